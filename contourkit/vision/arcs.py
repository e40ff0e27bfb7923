"""Cut chains at their corners, and choose the arcs that are one drop's edge.

Surface tension keeps a drop's edge smooth, so a corner is where it meets something else. Between corners an arc is
the drop's or it is not, as a whole. A rough guess is therefore enough to choose it, and the lobe of a
micro-explosion comes along however far it reaches.
"""

import math
from bisect import bisect_left
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from contourkit.aliases import Floats, Mask
from contourkit.geometry.averages import mean, median
from contourkit.geometry.ellipse import Ellipse, polar
from contourkit.geometry.vectors import angle_between, dot, length, unit
from contourkit.jit import brief_kernel
from contourkit.vision.edges import SPAN, Edges

Arc: TypeAlias = np.ndarray  # indices of edge points, in order

NOTCH = math.radians(25)  # a concave turn that no lobe makes within a span
CORNER = math.radians(45)  # the same for a convex one, beyond twice the turn of the drop's own curve
DEEP_NOTCH = math.radians(55)  # two equal drops that meet less sharply overlap by over half of their radius
CUSP = math.radians(135)  # a turn so near a half one that its sign is lost
STRAIGHT = math.radians(2)  # a turn that noise alone may give
SHORTEST_ARC = 3  # points

BAND = 0.25  # of the guess's radius, within which a point may agree with it
LEAST_BAND = 2.0  # pixels of the level
FACING = math.cos(math.radians(45))
FAINT = 0.15  # of the leading arc's strength. A drop against a paler neighbour or its reflection has more.
LONG = math.radians(40)  # an arc that bends with the guess this far is the drop's, wherever its ends go
LEAST_BEND = 0.25  # of the guess's
OVERLAP = 0.3  # the share of an arc's directions that others may hold already
SECTORS = 360
STEP, SLOPE = 0.08, 1.0  # how far two arcs of one edge may differ in radius: at once, and per radian between them
END = 2 * SPAN  # points
ASTRAY = 1.3  # radii of the guess. An end that lies farther out has run on along a support.
LOOK_BACK = 20  # points inside the band, half a radius, where it may have left the drop already


class View(NamedTuple):
    """Edge points in the frame where a guess is the unit circle."""

    radii: Floats
    angles: Floats
    agreement: np.ndarray  # 1 on the guess; 0 outside its band, or facing another way

    @classmethod
    def of(cls, edges: Edges, guess: Ellipse) -> "View":
        radii, angles = polar(guess, edges.xy)
        along, across = guess.axes / [[guess.a**2], [guess.b**2]]
        outward = (edges.xy - guess.center) @ (along[:, None] * along + across[:, None] * across)
        is_facing = dot(outward, edges.normals) > FACING * np.sqrt(dot(outward, outward))
        band = max(BAND, LEAST_BAND * edges.step / guess.b)
        return cls(radii, angles, is_facing * np.maximum(1 - ((radii - 1) / band) ** 2, 0))


def normals_at(ellipse: Ellipse, angles: Floats) -> np.ndarray:
    """Unit vectors out of the ellipse, at these angles in the frame where it is a circle."""
    return unit(np.column_stack([np.cos(angles) / ellipse.a**2, np.sin(angles) / ellipse.b**2]) @ ellipse.axes)


def arcs_of(edges: Edges, is_corner: Mask) -> list[Arc]:
    """The chains, each cut at the sharpest point of every corner."""
    corners = is_corner.nonzero()[0]
    sharpness = np.abs(edges.turn[edges.around(corners, SPAN)])
    before = sharpness[:SPAN]
    here = sharpness[SPAN]
    after = sharpness[SPAN + 1 :]
    cuts = corners[((here > before) & (here >= after)).all(axis=0)].tolist()
    points = np.arange(len(is_corner))
    starts = edges.starts.tolist()
    arcs: list[Arc] = []
    for first, stop, closed in zip(starts, starts[1:], edges.closed.tolist(), strict=False):
        own = cuts[bisect_left(cuts, first) : bisect_left(cuts, stop)]
        pieces = [points[start:end] for start, end in pairwise([first, *own, stop])]
        arcs += [*pieces[1:-1], np.concatenate([pieces[-1], pieces[0]])] if closed and own else pieces
    return [arc for arc in arcs if len(arc) >= SHORTEST_ARC]


def corners_for(edges: Edges, guess: Ellipse) -> np.ndarray:
    """Which points turn as the edge of a dark drop like the `guess` does not."""
    own_turn = 2 * SPAN * edges.step / guess.b
    return (edges.turn < -NOTCH) | (edges.turn > CORNER + 2 * own_turn)


