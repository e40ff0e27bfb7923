"""The best account of one gap: which kind it is, and where its two points of contact are.

All accounts are weighed on one scale. Each gains the evidence of its `tails`. It loses that of the edge which it takes
from the drop, and that of the drop's edge going on with no kink. One that is chosen from many pays half the logarithm
of their number.
"""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Complexes, Floats, Mask
from contourkit.vision import tails
from contourkit.vision.gaps import Gap, Line
from contourkit.vision.image import TINY, Gradient, as_complex, as_xy
from contourkit.vision.loops import between, leading, runs_of
from contourkit.vision.path import BLUR, CIRCLE_TURN, MIN_SCORE, Path
from contourkit.vision.tails import BASE, KINDS, MIN_EVIDENCE, MIRROR, SURFACE, TAIL

BEYOND = 3 * BLUR  # points past the last that is sound, at which a contact may lie in a narrow wedge
WITHIN = TAIL // 2  # points before it, at which one may lie if the path has run on along a tail with no kink
SMOOTH = 0.4  # pixels of the gradient, within which a liquid's edge keeps to a parabola over that many points
NECK = 1.3  # times its width, that a drop has most of a radius inside a neck
PRICES = np.log((KINDS[:, None] == KINDS).sum(axis=1)) / 2
# What an account takes from the drop counts for more than its evidence, so that a tie leaves the drop whole. A lobe is
# easily matched by a neighbour's circle.
LOSS_FACTORS = np.where(KINDS == "neighbour", 2, 1.15)
MAX_TAKEN = 0.6  # of the drop's edge: a reflection is half of it
# Pixels of the gradient, times the root of the points that show it, by which a known line must be off to be moved.
MIN_SHIFTS = {MIRROR: 1.2, SURFACE: 0.4, BASE: 0.4}


class Closure(NamedTuple):
    """A `gap`, the points of the path that it has `taken` in order, and its `gain` in evidence.

    Until its contacts are refined, it keeps its `account` and the `flanks` that begin at them.
    """

    gap: Gap
    taken: np.ndarray
    gain: float = 0.0
    account: int = 0
    flanks: tuple[Complexes, Complexes] | None = None


class Side(NamedTuple):
    """The drop's edge beside a break, in pixels of the gradient.

    Attributes
    ----------
    last : int
        The last sound point of the path.
    flank
        The edge, from `BEYOND` that point inwards. Its first points may be the contact.
    gains
        For each of those, the evidence that the drop's own edge gains by ending there.
    onward, arc
        The evidence that the edge goes on with no kink, and where.
    is_smooth, is_curved : bool
        Whether it is like a liquid's edge just here, and over a long stretch.
    """

    last: int
    flank: Complexes
    gains: Floats
    onward: float
    arc: Complexes
    is_smooth: bool
    is_curved: bool


@cache
def _parabola(count: int) -> Floats:
    """The matrix that fits one to so many points, and carries it back to `BEYOND` the first. A few get a line."""
    terms = 3 if count > 2 * BLUR else 2
    return np.vander(np.arange(-BEYOND, count), terms) @ np.linalg.pinv(np.vander(np.arange(count), terms))


