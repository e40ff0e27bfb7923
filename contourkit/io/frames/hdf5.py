"""HDF5, with netCDF-4 and MATLAB 7.3: a data set of frames, or a group with a data set for each."""

from collections import Counter
from contextlib import suppress
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from contourkit.errors import InputError, warn
from contourkit.io.choosing import Key, chosen
from contourkit.io.frames import arrays, names, timing
from contourkit.io.frames.pixels import check_size, grey
from contourkit.io.frames.recording import Recording, Selection, each, gone, lazily
from contourkit.io.frames.timing import Timing

SIGNATURE = b"\x89HDF\r\n\x1a\n"
MOST_FRAMES = 100_000_000  # A data set may claim any size, since what was never written takes no room.
TIMES = "time", "times", "timestamp", "timestamps", "time_stamps", "t"  # data sets beside the frames
RATES = "fps", "frame_rate", "framerate"  # attributes


def is_hdf5(head: bytes) -> bool:
    return SIGNATURE in (head[:8], head[512:520])  # MATLAB puts a header of its own first


def holds_stack(path: Path) -> bool:
    with suppress(OSError, InputError), h5py.File(path, "r") as file:
        return any(isinstance(film, h5py.Group) or film.ndim > 2 for film in _films_in(file).values())
    return False


def open_hdf5(path: Path, selection: Selection) -> Recording:
    with h5py.File(path, "r") as file:
        return open_node(file, selection, is_lent=False)


def open_node(node: h5py.Group | h5py.Dataset, selection: Selection, is_lent: bool = True) -> Recording:
    """Of an open file, group or data set. One that `is_lent` by the user is read through while it stays open."""
    if not node:
        raise InputError("its HDF5 file is closed. Give the file's path, with series= to name the data set.")
    if isinstance(node, h5py.Group):
        films = _films_in(node)
        key = selection.series.strip("/") if isinstance(selection.series, str) else selection.series
        is_inner = len(films) == 1 and key not in films  # then the key is for an axis of the only film
        node = list(films.values())[0 if is_inner else chosen("series", key, list(films), "series")]
        selection = selection if is_inner else selection._replace(series=None)
    if isinstance(node, h5py.Group):
        selection.check_one_series()
        recording = _from_group(node, selection.channel, is_lent)
    else:
        recording = _from_dataset(node, selection, is_lent)
    times = recording.timing if recording.timing.source != timing.COUNT else _timing(node, len(recording.frames))
    return recording._replace(timing=times, pixel_size=_pixel_size(node))


def _picture_axes(item: object) -> str:
    """The letters of a data set's axes, if it holds pictures."""
    if not isinstance(item, h5py.Dataset) or item.dtype.kind not in "buif" or item.ndim < 2:
        return ""
    axes = arrays.axes_of(_dims(item), item.shape)
    return axes if all(letter in axes and item.shape[axes.index(letter)] >= arrays.SMALLEST for letter in "YX") else ""


def _films_in(root: h5py.Group) -> dict[str, h5py.Dataset | h5py.Group]:
    """Its stacks and its groups of numbered pictures. Only if there are none, its single pictures."""
    stacks: dict[str, h5py.Dataset | h5py.Group] = {}
    stills: dict[str, h5py.Dataset] = {}

    def sort(name: str, item: object) -> None:
        if axes := _picture_axes(item):
            (stacks if set(axes) - set("YXS") else stills)[name] = item

    root.visititems(sort)
    numbered = Counter(name.rpartition("/")[0] for name in stills if name[-1].isdecimal())
    stacks |= {name: root[name or "."] for name, count in numbered.items() if count > 1}
    if not (stacks or stills):
        raise InputError("none of its data sets holds numbers of shape (frame, y, x).")
    return stacks or stills


def _dims(data: h5py.Dataset) -> list[str]:
    if "MATLAB_class" in data.attrs:  # whose axes are stored in reverse
        return [""] * (data.ndim - 2) + ["x", "y"]
    if "DIMENSION_LABELS" not in data.attrs and "DIMENSION_LIST" not in data.attrs:
        return [""] * data.ndim
    return [dim.label or (dim[0].name.rpartition("/")[2] if len(dim) else "") for dim in data.dims]


