"""Follow the subject through a whole film, with one result however the work is shared out.

`through` is the way in. It cuts the film into runs of 64 consecutive frames.

1. The subject is followed from run to run, in order, while a few frames are searched for a much better one.
2. Meanwhile other tasks read the runs ahead, and measure those behind. That is most of the work.
3. The last subject to be chosen is followed back from where it was. Runs before that are read again for it, unless
   it is lost by then and they showed no drop.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import dask
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from contourkit.io.frames import FAULTS
from contourkit.progress import Progress, ProgressCounter, workers
from contourkit.vision import subject
from contourkit.vision.following import Frame, Tracker, TrackState, follow
from contourkit.vision.footage import Footage, runs_of
from contourkit.vision.pixels import Window
from contourkit.vision.settings import REMEDIES, SearchArea, Wanted
from contourkit.vision.subject import SubjectSearch
from contourkit.vision.tracing import Trace

T = TypeVar("T")

RUN = 64  # frames
# Runs that are given to Dask at once, or two for each worker if that is more.
# Dask would otherwise read any number ahead of the task that follows the subject.
BATCH = 16


class Absence(NamedTuple):
    """A frame in which there is nothing to measure."""

    status: str
    reason: str


NO_DROP = Absence("empty", f"no drop was found; {REMEDIES['empty']}")


class Seen(NamedTuple):
    """The subject in one frame. It `is_steady` if it is much as it was in the frame that was followed before."""

    drop: Trace
    is_steady: bool


class Handover(NamedTuple):
    """What one run hands to the next. `chosen` is the subject where it was chosen."""

    tracker: Tracker | None = None
    search: SubjectSearch | None = None
    chosen: TrackState | None = None


class Tracked(NamedTuple):
    """What was `seen` in a run, by position and in the order of following."""

    handover: Handover
    seen: dict[int, Seen | Absence]


class Measured(NamedTuple):
    """The `results` of some frames, by position, for the subject that was `chosen` at the time."""

    chosen: TrackState | None
    results: dict[int, Any]
    fingerprints: dict[int, np.ndarray]


class Results(Generic[T]):
    """The results so far, in pixels of the area that is searched. They outlast an interruption."""

    def __init__(self, count: int) -> None:
        self.results: list[T | Absence] = [NO_DROP] * count
        self.chosen: TrackState | None = None
        self.fingerprints: dict[int, np.ndarray] = {}
        self._choices = np.full(count, -1)  # for each result, the position at which its subject was chosen

    def enter(self, measured: Measured) -> None:
        """In any order."""
        self.fingerprints |= measured.fingerprints
        for position, result in measured.results.items():
            self.results[position] = result
        if measured.chosen:
            self._choices[list(measured.results)] = measured.chosen.position
            if self.chosen is None or measured.chosen.position > self.chosen.position:
                self.chosen = measured.chosen

    def settled(self) -> np.ndarray:
        """The positions whose results are of the latest subject. The others would have been measured again."""
        return np.flatnonzero(self._choices == self.chosen.position) if self.chosen else np.empty(0, int)


@dataclass(frozen=True)
class RunWorker(Generic[T]):
    """The work on one run.

    `measure` makes the results of a stretch of images and traces, in each of which after the first the drop is steady.
    """

    wanted: Wanted
    start: np.ndarray | None
    measure: Callable[[list[tuple[np.ndarray, Trace]]], list[T]]

    def onwards(self, footage: Footage, thumbnails: list[Window], handover: Handover) -> Tracked:
        """Through the run; or if it shows a better subject, from where it does."""
        frames = footage.frames()
        tracker, seen = self._along(handover.tracker, frames)
        search = handover.search
        chosen = None
        if frames and self.start is None:
            followed = {position: one.drop for position, one in seen.items() if isinstance(one, Seen)}
            search = search or SubjectSearch(frames[0].image.copy())
            search, chosen = search.after(frames, thumbnails, followed, self.wanted)
        elif self.start is not None and tracker is None:
            chosen = subject.pointed_at(frames, self.start, self.wanted)
        if chosen is None:
            return Tracked(Handover(tracker, search, handover.chosen), seen)
        here, *later = [frame for frame in frames if frame.position >= chosen.position]
        tracker, seen = self._along(Tracker.starting(chosen, here.image), later)
        return Tracked(Handover(tracker, search, chosen), {here.position: Seen(chosen.drop, False)} | seen)

    def back_from_choice(self, footage: Footage, handover: Handover) -> Tracked:
        """To the start of the run, if the subject was chosen in it."""
        chosen = handover.chosen
        if chosen is None or chosen.position < footage.first:
            return Tracked(Handover(), {})
        *earlier, here = [frame for frame in footage.frames() if frame.position <= chosen.position]
        tracker, seen = self._along(Tracker.starting(chosen, here.image), earlier[::-1])
        return Tracked(Handover(tracker, chosen=chosen), seen)

    def backwards(self, footage: Footage, handover: Handover) -> Tracked:
        tracker, seen = self._along(handover.tracker, footage.frames()[::-1])
        return Tracked(handover._replace(tracker=tracker), seen)

    def _along(self, tracker: Tracker | None, frames: list[Frame]) -> tuple[Tracker | None, dict[int, Seen | Absence]]:
        seen: dict[int, Seen | Absence] = {}
        if tracker is None:
            return None, seen
        trackers = follow(tracker, frames, self.wanted)
        for frame, onward in zip(frames, trackers, strict=True):
            if onward.state.is_lost:
                seen[frame.position] = Absence("empty", onward.state.why_absent(frame.position, frame.image.shape))
            else:
                seen[frame.position] = Seen(onward.state.drop, onward.is_steady)
        return [tracker, *trackers][-1], seen

    def results(self, footage: Footage, tracked: Tracked) -> Measured:
        """Those of the frames that were `tracked`, and of the frames that could not be read."""
        results: dict[int, T | Absence] = {
            position: Absence(FAULTS[fault], f"the frame is {FAULTS[fault]}")
            for position, fault in enumerate(footage.faults.tolist(), footage.first)
            if fault
        }
        stretches: list[dict[int, Trace]] = [{}]
        for position, one in tracked.seen.items():
            if isinstance(one, Absence):
                results[position] = one
            elif one.is_steady:
                stretches[-1][position] = one.drop
            else:
                stretches.append({position: one.drop})
        for stretch in filter(None, stretches):
            measured = self.measure([(footage.image_at(position), drop) for position, drop in stretch.items()])
            results.update(zip(stretch, measured, strict=True))
        return Measured(tracked.handover.chosen, results, footage.fingerprints() if results else {})


def through(
    frames: xr.DataArray, area: SearchArea, worker: RunWorker[T], collected: Results[T], progress: Progress
) -> None:
    """Enter the result of each frame in the `collected`."""
    runs, sizes = runs_of(frames, area, RUN)
    with ProgressCounter(len(frames), "frame", progress, holds_back=True) as counter:
        tracker = _forwards(runs, sizes, worker, counter, collected)
        chosen = collected.chosen
        results = collected.results
        if chosen is None and area.start:
            raise area.no_drop_at_start()

        # Step 3
        runs_before_choice = chosen.position // sizes[0] if chosen else 0
        for number in reversed(range(runs_before_choice)):
            positions = range(number * sizes[0], (number + 1) * sizes[0])
            showed_no_drop = all(isinstance(results[position], Absence) for position in positions)
            if tracker and tracker.state.is_lost and showed_no_drop:
                _note_absence(tracker, positions, results)
                continue
            handed = dask.delayed(Handover(tracker, chosen=chosen), traverse=False)
            tracked = dask.delayed(worker.backwards)(runs[number], handed)
            measuring = dask.delayed(worker.results)(runs[number], tracked)
            tracker, measured = counter.compute([tracked.handover.tracker, measuring], [0, 0])
            collected.enter(measured)


def _forwards(
    runs: list[Delayed], sizes: tuple[int, ...], worker: RunWorker, counter: ProgressCounter, collected: Results
) -> Tracker | None:
    """Steps 1 and 2, a batch of runs at a time. Returns the tracker at the start of the run where it was chosen."""

    def keep(_: int, result: object) -> None:
        if isinstance(result, Measured):
            collected.enter(result)

    handover = Handover()
    tracker = None
    batch = max(BATCH, 2 * workers())
    for first in range(0, len(runs), batch):
        handed = dask.delayed(handover, traverse=False)
        results_onwards: list[Delayed] = []
        results_back: list[Delayed] = []
        trackers: list[Delayed] = []
        for run in runs[first : first + batch]:
            thumbnails = run.thumbnails() if worker.start is None else []
            onwards = dask.delayed(worker.onwards)(run, thumbnails, handed)
            handed = onwards.handover
            back = dask.delayed(worker.back_from_choice)(run, handed)
            results_onwards.append(dask.delayed(worker.results)(run, onwards))
            results_back.append(dask.delayed(worker.results)(run, back))
            trackers.append(back.handover.tracker)

        uncounted = [*results_back, *trackers, handed]
        work = [*sizes[first : first + batch], *[0] * len(uncounted)]
        *done, handover = counter.compute([*results_onwards, *uncounted], work, keep)
        for at_start_of_run in done[-len(trackers) :]:
            tracker = at_start_of_run or tracker
    return tracker


def _note_absence(tracker: Tracker, positions: range, results: list[Any]) -> None:
    for position in positions:
        if results[position].status == "empty":
            results[position] = Absence("empty", tracker.state.why_absent(position, tracker.seen_in.shape))
