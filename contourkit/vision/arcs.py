"""Cut chains at their corners, and choose the arcs that are one drop's edge.

Surface tension keeps a drop's edge smooth, so a corner is where it meets something else. Between corners an arc is
the drop's or it is not, as a whole. A rough guess is therefore enough to choose it, and the lobe of a
micro-explosion comes along however far it reaches.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from contourkit.geometry.ellipse import Ellipse, polar
from contourkit.geometry.vectors import angle_between, dot, length, unit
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

    radii: np.ndarray
    angles: np.ndarray
    agreement: np.ndarray  # 1 on the guess; 0 outside its band, or facing another way

    @classmethod
    def of(cls, edges: Edges, guess: Ellipse) -> "View":
        radii, angles = polar(guess, edges.xy)
        is_facing = dot(normals_at(guess, angles), edges.normals) > FACING
        band = max(BAND, LEAST_BAND * edges.step / guess.b)
        return cls(radii, angles, is_facing * (1 - ((radii - 1) / band) ** 2).clip(0))


def normals_at(ellipse: Ellipse, angles: np.ndarray) -> np.ndarray:
    """Unit vectors out of the ellipse, at these angles in the frame where it is a circle."""
    return unit(np.column_stack([np.cos(angles) / ellipse.a**2, np.sin(angles) / ellipse.b**2]) @ ellipse.axes)


def arcs_of(edges: Edges, is_corner: np.ndarray) -> list[Arc]:
    """The chains, each cut at the sharpest point of every corner."""
    sharpness = np.abs(edges.turn)
    for offset in range(1, SPAN + 1):
        is_corner = is_corner & (sharpness >= sharpness[edges.along(offset)])
        is_corner &= sharpness > sharpness[edges.along(-offset)]
    arcs = []
    for first, stop, closed in zip(edges.starts[:-1], edges.starts[1:], edges.closed, strict=True):
        chain = np.arange(first, stop)
        cuts = np.flatnonzero(is_corner[first:stop])
        if not len(cuts):
            arcs.append(chain)
        elif closed:
            arcs += np.split(np.roll(chain, -cuts[0]), cuts[1:] - cuts[0])
        else:
            arcs += np.split(chain, cuts)
    return [arc for arc in arcs if len(arc) >= SHORTEST_ARC]


def corners_for(edges: Edges, guess: Ellipse) -> np.ndarray:
    """Which points turn as the edge of a dark drop like the `guess` does not."""
    own_turn = 2 * SPAN * edges.step / guess.b
    return (edges.turn < -NOTCH) | (edges.turn > CORNER + 2 * own_turn)


def own_arcs(edges: Edges, arcs: list[Arc], view: View) -> list[Arc]:
    """The arcs that agree with the guess and with each other, in order round it."""
    votes = view.agreement * edges.strength
    scores = np.array([votes[arc].sum() for arc in arcs])
    sectors = (view.angles * (SECTORS / math.tau) % SECTORS).astype(int) % SECTORS
    is_held = np.zeros(SECTORS, bool)
    chosen: list[Arc] = []
    for number in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]:
        is_between_supports = _is_between_supports(edges, arcs[number], view)
        if not (is_between_supports or _agrees(edges, arcs[number], view)):
            continue
        arc = _trimmed(edges, arcs[number], view)
        if len(arc) < SHORTEST_ARC or is_held[sectors[arc]].mean() > OVERLAP:
            continue
        if chosen and (edges.strength[arc].mean() < FAINT * edges.strength[chosen[0]].mean()):
            continue
        if chosen and not _continues(arc, chosen, view):
            continue
        if chosen and not (is_between_supports or _is_convex(edges, arc, view)):
            continue
        chosen.append(arc)
        swept = np.unwrap(view.angles[arc]) * (SECTORS / math.tau)
        is_held[np.arange(math.ceil(swept.min()), math.floor(swept.max())) % SECTORS] = True
    return sorted(chosen, key=lambda arc: view.angles[arc[len(arc) // 2]])


def _agrees(edges: Edges, arc: Arc, view: View) -> bool:
    agreeing = arc[view.agreement[arc] > 0]
    bend = edges.turn[agreeing].sum() / (2 * SPAN)
    return 2 * len(agreeing) > len(arc) or bend > LONG


def _is_convex(edges: Edges, arc: Arc, view: View) -> bool:
    """Whether it bends as a drop does. A support's side is straight, and a bright centre's bends the other way."""
    usual = np.median(edges.turn[arc]) * len(arc)  # which menisci at its ends do not change
    in_all = edges.turn[arc[2 * SPAN : -2 * SPAN]].sum()  # which counts the round ends of a flattened drop
    return bool(max(usual, in_all) / (2 * SPAN) > LEAST_BEND * np.ptp(np.unwrap(view.angles[arc])))


def _is_between_supports(edges: Edges, arc: Arc, view: View) -> bool:
    """Whether it turns outwards at both ends, and either is long or runs on far from the drop both ways.

    No part of the loop round a bright centre is.
    """
    if len(arc) < 2 * SPAN or not all(edges.turn[half].min() < -NOTCH / 2 for half in np.array_split(arc, 2)):
        return False
    number = np.searchsorted(edges.starts, arc[0], side="right") - 1
    chain = np.arange(edges.starts[number], edges.starts[number + 1])
    if edges.closed[number] and edges.turn[chain].sum() < 0:
        return False
    swept = np.ptp(np.unwrap(view.angles[arc[view.agreement[arc] > 0]]))
    runs_on = view.radii[chain[[0, -1]]].min() > ASTRAY and view.agreement[arc].mean() > 0.5
    return bool(swept > LONG or runs_on)


def _trimmed(edges: Edges, arc: Arc, view: View) -> Arc:
    """Without the ends that have run on along a support. One that ends in a point is the tip of a lens."""
    agreeing = np.flatnonzero(view.agreement[arc] > 0)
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
    best = max(arcs, key=lambda arc: view.agreement[arc].sum())

    def is_joined(first: Arc, second: Arc) -> bool:
        is_next = length(edges.xy[first[-1]] - edges.xy[second[0]]) < 2 * SPAN * edges.step
        turn = angle_between(edges.normals[first[-SPAN:][0]], edges.normals[second[:SPAN][-1]])
        return bool(is_next and (turn < -DEEP_NOTCH or turn > CUSP))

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
    return np.abs((first - second + math.pi) % math.tau - math.pi)
