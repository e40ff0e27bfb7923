"""An outline as a Fourier series about an ellipse: one form for all three rungs.

In the frame where the ellipse is a unit circle, the radius is ``c0 + sum(a_k cos k t + b_k sin k t)``. To first
order, harmonics 0 and 1 resize and move the frame, and harmonic 2 stretches it. So a *circle* has harmonics up to 1,
an *ellipse* has them up to 2, and after each step of a fit their frame takes up the change, which keeps them exact.

A *free* outline has 20 harmonics and keeps its frame. Those past the second have prior variance
``roughness * k**-decay``, which is a Gaussian process whose two settings are learnt from the points.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from contourkit.geometry.ellipse import Ellipse, stretched
from contourkit.jit import kernel

CIRCLE, ELLIPSE, FREE = 1, 2, 20  # harmonics
SHAPES = {CIRCLE: "circle", ELLIPSE: "ellipse", FREE: "free"}
CONIC = 2 * ELLIPSE + 1  # coefficients that the frame could take up
STRETCH, SHEAR = 3, 4  # the places of cos 2t and sin 2t
ORDERS = (np.arange(2 * FREE + 1) + 1) // 2  # the harmonic of each coefficient

LOOSE = 0.3  # the prior standard deviation of those five, as a share of the radius
LONGEST_STEP = 0.7  # the most that one step may change a conic's radius, as a share of it: under 1, it stays positive
LEAST_RADIUS = 0.01  # in the frame; where a series dips lower, it would cross itself
DECAYS = np.arange(3.5, 8.1, 0.5)  # from outlines with corners to very smooth ones
FIRST_DECAY = 4.0  # until one is learnt
ROUGHNESS_RANGE = 1e-20, 1e4  # keeps the prior's precision finite
TINY = 1e-12


class Residuals(NamedTuple):
    """How points lie against an outline."""

    distances: np.ndarray  # signed, positive outside, and right to first order
    angles: np.ndarray  # in the frame
    slopes: np.ndarray  # (N, coefficients): how fast each coefficient moves the outline outwards there


@kernel
def basis(angles: np.ndarray, harmonics: int) -> np.ndarray:
    """Rows of ``1, cos t, sin t, cos 2t, ...``."""
    waves = np.empty((len(angles), 2 * harmonics + 1))
    for i in range(len(angles)):
        first = complex(math.cos(angles[i]), math.sin(angles[i]))
        wave = 1 + 0j
        waves[i, 0] = 1
        for k in range(1, harmonics + 1):
            wave *= first
            waves[i, 2 * k - 1], waves[i, 2 * k] = wave.real, wave.imag
    return waves


@kernel
def _residuals(xy: np.ndarray, frame: np.ndarray, series: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    a, b = frame[2], frame[3]
    cos, sin = math.cos(frame[4]), math.sin(frame[4])
    distances, angles, slopes = np.empty(len(xy)), np.empty(len(xy)), np.empty((len(xy), len(series)))
    for i in range(len(xy)):
        dx, dy = xy[i, 0] - frame[0], xy[i, 1] - frame[1]
        u, v = (dx * cos + dy * sin) / a, (dy * cos - dx * sin) / b
        r = math.sqrt(u * u + v * v)
        first = complex(u / r, v / r) if r > 0 else 1 + 0j
        wave, radius, rate = 1 + 0j, series[0], 0.0
        slopes[i, 0] = 1
        for k in range(1, len(series) // 2 + 1):
            wave *= first
            slopes[i, 2 * k - 1], slopes[i, 2 * k] = wave.real, wave.imag
            radius += series[2 * k - 1] * wave.real + series[2 * k] * wave.imag
            rate += k * (series[2 * k] * wave.real - series[2 * k - 1] * wave.imag)
        radius = max(radius, LEAST_RADIUS)
        normal = first * complex(1, -rate / radius)
        scale = 1 / math.sqrt((normal.real / a) ** 2 + (normal.imag / b) ** 2)  # distance per unit of radius
        for j in range(len(series)):
            slopes[i, j] *= scale
        distances[i] = (r - radius) * scale
        angles[i] = math.atan2(v, u)
    return distances, angles, slopes


@dataclass(frozen=True)
class Outline:
    """The radius in the `frame` is this `series`. Only a free outline uses its `roughness` and `decay`."""

    frame: Ellipse
    series: np.ndarray
    roughness: float = 1.0
    decay: float = FIRST_DECAY

    @classmethod
    def on(cls, frame: Ellipse, harmonics: int, roughness: float = 1.0) -> "Outline":
        """The outline that is its frame."""
        return cls(frame, np.eye(1, 2 * harmonics + 1)[0], roughness)

    @property
    def harmonics(self) -> int:
        return len(self.series) // 2

    @property
    def is_free(self) -> bool:
        return self.harmonics == FREE

    @property
    def area_slopes(self) -> np.ndarray:
        """How the area changes with each coefficient, by Parseval's theorem."""
        return self.frame.area * self.series * np.where(ORDERS[: len(self.series)], 1, 2)

    @property
    def area(self) -> float:
        return float(self.area_slopes @ self.series) / 2

    @property
    def elongation(self) -> float:
        """Of the frame: to first order, the second harmonic that makes it from a circle."""
        return (self.frame.a - self.frame.b) / (self.frame.a + self.frame.b)

    @property
    def departure(self) -> np.ndarray:
        """Of the series from the prior's mean, which is the frame."""
        departure = self.series.copy()
        departure[0] -= 1
        return departure

    @property
    def prior_precision(self) -> np.ndarray:
        precision = ORDERS[: len(self.series)] ** self.decay / self.roughness
        precision[:CONIC] = LOOSE**-2
        return precision

    def at(self, angles: np.ndarray) -> np.ndarray:
        """The points at these angles in the frame."""
        waves = basis(angles, self.harmonics)
        radii = np.maximum(waves @ self.series, LEAST_RADIUS)
        return self.frame.center + (radii[:, None] * waves[:, 1:3]) @ self.frame.axes

    def residuals(self, xy: np.ndarray) -> Residuals:
        return Residuals(*_residuals(xy, np.array(self.frame), self.series))

    def moved(self, step: np.ndarray, covariance: np.ndarray) -> "Outline":
        """After a `step` in the coefficients, whose posterior has this `covariance`."""
        if self.is_free:
            series = self.series + step
            determined = 1 - self.prior_precision * covariance.diagonal()
            return Outline(self.frame, series, *_learnt_prior(series, determined))
        change = np.zeros((1, CONIC))
        change[0, : len(step)] = step / max(np.abs(step).sum() / LONGEST_STEP, 1)
        return replace(self, frame=Ellipse(*stretched(np.array(self.frame)[None], change)[0]))


def _learnt_prior(series: np.ndarray, determined: np.ndarray) -> tuple[float, float]:
    """The roughness and the decay, by MacKay's update, which climbs the evidence.

    `determined` is how far, from 0 to 1, the points rather than the prior have fixed each coefficient.
    """
    orders = ORDERS[CONIC:]
    determined = determined[CONIC:].clip(TINY)
    power = orders ** DECAYS[:, None] @ series[CONIC:] ** 2
    roughness = (power / determined.sum()).clip(*ROUGHNESS_RANGE)
    cost = determined.sum() * np.log(roughness) - DECAYS * (determined @ np.log(orders))
    best = cost.argmin()
    return roughness[best], DECAYS[best]
