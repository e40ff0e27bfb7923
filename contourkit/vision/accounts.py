"""The best account of one gap: the hypothesis of what touches the drop there, and of its two points of contact.

All accounts are scored on one scale. Each gains the evidence of its `tails`, which are the edges that it predicts. It
loses the evidence of the stretch of edge that it takes away from the drop, and any evidence that the drop's edge goes
on with no kink. A kind that is tried in many variants, as a needle is at many angles, pays half the logarithm of their
number.

Places and lengths are in pixels of the gradient, here and in the path.
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Complexes, Floats, Mask
from contourkit.jit import brief_kernel, inner_kernel, kernel, step_of_kernel
from contourkit.vision.gaps import AT_MIRROR, AT_NEEDLE, AT_NEIGHBOUR, AT_SURFACE, FADED, closes, is_on_drops_side
from contourkit.vision.image import TINY, crest_shift, direction, norm, slope_at, times
from contourkit.vision.loops import Arc, arc_between, arcs_in, fill, inverse, n_true, run_from, total_over
from contourkit.vision.path import BLUR, CIRCLE_TURN, MIN_SCORE, Path, radius_of
from contourkit.vision.tails import (
    ANGLES,
    BASE,
    BENDS,
    BEST_SCORE,
    DIRECTIONS,
    FACES,
    FIRST_OF_KIND,
    KINDS,
    MIN_EVIDENCE,
    MIRROR,
    NEEDLE,
    NEIGHBOUR,
    RUNS_ALONG_PATH,
    SURFACE,
    TAIL,
    UNKNOWN,
    Field,
    follow,
    is_kinked,
    is_led,
    onward,
    score,
    shows_side,
)

# A point of the path is *sound* if it shows an edge and is clear of any kink. In a narrow wedge, a contact may lie this
# many points past the last sound one.
BEYOND = 3 * BLUR
# A contact may lie this many points before the last sound one, if the path has run on along a tail with no kink.
WITHIN = TAIL // 2
CONTACTS = BEYOND + 1 + WITHIN
# Over that many points, a liquid's edge departs from a parabola by less than this.
SMOOTH = 0.4
# A gap is at a neck if the drop is this many times as wide as the gap, most of a radius farther in.
NECK = 1.3
GAP_KINDS = AT_MIRROR, AT_SURFACE, AT_SURFACE, AT_NEEDLE, AT_NEIGHBOUR  # by the kind of account, as are the prices
PRICES = np.log(np.bincount(KINDS)) / 2
SKEWS = np.abs(np.sin(ANGLES @ [1 / 2, -1 / 2]))  # by which a needle is not square to its chord
# What an account takes from the drop counts for more than its evidence, so that a tie leaves the drop whole. A lobe is
# easily matched by a neighbour's circle.
LOSS_FACTORS = 1.15, 1.15, 1.15, 1.15, 2.0
MAX_TAKEN = 0.6  # of the drop's edge: a reflection is half of it
# A contact with a known surface is moved only if the shift, times the square root of the number of points that show it,
# exceeds this; for a mirror, a surface and a base.
MIN_SHIFTS = 1.2, 0.4, 0.4


def _parabolas() -> Floats:
    """By their number, the matrix that fits one to some points and carries it `BEYOND` the first. A few get a line."""
    matrices = np.zeros((WITHIN + 1, BEYOND + WITHIN, WITHIN))
    for count in range(BLUR + 1, WITHIN + 1):
        powers = np.vander(np.arange(-BEYOND, count), 3 if count > 2 * BLUR else 2)
        matrices[count, : BEYOND + count, :count] = powers @ np.linalg.pinv(powers[BEYOND:])
    return matrices


PARABOLAS = _parabolas()


class Closure(NamedTuple):
    """A gap of some `kind` and the `way` across it, the arc of the path that it has `taken`, and its `gain`."""

    kind: int
    way: Complexes
    taken: Arc
    gain: float


@brief_kernel
def closure_between(start: complex, end: complex, kind: int, taken: Arc, gain: float) -> Closure:
    way = np.empty(2, np.complex128)
    way[0], way[1] = start, end
    return Closure(kind, way, taken, gain)


@brief_kernel
def _no_closure() -> Closure:
    return closure_between(0j, 0j, FADED, (0, 0), -math.inf)


class Setting(NamedTuple):
    """What the accounts of one path are judged by.

    Attributes
    ----------
    is_sound, is_cut
        Which points are seen and clear of any kink; and which are where there are no pixels.
    worth
        The evidence that each point gives of a drop. A straight edge gives none.
    by_chance : float
        The evidence of the tails that can be found in any texture.
    """

    field: Field
    path: Path
    is_sound: Mask
    is_cut: Mask
    worth: Floats
    by_chance: float


@step_of_kernel
def setting_of(slopes: Complexes, texture: float, path: Path, is_sound: Mask) -> Setting:
    is_cut = np.empty(len(is_sound), np.bool_)
    worth = np.empty(len(is_sound))
    for i in range(len(is_sound)):
        is_cut[i] = math.isnan(slope_at(slopes, path.points[i]).real)
        worth[i] = is_sound[i] * (path.scores[i] - MIN_SCORE) * min(max(2 * path.turns[i] / CIRCLE_TURN, 0.0), 1.0)
    by_chance = 2 * MIN_EVIDENCE + TAIL * texture / path.typical
    return Setting(Field(slopes, path.typical, path.spacing), path, is_sound, is_cut, worth, by_chance)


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


class Stretch(NamedTuple):
    """The path between two sides: its sound points, and the `loss` of their worth; and which accounts it allows."""

    n_sound: int
    loss: float
    may_be_needle: bool
    may_be_mirror: bool
    is_all_seen: bool


class Trial(NamedTuple):
    """An account, with its contacts on the first flank and on the second."""

    gain: float
    account: int
    first: int
    second: int


@kernel
def best_between(setting: Setting, one: Side, other: Side) -> Closure:
    """Of all that lies from the `one` side to the `other`. Its gain is -inf if no account is better than chance."""
    count = len(setting.worth)
    start, stop = taken = arc_between(one.last, other.last, count)
    loss, whole = total_over(setting.worth, taken), total_over(setting.worth, (0, count))
    if loss > MAX_TAKEN * whole or stop - start > count - BEYOND:
        return _no_closure()
    is_cut = total_over(setting.is_cut, taken) > 0
    n_hidden = stop - start - total_over(setting.path.seen, taken)
    stretch = Stretch(
        n_sound=int(total_over(setting.is_sound, taken)),
        loss=loss,
        may_be_needle=stop - start <= TAIL or is_cut or n_hidden > 2 * BLUR,  # a tail that closes is the drop's own
        may_be_mirror=not (is_cut and 3 * loss > whole),  # a border that cuts the drop in two hides any kink
        is_all_seen=n_hidden == 0,
    )
    space = np.empty(2 * TAIL + stretch.n_sound, np.complex128)
    best, mirror = _best_trials(setting.field, radius_of(setting.path), setting.by_chance, stretch, one, other, space)
    if best.gain == setting.by_chance:
        return _no_closure()

    # A mirror is believed before the edge of the paler reflection, before the near side of its plate, and before a
    # neighbour that chance would have had to make just like the drop.
    kind = KINDS[best.account]
    is_inside = mirror.first + mirror.second > best.first + best.second + BLUR
    is_as_good = best.gain - mirror.gain < setting.by_chance
    yields = kind == BASE or (kind == SURFACE and is_inside) or (kind == NEIGHBOUR and is_as_good)
    gain, account, i, j = mirror if yields and mirror.gain > setting.by_chance else best

    contacts = one.flank[i], other.flank[j]
    if closes(GAP_KINDS[KINDS[account]]):
        contacts = _refined(setting.field, count, account, one.flank[i:], other.flank[j:], 0.0)
    taken = arc_between(one.last - max(i - BEYOND + 1, 0), other.last + max(j - BEYOND + 1, 0), count)
    return closure_between(contacts[0], contacts[1], GAP_KINDS[KINDS[account]], taken, gain)


class Chord(NamedTuple):
    """From contact `i` on one side to contact `j` on the other, at which the `first` and `second` flanks begin.

    It runs `along` a unit vector, and its normal out of the drop is at the angle `outwards`.
    """

    i: int
    j: int
    first: Complexes
    second: Complexes
    width: float
    along: complex
    outwards: float


@inner_kernel
def _best_trials(
    field: Field, radius: float, by_chance: float, stretch: Stretch, one: Side, other: Side, space: Complexes
) -> tuple[Trial, Trial]:
    """The best of all, and the best mirror. Where none is better than chance, the gain is that."""
    best = mirror = Trial(by_chance, 0, 0, 0)
    for i in range(CONTACTS):
        for j in range(CONTACTS):
            if math.isinf(one.gains[i] + other.gains[j]):
                continue
            step = other.flank[j] - one.flank[i]
            outwards = math.atan2(step.imag, step.real) - math.pi / 2
            chord = Chord(i, j, one.flank[i:], other.flank[j:], norm(step), direction(step), outwards)
            is_possible = _possible_kinds(field.spacing, radius, stretch, one, other, chord)
            for kind in range(len(is_possible)):
                if is_possible[kind]:
                    to_beat = mirror.gain if kind == MIRROR else best.gain
                    trial = _best_of_kind(field, radius, stretch, one, other, chord, kind, to_beat, space)
                    mirror = trial if kind == MIRROR and trial.gain > mirror.gain else mirror
                    best = trial if trial.gain > best.gain else best
    return best, mirror


@inner_kernel
def _possible_kinds(
    spacing: float, radius: float, stretch: Stretch, one: Side, other: Side, chord: Chord
) -> tuple[bool, bool, bool, bool, bool]:
    """Whether each kind of account makes sense with this `chord`."""
    _, _, first, second, width, _, _ = chord
    is_smooth = one.is_smooth and other.is_smooth
    is_uncrossed = ((second[0] - first[0]) * direction(second[WITHIN] - first[WITHIN]).conjugate()).real > spacing / 2
    is_wire = width < radius / 3  # whose two sides are evidence enough
    is_needle = stretch.may_be_needle and (is_wire or (is_smooth and one.is_curved and other.is_curved))

    # The other accounts have the drop on one side of the chord.
    is_beside = is_smooth and is_uncrossed and is_on_drops_side(first[WITHIN], first[0], second[0])
    is_beside = is_beside and is_on_drops_side(second[WITHIN], first[0], second[0])
    is_mirror = is_beside and stretch.may_be_mirror and width > 2 * BLUR * spacing
    return is_mirror, is_beside, is_beside and width > radius, is_uncrossed and is_needle, is_beside


@inner_kernel
def _is_worth_drawing(field: Field, radius: float, one: Side, other: Side, chord: Chord, account: int) -> bool:
    """Whether the image shows the start of both tails, and they turn away from the drop's edge."""
    i, j, first, second, width, along, outwards = chord
    # A neighbour is from a fifth of the drop's size to three times it. Less is a speck, and more a surface.
    if KINDS[account] == NEIGHBOUR and not radius / 5 * BENDS[account] < width / 2 < 3 * radius * BENDS[account]:
        return False
    if FACES[account]:
        is_shown = shows_side(field, account, first[0], along)
    else:
        is_shown = account == MIRROR or (
            is_led(field, first[0], outwards - ANGLES[account, 0], 1, one.leads[i])
            and is_led(field, second[0], outwards + ANGLES[account, 1], -1, other.leads[j])
        )
    return is_shown and is_kinked(account, first, along, 1) and is_kinked(account, second, -along, -1)


