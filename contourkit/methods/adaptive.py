"""Ours, not the paper's: an ellipse where the points lie on one, and their own outline where they do not."""

from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from contourkit.cloud.rays import Rays
from contourkit.cloud.sampling import HEAD, Cloud
from contourkit.errors import FitError
from contourkit.geometry.contour import like
from contourkit.geometry.ellipse import lap, turn
from contourkit.methods import starts, uncertainty
from contourkit.methods.field import Field, stands_out
from contourkit.methods.outline import Outline, grow
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit
from contourkit.methods.rivals import intruders, leads_elsewhere
from contourkit.methods.search import best_ellipse, polish

MOST_POINTS = 20_000  # of more, a random subset is fitted
SEARCHED = 1000  # of those, this many choose between the starts
MOST_RIVALS = 2
MARGIN = 4.0  # log evidence by which a free outline must beat the ellipse
EVIDENCE = attrgetter("evidence")

CHANCE = (
    "The contour may be chance: too few points lie on it, beside those around it. Check it with plot(), and add "
    "points or remove clutter if you can."
)
PARTIAL = (
    "The contour follows only part of the points, and the rest form a curve too. It may be an outline that a ray from "
    "the centre crosses twice, which no method here can follow. Check it with plot()."
)


def fit(problem: Problem) -> Fit:
    """An ellipse or a free outline, as the evidence has it, with inliers and error bars."""
    field, ellipses = Field.of(problem.points.distinct, problem.seed, MOST_POINTS), problem.cloud.head
    if len(field.xy) == 5:  # they fix an ellipse, and leave nothing from which to estimate noise
        ellipse = field.outward(best_ellipse(field, ellipses).ellipse)
        return problem.from_ellipse(ellipse, inliers=np.isfinite(problem.points.rows).all(axis=1))
    whole = field
    for remaining in reversed(range(MOST_RIVALS + 1)):
        plain, chosen, sharing = _choose(field, ellipses)
        unwanted = intruders(field, plain, chosen, problem.seed) if remaining else None
        if unwanted is None:
            break
        field = field.part(~unwanted)
        ellipses = field.cloud(problem.seed, min(problem.n_conics, HEAD)).head
    return _report(problem, field, chosen, sharing, _doubts(field, whole, chosen, problem.seed))


def _choose(field: Field, ellipses: np.ndarray) -> tuple[Outline, Outline, float]:
    """The best ellipse; that or the best free outline; and how many neighbours share one error."""
    found = best_ellipse(field.part(slice(SEARCHED)), ellipses)
    stretch = np.clip(found.ellipse.perimeter / field.least_length, 1, 1.5)
    field = replace(field, least_length=stretch * field.least_length)  # no reward for a short cut across a gap
    few = field.part(slice(SEARCHED))
    plain = grow(few, starts.plain(found))
    free = _freest(few, plain, ellipses)
    if len(field.xy) > SEARCHED:
        found = polish(field, found.ellipse, found.noise, found.share)
        plain, free = grow(field, starts.plain(found)), grow(field, free)
    if (sharing := uncertainty.sharing(field, free)) > 1:
        plain, free = grow(field, plain, 1 / sharing), grow(field, free, 1 / sharing)
    if _beats(free, plain):
        return plain, free, sharing
    if (more := uncertainty.sharing(field, plain)) > sharing:  # on an ellipse, every ripple is noise
        plain, sharing = grow(field, plain, 1 / more), more
    return plain, plain, sharing


def _beats(free: Outline, plain: Outline) -> bool:
    return free.evidence > plain.evidence + MARGIN and free.beliefs.inlier.sum() > free.freedom + 5


def _freest(field: Field, plain: Outline, ellipses: np.ndarray) -> Outline:
    """Grow an outline from the ellipse, from the median contour, and from a ridge through the points."""
    best = grow(field, starts.loosened(plain))
    if best.beliefs.share > 0.97:  # there is nothing left for another start to find
        return best
    try:
        rays = Rays(Cloud(ellipses[:1500]), 64)
        median = (rays.fan.vertices(rays.rough_median) - field.middle) / field.size
        best = max(best, grow(field, starts.along(field, median)), key=EVIDENCE)
    except FitError:
        pass  # the cloud has no one centre, so the ellipse is the only start
    if _beats(best, plain):
        trail = starts.trail(field, like(best.at(turn(64))))
        best = max(best, grow(field, starts.along(field, trail)), key=EVIDENCE)
        again = starts.along(field, best.at(turn(128)), 1.5 * best.beliefs.noise)  # in a frame that suits it
        best = max(best, grow(field, again), key=EVIDENCE)
    return best


def _report(problem: Problem, field: Field, outline: Outline, sharing: float, doubts: tuple[str, ...]) -> Fit:
    angles, noise = lap(outline.frame, problem.n_angles), outline.beliefs.noise
    covariance = uncertainty.covariance(field, outline, sharing)
    scaled = np.nan_to_num((problem.points.rows - field.middle) / field.size, nan=1e12).clip(-1e12, 1e12)
    details: dict[str, Any] = {
        "inliers": np.concatenate([outline.holds(part) for part in np.array_split(scaled, 1 + len(scaled) // 50_000)]),
        "noise": field.size * noise,
        "area_std": field.size**2 * uncertainty.area_std(outline, covariance),
        "radial_std": field.size * uncertainty.radial_std(outline, covariance, angles),
        "warnings": doubts,
    }
    if outline.is_ellipse:
        return problem.from_ellipse(field.outward(like(outline.at(turn(64)))), **details)
    xy = field.middle + field.size * outline.at(angles)
    return Fit(xy=xy, center=like(xy).center, points=problem.points.rows, **details)


def _doubts(field: Field, whole: Field, outline: Outline, seed: int) -> tuple[str, ...]:
    distances = outline.distances(field.xy)
    if np.abs(distances).max() < 1e-5 * outline.b:
        return ()
    if not stands_out(distances, outline.beliefs.noise, outline.frame, outline.freedom):
        return (CHANCE,)
    return (PARTIAL,) if leads_elsewhere(whole, outline, seed) else ()
