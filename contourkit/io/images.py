"""Still images and TIFF stacks as grey arrays."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image, ImageOps

from contourkit.checks import MAX_PIXELS
from contourkit.errors import InputError, warn

TIFFS = {".tif", ".tiff"}
SUFFIXES = TIFFS | {".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".webp"}
LUMA = np.array([0.299, 0.587, 0.114], np.float32)
Layout = tuple[int, tuple[int, ...], np.dtype]  # frames, (rows, columns), type


def check_size(shape: tuple[int, ...]) -> None:
    if shape[0] * shape[1] > MAX_PIXELS:
        raise InputError(
            f"Frames of {shape[1]:,} × {shape[0]:,} are past the limit of {MAX_PIXELS:,} pixels. Crop them."
        )


def grey(pixels: np.ndarray) -> np.ndarray:
    """Luminance from a last axis of grey and alpha, RGB or RGBA, in the same type."""
    luma = pixels[..., :3] @ LUMA if pixels.shape[-1] >= 3 else pixels[..., 0].astype(np.float32)
    whole = pixels.dtype.kind != "f"
    if pixels.shape[-1] in (2, 4) and np.ptp(pixels[..., -1]):
        white = np.iinfo(pixels.dtype).max if whole else 1.0
        alpha = pixels[..., -1] / np.float32(white)
        behind = white * (np.average(luma, weights=alpha) < white / 2)  # whichever shows the opaque part
        luma = alpha * luma + (1 - alpha) * behind
    return (luma.round() if whole else luma).astype(pixels.dtype)


def _from_pillow(path: Path, page: int = 0) -> np.ndarray:
    with Image.open(path, formats=["PNG", "JPEG", "BMP", "PPM", "WEBP", "TIFF", "GIF"]) as file:
        check_size(file.size[::-1])
        if file.format in ("PNG", "WEBP") and getattr(file, "n_frames", 1) > 1:
            raise InputError(f"{path} is animated. Save its frames as a TIFF stack, a video or separate images.")
        file.seek(page)
        image = ImageOps.exif_transpose(file)
        if image.mode in ("L", "I", "F") or image.mode.startswith("I;16"):
            return np.asarray(image)
        return grey(np.asarray(image.convert("RGBA")))


def _as_shown(pixels: np.ndarray, page: Any) -> np.ndarray:
    """A TIFF page's samples as a viewer would show them."""
    pixels = pixels.astype(np.uint8) if pixels.dtype == bool else pixels
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        return grey(page.colormap.T[pixels])
    if pixels.ndim == 3:
        pixels = grey(np.moveaxis(pixels, page.axes.index("S"), -1))
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        return (2**page.bitspersample - 1 if pixels.dtype.kind == "u" else 0) - pixels
    return pixels


@dataclass(frozen=True)
class Stack:
    """A TIFF file of one page or many."""

    path: Path

    def layout(self) -> Layout:
        with tifffile.TiffFile(self.path) as tiff:
            count, first = self._count(tiff), tiff.pages.first
            check_size((first.imagelength, first.imagewidth))
            if count < (tiff.imagej_metadata or {}).get("images", 0) / first.samplesperpixel:
                warn(f"{self.path.name} has only {count} frames, fewer than it lists. It may be cut short.")
            if count == 1 and first.axes == "SYX":
                warn(f"{self.path.name} is read as one colour image. If its planes are frames, save it as minisblack.")
        image = next(self._decode(0, 1))
        return count, image.shape, image.dtype

    def _count(self, tiff: Any) -> int:
        series = tiff.series[0]
        stacked = {axis: n for axis, n in zip(series.axes, series.shape, strict=True) if axis not in "YXS" and n > 1}
        # Many "channels" alone are frames that were saved without naming their axis.
        if len(stacked) > 1 or stacked.get("C") in (2, 3):
            raise InputError(
                f"{self.path} has the axes {series.axes} of sizes {series.shape}. Save one channel as a stack, or "
                "pass an array of (frame, y, x)."
            )
        if self._packed(tiff):
            return next(iter(stacked.values()), tiff.pages.first.samplesperpixel)
        return len(self._pages(tiff))

    @staticmethod
    def _packed(tiff: Any) -> bool:
        """Whether one page holds all frames: ImageJ's form above 4 GB, or a few frames saved as colour planes."""
        first, series = tiff.pages.first, tiff.series[0]
        planes = first.axes == "SYX" and first.photometric == tifffile.PHOTOMETRIC.MINISBLACK
        return len(tiff.pages) == 1 and (planes or series.size > first.size)

    @staticmethod
    def _pages(tiff: Any) -> range:
        """All but a thumbnail at either end."""
        before, after = (len(tiff.pages) > 1 and tiff.pages[end].keyframe.is_reduced for end in (0, -1))
        return range(before, len(tiff.pages) - after)

    def _decode(self, start: int, stop: int) -> Iterator[np.ndarray]:
        with tifffile.TiffFile(self.path) as tiff:
            if self._packed(tiff):
                first = tiff.pages.first
                whole = tiff.asarray() if tiff.series[0].dataoffset is None else tifffile.memmap(self.path, mode="r")
                shape = first.shape[1:] if first.axes == "SYX" else first.shape
                yield from (_as_shown(np.array(image), first) for image in whole.reshape(-1, *shape)[start:stop])
                return
            for index in self._pages(tiff)[start:stop]:
                yield self._page(tiff.pages[index].aspage(), index)

    def _page(self, page: Any, index: int) -> np.ndarray:
        check_size((page.imagelength, page.imagewidth))
        try:
            return _as_shown(page.asarray(), page)
        except (ValueError, NotImplementedError, ImportError):
            # tifffile leaves LZW, JPEG and odd depths to a codec package. Pillow has them, but inverts only 8 bits.
            pixels = _from_pillow(self.path, index)
            return _as_shown(pixels, page) if pixels.itemsize > 1 else pixels

    def read(self, start: int, stop: int) -> Iterator[np.ndarray | None]:
        while start < stop:
            try:
                for image in self._decode(start, stop):
                    start += 1
                    yield image
            except Exception:  # a damaged page can fail in any way; go on with the next
                start += 1
                yield None


@dataclass(frozen=True)
class Stills:
    """One frame per file."""

    paths: tuple[Path, ...]

    def layout(self) -> Layout:
        """The commonest size among some of the files, and a type that holds them all."""
        kinds, error = [], None
        for path in self.paths[:: max(1, len(self.paths) // 9)]:
            try:
                image = _still(path)
                kinds.append((image.shape, image.dtype))
            except Exception as caught:
                error = caught
        if error and not kinds:
            raise error
        shapes, types = zip(*kinds, strict=True)
        return len(self.paths), Counter(shapes).most_common(1)[0][0], np.result_type(*types)

    def read(self, start: int, stop: int) -> Iterator[np.ndarray | None]:
        for path in self.paths[start:stop]:
            try:
                yield _still(path)
            except Exception:
                yield None


def _still(path: Path) -> np.ndarray:
    if path.suffix.lower() not in TIFFS:
        return _from_pillow(path)
    if (count := Stack(path).layout()[0]) > 1:
        raise InputError(f"{path} is itself a stack of {count} frames. Open one stack at a time.")
    return next(Stack(path)._decode(0, 1))
