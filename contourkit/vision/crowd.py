"""Every drop in a frame, however many there are; and in each of a run of frames.

The steps are those of `search`, with no bound on the candidates, and with a stiffer shape for a drop that others
touch. Traces compete for edge, and the one that accounts for the most of it most simply is kept. So two circles that
overlap are preferred to one outline round both, and one smooth outline to ellipses that each fit a part of it.

The first frame of a run is searched in full. After that each drop is traced from its last outline, and a frame is
searched only where something else has changed.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import ndimage
from skimage.measure import points_in_poly

from contourkit.aliases import Floats, Mask, Pixels, Points
from contourkit.errors import Advice, FitError, InputError
from contourkit.geometry.contour import Contour
from contourkit.geometry.ellipse import Ellipse, polar
from contourkit.geometry.polygons import nearest
from contourkit.jit import brief_kernel
from contourkit.methods import direct
from contourkit.vision import changes, link, rank
from contourkit.vision.captions import is_lettering
from contourkit.vision.follow import is_within
from contourkit.vision.footage import Frame
from contourkit.vision.gaps import CLOSING, LINES, Gap, Line
from contourkit.vision.image import Window, as_xy, size_of
from contourkit.vision.loops import normals_of
from contourkit.vision.outlines import FitSettings
from contourkit.vision.path import spaced, unit_of
from contourkit.vision.propose import Candidate, Proposals, Scope, propose
from contourkit.vision.search import search, worth_tracing
from contourkit.vision.settings import Wanted
from contourkit.vision.trace import MIN_RADIUS, NARROW, NEAR, WIDE, Trace, trace
from contourkit.vision.verify import MAX_ASTRAY, MAX_CONIC_GAP, MAX_OVERLAP, MIN_SEEN, Sighting, verify

MAX_DROPS = 20_000  # in one frame. Dense sprays and foams that can still be sized show a few thousand.
SQUARE = 64  # pixels: the side of the squares by which neighbours are found
# A trace repeats a better drop if over this share of its edge is on such drops, or if it differs from one by under this
# share of the radius.
SHARED = 0.4
# A trace with this `_claim` is accepted at once, and the rest wait their turn. An ellipse of 2 : 1 has it, with a tenth
# of its edge hidden.
SOUND = 0.6
EXACT = 0.2  # pixels of the gradient, RMS. Noise leaves an ellipse's edge nearer to it than this.
MAX_ASPECT = 2  # of a broken outline. Two chance arcs, or a bar, make a longer one more often than a drop does.
MIN_RIM = 0.85  # of the way round. Chance arcs of a mottled background make ellipses that are dark for less of it.


class Neighbourhood:
    """Drops, filed by the squares that they reach, so that no search goes through them all."""

    def __init__(self, drops: Iterable[Trace]) -> None:
        self.drops: list[Trace] = []
        self._squares: dict[tuple[int, int], list[Trace]] = defaultdict(list)
        for drop in drops:
            self.add(drop)

    def add(self, drop: Trace) -> None:
        self.drops.append(drop)
        for square in _squares_under(drop.ellipse):
            self._squares[square].append(drop)

    def near(self, other: Candidate | Trace) -> list[Trace]:
        filed = (drop for square in _squares_under(other.ellipse) for drop in self._squares.get(square, ()))
        return [drop for drop in dict.fromkeys(filed) if _apart(drop, other) < drop.ellipse.a + other.ellipse.a]

    def accounts_for(self, other: Candidate | Trace) -> bool:
        """Whether much of its edge is that of these drops, or it is much the same as one of them."""
        if not (near := self.near(other)):
            return False
        if other.dark != near[0].dark:
            return any(polar(drop.ellipse, other.ellipse.center[None])[0][0] < 1 for drop in near)
        if any(_are_twins(drop, other) for drop in near):
            return True
        reach = max(NARROW[0] * other.ellipse.b, near[0].evidence.path.spacing)
        return _share_near(other.points, np.concatenate([drop.points for drop in near]).T.copy(), reach) > SHARED


@brief_kernel
def _share_near(points: Points, others: Floats, reach: float) -> float:
    """Of the `points`, that which is within `reach` of any of the `others`, which are a row of x and a row of y."""
    count = 0
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        is_near = False
        for k in range(others.shape[1]):
            is_near |= (others[0, k] - x) ** 2 + (others[1, k] - y) ** 2 < reach**2
        count += is_near
    return count / len(points)


def _apart(one: Trace, other: Candidate | Trace) -> float:
    return math.hypot(one.ellipse.x - other.ellipse.x, one.ellipse.y - other.ellipse.y)


def _are_twins(one: Trace, other: Candidate | Trace) -> bool:
    first, second = one.ellipse, other.ellipse
    return _apart(one, other) + abs(first.a + first.b - second.a - second.b) / 2 < SHARED * max(first.b, second.b)


def _squares_under(ellipse: Ellipse) -> Iterator[tuple[int, int]]:
    for column in range(int((ellipse.x - ellipse.a) // SQUARE), int((ellipse.x + ellipse.a) // SQUARE) + 1):
        for row in range(int((ellipse.y - ellipse.a) // SQUARE), int((ellipse.y + ellipse.a) // SQUARE) + 1):
            yield column, row


def usual_polarity(images: Iterable[Pixels], surface: Line | None) -> str:
    """That of the likeliest drops in the first of the `images` that has any. Some may be only a rim's inner edge."""
    for image in images:
        if drops := search(image, Wanted(), None, surface, scope=Scope(may_be_faint=False)):
            rims = [rim for drop in drops for rim in _from_within(image, drop, surface)]
            return polarity_of(rank.without_artifacts(drops + rims))
    return "dark"


