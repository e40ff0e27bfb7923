"""The outer width of the needle that a drop hangs from, which can give the image its scale."""

import math

import numpy as np
from scipy import stats

from contourkit.aliases import Pixels
from contourkit.geometry.vectors import perpendicular, unit
from contourkit.vision.gaps import Gap
from contourkit.vision.image import TINY, Window
from contourkit.vision.trace import Trace

LENGTH = 1.5  # chords of the needle that are looked at, if the frame shows so much
CUTS = np.linspace(0.25, 0.95, 25)  # along that, clear of the liquid that climbs the needle, and of the border
MIN_LENGTH = 10  # pixels. A shorter needle does not show whether its sides are parallel.
REACH = 1.3  # chords each way, since a needle may be twice as wide as the neck at its tip
MIN_CUTS = 6
MAX_TAPER = math.radians(2)  # between its sides. A cone has no one width.


def needle_width(image: Pixels, drop: Trace, gap: Gap) -> float:
    """In pixels, between the half-intensity edges of its sides; NaN unless those are straight and parallel."""
    middle = (gap.start + gap.end) / 2
    along = unit(middle - drop.ellipse.center)
    to_border = np.where(along > 0, np.array(image.shape[::-1]) - 1 - middle, middle) / np.abs(along).clip(TINY)
    if (length := min(LENGTH * gap.width, *to_border)) < MIN_LENGTH:
        return math.nan
    distances = length * CUTS
    offsets = np.arange(-REACH * gap.width, REACH * gap.width)
    cuts = middle + distances[:, None, None] * along + offsets[:, None] * perpendicular(along)
    levels = Window.cut(image, cuts.min(axis=(0, 1)), cuts.max(axis=(0, 1)), drop.dark).at(cuts)

    first = offsets[0] + _first_fall(levels, drop.profile.width)
    second = offsets[-1] - _first_fall(levels[:, ::-1], drop.profile.width)
    is_cut = np.isfinite(first + second)
    if is_cut.sum() < MIN_CUTS:
        return math.nan
    widths = (second - first)[is_cut]
    slopes = [stats.theilslopes(side[is_cut], distances[is_cut]).slope for side in (first, second)]
    if abs(slopes[1] - slopes[0]) > MAX_TAPER or stats.iqr(widths) > drop.profile.width:
        return math.nan
    return float(np.median(widths) / math.hypot(1, np.mean(slopes)))


def _first_fall(levels: np.ndarray, edge_width: float) -> np.ndarray:
    """Where each row first falls half way from the light beside the needle to its darkest; NaN if it never does."""
    rows = np.arange(len(levels))
    darkest = levels.min(axis=1)
    light = levels[:, 0]
    for _ in range(2):  # the light at the row's end may differ from that beside the needle
        half = (light + darkest) / 2
        after = (levels < half[:, None]).argmax(axis=1)
        light = levels[rows, (after - math.ceil(2 * edge_width)).clip(0)]
    above, below = levels[rows, after - 1], levels[rows, after]
    return after - (half - below) / np.where(after > 0, above - below, np.nan)
