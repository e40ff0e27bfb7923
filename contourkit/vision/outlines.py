"""Fit an outline to a trace, and close it at a surface, a mirror or a needle's tip.

Where no curve round a centre can follow a well-seen edge, the smoothed trace is the outline.
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Mask, Points
from contourkit.geometry.averages import MAD_TO_STD, held_off, median
from contourkit.geometry.contour import Contour
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.polygons import evenly_spaced, moments, nearest, way_along
from contourkit.geometry.vectors import dot
from contourkit.jit import brief_kernel, inner_kernel
from contourkit.methods.adaptive import traced
from contourkit.methods.adaptive.traced import KeyFit
from contourkit.methods.fitting import solve
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit
from contourkit.methods.table import DEFAULT, checked_options
from contourkit.vision.gaps import PackedGaps, closes, contacts_of
from contourkit.vision.image import TINY, as_complex, as_xy, direction, norm, times
from contourkit.vision.loops import arc_between, smoothed_outline
from contourkit.vision.path import BLUR
from contourkit.vision.trace import Trace

CONICS = 500  # edge points are clean enough that more change nothing
VERTICES, SWARM_VERTICES = 200, 64  # that are kept by default, for one drop and for each of many
MIN_NOISE = 0.02  # pixels: what interpolation alone does to a crossing
MIN_VERTICES = 200  # with which an outline is measured, however few are kept in the end
MAX_MISS = 0.5  # pixels from the outline. With less, a fit has missed no part of the edge.
CORNER_REACH = 0.1  # of a chord's length. Farther from its contact than this, the curve does not meet it there.


class FitSettings(NamedTuple):
    method: str = DEFAULT
    n_conics: int = CONICS
    n_angles: int = VERTICES
    seed: int = 0  # the same for every frame, so that a frame's outline does not depend on its place


class Outline(NamedTuple):
    """The vertices `xy` of a drop's whole outline, the first in the +x direction, and the `fit` that they follow.

    `area_std` is NaN if the method gives none. `misses` are the distances of the traced points from the outline.
    `key_fit` is what an adaptive fit hands on to the next frame.
    """

    xy: Points
    shape: Ellipse | Contour
    fit: Fit
    area_std: float
    misses: Floats
    key_fit: KeyFit | None = None


def outline_of(trace: Trace, shape: str, settings: FitSettings, key_fit: KeyFit | None = None) -> Outline:
    n_angles = max(settings.n_angles, MIN_VERTICES)
    if settings.method != "adaptive":
        problem = Problem.posed(trace.points, settings.n_conics, n_angles, settings.seed)
        return _ended(trace, solve(problem, settings.method, checked_options(settings.method, shape, {})))

    may_be_free = shape in ("auto", "free") and not trace.is_elliptical
    if key_fit and key_fit.estimate.curve.is_free and shape == "auto" and key_fit.may_be_ellipse(trace.misfit):
        key_fit = None  # the drop has come to rest, and may be an ellipse again
    fit = key_fit.refitted(trace.points) if key_fit else None
    if fit is None:
        allowed = "conic" if trace.is_elliptical and shape == "auto" else shape
        fit, key_fit = traced.fit(trace.points, allowed, n_angles, MIN_NOISE)
    outline = _ended(trace, fit)._replace(key_fit=key_fit)
    if may_be_free and _cuts_a_corner(outline, trace):
        return _as_traced(trace, fit)._replace(key_fit=key_fit)
    return outline


def edge_offsets(xy: Points, trace: Trace) -> Floats:
    """How far outside each of an outline's vertices the edge was seen; NaN where it was not."""
    return _edge_offsets(xy, trace.points, trace.normals, 2 * trace.evidence.path.spacing)


@brief_kernel
def _edge_offsets(xy: Points, points: Points, normals: Floats, max_step: float) -> Floats:
    """Interpolated between each two `points` whose feet on the outline are under `max_step` apart."""
    way = way_along(xy)
    distances, shares = nearest(xy, points)
    sides = np.empty(len(points), np.int64)
    side = 0
    for i in range(len(points)):
        place = shares[i] * way[-1]
        while way[side] > place or (way[side + 1] <= place and side < len(xy) - 1):
            side += 1 if way[side] <= place else -1
        sides[i] = side
        part = (place - way[side]) / (way[side + 1] - way[side] + TINY)
        outwards = 0.0
        for axis in range(2):
            foot = xy[side, axis] + part * (xy[side + 1 - len(xy), axis] - xy[side, axis])
            outwards += (points[i, axis] - foot) * normals[i, axis]
        distances[i] *= -1 if outwards < 0 else 1

    offsets = np.empty(len(xy))
    offsets[:] = np.nan
    for i in range(len(points)):
        step = (shares[i] - shares[i - 1]) % 1
        if 0 < step * way[-1] < max_step:
            for vertex in range(*arc_between(sides[i - 1], sides[i] + 1, len(xy))):
                part = (way[vertex % len(xy)] / way[-1] - shares[i - 1]) % 1 / step
                offsets[vertex] = distances[i - 1] + part * (distances[i] - distances[i - 1])
    return offsets


