"""Grey levels as the other steps need them: in a window, at a lower resolution, and as a gradient.

Points and directions are complex numbers here and in tracing, with x as the real part. To multiply by ``1j`` is to
turn from +x towards +y, which is the way that every outline runs.

A *slope* is the gradient at one place, and a *rise* is its component along a normal. A *crest* is where the rise is
greatest. The *texture* is the median size of the gradient, and serves as the level of the noise.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.extending import overload

from contourkit.aliases import Complexes, Floats, Pair, Pixels, Points
from contourkit.geometry.averages import middle
from contourkit.geometry.polygons import moments, way_along
from contourkit.jit import brief_kernel, inner_kernel, kernel, step_of_kernel

# Grey levels are shifted towards 0 if they are over this many times their own range. Up to here, single precision still
# resolves 13 bits of that range.
GREAT_OFFSET = 1000.0
BINOMIAL = np.array([1, 4, 6, 4, 1], np.float32) / 16  # a filter whose standard deviation is one pixel
# Every drop is shrunk to about this radius in pixels. Notches still show, and noise and texture mostly do not.
WORKING_RADIUS = 40
TINY = 1e-30  # keeps a divisor from being 0


def as_complex(xy: Points) -> Complexes:
    return np.ascontiguousarray(xy, float).view(complex)[..., 0]


def as_xy(points: Complexes | complex) -> Points:
    return np.array(points, complex, order="C")[..., None].view(float)


@overload(as_complex, strict=False)
def _as_complex_in_a_kernel(xy: Points) -> Callable:
    """A copy. Numba takes a second to compile a view."""

    def copied(xy: Points) -> Complexes:
        points = np.empty(len(xy), np.complex128)
        for i in range(len(xy)):
            points[i] = complex(xy[i, 0], xy[i, 1])
        return points

    return copied


@overload(as_xy, strict=False)
def _as_xy_in_a_kernel(points: Complexes) -> Callable:
    def copied(points: Complexes) -> Points:
        xy = np.empty((len(points), 2))
        for i in range(len(points)):
            xy[i, 0], xy[i, 1] = points[i].real, points[i].imag
        return xy

    return copied


@inner_kernel
def times(factor: float, vector: complex) -> complex:
    """Numba would make the `factor` complex first, which takes three times as long."""
    return complex(factor * vector.real, factor * vector.imag)


@inner_kernel
def norm(vector: complex) -> float:
    """`abs` guards against overflow, which takes five times as long."""
    return math.sqrt(vector.real**2 + vector.imag**2)


@inner_kernel
def direction(vector: complex) -> complex:
    return times(1 / math.sqrt(vector.real**2 + vector.imag**2 + TINY), vector)


@brief_kernel
def size_of(outline: Points) -> float:
    """Twice the area over the perimeter: the radius of a disc, and about the width of something thin."""
    return 2 * abs(moments(outline)[0]) / max(way_along(outline)[-1], TINY)


def oriented(outline: Points) -> Points:
    """So that it runs from +x towards +y."""
    outline = np.ascontiguousarray(outline, float)
    return outline if moments(outline)[0] > 0 else np.ascontiguousarray(outline[::-1])


def usable(image: Pixels) -> np.ndarray:
    """The image with no offset so great that single precision would lose its detail, and with NaN for infinity.

    Most images are so already. They keep their own type, and only the windows that are cut from them are converted.
    """
    if image.dtype.kind != "f" and image.dtype.itemsize <= 2:
        return image
    least, most = float(image.min()), float(image.max())
    if max(abs(least), abs(most)) < GREAT_OFFSET * (most - least) < math.inf:
        return image
    is_finite = np.isfinite(image)
    levels = np.where(is_finite, image.astype(float), np.nan)
    if is_finite.any() and np.nanmax(np.abs(levels)) > GREAT_OFFSET * np.ptp(levels[is_finite]):
        levels -= np.nanmin(levels)
    return levels.astype(np.float32)


class Window(NamedTuple):
    """Part of a frame, whose first pixel is centred on `corner` and whose pixels are `step` apart."""

    pixels: Pixels
    corner: np.ndarray
    step: float = 1.0

    @classmethod
    def cut(cls, image: Pixels, low: Pair, high: Pair, dark: bool = True) -> "Window":
        """What there is of `image` between the corners `low` and `high`. A drop that is not `dark` is made so."""
        left, top = max(math.floor(low[0]), 0), max(math.floor(low[1]), 0)
        right, bottom = max(math.ceil(high[0]) + 1, 0), max(math.ceil(high[1]) + 1, 0)
        pixels = image[top:bottom, left:right].astype(np.float32, order="C")
        return cls(pixels if dark else -pixels, np.array([left, top], float))

    @classmethod
    def whole(cls, image: Pixels) -> "Window":
        return cls(image.astype(np.float32, order="C"), np.zeros(2))

    def round(self, point: np.ndarray, reach: float) -> "Window":
        """The part within `reach` of its own pixels of a `point` of the frame."""
        place = (point - self.corner) / self.step
        part = Window.cut(self.pixels, place - reach, place + reach)
        return Window(part.pixels, self.corner + self.step * part.corner, self.step)

    def filled(self) -> "Window":
        """With the median in place of NaN."""
        if not math.isnan(self.pixels.min(initial=0)):
            return self
        is_missing = np.isnan(self.pixels)
        filling = 0 if is_missing.all() else np.median(self.pixels[~is_missing])
        return self._replace(pixels=np.where(is_missing, np.float32(filling), self.pixels))

    def at(self, xy: Points) -> np.ndarray:
        """The grey levels at points of the frame, interpolated. Past the border they are those of the border."""
        points = as_complex(xy).ravel()
        return levels_across(self, points, points, 0.0).reshape(xy.shape[:-1])


class Gradient(NamedTuple):
    """The `slopes` of a `window`, once that is shrunk and smoothed. They point from dark to bright.

    The first is at `corner`, and they are `step` apart. They are NaN at the border, and round a pixel that is NaN.
    """

    window: Window
    slopes: Complexes
    corner: complex
    step: float
    texture: float  # the median size of the slopes, which edges are too few to move

    def at(self, points: Complexes) -> Complexes:
        """Interpolated, at points of the frame."""
        return slopes_across(self, points, np.ones_like(points), 0.0)


@kernel
def gradient_of(window: Window, factor: int) -> Gradient:
    """Once it is shrunk by this `factor`."""
    level = shrunk(window, factor)
    slopes = slopes_of(level.pixels)
    return Gradient(window, slopes, complex(level.corner[0], level.corner[1]), level.step, _texture_of(slopes))


@inner_kernel
def place_of(gradient: Gradient, point: complex) -> complex:
    """In its own pixels."""
    return times(1 / gradient.step, point - gradient.corner)


@brief_kernel
def points_at(gradient: Gradient, places: Complexes) -> Complexes:
    """In pixels of the frame."""
    points = places.copy()
    for i in range(len(places)):
        points[i] = gradient.corner + times(gradient.step, places[i])
    return points


@kernel
def slopes_of(pixels: Pixels) -> Complexes:
    """By central differences, after smoothing."""
    smooth = smoothed(pixels, BINOMIAL.copy())  # a kernel's constants are read-only, which is another type
    height, width = smooth.shape
    slopes = np.empty((height, width), np.complex64)
    for y in range(height if width else 0):
        above, row, below, target = smooth[max(y - 1, 0)], smooth[y], smooth[min(y + 1, height - 1)], slopes[y]
        for x in range(width - 2):
            across = (row[x + 2] - row[x]) * np.float32(0.5)
            down = (below[x + 1] - above[x + 1]) * np.float32(0.5)
            target[x + 1] = complex(across, down)
        for x in range(0, width, 1 if y in (0, height - 1) else max(width - 1, 1)):
            target[x] = complex(np.nan, np.nan)
    return slopes


@inner_kernel
def slope_at(slopes: Complexes, place: complex) -> complex:
    """Interpolated between the four nearest pixels; NaN past the border."""
    x, y = place.real, place.imag
    if not (0 <= x < slopes.shape[1] - 1 and 0 <= y < slopes.shape[0] - 1):
        return complex(np.nan, np.nan)
    left, top = np.uint64(int(x)), np.uint64(int(y))  # unsigned, so that they need no test for counting from the end
    right, bottom = np.uint64(int(x) + 1), np.uint64(int(y) + 1)
    upper = _between(complex(slopes[top, left]), complex(slopes[top, right]), x - int(x))
    lower = _between(complex(slopes[bottom, left]), complex(slopes[bottom, right]), x - int(x))
    return _between(upper, lower, y - int(y))


@inner_kernel
def _between(first: complex, second: complex, share: float) -> complex:
    return first + times(share, second - first)


@brief_kernel
def _texture_of(slopes: Complexes) -> float:
    """From every third pixel each way, since smoothing makes those between much the same."""
    n_sampled = (len(slopes) // 3 + 1) * (slopes.shape[1] // 3 + 1)
    sizes = np.empty(n_sampled + 1)
    sizes[0] = 0  # in case none is known
    count = 1
    for y in range(0, slopes.shape[0], 3):
        for x in range(0, slopes.shape[1], 3):
            size = norm(complex(slopes[y, x]))
            sizes[count] = size
            count += size >= 0
    return middle(sizes[:count])


@brief_kernel
def slopes_across(gradient: Gradient, points: Complexes, normals: Complexes, offset: float) -> Complexes:
    """At an `offset` along each normal. The real part is the rise, and the angle is the slope's from the normal."""
    found = np.empty(len(points), np.complex128)
    for i in range(len(points)):
        place = place_of(gradient, points[i] + times(offset, normals[i]))
        found[i] = slope_at(gradient.slopes, place) * normals[i].conjugate()
    return found


