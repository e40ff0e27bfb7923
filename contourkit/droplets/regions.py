"""Everything in a frame that could be the drop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from contourkit.droplets import silhouette

WORKING_SIDE = 300  # frames are searched at about this size, and finer only if that finds nothing
LEAST_RADIUS = 3  # in those pixels
DEEP = 0.75  # a second threshold, which parts a drop from its paler reflection
MOST = 40  # regions per threshold


class Region(NamedTuple):
    """In pixels of the frame. `radius` is that of a disc of equal area, and `reach` that of one round it all."""

    x: float
    y: float
    radius: float
    reach: float
    merit: float  # how much it looks like the subject: large, dark, round, central and whole
    clipped: bool
    level: float

    def away(self, x: float, y: float) -> float:
        """The distance to a point, in radii."""
        return float(np.hypot(self.x - x, self.y - y)) / self.radius


@dataclass(frozen=True)
class Finder:
    """How to search the frames of one sequence."""

    dark: bool
    factor: int

    @classmethod
    def suited_to(cls, images: Sequence[np.ndarray], start: tuple[float, float] | None = None) -> "Finder":
        """The polarity and the coarsest scale that show a convincing drop in some sample `images`."""
        shape = images[0].shape
        factor = max(1, min(-(-max(shape) // WORKING_SIDE), min(shape) // 60))
        while True:
            found = [(r, f) for f in (cls(True, factor), cls(False, factor)) for image in images for r in f(image)]
            found = [(r, f) for r, f in found if start and r.away(*start) < 1 and not r.clipped] or found
            best, finder = max(found, key=lambda pair: pair[0].merit, default=(None, cls(True, factor)))
            if factor == 1 or (best and not best.clipped and best.radius >= 8 * factor) or factor * 1500 < max(shape):
                return finder
            factor //= 2

    def __call__(self, image: np.ndarray) -> list[Region]:
        dark = silhouette.darkness(silhouette.shrunk(silhouette.oriented(image, self.dark), self.factor))
        if dark is None:
            return []
        levels = silhouette.otsu(dark), DEEP
        found = (self._describe(dark, level, *blob) for level in levels for blob in blobs(silhouette.filled(dark, level, 2)))
        return [region for region in found if region.merit > 0]

    def _describe(self, dark: np.ndarray, level: float, box: tuple[slice, ...], blob: np.ndarray) -> Region:
        yx = np.argwhere(blob) + [box[0].start, box[1].start]
        middle, radius = yx.mean(axis=0), np.sqrt(len(yx) / np.pi)
        offsets = yx - middle
        minor, major = 2 * np.sqrt(np.linalg.eigvalsh(offsets.T @ offsets / len(yx)) + 1 / 12)
        clipped = bool((yx.min(axis=0) == 0).any() or (yx.max(axis=0) == np.subtract(dark.shape, 1)).any())
        rim = dark[box][blob & silhouette.grown(~blob, 3)]
        merit = radius * min(1, radius**2 / (minor * major)) ** 4 * np.sqrt(minor / major) * np.median(rim) ** 2
        merit *= 1 - 0.6 * np.hypot(*(middle / dark.shape - 0.5))
        merit *= (0.03 if clipped else 1) * (major < 7 * minor) * (0.1 if len(yx) > 0.45 * dark.size and not self.dark else 1)
        y, x = self.factor * (middle + 0.5) - 0.5
        reach = np.sqrt((offsets**2).sum(axis=1).max()) + 1
        return Region(x, y, self.factor * radius, self.factor * reach, self.factor * float(merit), clipped, level)


def blobs(mask: np.ndarray) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
    """The thick parts of `mask`, each as a box and a mask in it. Wires and necks under half their width are cut."""
    labels, _ = ndimage.label(~silhouette.grown(~mask, LEAST_RADIUS - 1))
    boxes = sorted(enumerate(ndimage.find_objects(labels), 1), key=lambda item: -labels[item[1]].size)
    for label, box in boxes[:MOST]:
        box = silhouette.widened(box, LEAST_RADIUS + 1)
        depth = _depth(labels[box] == label) + (LEAST_RADIUS - 1) * (labels[box] == label)
        for blob in _thick_parts(depth):
            yield box, blob & mask[box]


def _depth(mask: np.ndarray) -> np.ndarray:
    """How many erosions each pixel survives, plus one."""
    depth, outside = np.zeros(np.add(mask.shape, 2), np.int16), np.pad(~mask, 1, constant_values=True)
    while not outside.all():
        depth += 2 * ~outside
        outside = silhouette.grown(outside, 2)
    return depth[1:-1, 1:-1] - mask


def _thick_parts(depth: np.ndarray) -> Iterator[np.ndarray]:
    left = depth.copy()
    for _ in range(8):
        peak = np.unravel_index(left.argmax(), left.shape)
        if (radius := int(left[peak])) < max(LEAST_RADIUS, depth.max() // 8):
            return
        cores = ndimage.label(depth > radius // 2)[0]
        core = cores == cores[peak]
        blob = silhouette.grown(core, radius // 2 + 1)
        if depth[core].max() == radius:  # or it is a spur of a thicker part
            yield blob
        left[silhouette.grown(blob, 1)] = 0
