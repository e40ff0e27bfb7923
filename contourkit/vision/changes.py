"""Where frames differ. What moves is the likeliest subject, and a frame that has not changed needs no second search."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Mask, Pixels
from contourkit.checks import MAX_PIXELS
from contourkit.geometry.averages import median
from contourkit.geometry.ellipse import polar
from contourkit.geometry.polygons import bounds
from contourkit.jit import summing_kernel
from contourkit.vision.arcs import normals_at
from contourkit.vision.candidates import EDGE_WIDTH, Candidate
from contourkit.vision.pixels import Window, block_means, slices_between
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

Box = tuple[float, float, float, float]  # left, top, right and bottom, in pixels of the frame
ALL = (0.0, 0.0, float(MAX_PIXELS), float(MAX_PIXELS))


class Changes(NamedTuple):
    """For each of some frames, what neither noise nor a flickering light explains."""

    energy: np.ndarray  # the sum over its pixels of the squared difference
    area: np.ndarray  # in pixels


def thumbnail(image: Pixels) -> Window:
    return thumbnails(image[None])[0]


def thumbnails(images: np.ndarray) -> list[Window]:
    """Of a stack of `usable` images. They are read in their own type, as if they were one tall image."""
    stride = 1 + max(images.shape[1:]) // (2 * BLOCK * MOST_BLOCKS)
    sampled = images[:, ::stride, ::stride]
    block = min(BLOCK, *sampled.shape[1:])
    height = sampled.shape[1] // block
    kind = sampled.dtype.char if sampled.dtype.char in COMPILED_TYPES else "f"
    # Each type, layout and read-only flag would be compiled anew.
    tall = sampled[:, : block * height].astype(kind, "C", copy=not images.flags.writeable).reshape(-1, sampled.shape[2])
    corner = np.array([stride * (block - 1) / 2] * 2)
    return [
        Window(pixels, corner, stride * block) for pixels in block_means(tall, block).reshape(len(images), height, -1)
    ]


def changes_from(first: Window, others: list[Window], excused: Iterable[Iterable[Trace]], within: Box = ALL) -> Changes:
    """Between one thumbnail and `others`, `within` a box, except round the drops that are `excused` in each."""
    stack = np.array([other.pixels for other in others])
    spacing = 1 + 2 * (first.pixels.size // SAMPLES // 2)
    before, after = first.pixels.ravel()[::spacing], stack.reshape(len(stack), -1)[:, ::spacing]
    gains = median(after) / level if (level := median(before)) > 0 else np.ones(len(others), np.float32)
    unexplained = after - gains[:, None] * before
    offsets = median(unexplained)
    noise = MAD_TO_STD * median(np.abs(unexplained - offsets[:, None]))
    least = np.maximum(CLEAR * noise, FAINTEST * np.ptp(first.pixels))

    is_counted = np.zeros(stack.shape, bool)
    is_counted[:, *_blocks_in(within, 0, first.step)] = True
    for row, drops in enumerate(excused):
        for drop in drops:
            is_counted[row, *_blocks_in(_box_round(drop), drop.profile.width, first.step)] = False
    sums = _unexplained(first.pixels, stack, is_counted, np.column_stack([gains, offsets, least]).astype(np.float32))
    return Changes(*(first.step**2 * sums.T))


@summing_kernel
def _unexplained(first: np.ndarray, stack: np.ndarray, is_counted: Mask, lighting: np.ndarray) -> np.ndarray:
    """For each thumbnail, the sum of the squares of the differences that are over the least, and their number.

    A row of `lighting` is the gain and the offset that the light explains, and that least difference.
    """
    sums = np.empty((len(stack), 2))
    for k in range(len(stack)):
        gain = lighting[k, 0]
        offset = lighting[k, 1]
        least = lighting[k, 2]
        squares = 0.0
        count = 0
        for y in range(len(first)):
            for x in range(first.shape[1]):
                difference = stack[k, y, x] - (gain * first[y, x] + offset)
                is_changed = is_counted[k, y, x] & (abs(difference) > least)
                squares += difference * np.float64(difference) if is_changed else 0.0
                count += is_changed
        sums[k, 0], sums[k, 1] = squares, count
    return sums


def differ(first: Window, second: Window, excused: Iterable[Trace] = (), within: Box = ALL) -> bool:
    """Whether anything has changed between two thumbnails."""
    return bool(changes_from(first, [second], [excused], within).area[0])


def _box_round(drop: Trace) -> Box:
    x, y, a, _, _ = drop.ellipse
    left, top, right, bottom = bounds(drop.points)
    return min(left, x - a), min(top, y - a), max(right, x + a), max(bottom, y + a)


def _blocks_in(box: Box, margin: float, step: float) -> tuple[slice, slice]:
    """With one more all round."""
    left, top, right, bottom = box
    low = (left - margin) / step - 1, (top - margin) / step - 1
    return slices_between(low, ((right + margin) / step, (bottom + margin) / step))


def has_moved(drop: Candidate | Trace, image: Pixels, others: Iterable[np.ndarray]) -> bool:
    """Whether the edge that `drop` has in `image` is missing from any of the other frames."""
    if isinstance(drop, Trace):
        halves = drop.normals * max(drop.profile.width / 2, 1)
    else:
        halves = normals_at(drop.ellipse, polar(drop.ellipse, drop.points)[1]) * (drop.step * EDGE_WIDTH / 2)
    bright_and_dark = np.rint([drop.points + halves, drop.points - halves][:: 1 if drop.dark else -1]).astype(int)
    columns, rows = np.minimum(np.maximum(bright_and_dark, 0), np.array(image.shape[::-1]) - 1).transpose(2, 0, 1)
    here, *elsewhere = (np.subtract(*frame[rows, columns].astype(float)) for frame in (image, *others))
    return any(np.count_nonzero(there < LOST_CONTRAST * here) > MOVED * len(here) for there in elsewhere)
