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
from contourkit.vision.image import crest_shift, direction, norm, slope_at, times
from contourkit.vision.loops import Arc, arc_between, total_over
from contourkit.vision.path import BLUR, CIRCLE_TURN, MIN_SCORE, Path, radius_of
from contourkit.vision.sides import BEYOND, CONTACTS, WITHIN, Side
from contourkit.vision.tails import (
    ANGLES,
    BASE,
    BENDS,
    BEST_SCORE,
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
    Field,
    follow,
    is_kinked,
    is_led,
    shows_side,
)

# A gap is at a neck if the drop is this many times as wide as the gap, most of a radius farther in.
NECK = 1.3
GAP_KINDS = AT_MIRROR, AT_SURFACE, AT_SURFACE, AT_NEEDLE, AT_NEIGHBOUR  # by the kind of account, as are the prices
PRICES = np.log(np.bincount(KINDS)) / 2
SKEWS = np.abs(np.sin(ANGLES @ [1 / 2, -1 / 2]))  # by which a needle is not square to its chord
# What an account takes from the drop counts for more than its evidence, so that a tie leaves the drop whole. A lobe is
# easily matched by a neighbour's circle.
LOSS_FACTORS = np.where(np.arange(len(PRICES)) == NEIGHBOUR, 2, 1.15)
MAX_TAKEN = 0.6  # of the drop's edge: a reflection is half of it
# The contacts of a side, from its last sound point outwards and inwards. A good account found early rules out most.
LIKELIEST_FIRST = np.argsort(np.abs(np.arange(CONTACTS) - BEYOND), kind="stable")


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
def no_closure() -> Closure:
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
        return no_closure()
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
        return no_closure()

    # A mirror is believed before the edge of the paler reflection, before the near side of its plate, and before a
    # neighbour that chance would have had to make just like the drop.
    kind = KINDS[best.account]
    is_inside = mirror.first + mirror.second > best.first + best.second + BLUR
    is_as_good = best.gain - mirror.gain < setting.by_chance
    yields = kind == BASE or (kind == SURFACE and is_inside) or (kind == NEIGHBOUR and is_as_good)
    gain, account, i, j = mirror if yields and mirror.gain > setting.by_chance else best

    contacts = one.flank[i], other.flank[j]
    if closes(GAP_KINDS[KINDS[account]]):
        contacts = refined(setting.field, count, account, one.flank[i:], other.flank[j:], 0.0)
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
    for i in LIKELIEST_FIRST:
        for j in LIKELIEST_FIRST:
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
    if without_skew + (2 * length + i + j) * BEST_SCORE <= to_beat:  # even with two perfect tails
        return best
    for account in range(FIRST_OF_KIND[kind], FIRST_OF_KIND[kind + 1]):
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


@brief_kernel
def tail_of(
    field: Field, account: int, flank: Complexes, other: complex, way: int, length: int
) -> tuple[float, Complexes]:
    """Its evidence and its points."""
    tail = np.empty(length + 1, np.complex128)
    evidence, end = follow(field, account, flank, other, way, tail, -math.inf)
    return evidence, tail[: end + 1]


@brief_kernel
def refined(
    field: Field, count: int, account: int, first: Complexes, second: Complexes, min_shift: float
) -> tuple[complex, complex]:
    """The two contacts, each moved along its flank so that its tail lies on the crest. The path has `count` points."""
    flanks = first.copy(), second.copy()
    directions = direction(first[BLUR] - first[0]), direction(second[BLUR] - second[0])
    max_shift = BLUR * field.spacing
    for side in (0, 1, 0, 1):  # moving one contact turns the other's tail
        flank, other, inwards, way = flanks[side], flanks[1 - side][0], directions[side], 1 - 2 * side
        _, tail = tail_of(field, account, flank, other, way, max(TAIL, count // 4))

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
