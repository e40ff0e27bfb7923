"""Everything in a frame that could be the drop."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from contourkit.cloud.selection import middle
from contourkit.droplets import silhouette
from contourkit.droplets.morphology import at_border, depth, eroded, grown, touches_border, widened

WORKING_SIDE = 200  # frames are searched at about this size, and finer only if that finds nothing
LEAST_RADIUS = 3  # in those pixels
DEEP = 0.7  # a second threshold, which parts a drop from its paler reflection
LONGEST = 7  # times its width; more is a scale bar or a wire
LARGEST = 0.45  # share of the frame, past which a bright region may be the background
PARTIAL = 0.03  # of its merit is left to a region that is cut by the border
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
            found = [pair for image in images for pair in cls._either_way(image, factor)]
            found = [(r, f) for r, f in found if start and r.away(*start) < 1 and not r.clipped] or found
            best, finder = max(found, key=lambda pair: pair[0].merit, default=(None, cls(True, factor)))
            if factor == 1 or (best and not best.clipped and best.radius >= 8 * factor) or factor * 1500 < max(shape):
                return finder
            factor //= 2

    @classmethod
    def _either_way(cls, image: np.ndarray, factor: int) -> list[tuple[Region, "Finder"]]:
        """Dark and bright regions, without the bright centre of a drop that the border cuts."""
        found = [(region, finder) for finder in (cls(True, factor), cls(False, factor)) for region in finder(image)]
        cut = [(r, f) for r, f in found if r.clipped and math.pi * r.radius**2 < LARGEST * image.size]
        return [
            (region, finder)
            for region, finder in found
            if not any(f != finder and r.away(*region[:2]) < 1 and r.merit / PARTIAL > region.merit for r, f in cut)
        ]

    def __call__(self, image: np.ndarray) -> list[Region]:
        dark = silhouette.darkness(silhouette.shrunk(silhouette.oriented(image, self.dark), self.factor))
        if dark is None:
            return []
        otsu = silhouette.otsu(dark)
        has_grey_things = eroded((dark > otsu) & (dark < DEEP), 1).any()
        levels = (otsu, DEEP) if has_grey_things else (otsu,)
        found = (self._describe(dark, t, *blob) for t in levels for blob in blobs(silhouette.filled(dark, t, seal=2)))
        return [region for region in found if region.merit > 0]

    def _describe(self, dark: np.ndarray, level: float, box: tuple[slice, ...], blob: np.ndarray) -> Region:
        rows, columns = np.nonzero(blob)
        y, x, radius = rows.mean(), columns.mean(), math.sqrt(len(rows) / math.pi)
        dy, dx = rows - y, columns - x
        mean, half = (dx @ dx + dy @ dy) / 2, math.hypot((dx @ dx - dy @ dy) / 2, dx @ dy)
        minor, major = (2 * math.sqrt(abs(mean + sign * half) / len(rows) + 1 / 12) for sign in (-1, 1))
        rows, columns, y, x = rows + box[0].start, columns + box[1].start, y + box[0].start, x + box[1].start
        clipped = bool(
            min(rows[0], columns.min()) == 0 or rows[-1] == len(dark) - 1 or columns.max() == dark.shape[1] - 1
        )
        merit = radius * min(1, radius**2 / (minor * major)) ** 4 * math.sqrt(minor / major) * (major < LONGEST * minor)
        merit *= 1 - 0.6 * math.hypot(y / len(dark) - 0.5, x / dark.shape[1] - 0.5)
        if merit:
            aperture = not self.dark and len(rows) > LARGEST * dark.size  # the lit field of view, with the drop in it
            merit *= _contrast(dark[box], blob) ** 2 * (PARTIAL if clipped or aperture else 1)
        reach, k = math.sqrt((dx * dx + dy * dy).max()) + 1, self.factor
        return Region(k * (x + 0.5) - 0.5, k * (y + 0.5) - 0.5, k * radius, k * reach, k * merit, clipped, level)


def _contrast(dark: np.ndarray, blob: np.ndarray) -> float:
    """Between just inside and just outside. A shadow or a soot shell has little."""
    rim, halo = dark[blob & ~eroded(blob, 3)], dark[grown(blob, 3) & ~blob]
    return max(0, middle(rim) - middle(halo)) if len(halo) else 0.01


def blobs(mask: np.ndarray) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
    """The thick parts of `mask`, each as a box and a mask in it. Wires and necks under half their width are cut."""
    depths = np.minimum(depth(mask), max(mask.shape))
    labels, _ = ndimage.label(depths >= LEAST_RADIUS)
    boxes = sorted(enumerate(ndimage.find_objects(labels), 1), key=lambda item: -labels[item[1]].size)
    for label, box in boxes[:MOST]:
        box = widened(box, LEAST_RADIUS + 4)
        for blob in _thick_parts(depths[box] * (labels[box] == label)):
            yield box, blob & mask[box]


def _thick_parts(depths: np.ndarray) -> Iterator[np.ndarray]:
    left, least = depths.copy(), max(LEAST_RADIUS, depths.max() / 8)
    for _ in range(6):
        peak = left.argmax()
        if (radius := float(left.flat[peak])) < least:
            return
        neck = max(radius / 2, LEAST_RADIUS)
        cores = ndimage.label(depths >= neck)[0]
        core = cores == cores.flat[peak]
        away = depth(~core)
        if depths[core].max() == radius:  # or it is a spur of a thicker part
            yield away <= neck + 1
            yield from _halves(depths * core, radius)
        left[away <= 1.5 * neck] = 0


def _halves(depths: np.ndarray, radius: float) -> Iterator[np.ndarray]:
    """Also the halves of a shape with a wide waist. Only the frames before can tell a drop and its reflection from
    one stretched drop."""
    cores, count = ndimage.label(depths >= 0.85 * radius)
    if count > 1 or touches_border(depths):
        inner = np.flatnonzero(~at_border(cores, count))[1:4]
        yield from (depth(cores != label) <= radius for label in inner)
