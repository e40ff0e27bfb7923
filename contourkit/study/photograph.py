"""Edge points from a real photograph, and ways to make any point set harder."""

from functools import cache

import numpy as np
from skimage import data, feature

from contourkit import checks
from contourkit.aliases import Points
from contourkit.geometry.averages import median_and_scale

COIN = np.s_[148:226, 308:384]  # the rows and columns of one coin
CANNY = {"sigma": 2, "low_threshold": 25, "high_threshold": 55}  # which keep much of its relief
BOX = 1.5  # outliers fill a square that reaches this many times the points' scale


@cache
def _coin() -> tuple[np.ndarray, np.ndarray]:
    image = data.coins()[COIN]
    return image, np.argwhere(feature.canny(image, **CANNY))[:, ::-1].astype(float)


def coin_edges() -> tuple[np.ndarray, np.ndarray]:
    """One coin from scikit-image's bundled photograph, and its Canny edge points. Its relief gives the outliers.

    The photograph shows Greek coins from Pompeii, and comes from the Brooklyn Museum's collection.

    Returns
    -------
    image : (78, 76) array
    points : (N, 2) array
        In pixels; x is the column.

    Examples
    --------
    >>> image, points = coin_edges()
    >>> image.shape
    (78, 76)
    """
    image, points = _coin()
    return image.copy(), points.copy()


def spoil(points: Points, noise: float, outliers: float, gap: float, rng: checks.Rng) -> np.ndarray:
    """Cut a sector out of `points`, add noise, and add outliers until they are that share of the whole."""
    seed = checks.seed_from(rng)
    direction, jitter, box = (np.random.default_rng([seed, i]) for i in range(3))
    origin, scale = median_and_scale(points)
    around = (np.arctan2(*(points - origin).T) / (2 * np.pi) + direction.random()) % 1
    kept = (points + jitter.normal(0, noise, points.shape))[around >= gap]
    extra = origin + BOX * scale * box.uniform(-1, 1, (round(len(kept) * outliers / (1 - outliers)), 2))
    return np.vstack([kept, extra])
