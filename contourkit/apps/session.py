"""One person's work on one film, apart from any widget: what was measured, how it was corrected, and the way back."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from IPython import get_ipython

from contourkit.aliases import FrameSource
from contourkit.apps.exporter import Export
from contourkit.droplets import records
from contourkit.droplets.calibration import calibrated
from contourkit.droplets.measuring import measure_frames
from contourkit.droplets.summary import Summary, summarise, summarise_drops
from contourkit.droplets.swarms import measure_drops
from contourkit.errors import InputError
from contourkit.io import results
from contourkit.io.frames import open_frames
from contourkit.plots import figures, film, report
from contourkit.progress import Progress

MOST_UNDONE = 30  # corrections. Each keeps a copy of the track.


class Request(NamedTuple):
    """All that decides the outlines. The scale and the rate do not."""

    settings: dict[str, Any]
    is_of_many: bool = False
    first: int | None = None
    last: int | None = None


class Result(NamedTuple):
    table: xr.Dataset
    request: Request


class Session:
    def __init__(self, frames: xr.DataArray, source: FrameSource) -> None:
        """`source` is what the `frames` were opened from."""
        self.frames = frames
        self.stem = Path(str(frames.source)).stem.replace("*", "") or "frames"  # of the files that are exported
        self.result: Result | None = None
        self.is_kept = True  # whether the result is in a file from which it can be reopened
        self._source = source
        self._history: list[Result | None] = []
        self._calibration: tuple[float | None, float | None] = None, None
        self._summarised: tuple[xr.Dataset, Summary | None, dict[str, str]] | None = None

    def frames_of(self, request: Request) -> xr.DataArray:
        numbers = self.frames.frame.values
        first, last = (numbers.min() if request.first is None else request.first), request.last
        is_inside = (first <= numbers) & (numbers <= (numbers.max() if last is None else last))
        if not (rows := np.flatnonzero(is_inside)).size:
            raise InputError(f"No frame is between first= and last=. They run from {numbers.min()} to {numbers.max()}.")
        return self.frames[rows[0] : rows[-1] + 1]

    def work_for(self, request: Request) -> Callable[[Progress], xr.Dataset]:
        measure = measure_drops if request.is_of_many else measure_frames
        frames = self.frames_of(request)
        return lambda progress: measure(frames, **request.settings, progress=progress)

    def calibrate(self, pixel_size: float | None, fps: float | None) -> None:
        if (pixel_size, fps) != self._calibration:
            self._calibration = pixel_size, fps
            if self.result:
                self.result = self._calibrated(self.result)
                self.is_kept = False

    def _calibrated(self, result: Result) -> Result:
        pixel_size, fps = self._calibration
        return result._replace(table=calibrated(result.table, pixel_size, open_frames(self.frames, fps)))

    def adopt(self, result: Result, in_place_of_last: bool = False) -> None:
        if not in_place_of_last:
            self._history = [*self._history[-MOST_UNDONE:], self.result]
        self.result = self._calibrated(result)
        self.is_kept = False

    def reopen(self, result: Result) -> None:
        """As it was saved, at the calibration that has been given."""
        self.result = result
        self.is_kept = True

    @property
    def can_undo(self) -> bool:
        return any(self._history[-1:])

    def undo(self) -> None:
        if self.can_undo and (earlier := self._history.pop()):
            self.result = self._calibrated(earlier)
            self.is_kept = False

    def summary(self) -> tuple[Summary | None, dict[str, str]]:
        """Of a track; and the lines of either kind of table."""
        assert self.result
        table = self.result.table
        if self._summarised is None or self._summarised[0] is not table:
            summary = None if records.is_of_many(table) else summarise(table)
            self._summarised = table, summary, summary.lines if summary else summarise_drops(table)
        return self._summarised[1:]

    def call_for(self, request: Request) -> str:
        """That of the result, if it is of this `request`."""
        source = None if isinstance(self._source, str | PathLike) else name_in_notebook(self._source)
        if self.result and self.result.request == request:
            table = self.result.table
            return records.call_of(table.assign_attrs(self._whereabouts()), source)
        calibration = {
            name: value for name, value in zip(("pixel_size", "fps"), self._calibration, strict=True) if value
        }
        frames = records.frames_in(self.frames.attrs, self.frames_of(request).frame.values, source)
        return records.measuring_call(frames, calibration | request.settings, request.is_of_many)

    def _whereabouts(self) -> dict[str, Any]:
        """Where the footage is now."""
        return {name: self.frames.attrs[name] for name in ("source_path", "source_frames") if name in self.frames.attrs}

    def exports(self, curve: str, frame: int, labels: bool = True) -> dict[str, Export]:
        """With the `curve` and the `frame` that are on the screen."""
        if self.result is None:
            return {}
        table = self.result.table.assign_attrs(self._whereabouts())
        stem = self.stem
        summary, lines = self.summary()
        exports = {
            "Table (.csv)": Export(f"{stem}.csv", partial(results.encode, table, ".csv")),
            "Everything, to reopen (.nc)": Export(f"{stem}.nc", partial(results.encode, table, ".nc")),
        }
        label, name = ("Curve", curve) if summary else ("Sizes", "sizes")
        for suffix in figures.SUFFIXES:
            exports[f"{label} ({suffix})"] = Export(
                f"{stem}-{name}{suffix}", partial(figures.curves, table, suffix, curve)
            )
        for suffix in figures.SUFFIXES:
            drawn = partial(figures.picture, table, suffix, frame, self.frames, labels=labels)
            exports[f"This frame ({suffix})"] = Export(f"{stem}-frame-{frame}{suffix}", drawn)
        exports["Video with outlines (.mp4)"] = Export(
            f"{stem}-outlined.mp4", partial(film.video, table, self.frames, labels=labels)
        )
        exports["Report (.html)"] = Export(f"{stem}.html", partial(report.encoded, table, self.frames, summary, lines))
        return exports


def name_in_notebook(frames: object) -> str:
    """A variable that holds them, so that a call which names it can be pasted. If there is none, one is made."""
    variables = getattr(get_ipython(), "user_ns", {})
    known = (name for name, value in list(variables.items()) if value is frames and not name.startswith("_"))
    free = (
        name for name in ("frames", *(f"frames_{i}" for i in range(2, len(variables) + 3))) if name not in variables
    )
    name = next(known, None) or next(free)
    variables[name] = frames
    return name
