"""What the methods that give error bars share."""

import math

import numpy as np
from scipy.special import stdtrit

from contourkit.aliases import Numbers
from contourkit.geometry.ellipse import Ellipse

Z95 = 1.96  # standard errors on each side of a 95% interval
UPPER_95 = 0.975  # the quantile at its upper end
ANY_ANGLE = math.pi / math.sqrt(12)  # the standard error of a theta that could be anything, as a circle's can


def student_widening(degrees_of_freedom: Numbers) -> Numbers:
    """The factor on a standard error that keeps its 95% interval right, when the noise itself is estimated."""
    return stdtrit(degrees_of_freedom, UPPER_95) / Z95


def parameter_errors(ellipse: Ellipse, errors: np.ndarray, unit: float) -> dict[str, float]:
    """`Fit.ellipse_std`, from the errors of five lengths in `unit`s: x, y, a, b and ``theta * (a - b)``."""
    x, y, a, b, twist = errors.tolist()
    elongation = ellipse.a - ellipse.b
    theta = twist / elongation if twist < ANY_ANGLE * elongation else ANY_ANGLE
    return {"x": unit * x, "y": unit * y, "a": unit * a, "b": unit * b, "theta": theta}
