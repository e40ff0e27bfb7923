"""Your own points: load them, correct them by hand, fit them, and take the result away."""

import io
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from contourkit import datasets, plots
from contourkit.aliases import Points
from contourkit.apps import controls, transfer
from contourkit.apps.app import App, action
from contourkit.apps.controls import number_in
from contourkit.apps.exporter import Export, Exporter
from contourkit.apps.lesson import nearest
from contourkit.apps.live import LivePlot
from contourkit.apps.scoreboard import scoreboard, timed
from contourkit.errors import InputError
from contourkit.geometry.contour import Contour
from contourkit.geometry.points import as_points
from contourkit.io import results
from contourkit.io.choosing import key_in
from contourkit.io.points import parse, read_points
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit
from contourkit.methods.table import DEFAULT
from contourkit.plots import style

PAN, MOVE, ADD, DELETE, REFERENCE = "Pan", "Move a point", "Add a point", "Delete a point", "Reference outline"
TOOLS = {
    PAN: "Drag to move the view. Its wheel button turns on zooming.",
    MOVE: "Drag a point.",
    ADD: "Click where it belongs.",
    DELETE: "Click a point.",
    REFERENCE: "Click your way round the true shape. Each fit is then scored against it.",
}
SAMPLE = "lobed-outline.csv"
ANY = "automatic"
MOST_UNDONE = 50
REACH = 0.05  # of the width of all the points. A click that is farther from every point means none.


def edit_points(points: ArrayLike | None = None) -> w.Widget:
    """An app to upload or open points, edit them, score fits against an outline that you draw, and export.

    Its ``points`` and ``fits`` hold the current points and the `Fit` of each method.

    Examples
    --------
    >>> edit_points(ck.Ellipse(0, 0, 2, 1).outline(40)).points.shape
    (40, 2)
    """
    return Workbench(read_points(datasets.sample(SAMPLE)) if points is None else as_points(points), points is None)


