"""What lies in each gap of a drop's edge, and whether the drop goes on behind it or ends there.

Where a support touches a drop, the silhouette's edge leaves the drop and runs along the support. These two *tails*,
one on each side of the gap, say what it is:

=========  ==========================================  ===========================
kind       the tails                                   the outline
=========  ==========================================  ===========================
mirror     are the drop's own edge, reflected          closes along the mirror
surface    run apart along one straight line           closes along that line
neighbour  both curve round something convex           is bridged
needle     run away side by side, in this gap alone    closes at the neck
wire       the same, in several gaps                   is bridged
ligament   taper, and end in the open (`ligaments`)    follows the ligament
faded      are missing                                 is bridged
border     are missing, since the frame ends           is bridged
=========  ==========================================  ===========================
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Mask
from contourkit.geometry.averages import mean, median
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.vectors import cross, dot, length, perpendicular, unit
from contourkit.vision import mirrors
from contourkit.vision.arcs import FAINT, NOTCH, STRAIGHT, Arc, View
from contourkit.vision.edges import SPAN, Edges

CLOSING = ("mirror", "surface", "needle", "ligament")
TOUCHING = ("mirror", "surface", "needle", "neighbour", "wire")

TAIL = 24  # points that show a tail's direction: about 0.6 of the radius, or more if the drop is small
SHORTEST_TAIL = SPAN + 2  # points
HOP = 2 * SPAN  # pixels of the level. A chain may break at a sharp notch, and go on this far away.
MOST_HOPS = 2
AT_BORDER = 4  # pixels of the level: the two in which there are no edges, and a link
IN_LINE = math.radians(20)  # between a tail and the chord across its gap, for a surface
LEAVING = math.radians(110)  # between a tail and the way out of the drop. At more, it is an edge within the drop.
ROUND = math.radians(10)  # the bend of a tail round a neighbour of three times the drop's radius
NARROWING = 0.2  # of the width, per unit of length. Sides that close in more slowly, 6° each, are a needle's.
THIN = math.radians(100)  # the angle of a gap that a needle may fill, whatever the shape of its tip
TAPER = math.radians(30)  # between the side of a thicker tip and its axis
SHOULDER = 0.5  # the cosine between a tail's normal and the way into the drop, where the face of a tip shows
FOOT = math.radians(60)  # the least angle of a level gap under a drop that is taken for a surface out of focus


class Gap(NamedTuple):
    """A stretch without edge, from `start` to `end` as the outline runs.

    One that closes the outline is straight, unless it has a `path` round a ligament.
    """

    kind: str
    start: np.ndarray
    end: np.ndarray
    path: np.ndarray = np.empty((0, 2))

    @property
    def closes(self) -> bool:
        return self.kind in CLOSING


class Side(NamedTuple):
    """One side of a gap: the drop's arc and its tail, both running towards the gap and on."""

    arc: Arc
    tail: Arc

    @property
    def contact(self) -> int:
        return self.arc[-1]

    @property
    def stretch(self) -> Arc:
        """The part of the tail that shows its direction, clear of the notch."""
        return self.tail[SPAN:TAIL]


def gaps_between(
    edges: Edges, arcs: list[Arc], guess: Ellipse, view: View, frame_size: np.ndarray
) -> tuple[list[Arc], list[Gap]]:
    """The gap after each of the `arcs`, and the arcs again, each from where the drop's own edge begins to its end."""
    is_own = np.zeros(len(edges.xy), bool)
    is_own[np.concatenate(arcs)] = True
    tails = _Tails(edges, is_own)
    pairs = [
        (Side(arc, tails.from_(arc[-1], 1)), Side(following[::-1], tails.from_(following[0], -1)))
        for arc, following in zip(arcs, [*arcs[1:], arcs[0]], strict=True)
    ]
    kinds = [_kind(edges, *pair, guess, view, frame_size) for pair in pairs]
    if kinds.count("needle") > 1:
        kinds = ["wire" if kind in CLOSING else kind for kind in kinds]

    arcs = list(arcs)
    gaps = []
    for number, (kind, (first, second)) in enumerate(zip(kinds, pairs, strict=True)):
        following = (number + 1) % len(arcs)
        gains = _gains(edges, kind, first, second, guess)
        arcs[number] = _lengthened(arcs[number], first.tail, gains[0])
        arcs[following] = _lengthened(arcs[following][::-1], second.tail, gains[1])[::-1]
        start, end = edges.xy[arcs[number][-1]], edges.xy[arcs[following][0]]
        if kind == "surface":
            start, end = _on_surface(edges, first, second, start, end)
        if kind == "needle":
            start, end = _on_shoulders(edges, first, second, start, end)
        gaps.append(Gap(kind, start, end))
    return arcs, gaps