def polarity_of(drops: Iterable[Trace]) -> str:
    votes = sum(math.sqrt(rank.score(drop)) * (1 if drop.dark else -1) for drop in drops)
    return "dark" if votes >= 0 else "bright"


def every_drop(
    image: Pixels,
    proposals: Proposals,
    wanted: Wanted,
    surface: Line | None,
    known: Sequence[Trace] = (),
    is_promising: Callable[[Candidate], bool] = lambda _: True,
) -> list[Trace]:
    """The drops of the `wanted` polarity in a `usable` image.

    Those that are `known` already are among them. Of the other candidates, only the promising are traced.
    """
    ellipses = worth_tracing(proposals.ellipses, wanted)
    candidates = [one for one in ellipses + worth_tracing(proposals.loops, wanted) if one.coverage > MIN_SEEN]
    if sum(one.step == 1 for one in candidates) > MAX_DROPS:
        problem = f"A frame shows too many drops. The limit is {MAX_DROPS:,}."
        raise InputError(Advice(problem, "Search a part of it with {roi}, or leave out specks with {diameter}."))
    candidates.sort(key=_promise, reverse=True)
    inner_edges = [one for one in proposals.loops if not wanted.allows_polarity(one.dark)]
    tracers = [(candidates, _traced), (ellipses[:2], _as_cap), (inner_edges, _from_within)]

    sound = Neighbourhood(known)
    doubtful: list[Trace] = []
    for proposed, tracer in tracers:
        for candidate in filter(is_promising, proposed):
            if sound.accounts_for(candidate) or (surface and (surface.heights(candidate.points) < 0).all()):
                continue
            for found in tracer(image, candidate, surface):
                if _claim(found) < SOUND:
                    doubtful.append(found)
                elif not sound.accounts_for(found):
                    sound.add(found)
    for found in sorted(doubtful, key=_claim, reverse=True):
        if not sound.accounts_for(found):
            sound.add(found)
    drops = [drop for drop in sound.drops if wanted.allows(drop.dark, drop.radius)]
    drops = [drop for drop in drops if not is_lettering(drop.ellipse, proposals.captions)]
    return _without_contents(rank.without_artifacts(drops))


def _promise(candidate: Candidate) -> float:
    """One round two drops that overlap deeply is a loop, or else a loose ellipse."""
    ellipse = candidate.ellipse
    looseness = 1 + candidate.is_loop + candidate.tolerance / (NEAR[0] * ellipse.b)
    return candidate.coverage * math.sqrt(ellipse.b / ellipse.a) / looseness


def _claim(drop: Trace) -> float:
    """To its edge, from 0 to 1: the share that it accounts for, and how simply."""
    evidence = drop.evidence
    roundness = math.sqrt(drop.ellipse.b / drop.ellipse.a)
    share = drop.seen + drop.share_of(*CLOSING)
    if drop.is_elliptical:
        exactness = 1 / (1 + (drop.misfit / evidence.gradient.step / EXACT) ** 2)
        return share * roundness * exactness / (rank.UNLIKE if evidence.goes_on else 1)
    n_notches = sum(evidence.path.turns[kink].sum() < 0 for kink in evidence.kinks)
    return share * roundness * math.exp(-evidence.misfit / rank.USUAL_MISFIT) / rank.UNLIKE**n_notches


