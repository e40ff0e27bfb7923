"""Follow the subject through a whole film, in parallel, and with one result however the work is shared out.

1. The film is cut into runs, by position alone. Each run finds a subject of its own, follows it and measures it.
2. The run with the best subject, or with the drop at `start`, is the anchor.
3. From there outwards, a run is kept if its subject goes on from its neighbour's, as most do. Any other
   is followed again, from where the subject was last seen.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from contourkit.io.frames import FAULTS
from contourkit.progress import Progress, chunks_of, compute
from contourkit.vision import subject
from contourkit.vision.following import Frame, Lead, follow
from contourkit.vision.pixels import usable
from contourkit.vision.settings import SearchArea, Wanted
from contourkit.vision.tracing import Trace

T = TypeVar("T")

RUN = 64  # frames
MOST_PIXELS = 2**26  # in a run, which is in memory at once
LONG = 128  # frames: two seconds of work, which is about what it takes to start worker processes
FORWARDS, BACKWARDS = 1, -1


class Absence(NamedTuple):
    """A frame in which there is nothing to measure."""

    status: str
    reason: str


NO_DROP = Absence("empty", "no drop was found; if it is small or faint, give start, roi or diameter")


class Footage(NamedTuple):
    """The pixels of one run that are to be searched."""

    first: int
    numbers: np.ndarray
    images: np.ndarray
    faults: np.ndarray

    def frames(self) -> list[Frame]:
        """Those that could be read."""
        sound = np.flatnonzero(self.faults == 0)
        return [Frame(self.first + int(i), int(self.numbers[i]), usable(self.images[i])) for i in sound]

    def blank(self) -> dict[int, Absence]:
        """What is known of each frame before a drop is found in it."""
        return {
            position: Absence(FAULTS[fault], f"the frame is {FAULTS[fault]}") if fault else NO_DROP
            for position, fault in enumerate(self.faults, self.first)
        }


class Run(NamedTuple):
    """What was found in a run: by position, a result or an `Absence`; and by way, the lead at that end."""

    results: dict[int, object]
    ends: dict[int, Lead]
    chosen: subject.Subject | None = None


@dataclass(frozen=True)
class Follower(Generic[T]):
    """The work on one run. `measure` makes a frame's result from its image and the drop's trace."""

    wanted: Wanted
    measure: Callable[[np.ndarray, Trace], T]

    def alone(self, footage: Footage, opening: np.ndarray) -> Run:
        frames = footage.frames()
        chosen = subject.likeliest(frames, usable(opening), self.wanted)
        return self._both_ways(footage, frames, chosen and chosen.lead)._replace(chosen=chosen)

    def with_hint(self, footage: Footage, known: Lead) -> Run:
        frames = footage.frames()
        if footage.first <= known.position < footage.first + len(footage.images):
            return self._both_ways(footage, frames, known)
        return self._both_ways(footage, frames, subject.most_like(known, frames[0], self.wanted) if frames else None)

    def again(self, footage: Footage, lead: Lead, seen_in: np.ndarray, way: int) -> Run:
        results, end = self._one_way(lead, usable(seen_in), footage.frames()[::way])
        return Run(footage.blank() | results, {way: end})

    def _both_ways(self, footage: Footage, frames: list[Frame], lead: Lead | None) -> Run:
        if lead is None:
            return Run({**footage.blank()}, {})
        index = [frame.position for frame in frames].index(lead.position)
        image = frames[index].image
        later, last = self._one_way(lead, image, frames[index + 1 :])
        earlier, first = self._one_way(lead, image, frames[:index][::-1])
        results = footage.blank() | earlier | {lead.position: self.measure(image, lead.drop)} | later
        return Run(results, {FORWARDS: last, BACKWARDS: first})

    def _one_way(self, lead: Lead, seen_in: np.ndarray, frames: Iterable[Frame]) -> tuple[dict[int, object], Lead]:
        results: dict[int, object] = {}
        end = lead
        for frame, end in follow(lead, seen_in, frames, self.wanted):
            if end.is_lost:
                results[frame.position] = Absence("empty", end.why_absent(frame.position, frame.image.shape))
            else:
                results[frame.position] = self.measure(frame.image, end.drop)
        return results, end


def through(
    frames: xr.DataArray, area: SearchArea, follower: Follower[T], progress: Progress
) -> tuple[list[T | Absence], Trace | None]:
    """The result for each frame, in pixels of the `area`; and the subject as it was chosen."""
    pixels = da.asarray(area.crop(frames.data))
    footage, sizes = runs_of(frames, area, RUN)

    def in_parallel(tasks: list[Delayed]) -> list:
        return compute(tasks, _share(progress, len(frames)), "frame", sizes, len(frames) >= LONG)

    if area.inner_start is None:
        opening = pixels[0].compute()
        tasks = [dask.delayed(follower.alone)(run, opening) for run in footage]
        runs = in_parallel(tasks)
        best = subject.first_of_best([run.chosen for run in runs if run.chosen])
        anchor = best.lead if best else None
    else:
        anchor = subject.pointed_at(_in_turn(footage), area.inner_start, follower.wanted)
        if anchor is None:
            raise area.no_drop_at_start()
        hint = dask.delayed(anchor, traverse=False)
        runs = in_parallel([dask.delayed(follower.with_hint)(run, hint) for run in footage])

    if anchor:
        for way in (FORWARDS, BACKWARDS):
            _join(runs, anchor.position // sizes[0], way, footage, pixels, follower)
    if callable(progress):
        progress(len(frames), len(frames))
    results = [run.results[position] for run in runs for position in sorted(run.results)]
    return results, anchor.drop if anchor else None


def _join(runs: list[Run], home: int, way: int, footage: list[Delayed], pixels: da.Array, follower: Follower) -> None:
    """Going one `way` from the run `home`, replace each of the `runs` that has followed something else."""
    lead = runs[home].ends[way]
    for number in range(home + way, len(runs) if way == FORWARDS else -1, way):
        if _goes_on(lead, runs[number], way):
            lead = replace(runs[number].ends[way], is_followed=True)
            continue
        seen_in = dask.delayed(pixels[lead.position])
        task = dask.delayed(follower.again)(footage[number], dask.delayed(lead, traverse=False), seen_in, way)
        runs[number] = task.compute()
        lead = runs[number].ends[way]


def runs_of(frames: xr.DataArray, area: SearchArea, most: int) -> tuple[list[Delayed], tuple[int, ...]]:
    """The `Footage` of each run of at most so many frames, and their sizes."""
    pixels = area.crop(frames.data)
    count, height, width = pixels.shape
    firsts = range(0, count, min(max(MOST_PIXELS // (height * width), 1), most))
    sizes = tuple(min(firsts.step, count - first) for first in firsts)
    images = chunks_of(da.rechunk(pixels, (sizes, -1, -1)))
    faults = chunks_of(da.asarray(frames.fault.data).rechunk((sizes,)))
    numbers = np.split(frames.frame.values, firsts[1:])
    return [dask.delayed(Footage)(*parts) for parts in zip(firsts, numbers, images, faults, strict=True)], sizes


def _in_turn(footage: list[Delayed]) -> Iterator[Frame]:
    for run in footage:
        yield from run.compute().frames()


def _goes_on(lead: Lead, run: Run, way: int) -> bool:
    """Whether the subject of the `run` is the one that `lead` has followed up to it."""
    nearest = run.ends.get(-way)
    if nearest is None or lead.is_lost or nearest.is_lost:
        return False
    return lead.goes_on_as(nearest.drop, nearest.position)


def _share(progress: Progress, total: int) -> Progress:
    """The work is not done until the runs are joined."""
    return (lambda done, _: progress(min(done, total - 1), total)) if callable(progress) else progress
