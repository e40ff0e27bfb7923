"""From grey levels to solid shapes: Otsu's threshold (section 6.1), and the filling of bright centres.

*Darkness* is the smoothed grey level, scaled so that the backlight is 0 and the drop is 1.
"""

import math
from itertools import accumulate

import numpy as np
from scipy import ndimage

from contourkit.aliases import Pixels
from contourkit.droplets.morphology import at_border, depth, eroded, widened
from contourkit.jit import brief_kernel, kernel, step_of_kernel
from contourkit.vision.pixels import quantile, smoothed

FAINT = 0.2  # the darkness that can still close a rim
MOST_HOLES = 200  # more are noise
RIM_INSET = 3  # pixels beyond the seal, at which a hole's surround begins
RIM_PART = 8  # that surround is one such part of the hole's width, and two pixels more
DARK_SURROUND = 0.3  # the least share of it that is dark, round a bright centre
LARGEST_HOLE = 0.3  # of the window
BLACK, WHITE = 0.02, 0.85  # quantiles of the window
BINS = 64  # of darkness, for Otsu's threshold
LEAST_THRESHOLD, MOST_THRESHOLD = 0.25, 0.6  # keep it off the noise when the drop is a tiny part of the image


def darkness_of(windows: list[np.ndarray], taps: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """Each window, smoothed, from 0 in the light to 1; and Otsu's threshold for that, or NaN if it has no contrast."""
    pixels = np.concatenate([window.ravel() for window in windows])
    levels = _darken_each(pixels, np.array([window.shape for window in windows]), taps).tolist()
    ends = accumulate(window.size for window in windows)
    darkness = (
        pixels[end - window.size : end].reshape(window.shape) for window, end in zip(windows, ends, strict=True)
    )
    return list(zip(darkness, levels, strict=True))


@kernel
def _darken_each(pixels: Pixels, shapes: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The windows lie end to end in `pixels`, so that one call does a stretch of film without the GIL."""
    levels = np.empty(len(shapes))
    start = 0
    for k in range(len(shapes)):
        height, width = shapes[k, 0], shapes[k, 1]
        window = pixels[start : start + height * width].reshape(height, width)
        levels[k] = _darken(window, taps) if height * width else math.nan
        start += height * width
    return levels


@step_of_kernel
def _darken(pixels: Pixels, taps: np.ndarray) -> float:
    smooth = smoothed(pixels, taps)
    height, width = smooth.shape
    columns = (width + 1) // 2
    sample = np.empty((height + 1) // 2 * columns, np.float32)
    for y in range(0, height, 2):
        for x in range(0, width, 2):
            sample[y // 2 * columns + x // 2] = smooth[y, x]
    black, white = quantile(sample, BLACK), quantile(sample, WHITE)
    if not white > black:
        return math.nan
    per_level = np.float32(1 / (white - black))
    for y in range(height):
        for x in range(width):
            pixels[y, x] = (np.float32(white) - smooth[y, x]) * per_level
    counts = np.zeros(BINS)
    for level in sample:
        counts[int(min(max((white - level) * per_level * BINS, 0.0), BINS - 1.0))] += 1
    return min(max(_otsu(counts) / BINS, LEAST_THRESHOLD), MOST_THRESHOLD)


@kernel
def _otsu(counts: np.ndarray) -> int:
    """How many bins of a histogram are below the cut that leaves the most variance between its two sides."""
    total = 0.0
    moment = 0.0
    for k in range(len(counts)):
        total = total + counts[k]
        moment = moment + k * counts[k]
    below = 0.0
    moment_below = 0.0
    best = 0
    most = -1.0
    for k in range(len(counts) - 1):
        below = below + counts[k]
        moment_below = moment_below + k * counts[k]
        between = (moment_below * total - moment * below) ** 2 / max(below * (total - below), 1.0)
        if between > most:
            best = k + 1
            most = between
    return best


@brief_kernel
def lone_area(darkness: np.ndarray, level: float, box: tuple[int, int, int, int], lines: np.ndarray) -> int:
    """The pixels darker than `level` where each of the `lines` has depth, with holes filled, and opened by one.

    That is 0 unless, within the `box`, they are one region that is clear of its sides and that each row crosses once.
    It is then known, to a few pixels, by the two ends of each row alone.
    """
    height, width = darkness.shape
    left, top, right, bottom = box[0], box[1], min(box[2], width - 1), min(box[3], height - 1)
    ends = np.empty((height, 4), np.int64)  # the first and last column of the region, then of what the lines leave
    for y in range(height):
        low, high = float(left), float(right) if top <= y <= bottom else -1.0
        for k in range(len(lines)):
            per_column = lines[k, 0]
            depth = lines[k, 1] * y + lines[k, 2]
            if per_column > 0:
                low = max(low, np.floor(-depth / per_column) + 1)
            elif per_column < 0:
                high = min(high, np.ceil(-depth / per_column) - 1)
            elif depth <= 0:
                high = -1.0
        first, last = int(min(low, float(width))), int(max(high, -1.0))
        ends[y, 2], ends[y, 3] = first, last
        while first <= last and darkness[y, first] <= level:
            first += 1
        while last > first and darkness[y, last] <= level:
            last -= 1
        ends[y, 0], ends[y, 1] = (first, last) if first <= last else (width, -1)
        if first <= last and not (left < first and last < right and top < y < bottom):
            return 0
    return _opened_area(ends) if _is_one_region(darkness, level, ends) else 0


@kernel
def _is_one_region(darkness: np.ndarray, level: float, ends: np.ndarray) -> bool:
    """Whether each row overlaps the last, and nothing light between its ends is open to the outside."""
    n_beginnings = 0
    for y in range(1, len(ends) - 1):
        first, last = ends[y, 0], ends[y, 1]
        n_beginnings += first <= last and (first > ends[y - 1, 1] or last < ends[y - 1, 0])
        for other in (y - 1, y + 1):
            for x in range(max(first, ends[other, 2]), min(last, ends[other, 3]) + 1):
                if not ends[other, 0] <= x <= ends[other, 1] and darkness[y, x] <= level:
                    return False
    return n_beginnings == 1


@kernel
def _opened_area(ends: np.ndarray) -> int:
    """By a square of three pixels: each row is as wide as the squares that fit beside it."""
    area = 0
    for y in range(len(ends)):
        first, last = ends[0, 0], ends[0, 1]  # those of an empty row
        for row in range(max(y - 1, 1), min(y + 2, len(ends) - 1)):
            left = max(ends[row - 1, 0], max(ends[row, 0], ends[row + 1, 0]))
            right = min(ends[row - 1, 1], min(ends[row, 1], ends[row + 1, 1]))
            if right - left >= 2:
                first, last = min(first, left), max(last, right)
        area += max(last - first + 1, 0)
    return area


def filled(dark: np.ndarray, level: float, seal: int) -> np.ndarray:
    """``dark > level`` with bright centres filled in, even where the rim is faint or broken for ``2 * seal`` pixels.

    A hole is a bright centre if much of its surround is dark. This spares the inside of a soot shell or a wire mesh.
    The lit field of a round aperture is spared for its size.
    """
    mask = dark > level
    faint = dark > FAINT
    labels, count = ndimage.label(eroded(~faint, seal))
    if count > MOST_HOLES:  # noise reaches the faint level
        faint = mask
        labels, count = ndimage.label(eroded(~faint, seal))
    spared = at_border(labels, count)
    solid = mask.copy()
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if not spared[label]:
            inset = seal + RIM_INSET
            width = min(side.stop - side.start + 2 * seal for side in box)
            reach = inset + 2 + width // RIM_PART
            box = widened(box, reach)
            away = depth(labels[box] != label)
            is_in_the_open = mask[box][(away > inset - 1) & (away <= reach)].mean() < DARK_SURROUND
            is_large = np.count_nonzero(away == 0) > LARGEST_HOLE * dark.size
            spared[label] = is_in_the_open or is_large
            if not spared[label]:
                solid[box] |= (away <= seal + 1) | ((away <= reach) & faint[box])
    gaps, count = ndimage.label(~solid)  # what is left enclosed goes too, unless it was spared
    kept = at_border(gaps, count)
    if kept[1:].all():
        return solid
    kept[gaps[spared.take(labels)]] = True
    return solid | ~kept.take(gaps)
