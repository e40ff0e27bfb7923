"""The adaptive fit to points that were traced in order round one outline.

Their order is already a good start and says that there is one subject, so the search is left out. The evidence still
chooses between an ellipse and a free outline, and strays are still outliers.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from contourkit.geometry.contour import Contour
from contourkit.methods import direct
from contourkit.methods.adaptive import starts
from contourkit.methods.adaptive.ascent import INLIER
from contourkit.methods.adaptive.clutter import Scene
from contourkit.methods.adaptive.em import Estimate, refine
from contourkit.methods.adaptive.errorbars import error_bars
from contourkit.methods.adaptive.free import LEARNT_PRIOR, SPARE
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.method import placed
from contourkit.methods.adaptive.outline import Outline
from contourkit.methods.adaptive.rungs import Choice, circle_if_better
from contourkit.methods.adaptive.scaled import Scaled
from contourkit.methods.adaptive.uncertainty import correlation, discounted
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit

FIRST_NOISE = 1.5  # times the RMS distance from a start, so that every point can pull at first
RUN = 5  # points in a row
FAR = 10.0  # standard deviations


def fit(problem: Problem, shape: str, least_noise: float) -> Fit:
    """Departures under `least_noise`, in the points' units, never make a point an outlier.

    `shape` may also be "conic": a circle or an ellipse, by the evidence.
    """
    scaled = Scaled.of(problem.points.distinct, problem.seed, len(problem.points.distinct))
    scene = replace(Scene.of(scaled.xy, scaled.grid_step), least_noise=least_noise / scaled.unit)
    known = Known("ellipse" if shape == "conic" else shape)
    conic = direct.circle_of(scaled.xy) if shape == "circle" else direct.ellipse_of(scaled.xy)
    chosen = _from(scene, Outline.on(conic, known.harmonics), known)

    if shape in ("auto", "free"):
        ordered = scaled.inward(problem.points.rows)
        cuts_off_a_lobe = _shortfall(chosen, ordered) > 0
        start = starts.through(Contour(ordered).outline(len(starts.SAMPLED_ANGLES)))
        free = _from(scene, start, known)
        if (shortfall := _shortfall(free, ordered)) > 0:
            lenient = replace(scene, least_noise=shortfall / INLIER)
            second = _from(lenient, start, known)
            if np.abs(second.residuals.distances).mean() < np.abs(free.residuals.distances).mean():
                scene, free = lenient, second
        shared = correlation(free)
        free = discounted(scene, free, known, shared)
        chosen = discounted(scene, chosen, known, shared)
        has_spare_points = free.responsibilities.sum() > free.freedom + SPARE
        is_better = cuts_off_a_lobe or free.evidence - LEARNT_PRIOR > chosen.evidence
        if shape == "free" or (has_spare_points and is_better):
            chosen = free
    if not chosen.outline.is_free:
        chosen = discounted(scene, chosen, known, correlation(chosen))

    circle = circle_if_better(scene, chosen, known) if shape == "conic" else None
    choice = Choice(circle, (chosen,)) if circle else Choice(chosen)

    bars = error_bars(choice, problem.n_angles, scaled.unit)
    outlined = placed(problem, scaled, choice.chosen.outline, None, (0, math.inf))
    return replace(outlined, method="adaptive", noise=scaled.unit * chosen.noise, **bars._asdict())


def _shortfall(estimate: Estimate, ordered: np.ndarray) -> float:
    """How far the outline passes from the worst run of points that it has let go, or else 0.

    Strays come singly. A run is a bend that is too sharp for the series at this noise, such as a drop's neck.
    """
    distances = np.abs(estimate.outline.residuals(ordered).distances)
    held_off = ndimage.minimum_filter1d(distances, RUN, mode="wrap").max()
    return float(held_off) if held_off > FAR * estimate.noise else 0.0


def _from(scene: Scene, start: Outline, known: Known) -> Estimate:
    distances = start.residuals(scene.xy).distances
    return refine(scene, start, FIRST_NOISE * float(np.sqrt(np.mean(distances**2))), known)
