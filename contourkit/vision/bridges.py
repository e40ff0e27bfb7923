"""A rough outline from the points of an edge, with something in each gap."""

import math

import numpy as np

from contourkit.aliases import Complexes, Floats, Points
from contourkit.geometry.algebraic import ellipse_through
from contourkit.geometry.conics import Five
from contourkit.geometry.polygons import way_along
from contourkit.jit import brief_kernel, step_of_kernel
from contourkit.vision.gaps import PackedGaps, closes
from contourkit.vision.image import WORKING_RADIUS, as_complex, as_xy, norm, size_of
from contourkit.vision.path import SPACING

SAME_POINT = 1e-6  # pixels. A contact that is one of the points but for rounding would make the outline cross itself.


@brief_kernel
def bridged(xy: Points, gaps: PackedGaps) -> tuple[Points, Floats]:
    """The outline, and the share of its length that each gap takes.

    A wide gap that the drop goes on behind is bridged along the best ellipse.
    """
    points = as_complex(xy)
    ways = [gaps.ways[gaps.firsts[k] : gaps.firsts[k + 1]] for k in range(len(gaps.kinds))]
    places = [_place_among(points, way[0], way[-1]) for way in ways]
    open_gaps = [k for k in range(len(ways)) if len(ways[k]) == 2 and not closes(gaps.kinds[k])]
    if len(open_gaps):
        ellipse = ellipse_through(xy)
        for k in open_gaps:
            if math.isfinite(ellipse[2]) and norm(ways[k][1] - ways[k][0]) >= min(ellipse[3], size_of(xy)) / 2:
                ways[k] = _bridge(ellipse, ways[k][0], ways[k][1])

    outline = as_xy(_joined(points, ways, places))
    perimeter = way_along(outline)[-1]
    shares = np.empty(len(ways))
    for k in range(len(ways)):
        shares[k] = way_along(as_xy(ways[k]))[-2] / perimeter
    return outline, shares


@step_of_kernel
def _place_among(points: Complexes, start: complex, end: complex) -> int:
    """The point after which a gap makes the least detour."""
    best, least = 0, math.inf
    for i in range(len(points)):
        here, following = points[i], points[i + 1 - len(points)]
        detour = norm(here - start) + norm(following - end) - norm(following - here)
        if detour < least:
            best, least = i, detour
    return best


@step_of_kernel
def _joined(points: Complexes, ways: list[Complexes], places: list[int]) -> Complexes:
    """Each of the `ways` comes after the point at its place. Of two at one place, the later is taken."""
    outline = []
    for i in range(len(points)):
        outline.append(points[i])
        way = points[:0]
        for k in range(len(ways)):
            way = ways[k] if places[k] == i else way
        for point in way:
            if min(norm(point - points[i]), norm(point - points[i + 1 - len(points)])) > SAME_POINT:
                outline.append(point)
    return np.array(outline)


@step_of_kernel
def _bridge(ellipse: Five, start: complex, end: complex) -> Complexes:
    """Along the `ellipse`, drawn in or out to meet the gap's ends."""
    x, y, a, b, theta = ellipse
    center, turn = complex(x, y), complex(math.cos(theta), math.sin(theta))
    first, last = (start - center) * turn.conjugate(), (end - center) * turn.conjugate()
    first, last = complex(first.real / a, first.imag / b), complex(last.real / a, last.imag / b)  # near the unit circle
    first_angle = math.atan2(first.imag, first.real)
    span = (math.atan2(last.imag, last.real) - first_angle) % math.tau
    count = 1 + int(span * WORKING_RADIUS / SPACING)
    way = np.empty(count + 1, np.complex128)
    way[0], way[-1] = start, end
    for k in range(1, count):
        radius = norm(first) + k / count * (norm(last) - norm(first))
        angle = first_angle + k / count * span
        way[k] = center + turn * complex(a * radius * math.cos(angle), b * radius * math.sin(angle))
    return way