def _from_dataset(data: h5py.Dataset, selection: Selection, is_lent: bool) -> Recording:
    if data.ndim and max(data.shape) > MOST_FRAMES:
        raise InputError(f"its data set claims a shape of {data.shape}, past the limit of {MOST_FRAMES:,} frames.")
    dims = _dims(data)
    scales = {name: dim[0] for name, dim in zip(dims, data.dims, strict=True) if name and len(dim)}
    labels = {name: _variable(scale) for name, scale in scales.items() if b"not a netCDF" not in _bytes(scale, "NAME")}
    return arrays.from_axes(_Stored(data, is_lent), dims, labels, selection)


def _from_group(group: h5py.Group, channel: Key, is_lent: bool) -> Recording:
    pictures = [name for name, item in group.items() if name[-1].isdecimal() and _picture_axes(item)]
    ordered = [pictures[i] for i in names.order(pictures)]
    recording = lazily(partial(each, partial(_picture, channel=channel)), [_Stored(group[n], is_lent) for n in ordered])
    times = names.timing_of(ordered)
    if times.times is not None:
        warn(f"The numbers of the frames in {group.name} have gaps. Time follows the numbers.")
    return recording._replace(timing=times)


def _picture(stored: "_Stored", channel: Key) -> np.ndarray:
    if not stored.lent:
        stored.path.stat()  # a file that is gone is no damaged frame
    check_size(*stored.shape[:2])
    return grey(stored[()], channel)


def _bytes(item: h5py.HLObject, attribute: str) -> bytes:
    value = item.attrs.get(attribute, b"")
    return value if isinstance(value, bytes) else str(value).encode(errors="replace")


def _variable(data: h5py.Dataset) -> xr.Variable:
    values = data.asstr(errors="replace")[()] if h5py.check_string_dtype(data.dtype) else data[()]
    units = _bytes(data, "units") or _bytes(data, "unit")
    return xr.Variable("label", values, {"units": units.decode(errors="replace")})


def _timing(node: h5py.Group | h5py.Dataset, count: int) -> Timing:
    """From stamps beside the frames, or else a rate in the attributes."""
    holders = node, node.parent, node.file
    rates = (value for holder in holders for name, value in holder.attrs.items() if name.lower() in RATES)
    stated = timing.at_rate(next((float(rate) for rate in rates if isinstance(rate, Real)), 0), timing.RECORDED_RATE)
    for name, item in node.parent.items():
        if name.lower() in TIMES and isinstance(item, h5py.Dataset) and item.shape == (count,):
            stamps = _variable(item)
            found = arrays.timing_of(stamps.values, stamps.attrs["units"])
            if found.fps or not stated.fps:
                return found
            return stated if found.times is None else timing.at_given_rate(found, stated.fps)
    return stated


def _pixel_size(node: h5py.Group | h5py.Dataset) -> float | None:
    """As Fiji's HDF5 plug-in writes it, in the order z, y, x."""
    sizes = np.ravel(node.attrs.get("element_size_um", ()))
    return float(sizes[-1]) / 1000 if sizes.size and sizes.dtype.kind in "uif" and sizes[-1] > 0 else None


class _Stored:
    """A data set that can be read in any process, and after its file has been closed."""

    def __init__(self, data: h5py.Dataset, is_lent: bool) -> None:
        self.path = Path(data.file.filename).absolute()
        self.name = data.name
        self.shape = data.shape
        self.dtype = data.dtype
        self.lent = data if is_lent else None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"lent": None}

    def __getitem__(self, index: tuple) -> np.ndarray:
        try:
            if self.lent:
                return self.lent[index]
            with h5py.File(self.path, "r") as file:
                return file[self.name][index]
        except (OSError, KeyError) as error:
            if not self.path.exists():
                raise gone(str(self.path), "No such file") from None
            raise InputError(
                f"Cannot read {self.name} in {self.path} ({error}). It is damaged, or needs a compression plug-in; "
                "if so, import hdf5plugin first."
            ) from None
