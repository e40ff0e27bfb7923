"""Move edge pixels to where the intensity is half way from the drop's to the backlight's."""

import numpy as np
from scipy import ndimage

from contourkit.droplets.silhouette import quantiles
from contourkit.errors import FitError

SAMPLES = 21  # along each normal


def half_intensity(
    image: np.ndarray, smooth: np.ndarray, pixels: np.ndarray, center: np.ndarray, radius: float
) -> tuple[np.ndarray, float]:
    """The crossings of those `pixels`, given in order round the drop, that face outwards; and the edge's width."""
    pixels, normals, slopes = _facing_out(smooth, pixels, center)
    if len(pixels) < 10:
        raise FitError("The drop has hardly any edge. Check its focus and contrast.")
    # The smoothing that gave the slopes has widened the edge by 3 pixels, in quadrature.
    contrast, slope = np.ptp(quantiles(smooth[::3, ::3], 0.02, 0.85)), quantiles(slopes, 0.5)[0]
    blur = float(np.sqrt(max((contrast / slope) ** 2 - 9, 1)))
    along = np.linspace(-1, 1, SAMPLES) * min(2 + 1.3 * blur, max(3, 0.5 * radius))
    places = pixels[:, None] + along[:, None] * normals[:, None]
    profiles = ndimage.map_coordinates(image, places[..., ::-1].T, order=1, mode="nearest").T
    levels, strong = _levels(profiles)
    above = profiles - levels[:, None]
    rises = (above[:, :-1] <= 0) & (above[:, 1:] > 0)
    rows, at = np.arange(len(pixels)), np.where(rises, np.abs(along[:-1] + along[1:]), np.inf).argmin(axis=1)
    keep = rises[rows, at] & strong
    before, after = above[rows, at][keep], above[rows, at + 1][keep]
    offsets = along[at[keep]] + (along[1] - along[0]) * before / (before - after)
    return pixels[keep] + offsets[:, None] * normals[keep], blur


def _facing_out(
    smooth: np.ndarray, pixels: np.ndarray, center: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Leave out the sides of wires and the edges of a bright centre. Canny's pixels are never on the border."""
    x, y = pixels.T
    gradients = np.stack([smooth[y, x + 1] - smooth[y, x - 1], smooth[y + 1, x] - smooth[y - 1, x]], axis=1) / 2
    slopes, spokes = np.hypot(*gradients.T), pixels - center
    keep = (gradients * spokes).sum(axis=1) > 0.2 * slopes * np.hypot(*spokes.T)
    return pixels[keep], gradients[keep] / slopes[keep, None], slopes[keep]


def _levels(profiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each profile's half-way level, and whether it has contrast enough.

    Neighbours share their levels, which takes out noise and follows an uneven backlight. A profile that differs
    much, as against a reflection, keeps its own.
    """
    own = np.stack([profiles[:, :3].mean(axis=1), profiles[:, -3:].mean(axis=1)])
    shared = np.stack([ndimage.median_filter(side, 1 + len(side) // 8 * 2, mode="wrap") for side in own])
    contrast = quantiles(shared[1] - shared[0], 0.75)[0]
    extreme = np.stack([profiles[:, : SAMPLES // 2 + 1].min(axis=1), profiles[:, SAMPLES // 2 :].max(axis=1)])
    inner, outer = np.where(np.abs(own - shared) > 0.15 * contrast, extreme, shared)
    return (inner + outer) / 2, outer - inner > 0.25 * contrast
