"""The best closed path through a table of scores, with a row for each angle and a column for each radius.

Viterbi's algorithm finds the best path once round, but its two ends may differ. Its total is then a bound on that of
every closed path with ends in the same range. So branch and bound splits the range of the ends, always in the most
promising part, until the best path there closes.

References
----------
Appleton and Sun's circular shortest path by branch and bound, as described in Bézier and Splines in Image Processing
    and Machine Vision.
Sun and Pallottino (2003), Circular shortest path in images, Pattern Recognition 36, 709–719 (abstract).
"""

from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats
from contourkit.jit import kernel

UNREACHABLE = -1e30  # a total that no path has, and that stays finite in float32


class _Branch(NamedTuple):
    """The best `path` with both ends from column `low` up to `high`, and its `total`."""

    total: float
    low: int
    high: int
    path: np.ndarray


@kernel
def closed_path(scores: Floats, penalty: float, reach: int) -> np.ndarray:
    """The column in each row that maximises the sum of float32 `scores`, less ``penalty * step²`` all the way round.

    No step is longer than `reach` columns.
    """
    costs = np.empty(2 * reach + 1, np.float32)
    for step in range(-reach, reach + 1):
        costs[reach + step] = penalty * step**2

    branches = [_best_path(scores, costs, 0, scores.shape[1])]
    while True:
        best = 0
        for k in range(len(branches)):
            best = k if branches[k].total > branches[best].total else best
        _, low, high, path = branches[best]
        if path[0] == path[-1]:
            return path[:-1]
        split = (path[0] + path[-1] + 1) // 2  # between its ends, so that neither half has this path
        branches[best] = _best_path(scores, costs, low, split)
        branches.append(_best_path(scores, costs, split, high))


@kernel
def _best_path(scores: Floats, costs: Floats, low: int, high: int) -> _Branch:
    """Of those that leave row 0 and return to it between columns `low` and `high`.

    A step of ``k - reach`` columns from one row to the next costs ``costs[k]``. The path has one entry more than
    there are rows.
    """
    rows, columns = scores.shape
    reach = len(costs) // 2

    # Forwards: the best total with which each cell is reached. Rows are padded, so that no step needs a test.
    totals = np.full((rows + 1, columns + 2 * reach), np.float32(UNREACHABLE))
    for i in range(low, high):
        totals[0, reach + i] = 0
    for j in range(rows):
        best = totals[j + 1, reach : reach + columns]
        for k in range(len(costs)):  # the columns are the inner loop, which the compiler takes several at a time
            before = totals[j, k : k + columns]
            cost = costs[k]
            for i in range(columns):
                total = before[i] - cost
                best[i] = total if total > best[i] else best[i]
        gains = scores[(j + 1) % rows]
        for i in range(columns):
            best[i] += gains[i]

    # Backwards, from the best end: the step by which each cell was reached.
    path = np.full(rows + 1, low)
    for i in range(low, high):
        if totals[rows, reach + i] > totals[rows, reach + path[rows]]:
            path[rows] = i
    for j in range(rows - 1, -1, -1):
        column = path[j + 1]
        step = 0
        for k in range(len(costs)):
            if totals[j, column + k] - costs[k] > totals[j, column + step] - costs[step]:
                step = k
        path[j] = column + step - reach
    return _Branch(totals[rows, reach + path[rows]], low, high, path)
