"""Where frames differ. What moves is the likeliest subject, and a frame that has not changed needs no second search."""

import numpy as np

from contourkit.vision.pixels import Window
from contourkit.vision.tracing import Trace

BLOCK = 4  # pixels each way that are averaged. The smallest drop still fills one such block.
MOST_BLOCKS = 256  # along a thumbnail's longer side. A larger frame is sampled.
MAD_TO_STD = 1.4826
CLEAR = 8.0  # standard deviations, which noise does not reach in any block of a frame
FAINTEST = 0.04  # of the range of grey levels. Compression makes fainter changes where there is no noise.
LOST_CONTRAST = 0.5  # the share of its contrast that a point loses when the edge has gone from it
MOVED = 0.3  # the share of an edge that must have gone. A drop that passes a fixture covers less of it.


def thumbnail(image: np.ndarray) -> np.ndarray:
    stride = 1 + max(image.shape) // (2 * BLOCK * MOST_BLOCKS)
    return Window.whole(image[::stride, ::stride]).shrunk(min(BLOCK, *image.shape)).pixels


def change(first: np.ndarray, second: np.ndarray) -> float:
    """The squares of the differences between two thumbnails that neither noise nor a flickering light explains."""
    gain = np.median(second) / level if (level := np.median(first)) > 0 else 1.0
    differences = second - gain * first
    differences = np.abs(differences - np.median(differences))
    least = max(CLEAR * MAD_TO_STD * np.median(differences), FAINTEST * np.ptp(first))
    return float((differences[differences > least] ** 2).sum())


def has_moved(drop: Trace, image: np.ndarray, other: np.ndarray) -> bool:
    """Whether the edge that `drop` has in `image` is missing from the `other` frame."""
    here, there = _steps_across(drop, image), _steps_across(drop, other)
    return bool(np.mean(there < LOST_CONTRAST * here) > MOVED)


def _steps_across(drop: Trace, image: np.ndarray) -> np.ndarray:
    half = drop.normals * max(drop.profile.width / 2, 1)
    margin = drop.profile.width + 2
    window = Window.cut(image, drop.points.min(axis=0) - margin, drop.points.max(axis=0) + margin, drop.dark)
    return window.at(drop.points + half) - window.at(drop.points - half)
