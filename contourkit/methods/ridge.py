"""A mode that cannot jump. It is ours, and answers the want of continuity that section 4 points out.

The mode's densities, side by side, make a landscape over angle and radius. Let f be the density as a share of its
highest on that ray. The ridge is the closed path r(t) that maximises

    ∮ log(f(t, r) + FLOOR) − STIFFNESS · (d(r − g)/dt)² dt.

The *guide* g is a smooth version of the median contour, so an ellipse's own change of radius costs nothing. Lengths
are in the fan's unit, in which a typical radius is 1.
"""

import math

import numpy as np

from contourkit.aliases import Floats
from contourkit.cloud.density import BINS_PER_BANDWIDTH, MIN_DENSITY, Kde, peaks
from contourkit.cloud.paths import closed_path
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit

FLOOR = 0.02  # of a ray's highest density, added so that crossing an empty stretch has a finite cost
STIFFNESS = 1.0  # log density given up per radian to avoid a slope of 1
MAX_SLOPE = 2.0  # radii per radian, relative to the guide
MAX_BINS_PER_STEP = 48  # from one ray to the next, which bounds the time where bins are fine or rays are few

GUIDE_HARMONICS = 4  # of 1/r². An ellipse has only 0 and 2 about its centre, and the rest allow for being off it.
EXTREME_RADIUS = 1e6  # this and its inverse bound a radius, so that 1/r² is finite
MAX_OFFSET = 1  # radii from the guide

MAX_BINS = 384  # which bounds the time of the path's search
MAX_BIN_WIDTH = 0.008  # radii in a bin. With 200 rays, a step of one bin is then a slope of a quarter.
MAX_BINS_PER_BANDWIDTH = 50  # which bounds the time of smoothing
SPARE_BINS = 3  # so that the last radius has the neighbours that refining it needs


def fit(problem: Problem, bandwidth: float | None = None) -> Fit:
    """The best closed path through the density of radii: a mode that never jumps."""
    rays = problem.rays
    kde = Kde.of(rays, bandwidth)
    guide = _guide(rays.rough_median)

    # Each ray's grid begins the same way below the guide, so a path along one column follows the guide.
    below = min(guide.max() - kde.low, MAX_OFFSET)
    above = min(kde.high - guide.min(), MAX_OFFSET)
    span = below + above
    wanted_step = min(kde.bandwidth / BINS_PER_BANDWIDTH, MAX_BIN_WIDTH)
    step = max(wanted_step, span / MAX_BINS, kde.bandwidth / MAX_BINS_PER_BANDWIDTH)
    bins = math.ceil(span / step) + SPARE_BINS

    radii = peaks(rays, kde.bandwidth, guide - below, step, bins, _ridge)
    return problem.from_radii(radii, settings={"bandwidth": kde.bandwidth * rays.fan.unit})


def _guide(radii: Floats) -> Floats:
    inverse_squares = radii.clip(1 / EXTREME_RADIUS, EXTREME_RADIUS) ** -2.0
    low_harmonics = np.fft.rfft(inverse_squares)[: GUIDE_HARMONICS + 1]
    smooth = np.fft.irfft(low_harmonics, len(radii))
    return smooth.clip(inverse_squares.min(), inverse_squares.max()) ** -0.5  # ringing could take it below zero


def _ridge(density: Floats, step: float) -> np.ndarray:
    """The bin of the best path on each ray."""
    highest = density.max(axis=1, keepdims=True) + MIN_DENSITY
    scores = np.log(density / highest + np.float32(FLOOR))
    slope_of_one_bin = step * len(density) / (2 * np.pi)
    reach = int(np.clip(MAX_SLOPE / slope_of_one_bin, 1, MAX_BINS_PER_STEP))
    return closed_path(scores.astype(np.float32), STIFFNESS * slope_of_one_bin**2, reach)
