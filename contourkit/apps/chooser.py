"""Your own footage, or a result that you saved: choose it, and the frame explorer opens on it."""

from functools import partial
from typing import Any

import ipywidgets as w

from contourkit.apps import controls, transfer
from contourkit.apps.app import App, close
from contourkit.apps.frames import explore_frames
from contourkit.droplets.records import MissingFootage
from contourkit.errors import InputError
from contourkit.io.choosing import key_in


def choose_frames() -> w.Widget:
    """An app that opens `explore_frames` on footage or a saved result. Its ``explorer`` is that app, or None.

    Examples
    --------
    >>> choose_frames().explorer is None
    True
    """
    return Chooser()


class Chooser(App):
    def __init__(self) -> None:
        super().__init__(
            file=controls.FileList("Open", "A video, a folder of images, or an .nc that you saved"),
            path=controls.text("or path", "A video, stack, folder or glob of any size. Press Enter", "run.mp4"),
            series=controls.text("Series", "Which of the file's series, by position from 0 or by name"),
            channel=controls.text("Channel", "Which of its channels; or red, green or blue"),
            footage=controls.FileList(
                "Footage", "The film from which the result was measured", (".csv", ".svg", ".pdf", ".html")
            ),
            footage_path=controls.text("or its path", "Where the footage is now. Press Enter"),
        )
        named = self.controls
        self.upload = transfer.uploader(
            "A video, a stack, an image or a saved result", partial(self.act, self._uploaded)
        )
        relist = controls.button("List again", "After you add a file to the folder", self.refresh)
        self.replace_button = controls.button(
            "Open it anyway", "The result is lost", partial(self.act, self._open, True)
        )
        self._slot = w.VBox()
        self._whereabouts = controls.row(named["footage"], named["footage_path"])
        controls.narrow(named["path"], named["series"], named["channel"], width=230)
        self._parts = controls.folded({"Series and channel": controls.row(named["series"], named["channel"])})
        top = controls.row(named["file"], relist, self.upload, named["path"], self.replace_button)
        self.start(top, self._whereabouts, self.status, self._slot, self._parts)

    @property
    def explorer(self) -> w.Widget | None:
        return next(iter(self._slot.children), None)

    def forget(self) -> None:
        self._source: str | None = None
        self._footage: str | None = None
        controls.show(False, self._whereabouts, self.replace_button)

    def changed(self, name: str) -> None:
        text = str(self[name] or "").strip().strip('"')
        if name in ("footage", "footage_path"):
            self._footage = text or None
        elif name in ("file", "path"):
            self._source = text or None
            self._footage = None
            for other in ("series", "channel", "footage_path"):
                self.controls[other].value = ""
            self.controls["footage"].value = None
        self._open()

    def _uploaded(self) -> None:
        """Into the folder, so that a saved result finds it again."""
        path = transfer.keep(*transfer.take(self.upload))
        self.controls["file"].relist()
        self.controls["file"].value = path.name
        self.changed("file")

    def _open(self, regardless: bool = False) -> None:
        is_at_stake = self.explorer is not None and not self.explorer.session.is_kept and not regardless
        controls.show(is_at_stake and self._source is not None, self.replace_button)
        if self._source is None:
            return
        if is_at_stake:
            raise InputError("The result below is not saved. Export “Everything, to reopen” first, or open it anyway.")
        parts: dict[str, Any] = {name: key_in(self[name].strip()) for name in ("series", "channel")}
        controls.show(False, self._whereabouts)
        self._show()
        self.status.value = "Opening…"
        try:
            explorer = explore_frames(self._source, footage=self._footage, **parts)
        except InputError as error:
            controls.show(isinstance(error, MissingFootage) or self._footage is not None, self._whereabouts)
            self._parts.selected_index = 0 if "series=" in str(error) or "channel=" in str(error) else None
            raise
        self._show(explorer)

    def _show(self, *explorer: w.Widget) -> None:
        earlier = self._slot.children
        self._slot.children = explorer
        for widget in earlier:
            close(widget)

    def draw(self) -> None:
        for name in ("file", "footage"):
            self.controls[name].relist()
        if self.explorer is None and not self.has_spoken:
            self.say("Choose a film or a saved result from this notebook's folder, upload one, or give its path.")
