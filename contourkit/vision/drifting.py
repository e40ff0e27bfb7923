"""Every drop in each of a run of frames, with each frame's drops as the start of the next.

The first frame is searched in full. After it, a drop that is `steady` is traced from its last edge. The rest of a
frame is searched only if it has changed, and then only edges where it has, or where a drop was, are traced.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from contourkit.geometry.polygons import bounds
from contourkit.vision import changes
from contourkit.vision.candidates import Candidate
from contourkit.vision.crowd import Neighbourhood, every_drop, from_the_top
from contourkit.vision.following import Frame, Tracker, TrackState, steadily
from contourkit.vision.pairs import as_two_circles
from contourkit.vision.pixels import Window
from contourkit.vision.settings import Wanted
from contourkit.vision.steady import KeyTrace
from contourkit.vision.tracing import Trace


class Member(NamedTuple):
    """A `drop` in one frame. It has been steady for as long as it has had the same `key`."""

    drop: Trace
    key: KeyTrace


class _Search(NamedTuple):
    """The last frame that was searched."""

    thumbnail: Window
    drops: list[Trace]

    def differs_from(self, thumbnail: Window, drops: Iterable[Trace]) -> bool:
        """Away from its own drops and from these."""
        return changes.differ(self.thumbnail, thumbnail, [*self.drops, *drops])


class _Lost(Neighbourhood):
    """The drops of the frame before that are not steady."""

    def __init__(self, states: Iterable[TrackState]) -> None:
        super().__init__()
        self.states = {state.drop: state for state in states}
        for drop in self.states:
            self.add(drop)

    def state_of(self, drop: Trace, frame: Frame) -> TrackState:
        """If the drop goes on from one of these, it has a velocity. Without that, a quick one would never be steady."""
        for earlier in self.near(drop.ellipse):
            if self.states[earlier].goes_on_as(drop, frame.position):
                return self.states[earlier].moved_to(drop, frame, is_followed=True)
        return TrackState(drop, frame.position, frame.number)


def drops_in(frames: Iterable[Frame], wanted: Wanted) -> Iterator[tuple[Frame, list[Member]]]:
    """Each frame with its drops, from the top down."""
    trackers: list[Tracker] = []
    first: Window | None = None
    last: _Search | None = None
    for frame in frames:
        moved = [_steadily(tracker, frame, wanted) for tracker in trackers]
        lost = _Lost(tracker.state for tracker, onward in zip(trackers, moved, strict=True) if onward is None)
        steady = {tracker.state.drop: tracker for tracker in moved if tracker}
        thumbnail = changes.thumbnail(frame.image)
        first = first or thumbnail
        if last and not lost.states and not last.differs_from(thumbnail, steady):
            trackers = [steady[drop] for drop in from_the_top(steady)]
        else:
            drops = every_drop(frame.image, wanted, steady, partial(_is_promising, first, thumbnail, lost))
            last = _Search(thumbnail, drops)
            trackers = [steady.get(drop) or Tracker.starting(lost.state_of(drop, frame), frame.image) for drop in drops]
        yield frame, [Member(tracker.state.drop, tracker.key) for tracker in trackers]


def _steadily(tracker: Tracker, frame: Frame, wanted: Wanted) -> Tracker | None:
    """Unless it has been picked out from among others, or may be two that are coming apart."""
    for onward in [] if tracker.state.drop.is_elliptical else steadily(tracker, [frame], wanted):
        if onward.state.drop.closures or not as_two_circles(onward.state.drop):
            return onward
    return None


def _is_promising(first: Window, thumbnail: Window, lost: _Lost, candidate: Candidate) -> bool:
    """Whether it is where a drop was, or where anything has changed since the `first` thumbnail."""
    if thumbnail is first or lost.near(candidate.ellipse):
        return True
    return changes.differ(first, thumbnail, within=bounds(candidate.points))
