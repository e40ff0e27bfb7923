"""Ahn, Rauh and Warnecke's least squares on orthogonal distances."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from contourkit.errors import FitError, InputError
from contourkit.geometry.distance import distances_and_slopes
from contourkit.geometry.ellipse import Ellipse, coefficients, from_coefficients, rescaled
from contourkit.methods import direct
from contourkit.methods.intervals import parameter_errors, student_widening
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit

RUNAWAY = 100  # an ellipse this many times the extent of its points is on its way to a parabola
CIRCLE_RUNAWAY = 1e5  # a circle has fewer ways to go wrong, and a shallow arc can fix it
TOLERANCES = {"xtol": 1e-12, "ftol": 1e-12, "gtol": 1e-12, "max_nfev": 200}
# From a circle's x, y and radius to an ellipse's coefficients.
AS_CIRCLE = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0], [0, 0, 1]], float)


def fit(problem: Problem, guess: Any = None, shape: str = "auto") -> Fit:
    """Geometric least squares: the best there is without outliers, and wrecked by them."""
    points = problem.points.finite
    is_circle = shape == "circle"
    start = direct.circle_of(points) if is_circle else direct.ellipse_of(points)  # also refuses points that fix none
    ellipse, details = refine(points, start if guess is None else _as_ellipse(guess), is_circle)
    return problem.from_ellipse(ellipse, **details)


def _as_ellipse(guess: Any) -> Ellipse:
    try:
        return Ellipse(*guess)
    except (TypeError, ValueError):
        raise InputError(f"guess must be an Ellipse or (x, y, a, b, theta), with a, b > 0; got {guess!r}.") from None


def refine(points: np.ndarray, start: Ellipse, is_circle: bool) -> tuple[Ellipse, dict[str, Any]]:
    """Minimise the squared distances by Levenberg–Marquardt.

    Returns the ellipse, and the ``shape``, ``ellipse_std`` and ``warnings`` of its `Fit`.
    """
    middle, extent = points.mean(axis=0), float(np.hypot(*np.ptp(points, axis=0)))
    scaled = (points - middle) / extent
    expand = AS_CIRCLE if is_circle else np.eye(5)

    @lru_cache(1)
    def evaluate(*values: float) -> tuple[np.ndarray, np.ndarray]:
        distances, slopes = distances_and_slopes(scaled, np.array(from_coefficients(expand @ values)))
        return distances, slopes @ expand if is_circle else slopes

    first = coefficients(rescaled(start, -middle / extent, 1 / extent)) @ expand / expand.sum(axis=0)
    try:
        solution = least_squares(lambda v: evaluate(*v)[0], first, lambda v: evaluate(*v)[1], method="lm", **TOLERANCES)
        ellipse = from_coefficients(expand @ solution.x)
    except ValueError:  # a step left the finite numbers
        raise _runaway() from None
    if ellipse.a > (CIRCLE_RUNAWAY if is_circle else RUNAWAY) and np.abs(solution.fun).max() > 1e-9:
        raise _runaway()
    details = {
        "shape": "circle" if is_circle else "ellipse",
        "ellipse_std": _standard_errors(ellipse, solution, expand, extent),
        "warnings": _doubts(ellipse, solution),
    }
    return rescaled(ellipse, middle, extent), details


def _noise(solution: OptimizeResult) -> float:
    return float(np.linalg.norm(solution.fun) / np.sqrt(max(1, len(solution.fun) - len(solution.x))))


def _standard_errors(
    ellipse: Ellipse, solution: OptimizeResult, expand: np.ndarray, unit: float
) -> dict[str, float] | None:
    """For independent noise. There are none if no point is left over from which to estimate it."""
    spare = len(solution.fun) - len(solution.x)
    if not spare:
        return None
    cos, sin = np.cos(ellipse.theta), np.sin(ellipse.theta)
    slopes = np.eye(5)  # of x, y, a, b and theta * (a - b), against the coefficients
    slopes[2, 2:] = cos * cos, 2 * cos * sin, sin * sin
    slopes[3, 2:] = sin * sin, -2 * cos * sin, cos * cos
    slopes[4, 2:] = -cos * sin, cos * cos - sin * sin, cos * sin
    _, firmness, directions = np.linalg.svd(solution.jac, full_matrices=False)
    root = directions.T / firmness.clip(np.finfo(float).eps)  # of the inverse of the normal matrix
    errors = student_widening(spare) * _noise(solution) * np.linalg.norm(slopes @ expand @ root, axis=1)
    return parameter_errors(ellipse, errors, unit)


def _runaway() -> FitError:
    return FitError(
        "The orthogonal fit runs off to infinity, as it does on a short arc or scattered points. Add points "
        "farther round the outline, or use a robust method."
    )


def _doubts(ellipse: Ellipse, solution: OptimizeResult) -> tuple[str, ...]:
    noise = _noise(solution)
    firmness = np.linalg.svd(solution.jac, compute_uv=False)[-1]  # noise / firmness is the largest standard error
    if not solution.success or noise > 0.7 * ellipse.a * firmness:
        return ("The orthogonal fit is barely determined: very different ellipses fit as well. Add more of the arc.",)
    if noise > ellipse.b / 6 and ellipse.a > 8 * ellipse.b:
        return ("The ellipse is hardly wider than the noise, and may just wrap a short arc. Add more of the arc.",)
    if noise > ellipse.b / 3:
        return (
            "The points scatter by over a third of the semi-minor axis. If some are outliers, use a robust method.",
        )
    return ()
