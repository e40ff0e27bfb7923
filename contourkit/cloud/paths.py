"""The best closed path through an angle × radius table, by dynamic programming."""

import heapq

import numpy as np

from contourkit.jit import kernel


@kernel
def best_lap(scores: np.ndarray, costs: np.ndarray, low: int, high: int) -> tuple[float, np.ndarray]:
    """The best path that leaves row 0 and returns to it between columns `low` and `high`, and its total.

    A step of ``k - reach`` columns from one row to the next costs ``costs[k]``. The path has one entry more than
    there are rows; it is closed if its ends are equal.
    """
    rows, bins, reach = scores.shape[0], scores.shape[1], len(costs) // 2
    totals = np.full((rows + 1, bins + 2 * reach), np.float32(-1e30))
    for i in range(low, high):
        totals[0, reach + i] = 0
    for j in range(rows):
        best, gains = totals[j + 1, reach : reach + bins], scores[(j + 1) % rows]
        for k in range(len(costs)):
            before, cost = totals[j, k : k + bins], costs[k]
            for i in range(bins):
                total = before[i] - cost
                best[i] = total if total > best[i] else best[i]
        for i in range(bins):
            best[i] += gains[i]
    path = np.full(rows + 1, low)
    for i in range(low, high):
        if totals[rows, reach + i] > totals[rows, reach + path[rows]]:
            path[rows] = i
    for j in range(rows - 1, -1, -1):
        at, step = path[j + 1], 0
        for k in range(len(costs)):
            if totals[j, at + k] - costs[k] > totals[j, at + step] - costs[step]:
                step = k
        path[j] = at + step - reach
    return totals[rows, reach + path[rows]], path


def closed_path(scores: np.ndarray, penalty: float, reach: int) -> np.ndarray:
    """The column in each row that maximises the sum of `scores`, less ``penalty * step²`` all the way round.

    No step is longer than `reach`. A lap whose ends may differ bounds every closed one from above, so the range of
    the ends is split until the most promising lap closes.
    """
    scores, costs = scores.astype(np.float32), (penalty * np.arange(-reach, reach + 1) ** 2).astype(np.float32)

    def lap(low: int, high: int) -> tuple[float, int, int, np.ndarray]:
        total, path = best_lap(scores, costs, low, high)
        return -total, low, high, path

    laps = [lap(0, scores.shape[1])]
    while True:
        _, low, high, path = heapq.heappop(laps)
        if path[0] == path[-1]:
            return path[:-1]
        split = int(path[0] + path[-1] + 1) // 2
        heapq.heappush(laps, lap(low, split))
        heapq.heappush(laps, lap(split, high))
