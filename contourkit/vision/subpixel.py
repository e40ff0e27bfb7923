"""Move edge points along their normals to where the intensity is half way from the drop's to the background's.

Blur that is symmetrical leaves the true edge there, whatever the contrast. The drop's level is the darkest of the
usual profile, so a thin rim serves as well as a solid drop.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Complexes, Floats, Mask, Numbers, Points
from contourkit.geometry.averages import middle
from contourkit.jit import brief_kernel, inner_kernel, kernel, step_of_kernel
from contourkit.vision.image import TINY, Window, as_complex, as_xy, level_at, times
from contourkit.vision.loops import picked, running_median
from contourkit.vision.path import moved

SAMPLES = 25  # along each normal; odd, so that one is on the point
CENTER = SAMPLES // 2
UNIT_OFFSETS = np.linspace(-1, 1, SAMPLES)
PLATEAU = 3  # samples that are averaged for a level: one and its two neighbours
REACH = 1.2  # edge widths each way, three standard deviations of the blur, where the profile has levelled off
MARGIN = 1.5  # pixels more, for a point that is not yet on the edge
MAX_DEPTH = 0.7  # of the radius, past which a profile would meet the far side's blur
MAX_PASSES = 3
SCOUTS = 20  # points, whose median profile gives the width to within a tenth
SETTLED = 1.2  # a reach that wants to grow by a smaller factor is long enough
NEIGHBOURHOOD = 1 / 8  # of the points, each way, that share their levels
MAX_LEVEL_NOISE = 0.15  # of the contrast. A level that differs more from its neighbours' is real, and no noise.
MIN_CONTRAST = 0.2  # of the usual contrast, below which a profile shows no edge


class _Samples(NamedTuple):
    offsets: Floats  # pixels from the edge
    levels: Floats


class EdgeProfile(_Samples):
    """The usual course of the grey level across the edge, from inside to outside."""

    @cached_property
    def _figures(self) -> tuple[int, float, float]:
        return figures_of(self.offsets, self.levels)

    @property
    def darkest(self) -> int:
        """The middle of the darkest plateau inside."""
        return self._figures[0]

    @property
    def inner(self) -> float:
        return min(self.levels[: CENTER + 1].tolist())

    @property
    def outer(self) -> float:
        return sum(self.levels[-PLATEAU:].tolist()) / PLATEAU

    @property
    def contrast(self) -> float:
        return self._figures[1]

    def level_at(self, share: Numbers) -> Numbers:
        """That which is this share of the contrast above the drop's."""
        return self.inner + share * self.contrast

    def offset_at(self, share: Numbers) -> Numbers:
        """Where the level has risen by this share of the contrast, or by each of several."""
        first = int(self.levels[: CENTER + 1].argmin())
        rising = np.maximum.accumulate(self.levels[first:])
        return np.interp(self.level_at(share), rising, self.offsets[first:])

    @property
    def width(self) -> float:
        """Of the edge: its contrast over its steepest slope, which is 2.5 standard deviations of Gaussian blur."""
        return self._figures[2]


class Crossings(NamedTuple):
    xy: Points
    found: np.ndarray  # which points had a crossing
    profile: EdgeProfile


def half_intensity(window: Window, xy: Points, normals: Floats, slack: float, radius: float) -> Crossings:
    """The crossings of points that are in order round a dark drop, and within `slack` pixels of its edge."""
    xy, found, offsets, levels = crossings_of(window, as_complex(xy), as_complex(normals), slack, radius)
    return Crossings(xy, found, EdgeProfile(offsets, levels))


@kernel
def crossings_of(
    window: Window, points: Complexes, normals: Complexes, slack: float, radius: float
) -> tuple[Points, Mask, Floats, Floats]:
    """The same for kernels, with the two arrays of the profile."""
    offsets = _reach_of_profile(window, points, normals, slack, radius) * UNIT_OFFSETS
    profiles, usual = _profiles(window, points, normals, offsets)
    shifts, found = _crossings(profiles, offsets, usual)

    # A glint or a lid beside the edge moves the crossing far more than it moves the crest, where the point was.
    usual_shift = middle(picked(shifts, found))
    leeway = max(figures_of(offsets, usual)[2] / 3, slack / 2)
    for i in range(len(shifts)):
        shifts[i] = min(max(shifts[i], usual_shift - leeway), usual_shift + leeway)
    return as_xy(picked(moved(points, shifts, normals), found)), found, offsets, usual


