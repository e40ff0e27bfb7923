"""Move edge points along their normals to where the intensity is half way from the drop's to the background's.

Blur that is symmetrical leaves the true edge there, whatever the contrast. The drop's level is the darkest of the
usual profile, so a thin rim serves as well as a solid drop.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from contourkit.vision.pixels import Window

SAMPLES = 25  # along each normal; odd, so that one is on the point
MIDDLE = SAMPLES // 2
PLATEAU = 3  # samples that are averaged for a level
REACH = 1.2  # edge widths each way, three standard deviations of the blur, where the profile has levelled off
MARGIN = 1.5  # pixels more, for a point that is not yet on the edge
DEEPEST = 0.7  # of the radius, past which a profile would meet the far side's blur
MOST_PASSES = 4
SETTLED = 1.2  # a reach that wants to grow by a smaller factor is long enough
NEIGHBOURHOOD = 1 / 8  # of the points, each way, that share their levels
UNLIKE = 0.15  # of the contrast. A level that differs more from its neighbours' is real, and no noise.
WEAKEST = 0.2  # of the usual contrast, below which a profile shows no edge


class Profile(NamedTuple):
    """The usual course of the grey level across the edge, from inside to outside."""

    offsets: np.ndarray  # pixels from the edge
    levels: np.ndarray

    @property
    def darkest(self) -> int:
        """The middle of the darkest plateau inside."""
        return int(np.convolve(self.levels[: MIDDLE + 1], np.ones(PLATEAU), "valid").argmin()) + PLATEAU // 2

    @property
    def inner(self) -> float:
        return float(self.levels[: MIDDLE + 1].min())

    @property
    def outer(self) -> float:
        return float(self.levels[-PLATEAU:].mean())

    @property
    def contrast(self) -> float:
        return float(self.levels[MIDDLE:].max()) - self.inner

    def offset_at(self, share: float) -> float:
        """Where the level has risen by this share of the contrast."""
        first = int(self.levels[: MIDDLE + 1].argmin())
        rising = np.maximum.accumulate(self.levels[first:])
        return float(np.interp(self.inner + share * self.contrast, rising, self.offsets[first:]))

    @property
    def width(self) -> float:
        """Of the edge: its contrast over its steepest slope, which is 2.5 standard deviations of Gaussian blur."""
        return self.contrast / max(float(np.gradient(self.levels, self.offsets).max()), np.finfo(float).tiny)


class Crossings(NamedTuple):
    xy: np.ndarray
    found: np.ndarray  # which points had a crossing
    profile: Profile


def half_intensity(window: Window, xy: np.ndarray, normals: np.ndarray, slack: float, radius: float) -> Crossings:
    """The crossings of points that are in order round a dark drop, and within `slack` pixels of its edge."""
    reach = 2 * slack + MARGIN
    for number in range(MOST_PASSES):
        offsets = np.linspace(-reach, reach, SAMPLES)
        profiles = window.at(xy[:, None] + offsets[:, None] * normals[:, None])
        usual = Profile(offsets, np.median(profiles, axis=0))
        shifts, found = _crossings(profiles, usual)
        xy = xy + shifts[:, None] * normals
        wanted = min(REACH * usual.width + MARGIN, max(DEEPEST * radius, 2 * MARGIN))
        if number and wanted < SETTLED * reach:
            break
        reach = wanted
    return Crossings(xy[found], found, usual)


def _crossings(profiles: np.ndarray, usual: Profile) -> tuple[np.ndarray, np.ndarray]:
    """The offset of the rise through each profile's half-way level that is nearest its middle, and which have one."""
    inner, outer = _levels(profiles, usual)
    above = profiles - (inner + outer)[:, None] / 2
    rises = (above[:, :-1] <= 0) & (above[:, 1:] > 0)
    offsets, rows = usual.offsets, np.arange(len(profiles))
    nearest = np.where(rises, np.abs(offsets[:-1] + offsets[1:]), np.inf).argmin(axis=1)
    found = rises[rows, nearest] & (outer - inner > WEAKEST * usual.contrast)
    before, after = above[rows, nearest], above[rows, nearest + 1]
    share = np.divide(before, before - after, out=np.zeros(len(rows)), where=found)
    return found * (offsets[nearest] + (offsets[1] - offsets[0]) * share), found


def _levels(profiles: np.ndarray, usual: Profile) -> np.ndarray:
    """Each profile's level inside and outside.

    Neighbours share their levels, which takes out noise and still follows an uneven light. A profile that differs
    much, as against a reflection or where a rim is thin, keeps its own extremes.
    """
    plateau = slice(usual.darkest - PLATEAU // 2, usual.darkest + PLATEAU // 2 + 1)
    own = np.stack([profiles[:, plateau].mean(axis=1), profiles[:, -PLATEAU:].mean(axis=1)])
    neighbours = 1 + 2 * int(NEIGHBOURHOOD * len(profiles))
    shared = np.stack([ndimage.median_filter(side, neighbours, mode="wrap") for side in own])
    extremes = np.stack([profiles[:, : MIDDLE + 1].min(axis=1), profiles[:, MIDDLE:].max(axis=1)])
    return np.where(np.abs(extremes - shared) > UNLIKE * usual.contrast, extremes, shared)
