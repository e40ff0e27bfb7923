"""What lies in each gap of a drop's edge, and whether the drop ends there or goes on behind it.

The kind of a gap is told by its `tails`: the two edges that lead away from the drop at the ends of the gap, which are
its points of *contact*.

=========  ==========================================  ===========================
kind       the tails                                   the outline
=========  ==========================================  ===========================
surface    run along the line of the contacts          closes along that line
mirror     are the drop's own edge, reflected in it    closes along that line
needle     run away side by side, in this gap alone    closes at the neck
wire       the same, in several gaps                   is bridged
neighbour  lie on a circle through the contacts        is bridged
onward     are the drop's own edge, with no kink       is traced again, farther
faded      are missing                                 is bridged
border     are missing, since the pixels are           is bridged
=========  ==========================================  ===========================

Surface tension keeps a drop's edge smooth. So a gap begins and ends at a *break* in the path: a kink, or a hidden
stretch. `sides` finds those. `accounts` finds the best account from every break to every other, and those that do not
overlap are kept.
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Complexes, Mask
from contourkit.jit import brief_kernel, inner_kernel, kernel, step_of_kernel
from contourkit.vision.accounts import Closure, Setting, best_between, closure_between, setting_of
from contourkit.vision.gaps import (
    AT_BORDER,
    AT_MIRROR,
    AT_NEEDLE,
    AT_WIRE,
    FADED,
    ONWARD,
    PackedGaps,
    closes,
    contacts_of,
    is_line,
    is_on_drops_side,
    no_gaps,
    packed,
)
from contourkit.vision.image import Gradient, norm, place_of, points_at
from contourkit.vision.loops import Arc, arc_between, arcs_in, fill, inverse, n_true, overlap, run_from, total_over
from contourkit.vision.path import BLUR, Path, radius_of
from contourkit.vision.sides import WITHIN, Side, seen_and_sound, side_of
from contourkit.vision.surfaces import on_surface
from contourkit.vision.tails import BEST_SCORE, MIN_EVIDENCE, TAIL

MAX_WIRE = 1.3  # radii across its gap. Anything wider is a tip or a surface.


class Given(NamedTuple):
    """What is known beforehand. Either point is NaN if there is none.

    The film's surface runs through the `foot`, square to `up`; it `is_fixed` if the user gave it. No gap may cut off
    the point `inside`. The drop was closed between these `contacts` in the frame before, if there are any.
    """

    foot: complex
    up: complex
    is_fixed: bool
    inside: complex
    contacts: Complexes


@kernel
def close(gradient: Gradient, path: Path, given: Given) -> tuple[Mask, PackedGaps]:
    """Which points of the path are the drop's own edge, and the gaps between them."""
    foot, up, is_fixed, inside, contacts = given
    places = path.points.copy()
    for i in range(len(places)):
        places[i] = place_of(gradient, places[i])
    seen, is_sound = seen_and_sound(path)
    if not n_true(is_sound):
        return is_sound, no_gaps()
    path = Path(places, path.spacing / gradient.step, path.scores, seen, path.turns, path.kinks, path.typical)
    setting = setting_of(gradient.slopes, gradient.texture, path, is_sound)
    known = on_surface(setting, place_of(gradient, foot), up, is_fixed)

    breaks = [arc for arc in arcs_in(inverse(is_sound)) if known.gain < 0 or not overlap(arc, known.taken, len(places))]
    before = [side_of(setting.field, places, seen, is_sound, start - 1, 1) for start, _ in breaks]
    after = [side_of(setting.field, places, seen, is_sound, stop, -1) for _, stop in breaks]
    for k in range(len(breaks)):
        _keep_near(before[k], gradient, contacts, path.spacing)
        _keep_near(after[k], gradient, contacts, path.spacing)
    chosen = _with_wires(path, _best_of_all(setting, known, before, after, place_of(gradient, inside)))
    for k in range(len(breaks)):
        is_unexplained = total_over(seen, breaks[k]) < breaks[k][1] - breaks[k][0]
        for closure in chosen:
            is_unexplained &= not overlap(breaks[k], closure.taken, len(places))
        if is_unexplained:
            chosen.append(_unexplained(setting, breaks[k], before[k], after[k]))

    is_own, gaps = _parted(path, chosen)
    return is_own, PackedGaps(gaps.kinds, points_at(gradient, gaps.ways), gaps.firsts)


