"""Edge points from a real photograph, and ways to make any point set harder."""

from functools import cache

import numpy as np
from skimage import data, feature

from contourkit import checks
from contourkit.geometry.points import middle_and_size


@cache
def _coin() -> tuple[np.ndarray, np.ndarray]:
    image = data.coins()[148:226, 308:386]
    return image, np.argwhere(feature.canny(image, 2, 25, 55))[:, ::-1].astype(float)


def coin_edges() -> tuple[np.ndarray, np.ndarray]:
    """One coin from scikit-image's bundled photograph, and its Canny edge points. Its relief gives the outliers.

    The photograph shows Greek coins from Pompeii, and comes from the Brooklyn Museum's collection.
    """
    image, points = _coin()
    return image.copy(), points.copy()


def spoil(points: np.ndarray, noise: float, outliers: float, gap: float, rng: checks.Rng) -> np.ndarray:
    """Cut a sector out of `points`, add noise, and add outliers until they are that share of the whole."""
    seed = checks.seed_from(rng)
    turns, jitter, box = (np.random.default_rng([seed, i]) for i in range(3))
    middle, size = middle_and_size(points)
    around = (np.arctan2(*(points - middle).T) / (2 * np.pi) + turns.random()) % 1
    kept = (points + jitter.normal(0, noise, points.shape))[around >= gap]
    extra = middle + 1.5 * size * box.uniform(-1, 1, (round(len(kept) * outliers / (1 - outliers)), 2))
    return np.vstack([kept, extra])
