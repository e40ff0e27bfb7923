"""Refit an outline to points much like those of an earlier fit, as from one frame of a film to the next.

What took EM many rounds to learn is kept: the rung, the prior, the noise and how many neighbours share an error. The
rest is a linear problem, so a few steps of least squares with Tukey's biweight solve it. If the points then lie as
close to the outline as the earlier ones did, the error bars are the earlier ones too, to scale.
"""

import math
from dataclasses import dataclass

import numpy as np

from contourkit.aliases import Floats
from contourkit.geometry.ellipse import Ellipse
from contourkit.jit import brief_kernel, kernel, step_of_kernel
from contourkit.methods.adaptive.ascent import gauss_newton, posterior
from contourkit.methods.adaptive.curves import CIRCLE, FREE, Curve, misfit, moved_frame, polar_in, vertices
from contourkit.methods.adaptive.em import Estimate
from contourkit.methods.adaptive.errorbars import ErrorBars
from contourkit.methods.adaptive.outline import Outline
from contourkit.methods.adaptive.series import even_waves

STEPS = 2  # the first trusts every point that the earlier fit did, and the second weighs them anew
TUKEY = 4.685  # standard deviations, at which a point's weight is 0. Gaussian noise then loses 5% of its information.
LOOSER = 1.25  # times the earlier scatter. From noise alone, a hundred points give more about once in 80 fits.
TIGHTER = 0.6  # the same. With less, the earlier prior no longer suits the outline.
MORE_STRAYS = 2  # points


@dataclass(frozen=True, eq=False)
class KeyFit:
    """An `estimate` that was made in full, and its error `bars`."""

    estimate: Estimate
    bars: ErrorBars

    def refitted(self, sets: np.ndarray, frames: list[Ellipse] | None) -> list[tuple[Outline, np.ndarray, ErrorBars]]:
        """The outline, its vertices and its error bars for each of a stack of sets, until one needs a fit in full.

        `frames` are about their shapes. They are None if the sets are the earlier points, hardly moved.
        """
        estimate = self.estimate
        earlier = self.estimate.outline
        starts = np.array([tuple(frame) for frame in frames or [earlier.frame] * len(sets)])
        if earlier.harmonics == CIRCLE:
            starts[:, 2:4] = starts[:, 2:4].mean(axis=1, keepdims=True)
        start = Outline.on(earlier.frame, earlier.harmonics) if frames else earlier
        series = np.tile(start.series, (len(sets), 1))
        weights = np.ones(sets.shape[1]) if frames else estimate.responsibilities
        scatter, n_strays = _scatter(estimate.residuals.distances, estimate.noise)
        prior = float(earlier.roughness), float(earlier.decay)
        limits = TIGHTER * scatter, LOOSER * scatter, n_strays + MORE_STRAYS
        xy = np.empty((len(sets), len(self.bars.radial_std), 2))
        scatters = np.empty(len(sets))
        count = _refit_each(
            sets, starts, series, prior, weights, estimate.noise, estimate.correlation, limits, xy, scatters
        )

        refits = []
        for k in range(count):
            outline = Outline(Ellipse(*starts[k].tolist()), series[k], *prior)
            widening = scatters[k] / scatter
            area_std = self.bars.area_std * widening * math.sqrt(outline.frame.area / earlier.frame.area)
            refits.append((outline, xy[k], ErrorBars(area_std, self.bars.radial_std * widening, None)))
        return refits


@kernel
def _refit_each(
    sets: np.ndarray,
    frames: np.ndarray,
    series: Floats,
    prior: tuple[float, float],
    weights: Floats,
    noise: float,
    correlation: float,
    limits: tuple[float, float, int],
    xy: np.ndarray,
    scatters: np.ndarray,
) -> int:
    """Refit the `frames` and `series` in place, and fill in the vertices `xy` and the `scatters`.

    Returns how many sets came before the first whose scatter or number of strays was outside the `limits`.
    """
    for k in range(len(sets)):
        frame = frames[k]
        start = Curve((frame[0], frame[1], frame[2], frame[3], frame[4]), series[k], prior[0], prior[1])
        curve, distances = _reweighted(sets[k], start, weights, noise, correlation)
        scatters[k], n_strays = _scatter(distances, noise)
        if not limits[0] < scatters[k] < limits[1] or n_strays > limits[2]:
            return k
        frame[0], frame[1], frame[2], frame[3], frame[4] = curve.frame
        for j in range(series.shape[1]):
            series[k, j] = curve.series[j]
        # From the +x direction, as `vertex_angles` has it.
        first = math.atan2(-frame[2] * math.sin(frame[4]), frame[3] * math.cos(frame[4]))
        found = vertices(curve, even_waves(first, xy.shape[1], series.shape[1] // 2))
        for i in range(len(found)):
            xy[k, i, 0], xy[k, i, 1] = found[i, 0], found[i, 1]
    return len(sets)


@step_of_kernel
def _reweighted(
    points: np.ndarray, curve: Curve, weights: Floats, noise: float, correlation: float
) -> tuple[Curve, np.ndarray]:
    """The curve after the `STEPS`, of which the first has these `weights`; and the points' distances from it."""
    harmonics = len(curve.series) // 2
    polar = polar_in(curve.frame, points, 2 * harmonics)
    precisions = np.empty(len(points))
    gradients = np.empty(len(points))
    for step in range(STEPS + 1):
        distances, scales = misfit(curve, polar)
        if step == STEPS:
            break
        for i in range(len(points)):
            weight = max(1 - (distances[i] / (TUKEY * noise)) ** 2, 0.0) ** 2 if step else weights[i]
            precisions[i] = weight / noise**2
            gradients[i] = precisions[i] / correlation * scales[i] * distances[i]
        covariance, _ = posterior(curve, polar.waves, scales, precisions, correlation)
        change = gauss_newton(curve, covariance, polar.waves, gradients)
        if harmonics == FREE:
            for j in range(len(change)):
                change[j] += curve.series[j]
            curve = Curve(curve.frame, change, curve.roughness, curve.decay)
        else:
            curve = Curve(moved_frame(curve.frame, change), curve.series, curve.roughness, curve.decay)
            polar = polar_in(curve.frame, points, 2 * harmonics)
    return curve, distances


@brief_kernel
def _scatter(distances: Floats, noise: float) -> tuple[float, int]:
    """The RMS distance, with strays counted as just out of reach, and with half the noise as its least; the strays."""
    squares = 0.0
    n_strays = 0
    for distance in distances:
        is_stray = not abs(distance) < TUKEY * noise
        squares += (TUKEY * noise if is_stray else distance) ** 2
        n_strays += is_stray
    return max(math.sqrt(squares / len(distances)), noise / 2), n_strays
