"""Trace a drop from its edge in the frame before, as long as nothing has happened to it.

Most frames are like the last. Then no edges need be found and no arcs chosen: the points are just moved along their
normals to the half-intensity crossings. Anything unexpected gives None, and the drop is left to `tracing`.

- A drop that touches nothing may move and change its shape, while its edge stays whole and smooth.
- One with gaps keeps those of a *key* trace, while it and the pixels round those gaps stay as they were.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contourkit.geometry.contour import equivalent_ellipse
from contourkit.geometry.polygons import bounds, evenly_spaced
from contourkit.geometry.vectors import dot
from contourkit.jit import brief_kernel
from contourkit.vision.arcs import NOTCH
from contourkit.vision.edges import SPAN
from contourkit.vision.pixels import Window
from contourkit.vision.subpixel import SETTLED, Crossings, crossings_within, reach_for
from contourkit.vision.tracing import WORKING_RADIUS, Trace

SLACK = 0.15  # edge widths. Points that were nearer than this to the edge have had level plateaus on both sides of it.
MOST_PASSES = 3
LEAST_CONTRAST = 0.5  # of the usual. Less is something dark beside the edge, or a glint on it.
# Pixels by which any part of an edge with gaps may have moved. A gap that is bridged need not end just there, but the
# line that closes one bounds the area.
MOST_DRIFT, MOST_CLOSED_DRIFT = 1.0, 0.15
PARTS = 8  # of the edge, within which noise averages out of its drift
ROUND_GAP = 0.25  # radii, within which something new would touch a gap
BLOCK = 3  # pixels of the level each way, within which noise averages out there
MOST_CHANGE = 0.3  # of the contrast. An edge that moves by a pixel changes a block by less.


@dataclass(frozen=True, eq=False)
class Key:
    """A `drop` that was traced in full, and its `image`."""

    drop: Trace
    image: np.ndarray

    @cached_property
    def surroundings(self) -> list[np.ndarray]:
        return self.surroundings_in(self.image)

    def surroundings_in(self, image: np.ndarray) -> list[np.ndarray]:
        """The blocks of pixels round each gap."""
        block = BLOCK * max(round(self.drop.radius / WORKING_RADIUS), 1)
        margin = max(ROUND_GAP * self.drop.radius, block)
        corners = [(np.minimum(gap.start, gap.end), np.maximum(gap.start, gap.end)) for gap in self.drop.gaps]
        return [Window.cut(image, low - margin, high + margin).shrunk(block).pixels for low, high in corners]


def retraced(image: np.ndarray, last: Trace, shift: np.ndarray, key: Key) -> Trace | None:
    """The edge that was `last` in the frame before. If it is free, it is expected to have moved by `shift`."""
    if not key.drop.gaps:
        return _free(image, last, shift)
    if any(len(gap.path) for gap in key.drop.gaps):  # a ligament is traced too, and may change unseen
        return None
    return _held(image, last, key)


def _free(image: np.ndarray, last: Trace, shift: np.ndarray) -> Trace | None:
    xy = evenly_spaced(last.points, len(last.points)) + shift
    crossings = _crossings(image, last, xy, _normals(xy)[0])
    if crossings is None or not crossings.weakest > LEAST_CONTRAST:
        return None
    normals, sharpest_notch = _normals(crossings.xy)
    (left, top, right, bottom), (height, width) = bounds(crossings.xy), image.shape
    if sharpest_notch < -math.sin(NOTCH / 2) or min(left, top, width - 1 - right, height - 1 - bottom) < SPAN:
        return None
    return Trace(
        crossings.xy, normals, last.dark, (), equivalent_ellipse(crossings.xy), crossings.profile, last.clutter
    )


def _held(image: np.ndarray, last: Trace, key: Key) -> Trace | None:
    drop = key.drop
    for before, now in zip(key.surroundings, key.surroundings_in(image), strict=True):
        if np.abs(now - before).max(initial=0) > MOST_CHANGE * drop.profile.contrast:
            return None
    crossings = _crossings(image, last, last.points, drop.normals)
    if crossings is None:
        return None
    drifts = dot(crossings.xy - drop.points, drop.normals)
    size = len(drifts) // PARTS
    drift = np.abs(drifts[: PARTS * size].reshape(PARTS, size).mean(axis=1)).max()
    if drift > (MOST_CLOSED_DRIFT if drop.closures else MOST_DRIFT):
        return None
    return replace(drop, points=crossings.xy, profile=crossings.profile)


def _crossings(image: np.ndarray, last: Trace, xy: np.ndarray, normals: np.ndarray) -> Crossings | None:
    """Those of the first pass that began close to them, if all were found and the reach suited the blur."""
    reach = reach_for(last.profile.width, last.ellipse.b)
    (left, top, right, bottom), margin = bounds(xy), MOST_PASSES * reach
    window = Window.cut(image, (left - margin, top - margin), (right + margin, bottom + margin), last.dark)
    for _ in range(MOST_PASSES):
        crossings = crossings_within(window, xy, normals, reach)
        xy, blur = crossings.xy, crossings.profile.width
        if crossings.moved < SLACK * blur:
            is_sound = (
                np.count_nonzero(crossings.found) == len(xy) and reach_for(blur, last.ellipse.b) < SETTLED * reach
            )
            return crossings if is_sound else None
    return None


@brief_kernel
def _normals(xy: np.ndarray) -> tuple[np.ndarray, float]:
    """Of a closed edge, from the points `SPAN` places each way; and the sine of their least turn over such a span."""
    count = len(xy)
    normals, least_turn = np.empty((count, 2)), 1.0
    for i in range(count):
        ahead, behind = i + SPAN - count, i - SPAN
        run, rise = xy[ahead, 0] - xy[behind, 0], xy[ahead, 1] - xy[behind, 1]
        size = math.sqrt(run * run + rise * rise)
        normals[i, 0], normals[i, 1] = (rise / size, -run / size) if size > 0 else (1.0, 0.0)
    for i in range(count):
        least_turn = min(least_turn, normals[i - SPAN, 0] * normals[i, 1] - normals[i - SPAN, 1] * normals[i, 0])
    return normals, least_turn
