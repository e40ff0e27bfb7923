"""Your own points: load them, correct them by hand, fit them, and take the result away."""

import io
from pathlib import Path
from typing import Any

import ipywidgets as w
import numpy as np

from contourkit import datasets, plots
from contourkit.apps import controls, transfer
from contourkit.apps.app import App, action
from contourkit.apps.lesson import nearest
from contourkit.apps.live import LivePlot
from contourkit.apps.scoreboard import scoreboard
from contourkit.geometry.contour import Contour
from contourkit.geometry.points import as_points
from contourkit.io.choosing import key_in
from contourkit.io.points import parse, read_points
from contourkit.methods.comparing import race
from contourkit.methods.problem import Problem
from contourkit.methods.table import DEFAULT
from contourkit.plots import style

ADD, DELETE, REFERENCE = "adds a point", "deletes the nearest point", "extends my reference outline"
SAMPLE = "lobed-outline.csv"


def edit_points(points: Any = None) -> w.Widget:
    """An app to upload or open points, edit them, score fits against an outline that you draw, and download.

    Its ``points`` and ``fits`` hold the current points and the `Fit` of each method.
    """
    return Workbench(read_points(datasets.sample(SAMPLE)) if points is None else as_points(points), points is None)


class Workbench(App):
    def __init__(self, points: np.ndarray, is_sample: bool) -> None:
        self._opened = points, SAMPLE if is_sample else "points"
        super().__init__(
            path=controls.text("or path", "A file of points, of any size. Press Enter", "edge.csv"),
            columns=controls.text("Columns", "x and y, by header or by position from 0", "automatic, or X,Y"),
            decimal=controls.choice("Decimal mark", "Needed only if the file is ambiguous", ["automatic", ".", ","]),
            which=controls.text(
                "Which", "One of the file's shapes or frames, by position from 0 or by name", "the only"
            ),
            click=controls.choice("A click", "Dragging always moves the nearest point", [ADD, DELETE, REFERENCE]),
            methods=controls.MethodPicker(DEFAULT),
        )
        self.upload = transfer.uploader("A table, or a .npy, .mat, .roi or LabelMe file", self._uploaded)
        self.plane, self.table, self.links = LivePlot(self._clicked, self._dragged), w.HTML(), w.HTML()
        *source, click, picker = self.controls.values()
        controls.narrow(*source, width=215)
        undo = controls.button("Undo", "Take back the last edit", self._undo)
        self.start(
            controls.row(self.upload, *source),
            controls.row(picker),
            controls.row(click, undo, self.reset_button),
            self.status,
            controls.row(self.plane, w.VBox([self.table, self.links], layout={"max_width": "420px"})),
        )

    def forget(self) -> None:
        """Reset undoes the edits, and keeps the file."""
        self.points, self._name = self._opened
        self._reference, self._view = style.EMPTY, self.points
        self._history: list[tuple[np.ndarray, np.ndarray]] = []
        self._held: int | None = None
        self._file: tuple[str, bytes | None] | None = None
        self.fits: dict[str, Any] = {}

    def changed(self, name: str) -> None:
        if name == "path" and (path := self["path"].strip().strip('"')):
            self._open(path, None)
        elif name in ("columns", "decimal", "which") and self._file:
            self._open(*self._file)

    @action
    def _uploaded(self) -> None:
        self._open(*transfer.take(self.upload))

    def _open(self, name: str, content: bytes | None) -> None:
        self._file = name, content  # kept, so that naming the columns reads it again
        columns = [column.strip() for column in self["columns"].split(",")] if self["columns"].strip() else None
        options = columns, None if self["decimal"] == "automatic" else self["decimal"]
        which = key_in(self["which"].strip())
        if content is None:
            points = read_points(name, *options, which=which)
        else:
            points = parse(io.BytesIO(content), name, *options, which)
        self._opened = points, Path(name).name
        self.forget()
        self._file = name, content

    def _remember(self) -> None:
        self._history = [*self._history[-49:], (self.points, self._reference)]

    @action
    def _undo(self) -> None:
        if self._history:
            self.points, self._reference = self._history.pop()

    @action
    def _clicked(self, at: np.ndarray) -> None:
        self._remember()
        if self["click"] == REFERENCE:
            self._reference = np.vstack([self._reference, at])
        elif self["click"] == ADD:
            self.points = np.vstack([self.points, at])
        elif np.isfinite(self.points).all(axis=1).any():
            self.points = np.delete(self.points, nearest(self.points, at), axis=0)

    @action
    def _dragged(self, start: np.ndarray, end: np.ndarray, ended: bool) -> None:
        if self._held is None and np.isfinite(self.points).all(axis=1).any():
            self._remember()
            self._held, self.points = nearest(self.points, start), self.points.copy()
        if self._held is not None:
            self.points[self._held], self._held = end, None if ended else self._held

    def draw(self) -> None:
        self.say(f"{self._name}: {len(self.points):,} points.")
        self.fits, self.table.value, self.links.value = {}, "", ""
        try:
            self._fit()
        finally:
            figure = plots.fits(self.points, list(self.fits.values()), around=self._view, size=(420, 330), legend=None)
            corners = style.dots(self._reference, style.MARK, size=7, marker="square")
            drawn = style.line(style.loops([self._reference]), style.MARK, line_dash="dashed", line_width=1.5)
            self.plane.show((figure * drawn * corners).opts(**figure.opts.get("plot", defaults=False).kwargs))

    def _fit(self) -> None:
        result = race(Problem.posed(self.points, rng=0), self["methods"])
        for name, remark in result.remarks().items():
            self.say(f"{name}: {remark}")
        reference = Contour(self._reference) if len(np.unique(self._reference, axis=0)) >= 3 else None
        self.fits, self.table.value = result.fits, scoreboard(list(result.fits.values()), result.seconds, reference)
        if self._held is None:
            saved = {name: fit.to_dataset().assign_attrs(source=self._name) for name, fit in self.fits.items()}
            links = {name: transfer.links(d, f"{Path(self._name).stem}-{name}") for name, d in saved.items()}
            self.links.value = "<br>".join(f"{name}: {link}" for name, link in links.items())
