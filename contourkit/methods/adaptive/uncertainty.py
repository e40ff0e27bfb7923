"""How much an `Estimate` really knows: its points may share their errors, and may not all be inliers."""

import math
from typing import TYPE_CHECKING

import numpy as np

from contourkit.aliases import Floats
from contourkit.methods.adaptive.clutter import Scene
from contourkit.methods.adaptive.em import Estimate, refine
from contourkit.methods.adaptive.expectation import LEAST_UNEXPLAINED
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.series import waves_at
from contourkit.methods.intervals import student_widening

if TYPE_CHECKING:
    from contourkit.methods.adaptive.lockstep import Estimates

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
    waves = waves_at(estimate.residuals.angles, estimate.outline.harmonics + probes)[-2 * probes :]
    power = 2 * np.mean((waves @ residuals) ** 2) / (residuals @ residuals)
    return float(power) if power > 1 + WHITE / math.sqrt(probes) else 1.0


def discounted(scene: Scene, estimate: Estimate, known: Known, shared: float) -> Estimate:
    """The estimate, refitted if more neighbours share an error than it took to."""
    if shared <= estimate.correlation:
        return estimate
    return refine(scene, estimate.outline, estimate.noise, known, shared)


def covariance(estimate: "Estimate | Estimates") -> np.ndarray:
    """Of the coefficients. It is wider than the estimate's own, which takes the choice of inliers for granted."""
    slopes = estimate.slopes
    variances = np.vecdot(slopes @ estimate.covariance, slopes) / estimate.correlation
    lost = lost_precisions(estimate, variances)

    # In the directions that make the estimate's own covariance the identity, find the share that is lost.
    sizes, directions = np.linalg.eigh(estimate.covariance)
    root = directions * np.sqrt(sizes.clip(0))[..., None, :]
    whitened = slopes @ root
    lost_shares, blends = np.linalg.eigh((whitened.mT * lost[..., None, :]) @ whitened / estimate.correlation)
    widened = root @ blends / np.sqrt((1 - lost_shares).clip(LEAST_KEPT, 1))[..., None, :]
    return widening(estimate)[..., None, None] ** 2 * widened @ widened.mT


def lost_precisions(estimate: "Estimate | Estimates", variances: Floats) -> np.ndarray:
    """The part of each point's precision that cannot be counted on. The curve has these `variances` at the points."""
    responsibilities = estimate.responsibilities
    precisions = estimate.precisions
    unexplained = np.maximum(1 - precisions * variances, LEAST_UNEXPLAINED)

    # Doubt about which points are inliers takes information away (Louis, 1982).
    scores = estimate.residuals.distances / (unexplained * np.square(estimate.noise)[..., None] + variances)
    lost = responsibilities * (1 - responsibilities) * scores**2
    # A stretch that rests on one point, which may be a stray, is hardly better known than without it.
    return lost + precisions * (1 - np.minimum(1, unexplained / unexplained.mean(axis=-1, keepdims=True)) ** WARY)


def widening(estimate: "Estimate | Estimates") -> np.ndarray:
    """The factor on standard errors for a noise that was itself estimated."""
    degrees = estimate.responsibilities.sum(axis=-1) / estimate.correlation - estimate.freedom
    return student_widening(np.maximum(degrees, 1))