@inner_kernel
def _best_of_kind(
    field: Field,
    radius: float,
    stretch: Stretch,
    one: Side,
    other: Side,
    chord: Chord,
    kind: int,
    to_beat: float,
    space: Complexes,
) -> Trial:
    """With this `chord`. Its gain is that `to_beat` if none has more. Tails are drawn in the `space`."""
    i, j, first, second, width, _, _ = chord

    # An edge goes on past the neck of a needle, and past two corners where it is taken for a reflection.
    is_neck = kind == NEEDLE and width < radius and norm(second[TAIL] - first[TAIL]) > NECK * width
    may_go_on = is_neck or (kind == MIRROR and stretch.is_all_seen and stretch.n_sound > TAIL)
    first_gain = one.gains[i] - (0.0 if may_go_on else one.onward)
    second_gain = other.gains[j] - (0.0 if may_go_on else other.onward)
    depth = (i + j) / (2 * TAIL) if kind == NEEDLE else 0.0  # of contacts along its side, the innermost is the true one
    without_skew = first_gain + second_gain + depth - LOSS_FACTORS[kind] * stretch.loss - PRICES[kind]
    length = TAIL - BEYOND + stretch.n_sound // 2 * RUNS_ALONG_PATH[kind]

    best = Trial(to_beat, 0, i, j)
    is_hopeless = without_skew + (2 * length + i + j) * BEST_SCORE <= to_beat
    for account in range(FIRST_OF_KIND[kind], 0 if is_hopeless else FIRST_OF_KIND[kind + 1]):
        if not _is_worth_drawing(field, radius, one, other, chord, account):
            continue
        without_tails = without_skew - MIN_SCORE * width / field.spacing * SKEWS[account]
        least = FACES[account] * BEST_SCORE + MIN_EVIDENCE
        needed = max(least, -first_gain, best.gain - without_tails - (length + j) * BEST_SCORE)
        evidence, _ = follow(field, account, first, second[0], 1, space[: length + i + 1], needed)
        if not evidence > needed:
            continue
        needed = max(least, -second_gain, best.gain - without_tails - evidence)
        more, _ = follow(field, account, second, first[0], -1, space[: length + j + 1], needed)
        if more > needed:
            best = Trial(without_tails + evidence + more, account, i, j)
    return best


