"""Points as a mixture: Gaussian scatter about one curve, and outliers spread evenly over a box."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from contourkit.cloud.sampling import Cloud
from contourkit.geometry.ellipse import Ellipse, rescaled
from contourkit.geometry.points import middle_and_size
from contourkit.methods.beliefs import weigh

EXACT = 1e-9  # the least noise, as a share of the points' width
LOOSE = 0.3  # the prior standard deviation of an ellipse's five coefficients, as a share of its size
CUT = 2.5  # standard deviations within which a point counts as on the curve


@dataclass(frozen=True)
class Field:
    """Distinct points in random order, centred and scaled so that a typical one is 1 from the origin.

    Attributes
    ----------
    weights : (N,) array
        1, or less in a clump: a place where points lie far closer than they would if spread along an outline.
    area : float
        Of the box that outliers fill.
    least_length : float
        A shorter curve is scored as if it were this long, or a small bright ring would beat the outline round it.
    least_noise : float
        The rounding error of points on a grid. Without it, the few that a curve hits exactly would win.
    """

    xy: np.ndarray
    weights: np.ndarray
    middle: np.ndarray
    size: float
    area: float
    least_length: float
    least_noise: float

    @classmethod
    def of(cls, points: np.ndarray, seed: int, most: int) -> "Field":
        """At most `most` of the points."""
        points = points[np.random.default_rng([seed, 2**40]).choice(len(points), min(most, len(points)), replace=False)]
        middle, size = middle_and_size(points)
        xy = ((points - middle) / size).clip(-1e12, 1e12)
        sides = _box(xy[:2000])
        length = 1.5 * float(np.hypot(*sides))
        least_noise = max(EXACT * min(1, sides.min()), 1e-15, _grid_step(xy[:2000]) / 4)
        return cls(xy, _declumped(xy, length), middle, size, float(sides.prod()), length, least_noise)

    def part(self, rows: slice | np.ndarray) -> "Field":
        return replace(self, xy=self.xy[rows], weights=self.weights[rows])

    def cloud(self, seed: int, n_conics: int) -> Cloud:
        """Conics through these points, in the user's units."""
        return Cloud.sampled(self.middle + self.size * self.xy, seed, n_conics, None)

    def inward(self, ellipses: np.ndarray) -> np.ndarray:
        """Rows of natural parameters, from the user's units to the field's."""
        return (ellipses - [*self.middle, 0, 0, 0]) / [self.size, self.size, self.size, self.size, 1]

    def outward(self, ellipse: Ellipse) -> Ellipse:
        return rescaled(ellipse, self.middle, self.size)

    def peak(self, share: float, length: float) -> float:
        """The odds, times the noise, that a point right on a curve is one of its `share` of inliers."""
        return share / (1 - share) * self.area / (max(length, self.least_length) * math.sqrt(2 * math.pi))

    def expect(self, before: "Beliefs", distances: Any, angles: Any, variances: Any, shape: Any) -> "Beliefs":
        """One expectation step for the curve `shape`, which has a ``perimeter`` and a least radius ``b``."""
        peak = self.peak(before.share, shape.perimeter)
        pulls = np.zeros(len(distances)) if before.pulls is None else before.pulls
        inlier, pulls, noise, gain = weigh(distances, angles, variances, pulls, self.weights, before.noise, peak)
        noise, total = max(min(noise, 0.3 * shape.b), 0.2 * before.noise, self.least_noise), float(self.weights.sum())
        share = (float(inlier.sum()) + 0.5) / (total + 1)
        return Beliefs(noise, share, gain + total * math.log(1 - before.share), inlier, pulls)


class Beliefs(NamedTuple):
    """The inliers' `noise` and `share`; the log-likelihood's `gain` over outliers alone; and for each point its
    weighted probability of being an `inlier`, and the precision with which it `pulls` the curve."""

    noise: float
    share: float
    gain: float = 0.0
    inlier: Any = None
    pulls: Any = None

    def afresh(self) -> "Beliefs":
        return Beliefs(self.noise, self.share)


def _box(xy: np.ndarray) -> np.ndarray:
    """The sides of a box, along the points' own axes, that holds all but the strays."""
    radii = np.hypot(*xy.T)
    core = xy[radii <= 3 * np.sort(radii)[int(0.85 * (len(xy) - 1))]]
    centred = core - core.mean(axis=0)
    along = np.sort(centred @ np.linalg.eigh(centred.T @ centred)[1], axis=0)
    cut = len(along) // 50
    sides = 1.15 * (along[-1 - cut] - along[cut])
    return np.maximum(sides, 1e-12 * max(sides.max(), 1))


def _declumped(xy: np.ndarray, length: float) -> np.ndarray:
    """Were all points on a curve of `length`, a tenth would lie within a twentieth of that of any one."""
    if len(xy) < 30:
        return np.ones(len(xy))
    scouts = xy[:150]
    tenth = len(scouts) // 10
    reach = np.sqrt(np.partition(cdist(xy, scouts, "sqeuclidean"), tenth, axis=1)[:, tenth])
    return np.clip(reach / (length / 40), 0.03, 1) ** 2


def _grid_step(xy: np.ndarray) -> float:
    """The step of the grid to which the points have been rounded, or 0."""
    steps = np.diff(np.sort(xy, axis=0), axis=0)
    steps = steps[steps > 1e-9]
    if len(steps) < 4:
        return 0
    multiples = steps / steps.min()
    return float(steps.min()) if np.abs(multiples - multiples.round()).max() < 1e-4 else 0


def surprise(hits: np.ndarray | float, tries: np.ndarray | float, chance: np.ndarray | float) -> np.ndarray:
    """The log-likelihood ratio of so many `hits` against `chance`; 0 if they are no more than it gives."""
    tries = np.maximum(tries, 1e-9)
    rate = np.clip(hits / tries, chance, 1)
    return tries * (xlogy(rate, rate / chance) + xlogy(1 - rate, (1 - rate) / (1 - chance)))


def stands_out(distances: np.ndarray, noise: float, shape: Ellipse, freedom: float) -> bool:
    """Whether more points lie on a curve than the best of many curves would collect from clutter.

    It must beat both of its flanks, so that uneven clutter does not pass. `distances` are signed, `shape` is
    roughly the curve, and `freedom` is how many points it could hit whatever they were.
    """
    band, length = 2 * noise, shape.perimeter
    hits = max(0.0, np.count_nonzero(np.abs(distances) <= band) - freedom)
    needed = math.log(min(math.comb(len(distances), 5), 200_000)) + 1  # about as many curves as were tried
    for side in (1, -1):
        flank = max(2 * band, 0.3 * shape.b) if side > 0 else min(max(2 * band, 0.3 * shape.b), shape.b - band)
        beside = np.count_nonzero(np.abs(side * distances - band - flank / 2) < flank / 2)
        on, off = 2 * band * length, flank * (length + side * 2 * math.pi * (band + flank / 2))
        if flank <= 0 or off <= 0 or surprise(hits, hits + beside, on / (on + off)) < needed:
            return False
    return True
