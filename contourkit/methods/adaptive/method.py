"""From a `Problem` to a `Fit`."""

import math
from dataclasses import replace

import numpy as np

from contourkit.aliases import Points
from contourkit.errors import FitError
from contourkit.geometry.contour import Contour
from contourkit.geometry.ellipse import Ellipse, vertex_angles
from contourkit.methods import direct
from contourkit.methods.adaptive import doubts, few
from contourkit.methods.adaptive.ascent import INLIER
from contourkit.methods.adaptive.clutter import Scene
from contourkit.methods.adaptive.em import RELEASE, Estimate, refine
from contourkit.methods.adaptive.errorbars import error_bars
from contourkit.methods.adaptive.findings import findings, search
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.outline import SHAPES, Outline
from contourkit.methods.adaptive.scaled import Scaled
from contourkit.methods.adaptive.subject import EVIDENCE, find_subject, from_all
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit

Pair = tuple[float, float]

MOST_POINTS = 20_000  # of more, a random subset is fitted
ROWS_AT_ONCE = 50_000  # whose distances are measured, which bounds the memory
ROUNDING = 1e-9  # the share by which an exact conic may miss a bound


def fit(problem: Problem, shape: str = "auto", center: Pair | None = None, radius: Pair | None = None) -> Fit:
    """A circle, an ellipse or a free outline, as the evidence has it, with inliers and error bars."""
    scaled = Scaled.of(problem.points.distinct, problem.seed, MOST_POINTS)
    bounds = radius or (0, math.inf)
    scaled_center = None if center is None else scaled.inward(np.array(center))
    known = Known(shape, scaled_center, bounds[0] / scaled.unit, bounds[1] / scaled.unit)
    if len(scaled.xy) <= known.freedom:
        return _exactly(problem, shape, bounds)
    if few.suits(len(scaled.xy), known) and (plain := _if_plain(problem, scaled, known)):
        return plain

    found = findings(scaled, known, problem.seed, problem.n_conics)
    chosen = found.final.chosen
    bars = error_bars(found.final, problem.n_angles, scaled.unit)
    if bars.ellipse_std and center:
        bars.ellipse_std.update(x=0.0, y=0.0)
    if bars.ellipse_std and bounds[0] == bounds[1]:
        bars = bars._replace(area_std=0.0, ellipse_std=bars.ellipse_std | {"a": 0.0, "b": 0.0})
    outlined = placed(problem, scaled, chosen.outline, center, bounds)
    return replace(
        outlined,
        inliers=_inliers(scaled.inward(problem.points.rows), chosen),
        noise=scaled.unit * chosen.noise,
        warnings=doubts.reasons(found, bars.area_std / outlined.area),
        _support=found.gaps.support,
        **bars._asdict(),
    )


def _if_plain(problem: Problem, scaled: Scaled, known: Known) -> Fit | None:
    """The fit to a few points, unless they need the whole method. Its units are those of `scaled` too."""
    conics = few.conics_in(problem.points.distinct[None], known, problem.seed)
    if not conics.is_plain[0]:
        return None
    choice = conics.choice(0)
    return replace(
        placed(problem, scaled, choice.chosen.outline, None, (0, math.inf)),
        inliers=_inliers(scaled.inward(problem.points.rows), choice.chosen),
        noise=scaled.unit * choice.chosen.noise,
        **error_bars(choice, problem.n_angles, scaled.unit)._asdict(),
    )


def noise_of(problem: Problem, scaled: Scaled, shape: str) -> float:
    """The noise about the subject's "circle" or "ellipse", in the units of `scaled`.

    Chains are not excused here: where the points depart from the conic, that counts as noise.
    """
    known = Known(shape)
    if len(scaled.xy) <= known.freedom:
        return 0.0
    finalists = search(scaled.xy, scaled.grid_step, known, problem.seed, problem.n_conics)
    scene = Scene.of(scaled.xy, scaled.grid_step)
    conic = find_subject(scene, finalists, known).conic
    even = scene.without_chains()
    return max(refine(even, conic.outline, RELEASE * conic.noise, known), from_all(even, known), key=EVIDENCE).noise


def _exactly(problem: Problem, shape: str, bounds: Pair) -> Fit:
    """Three points fix a circle and five an ellipse, and leave nothing from which to estimate noise."""
    if shape == "free":
        raise FitError('Five points fix an ellipse and no more. Add points, or give shape="ellipse".')
    is_circle = shape == "circle"
    conic = direct.circle_of(problem.points.distinct) if is_circle else Ellipse(*problem.cloud.subsample[0])
    if conic.b < bounds[0] * (1 - ROUNDING) or conic.a > bounds[1] * (1 + ROUNDING):
        raise FitError(
            f"The one outline through these points has semi-axes {conic.a:.4g} and {conic.b:.4g}, which radius rules "
            "out. Widen it, or add points."
        )
    inliers = np.isfinite(problem.points.rows).all(axis=1)
    return problem.from_ellipse(conic, shape="circle" if is_circle else "ellipse", inliers=inliers)


def placed(problem: Problem, scaled: Scaled, outline: Outline, center: Pair | None, bounds: Pair) -> Fit:
    """The outline in the user's units. It has obeyed what is known to first order, and now does so exactly."""
    if outline.is_free:
        xy = scaled.outward(outline.at(vertex_angles(outline.frame, problem.n_angles)))
        centroid = Contour(xy).centroid if center is None else np.array(center)
        radii = np.hypot(*(xy - centroid).T)
        xy += (xy - centroid) * (radii.clip(*bounds) / radii - 1)[:, None]
        return Fit(xy=xy, center=centroid, points=problem.points.rows)
    x, y, a, b, theta = scaled.outward_ellipse(outline.frame)
    x, y = center or (x, y)
    a, b = np.clip([a, b], *bounds)
    return problem.from_ellipse(Ellipse(x, y, a, b, theta if a > b else 0), shape=SHAPES[outline.harmonics])


def _inliers(xy: Points, estimate: Estimate) -> np.ndarray:
    parts = np.array_split(xy, 1 + len(xy) // ROWS_AT_ONCE)
    distances = np.concatenate([estimate.outline.residuals(part).distances for part in parts])
    return np.abs(distances) < INLIER * estimate.noise
