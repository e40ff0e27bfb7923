"""Where frames differ. What moves is the likeliest subject, and a frame that has not changed needs no second search."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from contourkit.geometry.ellipse import polar
from contourkit.geometry.points import median
from contourkit.geometry.polygons import bounds
from contourkit.jit import summing_kernel
from contourkit.vision.arcs import normals_at
from contourkit.vision.candidates import EDGE_WIDTH, Candidate
from contourkit.vision.pixels import Window, block_means
from contourkit.vision.tracing import Trace

BLOCK = 4  # pixels each way that are averaged. The smallest drop still fills one such block.
MOST_BLOCKS = 256  # along a thumbnail's longer side. A larger frame is sampled.
SAMPLES = 500  # blocks, which give a median to a twentieth of their noise
MAD_TO_STD = 1.4826
CLEAR = 8.0  # standard deviations, which noise does not reach in any block of a frame
FAINTEST = 0.04  # of the range of grey levels. Compression makes fainter changes where there is no noise.
LOST_CONTRAST = 0.5  # the share of its contrast that a point loses when the edge has gone from it
MOVED = 0.3  # the share of an edge that must have gone. A drop that passes a fixture covers less of it.
COMPILED_TYPES = "BHf"  # uint8, uint16 and float32


class Changes(NamedTuple):
    """For each of some frames, what neither noise nor a flickering light explains."""

    energy: np.ndarray  # the sum over its pixels of the squared difference
    area: np.ndarray  # in pixels


def thumbnail(image: np.ndarray) -> Window:
    stride = 1 + max(image.shape) // (2 * BLOCK * MOST_BLOCKS)
    sampled, block = image[::stride, ::stride], min(BLOCK, *image.shape)
    kind = sampled.dtype.char if sampled.dtype.char in COMPILED_TYPES else "f"
    sampled = sampled.astype(kind, "C", copy=not sampled.flags.writeable)  # each kind of array is compiled anew
    return Window(block_means(sampled, block), np.array([stride * (block - 1) / 2] * 2), stride * block)


def changes_from(first: Window, others: list[Window], counted: Iterable[np.ndarray]) -> Changes:
    """Between one thumbnail and `others`, in the blocks that are `counted` in each."""
    spacing = 1 + 2 * (first.pixels.size // SAMPLES // 2)
    before, after = first.pixels.ravel()[::spacing], np.stack([other.pixels.ravel()[::spacing] for other in others])
    gains = median(after) / level if (level := median(before)) > 0 else np.ones(len(others), np.float32)
    unexplained = after - gains[:, None] * before
    offsets = median(unexplained)
    noise = MAD_TO_STD * median(np.abs(unexplained - offsets[:, None]))
    least = np.maximum(CLEAR * noise, FAINTEST * np.ptp(first.pixels))

    sums = np.empty((len(others), 2))
    for row, (other, is_counted) in enumerate(zip(others, counted, strict=True)):
        sums[row] = _unexplained(first.pixels, other.pixels, is_counted, gains[row], offsets[row], least[row])
    return Changes(*(first.step**2 * sums.T))


@summing_kernel
def _unexplained(
    first: np.ndarray, second: np.ndarray, is_counted: np.ndarray, gain: float, offset: float, least: float
) -> tuple[float, int]:
    """The sum of the squares of the differences that are over the `least`, and their number."""
    squares, count = 0.0, 0
    for y in range(len(first)):
        for x in range(first.shape[1]):
            difference = second[y, x] - (gain * first[y, x] + offset)
            is_changed = is_counted[y, x] & (abs(difference) > least)
            squares += difference * np.float64(difference) if is_changed else 0.0
            count += is_changed
    return squares, count


def differ(first: Window, second: Window, is_counted: np.ndarray | None = None) -> bool:
    """Whether anything has changed between two thumbnails."""
    return bool(changes_from(first, [second], [away_from((), first) if is_counted is None else is_counted]).area[0])


def away_from(drops: Iterable[Trace], blocks: Window) -> np.ndarray:
    """Which of a thumbnail's `blocks` are clear of the drops, and of their blur."""
    is_clear = np.ones(blocks.pixels.shape, bool)
    for drop in drops:
        (x, y, a, _, _), (left, top, right, bottom) = drop.ellipse, bounds(drop.points)
        rows = _span(min(top, y - a), max(bottom, y + a), drop.profile.width, blocks.step)
        is_clear[rows, _span(min(left, x - a), max(right, x + a), drop.profile.width, blocks.step)] = False
    return is_clear


def near(point: np.ndarray, reach: float, blocks: Window) -> np.ndarray:
    """Which of them are within `reach` of a point, in x and in y."""
    is_near, (x, y) = np.zeros(blocks.pixels.shape, bool), point
    is_near[_span(y, y, reach, blocks.step), _span(x, x, reach, blocks.step)] = True
    return is_near


def _span(low: float, high: float, margin: float, step: float) -> slice:
    return slice(max(int((low - margin) / step) - 1, 0), max(math.ceil((high + margin) / step) + 1, 0))


def has_moved(drop: Candidate | Trace, image: np.ndarray, others: Iterable[np.ndarray]) -> bool:
    """Whether the edge that `drop` has in `image` is missing from any of the other frames."""
    if isinstance(drop, Trace):
        halves = drop.normals * max(drop.profile.width / 2, 1)
    else:
        halves = normals_at(drop.ellipse, polar(drop.ellipse, drop.points)[1]) * (drop.step * EDGE_WIDTH / 2)
    bright_and_dark = np.rint([drop.points + halves, drop.points - halves][:: 1 if drop.dark else -1]).astype(int)
    columns, rows = np.minimum(np.maximum(bright_and_dark, 0), np.array(image.shape[::-1]) - 1).transpose(2, 0, 1)
    here, *elsewhere = (np.subtract(*frame[rows, columns].astype(float)) for frame in (image, *others))
    return any(np.count_nonzero(there < LOST_CONTRAST * here) > MOVED * len(here) for there in elsewhere)