@brief_kernel
def _keep_near(side: Side, gradient: Gradient, earlier: Complexes, spacing: float) -> None:
    """If one of the `earlier` contacts is on this side's flank, rule out the contacts that are beyond its blur."""
    is_near = np.zeros(len(side.gains), np.bool_)
    for contact in earlier:
        for k in range(len(is_near)):
            is_near[k] |= norm(side.flank[k] - place_of(gradient, contact)) < BLUR * spacing
    if n_true(is_near):
        for k in range(len(is_near)):
            side.gains[k] = side.gains[k] if is_near[k] else -math.inf


@step_of_kernel
def _best_of_all(
    setting: Setting, known: Closure, before: list[Side], after: list[Side], inside: complex
) -> list[Closure]:
    """Of the accounts from each break to each, those over the fewest breaks first; and the `known` one, if any."""
    chosen = [known] if known.gain > 0 else [known][:0]
    count = len(before)
    is_at_wire = np.zeros(count, np.bool_)
    for turn in range(count * count):
        extra, first = divmod(turn, count)
        last = (first + extra) % count
        if extra and _n_thin(chosen, radius_of(setting.path)) > 2:
            break  # two might be the notches of a neighbour or a mirror, but these are wires, with lobes between them
        if extra and is_at_wire[first] and is_at_wire[last]:
            continue  # no account from one to the other could gain as much as the two
        closure = best_between(setting, before[first], after[last])
        start, end = closure.way[0], closure.way[-1]
        if closure.gain < 0 or (closure.kind != AT_NEEDLE and is_on_drops_side(inside, end, start)):
            continue
        chosen = _with(closure, chosen, len(setting.worth))
        is_at_wire[first] |= closure.kind == AT_NEEDLE and not extra and closure.gain > BEST_SCORE * TAIL
    return chosen


@step_of_kernel
def _with(closure: Closure, chosen: list[Closure], count: int) -> list[Closure]:
    """It takes the place of any that it overlaps, if it gains more than they do. A drop has one surface."""
    kept = [closure]
    to_beat = 0.0
    start, stop = closure.taken
    for one in chosen:
        is_beyond = (one.taken[0] - start - BLUR) % count + one.taken[1] - one.taken[0] <= stop - start - 2 * BLUR
        if not (overlap(one.taken, closure.taken, count) or (is_line(one.kind) and is_line(closure.kind))):
            kept.append(one)
        elif math.isinf(one.gain) or not (closure.kind == AT_MIRROR and is_beyond):
            to_beat += one.gain  # what is wholly beyond a mirror is no rival to it
    return kept if closure.gain > to_beat else chosen


@inner_kernel
def _is_thin(closure: Closure, radius: float) -> bool:
    return closure.kind == AT_NEEDLE and norm(closure.way[-1] - closure.way[0]) < MAX_WIRE * radius


@brief_kernel
def _n_thin(closures: list[Closure], radius: float) -> int:
    count = 0
    for closure in closures:
        count += _is_thin(closure, radius)
    return count


