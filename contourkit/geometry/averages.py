"""Medians and means of finite values. NumPy's own spend most of their time on checks, and these are called often."""

import numpy as np

from contourkit.aliases import Floats, Numbers, Points
from contourkit.checks import SMALLEST
from contourkit.geometry.vectors import length

MAD_TO_STD = 1.4826  # the standard deviation of Gaussian noise, over its median absolute deviation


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


def mean(values: np.ndarray) -> Numbers:
    """Along the first axis."""
    return np.add.reduce(values) / len(values)


def medians_and_scales(sets: Floats) -> tuple[Floats, Floats]:
    """Of each of a stack of point sets: its median point, and the median distance from that."""
    origins = median(sets, axis=-2)
    distances = length(sets - origins[..., None, :])
    return origins, np.maximum(median(distances), SMALLEST)


def median_and_scale(points: Points) -> tuple[Floats, float]:
    """An origin and a unit of length for distinct points. Far outliers move neither."""
    origin, scale = medians_and_scales(points)
    return origin, float(scale)
