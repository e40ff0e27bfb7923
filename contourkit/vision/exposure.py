"""Whether the sensor is saturated beside the edge. That cuts off the top of the blur, and lowers its half-way level."""

import numpy as np

from contourkit.aliases import Pixels
from contourkit.geometry.polygons import bounds
from contourkit.vision.image import Window
from contourkit.vision.trace import Trace

FLAT = 0.005  # of the contrast. Noise alone keeps a level that is not clipped farther below the brightest pixel.
TOE, SHOULDER = 0.05, 0.95  # shares of the contrast
LOPSIDED = 1.15  # the length of the edge's dark half over its bright half's. Blur alone leaves them equal.


def is_overexposed(image: Pixels, drop: Trace) -> bool:
    profile = drop.profile
    left, top, right, bottom = bounds(drop.points)
    brightest = Window.cut(image, (left, top), (right, bottom)).pixels.max()
    bright_side = profile.outer if drop.dark else -profile.inner
    toe, half_way, shoulder = profile.offset_at(np.array([TOE, 0.5, SHOULDER])).tolist()
    dark_half, bright_half = (half_way - toe, shoulder - half_way)[:: 1 if drop.dark else -1]
    has_shape = profile.width > LOPSIDED  # an edge that is one pixel wide has none
    return bool(has_shape and bright_side > brightest - FLAT * profile.contrast and dark_half > LOPSIDED * bright_half)
