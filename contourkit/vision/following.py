"""Follow one drop from frame to frame, forwards or backwards, and never go on with another.

The drop is traced where it is expected: from its last edge if it is `steady`, and else in full. Only if it is not
there is the frame searched, and then a drop is taken that was not already somewhere else when the subject was
last seen:

- one near where the subject should be;
- or, if the frames may be unrelated photographs, the likeliest;
- but once the subject has crossed the border, only one that comes back at that place.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Pixels
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.vectors import length
from contourkit.vision import changes
from contourkit.vision.candidates import Candidate
from contourkit.vision.detection import Detector, Promising, any_candidate, is_drop, is_part_of, is_sized, merit
from contourkit.vision.pixels import Window
from contourkit.vision.settings import Wanted
from contourkit.vision.steady import KeyTrace, retraced
from contourkit.vision.tracing import Trace, trace

RETRACE_EVERY = 64  # positions between those at which even a steady drop is traced in full
MOST_SHIFT = 0.8  # radii from where it was expected, within which a trace is still the same drop's
MOST_GROWTH = 1.35  # the factor by which its radius may change from frame to frame, with no search
MOST_FADING = 3.0  # the same for its contrast
MOST_HIDING = 0.15  # the share of its edge that may go out of sight
FORGETTING = 0.02  # the same share, per frame: after ten frames, what hides it is taken to be there to stay
SIZE_WEIGHT = 4.0  # radii of distance that count as much as a factor of e in size
NEAR = 2.0  # semi-major axes from where it was lost, within which part of a drop that is near it must be
LEAST_COVER = 0.1  # of a candidate for the subject: that of a shallow cap on a surface
RIVAL_COVER = 0.5  # of one that may make more of an edge than an earlier guess did, such as a drop with its lobe
ALIKE = 0.3  # of the subject's merit, which a drop elsewhere has if it is the same one
LEAST_MERIT = 0.02  # of the subject's. A newcomer with less is a speck that the subject has uncovered.


class Frame(NamedTuple):
    """`usable` pixels, with the frame's `position` among those that are measured and its `number` in the source."""

    position: int
    number: int
    image: Pixels


@dataclass(frozen=True, eq=False)
class TrackState:
    """The subject as it was last seen, at a `position` among the frames.

    Attributes
    ----------
    velocity : (2,) array
        In pixels per position.
    is_followed : bool
        Whether it has ever been where it was expected, which shows that the frames are a film.
    is_lost : bool
        Whether a frame has since been searched in vain.
    lately_hidden : float
        The least share of its edge that was out of sight in the last few frames.
    """

    drop: Trace
    position: int
    number: int
    velocity: np.ndarray = field(default_factory=lambda: np.zeros(2))
    is_followed: bool = False
    is_lost: bool = False
    lately_hidden: float = 1.0

    def expected(self, position: int) -> Ellipse:
        x, y = self.drop.ellipse.center + self.velocity * (position - self.position)
        return replace(self.drop.ellipse, x=x, y=y)

    def goes_on_as(self, found: Trace, position: int) -> bool:
        """Whether `found` is like the subject, and where that was or would be by now."""
        last = self.drop
        is_alike = found.dark == last.dark and _is_within(found.radius / last.radius, MOST_GROWTH)
        is_as_plain = _is_within(found.profile.contrast / last.profile.contrast, MOST_FADING)
        return is_alike and is_as_plain and self.distance_to(found, position) < MOST_SHIFT * last.radius

    def distance_to(self, found: Candidate | Trace, position: int) -> float:
        dx, dy = found.ellipse.x - self.drop.ellipse.x, found.ellipse.y - self.drop.ellipse.y
        expected_dx, expected_dy = (self.velocity * (position - self.position)).tolist()
        return min(math.hypot(dx, dy), math.hypot(dx - expected_dx, dy - expected_dy))

    def place_in(self, frame_shape: tuple[int, ...]) -> np.ndarray:
        """The point of the frame that is nearest to its centre."""
        return self.drop.ellipse.center.clip(0, np.array(frame_shape[::-1]) - 1)

    def travel(self, position: int) -> float:
        """How far it would have gone by then."""
        return float(length(self.velocity)) * abs(position - self.position)

    def unlikeness(self, found: Trace, position: int) -> float:
        distance = self.distance_to(found, position) / self.drop.radius
        return distance + SIZE_WEIGHT * abs(math.log(found.radius / self.drop.radius))

    def has_left(self, position: int, frame_shape: tuple[int, ...]) -> bool:
        """Whether the border cut it when it was last seen, or would have in the next frame towards `position`."""
        ahead = self.expected(self.position + int(np.sign(position - self.position)))
        room = min(*ahead.center, *(np.array(frame_shape[::-1]) - 1 - ahead.center))
        return self.is_followed and (self.drop.is_cut or room < min(ahead.b, float(length(self.velocity))))

    def moved_to(self, found: Trace, frame: Frame, is_followed: bool) -> "TrackState":
        velocity = (found.ellipse.center - self.drop.ellipse.center) / (frame.position - self.position)
        is_followed = is_followed or self.goes_on_as(found, frame.position)
        lately_hidden = min(self.drop.hidden, self.lately_hidden) + FORGETTING
        return TrackState(found, frame.position, frame.number, velocity, is_followed, lately_hidden=lately_hidden)

    def why_absent(self, position: int, frame_shape: tuple[int, ...]) -> str:
        if self.has_left(position, frame_shape):
            return f"the drop is out of view; it crosses the border at frame {self.number}, and no other is followed"
        return f"the drop of frame {self.number} is not found here"