class _Tails:
    """Follows the silhouette's edge on from the end of an arc, until it stops or comes back to the drop."""

    def __init__(self, edges: Edges, is_own: Mask) -> None:
        self.edges = edges
        self.is_own = is_own

    @cached_property
    def _ends(self) -> dict[int, np.ndarray]:
        """By way, the points at which a strong open chain begins."""
        starts = self.edges.starts
        strength = self.edges.strength
        least = FAINT * median(strength[self.is_own])
        ends = {1: starts[:-1], -1: starts[1:] - 1}
        return {way: points[~self.edges.closed & (strength[points] > least)] for way, points in ends.items()}

    def from_(self, point: int, way: int) -> Arc:
        tail = self._rest_of_chain(point, way)
        taken: list[int] = []
        while len(tail) < TAIL and len(taken) < MOST_HOPS and not self.is_own[tail].any():
            ends = self._ends[way]
            for end in taken:
                ends = ends[ends != end]
            if not len(ends):
                break
            distances = length(self.edges.xy[ends] - self.edges.xy[tail[-1] if len(tail) else point])
            if distances.min() > HOP * self.edges.step:
                break
            nearest = ends[distances.argmin()]
            tail = np.concatenate([tail, [nearest], self._rest_of_chain(nearest, way)])
            taken.append(nearest)
        (back_on_drop,) = self.is_own[tail].nonzero()
        return tail[: back_on_drop[0]] if len(back_on_drop) else tail

    def _rest_of_chain(self, point: int, way: int) -> Arc:
        chain = self.edges.chain_with(point)
        points = np.arange(self.edges.starts[chain], self.edges.starts[chain + 1])[::way]
        place = abs(point - points[0])
        rest = points[place + 1 :]
        return np.concatenate([rest, points[: place + 1]]) if self.edges.closed[chain] else rest


def _kind(edges: Edges, first: Side, second: Side, guess: Ellipse, view: View, frame_size: np.ndarray) -> str:
    start, end = edges.xy[first.contact], edges.xy[second.contact]
    at_border = [
        min(*point.tolist(), *(frame_size - 1 - point).tolist()) < AT_BORDER * edges.step for point in (start, end)
    ]
    has_tail = [len(side.tail) >= SHORTEST_TAIL for side in (first, second)]
    is_level = mirrors.is_level(start, end, edges.step) and length(end - start) > 2 * SPAN * edges.step
    if all(at_border) and not any(has_tail) and _is_stub(edges, first, second):
        return "needle"
    if any(cut and not tail for cut, tail in zip(at_border, has_tail, strict=True)):
        return "border"
    if all(has_tail) and is_level and all(_is_mirrored(edges, side, end - start) for side in (first, second)):
        return "mirror"

    sides = [side for side, tail in zip((first, second), has_tail, strict=True) if tail]
    leaving = [side for side in sides if _leaves(edges, side, guess)]
    if len(leaving) == 2 and all(_bend(edges, side) > ROUND for side in leaving):
        return "neighbour"
    chord = unit(end - start)
    in_line = [dot(_heading(edges, side), chord if side is second else -chord) > math.cos(IN_LINE) for side in leaving]
    if leaving and all(in_line) and (len(leaving) == 2 or is_level):
        return "surface"
    angle = (view.angles[second.contact] - view.angles[first.contact]) % math.tau
    is_underneath = is_level and end[0] < start[0]
    if len(leaving) == 2 and (angle < THIN or _run_side_by_side(edges, first, second)):
        return "needle"
    if is_underneath and angle > FOOT:
        return "surface"
    return "neighbour" if leaving else "faded"


def _heading(edges: Edges, side: Side) -> np.ndarray:
    return unit(mean(edges.xy[side.stretch]) - edges.xy[side.contact])


def _run_side_by_side(edges: Edges, first: Side, second: Side) -> bool:
    """Whether the far ends of both tails run straight out of the gap, as the sides of a thick tip do."""
    chord = unit(edges.xy[second.contact] - edges.xy[first.contact])
    first_normal, second_normal = (unit(mean(edges.normals[side.stretch[-SPAN:]])) for side in (first, second))
    return bool(min(-dot(first_normal, chord), dot(second_normal, chord)) > math.cos(TAPER))


def _leaves(edges: Edges, side: Side, guess: Ellipse) -> bool:
    outward = unit(edges.xy[side.contact] - guess.center)
    return bool(dot(_heading(edges, side), outward) > math.cos(LEAVING))


def _bend(edges: Edges, side: Side) -> float:
    """Of a whole tail at its usual turn, so that corners do not count."""
    return float(median(edges.turn[side.stretch])) * TAIL / (2 * SPAN)