@inner_kernel
def crest_shift(slopes: Complexes, place: complex, normal: complex) -> float:
    """How far along the `normal` the rise is steepest, by a parabola; but no farther than one pixel."""
    inner = (slope_at(slopes, place - normal) * normal.conjugate()).real
    here = (slope_at(slopes, place) * normal.conjugate()).real
    outer = (slope_at(slopes, place + normal) * normal.conjugate()).real
    tilt = (outer - inner) / 2
    bend = 2 * here - inner - outer
    return 0.0 if math.isnan(bend) else tilt / max(bend, abs(tilt) + TINY)


@brief_kernel
def crest_shifts(gradient: Gradient, points: Complexes, normals: Complexes) -> Floats:
    """The same, at points of the frame and in its pixels."""
    shifts = np.empty(len(points))
    for i in range(len(points)):
        shifts[i] = gradient.step * crest_shift(gradient.slopes, place_of(gradient, points[i]), normals[i])
    return shifts


@kernel
def shrunk(window: Window, factor: int) -> Window:
    """To the means of blocks of `factor` × `factor` pixels."""
    if factor == 1:
        return window
    corner = window.corner.copy()
    for axis in range(2):
        corner[axis] += window.step * (factor - 1) / 2
    return Window(_block_means(window.pixels, factor), corner, window.step * factor)


