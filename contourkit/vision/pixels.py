"""Grey levels as the other steps need them: in floating point, in a window, or at a lower resolution."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from contourkit.aliases import Floats, Pair, Pixels, Points
from contourkit.jit import kernel, step_of_kernel

GREAT_OFFSET = 1000.0  # times the range of the grey levels. Single precision still resolves 13 bits of them.
BISECTIONS = 16


class Window(NamedTuple):
    """Part of a frame, whose first pixel is centred on `corner` and whose pixels are `step` apart."""

    pixels: Pixels
    corner: np.ndarray
    step: float = 1

    @classmethod
    def cut(cls, image: Pixels, low: Pair, high: Pair, dark: bool = True) -> "Window":
        """What there is of `image` between the corners `low` and `high`. A drop that is not `dark` is made so."""
        rows, columns = slices_between(low, high)
        pixels = image[rows, columns].astype(np.float32, order="C")
        return cls(pixels if dark else -pixels, np.array([columns.start, rows.start], float))

    @classmethod
    def whole(cls, image: Pixels) -> "Window":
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
        return Window(block_means(self.pixels, factor), corner, self.step * factor)

    def resampled(self, step: float) -> "Window":
        """With pixels `step` times as wide: a whole number, or a half."""
        if step >= 1:
            return self.shrunk(int(step))
        pixels = ndimage.zoom(self.pixels, 2, order=3, mode="nearest", grid_mode=True)
        return Window(pixels, self.corner - self.step / 4, self.step / 2)

    def at(self, xy: Points) -> np.ndarray:
        """The grey levels at points of the frame, interpolated. Past the border they are those of the border."""
        places = np.ascontiguousarray((xy - self.corner).reshape(-1, 2) / self.step)
        return levels_across(self.pixels, places, places, np.zeros(1)).reshape(xy.shape[:-1]).astype(float)


def slices_between(low: Pair, high: Pair) -> tuple[slice, slice]:
    """The rows and the columns from one corner ``(x, y)`` to the other."""
    left, top = max(math.floor(low[0]), 0), max(math.floor(low[1]), 0)
    return slice(top, max(math.ceil(high[1]) + 1, 0)), slice(left, max(math.ceil(high[0]) + 1, 0))


def cut_stack(images: list[np.ndarray], low: Pair, high: Pair, dark: bool) -> tuple[np.ndarray, np.ndarray]:
    """The pixels of `Window.cut` in each of the `images`, as one array; and their corner."""
    rows, columns = slices_between(low, high)
    stack = np.array([image[rows, columns] for image in images], np.float32)
    return stack if dark else -stack, np.array([columns.start, rows.start], float)


def usable(image: Pixels) -> np.ndarray:
    """The image with nothing that single precision would lose: no NaN, no infinity and no great offset.

    Most images are so already. They keep their own type, and only the windows that are cut from them are converted.
    """
    if image.dtype.kind != "f" and image.dtype.itemsize <= 2:
        return image
    least, most = float(image.min()), float(image.max())
    if max(abs(least), abs(most)) < GREAT_OFFSET * (most - least) < math.inf:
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
def block_means(pixels: Pixels, factor: int) -> np.ndarray:
    means = np.zeros((pixels.shape[0] // factor, pixels.shape[1] // factor), np.float32)
    for y in range(len(means)):
        sums = np.zeros(pixels.shape[1], np.float32)
        for row in range(factor * y, factor * (y + 1)):
            source = pixels[row]
            for x in range(len(sums)):
                sums[x] += np.float32(source[x])
        target = means[y]
        weight = np.float32(1 / factor**2)
        for offset in range(factor):
            for x in range(len(target)):
                target[x] += weight * sums[np.uint64(factor * x + offset)]
    return means


@kernel
def smoothed(pixels: Pixels, taps: np.ndarray) -> np.ndarray:
    """By an odd number of float32 `taps`, down and then across. The outermost pixels go on past the border."""
    height, width = pixels.shape
    reach = len(taps) // 2
    smooth = np.zeros((height, width), np.float32)
    for y in range(height):
        padded = np.zeros(width + 2 * reach, np.float32)
        inner = padded[reach:]
        target = smooth[y]
        for k in range(len(taps)):
            source = pixels[min(max(y + k - reach, 0), height - 1)]
            tap = taps[k]
            for x in range(width):
                inner[x] += tap * source[x]
        for k in range(reach):
            padded[k] = inner[0]
            inner[width + k] = inner[width - 1]
        for k in range(len(taps)):
            source = padded[k:]
            tap = taps[k]
            for x in range(width):
                target[x] += tap * source[x]
    return smooth


@step_of_kernel
def _level_at(pixels: Pixels, x: float, y: float) -> float:
    """Interpolated between the four nearest pixels. Past the border it is that of the border."""
    last_x, last_y = pixels.shape[1] - 1, pixels.shape[0] - 1
    x = (x if x < last_x else last_x) if x > 0 else 0.0
    y = (y if y < last_y else last_y) if y > 0 else 0.0
    column, row = int(x), int(y)
    left, top = np.uint64(column), np.uint64(row)  # unsigned, so that they need no test for counting from the end
    right, bottom = np.uint64(column + (column < last_x)), np.uint64(row + (row < last_y))
    upper = pixels[top, left] + (x - column) * (pixels[top, right] - pixels[top, left])
    lower = pixels[bottom, left] + (x - column) * (pixels[bottom, right] - pixels[bottom, left])
    return upper + (y - row) * (lower - upper)


@kernel
def levels_across(pixels: Pixels, places: np.ndarray, directions: np.ndarray, offsets: Floats) -> np.ndarray:
    """At `offsets` from each of the `places` in its direction, as ``(offsets, places)``; 0 if there are no pixels."""
    levels = np.zeros((len(offsets), len(places)), np.float32)
    for i in range(len(places) if pixels.size else 0):
        x, y = places[i, 0], places[i, 1]
        dx, dy = directions[i, 0], directions[i, 1]
        for k in range(len(offsets)):
            levels[k, i] = _level_at(pixels, x + offsets[k] * dx, y + offsets[k] * dy)
    return levels


@kernel
def quantile(levels: Floats, share: float) -> float:
    """Of float32 `levels`, to 2⁻¹⁶ of their range. Bisection only counts, which takes many levels at a time."""
    low = high = levels[0]
    for level in levels:
        low, high = (level if level < low else low), (level if level > high else high)
    for _ in range(BISECTIONS):
        probe = (low + high) * np.float32(0.5)
        count = np.int32(0)
        for i in range(len(levels)):
            count = np.int32(count + np.int32(levels[i] <= probe))
        low, high = (low, probe) if count > share * (len(levels) - 1) else (probe, high)
    return float(high)
