"""Choose the drop to follow, as a person would: what moves, and of that what is plainest.

Few frames are searched: those least like any that was searched before. A drop that passes in a few frames is then
in one of them. Once there is a subject, its own changes do not count, nor do any too slight to be a better one.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Pixels
from contourkit.vision import changes
from contourkit.vision.candidates import EDGE_WIDTH, Candidate
from contourkit.vision.detection import SHARPEST, SIZE_POWER, Detector, detect, is_part_of, merit
from contourkit.vision.following import Frame, TrackState
from contourkit.vision.pixels import Window
from contourkit.vision.settings import Wanted
from contourkit.vision.tracing import Trace

FEWEST_SEARCHED, MOST_SEARCHED = 2, 4  # in a run. More than the fewest are searched only while no drop has been found.
MOTION = 32.0  # the merit that moving gains: a drop of a quarter the radius and half the contrast still wins
AS_GOOD = 0.5  # of the greatest merit. Of subjects that have this much, the first to appear is taken.
NEAR_START = 32  # pixels. A drop that comes to cover a point changes something within this.
HOLLOW = 0.5  # the share of a drop that may be no darker than what it hides
UNDERRATED = 8.0  # the factor by which a drop's merit may exceed its candidate's, as it does with a long tail
ROUGH_COVER = 2.0  # the factor by which a trace may show more of a drop's edge than its candidate did


class Subject(NamedTuple):
    state: TrackState
    merit: float


class View(NamedTuple):
    """The `thumbnail` of a frame, and the subject if that is in it."""

    thumbnail: Window
    subject: Trace | None


@dataclass(frozen=True)
class SubjectSearch:
    """What is known of a film so far: its `opening` image, the last `view` that was searched, and the best `merit`."""

    opening: Pixels
    view: View | None = None
    merit: float = 0.0

    def after(
        self, frames: list[Frame], thumbnails: list[Window], followed: dict[int, Trace], wanted: Wanted
    ) -> tuple["SubjectSearch", TrackState | None]:
        """After a run in which the subject was `followed`, by position; and a much better subject, if it has one."""
        positions = [frame.position for frame in frames]
        views = dict(zip(positions, map(View, thumbnails, map(followed.get, positions)), strict=True))
        to_beat = self.merit
        if last := next((frame for frame in reversed(frames) if frame.position in followed), None):
            to_beat = max(to_beat, _worth(followed[last.position], last.image, [self.opening, frames[0].image], wanted))
        view, rivals = self._search(frames, list(views.values()), to_beat, wanted)

        best = max((rival.merit for rival in rivals), default=0)
        if AS_GOOD * best <= to_beat:
            return SubjectSearch(self.opening, view, to_beat), None
        state = min((rival.state for rival in rivals if rival.merit >= AS_GOOD * best), key=attrgetter("position"))
        thumbnail, subject = views[state.position]
        is_the_subject = subject is not None and is_part_of(state.drop, subject) and is_part_of(subject, state.drop)
        return SubjectSearch(self.opening, View(thumbnail, state.drop), best), None if is_the_subject else state

    def _search(
        self, frames: list[Frame], views: list[View], to_beat: float, wanted: Wanted
    ) -> tuple[View, list[Subject]]:
        """The last view to be searched, and the best drop in each. The subject's merit is `to_beat`."""
        view = self.view or views[0]
        rivals = list[Subject]()
        is_opening = self.view is None
        searched = [0] if is_opening else []

        def search(place: int) -> None:
            others = [self.opening, *(frames[other].image for other in {0, len(frames) - 1, *searched} - {place})]
            bar = max([to_beat / AS_GOOD, *(AS_GOOD * rival.merit for rival in rivals)])
            rivals.extend(_best_in(frames[place], others, bar, wanted))

        # The next is the frame that could hold the best drop which no frame searched so far shows.
        potential = np.full(len(frames), np.inf)
        while len(searched) < (FEWEST_SEARCHED if rivals or to_beat else MOST_SEARCHED):
            potential = np.minimum(potential, _potential(view, views))
            if not AS_GOOD * potential.max() > to_beat:
                break
            searched.append(int(potential.argmax()))
            search(searched[-1])
            view = views[searched[-1]]
        if is_opening:
            search(0)  # the film's first frame comes last, when there is a bar that spares most of its candidates
        return view, rivals


def _potential(searched: View, views: list[View]) -> np.ndarray:
    """For each view, the merit of a sharp moving drop that would make all its change, away from the subject."""
    excused = (filter(None, (searched.subject, view.subject)) for view in views)
    energy, area = changes.changes_from(searched.thumbnail, [view.thumbnail for view in views], excused)
    square_contrast = energy / area.clip(1) / HOLLOW
    radius = np.sqrt(area / math.pi)
    return MOTION * square_contrast * radius**SIZE_POWER / SHARPEST


def _best_in(frame: Frame, others: list[np.ndarray], bar: float, wanted: Wanted) -> list[Subject]:
    """The best drop of one frame, if there is any. Still ones that are far under the `bar` may be missed."""
    worth = cache(partial(_worth, image=frame.image, others=others, wanted=wanted))
    has_moved = partial(changes.has_moved, image=frame.image, others=others)
    is_moving = cache(has_moved)

    def is_promising(candidate: Candidate, traces: list[Trace]) -> bool:
        # A bright outline may yet turn out to be an opening in something else.
        sure = [drop for drop in traces if (drop.dark or wanted.polarity) and wanted.allows(drop.dark, drop.radius)]
        least = max([bar, *(worth(drop) for drop in sure if is_moving(drop))])
        return UNDERRATED * _rough_merit(candidate) > least or has_moved(candidate)

    best = sorted(Detector(frame.image, wanted).drops(is_promising, is_moving), key=worth, reverse=True)[:1]
    return [Subject(TrackState(drop, frame.position, frame.number), worth(drop)) for drop in best]


def _worth(drop: Trace, image: Pixels, others: list[np.ndarray], wanted: Wanted) -> float:
    return (MOTION if changes.has_moved(drop, image, others) else 1) * merit(drop, image.shape, wanted)


def _rough_merit(candidate: Candidate) -> float:
    """What the drop of a candidate would have if it were round and sharp, without moving."""
    square_contrast = EDGE_WIDTH**2 * candidate.salience / max(candidate.cover * len(candidate.points), 1)
    radius = math.sqrt(candidate.ellipse.a * candidate.ellipse.b)
    return square_contrast * radius**SIZE_POWER / SHARPEST * min(ROUGH_COVER * candidate.cover, 1) ** 2


def pointed_at(frames: Iterable[Frame], start: np.ndarray, wanted: Wanted) -> TrackState | None:
    """The innermost drop round `start`, in the first frame that has one."""
    searched = None
    for frame in frames:
        thumbnail = changes.thumbnail(Window.cut(frame.image, start - NEAR_START, start + NEAR_START).pixels)
        if searched is not None and not changes.differ(searched, thumbnail):
            continue
        if drops := detect(frame.image, wanted, start):
            return TrackState(drops[0], frame.position, frame.number)
        searched = thumbnail
    return None
