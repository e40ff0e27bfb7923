"""Section 2.1: the conic through five points, and whether it is an ellipse.

The kernels take and return scalars, so one pass over a sample allocates nothing.

References
----------
Greminger, Median and mode ellipse parameterization for robust contour fitting, section 2.1, equations 1 to 4.
"""

import math

import numpy as np

from contourkit.aliases import Points
from contourkit.jit import kernel, step_of_kernel

Six = tuple[float, float, float, float, float, float]
Five = tuple[float, float, float, float, float]

FLAT = 1e-10  # a triangle this much smaller than the sample's largest is three collinear points
HUGE = 1e6  # an ellipse this much longer than its sample is a parabola plus rounding
MIN_AXIS = 1e-140  # semi-minor axis whose square, and that square's inverse, are still floats


@kernel
def _line(x0: float, y0: float, x1: float, y1: float) -> tuple[float, float, float]:
    """Its coefficients of x, y and 1."""
    return y0 - y1, x1 - x0, x0 * y1 - x1 * y0


@step_of_kernel
def conic_through(x: np.ndarray, y: np.ndarray) -> Six:
    """Coefficients A to F of equation 1 for five points.

    Two pairs of lines through the first four points are each a conic through them. The blend of the two that
    also passes through the fifth is the determinant of equation 2, in a tenth of the arithmetic.
    """
    p = _line(x[0], y[0], x[1], y[1])
    q = _line(x[2], y[2], x[3], y[3])
    r = _line(x[0], y[0], x[2], y[2])
    s = _line(x[1], y[1], x[3], y[3])
    # At the fifth point r s is m and p q is n, so m p q − n r s is zero there too.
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
    sign = 1.0 if conic[2] > 0 else -1.0  # so that an ellipse's left side of equation 1 is negative inside it
    A, B, C = sign * conic[0], sign * conic[1], sign * conic[2]
    D, E, F = sign * conic[3], sign * conic[4], sign * conic[5]
    determinant = 4 * A * C - B * B
    x = (B * E - 2 * C * D) / determinant
    y = (B * D - 2 * A * E) / determinant
    depth = -(F + (D * x + E * y) / 2)  # of that left side, at the centre

    is_closed = determinant > 0  # equation 3, which is B² − 4AC < 0
    is_real = depth > 0  # equation 4, whose left side is −C · determinant · depth / 4
    if not (is_closed and is_real):
        return math.nan, math.nan, math.nan, math.nan, math.nan

    # The axes follow from the eigenvalues of [[A, B/2], [B/2, C]]. The lesser is had from their product, since a
    # difference would cancel.
    greater = (A + C + math.sqrt((A - C) ** 2 + B * B)) / 2
    b = math.sqrt(depth / greater)
    a = max(b, math.sqrt(4 * depth * greater / determinant))
    theta = math.atan2(-B, C - A) / 2
    theta += math.pi if theta < 0 else 0.0
    return x, y, a, b, theta if theta < math.pi else 0.0


@step_of_kernel
def _in_general_position(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether no three of five points are in line."""
    least, most = math.inf, 0.0
    for i in range(3):
        for j in range(i + 1, 4):
            for k in range(j + 1, 5):
                area = abs((x[j] - x[i]) * (y[k] - y[i]) - (x[k] - x[i]) * (y[j] - y[i]))
                least, most = min(least, area), max(most, area)
    return least > FLAT * most


@kernel
def five_point_ellipses(points: Points, samples: np.ndarray) -> np.ndarray:
    """Natural parameters ``(n, 5)`` for each row of five indices; NaN where the conic is no ellipse."""
    out = np.empty((len(samples), 5))
    x, y = np.empty(5), np.empty(5)
    for row in range(len(samples)):
        # Measure the sample from its first point and in its own size, so that no place or unit costs precision.
        x0, y0 = points[samples[row, 0], 0], points[samples[row, 0], 1]
        size = 0.0
        for i in range(5):
            x[i] = points[samples[row, i], 0] - x0
            y[i] = points[samples[row, i], 1] - y0
            size = max(size, abs(x[i]) + abs(y[i]))
        shrink = 1 / size
        for i in range(5):
            x[i] = x[i] * shrink
            y[i] = y[i] * shrink

        cx, cy, a, b, theta = natural_parameters(conic_through(x, y))
        is_kept = a < HUGE and b * size > MIN_AXIS and _in_general_position(x, y)
        one_or_nan = 1.0 if is_kept else math.nan
        out[row, 0] = one_or_nan * (x0 + size * cx)
        out[row, 1] = one_or_nan * (y0 + size * cy)
        out[row, 2] = one_or_nan * size * a
        out[row, 3] = one_or_nan * size * b
        out[row, 4] = one_or_nan * theta
    return out


@kernel
def three_point_circles(points: Points, samples: np.ndarray) -> np.ndarray:
    """Natural parameters ``(n, 5)`` for the first three indices of each row; NaN where those points are in line."""
    out = np.empty((len(samples), 5))
    for row in range(len(samples)):
        # Measure the third point from the first, and in units of the step from that to the second.
        first, second, third = samples[row, 0], samples[row, 1], samples[row, 2]
        origin = complex(points[first, 0], points[first, 1])
        step = complex(points[second, 0], points[second, 1]) - origin
        offset = complex(points[third, 0], points[third, 1]) - origin
        ratio = offset / step if step else complex(math.nan, math.nan)
        height = (abs(ratio) ** 2 - ratio.real) / (2 * ratio.imag)  # of the centre, above the middle of that step
        center = step * complex(1 / 2, height) if abs(height) < HUGE else complex(math.nan, math.nan)
        out[row, 0], out[row, 1] = (origin + center).real, (origin + center).imag
        out[row, 2] = out[row, 3] = abs(center)
        out[row, 4] = 0 * abs(center)
    return out
