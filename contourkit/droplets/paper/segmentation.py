"""Section 6.1, first half, in a window round a drop that `vision` has found.

1. Otsu's threshold makes a mask, in which the drop's bright centre is filled.
2. An opening removes the wires. The paper fixes its size; here the wires are measured.
3. Of what is left, the region at the drop's centre is kept. Its area is the paper's baseline.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from contourkit.aliases import Mask, Pixels, Points
from contourkit.errors import FitError
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.polygons import bounds
from contourkit.jit import kernel
from contourkit.vision.gaps import Gap
from contourkit.vision.image import Window, smoothed
from contourkit.vision.trace import Trace

SIGMA = 1.2  # pixels, of the smoothing before Otsu's threshold and Canny's edges
TAPS = np.exp(-((np.arange(-4, 5) / SIGMA) ** 2) / 2).astype(np.float32) / np.float32(SIGMA * math.sqrt(math.tau))
MAX_RADIUS = 100  # pixels. A larger drop is segmented at a lower resolution.
MARGIN, MIN_MARGIN = 0.3, 8  # round the drop, in radii and in pixels, in which wires show
BLACK, WHITE = 2, 85  # percentiles of the window. The drop takes under half of it.
GREYS = 256  # in the histogram for Otsu's threshold
SEAL = 0.15  # radii: half the width of a break in the rim that is sealed
MAX_WIRE = 0.4  # radii across
OPENING = 0.75  # wire widths: the disc's radius, which makes it half as wide again as the wire
NECKS = 0.3, 0.55, 0.75  # radii: the half widths at which the drop is cut from what else it touches, in turn


class Place(NamedTuple):
    """Where a drop is, roughly: some `points` of its outline, and the lines at which it ends."""

    ellipse: Ellipse
    points: Points
    dark: bool
    closures: list[Gap]

    @classmethod
    def of(cls, drop: Trace) -> "Place":
        return cls(drop.ellipse, drop.outline, drop.dark, drop.closures)

    @property
    def radius(self) -> float:
        return math.sqrt(self.ellipse.a * self.ellipse.b)


class Segmentation(NamedTuple):
    """The morphological stages. `darkness` runs from 0 in the light to 1; `wire` is in pixels of the `window`."""

    window: Window
    darkness: np.ndarray
    threshold: Mask
    opened: Mask
    region: Mask
    wire: float


def morphological_area(image: Pixels, drop: Trace) -> float:
    """In pixels of the frame; NaN if there is no region."""
    try:
        stages = segment(image, Place.of(drop))
    except FitError:
        return math.nan
    return np.count_nonzero(stages.region) * stages.window.step**2


def segment(image: Pixels, drop: Place) -> Segmentation:
    margin = MARGIN * drop.radius + MIN_MARGIN
    left, top, right, bottom = bounds(drop.points)
    window = Window.cut(image, (left - margin, top - margin), (right + margin, bottom + margin), drop.dark)
    window = window.filled().shrunk(int(drop.radius // MAX_RADIUS) + 1)
    smooth = smoothed(window.pixels, TAPS)
    levels = np.sort(smooth[::2, ::2], axis=None)
    black, white = (float(levels[share * len(levels) // 100]) if len(levels) else 0 for share in (BLACK, WHITE))
    if not white > black:
        raise FitError("There is no contrast round the drop.")
    darkness = (white - smooth) / (white - black)

    center = (drop.ellipse.center - window.corner) / window.step
    away = _radii_from(
        *center, drop.ellipse.a / window.step, drop.ellipse.b / window.step, drop.ellipse.theta, *smooth.shape
    )
    is_free = np.ones(smooth.shape, bool)  # on the drop's side of any support
    for point, normal, _ in (gap.line for gap in drop.closures):
        x, y = (window.corner[axis] - point[axis] + window.step * np.arange(smooth.shape[1 - axis]) for axis in (0, 1))
        is_free &= x * normal[0] > -y[:, None] * normal[1]

    radius = drop.radius / window.step
    threshold = _filled(smooth < _otsu(levels, black, white), is_free, away, radius)
    wire = _wire_width(threshold & is_free & (away > 1 + MARGIN / 2), radius)
    opened = _opened(threshold, OPENING * wire + 1) if wire else threshold
    return Segmentation(window, darkness, threshold, opened, _part_at(opened & is_free, away, radius), wire)


def _otsu(levels: np.ndarray, black: float, white: float) -> float:
    """Of `levels` that are in order. Those beyond `black` and `white` count as those."""
    edges = np.linspace(black, white, GREYS + 1, dtype=levels.dtype)
    counts = np.diff(np.searchsorted(levels, edges[1:-1]), prepend=0, append=len(levels))
    return float(threshold_otsu(hist=(counts, edges[1:])))


@kernel
def _radii_from(x: float, y: float, a: float, b: float, theta: float, height: int, width: int) -> np.ndarray:
    """How far each pixel is from the centre of an ellipse, in its radii."""
    away = np.empty((height, width), np.float32)
    cos, sin = math.cos(theta), math.sin(theta)
    for row in range(height):
        for column in range(width):
            along = ((column - x) * cos + (row - y) * sin) * (1 / a)
            across = ((row - y) * cos - (column - x) * sin) * (1 / b)
            away[row, column] = math.sqrt(along * along + across * across)
    return away


def _opened(mask: Mask, radius: float) -> Mask:
    """By a disc: what is farther than `radius` from the outside, and then what is within it of that."""
    return _dilated(~_dilated(~mask, radius), radius)


@kernel
def _dilated(mask: Mask, radius: float) -> Mask:
    """By a disc. Only the pixels on the mask's edge add anything."""
    height, width = mask.shape
    grown = mask.copy()
    for y in range(height):
        above, row, below = mask[max(y - 1, 0)], mask[y], mask[min(y + 1, height - 1)]
        for x in range(width):
            if row[x] and not (above[x] and below[x] and row[max(x - 1, 0)] and row[min(x + 1, width - 1)]):
                for target in range(max(y - int(radius), 0), min(y + int(radius) + 1, height)):
                    reach = int(math.sqrt(radius**2 - (target - y) ** 2))
                    for column in range(max(x - reach, 0), min(x + reach + 1, width)):
                        grown[target, column] = True
    return grown


