"""Your own footage: upload it or give its path, and the frame explorer opens on it."""

import tempfile
from pathlib import Path
from typing import Any

import ipywidgets as w

from contourkit.apps import controls, transfer
from contourkit.apps.app import App, action, close
from contourkit.apps.frames import explore_frames


def choose_frames() -> w.Widget:
    """An app that opens `explore_frames` on an upload or a path. Its ``explorer`` is that app, or None."""
    return Chooser()


class Chooser(App):
    def __init__(self) -> None:
        super().__init__(
            path=controls.text("or path", "A video, stack, folder or glob of any size. Press Enter", "run.mp4")
        )
        self.upload = transfer.uploader("A video, a TIFF stack or an image", self._uploaded)
        self._slot = w.VBox()
        self.start(controls.row(self.upload, self.controls["path"], self.reset_button), self.status, self._slot)

    @property
    def explorer(self) -> Any:
        return next(iter(self._slot.children), None)

    def forget(self) -> None:
        self._show()

    def changed(self, name: str) -> None:
        if path := self["path"].strip().strip('"'):
            self._show(explore_frames(path))

    @action
    def _uploaded(self) -> None:
        name, content = transfer.take(self.upload)
        path = Path(tempfile.mkdtemp(prefix="contourkit-"), Path(name).name)
        path.write_bytes(content)
        self._show(explore_frames(path))

    def _show(self, *explorer: w.Widget) -> None:
        earlier, self._slot.children = self._slot.children, explorer
        for widget in earlier:
            close(widget)

    def draw(self) -> None:
        if self.explorer is None:
            self.say(f"Upload a file of up to {transfer.MAX_UPLOAD / 1e6:g} MB, or give the path of a larger one.")
