"""What is measured of an outline."""

import math

import numpy as np

from contourkit.geometry.contour import equivalent_ellipse
from contourkit.geometry.ellipse import Ellipse
from contourkit.methods import direct
from contourkit.vision.outlines import Outline
from contourkit.vision.verdict import area_std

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
    shape = outline.shape
    radius = math.sqrt(shape.area / math.pi)
    if isinstance(shape, Ellipse):
        ellipse, deformation = shape, 0.0
        width, height = 2 * np.hypot(*shape.axes)
    else:
        ellipse = equivalent_ellipse(shape.xy)
        deformation = math.sqrt(np.mean(direct.ellipse_of(outline.xy).distance(outline.xy) ** 2)) / radius
        width, height = np.ptp(shape.xy, axis=0)
    values = {
        "x": ellipse.x,
        "y": ellipse.y,
        "area": shape.area,
        "area_std": area_std(outline),
        "morphological_area": morphological_area,
        "perimeter": shape.perimeter,
        "diameter": 2 * radius,
        "volume": _volume(outline.xy - ellipse.center),
        "deformation": deformation,
        "width": width,
        "height": height,
        "major_axis": 2 * ellipse.a,
        "minor_axis": 2 * ellipse.b,
        "aspect_ratio": ellipse.a / ellipse.b,
        "tilt": ellipse.theta,
    }
    return [values[name] for name in MEASURES]


def _volume(xy: np.ndarray) -> float:
    """Each half, turned half way round x = 0: π times the integral of |x| over the area, by Simpson's rule."""
    x, y = xy.T
    next_x, rise = np.roll(x, -1), np.roll(y, -1) - y
    signed_squares = x * abs(x) + (x + next_x) * abs(x + next_x) + next_x * abs(next_x)
    return math.pi / 12 * abs(signed_squares @ rise)


def rates(values: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Central differences within each stretch without NaN, and one-sided ones at its ends. A lone value has none."""
    result = np.full(len(values), np.nan)
    is_step = np.isfinite(np.diff(values)) & (np.diff(time) != 0)
    for stretch in np.split(np.arange(len(values)), np.flatnonzero(~is_step) + 1):
        if len(stretch) > 1:
            result[stretch] = np.gradient(values[stretch], time[stretch])
    return result
