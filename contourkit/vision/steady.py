"""Trace a drop from its edge in the frame before, as long as nothing has happened to it.

Most frames are like the last. Then no edges need be found and no arcs chosen: the points are just moved along their
normals to the half-intensity crossings. At anything unexpected, the drop is left to `tracing`.

- A drop that touches nothing may move and change its shape, while its edge stays whole and smooth.
- One with gaps keeps those of a *key* trace, while it and the pixels round those gaps stay as they were.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, takewhile
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Pixels, Points
from contourkit.geometry.averages import median
from contourkit.geometry.contour import equivalent_ellipse
from contourkit.geometry.polygons import bounds, evenly_spaced, moments
from contourkit.geometry.vectors import dot, length
from contourkit.jit import brief_kernel, kernel, step_of_kernel
from contourkit.vision.arcs import NOTCH
from contourkit.vision.edges import SPAN
from contourkit.vision.pixels import Window, cut_stack
from contourkit.vision.subpixel import SAMPLES, SETTLED, UNIT_OFFSETS, Profile, figures_of, one_pass, reach_for
from contourkit.vision.tracing import WORKING_RADIUS, Trace

SLACK = 0.15  # edge widths. Points that were nearer than this to the edge have had level plateaus on both sides of it.
MOST_PASSES = 3
FARTHEST = 0.5  # radii that a free drop is expected to travel within one window
SWERVE = 0.15  # radii by which it may miss that course
MOST_HELD = 8  # frames of a drop with gaps that are traced at once. Those after it has drifted are work lost.
TINY = 1e-9  # pixels per frame
LEAST_CONTRAST = 0.5  # of the usual. Less is something dark beside the edge, or a glint on it.
# Pixels by which any part of an edge with gaps may have moved. A gap that is bridged need not end just there, but the
# line that closes one bounds the area.
MOST_DRIFT, MOST_CLOSED_DRIFT = 1.0, 0.15
CLOSED_DRIFT = 0.003  # radii, if that is less. The line of a half disc then moves its area by 0.4%.
PARTS = 8  # of the edge, within which noise averages out of its drift
ROUND_GAP = 0.25  # radii, within which something new would touch a gap
BLOCK = 3  # pixels of the level each way, within which noise averages out there
NOISE = 6.0  # times the median change of those blocks: four standard deviations
MOST_NOISE = 0.1  # of the contrast. More is a change of light or of place, or would hide one.


class Edge(NamedTuple):
    points: Points
    normals: Floats
    profile: Profile


@dataclass(frozen=True, eq=False)
class KeyTrace:
    """A `drop` that was traced in full, and its `image`."""

    drop: Trace
    image: Pixels

    @cached_property
    def surroundings(self) -> list[np.ndarray]:
        return self.surroundings_in(self.image)

    @property
    def most_drift(self) -> float:
        return min(MOST_CLOSED_DRIFT, CLOSED_DRIFT * self.drop.radius) if self.drop.closures else MOST_DRIFT

    def is_unchanged_in(self, image: Pixels) -> bool:
        """Whether the blocks round its gaps have changed by no more than noise, or the drift of an edge, explains."""
        pairs = zip(self.surroundings, self.surroundings_in(image), strict=True)
        changes = np.abs(np.concatenate([(now - before).ravel() for before, now in pairs]))
        by_drift = self.most_drift / self.block * self.drop.profile.contrast
        by_noise = min(NOISE * median(changes), MOST_NOISE * self.drop.profile.contrast) if len(changes) else 0
        return bool(changes.max(initial=0) <= max(by_drift, by_noise))

    @property
    def block(self) -> int:
        return BLOCK * max(round(self.drop.radius / WORKING_RADIUS), 1)

    def surroundings_in(self, image: Pixels) -> list[np.ndarray]:
        """The blocks of pixels round each gap."""
        margin = max(ROUND_GAP * self.drop.radius, 2 * self.block)
        corners = [(np.minimum(gap.start, gap.end), np.maximum(gap.start, gap.end)) for gap in self.drop.gaps]
        return [Window.cut(image, low - margin, high + margin).shrunk(self.block).pixels for low, high in corners]


def retraced(images: list[np.ndarray], last: Trace, shift: np.ndarray, key: KeyTrace) -> list[Trace]:
    """The edge in as many of the next `images` as it is steady in, or in the first few of those.

    It was `last` in the frame before them and, if it is free, is expected to move by `shift` from frame to frame.
    """
    if any(len(gap.path) for gap in key.drop.gaps):  # a ligament is traced too, and may change unseen
        return []
    if key.drop.gaps:
        images = list(takewhile(key.is_unchanged_in, images[:MOST_HELD]))
        return _held(_edges_in(images, last, np.zeros(2)), key.drop, key.most_drift) if images else []
    count = 1 + int(min(FARTHEST * last.radius / max(length(shift), TINY), len(images)))
    edges = _edges_in(images[:count], last, shift)
    return [
        Trace(xy, normals, last.dark, (), equivalent_ellipse(xy), usual, last.clutter) for xy, normals, usual in edges
    ]


def _held(edges: list[Edge], key: Trace, most_drift: float) -> list[Trace]:
    if not edges:
        return []
    size = len(key.points) // PARTS
    drifts = dot(np.array([edge.points for edge in edges]) - key.points, key.normals)
    drifts = np.abs(drifts[:, : PARTS * size].reshape(-1, PARTS, size).mean(axis=2)).max(axis=1)
    is_held = np.logical_and.accumulate(drifts <= most_drift)
    return [replace(key, points=edge.points, profile=edge.profile) for edge in compress(edges, is_held)]


def _edges_in(images: list[np.ndarray], last: Trace, shift: np.ndarray) -> list[Edge]:
    """All in one call, since threads that take turns at the GIL for every frame are no quicker than one."""
    left, top, right, bottom = bounds(last.points)
    x, y = (len(images) * shift).tolist()
    reach = reach_for(last.profile.width, last.ellipse.b)
    margin = 2 * reach + SWERVE * last.radius
    low = left + min(x, 0) - margin, top + min(y, 0) - margin
    high = right + max(x, 0) + margin, bottom + max(y, 0) + margin
    stack, corner = cut_stack(images, low, high, last.dark)
    # A profile may run past the border of the frame, as in a full trace, but not past a side of the window within it.
    sides = np.array([*corner, *(corner + stack.shape[:0:-1] - 1)])
    is_border = sides == [0, 0, images[0].shape[1] - 1, images[0].shape[0] - 1]
    room = sides + np.where(is_border, -np.inf if last.gaps else SPAN, reach) * [1, 1, -1, -1]

    start = np.ascontiguousarray([last.points, last.normals])
    edges = np.empty((len(images), *start.shape))
    levels = np.empty((len(images), 2, SAMPLES))
    count = _follow(stack, corner, room, start, not last.gaps, shift, reach, last.ellipse.b, edges, levels)
    return [Edge(edges[k, 0], edges[k, 1], Profile(levels[k, 0], levels[k, 1])) for k in range(count)]


@kernel
def _follow(
    stack: np.ndarray,
    corner: np.ndarray,
    room: np.ndarray,
    start: np.ndarray,
    is_free: bool,
    shift: np.ndarray,
    reach: float,
    radius: float,
    edges: np.ndarray,
    profiles: np.ndarray,
) -> int:
    """Fill in the points and normals, and the offsets and levels, of each frame until one is not steady.

    Returns how many were. `start` holds the last points and normals, and they must stay in the box `room`.
    """
    xy = start[0]
    normals = start[1]
    dx, dy = shift[0], shift[1]
    for frame in range(len(stack)):
        _, x, y, _, _, _ = moments(xy)
        if is_free:
            xy = evenly_spaced(xy, len(xy))
            for i in range(len(xy)):
                xy[i, 0], xy[i, 1] = xy[i, 0] + dx, xy[i, 1] + dy
            normals, _ = _normals(xy)
        offsets = profiles[frame, 0]
        for k in range(SAMPLES):
            offsets[k] = reach * UNIT_OFFSETS[k]
        xy, levels, weakest, blur = _settled(stack[frame], corner, xy, normals, offsets)

        left, top, right, bottom = bounds(xy)
        is_in_room = left > room[0] and top > room[1] and right < room[2] and bottom < room[3]
        if math.isnan(blur) or not is_in_room or reach_for(blur, radius) > SETTLED * reach:
            return frame
        if is_free:
            normals, least_turn = _normals(xy)
            if least_turn < -math.sin(NOTCH / 2) or not weakest > LEAST_CONTRAST:
                return frame

        for i in range(len(xy)):
            for axis in range(2):
                edges[frame, 0, i, axis], edges[frame, 1, i, axis] = xy[i, axis], normals[i, axis]
        for k in range(SAMPLES):
            profiles[frame, 1, k] = levels[k]
        _, new_x, new_y, _, _, _ = moments(xy)
        dx, dy = new_x - x, new_y - y
        reach = reach_for(blur, radius)
    return len(stack)


@step_of_kernel
def _settled(
    pixels: Pixels, corner: np.ndarray, xy: Points, normals: Floats, offsets: Floats
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The points, levels and least contrast of the first pass that began close to the edge; and the edge's width.

    That is NaN if no pass did, or if any point has no crossing.
    """
    passes = 0
    while True:
        xy, found, levels, weakest, moved = one_pass(pixels, corner, 1.0, xy, normals, offsets)
        blur = figures_of(levels)[2] * (offsets[1] - offsets[0])
        passes = passes + 1
        if moved < SLACK * blur or passes == MOST_PASSES:
            break
    is_sound = moved < SLACK * blur
    for is_found in found:
        is_sound = is_sound and is_found
    return xy, levels, weakest, blur if is_sound else math.nan


@brief_kernel
def _normals(xy: Points) -> tuple[np.ndarray, float]:
    """Of a closed edge, from the points `SPAN` places each way; and the sine of their least turn over such a span."""
    count = len(xy)
    normals = np.empty((count, 2))
    least_turn = 1.0
    for i in range(count):
        ahead = i + SPAN - count
        behind = i - SPAN
        run, rise = xy[ahead, 0] - xy[behind, 0], xy[ahead, 1] - xy[behind, 1]
        size = math.sqrt(run * run + rise * rise)
        normals[i, 0], normals[i, 1] = (rise / size, -run / size) if size > 0 else (1.0, 0.0)
    for i in range(count):
        least_turn = min(least_turn, normals[i - SPAN, 0] * normals[i, 1] - normals[i - SPAN, 1] * normals[i, 0])
    return normals, least_turn
