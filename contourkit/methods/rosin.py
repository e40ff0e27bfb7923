"""Section 5.1: Rosin's median of the natural parameters, with a directional median for the angle."""

from functools import partial

import numpy as np

from contourkit.cloud.selection import medians
from contourkit.geometry.ellipse import Ellipse
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit


def fit(problem: Problem) -> Fit:
    """The median of each of the five parameters, taken one by one."""
    pivot = directional_median(problem.cloud.head[:, 4])
    x, y, a, b, turned = medians(problem.cloud, partial(_parameters, pivot))
    return problem.from_ellipse(Ellipse(x, y, a, b, pivot + turned))


def _parameters(pivot: float, ellipses: np.ndarray) -> list[np.ndarray]:
    """The angles are cut open opposite their directional median, where an ordinary median agrees with it."""
    return [*ellipses.T[:4], (ellipses[:, 4] - pivot + np.pi / 2) % np.pi - np.pi / 2]


def directional_median(angles: np.ndarray) -> float:
    """The one of `angles`, which repeat every pi, that has the least total distance to the others."""
    angles, n = np.sort(angles), len(angles)
    unrolled = np.concatenate([angles - np.pi, angles, angles + np.pi])
    totals = np.r_[0, unrolled.cumsum()]
    here, first = n + np.arange(n), np.searchsorted(unrolled, angles - np.pi / 2)
    below = (here - first) * angles - (totals[here] - totals[first])
    above = totals[first + n] - totals[here] - (first + n - here) * angles
    return float(angles[(below + above).argmin()])
