"""Erosion and dilation by a disc of any size, at the cost of two passes over the image.

They run several times a frame. scikit-image's exact versions take twenty times as long.
"""

import numpy as np

from contourkit.aliases import Mask
from contourkit.jit import kernel

STRAIGHT, DIAGONAL = 5, 7  # chamfer steps, whose distances are within 8% of Euclid's
FAR = 2**29  # a distance to which steps can still be added in 32 bits
SLACK = 0.4  # pixels by which a diagonal step is longer than one, so that a radius of 1 gives a square of 3 × 3


@kernel
def chamfer(mask: Mask, target: bool) -> np.ndarray:
    """The distance from each pixel to the nearest whose value is `target`, in fifths of a pixel."""
    rows, columns = mask.shape
    padded = np.empty((rows + 2, columns + 2), np.int32)
    padded[:] = FAR
    for y in range(rows):
        for x in range(columns):
            padded[y + 1, x + 1] = 0 if mask[y, x] == target else FAR
    for step in (1, -1):  # down and to the right, then up and to the left
        for i in range(rows):
            y = i + 1 if step > 0 else rows - i
            row = padded[y]
            last = padded[y - step]
            for x in range(columns):
                row[x + 1] = min(row[x + 1], last[x + 1] + STRAIGHT, min(last[x], last[x + 2]) + DIAGONAL)
            near = FAR
            for j in range(columns):
                x = j + 1 if step > 0 else columns - j
                near = min(near + STRAIGHT, row[x])
                row[x] = near
    return padded[1:-1, 1:-1]


def depth(mask: Mask) -> np.ndarray:
    """Each pixel's distance from the outside of `mask`, in pixels. What is past the border counts as inside."""
    return chamfer(np.ascontiguousarray(mask), False) / np.float32(STRAIGHT)


def grown(mask: Mask, radius: float) -> np.ndarray:
    return chamfer(np.ascontiguousarray(mask), True) <= int(STRAIGHT * (radius + SLACK))


def eroded(mask: Mask, radius: float) -> np.ndarray:
    return chamfer(np.ascontiguousarray(mask), False) > int(STRAIGHT * (radius + SLACK))


def opened(mask: Mask, radius: float) -> np.ndarray:
    """`mask` without its parts that are at most ``2 * radius`` wide."""
    return grown(eroded(mask, radius), radius)


def widened(box: tuple[slice, ...], margin: int) -> tuple[slice, ...]:
    return tuple(slice(max(0, s.start - margin), s.stop + margin) for s in box)


def at_border(labels: np.ndarray, count: int) -> np.ndarray:
    """By label, whether it reaches the border."""
    reaches = np.zeros(count + 1, bool)
    for side in (labels[0], labels[-1], labels[:, 0], labels[:, -1]):
        reaches[side] = True
    reaches[0] = False
    return reaches


def touches_border(mask: Mask) -> bool:
    return bool(mask[0].any() or mask[-1].any() or mask[:, 0].any() or mask[:, -1].any())