@kernel
def on_surface(setting: Setting, foot: complex, up: complex, is_fixed: bool) -> Closure:
    """A known line, through a `foot` and square to `up`, closes the drop wherever that comes within the blur of it.

    Unless it `is_fixed`, it moves as far as its tails demand, and the drop may be seen to go on past it. The gain is
    +inf if it closes the drop, and -inf if not.
    """
    field, path = setting.field, setting.path
    count = len(path.points)
    heights = np.empty(count)
    is_low, is_near, is_clear = np.empty(count, np.bool_), np.empty(count, np.bool_), np.empty(count, np.bool_)
    for i in range(count):
        heights[i] = _height(path.points[i], foot, up)
        is_low[i] = heights[i] < max(path.spacing, BLUR)
        is_near[i] = heights[i] < 2 * BLUR * path.spacing
        is_clear[i] = path.seen[i] and not is_low[i] and (setting.is_sound[i] or not is_near[i])
    if not n_true(is_low):
        return _no_closure()
    for start, stop in arcs_in(is_clear):  # the bright centre of a clear drop may show an edge just above the line
        fill(is_clear, (start, stop), stop - start > max(2 * BLUR, total_over(is_near, (start, stop))))
    taken = 0, 0
    for arc in arcs_in(inverse(is_clear)):
        taken = arc if total_over(is_low, arc) > total_over(is_low, taken) else taken
    if taken[1] - taken[0] == count:
        return closure_between(foot, foot, AT_SURFACE, taken, math.inf) if is_fixed else _no_closure()

    one = side_of(field, path.points, path.seen, is_clear, taken[0] - 1, 1)
    other = side_of(field, path.points, path.seen, is_clear, taken[1], -1)
    first, second = _from_line(one.flank, foot, up, path.spacing), _from_line(other.flank, foot, up, path.spacing)
    account, total, least = MIRROR, -1.0, 0.0
    for kind in (MIRROR, SURFACE, BASE):
        evidence = _tail(field, kind, first, second[0], 1, TAIL)[0], _tail(field, kind, second, first[0], -1, TAIL)[0]
        if evidence[0] + evidence[1] > total:
            account, total, least = kind, evidence[0] + evidence[1], min(evidence[0], evidence[1])
    goes_on = one.onward + other.onward > total + TAIL / 2
    ends_short = max(heights[one.last], heights[other.last]) > radius_of(path) / 2
    if not is_fixed and (goes_on or ends_short):
        return _no_closure()

    contacts = first[0], second[0]
    if not is_fixed and least > MIN_EVIDENCE:
        contacts = _refined(field, count, account, first, second, MIN_SHIFTS[account])
    if not norm(contacts[1] - contacts[0]) > BLUR * path.spacing:
        return _no_closure()  # the drop only grazes the line
    return closure_between(contacts[0], contacts[1], GAP_KINDS[account], taken, math.inf)


