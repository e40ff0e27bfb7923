"""Two ways to make a lesson's widget from a function that returns plots."""

import inspect
from collections.abc import Callable, Sized
from typing import Any

import ipywidgets as w
import numpy as np
from dask.callbacks import Callback
from numpy.typing import ArrayLike

from contourkit.aliases import Points
from contourkit.apps import controls
from contourkit.apps.app import App, action
from contourkit.apps.live import LivePlot
from contourkit.geometry.points import as_points

Draw = Callable[..., object]


def interact(draw: Draw, *, slow: bool = False, **named: w.ValueWidget) -> w.Widget:
    """Show ``draw(**values)``, and redraw it when one of the `named` controls moves.

    `draw` returns a plot from `contourkit.plots`, or a tuple of plots and lines of text. If it has a parameter
    ``seed``, a button draws new random data. With `slow`, it waits for a Run button and shows Dask's progress.

    Examples
    --------
    >>> def draw(outliers, seed):
    ...     points = ck.study.ellipse_scene(outliers=outliers / 100, rng=seed).points
    ...     return ck.fit(points, "median", rng=0).plot()
    >>> app = interact(draw, outliers=ck.apps.slider("Outliers %", "Points at random", 20, 0, 60))
    """
    return Interactive(draw, named, slow=slow)


def drag_points(draw: Draw, points: ArrayLike, **named: w.ValueWidget) -> w.Widget:
    """Like `interact`, for ``draw(points, **values)``. Dragging on the first plot moves the nearest point.

    Examples
    --------
    >>> start = ck.Ellipse(0, 0, 2, 1).outline(5)
    >>> app = drag_points(lambda points: ck.plots.conic(points, around=2 * start), start)
    """
    return Interactive(draw, named, points=as_points(points))


def nearest(points: Points, at: np.ndarray) -> int:
    return int(np.nanargmin(np.hypot(*(points - at).T)))


class Interactive(App):
    def __init__(
        self, draw: Draw, named: dict[str, w.ValueWidget], points: Points | None = None, slow: bool = False
    ) -> None:
        super().__init__(**named)
        self._draw = draw
        self._first_points = points
        self._slow = slow
        self._seeded = "seed" in inspect.signature(draw).parameters
        self.plots = controls.row()
        self.bar = w.FloatProgress(min=0, max=1, layout={"width": "150px", "visibility": "hidden"})
        buttons = [controls.button("New points", "Draw new random data", self._reseed)] if self._seeded else []
        buttons += [controls.button("Run", "Compute with these settings", self._run)] if slow else []
        self.start(
            controls.row(*named.values(), *buttons, self.reset_button, *[self.bar] * slow), self.plots, self.status
        )

    def forget(self) -> None:
        self._seed = 0
        self._due = True
        self._held: int | None = None
        self.points: Any = None if self._first_points is None else self._first_points.copy()

    @action
    def _reseed(self) -> None:
        self._seed = self._seed + 1
        self._due = True

    @action
    def _run(self) -> None:
        self._due = True

    @action
    def _dragged(self, start: np.ndarray, end: np.ndarray, ended: bool) -> None:
        held = nearest(self.points, start) if self._held is None else self._held
        self.points[held] = end
        self._held = None if ended else held

    def draw(self) -> None:
        if self._slow and not self._due:
            self.say("Press Run to use these settings.")
            return
        self._due, drawn = False, self._compute()
        parts = drawn if isinstance(drawn, tuple) else (drawn,)
        for text in (part for part in parts if isinstance(part, str)):
            self.say(text)
        for i, figure in enumerate(part for part in parts if not isinstance(part, str)):
            if i == len(self.plots.children):
                self.plots.children += (
                    LivePlot(None, self._dragged if self.points is not None and not i else None, is_in_row=True),
                )
            self.plots.children[i].show(figure)

    def _compute(self) -> object:
        values = {name: self[name] for name in self.controls} | ({"seed": self._seed} if self._seeded else {})
        self.bar.layout.visibility = "visible" if self._slow else "hidden"
        try:
            with Callback(posttask=self._advance if self._slow else None):
                return self._draw(*([] if self.points is None else [self.points.copy()]), **values)
        finally:
            self.bar.layout.visibility = "hidden"

    def _advance(self, key: object, result: object, graph: object, state: dict[str, Sized], worker: object) -> None:
        waiting = sum(len(state[name]) for name in ("ready", "waiting", "running"))
        self.bar.value = round(len(state["finished"]) / (len(state["finished"]) + waiting), 2)
