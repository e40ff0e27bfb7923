"""The first pass over a sequence: where the drop is in each frame."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from contourkit.droplets.edges import Stages, trace
from contourkit.droplets.linking import follow
from contourkit.droplets.regions import Finder, Region
from contourkit.errors import FitError, InputError
from contourkit.io.frames import open_frames
from contourkit.progress import Progress, compute

SAMPLES = 5  # frames from which polarity and scale are judged
LEAST_SIDE = 12
LONG = 128  # frames: two seconds of work, which is about what it takes to start worker processes


@dataclass(frozen=True)
class Aim:
    """The part of the frames to search, as ``(left, top, right, bottom)``, and a point in the wanted drop."""

    roi: tuple[int, int, int, int]
    start: tuple[float, float] | None

    @classmethod
    def checked(cls, shape: tuple[int, ...], roi: Any, start: Any) -> "Aim":
        box = (0, 0, shape[-1], shape[-2]) if roi is None else _box(roi, shape[-1], shape[-2])
        if min(box[2] - box[0], box[3] - box[1]) < LEAST_SIDE:
            raise InputError(
                f"The area to search must be at least {LEAST_SIDE} pixels each way. The frames are {shape[-1]} × "
                f"{shape[-2]}, and roi, which is (left, top, right, bottom), is {roi!r}."
            )
        if start is None:
            return cls(box, None)
        x, y = _numbers("start", start, "x, y")
        if not (box[0] - 0.5 <= x < box[2] and box[1] - 0.5 <= y < box[3]):
            raise InputError(
                f"start=({x:g}, {y:g}) is outside the area {box} that is searched. Give (x, y) in the frame."
            )
        return cls(box, (x, y))

    @property
    def corner(self) -> np.ndarray:
        return np.array(self.roi[:2])

    @property
    def inner_start(self) -> tuple[float, float] | None:
        return self.start and (self.start[0] - self.roi[0], self.start[1] - self.roi[1])

    def crop(self, images: Any) -> Any:
        return images[..., self.roi[1] : self.roi[3], self.roi[0] : self.roi[2]]


def _numbers(name: str, values: Any, form: str) -> list[float]:
    try:
        numbers = np.array(values, float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape != (form.count(",") + 1,) or not np.isfinite(numbers).all():
        raise InputError(f"{name} must be ({form}) in pixels; got {values!r}.")
    return numbers.tolist()


def _box(roi: Any, width: int, height: int) -> tuple[int, int, int, int]:
    if isinstance(roi, tuple) and len(roi) == 2 and all(isinstance(part, slice) for part in roi):
        (top, bottom, _), (left, right, _) = roi[0].indices(height), roi[1].indices(width)
        return left, top, right, bottom
    left, top, right, bottom = map(round, _numbers("roi", roi, "left, top, right, bottom"))
    return max(0, left), max(0, top), min(width, right), min(height, bottom)


def each_chunk(frames: xr.DataArray, task: Callable[..., list], extras: Any, progress: Progress) -> list[Any]:
    """Join ``task(images, faults, extras of those frames)`` over all chunks. Only results stay in memory."""
    sizes = frames.data.chunks[0]
    blocks = frames.data.to_delayed(optimize_graph=False).ravel()
    faults = da.asarray(frames.fault.data).rechunk((sizes,)).to_delayed(optimize_graph=False)
    parts = np.split(np.fromiter(extras, object, len(frames)), np.cumsum(sizes)[:-1])
    tasks = [dask.delayed(task)(*arguments) for arguments in zip(blocks, faults, parts, strict=True)]
    return [result for results in compute(tasks, progress, "frame", sizes, len(frames) >= LONG) for result in results]


def finder_for(frames: xr.DataArray, aim: Aim) -> Finder:
    picks = np.unique(np.linspace(0, len(frames) - 1, SAMPLES).round().astype(int))
    return Finder.suited_to([aim.crop(frames.data[i]).compute().copy() for i in picks], aim.inner_start)


def locate(frames: xr.DataArray, aim: Aim, finder: Finder, progress: Progress) -> list[Region | None]:
    """The drop in each frame, in pixels of the area searched."""

    def search(images: np.ndarray, faults: np.ndarray, _: Iterable) -> list[list[Region]]:
        return [[] if fault else finder(aim.crop(image)) for image, fault in zip(images, faults, strict=True)]

    return follow(each_chunk(frames, search, range(len(frames)), progress), aim.inner_start)


def inspect_frame(image: Any, *, roi: Any = None, start: Any = None) -> Stages:
    """Every stage of the edge pipeline on one frame. The arguments are those of `measure_frames`.

    Examples
    --------
    >>> stages = inspect_frame(ck.droplets.simulate_burn(rng=0).frames[0])
    >>> round(stages.wire_width), ck.fit(stages.points, rng=0).area > 5000
    (4, True)
    """
    frames = open_frames(image)
    if len(frames) != 1:
        raise InputError(f"inspect_frame takes one frame, not {len(frames)}. Pass open_frames(source)[number].")
    return inspect_pixels(frames.values[0], Aim.checked(frames.shape, roi, start))


def inspect_pixels(pixels: np.ndarray, aim: Aim) -> Stages:
    finder = Finder.suited_to([aim.crop(pixels)], aim.inner_start)
    (drop,) = follow([finder(aim.crop(pixels))], aim.inner_start)
    if drop is None:
        raise FitError("This frame shows no drop. If it is small or faint, give a roi round it.")
    return stages_of(pixels, aim, drop, finder)


def stages_of(image: np.ndarray, aim: Aim, drop: Region, finder: Finder) -> Stages:
    return trace(aim.crop(image), drop, finder.dark, aim.corner)
