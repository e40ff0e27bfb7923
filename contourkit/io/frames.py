"""Any source of frames as one lazy array."""

import glob
import re
from decimal import Decimal
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from contourkit import checks
from contourkit.errors import InputError
from contourkit.io import images
from contourkit.io.video import Video

CHUNK_BYTES = 2**25
FAULTS = ("", "unreadable", "wrong_size")


def open_frames(source: Any, fps: float | None = None) -> xr.DataArray:
    """Open a video, a TIFF stack, an image, a folder or glob of images, or an array, without reading it all.

    Colour becomes grey, the bit depth is kept, and file 2 sorts before file 10.

    Parameters
    ----------
    source : path, list of paths, or array
        An array is ``(frame, y, x)`` or ``(y, x)``, with or without a last axis of RGB or RGBA.
    fps : float, optional
        The capture rate. It wins over a video's playback rate, which is often another.

    Returns
    -------
    xarray.DataArray
        Over ``(frame, y, x)``, backed by Dask. The coordinate ``fault`` is 1 for a frame that cannot be read and 2
        for one of another size; both are blank. The attribute ``fps_source`` is "given", "file" or "none".

    Examples
    --------
    >>> frames = open_frames(ck.datasets.sample("simulated-burn.mp4"))
    >>> frames.shape, frames.fps, frames.fps_source
    ((120, 200, 200), 100.0, 'file')
    """
    given = {} if fps is None else {"fps": checks.positive("fps", fps), "fps_source": "given"}
    listed = isinstance(source, list | tuple) and source and all(isinstance(s, str | PathLike) for s in source)
    frames = _from_files(source) if listed or isinstance(source, str | PathLike) else _from_array(source)
    return frames.assign_attrs(given)


