"""How much an `Estimate` really knows. Its points may share their errors, and it may not be the only explanation.

References
----------
The missing information principle, as described in Advanced Statistical Computing, section 4.4,
    https://bookdown.org/rdpeng/advstatcomp/missing-information-principle.html
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from contourkit.aliases import Floats, Numbers
from contourkit.geometry.ellipse import even_angles, vertex_angles
from contourkit.methods.adaptive.constraints import Known
from contourkit.methods.adaptive.curve import CONIC, SHEAR, STRETCH, Curve, waves_at
from contourkit.methods.adaptive.em import Estimate, refine
from contourkit.methods.adaptive.mixture import MIN_UNEXPLAINED, SECTORS, Scene
from contourkit.methods.intervals import parameter_errors, student_widening

# Correlated noise is measured in this many harmonics past the last of the curve's own, where residuals can only be
# noise.
CONIC_PROBES, FREE_PROBES = 6, 12
# The noise counts as independent unless the power there exceeds that of white noise by this many standard deviations.
WHITE = 3.0
LEVERAGE_POWER = 4  # chosen so that intervals cover the truth on simulated lobed shapes with a gap and outliers
MIN_KEPT = 0.1  # of the information in any direction


class Selection(NamedTuple):
    """What describes the subject.

    Attributes
    ----------
    best : Estimate
        The best explanation of the points, which says which are inliers.
    rivals : tuple of Estimate
        Others that the points also allow, the best first. For a circle that was not asked for, they are ellipses.
    conic : Estimate or None
        If a circle or an ellipse was asked for and the best is a free outline, that shape as fitted to the outline.
    """

    best: Estimate
    rivals: tuple[Estimate, ...] = ()
    conic: Estimate | None = None

    @property
    def curve(self) -> Curve:
        """The result."""
        return (self.conic or self.best).curve

    @property
    def departure(self) -> float:
        """The RMS distance of the outline from the shape that was asked for."""
        return math.sqrt(np.mean(self.conic.distances**2)) if self.conic else 0.0

    @property
    def probabilities(self) -> np.ndarray:
        """Of each rival."""
        evidences = np.array([estimate.evidence for estimate in (self.best, *self.rivals)])
        odds = np.exp(evidences - evidences.max(axis=0))
        return odds[1:] / odds.sum(axis=0)


class ErrorBars(NamedTuple):
    """As `Fit` names them."""

    area_std: float
    radial_std: np.ndarray
    ellipse_std: dict[str, float] | None


def inflation(estimate: Estimate) -> float:
    """How many neighbours share one error: the power of long ripples, relative to that of white noise."""
    residuals = estimate.responsibilities * estimate.distances
    if not residuals.any():
        return 1.0
    probes = FREE_PROBES if estimate.curve.is_free else CONIC_PROBES
    waves = waves_at(estimate.angles, estimate.curve.harmonics + probes)[-2 * probes :]
    power = 2 * np.mean((waves @ residuals) ** 2) / (residuals @ residuals)
    return float(power) if power > 1 + WHITE / math.sqrt(probes) else 1.0


def discounted(scene: Scene, estimate: Estimate, known: Known, shared: float) -> Estimate:
    """The `estimate`, refitted with `shared` as its `inflation` if that is greater than the one that it has."""
    if shared <= estimate.inflation:
        return estimate
    return refine(scene, estimate.curve, estimate.noise, known, shared)


def covariance(estimate: Estimate) -> np.ndarray:
    """Of the coefficients. It is wider than the estimate's own, which takes the choice of inliers for granted."""
    slopes = estimate.slopes
    shared = np.asarray(estimate.inflation)[..., None]
    lost = _lost_precisions(estimate, np.vecdot(slopes @ estimate.covariance, slopes) / shared) / shared

    # In the directions that make the estimate's own covariance the identity, find the share that is lost.
    root = _root(estimate.covariance)
    whitened = slopes @ root
    lost_shares, blends = _eigen((whitened.mT * lost[..., None, :]) @ whitened)
    widened = root @ blends / np.sqrt((1 - lost_shares).clip(MIN_KEPT, 1))[..., None, :]

    degrees = np.maximum(estimate.n_inliers / estimate.inflation - estimate.freedom, 1)  # that estimated the noise
    return np.asarray(student_widening(degrees))[..., None, None] ** 2 * widened @ widened.mT


def _root(covariances: Floats) -> Floats:
    """Matrices whose products with their own transposes are these. Cholesky's are quickest, if they exist."""
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        sizes, directions = _eigen(covariances)
        return directions * np.sqrt(sizes.clip(0))[..., None, :]


