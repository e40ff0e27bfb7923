"""Place the ends of a closure exactly. At the resolution that suits a large drop, smoothing fills its notches."""

import numpy as np
from scipy.spatial import KDTree

from contourkit.geometry.vectors import dot, length, perpendicular, unit
from contourkit.vision.arcs import FAINT, NOTCH
from contourkit.vision.edges import SPAN, Edges, edges_in
from contourkit.vision.pixels import Window
from contourkit.vision.supports import TAIL, Gap

FINER = 3  # times the resolution at which the drop was sketched
REACH = 2 * SPAN  # pixels of the sketch, by which a notch may lie beyond its contact
LEAST_SLOPE = 0.3  # the sine of an edge's angle from the upright. A steeper one looks the same at any height.


def sharpened(gap: Gap, window: Window, step: int) -> Gap:
    """With each end of a needle or a mirror in the notch beside it, if a finer look shows one."""
    if step < FINER or gap.kind not in ("needle", "mirror"):
        return gap
    start, end = (_notch_near(contact, window, step) for contact in (gap.start, gap.end))
    return gap if start is None or end is None else Gap(gap.kind, start, end)


def _notch_near(contact: np.ndarray, window: Window, step: int) -> np.ndarray | None:
    edges = edges_in(window.round(contact, (REACH + SPAN) * step).shrunk(step // FINER))
    distances = length(edges.xy - contact)
    is_near = (distances < REACH * step) & (edges.strength > FAINT * edges.strength.max(initial=0))
    turns = edges.turn * is_near
    return edges.xy[turns.argmin()] if turns.min(initial=0) < -NOTCH else None


def levelled(gap: Gap, edges: Edges, own: np.ndarray) -> Gap:
    """With each end of a mirror moved so that the `own` points beside it are reflected onto edges."""
    if gap.kind != "mirror":
        return gap
    down = perpendicular(unit(gap.end - gap.start))
    tree = KDTree(edges.xy)
    contacts = []
    for contact in (gap.start, gap.end):
        distances = length(edges.xy[own] - contact) / edges.step
        beside = own[(distances > SPAN) & (distances < TAIL)]
        images = edges.xy[beside] - 2 * dot(edges.xy[beside] - contact, down)[:, None] * down
        misses, nearest = tree.query(images)
        slopes = dot(edges.normals[nearest], down)
        is_telling = (misses < SPAN * edges.step) & (np.abs(slopes) > LEAST_SLOPE)
        shifts = dot(edges.xy[nearest] - images, edges.normals[nearest])[is_telling] / slopes[is_telling] / 2
        contacts.append(contact + np.median(shifts) * down if len(shifts) > SPAN else contact)
    return Gap(gap.kind, *contacts)