def _is_mirrored(edges: Edges, side: Side, line: np.ndarray) -> bool:
    """At the notch; or if the tail is round, as a neighbour's is too, all along it."""
    if _bend(edges, side) < ROUND:
        before, after = side.arc[-min(SPAN + 1, len(side.arc))], side.tail[SPAN - 1]
        return bool(mirrors.is_reflected(edges.normals[before], edges.normals[after], line))
    flank = edges.xy[side.arc[-2 * TAIL :]]
    tail = edges.xy[side.stretch]
    return mirrors.is_image(tail, flank, edges.xy[side.contact], line, edges.step)


def _is_stub(edges: Edges, first: Side, second: Side) -> bool:
    """Whether both edges have turned out of the drop and are parallel when they leave the frame."""
    is_parallel = length(edges.normals[first.contact] + edges.normals[second.contact]) < NARROWING
    return bool(is_parallel and all(edges.turn[side.arc[-TAIL:]].min() < -STRAIGHT for side in (first, second)))


def _gains(edges: Edges, kind: str, first: Side, second: Side, guess: Ellipse) -> tuple[int, int]:
    """How many points of its tail belong to each side's arc; if negative, how many of its own do not."""
    if kind in ("wire", "neighbour"):
        return -_meniscus(edges, first), -_meniscus(edges, second)
    is_notched = all(edges.turn[side.arc[-2:]].min() < -NOTCH for side in (first, second))
    if kind == "needle" and not is_notched:
        return _neck(edges, first, second, guess)
    return 0, 0


def _meniscus(edges: Edges, side: Side) -> int:
    """The concave points at the arc's end, where liquid climbs a support."""
    is_concave = edges.turn[side.arc[::-1][: min(TAIL // 2, len(side.arc) // 3)]] < -2 * STRAIGHT
    return int(np.cumprod(is_concave).sum())


def _neck(edges: Edges, first: Side, second: Side, guess: Ellipse) -> tuple[int, int]:
    """The gains that end both sides where they stop closing in on each other."""
    sides = first, second
    backs = [min(2 * TAIL, len(side.arc) // 3) + 1 for side in sides]
    paths = [edges.xy[np.concatenate([side.arc[-back:], side.tail])] for side, back in zip(sides, backs, strict=True)]
    far_ends = np.array([path[: back + TAIL + 1][-1] for path, back in zip(paths, backs, strict=True)])
    axis = unit(far_ends.mean(axis=0) - guess.center)
    heights = [np.maximum.accumulate(dot(path - guess.center, axis)) for path in paths]
    rungs = np.arange(max(height[0] for height in heights), min(height[-1] for height in heights), edges.step)
    if len(rungs) < SPAN:
        return 0, 0
    offsets = [np.interp(rungs, height, cross(path, axis)) for path, height in zip(paths, heights, strict=True)]
    narrowing = -np.gradient(np.abs(offsets[1] - offsets[0]), edges.step)
    is_neck = (narrowing < NARROWING) & (np.maximum.accumulate(narrowing) >= min(2 * NARROWING, narrowing.max()))
    neck = rungs[is_neck.argmax() if is_neck.any() else -1]
    first_gain, second_gain = (
        int(np.abs(h - neck).argmin()) + 1 - back for h, back in zip(heights, backs, strict=True)
    )
    return first_gain, second_gain


def _lengthened(arc: Arc, tail: Arc, gain: int) -> Arc:
    return np.concatenate([arc, tail[:gain]]) if gain > 0 else arc[: max(len(arc) + gain, 1)]


def _on_surface(
    edges: Edges, first: Side, second: Side, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The contacts, moved onto the line through the tails. Smoothing rounds a notch, but leaves a line in place."""
    chord = unit(end - start)
    anchors = []
    for side, contact in ((first, start), (second, end)):
        is_seen = len(side.tail) >= SHORTEST_TAIL and abs(dot(_heading(edges, side), chord)) > math.cos(IN_LINE)
        anchors.append(median(edges.xy[side.stretch], axis=0) if is_seen else contact)
    normal = perpendicular(unit(anchors[1] - anchors[0]))
    return start - dot(start - anchors[0], normal) * normal, end - dot(end - anchors[0], normal) * normal


def _on_shoulders(
    edges: Edges, first: Side, second: Side, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The contacts, moved onto the face of a tip that is wider than the drop's neck."""
    inward = perpendicular(unit(end - start))
    contacts = []
    for side, contact in ((first, start), (second, end)):
        near = side.tail[: 2 * SPAN]
        facing = dot(edges.normals[near], inward)
        if facing.max(initial=0) < SHOULDER:
            return start, end
        contacts.append(contact + dot(edges.xy[near[facing.argmax()]] - contact, inward) * inward)
    return contacts[0], contacts[1]
