"""The frame explorer's view of one sequence: frames on demand, and the drop in each."""

from typing import Any

import numpy as np

from contourkit.droplets.edges import Stages
from contourkit.droplets.linking import follow
from contourkit.droplets.regions import Finder
from contourkit.droplets.tracking import Aim, finder_for, stages_of
from contourkit.errors import FitError
from contourkit.io.frames import FAULTS, open_frames


class Footage:
    """Keeps the chunk that was last read, so that the next frame is usually in memory."""

    def __init__(self, source: Any, fps: float | None) -> None:
        self.frames = open_frames(source, fps)
        self._ends = np.cumsum(self.frames.data.chunks[0])
        self._chunk: tuple[int, Any] = -1, None
        self._finder: tuple[Any, Finder] | None = None

    def __getitem__(self, index: int) -> tuple[np.ndarray, str]:
        """A frame, and its fault if it has one."""
        number = int(np.searchsorted(self._ends, index, side="right"))
        first = int(self._ends[number - 1]) if number else 0
        if self._chunk[0] != number:
            self._chunk = number, self.frames[first : self._ends[number]].compute()
        return self._chunk[1].values[index - first], FAULTS[self._chunk[1].fault.values[index - first]]

    def stages(self, index: int, aim: Aim, near: tuple[float, float] | None) -> Stages:
        """The pipeline on the region at `near`, if there is one, and otherwise on the likeliest."""
        image, fault = self[index]
        if self._finder is None or self._finder[0] != aim:
            self._finder = aim, finder_for(self.frames, aim)
        finder = self._finder[1]
        regions = finder(aim.crop(image))
        close = [r for r in regions if near and r.away(*(near - aim.corner)) < 1.5]
        if (drop := follow([close or regions], None)[0]) is None:
            raise FitError(fault or "empty")
        return stages_of(image, aim, drop, finder)
