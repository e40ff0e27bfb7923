"""Which traces are drops, how like a drop each is, and which are only a highlight, a halo or a reflection of another.

None of this decides whether an outline is measured rightly. That is for `verify`.
"""

import math
from itertools import compress

import numpy as np
from scipy.spatial import KDTree
from skimage.measure import points_in_poly

from contourkit.aliases import Points
from contourkit.geometry.averages import median
from contourkit.geometry.polygons import nearest
from contourkit.vision.evidence import ROUGH
from contourkit.vision.gaps import CLOSING, LINES, TOUCHING, UNEXPLAINED, Line
from contourkit.vision.propose import MAX_ELONGATION, Candidate
from contourkit.vision.trace import Trace
from contourkit.vision.verify import MAX_BLUR, MIN_SEEN, SHARP

MIN_BEND = math.radians(35)  # of the visible edge: that of a drop with a contact angle of 20°
MIN_IN_VIEW = 0.6  # the share that shows an edge, of what the border and a support leave
STAIN = 0.15  # of the background. A soft edge with less contrast is dirt out of focus.
FIELD_OF_VIEW = 0.75  # of the frame's shorter side. So wide a bright outline is a porthole.
USUAL_MISFIT = 0.1  # of the radius. So much departure from an ellipse takes a factor of e from the likeness.
ELLIPTICAL = 0.025  # of the radius. With less misfit, the eye takes an outline for an ellipse.
GAP_POWER = 6  # of the share that is accounted for, so that a tenth which is not halves the likeness
SIZE_POWER, CONTRAST_POWER = 3 / 2, 2 / 3  # so that a drop of twice the radius may have a fifth of the contrast
MAX_KINKS = 4  # that count against an outline, so that specks and wires cannot outweigh its edge
UNLIKE = 4  # the factor by which one edge is much fainter, softer or less like a drop's than another
PLAINER = 1.25  # the least factor by which one contrast is greater than another, whatever the light
MAX_HALO = 5  # times the radius of the drop that it is round


def is_drop(found: Trace, surface: Line | None = None) -> bool:
    """Whether an edge is enough of a drop to be measured, or else flagged. On the user's `surface` it may be flat."""
    in_view = 1 - found.share_of("border", *CLOSING)
    is_seen = found.seen > max(MIN_IN_VIEW * in_view - found.share_of("wire", "neighbour"), MIN_SEEN / 2)
    is_round = found.evidence.bend > MIN_BEND and found.ellipse.a < MAX_ELONGATION * found.ellipse.b
    is_soft = found.profile.width > max(SHARP, MAX_BLUR / 2 * found.radius)
    is_stain = is_soft and found.profile.contrast < STAIN * abs(found.profile.outer)
    is_flat = bool(surface and surface.is_fixed and found.share_of(*LINES)) and found.evidence.bend > MIN_BEND / 4
    return is_seen and (is_round or is_flat) and not is_stain


def is_porthole(found: Trace, frame_shape: tuple[int, ...]) -> bool:
    return 2 * found.radius > FIELD_OF_VIEW * min(frame_shape) and not found.dark and not found.closures


def wholeness(found: Trace, may_be_cut: bool = True) -> float:
    """From 0 to 1. A gap in a rough edge counts three times, since such an edge could be anywhere."""
    unexplained = found.share_of(*UNEXPLAINED) + (0 if may_be_cut else found.share_of("border"))
    return max(1 - unexplained, 0) ** (GAP_POWER * (3 if found.evidence.roughness > ROUGH else 1))


def likeness(found: Trace, may_be_cut: bool = True) -> float:
    """To a drop, from 0 to 1: how round, smooth and whole it is."""
    evidence = found.evidence
    roundness = math.exp(-evidence.misfit / USUAL_MISFIT) * math.sqrt(found.ellipse.b / found.ellipse.a)
    kinks = evidence.n_kinks * min(evidence.misfit / ELLIPTICAL, 1)  # which on an ellipse are only specks
    unevenness = (1 + kinks / 2) * (1 + (2 * evidence.roughness / ROUGH) ** 2)
    freedom = 1 - found.share_of(*TOUCHING) / 2
    return roundness * evidence.curved**2 * wholeness(found, may_be_cut) * freedom / min(unevenness, 2 * UNLIKE)


