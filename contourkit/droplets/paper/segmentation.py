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
from skimage.morphology import isotropic_closing, isotropic_dilation, isotropic_opening

from contourkit.aliases import Mask, Pixels, Points
from contourkit.errors import FitError
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.polygons import bounds
from contourkit.vision.gaps import Gap
from contourkit.vision.image import Window
from contourkit.vision.trace import Trace

SIGMA = 1.2  # pixels, of the smoothing before Otsu's threshold and Canny's edges
MAX_RADIUS = 100  # pixels. A larger drop is segmented at a lower resolution.
MARGIN, MIN_MARGIN = 0.3, 8  # round the drop, in radii and in pixels, in which wires show
BLACK, WHITE = 2, 85  # percentiles of the window. The drop takes under half of it.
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
    smooth = ndimage.gaussian_filter(window.pixels, SIGMA, mode="nearest", truncate=3)
    black, white = np.percentile(smooth[::2, ::2], [BLACK, WHITE]).tolist() if smooth.size else (0, 0)
    if not white > black:
        raise FitError("There is no contrast round the drop.")
    darkness = (white - smooth) / (white - black)

    # How far each pixel is from the drop's centre, in radii of its ellipse; and which are on its side of any support.
    rows, columns = np.ogrid[: len(smooth), : smooth.shape[1]]
    x, y = window.corner[0] + window.step * columns, window.corner[1] + window.step * rows
    center_x, center_y, a, b, theta = drop.ellipse
    turned = (x - center_x + 1j * (y - center_y)) * np.exp(-1j * theta)
    away = np.sqrt((turned.real / a) ** 2 + (turned.imag / b) ** 2)
    is_free = np.ones(smooth.shape, bool)
    for point, normal, _ in (gap.line for gap in drop.closures):
        is_free &= (x - point[0]) * normal[0] > (point[1] - y) * normal[1]

    radius = drop.radius / window.step
    threshold = _filled(darkness > threshold_otsu(darkness[::2, ::2].clip(0, 1)), is_free, away, radius)
    wire = _wire_width(threshold & is_free & (away > 1 + MARGIN / 2), radius)
    opened = isotropic_opening(threshold, OPENING * wire + 1) if wire else threshold
    return Segmentation(window, darkness, threshold, opened, _part_at(opened & is_free, away, radius), wire)


def _at_border(labels: np.ndarray) -> np.ndarray:
    """The labels that reach it."""
    return np.setdiff1d(np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]]), 0)


def _filled(mask: Mask, is_free: Mask, away: np.ndarray, radius: float) -> Mask:
    """With the holes that lie in the drop. If its middle stays open, its rim is broken, and is sealed first."""

    def with_holes(solid: Mask) -> Mask:
        labels, count = ndimage.label(~solid & is_free)
        is_hole = np.bincount(labels[away > 1 + MARGIN / 2], minlength=count + 1) == 0
        is_hole[0] = False
        return solid | is_hole[labels]

    filled = with_holes(mask)
    if filled[(away < 1 - MARGIN) & is_free].all():
        return filled
    return with_holes(mask | (isotropic_closing(mask, SEAL * radius) & (away < 1)))


def _wire_width(outside: Mask, radius: float) -> float:
    """The median width of the thin things `outside` the drop that reach the window's border."""
    if not outside.any():
        return 0.0
    labels, _ = ndimage.label(outside)
    widths = []
    for label in _at_border(labels):
        variances = np.linalg.eigvalsh(np.cov(np.nonzero(labels == label), bias=True)).clip(0)
        narrow, long = np.sqrt(12 * variances + 1)  # a row of n pixels has a variance of (n² − 1) / 12
        if narrow < MAX_WIRE * radius:
            widths.append(np.count_nonzero(labels == label) / long)
    return float(np.median(widths)) if widths else 0.0


def _part_at(mask: Mask, away: np.ndarray, radius: float) -> Mask:
    """The part of `mask` at the drop's centre. If it leads out of the window, it is cut at ever wider necks."""
    region = np.zeros_like(mask)
    for neck in (0, *NECKS):
        labels, _ = ndimage.label(ndimage.distance_transform_edt(mask) > neck * radius if neck else mask)
        central = labels[(away < 1 / 2) & (labels > 0)]
        if not len(central):
            break
        core = labels == np.bincount(central).argmax()
        region = mask & isotropic_dilation(core, neck * radius + 1) if neck else core
        if not len(_at_border(region)):
            break
    if not region.any():
        raise FitError("Nothing is left of the drop once the wires are removed.")
    return region
