"""Signed edges, linked into chains. No grey level is ever compared with a threshold.

An edge point is a crest of the smoothed gradient, placed between pixels by a parabola (Canny, 1986; Devernay, 1995).
It keeps the gradient's direction, so it knows which side is dark. Neighbours that face the same way are linked.
A chain runs so that it goes round a dark disc from +x towards +y; its *turn* is then positive where the dark side is
convex, and negative in a notch.

References
----------
Canny (1986), A computational approach to edge detection, as described in scikit-image's ``feature.canny``.
Devernay (1995), A non-maxima suppression method for edge detection with sub-pixel accuracy, INRIA report 2724
    (abstract).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Complexes, Floats, Mask
from contourkit.geometry.averages import ranked
from contourkit.jit import brief_kernel, kernel
from contourkit.vision.image import Window, shrunk, slopes_of

SPAN = 3  # points each way over which a turn is measured. Smoothing spreads a sharp corner about this far.
MIN_CHAIN_POINTS = 4  # points
MIN_LEVEL = 16  # pixels, on the shorter side
QUARTILE = math.sqrt(-2 * math.log(0.75))  # the lower quartile of the gradient of white noise, in standard deviations
# Canny's two thresholds, in standard deviations of the gradient's noise. Every point of a chain must exceed the first,
# and at least one the second.
WEAK, STRONG = 3.0, 6.0
# An edge point also needs this share of the strongest edge's gradient. Where there is no noise, rounding and
# compression still make fainter edges.
MIN_STRENGTH = 0.015
# Smoothing spreads one wild pixel over about this many. So the strongest edge is taken to be the gradient of this rank.
SPECK = 50
NOISE_SAMPLES = 2**16  # pixels at most, which give the noise to a hundredth or two
LINK_REACH = 2  # pixels
STRENGTH = 4  # its column in a row of `_crests`


class Edges(NamedTuple):
    """Edge points, chain after chain.

    Attributes
    ----------
    xy : (n, 2) array
        In pixels of the frame.
    normals : (n, 2) array
        Unit vectors from dark to bright.
    strength : (n,) array
        The gradient, in grey levels per `step`.
    turn : (n,) array
        The angle in radians by which the normal turns, from three points before each point to three after.
    starts : array of int
        The first point of each chain, and then n.
    closed : array of bool
        Which chains are loops.
    step : float
        The side, in pixels of the frame, of the pixels in which they were found.
    """

    xy: np.ndarray
    normals: Floats
    strength: np.ndarray
    turn: np.ndarray
    starts: np.ndarray
    closed: Mask
    step: float

    @property
    def chain_of(self) -> np.ndarray:
        """The number of each point's chain."""
        return np.repeat(np.arange(len(self.closed)), np.diff(self.starts))

    def along(self, offset: int) -> np.ndarray:
        """For each point, the one that is `offset` places on in its chain, or else the chain's end."""
        return _along(self.starts, self.closed, np.arange(len(self.xy)), np.array([offset]))[0]

    def around(self, points: np.ndarray, reach: int) -> np.ndarray:
        """The same for some `points`, with a row for each offset from ``-reach`` to `reach`."""
        return _along(self.starts, self.closed, points, np.arange(-reach, reach + 1))

    def chain_with(self, point: int) -> int:
        """The number of one point's chain."""
        return int(self.starts.searchsorted(point, "right")) - 1


def pyramid(window: Window) -> Iterator[Window]:
    """The window, and then at half the resolution again and again."""
    yield window
    while min(window.pixels.shape) >= 2 * MIN_LEVEL:
        window = shrunk(window, 2)
        yield window


def edges_in(window: Window, most: int | None = None) -> Edges:
    """The window's edges; of more than `most` points, the chains that are strongest in all."""
    slopes = slopes_of(window.pixels)
    magnitude = np.abs(slopes)
    noise, strongest = _noise_and_strongest(magnitude)
    crests, at_pixel = _crests(slopes, magnitude, max(WEAK * noise, MIN_STRENGTH * strongest))
    order, starts, closed = _chains(_successors(crests, at_pixel))

    counts = starts[1:] - starts[:-1]
    peaks = np.maximum.reduceat(crests[order, STRENGTH], starts[:-1])
    is_kept = (counts >= MIN_CHAIN_POINTS) & (peaks > STRONG * noise)
    if most is not None:
        best_first = np.argsort(-(peaks**2) * counts * is_kept, kind="stable")
        is_kept[best_first[np.cumsum(counts[best_first]) - counts[best_first] > most]] = False
    crests = crests.take(order[is_kept.repeat(counts)], axis=0)
    starts = np.concatenate([[0], counts[is_kept].cumsum()])
    closed = closed[is_kept]

    xy = window.corner + window.step * crests[:, :2]
    normals = crests[:, 2:STRENGTH].copy()
    turn = _turn(normals, *_along(starts, closed, np.arange(len(xy)), np.array([-SPAN, SPAN])))
    return Edges(xy, normals, crests[:, STRENGTH].copy(), turn, starts, closed, window.step)