def _traced(image: Pixels, candidate: Candidate, surface: Line | None) -> Iterator[Trace]:
    """As an ellipse among others; and if that leaves gaps, as a drop of any shape that is alone."""
    stiff = None
    if surface is None or surface.heights(candidate.outline).min() > 0:
        stiff = trace(image, candidate.outline, candidate.dark, NARROW, is_elliptical=True)
        if stiff is None:
            return
        if is_plausible(stiff):
            yield stiff
    if stiff is None or (stiff.gaps and (candidate.is_loop or len(stiff.gaps) <= 2)):
        for free in _alone(image, candidate, NEAR, surface):
            if stiff is None or stiff.seen * stiff.radius < rank.PLAINER * free.seen * free.radius:
                yield free  # or else it has cut off an edge that the ellipse shows


def is_plausible(found: Trace) -> bool:
    """A broken outline may be made of chance arcs, unless it is a true circle or its rim goes right round."""
    if not rank.is_drop(found):
        return False
    aspect = found.ellipse.a / found.ellipse.b
    if not found.is_elliptical:
        return aspect < MAX_ASPECT or not found.evidence.n_kinks or found.evidence.curved > 1 / 2  # or it is a bar
    is_circle = aspect < 1 + NARROW[0] and found.misfit < EXACT / 2 * found.evidence.gradient.step
    return is_circle or ((aspect < MAX_ASPECT or 1 - found.seen < MAX_CONIC_GAP) and _has_whole_rim(found))


def _as_cap(image: Pixels, candidate: Candidate, surface: Line | None) -> Iterator[Trace]:
    """The most salient candidates may be shallow caps, which are no ellipses to speak of."""
    return _alone(image, candidate, WIDE, surface)


def _from_within(image: Pixels, candidate: Candidate | Trace, surface: Line | None) -> Iterator[Trace]:
    """A clear drop whose rim merges with a wall, or with others, still has a whole inner edge, and so is one drop."""
    inner_edge = candidate.outline
    if not size_of(inner_edge) > MIN_RADIUS:
        return
    found = trace(image, inner_edge, not candidate.dark, WIDE, surface)
    if found and is_plausible(found) and found.seen > 1 / 2 and points_in_poly(inner_edge, found.outline).all():
        yield found


def _alone(image: Pixels, candidate: Candidate, reaches: tuple[float, ...], surface: Line | None) -> Iterator[Trace]:
    """Of any shape, if it touches no other drop and little of its edge has faded."""
    found = trace(image, candidate.outline, candidate.dark, reaches, surface)
    if found is None or not is_plausible(found) or found.share_of("faded") > MAX_ASTRAY:
        return
    gaps = [gap for gap in found.gaps if gap.kind != "faded" and not (surface and gap.kind in LINES)]
    if all(_is_support(gap, found, image) for gap in gaps):
        yield found


def _is_support(gap: Gap, drop: Trace, image: Pixels) -> bool:
    """Whether a `gap` is truly at a support, and not at a neighbouring drop that looks like one.

    A mirror must show a paler reflection, and a needle or a surface must be long.
    """
    window, profile = drop.evidence.gradient.window, drop.profile
    if gap.kind == "surface":
        along = (gap.end - gap.start) / gap.width * drop.radius
        under = np.array([gap.start - along, gap.end + along]) - profile.width * gap.line.normal
        return bool((window.at(under) < profile.level_at(1 / 2)).all())
    if gap.kind == "mirror":
        within = np.linspace(gap.start, gap.end) + 2 * profile.width * gap.line.normal
        own, reflected = window.at(np.array([within, gap.line.reflected(within)])).min(axis=1)
        return bool(reflected - own > profile.contrast / 10)
    if gap.kind != "needle":
        return False
    middle = (gap.start + gap.end) / 2
    beside = middle - drop.radius * gap.line.normal + np.outer([-1, 1], gap.end - gap.start)
    far_along = middle - 3 * max(drop.radius, gap.width) * gap.line.normal  # past any neighbour of about its size
    places = np.vstack([beside, far_along]).clip(0, np.array(image.shape[::-1]) - 1)
    is_light = Window.cut(image, places.min(axis=0), places.max(axis=0), drop.dark).at(places) > profile.level_at(1 / 2)
    return bool(is_light[:2].all() and not is_light[2])


