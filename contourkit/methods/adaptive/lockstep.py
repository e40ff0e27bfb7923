"""`Scene`, `Estimate` and `refine` for a stack of point sets. Each field has one more axis, in front."""

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from contourkit.aliases import Floats, Mask
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.stacks import by_count
from contourkit.jit import kernel
from contourkit.methods.adaptive.ascent import INLIER, run_em
from contourkit.methods.adaptive.clutter import (
    CHAINED,
    Clutter,
    box_of,
    kernels_of,
    least_noise_in,
    log_likelihood,
    strays_among,
)
from contourkit.methods.adaptive.curves import LOOSE, STRETCH, Curve
from contourkit.methods.adaptive.em import Estimate
from contourkit.methods.adaptive.outline import FIRST_DECAY, Outline, Residuals
from contourkit.methods.adaptive.rungs import PLAINLY_OVAL
from contourkit.methods.adaptive.series import waves_at


@dataclass(frozen=True)
class Scenes:
    xy: np.ndarray
    clutter: Clutter
    least_noise: np.ndarray

    @classmethod
    def of(cls, xy: np.ndarray, grid_steps: np.ndarray) -> "Scenes":
        strays = strays_among(xy)
        sides = np.empty((len(xy), 2))
        for places, core in by_count(xy, ~strays):
            sides[places] = box_of(core)
        return cls(xy, Clutter(sides.prod(axis=1), strays, kernels_of(xy)), least_noise_in(sides, grid_steps))

    def log_likelihood(self, outliers: np.ndarray) -> np.ndarray:
        return _log_likelihoods(self.clutter, outliers)

    @cached_property
    def null_log_likelihood(self) -> np.ndarray:
        return self.log_likelihood(np.ones(self.xy.shape[:2]))

    def have_chains(self, outliers: Floats) -> Mask:
        return self.log_likelihood(outliers) + outliers.sum(axis=1) * np.log(self.clutter.area) > CHAINED


@dataclass(frozen=True)
class Estimates:
    """Of points with independent errors. Only for conics, which are their `frames`, does this hold the outlines."""

    frames: np.ndarray
    covariance: Floats
    noise: np.ndarray
    evidence: np.ndarray
    occam: np.ndarray
    visible_length: np.ndarray
    hidden_length: np.ndarray
    distances: Floats
    angles: Floats
    scales: Floats
    responsibilities: Floats
    precisions: Floats

    correlation = 1.0

    @property
    def harmonics(self) -> int:
        return self.covariance.shape[-1] // 2

    @property
    def areas(self) -> np.ndarray:
        return math.pi * self.frames[:, 2] * self.frames[:, 3]

    @property
    def inliers(self) -> np.ndarray:
        return np.abs(self.distances) < INLIER * self.noise[:, None]

    @property
    def residuals(self) -> Residuals:
        return Residuals(self.distances, self.angles, self.scales)

    @property
    def slopes(self) -> np.ndarray:
        waves = waves_at(self.angles.ravel(), self.harmonics)
        return self.scales[..., None] * waves.T.reshape(*self.angles.shape, len(waves))

    @property
    def freedom(self) -> np.ndarray:
        return self.covariance.shape[-1] - np.linalg.trace(self.covariance) / LOOSE**2

    @property
    def is_plainly_oval(self) -> np.ndarray:
        a, b = self.frames[:, 2], self.frames[:, 3]
        return (a - b) / (a + b) > PLAINLY_OVAL * np.sqrt(self.covariance[:, STRETCH, STRETCH])

    def among(self, rows: np.ndarray) -> "Estimates":
        return Estimates(*(getattr(self, field.name)[rows] for field in fields(self)))

    def replaced(self, others: "Estimates", rows: np.ndarray) -> "Estimates":
        """With the `others` at these rows."""
        merged = self.among(np.arange(len(rows)))
        for field in fields(self):
            getattr(merged, field.name)[rows] = getattr(others, field.name)[rows]
        return merged

    def __getitem__(self, row: int) -> Estimate:
        return Estimate(
            outline=Outline.on(Ellipse(*self.frames[row]), self.harmonics),
            noise=float(self.noise[row]),
            residuals=Residuals(self.distances[row], self.angles[row], self.scales[row]),
            responsibilities=self.responsibilities[row],
            precisions=self.precisions[row],
            covariance=self.covariance[row],
            evidence=self.evidence[row],
            occam=self.occam[row],
            correlation=self.correlation,
            strain=0.0,
            visible_length=self.visible_length[row],
            hidden_length=self.hidden_length[row],
        )


def refine_each(
    scenes: Scenes, frames: np.ndarray, noise: np.ndarray, harmonics: int, roughness: np.ndarray | float = 1.0
) -> Estimates:
    """From outlines that are their `frames`. Where a start is not finite, the estimate is NaN."""
    n_sets, count, _ = scenes.xy.shape
    series = Outline.on(Ellipse(0, 0, 1, 1), harmonics).series
    starts = np.column_stack([frames, noise, scenes.least_noise, np.broadcast_to(roughness, n_sets)])
    figures = np.full((n_sets, 10), np.nan)
    pointwise = np.full((n_sets, 5, count), np.nan)
    covariance = np.full((n_sets, len(series), len(series)), np.nan)
    rows = np.flatnonzero(np.isfinite(starts).all(axis=1))
    _em_each(scenes.xy, scenes.clutter, series, starts, rows, figures, pointwise, covariance)
    return Estimates(figures[:, :5], covariance, *figures[:, 5:].T, *pointwise.swapaxes(0, 1))


@kernel
def _em_each(
    xy: np.ndarray,
    clutter: Clutter,
    series: Floats,
    starts: np.ndarray,
    rows: np.ndarray,
    figures: np.ndarray,
    pointwise: np.ndarray,
    covariance: Floats,
) -> None:
    """Fill in these `rows` of the last three arrays, in the order of the fields of `Estimates`."""
    for row in rows:
        start = starts[row]
        curve = Curve((start[0], start[1], start[2], start[3], start[4]), series, start[7], FIRST_DECAY)
        own = Clutter(clutter.area[row], clutter.strays[row], clutter.kernels[row])
        result = run_em(xy[row], own, curve, start[5], start[6], 1.0, None)
        found = (
            *result.curve.frame,
            result.noise,
            result.evidence,
            result.occam,
            result.visible_length,
            result.hidden_length,
        )
        for k in range(len(found)):
            figures[row, k] = found[k]
        for i in range(xy.shape[1]):
            at_point = (
                result.distances[i],
                result.angles[i],
                result.scales[i],
                result.responsibilities[i],
                result.precisions[i],
            )
            for k in range(len(at_point)):
                pointwise[row, k, i] = at_point[k]
        for j in range(len(series)):
            for k in range(len(series)):
                covariance[row, j, k] = result.covariance[j, k]


@kernel
def _log_likelihoods(clutter: Clutter, outliers: np.ndarray) -> np.ndarray:
    totals = np.empty(len(outliers))
    for row in range(len(outliers)):
        own = Clutter(clutter.area[row], clutter.strays[row], clutter.kernels[row])
        totals[row] = log_likelihood(own, outliers[row])
    return totals