def score(found: Trace, may_be_cut: bool = False) -> float:
    """How much a drop looks like the subject: sure, large, like a drop and sharp, and to a lesser degree strong."""
    blur = max(found.profile.width - SHARP, 0) / (MAX_BLUR * found.radius)
    size = (found.radius * min(found.evidence.strength, 2)) ** SIZE_POWER
    return size * likeness(found, may_be_cut) * found.profile.contrast**CONTRAST_POWER / (1 + (UNLIKE * blur) ** 2)


def shares_edge(one: Candidate | Trace, drop: Trace) -> bool:
    """Whether most of the edge of the `one` is that of the `drop`."""
    if one.dark != drop.dark:
        return False
    distances = nearest(drop.outline, np.ascontiguousarray(one.points))[0]
    return bool(median(distances) < max(drop.profile.width / 2, drop.evidence.path.spacing))


def holds(drop: Trace, points: Points) -> bool:
    """Whether most of the `points` are inside it, or on its edge."""
    points = np.ascontiguousarray(points)
    is_inside = points_in_poly(points, drop.outline) | (nearest(drop.outline, points)[0] < drop.profile.width)
    return bool(is_inside.mean() > 2 / 3)


def without_artifacts(drops: list[Trace]) -> list[Trace]:
    """The `drops` without those that are only a highlight, a halo or a reflection of another.

    The largest are judged first, since a highlight has no highlight of its own.
    """
    drops = sorted(drops, key=lambda drop: -drop.radius)
    if len(drops) < 2:
        return drops
    centers = np.array([drop.ellipse.center for drop in drops])
    near = KDTree(centers).query_ball_point(centers, [3 * drop.ellipse.a for drop in drops])
    is_kept = np.ones(len(drops), bool)
    for outer, others in enumerate(near):
        for inner in sorted(other for other in others if other > outer):
            if is_kept[outer] and is_kept[inner]:
                image = _image_among(drops[outer], drops[inner])
                is_kept[outer] = image is not drops[outer]
                is_kept[inner] = image is not drops[inner]
    return list(compress(drops, is_kept))


def _image_among(larger: Trace, smaller: Trace) -> Trace | None:
    """Of two drops, the one that is only an image of the other."""
    if _mirrors(larger, smaller) or _mirrors(smaller, larger):
        return _reflection_among(larger, smaller)
    if not holds(larger, smaller.points):
        return None
    is_opposite = larger.dark != smaller.dark
    may_be_glint = larger.dark and is_opposite
    is_fainter = PLAINER * larger.profile.contrast < smaller.profile.contrast
    is_softer = larger.profile.width > UNLIKE * smaller.profile.width
    relative_likeness = likeness(larger) / max(likeness(smaller), np.finfo(float).tiny)

    is_vaguer = is_fainter or (not is_opposite and (is_softer or UNLIKE * relative_likeness < 1))
    if is_vaguer and not may_be_glint and larger.radius < MAX_HALO * smaller.radius and relative_likeness < 2:
        return larger  # a halo, such as soot or a flame, or the eye round a pupil
    if may_be_glint and 2 * UNLIKE * relative_likeness > 1:
        return smaller
    if is_opposite and 2 * relative_likeness > 1 and not (is_fainter or is_softer):
        return smaller  # the dark centre of a glowing drop
    return None


def reflections_of(found: Trace, xy: Points) -> list[Points]:
    """The points `xy` in each mirror that the drop is on."""
    return [gap.line.reflected(xy) for gap in found.gaps if gap.kind == "mirror"]


def _mirrors(one: Trace, other: Trace) -> bool:
    distances = (nearest(other.outline, xy)[0] for xy in reflections_of(one, one.points))
    return any(np.median(some) < USUAL_MISFIT * other.radius for some in distances)


def _reflection_among(one: Trace, other: Trace) -> Trace:
    """It is the one that the border cuts, or else the paler. If they are alike to within noise, it is the lower."""
    if one.is_cut != other.is_cut:
        return one if one.is_cut else other
    if abs(math.log(one.profile.contrast / other.profile.contrast)) > max(one.clutter, other.clutter):
        return min(one, other, key=lambda drop: drop.profile.contrast)
    return max(one, other, key=lambda drop: (drop.ellipse.y, drop.ellipse.x))
