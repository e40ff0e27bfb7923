"""A drop on a shiny surface merges with its reflection, and ends at the line about which the two are symmetrical.

That line shows as a kink on each flank: a notch if the contact angle is over 90°, and a point if it is under. At 90°
exactly there is none, and no single frame can tell the drop from its reflection.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from contourkit.aliases import Floats, Mask
from contourkit.geometry.averages import mean
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.vectors import dot, length, perpendicular, unit
from contourkit.jit import kernel
from contourkit.vision.arcs import NOTCH, SHORTEST_ARC, STRAIGHT, Arc
from contourkit.vision.edges import SPAN, Edges

MOST_TILT = math.radians(6)  # of a surface, in the frame
TILTS = np.linspace(-1, 1, 7) * MOST_TILT / 2  # of the mirrors that are tried beside a chord
SHIFTS = np.linspace(-SPAN, SPAN, 8 * SPAN + 1)  # the same, in pixels of the level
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
    across, rise = abs(second - first).T
    return rise < step + math.tan(MOST_TILT) * across


def is_reflected(before: np.ndarray, after: np.ndarray, line: np.ndarray) -> np.ndarray:
    """Whether the normals `after` a kink are the images of those `before` it, in a mirror along `line`."""
    normal = perpendicular(unit(line))
    images = before - 2 * dot(before, normal)[..., None] * normal
    return length(images - after) < ASYMMETRY


def is_image(image: np.ndarray, edge: np.ndarray, contact: np.ndarray, line: np.ndarray, step: float) -> bool:
    """Whether the points `image` are reflected onto the `edge` by a mirror nearly along `line` and near `contact`."""
    angles = math.atan2(line[1], line[0]) + TILTS
    return _is_any_image(image - contact, edge - contact, angles, SHIFTS * step, EXACT * step)


@kernel
def _is_any_image(image: np.ndarray, edge: np.ndarray, angles: Floats, shifts: np.ndarray, most: float) -> bool:
    """Whether a mirror at one of the `angles` and `shifts` from the origin leaves an RMS miss under `most`."""
    allowed = most**2 * len(image)
    for angle in angles:
        nx, ny = -math.sin(angle), math.cos(angle)
        for shift in shifts:
            squares = 0.0
            i = len(image)
            while i and squares < allowed:
                i -= 1
                depth = image[i, 0] * nx + image[i, 1] * ny - shift
                x, y = image[i, 0] - 2 * depth * nx, image[i, 1] - 2 * depth * ny
                least = math.inf
                for j in range(len(edge)):
                    least = min(least, (edge[j, 0] - x) ** 2 + (edge[j, 1] - y) ** 2)
                squares += least
            if squares < allowed:
                return True
    return False


def on_one_side(edges: Edges, arcs: list[Arc], guess: Ellipse) -> list[Arc]:
    """The `arcs` without any part that is the reflection of the rest."""
    own = np.concatenate(arcs)
    has_gap_below = edges.normals[own, 1].max() <= math.cos(NOTCH)
    around = edges.around(own, 2 * SPAN)
    kinks = _kinks(
        edges.turn[around], edges.normals[own, 0] > 0, has_gap_below, 2 * guess.a > NARROWEST_LENS * edges.step
    )
    (kinked,) = kinks.nonzero()
    xy = edges.xy[own[kinked]]
    before, after = edges.normals[around[SPAN, kinked]], edges.normals[around[3 * SPAN, kinked]]
    is_left = xy[:, 0] < guess.x
    right, left = (~is_left[:, None] & is_left).nonzero()  # every pair of kinks, one on each flank
    is_mirror = is_level(xy[left], xy[right], edges.step)
    if not is_mirror.any():
        return arcs
    lines = xy[right] - xy[left]
    is_mirror &= is_reflected(before[[left, right]], after[[left, right]], lines).all(axis=0)
    if not is_mirror.any():
        return arcs

    best = (is_mirror * (kinks[kinked[left]] + kinks[kinked[right]])).argmax()
    down = perpendicular(unit(lines[best]))
    depths = dot(edges.xy - xy[left[best]], down)
    is_kept = depths <= 0 if mean(depths[own] < 0) > UPPER_SHARE else depths >= 0
    beyond = own[~is_kept[own] & (np.abs(depths[own]) > SPAN * edges.step)]
    if len(beyond) > 2 * SPAN:
        images = edges.xy[beyond] - 2 * depths[beyond, None] * down
        misses = KDTree(edges.xy[own]).query(images)[0]
        if np.mean(misses < MISMATCH * edges.step + DISTORTION * np.abs(depths[beyond])) < MATCHING:
            return arcs  # the kinks are where wires cross, and the drop goes on past them
    runs = [run for arc in arcs for run in _runs(arc, is_kept[arc], edges)]
    return runs or arcs


def _kinks(turns: np.ndarray, is_right: Mask, may_be_slight: bool, may_be_pointed: bool) -> np.ndarray:
    """By how much each point turns otherwise than the edge beside it, or 0 if that is too little.

    `turns` has a row for each place from two spans before the points to two after.
    """
    before = turns[0]
    turn = turns[2 * SPAN]
    after = turns[-1]
    above = np.where(is_right, before, after)  # chains run down the right flank and up the left
    is_concave = turn < -NOTCH
    if may_be_slight:
        is_concave |= (turn < STRAIGHT) & (turn < above - LEAST_KINK)
    is_kink = is_concave & (turns[SPAN:-SPAN].min(axis=0) > turn - LEAST_KINK / 2)  # not the flank of a deeper notch
    if may_be_pointed:
        is_kink |= turn > POINTED * np.maximum(np.maximum(before, after), 0) + LEAST_KINK
    return np.abs(turn - above) * is_kink


def _runs(arc: Arc, is_kept: Mask, edges: Edges) -> list[Arc]:
    if is_kept.all():
        return [arc]
    if length(edges.xy[arc[0]] - edges.xy[arc[-1]]) < SPAN * edges.step:  # a loop
        order = np.arange(-len(arc), 0) + is_kept.argmin()
        arc = arc[order]
        is_kept = is_kept[order]
    cuts = [0, *((is_kept[1:] != is_kept[:-1]).nonzero()[0] + 1).tolist(), len(arc)]
    return [arc[start:end] for start, end in pairwise(cuts) if is_kept[start] and end - start >= SHORTEST_ARC]