@kernel
def _noise_and_strongest(magnitude: np.ndarray) -> tuple[float, float]:
    """The standard deviation of the gradient's noise, and the gradient of the strongest edge."""
    stride = 1 + magnitude.size // NOISE_SAMPLES
    known = np.zeros(magnitude.size // stride + 2)
    count = 1  # in case none is known
    for i in range(0, magnitude.size, stride):
        known[count] = magnitude.flat[i]
        count += known[count] >= 0
    strongest = np.zeros(SPECK)  # in rising order
    for size in magnitude.flat:
        place = 0
        while place < SPECK and size > strongest[place]:
            strongest[max(place - 1, 0)] = strongest[place]
            strongest[place] = size
            place += 1
    return ranked(known[:count], count // 4) / QUARTILE, strongest[0]


@brief_kernel
def _along(starts: np.ndarray, closed: Mask, points: np.ndarray, offsets: Floats) -> np.ndarray:
    others = np.empty((len(offsets), len(points)), np.int64)
    chain = 0
    for i in range(len(points)):
        while not starts[chain] <= points[i] < starts[chain + 1]:
            chain += 1 if points[i] > starts[chain] else -1
        first = starts[chain]
        count = starts[chain + 1] - starts[chain]
        for k in range(len(offsets)):
            place = points[i] - first + offsets[k]
            if not 0 <= place < count:
                place = place % count if closed[chain] else (count - 1) * (place > 0)
            others[k, i] = first + place
    return others


@kernel
def _turn(normals: Floats, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Summed in two halves, so that a cusp's half turn keeps its sign."""
    turn = np.zeros(len(normals))
    for i in range(len(normals)):
        for first, second in ((before[i], i), (i, after[i])):
            x0, y0, x1, y1 = normals[first, 0], normals[first, 1], normals[second, 0], normals[second, 1]
            turn[i] += math.atan2(x0 * y1 - y0 * x1, x0 * x1 + y0 * y1)
    return turn


@kernel
def _crests(slopes: Complexes, magnitude: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Rows of x, y, the normal and the strength; and for each pixel, its row or else -1."""
    height, width = magnitude.shape
    crests = np.empty((height * width // 2, 5))
    at_pixel = np.full((height, width), -1, np.int32)
    count = 0
    for y in range(2, height - 2):
        for x in range(2, width - 2):
            here = magnitude[y, x]
            if not here > least or count == len(crests):
                continue
            normal = slopes[y, x] / here
            dx = int(abs(normal.real) > abs(normal.imag))  # Devernay: compare along the nearer axis, never a diagonal
            dy = 1 - dx
            before, after = magnitude[y - dy, x - dx], magnitude[y + dy, x + dx]
            if before < here >= after:
                offset = (before - after) / (before - 2 * here + after) / 2
                crests[count, 0], crests[count, 1] = x + dx * offset, y + dy * offset
                crests[count, 2], crests[count, 3] = normal.real, normal.imag
                crests[count, 4] = here
                at_pixel[y, x] = count
                count += 1
    return crests[:count], at_pixel


@kernel
def _successors(crests: np.ndarray, at_pixel: np.ndarray) -> np.ndarray:
    """For each crest, the nearest one ahead if it is also that one's nearest behind; else -1."""
    height, width = at_pixel.shape
    ahead = np.full(len(crests), -1)
    behind = np.full(len(crests), -1)
    to_behind = np.full(len(crests), np.inf)
    for i in range(len(crests)):
        x, y = crests[i, 0], crests[i, 1]
        nx, ny = crests[i, 2], crests[i, 3]
        to_ahead = np.inf
        for row in range(max(round(y) - LINK_REACH, 0), min(round(y) + LINK_REACH + 1, height)):
            for column in range(max(round(x) - LINK_REACH, 0), min(round(x) + LINK_REACH + 1, width)):
                j = at_pixel[row, column]
                if j < 0:
                    continue
                dx, dy = crests[j, 0] - x, crests[j, 1] - y
                faces_alike = nx * crests[j, 2] + ny * crests[j, 3] > 0
                is_ahead = nx * dy - ny * dx > 0 and crests[j, 2] * dy - crests[j, 3] * dx > 0
                if not (faces_alike and is_ahead):
                    continue
                square = dx * dx + dy * dy
                if square < to_ahead:
                    ahead[i] = j
                    to_ahead = square
                if square < to_behind[j]:
                    behind[j] = i
                    to_behind[j] = square
    for i in range(len(crests)):
        if ahead[i] >= 0 and behind[ahead[i]] != i:
            ahead[i] = -1
    return ahead


@kernel
def _chains(successors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points in chain order, where each chain starts, and which are closed."""
    n = len(successors)
    is_followed = np.zeros(n, np.bool_)
    is_taken = np.zeros(n, np.bool_)
    for successor in successors:
        if successor >= 0:
            is_followed[successor] = True
    order = np.empty(n, np.int64)
    starts = np.zeros(n + 1, np.int64)
    closed = np.zeros(n, np.bool_)
    n_points = n_chains = 0
    for loops in (False, True):  # once the open chains are taken, only loops are left
        for first in range(n):
            if is_taken[first] or is_followed[first] != loops:
                continue
            point = first
            while point >= 0 and not is_taken[point]:
                order[n_points] = point
                is_taken[point] = True
                n_points += 1
                point = successors[point]
            closed[n_chains] = loops
            n_chains += 1
            starts[n_chains] = n_points
    return order[:n_points], starts[: n_chains + 1], closed[:n_chains]
