"""Exact medians over a cloud that never sits in memory at once.

The head of the cloud says roughly where each median lies. One pass counts the values in narrow bins there, and
a second collects the one bin that holds the middle rank. A misleading head costs memory, never exactness.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from contourkit.cloud.sampling import Cloud

Series = Callable[[np.ndarray], Iterable[np.ndarray]]  # ellipses -> one array of values per wanted median
Tally = list[tuple[np.ndarray, np.ndarray]]  # per series: distinct values and their counts

BINS = 256


def medians(cloud: Cloud, series: Series) -> np.ndarray:
    """The median of each array that `series` yields, taken over the whole cloud."""
    if not cloud.lazy:
        return cloud.reduce(lambda ellipses: np.array([middle(values) for values in series(ellipses)]))
    edges = np.array([_edges(values) for values in series(cloud.head)])
    below = cloud.reduce(partial(_count_below, series, edges))
    ranks = (below[:, -1:] - [1, 0]) // 2
    rows = np.arange(len(edges))
    first, last = (below <= ranks[:, :1]).sum(axis=1) - 1, (below <= ranks[:, 1:]).sum(axis=1)
    tally = cloud.reduce(partial(_collect, series, edges[rows, first], edges[rows, last]), _merge)
    ranks -= below[rows, first][:, None]
    pairs = [v[np.searchsorted(n.cumsum(), r, side="right")] for (v, n), r in zip(tally, ranks, strict=True)]
    return np.mean(pairs, axis=1, dtype=float)


def middle(values: np.ndarray) -> float:
    """`numpy.median` for values without NaN, at a fraction of its overhead."""
    half = len(values) // 2
    parted = np.partition(values, half)
    lower = parted[half] if len(values) % 2 else parted[:half].max()
    return (float(lower) + float(parted[half])) / 2


def _edges(values: np.ndarray) -> np.ndarray:
    margin = min(0.5, 3 / np.sqrt(len(values)))  # six standard errors of the median's rank
    inner = np.quantile(values, np.linspace(0.5 - margin, 0.5 + margin, BINS), method="nearest")
    return np.r_[-np.inf, inner, np.inf].astype(values.dtype)


def _count_below(series: Series, edges: np.ndarray, ellipses: np.ndarray) -> np.ndarray:
    below = np.zeros(edges.shape, np.int64)
    for counts, row, values in zip(below, edges, series(ellipses), strict=True):
        low = values < row[1]
        inner = np.sort(values[~low & (values < row[-2])])
        counts[1:-1] = np.count_nonzero(low) + np.searchsorted(inner, row[1:-1])
        counts[-1] = len(values)
    return below


def _collect(series: Series, lows: np.ndarray, highs: np.ndarray, ellipses: np.ndarray) -> Tally:
    # Counting repeats keeps this small even for exact points, where every value is the same.
    bounded = zip(lows, highs, series(ellipses), strict=True)
    return [np.unique(v[(v >= low) & (v < high)], return_counts=True) for low, high, v in bounded]


def _merge(left: Tally, right: Tally) -> Tally:
    merged = []
    for (a, m), (b, n) in zip(left, right, strict=True):
        values, where = np.unique(np.r_[a, b], return_inverse=True)
        merged.append((values, np.bincount(where, np.r_[m, n], len(values))))
    return merged
