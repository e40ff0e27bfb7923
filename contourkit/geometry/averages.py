"""Medians and means of finite values. NumPy's own spend most of their time on checks, and these are called often."""

import numpy as np

from contourkit.aliases import Floats, Numbers, Points
from contourkit.checks import MIN_MAGNITUDE
from contourkit.geometry.vectors import length
from contourkit.jit import brief_kernel

MAD_TO_STD = 1.4826  # the standard deviation of Gaussian noise, over its median absolute deviation
TUKEY = 4.685  # standard deviations, at which the biweight is 0. It is then 95% as efficient as least squares.


def median(values: np.ndarray, axis: int = -1) -> Numbers:
    """By sorting, which is quickest up to thousands of values."""
    count = values.shape[axis]
    ordered = values.copy()
    ordered.sort(axis)
    if ordered.ndim == 1:
        return (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    return (ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2


def median_of_many(values: Floats) -> float:
    """By partitioning, which is quickest for more."""
    half = len(values) // 2
    parted = np.partition(values, half)
    lower = parted[half] if len(values) % 2 else parted[:half].max()
    return (float(lower) + float(parted[half])) / 2


@brief_kernel
def ranked(values: Floats, rank: int) -> float:
    """The value that is at this place once they are sorted, by Hoare's selection. Its loops have no branch."""
    left = values.copy()
    count = len(left)
    while True:
        pivot = left[count // 2]
        n_below = n_above = 0
        for i in range(count):
            n_below += left[i] < pivot
            n_above += left[i] > pivot
        if n_below <= rank < count - n_above or not n_below + n_above:
            return pivot
        side = -1.0 if rank < n_below else 1.0
        rank -= 0 if rank < n_below else count - n_above
        n_kept = 0
        for i in range(count):
            left[n_kept] = left[i]
            n_kept += side * left[i] > side * pivot
        count = n_kept


@brief_kernel
def middle(values: Floats) -> float:
    """The median, for kernels to call; NaN if there are no values."""
    if not len(values):
        return np.nan
    upper = ranked(values, len(values) // 2)
    lower = -np.inf
    n_below = 0
    for i in range(len(values)):
        n_below += values[i] < upper
        lower = max(lower, values[i] if values[i] < upper else -np.inf)
    return (lower + upper) / 2 if 2 * n_below == len(values) else upper


@brief_kernel
def held_off(distances: Floats, count: int) -> float:
    """The greatest distance that so many in a row all reach, round a loop. Strays come singly, and do not move it."""
    greatest = 0.0
    for i in range(len(distances)):
        least = distances[i]
        for k in range(1, min(count, len(distances))):
            least = min(least, distances[i - k])
        greatest = max(greatest, least)
    return greatest


def mean(values: np.ndarray) -> Numbers:
    """Along the first axis."""
    return np.add.reduce(values) / len(values)


def medians_and_scales(sets: Floats) -> tuple[Floats, Floats]:
    """Of each of a stack of point sets: its median point, and the median distance from that."""
    origins = median(sets, axis=-2)
    distances = length(sets - origins[..., None, :])
    return origins, np.maximum(median(distances), MIN_MAGNITUDE)


def median_and_scale(points: Points) -> tuple[Floats, float]:
    """An origin and a unit of length for distinct points. Far outliers move neither."""
    origin, scale = medians_and_scales(points)
    return origin, float(scale)
