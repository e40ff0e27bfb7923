"""Ahn, Rauh and Warnecke's least squares on orthogonal distances."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from contourkit.errors import FitError, InputError
from contourkit.geometry.distance import distances_and_slopes
from contourkit.geometry.ellipse import Ellipse, coefficients, from_coefficients, rescaled
from contourkit.methods import direct
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit

RUNAWAY = 100  # an ellipse this many times the extent of its points is on its way to a parabola


def fit(problem: Problem, guess: Any = None) -> Fit:
    """Geometric least squares: the best there is without outliers, and wrecked by them."""
    points = problem.points.finite
    start = direct.ellipse_of(points)  # also refuses points that fix no conic
    ellipse, doubts = refine(points, start if guess is None else _as_ellipse(guess))
    return problem.from_ellipse(ellipse, warnings=doubts)


def _as_ellipse(guess: Any) -> Ellipse:
    try:
        return Ellipse(*guess)
    except (TypeError, ValueError):
        raise InputError(f"guess must be an Ellipse or (x, y, a, b, theta), with a, b > 0; got {guess!r}.") from None


def refine(points: np.ndarray, start: Ellipse) -> tuple[Ellipse, tuple[str, ...]]:
    """Minimise the squared distances by Levenberg–Marquardt. Return the ellipse and any doubt about it."""
    middle, extent = points.mean(axis=0), float(np.hypot(*np.ptp(points, axis=0)))
    scaled = (points - middle) / extent

    @lru_cache(1)
    def evaluate(*values: float) -> tuple[np.ndarray, np.ndarray]:
        return distances_and_slopes(scaled, np.array(from_coefficients(np.array(values))))

    first = coefficients(rescaled(start, -middle / extent, 1 / extent))
    limits = {"xtol": 1e-12, "ftol": 1e-12, "gtol": 1e-12, "max_nfev": 200}
    try:
        solution = least_squares(lambda v: evaluate(*v)[0], first, lambda v: evaluate(*v)[1], method="lm", **limits)
        ellipse = from_coefficients(solution.x)
    except ValueError:  # a step left the finite numbers
        raise _runaway() from None
    if ellipse.a > RUNAWAY and np.abs(solution.fun).max() > 1e-9:
        raise _runaway()
    return rescaled(ellipse, middle, extent), _doubts(ellipse, solution)


def _runaway() -> FitError:
    return FitError(
        "The orthogonal fit runs off to infinity, as it does on a short arc or scattered points. Add points "
        "farther round the outline, or use a robust method."
    )


def _doubts(ellipse: Ellipse, solution: Any) -> tuple[str, ...]:
    noise = np.linalg.norm(solution.fun) / np.sqrt(max(1, len(solution.fun) - 5))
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
