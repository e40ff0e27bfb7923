"""Follow one drop from frame to frame, forwards or backwards, and never go on with another.

The drop is traced where it is expected, first in a narrow strip and then in wider ones, until its edge has no more
flaws than usual. Only if that fails is the frame searched. Then a drop is taken that was not already somewhere else
when the subject was last seen:

- one that `link` pairs with the subject;
- or, if the frames may be unrelated photographs, the likeliest;
- but once the subject has crossed the border, only one that comes back across it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Points
from contourkit.geometry.averages import middle
from contourkit.geometry.polygons import nearest
from contourkit.jit import brief_kernel
from contourkit.vision import changes, link
from contourkit.vision.footage import Frame
from contourkit.vision.gaps import LINES, UNEXPLAINED, Line
from contourkit.vision.image import Window, size_of
from contourkit.vision.link import Identity, Moment
from contourkit.vision.outlines import FitSettings
from contourkit.vision.path import BLUR, FAINT
from contourkit.vision.propose import Candidate, Scope
from contourkit.vision.rank import MAX_KINKS, UNLIKE, USUAL_MISFIT, likeness, score
from contourkit.vision.search import is_sure, search
from contourkit.vision.settings import Wanted
from contourkit.vision.trace import NARROW, NEAR, WIDE, Trace, trace
from contourkit.vision.verify import Sighting, verify

# The share of the edge by which the flaws may grow before other strips are tried, and before the frame is searched.
RETRACE, RESEARCH = 0.06, 0.2
SAME_AREA = 0.002  # the share by which it differs if a drop of the working radius is off by a 25th of a pixel


class Followed(NamedTuple):
    """What is known of the subject.

    Attributes
    ----------
    last, frame
        Its last sighting, and the frame of that.
    model
        The last sighting that was not a "poor_fit", and so is its likeliest shape; or the last of all, if all were.
    surface
        The line on which it last ended.
    usual_flaws : float
        The least `_flaws` so far, raised a little at each sighting so that a lasting flaw becomes usual.
    is_film : bool
        Whether it has ever been where it was expected, which shows that the frames are no unrelated photographs.
    searched
        If it is lost, the thumbnail of the last frame that was searched for it.
    """

    identity: Identity
    last: Sighting
    frame: Frame
    model: Sighting
    surface: Line | None
    usual_flaws: float
    is_film: bool
    searched: Window | None = None

    @classmethod
    def starting(cls, found: Sighting, frame: Frame, surface: Line | None, is_film: bool) -> "Followed":
        return cls(Identity(0), found, frame, found, surface, math.inf, is_film).seen(found, frame, is_film)

    def seen(self, found: Sighting, frame: Frame, is_film: bool = True) -> "Followed":
        """A flaw that stays for as long as a drop may be missed becomes usual."""
        drop = found.trace
        now = Moment(frame.position, frame.position)
        identity = self.identity.seen(now, drop.ellipse.center, drop.radius, found.status == "ok")
        model = self.model if found.status == "poor_fit" != self.model.status else found
        surface = self.surface
        if found.status == "ok" and not self.baseline:
            surface = next((gap.line for gap in drop.gaps if gap.kind in LINES), surface)
        usual_flaws = min(_flaws(drop), self.usual_flaws + RETRACE / link.MEMORY)
        return Followed(identity, found, frame, model, surface, usual_flaws, is_film)

    @property
    def baseline(self) -> Line | None:
        """The surface, if it is the user's."""
        return self.surface if self.surface and self.surface.is_fixed else None

    def shift(self, position: int) -> np.ndarray:
        """By then, at its last velocity."""
        velocity = link.velocity_between(self.identity.places[-2:][0], self.identity.places[-1])
        return np.array([velocity.real, velocity.imag]) * (position - self.frame.position)

    def has_left(self, position: int) -> bool:
        """Whether the border cut it when it was last seen, or would have in the next frame towards `position`.

        A poor fit says neither.
        """
        drop = self.last.trace
        step = self.shift(self.frame.position + int(np.sign(position - self.frame.position)))
        ahead = drop.ellipse.center + step
        room = min(*ahead, *(np.array(self.frame.image.shape[::-1]) - 1 - ahead))
        is_leaving = drop.is_cut or room < min(drop.ellipse.b, math.hypot(*step))
        return self.is_film and is_leaving and self.last.status != "poor_fit"

    def is_same_as(self, other: "Followed") -> bool:
        """Whether both have the drop at rest in one frame, with outlines that the tracer could not tell apart."""
        one, two = self.last.outline, other.last.outline
        if not (self.frame.position == other.frame.position and self.last.status == "ok" and one and two):
            return False
        spacing = self.last.trace.evidence.path.spacing
        is_at_rest = self.is_film and abs(self.identity.velocity) < spacing
        is_as_large = math.isclose(one.shape.area, two.shape.area, rel_tol=SAME_AREA)
        return is_at_rest and is_as_large and nearest(one.xy, two.xy)[0].max() < spacing

    def why_absent(self, position: int) -> str:
        number = self.frame.number
        if self.has_left(position):
            return f"the drop is out of view; it crosses the border at frame {number}, and no other is followed"
        return f"the drop of frame {number} is not found here"


