"""Points as a mixture: Gaussian scatter about one curve, and outliers spread evenly over a box."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from contourkit.geometry.ellipse import Ellipse, rescaled
from contourkit.geometry.points import middle_and_size

EXACT = 1e-9  # the least noise, in the field's units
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
        return cls(xy, _declumped(xy, length), middle, size, float(sides.prod()), length, _rounding(xy[:2000]))

    def part(self, rows: slice | np.ndarray) -> "Field":
        return replace(self, xy=self.xy[rows], weights=self.weights[rows])

    def inward(self, ellipses: np.ndarray) -> np.ndarray:
        """Rows of natural parameters, from the user's units to the field's."""
        return (ellipses - [*self.middle, 0, 0, 0]) / [self.size, self.size, self.size, self.size, 1]

    def outward(self, ellipse: Ellipse) -> Ellipse:
        return rescaled(ellipse, self.middle, self.size)

    def odds(self, distances: np.ndarray, noise: float, share: float, length: float) -> np.ndarray:
        """How much likelier each point is as one of the `share` of inliers than as an outlier."""
        peak = share / (1 - share) * self.area / (max(length, self.least_length) * noise * math.sqrt(2 * math.pi))
        return peak * np.exp(-0.5 * np.minimum((distances / noise) ** 2, 200))

    def gain(self, odds: np.ndarray, share: float) -> float:
        """The log-likelihood of the mixture, less that of outliers alone."""
        return float(self.weights @ (np.log1p(odds) + math.log(1 - share)))

    def share(self, belief: np.ndarray) -> float:
        """The share of inliers, from each point's weighted probability of being one; never 0 or 1."""
        return (float(belief.sum()) + 0.5) / (float(self.weights.sum()) + 1)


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
    return np.clip(reach / (length / 40), 0.01, 1)


def _rounding(xy: np.ndarray) -> float:
    steps = np.diff(np.sort(xy, axis=0), axis=0)
    steps = steps[steps > 1e-9]
    if len(steps) < 4:
        return EXACT
    multiples = steps / steps.min()
    return max(EXACT, steps.min() / 4) if np.abs(multiples - multiples.round()).max() < 1e-4 else EXACT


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
