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
MATCHING_REACHES = 6.0, 3.0, 1.5  # pixels of the sketch between an image and its edge, in each step of levelling
DAMPING = 4.0  # the weight of one point. An upright edge looks the same at any height, and must move nothing.


def sharpened(gap: Gap, window: Window, step: float) -> Gap:
    """With each end of a needle or a mirror in the notch beside it, if a finer look shows one."""
    if step < FINER or gap.kind not in ("needle", "mirror"):
        return gap
    start, end = (_notch_near(contact, window, step) for contact in (gap.start, gap.end))
    return gap if start is None or end is None else Gap(gap.kind, start, end)


def _notch_near(contact: np.ndarray, window: Window, step: float) -> np.ndarray | None:
    edges = edges_in(window.round(contact, (REACH + SPAN) * step).resampled(step // FINER))
    distances = length(edges.xy - contact)
    is_near = (distances < REACH * step) & (edges.strength > FAINT * edges.strength.max(initial=0))
    turns = edges.turn * is_near
    return edges.xy[turns.argmin()] if turns.min(initial=0) < -NOTCH else None


def levelled(gap: Gap, edges: Edges, own: np.ndarray) -> Gap:
    """With a mirror shifted and tilted so that the `own` points beside its ends are reflected onto edges."""
    if gap.kind != "mirror":
        return gap
    contacts = np.array([gap.start, gap.end])
    distances = length(edges.xy[own, None] - contacts).min(axis=1) / edges.step
    beside = edges.xy[own[(distances > SPAN) & (distances < TAIL)]]
    tree = KDTree(edges.xy)
    for reach in MATCHING_REACHES:
        chord = contacts[1] - contacts[0]
        across = perpendicular(unit(chord))
        depths = dot(beside - contacts[0], across)
        places = dot(beside - contacts[0], chord) / dot(chord, chord)
        images = beside - 2 * depths[:, None] * across
        misses, nearest = tree.query(images)
        normals = edges.normals[nearest]
        # How far an image moves along the normal there, as the start moves across the mirror and as the end does.
        rise = 2 * dot(normals, across)
        swing = 2 * depths * dot(normals, chord) / dot(chord, chord)
        slopes = np.column_stack([(1 - places) * rise - swing, places * rise + swing])[misses < reach * edges.step]
        residuals = dot(edges.xy[nearest] - images, normals)[misses < reach * edges.step]
        contacts += np.linalg.solve(slopes.T @ slopes + DAMPING * np.eye(2), slopes.T @ residuals)[:, None] * across
    return Gap(gap.kind, *contacts)
