"""What is measured of an outline."""

import math

import numpy as np

from contourkit.aliases import Points
from contourkit.geometry.algebraic import misfits_of
from contourkit.geometry.contour import Contour, equivalent_ellipse
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.polygons import bounds
from contourkit.jit import brief_kernel
from contourkit.vision.outlines import Outline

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


def measures_of(outline: Outline, morphological_area: float) -> list[float]:
    """In pixels, and in the order of `MEASURES`."""
    misfit = float(misfits_of(outline.xy[None])[0])
    return _measures(outline.shape, outline.xy, outline.area_std, morphological_area, misfit)


def measures_by_hand(xy: Points) -> list[float]:
    """Of an outline that a person vouches for. It has no edge points to give an error, and no region."""
    return _measures(Contour(xy), xy, math.nan, math.nan, float(misfits_of(xy[None])[0]))


def _measures(
    shape: Ellipse | Contour, xy: Points, area_error: float, morphological_area: float, misfit: float
) -> list[float]:
    radius = math.sqrt(shape.area / math.pi)
    if isinstance(shape, Ellipse):
        ellipse = shape
        deformation = 0.0
        width, height = (2 * np.hypot(*shape.axes)).tolist()
    else:
        ellipse = equivalent_ellipse(shape.xy)
        deformation = misfit / radius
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
