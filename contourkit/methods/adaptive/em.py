"""Fit a `Curve` to a `Scene` by expectation–maximisation, and weigh its evidence.

Each round takes the mixture's E step, then one Gauss–Newton step for the coefficients. The evidence is the log
marginal likelihood in Laplace's approximation: the log-likelihood, less what the gaps cost, less the Occam factor of
the coefficients.

References
----------
Expectation–maximisation, as described in scikit-learn's user guide, Gaussian mixture models.
MacKay (1992), Bayesian interpolation, as described in scikit-learn's ``linear_model.BayesianRidge``.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from contourkit.aliases import Floats, Mask, Points
from contourkit.geometry.polygons import way_along
from contourkit.jit import kernel, step_of_kernel
from contourkit.methods.adaptive import constraints
from contourkit.methods.adaptive.constraints import Known
from contourkit.methods.adaptive.curve import (
    CIRCLE,
    CONIC_PRIOR,
    FREE,
    SHEAR,
    STRETCH,
    Curve,
    evaluated,
    even_waves,
    moved_frame,
    moved_series,
    normal_matrix,
    polar_in,
    prior_precision,
    projected,
    residuals,
    variance_series,
    vertices,
    waves_at,
)
from contourkit.methods.adaptive.mixture import SECTORS, VAST, Clutter, Scene, e_step, mixture

MAX_STEPS = 25
TOLERANCE = 0.1  # change of the log evidence in one step, which is far less than any that decides a choice
INLIER = 3.0  # standard deviations, which hold 99.7% of Gaussian noise
MAX_NOISE = 0.3  # of the semi-minor axis. Beyond it the inliers' band fills the outline.
# In one step the noise may fall to no less than this share of what it was, so that the curve can keep up with it.
MIN_NOISE_KEPT = 0.2
# A few points of a symmetrical figure lie exactly on one conic, and must not outweigh all the rest. So if the inliers
# are fewer than SYMMETRICAL and under half of the points, the noise is at least COINCIDENCE times the semi-minor axis.
SYMMETRICAL, COINCIDENCE = 50, 1e-3
JITTER = 1e-13  # of the data's precision, added so that a sharp fit to a short arc can be inverted
# Real outlines are often nearly round, so each of these is as likely to be the scale of (a - b) / (a + b).
ELONGATIONS = CONIC_PRIOR / 3.0 ** np.arange(5)
MAX_CHI_SQUARE = 14.0  # chi-square: chance gives it once in a thousand times, with two degrees of freedom

# The type of `constraints.obeyed`. It takes a curve, a step and its covariance, and returns the constrained step and
# covariance, the log evidence that is given back for a known centre, and the chi-square between the two steps.
Constrain = Callable[[Curve, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, float, float]]


class Estimate(NamedTuple):
    """A curve, and what is believed of the points beside it. For a stack of sets, each field has one more axis.

    Attributes
    ----------
    distances, angles, scales : (N,) arrays
        Each point's distance from the curve, positive outside; its angle in the curve's frame; and how far the curve
        moves there for a unit change of its radius in the frame.
    responsibilities, precisions : (N,) arrays
        Each point's probability of being an inlier, and the weight with which it was fitted.
    covariance : array
        Of the curve's coefficients.
    evidence : float
        Comparable between estimates on one scene with one `inflation`. It is NaN if the fit broke down.
    occam, freedom : float
        What the coefficients cost in it, and their effective number.
    inflation : float
        How many neighbouring points were taken to share one error. It is 1 for independent noise, and is not a
        correlation coefficient: the log-likelihood is divided by it.
    conflict : float
        The chi-square by which the points pull against the known centre and radii.
    visible_length, hidden_length : float
        Of the curve, outside gaps and in them.
    """

    curve: Curve
    distances: Floats
    angles: Floats
    scales: Floats
    responsibilities: Floats
    precisions: Floats
    covariance: Floats
    noise: Any
    evidence: Any
    occam: Any
    freedom: Any
    inflation: Any
    conflict: Any
    visible_length: Any
    hidden_length: Any

    @property
    def inliers(self) -> Mask:
        return (INLIER * self.noise > np.abs(self.distances).T).T

    @property
    def n_inliers(self) -> Any:  # noqa: ANN401, since it is a float or an array
        """The expected number."""
        return self.responsibilities.sum(axis=-1)

    @property
    def slopes(self) -> np.ndarray:
        """As `Curve.slopes` gives them, for these points."""
        waves = waves_at(self.angles.ravel(), self.curve.harmonics)
        return self.scales[..., None] * waves.T.reshape(*self.angles.shape, len(waves))

    @property
    def is_forced(self) -> bool:
        """Whether what is known holds the curve farther from its points than their own noise would."""
        return self.conflict > max(MAX_CHI_SQUARE, self.n_inliers / self.inflation / 2)

    def share_of(self, other: "Estimate") -> Any:  # noqa: ANN401
        """The share of the `other`'s inliers that are inliers of this one too."""
        theirs = other.inliers
        return (self.inliers & theirs).sum(axis=-1) / np.maximum(theirs.sum(axis=-1), 1)


