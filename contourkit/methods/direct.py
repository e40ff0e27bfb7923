"""Direct least squares: the ellipse whose left side of equation 1 has the least sum of squares at the points.

That takes no iteration over the points. It is not in the paper, and starts its orthogonal fit. `geometry.algebraic`
has the algebra.

References
----------
Fitzgibbon et al.'s ellipse-specific fit, as described in Greminger, Median and mode ellipse parameterization for robust
    contour fitting, section 1.
Halíř and Flusser, Numerically stable direct least squares fitting of ellipses, as described in scikit-image's
    ``measure.EllipseModel``.
"""

import math

import numpy as np

from contourkit.aliases import Points
from contourkit.errors import FitError
from contourkit.geometry.algebraic import circles_of, ellipse_through
from contourkit.geometry.ellipse import Ellipse
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit


def fit(problem: Problem, shape: str = "auto") -> Fit:
    """Algebraic least squares: instant, and wrecked by one outlier."""
    if shape == "circle":
        return problem.from_ellipse(circle_of(problem.points.finite), shape=shape)
    return problem.from_ellipse(ellipse_of(problem.points.finite))


def circle_of(points: Points) -> Ellipse:
    if len(points) < 3:
        raise FitError(f"A circle needs at least three points; got {len(points)}.")
    x, y, radius, _, _ = circles_of(points[None])[0].tolist()
    if math.isnan(radius):
        raise FitError("No circle fits: a straight line fits the points better. Check that they outline a shape.")
    return Ellipse(x, y, radius, radius)


def ellipse_of(points: Points) -> Ellipse:
    x, y, a, b, theta = ellipse_through(np.ascontiguousarray(points)) if len(points) else [math.inf] * 5
    if math.isinf(a):
        raise FitError("The points do not fix a conic: all but one lie on a line, as seen from the farthest.")
    if math.isnan(a):
        raise FitError("No ellipse fits: the points lie on lines or an open curve. Check that they outline a shape.")
    return Ellipse(x, y, a, b, theta)
