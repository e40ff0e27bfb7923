"""Where frames differ. What moves is the likeliest subject, and a frame that has not changed needs no second search."""

from collections.abc import Iterable

import numpy as np

from contourkit.aliases import Pixels, Points
from contourkit.geometry.averages import MAD_TO_STD, median
from contourkit.geometry.polygons import bounds
from contourkit.vision.image import Window, shrunk
from contourkit.vision.loops import running_mean
from contourkit.vision.path import BLUR
from contourkit.vision.trace import Trace

BLOCK = 4  # pixels each way that are averaged. The smallest drop still fills one such block.
MAX_BLOCKS = 512  # along a thumbnail's longer side. A larger frame is sampled.
CLEAR = 8.0  # standard deviations, which noise does not reach in any block of a frame
MIN_CHANGE = 0.04  # of the range of grey levels. Compression makes fainter changes where there is no noise.


def thumbnail(image: Pixels) -> Window:
    stride = 1 + max(image.shape) // (BLOCK * MAX_BLOCKS)
    return shrunk(Window.whole(image[::stride, ::stride])._replace(step=float(stride)), BLOCK).filled()


def change(before: Window, after: Window, excused: Iterable[Points] = ()) -> Window:
    """What neither noise nor a flickering light explains between two thumbnails, away from the `excused` outlines."""
    stride = 1 + 2 * (before.pixels.size // (4 * MAX_BLOCKS))  # a thousand blocks are enough for a median
    first, second = before.pixels.ravel()[::stride], after.pixels.ravel()[::stride]
    gain = median(second) / level if (level := median(first)) > 0 else 1
    offset = median(second - gain * first)
    noise = MAD_TO_STD * median(np.abs(second - gain * first - offset))
    sizes = np.abs(after.pixels - gain * before.pixels - offset)
    changed = before._replace(pixels=sizes * (sizes > max(CLEAR * noise, MIN_CHANGE * np.ptp(before.pixels))))
    for outline in excused:
        round_outline(changed, outline)[:] = 0
    return changed


def round_outline(window: Window, outline: Points) -> np.ndarray:
    """A view of the pixels in the box round it, with one more on each side."""
    x, y = window.corner.tolist()
    left, top, right, bottom = bounds(np.ascontiguousarray(outline))

    def span(low: float, high: float) -> slice:
        return slice(int(max(low / window.step - 1, 0)), int(max(high / window.step + 3, 0)))

    return window.pixels[span(top - y, bottom - y), span(left - x, right - x)]


def is_near(changed: Window, point: np.ndarray, reach: float) -> bool:
    """Whether any `change` is within `reach` of a `point`."""
    return bool(round_outline(changed, np.array([point - reach, point + reach])).any())


def has_moved(drop: Trace, image: Pixels, other: Pixels) -> bool:
    """Whether a third of the edge that a `drop` has in `image` has lost half of its contrast in the `other` frame.

    A drop that passes a fixture covers less of it.
    """
    halves = drop.normals * max(drop.profile.width / 2, 1)
    sides = np.rint([drop.points + halves, drop.points - halves][:: 1 if drop.dark else -1]).astype(int)
    columns, rows = sides.clip(0, np.array(image.shape[::-1]) - 1).transpose(2, 0, 1)
    contrasts = (np.subtract(*frame[rows, columns].astype(float)) for frame in (image, other))
    here, there = (running_mean(values, float(BLUR)) for values in contrasts)
    return bool(np.mean(there < here / 2) > 1 / 3)
