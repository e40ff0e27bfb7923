"""The frame explorer's buttons and gestures for going through a result and correcting it."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import ipywidgets as w
import numpy as np
import xarray as xr

from contourkit.apps import controls
from contourkit.apps.background import Run, Stopped
from contourkit.apps.frame_controls import DRAG, DRAW, POINT
from contourkit.apps.lesson import nearest
from contourkit.apps.session import Result
from contourkit.droplets import corrections, records
from contourkit.errors import InputError
from contourkit.geometry.contour import Contour
from contourkit.plots import style
from contourkit.vision.settings import NoDropAtStart

if TYPE_CHECKING:
    from contourkit.apps.frames import FrameExplorer

HANDLES = 16  # round an outline that is dragged
REACH = 0.5  # of the outline's radius. A drag that begins farther from every handle takes none.
FEWEST_DRAWN = 5  # points, as for an ellipse


class Corrector:
    def __init__(self, app: "FrameExplorer") -> None:
        self.app = app

        def button(label: str, tip: str, change: Callable[..., None], *arguments: object) -> w.Button:
            return controls.button(label, tip, partial(app.act, change, *arguments))

        self.steppers = [
            button("◀ Flagged", "Go to the last flagged frame before this one", self._step, -1),
            button("Flagged ▶", "Go to the next flagged frame", self._step, 1),
        ]
        self.editors = [
            button("Exclude", "Leave it out of the curves and rates", self._on_frames, corrections.exclude_frames),
            button(
                "Accept outline",
                "Believe the doubted outline, and measure it",
                self._on_frames,
                corrections.accept_outlines,
            ),
        ]
        self.undo_button = button("Undo", "Take back the last correction or run", self._undo)
        self.window_button = button(
            "Automatic window",
            "Forget the window that you dragged",
            self._correct,
            corrections.set_burning_window,
            None,
        )
        self.row = controls.row(
            *self.steppers, *self.editors, app.controls["until"], self.undo_button, app.view.timeline_key
        )

    @property
    def _track(self) -> xr.Dataset:
        """The buttons are hidden until there is one."""
        assert self.app.track is not None
        return self.app.track

    def forget(self) -> None:
        self.handles = style.EMPTY
        self.window = np.empty(0)
        self._why_not = "Measure first."
        self._subject: tuple[int, str] | None = None  # the frame and the tool that the handles are for
        # The track before they changed it, since all their changes are one correction.
        self._before: xr.Dataset | None = None
        self._after: xr.Dataset | None = None
        self._held: int | None = None

    def update(self, why_not: str) -> None:
        """With the reason why nothing can be corrected now, if there is one."""
        app = self.app
        track = self.app.track
        can_correct = not why_not
        self._why_not = why_not
        self.undo_button.disabled = not app.session.can_undo or app.runner.is_running
        controls.show(can_correct and "burning_window" in self._track.attrs, self.window_button)
        if self._subject != (app.number, app["tool"]) or track is not self._after:
            self._subject = (app.number, app["tool"])
            self._before = None
            self._after = track
            outlines = (
                np.concatenate(records.outlines_at(self._track, app.number))
                if can_correct and app["tool"] == DRAG
                else style.EMPTY
            )
            self.handles = Contour(outlines[0]).outline(HANDLES) if len(outlines) else style.EMPTY

    def _step(self, direction: int) -> None:
        """A stretch of frames with no drop counts once."""
        numbers = records.numbers_of(self._track)
        kinds = self.app.view.kinds_of(self._track)
        begins = np.r_[True, kinds[1:] != kinds[:-1]]
        stops = numbers[(kinds == "flagged") | ((kinds == "no drop") & begins)]
        if len(ahead := stops[direction * (stops - self.app.number) > 0]):
            self.app.go_to(ahead.min() if direction > 0 else ahead.max())
        else:
            self.app.say(f"No frame {'after' if direction > 0 else 'before'} this one is flagged.")

    def _correct(self, correction: Callable[..., xr.Dataset], *arguments: object) -> None:
        result = self._result()
        self.app.session.adopt(result._replace(table=correction(result.table, *arguments)))
        self.app.say(f"{corrections.last_correction(self._track)}.")

    def _check_correctable(self) -> None:
        if self._why_not:
            raise InputError(self._why_not)

    def _result(self) -> Result:
        self._check_correctable()
        assert self.app.session.result
        return self.app.session.result

    def _frames(self, otherwise: int) -> range:
        """From this one to that in the box, which is emptied so that the next correction is not as wide."""
        box = self.app.controls["until"]
        until = controls.whole_in(box)
        box.value = ""
        first, last = sorted([self.app.number, otherwise if until is None else until])
        return range(first, min(last, self._track.frame.values.max()) + 1)

    def _on_frames(self, correction: Callable[..., xr.Dataset]) -> None:
        self._correct(correction, self._frames(self.app.number))

    def _undo(self) -> None:
        undone = corrections.last_correction(self._track)
        self.app.session.undo()
        self.app.say(f"Undone: {undone or 'the last run'}.")

    def tapped(self, at: np.ndarray) -> None:
        if self.app["tool"] == POINT:
            self._measure_again(at.round(1))
        elif self.app["tool"] == DRAW:
            self._check_correctable()
            points = np.vstack([self.handles, at.round(2)])
            self.handles = points[np.argsort(np.arctan2(*(points - points.mean(axis=0)).T[::-1]))]
            if len(points) >= FEWEST_DRAWN:
                self._draw()

    def dragged(self, start: np.ndarray, end: np.ndarray, ended: bool) -> None:
        if self.app["tool"] != DRAG:
            return
        self._check_correctable()
        if not len(self.handles):
            raise InputError("This frame has no outline to drag. Use “Draw outline”.")
        if self._held is None:
            held = nearest(self.handles, start)
            is_near = np.hypot(*(self.handles[held] - start)) < REACH * np.ptp(self.handles, axis=0).mean() / 2
            self._held = held if is_near else -1
        held = self._held
        self._held = None if ended else self._held
        if held >= 0:
            self.handles = self.handles.copy()  # or the plot would see no change
            self.handles[held] = end
            if ended:
                self._draw()

    def _draw(self) -> None:
        session = self.app.session
        is_first = self._before is None
        assert session.result
        before = session.result.table if self._before is None else self._before
        drawn = corrections.draw_outline(before, self.app.number, self.handles.round(2))
        session.adopt(session.result._replace(table=drawn), in_place_of_last=not is_first)
        self._before = before
        self._after = session.result.table

    def window_dragged(self, times: np.ndarray, ended: bool) -> None:
        if self._why_not:
            return
        self.window = np.empty(0) if ended else np.sort(times)
        track = self._track
        numbers = track.frame.values[(times.min() <= track.time.values) & (track.time.values <= times.max())]
        if ended and len(numbers) >= FEWEST_DRAWN:
            self._correct(corrections.set_burning_window, numbers)

    def _measure_again(self, start: np.ndarray) -> None:
        app = self.app
        result = self._result()
        frames = self._frames(result.table.frame.values.max())

        def heard(run: Run) -> None:
            if isinstance(run.error, Stopped):
                app.say("Stopped. The result is as it was.")
            elif isinstance(run.error, NoDropAtStart):
                raise InputError("No drop was found there, in this frame or a later one. Click inside a drop.")
            elif run.error:
                raise run.error
            elif run.table is not None and app.session.result:
                app.session.adopt(result._replace(table=run.table))
                app.say(f"{corrections.last_correction(run.table)}.")

        work = partial(corrections.measure_again, result.table, frames, start, footage=app.footage.frames)
        app.runner.start(lambda progress: work(progress=progress), heard)
