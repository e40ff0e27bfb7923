"""A drop on a shiny surface merges with its reflection, and ends at the line about which the two are symmetrical.

That line shows as a kink on each flank: a notch if the contact angle is over 90°, and a point if it is under. At 90°
exactly there is none, and no single frame can tell the drop from its reflection.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.vectors import dot, length, perpendicular, unit
from contourkit.vision.arcs import NOTCH, SHORTEST_ARC, STRAIGHT, Arc
from contourkit.vision.edges import SPAN, Edges

MOST_TILT = math.radians(6)  # of a surface, in the frame
ASYMMETRY = math.radians(15)  # between the edge and its image. A shaded background turns both by a third of this.
LEAST_KINK = math.radians(8)  # a contact angle of 86° or 94°
POINTED = 2.5  # times the turn beside it. The end of an ellipse four times as long as wide has less.
NARROWEST_LENS = 30  # pixels of the level. Any smaller oval looks pointed.
MISMATCH, DISTORTION = 1.5, 0.05  # how far an image may lie from its place: in pixels, and per pixel of depth
EXACT = 0.5  # pixels, RMS, between an image and the nearest edge points. Their spacing alone makes half of this.
MATCHING = 0.75  # the share of the edge beyond a mirror that must be an image
UPPER_SHARE = 0.3  # of the edge. With less above the line, the outline is that of the lower of the two.


def is_level(first: np.ndarray, second: np.ndarray, step: float) -> np.ndarray:
    """Whether two points, each known to a `step`, could lie on a surface."""
    across, rise = np.abs(second - first).T
    return rise < step + math.tan(MOST_TILT) * across


def is_reflected(before: np.ndarray, after: np.ndarray, line: np.ndarray) -> np.ndarray:
    """Whether the normals `after` a kink are the images of those `before` it, in a mirror along `line`."""
    normal = perpendicular(unit(line))
    images = before - 2 * dot(before, normal)[..., None] * normal
    return length(images - after) < ASYMMETRY


def is_image(image: np.ndarray, edge: np.ndarray, contact: np.ndarray, line: np.ndarray, step: float) -> bool:
    """Whether the points `image` are reflected onto the `edge` by a mirror nearly along `line` and near `contact`."""
    angles = math.atan2(line[1], line[0]) + np.linspace(-1, 1, 7) * MOST_TILT / 2
    normals = np.column_stack([-np.sin(angles), np.cos(angles)])[:, None, None]
    shifts = np.linspace(-SPAN, SPAN, 8 * SPAN + 1)[:, None] * step
    reflected = image - 2 * (dot(image - contact, normals) - shifts)[..., None] * normals
    misses = KDTree(edge).query(reflected)[0]
    return bool(np.sqrt((misses**2).mean(axis=-1)).min() < EXACT * step)


def on_one_side(edges: Edges, arcs: list[Arc], guess: Ellipse) -> list[Arc]:
    """The `arcs` without any part that is the reflection of the rest."""
    own = np.concatenate(arcs)
    has_gap_below = not (edges.normals[own, 1] > math.cos(NOTCH)).any()
    kinks = _kinks(edges, has_gap_below, 2 * guess.a > NARROWEST_LENS * edges.step)
    before, after = edges.normals[edges.along(-SPAN)], edges.normals[edges.along(SPAN)]
    kinked = own[kinks[own] > 0]
    is_left = edges.xy[kinked, 0] < guess.x
    left, right = (pairs.ravel() for pairs in np.meshgrid(kinked[is_left], kinked[~is_left]))
    lines = edges.xy[right] - edges.xy[left]
    is_mirror = is_level(edges.xy[left], edges.xy[right], edges.step)
    is_mirror &= is_reflected(before[left], after[left], lines) & is_reflected(before[right], after[right], lines)
    if not is_mirror.any():
        return arcs

    best = (is_mirror * (kinks[left] + kinks[right])).argmax()
    down = perpendicular(unit(lines[best]))
    depths = dot(edges.xy - edges.xy[left[best]], down)
    is_kept = depths <= 0 if (depths[own] < 0).mean() > UPPER_SHARE else depths >= 0
    beyond = own[~is_kept[own] & (np.abs(depths[own]) > SPAN * edges.step)]
    if len(beyond) > 2 * SPAN:
        images = edges.xy[beyond] - 2 * depths[beyond, None] * down
        misses = KDTree(edges.xy[own]).query(images)[0]
        if np.mean(misses < MISMATCH * edges.step + DISTORTION * np.abs(depths[beyond])) < MATCHING:
            return arcs  # the kinks are where wires cross, and the drop goes on past them
    runs = [run for arc in arcs for run in _runs(arc, is_kept[arc], edges)]
    return runs or arcs


def _kinks(edges: Edges, may_be_slight: bool, may_be_pointed: bool) -> np.ndarray:
    """By how much each point turns otherwise than the edge beside it, or 0 if that is too little."""
    before, after = edges.turn[edges.along(-2 * SPAN)], edges.turn[edges.along(2 * SPAN)]
    above = np.where(edges.normals[:, 0] > 0, before, after)  # chains run down the right flank and up the left
    beside = np.maximum(before, after)
    is_notch = edges.turn < -NOTCH
    is_slight = (edges.turn < STRAIGHT) & (edges.turn < above - LEAST_KINK)
    is_point = edges.turn > POINTED * beside.clip(0) + LEAST_KINK
    around = np.stack([edges.turn[edges.along(offset)] for offset in range(-SPAN, SPAN + 1)])
    is_bottom = around.min(axis=0) > edges.turn - LEAST_KINK / 2  # and not the flank of a deeper notch
    is_concave = is_bottom & (is_notch | (is_slight & may_be_slight))
    return np.abs(edges.turn - above) * (is_concave | (is_point & may_be_pointed))


def _runs(arc: Arc, is_kept: np.ndarray, edges: Edges) -> list[Arc]:
    is_loop = length(edges.xy[arc[0]] - edges.xy[arc[-1]]) < SPAN * edges.step
    if is_loop and not is_kept.all():
        arc, is_kept = np.roll(arc, -is_kept.argmin()), np.roll(is_kept, -is_kept.argmin())
    cuts = np.flatnonzero(np.diff(is_kept)) + 1
    runs = zip(np.split(arc, cuts), np.split(is_kept, cuts), strict=True)
    return [run for run, kept in runs if kept[0] and len(run) >= SHORTEST_ARC]
