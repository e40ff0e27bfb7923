"""Every drop in one frame, and how likely each is to be the subject.

Each candidate is traced. A trace is a drop if it is mostly there and round, and is not something that a person would
pass over: a letter, a stain, a porthole, or the bright centre of another drop.

1. `edges` finds signed edge points on each level of a pyramid, and `candidates` finds rough ellipses among them.
2. `tracing` turns each promising candidate into the points of an edge, and `is_drop` tests those.
3. The traces are ranked by `merit`. Holes, halos and parts of a better trace are left out.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from contourkit.aliases import Pixels
from contourkit.geometry.averages import mean, median
from contourkit.geometry.ellipse import Ellipse, polar
from contourkit.geometry.vectors import angle_between, length
from contourkit.vision.candidates import LARGEST, LONGEST, MOST_POINTS, Candidate, candidates_among
from contourkit.vision.captions import captions_in
from contourkit.vision.edges import edges_in, pyramid
from contourkit.vision.pixels import Window
from contourkit.vision.settings import Wanted
from contourkit.vision.supports import CLOSING
from contourkit.vision.tracing import Trace, trace

# Limits on time, for a frame full of texture. The most salient candidates come first.
PER_LEVEL = 20  # candidates
MOST_TRACED = 30  # candidates of all levels
ROUGH_SIZE = 2.0  # the factor by which a candidate's size may differ from its drop's
SAME = 0.15  # of the radius. Two ellipses that are nowhere farther apart are one drop's.
NESTED_COVER = 0.25  # of a candidate that could be enough of an outline to hold another, or to be held
SAME_EDGE = 0.03  # of the radius: a little more than the spacing of edge points

MISSED_LETTERS = 1.5  # heights of a row of text, past each end, in which a letter may not have been seen as one
LEAST_RADIUS = 3.5  # pixels
MOST_FADED = 0.35  # of the way round
LEAST_SEEN = 0.45  # of what the border and a closing support leave
LEAST_ARC = 0.15  # of the whole way round
LEAST_BEND = math.radians(55)  # of the visible edge: a drop with a contact angle of 30°
BEND_STEPS = 40  # along the edge. Over shorter ones, noise in the normals would pass for curvature.
GAP_STEPS = 3  # times the usual step. A longer one crosses a gap.
FLAT = 0.2  # of the curvature of a circle of its size, below which an edge is straight
MOST_STRAIGHT = 0.65  # of the edge. A block has more, and so does a capsule four times as long as wide.
MOST_MISFIT = 0.2  # RMS departure from an ellipse, as a share of the radius
STAIN = 0.15  # of the background. A soft edge with less contrast is dirt out of focus.
SOFT = 4.0  # pixels of edge width
SHARPEST = 2.0  # pixels of edge width. Pixels show no more than this.

FIELD_OF_VIEW = 0.25  # of the frame's area. So large a bright outline is a porthole.
THROUGH_PORTHOLE = 0.5  # a smaller one is too, if it holds a dark drop of under this radius and over this contrast
BACKLIT = 0.25  # of the frame. If so much is as bright as a bright outline, that is a view of the backlight.
BACKLIGHT_SAMPLES = 10_000
LEAST_CORE, PLAINER = 0.2, 1.2  # of a halo's radius and contrast, that the drop in it has
GLINT = 0.25  # of the greatest contrast round a point. A fainter outline there is a mark on the drop.

SIZE_POWER = 1.5  # of the radius: between the length of the edge and the area
USUAL_MISFIT = 0.1  # at which merit has fallen by a factor of e
CLUTTERED = 0.7  # at which merit is halved. Small print has three times as much.
OFF_CENTRE = 0.6  # the merit that is lost per frame's width from the middle
CUT = 0.03  # the merit that is left to a drop that the border cuts
REFLECTION = 0.2  # and to one that hangs from a mirror


Promising = Callable[[Candidate, list[Trace]], bool]  # whether to trace a candidate, beside those traced so far
Moving = Callable[[Trace], bool]  # whether an outline is elsewhere in other frames, as a porthole is not


def any_candidate(candidate: Candidate, traces: list[Trace]) -> bool:
    return True


def detect(image: Pixels, wanted: Wanted, start: np.ndarray | None = None) -> list[Trace]:
    """The drops in a `usable` image, the likeliest subject first; or those round `start`, the innermost first."""
    return Detector(image, wanted, start).drops()


class Detector:
    """As `detect`, for callers that can rule out some candidates. Tracing them takes most of the time."""

    def __init__(self, image: Pixels, wanted: Wanted, start: np.ndarray | None = None) -> None:
        self.image = image
        self.wanted = wanted
        self.start = start
        self.candidates, self.captions = candidates_in(image, start)
        self._traced: dict[int, Trace | None] = {}  # by candidate

    def drops(self, is_promising: Promising = any_candidate, is_moving: Moving = lambda _: False) -> list[Trace]:
        image = self.image
        wanted = self.wanted
        start = self.start
        traces = sorted(self._traces(is_promising), key=lambda found: -merit(found, image.shape, wanted))
        drops: list[Trace] = []
        for found in traces:
            is_hole = wanted.polarity is None and _is_hole(found, traces, image, is_moving)
            if is_hole or _is_halo(found, traces):
                continue
            if not any(is_part_of(found, drop) for drop in drops):
                drops.append(found)
        drops = [drop for drop in drops if wanted.allows(drop.dark, drop.radius)]
        return drops if start is None else _innermost_first([drop for drop in drops if covers(drop.ellipse, start)])

    def _traces(self, is_promising: Promising) -> list[Trace]:
        """Those of the promising candidates; and of any in or round them, which may show that they are no drops."""
        traces: list[Trace] = []
        tried: dict[int, Candidate] = {}
        for number, candidate in enumerate(self.candidates):
            if len(tried) == MOST_TRACED:
                break
            if not may_be(candidate, self.wanted) or is_lettering(candidate.ellipse, self.captions):
                continue
            if any(is_same(candidate, one) for one in tried.values()) or any(is_same(candidate, one) for one in traces):
                continue
            tried[number] = candidate
            if is_promising(candidate, traces) and (found := self._drop_of(number)):
                traces.append(found)
        nested = [number for number, candidate in tried.items() if any(_are_nested(candidate, drop) for drop in traces)]
        return traces + [found for number in nested if (found := self._drop_of(number)) and found not in traces]

    def _drop_of(self, number: int) -> Trace | None:
        if number not in self._traced:
            found = trace(self.image, self.candidates[number].ellipse, self.candidates[number].dark)
            is_one = found and is_drop(found) and not is_lettering(found.ellipse, self.captions)
            self._traced[number] = found if is_one else None
        return self._traced[number]


def candidates_in(
    image: Pixels, start: np.ndarray | None = None, per_level: int = PER_LEVEL
) -> tuple[list[Candidate], np.ndarray]:
    """The candidates of all levels, the most salient first; and the boxes round any text."""
    candidates = []
    captions = []
    for level in pyramid(Window.whole(image)):
        edges = edges_in(level if start is None else level.round(start, 2 * LARGEST), MOST_POINTS)
        candidates += candidates_among(edges, per_level, start)
        captions.append(captions_in(edges))
    return sorted(candidates, key=lambda candidate: -candidate.salience), np.vstack(captions)


def covers(ellipse: Ellipse, point: np.ndarray) -> bool:
    return bool(polar(ellipse, point[None])[0][0] < 1 + SAME)


def is_same(first: Candidate | Trace, second: Candidate | Trace) -> bool:
    one, other = first.ellipse, second.ellipse
    apart = math.hypot(one.x - other.x, one.y - other.y) + max(abs(one.a - other.a), abs(one.b - other.b))
    return first.dark == second.dark and apart < SAME * max(one.b, other.b)


def _are_nested(candidate: Candidate, drop: Trace) -> bool:
    """Whether one may be round the other, as a drop is round its bright centre, or a halo or a porthole round it."""
    inner, outer = sorted((candidate.ellipse, drop.ellipse), key=lambda ellipse: ellipse.area)
    is_apart = candidate.dark != drop.dark or inner.a < (1 - SAME) * outer.b
    is_cut_drop = drop.dark and drop.is_cut
    return candidate.cover > NESTED_COVER and is_apart and not is_cut_drop and covers(outer, inner.center)


def is_part_of(found: Candidate | Trace, drop: Trace) -> bool:
    """Whether most of its edge is that of the `drop`."""
    if found.dark != drop.dark or length(found.ellipse.center - drop.ellipse.center) > found.ellipse.a + drop.ellipse.a:
        return False
    distances = KDTree(drop.points).query(found.points)[0]
    return bool(median(distances) < max(SAME_EDGE * drop.radius, 1))


def may_be(candidate: Candidate, wanted: Wanted) -> bool:
    """Whether it is worth tracing. A larger drop than is wanted may still own a bright centre that is not."""
    return wanted.allows_polarity(candidate.dark) and 2 * ROUGH_SIZE * candidate.ellipse.a > wanted.diameter[0]


def is_lettering(ellipse: Ellipse, captions: np.ndarray) -> bool:
    for left, top, right, bottom in captions.tolist():
        margin = MISSED_LETTERS * (bottom - top)
        if top < ellipse.y < bottom and ellipse.b < bottom - top and left - margin < ellipse.x < right + margin:
            return True
    return False


def is_drop(found: Trace) -> bool:
    """Whether an edge is enough of a drop to be measured, or else flagged."""
    return _is_seen(found) and is_sized(found) and _is_round(found) and not is_stain(found)


def _is_seen(found: Trace) -> bool:
    in_view = 1 - found.share_of("border", *CLOSING)
    has_faded = found.share_of("faded") >= MOST_FADED * in_view
    return not has_faded and found.seen > max(LEAST_SEEN * in_view, LEAST_ARC)


def _is_round(found: Trace) -> bool:
    bend, straight = _bends(found)
    is_curved = bend > LEAST_BEND and straight < MOST_STRAIGHT
    return is_curved and found.misfit / found.radius < MOST_MISFIT


def is_sized(found: Trace) -> bool:
    return found.ellipse.b > LEAST_RADIUS and found.ellipse.a < LONGEST * found.ellipse.b


def is_stain(found: Trace) -> bool:
    return found.profile.width > SOFT and found.profile.contrast < STAIN * abs(found.profile.outer)


def _bends(found: Trace) -> tuple[float, float]:
    """The angle through which the visible edge turns, and the share of it that is straight."""
    stride = max(len(found.points) // BEND_STEPS, 1)
    points = found.points[::stride]
    normals = found.normals[::stride]
    steps = length(points[1:] - points[:-1])
    turns = angle_between(normals[:-1], normals[1:])
    is_linked = steps < GAP_STEPS * median(steps)
    is_straight = np.abs(turns) < FLAT * steps / found.ellipse.a
    return float(turns[is_linked].sum()), float(mean(is_straight[is_linked]))


def merit(found: Trace, frame_shape: tuple[int, ...], wanted: Wanted) -> float:
    """How much a drop looks like the subject: large, sharp, strong, round, whole, alone and central."""
    plainness = found.profile.contrast**2 * found.radius**SIZE_POWER / max(found.profile.width, SHARPEST)
    regularity = math.exp(-((found.misfit / found.radius / USUAL_MISFIT) ** 2))
    _, straight = _bends(found)
    roundness = regularity * math.sqrt(found.ellipse.b / found.ellipse.a) * (1 - straight) ** 2
    wholeness = (1 - found.share_of("faded", "neighbour") - found.share_of("wire", *CLOSING) / 2) ** 2
    if found.is_cut and not wanted.is_conic:
        wholeness *= CUT
    if any(gap.kind == "mirror" and gap.start[1] < found.ellipse.y for gap in found.gaps):
        wholeness *= REFLECTION
    off_centre = min(float(length(found.ellipse.center / frame_shape[::-1] - 0.5)), 1)
    isolation = 1 / (1 + (found.clutter / CLUTTERED) ** 2)
    return plainness * roundness * wholeness * isolation * (1 - OFF_CENTRE * off_centre)


def _is_hole(found: Trace, others: list[Trace], image: Pixels, is_moving: Moving) -> bool:
    """Whether an outline is an opening in something else: a bright centre or a porthole, or a glow's dark centre."""
    opposites = [other for other in others if other.dark != found.dark]
    if found.dark:
        glows = [other for other in opposites if not other.is_cut and holds(other, found)]
        glows = [glow for glow in glows if merit(glow, image.shape, Wanted()) > merit(found, image.shape, Wanted())]
        return any(not _is_porthole(glow, others, image, is_moving) for glow in glows)
    if any(holds(other, found) for other in opposites) or _is_porthole(found, others, image, is_moving):
        return True
    if _hangs_from_needle(found):
        return False
    return _shows_backlight(found, image) and not any(holds(found, other) for other in opposites)


