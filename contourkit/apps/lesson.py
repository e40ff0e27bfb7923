"""Two ways to make a lesson's widget from a function that returns plots."""

import inspect
from collections.abc import Callable, Sized
from dataclasses import dataclass, replace
from functools import partial

import ipywidgets as w
import numpy as np
from dask.callbacks import Callback
from numpy.typing import ArrayLike

from contourkit.aliases import Points
from contourkit.apps import controls
from contourkit.apps.app import App
from contourkit.apps.live import LivePlot, nearest
from contourkit.apps.state import State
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


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment(State):
    points: Points | None = None
    seed: int = 0
    is_waiting: bool = False  # for Run, since a control has moved


def _reseeded(state: Experiment) -> Experiment:
    return state.step("Drew new points", seed=state.seed + 1, is_waiting=False)


def _run(state: Experiment) -> Experiment:
    return state.step("Ran", is_waiting=False)


def _dragged(state: Experiment, start: np.ndarray, end: np.ndarray, has_ended: bool) -> Experiment:
    points = np.array(state.points)
    points[nearest(points, start)] = end
    return state.step("Moved a point", points=points)


class Interactive(App[Experiment]):
    def __init__(
        self, draw: Draw, named: dict[str, w.ValueWidget], points: Points | None = None, slow: bool = False
    ) -> None:
        super().__init__(**named)
        self._draw = draw
        self._slow = slow
        self._seeded = "seed" in inspect.signature(draw).parameters
        self.plots = controls.row()
        self.bar = w.FloatProgress(min=0, max=1, layout={"width": "150px", "visibility": "hidden"})
        buttons = [controls.button("New points", "Draw new random data", partial(self.act, _reseeded))] * self._seeded
        buttons += [controls.button("Run", "Compute with these settings", partial(self.act, _run))] * slow
        top = controls.row(*named.values(), *buttons, self.reset_button, *[self.bar] * slow)
        self.start(Experiment(values=self.defaults, points=points), top, self.plots, self.status)

    @property
    def points(self) -> Points | None:
        return self.state.points

    def changed(self, state: Experiment, name: str, value: object) -> Experiment:
        return replace(super().changed(state, name, value), is_waiting=True)

    def draw(self, state: Experiment) -> None:
        if self._slow and state.is_waiting:
            self.say("Press Run to use these settings.")
            return
        drawn = self._compute(state)
        parts = drawn if isinstance(drawn, tuple) else (drawn,)
        for text in (part for part in parts if isinstance(part, str)):
            self.say(text)
        for i, figure in enumerate(part for part in parts if not isinstance(part, str)):
            if i == len(self.plots.children):
                on_drag = partial(self.drag, _dragged) if state.points is not None and not i else None
                self.plots.children += (LivePlot(None, on_drag, is_in_row=True),)
            self.plots.children[i].show(figure)

    def _compute(self, state: Experiment) -> object:
        values = {**state.values, **({"seed": state.seed} if self._seeded else {})}
        self.bar.layout.visibility = "visible" if self._slow else "hidden"
        try:
            with Callback(posttask=self._advance if self._slow else None):
                return self._draw(*([] if state.points is None else [state.points.copy()]), **values)
        finally:
            self.bar.layout.visibility = "hidden"

    def _advance(self, key: object, result: object, graph: object, state: dict[str, Sized], worker: object) -> None:
        waiting = sum(len(state[name]) for name in ("ready", "waiting", "running"))
        self.bar.value = round(len(state["finished"]) / (len(state["finished"]) + waiting), 2)
