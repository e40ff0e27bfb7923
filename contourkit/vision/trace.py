"""From a rough outline to the points of a drop's edge.

1. The gradient is sampled in a strip along the outline's normals, and the best closed path is taken through it.
2. Each point of the path is marked as seen or hidden, and `support` says what the hidden stretches are.
3. The result is a better outline, for which the steps are repeated in a narrower strip.
4. `subpixel` moves the seen points to the half-intensity edge, at full resolution.

Lengths are in fortieths of the drop's radius, so nothing depends on its size in pixels.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from contourkit.aliases import Floats, Mask, Pixels, Points
from contourkit.cloud.paths import closed_path
from contourkit.errors import FitError, InputError
from contourkit.geometry.contour import equivalent_ellipse
from contourkit.geometry.ellipse import polar
from contourkit.geometry.polygons import evenly_spaced, way_along
from contourkit.geometry.vectors import length
from contourkit.methods import direct
from contourkit.vision.image import (
    MIN_SCORE,
    TINY,
    WORKING_RADIUS,
    Gradient,
    edge_score,
    normals_of,
    oriented,
    scale_of,
    size_of,
)
from contourkit.vision.subpixel import half_intensity
from contourkit.vision.support import BLUR, Line, Path, close, runs_of
from contourkit.vision.supports import Gap
from contourkit.vision.tracing import Trace

REACHES = 0.3, 0.15  # radii each way, of the strip in each round. The first is as far as a hand errs.
MAX_ROUNDS = 8  # an edge that goes on is followed for 0.6 radii in each, which soon closes any gap
SPACING = 2  # between normals, so that smoothing leaves their noise nearly independent
MAX_NORMALS = 600  # for a long, thin outline
STIFFNESS = 0.04  # the score that a step of one costs between normals. A slope of 45° then costs a fifth of an edge.
MAX_STEP = 4
PULL = 0.15  # the score that is lost at the side of the strip, so that of two equal edges the nearer is taken
MIN_POINTS = 10  # twice the parameters of an ellipse
OVERLAP = 1.0  # radians by which a gap's ends may have passed each other, and not make a gap of nearly a whole turn
MIN_RADIUS = 2.0  # pixels


class Strip(NamedTuple):
    """The gradient across an outline, with a row for each normal and a column for each of the `offsets`."""

    xy: Points
    normals: Floats
    offsets: Floats
    rise: Floats
    cosine: Floats

    @classmethod
    def along(cls, outline: Points, gradient: Gradient, reach: float) -> "Strip":
        scale = scale_of(outline)
        count = math.ceil(reach * size_of(outline) / scale)
        xy = evenly_spaced(outline, min(round(way_along(outline)[-1] / (SPACING * scale)), MAX_NORMALS))
        normals = normals_of(xy)
        offsets = scale * np.arange(-count, count + 1)
        places = xy[:, None] + offsets[:, None] * normals[:, None]
        return cls(xy, normals, offsets, *gradient.across(places, normals[:, None]))

    @property
    def typical(self) -> float:
        """The rise of the edge: what a third of the normals reach, since two thirds may be hidden."""
        best = np.nan_to_num(self.rise).max(axis=1)[~np.isnan(self.rise).all(axis=1)]
        return max(float(np.quantile(best, 2 / 3)) if len(best) else 0, TINY)

    @property
    def scores(self) -> Floats:
        return edge_score(self.rise, self.cosine, self.typical)


def best_columns(scores: Floats) -> np.ndarray:
    return closed_path(scores, STIFFNESS, MAX_STEP)


def seen_among(scores: Floats) -> Mask:
    """From the score at each point of a path. A stretch that is no longer than the blur is not believed."""
    seen = ndimage.median_filter(scores, 3, mode="wrap") > MIN_SCORE
    for run in runs_of(seen):
        seen[run] = len(run) > 2 * BLUR
    return seen


def trace(
    image: Pixels, guess: Points, dark: bool, baseline: Line | None = None, reaches: tuple[float, ...] = REACHES
) -> Trace | None:
    """The edge of the drop that is about where the outline `guess` is, or None if there is none."""
    outline = oriented(guess)
    if baseline is not None:  # what lies beyond it is moved on to it
        outline = outline - np.outer(baseline.heights(outline).clip(max=0), baseline.normal)
    if not size_of(outline) > MIN_RADIUS:
        return None
    for _ in range(MAX_ROUNDS):
        gradient = Gradient.round(outline, image, dark)
        path = _path_through(Strip.along(outline, gradient, reaches[0]), gradient)
        is_own, gaps = close(gradient, path, baseline)
        if is_own.sum() < MIN_POINTS:
            return None
        outline = rough_outline(path.xy[is_own], gaps)
        if not size_of(outline) > MIN_RADIUS:
            return None
        if not any(gap.kind == "onward" for gap in gaps) and not (reaches := reaches[1:]):
            break
    gaps = [Gap("faded", gap.start, gap.end) if gap.kind == "onward" else gap for gap in gaps]

    normals = normals_of(path.xy)[is_own]
    radius = size_of(outline)
    crossings = half_intensity(gradient.window, path.xy[is_own], normals, gradient.step, radius)
    if len(crossings.xy) < MIN_POINTS:
        return None
    ellipse = equivalent_ellipse(outline)
    return Trace(crossings.xy, normals[crossings.found], dark, tuple(gaps), ellipse, crossings.profile, 0.0)


def _path_through(strip: Strip, gradient: Gradient) -> Path:
    nearness = PULL * (strip.offsets / strip.offsets[-1]) ** 2
    columns = best_columns(strip.scores - nearness)
    offsets = ndimage.gaussian_filter1d(strip.offsets[columns], 0.7, mode="wrap")  # which takes out the staircase
    xy = strip.xy + offsets[:, None] * strip.normals
    xy = evenly_spaced(xy, min(round(way_along(xy)[-1] / (SPACING * np.diff(strip.offsets)[0])), MAX_NORMALS))
    scores = edge_score(*gradient.across(xy, normals_of(xy)), strip.typical)
    return Path(xy, scores, seen_among(scores), strip.typical)


def rough_outline(points: Points, gaps: Sequence[Gap]) -> Points:
    """The `points` of an edge in order, with something in each gap."""
    following = np.roll(points, -1, axis=0)
    parts = list(points[:, None])
    for gap in gaps:
        before = (length(points - gap.start) + length(following - gap.end)).argmin()
        is_bridged = not gap.closes and not len(gap.path)
        filling = _bridge(points, gap) if is_bridged else np.vstack([gap.start, gap.path, gap.end])
        parts[before] = np.vstack([parts[before], filling])
    return np.vstack(parts)


def _bridge(points: Points, gap: Gap) -> Points:
    """Along the best ellipse, drawn in or out to meet the gap's ends."""
    try:
        ellipse = direct.ellipse_of(points)
    except (FitError, InputError):
        ellipse = equivalent_ellipse(points)
    radii, (first, last) = polar(ellipse, np.array([gap.start, gap.end]))
    span = (last - first + OVERLAP) % math.tau - OVERLAP
    shares = np.linspace(0, 1, 2 + int(abs(span) * WORKING_RADIUS / SPACING))
    spokes = ellipse.at(first + span * shares) - ellipse.center
    return ellipse.center + np.interp(shares, [0, 1], radii)[:, None] * spokes
