"""Section 6.1, first half, in a window round a drop that `vision` has found.

1. Otsu's threshold makes a mask, whose holes are filled (`silhouette`).
2. An opening removes the wires. The paper fixes its size; here the wires are measured.
3. Of what is left, the region at the drop's centre is kept.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import softmax

from contourkit.aliases import Mask, Pixels, Points
from contourkit.droplets import morphology, silhouette
from contourkit.droplets.morphology import grown
from contourkit.errors import FitError
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.polygons import bounds
from contourkit.geometry.vectors import dot, perpendicular, unit
from contourkit.vision.pixels import Window
from contourkit.vision.supports import Gap
from contourkit.vision.tracing import Trace

SIGMA = 1.2  # of Canny's smoothing
GAUSSIAN = softmax(-0.5 * (np.arange(-4, 5, dtype=np.float32) / SIGMA) ** 2)  # its taps, to over three times that
THICKEST_WIRE = 0.4  # radii
LARGEST = 150  # a drop of a greater radius is segmented at a lower resolution
MARGIN, LEAST_MARGIN = 0.3, 8  # round the drop, in radii and pixels, in which wires show
SEALED = 10  # a break in the rim is sealed if each half of it is under one such part of the radius

# Finding the wires
BODY = 0.3  # radii: the radius of a disc that fits in the drop, and not in the thickest wire
CLEAR, ATTACHED = 2, 4  # pixels from the body: where a wire is taken to begin, and how near it must come
ELONGATED = 1.5  # the least length of a wire over its width

# Removing them
OPENING = 0.75  # wire widths: the disc's radius, which makes it half as wide again as the wire
OPENING_PIXELS = 1.5  # more, so that it is at least one when rounded down

# Parting the drop from what it touches
NECKS = np.array([0.3, 0.55, 0.75, 0.9])  # half widths at which to cut, as shares of the drop's greatest depth
REGROWTH = 0.12  # radii, beyond a neck's half width, that give back the corners which the cut has rounded


class Place(NamedTuple):
    """Where a drop is, roughly: some `points` of its outline, and the lines at which it ends."""

    ellipse: Ellipse
    points: Points
    dark: bool
    closures: list[Gap]

    @classmethod
    def of(cls, drop: Trace) -> "Place":
        return cls(drop.ellipse, drop.points, drop.dark, drop.closures)

    @property
    def radius(self) -> float:
        return math.sqrt(self.ellipse.a * self.ellipse.b)


class Segmentation(NamedTuple):
    """The morphological stages. `darkness` runs from 0 in the light to 1; `wire` is in pixels of the `window`."""

    window: Window
    darkness: np.ndarray
    threshold: np.ndarray
    opened: np.ndarray
    region: np.ndarray
    wire: float


def segment(image: Pixels, drop: Place) -> Segmentation:
    window = window_round(image, drop)
    ((darkness, level),) = silhouette.darkness_of([window.pixels], GAUSSIAN)
    return segmented(window, darkness, level, drop)


def window_round(image: Pixels, drop: Place) -> Window:
    margin = MARGIN * drop.radius + LEAST_MARGIN
    left, top, right, bottom = bounds(drop.points)
    x, y, a, b, theta = drop.ellipse
    half_width = math.hypot(a * math.cos(theta), b * math.sin(theta))
    half_height = math.hypot(a * math.sin(theta), b * math.cos(theta))
    low = min(left, x - half_width) - margin, min(top, y - half_height) - margin
    high = max(right, x + half_width) + margin, max(bottom, y + half_height) + margin
    return Window.cut(image, low, high, drop.dark).shrunk(int(drop.radius // LARGEST) + 1)


def segmented(window: Window, darkness: np.ndarray, level: float, drop: Place) -> Segmentation:
    """From the window's darkness, and Otsu's threshold for that."""
    if math.isnan(level):
        raise FitError("There is no contrast round the drop.")
    center = (drop.ellipse.center - window.corner) / window.step
    radius = drop.radius / window.step
    threshold = silhouette.filled(darkness, level, seal=1 + int(radius / SEALED))
    wire = _wire_width(threshold, radius)
    opened = without_wires(threshold, wire)
    free = opened
    for closure in drop.closures:
        per_column, per_row, at_first = line_of(closure, window)
        rows, columns = np.ogrid[: len(opened), : opened.shape[1]]
        free = free & (per_column * columns > -(per_row * rows + at_first))
    return Segmentation(window, darkness, threshold, opened, _part_at(free, center, radius), wire)


def without_wires(mask: Mask, wire: float) -> np.ndarray:
    return morphology.opened(mask, int(OPENING * wire + OPENING_PIXELS))


def inward_of(closure: Gap) -> np.ndarray:
    return perpendicular(unit(closure.end - closure.start))


def depth_of(xy: Points, closure: Gap) -> np.ndarray:
    """How far each point is on the drop's side of the line."""
    return dot(xy - closure.start, inward_of(closure))


def line_of(closure: Gap, window: Window) -> tuple[float, float, float]:
    """How that depth grows with the column and with the row of a pixel, and the depth of the first."""
    per_column, per_row = (window.step * inward_of(closure)).tolist()
    return per_column, per_row, float(depth_of(window.corner, closure))


def _wire_width(mask: Mask, radius: float) -> float:
    """The mean width of the thin, long things that reach the window's border."""
    if not morphology.touches_border(mask):
        return 0.0
    body = morphology.opened(mask, BODY * radius)
    labels, count = ndimage.label(mask & ~grown(body, CLEAR))
    leaving = np.flatnonzero(morphology.at_border(labels, count))
    widths = []
    for label in np.intersect1d(leaving, labels[grown(body, ATTACHED)]):
        yx = np.argwhere(labels == label)
        variances = np.linalg.eigvalsh(np.cov(yx.T, bias=True)).clip(0)
        narrow, long = np.sqrt(12 * variances + 1)  # a row of n pixels has a variance of (n² − 1) / 12
        if long > ELONGATED * narrow and narrow < THICKEST_WIRE * radius:
            widths.append(len(yx) / long)
    return float(np.median(widths)) if widths else 0.0


def _part_at(mask: Mask, center: np.ndarray, radius: float) -> np.ndarray:
    """The part of `mask` at `center`. If it leads out of the window, it is cut at ever wider necks."""
    depths = morphology.depth(mask)
    y, x = np.ogrid[: len(mask), : mask.shape[1]]
    central = depths * ((x - center[0]) ** 2 + (y - center[1]) ** 2 < (radius / 2) ** 2)
    peak = central.argmax()
    if not central.flat[peak]:
        raise FitError("Nothing is left of the drop once the wires are removed.")
    for neck in central.flat[peak] * NECKS:
        cores, count = ndimage.label(depths >= neck)
        away = morphology.depth(cores != cores.flat[peak])
        region = mask & (away <= neck + REGROWTH * radius + 1)
        if not morphology.touches_border(region):
            break
    if count == 1:
        return region
    from_other_cores = morphology.depth((cores == 0) | (away == 0))
    return region & (away < from_other_cores)
