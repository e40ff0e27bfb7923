"""Error bars for a fitted `Outline`."""

import numpy as np
from scipy.special import stdtrit

from contourkit.methods.field import Field
from contourkit.methods.outline import ORDERS, Outline, View, basis

WARY = 4  # chosen so that intervals cover the truth on synthetic lobed shapes with a gap and outliers


def sharing(field: Field, outline: Outline) -> float:
    """How many neighbours share one error: the power of long ripples, relative to that of white noise."""
    view = View(field.xy, outline)
    residuals = outline.beliefs.inlier * view.measure(outline)[0]
    probes = 6 if outline.is_ellipse else 12  # harmonics past the series' last, where residuals can only be noise
    ripples = residuals @ basis(view.angles, outline.harmonics + probes)[:, -2 * probes :]
    power = 2 * np.mean(ripples**2) / (residuals @ residuals + 1e-300)
    return float(power) if power > 1 + 3 / np.sqrt(probes) else 1.0  # three standard deviations for white noise


def covariance(field: Field, outline: Outline, sharing: float) -> np.ndarray:
    """Of the series. It is wider than the fit's own, which takes the choice of inliers for granted."""
    view, (noise, _, _, inlier, pulls) = View(field.xy, outline), outline.beliefs
    distances, scale = view.measure(outline)
    variances = sharing**-1 * view.variances(outline.covariance, scale)
    rest = np.maximum(1 - pulls * variances, 1e-4)
    chance = inlier / field.weights
    # Doubt about which points are inliers takes information away (Louis, 1982). And a stretch that rests on
    # one point, which may be a stray, is hardly better known than without it.
    lost = inlier * (1 - chance) * (distances / (rest * noise**2 + variances)) ** 2
    firm = (pulls * np.minimum(1, rest / rest.mean()) ** WARY - lost) * scale**2 / sharing
    root = np.linalg.cholesky(outline.covariance)
    kept, blends = np.linalg.eigh(root.T @ ((view.waves.T * firm) @ view.waves + np.diag(outline.stiffness)) @ root)
    student = stdtrit(max(inlier.sum() / sharing - outline.freedom, 1), 0.975) / 1.96
    return student**2 * (root @ blends / kept.clip(0.1, 1)) @ (root @ blends).T


def area_std(outline: Outline, covariance: np.ndarray) -> float:
    slopes = outline.frame.area * outline.series * np.where(ORDERS[: len(outline.series)], 1, 2)
    return float(np.sqrt(max(slopes @ covariance @ slopes, 0)))


def radial_std(outline: Outline, covariance: np.ndarray, angles: np.ndarray) -> np.ndarray:
    waves, spokes = basis(angles, outline.harmonics), outline.frame.at(angles) - outline.frame.center
    return np.sqrt(((waves @ covariance) * waves).sum(axis=1).clip(0)) * np.hypot(*spokes.T)