@step_of_kernel
def _reach_of_profile(window: Window, points: Complexes, normals: Complexes, slack: float, radius: float) -> float:
    """That at which the usual profile has levelled off. A few of the points show it."""
    stride = max(len(points) // SCOUTS, 1)
    points, normals = points[::stride].copy(), normals[::stride].copy()
    reach = 2 * slack + MARGIN
    for _ in range(MAX_PASSES):
        offsets = reach * UNIT_OFFSETS
        width = figures_of(offsets, _profiles(window, points, normals, offsets)[1])[2]
        wanted = min(REACH * width + MARGIN, max(MAX_DEPTH * radius, 2 * MARGIN))
        if reach / SETTLED < wanted < SETTLED * reach:
            break
        reach = wanted
    return reach


@brief_kernel
def _profiles(window: Window, points: Complexes, normals: Complexes, offsets: Floats) -> tuple[Floats, Floats]:
    """The levels along the normals, by offset and by point; and the usual level at each offset."""
    profiles = np.empty((SAMPLES, len(points)))
    usual = np.empty(SAMPLES)
    pixels, per_step, corner = window.pixels, 1 / window.step, complex(window.corner[0], window.corner[1])
    for k in range(SAMPLES):
        for i in range(len(points)):
            profiles[k, i] = level_at(pixels, times(per_step, points[i] + times(offsets[k], normals[i]) - corner))
        usual[k] = middle(profiles[k])
    return profiles, usual


@step_of_kernel
def _crossings(profiles: Floats, offsets: Floats, usual: Floats) -> tuple[Floats, Mask]:
    """How far along its normal each point's is; and which points have one."""
    darkest, contrast, _ = figures_of(offsets, usual)
    inner = _level(profiles, darkest - PLATEAU // 2, -1.0, contrast)
    outer = _level(profiles, len(usual) - PLATEAU, 1.0, contrast)
    shifts = np.empty(len(inner))
    found = np.empty(len(inner), np.bool_)
    for i in range(len(inner)):
        shifts[i] = (offsets[1] - offsets[0]) * _nearest_rise(profiles, i, (inner[i] + outer[i]) / 2)
        found[i] = outer[i] - inner[i] > MIN_CONTRAST * contrast and not math.isnan(shifts[i])
    return shifts, found


@brief_kernel
def figures_of(offsets: Floats, levels: Floats) -> tuple[int, float, float]:
    """A profile's `darkest`, its `contrast`, and its `width`."""
    inner = math.inf
    brightest = -math.inf
    darkest = 0
    least_sum = math.inf
    steepest = max(max(levels[1] - levels[0], levels[-1] - levels[-2]), TINY)
    for k in range(CENTER + 1):
        inner = min(inner, levels[k])
        brightest = max(brightest, levels[CENTER + k])
    for k in range(1, SAMPLES - 1):
        steepest = max(steepest, (levels[k + 1] - levels[k - 1]) / 2)
        plateau = levels[k - 1] + levels[k] + levels[k + 1]
        if k < CENTER and plateau < least_sum:
            least_sum = plateau
            darkest = k
    return darkest, brightest - inner, (brightest - inner) / steepest * (offsets[1] - offsets[0])


@inner_kernel
def _nearest_rise(profiles: np.ndarray, point: int, level: float) -> float:
    """In samples from its middle, where a point's profile rises through the `level`; NaN if it never does."""
    for attempt in range(SAMPLES - 1):
        k = CENTER + attempt // 2 if attempt % 2 else CENTER - 1 - attempt // 2  # inside and outside in turn
        before, after = profiles[k, point] - level, profiles[k + 1, point] - level
        if before <= 0 < after:
            return k - CENTER + before / (before - after)
    return math.nan


@brief_kernel
def _level(profiles: np.ndarray, plateau: int, side: float, contrast: float) -> np.ndarray:
    """Each profile's level on the `plateau` that begins there, inside (-1) or outside (1).

    Neighbours share their levels, which takes out noise and still follows an uneven light. A profile that differs
    much, as against a reflection or where a rim is thin, keeps its own extreme.
    """
    count = profiles.shape[1]
    own = np.zeros(count)
    extremes = np.empty(count)
    for k in range(plateau, plateau + PLATEAU):
        for i in range(count):
            own[i] += profiles[k, i] / PLATEAU
    for k in range(CENTER + 1):
        levels = profiles[CENTER + k if side > 0 else CENTER - k]
        for i in range(count):
            extremes[i] = levels[i] if k == 0 or side * levels[i] > side * extremes[i] else extremes[i]
    shared = running_median(own, int(NEIGHBOURHOOD * count))
    for i in range(count):
        shared[i] = extremes[i] if abs(extremes[i] - shared[i]) > MAX_LEVEL_NOISE * contrast else shared[i]
    return shared
