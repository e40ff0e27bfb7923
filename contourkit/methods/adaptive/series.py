"""Fourier series at scattered angles, and weighted least squares for them.

A series holds the coefficients of the *waves* ``1, cos t, sin t, cos 2t, ...``. The product of two waves is the sum of
two others, so the normal equations of K coefficients take 2K sums over the points, and not K².
"""

import math

import numpy as np

from contourkit.aliases import Floats
from contourkit.jit import brief_kernel, kernel, summing_kernel


@brief_kernel
def waves_of(cos: np.ndarray, sin: np.ndarray, harmonics: int) -> np.ndarray:
    """One row for each wave, and one column for each angle with this cosine and sine."""
    waves = np.empty((2 * harmonics + 1, len(cos)))
    for i in range(len(cos)):
        waves[0, i], waves[1, i], waves[2, i] = 1.0, cos[i], sin[i]
    for k in range(1, harmonics):
        last_cos, last_sin, next_cos, next_sin = waves[2 * k - 1], waves[2 * k], waves[2 * k + 1], waves[2 * k + 2]
        for i in range(len(cos)):
            next_cos[i] = last_cos[i] * cos[i] - last_sin[i] * sin[i]
            next_sin[i] = last_sin[i] * cos[i] + last_cos[i] * sin[i]
    return waves


def waves_at(angles: Floats, harmonics: int) -> np.ndarray:
    """The same, from the angles themselves."""
    return waves_of(np.cos(angles), np.sin(angles), harmonics)


@brief_kernel
def even_waves(first: float, count: int, harmonics: int) -> np.ndarray:
    """The same, at so many evenly spaced angles from the `first`."""
    cos, sin = np.empty(count), np.empty(count)
    for i in range(count):
        cos[i] = math.cos(first + i * (math.tau / count))
        sin[i] = math.sin(first + i * (math.tau / count))
    return waves_of(cos, sin, harmonics)


@summing_kernel
def evaluated(series: Floats, waves: Floats) -> np.ndarray:
    """The value of the series at each angle of the `waves`, of which there may be more than it needs."""
    values = np.zeros(waves.shape[1])
    for j in range(len(series)):
        coefficient = series[j]
        for i in range(len(values)):
            values[i] += coefficient * waves[j, i]
    return values


@summing_kernel
def projected(values: np.ndarray, waves: Floats, count: int) -> np.ndarray:
    """The sum of the `values` times each of the first `count` waves."""
    sums = np.empty(count)
    for j in range(count):
        total = 0.0
        for i in range(len(values)):
            total += values[i] * waves[j, i]
        sums[j] = total
    return sums


@brief_kernel
def derivative(series: Floats) -> np.ndarray:
    """The series of its rate of change with the angle."""
    rates = np.zeros(len(series))
    for k in range(1, len(series) // 2 + 1):
        rates[2 * k - 1], rates[2 * k] = k * series[2 * k], -k * series[2 * k - 1]
    return rates


@kernel
def _product(later: int, earlier: int) -> tuple[int, float, int, float]:
    """Two waves multiplied: the place and the weight of the wave at the sum of their orders, then at the difference."""
    total = (later + 1) // 2 + (earlier + 1) // 2
    difference = (later + 1) // 2 - (earlier + 1) // 2
    later_is_sine, earlier_is_sine = later > 0 and later % 2 == 0, earlier > 0 and earlier % 2 == 0
    if later_is_sine == earlier_is_sine:
        return max(2 * total - 1, 0), -0.5 if later_is_sine else 0.5, max(2 * difference - 1, 0), 0.5
    return 2 * total, 0.5, 2 * difference, (0.5 if later_is_sine else -0.5) * (difference > 0)


@kernel
def normal_matrix(weights: Floats, waves: Floats, count: int) -> np.ndarray:
    """Of least squares for `count` coefficients. The `waves` must reach twice as many harmonics."""
    sums = projected(weights, waves, 2 * count - 1)
    matrix = np.empty((count, count))
    for i in range(count):
        for j in range(i + 1):
            fast, fast_weight, slow, slow_weight = _product(i, j)
            matrix[i, j] = matrix[j, i] = fast_weight * sums[fast] + slow_weight * sums[slow]
    return matrix


@brief_kernel
def variance_series(covariance: Floats) -> np.ndarray:
    """The variance, by angle, of a series whose coefficients have this covariance. It has twice the harmonics."""
    series = np.zeros(2 * len(covariance) - 1)
    for i in range(len(covariance)):
        for j in range(i + 1):
            fast, fast_weight, slow, slow_weight = _product(i, j)
            both = covariance[i, j] + covariance[j, i] if j < i else covariance[i, i]
            series[fast] += fast_weight * both
            series[slow] += slow_weight * both
    return series


@kernel
def invert(matrix: np.ndarray) -> float:
    """Replace a positive definite matrix by its inverse, by Gauss–Jordan elimination.

    Returns the logarithm of its determinant, which is NaN if it was not positive definite.
    """
    log_determinant = 0.0
    pivot_row = np.empty(len(matrix))
    for k in range(len(matrix)):
        pivot = matrix[k, k]
        matrix[k, k] = 1.0
        log_determinant += math.log(pivot) if pivot > 0 else math.nan
        for j in range(len(matrix)):
            pivot_row[j] = matrix[k, j] / pivot
            matrix[k, j] = 0.0
        matrix[k, k] = -1.0  # so that this row becomes the `pivot_row`
        for i in range(len(matrix)):
            factor = matrix[i, k]
            matrix[i, k] = 0.0
            for j in range(len(matrix)):
                matrix[i, j] -= factor * pivot_row[j]
    return log_determinant
