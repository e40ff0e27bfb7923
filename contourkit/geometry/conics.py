"""Section 2.1: the conic through five points, and whether it is an ellipse.

The kernels take and return scalars, so one pass over a sample allocates nothing.
"""

import math

import numpy as np

from contourkit.jit import kernel, step_of_kernel

Six = tuple[float, float, float, float, float, float]
Five = tuple[float, float, float, float, float]

FLAT = 1e-10  # a triangle this much smaller than the sample's largest is three collinear points
HUGE = 1e6  # an ellipse this much longer than its sample is a parabola plus rounding


@kernel
def _line(x0: float, y0: float, x1: float, y1: float) -> tuple[float, float, float]:
    return y0 - y1, x1 - x0, x0 * y1 - x1 * y0


@step_of_kernel
def conic_through(x: np.ndarray, y: np.ndarray) -> Six:
    """Coefficients A to F of equation 1 for five points.

    Two pairs of lines through the first four points are each a conic through them. The blend of the two that
    also passes through the fifth is the determinant of equation 2, in a tenth of the arithmetic.
    """
    p, q = _line(x[0], y[0], x[1], y[1]), _line(x[2], y[2], x[3], y[3])
    r, s = _line(x[0], y[0], x[2], y[2]), _line(x[1], y[1], x[3], y[3])
    m = (r[0] * x[4] + r[1] * y[4] + r[2]) * (s[0] * x[4] + s[1] * y[4] + s[2])
    n = (p[0] * x[4] + p[1] * y[4] + p[2]) * (q[0] * x[4] + q[1] * y[4] + q[2])
    return (
        m * p[0] * q[0] - n * r[0] * s[0],
        m * (p[0] * q[1] + p[1] * q[0]) - n * (r[0] * s[1] + r[1] * s[0]),
        m * p[1] * q[1] - n * r[1] * s[1],
        m * (p[0] * q[2] + p[2] * q[0]) - n * (r[0] * s[2] + r[2] * s[0]),
        m * (p[1] * q[2] + p[2] * q[1]) - n * (r[1] * s[2] + r[2] * s[1]),
        m * p[2] * q[2] - n * r[2] * s[2],
    )


@kernel
def natural_parameters(conic: Six) -> Five:
    """``x, y, a, b, theta`` of a conic, or five NaNs if it is not a real ellipse."""
    sign = 1.0 if conic[2] > 0 else -1.0
    A, B, C = sign * conic[0], sign * conic[1], sign * conic[2]
    D, E, F = sign * conic[3], sign * conic[4], sign * conic[5]
    det = 4 * A * C - B * B
    x, y = (B * E - 2 * C * D) / det, (B * D - 2 * A * E) / det
    depth = -(F + (D * x + E * y) / 2)
    if not (det > 0 and depth > 0):  # equation 3; equation 4 is -C * det * depth / 4 < 0
        return math.nan, math.nan, math.nan, math.nan, math.nan
    steep = (A + C + math.sqrt((A - C) ** 2 + B * B)) / 2
    b = math.sqrt(depth / steep)
    a = max(b, math.sqrt(4 * depth * steep / det))
    theta = math.atan2(-B, C - A) / 2
    theta += math.pi if theta < 0 else 0.0
    return x, y, a, b, theta if theta < math.pi else 0.0


@step_of_kernel
def _in_general_position(x: np.ndarray, y: np.ndarray) -> bool:
    least, most = math.inf, 0.0
    for i in range(3):
        for j in range(i + 1, 4):
            for k in range(j + 1, 5):
                area = abs((x[j] - x[i]) * (y[k] - y[i]) - (x[k] - x[i]) * (y[j] - y[i]))
                least, most = min(least, area), max(most, area)
    return least > FLAT * most


@kernel
def five_point_ellipses(points: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Natural parameters ``(n, 5)`` for each row of five indices; NaN where the conic is no ellipse."""
    out = np.empty((len(samples), 5))
    x, y = np.empty(5), np.empty(5)
    for row in range(len(samples)):
        x0, y0, size = points[samples[row, 0], 0], points[samples[row, 0], 1], 0.0
        for i in range(5):
            x[i], y[i] = points[samples[row, i], 0] - x0, points[samples[row, i], 1] - y0
            size = max(size, abs(x[i]) + abs(y[i]))
        shrink = 1 / size
        for i in range(5):
            x[i], y[i] = x[i] * shrink, y[i] * shrink
        cx, cy, a, b, theta = natural_parameters(conic_through(x, y))
        keep = 1.0 if a < HUGE and b * size > 1e-140 and _in_general_position(x, y) else math.nan
        out[row, 0], out[row, 1] = keep * (x0 + size * cx), keep * (y0 + size * cy)
        out[row, 2], out[row, 3], out[row, 4] = keep * size * a, keep * size * b, keep * theta
    return out


def three_point_circles(corners: np.ndarray) -> np.ndarray:
    """Natural parameters ``(n, 5)`` of the circle through each of ``(n, 3, 2)`` points; NaN where they are in line."""
    first = corners[:, 0] @ [1, 1j]
    second = corners[:, 1] @ [1, 1j] - first
    third = corners[:, 2] @ [1, 1j] - first
    with np.errstate(all="ignore"):
        ratio = third / second
        center = second * (ratio - np.abs(ratio) ** 2) / (2j * ratio.imag)
        center[~(np.abs(center) < HUGE * np.abs(second))] = complex(np.nan, np.nan)
    radius = np.abs(center)
    center += first
    return np.column_stack([center.real, center.imag, radius, radius, 0 * radius])
