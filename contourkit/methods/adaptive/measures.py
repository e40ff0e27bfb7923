"""An outline's centroid and radii, and how each changes with its coefficients."""

from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats
from contourkit.geometry.contour import Contour
from contourkit.methods.adaptive.outline import Outline
from contourkit.methods.adaptive.series import waves_at


class Measures(NamedTuple):
    """Radii run from the centroid, and slopes have one column for each coefficient."""

    centroid: np.ndarray
    radii: Floats
    centroid_slopes: np.ndarray
    radius_slopes: np.ndarray

    @classmethod
    def of(cls, outline: Outline, angles: Floats) -> "Measures":
        """At evenly spaced `angles` in the outline's frame."""
        xy = outline.at(angles)
        centroid = Contour(xy).centroid if outline.is_free else outline.frame.center
        spokes = xy - centroid
        radii = np.hypot(*spokes.T)

        waves = waves_at(angles, outline.harmonics).T
        in_frame = waves @ outline.series
        swept = waves * in_frame[:, None] * (2 * outline.frame.area / len(angles))  # r dr dt, beside each vertex
        centroid_slopes = spokes.T @ swept / outline.area

        directions = spokes / radii[:, None]
        outwards = (directions * (waves[:, 1:3] @ outline.frame.axes)).sum(axis=1)
        radius_slopes = waves * outwards[:, None] - directions @ centroid_slopes
        return cls(centroid, radii, centroid_slopes, radius_slopes)
