"""HDF5, with netCDF-4 and MATLAB 7.3: a data set of frames, or a numbered data set for each."""

from collections import defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from contourkit.errors import InputError, warn
from contourkit.io.choosing import Key, chosen
from contourkit.io.frames import arrays, hdf5_metadata, name_times, names, timing
from contourkit.io.frames.hdf5_metadata import datasets_in
from contourkit.io.frames.packing import packing_of, unpacked
from contourkit.io.frames.pixels import check_size, grey
from contourkit.io.frames.recording import Recording, Selection, each, gone, lazily
from contourkit.io.frames.timing import Timing

SIGNATURE = b"\x89HDF\r\n\x1a\n"
MOST_FRAMES = 100_000_000  # A data set may claim any size, since what was never written takes no room.
FEWEST_FRAMES = 3  # numbered pictures. Fewer, beside a stack, are its dark frames or the like.


def is_hdf5(first_bytes: bytes) -> bool:
    return SIGNATURE in (first_bytes[:8], first_bytes[512:520])  # MATLAB puts a header of its own first


def holds_stack(path: Path) -> bool:
    with suppress(OSError, InputError), h5py.File(path, "r") as file:
        return any(len(film) > 1 or film[0].ndim > 2 for film in _films_in(file).values())
    return False


def open_hdf5(path: Path, selection: Selection) -> Recording:
    with h5py.File(path, "r") as file:
        return open_node(file, selection, is_lent=False)


def open_node(node: h5py.Group | h5py.Dataset, selection: Selection, is_lent: bool = True) -> Recording:
    """Of an open file, group or data set. One that `is_lent` by the user is read through while it stays open."""
    if not node:
        raise InputError("its HDF5 file is closed. Give the file's path, with series= to name the data set.")
    film = [node]
    if isinstance(node, h5py.Group):
        films = _films_in(node)
        key = selection.series.strip("/") if isinstance(selection.series, str) else selection.series
        is_inner = len(films) == 1 and not (isinstance(key, str) and key in next(iter(films)))  # for an axis of it
        film = list(films.values())[0 if is_inner else chosen("series", key, list(films), "series")]
        selection = selection if is_inner else selection._replace(series=None)
    if len(film) > 1:
        selection.check_one_series()
        recording = _from_pictures(film, selection.channel, is_lent)
    else:
        recording = _from_stack(film[0], selection, is_lent)
    if recording.timing.source in (timing.COUNT, timing.FILE_NAMES, timing.UNITLESS_STAMPS):
        recording = recording._replace(timing=hdf5_metadata.timing_of(film[0], len(recording.frames), recording.timing))
    return hdf5_metadata.with_scale(recording, film[0])


def _films_in(root: h5py.Group) -> dict[str, list[h5py.Dataset]]:
    """Its stacks, and its series of numbered pictures. Only if there are none, its single pictures."""
    films: dict[str, list[h5py.Dataset]] = {}
    stills: dict[str, list[h5py.Dataset]] = {}
    for name, data in datasets_in(root).items():
        axes = arrays.axes_of(hdf5_metadata.dims_of(data), data.shape) if data.ndim > 1 else ""
        if arrays.are_pictures(axes, data.shape, data.dtype):
            (films if set(axes) - set("YXS") else stills)[name] = [data]
    unordered = list(stills)
    ordered = [unordered[i] for i in names.order(unordered)]
    series: dict[str, list[h5py.Dataset]] = defaultdict(list)
    for name, pattern in zip(ordered, names.patterns(ordered), strict=True):
        series[pattern] += stills[name]
    films |= {pattern: film for pattern, film in series.items() if len(film) >= FEWEST_FRAMES}
    if not (films or stills):
        raise InputError("none of its data sets holds numbers of shape (frame, y, x).")
    return films or stills


def _from_stack(data: h5py.Dataset, selection: Selection, is_lent: bool) -> Recording:
    if data.ndim and max(data.shape) > MOST_FRAMES:
        raise InputError(f"its data set claims a shape of {data.shape}, past the limit of {MOST_FRAMES:,} frames.")
    for source in data.virtual_sources() if data.is_virtual else ():  # HDF5 would read a missing one as zeros
        places = Path(source.file_name), Path(data.file.filename).parent / source.file_name
        if source.file_name != "." and not any(map(Path.exists, places)):
            raise InputError(f"its frames are in {source.file_name}, which is missing. Put that beside it.")
    labels = hdf5_metadata.labels_of(data)
    recording = arrays.from_axes(_Stored(data, is_lent), hdf5_metadata.dims_of(data), labels, selection)
    numbers = labels["frame"].values if "frame" in labels else np.empty(0)
    if numbers.dtype.kind in "iu" and len(numbers) == len(recording.frames) and (np.diff(numbers) > 1).any():
        return recording._replace(timing=Timing(timing.COUNT, None, (numbers - numbers[0]).astype(float)))
    return recording


def _from_pictures(film: list[h5py.Dataset], channel: Key, is_lent: bool) -> Recording:
    recording = lazily(partial(each, partial(_picture, channel=channel)), [_Stored(data, is_lent) for data in film])
    times = name_times.timing_of([data.name for data in film])
    if times.times is not None:
        warn(f"The numbers of the frames from {film[0].name} on have gaps. Time follows the numbers.")
    return recording._replace(timing=times)


def _picture(stored: "_Stored", channel: Key) -> np.ndarray:
    if not stored.lent:
        stored.path.stat()  # a file that is gone is no damaged frame
    check_size(*stored.shape[:2])
    return grey(stored[()], channel)


class _Stored:
    """A data set that can be read in any process, and after its file has been closed."""

    def __init__(self, data: h5py.Dataset, is_lent: bool) -> None:
        self.path = Path(data.file.filename).absolute()
        self.name = data.name
        self.shape = data.shape
        self.packing = packing_of(data)
        self.dtype = unpacked(np.zeros(1, data.dtype), self.packing).dtype
        self.lent = data if is_lent else None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"lent": None}

    def __getitem__(self, index: tuple) -> np.ndarray:
        try:
            if self.lent:
                return unpacked(self.lent[index], self.packing)
            with h5py.File(self.path, "r") as file:
                return unpacked(file[self.name][index], self.packing)
        except BlockingIOError:
            raise InputError(f"{self.path} is open for writing in another process. Close it there first.") from None
        except (OSError, KeyError) as error:
            if not self.path.exists():
                raise gone(str(self.path), "No such file") from None
            raise InputError(
                f"Cannot read {self.name} in {self.path} ({error}). It is damaged, or needs a compression plug-in; "
                "if so, import hdf5plugin first."
            ) from None
