"""Text that a camera has burnt into the frame. Alone, a 0 is a fine clear drop; in a row of other marks it is not."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.vectors import length
from contourkit.vision.edges import SPAN, Edges

MIN_LETTER_HEIGHT, MAX_LETTER_HEIGHT = 6, 60  # pixels of the level. Taller text is found on the next.
MAX_MARKS = 600
NEARLY_CLOSED = 0.5  # of its height, between the ends of a chain round a mark
BASELINE = 0.12  # of their height, by which the feet of two letters may differ
MAX_LETTER_SPACE = 1.5  # of their height: a space in a font of fixed width, with the margins of both letters
SMALL_LETTERS = 0.55  # of the height of capitals
MIN_LETTERS = 3
UPRIGHT = 1.25  # height over width, of a digit. Drops in a train are round, or long the way they go.
COUNTER = 0.45  # of its height, that the hole in a 0 has
CROOKED = math.radians(90)  # the concave turns, in all, of a mark that is no drop


def is_lettering(ellipse: Ellipse, captions: np.ndarray) -> bool:
    """Whether it lies in one of the `captions`, and is no larger than their letters."""
    return any(
        left < ellipse.x < right and top < ellipse.y < bottom and ellipse.b < min(right - left, bottom - top)
        for left, top, right, bottom in captions.tolist()
    )


def captions_in(edges: Edges) -> np.ndarray:
    """Rows of left, top, right and bottom round each line of text, whether it runs across the frame or down it."""
    if not len(edges.xy):
        return np.empty((0, 4))
    down = _lines_in(edges._replace(xy=edges.xy[:, ::-1], normals=edges.normals[:, ::-1]))
    return np.vstack([_lines_in(edges), down[:, [1, 0, 3, 2]]])


def _lines_in(edges: Edges) -> np.ndarray:
    """Those that run along x. Each is longer than its marks, in case a letter at its end was not seen as one."""
    firsts = edges.starts[:-1]
    lasts = edges.starts[1:] - 1
    boxes = np.hstack([np.minimum.reduceat(edges.xy, firsts), np.maximum.reduceat(edges.xy, firsts)])
    width, height = (boxes[:, 2:] - boxes[:, :2]).T
    is_mark = length(edges.xy[lasts] - edges.xy[firsts]) < NEARLY_CLOSED * height
    is_mark &= (height > MIN_LETTER_HEIGHT * edges.step) & (height < MAX_LETTER_HEIGHT * edges.step)
    marks = np.flatnonzero(is_mark)[:MAX_MARKS]
    if len(marks) < 2:
        return np.empty((0, 4))
    one_way, other_way = (np.add.reduceat((sign * edges.turn).clip(0), firsts) / (2 * SPAN) for sign in (1, -1))
    is_crooked = np.minimum(one_way, other_way) > CROOKED
    is_nought = height > UPRIGHT * width
    is_nought[marks] &= _are_rings(boxes[marks])
    letters = np.zeros(len(boxes))  # how many each mark is
    letters[marks] = np.maximum(np.rint(width[marks] / height[marks]), 1) * (is_crooked | is_nought)[marks]
    if letters.sum() < MIN_LETTERS:
        return np.empty((0, 4))

    _, row_of = connected_components(csr_array(_side_by_side(boxes[marks])), directed=False)
    captions = []
    for row in (marks[row_of == number] for number in np.flatnonzero(np.bincount(row_of) > 1)):
        span = boxes[row, 2].max() - boxes[row, 0].min()
        if letters[row].sum() >= max(MIN_LETTERS, len(row) / 2) and span > height[row].max():
            low, high = boxes[row, :2].min(axis=0), boxes[row, 2:].max(axis=0)
            margin = 5 * height[row].max(), 0
            captions += [[*(low - margin), *(high + margin)]] * _stands_clear(edges, low, high)
    return np.reshape(captions, (-1, 4))


def _stands_clear(edges: Edges, low: np.ndarray, high: np.ndarray) -> bool:
    """Far fewer strokes cross a line just above text, or just below it, than cross its middle. Not so in a crowd."""
    x, y = edges.xy.T
    is_stroke = (low[0] < x) & (x < high[0]) & (np.abs(edges.normals[:, 0]) > np.abs(edges.normals[:, 1]))
    lines = low[1] + (high[1] - low[1]) * np.array([-1 / 4, 1 / 2, 5 / 4])
    above, through, below = (np.abs(y[is_stroke] - lines[:, None]) < edges.step).sum(axis=1)
    return bool(min(above, below) < through / 4)


def _side_by_side(boxes: np.ndarray) -> np.ndarray:
    """Which pairs of marks could be neighbours in a line of text."""
    left, top, right, bottom = boxes.T
    height = bottom - top
    taller = np.maximum.outer(height, height)
    space = np.maximum.outer(left, left) - np.minimum.outer(right, right)
    is_next = (space > -BASELINE * taller) & (space < MAX_LETTER_SPACE * taller)
    is_in_line = np.minimum(*(np.abs(np.subtract.outer(side, side)) for side in (top, bottom))) < BASELINE * taller
    return is_next & is_in_line & (np.minimum.outer(height, height) > SMALL_LETTERS * taller)


def _are_rings(boxes: np.ndarray) -> np.ndarray:
    """Which marks are the outside or the inside of a thin ring, as a 0 is and a dot seen aslant is not."""
    height = boxes[:, 3] - boxes[:, 1]
    holds = (boxes[:, None, :2] < boxes[:, :2]).all(axis=2) & (boxes[:, None, 2:] > boxes[:, 2:]).all(axis=2)
    holds &= height > COUNTER * height[:, None]
    return holds.any(axis=0) | holds.any(axis=1)