def _eigen(matrices: Floats) -> tuple[Floats, Floats]:
    """Of symmetric ones. For a free outline's, NumPy's routine wakes BLAS's threads, which then spin on each core."""
    if matrices.ndim == 2 and len(matrices) > CONIC and np.isfinite(matrices).all():
        return linalg.eigh(matrices, driver="evr")
    return np.linalg.eigh(matrices)


def _lost_precisions(estimate: Estimate, variances: Floats) -> np.ndarray:
    """The part of each point's precision that cannot be counted on. The curve has these `variances` at the points."""
    responsibilities = estimate.responsibilities
    precisions = estimate.precisions
    unexplained = np.maximum(1 - precisions * variances, MIN_UNEXPLAINED)

    # Doubt about which points are inliers takes information away (Louis, 1982).
    scores = estimate.distances / (unexplained * np.square(estimate.noise)[..., None] + variances)
    lost = responsibilities * (1 - responsibilities) * scores**2
    # A stretch that rests on one point, which may be a stray, is hardly better known than without it.
    trust = np.minimum(1, unexplained / unexplained.mean(axis=-1, keepdims=True)) ** LEVERAGE_POWER
    return lost + precisions * (1 - trust)


def area_variance(selection: Selection, curve: Curve, covariance: Floats) -> Numbers:
    """From the `covariance` of a `curve`'s coefficients, and from the rivals, as in Bayesian model averaging."""
    variance = np.vecdot(np.vecmat(curve.area_slopes, covariance), curve.area_slopes).clip(0)
    for rival, probability in zip(selection.rivals, selection.probabilities, strict=True):
        variance += probability * (rival.curve.area - selection.best.curve.area) ** 2
    return variance


def error_bars(selection: Selection, n_angles: int, unit: float) -> ErrorBars:
    """For lengths that are multiplied by `unit`."""
    curve, spread = _curve_and_covariance(selection)
    frame = curve.ellipse
    angles = vertex_angles(frame, n_angles)
    spokes = np.hypot(*(frame.at(angles) - frame.center).T)
    slopes = np.vstack([_parameter_slopes(curve), spokes[:, None] * waves_at(angles, curve.harmonics).T])
    variances = np.vecdot(slopes @ spread, slopes).clip(0)
    variances[CONIC:] += selection.departure**2
    for rival, probability in zip(selection.rivals, selection.probabilities, strict=True):
        variances += probability * _differences(selection.best.curve, rival.curve, n_angles) ** 2
    parameters, radii = np.split(np.sqrt(variances), [CONIC])
    ellipse_std = None if curve.is_free else parameter_errors(selection.curve.ellipse, parameters, unit)
    return ErrorBars(unit**2 * math.sqrt(area_variance(selection, curve, spread)), unit * radii, ellipse_std)


def _curve_and_covariance(selection: Selection) -> tuple[Curve, np.ndarray]:
    """Points never show that a circle is no ellipse, so one that was not asked for has the best ellipse's errors.

    A conic that was fitted to a free outline takes the departure for correlated noise, and adds the outline's errors.
    """
    widest = max((selection.best, *selection.rivals), key=lambda estimate: estimate.curve.harmonics)
    if (conic := selection.conic) is None:
        return widest.curve, covariance(widest)
    on_conic = conic.curve.at(even_angles(SECTORS))
    transfer = np.linalg.lstsq(conic.curve.slopes(on_conic), widest.curve.slopes(on_conic))[0]
    return conic.curve, covariance(conic) + transfer @ covariance(widest) @ transfer.T


def _parameter_slopes(curve: Curve) -> np.ndarray:
    """Of the frame's x, y, a, b and ``theta * (a - b)``."""
    _, _, a, b, _ = frame = curve.ellipse
    slopes = np.zeros((CONIC, max(CONIC, len(curve.series))))
    slopes[:2, 1:3] = frame.axes.T
    slopes[2, [0, STRETCH]] = a, a
    slopes[3, [0, STRETCH]] = b, -b
    slopes[4, SHEAR] = 2 * a * b / (a + b)
    return slopes[:, : len(curve.series)]


def _differences(best: Curve, rival: Curve, n_angles: int) -> np.ndarray:
    """In those five, and then at each vertex."""
    frame = best.ellipse
    parameters = np.subtract(rival.frame, best.frame)
    parameters[4] = np.sin(parameters[4]) * (frame.a - frame.b)
    return np.r_[parameters, rival.distances(best.at(vertex_angles(frame, n_angles)))]