def _shows_backlight(found: Trace, image: Pixels) -> bool:
    """Whether a bright outline is only as bright as much else, and is set in something that is nearly the darkest."""
    inside, surround = -found.profile.inner, -found.profile.outer  # the profile of a bright outline is negated
    stride = 1 + math.isqrt(image.size // BACKLIGHT_SAMPLES)
    sample = image[::stride, ::stride]
    as_bright = np.mean(sample > (inside + surround) / 2) - found.ellipse.area / image.size
    darker_than_surround = np.mean(sample < surround - found.profile.contrast / 4)
    return bool(as_bright > BACKLIT and darker_than_surround < BACKLIT)


def _hangs_from_needle(found: Trace) -> bool:
    return found.share_of("needle") > 0 and found.seen > 1 - MOST_FADED


def _is_halo(found: Trace, others: list[Trace]) -> bool:
    """Whether it is a fainter ring round a whole drop, such as a shell of soot or a flame."""
    return any(
        other.dark == found.dark
        and other.radius > LEAST_CORE * found.radius
        and other.profile.contrast > PLAINER * found.profile.contrast
        and _is_within(other, found)
        for other in others
    )


def holds(outer: Trace, inner: Trace) -> bool:
    is_inside = np.mean(polar(outer.ellipse, inner.points)[0] < 1 + SAME / 2) > 1 - MOST_FADED
    return bool(is_inside and inner.radius < outer.radius and outer.profile.contrast > GLINT * inner.profile.contrast)


def _is_porthole(found: Trace, others: list[Trace], image: Pixels, is_moving: Moving) -> bool:
    if _hangs_from_needle(found):
        return False
    if found.ellipse.area > FIELD_OF_VIEW * image.size:
        return True
    if any(other.dark and holds(other, found) for other in others):  # a bright centre hides nothing either
        return True
    return not is_moving(found) and any(
        other.dark
        and holds(found, other)
        and other.radius < THROUGH_PORTHOLE * found.radius
        and other.profile.contrast > THROUGH_PORTHOLE * found.profile.contrast
        for other in others
    )


def _innermost_first(drops: list[Trace]) -> list[Trace]:
    """Of `drops` in order of merit. A part of a drop is not inside it: their edges are the same."""
    if not drops:
        return []
    best = drops[0]
    inner = [drop for drop in drops if drop.profile.contrast > GLINT * best.profile.contrast and _is_within(drop, best)]
    return sorted(inner, key=lambda drop: drop.radius) + [drop for drop in drops if drop not in inner]


def _is_within(inner: Trace, outer: Trace) -> bool:
    is_clear_of_edge = np.mean(polar(outer.ellipse, inner.points)[0] < 1 - SAME) > 1 - MOST_FADED
    return bool(is_clear_of_edge and inner.seen > 1 - MOST_FADED)
