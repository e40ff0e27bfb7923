"""The loops over the sides of a closed polygon, whose vertices ``xy`` have the first not repeated."""

import math

import numpy as np

from contourkit.aliases import Points
from contourkit.jit import brief_kernel, inner_kernel, step_of_kernel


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
        sum_x += triangle * (x0 + x1)
        sum_y += triangle * (y0 + y1)
        sum_xx += triangle * (x0 * x0 + x0 * x1 + x1 * x1)
        sum_xy += triangle * (2 * x0 * y0 + x0 * y1 + x1 * y0 + 2 * x1 * y1)
        sum_yy += triangle * (y0 * y0 + y0 * y1 + y1 * y1)
    x, y = sum_x / (3 * area), sum_y / (3 * area)
    xx, mixed, yy = sum_xx / (6 * area) - x * x, sum_xy / (12 * area) - x * y, sum_yy / (6 * area) - y * y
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


@step_of_kernel
def _is_star_shaped(xy: Points) -> bool:
    """Whether it goes once round its centroid, from +x towards +y, and never turns back."""
    _, x, y, _, _, _ = moments(xy)
    n_rounds = 0
    for i in range(len(xy)):
        if not (xy[i - 1, 0] - x) * (xy[i, 1] - y) > (xy[i - 1, 1] - y) * (xy[i, 0] - x):
            return False
        n_rounds += xy[i - 1, 1] < y <= xy[i, 1]
    return n_rounds == 1


@brief_kernel
def is_simple(xy: Points) -> bool:
    """Whether no two sides cross. Most outlines are star-shaped, and their sides need not be compared."""
    for b in range(0 if _is_star_shaped(xy) else len(xy)):
        for d in range(b + 2, len(xy)):
            a, c = b - 1, d - 1
            if _turn(xy, a, b, c) * _turn(xy, a, b, d) < 0 and _turn(xy, c, d, a) * _turn(xy, c, d, b) < 0:
                return False
    return True


@inner_kernel
def _foot(xy: Points, side: int, x: float, y: float) -> tuple[float, float]:
    """The square of a point's distance from one side, and the share of that side at which it is nearest."""
    dx, dy = x - xy[side, 0], y - xy[side, 1]
    run, rise = xy[side + 1 - len(xy), 0] - xy[side, 0], xy[side + 1 - len(xy), 1] - xy[side, 1]
    part = (dx * run + dy * rise) / (run * run + rise * rise)
    part = min(part, 1.0) if part > 0 else 0.0
    return (dx - part * run) ** 2 + (dy - part * rise) ** 2, part


@brief_kernel
def nearest(xy: Points, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """Each point's distance from the polygon, and the share of the way round at which it is nearest; NaN for NaN.

    The sides are taken in stretches. A walk comes no nearer to a point than it is long, so a stretch is skipped if its
    middle is too far away. Most are.
    """
    along = way_along(xy)
    size = int(math.sqrt(len(xy) / 4)) + 1
    n_stretches = (len(xy) - 1) // size + 1
    middles_x, middles_y = np.empty(n_stretches), np.empty(n_stretches)
    walks, away = np.empty(n_stretches), np.empty(n_stretches)
    for k in range(n_stretches):
        first, last = k * size, min((k + 1) * size, len(xy))
        middle = (first + last) // 2
        middles_x[k], middles_y[k] = xy[middle, 0], xy[middle, 1]
        walks[k] = max(along[middle] - along[first], along[last] - along[middle])

    distances, shares = np.empty(len(points)), np.empty(len(points))
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        for k in range(n_stretches):
            away[k] = math.sqrt((x - middles_x[k]) ** 2 + (y - middles_y[k]) ** 2)
        at_most = math.inf
        for k in range(n_stretches):
            at_most = away[k] if away[k] < at_most else at_most
        least, way = math.inf, math.nan
        for k in range(n_stretches):
            if away[k] - walks[k] > at_most:
                continue
            for side in range(k * size, min((k + 1) * size, len(xy))):
                square, part = _foot(xy, side, x, y)
                if square < least:
                    least, way = square, along[side] + part * (along[side + 1] - along[side])
            at_most = min(at_most, math.sqrt(least))
        distances[i] = math.sqrt(least) if least < math.inf else math.nan
        shares[i] = way / along[-1]
    return distances, shares
