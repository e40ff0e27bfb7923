"""Many point sets at once, ``(sets, N, 2)``, each with an ellipse as a row of natural parameters, ``(sets, 5)``."""

import math
from collections.abc import Iterator

import numpy as np

from contourkit.aliases import Floats, Mask
from contourkit.geometry.ellipse import even_angles


def by_count(sets: np.ndarray, is_kept: Mask) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The sets that keep equally many points: their places in the stack, and a stack of those points."""
    if is_kept.all():
        yield np.arange(len(sets)), sets
        return
    counts = is_kept.sum(axis=1)
    for count in np.unique(counts):
        places = np.flatnonzero(counts == count)
        yield places, sets[places][is_kept[places]].reshape(len(places), count, 2)


def are_first(sets: np.ndarray) -> np.ndarray:
    """Which points are not the same as an earlier one of their set."""
    is_first = np.ones(sets.shape[:2], bool)
    tied = np.flatnonzero((np.diff(np.sort(sets[..., 0])) == 0).any(axis=1))  # a tenth of the cost of the rest
    places = sets[tied] @ [1, 1j]
    order = np.argsort(places, kind="stable")
    is_first[tied[:, None], order[:, 1:]] = np.diff(np.take_along_axis(places, order, axis=1)) != 0
    return is_first


def in_frames(ellipses: np.ndarray, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates of each set's points along the two axes of its ellipse, in semi-axes."""
    x, y, a, b, theta = np.moveaxis(ellipses, -1, 0)[..., None]
    dx, dy = sets[..., 0] - x, sets[..., 1] - y
    cos, sin = np.cos(theta), np.sin(theta)
    return dx * (cos / a) + dy * (sin / a), dy * (cos / b) - dx * (sin / b)


def distances(ellipses: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """From each point to its set's ellipse, to first order. At the very centre, that is NaN."""
    u, v = in_frames(ellipses, sets)
    radii = np.sqrt(u * u + v * v)
    with np.errstate(invalid="ignore"):
        return np.abs(radii - 1) * radii / np.sqrt((u / ellipses[..., 2:3]) ** 2 + (v / ellipses[..., 3:4]) ** 2)


def widest_spaces(angles: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The widest space between each row's `angles`, and the second widest, as shares of a turn."""
    angles = np.sort(angles)
    spaces = np.sort(np.diff(angles, append=angles[:, :1] + math.tau)) / math.tau
    return spaces[:, -1], spaces[:, -2]


def outlines(ellipses: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The x and the y of `n` vertices of each, as `Ellipse.outline` places them."""
    x, y, a, b, theta = ellipses.T
    cos, sin = np.cos(theta), np.sin(theta)
    reach = np.hypot(a * sin, b * cos)  # in y. The first vertex is level with the centre.
    waves = np.stack([np.ones(n), np.cos(even_angles(n)), np.sin(even_angles(n))])
    along_x = np.column_stack([x, a * b / reach, (a * a - b * b) * cos * sin / reach])
    along_y = np.column_stack([y, 0 * y, reach])
    # A matrix product of this size would wake BLAS's threads, which takes longer than all the fits.
    return np.vecmat(along_x, waves), np.vecmat(along_y, waves)
