"""Fit an outline to a trace, and close it at a surface, a mirror or a needle's tip."""

from typing import NamedTuple

import numpy as np

from contourkit.aliases import Points
from contourkit.geometry.contour import Contour
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.vectors import dot, length, perpendicular, unit
from contourkit.methods.adaptive import traced
from contourkit.methods.adaptive.traced import KeyFit
from contourkit.methods.fitting import solve
from contourkit.methods.options import checked_options
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit
from contourkit.methods.table import DEFAULT
from contourkit.vision.supports import Gap
from contourkit.vision.tracing import Trace

CONICS = 500  # edge points are clean enough that more change nothing
VERTICES, SWARM_VERTICES = 200, 64  # that are kept by default, for one drop and for each of many
LEAST_NOISE = 0.02  # pixels: what interpolation alone does to a crossing
FEWEST_VERTICES = 200  # with which an outline is measured, however few are kept in the end
NECKED = "needle", "ligament"
NECK = 0.2  # the share of the edge points, on each side of a needle, that may be its neck
MISSED = 0.5  # pixels from the curve
CORNER_REACH = 0.1  # of a chord's length. Farther from its contact than this, the curve does not meet it there.


class FitSettings(NamedTuple):
    method: str = DEFAULT
    n_conics: int = CONICS
    n_angles: int = VERTICES
    seed: int = 0  # the same for every frame, so that a frame's outline does not depend on its place


class Outline(NamedTuple):
    """The vertices `xy` of a drop's whole outline, the first in the +x direction, and the `fit` that they follow."""

    xy: Points
    shape: Ellipse | Contour
    fit: Fit
    fitted: np.ndarray  # which of the fit's vertices are part of the outline
    key_fit: KeyFit | None = None  # that the adaptive fit has set or followed


def outline_of(trace: Trace, shape: str, settings: FitSettings) -> Outline:
    n_angles = max(settings.n_angles, FEWEST_VERTICES)
    if settings.method == "adaptive":
        allowed = "conic" if trace.is_elliptical and shape == "auto" else shape
        return _ended(trace, shape, *traced.fit(trace.points, allowed, n_angles, LEAST_NOISE))
    problem = Problem.posed(trace.points, settings.n_conics, n_angles, settings.seed)
    fit = solve(problem, settings.method, checked_options(settings.method, shape, {}))
    return _ended(trace, shape, fit, None)


def warm_outlines(key_fit: KeyFit, traces: list[Trace], shape: str) -> list[Outline]:
    """Of a drop that has been steady since the `key_fit`, until its points no longer fit as well."""
    if not traces:
        return []
    frames = None if traces[0].gaps else [trace.ellipse for trace in traces]
    fits = key_fit.refitted(np.array([trace.points for trace in traces]), frames)
    return [_ended(trace, shape, fit, key_fit) for trace, fit in zip(traces, fits, strict=False)]


def _ended(trace: Trace, shape: str, fit: Fit, key_fit: KeyFit | None) -> Outline:
    closures = trace.closures
    n_angles = len(fit.xy)
    if not closures:
        return Outline(fit.xy, fit.ellipse or Contour(fit.xy), fit, np.ones(n_angles, bool), key_fit)

    if fit.method == "adaptive" and shape in ("auto", "free"):
        closures = [_with_neck(gap, trace.points, fit) if gap.kind in NECKED else gap for gap in closures]
    xy, fitted = _closed(fit.xy, closures)
    contour = Contour(xy)
    towards_x = unit(xy - contour.centroid)[:, 0].argmax()
    return Outline(Contour(np.roll(xy, -towards_x, axis=0)).outline(n_angles), contour, fit, fitted, key_fit)


def _with_neck(gap: Gap, points: Points, fit: Fit) -> Gap:
    """The gap, widened to where the curve follows the edge, with the edge points of the neck as its path.

    A series in the angle round the centre cannot follow a side that runs straight away from it.
    """
    last, first = (int(length(points - contact).argmin()) for contact in (gap.start, gap.end))
    reach = np.arange(int(NECK * len(points)))
    sides = []
    for side in (points[(last - reach) % len(points)], points[(first + reach) % len(points)]):
        missed = np.flatnonzero(fit.distance(side) > MISSED)
        sides.append(side[: missed[-1] + 2] if len(missed) else side[:0])
    path = np.vstack([sides[0][::-1], gap.start, gap.path, gap.end, sides[1]])
    return Gap(gap.kind, path[0], path[-1], path[1:-1])


def _closed(curve: np.ndarray, closures: list[Gap]) -> tuple[np.ndarray, np.ndarray]:
    """The `curve` with each closure's chord in place of what lies between its contacts, and which vertices are left."""
    places = np.arange(len(curve), dtype=float)
    is_kept = np.ones(len(curve), bool)
    corners = []
    for gap in closures:
        (first, start), (last, end) = (_corner(curve, gap, contact) for contact in (gap.start, gap.end))
        is_kept &= (places - first) % len(curve) > (last - first) % len(curve)
        corners += [(first, *point) for point in (start, *gap.path)] + [(last, *end)]
    rows = np.vstack([np.column_stack([places, curve])[is_kept], corners])
    return rows[np.argsort(rows[:, 0], kind="stable"), 1:], is_kept


def _corner(curve: np.ndarray, gap: Gap, contact: np.ndarray) -> tuple[float, np.ndarray]:
    """Where the curve crosses the gap's line beside a `contact`: the place among its vertices, and the point."""
    if len(gap.path):
        return float(length(curve - contact).argmin()), contact
    heights = dot(curve - gap.start, perpendicular(unit(gap.end - gap.start)))
    following = np.roll(curve, -1, axis=0)
    next_heights = np.roll(heights, -1)
    sides = np.flatnonzero((heights > 0) != (next_heights > 0))
    shares = heights[sides] / (heights[sides] - next_heights[sides])
    crossings = curve[sides] + shares[:, None] * (following - curve)[sides]
    distances = length(crossings - contact)
    if distances.min(initial=np.inf) > CORNER_REACH * length(gap.end - gap.start):
        return float(length(curve - contact).argmin()), contact
    nearest = distances.argmin()
    return sides[nearest] + shares[nearest], crossings[nearest]