def _is_within(ratio: float, factor: float) -> bool:
    return 1 / factor < ratio < factor


class Tracker(NamedTuple):
    """A `state`, with the pixels that following it needs.

    They are the image that it was `seen_in`, its last `key` trace, and the thumbnail of the last frame that has since
    been `searched` in vain.
    """

    state: TrackState
    seen_in: Pixels
    key: KeyTrace
    searched: Window | None = None

    @classmethod
    def starting(cls, state: TrackState, image: Pixels) -> "Tracker":
        """From a drop that was traced in full."""
        return cls(state, image, KeyTrace(state.drop, image))

    @property
    def is_steady(self) -> bool:
        return self.state.drop is not self.key.drop


def follow(tracker: Tracker, frames: list[Frame], wanted: Wanted) -> list[Tracker]:
    """The tracker after each of the frames."""
    trackers: list[Tracker] = []
    while ahead := frames[len(trackers) :]:
        until_key = list(takewhile(lambda frame: frame.position % RETRACE_EVERY, ahead))
        trackers += steadily(tracker, until_key, wanted) or [_in_full(tracker, ahead[0], wanted)]
        tracker = trackers[-1]
    return trackers


def steadily(tracker: Tracker, frames: list[Frame], wanted: Wanted) -> list[Tracker]:
    """The same for the first few frames, in which the drop is steady."""
    state = tracker.state
    trackers = list[Tracker]()
    if state.is_lost or not frames:
        return trackers
    shift = state.velocity * (frames[0].position - state.position)
    traces = retraced([frame.image for frame in frames], state.drop, shift, tracker.key)
    for frame, found in zip(frames, traces, strict=False):
        is_wanted = is_sized(found) and wanted.allows(found.dark, found.radius)
        if not (is_wanted and state.goes_on_as(found, frame.position) and _is_like(found, tracker.key.drop)):
            break
        state = state.moved_to(found, frame, is_followed=True)
        trackers.append(Tracker(state, frame.image, tracker.key))
    return trackers


def _is_like(found: Trace, key: Trace) -> bool:
    """Whether it is so like a trace that was found to be a drop, that it needs no such test itself."""
    ratios = found.ellipse.a / key.ellipse.a, found.ellipse.b / key.ellipse.b, found.profile.width / key.profile.width
    is_as_plain = _is_within(found.profile.contrast / key.profile.contrast, MOST_FADING)
    return is_as_plain and all(_is_within(ratio, MOST_GROWTH) for ratio in ratios)


def _in_full(tracker: Tracker, frame: Frame, wanted: Wanted) -> Tracker:
    state, seen_in, key, searched = tracker
    moved = _traced_on(state, seen_in, frame, wanted)
    if moved and moved.drop.hidden > min(state.drop.hidden, state.lately_hidden) + MOST_HIDING:
        moved = _improved(moved, state, seen_in, frame, wanted)
    if moved is None:
        thumbnail = changes.thumbnail(frame.image)
        if searched is None or _may_be_back(state, frame, searched, thumbnail):
            moved = _searched_for(state, seen_in, frame, wanted)
            searched = thumbnail
    return (
        Tracker.starting(moved, frame.image) if moved else Tracker(replace(state, is_lost=True), seen_in, key, searched)
    )


