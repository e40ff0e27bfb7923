"""Notice two rims that have been taken for one noisy outline, such as the two sides of a bubble's wall.

Their residuals have two peaks. If there were one, a window between the peaks would hold at least as many points as
one of the same width on the lesser peak, and a binomial test says whether it does. A wavy outline also has two peaks,
but there a point's neighbours are on its own side.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from contourkit.methods.adaptive.em import Estimate
from contourkit.methods.adaptive.known import Known

FALSE_ALARM = 1e-3
FEWEST = 20  # inliers: fewer could not reach that significance
WINDOW = 0.2  # half the width of a window, as a share of the distance between the peaks
INTERLEAVED = 0.5  # of the changes of side that points in random order would make
LEAST_APART = 1.5  # grid steps. Two rows of pixels side by side are one rim.


class Rim(NamedTuple):
    points: np.ndarray  # a mask
    radius: float  # that of the circle of equal area
    is_allowed: bool  # by the known bounds


def two_rims(estimate: Estimate, grid_step: float, known: Known) -> tuple[Rim, Rim] | None:
    """The two rims that `estimate` straddles, if it does. The first is within bounds if it can be; then the fuller."""
    peaks = _two_peaks(estimate, grid_step)
    if peaks is None:
        return None
    is_outer = estimate.residuals.distances > sum(peaks) / 2
    mean_radius = math.sqrt(estimate.outline.area / math.pi)

    def rim(side: np.ndarray, offset: float) -> Rim:
        radius = mean_radius + offset
        return Rim(estimate.inliers & side, radius, known.least_radius <= radius <= known.most_radius)

    rims = rim(~is_outer, peaks[0]), rim(is_outer, peaks[1])
    second, first = sorted(rims, key=lambda rim: (rim.is_allowed, np.count_nonzero(rim.points)))
    return first, second


def _two_peaks(estimate: Estimate, grid_step: float) -> tuple[float, float] | None:
    """The two peaks of the inliers' residuals, if they are two rims."""
    distances = estimate.residuals.distances[estimate.inliers]
    if len(distances) < FEWEST:
        return None
    low, high = _two_means(distances)
    if high - low <= max(LEAST_APART * grid_step, estimate.noise):
        return None

    def count_at(place: float) -> int:
        return int((np.abs(distances - place) < WINDOW * (high - low)).sum())

    valley = (low + high) / 2
    in_valley = count_at(valley)
    on_lesser_peak = min(count_at(low), count_at(high))
    if not bdtr(in_valley, in_valley + on_lesser_peak, 0.5) < FALSE_ALARM:
        return None

    is_outer = distances[estimate.residuals.angles[estimate.inliers].argsort()] > valley
    changes_by_chance = 2 * is_outer.mean() * (1 - is_outer.mean())
    return (low, high) if np.diff(is_outer).mean() > INTERLEAVED * changes_by_chance else None


def _two_means(values: np.ndarray) -> tuple[float, float]:
    """The means of the two groups into which Otsu's threshold parts the values."""
    sums = np.sort(values).cumsum()
    n_low = np.arange(1, len(values))
    n_high = n_low[::-1]
    lows = sums[:-1] / n_low
    highs = (sums[-1] - sums[:-1]) / n_high
    best = (n_low * n_high * (highs - lows) ** 2).argmax()
    return lows[best], highs[best]
