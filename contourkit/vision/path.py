"""The best closed path along an edge, in a strip round a rough outline; and where that edge is hidden or has a kink.

The strip is sampled in *units* of a fortieth of the drop's radius, so nothing depends on its size in pixels unless the
unit would be under `MIN_UNIT`. The points and spacing of the resulting `Path` are in pixels of the frame.

References
----------
Sun and Pallottino (2003), Circular shortest path in images, Pattern Recognition 36, 709–719 (abstract).
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Complexes, Floats, Mask, Points
from contourkit.cloud.paths import closed_path
from contourkit.geometry.averages import middle, ranked
from contourkit.geometry.polygons import evenly_spaced, way_along
from contourkit.jit import brief_kernel, inner_kernel, kernel, step_of_kernel
from contourkit.vision.image import (
    TINY,
    WORKING_RADIUS,
    Gradient,
    as_complex,
    as_xy,
    crest_shifts,
    norm,
    size_of,
    slopes_across,
    times,
)
from contourkit.vision.loops import long_runs, normals_of, picked, running_mean, running_mean_of_vectors, running_median

MIN_UNIT = 0.7  # pixels. An image holds no finer detail.
SPACING = 2  # units between points, so that smoothing leaves their noise nearly independent
BLUR = 2  # points, over which smoothing spreads a corner each way
CIRCLE_TURN = 2 * BLUR * SPACING / WORKING_RADIUS  # the `Path.turns` of a round drop
MAX_POINTS = 600  # of a long, thin outline
STIFFNESS = 0.04  # the score that a step of one unit costs between points. A slope of 45° costs a sixth of an edge.
PULL = 0.15  # the score that is lost at the side of the strip, so that of two equal edges the nearer is taken
SATURATION = 0.4  # of the edge's usual rise. A greater one adds little to the score, so a glint does not draw the path.
# An edge is faint if its gradient is under this many times the image's texture. It is then hard to see at any one
# pixel.
FAINT = 4
# A point shows an edge if its `edge_score` exceeds this. In a clean image, that takes an eighth of the usual rise.
MIN_SCORE = 0.3
# At a kink, `Path.turns` differs by more than this from what is usual there. Blur, pixels and compression give a smooth
# edge less.
MIN_KINK = math.radians(20)
# It is a kink too if more than this share of the usual rise is missing, as it is where a thin wire crosses the edge.
# Blur, pixels and compression take less.
MIN_DIP = 0.25
# Either kind of kink must also exceed this many median absolute deviations, which is nearly five standard deviations.
OUTLIER = 7


@brief_kernel
def unit_of(outline: Points) -> float:
    return max(size_of(outline) / WORKING_RADIUS, MIN_UNIT)


@brief_kernel
def spaced(outline: Points, unit: float) -> Complexes:
    """The points of a path along the `outline`. The smallest drop still has eight stretches of blur."""
    count = round(way_along(outline)[-1] / (SPACING * unit))
    return as_complex(evenly_spaced(outline, min(max(count, 8 * BLUR), MAX_POINTS)))


@inner_kernel
def edge_score(across: complex, typical: float) -> float:
    """From 0 to 1: the rise, saturating at a `typical` one, times the cosine of the angle to the normal."""
    rise, aside = across.real, across.imag
    return rise**2 / (math.sqrt((rise**2 + typical**2) * (rise**2 + aside**2)) + TINY**2) if rise > 0 else 0.0


class Strip(NamedTuple):
    """The gradient `across` an outline, with a row for each normal and a column for each of the `offsets`.

    `rise` is that of the edge: what a third of the normals reach, since two thirds may be hidden.
    """

    points: Complexes
    normals: Complexes
    offsets: Floats
    across: Complexes
    rise: float


@brief_kernel
def strip_along(outline: Points, gradient: Gradient, reach: float) -> Strip:
    """The `reach` each way is in radii."""
    unit = unit_of(outline)
    points = spaced(outline, unit)
    normals = normals_of(points)
    offsets = np.empty(2 * max(math.ceil(reach * size_of(outline) / unit), BLUR + 1) + 1)
    across = np.empty((len(points), len(offsets)), np.complex128)
    best = np.zeros(len(points))
    for k in range(len(offsets)):
        offsets[k] = unit * (k - len(offsets) // 2)
        column = slopes_across(gradient, points, normals, offsets[k])
        for i in range(len(points)):
            across[i, k] = column[i]
            best[i] = column[i].real if column[i].real > best[i] else best[i]
    n_rising = 0
    for i in range(len(best)):
        n_rising += int(best[i] > 0)
    rise = ranked(best, len(best) - n_rising + 2 * n_rising // 3) if n_rising else TINY
    return Strip(points, normals, offsets, across, rise)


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


@inner_kernel
def radius_of(path: Path) -> float:
    """Of a circle that is as long."""
    return path.spacing * len(path.points) / math.tau


@brief_kernel
def convex_points(path: Path) -> Mask:
    """Where an edge is seen, and bends inwards or hardly at all."""
    turns = running_mean(path.turns, 1.0)
    is_convex = path.seen.copy()
    for i in range(len(turns)):
        is_convex[i] &= turns[i] > -CIRCLE_TURN / 2
    return is_convex


@kernel
def path_through(strip: Strip, gradient: Gradient) -> Path:
    """In texture, an edge must rise further to be seen, and the path is stiffer so that it does not chase noise."""
    typical = max(SATURATION * strip.rise, min(FAINT * gradient.texture, 2 * SATURATION * strip.rise))
    stiffness = min(STIFFNESS + 3 * (gradient.texture / strip.rise) ** 2, 1)
    columns = closed_path(_scores_in(strip, typical), stiffness, 2 * SPACING)
    offsets = np.empty(len(columns))
    for i in range(len(columns)):
        offsets[i] = strip.offsets[columns[i]]
    smoothing = math.sqrt(1 / 2) + _spread(gradient.texture, typical)  # which takes out the staircase
    rough = moved(strip.points, running_mean(offsets, smoothing), strip.normals)
    return path_along(spaced(as_xy(rough), strip.offsets[1] - strip.offsets[0]), gradient, typical)


@step_of_kernel
def _scores_in(strip: Strip, typical: float) -> Floats:
    scores = np.empty(strip.across.shape, np.float32)
    for k in range(len(strip.offsets)):
        pull = PULL * (strip.offsets[k] / strip.offsets[-1]) ** 2
        for i in range(len(strip.points)):
            scores[i, k] = edge_score(strip.across[i, k], typical) - pull
    return scores


@brief_kernel
def moved(points: Complexes, shifts: Floats, normals: Complexes) -> Complexes:
    """Each by its shift along its normal."""
    places = points.copy()
    for i in range(len(points)):
        places[i] += times(shifts[i], normals[i])
    return places


@brief_kernel
def path_along(points: Complexes, gradient: Gradient, typical: float) -> Path:
    """Each of the `points` is moved to the crest of the gradient, if that is within a pixel."""
    count = len(points)
    normals = normals_of(points)
    spread = _spread(gradient.texture, typical)
    crests = moved(points, running_mean(crest_shifts(gradient, points, normals), spread), normals)
    steps = np.empty(count)
    for i in range(count):
        steps[i] = norm(points[i] - points[i - 1])

    across = slopes_across(gradient, crests, normals, 0.0)
    smooth = running_mean_of_vectors(across, spread)
    rises = np.empty(count)
    scores = np.empty(count)
    seen = np.empty(count, np.bool_)
    for i in range(count):
        rises[i] = smooth[i].real
        scores[i] = 0.0 if math.isnan(across[i].real) else edge_score(smooth[i], typical)
        seen[i] = scores[i] > MIN_SCORE
    seen = long_runs(seen, BLUR)

    turns = np.zeros(count)
    is_known = np.empty(count, np.bool_)
    for i in range(count):
        before, after = i - BLUR, i + BLUR - count
        is_known[i] = seen[before] and seen[i] and seen[after]
        if is_known[i]:
            turn = (crests[after] - crests[i]) * (crests[i] - crests[before]).conjugate()
            turns[i] = 2 * math.atan2(turn.imag, turn.real)
        crests[i] = crests[i] if seen[i] else points[i]

    kinks = np.zeros(count, np.bool_)
    _mark_corners(kinks, turns, is_known)
    _mark_dips(kinks, rises, seen)
    return Path(crests, middle(steps[1:]), scores, seen, turns, kinks, typical)


@inner_kernel
def _spread(texture: float, typical: float) -> float:
    """The points over which an edge is averaged, as a standard deviation. It grows with the variance of the noise."""
    return min(6 * (texture / typical) ** 2, BLUR)


@step_of_kernel
def _mark_corners(kinks: Mask, turns: Floats, is_known: Mask) -> None:
    excess = picked(turns, is_known)
    usual = running_median(excess, 4 * BLUR)
    for k in range(len(excess)):
        excess[k] = abs(excess[k] - usual[k])
    limit = max(MIN_KINK, OUTLIER * middle(excess))
    k = 0
    for i in range(len(kinks)):
        kinks[i] |= is_known[i] and excess[k] > max(abs(usual[k]), limit)
        k += is_known[i]


@step_of_kernel
def _mark_dips(kinks: Mask, rises: Floats, seen: Mask) -> None:
    missing = picked(rises, seen)
    usual = running_median(missing, 2 * BLUR)
    sizes = np.empty(len(missing))
    for k in range(len(missing)):
        missing[k] = 1 - missing[k] / usual[k]
        sizes[k] = abs(missing[k])
    limit = max(MIN_DIP, OUTLIER * middle(sizes))
    k = 0
    for i in range(len(kinks)):
        kinks[i] |= seen[i] and missing[k] > limit
        k += seen[i]
