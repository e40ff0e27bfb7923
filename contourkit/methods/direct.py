"""Fitzgibbon, Pilu and Fisher's direct least squares, in the stable form of Halíř and Flusser."""

from typing import Any

import numpy as np

from contourkit.errors import FitError
from contourkit.geometry.conics import HUGE, natural_parameters
from contourkit.geometry.ellipse import Ellipse, from_axes
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit

INVERSE_CONSTRAINT = np.array([[0, 0, 0.5], [0, -1, 0], [0.5, 0, 0]])  # of 4AC − B² = 1


def fit(problem: Problem) -> Fit:
    """Algebraic least squares: instant, and wrecked by one outlier."""
    return problem.from_ellipse(ellipse_of(problem.points.finite))


def ellipse_of(points: np.ndarray) -> Ellipse:
    """The fit is the same in any affine frame, so it is made in the one where the points are round."""
    middle = points.mean(axis=0)
    round_points, spreads, directions = np.linalg.svd(points - middle, full_matrices=False)
    root = np.sqrt(len(points))
    found = natural_parameters(tuple(_conic(*(root * round_points).T)))
    if not found[2] < HUGE * found[3]:
        raise FitError("No ellipse fits: the points lie on lines or an open curve. Check that they outline a shape.")
    ellipse, back = Ellipse(*found), spreads[:, None] * directions / root
    return from_axes(middle + ellipse.center @ back, ellipse.axes @ back)


def _conic(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A to F. Factoring the design matrix, not its square, keeps the digits that exact points need."""
    triangle: Any = np.linalg.qr(np.stack([x, y, np.ones_like(x), x * x, x * y, y * y], axis=1), mode="r")
    quadratic = triangle[3:, 3:]
    sizes = np.linalg.svd(quadratic, compute_uv=False)
    if len(sizes) < 2 or sizes[1] <= 1e-13 * sizes[0] or abs(triangle[2, 2]) < 1e-9:
        raise FitError("The points do not fix a conic: all but one lie on a line, as seen from the farthest.")
    vectors = np.linalg.eig(INVERSE_CONSTRAINT @ quadratic.T @ quadratic)[1].real
    best = vectors[:, (4 * vectors[0] * vectors[2] - vectors[1] ** 2).argmax()]
    return np.r_[best, np.linalg.lstsq(triangle[:3, :3], -triangle[:3, 3:] @ best)[0]]
