"""Keep an app's unsaved work in a file, and offer it back when its cell is run again or a new kernel starts.

Each app has a file of its own, so that new work never replaces work that is still on offer.
"""

import uuid
from collections.abc import Callable
from datetime import datetime
from functools import partial
from html import escape
from pathlib import Path
from typing import ClassVar

import ipywidgets as w
import xarray as xr

from contourkit.apps import controls
from contourkit.apps.app import App, close
from contourkit.apps.state import S, State
from contourkit.io import results

FOLDER = ".contourkit-recovery"  # in the notebook's folder
SUMMARY = "unsaved_work"  # the attribute that says what a file holds
MAX_OFFERS = 3  # the newest. Older ones show when those have been dealt with.


class Recovery(w.VBox):
    """The offers of an `app`, for the files whose names begin with `subject`. `restore` is an action on a path."""

    _in_use: ClassVar[set[Path]] = set()  # the files of the apps that are open

    def __init__(self, app: App, subject: str, restore: Callable[..., State | None]) -> None:
        super().__init__()
        self._app = app
        self._subject = subject
        self._restore = restore
        self._folder = Path(FOLDER).absolute()
        self._paths: dict[str, Path] = {}  # by the title of what was worked on
        self._title = ""  # of the latest work
        self._held: tuple = ()  # the work that is in the file
        self._restored: list[Path] = []
        self._offered: dict[Path, w.Widget] = {}
        self.has_failed = False

    def close(self) -> None:
        self._in_use.difference_update(self._paths.values())
        super().close()

    def keep(
        self, work: tuple = (), table: Callable[[], xr.Dataset] = xr.Dataset, summary: str = "", title: str = ""
    ) -> None:
        """Write the `table`, unless the file for that `title` holds the objects of that `work`.

        With no work, the latest has been saved, and its file goes.
        """
        if [*map(id, work)] == [*map(id, self._held)]:
            return
        self._title = title if work else self._title
        path = self._paths.setdefault(self._title, self._folder / f"{self._subject}-{uuid.uuid4().hex[:8]}.nc")
        self._in_use.add(path)
        try:
            if not work:
                path.unlink(missing_ok=True)
            else:
                self._folder.mkdir(exist_ok=True)
                results.save(table().assign_attrs({SUMMARY: summary}), path)
                while self._restored:
                    self._restored.pop().unlink(missing_ok=True)
            self._held, self.has_failed = work, False
        except OSError as error:
            self.has_failed = True
            self._app.say(f"No recovery file can be kept here ({error.strerror}), so download your work soon.", True)

    def covers(self, path: Path) -> bool:
        return path.name.startswith(f"{self._subject}-")

    def offer(self, is_wanted: Callable[[Path], bool] = lambda _: True) -> None:
        paths = {*self._folder.glob(f"{self._subject}-*.nc")} - self._in_use - {*self._restored}
        newest = sorted(filter(is_wanted, paths), key=lambda path: path.stat().st_mtime, reverse=True)[:MAX_OFFERS]
        if newest != [*self._offered]:
            for row in self._offered.values():
                close(row)
            self._offered = {path: self._row(path) for path in newest}
            self.children = [*self._offered.values()]

    def take(self, path: Path, convert: Callable[[xr.Dataset], S]) -> S:
        """The state that a file on offer converts to. The file goes once this app's own holds the work."""
        table = results.load(path)
        table.attrs.pop(SUMMARY, None)
        state = convert(table)
        self._restored.append(path)
        return state

    def _row(self, path: Path) -> w.Widget:
        summary = results.attributes_of(path).get(SUMMARY, "a damaged file")
        when = datetime.fromtimestamp(path.stat().st_mtime).strftime("%d %b at %H:%M")
        return controls.row(
            w.HTML(f"Work that was not saved, from {when}: {escape(str(summary))}."),
            controls.button("Restore it", "Carry on from there", partial(self._app.act, self._restore, path)),
            controls.button("Discard it", "Delete it for good", partial(self._app.act, _discard, path)),
        ).add_class("contourkit-offer")


def _discard(_: State, path: Path) -> None:
    path.unlink(missing_ok=True)
