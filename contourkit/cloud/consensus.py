"""The loop over ellipse × point: how many points lie near each ellipse."""

import math

import numpy as np

from contourkit.jit import kernel


@kernel
def count_near(ellipses: np.ndarray, x: np.ndarray, y: np.ndarray, votes: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """For each ellipse and each of its `limits` ``(n, k)``, the int32 `votes` of the float32 points that near it.

    With r the radius in the frame where the ellipse is a unit circle, the distance is taken as
    ``(r - 1) / |grad r|``. That is exact for a circle, and to first order near any ellipse.
    """
    counts, squares = np.empty(limits.shape, np.int32), np.empty(len(x), np.float32)
    for row in range(len(ellipses)):
        cx, cy, a, b = np.float32(ellipses[row, 0]), np.float32(ellipses[row, 1]), ellipses[row, 2], ellipses[row, 3]
        cos, sin = math.cos(ellipses[row, 4]), math.sin(ellipses[row, 4])
        ux, uy, vx, vy = np.float32(cos / a), np.float32(sin / a), np.float32(-sin / b), np.float32(cos / b)
        flat = np.float32((b / a) ** 2)
        for i in range(len(x)):
            dx, dy = x[i] - cx, y[i] - cy
            uu, vv = (dx * ux + dy * uy) ** 2, (dx * vx + dy * vy) ** 2
            squares[i] = (uu + vv - np.sqrt(uu + vv)) ** 2 / (uu * flat + vv)
        for k in range(limits.shape[1]):
            limit, total = np.float32((limits[row, k] / b) ** 2), np.int32(0)
            for i in range(len(x)):
                total = np.int32(total + (votes[i] & -np.int32(squares[i] <= limit)))
            counts[row, k] = total
    return counts
