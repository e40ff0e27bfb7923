"""The adaptive fit to points that were traced in order round one outline.

Their order is already a good start and says that there is one subject, so the search is left out. The evidence still
chooses between an ellipse and a free outline, and strays are still outliers.
"""

import math
from dataclasses import replace

import numpy as np

from contourkit.geometry.contour import Contour
from contourkit.methods import direct
from contourkit.methods.adaptive import starts
from contourkit.methods.adaptive.clutter import Scene
from contourkit.methods.adaptive.em import Estimate, refine
from contourkit.methods.adaptive.errorbars import error_bars
from contourkit.methods.adaptive.free import LEARNT_PRIOR, SPARE
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.method import placed
from contourkit.methods.adaptive.outline import Outline
from contourkit.methods.adaptive.rungs import Choice
from contourkit.methods.adaptive.scaled import Scaled
from contourkit.methods.adaptive.uncertainty import correlation, discounted
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit

FIRST_NOISE = 1.5  # times the RMS distance from a start, so that every point can pull at first


def fit(problem: Problem, shape: str, least_noise: float) -> Fit:
    """Departures under `least_noise`, in the points' units, never make a point an outlier."""
    scaled = Scaled.of(problem.points.distinct, problem.seed, len(problem.points.distinct))
    scene = replace(Scene.of(scaled.xy, scaled.grid_step), least_noise=least_noise / scaled.unit)
    known = Known(shape)
    conic = direct.circle_of(scaled.xy) if shape == "circle" else direct.ellipse_of(scaled.xy)
    chosen = _from(scene, Outline.on(conic, known.harmonics), known)

    if shape in ("auto", "free"):
        vertices = Contour(scaled.inward(problem.points.rows)).outline(len(starts.SAMPLED_ANGLES))
        free = _from(scene, starts.through(vertices), known)
        shared = correlation(free)
        free = discounted(scene, free, known, shared)
        chosen = discounted(scene, chosen, known, shared)
        has_spare_points = free.responsibilities.sum() > free.freedom + SPARE
        if shape == "free" or (has_spare_points and free.evidence - LEARNT_PRIOR > chosen.evidence):
            chosen = free
    if not chosen.outline.is_free:
        chosen = discounted(scene, chosen, known, correlation(chosen))

    bars = error_bars(Choice(chosen), problem.n_angles, scaled.unit)
    outlined = placed(problem, scaled, chosen.outline, None, (0, math.inf))
    return replace(outlined, method="adaptive", noise=scaled.unit * chosen.noise, **bars._asdict())


def _from(scene: Scene, start: Outline, known: Known) -> Estimate:
    distances = start.residuals(scene.xy).distances
    return refine(scene, start, FIRST_NOISE * float(np.sqrt(np.mean(distances**2))), known)
