"""Expectation–maximisation for one curve, compiled.

A share of the points lie on the visible part of the curve, with Gaussian noise, and the rest are clutter. Each round
takes an E step, then one Gauss–Newton step for the coefficients. The evidence is the log marginal likelihood in
Laplace's approximation: the log-likelihood, less what the gaps cost, less the Occam factor of the coefficients.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Points
from contourkit.geometry.polygons import way_along
from contourkit.jit import kernel, step_of_kernel
from contourkit.methods.adaptive.clutter import Clutter, mixture
from contourkit.methods.adaptive.curves import (
    CIRCLE,
    FREE,
    LOOSE,
    SHEAR,
    STRETCH,
    Curve,
    misfit,
    moved_frame,
    moved_series,
    polar_in,
    prior_precision,
    vertices,
)
from contourkit.methods.adaptive.expectation import SECTORS, e_step
from contourkit.methods.adaptive.series import evaluated, even_waves, invert, normal_matrix, projected, variance_series

MOST_STEPS = 25
SETTLED = 0.1  # change of the log evidence in one step
MOST_NOISE = 0.3  # of the semi-minor axis. Beyond it the band fills the outline.
FASTEST_SHRINKING = 0.2  # of the noise in one step, so that the curve keeps up
SYMMETRICAL = 50  # points: more than symmetry alone would put on a conic
COINCIDENCE = 1e-3  # the least noise that so few can claim, as a share of the semi-minor axis
INLIER = 3.0  # standard deviations
JITTER = 1e-13  # of the data's precision, added so that a sharp fit to a short arc can be inverted
# Real outlines are often nearly round, so each of these is as likely to be the scale of (a - b) / (a + b).
ELONGATIONS = LOOSE / 3.0 ** np.arange(5)
LEAST_DENSITY = 1e-300  # keeps a logarithm finite

# From a curve, a step and its covariance: the two again as constraints allow them, a refund and the strain.
Constrain = Callable[[Curve, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, float, float]]


class EmResult(NamedTuple):
    """Where the evidence has settled. `Estimate` describes the fields; `evidence` is NaN if the fit broke down."""

    curve: Curve
    distances: Floats
    angles: Floats
    scales: Floats
    noise: float
    responsibilities: Floats
    precisions: Floats
    covariance: Floats
    evidence: float
    occam: float
    strain: float
    visible_length: float
    hidden_length: float


@kernel
def posterior(
    curve: Curve, waves: Floats, scales: Floats, precisions: Floats, correlation: float
) -> tuple[np.ndarray, float]:
    """The covariance of the coefficients, for points of these `precisions`; and the cost of their Occam factor."""
    weights = np.empty(len(scales))
    for i in range(len(scales)):
        weights[i] = precisions[i] / correlation * scales[i] ** 2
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
def point_variances(covariance: Floats, waves: Floats, scales: Floats, correlation: float) -> np.ndarray:
    """Of the curve beside each point, on the scale of that point's own error."""
    variances = evaluated(variance_series(covariance), waves)
    for i in range(len(scales)):
        variances[i] = max(variances[i], 0.0) * scales[i] ** 2 / correlation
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
    density = LEAST_DENSITY
    for scale in ELONGATIONS:
        along, across = covariance[STRETCH, STRETCH] + scale**2, covariance[SHEAR, SHEAR] + scale**2
        determinant = along * across - mixed**2
        square = (across * stretch**2 - 2 * mixed * stretch * shear + along * shear**2) / determinant
        density += math.exp(-square / 2) * LOOSE**2 / math.sqrt(determinant)
    return math.log(density / len(ELONGATIONS))


@kernel
def run_em(
    xy: Points,
    clutter: Clutter,
    curve: Curve,
    noise: float,
    least_noise: float,
    correlation: float,
    constrain: Constrain | None,
) -> EmResult:
    """Refit the curve, the noise and the clutter from this start, until the evidence settles.

    `constrain` is Python, so with one this loop must be run as Python too, through ``run_em.py_func``.
    """
    n = len(xy)
    harmonics = len(curve.series) // 2
    lengths = np.empty(SECTORS)
    sector_waves = even_waves(0.0, len(lengths), harmonics)
    points = polar_in(curve.frame, xy, 2 * harmonics)
    distances, scales = misfit(curve, points)
    noise = max(noise, least_noise)
    responsibilities = np.empty(n)
    precisions = np.zeros(n)
    variances = np.zeros(n)
    gradients = np.empty(n)
    for i in range(n):
        responsibilities[i] = abs(distances[i]) < INLIER * noise

    previous = -math.inf
    refund = 0.0
    strain = 0.0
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
            gradients[i] = precisions[i] / correlation * scales[i] * distances[i]
        # A few points of a symmetrical figure lie exactly on one conic, and must not outweigh all the rest.
        is_few = n_inliers < SYMMETRICAL and n_inliers < n / 2
        floor = max(FASTEST_SHRINKING * noise, max(least_noise, is_few * COINCIDENCE * curve.frame[3]))
        noise = max(min(expected.noise, MOST_NOISE * curve.frame[3]), floor)

        covariance, occam = posterior(curve, points.waves, scales, precisions, correlation)
        step = gauss_newton(curve, covariance, points.waves, gradients)
        if constrain is not None:
            step, covariance, refund, strain = constrain(curve, step, covariance)
        fitness = (expected.log_likelihood - expected.gap_cost) / correlation
        n_steps += 1
        is_changing = abs(fitness - occam - previous) >= SETTLED  # false for NaN too
        if n_steps == MOST_STEPS or not is_changing:
            break
        previous = fitness - occam

        variances = point_variances(covariance, points.waves, scales, correlation)
        if harmonics == FREE:
            curve = moved_series(curve, step, covariance)
        else:
            curve = Curve(moved_frame(curve.frame, step), curve.series, curve.roughness, curve.decay)
            points = polar_in(curve.frame, xy, 2 * harmonics)
        distances, scales = misfit(curve, points)

    # The likelihood counts every point that the curve passes, even one that the rest would not predict. So the curve
    # must pay for passing them, or one through five points would have boundless evidence.
    if not math.isnan(occam):
        _, occam = posterior(curve, points.waves, scales, expected.passed_precisions, correlation)
    return EmResult(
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
        strain=strain,
        visible_length=expected.visible_length,
        hidden_length=max(along[-1] - expected.visible_length, 0.0),
    )