def refine(scene: Scene, curve: Curve, noise: float, known: Known, inflation: float = 1.0) -> Estimate:
    """Refit the curve, the noise and the clutter from this start, until the evidence settles."""
    start = constraints.centred(curve, known)
    arguments = scene.xy, scene.clutter, start, float(noise), float(scene.min_noise), float(inflation)
    if known.constrains:  # the constraints are Python, so the loop is run uncompiled
        estimate = run_em.py_func(*arguments, partial(constraints.obeyed, known))
    else:
        estimate = run_em(*arguments, None)
    if math.isnan(estimate.evidence):
        raise np.linalg.LinAlgError("The posterior's precision is not positive definite.")
    return estimate


@kernel
def run_em(
    xy: Points,
    clutter: Clutter,
    curve: Curve,
    noise: float,
    min_noise: float,
    inflation: float,
    constrain: Constrain | None,
) -> Estimate:
    """The loop of `refine`. `constrain` is Python, so with one this must be run as Python too, as ``py_func``."""
    n = len(xy)
    harmonics = len(curve.series) // 2
    lengths = np.empty(SECTORS)
    sector_waves = even_waves(0.0, len(lengths), harmonics)
    points = polar_in(curve.frame, xy, 2 * harmonics)
    distances, scales = residuals(curve, points)
    noise = max(noise, min_noise)
    responsibilities = np.empty(n)
    precisions = np.zeros(n)
    variances = np.zeros(n)
    gradients = np.empty(n)
    for i in range(n):
        responsibilities[i] = abs(distances[i]) < INLIER * noise

    previous = -math.inf
    refund = 0.0
    conflict = 0.0
    n_steps = 0
    while True:
        # E step: how likely each point is to be an inlier of the curve as it stands
        share, density = mixture(clutter, responsibilities)
        along = way_along(vertices(curve, sector_waves))
        for j in range(SECTORS):
            lengths[j] = along[j + 1] - along[j]
        expected = e_step(distances, points.angles, variances, precisions, density, lengths, noise, share)
        responsibilities = expected.responsibilities
        precisions = expected.precisions

        # M step: the noise, and then a step for the coefficients
        n_inliers = 0.0
        for i in range(n):
            n_inliers += responsibilities[i]
            gradients[i] = precisions[i] / inflation * scales[i] * distances[i]
        is_few = n_inliers < SYMMETRICAL and n_inliers < n / 2
        floor = max(MIN_NOISE_KEPT * noise, max(min_noise, is_few * COINCIDENCE * curve.frame[3]))
        noise = max(min(expected.noise, MAX_NOISE * curve.frame[3]), floor)

        covariance, occam = posterior(curve, points.waves, scales, precisions, inflation)
        step = gauss_newton(curve, covariance, points.waves, gradients)
        if constrain is not None:
            step, covariance, refund, conflict = constrain(curve, step, covariance)
        fitness = (expected.log_likelihood - expected.gap_cost) / inflation
        n_steps += 1
        is_changing = abs(fitness - occam - previous) >= TOLERANCE  # false for NaN too
        if n_steps == MAX_STEPS or not is_changing:
            break
        previous = fitness - occam

        variances = point_variances(covariance, points.waves, scales, inflation)
        if harmonics == FREE:
            curve = moved_series(curve, step, covariance)
        else:
            curve = Curve(moved_frame(curve.frame, step), curve.series, curve.roughness, curve.decay)
            points = polar_in(curve.frame, xy, 2 * harmonics)
        distances, scales = residuals(curve, points)

    # The likelihood counts every point that the curve passes, even one that the rest would not predict. So the curve
    # must pay for passing them, or one through five points would have boundless evidence.
    if not math.isnan(occam):
        _, occam = posterior(curve, points.waves, scales, expected.passed_precisions, inflation)
    prior = prior_precision(curve)
    freedom = 0.0
    for j in range(len(prior)):
        freedom += 1 - prior[j] * covariance[j, j]
    return Estimate(
        curve=curve,
        distances=distances,
        angles=points.angles,
        scales=scales,
        noise=noise,
        responsibilities=responsibilities,
        precisions=precisions,
        covariance=covariance,
        evidence=fitness - occam + refund + _roundness(curve, covariance),
        occam=occam,
        freedom=freedom,
        inflation=inflation,
        conflict=conflict,
        visible_length=expected.visible_length,
        hidden_length=max(along[-1] - expected.visible_length, 0.0),
    )


