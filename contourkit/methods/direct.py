"""Fitzgibbon, Pilu and Fisher's direct least squares, in the stable form of Halíř and Flusser; Taubin's for circles."""

from typing import Any

import numpy as np

from contourkit.errors import FitError
from contourkit.geometry.conics import HUGE, natural_parameters
from contourkit.geometry.ellipse import Ellipse, from_axes
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit

INVERSE_CONSTRAINT = np.array([[0, 0, 0.5], [0, -1, 0], [0.5, 0, 0]])  # of 4AC − B² = 1


def fit(problem: Problem, shape: str = "auto") -> Fit:
    """Algebraic least squares: instant, and wrecked by one outlier."""
    if shape == "circle":
        return problem.from_ellipse(circle_of(problem.points.finite), shape=shape)
    return problem.from_ellipse(ellipse_of(problem.points.finite))


def circle_of(points: np.ndarray) -> Ellipse:
    """Taubin's fit of ``A (x² + y²) + B x + C y + D = 0``, which sets the mean square of the gradient to 1.

    For centred points whose mean square is 1, that makes ``D = -A``, and ``(2A, B, C)`` a unit vector.
    """
    if len(points) < 3:
        raise FitError(f"A circle needs at least three points; got {len(points)}.")
    mean = points.mean(axis=0)
    unit = np.sqrt(np.mean(((points - mean) ** 2).sum(axis=1)))
    x, y = ((points - mean) / unit).T
    design = np.column_stack([(x * x + y * y - 1) / 2, x, y])
    twice_A, B, C = np.linalg.svd(design, full_matrices=False)[2][-1]
    if not abs(twice_A) > 1 / HUGE:
        raise FitError("No circle fits: a straight line fits the points better. Check that they outline a shape.")
    radius = unit / abs(twice_A)
    center = mean - unit * np.array([B, C]) / twice_A
    return Ellipse(center[0], center[1], radius, radius)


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
