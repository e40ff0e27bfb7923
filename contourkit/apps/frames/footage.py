"""The frame explorer's view of one sequence: frames on demand, and the drop in each."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from contourkit.errors import FitError
from contourkit.io.frames import FAULTS
from contourkit.vision.detection import detect
from contourkit.vision.pixels import usable
from contourkit.vision.settings import SearchArea, Wanted
from contourkit.vision.tracing import Trace


class Footage:
    """Keeps the chunk that was last read, so that the next frame is usually in memory."""

    def __init__(self, frames: xr.DataArray) -> None:
        self.frames = frames
        self._ends = np.cumsum(self.frames.data.chunks[0])
        self._chunk: tuple[int, Any] = -1, None

    def __getitem__(self, index: int) -> tuple[np.ndarray, str]:
        """A frame, and its fault if it has one."""
        number = int(np.searchsorted(self._ends, index, side="right"))
        first = int(self._ends[number - 1]) if number else 0
        if self._chunk[0] != number:
            self._chunk = number, self.frames[first : self._ends[number]].compute()
        return self._chunk[1].values[index - first], FAULTS[self._chunk[1].fault.values[index - first]]

    def drop_in(self, index: int, area: SearchArea, near: ArrayLike | None) -> tuple[np.ndarray, Trace]:
        """The pixels that are searched, and the drop in them: that at the point `near`, or else the likeliest."""
        pixels, fault = self[index]
        if fault:
            raise FitError(fault)
        image = usable(area.crop(pixels))
        drops = [] if near is None else detect(image, Wanted(), np.asarray(near) - area.corner)
        if not (drops := drops or detect(image, Wanted())):
            raise FitError("empty")
        return image, drops[0]
