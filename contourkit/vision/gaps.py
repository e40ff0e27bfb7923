"""A stretch of a drop's outline that shows no edge, and the line of a surface."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Complexes, Floats, Points
from contourkit.geometry.vectors import dot, perpendicular, unit
from contourkit.jit import brief_kernel, inner_kernel

# The kinds of gap, which are described in `support`; and their numbers, by which a kernel knows them.
KINDS = "mirror", "surface", "needle", "neighbour", "wire", "border", "faded", "onward"
AT_MIRROR, AT_SURFACE, AT_NEEDLE, AT_NEIGHBOUR, AT_WIRE, AT_BORDER, FADED, ONWARD = range(len(KINDS))
# At these, the drop ends on a line that it stands on or is reflected in.
LINES = "mirror", "surface"
# At these, the drop ends, so its outline is straight across the gap.
CLOSING = *LINES, "needle"
# At these, something touches the drop.
TOUCHING = *CLOSING, "neighbour", "wire"
# At these, nothing was found that explains the gap.
UNEXPLAINED = "faded", "onward"


class Gap(NamedTuple):
    """A stretch without edge, from `start` to `end` as the outline runs. A `path` leads round it, if one is known."""

    kind: str
    start: np.ndarray
    end: np.ndarray
    path: np.ndarray = np.empty((0, 2))

    @property
    def closes(self) -> bool:
        """Whether the drop ends here, so that the outline is straight across it."""
        return self.kind in CLOSING

    @property
    def width(self) -> float:
        return math.dist(self.start.tolist(), self.end.tolist())

    @property
    def line(self) -> "Line":
        return Line(self.start, perpendicular(unit(self.end - self.start)))


class Line(NamedTuple):
    """A surface, through a `point`, with a unit `normal` towards the drop. One that the user gave `is_fixed`."""

    point: np.ndarray
    normal: np.ndarray
    is_fixed: bool = False

    def heights(self, xy: Points) -> Floats:
        return dot(xy - self.point, self.normal)

    def foot_of(self, xy: Points) -> Points:
        return xy - np.multiply.outer(self.heights(xy), self.normal)

    def reflected(self, xy: Points) -> Points:
        return 2 * self.foot_of(xy) - xy


class PackedGaps(NamedTuple):
    """Gaps for kernels. The way across each is its start, its path and its end; `firsts` parts the `ways`."""

    kinds: np.ndarray
    ways: Complexes
    firsts: np.ndarray

    @classmethod
    def of(cls, gaps: Sequence[Gap]) -> "PackedGaps":
        kinds = np.array([KINDS.index(gap.kind) for gap in gaps], np.int64)
        ways = np.array([complex(*point) for gap in gaps for point in (gap.start, *gap.path, gap.end)], complex)
        return cls(kinds, ways, np.array([0, *accumulate(len(gap.path) + 2 for gap in gaps)], np.int64))

    def unpacked(self) -> tuple[Gap, ...]:
        xy = self.ways.view(float).reshape(-1, 2)
        rows = zip(self.kinds.tolist(), pairwise(self.firsts.tolist()), strict=True)
        return tuple(
            Gap(KINDS[kind], xy[first], xy[stop - 1], xy[first + 1 : stop - 1]) for kind, (first, stop) in rows
        )


NO_GAPS = PackedGaps.of([])


@brief_kernel
def packed(kinds: list[int], ways: list[Complexes]) -> PackedGaps:
    numbers = np.empty(len(kinds), np.int64)
    firsts = np.empty(len(kinds) + 1, np.int64)
    firsts[0] = 0
    for k in range(len(kinds)):
        numbers[k] = kinds[k]
        firsts[k + 1] = firsts[k] + len(ways[k])
    points = np.empty(firsts[-1], np.complex128)
    for k in range(len(kinds)):
        for i in range(len(ways[k])):
            points[firsts[k] + i] = ways[k][i]
    return PackedGaps(numbers, points, firsts)


@brief_kernel
def no_gaps() -> PackedGaps:
    """To a kernel, the arrays of `NO_GAPS` are read-only, which is another type."""
    return PackedGaps(np.empty(0, np.int64), np.empty(0, np.complex128), np.zeros(1, np.int64))


@inner_kernel
def are_all(gaps: PackedGaps, kind: int) -> bool:
    count = 0
    for one in gaps.kinds:
        count += one == kind
    return count == len(gaps.kinds)


@inner_kernel
def contacts_of(gaps: PackedGaps, number: int) -> tuple[complex, complex]:
    """The start and the end of one."""
    return gaps.ways[gaps.firsts[number]], gaps.ways[gaps.firsts[number + 1] - 1]


@inner_kernel
def is_line(kind: int) -> bool:
    return kind in (AT_MIRROR, AT_SURFACE)


@inner_kernel
def closes(kind: int) -> bool:
    return is_line(kind) or kind == AT_NEEDLE


@inner_kernel
def is_on_drops_side(point: complex, start: complex, end: complex) -> bool:
    """Of the chord of a gap."""
    return ((point - start) * (end - start).conjugate()).imag > 0
