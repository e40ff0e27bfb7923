"""An outline as a Fourier series about an ellipse, fitted to a `Field` by expectation–maximisation.

In the frame where the ellipse is a unit circle the radius is ``c0 + sum(a_k cos k t + b_k sin k t)``. Harmonics up
to the second are the ellipse's own freedom. The others have prior variance ``size * k**-power``, and the pair
``(size, power)`` is the outline's roughness.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from contourkit.geometry.ellipse import Ellipse, polar, turn
from contourkit.jit import kernel
from contourkit.methods.field import LOOSE, Beliefs, Field

HARMONICS = 20
FREE = 5  # coefficients of harmonics 0 to 2
MOST_STEPS = 20
POWERS = np.arange(3.5, 8.1, 0.5)  # from outlines with corners to very smooth ones
ORDERS = (np.arange(2 * HARMONICS + 1) + 1) // 2


@kernel
def basis(angles: np.ndarray, harmonics: int) -> np.ndarray:
    """Rows of ``1, cos t, sin t, cos 2t, ...``."""
    waves = np.empty((len(angles), 2 * harmonics + 1))
    for i in range(len(angles)):
        wave, first, waves[i, 0] = 1 + 0j, complex(math.cos(angles[i]), math.sin(angles[i])), 1
        for k in range(1, harmonics + 1):
            wave *= first
            waves[i, 2 * k - 1], waves[i, 2 * k] = wave.real, wave.imag
    return waves


@cache
def _derivative(harmonics: int) -> np.ndarray:
    """Turns the coefficients of a series into those of its derivative."""
    matrix, k = np.zeros((2 * harmonics + 1,) * 2), np.arange(1, harmonics + 1)
    matrix[2 * k - 1, 2 * k], matrix[2 * k, 2 * k - 1] = k, -k
    return matrix


@cache
def _even(harmonics: int) -> tuple[np.ndarray, np.ndarray]:
    """The basis at evenly spaced angles, and its derivative."""
    waves = basis(turn(96), harmonics)
    return waves, waves @ _derivative(harmonics)


@dataclass(frozen=True)
class Outline:
    """A fitted series, in a field's units. `evidence` is the log marginal likelihood, against outliers alone."""

    frame: Ellipse
    series: np.ndarray
    roughness: tuple[float, float]
    beliefs: Beliefs
    evidence: float = -math.inf
    covariance: Any = None

    @property
    def freedom(self) -> float:
        """The effective number of coefficients."""
        return len(self.series) - float(self.stiffness @ self.covariance.diagonal())

    @property
    def is_ellipse(self) -> bool:
        return self.harmonics == 2

    @property
    def b(self) -> float:
        return self.frame.b

    @property
    def harmonics(self) -> int:
        return len(self.series) // 2

    def distances(self, xy: np.ndarray) -> np.ndarray:
        """Signed, and right to first order."""
        return View(xy, self).measure(self)[0]

    def holds(self, xy: np.ndarray) -> np.ndarray:
        """Which points are within three standard deviations."""
        return np.abs(self.distances(xy)) < 3 * self.beliefs.noise

    def at(self, angles: np.ndarray) -> np.ndarray:
        radii = np.maximum(basis(angles, self.harmonics) @ self.series, 0.01)
        return self.frame.center + radii[:, None] * (self.frame.at(angles) - self.frame.center)

    @property
    def perimeter(self) -> float:
        waves, slopes = _even(self.harmonics)
        radius, slope, cos, sin = waves @ self.series, slopes @ self.series, waves[:, 1], waves[:, 2]
        speed = np.hypot(self.frame.a * (slope * cos - radius * sin), self.frame.b * (slope * sin + radius * cos))
        return 2 * math.pi * float(speed.sum()) / len(speed)

    @property
    def stiffness(self) -> np.ndarray:
        """The prior precision of each coefficient."""
        stiffness = ORDERS[: len(self.series)] ** self.roughness[1] / self.roughness[0]
        stiffness[:FREE] = LOOSE**-2
        return stiffness


def circle(harmonics: int) -> np.ndarray:
    return np.eye(1, 2 * harmonics + 1)[0]


class View:
    """Points as seen from an outline's frame."""

    def __init__(self, xy: np.ndarray, outline: Outline) -> None:
        self.radii, self.angles = polar(outline.frame, xy)
        self.waves = basis(self.angles, outline.harmonics)
        self._cos, self._sin = self.waves[:, 1].copy(), self.waves[:, 2].copy()

    def measure(self, outline: Outline) -> tuple[np.ndarray, np.ndarray]:
        """Signed distances from the outline, to first order, and the distance per unit of radius."""
        radius = np.maximum(self.waves @ outline.series, 0.01)
        slope = self.waves @ (_derivative(outline.harmonics) @ outline.series) / radius
        frame, cos, sin = outline.frame, self._cos, self._sin
        scale = 1 / np.hypot((cos + slope * sin) / frame.a, (sin - slope * cos) / frame.b)
        return (self.radii - radius) * scale, scale

    def variances(self, covariance: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Of the outline's position beside each point."""
        return np.einsum("ij,ij->i", self.waves @ covariance, self.waves) * scale**2


def grow(field: Field, outline: Outline, trust: float = 1.0) -> Outline:
    """Refit the series, the noise, the share of inliers and the roughness, until the evidence settles.

    `trust` is what one point is worth: less than 1 where neighbours share their noise.
    """
    view, mean, beliefs = View(field.xy, outline), circle(outline.harmonics), outline.beliefs.afresh()
    identity, previous = np.eye(len(mean)), -math.inf
    covariance = 0 * identity
    for remaining in reversed(range(MOST_STEPS)):
        (distances, scale), stiffness = view.measure(outline), outline.stiffness
        variances = trust * view.variances(covariance, scale)
        beliefs = field.expect(beliefs, distances, view.angles, variances, outline)
        weighted = view.waves.T * (trust * beliefs.pulls * scale**2)
        precision = weighted @ view.waves
        precision += identity * (stiffness + 1e-13 * precision[0, 0])
        factor, covariance = np.linalg.cholesky(precision), np.linalg.inv(precision)
        penalty = stiffness @ (outline.series - mean) ** 2 / 2 + np.log(factor.diagonal() / np.sqrt(stiffness)).sum()
        evidence = trust * beliefs.gain - penalty
        if not remaining or abs(evidence - previous) < 0.15:
            break
        series, previous = mean + covariance @ (weighted @ (view.radii - 1)), evidence
        outline = Outline(outline.frame, series, _roughness(series, 1 - stiffness * covariance.diagonal()), beliefs)
    return Outline(outline.frame, outline.series, outline.roughness, beliefs, evidence, covariance)


def _roughness(series: np.ndarray, determined: np.ndarray) -> tuple[float, float]:
    """MacKay's update, which climbs the evidence, for each power in turn."""
    orders, determined = ORDERS[FREE : len(series)], determined[FREE:].clip(1e-12)
    sizes = (orders ** POWERS[:, None] @ series[FREE:] ** 2 / (determined.sum() + 1e-12)).clip(1e-20, 1e4)
    best = (determined.sum() * np.log(sizes) - POWERS * (determined @ np.log(orders))).argmin()
    return sizes[best], POWERS[best]
