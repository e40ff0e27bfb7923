"""Every ellipse in a point set, which the paper leaves undone."""

from dataclasses import replace
from typing import Any

import numpy as np

from contourkit import checks
from contourkit.cloud.sampling import HEAD
from contourkit.methods.field import Field
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit
from contourkit.methods.search import Found, clear_ellipse, polish

MOST_POINTS = 20_000
REACH = 3.5  # standard deviations within which an ellipse takes a point for its own
ATTEMPTS = 3  # clouds that must show nothing before the search ends


def find_ellipses(points: Any, *, n_angles: int = 200, rng: checks.Rng = None) -> list[Fit]:
    """Find every ellipse among points and clutter, with no count given.

    The best ellipse is found, its points are set aside, and so on until the best no longer stands out from the
    clutter. Each must hold about a fifth of the points that are left when its turn comes.

    Returns
    -------
    list of Fit
        Most points first; empty for pure clutter. Each has its ``ellipse``, its ``noise``, and a mask of its
        ``inliers``. No point belongs to two.

    Examples
    --------
    >>> points = np.vstack([ck.Ellipse(0, 0, 3, 1).outline(60), ck.Ellipse(1, 1, 2, 2).outline(40)])
    >>> [round(found.ellipse.a, 6) for found in find_ellipses(points, rng=0)]
    [3.0, 2.0]
    """
    problem = Problem.posed(points, HEAD, n_angles, rng)
    field = Field.of(problem.points.distinct, problem.seed, MOST_POINTS)
    found = _peel(field, problem.seed)
    if not found:
        return []
    owners = _owners(found, field.xy)
    found = [polish(field.part(np.isin(owners, [i, -1])), f.ellipse, f.noise, f.share) for i, f in enumerate(found)]
    owners = _owners(found, (problem.points.rows - field.middle) / field.size)
    common = {"method": "find_ellipses", "settings": {"n_angles": problem.n_angles, "seed": problem.seed}}
    fits = [
        problem.from_ellipse(field.outward(f.ellipse), inliers=owners == i, noise=f.noise * field.size, **common)
        for i, f in enumerate(found)
    ]
    return sorted(fits, key=lambda fit: -np.count_nonzero(np.asarray(fit.inliers)))


def _peel(field: Field, seed: int) -> list[Found]:
    found: list[Found] = []
    field, misses, seeds = replace(field, least_length=0.2 * field.least_length), 0, np.random.default_rng(seed)
    while len(field.xy) > 5 and misses < ATTEMPTS:
        best = clear_ellipse(field, int(seeds.integers(2**63)), HEAD, tries=8)
        if best is None:
            misses += 1
            continue
        found.append(best)
        field, misses = field.part(np.abs(best.distances) > REACH * best.noise), 0
    return found


def _owners(found: list[Found], xy: np.ndarray) -> np.ndarray:
    """The ellipse that each point is fewest standard deviations from; -1 for clutter."""
    away = np.array([f.ellipse.distance(xy) / f.noise for f in found])
    return np.where(away.min(axis=0) <= REACH, away.argmin(axis=0), -1)
