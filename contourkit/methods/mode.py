"""Section 4: the mode ellipse parameterization."""

from contourkit.cloud.density import Survey, modes
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit


def fit(problem: Problem, bandwidth: float | None = None) -> Fit:
    """On each ray, the peak of the density of those radii."""
    survey, unit = Survey.of(problem.rays, bandwidth), problem.rays.fan.unit
    return problem.from_radii(modes(problem.rays, survey), settings={"bandwidth": survey.bandwidth * unit})
