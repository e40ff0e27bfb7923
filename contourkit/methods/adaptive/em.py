"""Fit an `Outline` to a `Scene` by expectation–maximisation, and weigh its evidence.

A share of the points lie on the visible part of the outline, with Gaussian noise, and the rest are clutter. Each
round takes an E step, then one Gauss–Newton step for the coefficients. The evidence is the log marginal likelihood in
Laplace's approximation: the log-likelihood, less what the gaps cost, less the Occam factor of the coefficients.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contourkit.geometry.ellipse import turn
from contourkit.methods.adaptive import constraints
from contourkit.methods.adaptive.clutter import Scene
from contourkit.methods.adaptive.expectation import SECTORS, e_step
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.outline import CIRCLE, LOOSE, SHEAR, STRETCH, Outline, Residuals

MOST_STEPS = 25
SETTLED = 0.1  # change of the log evidence in one step
MOST_NOISE = 0.3  # of the semi-minor axis. Beyond it the band fills the outline.
FASTEST_SHRINKING = 0.2  # of the noise in one step, so that the curve keeps up
SYMMETRICAL = 50  # points: more than symmetry alone would put on a conic
COINCIDENCE = 1e-3  # the least noise that so few can claim, as a share of the semi-minor axis
INLIER = 3.0  # standard deviations
RELEASE = 3.0  # times its noise: a first guess at it, from which an outline can win back points that it has let go
STRAINED = 14.0  # chi-square: chance gives it once in a thousand times, with two degrees of freedom
JITTER = 1e-13  # of the data's precision, added so that a sharp fit to a short arc can be inverted
# Real outlines are often nearly round, so each of these is as likely to be the scale of (a - b) / (a + b).
ELONGATIONS = LOOSE / 3.0 ** np.arange(5)
SECTOR_ENDS = np.r_[turn(SECTORS), 0]


@dataclass(frozen=True)
class Estimate:
    """An outline, and what is believed of the points beside it.

    Attributes
    ----------
    responsibilities, precisions : (N,) arrays
        Each point's probability of being an inlier, and the weight with which it was fitted.
    covariance : array
        Of the outline's coefficients.
    evidence : float
        Comparable between estimates on one scene with one `correlation`.
    occam : float
        What the coefficients cost in it.
    correlation : float
        How many neighbours were taken to share one error.
    strain : float
        The chi-square by which the points pull against the known centre and radii.
    visible_length, hidden_length : float
        Of the outline, outside gaps and in them.
    """

    outline: Outline
    noise: float
    residuals: Residuals
    responsibilities: np.ndarray
    precisions: np.ndarray
    covariance: np.ndarray
    evidence: float
    occam: float
    correlation: float
    strain: float
    visible_length: float
    hidden_length: float

    @cached_property
    def inliers(self) -> np.ndarray:
        return np.abs(self.residuals.distances) < INLIER * self.noise

    @property
    def is_forced(self) -> bool:
        """Whether what is known holds the outline farther from its points than their own noise would."""
        return self.strain > max(STRAINED, self.responsibilities.sum() / self.correlation / 2)

    @property
    def freedom(self) -> float:
        """The effective number of coefficients."""
        return len(self.covariance) - float(self.outline.prior_precision @ self.covariance.diagonal())


def refine(scene: Scene, outline: Outline, noise: float, known: Known, correlation: float = 1.0) -> Estimate:
    """Refit the outline, the noise and the clutter from this start, until the evidence settles."""
    noise = max(noise, scene.least_noise)
    outline = constraints.centred(outline, known)
    residuals = outline.residuals(scene.xy)
    responsibilities = (np.abs(residuals.distances) < INLIER * noise).astype(float)
    precisions = variances = np.zeros(len(scene.xy))
    previous = -math.inf
    for remaining in reversed(range(MOST_STEPS)):
        share, clutter = scene.mixture(responsibilities)
        lengths = np.hypot(*np.diff(outline.at(SECTOR_ENDS), axis=0).T)
        expected = e_step(residuals.distances, residuals.angles, variances, precisions, clutter, lengths, noise, share)
        responsibilities, precisions = expected.responsibilities, expected.precisions
        least_noise = max(FASTEST_SHRINKING * noise, _least_noise(scene, outline, responsibilities))
        noise = max(min(expected.noise, MOST_NOISE * outline.frame.b), least_noise)

        step, covariance, occam = _m_step(outline, residuals, precisions / correlation)
        step, covariance, refund, strain = constraints.obeyed(outline, step, covariance, known)
        fitness = (expected.log_likelihood - expected.gap_cost) / correlation
        if not remaining or abs(fitness - occam - previous) < SETTLED:
            break
        previous = fitness - occam
        variances = np.einsum("ij,ij->i", residuals.slopes @ covariance, residuals.slopes) / correlation
        outline = outline.moved(step, covariance)
        residuals = outline.residuals(scene.xy)

    # The likelihood counts every point that the curve passes, even one that the rest would not predict. So the curve
    # must pay for passing them, or one through five points would have boundless evidence.
    _, _, occam = _m_step(outline, residuals, expected.passed_precisions / correlation)
    return Estimate(
        outline=outline,
        noise=noise,
        residuals=residuals,
        responsibilities=responsibilities,
        precisions=precisions,
        covariance=covariance,
        evidence=fitness - occam + refund + _roundness(outline, covariance),
        occam=occam,
        correlation=correlation,
        strain=strain,
        visible_length=expected.visible_length,
        hidden_length=max(lengths.sum() - expected.visible_length, 0),
    )


def _least_noise(scene: Scene, outline: Outline, responsibilities: np.ndarray) -> float:
    """A few points of a symmetrical figure lie exactly on one conic, and must not outweigh all the rest."""
    is_few = responsibilities.sum() < min(SYMMETRICAL, len(responsibilities) / 2)
    return max(scene.least_noise, is_few * COINCIDENCE * outline.frame.b)


def _m_step(outline: Outline, residuals: Residuals, precisions: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The Gauss–Newton step, the posterior covariance, and the Occam factor's cost."""
    prior, departure = outline.prior_precision, outline.departure
    weighted = residuals.slopes.T * precisions
    posterior = weighted @ residuals.slopes
    posterior += np.diag(prior + JITTER * posterior[0, 0])
    covariance = np.linalg.inv(posterior)
    step = covariance @ (weighted @ residuals.distances - prior * departure)
    narrowing = np.log(np.linalg.cholesky(posterior).diagonal() / np.sqrt(prior)).sum()
    return step, covariance, narrowing + prior @ departure**2 / 2


def _roundness(outline: Outline, covariance: np.ndarray) -> float:
    """The change of evidence when the second harmonic's loose prior gives way to one that is centred on a circle.

    Under the loose prior alone, a circle would displace an ellipse whose elongation is five standard errors.
    """
    if outline.harmonics == CIRCLE:
        return 0.0
    second = slice(STRETCH, SHEAR + 1)
    elongation = outline.series[second] + [outline.elongation, 0]
    errors, axes = np.linalg.eigh(covariance[second, second])
    variances = errors.clip(0) + ELONGATIONS[:, None] ** 2
    log_densities = -0.5 * ((elongation @ axes) ** 2 / variances + np.log(variances / LOOSE**2)).sum(axis=1)
    return float(np.logaddexp.reduce(log_densities) - math.log(len(ELONGATIONS)))