def _may_be_back(state: TrackState, frame: Frame, searched: Window, thumbnail: Window) -> bool:
    """Whether anything has changed since the last search, where a lost subject would be looked for."""
    if not state.is_followed:
        return changes.differ(searched, thumbnail)
    travel = 0.0 if state.has_left(frame.position, frame.image.shape) else state.travel(frame.position)
    reach = NEAR * state.drop.ellipse.a + 2 * travel  # a drop may be as far from where this one should be
    x, y = state.place_in(frame.image.shape)
    return changes.differ(searched, thumbnail, within=(x - reach, y - reach, x + reach, y + reach))


def _traced_on(state: TrackState, seen_in: Pixels, frame: Frame, wanted: Wanted) -> TrackState | None:
    has_left = state.is_lost and state.has_left(frame.position, frame.image.shape)
    for guess in dict.fromkeys([state.expected(frame.position), state.drop.ellipse]):
        found = trace(frame.image, guess, state.drop.dark)
        if not (found and state.goes_on_as(found, frame.position) and is_drop(found)):
            continue
        if state.is_lost and (_is_another(found, state, seen_in) or (has_left and not found.is_cut)):
            continue
        if wanted.allows(found.dark, found.radius):
            return state.moved_to(found, frame, is_followed=True)
    return None


def _improved(traced: TrackState, state: TrackState, seen_in: Pixels, frame: Frame, wanted: Wanted) -> TrackState:
    """After a sudden change the last outline is a poor guess, and a search may find more of the edge."""
    if state.is_followed:
        drops = Detector(frame.image, wanted, state.expected(frame.position).center).drops()
        rivals = [state.moved_to(drop, frame, True) for drop in drops if state.goes_on_as(drop, frame.position)]
    else:
        rivals = [rival] if (rival := _searched_for(state, seen_in, frame, wanted)) else []
    return min([traced, *rivals], key=lambda rival: rival.drop.hidden)


def _searched_for(state: TrackState, seen_in: Pixels, frame: Frame, wanted: Wanted) -> TrackState | None:
    last = state.drop
    shape = frame.image.shape
    least_merit = LEAST_MERIT * merit(last, shape, wanted)
    travel = state.travel(frame.position)

    def is_near(other: Candidate | Trace) -> bool:
        radius = math.sqrt(other.ellipse.a * other.ellipse.b)
        return other.dark == last.dark and state.distance_to(other, frame.position) < last.radius + radius + travel

    def is_new(candidate: Candidate) -> bool:
        return changes.has_moved(candidate, frame.image, [seen_in])

    has_left = state.has_left(frame.position, shape)
    detector = Detector(frame.image, wanted, state.place_in(shape) if has_left else None)

    def newcomers(is_promising: Promising) -> list[Trace]:
        drops = [drop for drop in detector.drops(is_promising) if drop.is_cut or not (has_left and state.is_lost)]
        return [drop for drop in drops if not _is_another(drop, state, seen_in)]

    if state.is_followed:
        near = newcomers(lambda candidate, traces: is_near(candidate) and _is_fresh(candidate, traces))
        if near := [drop for drop in near if is_near(drop) and merit(drop, shape, wanted) > least_merit]:
            return state.moved_to(min(near, key=lambda drop: state.unlikeness(drop, frame.position)), frame, True)
        if state.is_lost:
            return None
        drops = newcomers(lambda candidate, traces: _is_fresh(candidate, traces) and is_new(candidate))
    else:
        drops = newcomers(any_candidate)
    alike = [drop for drop in drops if drop.dark == last.dark and _is_within(drop.radius / last.radius, MOST_GROWTH)]
    alike = [drop for drop in alike if merit(drop, shape, wanted) > ALIKE * merit(last, shape, wanted)]
    if alike:
        return state.moved_to(min(alike, key=lambda drop: state.unlikeness(drop, frame.position)), frame, False)
    if drops and (not state.is_followed or merit(drops[0], shape, wanted) > least_merit):
        return TrackState(drops[0], frame.position, frame.number)
    return None


def _is_fresh(candidate: Candidate, traces: list[Trace]) -> bool:
    """Whether it has enough of an edge to be worth tracing: more, if that is already one of the `traces`."""
    is_traced = any(is_part_of(candidate, found) for found in traces)
    return candidate.cover > (RIVAL_COVER if is_traced else LEAST_COVER)


def _is_another(found: Trace, state: TrackState, seen_in: Pixels) -> bool:
    """Whether this drop was there already, beside the subject, when that was last seen."""
    before = trace(seen_in, found.ellipse, found.dark)
    if before is None or not is_drop(before) or not TrackState(before, 0, 0).goes_on_as(found, 0):
        return False
    return not (is_part_of(before, state.drop) or is_part_of(state.drop, before))