def _has_whole_rim(drop: Trace) -> bool:
    """A neighbour hides the edge, but does not lighten the rim."""
    points = spaced(drop.outline, unit_of(drop.outline))
    depths = drop.profile.offsets[drop.profile.darkest] * np.array([1 / 2, 1, 3 / 2])
    rim = drop.evidence.gradient.window.at(as_xy(points + np.outer(depths, normals_of(points)))).min(axis=0)
    is_outside = np.isnan(drop.evidence.gradient.at(points))
    return bool(np.mean((rim < drop.profile.level_at(1 / 2)) | is_outside) > MIN_RIM)


def _without_contents(drops: list[Trace]) -> list[Trace]:
    """What lies in a drop is its highlight or its cargo. But one with less edge than its contents is a vessel."""
    crowd = Neighbourhood(drops)
    left_out: set[Trace] = set()
    for outer in sorted(drops, key=lambda drop: drop.radius):
        within = [one for one in crowd.near(outer) if one.radius < outer.radius and one not in left_out]
        within = [one for one in within if points_in_poly(one.points, outer.outline).all()]
        is_vessel = sum(one.seen * one.energy for one in within) > outer.seen * outer.energy
        left_out.update([outer] if is_vessel else within)
    return [drop for drop in drops if drop not in left_out]


def snap_among(
    image: Pixels, guess: Points, dark: bool, surface: Line | None, touches: Mask | None = None
) -> Trace | None:
    """The drop that a rough outline is round, in a crowd. Where that `touches` another's, it shows no edge."""
    ellipse = guess
    if touches is not None and 0 < touches.mean() < MAX_OVERLAP:
        with suppress(FitError, InputError):
            ellipse = direct.ellipse_of(guess[~touches]).outline()
    inside = Contour(guess).centroid
    tried = [trace(image, guess, dark, reaches, surface, inside) for reaches in (NEAR, WIDE)]
    if surface is None or surface.heights(guess).min() > NEAR[0] * size_of(guess):
        tried.append(trace(image, ellipse, dark, NEAR, is_elliptical=True))

    def fitness(found: Trace) -> float:
        miss = np.median(nearest(guess, found.points)[0]) / size_of(guess)
        is_supported = all((surface and gap.kind in LINES) or _is_support(gap, found, image) for gap in found.closures)
        return _claim(found) * math.exp(-((miss / WIDE[0]) ** 2)) * bool(is_supported) * (miss < WIDE[0])

    return max(
        (found for found in tried if found and rank.is_drop(found) and fitness(found)), key=fitness, default=None
    )


def drops_in(
    frames: Iterable[Frame], wanted: Wanted, settings: FitSettings, surface: Line | None
) -> Iterator[tuple[Frame, list[Sighting]]]:
    """Each frame with its drops, from the top down."""
    drops: list[Trace] = []
    sightings: dict[Trace, Sighting] = {}
    shifts: list[np.ndarray] = []
    searched: tuple[Window, list[Trace]] | None = None  # the last frame that was, and its drops
    for frame in frames:
        image = frame.image
        thumbnail = changes.thumbnail(image)
        moved = {drop: _moved(image, drop, shift, surface) for drop, shift in zip(drops, shifts, strict=True)}
        drops = _distinct(drop for drop in moved.values() if drop and wanted.allows(drop.dark, drop.radius))
        if searched is None:
            whole = propose(image, None)
            drops = every_drop(image, whole, wanted, surface)
            searched = thumbnail, drops
        else:
            changed = changes.change(searched[0], thumbnail, [drop.outline for drop in [*searched[1], *drops]])
            for lost in (drop for drop, onward in moved.items() if onward is None):
                changes.round_outline(changed, lost.outline)[:] = 1
            if changed.pixels.any():
                proposals = _proposals_where(changed, image, whole.captions)
                drops = every_drop(image, proposals, wanted, surface, drops, partial(_is_where_changed, changed))
                searched = thumbnail, drops
        drops = sorted(drops, key=lambda drop: (drop.ellipse.y, drop.ellipse.x))
        shifts = _shifts(moved, drops)
        earlier = {onward: sightings[drop] for drop, onward in moved.items()}
        sightings = {drop: verify(image, drop, wanted, settings, earlier.get(drop)) for drop in drops}
        yield frame, list(sightings.values())


