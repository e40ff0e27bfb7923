"""Section 4: a Gaussian kernel density estimate along each ray, and its peak.

Lengths here are in the fan's unit, in which a typical radius is 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from contourkit.cloud import kernels
from contourkit.cloud.rays import Rays

Chooser = Callable[[np.ndarray, float], np.ndarray]  # density (angle, bin), step -> one bin per ray

FINEST = 2e-6  # float32 radii resolve no narrower kernel
MOST_BINS = 1024
BINS_PER_BANDWIDTH = 3
WIDTH = 5.0  # of the default kernel; errors on noisy ellipses change little between 4 and 9


@dataclass(frozen=True)
class Survey:
    """What a few rays say about all of them: a bandwidth, and the radii between which peaks lie."""

    bandwidth: float
    low: float
    high: float

    @classmethod
    def of(cls, rays: Rays, bandwidth: float | None) -> "Survey":
        """`bandwidth` is in the points' units, or None to estimate it."""
        return cls.from_radii(rays.pilot(), rays.rough_median, bandwidth and bandwidth / rays.fan.unit)

    @classmethod
    def from_radii(cls, pilot: np.ndarray, middles: np.ndarray, bandwidth: float | None) -> "Survey":
        """Survey the radii ``(ray, ellipse)`` of a few rays and the rough medians of all.

        The default bandwidth scales with the shortest interval that holds a quarter of a ray's radii. That is the width
        of the main peak, which the long tail of huge ellipses does not touch.
        """
        count = pilot.shape[1]
        radii = np.sort(pilot[:, :2000], axis=1).astype(float)
        n = radii.shape[1]
        if bandwidth is None:
            quarter = min(n - 1, max(2, n // 4))
            widths = (radii[:, quarter:] - radii[:, : n - quarter]).min(axis=1)
            bandwidth = WIDTH * float(np.median(widths)) * count**-0.2
        bandwidth = min(max(bandwidth, FINEST), 1e6)
        low = 0.8 * min(radii[:, n // 50].min(), middles.min())
        high = 1.2 * np.clip(radii[:, n - 1 - n // 10].max(), middles.max(), 2 * middles.max())
        return cls(bandwidth, low - 4 * bandwidth, high + 4 * bandwidth)

    def grid(self, most_bins: int) -> tuple[float, int]:
        """The step and number of bins that span the survey."""
        step = max(self.bandwidth / BINS_PER_BANDWIDTH, (self.high - self.low) / (most_bins - 1))
        return step, math.ceil((self.high - self.low) / step) + 1


def smoothed(counts: np.ndarray, width: float) -> np.ndarray:
    """Blur histograms with a Gaussian of `width` bins, less the blur that linear binning has already added."""
    sigma = math.sqrt(max(width, 1) ** 2 - 1 / 6)
    reach = math.ceil(4 * sigma)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return kernels.convolve_rows(counts, (taps / taps.sum() / kernels.SHARES).astype(np.float32))


def between_bins(density: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Move each ray's chosen bin, by at most half a bin, to the top of a Gaussian through its neighbours."""
    bins = np.clip(bins, 1, density.shape[1] - 2)
    near = np.take_along_axis(density, bins[:, None] + [-1, 0, 1], axis=1)
    before, at, after = np.log(near.astype(float) + 1e-30).T
    return bins + np.clip((after - before) / (2 * np.maximum(2 * at - before - after, 1e-12)), -0.5, 0.5)


def modes(rays: Rays, survey: Survey) -> np.ndarray:
    """The radius of the highest peak on each ray."""
    starts = np.full(len(rays.fan.angles), survey.low)
    return climb(rays, survey.bandwidth, starts, *survey.grid(MOST_BINS), lambda density, _: density.argmax(axis=1))


def climb(rays: Rays, bandwidth: float, starts: np.ndarray, step: float, bins: int, choose: Chooser) -> np.ndarray:
    """The radius that `choose` picks on each ray, from grids that begin at `starts`.

    A kernel too narrow for those grids is reached by zooming in on each ray's pick.
    """
    while True:
        density = smoothed(rays.histogram(starts, step, bins), bandwidth / step)
        picks = starts + step * between_bins(density, choose(density, step))
        if step <= bandwidth / 1.5:
            return picks
        finer = max(bandwidth / BINS_PER_BANDWIDTH, step / 32)
        step, bins = finer, math.ceil(12 * step / finer)
        starts = picks - step * bins / 2
