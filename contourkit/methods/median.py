"""Section 2.2: the median ellipse parameterization."""

from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit


def fit(problem: Problem) -> Fit:
    """On each ray, the median of the radii at which it leaves the ellipses."""
    return problem.from_radii(problem.rays.median())