def _distinct(drops: Iterable[Trace]) -> list[Trace]:
    """Two that were followed may have come to the same edge."""
    kept = Neighbourhood([])
    for drop in sorted(drops, key=lambda drop: drop.is_elliptical):
        if not (drop.is_elliptical and kept.accounts_for(drop)):
            kept.add(drop)
    return kept.drops


def _proposals_where(changed: Window, image: Pixels, captions: np.ndarray) -> Proposals:
    """In a square round each patch that has changed; or in the whole frame, if that is about as quick."""
    boxes = ndimage.find_objects(ndimage.label(ndimage.maximum_filter(changed.pixels > 0, 3))[0])
    corners = [changed.corner + changed.step * np.array([(x.start, y.start), (x.stop, y.stop)]) for y, x in boxes]
    scopes = [Scope(ends.mean(axis=0), max(np.ptp(ends, axis=0).max(), SQUARE)) for ends in corners]
    if sum((2 * (scope.reach + SQUARE)) ** 2 for scope in scopes) > image.size:
        return propose(image, None)
    parts = [propose(image, None, None, scope) for scope in scopes]
    loops = [loop for part in parts for loop in part.loops]
    ellipses = sorted((one for part in parts for one in part.ellipses), key=lambda one: -one.salience)
    return Proposals(loops, ellipses, [], [], captions)


def _is_where_changed(changed: Window, candidate: Candidate) -> bool:
    return bool(changes.round_outline(changed, candidate.points).any())


def _moved(image: Pixels, drop: Trace, shift: np.ndarray, surface: Line | None) -> Trace | None:
    """None if it has changed. The size of one that others hide must stay as it was, as nearly as its arc can tell."""
    reaches = NARROW if shift.any() else NEAR
    guess = drop.outline + shift
    is_clear = not drop.closures and (surface is None or surface.heights(guess).min() > reaches[0] * drop.radius)
    is_stiff = is_clear and (drop.is_elliptical or not drop.gaps)
    found = trace(image, guess, drop.dark, reaches, surface, is_elliptical=is_stiff, earlier=drop)
    if found is None or not is_plausible(found):
        return None
    if drop.seen - found.seen > MAX_CONIC_GAP or (reaches == NARROW and not is_within(found, guess)):
        return None  # the strip has missed a part of it, since a neighbour would hide it by degrees
    growth = abs(math.log(found.radius / drop.radius))
    seen = max(found.seen, drop.seen)
    is_same_ellipse = found.misfit < EXACT * found.evidence.gradient.step and growth * seen < NARROW[0] / 4
    if found.is_elliptical or drop.is_elliptical or (is_stiff and is_same_ellipse):
        return found if is_same_ellipse else None
    is_alike = [gap.kind for gap in found.gaps] == [gap.kind for gap in drop.gaps]
    is_as_smooth = found.evidence.n_kinks <= drop.evidence.n_kinks
    return found if is_alike and is_as_smooth and growth < link.SIZE_CHANGE else None


def _shifts(moved: dict[Trace, Trace | None], drops: list[Trace]) -> list[np.ndarray]:
    """Of each of the `drops` since the frame before. One that was not followed is paired with a lost one, or is new."""
    origins = {onward: drop.ellipse.center for drop, onward in moved.items()}
    new = [drop for drop in drops if drop not in origins]
    if new:
        kept = set(drops)
        lost = [drop for drop, onward in moved.items() if onward not in kept]
        known = [
            link.Identity(k).seen(link.Moment(0, 0), one.ellipse.center, one.radius, True) for k, one in enumerate(lost)
        ]
        circles = np.array([drop.ellipse.center for drop in new]), np.array([drop.radius for drop in new])
        pairs = link.paired(known, link.Moment(1, 1), *circles, np.ones(len(new), bool), None)
        origins |= {new[k]: lost[identity.number].ellipse.center for k, identity in pairs.items()}
    return [drop.ellipse.center - origins.get(drop, drop.ellipse.center) for drop in drops]
