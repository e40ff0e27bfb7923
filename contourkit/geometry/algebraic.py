"""Algebraic least squares for a stack of point sets ``(sets, N, 2)``. Each gives a row of natural parameters.

Ellipses are by Fitzgibbon, Pilu and Fisher's direct method, in the stable form of Halíř and Flusser, and circles by
Taubin's. A row is NaN where the best conic is open.

References
----------
Halíř and Flusser, Numerically stable direct least squares fitting of ellipses, as described in scikit-image's
    ``measure.EllipseModel``.
Taubin (1991), IEEE Trans. PAMI 13, 1115–1138, as described in Chernov, Circle Fit (Taubin method), MATLAB Central File
    Exchange 22678.
"""

import math

import numpy as np

from contourkit.aliases import Floats, Points
from contourkit.geometry.conics import HUGE, Five, Six, natural_parameters
from contourkit.geometry.distance import distances_and_slopes
from contourkit.geometry.ellipse import MIN_AXIS_RATIO, image_of_circle
from contourkit.jit import brief_kernel, kernel, step_of_kernel

LINEAR, TERMS = 3, 6  # columns of the design matrix: 1, x and y, and then x², xy and y²
DEGENERATE = 1e-13  # the second singular value of the quadratic terms over the first, where rounding is all there is
# Where the points are round, an ellipse through a short arc has a of about b². One that is this many times longer is
# two parallel lines, bent by rounding.
RUNAWAY = 100.0
MIN_UNIT = np.finfo(float).tiny ** 0.25  # of a set whose points are all the same, so that dividing by it is finite
MAX_STEPS = 100  # of Newton's method, which only halves its error at a double root


def circles_of(sets: np.ndarray) -> np.ndarray:
    """Fit ``A (x² + y²) + B x + C y + D = 0``, with the mean square of its gradient set to 1.

    For centred points whose mean square is 1, that makes ``D = -A``, and ``(2A, B, C)`` a unit vector.
    """
    means = sets.mean(axis=1)
    centred = sets - means[:, None]
    squares = (centred**2).sum(axis=2, keepdims=True)
    units = np.sqrt(squares.mean(axis=1, keepdims=True)).clip(MIN_UNIT)
    design = np.concatenate([(squares / units**2 - 1) / 2, centred / units], axis=2)
    best = np.linalg.svd(design, full_matrices=False)[2][:, -1]
    twice_A = np.where(np.abs(best[:, :1]) > 1 / HUGE, best[:, :1], np.nan)
    radii = units[:, 0] / np.abs(twice_A)
    return np.hstack([means - units[:, 0] * best[:, 1:] / twice_A, radii, radii, 0 * radii])


@kernel
def _orthonormalise(columns: np.ndarray) -> np.ndarray:
    """Factor the `columns`, which are stored as rows, as Q R by modified Gram–Schmidt. They become Q; R is returned."""
    triangle = np.zeros((len(columns), len(columns)))
    for j in range(len(columns)):
        for earlier in range(j + 1):
            overlap = 0.0
            for i in range(columns.shape[1]):
                overlap += columns[earlier, i] * columns[j, i]
            triangle[earlier, j] = overlap if earlier < j else math.sqrt(overlap)
            # Take out an earlier column, or at last divide this one by its length.
            kept, taken = (1.0, overlap) if earlier < j else (1 / math.sqrt(overlap) if overlap else 0.0, 0.0)
            for i in range(columns.shape[1]):
                columns[j, i] = kept * columns[j, i] - taken * columns[earlier, i]
    return triangle


@step_of_kernel
def _quadratic_part(upper: Six) -> tuple[float, float, float]:
    """The ``(A, B, C)`` with ``4AC − B² > 0`` that makes ``|R (A, B, C)|`` least, for R with this `upper` triangle.

    With ``S = R'R`` and K the constraint's matrix, that is the null vector of ``S − λK`` at its greatest root λ. All
    three roots are real, so Newton's method comes down to it from the residual of any ellipse, such as a circle.
    """
    r00, r01, r02, r11, r12, r22 = upper
    s00, s01, s02 = r00 * r00, r00 * r01, r00 * r02
    s11, s12, s22 = r01 * r01 + r11 * r11, r01 * r02 + r11 * r12, r02 * r02 + r12 * r12 + r22 * r22
    root = ((r00 + r02) ** 2 + r12 * r12 + r22 * r22) / 4
    c00 = c01 = c02 = c11 = c12 = c22 = 0.0  # cofactors
    for _ in range(MAX_STEPS):
        m02, m11 = s02 - 2 * root, s11 + root
        c00, c01, c02 = m11 * s22 - s12 * s12, m02 * s12 - s01 * s22, s01 * s12 - m02 * m11
        c11, c12, c22 = s00 * s22 - m02 * m02, s01 * m02 - s00 * s12, s00 * m11 - s01 * s01
        lower = max(root - (s00 * c00 + s01 * c01 + m02 * c02) / (c11 - 4 * c02), 0.0)
        if not lower < root:
            break
        root = lower
    return (c00, c01, c02) if abs(c00) > abs(c22) else (c02, c12, c22)


