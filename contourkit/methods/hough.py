"""Section 5.1: the randomised Hough transform, with kernel density voting."""

from functools import partial

import numpy as np

from contourkit.geometry.ellipse import Ellipse, rescaled
from contourkit.geometry.points import middle_and_size
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit

CANDIDATES = 300
MOST_VOTES = 200_000  # near the peak; more would not move it
REACH = 6  # bandwidths, past which a vote has no weight
WIDTH, SHARE = 0.8, 0.02  # the default bandwidth is this part of the least radius that holds this share of votes


def fit(problem: Problem, bandwidth: float | None = None) -> Fit:
    """The ellipse with the most others near it in parameter space."""
    middle, size = middle_and_size(problem.points.distinct)
    peak, width = _densest(_votes(middle, size, problem.cloud.head), bandwidth and bandwidth / size)
    near = problem.cloud.reduce(partial(_near, middle, size, peak, width), _joined)
    x, y, mean, cos, sin = _climb(near, peak, width)
    half = np.hypot(cos, sin)
    ellipse = Ellipse(x, y, mean + half, max(mean - half, 1e-16 * mean), np.arctan2(sin, cos) / 2)
    return problem.from_ellipse(rescaled(ellipse, middle, size), settings={"bandwidth": width * size})


def _votes(middle: np.ndarray, size: float, ellipses: np.ndarray) -> np.ndarray:
    """Five lengths per ellipse. The angle is doubled and scaled by ``a - b``: periodic, and gone for a circle."""
    x, y, a, b, theta = ellipses.T
    half = (a - b) / 2
    columns = x - middle[0], y - middle[1], (a + b) / 2, half * np.cos(2 * theta), half * np.sin(2 * theta)
    return np.stack(columns, axis=1) / size


def _densest(votes: np.ndarray, bandwidth: float | None) -> tuple[np.ndarray, float]:
    """A vote near the highest peak, and the bandwidth: by default, from the radius of the tightest cluster."""
    from sklearn.neighbors import KernelDensity, NearestNeighbors  # takes a second to import

    votes = votes[np.abs(votes).max(axis=1) <= max(1e6, np.abs(votes).max(axis=1).min())]
    k = min(len(votes), max(5, round(SHARE * len(votes))))
    radii = NearestNeighbors(n_neighbors=k, algorithm="brute").fit(votes).kneighbors(votes[:CANDIDATES])[0][:, -1]
    bandwidth = float(np.clip(bandwidth or WIDTH * radii.min(), 1e-6, 1e9))
    tightest = votes[radii.argsort(kind="stable")[:10]]
    density = KernelDensity(bandwidth=bandwidth, leaf_size=len(votes)).fit(votes).score_samples(tightest)
    return tightest[density.argmax()], bandwidth


def _near(middle: np.ndarray, size: float, peak: np.ndarray, width: float, ellipses: np.ndarray) -> np.ndarray:
    votes = _votes(middle, size, ellipses)
    return votes[np.abs(votes - peak).max(axis=1) < REACH * width][:MOST_VOTES]


def _joined(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.vstack([left, right])[:MOST_VOTES]


def _climb(votes: np.ndarray, peak: np.ndarray, width: float) -> np.ndarray:
    """Mean shift: move to the weighted mean of the votes until the density's peak is reached."""
    for _ in range(100):
        offsets = (votes - peak) / width
        weights = np.exp(-0.5 * np.einsum("ij,ij->i", offsets, offsets))
        shift = weights @ offsets / weights.sum()
        peak = peak + width * shift
        if np.abs(shift).max() < 1e-3:
            break
    return peak