def _flaws(found: Trace) -> float:
    """The share of the edge that is weak, kinked or unexplained. A faint edge is dented by glints, which counts too."""
    evidence = found.evidence
    weak = _weak_share(evidence.path.scores[evidence.is_own])
    kinked = min(evidence.n_kinks, MAX_KINKS) * 3 * BLUR / len(evidence.is_own)
    dented = found.is_faint * evidence.misfit / USUAL_MISFIT / 2
    return float(weak + kinked + dented + found.share_of(*UNEXPLAINED))


@brief_kernel
def _weak_share(scores: Floats) -> float:
    limit = 3 / 4 * middle(scores)
    count = 0
    for one in scores:
        count += one < limit
    return count / len(scores)


@dataclass(frozen=True)
class Follower:
    wanted: Wanted
    settings: FitSettings

    def step(self, state: Followed, frame: Frame) -> Followed:
        """The state after one more frame. The drop was seen in it if that is the state's `frame`."""
        tried: list[Sighting] = []
        last = state.last

        def is_recovering(found: Sighting) -> bool:
            """A faint outline that has strayed may settle on a false edge, so a search must bear it out."""
            return last.status == "poor_fit" and found.status == "ok" and found.trace.is_faint

        for guess, reaches in _guesses(state, frame.position):
            earlier = last.trace if last.status == "ok" and not tried else None
            found = trace(frame.image, guess, last.trace.dark, reaches, state.surface, earlier=earlier)
            if found and self._is_same(found, state, frame, is_searched=False):
                tried.append(self._verified(found, state, frame))
                if is_recovering(tried[-1]):
                    break
                if _is_as_good(tried[-1], state, RETRACE) and (reaches != NARROW or is_within(found, guess)):
                    return state.seen(tried[-1], frame)

        searched = state.searched
        drops = []
        if any(map(is_recovering, tried)) or not any(_is_as_good(one, state, RESEARCH) for one in tried):
            thumbnail = changes.thumbnail(frame.image)
            if _is_worth_searching(state, frame.position, thumbnail):
                searched = thumbnail
                drops = self._search(state, frame)
        tried += [self._verified(drop, state, frame) for drop in drops if self._is_same(drop, state, frame, True)]
        best = min(tried, key=lambda one: _unlikeness(one, state), default=None)
        if best and (state.is_film or best.status == "ok" or not drops):
            return state.seen(best, frame)
        newcomers = [drop for drop in drops if changes.has_moved(drop, frame.image, state.frame.image)]
        if newcomers and not state.is_film:
            return self._another_photograph(newcomers, state, frame)
        return state._replace(searched=searched)

    def afresh(self, earlier: Followed, frame: Frame) -> Followed | None:
        """As if nothing were known but the drop's outline and its surface in some `earlier` frame."""
        model = earlier.model.trace
        found = trace(frame.image, model.outline, model.dark, WIDE, earlier.surface)
        sighting = found and verify(frame.image, found, self.wanted, self.settings)
        return (
            Followed.starting(sighting, frame, earlier.surface, True) if sighting and sighting.status == "ok" else None
        )

    def _verified(self, found: Trace, state: Followed, frame: Frame) -> Sighting:
        return verify(frame.image, found, self.wanted, self.settings, state.last)

    def _is_same(self, found: Trace, state: Followed, frame: Frame, is_searched: bool) -> bool:
        """A search may find it at quite another size, if it is then free and still like a drop."""
        model = state.model.trace
        fading = found.profile.contrast / model.profile.contrast
        is_alike = found.dark == model.dark and 1 / UNLIKE < fading < UNLIKE
        if not (is_alike and self.wanted.allows(found.dark, found.radius)):
            return False
        if (is_searched or state.searched) and not is_sure(found):
            return False
        if state.searched and state.has_left(frame.position) and not found.is_cut:
            return False
        if math.dist(found.ellipse.center, state.last.trace.ellipse.center) < link.SWERVE * model.radius:
            is_anew = is_searched and not found.attached and 2 * likeness(found) > likeness(model)
            max_change = link.DOUBTED_SIZE_CHANGE if is_anew or found.is_cut or model.is_cut else link.SIZE_CHANGE
            return abs(math.log(found.radius / model.radius)) < max_change
        circle = found.ellipse.center[None], np.array([found.radius]), np.array([not found.is_cut])
        is_paired = bool(link.paired([state.identity], Moment(frame.position, frame.position), *circle, None))
        return is_paired and changes.has_moved(found, frame.image, state.frame.image)

    def _search(self, state: Followed, frame: Frame) -> list[Trace]:
        """In a film, only candidates that could be the subject are traced."""
        if not state.is_film:
            return search(frame.image, self.wanted, None, state.baseline)
        model = state.model.trace
        expected = np.array(state.identity.expected(frame.position))
        reach = state.identity.reach(frame.position)

        def could_be(candidate: Candidate) -> bool:
            size = candidate.ellipse.a
            is_near = math.dist(candidate.ellipse.center, expected) < reach + size
            return is_near and model.ellipse.b / 2 < size < 3 * model.ellipse.a

        wanted = replace(self.wanted, polarity="dark" if model.dark else "bright")
        radii = model.ellipse.b / 2, 3 * model.ellipse.a
        near = Scope(expected, reach + radii[1], radii, may_be_faint=UNLIKE * FAINT * model.clutter > 1)
        return search(frame.image, wanted, None, state.surface, could_be, near)

    def _another_photograph(self, drops: list[Trace], state: Followed, frame: Frame) -> Followed:
        """A drop that is like the last comes before a better one. Its velocity may yet show that this is a film."""
        last = state.last.trace
        alike = [drop for drop in drops if drop.dark == last.dark and UNLIKE * score(drop) > score(last)]
        alike = [drop for drop in alike if abs(math.log(drop.radius / last.radius)) < link.SIZE_CHANGE]
        drop = min(alike, key=lambda one: math.dist(one.ellipse.center, last.ellipse.center), default=drops[0])
        found = verify(frame.image, drop, self.wanted, self.settings)
        if alike:
            return state.seen(found, frame, is_film=False)
        return Followed.starting(found, frame, state.baseline, is_film=False)


