"""Operations on circular arrays: values round a closed outline, of which the last is next to the first.

An *arc* is a stretch of those places, as the start and the stop of a `range`. Its start may be negative, so that it can
run on from the last place to the first.

The candidates that are called loops are in `propose`.
"""

import math
from typing import TypeAlias

import numpy as np
from scipy import ndimage

from contourkit.aliases import Complexes, Floats, Mask, Points
from contourkit.jit import brief_kernel, inner_kernel
from contourkit.vision.image import TINY, norm, times

Arc: TypeAlias = tuple[int, int]

PARABOLA = np.array([-2, 3, 6, 7, 6, 3, -2]) / 21  # Savitzky and Golay's weights for one through seven values


@inner_kernel
def arc_between(first: int, last: int, count: int) -> Arc:
    """The places after the `first` and before the `last`, in a loop of `count`."""
    start = (first + 1) % count - count
    return start, start + (last - first - 1) % count


@inner_kernel
def overlap(one: Arc, other: Arc, count: int) -> bool:
    """Whether two arcs of a loop of `count` share a place."""
    return (one[0] - other[0]) % count < other[1] - other[0] or (other[0] - one[0]) % count < one[1] - one[0]


@inner_kernel
def run_from(mask: Mask, place: int, way: int, most: int) -> int:
    """How many in a row are True, from a `place` onwards (1) or backwards (-1); but at `most` so many."""
    count = 0
    while count < most and mask[(place + way * count) % len(mask)]:
        count += 1
    return count


@inner_kernel
def total_over(values: np.ndarray, arc: Arc) -> float:
    """Of a mask, it is the number that are True."""
    total = 0.0
    for i in range(*arc):
        total += values[i]
    return total


@inner_kernel
def n_true(mask: Mask) -> int:
    """`count_nonzero` takes Numba half a second to compile."""
    return int(total_over(mask, (0, len(mask))))


@inner_kernel
def fill(mask: Mask, arc: Arc, value: bool) -> None:
    for i in range(*arc):
        mask[i] = value


@brief_kernel
def arcs_in(mask: Mask) -> list[Arc]:
    """Each run of True, in order from the first place that is False."""
    first = run_from(mask, 0, 1, len(mask))
    arcs = []
    start = first - len(mask)
    for i in range(start, first + 1):
        if i == first or not mask[i]:
            if start < i:
                arcs.append((start, i))
            start = i + 1
    return arcs


def runs_of(mask: Mask) -> list[np.ndarray]:
    """The places of each run of True."""
    return [np.arange(*arc) % len(mask) for arc in arcs_in(np.ascontiguousarray(mask))]


@brief_kernel
def long_runs(mask: Mask, length: int) -> Mask:
    """The mask without its runs of that `length` or less."""
    kept = mask.copy()
    for start, stop in arcs_in(mask):
        fill(kept, (start, stop), stop - start > length)
    return kept


@brief_kernel
def both(one: Mask, other: Mask) -> Mask:
    """``one & other``, which Numba would compile anew wherever it stood. So it would with the next two."""
    return one & other


@brief_kernel
def inverse(mask: Mask) -> Mask:
    return ~mask


@brief_kernel
def picked(values: np.ndarray, mask: Mask) -> np.ndarray:
    """``values[mask]``"""
    kept = values.copy()
    count = 0
    for i in range(len(values)):
        kept[count] = values[i]
        count += mask[i]
    return kept[:count]


@brief_kernel
def normals_of(points: Complexes) -> Complexes:
    """Outwards, from the two neighbours on each side."""
    count = len(points)
    normals = np.empty(count, np.complex128)
    for i in range(count):
        along = points[i + 1 - count] - points[i - 1] + points[i + 2 - count] - points[i - 2]
        normals[i] = times(1 / (norm(along) + TINY), complex(along.imag, -along.real))
    return normals


@brief_kernel
def running_mean(values: Floats, spread: float) -> Floats:
    """With binomial weights, whose standard deviation is about `spread` places. NaN counts as 0."""
    count = len(values)
    means, spare = np.empty(count + 2), np.empty(count + 2)  # with one more place at each end
    for i in range(count):
        means[i + 1] = 0 if math.isnan(values[i]) else values[i]
    for _ in range(round(2 * spread**2) if count else 0):  # each pass has the weights 1, 2 and 1
        means[0], means[count + 1] = means[count], means[1]
        for i in range(count):
            spare[i + 1] = (means[i] + 2 * means[i + 1] + means[i + 2]) * 0.25
        means, spare = spare, means
    return means[1:-1]


@brief_kernel
def running_mean_of_vectors(vectors: Complexes, spread: float) -> Complexes:
    x, y = np.empty(len(vectors)), np.empty(len(vectors))
    for i in range(len(vectors)):
        x[i], y[i] = vectors[i].real, vectors[i].imag
    x, y = running_mean(x, spread), running_mean(y, spread)
    means = np.empty(len(vectors), np.complex128)
    for i in range(len(vectors)):
        means[i] = complex(x[i], y[i])
    return means


def smoothed_outline(xy: Points) -> Points:
    """By a parabola through each seven of its evenly spaced vertices, which does not shrink it as a mean would."""
    return ndimage.convolve1d(xy, PARABOLA, axis=0, mode="wrap")


@brief_kernel
def running_median(values: np.ndarray, reach: int) -> np.ndarray:
    """Of each value and `reach` more each way. The window is kept in order, by loops that have no branch."""
    count = len(values)
    size = 2 * reach + 1
    window, rest = np.empty(size + 1), np.empty(size + 1)
    window[:] = math.inf
    rest[0] = -math.inf
    medians = np.empty(count)
    if not count:
        return medians
    ahead = behind = -reach % count
    for step in range(count + size - 1):
        entering = values[ahead]
        ahead = ahead + 1 if ahead + 1 < count else 0
        leaving = math.inf
        if step >= size:
            leaving = values[behind]
            behind = behind + 1 if behind + 1 < count else 0
        for k in range(size):
            rest[k + 1] = window[k] if window[k] < leaving else window[k + 1]
        for k in range(size):
            lesser = rest[k + 1] if rest[k + 1] < entering else entering
            window[k] = lesser if lesser > rest[k] else rest[k]
        medians[max(step - size + 1, 0)] = window[reach]
    return medians
