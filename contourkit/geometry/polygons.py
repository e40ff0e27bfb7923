"""The loops over the sides of a closed polygon, whose vertices ``xy`` have the first not repeated."""

import math

import numpy as np

from contourkit.aliases import Points
from contourkit.jit import brief_kernel, kernel, step_of_kernel


@brief_kernel
def moments(xy: Points) -> tuple[float, float, float, float, float, float]:
    """The area, its centroid's x and y, and its mean xx, xy and yy about that, from triangles on the first vertex.

    The area is positive if the vertices run from +x towards +y. If it is 0, the rest are not finite.
    """
    area = sum_x = sum_y = sum_xx = sum_xy = sum_yy = 0.0
    for i in range(1, len(xy) - 1):
        x0, y0, x1, y1 = xy[i, 0] - xy[0, 0], xy[i, 1] - xy[0, 1], xy[i + 1, 0] - xy[0, 0], xy[i + 1, 1] - xy[0, 1]
        triangle = (x0 * y1 - x1 * y0) / 2
        area += triangle
        sum_x += triangle * (x0 + x1) / 3
        sum_y += triangle * (y0 + y1) / 3
        sum_xx += triangle * (x0 * x0 + x0 * x1 + x1 * x1) / 6
        sum_xy += triangle * (2 * x0 * y0 + x0 * y1 + x1 * y0 + 2 * x1 * y1) / 12
        sum_yy += triangle * (y0 * y0 + y0 * y1 + y1 * y1) / 6
    x, y = sum_x / area, sum_y / area
    xx, mixed, yy = sum_xx / area - x * x, sum_xy / area - x * y, sum_yy / area - y * y
    return area, xy[0, 0] + x, xy[0, 1] + y, xx, mixed, yy


@brief_kernel
def bounds(xy: Points) -> tuple[float, float, float, float]:
    """The least x and y, and the greatest."""
    left, top, right, bottom = math.inf, math.inf, -math.inf, -math.inf
    for i in range(len(xy)):
        left, right = min(left, xy[i, 0]), max(right, xy[i, 0])
        top, bottom = min(top, xy[i, 1]), max(bottom, xy[i, 1])
    return left, top, right, bottom


@brief_kernel
def way_along(xy: Points) -> np.ndarray:
    """The length of the way from the first vertex to each, and then back to the first."""
    along = np.zeros(len(xy) + 1)
    for i in range(len(xy)):
        following = i + 1 - len(xy)
        along[i + 1] = along[i] + math.sqrt((xy[following, 0] - xy[i, 0]) ** 2 + (xy[following, 1] - xy[i, 1]) ** 2)
    return along


@brief_kernel
def evenly_spaced(xy: Points, count: int) -> np.ndarray:
    """So many points at equal steps along the sides, from the first vertex."""
    along = way_along(xy)
    points = np.empty((count, 2))
    side = 0
    for k in range(count):
        way = k * (along[-1] / count)
        while along[side + 1] <= way and side < len(xy) - 1:
            side += 1
        share = (way - along[side]) / (along[side + 1] - along[side])
        for axis in range(2):
            points[k, axis] = xy[side, axis] + share * (xy[side + 1 - len(xy), axis] - xy[side, axis])
    return points


@step_of_kernel
def _turn(xy: Points, start: int, end: int, vertex: int) -> float:
    """Its sign tells on which side of the line from `start` to `end` the `vertex` lies."""
    run, rise = xy[end, 0] - xy[start, 0], xy[end, 1] - xy[start, 1]
    return run * (xy[vertex, 1] - xy[start, 1]) - rise * (xy[vertex, 0] - xy[start, 0])


@kernel
def is_simple(xy: Points) -> bool:
    """Whether no two sides cross."""
    for b in range(len(xy)):
        for d in range(b + 2, len(xy)):
            a, c = b - 1, d - 1
            if _turn(xy, a, b, c) * _turn(xy, a, b, d) < 0 and _turn(xy, c, d, a) * _turn(xy, c, d, b) < 0:
                return False
    return True


@step_of_kernel
def _near_vertex(xy: Points, x: float, y: float, last: int) -> int:
    """The nearest of a few vertices: the `last` one, which suits points in order, and others spread all round."""
    least = (x - xy[last, 0]) ** 2 + (y - xy[last, 1]) ** 2
    best = last
    for vertex in range(0, len(xy), int(math.sqrt(len(xy)))):
        square = (x - xy[vertex, 0]) ** 2 + (y - xy[vertex, 1]) ** 2
        if square < least:
            least = square
            best = vertex
    return best


@kernel
def nearest(xy: Points, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """Each point's distance from the polygon, and the share of the way round at which it is nearest; NaN for NaN.

    A walk along the sides comes no nearer to a point than it is long. So once a near side is known, most are skipped.
    """
    n = len(xy)
    along = way_along(xy)
    distances = np.empty(len(points))
    shares = np.empty(len(points))
    best_side = 0
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        first = _near_vertex(xy, x, y, best_side)
        best = math.inf
        best_way = math.nan
        for has_wrapped in range(2):  # from that vertex to the end, and then from the start
            side, stop = (0, first) if has_wrapped else (first, n)
            while side < stop and math.isfinite(x + y):
                dx, dy = x - xy[side, 0], y - xy[side, 1]
                length = along[side + 1] - along[side]
                run, rise = xy[side + 1 - n, 0] - xy[side, 0], xy[side + 1 - n, 1] - xy[side, 1]
                part = min(max((dx * run + dy * rise) / (run * run + rise * rise), 0.0), 1.0) if length > 0 else 0.0
                distance = math.sqrt((dx - part * run) ** 2 + (dy - part * rise) ** 2)
                if distance < best:
                    best = distance
                    best_way = along[side] + part * length
                    best_side = side
                side += 1
                no_nearer = along[side] + (distance - best)
                while side < stop and along[side + 1] < no_nearer:
                    side += 1
        distances[i] = best if best < math.inf else math.nan
        shares[i] = best_way / along[-1]
    return distances, shares