def _guesses(state: Followed, position: int) -> Iterator[tuple[Points, tuple[float, ...]]]:
    """With their strips, the likeliest first: it has gone on as before; it has stopped; it has sprung back to round.

    A faint drop that is about an ellipse is sought as one, or a dent that a glint had made would stay and grow.
    """
    last, model = state.last.trace, state.model.trace
    shift = state.shift(position)
    outline = state.model.outline.xy if state.model.outline else model.outline
    if model.is_faint and model.evidence.misfit < USUAL_MISFIT and not model.closures:
        outline = model.ellipse.outline()
    outline = outline + (last.ellipse.center - model.ellipse.center)
    if not state.searched:
        yield outline + shift, NARROW
    if model.is_faint:
        yield outline + shift, NEAR
    yield outline + shift, WIDE
    if math.hypot(*shift) > NEAR[0] * last.radius:
        yield outline, WIDE
    if not state.searched:
        yield last.ellipse.outline() + shift, NEAR


def _is_as_good(found: Sighting, state: Followed, leeway: float) -> bool:
    return found.status in ("ok", state.model.status) and _flaws(found.trace) < state.usual_flaws + leeway


def is_within(found: Trace, guess: Points) -> bool:
    """Whether the edge keeps clear of the sides of a narrow strip, and so does not go on outside it."""
    half_width = max(NARROW[0] * size_of(guess), found.evidence.path.spacing * (BLUR + 1) / 2)
    return int(np.count_nonzero(nearest(guess, found.points)[0] > 2 / 3 * half_width)) < RETRACE * len(found.points)


def _unlikeness(found: Sighting, state: Followed) -> tuple[bool, float]:
    growth = abs(math.log(found.trace.radius / state.model.trace.radius))
    return found.status != "ok", _flaws(found.trace) + growth


def _is_worth_searching(state: Followed, position: int, thumbnail: Window) -> bool:
    """A drop that stays lost is sought ever less often, and only if something has changed where it would be."""
    if state.searched is None:
        return True
    changed = changes.change(state.searched, thumbnail)
    if not state.is_film:
        return bool(changed.pixels.any())
    missed = abs(position - state.frame.position)
    reach = state.identity.reach(position) + state.last.trace.ellipse.a
    is_due = missed <= link.MEMORY or missed % link.MEMORY == 0
    return is_due and changes.is_near(changed, np.array(state.identity.expected(position)), reach)
