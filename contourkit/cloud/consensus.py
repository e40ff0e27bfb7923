"""The loop over ellipse × point: how many points lie near each ellipse."""

import math

import numpy as np

from contourkit.jit import kernel


@kernel
def count_near(ellipses: np.ndarray, x: np.ndarray, y: np.ndarray, limit: float) -> np.ndarray:
    """For each ellipse, how many of the float32 points lie within `limit` of it.

    With r the radius in the frame where the ellipse is a unit circle, the distance is taken as
    ``(r - 1) / |grad r|``. That is exact for a circle, and to first order near any ellipse.
    """
    counts = np.empty(len(ellipses), np.int32)
    for row in range(len(ellipses)):
        cx, cy = np.float32(ellipses[row, 0]), np.float32(ellipses[row, 1])
        a, b = ellipses[row, 2], ellipses[row, 3]
        cos, sin = math.cos(ellipses[row, 4]), math.sin(ellipses[row, 4])
        ux, uy, vx, vy = np.float32(cos / a), np.float32(sin / a), np.float32(-sin / b), np.float32(cos / b)
        flat = np.float32((b / a) ** 2)
        square_limit = np.float32((limit / b) ** 2)
        total = np.int32(0)
        for i in range(len(x)):
            dx, dy = x[i] - cx, y[i] - cy
            uu, vv = (dx * ux + dy * uy) ** 2, (dx * vx + dy * vy) ** 2
            square = (uu + vv - np.sqrt(uu + vv)) ** 2 / (uu * flat + vv)
            total = np.int32(total + np.int32(square <= square_limit))  # 32 bits, so that the loop is vectorised
        counts[row] = total
    return counts
