"""The edges that each account of a gap predicts, and how well the image shows them.

An *account* is a hypothesis of what touches the drop at a gap: a mirror, a surface, a needle or a neighbouring drop.
Where something touches a drop, the silhouette's edge leaves the drop and runs along that thing. These two *tails*
start at the two points of contact. They are drawn relative to the chord between those, so no direction is special.

A tail's *evidence* is the sum along it of the edge score, less that of an edge which is only just seen. A tail ends
wherever that sum is greatest. It runs with the outline (``way`` is 1) or against it (-1).

These loops take most of the time of a search. Their places are in pixels of the gradient.
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Complexes
from contourkit.jit import brief_kernel, inner_kernel
from contourkit.vision.image import TINY, direction, slope_at, times
from contourkit.vision.path import BLUR, CIRCLE_TURN, MIN_SCORE

# The usual length of a tail, in points of a path. There are 20 of those to the drop's radius.
TAIL = 16
# A tail needs more evidence than this, which is about what the blur of a corner gives alone.
MIN_EVIDENCE = BLUR / 2
BEST_SCORE = 1 - MIN_SCORE  # the most evidence that one point can give
MAX_LAPSE = (2 * BLUR + 1 / 2) * MIN_SCORE  # a tail ends once it is missing for longer than a corner's blur explains
# The least angles, in degrees, by which each kind of tail must turn away from the drop's edge: the first at a concave
# notch, and the second at a convex corner. 180 rules that kind of turn out.
MIN_KINKS = {"mirror": (12, 18), "surface": (8, 180), "base": (180, 20), "needle": (6, 30), "neighbour": (50, 180)}


class Account(NamedTuple):
    """Two tails that leave the chord's normal at the angles `first` and `second`, in degrees away from the gap.

    They run along the chord for `face` points before that. A neighbour's lie on a circle through the contacts.
    """

    kind: str
    first: float = 0
    second: float = 0
    face: int = 0


ACCOUNTS = [
    Account("mirror"),  # its tails are the drop's own edge, reflected
    Account("surface", 90, 90),
    Account("base", -90, -90),  # the chord itself, where the surface is as bright as the background
    *(Account("needle", tilt, -tilt) for tilt in range(-45, 46, 5)),
    *(Account("needle", taper, taper) for taper in (5, 15, 30)),
    *(Account("needle", face=face) for face in range(1, TAIL // 2)),
    *(Account("neighbour", angle, angle) for angle in range(15, 76, 3)),  # what shows less of its circle is a lobe
]
MIRROR, SURFACE, BASE, NEEDLE, NEIGHBOUR = range(len(MIN_KINKS))  # the kinds. Each of the first three is one account.

# The same as arrays, which is how a kernel must have them
KINDS = np.array([list(MIN_KINKS).index(account.kind) for account in ACCOUNTS])
FIRST_OF_KIND = np.searchsorted(KINDS, range(len(MIN_KINKS) + 1))
ANGLES = np.radians([(account.first, account.second) for account in ACCOUNTS])
HEADINGS = np.exp(1j * ANGLES)
FACES = np.array([account.face for account in ACCOUNTS])
BENDS = np.where(KINDS == NEIGHBOUR, np.cos(ANGLES[:, 0]), 0)  # half of the chord, over the circle's radius
# By kind. Such a tail is as long as what it takes from the path.
RUNS_ALONG_PATH = tuple(kind in (MIRROR, BASE, NEIGHBOUR) for kind in range(len(MIN_KINKS)))
KINK_COSINES = np.cos(np.radians([MIN_KINKS[account.kind] for account in ACCOUNTS]))
KINK_SPANS = np.where(KINDS == NEEDLE, TAIL // 2, BLUR)  # points. A drop's neck may curve on to its needle.
DIRECTIONS = np.exp(1j * np.radians(np.arange(0, 360, 10)))
UNKNOWN = -1  # in a table of `leads`
ONWARD_TURNS = np.exp(1j * np.linspace(-1, 1, 9) * CIRCLE_TURN / (2 * BLUR + 1))  # per point, beside the edge's own


class Field(NamedTuple):
    """The gradient's `slopes`; and the `typical` rise and the `spacing` of the path through them."""

    slopes: Complexes
    typical: float
    spacing: float


@inner_kernel
def score(field: Field, middle: complex, step: complex, way: int) -> float:
    """Of one `step` along an edge, above that of one which is only just seen. Where there are no pixels, it is 0.

    The eighth power of the cosine makes an edge that is crossed at 30° count for nothing.
    """
    slope = slope_at(field.slopes, middle)
    rise = way * (slope.real * step.imag - slope.imag * step.real)  # times the step's length
    if not rise > 0:
        return 0.0 if math.isnan(rise) else -MIN_SCORE
    squared_step = step.real**2 + step.imag**2
    squared_cosine = rise**2 / ((slope.real**2 + slope.imag**2) * squared_step)
    return rise / math.sqrt(rise**2 + field.typical**2 * squared_step) * squared_cosine**4 - MIN_SCORE


