"""Ours, not the paper's: a mode that cannot jump."""

import math

import numpy as np

from contourkit.cloud.density import BINS_PER_BANDWIDTH, Survey, climb
from contourkit.cloud.paths import closed_path
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit

MOST_BINS = 384
STEEPEST = 2.0  # radial change per radian, relative to the guide, in typical radii
STIFFNESS = 1.0  # log density given up per radian to avoid a slope of 1
FLOOR = 0.02  # of a ray's highest density, added so that crossing an empty stretch has a finite cost


def fit(problem: Problem, bandwidth: float | None = None) -> Fit:
    """The best closed path through the density of radii: a mode that never jumps."""
    rays = problem.rays
    survey, guide = Survey.of(rays, bandwidth), _guide(rays.rough_median)
    below, above = min(guide.max() - survey.low, 1), min(survey.high - guide.min(), 1)
    step = max(min(survey.bandwidth / BINS_PER_BANDWIDTH, 0.008), (below + above) / MOST_BINS, survey.bandwidth / 50)
    radii = climb(rays, survey.bandwidth, guide - below, step, math.ceil((below + above) / step) + 3, _path)
    return problem.from_radii(radii, settings={"bandwidth": survey.bandwidth * rays.fan.unit})


def _guide(radii: np.ndarray) -> np.ndarray:
    """A smooth curve whose own steps are free. For an ellipse about its centre, 1/r² has only harmonics 0 and 2."""
    inverse = radii.clip(1e-6, 1e6) ** -2.0
    return np.fft.irfft(np.fft.rfft(inverse)[:5], len(radii)).clip(inverse.min(), inverse.max()) ** -0.5


def _path(density: np.ndarray, step: float) -> np.ndarray:
    slope = step * len(density) / (2 * np.pi)  # of a step of one bin
    scores = np.log(density / (density.max(axis=1, keepdims=True) + 1e-30) + np.float32(FLOOR))
    return closed_path(scores, STIFFNESS * slope**2, int(np.clip(STEEPEST / slope, 1, 48)))
