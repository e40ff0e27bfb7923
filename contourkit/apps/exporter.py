"""Take a result away: as a download, or as a file in the notebook's folder. Each is made when it is asked for."""

from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path
from typing import NamedTuple

import ipywidgets as w

from contourkit.apps import controls, transfer
from contourkit.apps.app import App
from contourkit.errors import InputError
from contourkit.io import atomic


class Export(NamedTuple):
    name: str  # of its file
    content: Callable[[], bytes]


class Exporter(w.HBox):
    def __init__(self, app: App, on_kept: Callable[[str], None] = lambda _: None, *options: w.Widget) -> None:
        """`on_kept` is told the name of each file that is saved or downloaded."""
        self._on_kept = on_kept
        self._exports: dict[str, Export] = {}
        self.own: dict[str, Path] = {}  # by name, the files that saving again may replace
        self.kind = w.Dropdown(description="Export", tooltip="What to save or download", **controls.sized(280, 50))
        self.save_button = controls.button("Save in folder", "Beside this notebook", partial(app.act, self._save))
        self.download_button = controls.button("Download", "To your own computer", partial(app.act, self._download))
        self.reason = w.HTML().add_class("contourkit-error")
        self._outcome = w.HTML()
        self._news = ""
        self._sender = w.Output(layout={"display": "none"})
        parts = self.kind, self.save_button, self.download_button, *options, self.reason, self._outcome, self._sender
        super().__init__(parts, layout={"flex_flow": "row wrap"})

    def offer(self, exports: dict[str, Export], why_not: str = "") -> None:
        """By their labels. With a reason `why_not`, nothing can be taken."""
        self._exports = {} if why_not else exports
        if exports and tuple(exports) != self.kind.options:
            chosen = self.kind.value
            self.kind.options = tuple(exports)
            self.kind.value = chosen if chosen in exports else next(iter(exports))
        self.save_button.disabled = self.download_button.disabled = not self._exports
        self.reason.value = escape(why_not)
        self._outcome.value = escape(self._news)
        self._news = ""

    def _chosen(self) -> Export:
        if self.kind.value not in self._exports:
            raise InputError("There is nothing up to date to export.")
        return self._exports[self.kind.value]

    def _save(self) -> None:
        name, content = self._chosen()
        path = atomic.write(self.own[name], content()) if name in self.own else transfer.keep(name, content())
        self._news = f"{'Replaced' if name in self.own else 'Saved'} {path.name}"
        self.own[name] = path
        self._on_kept(name)

    def _download(self) -> None:
        name, content = self._chosen()
        transfer.send(self._sender, name, content())
        self._on_kept(name)
