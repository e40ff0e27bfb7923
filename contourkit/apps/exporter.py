"""Take a result away: as a download, or as a file in the notebook's folder. Each is made when it is asked for."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets as w

from contourkit.apps import controls, transfer
from contourkit.apps.app import App
from contourkit.apps.state import S, SavedFile
from contourkit.errors import InputError
from contourkit.io import atomic


class Export(NamedTuple):
    name: str  # of its file
    content: Callable[[], bytes]
    holds_work: bool = False  # whether the user's edits can be had back from it


class Exporter(w.HBox):
    def __init__(self, app: App, exports_of: Callable[[Any], dict[str, Export]], *options: w.Widget) -> None:
        """`exports_of` gives those of a state, by their labels."""
        self._app = app
        self._exports_of = exports_of
        self.kind = w.Dropdown(description="Export", tooltip="What to save or download", **controls.sized(280, 50))
        self.save_button = controls.button("Save in folder", "Beside this notebook", partial(app.act, self._save))
        self.download_button = controls.button("Download", "To your own computer", partial(app.act, self._download))
        self._sender = w.Output(layout={"display": "none"})
        parts = self.kind, self.save_button, self.download_button, *options, self._sender
        super().__init__(parts, layout={"flex_flow": "row wrap"})

    def draw(self, state: S) -> None:
        labels = tuple(self._exports_of(state))
        if labels and labels != self.kind.options:
            chosen = self.kind.value
            self.kind.options = labels
            self.kind.value = chosen if chosen in labels else labels[0]
        self.save_button.disabled = self.download_button.disabled = not labels

    def _chosen(self, state: S) -> Export:
        if (export := self._exports_of(state).get(self.kind.value)) is None:
            raise InputError("There is no result to export.")
        return export

    def _save(self, state: S) -> S:
        export = self._chosen(state)
        own = state.files.get(export.name)
        if own and own.path.is_file() and saved_file(own.path) == own:
            path = atomic.write(own.path, export.content())
            self._app.say(f"Replaced {path.name}.")
        else:
            path = transfer.keep(export.name, export.content())
            self._app.say(f"Saved {path.name}.")
        return self._exported(replace(state, files={**state.files, export.name: saved_file(path)}), export)

    def _download(self, state: S) -> S:
        export = self._chosen(state)
        transfer.send(self._sender, export.name, export.content())
        return self._exported(state, export)

    def _exported(self, state: S, export: Export) -> S:
        if export.holds_work:
            state = replace(state, work="saved")
            self._app.saved(state)
        return state


def saved_file(path: Path) -> SavedFile:
    with path.open("rb") as file:
        return SavedFile(path.absolute(), hashlib.file_digest(file, "sha256").hexdigest())
