"""Direct least squares, as `geometry.algebraic` has it."""

import math

import numpy as np

from contourkit.errors import FitError
from contourkit.geometry.algebraic import circles_of, ellipses_of
from contourkit.geometry.ellipse import Ellipse
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit


def fit(problem: Problem, shape: str = "auto") -> Fit:
    """Algebraic least squares: instant, and wrecked by one outlier."""
    if shape == "circle":
        return problem.from_ellipse(circle_of(problem.points.finite), shape=shape)
    return problem.from_ellipse(ellipse_of(problem.points.finite))


def circle_of(points: np.ndarray) -> Ellipse:
    if len(points) < 3:
        raise FitError(f"A circle needs at least three points; got {len(points)}.")
    x, y, radius, _, _ = circles_of(points[None])[0].tolist()
    if math.isnan(radius):
        raise FitError("No circle fits: a straight line fits the points better. Check that they outline a shape.")
    return Ellipse(x, y, radius, radius)


def ellipse_of(points: np.ndarray) -> Ellipse:
    x, y, a, b, theta = ellipses_of(np.ascontiguousarray(points)[None])[0].tolist() if len(points) else [math.inf] * 5
    if math.isinf(a):
        raise FitError("The points do not fix a conic: all but one lie on a line, as seen from the farthest.")
    if math.isnan(a):
        raise FitError("No ellipse fits: the points lie on lines or an open curve. Check that they outline a shape.")
    return Ellipse(x, y, a, b, theta)
