"""The drops in one frame; or the one drop that a user has drawn round.

The proposals are traced. Those that end on the same edge compete for it, and the one that accounts for it best is kept.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from contourkit.aliases import Pixels, Points
from contourkit.geometry.contour import Contour
from contourkit.geometry.polygons import nearest
from contourkit.vision import rank
from contourkit.vision.captions import is_lettering
from contourkit.vision.evidence import MIN_SIGNIFICANCE
from contourkit.vision.gaps import UNEXPLAINED, Line
from contourkit.vision.image import as_xy, size_of
from contourkit.vision.loops import normals_of
from contourkit.vision.path import BLUR
from contourkit.vision.propose import Candidate, Scope, caps_on, propose
from contourkit.vision.rank import MAX_KINKS, UNLIKE, likeness, score
from contourkit.vision.settings import Wanted
from contourkit.vision.trace import MIN_RADIUS, NEAR, WIDE, Trace, trace
from contourkit.vision.verify import MIN_SEEN

MAX_TRACED = 8  # candidates of each kind. It bounds the time for a frame full of texture.
# A trace whose edge is seen all the way round is preferred by this factor to one that has only a part of that edge. It
# is about the factor by which a tadpole-shaped drop scores less than its round head alone.
CLOSURE_BONUS = 30


def search(
    image: Pixels,
    wanted: Wanted,
    start: np.ndarray | None = None,
    surface: Line | None = None,
    weight: Callable[[Candidate], float] = lambda _: 1,
    scope: Scope | None = None,
) -> list[Trace]:
    """The drops in a `usable` image, the likeliest subject first; or those round `start`, the innermost first.

    A candidate's salience is multiplied by its `weight`, which may know more than this frame shows.
    """
    *kinds, captions = propose(image, 2 * MAX_TRACED, start, scope)
    if surface and surface.is_fixed:
        kinds.append(caps_on(image, surface))
    traces: list[Trace] = []

    def traced(outline: Points, dark: bool, reaches: tuple[float, ...]) -> list[Trace]:
        found = trace(image, outline, dark, reaches, surface, start)
        return [found] if found and rank.is_drop(found, surface) and not is_lettering(found.ellipse, captions) else []

    for candidates in kinds:
        saliences = [(one.salience * weight(one), one) for one in worth_tracing(candidates, wanted)]
        ranked = [one for salience, one in sorted(saliences, key=lambda row: -row[0]) if salience]
        for candidate in islice(_distinct(ranked, traces), MAX_TRACED):
            for found in traced(candidate.outline, candidate.dark, NEAR if candidate.coverage > 3 / 4 else WIDE):
                traces.append(found)
                for reflection in rank.reflections_of(found, found.outline):  # which may be the drop itself
                    traces += traced(reflection, found.dark, NEAR)

    drops: list[Trace] = []
    for found in sorted(traces, key=lambda found: -_claim(found, wanted)):
        if not any(rank.shares_edge(found, other) for other in drops):
            drops.append(found)
    drops = [drop for drop in drops if wanted.polarity or not rank.is_porthole(drop, image.shape)]
    drops = [drop for drop in rank.without_artifacts(drops) if wanted.allows(drop.dark, drop.radius)]
    drops.sort(key=lambda drop: -score(drop, wanted.is_conic))
    return drops if start is None else _innermost_first([drop for drop in drops if rank.holds(drop, start[None])])


def worth_tracing(candidates: list[Candidate], wanted: Wanted) -> list[Candidate]:
    """A larger drop than is wanted may still own a bright centre that is not."""
    min_axis = max(wanted.diameter[0] / 4, MIN_RADIUS)
    return [one for one in candidates if wanted.allows_polarity(one.dark) and one.ellipse.a > min_axis]


def _claim(found: Trace, wanted: Wanted) -> float:
    """The score by which traces of the same edge compete for it.

    A part of an edge is often more like a drop than the whole is, so a whole edge is favoured. A plain ellipse loses
    nothing by being cut by the border. An outline gains by each wire beyond the two that notches can mimic.
    """
    n_wires = sum(gap.kind == "wire" for gap in found.gaps)
    is_plain = found.evidence.misfit < rank.ELLIPTICAL
    return (
        score(found, wanted.is_conic or is_plain)
        * CLOSURE_BONUS ** _closure(found)
        * UNLIKE ** (max(n_wires - 2, 0) - found.ends_short)
    )


def _closure(found: Trace) -> float:
    """1 for a free drop that shows all but a twentieth of its edge, falling to 0 at a fifth."""
    gradient, path = found.evidence.gradient, found.evidence.path
    beyond = path.points + 2 * BLUR * path.spacing * normals_of(path.points)
    beyond = beyond[~found.evidence.is_own]
    leads_out = np.isnan(gradient.at(beyond)).any()  # of the frame, as a fibre does
    is_dark = gradient.window.at(as_xy(beyond)) < found.profile.level_at(1 / 4)
    is_held = is_dark.sum() > BLUR and not found.is_faint  # by something that the trace has not accounted for
    is_free = not (found.attached or leads_out or is_held or found.evidence.is_pinched)
    return is_free * float(np.interp(1 - found.seen, [1 / 20, 1 / 5], [1, 0]))


def _distinct(candidates: list[Candidate], traces: list[Trace]) -> Iterator[Candidate]:
    """Without those that are like an earlier one, or on an edge that has by then been traced with no fault."""
    given: list[Candidate] = []
    sound: list[Trace] = []
    n_judged = 0
    for candidate in candidates:
        sound += [found for found in traces[n_judged:] if _closure(found) == 1 or not _has_faults(found)]
        n_judged = len(traces)
        if sound and candidate.coverage < MIN_SEEN and UNLIKE * candidate.salience < candidates[0].salience:
            continue  # a short, weak arc is worth tracing only until there is a drop
        if any(map(candidate.is_like, given)):
            continue
        if not any(rank.shares_edge(candidate, found) for found in sound):
            given.append(candidate)
            yield candidate


def _has_faults(found: Trace) -> bool:
    return bool(found.evidence.n_kinks or found.ends_short or found.share_of(*UNEXPLAINED, "border"))


def _innermost_first(drops: list[Trace]) -> list[Trace]:
    """The likeliest, and any that are not much less like a drop and are well clear of chance."""
    others = [drop for drop in drops[1:] if UNLIKE * likeness(drop) > likeness(drops[0]) and is_sure(drop)]
    return sorted(drops[:1] + others, key=lambda drop: drop.radius)


def is_sure(drop: Trace) -> bool:
    """Whether its edge is better than chance even as the best of the many that a search has traced."""
    return drop.evidence.significance > math.hypot(MIN_SIGNIFICANCE, math.sqrt(2 * math.log(4 * MAX_TRACED)))


def snap(image: Pixels, guess: Points, wanted: Wanted, surface: Line | None) -> Trace | None:
    """The drop that a user means by a rough outline: a plain edge near it. Of a rim's two edges, it is the outer."""
    inside = Contour(guess).centroid
    sides = [dark for dark in (True, False) if wanted.allows_polarity(dark)]
    tried = [trace(image, guess, dark, reaches, surface, inside) for dark in sides for reaches in (NEAR, WIDE)]
    traces = [one for one in tried if one and wanted.allows(one.dark, one.radius)]

    def miss(found: Trace) -> float:
        size = size_of(guess)
        return nearest(guess, found.outline)[0].mean() / size + abs(math.log(size_of(found.outline) / size))

    def fitness(found: Trace) -> float:
        sureness = math.sqrt(min(found.evidence.significance / MIN_SIGNIFICANCE, UNLIKE))
        kinks = 1 + min(found.evidence.n_kinks, MAX_KINKS) / (2 * MAX_KINKS)
        return math.exp(-((miss(found) / WIDE[0]) ** 2)) * rank.wholeness(found) * sureness / kinks

    if not any(map(is_sure, traces)):  # in texture, the tracer may need a closer start than a hand gives
        traces += [found for found in search(image, wanted, inside, surface) if miss(found) < WIDE[0]]
    if not traces:
        return None
    best = max(traces, key=fitness)
    outer = [one for one in traces if one.dark != best.dark and one.radius > best.radius]
    outer = [one for one in outer if 2 * one.profile.contrast > best.profile.contrast]
    return max((one for one in outer if UNLIKE * fitness(one) > fitness(best)), key=fitness, default=best)
