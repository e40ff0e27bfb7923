"""Values round a closed outline, of which the last is next to the first."""

import math
from functools import cache

import numpy as np
from scipy import signal

from contourkit.aliases import Complexes, Floats, Mask, Points
from contourkit.jit import kernel
from contourkit.vision.image import TINY


def shifted(values: np.ndarray, places: int) -> np.ndarray:
    """For each of the values, the one that is so many `places` on."""
    return np.concatenate([values[places:], values[:places]])


def between(first: int, last: int, count: int) -> np.ndarray:
    """The places after the `first` and before the `last`, in a loop of `count`."""
    return (first + 1 + np.arange((last - first - 1) % count)) % count


def runs_of(mask: Mask) -> list[np.ndarray]:
    """The places of each run of True."""
    order = shifted(np.arange(len(mask)), int(mask.argmin()))
    ends = np.flatnonzero(np.diff(np.concatenate([[False], mask[order], [False]])))
    return [order[start:stop] for start, stop in ends.reshape(-1, 2).tolist()]


def leading(mask: Mask) -> int:
    """How many are True before the first that is not."""
    return len(mask) if mask.all() else int(mask.argmin())


def normals_of(points: Complexes) -> Complexes:
    """Outwards, from the two neighbours on each side."""
    along = shifted(points, 1) - shifted(points, -1) + shifted(points, 2) - shifted(points, -2)
    return -1j * along / (np.abs(along) + TINY)


def running_mean(values: np.ndarray, spread: float) -> np.ndarray:
    """With binomial weights, whose standard deviation is about `spread` places. NaN counts as 0."""
    reach = round(2 * spread**2)
    values = np.where(np.isnan(values), 0, values)
    if not (reach and len(values)):
        return values
    return np.convolve(values.take(np.arange(-reach, len(values) + reach), mode="wrap"), _binomial(2 * reach), "valid")


def smoothed_outline(xy: Points) -> Points:
    """By a parabola through each seven of its evenly spaced vertices, which does not shrink it as a mean would."""
    return signal.savgol_filter(xy, 7, 2, axis=0, mode="wrap")


@cache
def _binomial(order: int) -> Floats:
    return np.array([math.comb(order, k) / 2**order for k in range(order + 1)])


@kernel
def running_median(values: np.ndarray, reach: int) -> np.ndarray:
    """Of each value and `reach` more each way. The window is kept in order, as by an insertion sort."""
    count = len(values)
    size = 2 * reach + 1
    window = np.empty(size)
    medians = np.empty(count)
    for step in range(count + size - 1):
        entering = values[(step - reach) % count]
        if step < size:
            hole = step
        else:
            leaving = values[(step - reach - size) % count]
            hole = 0
            for k in range(size):
                hole += window[k] < leaving
            while hole < size - 1 and window[hole + 1] < entering:
                window[hole] = window[hole + 1]
                hole += 1
        while hole > 0 and window[hole - 1] > entering:
            window[hole] = window[hole - 1]
            hole -= 1
        window[hole] = entering
        if step >= size - 1:
            medians[step - size + 1] = window[reach]
    return medians
