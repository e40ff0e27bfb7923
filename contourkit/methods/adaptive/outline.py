"""A circle, an ellipse or a free outline, in the form that `curves` describes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Points
from contourkit.geometry.ellipse import Ellipse
from contourkit.methods.adaptive import curves
from contourkit.methods.adaptive.curves import CIRCLE, ELLIPSE, FREE, ORDERS, Curve
from contourkit.methods.adaptive.series import waves_at

SHAPES = {CIRCLE: "circle", ELLIPSE: "ellipse", FREE: "free"}
FIRST_DECAY = 4.0  # until one is learnt
MEAN_SQUARES = np.where(ORDERS, 0.5, 1)  # of each wave


class Residuals(NamedTuple):
    """How points lie against an outline."""

    distances: Floats  # signed, positive outside, and right to first order
    angles: Floats  # in the frame
    scales: Floats  # the distance per unit of radius in the frame


@dataclass(frozen=True)
class Outline:
    """The radius in the `frame` is this `series`. Only a free outline uses its `roughness` and `decay`."""

    frame: Ellipse
    series: Floats
    roughness: float = 1.0
    decay: float = FIRST_DECAY

    @classmethod
    def on(cls, frame: Ellipse, harmonics: int, roughness: float = 1.0, decay: float = FIRST_DECAY) -> "Outline":
        """The outline that is its frame."""
        series = np.zeros(2 * harmonics + 1)
        series[0] = 1
        return cls(frame, series, roughness, decay)

    @classmethod
    def of(cls, curve: Curve) -> "Outline":
        return cls(Ellipse(*curve.frame), *curve[1:])

    @property
    def curve(self) -> Curve:
        x, y, a, b, theta = self.frame
        return Curve((x, y, a, b, theta), self.series, float(self.roughness), float(self.decay))

    @property
    def harmonics(self) -> int:
        return len(self.series) // 2

    @property
    def is_free(self) -> bool:
        return self.harmonics == FREE

    @property
    def area_slopes(self) -> np.ndarray:
        """How the area changes with each coefficient, by Parseval's theorem."""
        return 2 * self.frame.area * self.series * MEAN_SQUARES[: len(self.series)]

    @property
    def area(self) -> float:
        return float(self.area_slopes @ self.series) / 2

    @property
    def elongation(self) -> float:
        """Of the frame: to first order, the second harmonic that makes it from a circle."""
        return (self.frame.a - self.frame.b) / (self.frame.a + self.frame.b)

    @property
    def prior_precision(self) -> np.ndarray:
        return curves.prior_precision(self.curve)

    def at(self, angles: Floats) -> np.ndarray:
        """The points at these angles in the frame."""
        return curves.vertices(self.curve, waves_at(angles, self.harmonics))

    def residuals(self, xy: Points) -> Residuals:
        points = curves.polar_in(self.curve.frame, xy, self.harmonics)
        distances, scales = curves.misfit(self.curve, points)
        return Residuals(distances, points.angles, scales)

    def moved(self, step: np.ndarray) -> "Outline":
        """A circle or an ellipse, after a `step` in its coefficients."""
        return Outline.on(Ellipse(*curves.moved_frame(self.curve.frame, step)), self.harmonics)
