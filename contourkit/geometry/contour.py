"""A closed polygon."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from contourkit.errors import InputError
from contourkit.geometry.ellipse import Ellipse, from_axes, polar
from contourkit.geometry.points import as_points
from contourkit.geometry.vectors import cross


class Contour:
    """A closed outline through the vertices `xy`, the first not repeated.

    Examples
    --------
    >>> square = Contour([[0, 0], [2, 0], [2, 2], [0, 2]])
    >>> square.area, square.perimeter
    (4.0, 8.0)
    """

    def __init__(self, xy: Any) -> None:
        self.xy = as_points(xy)
        if len(self.xy) < 3 or not np.isfinite(self.xy).all() or (self.xy == self.xy[0]).all():
            raise InputError("An outline needs at least three vertices, all finite and not all the same.")

    def __repr__(self) -> str:
        return f"<Contour of {len(self.xy)} vertices, area {self.area:.6g}>"

    @cached_property
    def _sides(self) -> np.ndarray:
        return np.concatenate([self.xy[1:], self.xy[:1]]) - self.xy

    @cached_property
    def _triangles(self) -> np.ndarray:
        """Signed area of the triangle between the first vertex and each side."""
        start = self.xy - self.xy[0]
        return (start[:, 0] * self._sides[:, 1] - start[:, 1] * self._sides[:, 0]) / 2

    @property
    def area(self) -> float:
        return abs(float(self._triangles.sum()))

    @property
    def perimeter(self) -> float:
        return float(np.hypot(*self._sides.T).sum())

    @property
    def centroid(self) -> np.ndarray:
        """The centre of the enclosed area."""
        if not self.area:
            return self.xy.mean(axis=0)
        shares = self._triangles / self._triangles.sum()
        return self.xy[0] + shares @ (2 * (self.xy - self.xy[0]) + self._sides) / 3

    def outline(self, n: int = 200) -> np.ndarray:
        """`n` points at equal steps along the curve."""
        along = np.r_[0, np.hypot(*self._sides.T).cumsum()]
        steps = np.linspace(0, along[-1], n, endpoint=False)
        return np.stack([np.interp(steps, along, np.r_[c, c[0]]) for c in self.xy.T], axis=1)

    def distance(self, points: Any) -> np.ndarray:
        """The distance from each point to the nearest side; NaN for a NaN row."""
        points = as_points(points)
        out = np.full(len(points), np.nan)
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        reach = np.hypot(*self._sides.T).max() / 2
        tree = KDTree(self.xy + self._sides / 2)
        # Look at the sides with the nearest midpoints, and at more wherever a farther one could still win.
        k = 8
        while len(finite):
            k, unsure = min(k, len(self.xy)), []
            for rows in np.array_split(finite, 1 + len(finite) * k // 500_000):
                middles, sides = tree.query(points[rows], k)
                out[rows] = self._to_sides(points[rows], sides).min(axis=1)
                unsure.append(rows[(middles[:, -1] ** 2 < (out[rows] + reach) ** 2) & (k < len(self.xy))])
            finite, k = np.concatenate(unsure), 4 * k
        return out

    def _to_sides(self, points: np.ndarray, sides: np.ndarray) -> np.ndarray:
        offset, side = points[:, None] - self.xy[sides], self._sides[sides]
        along = (offset * side).sum(axis=-1) / np.maximum((side * side).sum(axis=-1), 1e-300)
        return np.linalg.norm(offset - np.clip(along, 0, 1)[..., None] * side, axis=-1)

    def radii(self, origin: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """How far from `origin` a ray at each angle last crosses the outline; 0 if it never does."""
        cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
        x, y = (self.xy - origin).T
        along, across = x * cos + y * sin, y * cos - x * sin
        next_along, next_across = np.roll(along, -1, axis=1), np.roll(across, -1, axis=1)
        crosses = (across > 0) != (next_across > 0)
        share = across / np.where(crosses, across - next_across, 1)
        return np.where(crosses, along + share * (next_along - along), 0).max(axis=1).clip(0)


def as_shape(outline: Any) -> Ellipse | Contour:
    """Accept an ellipse, a contour, or the vertices of one."""
    return outline if isinstance(outline, Ellipse | Contour) else Contour(outline)


def like(xy: np.ndarray) -> Ellipse:
    """The ellipse with the centroid and the spread of the vertices `xy`. It gives back an ellipse's own outline."""
    return spread_about(Contour(xy).centroid, xy)


def equivalent_ellipse(xy: np.ndarray) -> Ellipse:
    """The ellipse with the centroid and the second moments of the area inside the vertices `xy`."""
    centroid = Contour(xy).centroid
    first = xy - centroid
    second = np.roll(first, -1, axis=0)
    areas = cross(first, second) / 2  # of the triangle between the centroid and each side
    moments = sum((corner.T * areas) @ corner for corner in (first, second, first + second)) / 12
    if not areas.sum():
        return spread_about(centroid, xy)
    variances, directions = np.linalg.eigh(moments / areas.sum())
    return from_axes(centroid, 2 * np.sqrt(np.abs(variances))[:, None] * directions.T)


def spread_about(center: np.ndarray, xy: np.ndarray) -> Ellipse:
    """The ellipse whose outline has the second moments of the points `xy` about `center`."""
    return from_axes(center, (xy - center) * np.sqrt(2 / len(xy)))


def coverage(ellipse: Ellipse, points: np.ndarray) -> float:
    """The share of the way round `ellipse` that is left without the one or two widest gaps between `points`."""
    if len(points) < 2:
        return 0.0
    angles = np.sort(polar(ellipse, points)[1])
    second, widest = np.sort(np.diff(angles, append=angles[0] + 2 * np.pi))[-2:] / (2 * np.pi)
    return float(1 - widest - (second if second > 8 / len(points) else 0))  # a lesser second is just spacing
