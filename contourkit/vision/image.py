"""The gradient round a drop, at a resolution at which every drop is about the same size."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from contourkit.aliases import Floats, Pixels, Points
from contourkit.geometry.polygons import moments, way_along
from contourkit.geometry.vectors import dot, perpendicular, unit
from contourkit.vision.edges import BINOMIAL
from contourkit.vision.pixels import Window, smoothed, usable

WORKING_RADIUS = 40  # pixels, after shrinking. Notches still show, and noise and texture mostly do not.
TINY = 1e-38  # a rise that keeps a divisor from being 0
MIN_SCORE = 0.3  # of an edge that is seen: one with a third of the typical rise


def size_of(outline: Points) -> float:
    """Twice the area over the perimeter: the radius of a disc, and about the half-width of something thin."""
    return 2 * abs(moments(outline)[0]) / way_along(outline)[-1]


def oriented(outline: Points) -> Points:
    """So that it runs from +x towards +y."""
    outline = np.ascontiguousarray(outline)
    return outline if moments(outline)[0] > 0 else np.ascontiguousarray(outline[::-1])


def with_holes(image: Pixels) -> np.ndarray:
    """The `usable` image, but with NaN wherever it had no finite value."""
    filled = usable(image)
    return filled if filled is image else np.where(np.isfinite(image), filled, np.nan)


def scale_of(outline: Points) -> float:
    """The unit of length for a drop: a fortieth of its radius, but no less than the half pixel that an image holds."""
    return max(size_of(outline) / WORKING_RADIUS, 0.5)


def normals_of(outline: Points) -> Floats:
    """Outwards, for a closed outline that runs from +x towards +y."""
    return -perpendicular(unit(ndimage.gaussian_filter1d(outline, 1.5, axis=0, order=1, mode="wrap")))


class Gradient(NamedTuple):
    """Of a `window` in which the drop is dark. It is NaN outside the frame, and where a pixel was."""

    window: Window
    x: Window
    y: Window

    @classmethod
    def round(cls, outline: Points, image: Pixels, dark: bool, working_radius: int = WORKING_RADIUS) -> "Gradient":
        """Out to one radius from the `outline`."""
        radius = size_of(outline)
        step = max(round(min(radius, *image.shape) / working_radius), 1)
        margin = radius + len(BINOMIAL) * step
        window = Window.cut(image, outline.min(axis=0) - margin, outline.max(axis=0) + margin, dark)
        level = window.shrunk(step)
        parts = np.full((2, *np.add(level.pixels.shape, 2)), np.nan, np.float32)
        if min(level.pixels.shape) > 1:
            parts[:, 1:-1, 1:-1] = np.gradient(smoothed(level.pixels, BINOMIAL))
        y, x = (Window(part, level.corner - step, step) for part in parts)
        is_known = ~np.isnan(window.pixels)
        filling = np.median(window.pixels[is_known]) if is_known.any() and not is_known.all() else 0
        return cls(window._replace(pixels=np.nan_to_num(window.pixels, nan=filling)), x, y)

    @property
    def step(self) -> float:
        return self.x.step

    @property
    def texture(self) -> float:
        """The median size of the gradient, which edges are too few to move."""
        sizes = np.hypot(self.x.pixels, self.y.pixels)
        return float(np.median(sizes[sizes >= 0])) if (sizes >= 0).any() else 0.0

    def across(self, xy: Points, normals: Floats) -> tuple[Floats, Floats]:
        """The rise of the grey level along each normal, and the cosine between the normal and the gradient."""
        gradient = np.stack([self.x.at(xy), self.y.at(xy)], axis=-1)
        rise = dot(gradient, normals)
        return rise, rise / np.maximum(np.hypot(gradient[..., 0], gradient[..., 1]), TINY)


def edge_score(rise: Floats, cosine: Floats, typical: float) -> Floats:
    """From 0 to 1. It saturates at a `typical` rise, so that a glint counts for little more than a faint rim."""
    return np.nan_to_num(np.tanh(rise.clip(0) / typical) * np.abs(cosine))