@kernel
def posterior(
    curve: Curve, waves: Floats, scales: Floats, precisions: Floats, inflation: float
) -> tuple[np.ndarray, float]:
    """The covariance of the coefficients, for points of these `precisions`; and the cost of their Occam factor."""
    weights = np.empty(len(scales))
    for i in range(len(scales)):
        weights[i] = precisions[i] / inflation * scales[i] ** 2
    prior = prior_precision(curve)
    matrix = normal_matrix(weights, waves, len(prior))
    jitter = JITTER * matrix[0, 0]
    occam = 0.0
    for j in range(len(prior)):
        matrix[j, j] += prior[j] + jitter
        occam += prior[j] * (curve.series[j] - (j == 0)) ** 2 - math.log(prior[j])
    occam += invert(matrix)
    return matrix, occam / 2


@kernel
def point_variances(covariance: Floats, waves: Floats, scales: Floats, inflation: float) -> np.ndarray:
    """The variance of the curve beside each point, divided by `inflation` to match that point's own error."""
    variances = evaluated(variance_series(covariance), waves)
    for i in range(len(scales)):
        variances[i] = max(variances[i], 0.0) * scales[i] ** 2 / inflation
    return variances


@kernel
def gauss_newton(curve: Curve, covariance: Floats, waves: Floats, gradients: Floats) -> np.ndarray:
    """The step. A point's entry in `gradients` is the slope of its log-likelihood with the radius there."""
    gradient = projected(gradients, waves, len(covariance))
    prior = prior_precision(curve)
    for j in range(len(prior)):
        gradient[j] -= prior[j] * (curve.series[j] - (j == 0))
    return projected(gradient, covariance, len(covariance))


@step_of_kernel
def _roundness(curve: Curve, covariance: Floats) -> float:
    """The change of evidence when the second harmonic's loose prior gives way to one that is centred on a circle.

    Under the loose prior alone, a circle would displace an ellipse whose elongation is five standard errors.
    """
    if len(curve.series) // 2 == CIRCLE:
        return 0.0
    a, b = curve.frame[2], curve.frame[3]
    stretch, shear = curve.series[STRETCH] + (a - b) / (a + b), curve.series[SHEAR]
    mixed = covariance[STRETCH, SHEAR]
    density = 1 / VAST
    for scale in ELONGATIONS:
        along, across = covariance[STRETCH, STRETCH] + scale**2, covariance[SHEAR, SHEAR] + scale**2
        determinant = along * across - mixed**2
        square = (across * stretch**2 - 2 * mixed * stretch * shear + along * shear**2) / determinant
        density += math.exp(-square / 2) * CONIC_PRIOR**2 / math.sqrt(determinant)
    return math.log(density / len(ELONGATIONS))


@kernel
def invert(matrix: np.ndarray) -> float:
    """Replace a positive definite matrix by its inverse, by Gauss–Jordan elimination.

    Returns the logarithm of its determinant, which is NaN if it was not positive definite.
    """
    log_determinant = 0.0
    pivot_row, factors = np.empty(len(matrix)), np.empty(len(matrix))
    for k in range(len(matrix)):
        pivot = matrix[k, k]
        matrix[k, k] = 1.0
        log_determinant += math.log(pivot) if pivot > 0 else math.nan
        for j in range(len(matrix)):
            pivot_row[j] = matrix[k, j] / pivot
            matrix[k, j] = 0.0
        matrix[k, k] = -1.0  # so that this row becomes the `pivot_row`
        for i in range(len(matrix)):
            factors[i] = matrix[i, k]
            matrix[i, k] = 0.0
        for i in range(len(matrix)):
            for j in range(len(matrix)):
                matrix[i, j] -= factors[i] * pivot_row[j]
    return log_determinant
