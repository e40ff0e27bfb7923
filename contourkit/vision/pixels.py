"""Grey levels as the other steps need them: in floating point, in a window, or at a lower resolution."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from contourkit.jit import kernel

GREAT_OFFSET = 1000.0  # times the range of the grey levels. Single precision still resolves 13 bits of them.


class Window(NamedTuple):
    """Part of a frame, whose first pixel is centred on `corner` and whose pixels are `step` apart."""

    pixels: np.ndarray
    corner: np.ndarray
    step: float = 1

    @classmethod
    def cut(cls, image: np.ndarray, low: np.ndarray, high: np.ndarray, dark: bool = True) -> "Window":
        """What there is of `image` between the corners `low` and `high`. A drop that is not `dark` is made so."""
        left, top = np.maximum(np.floor(low), 0).astype(int)
        right, bottom = np.maximum(np.ceil(high) + 1, 0).astype(int)
        pixels = image[top:bottom, left:right].astype(np.float32, order="C")
        return cls(pixels if dark else -pixels, np.array([left, top], float))

    @classmethod
    def whole(cls, image: np.ndarray) -> "Window":
        return cls(image.astype(np.float32, order="C"), np.zeros(2))

    def round(self, point: np.ndarray, reach: float) -> "Window":
        """The part within `reach` of its own pixels of a `point` of the frame."""
        place = (point - self.corner) / self.step
        part = Window.cut(self.pixels, place - reach, place + reach)
        return Window(part.pixels, self.corner + self.step * part.corner, self.step)

    def shrunk(self, factor: int) -> "Window":
        """The means of blocks of `factor` × `factor` pixels."""
        if factor == 1:
            return self
        corner = self.corner + self.step * (factor - 1) / 2
        return Window(_block_means(self.pixels, factor), corner, self.step * factor)

    def resampled(self, step: float) -> "Window":
        """With pixels `step` times as wide: a whole number, or a half."""
        if step >= 1:
            return self.shrunk(int(step))
        pixels = ndimage.zoom(self.pixels, 2, order=3, mode="nearest", grid_mode=True)
        return Window(pixels, self.corner - self.step / 4, self.step / 2)

    def at(self, xy: np.ndarray) -> np.ndarray:
        """The grey levels at points of the frame, interpolated. Past the border they are those of the border."""
        places = ((xy - self.corner) / self.step).reshape(-1, 2)
        return _bilinear(self.pixels, places).reshape(xy.shape[:-1])


def usable(image: np.ndarray) -> np.ndarray:
    """The image with nothing that single precision would lose: no NaN, no infinity and no great offset."""
    if image.dtype.kind != "f" and image.dtype.itemsize <= 2:
        return image
    is_finite = np.isfinite(image)
    if not is_finite.any():
        return np.zeros(image.shape, np.float32)
    levels = image.astype(float)
    if not is_finite.all():
        levels[~is_finite] = np.median(levels[is_finite])
    if np.abs(levels).max() > GREAT_OFFSET * np.ptp(levels):
        levels -= levels.min()
    return levels.astype(np.float32)


@kernel
def _block_means(pixels: np.ndarray, factor: int) -> np.ndarray:
    means = np.zeros((pixels.shape[0] // factor, pixels.shape[1] // factor), np.float32)
    weight = np.float32(1 / factor**2)
    for y in range(len(means) * factor):
        source, target = pixels[y], means[y // factor]
        for offset in range(factor):
            for x in range(len(target)):
                target[x] += weight * source[x * factor + offset]
    return means


@kernel
def _bilinear(pixels: np.ndarray, places: np.ndarray) -> np.ndarray:
    height, width = pixels.shape
    levels = np.empty(len(places))
    for i in range(len(places)):
        x = min(max(places[i, 0], 0.0), width - 1.0)
        y = min(max(places[i, 1], 0.0), height - 1.0)
        left, top = math.floor(x), math.floor(y)
        right, bottom = min(left + 1, width - 1), min(top + 1, height - 1)
        upper = pixels[top, left] + (x - left) * (pixels[top, right] - pixels[top, left])
        lower = pixels[bottom, left] + (x - left) * (pixels[bottom, right] - pixels[bottom, left])
        levels[i] = upper + (y - top) * (lower - upper)
    return levels