def own_arcs(edges: Edges, arcs: list[Arc], view: View) -> list[Arc]:
    """The arcs that agree with the guess and with each other, in order round it."""
    if not arcs:
        return []
    votes = (view.agreement * edges.strength)[np.concatenate(arcs)]
    scores = np.add.reduceat(votes, [0, *accumulate(map(len, arcs[:-1]))])
    sectors = (view.angles * (SECTORS / math.tau) + SECTORS).astype(int) % SECTORS
    is_held = np.zeros(SECTORS, bool)
    chosen: list[Arc] = []
    for number in (-scores).argsort(kind="stable")[: np.count_nonzero(scores)].tolist():
        is_between_supports = _is_between_supports(edges, arcs[number], view)
        if not (is_between_supports or _agrees(edges, arcs[number], view)):
            continue
        arc = _trimmed(edges, arcs[number], view)
        if len(arc) < SHORTEST_ARC or np.count_nonzero(is_held[sectors[arc]]) > OVERLAP * len(arc):
            continue
        if chosen and mean(edges.strength[arc]) < FAINT * mean(edges.strength[chosen[0]]):
            continue
        if chosen and not _continues(arc, chosen, view):
            continue
        if chosen and not (is_between_supports or _is_convex(edges, arc, view)):
            continue
        chosen.append(arc)
        least, most = (angle * SECTORS / math.tau for angle in _sweep(view.angles[arc]))
        is_held[np.arange(math.ceil(least), math.floor(most)) % SECTORS] = True
    return sorted(chosen, key=lambda arc: view.angles[arc[len(arc) // 2]])


@brief_kernel
def _sweep(angles: Floats) -> tuple[float, float]:
    """The least and the greatest of the angles, once they have been unwrapped."""
    least = most = angle = angles[0]
    for i in range(1, len(angles)):
        angle = angles[i] + math.tau * math.floor((angle - angles[i]) / math.tau + 0.5)
        least, most = min(least, angle), max(most, angle)
    return least, most


def _agrees(edges: Edges, arc: Arc, view: View) -> bool:
    agreeing = arc[view.agreement[arc] > 0]
    bend = edges.turn[agreeing].sum() / (2 * SPAN)
    return 2 * len(agreeing) > len(arc) or bend > LONG


def _is_convex(edges: Edges, arc: Arc, view: View) -> bool:
    """Whether it bends as a drop does. A support's side is straight, and a bright centre's bends the other way."""
    usual = median(edges.turn[arc]) * len(arc)  # which menisci at its ends do not change
    in_all = edges.turn[arc[2 * SPAN : -2 * SPAN]].sum()  # which counts the round ends of a flattened drop
    least, most = _sweep(view.angles[arc])
    return bool(max(usual, in_all) / (2 * SPAN) > LEAST_BEND * (most - least))


def _is_between_supports(edges: Edges, arc: Arc, view: View) -> bool:
    """Whether it turns outwards at both ends, and either is long or runs on far from the drop both ways.

    No part of the loop round a bright centre is.
    """
    if len(arc) < 2 * SPAN or np.minimum.reduceat(edges.turn[arc], [0, (len(arc) + 1) // 2]).max() >= -NOTCH / 2:
        return False
    chain = edges.chain_with(arc[0])
    if edges.closed[chain] and edges.turn[edges.starts[chain] : edges.starts[chain + 1]].sum() < 0:
        return False
    least, most = _sweep(view.angles[arc[view.agreement[arc] > 0]])
    nearer_end = min(view.radii[edges.starts[chain]], view.radii[edges.starts[chain + 1] - 1])
    return bool(most - least > LONG or (nearer_end > ASTRAY and mean(view.agreement[arc]) > 0.5))


def _trimmed(edges: Edges, arc: Arc, view: View) -> Arc:
    """Without the ends that have run on along a support. One that ends in a point is the tip of a lens."""
    if max(view.radii[arc[0]], view.radii[arc[-1]]) <= ASTRAY:
        return arc
    (agreeing,) = view.agreement[arc].nonzero()
    inset = min(LOOK_BACK, (agreeing[-1] - agreeing[0]) // 3)
    first, last = 0, len(arc) - 1
    if view.radii[arc[first]] > ASTRAY and edges.turn[arc[first]] < CORNER:
        bends = edges.turn[arc[: agreeing[0] + inset + 1]]
        first = bends.argmin() if bends.min() < -STRAIGHT else agreeing[0]
    if view.radii[arc[last]] > ASTRAY and edges.turn[arc[last]] < CORNER:
        bends = edges.turn[arc[agreeing[-1] - inset :]]
        last = agreeing[-1] - inset + bends.argmin() if bends.min() < -STRAIGHT else agreeing[-1]
    return arc[first : last + 1]


def without_neighbours(edges: Edges, arcs: list[Arc], view: View) -> list[Arc]:
    """Leave out any arc but the best that joins the others by a deep notch at each end. A lobe has none."""
    if len(arcs) == 1:
        return arcs
    best = max(arcs, key=lambda arc: view.agreement[arc].sum())

    def is_joined(first: Arc, second: Arc) -> bool:
        if length(edges.xy[first[-1]] - edges.xy[second[0]]) >= 2 * SPAN * edges.step:
            return False
        turn = angle_between(edges.normals[first[-SPAN:][0]], edges.normals[second[:SPAN][-1]])
        return bool(turn < -DEEP_NOTCH or turn > CUSP)

    rows = zip([arcs[-1], *arcs[:-1]], arcs, [*arcs[1:], arcs[0]], strict=True)
    return [arc for before, arc, after in rows if arc is best or not (is_joined(before, arc) and is_joined(arc, after))]


def _continues(arc: Arc, others: list[Arc], view: View) -> bool:
    """Whether each end of the `arc` is about as far out as the nearest end of the `others`.

    An end is several points, since the last few may have climbed a support.
    """
    for way in (1, -1):
        end = arc[::way][:END, None]
        other_ends = [other[::-way][:END] for other in others]
        nearest = min(other_ends, key=lambda other: _apart(view.angles[other[0]], view.angles[end[0, 0]]))
        steps = np.abs(view.radii[nearest] - view.radii[end])
        if (steps > STEP + SLOPE * _apart(view.angles[nearest], view.angles[end])).all():
            return False
    return True


def _apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return abs((first - second + math.pi) % math.tau - math.pi)