@inner_kernel
def _heading(account: int, along: complex, way: int) -> complex:
    """With which a tail sets off, if the chord runs `along` from its contact."""
    return -1j * way * along * (HEADINGS[account, 0].conjugate() if way > 0 else HEADINGS[account, 1])


@inner_kernel
def is_kinked(account: int, flank: Complexes, along: complex, way: int) -> bool:
    """Whether the tail turns away from the drop's edge. An edge with no kink is its own reflection or neighbour."""
    arriving = flank[0] - flank[KINK_SPANS[account]]
    if account == MIRROR:
        leaving = -along * along * arriving.conjugate()
    else:
        leaving = -along if FACES[account] else _heading(account, along, way)
    turn = leaving * arriving.conjugate()
    is_corner = way * turn.imag > 0
    return turn.real < KINK_COSINES[account, int(is_corner)] * math.sqrt(turn.real**2 + turn.imag**2)


@inner_kernel
def is_led(field: Field, contact: complex, angle: float, way: int, leads: np.ndarray) -> bool:
    """Whether an edge shows at this `angle` from a `contact`, just past the corner's blur.

    Few tails need then be drawn. The `leads` keep the answer for each of the `DIRECTIONS`.
    """
    count = len(DIRECTIONS)
    place = angle * (count / math.tau) + 2 * count  # two whole turns on, so that it is positive
    k = np.uint64(int(place + 1 / 2)) % np.uint64(count)
    if leads[k] == UNKNOWN:
        step = times(field.spacing, DIRECTIONS[k])
        near, far = contact + times(BLUR + 1 / 2, step), contact + times(2 * BLUR + 1 / 2, step)
        leads[k] = score(field, near, step, way) > 0 or score(field, far, step, way) > 0
    return leads[k] > 0


@inner_kernel
def shows_side(field: Field, account: int, contact: complex, along: complex) -> bool:
    """The same for a needle that has a face, at its first contact."""
    on_side = contact - field.spacing * along * (FACES[account] + 1j * (BLUR + 1 / 2))
    return score(field, on_side, -1j * along, 1) > 0


@inner_kernel
def follow(
    field: Field, account: int, flank: Complexes, other: complex, way: int, tail: Complexes, needed: float
) -> tuple[float, int]:
    """Draw the `tail` from the contact at which the `flank` begins, when the `other` contact is across the gap.

    Returns its evidence, and the point at which it ends. It is given up once it cannot have more than is `needed`.
    """
    chord = other - flank[0]
    along = direction(chord)
    heading = _heading(account, along, way)
    sine = min(BENDS[account] * field.spacing / ((chord * along.conjugate()).real + TINY), 1.0)
    half_turn = complex(math.sqrt(1 - sine**2), way * sine)
    tail[0] = flank[0]
    total = best = 0.0
    end = 0
    n_steps = min(len(tail), len(flank)) - 1
    for k in range(n_steps):
        if account == MIRROR:
            step = along * along * (flank[k + 1] - flank[k]).conjugate()
        elif k < FACES[account]:
            step = times(-field.spacing, along)
        else:
            step = times(field.spacing, heading * half_turn)
            heading *= half_turn * half_turn
        tail[k + 1] = tail[k] + step
        total += score(field, tail[k] + times(1 / 2, step), step, way)
        if total > best:
            best = total
            end = k + 1
        elif total < best - MAX_LAPSE:
            break
        if total + (n_steps - k - 1) * BEST_SCORE < needed:
            break
    return best, end


@brief_kernel
def onward(field: Field, edge: Complexes, way: int) -> tuple[float, Complexes]:
    """The evidence of the arc that best carries an `edge` on, from the last of three points through the others."""
    own_turn = direction((edge[0] - edge[1]) * (edge[1] - edge[2]).conjugate())
    best = 0.0
    best_arc = edge[2:3]
    for turn in ONWARD_TURNS:
        arc = np.empty(TAIL + 1, np.complex128)
        arc[0] = edge[2]
        step = edge[1] - edge[2]
        total = 0.0
        for k in range(TAIL):
            step *= own_turn * turn
            arc[k + 1] = arc[k] + step
            total += score(field, arc[k] + times(1 / 2, step), step, way)
            if total > best:
                best = total
                best_arc = arc[: k + 2]
            elif total < -MAX_LAPSE:
                break
    return best, best_arc