def _at_border(labels: np.ndarray) -> np.ndarray:
    """The labels that reach it."""
    return np.flatnonzero(np.bincount(np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]]))[1:]) + 1


def _filled(mask: Mask, is_free: Mask, away: np.ndarray, radius: float) -> Mask:
    """With the holes that lie in the drop. If its middle stays open, its rim is broken, and is sealed first."""

    def with_holes(solid: Mask) -> Mask:
        labels, count = ndimage.label(~solid & is_free)
        is_hole = np.bincount(labels[away > 1 + MARGIN / 2], minlength=count + 1) == 0
        is_hole[0] = False
        return solid | is_hole.take(labels) if is_hole.any() else solid

    filled = with_holes(mask)
    if filled[(away < 1 - MARGIN) & is_free].all():
        return filled
    return with_holes(mask | (~_opened(~mask, SEAL * radius) & (away < 1)))


def _wire_width(outside: Mask, radius: float) -> float:
    """The median width of the thin things `outside` the drop that reach the window's border."""
    if not outside.any():
        return 0.0
    labels, _ = ndimage.label(outside)
    widths = []
    rows, columns = np.divmod(np.flatnonzero(outside), outside.shape[1])
    owners = labels[rows, columns]
    for label in _at_border(labels):
        offsets = (columns + 1j * rows)[owners == label]
        offsets -= offsets.mean()
        spread, stretch = np.vdot(offsets, offsets).real, abs(offsets @ offsets)
        variances = np.array([max(spread - stretch, 0), spread + stretch]) / 2 / len(offsets)  # across it and along it
        narrow, long = np.sqrt(12 * variances + 1)  # a row of n pixels has a variance of (n² − 1) / 12
        if narrow < MAX_WIRE * radius:
            widths.append(len(offsets) / long)
    return float(np.median(widths)) if widths else 0.0


def _part_at(mask: Mask, away: np.ndarray, radius: float) -> Mask:
    """The part of `mask` at the drop's centre. If it leads out of the window, it is cut at ever wider necks."""
    region = np.zeros_like(mask)
    for neck in (0, *NECKS):
        labels, _ = ndimage.label(~_dilated(~mask, neck * radius) if neck else mask)
        central = labels[(away < 1 / 2) & (labels > 0)]
        if not len(central):
            break
        core = labels == np.bincount(central).argmax()
        region = mask & _dilated(core, neck * radius + 1) if neck else core
        if not len(_at_border(region)):
            break
    if not region.any():
        raise FitError("Nothing is left of the drop once the wires are removed.")
    return region