@step_of_kernel
def _block_means(pixels: Pixels, factor: int) -> np.ndarray:
    means = np.empty((pixels.shape[0] // factor, pixels.shape[1] // factor), np.float32)
    down, across = np.empty(pixels.shape[1], np.float32), np.empty(pixels.shape[1], np.float32)
    weight = np.float32(1 / factor**2)
    for y in range(len(means)):
        down[:] = across[:] = 0
        for k in range(factor):
            _add(down, np.float32(1), pixels[factor * y + k])
        for k in range(factor):
            _add(across, weight, down[k:])
        for x in range(means.shape[1]):
            means[y, x] = across[np.uint64(factor * x)]
    return means


@inner_kernel
def _add(sums: np.ndarray, weight: float, values: np.ndarray) -> None:
    """As far as there are `values`."""
    for x in range(len(values)):
        sums[x] += weight * values[x]


@kernel
def smoothed(pixels: Pixels, taps: np.ndarray) -> np.ndarray:
    """By symmetrical float32 `taps`, down and then across. The outermost pixels go on past the border."""
    height, width = pixels.shape
    reach = len(taps) // 2
    smooth = np.empty((height, width), np.float32)
    padded = np.empty(width + 2 * reach, np.float32)
    inner = padded[reach : reach + width]
    for y in range(height if width else 0):
        _set(inner, taps[reach], pixels[y])
        for k in range(1, reach + 1):
            _add_pair(inner, taps[reach + k], pixels[max(y - k, 0)], pixels[min(y + k, height - 1)])
        for k in range(reach):
            padded[k] = inner[0]
            padded[reach + width + k] = inner[width - 1]
        _set(smooth[y], taps[reach], inner)
        for k in range(1, reach + 1):
            _add_pair(smooth[y], taps[reach + k], padded[reach - k :], padded[reach + k :])
    return smooth


@inner_kernel
def _set(sums: np.ndarray, weight: float, values: np.ndarray) -> None:
    for x in range(len(sums)):
        sums[x] = weight * values[x]


@inner_kernel
def _add_pair(sums: np.ndarray, weight: float, first: np.ndarray, second: np.ndarray) -> None:
    for x in range(len(sums)):
        sums[x] += weight * (first[x] + second[x])


@inner_kernel
def level_at(pixels: Pixels, place: complex) -> float:
    """Interpolated between the four nearest pixels. Past the border it is that of the border; with none it is 0."""
    if not pixels.size:
        return 0.0
    x, y = place.real, place.imag
    last_x, last_y = pixels.shape[1] - 1, pixels.shape[0] - 1
    x = (x if x < last_x else last_x) if x > 0 else 0.0
    y = (y if y < last_y else last_y) if y > 0 else 0.0
    column, row = int(x), int(y)
    left, top = np.uint64(column), np.uint64(row)  # unsigned, so that they need no test for counting from the end
    right, bottom = np.uint64(column + (column < last_x)), np.uint64(row + (row < last_y))
    upper = pixels[top, left] + (x - column) * (pixels[top, right] - pixels[top, left])
    lower = pixels[bottom, left] + (x - column) * (pixels[bottom, right] - pixels[bottom, left])
    return upper + (y - row) * (lower - upper)


@brief_kernel
def levels_across(window: Window, points: Complexes, normals: Complexes, offset: float) -> Floats:
    """The same, at an `offset` along the normal from each of some points of the frame."""
    levels = np.empty(len(points))
    corner = complex(window.corner[0], window.corner[1])
    for i in range(len(points)):
        levels[i] = level_at(window.pixels, times(1 / window.step, points[i] + times(offset, normals[i]) - corner))
    return levels
