"""Refit an outline to points much like those of an earlier fit, as from one frame of a film to the next.

What took EM many rounds to learn is kept: the rung, the prior, the noise and how many neighbours share an error. The
rest is a linear problem, so a few steps of least squares with Tukey's biweight solve it. If the points then lie as
close to the outline as the earlier ones did, the error bars are the earlier ones too, to scale.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contourkit.geometry.ellipse import Ellipse
from contourkit.jit import brief_kernel, kernel
from contourkit.methods.adaptive.ascent import gauss_newton, posterior
from contourkit.methods.adaptive.curves import CIRCLE, FREE, Curve, misfit, moved_frame, polar_in
from contourkit.methods.adaptive.em import Estimate
from contourkit.methods.adaptive.errorbars import ErrorBars
from contourkit.methods.adaptive.outline import Outline

STEPS = 2  # the first trusts every point that the earlier fit did, and the second weighs them anew
TUKEY = 4.685  # standard deviations, at which a point's weight is 0. Gaussian noise then loses 5% of its information.
LOOSER = 1.25  # times the earlier scatter. From noise alone, a hundred points give more once in ten thousand fits.
TIGHTER = 0.6  # the same. With less, the earlier prior no longer suits the outline.
MORE_STRAYS = 2  # points


@dataclass(frozen=True, eq=False)
class Precedent:
    """An `estimate` that was made in full, and its error `bars`."""

    estimate: Estimate
    bars: ErrorBars

    @cached_property
    def scatter(self) -> tuple[float, int]:
        return _scatter(self.estimate.residuals.distances, self.estimate.noise)

    def refitted(self, points: np.ndarray, frame: Ellipse | None) -> tuple[Outline, ErrorBars] | None:
        """The outline of the `points`, or None if they need a fit in full.

        `frame` is about their shape. It is None if they are the earlier points, hardly moved.
        """
        earlier, noise = self.estimate.outline, self.estimate.noise
        start = earlier if frame is None else self._on(frame)
        weights = self.estimate.responsibilities if frame is None else np.ones(len(points))
        curve, distances = _reweighted(points, start.curve, weights, noise, self.estimate.correlation)
        (scatter, n_strays), (earlier_scatter, earlier_strays) = _scatter(distances, noise), self.scatter
        if (
            not TIGHTER * earlier_scatter < scatter < LOOSER * earlier_scatter
            or n_strays > earlier_strays + MORE_STRAYS
        ):
            return None
        outline, widening = Outline.of(curve), scatter / earlier_scatter
        growth = math.sqrt(outline.frame.area / earlier.frame.area)
        return outline, ErrorBars(self.bars.area_std * widening * growth, self.bars.radial_std * widening, None)

    def _on(self, frame: Ellipse) -> Outline:
        earlier = self.estimate.outline
        if earlier.harmonics == CIRCLE:
            frame = replace(frame, a=math.sqrt(frame.a * frame.b), b=math.sqrt(frame.a * frame.b))
        return Outline.on(frame, earlier.harmonics, earlier.roughness, earlier.decay)


@kernel
def _reweighted(
    points: np.ndarray, curve: Curve, weights: np.ndarray, noise: float, correlation: float
) -> tuple[Curve, np.ndarray]:
    """The curve after the `STEPS`, of which the first has these `weights`; and the points' distances from it."""
    harmonics = len(curve.series) // 2
    polar, precisions, pulls = (
        polar_in(curve.frame, points, 2 * harmonics),
        np.empty(len(points)),
        np.empty(len(points)),
    )
    for step in range(STEPS + 1):
        distances, scales = misfit(curve, polar)
        if step == STEPS:
            break
        for i in range(len(points)):
            weight = max(1 - (distances[i] / (TUKEY * noise)) ** 2, 0.0) ** 2 if step else weights[i]
            precisions[i] = weight / noise**2
            pulls[i] = precisions[i] / correlation * scales[i] * distances[i]
        change = gauss_newton(
            curve, posterior(curve, polar.waves, scales, precisions, correlation)[0], polar.waves, pulls
        )
        if harmonics == FREE:
            for j in range(len(change)):
                change[j] += curve.series[j]
            curve = Curve(curve.frame, change, curve.roughness, curve.decay)
        else:
            curve = Curve(moved_frame(curve.frame, change), curve.series, curve.roughness, curve.decay)
            polar = polar_in(curve.frame, points, 2 * harmonics)
    return curve, distances


@brief_kernel
def _scatter(distances: np.ndarray, noise: float) -> tuple[float, int]:
    """The RMS distance, with strays counted as just out of reach, and with half the noise as its least; the strays."""
    squares, n_strays = 0.0, 0
    for distance in distances:
        is_stray = not abs(distance) < TUKEY * noise
        squares += (TUKEY * noise if is_stray else distance) ** 2
        n_strays += is_stray
    return max(math.sqrt(squares / len(distances)), noise / 2), n_strays