def _ended(trace: Trace, fit: Fit) -> Outline:
    """The area's error is that of the part of the fit which is kept."""
    area_std = math.nan if fit.area_std is None or fit.radial_std is None else fit.area_std
    if not trace.closures:
        return _outline(trace, fit.xy, fit.ellipse or Contour(fit.xy), fit, area_std)
    xy, is_kept = _closed(np.ascontiguousarray(fit.xy), trace.packed_gaps)
    if fit.radial_std is not None:
        area_std *= float(fit.radial_std[is_kept].sum() / max(fit.radial_std.sum(), TINY))
    return _polygon(trace, xy, fit, area_std)


def _polygon(trace: Trace, xy: Points, fit: Fit, area_std: float) -> Outline:
    return _outline(trace, _evenly_from_x(xy, len(fit.xy)), Contour(xy), fit, area_std)


def _outline(trace: Trace, xy: Points, shape: Ellipse | Contour, fit: Fit, area_std: float) -> Outline:
    xy = np.ascontiguousarray(xy)
    return Outline(xy, shape, fit, area_std, nearest(xy, trace.points)[0])


@brief_kernel
def _evenly_from_x(xy: Points, count: int) -> Points:
    """So many vertices, from the one that is most nearly in the +x direction from the centroid."""
    points = as_complex(xy)
    _, x, y, _, _, _ = moments(xy)
    first, greatest = 0, -math.inf
    for i in range(len(points)):
        cosine = direction(points[i] - complex(x, y)).real
        if cosine > greatest:
            first, greatest = i, cosine
    turned = points.copy()
    for i in range(len(points)):
        turned[i - first] = points[i]
    return evenly_spaced(as_xy(turned), count)


def _noise_of(trace: Trace) -> float:
    """Of one edge point, from third differences along the normals. Those have 20 times its variance, and no curve."""
    bulges = dot(np.diff(trace.points, 2, axis=0), trace.normals[1:-1])
    return max(MAD_TO_STD * float(median(np.abs(np.diff(bulges)))) / math.sqrt(20), MIN_NOISE)


def _cuts_a_corner(outline: Outline, trace: Trace) -> bool:
    """Whether it misses a run of points. A series in the angle round the centre cannot follow a neck or a tail.

    Where nothing is to be bridged, a polygon's overshoot of the rough outline counts a third.
    """
    missed_by = held_off(outline.misses, BLUR + 1)
    if isinstance(outline.shape, Contour) and all(gap.closes for gap in trace.gaps):
        missed_by = max(missed_by, held_off(nearest(trace.outline, outline.xy)[0], BLUR + 1) / 3)
    return missed_by > MAX_MISS and missed_by > 5 * _noise_of(trace)


def _as_traced(trace: Trace, fit: Fit) -> Outline:
    """Through the edge points themselves, smoothed by a local parabola."""
    xy = smoothed_outline(evenly_spaced(trace.outline, 2 * len(trace.outline)))
    return _polygon(trace, xy, fit, _noise_of(trace) * Contour(xy).perimeter / math.sqrt(len(trace.points) / 2))


@brief_kernel
def _closed(curve: Points, gaps: PackedGaps) -> tuple[Points, Mask]:
    """The `curve` with the chord of each gap that closes in place of what lies between its contacts.

    And which of its vertices are left.
    """
    count = len(curve)
    is_kept = np.empty(count, np.bool_)
    is_kept[:] = True
    corners = []
    for number in range(len(gaps.kinds)):
        if closes(gaps.kinds[number]):
            start, end = contacts_of(gaps, number)
            first, last = _corner(curve, start, end, start), _corner(curve, start, end, end)
            corners.extend([first, last])
            for i in range(math.ceil(first[0]), math.floor(last[0] + count * (last[0] < first[0])) + 1):
                is_kept[i % count] = False

    for k in range(len(corners)):  # into the order of their places
        for earlier in range(k):
            if corners[k][0] < corners[earlier][0]:
                corners[k], corners[earlier] = corners[earlier], corners[k]
    closed = []
    for i in range(count):
        if is_kept[i]:
            closed.append(complex(curve[i, 0], curve[i, 1]))
        for place, corner in corners:
            if int(place) % count == i:
                closed.append(corner)
    return as_xy(np.array(closed)), is_kept


@inner_kernel
def _corner(curve: Points, start: complex, end: complex, contact: complex) -> tuple[float, complex]:
    """Where the curve crosses a chord's line beside a `contact`: the place among its vertices, and the point."""
    place, crossing = -1.0, contact
    reach = CORNER_REACH * norm(end - start)
    nearest_vertex, least = 0, math.inf
    for i in range(len(curve)):
        here = complex(curve[i, 0], curve[i, 1])
        following = complex(curve[i + 1 - len(curve), 0], curve[i + 1 - len(curve), 1])
        height = ((here - start) * (end - start).conjugate()).imag
        next_height = ((following - start) * (end - start).conjugate()).imag
        if norm(here - contact) < least:
            nearest_vertex, least = i, norm(here - contact)
        if (height > 0) != (next_height > 0):
            share = height / (height - next_height)
            point = here + times(share, following - here)
            if norm(point - contact) <= reach:
                place, crossing, reach = i + share, point, norm(point - contact)
    return (float(nearest_vertex), contact) if place < 0 else (place, crossing)
