"""An outline as a Fourier series about an ellipse: one form for all three rungs, and the loops that work on it.

In the frame where the ellipse is a unit circle, the radius is ``c0 + sum(a_k cos k t + b_k sin k t)``. To first
order, harmonics 0 and 1 resize and move the frame, and harmonic 2 stretches it. So a *circle* has harmonics up to 1,
an *ellipse* has them up to 2, and after each step of a fit their frame takes up the change, which keeps them exact.

A *free* outline has 20 harmonics and keeps its frame. Those past the second have prior variance
``roughness * k**-decay``, which is a Gaussian process whose two settings are learnt from the points.
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Points
from contourkit.geometry.conics import Five
from contourkit.geometry.ellipse import stretched
from contourkit.jit import brief_kernel, kernel
from contourkit.methods.adaptive.series import derivative, evaluated, waves_of

CIRCLE, ELLIPSE, FREE = 1, 2, 20  # harmonics
CONIC = 2 * ELLIPSE + 1  # coefficients that the frame could take up
STRETCH, SHEAR = 3, 4  # the places of cos 2t and sin 2t
ORDERS = (np.arange(2 * FREE + 1) + 1) // 2  # the harmonic of each coefficient

LOOSE = 0.3  # the prior standard deviation of those five, as a share of the radius
LONGEST_STEP = 0.7  # the most that one step may change a conic's radius, as a share of it: under 1, it stays positive
LEAST_RADIUS = 0.01  # in the frame; where a series dips lower, it would cross itself
DECAYS = np.arange(3.5, 8.1, 0.5)  # from outlines with corners to very smooth ones
LEAST_ROUGHNESS, MOST_ROUGHNESS = 1e-20, 1e4  # keep the prior's precision finite
STEEPENING = ORDERS ** DECAYS[:, None]  # k**decay, by decay and coefficient
LOG_ORDERS = np.log(ORDERS.clip(1))
TINY = 1e-12


class Curve(NamedTuple):
    """An `Outline` as kernels take it. `frame` is x, y, a, b and theta."""

    frame: Five
    series: Floats
    roughness: float
    decay: float


class Polar(NamedTuple):
    """Points in a frame: their `radii` and `angles`, and the `waves` at those angles."""

    radii: Floats
    angles: Floats
    waves: Floats


@brief_kernel
def polar_in(frame: Five, xy: Points, harmonics: int) -> Polar:
    x, y, a, b, theta = frame
    along, across = math.cos(theta), math.sin(theta)
    radii = np.empty(len(xy))
    angles = np.empty(len(xy))
    cos, sin = np.empty(len(xy)), np.empty(len(xy))
    for i in range(len(xy)):
        dx, dy = xy[i, 0] - x, xy[i, 1] - y
        u, v = (dx * along + dy * across) / a, (dy * along - dx * across) / b
        radii[i] = math.sqrt(u * u + v * v)
        angles[i] = math.atan2(v, u)
        cos[i], sin[i] = (u / radii[i], v / radii[i]) if radii[i] > 0 else (1.0, 0.0)
    return Polar(radii, angles, waves_of(cos, sin, harmonics))


@brief_kernel
def misfit(curve: Curve, points: Polar) -> tuple[np.ndarray, np.ndarray]:
    """Each point's signed distance from the curve, to first order; and the distance per unit of radius there."""
    a, b = curve.frame[2], curve.frame[3]
    radii = evaluated(curve.series, points.waves)
    rates = evaluated(derivative(curve.series), points.waves)
    distances = np.empty(len(radii))
    scales = np.empty(len(radii))
    for i in range(len(radii)):
        radius = max(radii[i], LEAST_RADIUS)
        cos, sin = points.waves[1, i], points.waves[2, i]
        slant = rates[i] / radius
        scales[i] = 1 / math.sqrt(((cos + slant * sin) / a) ** 2 + ((sin - slant * cos) / b) ** 2)
        distances[i] = (points.radii[i] - radius) * scales[i]
    return distances, scales


@brief_kernel
def vertices(curve: Curve, waves: Floats) -> np.ndarray:
    """The points of the curve at the angles of the `waves`."""
    x, y, a, b, theta = curve.frame
    along, across = math.cos(theta), math.sin(theta)
    radii = evaluated(curve.series, waves)
    xy = np.empty((len(radii), 2))
    for i in range(len(radii)):
        radius = max(radii[i], LEAST_RADIUS)
        u, v = a * radius * waves[1, i], b * radius * waves[2, i]
        xy[i, 0], xy[i, 1] = x + (u * along - v * across), y + (u * across + v * along)
    return xy


@brief_kernel
def prior_precision(curve: Curve) -> np.ndarray:
    """Of each coefficient. The prior's mean is the frame."""
    precision = np.empty(len(curve.series))
    for j in range(len(precision)):
        precision[j] = 1 / LOOSE**2 if j < CONIC else math.exp(curve.decay * LOG_ORDERS[j]) / curve.roughness
    return precision


@brief_kernel
def moved_frame(frame: Five, step: np.ndarray) -> Five:
    """The frame of a circle or an ellipse, once it has taken up a `step` in the coefficients."""
    size = 0.0
    for change in step:
        size += abs(change)
    share = 1 / max(size / LONGEST_STEP, 1.0)
    stretch, shear = (step[STRETCH], step[SHEAR]) if len(step) == CONIC else (0.0, 0.0)
    return stretched(frame, (share * step[0], share * step[1], share * step[2], share * stretch, share * shear))


@kernel
def moved_series(curve: Curve, step: np.ndarray, covariance: Floats) -> Curve:
    """A free curve after a `step`, with the roughness and decay of MacKay's update, which climbs the evidence."""
    prior = prior_precision(curve)
    series = np.empty(len(step))
    for j in range(len(step)):
        series[j] = curve.series[j] + step[j]
    n_determined = 0.0
    log_orders = 0.0
    for j in range(CONIC, len(step)):
        determined = max(1 - prior[j] * covariance[j, j], TINY)  # by the points, rather than by the prior
        n_determined += determined
        log_orders += determined * LOG_ORDERS[j]

    least_cost = math.inf
    best_roughness = curve.roughness
    best_decay = curve.decay
    for row in range(len(DECAYS)):
        power = 0.0
        for j in range(CONIC, len(step)):
            power += STEEPENING[row, j] * series[j] ** 2
        roughness = min(max(power / n_determined, LEAST_ROUGHNESS), MOST_ROUGHNESS)
        cost = n_determined * math.log(roughness) - DECAYS[row] * log_orders
        if cost < least_cost:
            least_cost = cost
            best_roughness = roughness
            best_decay = DECAYS[row]
    return Curve(curve.frame, series, best_roughness, best_decay)
