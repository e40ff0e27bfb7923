"""Section 6.1, first half, in a window round a drop that `vision` has found.

1. Otsu's threshold makes a mask, in which the drop's bright centre is filled.
2. An opening removes the wires. The paper fixes its size; here the wires are measured.
3. Of what is left, the region at the drop's centre is kept. Its area is the paper's baseline.

References
----------
Otsu's threshold and the opening, as described in Greminger, Median and mode ellipse parameterization for robust contour
    fitting, section 6.1.
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Mask, Pixels, Points
from contourkit.droplets.paper.morphology import (
    complement,
    count_of,
    dilated_by,
    either,
    eroded_by,
    is_on_border,
    joined_to,
    opened_by,
    parts_of,
    runs_in,
    shared,
    touches_border,
    within,
    without,
)
from contourkit.errors import FitError
from contourkit.geometry.averages import middle, ranked
from contourkit.geometry.conics import Five
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.polygons import bounds
from contourkit.jit import brief_kernel, kernel, step_of_kernel
from contourkit.vision.gaps import Gap, PackedGaps, closes, contacts_of
from contourkit.vision.image import WORKING_RADIUS, Window, shrunk, smoothed, times
from contourkit.vision.trace import Trace

SIGMA = 1.2  # pixels, of the smoothing before Otsu's threshold and Canny's edges
TAPS = np.exp(-((np.arange(-4, 5) / SIGMA) ** 2) / 2).astype(np.float32) / np.float32(SIGMA * math.sqrt(math.tau))
MAX_RADIUS = 2 * WORKING_RADIUS  # pixels. A larger drop is segmented at a lower resolution, as it is traced.
MARGIN, MIN_MARGIN = 0.3, 8  # round the drop, in radii and in pixels, in which wires show
BLACK, WHITE = 2, 85  # percentiles of the window. The drop takes under half of it.
SAMPLES = 4096  # pixels, which fix those and the threshold to about a hundredth of the contrast
GREYS = 256  # in the histogram for Otsu's threshold
SEAL = 0.15  # radii: half the width of a break in the rim that is sealed
MAX_WIRE = 0.4  # radii across
OPENING = 0.75  # wire widths: the disc's radius, which makes it half as wide again as the wire
NECKS = 0.3, 0.55, 0.75  # radii: the half widths at which the drop is cut from what else it touches, in turn


class Place(NamedTuple):
    """Where a drop is, roughly: some `points` of its outline, and its `gaps`."""

    ellipse: Ellipse
    points: Points
    dark: bool
    gaps: PackedGaps

    @classmethod
    def of(cls, drop: Trace) -> "Place":
        return cls(drop.ellipse, drop.outline, drop.dark, drop.packed_gaps)

    @property
    def closures(self) -> list[Gap]:
        return [gap for gap in self.gaps.unpacked() if gap.closes]

    @property
    def radius(self) -> float:
        return math.sqrt(self.ellipse.a * self.ellipse.b)


class Segmentation(NamedTuple):
    """The morphological stages of the `smooth` window, whose light is `white` and whose drop is `black`.

    `wire` is in pixels of the `window`, and the region's `area` in those of the frame.
    """

    window: Window
    smooth: np.ndarray
    black: float
    white: float
    threshold: Mask
    opened: Mask
    region: Mask
    wire: float
    area: float

    @property
    def darkness(self) -> np.ndarray:
        """From 0 in the light to 1."""
        return (self.white - self.smooth) / (self.white - self.black)


def morphological_area(image: Pixels, drop: Trace) -> float:
    """In pixels of the frame; NaN if there is no region."""
    try:
        return segment(image, Place.of(drop)).area
    except FitError:
        return math.nan


def segment(image: Pixels, drop: Place) -> Segmentation:
    margin = MARGIN * drop.radius + MIN_MARGIN
    left, top, right, bottom = bounds(drop.points)
    window = Window.cut(image, (left - margin, top - margin), (right + margin, bottom + margin), drop.dark)
    window = window.filled() if image.dtype.kind == "f" else window
    stages = _segmented(window, int(drop.radius // MAX_RADIUS) + 1, tuple(drop.ellipse), drop.gaps)
    if not stages.white > stages.black:
        raise FitError("There is no contrast round the drop.")
    if not stages.area:
        raise FitError("Nothing is left of the drop once the wires are removed.")
    return stages


@kernel
def _segmented(window: Window, factor: int, ellipse: Five, gaps: PackedGaps) -> Segmentation:
    """Of a drop like this `ellipse`, once the `window` is shrunk by a `factor`."""
    window = shrunk(window, factor)
    smooth = smoothed(window.pixels, TAPS.copy())
    levels = _sample_of(smooth)
    black, white = ranked(levels, BLACK * len(levels) // 100), ranked(levels, WHITE * len(levels) // 100)
    is_dark = _darker(smooth, np.float32(_otsu(levels, black, white)))

    x, y, a, b, theta = ellipse
    step = window.step
    ellipse = (x - window.corner[0]) / step, (y - window.corner[1]) / step, a / step, b / step, theta
    radius = math.sqrt(a * b) / step
    is_free = _on_drops_side(window, gaps)
    is_outside = without(is_free, within(ellipse, 1 + MARGIN / 2, smooth.shape))

    threshold = _filled(is_dark, is_free, is_outside)
    if count_of(without(shared(is_free, within(ellipse, 1 - MARGIN, smooth.shape)), threshold)):  # its rim is broken
        seals = without(within(ellipse, 1.0, smooth.shape), opened_by(complement(is_dark), SEAL * radius))
        threshold = _filled(either(is_dark, seals), is_free, is_outside)
    wire = _wire_width(shared(threshold, is_outside), radius)
    opened = opened_by(threshold, OPENING * wire + 1) if wire else threshold
    region = _part_at(shared(opened, is_free), within(ellipse, 1 / 2, smooth.shape), radius)
    return Segmentation(window, smooth, black, white, threshold, opened, region, wire, count_of(region) * step**2)


@step_of_kernel
def _sample_of(smooth: np.ndarray) -> Floats:
    """The levels on a grid of about `SAMPLES` pixels, or of every second one each way if that is fewer; or else 0."""
    stride = max(round(math.sqrt(smooth.size / SAMPLES)), 2)
    levels = np.zeros((len(smooth) // stride + 1) * (smooth.shape[1] // stride + 1))
    count = 0
    for y in range(0, len(smooth), stride):
        for x in range(0, smooth.shape[1], stride):
            levels[count] = smooth[y, x]
            count += 1
    return levels[: max(count, 1)]


@brief_kernel
def _otsu(levels: np.ndarray, black: float, white: float) -> float:
    """The level that parts the histogram into the two classes with the most variance between them (Otsu, 1979).

    Any `levels` beyond `black` and `white` count as those.
    """
    width = (white - black) / GREYS
    counts = np.zeros(GREYS, np.int64)
    total = 0
    for level in levels:
        grey = min(max(int((level - black) * (1 / width)), 0), GREYS - 1)
        counts[grey] += 1
        total += grey

    best = 0
    max_variance = n_darker = total_darker = 0.0
    for grey in range(GREYS - 1):
        n_darker += counts[grey]
        total_darker += grey * counts[grey]
        n_lighter = len(levels) - n_darker
        variance = n_darker * n_lighter * (total_darker / n_darker - (total - total_darker) / n_lighter) ** 2
        if variance > max_variance:
            max_variance = variance
            best = grey
    return black + (best + 1) * width


@step_of_kernel
def _darker(smooth: np.ndarray, level: float) -> Mask:
    mask = np.empty(smooth.shape, np.bool_)
    for y in range(len(smooth)):
        for x in range(smooth.shape[1]):
            mask[y, x] = smooth[y, x] < level
    return mask


@step_of_kernel
def _on_drops_side(window: Window, gaps: PackedGaps) -> Mask:
    """Of the chord of each gap that closes."""
    height, width = window.pixels.shape
    mask = np.empty((height, width), np.bool_)
    mask[:] = True
    for number in range(len(gaps.kinds)):
        if not closes(gaps.kinds[number]):
            continue
        start, end = contacts_of(gaps, number)
        run, rise = (end - start).real, (end - start).imag
        start = times(1 / window.step, start - complex(window.corner[0], window.corner[1]))
        for y in range(height):
            bound = np.float32((y - start.imag) * run + start.real * rise)
            for x in range(width):
                mask[y, x] &= np.float32(np.int32(x)) * np.float32(rise) < bound
    return mask


@kernel
def _filled(solid: Mask, is_free: Mask, is_outside: Mask) -> Mask:
    """With the holes that lie in the drop."""
    is_light = without(is_free, solid)
    return either(solid, without(is_light, joined_to(is_outside, is_light)))


@step_of_kernel
def _wire_width(outside: Mask, radius: float) -> float:
    """The median width of the thin things `outside` the drop that reach the window's border; 0 if there are none."""
    runs = runs_in(outside)
    parts = parts_of(runs)
    sums = np.zeros((len(runs), 6))  # for each part, of 1, x, y, x², xy and y²
    for k in range(len(runs)):
        y, start, stop = runs[k, 0], runs[k, 1], runs[k, 2]
        count, x = stop - start, (start + stop - 1) / 2
        for term, value in enumerate((1.0, x, float(y), x * x + (count**2 - 1) / 12, x * y, float(y * y))):
            sums[parts[k], term] += count * value

    widths = []
    for k in range(len(runs)):
        area, x, y, xx, xy, yy = sums[parts[k]]
        if area and is_on_border(runs[k], outside.shape):
            sums[parts[k], 0] = 0  # so that it is measured once
            xx, xy, yy = (xx - x * x / area) / area, (xy - x * y / area) / area, (yy - y * y / area) / area
            stretch = math.hypot(xx - yy, 2 * xy)
            narrow = math.sqrt(6 * max(xx + yy - stretch, 0) + 1)  # n pixels in a row have a variance of (n² − 1) / 12
            long = math.sqrt(6 * (xx + yy + stretch) + 1)
            if narrow < MAX_WIRE * radius:
                widths.append(area / long)
    return middle(np.array(widths)) if len(widths) else 0.0


@step_of_kernel
def _part_at(mask: Mask, is_central: Mask, radius: float) -> Mask:
    """The part of `mask` at the drop's centre. If it leads out of the window, it is cut at ever wider necks."""
    region = joined_to(is_central, mask)
    for neck in NECKS:
        if not touches_border(region):
            break
        core = joined_to(is_central, eroded_by(mask, neck * radius))
        if not count_of(core):
            break
        region = shared(mask, dilated_by(core, neck * radius + 1))
    return region
