"""The exact orthogonal distance to an ellipse, and its derivatives.

References
----------
Eberly, Distance from a point to an ellipse in 2D, as reproduced in ``libgeo/LATER/ellipse_alt.c`` of the GitHub
    repository JorgeStolfi/JSLIBS.
"""

import math

import numpy as np

from contourkit.aliases import Points
from contourkit.jit import kernel, step_of_kernel

OFF_AXIS = 1e-20  # of the semi-minor axis: far below rounding, and yet not 0
SETTLED = 1e-14  # the excess of hypot(p, q) over 1 that rounding leaves
MAX_STEPS = 100  # a bound only; the steps converge quadratically


@step_of_kernel
def _foot(u: float, v: float, b: float) -> tuple[float, float]:
    """``cos t, sin t`` of the point nearest to ``(u, v)`` on the ellipse with semi-axes 1 and `b`.

    The foot is ``(p, b q)`` with ``p = u / (s + 1 - b²)`` and ``q = b v / s``, for the one ``s > 0`` that makes
    ``p² + q² = 1``. Newton's method on ``1 / hypot(p, q)`` climbs to it from below without overshooting.
    Lifting `v` off the major axis by a negligible amount makes the axis an ordinary case.
    """
    au = abs(u)
    bv = b * max(abs(v), OFF_AXIS * b)
    focus = 1 - b * b  # the square of its distance from the centre
    s = max(bv, au - focus)
    p, q = 1.0, 0.0
    norm = 1.0
    for _ in range(MAX_STEPS):
        p, q = au / (s + focus), bv / s
        norm = math.sqrt(p * p + q * q)
        if not norm > 1 + SETTLED:
            break
        s += (norm - 1) * norm * norm / (p * p / (s + focus) + q * q / s)
    return math.copysign(p / norm, u), math.copysign(q / norm, v)


@kernel
def distances_and_slopes(points: Points, ellipse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Signed distances ``(N,)``, positive outside, and their Jacobian ``(N, 5)``.

    `ellipse` is ``x, y, a, b, theta``. The derivatives are with respect to `ellipse.coefficients`, which unlike
    the angle stay well defined for a circle.
    """
    x, y = ellipse[0], ellipse[1]
    a, b = ellipse[2], ellipse[3]
    theta = ellipse[4]
    cos, sin = math.cos(theta), math.sin(theta)
    ratio = b / a
    distances = np.empty(len(points))
    slopes = np.empty((len(points), 5))
    for i in range(len(points)):
        dx, dy = points[i, 0] - x, points[i, 1] - y
        u, v = dx * cos + dy * sin, dy * cos - dx * sin
        p, q = _foot(u / a, v / a, ratio)
        length = math.sqrt((ratio * p) ** 2 + q * q)
        nu, nv = ratio * p / length, q / length
        distances[i] = (u - a * p) * nu + (v - b * q) * nv

        # The foot is the centre plus the matrix times w, and only its movement along the normal n changes the distance.
        nx, ny = nu * cos - nv * sin, nu * sin + nv * cos
        wx, wy = p * cos - q * sin, p * sin + q * cos
        slopes[i, 0], slopes[i, 1] = -nx, -ny
        slopes[i, 2], slopes[i, 3], slopes[i, 4] = -nx * wx, -nx * wy - ny * wx, -ny * wy
    return distances, slopes