class Accounts:
    """Of the gaps in one `path`, some of whose points are sound: seen, and clear of any kink."""

    def __init__(self, gradient: Gradient, path: Path, is_sound: Mask) -> None:
        self.gradient = gradient
        self.path = path
        self.is_sound = is_sound
        self.spacing = path.spacing / gradient.step
        self.radius = path.radius / gradient.step
        # Some tail can be found in any texture.
        self.by_chance = 2 * MIN_EVIDENCE + TAIL * gradient.texture / path.typical

    @cached_property
    def worth(self) -> Floats:
        """The evidence that each point gives of a drop. A straight edge gives none."""
        return self.is_sound * (self.path.scores - MIN_SCORE) * (2 * self.path.turns / CIRCLE_TURN).clip(0, 1)

    def side(self, last: int, way: int, is_sound: Mask | None = None) -> Side:
        """The gap lies ahead (1) of the `last` point, or behind it (-1)."""
        slopes, path = self.gradient.slopes, self.path
        inwards = (last - way * np.arange(max(len(path.points), 2 * TAIL))) % len(path.points)
        points = self.gradient.places_of(path.points[inwards])
        n_sound = leading((self.is_sound if is_sound is None else is_sound)[inwards[: 2 * WITHIN]])
        count = max(min(n_sound, WITHIN), BLUR + 1)
        fitted = _parabola(count) @ points[:count]
        flank = np.concatenate([fitted[: BEYOND + 1], points[1:]])
        is_smooth = n_sound > BEYOND and np.abs(fitted[BEYOND:] - points[:count]).max() < SMOOTH

        contacts = flank[: BEYOND + WITHIN + 1]
        totals = np.cumsum([0, *tails.scores_along(slopes, path.typical, contacts, -way)])
        gains = np.where(
            np.isnan(self.gradient.at(self.gradient.points_at(contacts))), -np.inf, totals[BEYOND] - totals
        )
        gains[BEYOND + n_sound // 2 + 1 :] = -np.inf
        onward, arc = tails.onward(slopes, path.typical, flank[BEYOND - 2 : BEYOND + 1], way)

        seen = points[: max(leading(path.seen[inwards]), 1)]
        chord = seen[-1] - seen[0]
        sagitta = np.abs(((seen - seen[0]) * chord.conjugate()).imag).max() / (abs(chord) + TINY)
        return Side(last, flank, gains, onward, arc, is_smooth, len(seen) > TAIL and sagitta > self.spacing)

    def best(self, one: Side, other: Side) -> Closure | None:
        """Of all that lies from the `one` side to the `other`; None if no account is better than chance."""
        path = self.path
        taken = between(one.last, other.last, len(path.points))
        loss = self.worth[taken].sum()
        if loss > MAX_TAKEN * self.worth.sum() or len(taken) > len(path.points) - BEYOND:
            return None
        lengths = TAIL + np.arange(-BEYOND, WITHIN + 1)
        n_taken = int(np.count_nonzero(self.is_sound[taken]))
        given = self.gradient.slopes, path.typical, self.spacing, one.flank, other.flank, lengths, n_taken
        evidence = tails.evidence_of_accounts(*given)
        accounts, i, j = np.nonzero(evidence[1] > MIN_EVIDENCE)
        if not len(accounts):
            return None
        kinds = KINDS[accounts]
        widths = np.abs(other.flank[j] - one.flank[i])

        # An edge goes on past the neck of a needle, and past two corners where it is taken for a reflection.
        is_neck = np.abs(other.flank[j + TAIL] - one.flank[i + TAIL]) > NECK * widths
        may_go_on = (kinds == "needle") & (widths < self.radius) & is_neck
        may_go_on |= (kinds == "mirror") & (path.seen[taken].all() and n_taken > TAIL)
        first = evidence[0, accounts, i, j] + one.gains[i] - one.onward * ~may_go_on
        second = evidence[1, accounts, i, j] + other.gains[j] - other.onward * ~may_go_on
        is_possible = self._is_possible(one, other, taken, accounts, i, j) & (np.minimum(first, second) > 0)
        is_possible &= evidence[:, accounts, i, j].min(axis=0) > tails.FACES[accounts] * (1 - MIN_SCORE) + MIN_EVIDENCE
        # A needle's chord is square to it, unless the image says otherwise.
        skews = widths / self.spacing * np.abs(np.sin(tails.ANGLES[accounts] @ [1 / 2, -1 / 2]))
        gains = first + second - LOSS_FACTORS[accounts] * loss - PRICES[accounts] - MIN_SCORE * skews
        gains += (kinds == "needle") * (i + j) / (2 * TAIL)  # of contacts along its side, the innermost is the true one
        rows = np.flatnonzero(is_possible & (gains > self.by_chance))
        if not len(rows):
            return None

        # A mirror is believed before the edge of the paler reflection, before the near side of its plate, and before
        # a neighbour that chance would have had to make just like the drop.
        row = rows[gains[rows].argmax()]
        mirror = max(rows[kinds[rows] == "mirror"], key=gains.__getitem__, default=row)
        is_inside = i[mirror] + j[mirror] > i[row] + j[row] + BLUR
        yields = {"base": True, "surface": is_inside, "neighbour": gains[row] - gains[mirror] < self.by_chance}
        row = mirror if yields.get(kinds[row]) else row

        kind = "surface" if kinds[row] == "base" else str(kinds[row])
        flanks = one.flank[i[row] :], other.flank[j[row] :]
        before, after = (max(int(contact) - BEYOND + 1, 0) for contact in (i[row], j[row]))
        taken = between(one.last - before, other.last + after, len(path.points))
        return Closure(self._gap(kind, [flank[0] for flank in flanks]), taken, gains[row], int(accounts[row]), flanks)

    def refined(self, closure: Closure) -> Gap:
        """Its gap; and if the drop ends there, with the contacts between the points of the path."""
        if closure.flanks is None or not closure.gap.closes:
            return closure.gap
        return self._gap(closure.gap.kind, self._refined(closure.account, closure.flanks, 0))

    def _is_possible(
        self, one: Side, other: Side, taken: np.ndarray, accounts: np.ndarray, i: np.ndarray, j: np.ndarray
    ) -> Mask:
        """Whether each of the `accounts` makes sense, with its contacts at `i` on the `one` side and at `j`."""
        kinds = KINDS[accounts]
        chords = other.flank[j] - one.flank[i]
        farther_in = other.flank[j + WITHIN] - one.flank[i + WITHIN]
        is_uncrossed = (chords * farther_in.conj()).real > self.spacing * np.abs(farther_in) / 2
        flanks = np.array([one.flank[i + WITHIN] - one.flank[i], other.flank[j + WITHIN] - other.flank[j]])
        is_uncrossed &= (kinds == "needle") | ((flanks * chords.conj()).imag > 0).all(axis=0)  # the drop is on one side
        widths = np.abs(chords) / self.radius
        neighbours = widths / (2 * tails.BENDS[accounts] + TINY)  # their radii, over the drop's

        # A tail that the path has followed round to its end is the drop's own.
        is_cut = np.isnan(self.gradient.at(self.path.points[taken])).any()
        leads_away = len(taken) <= TAIL or is_cut or np.count_nonzero(~self.path.seen[taken]) > 2 * BLUR
        is_cut_in_two = is_cut and 3 * self.worth[taken].sum() > self.worth.sum()  # by a border that hides any kink
        is_wire = (kinds == "needle") & (widths < 1 / 3)  # whose two sides are evidence enough
        is_allowed = {
            "mirror": (np.abs(chords) > 2 * BLUR * self.spacing) & (not is_cut_in_two),
            "surface": True,
            "base": widths > 1,
            "needle": leads_away & (is_wire | (one.is_curved and other.is_curved)),
            "neighbour": (neighbours > 1 / 5) & (neighbours < 3),  # a smaller one is a speck, and a larger a surface
        }
        is_of_kind = np.any([(kinds == kind) & allowed for kind, allowed in is_allowed.items()], axis=0)
        return is_uncrossed & is_of_kind & (is_wire | (one.is_smooth and other.is_smooth))

    def on_surface(self, surface: Line) -> Closure | None:
        """A known line closes the drop wherever the drop comes within the blur of it.

        Unless the user gave it, it moves as far as its tails demand, and the drop may be seen to go on past it.
        """
        path = self.path
        heights = surface.heights(as_xy(path.points))
        is_low = heights < max(path.spacing, BLUR * self.gradient.step)
        if not is_low.any():
            return None
        is_near = heights < 2 * BLUR * path.spacing
        is_clear = path.seen & ~is_low & (self.is_sound | ~is_near)
        for arc in runs_of(is_clear):  # the bright centre of a clear drop may show an edge just above the line
            is_clear[arc] = len(arc) > 2 * BLUR and not is_near[arc].all()
        taken = max(runs_of(~is_clear), key=lambda run: is_low[run].sum())
        if not is_clear.any():
            return Closure(Gap("surface", surface.point, surface.point), taken) if surface.is_fixed else None

        sides = self.side(taken[0] - 1, 1, is_clear), self.side(taken[-1] + 1, -1, is_clear)
        flanks = self._from_line(sides[0].flank, surface), self._from_line(sides[1].flank, surface)
        contacts = [flank[0] for flank in flanks]
        evidence = np.array([[self._tail(account, flanks, side)[0] for side in (0, 1)] for account in MIN_SHIFTS])
        account = int(evidence.sum(axis=1).argmax())
        goes_on = sides[0].onward + sides[1].onward > evidence[account].sum() + TAIL / 2
        ends_short = max(heights[side.last % len(heights)] for side in sides) > path.radius / 2
        if not surface.is_fixed and (goes_on or ends_short):
            return None
        if not surface.is_fixed and evidence[account].min() > MIN_EVIDENCE:
            contacts = self._refined(account, flanks, MIN_SHIFTS[account])
        gap = self._gap("mirror" if account == MIRROR else "surface", contacts)
        return Closure(gap, taken) if gap.width > BLUR * path.spacing else None  # or the drop only grazes the line

    def _from_line(self, flank: Complexes, surface: Line) -> Complexes:
        """The `flank`, from where it crosses the line."""
        heights = surface.heights(as_xy(self.gradient.points_at(flank)))
        above = max(leading(heights <= 0) % len(flank), 1)
        climb = max(heights[above] - heights[above - 1], self.path.spacing / 4)
        crossing = flank[above] + (flank[above - 1] - flank[above]) * min(heights[above] / climb, BEYOND)
        foot = surface.foot_of(as_xy(self.gradient.points_at(crossing)))
        return np.r_[self.gradient.places_of(as_complex(foot)), flank[above + 1 :]]

    def _tail(
        self, account: int, flanks: tuple[Complexes, Complexes], side: int, length: int = TAIL
    ) -> tuple[float, Complexes]:
        """The evidence and the points of that on the first (0) or the second (1) `side`."""
        tail = np.empty(length + 1, complex)
        given = self.gradient.slopes, self.path.typical, self.spacing, account, flanks[side], flanks[1 - side][0]
        evidence, end = tails.follow(*given, 1 - 2 * side, tail)
        return evidence, tail[: end + 1]

    def _refined(self, account: int, flanks: tuple[Complexes, Complexes], min_shift: float) -> list[complex]:
        """The two contacts, each moved along its flank so that its tail lies on the crest of the gradient."""
        directions = [np.exp(1j * np.angle(flank[BLUR] - flank[0])) for flank in flanks]
        flanks = flanks[0].copy(), flanks[1].copy()
        for side in (0, 1, 0, 1):  # moving one contact turns the other's tail
            way = 1 - 2 * side
            tail = self._tail(account, flanks, side, max(TAIL, len(self.path.points) // 4))[1][1:]
            normals = -1j * way * np.exp(1j * np.angle(np.diff(tail)))
            offsets = self.gradient.crests(self.gradient.points_at((tail[1:] + tail[:-1]) / 2), normals)

            # How fast the tail moves across itself as the contact moves. A reflection moves twice as far as its line.
            up = 1j * way * np.exp(1j * np.angle(flanks[1 - side][0] - flanks[side][0]))
            motion = 2 * up * (directions[side] * up.conjugate()).real if account == MIRROR else directions[side]
            rates = (normals * np.conj(motion)).real
            weight = rates @ rates + 1 / self.spacing**2  # with a prior, in case the tail runs along the flank
            shift = rates @ offsets / self.gradient.step / weight
            if abs(shift) * math.sqrt(weight) > min_shift:
                flanks[side][0] += directions[side] * np.clip(shift, -BLUR * self.spacing, BLUR * self.spacing)
        return [flank[0] for flank in flanks]

    def _gap(self, kind: str, contacts: list[complex]) -> Gap:
        start, end = as_xy(self.gradient.points_at(np.array(contacts)))
        return Gap(kind, start, end)