@step_of_kernel
def _conic(triangle: np.ndarray) -> Six:
    """A to F, from R of the design matrix. They are infinite if the points fix no conic."""
    upper = triangle[3, 3], triangle[3, 4], triangle[3, 5], triangle[4, 4], triangle[4, 5], triangle[5, 5]
    r00, r01, r02, r11, r12, r22 = upper
    minors = abs(r00 * r11) + abs(r00 * r12) + abs(r01 * r12 - r02 * r11) + abs(r22) * (r00 + abs(r01) + r11)
    size = r00 + abs(r01) + abs(r02) + r11 + abs(r12) + r22
    if not (minors > DEGENERATE * size**2 and triangle[2, 2] > 0):
        return math.inf, math.inf, math.inf, math.inf, math.inf, math.inf
    A, B, C = _quadratic_part(upper)
    E = -(triangle[2, 3] * A + triangle[2, 4] * B + triangle[2, 5] * C) / triangle[2, 2]
    D = -(triangle[1, 3] * A + triangle[1, 4] * B + triangle[1, 5] * C + triangle[1, 2] * E) / triangle[1, 1]
    F = -(triangle[0, 3] * A + triangle[0, 4] * B + triangle[0, 5] * C + triangle[0, 2] * E + triangle[0, 1] * D)
    return A, B, C, D, E, F / triangle[0, 0]


@brief_kernel
def ellipse_through(points: Points) -> Five:
    """It is infinite if the points fix no conic at all.

    The fit is the same in any affine frame, so it is made in the one where the points are round.
    """
    columns = np.empty((TERMS, len(points)))
    for i in range(len(points)):
        columns[0, i], columns[1, i], columns[2, i] = 1.0, points[i, 0] - points[0, 0], points[i, 1] - points[0, 1]
    back = _orthonormalise(columns[:LINEAR])
    root = math.sqrt(len(points))
    for i in range(len(points)):
        u, v = root * columns[1, i], root * columns[2, i]
        columns[0, i], columns[1, i], columns[2, i] = 1.0, u, v
        columns[3, i], columns[4, i], columns[5, i] = u * u, u * v, v * v
    conic = _conic(_orthonormalise(columns))
    if math.isinf(conic[0]):
        return conic[:5]
    u, v, a, b, theta = natural_parameters(conic)
    if not a < min(HUGE * b, RUNAWAY * max(b, 1.0) ** 2 + root):  # no point is farther out than `root`
        return math.nan, math.nan, math.nan, math.nan, math.nan

    x_per_u, y_per_u, y_per_v = back[1, 1] / root, back[1, 2] / root, back[2, 2] / root
    x = points[0, 0] + (back[0, 1] / root + x_per_u * u)
    y = points[0, 1] + (back[0, 2] / root + y_per_u * u + y_per_v * v)
    au, av, bu, bv = a * math.cos(theta), a * math.sin(theta), -b * math.sin(theta), b * math.cos(theta)
    a, b, theta = image_of_circle(x_per_u * au, x_per_u * bu, y_per_u * au + y_per_v * av, y_per_u * bu + y_per_v * bv)
    return x, y, a, max(b, MIN_AXIS_RATIO * a), theta % math.pi % math.pi


@kernel
def ellipses_of(sets: np.ndarray) -> np.ndarray:
    found = np.empty((len(sets), 5))
    for i in range(len(sets)):
        found[i, 0], found[i, 1], found[i, 2], found[i, 3], found[i, 4] = ellipse_through(sets[i])
    return found


@brief_kernel
def distances_from_fit(points: Points, fitted: Points) -> Floats:
    """Of the `points`, from the ellipse through the `fitted` ones; NaN if there is none. They are positive outside."""
    return distances_and_slopes(points, np.array(ellipse_through(fitted)))[0]


@kernel
def misfit_of(points: Points) -> float:
    """Their RMS distance from their ellipse; NaN if they have none."""
    squares = 0.0
    for distance in distances_from_fit(points, points):
        squares += distance * distance
    return math.sqrt(squares / len(points))
