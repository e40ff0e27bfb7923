"""Every drop in one frame, however many there are.

The steps are those of `detection`, with no bound on the candidates. Drops compete for edge: the roundest and most
complete are taken first, so two that overlap are preferred to one outline round both.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.spatial import KDTree

from contourkit.aliases import Pixels
from contourkit.errors import Advice, InputError
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.vectors import angle_between, length
from contourkit.vision import detection
from contourkit.vision.arcs import NOTCH
from contourkit.vision.candidates import Candidate, candidates_among
from contourkit.vision.captions import captions_in
from contourkit.vision.edges import SPAN, edges_in, pyramid
from contourkit.vision.overlaps import is_touched, trace_along
from contourkit.vision.pairs import as_two_circles
from contourkit.vision.pixels import Window
from contourkit.vision.settings import Wanted
from contourkit.vision.tracing import Trace, trace

MOST_DROPS = 20_000  # in one frame. Dense sprays and foams that can still be sized show a few thousand.
LEAST_COVER = 0.3  # of a candidate that is worth tracing
LONE_COVER, MOST_LONE = 0.1, 5  # the same for a few of each level, which may be shallow caps on a surface
REFITS = 8  # of a candidate. Here it is the outline's start, and not only a guess for choosing arcs.
SQUARE = 64  # pixels: the side of the squares by which neighbours are found
SHARED = 0.4  # the share of a drop's points that may be on the edges of better ones
SAME_EDGE, LEAST_SAME_EDGE = 0.06, 1.5  # between points of one edge, in radii and in pixels
TWINS = 0.4  # of the radius. Two outlines that are nowhere farther apart are one drop's.
CLUTTER = 0.15  # round a drop that is clear of others
EXACT = 0.1  # pixels, RMS. An edge that is so near an ellipse is one, and a bulge on it is another drop.
FULL_COVER = 0.7  # which chance arcs do not give
LONGEST = 2.0  # times its width. Two chance arcs make a longer ellipse more often than a drop does.


class Neighbourhood:
    """Drops, filed by the squares that they reach, so that no search goes through them all."""

    def __init__(self) -> None:
        self._squares: dict[tuple[int, int], list[Trace]] = defaultdict(list)

    def add(self, drop: Trace) -> None:
        for square in _squares_under(drop.ellipse):
            self._squares[square].append(drop)

    def near(self, ellipse: Ellipse) -> list[Trace]:
        drops = {id(drop): drop for square in _squares_under(ellipse) for drop in self._squares.get(square, ())}
        return [drop for drop in drops.values() if _may_touch(drop.ellipse, ellipse)]

    def holds_most_of(self, other: Candidate | Trace) -> bool:
        """Whether most of its points are on the edges of these drops, or it is much the same as one of them."""
        if not (drops := self.near(other.ellipse)):
            return False
        distances = KDTree(np.vstack([drop.points for drop in drops])).query(other.points)[0]
        is_shared = np.mean(distances < max(SAME_EDGE * other.ellipse.b, LEAST_SAME_EDGE)) > SHARED
        return bool(is_shared) or any(_are_twins(drop.ellipse, other.ellipse) for drop in drops)


def _are_twins(first: Ellipse, second: Ellipse) -> bool:
    apart = math.hypot(first.x - second.x, first.y - second.y) + abs(first.a + first.b - second.a - second.b) / 2
    return apart < TWINS * max(first.b, second.b)


def _squares_under(ellipse: Ellipse) -> Iterator[tuple[int, int]]:
    for column in range(int((ellipse.x - ellipse.a) // SQUARE), int((ellipse.x + ellipse.a) // SQUARE) + 1):
        for row in range(int((ellipse.y - ellipse.a) // SQUARE), int((ellipse.y + ellipse.a) // SQUARE) + 1):
            yield column, row


def _may_touch(first: Ellipse, second: Ellipse) -> bool:
    return (first.x - second.x) ** 2 + (first.y - second.y) ** 2 < (first.a + second.a) ** 2


def every_drop(
    image: Pixels,
    wanted: Wanted,
    known: Iterable[Trace] = (),
    is_promising: Callable[[Candidate], bool] = lambda _: True,
) -> list[Trace]:
    """The drops of the `wanted` polarity in a `usable` image, from the top down.

    Those that are `known` already are among them. Of the other candidates, only the promising are traced.
    """
    candidates, captions = _candidates_in(image, wanted)
    taken = Neighbourhood()
    drops = list(known)
    for drop in drops:
        taken.add(drop)
    for candidate in sorted(candidates, key=_claim, reverse=True):
        if detection.is_lettering(candidate.ellipse, captions) or not is_promising(candidate):
            continue
        if taken.holds_most_of(candidate):
            continue
        for found in [found for found in _traced(image, candidate) if not taken.holds_most_of(found)]:
            taken.add(found)
            drops.append(found)
    drops = [drop for drop in drops if not any(_is_mark_on(other, drop) for other in taken.near(drop.ellipse))]
    return from_the_top(drop for drop in drops if wanted.allows(drop.dark, drop.radius))


def from_the_top(drops: Iterable[Trace]) -> list[Trace]:
    return sorted(drops, key=lambda drop: (drop.ellipse.y, drop.ellipse.x))


def _candidates_in(image: Pixels, wanted: Wanted) -> tuple[list[Candidate], np.ndarray]:
    candidates = []
    captions = []
    for level in pyramid(Window.whole(image)):
        edges = edges_in(level)
        found = [one for one in candidates_among(edges, len(edges.xy), refits=REFITS) if detection.may_be(one, wanted)]
        caps = sorted((one for one in found if LONE_COVER < one.cover <= LEAST_COVER), key=lambda one: -one.salience)
        found = [one for one in found if one.cover > LEAST_COVER] + caps[:MOST_LONE]
        if len(found) > MOST_DROPS:
            problem = f"A frame shows about {len(found):,} drops, and the limit is {MOST_DROPS:,}."
            raise InputError(Advice(problem, "Search a part of it with {roi}, or leave out specks with {diameter}."))
        candidates += found
        captions.append(captions_in(edges))
    return candidates, np.vstack(captions)


def _claim(candidate: Candidate) -> float:
    ellipse = candidate.ellipse
    return candidate.cover * math.sqrt(ellipse.b / ellipse.a)


def _traced(image: Pixels, candidate: Candidate) -> list[Trace]:
    """By its arcs, which suits any shape, unless other drops may have a part in them. Then as an ellipse, or two."""
    whole = trace(image, candidate.ellipse, candidate.dark)
    if whole and not whole.closures and (circles := as_two_circles(whole)):
        return _as_ellipses(image, circles)
    if whole and not detection.is_drop(whole):
        whole = None
    if whole and _is_alone(image, whole):
        return [whole]
    ellipses = _as_ellipses(image, [candidate]) if candidate.cover > LEAST_COVER else []
    if whole is None or whole.clutter > CLUTTER:
        return ellipses
    return [found for found in ellipses if found.misfit < EXACT] or [whole]


def _as_ellipses(image: Pixels, candidates: list[Candidate]) -> list[Trace]:
    return [found for one in candidates if (found := trace_along(image, one)) and _is_drop(found, one)]


def _is_alone(image: Pixels, found: Trace) -> bool:
    if _has_notch(found):
        return False
    if found.gaps:
        return found.clutter < CLUTTER and all(gap.closes for gap in found.gaps)
    return not is_touched(image, found)


def _has_notch(found: Trace) -> bool:
    turns = angle_between(found.normals, np.roll(found.normals, -2 * SPAN, axis=0))
    is_linked = length(np.roll(found.points, -2 * SPAN, axis=0) - found.points) < found.radius
    return bool((turns[is_linked] < -NOTCH / 2).any())


def _is_drop(found: Trace, candidate: Candidate) -> bool:
    is_plausible = found.ellipse.a < LONGEST * found.ellipse.b or candidate.cover > FULL_COVER
    return is_plausible and found.ellipse.b > detection.LEAST_RADIUS and not detection.is_stain(found)


def _is_mark_on(drop: Trace, found: Trace) -> bool:
    return drop is not found and drop.hidden < detection.MOST_FADED and detection.holds(drop, found)
