"""Every drop in a frame, however many there are; and in each of a run of frames.

The steps are those of `search`, with no bound on the candidates, and with a stiffer shape for a drop that others
touch. Drops compete for edge. The roundest and most complete are taken first, so two that overlap are preferred to one
outline round both.

In a run, each drop is traced from its last outline. The frame is searched only where something else has changed.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from contourkit.aliases import Pixels
from contourkit.errors import Advice, FitError, InputError
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.polygons import nearest
from contourkit.methods import direct
from contourkit.vision import changes, link, rank
from contourkit.vision.footage import Frame
from contourkit.vision.gaps import Gap
from contourkit.vision.image import Window, as_xy
from contourkit.vision.loops import normals_of
from contourkit.vision.path import spaced, unit_of
from contourkit.vision.propose import Candidate, propose
from contourkit.vision.search import search, worth_tracing
from contourkit.vision.settings import Wanted
from contourkit.vision.trace import NARROW, NEAR, WIDE, Trace, trace
from contourkit.vision.verify import MAX_CONIC_GAP, MAX_FREE_GAP, MIN_SEEN

MAX_DROPS = 20_000  # in one frame. Dense sprays and foams that can still be sized show a few thousand.
SQUARE = 64  # pixels: the side of the squares by which neighbours are found
SHARED = 0.4  # the share of its edge, or of its radius, by which a drop must differ from those that are better
EXACT = 0.1  # pixels, RMS. An edge that is so near an ellipse is one, and a bulge on it is another drop.
MIN_RIM = 0.85  # of the way round. Chance arcs of a mottled background make ellipses that are dark for less of it.


class Neighbourhood:
    """Drops, filed by the squares that they reach, so that no search goes through them all."""

    def __init__(self) -> None:
        self.drops: list[Trace] = []
        self._squares: dict[tuple[int, int], list[Trace]] = defaultdict(list)

    def add(self, drop: Trace) -> None:
        self.drops.append(drop)
        for square in _squares_under(drop.ellipse):
            self._squares[square].append(drop)

    def near(self, other: Candidate | Trace) -> list[Trace]:
        filed = (drop for square in _squares_under(other.ellipse) for drop in self._squares.get(square, ()))
        return [drop for drop in dict.fromkeys(filed) if _apart(drop, other) < drop.ellipse.a + other.ellipse.a]

    def holds_most_of(self, other: Candidate | Trace) -> bool:
        """Whether much of its edge is that of these drops, or it is much the same as one of them."""
        if not (near := self.near(other)):
            return False
        distances = KDTree(np.vstack([drop.points for drop in near])).query(other.points)[0]
        is_shared = np.mean(distances < max(NARROW[0] * other.ellipse.b, near[0].evidence.path.spacing)) > SHARED
        return bool(is_shared) or any(_are_twins(drop, other) for drop in near)


def _apart(one: Trace, other: Candidate | Trace) -> float:
    return math.hypot(one.ellipse.x - other.ellipse.x, one.ellipse.y - other.ellipse.y)


def _are_twins(one: Trace, other: Candidate | Trace) -> bool:
    first, second = one.ellipse, other.ellipse
    return _apart(one, other) + abs(first.a + first.b - second.a - second.b) / 2 < SHARED * max(first.b, second.b)


def _squares_under(ellipse: Ellipse) -> Iterator[tuple[int, int]]:
    for column in range(int((ellipse.x - ellipse.a) // SQUARE), int((ellipse.x + ellipse.a) // SQUARE) + 1):
        for row in range(int((ellipse.y - ellipse.a) // SQUARE), int((ellipse.y + ellipse.a) // SQUARE) + 1):
            yield column, row


def usual_polarity(images: Iterable[Pixels]) -> str:
    """That of the likeliest drops in the first of the `images` that has any."""
    for image in images:
        if drops := search(image, Wanted()):
            votes = sum(math.sqrt(rank.score(drop)) * (1 if drop.dark else -1) for drop in drops)
            return "dark" if votes >= 0 else "bright"
    return "dark"


def every_drop(
    image: Pixels,
    wanted: Wanted,
    known: Iterable[Trace] = (),
    is_promising: Callable[[Candidate], bool] = lambda _: True,
) -> list[Trace]:
    """The drops of the `wanted` polarity in a `usable` image.

    Those that are `known` already are among them. Of the other candidates, only the promising are traced.
    """
    proposals = propose(image, None)
    ellipses = worth_tracing(proposals.ellipses, wanted)
    candidates = [one for one in ellipses + worth_tracing(proposals.loops, wanted) if one.cover > MIN_SEEN]
    if sum(one.step == 1 for one in candidates) > MAX_DROPS:
        problem = f"A frame shows too many drops. The limit is {MAX_DROPS:,}."
        raise InputError(Advice(problem, "Search a part of it with {roi}, or leave out specks with {diameter}."))
    taken = Neighbourhood()
    for drop in known:
        taken.add(drop)
    for candidate in sorted(candidates, key=_claim, reverse=True):
        if is_promising(candidate) and not taken.holds_most_of(candidate):
            found = _traced(image, candidate)
            if found and not taken.holds_most_of(found):
                taken.add(found)
    for candidate in ellipses[:2]:  # the most salient may be a shallow cap, which is no ellipse to speak of
        if is_promising(candidate) and not taken.holds_most_of(candidate):
            found = _free(image, candidate, WIDE)
            if found and not taken.holds_most_of(found):
                taken.add(found)
    drops = rank.without_images(taken.drops)
    completed = (_completed(image, drop) if _ends_at(drop, taken.near(drop), drops) else drop for drop in drops)
    return [drop for drop in completed if drop and wanted.allows(drop.dark, drop.radius)]


def _ends_at(drop: Trace, near: list[Trace], drops: list[Trace]) -> bool:
    """Whether what seemed its support is one of the other `drops`."""
    if not drop.closures:
        return False
    contacts = np.vstack([[gap.start, gap.end] for gap in drop.closures])
    others = (other for other in near if other is not drop and other in drops)
    return any(nearest(other.outline, contacts)[0].min() < NEAR[0] * other.radius for other in others)


def _completed(image: Pixels, drop: Trace) -> Trace | None:
    with suppress(FitError, InputError):
        return trace(image, direct.ellipse_of(drop.points).outline(), drop.dark, NARROW, is_elliptical=True)
    return None


def _is_loop(candidate: Candidate) -> bool:
    return candidate.outline is candidate.points


def _claim(candidate: Candidate) -> float:
    """One round two drops that overlap deeply is a loop, or else a loose ellipse."""
    ellipse = candidate.ellipse
    looseness = 1 + _is_loop(candidate) + candidate.tolerance / (NEAR[0] * ellipse.b)
    return candidate.cover * math.sqrt(ellipse.b / ellipse.a) / looseness


def _traced(image: Pixels, candidate: Candidate) -> Trace | None:
    """As an ellipse among others, unless it is clear of them or ends at a support."""
    stiff = trace(image, candidate.outline, candidate.dark, NARROW, is_elliptical=True)
    if stiff is None or not (stiff.gaps or stiff.evidence.kinks):
        return stiff if stiff and rank.is_drop(stiff) else None
    free = _free(image, candidate, NEAR) if _is_loop(candidate) or len(stiff.gaps) <= 2 else None
    if free and stiff.seen * stiff.radius > rank.PLAINER * free.seen * free.radius:
        free = None  # it has cut off an edge that the ellipse shows
    if free and (_is_loop(candidate) or free.closures or stiff.misfit > EXACT or not stiff.attached):
        return free
    # Two chance arcs make a long ellipse more often than a drop does.
    is_plausible = stiff.ellipse.a < 2 * stiff.ellipse.b or 1 - stiff.seen < MAX_CONIC_GAP
    is_plausible &= not _is_loop(candidate) or 1 - stiff.seen < MAX_FREE_GAP  # or the loop is round two
    return stiff if is_plausible and rank.is_drop(stiff) and _has_whole_rim(stiff) else free


def _free(image: Pixels, candidate: Candidate, reaches: tuple[float, ...]) -> Trace | None:
    """Of any shape, if it has no kink and touches no other drop."""
    found = trace(image, candidate.outline, candidate.dark, reaches)
    is_alone = found and not found.evidence.kinks and all(_is_support(gap, found, image) for gap in found.gaps)
    return found if found and is_alone and rank.is_drop(found) else None


def _is_support(gap: Gap, drop: Trace, image: Pixels) -> bool:
    """What seems one may be a neighbour, unless it is a paler reflection, or a needle or a surface that is long."""
    window, profile = drop.evidence.gradient.window, drop.profile
    if gap.kind == "surface":
        along = (gap.end - gap.start) / gap.width * drop.radius
        under = np.array([gap.start - along, gap.end + along]) - profile.width * gap.line.normal
        return bool((window.at(under) < profile.inner + profile.contrast / 2).all())
    if gap.kind == "mirror":
        within = np.linspace(gap.start, gap.end) + 2 * profile.width * gap.line.normal
        own, reflected = window.at(np.array([within, gap.line.reflected(within)])).min(axis=1)
        return bool(reflected - own > profile.contrast / 10)
    if gap.kind != "needle":
        return False
    middle = (gap.start + gap.end) / 2
    beside = middle - drop.radius * gap.line.normal + np.outer([-1, 1], gap.end - gap.start)
    far_along = middle - 3 * max(drop.radius, gap.width) * gap.line.normal  # past any neighbour of about its size
    levels = Window.whole(image).at(np.vstack([beside, far_along])) * (1 if drop.dark else -1)
    is_light = levels > profile.inner + profile.contrast / 2
    return bool(is_light[:2].all() and not is_light[2])


def _has_whole_rim(drop: Trace) -> bool:
    """A neighbour hides the edge, but does not lighten the rim."""
    points = spaced(drop.outline, unit_of(drop.outline))
    depths = drop.profile.offsets[drop.profile.darkest] * np.array([1 / 2, 1, 3 / 2])
    rim = drop.evidence.gradient.window.at(as_xy(points + np.outer(depths, normals_of(points)))).min(axis=0)
    return bool(np.mean(rim < drop.profile.inner + drop.profile.contrast / 2) > MIN_RIM)


def drops_in(frames: Iterable[Frame], wanted: Wanted) -> Iterator[tuple[Frame, list[Trace]]]:
    """Each frame with its drops, from the top down."""
    drops: list[Trace] = []
    shifts: list[np.ndarray] = []
    searched: tuple[Window, list[Trace]] | None = None  # the last frame that was, and its drops
    for frame in frames:
        thumbnail = changes.thumbnail(frame.image)
        moved = {drop: _moved(frame.image, drop, shift) for drop, shift in zip(drops, shifts, strict=True)}
        drops = [drop for drop in moved.values() if drop and wanted.allows(drop.dark, drop.radius)]
        if searched is None:
            changed = thumbnail._replace(pixels=np.ones_like(thumbnail.pixels))
        else:
            changed = changes.change(searched[0], thumbnail, [drop.outline for drop in [*searched[1], *drops]])
        for lost in (drop for drop, onward in moved.items() if onward is None):
            changes.round_outline(changed, lost.outline)[:] = 1
        if changed.pixels.any():
            drops = every_drop(frame.image, wanted, drops, partial(_is_where_changed, changed))
            searched = thumbnail, drops
        drops = sorted(drops, key=lambda drop: (drop.ellipse.y, drop.ellipse.x))
        shifts = _shifts(list(moved), drops)
        yield frame, drops


def _is_where_changed(changed: Window, candidate: Candidate) -> bool:
    return bool(changes.round_outline(changed, candidate.points).any())


def _moved(image: Pixels, drop: Trace, shift: np.ndarray) -> Trace | None:
    """None if it has changed. One that others hide is searched for anew, since its last outline is partly a guess."""
    if drop.is_elliptical:
        return None
    reaches = NARROW if shift.any() else NEAR
    found = trace(image, drop.outline + shift, drop.dark, reaches, is_elliptical=not drop.closures)
    if found is None or found.evidence.kinks or [gap.kind for gap in found.gaps] != [gap.kind for gap in drop.gaps]:
        return None
    return found if abs(math.log(found.radius / drop.radius)) < link.SIZE_CHANGE and rank.is_drop(found) else None


def _shifts(earlier: list[Trace], drops: list[Trace]) -> list[np.ndarray]:
    """Of each of the `drops` since the frame before; 0 for a new one."""
    known = [link.Identity(0).seen(link.Moment(0, 0), drop.ellipse.center, drop.radius, True) for drop in earlier]
    centers = np.array([drop.ellipse.center for drop in drops])
    radii = np.array([drop.radius for drop in drops])
    pairs = link.paired(known, link.Moment(1, 1), centers, radii, np.ones(len(drops), bool), None)
    return [center - pairs[k].expected(0) if k in pairs else np.zeros(2) for k, center in enumerate(centers)]
