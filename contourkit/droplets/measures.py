"""What is measured of an outline; and the width of the needle that it hangs from, which can give the scale."""

import math

import numpy as np
from scipy import stats

from contourkit.aliases import Pixels, Points
from contourkit.geometry.algebraic import misfit_of
from contourkit.geometry.contour import Contour, equivalent_ellipse
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.polygons import bounds
from contourkit.geometry.vectors import perpendicular, unit
from contourkit.jit import brief_kernel
from contourkit.vision.gaps import Gap
from contourkit.vision.image import TINY, Window
from contourkit.vision.trace import Trace

# The units of each measure, with L for the unit of length, and its description. The centroid stays in pixels.
MEASURES = {
    "x": ("px", "column of the centroid"),
    "y": ("px", "row of the centroid"),
    "area": ("L²", "area"),
    "area_std": ("L²", "standard error of the area, from the scatter of the edge"),
    "morphological_area": ("L²", "area of the thresholded region"),
    "perimeter": ("L", "perimeter"),
    "diameter": ("L", "diameter of the circle of equal area"),
    "volume": ("L³", "volume of revolution about the vertical"),
    "deformation": ("1", "RMS distance from the best ellipse, as a share of the radius"),
    "width": ("L", "extent along x"),
    "height": ("L", "extent along y"),
    "major_axis": ("L", "length of the ellipse with the same second moments"),
    "minor_axis": ("L", "breadth of the ellipse with the same second moments"),
    "aspect_ratio": ("1", "major axis over minor axis"),
    "tilt": ("rad", "angle of the major axis, from +x towards +y"),
}
POWERS = {"L": 1, "L²": 2, "L³": 3}

LENGTH = 1.5  # chords of the needle that are looked at, if the frame shows so much
CUTS = np.linspace(0.25, 0.95, 25)  # along that, clear of the liquid that climbs the needle, and of the border
MIN_LENGTH = 10  # pixels. A shorter needle does not show whether its sides are parallel.
REACH = 1.3  # chords each way, since a needle may be twice as wide as the neck at its tip
MIN_CUTS = 6
MAX_TAPER = math.radians(2)  # between its sides. A cone has no one width.


def measures_by_hand(xy: Points) -> list[float]:
    """Of an outline that a person vouches for. It has no edge points to give an error, and no region."""
    return measures_of(Contour(xy), xy, math.nan, math.nan)


def measures_of(shape: Ellipse | Contour, xy: Points, area_error: float, morphological_area: float) -> list[float]:
    """In pixels, and in the order of `MEASURES`."""
    radius = math.sqrt(shape.area / math.pi)
    if isinstance(shape, Ellipse):
        ellipse = shape
        deformation = 0.0
        width, height = (2 * np.hypot(*shape.axes)).tolist()
    else:
        ellipse = equivalent_ellipse(shape.xy)
        deformation = misfit_of(xy) / radius
        left, top, right, bottom = bounds(shape.xy)
        width, height = right - left, bottom - top
    values = {
        "x": ellipse.x,
        "y": ellipse.y,
        "area": shape.area,
        "area_std": area_error,
        "morphological_area": morphological_area,
        "perimeter": shape.perimeter,
        "diameter": 2 * radius,
        "volume": _volume(xy, ellipse.x),
        "deformation": deformation,
        "width": width,
        "height": height,
        "major_axis": 2 * ellipse.a,
        "minor_axis": 2 * ellipse.b,
        "aspect_ratio": ellipse.a / ellipse.b,
        "tilt": ellipse.theta,
    }
    return [values[name] for name in MEASURES]


@brief_kernel
def _volume(xy: Points, axis: float) -> float:
    """Each half, turned half way round the `axis`: π times the integral of |x| over the area, by Simpson's rule."""
    total = 0.0
    for i in range(len(xy)):
        x = xy[i, 0] - axis
        last_x = xy[i - 1, 0] - axis
        total += (x * abs(x) + (x + last_x) * abs(x + last_x) + last_x * abs(last_x)) * (xy[i, 1] - xy[i - 1, 1])
    return math.pi / 12 * abs(total)


def rates(values: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Central differences within each stretch without NaN, and one-sided ones at its ends. A lone value has none."""
    result = np.full(len(values), np.nan)
    is_step = np.isfinite(np.diff(values)) & (np.diff(time) != 0)
    for stretch in np.split(np.arange(len(values)), np.flatnonzero(~is_step) + 1):
        if len(stretch) > 1:
            result[stretch] = np.gradient(values[stretch], time[stretch])
    return result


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