class Workbench(App):
    def __init__(self, points: Points, is_sample: bool) -> None:
        self._opened = points, SAMPLE if is_sample else "points"
        box = controls.number_box
        super().__init__(
            file=controls.FileList("Open", "A file of points in this notebook's folder"),
            path=controls.text("or path", "A file of points, of any size. Press Enter", "edge.csv"),
            tool=controls.tools(TOOLS),
            methods=controls.MethodPicker(DEFAULT),
            columns=controls.text("Columns", "x and y, by header or by position from 0", "automatic, or X,Y"),
            decimal=controls.choice("Decimal mark", "Needed only if the file is ambiguous", [ANY, ".", ","]),
            which=controls.text("Which set", "One of the file's shapes or frames, by position from 0 or by name"),
            shape=controls.choice("Shape", "If you know it", [ANY, "circle", "ellipse", "free"]),
            x=box("Centre x", "If you know the centre", None, "unknown"),
            y=box("Centre y", "If you know the centre", None, "unknown"),
            least=box("Least radius", "A bound on the radii", None, "any"),
            most=box("Most radius", "A bound on the radii", None, "any"),
        )
        self.words |= {"center": "“Centre x” and “Centre y”", "radius": "“Least radius” and “Most radius”"}
        named = self.controls
        self.upload = transfer.uploader("A table, or a .npy, .mat, .roi or LabelMe file", self._uploaded)
        self.plane = LivePlot(self._clicked, self._dragged)
        self.table = w.HTML()
        self.key = w.HTML()
        self.exporter = Exporter(self)
        controls.narrow(self.exporter.kind, width=350)
        self.undo_button = controls.button("Undo", "Take back the last edit", self._undo)
        controls.narrow(*(named[name] for name in ("path", "columns", "decimal", "which", "shape")), width=230)
        self._folded = controls.folded(
            {
                "How to read the file": controls.row(named["columns"], named["decimal"], named["which"]),
                "What you know: shape, centre, radius": controls.row(
                    *map(named.get, ("shape", "x", "y", "least", "most"))
                ),
            }
        )
        beside = w.VBox([self.key, self.table], layout={"flex": "2 1 220px", "min_width": "0"})
        self.start(
            controls.row(named["file"], self.upload, named["path"]),
            controls.row(named["methods"]),
            controls.row(named["tool"], self.undo_button, self.reset_button),
            self.status,
            controls.row(w.VBox([self.plane], layout={"flex": "3 1 380px", "min_width": "0"}), beside),
            self.exporter,
            self._folded,
        )

    def at_stake(self) -> str:
        return "your edits and settings" if self._history else ""

    def forget(self) -> None:
        """Starting again undoes the edits, and keeps the file."""
        self.points, self._name = self._opened
        self._reference = style.EMPTY
        self._view = self.points
        self._history: list[tuple[np.ndarray, np.ndarray, str]] = []
        self._held: int | None = None
        self._file: tuple[str, bytes | None] | None = None
        self.fits: dict[str, Fit] = {}

    def changed(self, name: str) -> None:
        if name in ("file", "path") and (path := str(self[name] or "").strip().strip('"')):
            self._open(path, None)
        elif name in ("columns", "decimal", "which") and self._file:
            self._open(*self._file)

    @action
    def _uploaded(self) -> None:
        self._open(*transfer.take(self.upload))

    def _open(self, name: str, content: bytes | None) -> None:
        """Edits stay if the file reads as it did. Otherwise they can be had back by Undo."""
        self._file = name, content  # kept, so that naming the columns reads it again
        columns = [column.strip() for column in self["columns"].split(",")] if self["columns"].strip() else None
        decimal = None if self["decimal"] == ANY else self["decimal"]
        which = key_in(self["which"].strip())
        try:
            if content is None:
                points = read_points(name, columns, decimal, which=which)
            else:
                points = parse(io.BytesIO(content), name, columns, decimal, which)
        except InputError as error:
            self._folded.selected_index = (
                0 if re.search(r"\b(columns|decimal|which)=", str(error)) else self._folded.selected_index
            )
            raise
        if Path(name).name == self._opened[1] and np.array_equal(points, self._opened[0], equal_nan=True):
            return
        if self._history:
            self._remember()
            self.say("Undo brings back the points that you edited.")
        self.points, self._name = self._opened = points, Path(name).name
        self._reference = style.EMPTY
        self._view = points
        self.exporter.own = {}
        self.plane.show_all()

    def _remember(self) -> None:
        self._history = [*self._history[-MOST_UNDONE:], (self.points, self._reference, self._name)]

    @action
    def _undo(self) -> None:
        if self._history:
            name = self._name
            self.points, self._reference, self._name = self._history.pop()
            self._view = self._view if name == self._name else self.points

    def _near(self, at: np.ndarray) -> int | None:
        finite = self.points[np.isfinite(self.points).all(axis=1)]
        if not len(finite):
            return None
        row = nearest(self.points, at)
        return row if np.hypot(*(self.points[row] - at)) <= REACH * np.ptp(finite, axis=0).max() else None

    @action
    def _clicked(self, at: np.ndarray) -> None:
        if self["tool"] == REFERENCE:
            self._remember()
            self._reference = np.vstack([self._reference, at])
        elif self["tool"] == ADD:
            self._remember()
            self.points = np.vstack([self.points, at])
        elif self["tool"] == DELETE and (row := self._near(at)) is not None:
            self._remember()
            self.points = np.delete(self.points, row, axis=0)

    @action
    def _dragged(self, start: np.ndarray, end: np.ndarray, ended: bool) -> None:
        if self["tool"] == MOVE and self._held is None and (row := self._near(start)) is not None:
            self._remember()
            self._held = row
            self.points = self.points.copy()
        if self._held is not None:
            self.points[self._held] = end
            self._held = None if ended else self._held

    def draw(self) -> None:
        self.say(f"{self._name}: {len(self.points):,} points." + f" {TOOLS[self['tool']]}" * (self["tool"] != PAN))
        self.controls["file"].relist()
        self.plane.pans = self["tool"] == PAN
        self.undo_button.disabled = not self._history
        self.fits = {}
        self.table.value = ""
        try:
            self._fit()
        finally:
            self.exporter.offer(self._exports(), "" if self.fits else "There is no fit to export.")
            figure = plots.fits(self.points, list(self.fits.values()), around=self._view, size=(420, 310), legend=None)
            corners = style.dots(self._reference, style.MARK, size=7, marker="square")
            drawn = style.line(style.loops([self._reference]), style.MARK, line_dash="dashed", line_width=1.5)
            self.plane.show(
                (figure * drawn * corners).opts(
                    backend="bokeh", **figure.opts.get("plot", "bokeh", defaults=False).kwargs
                )
            )
            self.key.value = controls.key({"points": style.INK}, "●") + controls.key({"outliers": style.GREY}, "×")
            self.key.value += "<br>" + controls.key(
                {"your reference outline": style.MARK} if len(self._reference) else {}
            )

    def _known(self) -> dict[str, Any]:
        x, y = (number_in(self.controls[axis], is_positive=False) for axis in "xy")
        least, most = number_in(self.controls["least"]), number_in(self.controls["most"])
        if (x is None) != (y is None):
            raise InputError("Fill in both center=, or neither.")
        known: dict[str, Any] = {}
        if self["shape"] != ANY:
            known["shape"] = self["shape"]
        if x is not None:
            known["center"] = x, y
        if least or most:
            known["radius"] = least if least == most else (least or 0, most or math.inf)
        return known

    def _fit(self) -> None:
        _, result = timed(partial(Problem.posed, self.points, rng=0), self["methods"], known=self._known())
        for name, remark in result.remarks().items():
            self.say(f"{name}: {remark}", is_warning=True)
        reference = Contour(self._reference) if len(np.unique(self._reference, axis=0)) >= 3 else None
        self.fits = result.fits
        self.table.value = scoreboard(list(result.fits.values()), result.seconds, reference)

    def _exports(self) -> dict[str, Export]:
        exports = {}
        for method, result in self.fits.items():
            stem = f"{Path(self._name).stem}-{method}"
            whole = partial(_with_source, result, self._name)
            kinds: dict[str, tuple[str, Callable[[], xr.Dataset]]] = {
                "outline (.csv)": (f"{stem}.csv", whole),
                "parameters with errors (.csv)": (f"{stem}-parameters.csv", result.parameter_table),
                "points with inlier flags (.csv)": (f"{stem}-points.csv", result.point_table),
                "everything (.nc)": (f"{stem}.nc", whole),
            }
            for label, (name, table) in kinds.items():
                exports[f"{method}: {label}"] = Export(name, partial(_encoded, table, Path(name).suffix))
        return exports


def _with_source(result: Fit, name: str) -> xr.Dataset:
    return result.to_dataset().assign_attrs(source=name)


def _encoded(table: Callable[[], xr.Dataset], suffix: str) -> bytes:
    return results.encode(table(), suffix)