@step_of_kernel
def _with_wires(path: Path, closures: list[Closure]) -> list[Closure]:
    """Several thin needles are wires. The drop then hangs on them, and so is on no surface but one that is known.

    A wire's gap takes the concave points beside it, where the liquid climbs the wire.
    """
    is_concave = np.empty(len(path.turns), np.bool_)
    for i in range(len(is_concave)):
        is_concave[i] = path.turns[i] <= 0
    has_wires = _n_thin(closures, radius_of(path)) > 1
    kept = []
    for closure in closures:
        if has_wires and _is_thin(closure, radius_of(path)):
            first, last = closure.taken[0] - 1, closure.taken[1]
            first -= BLUR + run_from(is_concave, first, -1, WITHIN)
            last += BLUR + run_from(is_concave, last, 1, WITHIN)
            kept.append(closure_over(path.points, first, last, AT_WIRE))
        elif not (has_wires and is_line(closure.kind)) or math.isinf(closure.gain):
            kept.append(closure)
    return kept


@brief_kernel
def closure_over(points: Complexes, first: int, last: int, kind: int) -> Closure:
    """From one of a path's `points` to another."""
    count = len(points)
    return closure_between(points[first % count], points[last % count], kind, arc_between(first, last, count), 0.0)


@step_of_kernel
def _unexplained(setting: Setting, hidden: Arc, one: Side, other: Side) -> Closure:
    path = setting.path
    gap = closure_over(
        path.points, hidden[0] - 1, hidden[1], AT_BORDER if total_over(setting.is_cut, hidden) else FADED
    )
    if hidden[1] - hidden[0] <= 2 * BLUR or one.onward + other.onward < setting.by_chance + 2 * BLUR * MIN_EVIDENCE:
        return gap
    n_out, n_back = len(one.arc), len(other.arc)
    least = BLUR * path.spacing
    for i in range(len(one.arc)):
        for j in range(len(other.arc)):
            if norm(one.arc[i] - other.arc[j]) < least:  # they meet
                n_out, n_back, least = i + 1, j, norm(one.arc[i] - other.arc[j])
    way = np.empty(n_out + n_back + 2, np.complex128)
    way[0], way[-1] = gap.way[0], gap.way[-1]
    for k in range(n_out + n_back):
        way[1 + k] = one.arc[k] if k < n_out else other.arc[n_out + n_back - 1 - k]
    return Closure(ONWARD, way, hidden, 0.0)


@brief_kernel
def _parted(path: Path, closures: list[Closure]) -> tuple[Mask, PackedGaps]:
    """The points that are seen, not taken, and not just beyond the chord of a gap which closes; and the gaps."""
    count = len(path.points)
    is_own = path.seen.copy()
    for kind, way, taken, _ in closures:
        fill(is_own, taken, False)
        if not closes(kind):
            continue
        for step in range(1, WITHIN):
            for i in ((taken[0] - step) % count, (taken[1] - 1 + step) % count):
                is_own[i] &= is_on_drops_side(path.points[i], way[0], way[-1])
    in_order = [one for i in range(count) for one in closures if one.taken[0] in (i, i - count)]
    return is_own, packed([one.kind for one in in_order], [one.way for one in in_order])


@kernel
def close_at_wires(path: Path, wires: PackedGaps) -> tuple[Mask, PackedGaps]:
    """As `close`, if the path has its breaks at the `wires` of an earlier frame and nowhere else. Or else, no gaps."""
    if not len(wires.kinds):
        return path.seen, wires
    _, is_sound = seen_and_sound(path)
    is_broken = inverse(is_sound)
    closures = []
    for number in range(len(wires.kinds)):
        start, end = contacts_of(wires, number)
        closure = closure_over(
            path.points, _nearest_point(path.points, start), _nearest_point(path.points, end), AT_WIRE
        )
        miss = max(norm(closure.way[0] - start), norm(closure.way[-1] - end))
        if miss <= path.spacing and total_over(is_broken, closure.taken):
            closures.append(closure)
        fill(is_broken, closure.taken, False)
    is_same = len(closures) == len(wires.kinds) and not n_true(is_broken)
    return _parted(path, closures) if is_same else (path.seen, no_gaps())


@inner_kernel
def _nearest_point(points: Complexes, point: complex) -> int:
    best, least = 0, math.inf
    for i in range(len(points)):
        if norm(points[i] - point) < least:
            best, least = i, norm(points[i] - point)
    return best
