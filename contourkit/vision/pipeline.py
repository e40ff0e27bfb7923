"""Take one drop through a whole film, with one result however the work is shared out.

1. The subject is chosen: it is the user's guess, the drop at their `start`, or else the likeliest in a few frames.
   The film is read in *runs* of consecutive frames. The first run is searched first, and is kept in memory. Unless a
   large, plain drop moves there, the frames are then chosen from the whole film, so it is read twice.
2. A few more frames say where its surface is, if it has one.
3. It is followed forwards and backwards, a run of frames at a time.

A drop that stays in one place is also found afresh at the start of each run. If it has the same outline there as when
it is followed from the run before, the run goes on from the fresh one. So other workers can do that run in advance.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import dask
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from contourkit.aliases import Pixels, Points
from contourkit.errors import Advice, InputError
from contourkit.io.frames import FAULTS
from contourkit.progress import Progress, ProgressCounter, compute, has_processes, kept, workers
from contourkit.vision import changes, subject
from contourkit.vision.follow import Followed, Follower
from contourkit.vision.footage import Footage, Frame, frames_at, in_runs
from contourkit.vision.gaps import Line
from contourkit.vision.propose import Scope
from contourkit.vision.search import is_sure, snap
from contourkit.vision.settings import REMEDIES, SearchArea
from contourkit.vision.subject import Subject
from contourkit.vision.trace import NEAR, Trace, trace
from contourkit.vision.verify import NO_EDGE, Sighting, verify

# The most frames in a run, which is the work of one task.
RUN = 64
# In this many runs in a row, the drop is sought afresh from the same earlier outline. So no more can be done at once.
STAGE = 16
SURFACE_FRAMES = 9  # in which a surface is sought. One that shows in a quarter of a film shows in two of them.


class Absence(NamedTuple):
    """A frame in which there is nothing to measure."""

    status: str
    reason: str


NO_DROP = Absence("empty", f"no drop was found; {REMEDIES['empty']}")
NO_EDGE_AT_GUESS = Absence("empty", "the image shows no edge near the guess; draw it closer to the drop's edge")
State = TypeVar("State", Followed, Absence)


class Measured(NamedTuple):
    """The `results` of some frames by position, and the fingerprints of some by number."""

    results: dict[int, Any]
    fingerprints: dict[int, np.ndarray]


@dataclass
class Film:
    """One pass through the `frames`. What it has `measured` so far outlasts an interruption.

    `measure` makes a frame's result from its image and its sighting, in pixels of the `area` that is searched.
    """

    frames: xr.DataArray
    area: SearchArea
    follower: Follower
    baseline: Line | None
    measure: Callable[[Pixels, Sighting], Any]
    measured: Measured = field(default_factory=lambda: Measured({}, {}))
    is_dark: bool = True
    doubts: list[Advice] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._runs, self._sizes = in_runs(self.frames, self.area, RUN)
        self._scouted = len(self.frames)  # how many frames the subject and its surface are chosen from

    def run(self, guesses: dict[int, Points], progress: Progress) -> None:
        """Each frame is followed from the nearest of the `guesses`, by position, if there are any."""
        positions = np.arange(len(self.frames))
        with ProgressCounter(len(positions), "frame", progress, holds_back=True) as counter:
            if not guesses:
                self._follow(self._chosen(), positions, False, NO_DROP, counter)
                return
            starts = np.array(sorted(guesses))
            nearest = np.split(positions, (starts[:-1] + starts[1:]) // 2 + 1)
            for start, own in zip(starts.tolist(), nearest, strict=True):
                self._follow(self._guessed(guesses[start], start), own, True, NO_EDGE_AT_GUESS, counter)

    def _guessed(self, guess: Points, position: int) -> Subject | None:
        for frame in frames_at(self.frames, self.area, [position]):
            if drop := snap(frame.image, guess, self.follower.wanted, self.baseline):
                return Subject(drop, frame)
        return None

    def _chosen(self) -> Subject | None:
        wanted = self.follower.wanted
        if (start := self.area.inner_start) is not None:
            if chosen := subject.pointed_at(self._every_frame(), start, wanted, self.baseline):
                return chosen
            raise self.area.no_drop_at_start()
        (self._runs[0],) = kept(self._runs[:1])
        self._scouted = self._sizes[0]
        frames = self._worth_searching(self._runs[:1])
        chosen = self._likeliest_in(frames, subject.obvious_in(frames[0])) if len(frames) > 1 else None
        if not (chosen and chosen.is_obvious):
            self._scouted = len(self.frames)
            frames = self._worth_searching(self._runs) if len(self._runs) > 1 else frames
            chosen = self._likeliest_in(frames, Scope())
        if chosen and chosen.rival:
            problem = f"In frame {chosen.frame.number}, {self._in_words(chosen.drop)} was measured, but "
            problem += f"{self._in_words(chosen.rival)} is nearly as likely."
            self.doubts.append(Advice(problem, "Say which you mean with {start} or {guess}."))
        return chosen

    def _likeliest_in(self, frames: list[Frame], scope: Scope) -> Subject | None:
        tasks = []
        for frame in frames:
            others = [other for other in frames if other is not frame]
            given = frame, others, self.follower.wanted, self.baseline, scope
            tasks.append(dask.delayed(subject.scored_drops)(*map(_as_it_is, given)))
        return subject.likeliest(compute(tasks, False, "frame"))

    def _in_words(self, drop: Trace) -> str:
        x, y = self.area.corner + drop.ellipse.center
        return f"the drop of {2 * drop.radius:.0f} px at ({x:.0f}, {y:.0f})"

    def _every_frame(self) -> Iterator[Frame]:
        for run in self._runs:
            yield from compute([run], False, "frame")[0].frames()

    def _worth_searching(self, runs: list[Delayed]) -> list[Frame]:
        """The frames in which to seek the subject: the first, the middle one, and the one that is least like the first.

        A frame is left out if it does not differ from one that is already among them.
        """
        first = next(self._every_frame(), None)
        if first is None or len(self.frames) == 1:
            return [first] if first else []
        opening = changes.thumbnail(first.image)
        unusual: list[tuple[float, Frame]] = []
        for batch in self._batches(runs):
            tasks = [dask.delayed(subject.least_usual)(run, _as_it_is(opening)) for run in batch]
            with suppress(InputError):  # as in `_samples`
                unusual += filter(None, compute(tasks, False, "frame"))
            unusual = sorted(unusual, key=lambda row: -row[0])[:1]
        frames = [first]
        for frame in [*self._samples([self._scouted // 2]), *(frame for _, frame in unusual)]:
            thumbnail = changes.thumbnail(frame.image)
            if all(changes.change(changes.thumbnail(other.image), thumbnail).pixels.any() for other in frames):
                frames.append(frame)
        return frames

    def _samples(self, positions: list[int]) -> list[Frame]:
        """The frames at these `positions`, or none if the file cannot be read.

        A file that has gone is reported later, when its frames are measured, so that those before it are kept.
        """
        with suppress(InputError):
            if self._scouted == self._sizes[0]:
                return [
                    frame
                    for frame in compute(self._runs[:1], False, "frame")[0].frames()
                    if frame.position in positions
                ]
            return frames_at(self.frames, self.area, positions)
        return []

    def _batches(self, items: list) -> list[list]:
        """Dask's threads would otherwise read any number of runs ahead of the task that needs them."""
        size = STAGE if has_processes() else 2 * workers()
        return [items[first : first + size] for first in range(0, len(items), size)]

    def _follow(
        self,
        chosen: Subject | None,
        positions: np.ndarray,
        is_guessed: bool,
        absence: Absence,
        counter: ProgressCounter,
    ) -> None:
        if chosen is None:
            self._along(absence, positions, counter)
            return
        drop, frame = chosen.drop, chosen.frame
        surface = self.baseline
        if surface is None and len(positions) > 2:
            scouted = positions[: self._scouted]
            samples = np.unique(np.linspace(scouted[0], scouted[-1], SURFACE_FRAMES).round().astype(int)).tolist()
            surface = subject.surface_of(drop, self._samples(samples))
        if self.baseline is None and (surface := surface or subject.paler_mirror(drop)):
            drop = trace(frame.image, drop.outline, drop.dark, NEAR, surface) or drop
        if self.baseline is None and (width := subject.blurred_surface(drop)):
            problem = (
                f"In frame {frame.number}, the surface is blurred over {width:.0f} px. It may not be where the drop is."
            )
            self.doubts.append(Advice(problem, "Say where it is with {baseline}."))
        self.is_dark = drop.dark
        found = verify(frame.image, drop, self.follower.wanted, self.follower.settings)
        is_chance = found.status != "ok" and (found.reason == NO_EDGE or not is_sure(drop))
        if is_chance and self.area.start is None:
            self._along(absence, positions, counter)
            return
        if found.status == "ok" and not is_guessed and len(positions) == 1 and subject.is_vague(drop):
            problem = (
                f"In frame {frame.number}, {self._in_words(drop)} is faint and uneven. It may not be what you mean."
            )
            self.doubts.append(Advice(problem, "Look at it, and draw round the drop with {guess}."))
        first = Followed.starting(found, frame, surface, is_film=is_guessed)
        last = self._along(first, positions[positions >= frame.position], counter)
        self._along(first._replace(is_film=last.is_film), positions[positions < frame.position][::-1], counter)

    def _along(self, state: State, positions: np.ndarray, counter: ProgressCounter) -> State:
        """Through the `positions` in order. Returns the state after them."""

        def keep(_: int, result: object) -> None:
            if isinstance(result, Measured):
                self.measured.results.update(result.results)
                self.measured.fingerprints.update(result.fingerprints)

        by_run = groupby(positions.tolist(), lambda position: position // self._sizes[0])
        runs = [(self._runs[run], list(own)) for run, own in by_run]
        follower, measure = _as_it_is(self.follower), _as_it_is(self.measure)
        for first in range(0, len(runs), STAGE):
            earlier = _as_it_is(state)
            for batch in self._batches(runs[first : first + STAGE]):
                handed = _as_it_is(state)
                tasks: list[Delayed] = []
                for run, own in batch:
                    given = _as_it_is(own), follower, measure
                    fresh = None if own is runs[first][1] else dask.delayed(_afresh)(run, earlier, own[0], follower)
                    is_early = fresh is not None and workers() > 1
                    in_advance = dask.delayed(_through)(run, fresh, *given) if is_early else None
                    handed, measured = dask.delayed(_joined, nout=2)(run, handed, fresh, in_advance, *given)
                    tasks.append(measured)
                sizes: list[int] = [len(own) for _, own in batch]
                state = counter.compute([*tasks, handed], [*sizes, 0], keep)[-1]
        return state


def _as_it_is(value: object) -> Delayed:
    """Dask would otherwise look inside it for tasks, and make it anew."""
    return dask.delayed(value, traverse=False)


def _afresh(footage: Footage, earlier: Followed | Absence, position: int, follower: Follower) -> Followed | Absence:
    """The drop at a `position`, if it is still where it was some runs `earlier`."""
    frame = footage.frame_at(position)
    return (frame and isinstance(earlier, Followed) and follower.afresh(earlier, frame)) or NO_DROP


def _joined(
    footage: Footage,
    state: Followed | Absence,
    fresh: Followed | Absence | None,
    in_advance: tuple[Followed | Absence, Measured] | None,
    positions: list[int],
    follower: Follower,
    measure: Callable[[Pixels, Sighting], Any],
) -> tuple[Followed | Absence, Measured]:
    """A run, from its `fresh` start if the `state` before it bears that out. It may have been done `in_advance`."""
    if isinstance(state, Followed) and isinstance(fresh, Followed):
        onward = follower.step(state, fresh.frame)
        if onward.is_same_as(fresh):
            return in_advance or _through(footage, fresh, positions, follower, measure)
    return _through(footage, state, positions, follower, measure)


def _through(
    footage: Footage,
    state: Followed | Absence,
    positions: list[int],
    follower: Follower,
    measure: Callable[[Pixels, Sighting], Any],
) -> tuple[Followed | Absence, Measured]:
    """Some frames of one run, in the order given. If there is no subject, the `state` says why."""
    results = {}
    for position in positions:
        if (frame := footage.frame_at(position)) is None:
            fault = FAULTS[footage.faults[position - footage.first]]
            results[position] = Absence(fault, f"the frame is {fault}")
        elif isinstance(state, Absence):
            results[position] = state
        else:
            state = state if position == state.frame.position else follower.step(state, frame)
            if state.frame.position == position:
                results[position] = measure(state.frame.image, state.last)
            else:
                results[position] = Absence("empty", state.why_absent(position))
    return state, Measured(results, footage.fingerprints())
