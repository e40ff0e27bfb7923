"""The best closed path along an edge, in a strip round a rough outline; and where that edge is hidden or has a kink.

Lengths are in fortieths of the drop's radius, so nothing depends on its size in pixels.
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Complexes, Floats, Mask, Points
from contourkit.cloud.paths import closed_path
from contourkit.geometry.averages import median
from contourkit.geometry.polygons import evenly_spaced, way_along
from contourkit.jit import brief_kernel
from contourkit.vision.image import TINY, WORKING_RADIUS, Gradient, as_complex, as_xy, size_of
from contourkit.vision.loops import normals_of, running_mean, running_median, runs_of, shifted

MIN_UNIT = 0.7  # pixels. An image holds no finer detail.
SPACING = 2  # units between points, so that smoothing leaves their noise nearly independent
BLUR = 2  # points, over which smoothing spreads a corner each way
CIRCLE_TURN = 2 * BLUR * SPACING / WORKING_RADIUS  # the `Path.turns` of a round drop
MAX_POINTS = 600  # of a long, thin outline
STIFFNESS = 0.04  # the score that a step of one unit costs between points. A slope of 45° costs a sixth of an edge.
PULL = 0.15  # the score that is lost at the side of the strip, so that of two equal edges the nearer is taken
SATURATION = 0.4  # of the edge's usual rise. A greater one adds little to the score, so a glint does not draw the path.
FAINT = 4  # times the texture. An edge that rises by less is hard to see at any one pixel.
MIN_SCORE = 0.3  # of an edge that is seen. In a clean image, it has an eighth of the usual rise.
MIN_KINK = math.radians(20)  # the least `Path.turns` that blur, pixels and compression do not give a smooth edge
MIN_DIP = 0.25  # the same for a share of the rise that is missing, as it is where a thin wire crosses the edge
OUTLIER = 7  # median absolute deviations, which is nearly five standard deviations


def unit_of(outline: Points) -> float:
    return max(size_of(outline) / WORKING_RADIUS, MIN_UNIT)


def spaced(outline: Points, unit: float) -> Complexes:
    """The points of a path along the `outline`. The smallest drop still has eight stretches of blur."""
    count = round(way_along(outline)[-1] / (SPACING * unit))
    return as_complex(evenly_spaced(outline, min(max(count, 8 * BLUR), MAX_POINTS)))


def edge_score(across: Complexes, typical: float) -> Floats:
    """From 0 to 1: the rise, saturating at a `typical` one, times the cosine of the angle to the normal."""
    return _edge_scores(across.ravel(), float(typical)).reshape(across.shape)


@brief_kernel
def _edge_scores(across: Complexes, typical: float) -> Floats:
    scores = np.zeros(len(across))
    for i in range(len(across)):
        rise, aside = across[i].real, across[i].imag
        if rise > 0:
            scores[i] = rise**2 / (math.sqrt((rise**2 + typical**2) * (rise**2 + aside**2)) + TINY**2)
    return scores


class Strip(NamedTuple):
    """The gradient `across` an outline, with a row for each normal and a column for each of the `offsets`.

    `rise` is that of the edge: what a third of the normals reach, since two thirds may be hidden.
    """

    points: Complexes
    normals: Complexes
    offsets: Floats
    across: Complexes
    rise: float

    @classmethod
    def along(cls, outline: Points, gradient: Gradient, reach: float) -> "Strip":
        """The `reach` each way is in radii."""
        unit = unit_of(outline)
        count = max(math.ceil(reach * size_of(outline) / unit), BLUR + 1)
        points = spaced(outline, unit)
        normals = normals_of(points)
        offsets = unit * np.arange(-count, count + 1)
        across = gradient.across(points[:, None] + offsets * normals[:, None], normals[:, None])
        best = np.fmax.reduce(across.real, axis=1)
        best = np.sort(best[best > 0])
        return cls(points, normals, offsets, across, float(best[2 * len(best) // 3]) if len(best) else TINY)


class Path(NamedTuple):
    """A closed path of `points` that are `spacing` apart.

    Attributes
    ----------
    scores, seen
        How well each point shows an edge, and whether it does.
    turns
        The angle by which the path turns over the blur on both sides. It is negative in a notch, and 0 if not seen.
    kinks
        Where it turns, or its edge fades, by more than the edge's own curve and roughness explain.
    typical : float
        The rise at which the scores begin to saturate.
    """

    points: Complexes
    spacing: float
    scores: Floats
    seen: Mask
    turns: Floats
    kinks: Mask
    typical: float

    @classmethod
    def through(cls, strip: Strip, gradient: Gradient) -> "Path":
        """In texture, an edge must rise further to be seen, and the path is stiffer so that it does not chase noise."""
        typical = max(SATURATION * strip.rise, min(FAINT * gradient.texture, 2 * SATURATION * strip.rise))
        stiffness = min(STIFFNESS + 3 * (gradient.texture / strip.rise) ** 2, 1)
        scores = edge_score(strip.across, typical) - PULL * (strip.offsets / strip.offsets[-1]) ** 2
        offsets = strip.offsets[closed_path(scores, stiffness, 2 * SPACING)]
        offsets = running_mean(offsets, math.sqrt(1 / 2) + _spread(gradient, typical))  # which takes out the staircase
        rough = as_xy(strip.points + offsets * strip.normals)
        return cls.along(spaced(rough, strip.offsets[1] - strip.offsets[0]), gradient, typical)

    @classmethod
    def along(cls, points: Complexes, gradient: Gradient, typical: float) -> "Path":
        """Each of the `points` is moved to the crest of the gradient, if that is within a pixel."""
        normals = normals_of(points)
        spread = _spread(gradient, typical)
        crests = points + running_mean(gradient.crests(points, normals), spread) * normals
        across = gradient.across(crests, normals)
        across = np.where(np.isnan(across), np.nan, running_mean(across, spread))
        scores = edge_score(across, typical)
        seen = scores > MIN_SCORE
        for run in runs_of(seen):
            seen[run] = len(run) > BLUR
        crests = np.where(seen, crests, points)

        is_known = seen & shifted(seen, BLUR) & shifted(seen, -BLUR)
        ahead, behind = shifted(crests, BLUR) - crests, crests - shifted(crests, -BLUR)
        turns = np.where(is_known, 2 * np.angle(ahead * behind.conj()), 0)
        kinks = _corners(turns, is_known) | _dips(across.real, seen)
        return cls(crests, float(median(np.abs(np.diff(points)))), scores, seen, turns, kinks, typical)

    @property
    def is_convex(self) -> Mask:
        """Where an edge is seen, and bends inwards or hardly at all."""
        return self.seen & (running_mean(self.turns, 1) > -CIRCLE_TURN / 2)

    @property
    def radius(self) -> float:
        """Of a circle that is as long."""
        return self.spacing * len(self.points) / math.tau


def _spread(gradient: Gradient, typical: float) -> float:
    """The points over which an edge is averaged, as a standard deviation. It grows with the variance of the noise."""
    return min(6 * (gradient.texture / typical) ** 2, BLUR)


def _corners(turns: Floats, is_known: Mask) -> Mask:
    corners = np.zeros(len(turns), bool)
    if is_known.any():
        usual = running_median(turns[is_known], 4 * BLUR)
        excess = np.abs(turns[is_known] - usual)
        corners[is_known] = excess > np.maximum(np.abs(usual), max(MIN_KINK, OUTLIER * median(excess)))
    return corners


def _dips(rises: Floats, seen: Mask) -> Mask:
    dips = np.zeros(len(rises), bool)
    if seen.any():
        missing = 1 - rises[seen] / running_median(rises[seen], 2 * BLUR)
        dips[seen] = missing > max(MIN_DIP, OUTLIER * median(np.abs(missing)))
    return dips
