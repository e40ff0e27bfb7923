"""Where the path along an edge breaks, and the drop's edge on each side of a break.

A side's places and lengths are in pixels of the gradient.
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Complexes, Floats, Mask
from contourkit.geometry.averages import ranked
from contourkit.jit import brief_kernel, inner_kernel, step_of_kernel
from contourkit.vision.image import TINY, norm, slope_at, times
from contourkit.vision.loops import arcs_in, both, fill, inverse, long_runs, run_from, running_mean, total_over
from contourkit.vision.path import BLUR, CIRCLE_TURN, Path
from contourkit.vision.tails import DIRECTIONS, TAIL, UNKNOWN, Field, onward, score

# A point of the path is *sound* if it shows an edge and is clear of any kink. In a narrow wedge, a contact may lie this
# many points past the last sound one.
BEYOND = 3 * BLUR
# A contact may lie this many points before the last sound one, if the path has run on along a tail with no kink.
WITHIN = TAIL // 2
# Over that many points, a liquid's edge departs from a parabola by less than this.
SMOOTH = 0.4
CONTACTS = BEYOND + 1 + WITHIN  # that are tried on each side
EVEN = 0.95  # of the upper quartile of its scores. Most of a clean, backlit edge scores as much.


@brief_kernel
def seen_and_sound(path: Path) -> tuple[Mask, Mask]:
    seen = _without_bays(path)
    return seen, _sound_points(path, seen)


@step_of_kernel
def _without_bays(path: Path) -> Mask:
    """Which points are seen, but for those of any arc between kinks that turns back by a right angle.

    That is round something else: a glint, or a bright centre.
    """
    seen = path.seen.copy()
    for arc in arcs_in(both(path.seen, inverse(path.kinks))):
        fill(seen, arc, total_over(path.turns, arc) / (2 * BLUR) > -math.pi / 2)
    return seen


@step_of_kernel
def _sound_points(path: Path, seen: Mask) -> Mask:
    """Those of the arcs between breaks. A short arc says nothing, and nor does a concave one. One that is
    straight, and weak where the rest is even, may be where the drop meets its paler reflection.

    A neck may curve on to its needle with no kink. So there is a break too where a long straight end of an arc begins.
    """
    count = len(path.points)
    turns = running_mean(path.turns, float(BLUR))
    usual = ranked(path.scores, 3 * count // 4)
    is_even = ranked(path.scores, 3 * count // 8) > EVEN * usual
    is_straight = np.empty(count, np.bool_)
    is_pale = np.empty(count, np.bool_)
    for i in range(count):
        is_straight[i] = abs(turns[i]) < CIRCLE_TURN / 4
        is_pale[i] = is_even and is_straight[i] and path.scores[i] < 2 / 3 * usual
    is_sound = both(both(seen, inverse(path.kinks)), inverse(long_runs(is_pale, 2 * BLUR)))

    for arc in arcs_in(is_sound):
        length = arc[1] - arc[0]
        if length == count:
            break
        fill(is_sound, arc, length > 2 * BLUR and total_over(path.turns, arc) / length > -CIRCLE_TURN)
        for end, way in ((arc[0], 1), (arc[1] - 1, -1)):
            n_straight = run_from(is_straight, end, way, length)
            if WITHIN < n_straight < length - TAIL:
                is_sound[end + way * n_straight] = False
    return is_sound


def _parabolas() -> Floats:
    """By their number, the matrix that fits one to some points and carries it `BEYOND` the first. A few get a line."""
    matrices = np.zeros((WITHIN + 1, BEYOND + WITHIN, WITHIN))
    for count in range(BLUR + 1, WITHIN + 1):
        powers = np.vander(np.arange(-BEYOND, count), 3 if count > 2 * BLUR else 2)
        matrices[count, : BEYOND + count, :count] = powers @ np.linalg.pinv(powers[BEYOND:])
    return matrices


PARABOLAS = _parabolas()


class Side(NamedTuple):
    """The drop's edge beside a break.

    Attributes
    ----------
    last : int
        The last sound point of the path.
    flank
        The edge, from `BEYOND` that point inwards. Its first points may be the contact.
    gains, leads
        For each of those, the evidence that the drop's own edge gains by ending there; and what `is_led` has found.
    onward, arc
        The evidence that the edge goes on with no kink, and where.
    is_smooth, is_curved : bool
        Whether it is like a liquid's edge just here, and over a long stretch.
    """

    last: int
    flank: Complexes
    gains: Floats
    leads: np.ndarray
    onward: float
    arc: Complexes
    is_smooth: bool
    is_curved: bool


@brief_kernel
def side_of(field: Field, points: Complexes, seen: Mask, is_sound: Mask, last: int, way: int) -> Side:
    """The gap lies ahead (1) of the `last` of a path's `points`, or behind it (-1)."""
    flank = np.empty(BEYOND + max(len(points), 2 * TAIL), np.complex128)
    inwards = flank[BEYOND:]
    for k in range(len(inwards)):
        inwards[k] = points[(last - way * k) % len(points)]
    n_seen = run_from(seen, last, -way, len(inwards))
    is_curved = n_seen > TAIL and _sagitta(inwards[:n_seen]) > field.spacing

    n_sound = run_from(is_sound, last, -way, 2 * WITHIN)
    count = max(min(n_sound, WITHIN), BLUR + 1)
    is_smooth = n_sound > BEYOND
    for k in range(BEYOND + count - 1, -1, -1):
        fitted = 0j
        for i in range(count):
            fitted += times(PARABOLAS[count, k, i], points[(last - way * i) % len(points)])
        is_smooth &= k < BEYOND or norm(fitted - flank[k]) < SMOOTH
        flank[k] = fitted if k <= BEYOND else flank[k]

    gains = _gains_of_contacts(field, flank, way, BEYOND + n_sound // 2)
    leads = np.empty((CONTACTS, len(DIRECTIONS)), np.int8)
    leads[:] = UNKNOWN
    evidence, arc = onward(field, flank[BEYOND - 2 : BEYOND + 1], way)
    return Side(last, flank, gains, leads, evidence, arc, is_smooth, is_curved)


@step_of_kernel
def _gains_of_contacts(field: Field, flank: Complexes, way: int, innermost: int) -> Floats:
    """A `Side`'s gains. A contact cannot be outside the frame, or past the `innermost`."""
    gains = np.empty(CONTACTS)
    gains[0] = 0
    for k in range(1, CONTACTS):
        gains[k] = gains[k - 1] - score(field, times(1 / 2, flank[k - 1] + flank[k]), flank[k] - flank[k - 1], -way)
    at_last = gains[BEYOND]
    for k in range(CONTACTS):
        is_possible = k <= innermost and not math.isnan(slope_at(field.slopes, flank[k]).real)
        gains[k] = gains[k] - at_last if is_possible else -math.inf
    return gains


@inner_kernel
def _sagitta(arc: Complexes) -> float:
    """Its greatest distance from its chord."""
    chord = arc[-1] - arc[0]
    greatest = 0.0
    for point in arc:
        greatest = max(greatest, abs(((point - arc[0]) * chord.conjugate()).imag))
    return greatest / (norm(chord) + TINY)
