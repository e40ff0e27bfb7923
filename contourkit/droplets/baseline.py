"""The paper's baseline in every frame of a film: the area of the region that `segmentation` finds.

Labelling and opening take several times as long as the rest of a frame, so two common cases go without them.
"""

import math
from functools import cached_property

import numpy as np

from contourkit.droplets import segmentation, silhouette
from contourkit.droplets.morphology import eroded, grown
from contourkit.droplets.segmentation import GAUSSIAN, THICKEST_WIRE, Place, Segmentation
from contourkit.errors import FitError
from contourkit.geometry.polygons import bounds
from contourkit.geometry.vectors import length
from contourkit.vision.pixels import Window
from contourkit.vision.steady import MOST_DRIFT
from contourkit.vision.tracing import Trace

CLEARANCE = 4.0  # pixels round a lone drop, if its edge is no wider
LEEWAY = 2 * MOST_DRIFT  # pixels, between any two frames in which a drop with gaps is steady


class Baseline:
    """For one drop, in frames in which it is steady."""

    def __init__(self) -> None:
        self._first: _Pattern | None = None

    def area(self, image: np.ndarray, drop: Trace) -> float:
        """NaN if there is no region."""
        if self._first:
            return self._first.area(image, drop.dark)
        place = Place.of(drop)
        try:
            window, darkness, level = segmentation.darkness_round(image, place)
            if count := _lone_area(window, darkness, level, drop):
                return float(count * window.step**2)
            found = segmentation.segmented(window, darkness, level, place)
        except FitError:
            return math.nan
        self._first = _Pattern(found, level) if drop.gaps else None
        return found.area


def _lone_area(window: Window, darkness: np.ndarray, level: float, drop: Trace) -> int:
    """In pixels of the window; 0 if the drop may be on a wire, or is not alone."""
    if not all(gap.closes and length(gap.end - gap.start) > THICKEST_WIRE * drop.radius for gap in drop.gaps):
        return 0
    (left, top, right, bottom), (x, y) = bounds(drop.points), window.corner.tolist()
    margin = max(drop.profile.width, CLEARANCE)
    sides = left - x - margin, top - y - margin, right - x + margin, bottom - y + margin
    lines = np.array([segmentation.line_of(closure, window) for closure in drop.closures]).reshape(-1, 3)
    return silhouette.lone_area(darkness, level, tuple(max(int(side / window.step), 0) for side in sides), lines)


class _Pattern:
    """The `first` segmentation of a drop that is held still. Its wires, holes and neighbours stay where they are."""

    def __init__(self, first: Segmentation, level: float) -> None:
        self.first = first
        self.level = level

    @cached_property
    def _masks(self) -> tuple[np.ndarray, np.ndarray]:
        """What is solid whatever its grey level, and where the region may be."""
        first = self.first
        solid = eroded(first.threshold, LEEWAY) | (first.threshold & ~(first.darkness > self.level))
        return solid, first.region | (grown(first.region, LEEWAY) & ~first.opened)

    def area(self, image: np.ndarray, dark: bool) -> float:
        (solid, allowed), step = self._masks, int(self.first.window.step)
        low = self.first.window.corner - (step - 1) / 2
        window = Window.cut(image, low, low + step * np.array(solid.shape[::-1]) - 1, dark).shrunk(step)
        darkness, level = silhouette.darkness_of(window.pixels, GAUSSIAN)
        opened = segmentation.without_wires((darkness > level) | solid, self.first.wire)
        return float(np.count_nonzero(opened & allowed) * step**2)