@inner_kernel
def _height(place: complex, foot: complex, up: complex) -> float:
    return ((place - foot) * up.conjugate()).real


@brief_kernel
def _from_line(flank: Complexes, foot: complex, up: complex, spacing: float) -> Complexes:
    """The `flank`, from where it crosses the line."""
    above = 0
    while above < len(flank) and _height(flank[above], foot, up) <= 0:
        above += 1
    above = max(above % len(flank), 1)
    height = _height(flank[above], foot, up)
    climb = max(height - _height(flank[above - 1], foot, up), spacing / 4)
    crossing = flank[above] + times(min(height / climb, BEYOND), flank[above - 1] - flank[above])
    rest = flank[above:].copy()
    rest[0] = crossing - times(_height(crossing, foot, up), up)
    return rest


@brief_kernel
def _tail(
    field: Field, account: int, flank: Complexes, other: complex, way: int, length: int
) -> tuple[float, Complexes]:
    """Its evidence and its points."""
    tail = np.empty(length + 1, np.complex128)
    evidence, end = follow(field, account, flank, other, way, tail, -math.inf)
    return evidence, tail[: end + 1]


@brief_kernel
def _refined(
    field: Field, count: int, account: int, first: Complexes, second: Complexes, min_shift: float
) -> tuple[complex, complex]:
    """The two contacts, each moved along its flank so that its tail lies on the crest. The path has `count` points."""
    flanks = first.copy(), second.copy()
    directions = direction(first[BLUR] - first[0]), direction(second[BLUR] - second[0])
    max_shift = BLUR * field.spacing
    for side in (0, 1, 0, 1):  # moving one contact turns the other's tail
        flank, other, inwards, way = flanks[side], flanks[1 - side][0], directions[side], 1 - 2 * side
        _, tail = _tail(field, account, flank, other, way, max(TAIL, count // 4))

        # How fast the tail moves as the contact does. A reflection moves twice as far as its line.
        up = 1j * way * direction(other - flank[0])
        motion = times(2 * (inwards * up.conjugate()).real, up) if account == MIRROR else inwards
        pull, weight = _pull_of_crest(field.slopes, tail, way, motion)
        weight += 1 / field.spacing**2  # a prior, in case the tail runs along the flank
        if abs(pull) / math.sqrt(weight) > min_shift:
            flank[0] += times(min(max(pull / weight, -max_shift), max_shift), inwards)
    return flanks[0][0], flanks[1][0]


@inner_kernel
def _pull_of_crest(slopes: Complexes, tail: Complexes, way: int, motion: complex) -> tuple[float, float]:
    """The two sides of the normal equation for how many `motion` bring a `tail` on to the crest of the gradient.

    Its first step is left out, being in the blur of the corner.
    """
    pull = weight = 0.0
    for k in range(1, len(tail) - 1):
        normal = -1j * way * direction(tail[k + 1] - tail[k])
        rate = (normal * motion.conjugate()).real
        pull += rate * crest_shift(slopes, times(1 / 2, tail[k] + tail[k + 1]), normal)
        weight += rate**2
    return pull, weight