def _chunk(shape: tuple[int, ...], dtype: np.dtype, most: int) -> int:
    return int(np.clip(CHUNK_BYTES // (shape[-2] * shape[-1] * dtype.itemsize), 1, most))


def _from_array(source: Any) -> xr.DataArray:
    labelled = source if isinstance(source, xr.DataArray) else xr.DataArray()
    if {"frame", "y", "x"} <= set(labelled.dims):
        source = labelled = source.transpose("frame", "y", "x", ...)
    data = _grey_stack(source.data if source is labelled else source)
    coords: dict[str, Any] = {"frame": np.arange(len(data)), "fault": np.zeros(len(data), np.int8)}
    coords |= {
        n: labelled[n].data.reshape(-1) for n in coords if n in labelled.coords and labelled[n].size == len(data)
    }
    attrs = {"source": "array", "fps_source": "given" if "fps" in labelled.attrs else "none"} | labelled.attrs
    return _labelled(data, coords["frame"], coords["fault"], attrs)


def _grey_stack(data: Any) -> da.Array:
    try:
        data = data if isinstance(data, da.Array) else np.asarray(data)
    except ValueError:
        raise InputError("The frames differ in size. Crop or pad them to one size.") from None
    colour = data.ndim in (3, 4) and data.shape[-1] in (1, 3, 4)
    shape = data.shape[: data.ndim - colour]
    if data.dtype.kind not in "buif" or len(shape) not in (2, 3) or not data.size or min(shape[-2:]) < 5:
        raise InputError(f"Frames must be a path, or numbers of shape (frame, y, x); got {data.dtype} of {data.shape}.")
    images.check_size(shape[-2:])
    data = data[None] if len(shape) == 2 else data
    chunks = _chunk(shape, data.dtype, 64), *data.shape[1:]
    if isinstance(data, da.Array):
        data = data.rechunk(dict.fromkeys(range(1, data.ndim), -1))
    else:  # views, since dask.array.from_array would copy, and so load a memory-mapped file
        views = [dask.delayed(data[i : i + chunks[0]], traverse=False) for i in range(0, len(data), chunks[0])]
        sizes = [min(chunks[0], len(data) - i) for i in range(0, len(data), chunks[0])]
        data = _joined(views, sizes, data.shape[1:], data.dtype)
    data = data.astype(np.uint8) if data.dtype == bool else data
    return data.map_blocks(_each_grey, drop_axis=3, meta=np.empty((0, 0, 0), data.dtype)) if colour else data


def _each_grey(block: np.ndarray) -> np.ndarray:
    return np.stack([images.grey(image) for image in block])


def _joined(blocks: list[Any], sizes: list[int], shape: tuple[int, ...], dtype: Any) -> da.Array:
    return da.concatenate([da.from_delayed(block, (n, *shape), dtype) for block, n in zip(blocks, sizes, strict=True)])


def _labelled(data: da.Array, numbers: Any, faults: Any, attrs: dict[str, Any]) -> xr.DataArray:
    return xr.DataArray(data, {"frame": numbers, "fault": ("frame", faults)}, ("frame", "y", "x"), "frames", attrs)


def _in_order(paths: list[Path]) -> list[Path]:
    """By the numbers in their names. A dash is a minus if only some have one, as for frames before a trigger, and
    a point is decimal if the digits after it could not be a counter."""
    signed = len({len(re.findall(r"-\d", path.stem)) for path in paths}) > 1
    fractions = [digits for path in paths for digits in re.findall(r"\d\.(\d+)", path.stem)[-1:]]
    decimal = any(len(digits) > 1 and digits[0] == "0" for digits in fractions)
    number = re.compile(f"({'-?' * signed}\\d+" + r"(?:\.\d+)?" * decimal + ")")

    def key(path: Path) -> tuple[list[Any], str]:
        return [Decimal(part) if i % 2 else part for i, part in enumerate(number.split(str(path).lower()))], str(path)

    return sorted(paths, key=key)


def _paths(source: Any) -> list[Path]:
    if isinstance(source, list | tuple):
        return [Path(path).expanduser().resolve() for path in source]
    path = Path(source).expanduser()
    if path.is_file():
        return [path.resolve()]
    found = path.iterdir() if path.is_dir() else map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
    visible = [p.absolute() for p in found if not p.name.startswith(".") and p.is_file()]
    stills = [p for p in visible if p.suffix.lower() in images.SUFFIXES]
    if not stills and (path.is_dir() or len(visible) != 1):
        what = "holds no images" if path.is_dir() or visible else "does not exist"
        raise InputError(
            f"{source} {what}. Give one video, a TIFF stack, or images ({', '.join(sorted(images.SUFFIXES))})."
        )
    return _in_order(stills or visible)


def _reader(paths: list[Path]) -> Any:
    suffix = paths[0].suffix.lower()
    if len(paths) == 1 and suffix in images.TIFFS:
        return images.Stack(paths[0])
    return images.Stills(tuple(paths)) if len(paths) > 1 or suffix in images.SUFFIXES else Video.indexed(paths[0])


def _from_files(source: Any) -> xr.DataArray:
    name = Path(source[0] if isinstance(source, list | tuple) else source)
    try:
        reader = _reader(_paths(source))
        count, shape, dtype = reader.layout()
    except (InputError, Warning):
        raise
    except Exception as error:  # each decoder has errors of its own
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot read frames from {name} ({cause}). Check that it is a whole video or image."
        ) from None
    dtype, step = dtype.newbyteorder("="), _chunk(shape, dtype, 64 if isinstance(reader, Video) else 16)
    read, starts = dask.delayed(partial(_block, reader, shape, dtype), nout=2), range(0, count, step)
    sizes = [min(step, count - start) for start in starts]
    blocks, faults = zip(*(read(start, start + n) for start, n in zip(starts, sizes, strict=True)), strict=True)
    rate = {"fps": reader.fps, "fps_source": "file"} if getattr(reader, "fps", None) else {"fps_source": "none"}
    data, lazy_faults = _joined(list(blocks), sizes, shape, dtype), _joined(list(faults), sizes, (), np.int8)
    label = name.absolute().name.encode(errors="replace").decode()
    return _labelled(data, np.arange(count), lazy_faults, {"source": label, **rate})


def _block(
    reader: Any, shape: tuple[int, ...], dtype: np.dtype, start: int, stop: int
) -> tuple[np.ndarray, np.ndarray]:
    block, faults = np.zeros((stop - start, *shape), dtype), np.zeros(stop - start, np.int8)
    for i, image in enumerate(reader.read(start, stop)):
        if image is None or image.shape != shape:
            faults[i] = FAULTS.index("unreadable" if image is None else "wrong_size")
        elif np.can_cast(image.dtype, dtype) or dtype.kind == "f":
            block[i] = image
        else:  # deeper than the other files
            block[i] = np.interp(image, (image.min(), image.max()), (0, np.iinfo(dtype).max))
    return block, faults
