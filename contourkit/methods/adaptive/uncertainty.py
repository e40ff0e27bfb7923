"""How much an `Estimate` really knows: its points may share their errors, and may not all be inliers."""

import math

import numpy as np

from contourkit.methods.adaptive.clutter import Scene
from contourkit.methods.adaptive.em import Estimate, refine
from contourkit.methods.adaptive.expectation import LEAST_UNEXPLAINED
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.outline import basis
from contourkit.methods.intervals import student_widening

CONIC_PROBES, FREE_PROBES = 6, 12  # harmonics past the series' last, where residuals can only be noise
WHITE = 3.0  # standard deviations by which their power may exceed that of white noise
WARY = 4  # chosen so that intervals cover the truth on synthetic lobed shapes with a gap and outliers
LEAST_KEPT = 0.1  # of the information in any direction


def correlation(estimate: Estimate) -> float:
    """How many neighbours share one error: the power of long ripples, relative to that of white noise."""
    residuals = estimate.responsibilities * estimate.residuals.distances
    if not residuals.any():
        return 1.0
    probes = FREE_PROBES if estimate.outline.is_free else CONIC_PROBES
    waves = basis(estimate.residuals.angles, estimate.outline.harmonics + probes)[:, -2 * probes :]
    power = 2 * np.mean((residuals @ waves) ** 2) / (residuals @ residuals)
    return float(power) if power > 1 + WHITE / math.sqrt(probes) else 1.0


def discounted(scene: Scene, estimate: Estimate, known: Known, shared: float) -> Estimate:
    """The estimate, refitted if more neighbours share an error than it took to."""
    if shared <= estimate.correlation:
        return estimate
    return refine(scene, estimate.outline, estimate.noise, known, shared)


def covariance(estimate: Estimate) -> np.ndarray:
    """Of the coefficients. It is wider than the estimate's own, which takes the choice of inliers for granted."""
    distances, _, slopes = estimate.residuals
    responsibilities, precisions = estimate.responsibilities, estimate.precisions
    variances = np.einsum("ij,ij->i", slopes @ estimate.covariance, slopes) / estimate.correlation
    unexplained = np.maximum(1 - precisions * variances, LEAST_UNEXPLAINED)

    # Doubt about which points are inliers takes information away (Louis, 1982).
    scores = distances / (unexplained * estimate.noise**2 + variances)
    lost = responsibilities * (1 - responsibilities) * scores**2
    # A stretch that rests on one point, which may be a stray, is hardly better known than without it.
    lost += precisions * (1 - np.minimum(1, unexplained / unexplained.mean()) ** WARY)

    # In the directions that make the estimate's own covariance the identity, find the share that is lost.
    sizes, directions = np.linalg.eigh(estimate.covariance)
    root = directions * np.sqrt(sizes.clip(0))
    whitened = slopes @ root
    lost_shares, blends = np.linalg.eigh((whitened.T * lost) @ whitened / estimate.correlation)
    widened = root @ blends / np.sqrt((1 - lost_shares).clip(LEAST_KEPT, 1))

    degrees = max(responsibilities.sum() / estimate.correlation - estimate.freedom, 1)
    return student_widening(degrees) ** 2 * widened @ widened.T
