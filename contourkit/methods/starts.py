"""First guesses for the adaptive method."""

import numpy as np
from scipy.ndimage import gaussian_filter

from contourkit.cloud.paths import closed_path
from contourkit.geometry.contour import like
from contourkit.geometry.ellipse import Ellipse, polar, turn
from contourkit.methods.field import Beliefs, Field
from contourkit.methods.outline import FREE, HARMONICS, ORDERS, Outline, basis, circle
from contourkit.methods.search import Found

SECTORS, RINGS, FARTHEST = 64, 80, 2.0


def plain(found: Found) -> Outline:
    """An ellipse as an outline that stays one."""
    return Outline(found.ellipse, circle(2), (1, 4), Beliefs(found.noise, found.share))


def loosened(outline: Outline) -> Outline:
    """The same ellipse, free to depart by a few times the noise."""
    size = (30 * outline.beliefs.noise / outline.b) ** 2
    return Outline(outline.frame, circle(HARMONICS), (size, 4), outline.beliefs)


def along(field: Field, xy: np.ndarray, noise: float | None = None) -> Outline:
    """An outline that follows the vertices `xy`, in a frame of their own."""
    frame = like(xy)
    radii, angles = polar(frame, xy)
    even = turn(128)
    series = np.interp(even, angles, radii, period=2 * np.pi) @ basis(even, HARMONICS) / np.where(ORDERS, 64, 128)
    roughness = max(float(np.mean(series[FREE:13] ** 2 * ORDERS[FREE:13] ** 4)), 0.01)
    outline = Outline(frame, series, (roughness, 4), Beliefs(1, 0.7))
    if noise is None:
        distances = np.sort(np.abs(outline.distances(field.xy[:500])))
        noise = max(1.5 * distances[len(distances) // 3], 0.01 * frame.b, field.least_noise)
    return Outline(frame, series, (roughness, 4), Beliefs(noise, 0.7))


def trail(field: Field, frame: Ellipse) -> np.ndarray:
    """The closed path round the centre of `frame` that passes the most points: a ridge through the points."""
    radii, angles = polar(frame, field.xy)
    near = radii < FARTHEST
    cells = np.rint(angles[near] * (SECTORS / (2 * np.pi))).astype(int) % SECTORS * RINGS
    cells += (radii[near] * (RINGS / FARTHEST)).astype(int)
    counts = np.bincount(cells, field.weights[near], SECTORS * RINGS).reshape(SECTORS, RINGS)
    density = gaussian_filter(counts * (SECTORS / field.weights.sum()), (0.6, 1.3), mode=("wrap", "constant"))
    density[:, : RINGS // 8] = 0
    rings = closed_path(np.log1p(20 * density), penalty=0.03, reach=8)
    return frame.center + (rings[:, None] + 0.5) * (FARTHEST / RINGS) * (frame.at(turn(SECTORS)) - frame.center)
