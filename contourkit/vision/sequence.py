"""Follow the subject through a whole film, with one result however the work is shared out.

1. The subject is followed from run to run, in order, with a lookout for a much better one.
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
from contourkit.progress import Progress, Tally, workers
from contourkit.vision import subject
from contourkit.vision.following import Frame, Lead, Trail, follow
from contourkit.vision.footage import Footage, runs_of
from contourkit.vision.pixels import Window
from contourkit.vision.settings import SearchArea, Wanted
from contourkit.vision.subject import Lookout
from contourkit.vision.tracing import Trace

T = TypeVar("T")

RUN = 64  # frames
# Runs that are given to Dask at once, or two for each worker if that is more. It would read any number ahead of a slow
# follower.
WAVE = 16


class Absence(NamedTuple):
    """A frame in which there is nothing to measure."""

    status: str
    reason: str


NO_DROP = Absence("empty", "no drop was found; if it is small or faint, give start, roi or diameter")


class Seen(NamedTuple):
    """The subject in one frame. It `is_steady` if it is much as it was in the frame that was followed before."""

    drop: Trace
    is_steady: bool


class Pursuit(NamedTuple):
    """What one run hands to the next. `chosen` is the subject where it was chosen."""

    trail: Trail | None = None
    lookout: Lookout | None = None
    chosen: Lead | None = None


class Leg(NamedTuple):
    """What was `seen` in a run, by position and in the order of following."""

    pursuit: Pursuit
    seen: dict[int, Seen | Absence]


class Measured(NamedTuple):
    """The `results` of some frames, by position, for the subject that was `chosen` at the time."""

    chosen: Lead | None
    results: dict[int, Any]


class Ledger(Generic[T]):
    """The results so far, in pixels of the area that is searched. They outlast a run that is stopped."""

    def __init__(self, count: int) -> None:
        self.results: list[T | Absence] = [NO_DROP] * count
        self.chosen: Lead | None = None
        self._choices = np.full(count, -1)  # for each result, the position at which its subject was chosen

    def enter(self, measured: Measured) -> None:
        """In any order."""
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
class Follower(Generic[T]):
    """The work on one run.

    `measure` makes the results of a stretch of images and traces, in each of which after the first the drop is steady.
    """

    wanted: Wanted
    start: np.ndarray | None
    measure: Callable[[list[tuple[np.ndarray, Trace]]], list[T]]

    def onwards(self, footage: Footage, thumbnails: list[Window], pursuit: Pursuit) -> Leg:
        """Through the run; or if it shows a better subject, from where it does."""
        frames = footage.frames()
        trail, seen = self._along(pursuit.trail, frames)
        lookout, chosen = pursuit.lookout, None
        if frames and self.start is None:
            followed = {position: one.drop for position, one in seen.items() if isinstance(one, Seen)}
            lookout, chosen = (lookout or Lookout(frames[0].image.copy())).after(
                frames, thumbnails, followed, self.wanted
            )
        elif self.start is not None and trail is None:
            chosen = subject.pointed_at(frames, self.start, self.wanted)
        if chosen is None:
            return Leg(Pursuit(trail, lookout, pursuit.chosen), seen)
        here, *later = [frame for frame in frames if frame.position >= chosen.position]
        trail, seen = self._along(Trail.starting(chosen, here.image), later)
        return Leg(Pursuit(trail, lookout, chosen), {here.position: Seen(chosen.drop, False)} | seen)

    def back_from_choice(self, footage: Footage, pursuit: Pursuit) -> Leg:
        """To the start of the run, if the subject was chosen in it."""
        chosen = pursuit.chosen
        if chosen is None or chosen.position < footage.first:
            return Leg(Pursuit(), {})
        *earlier, here = [frame for frame in footage.frames() if frame.position <= chosen.position]
        trail, seen = self._along(Trail.starting(chosen, here.image), earlier[::-1])
        return Leg(Pursuit(trail, chosen=chosen), seen)

    def backwards(self, footage: Footage, pursuit: Pursuit) -> Leg:
        trail, seen = self._along(pursuit.trail, footage.frames()[::-1])
        return Leg(pursuit._replace(trail=trail), seen)

    def _along(self, trail: Trail | None, frames: list[Frame]) -> tuple[Trail | None, dict[int, Seen | Absence]]:
        seen: dict[int, Seen | Absence] = {}
        if trail is None:
            return None, seen
        trails = follow(trail, frames, self.wanted)
        for frame, onward in zip(frames, trails, strict=True):
            if onward.lead.is_lost:
                seen[frame.position] = Absence("empty", onward.lead.why_absent(frame.position, frame.image.shape))
            else:
                seen[frame.position] = Seen(onward.lead.drop, onward.is_steady)
        return [trail, *trails][-1], seen

    def results(self, footage: Footage, leg: Leg) -> Measured:
        """Those of the leg, and of the frames that could not be read."""
        results: dict[int, T | Absence] = {
            position: Absence(FAULTS[fault], f"the frame is {FAULTS[fault]}")
            for position, fault in enumerate(footage.faults.tolist(), footage.first)
            if fault
        }
        stretches: list[dict[int, Trace]] = [{}]
        for position, one in leg.seen.items():
            if isinstance(one, Absence):
                results[position] = one
            elif one.is_steady:
                stretches[-1][position] = one.drop
            else:
                stretches.append({position: one.drop})
        for stretch in filter(None, stretches):
            measured = self.measure([(footage.image_at(position), drop) for position, drop in stretch.items()])
            results.update(zip(stretch, measured, strict=True))
        return Measured(leg.pursuit.chosen, results)


def through(
    frames: xr.DataArray, area: SearchArea, follower: Follower[T], ledger: Ledger[T], progress: Progress
) -> None:
    """Enter the result of each frame in the `ledger`."""
    runs, sizes = runs_of(frames, area, RUN)
    with Tally(len(frames), "frame", progress, holds_back=True) as tally:
        trail = _forwards(runs, sizes, follower, tally, ledger)
        chosen, results = ledger.chosen, ledger.results
        if chosen is None and area.start:
            raise area.no_drop_at_start()
        for number in reversed(range(chosen.position // sizes[0] if chosen else 0)):
            positions = range(number * sizes[0], (number + 1) * sizes[0])
            if trail and trail.lead.is_lost and all(isinstance(results[position], Absence) for position in positions):
                _note_absence(trail, positions, results)
                continue
            handed = dask.delayed(Pursuit(trail, chosen=chosen), traverse=False)
            leg = dask.delayed(follower.backwards)(runs[number], handed)
            trail, found = tally.compute([leg.pursuit.trail, dask.delayed(follower.results)(runs[number], leg)], [0, 0])
            ledger.enter(found)


def _forwards(
    runs: list[Delayed], sizes: tuple[int, ...], follower: Follower, tally: Tally, ledger: Ledger
) -> Trail | None:
    """Returns the subject's trail at the start of the run in which it was chosen."""

    def keep(_: int, result: object) -> None:
        if isinstance(result, Measured):
            ledger.enter(result)

    pursuit, trail, size = Pursuit(), None, max(WAVE, 2 * workers())
    for first in range(0, len(runs), size):
        handed, onward, back, trails = dask.delayed(pursuit, traverse=False), [], [], []
        for run in runs[first : first + size]:
            thumbnails = run.thumbnails() if follower.start is None else []
            leg = dask.delayed(follower.onwards)(run, thumbnails, handed)
            handed = leg.pursuit
            leg_back = dask.delayed(follower.back_from_choice)(run, handed)
            onward.append(dask.delayed(follower.results)(run, leg))
            back.append(dask.delayed(follower.results)(run, leg_back))
            trails.append(leg_back.pursuit.trail)
        work = [*sizes[first : first + size], *[0] * (len(back) + len(trails) + 1)]
        *done, pursuit = tally.compute([*onward, *back, *trails, handed], work, keep)
        trail = next(filter(None, reversed(done[-len(trails) :])), trail)
    return trail


def _note_absence(trail: Trail, positions: range, results: list[Any]) -> None:
    for position in positions:
        if results[position].status == "empty":
            results[position] = Absence("empty", trail.lead.why_absent(position, trail.seen_in.shape))
