"""The error bars of a `Fit`, from the covariance of an outline's coefficients."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from contourkit.geometry.ellipse import Ellipse, vertex_angles
from contourkit.methods.adaptive import uncertainty
from contourkit.methods.adaptive.curves import CONIC, SHEAR, STRETCH
from contourkit.methods.adaptive.em import Estimate
from contourkit.methods.adaptive.outline import Outline
from contourkit.methods.adaptive.rungs import Choice
from contourkit.methods.adaptive.series import waves_at
from contourkit.methods.intervals import parameter_errors


class ErrorBars(NamedTuple):
    """As `Fit` names them."""

    area_std: float
    radial_std: np.ndarray
    ellipse_std: dict[str, float] | None


def error_bars(choice: Choice, n_angles: int, unit: float) -> ErrorBars:
    """For lengths that are multiplied by `unit`.

    The points may allow other conics than the one chosen. Each adds its squared difference, in the measure that it is
    probable, as in Bayesian model averaging. Points never show that a circle is no ellipse, so a circle that was not
    asked for starts from the errors of the best ellipse.
    """
    outline = choice.chosen.outline
    variances = _variances(choice.allowed[0] if choice.allowed else choice.chosen, n_angles)
    others = [other for other in choice.allowed if other is not choice.chosen]
    probabilities = softmax([estimate.evidence for estimate in (*others, choice.chosen)])
    for other, probability in zip(others, probabilities, strict=False):
        variances += probability * _differences(outline.frame, other.outline.frame, n_angles) ** 2
    (area,), parameters, radii = np.split(np.sqrt(variances), [1, 1 + CONIC])
    ellipse_std = None if outline.is_free else parameter_errors(outline.frame, parameters, unit)
    return ErrorBars(unit**2 * float(area), unit * radii, ellipse_std)


def _variances(estimate: Estimate, n_angles: int) -> np.ndarray:
    """Of the area; the frame's x, y, a, b and ``theta * (a - b)``; and each vertex along its ray."""
    outline = estimate.outline
    angles = vertex_angles(outline.frame, n_angles)
    spokes = np.hypot(*(outline.frame.at(angles) - outline.frame.center).T)
    radial_slopes = spokes[:, None] * waves_at(angles, outline.harmonics).T
    slopes = np.vstack([outline.area_slopes, _parameter_slopes(outline), radial_slopes])
    return ((slopes @ uncertainty.covariance(estimate)) * slopes).sum(axis=1).clip(0)


def _parameter_slopes(outline: Outline) -> np.ndarray:
    a, b = outline.frame.a, outline.frame.b
    slopes = np.zeros((5, max(CONIC, len(outline.series))))
    slopes[:2, 1:3] = outline.frame.axes.T
    slopes[2, [0, STRETCH]] = a, a
    slopes[3, [0, STRETCH]] = b, -b
    slopes[4, SHEAR] = 2 * a * b / (a + b)
    return slopes[:, : len(outline.series)]


def _differences(chosen: Ellipse, other: Ellipse, n_angles: int) -> np.ndarray:
    """In the same quantities."""
    parameters = np.array(other) - np.array(chosen)
    parameters[4] = np.sin(parameters[4]) * (chosen.a - chosen.b)
    return np.r_[other.area - chosen.area, parameters, other.distance(chosen.outline(n_angles))]
