"""The paper's baseline in every frame of a film: the area of the region that `segmentation` finds.

Labelling and opening take several times as long as the rest of a frame, so two common cases go without them.
"""

import math
from contextlib import suppress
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


def areas(stretch: list[tuple[np.ndarray, Trace]]) -> list[float]:
    """Of one drop, in images in which it is steady; NaN where there is no region."""
    if not stretch:
        return []
    first = stretch[0][1]
    places = [Place.of(first if first.gaps else drop) for _, drop in stretch]
    windows = [segmentation.window_round(image, place) for (image, _), place in zip(stretch, places, strict=True)]
    darkened = silhouette.darkness_of([window.pixels for window in windows], GAUSSIAN)

    found = []
    pattern = None
    for (_, drop), place, window, (darkness, level) in zip(stretch, places, windows, darkened, strict=True):
        count = pattern.count(darkness > level) if pattern else _lone_area(window, darkness, level, drop)
        if not count:
            with suppress(FitError):
                segmented = segmentation.segmented(window, darkness, level, place)
                count = int(np.count_nonzero(segmented.region))
                pattern = _Pattern(segmented, level) if drop.gaps else None
        found.append(count * window.step**2 or math.nan)
    return found


def _lone_area(window: Window, darkness: np.ndarray, level: float, drop: Trace) -> int:
    """In pixels of the window; 0 if the drop may be on a wire, or is not alone."""
    is_off_wires = all(gap.closes and length(gap.end - gap.start) > THICKEST_WIRE * drop.radius for gap in drop.gaps)
    if math.isnan(level) or not is_off_wires:
        return 0
    left, top, right, bottom = bounds(drop.points)
    x, y = window.corner.tolist()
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

    def count(self, threshold: np.ndarray) -> int:
        """The pixels of the region in a later frame."""
        solid, allowed = self._masks
        return int(np.count_nonzero(segmentation.without_wires(threshold | solid, self.first.wire) & allowed))
