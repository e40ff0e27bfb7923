"""Section 5.1: Fischler and Bolles's random sample consensus."""

from functools import partial
from typing import Any

import numpy as np

from contourkit.cloud.consensus import count_near
from contourkit.errors import FitError
from contourkit.geometry.ellipse import Ellipse
from contourkit.methods import orthogonal
from contourkit.methods.adaptive.method import noise_of
from contourkit.methods.adaptive.scaled import FARTHEST, Scaled
from contourkit.methods.adaptive.search import BAND
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit

VOTERS = 2000  # of more points, a random subset votes
FINALISTS = 8  # are recounted with exact distances
LEAST_THRESHOLD = 1e-6  # by default, as a share of the points' size: votes are counted in single precision


def fit(problem: Problem, threshold: float | None = None, shape: str = "auto") -> Fit:
    """The sampled ellipse with the most points near it, refitted to those points."""
    is_circle = shape == "circle"
    points = problem.points
    voters = Scaled.of(points.distinct, problem.seed, VOTERS)
    if threshold is None:
        noise = noise_of(problem, voters, "circle" if is_circle else "ellipse")
        threshold = voters.unit * max(BAND * noise, LEAST_THRESHOLD)
    cloud = problem.circles if is_circle else problem.cloud
    finalists = cloud.reduce(partial(_tally, voters, min(threshold / voters.unit, FARTHEST)), _leading)
    voting = points.distinct[voters.rows]
    if not len(finalists):
        raise FitError("No sample of the points gives an ellipse: they lie on lines or an open curve. Check them.")
    winner = max((Ellipse(*row[1:]) for row in finalists), key=lambda e: (e.distance(voting) <= threshold).sum())
    inliers = winner.distance(points.rows) <= threshold
    ellipse, details = _refit(points.rows[inliers], winner, is_circle)
    return problem.from_ellipse(ellipse, inliers=inliers, settings={"threshold": threshold}, **details)


def _tally(voters: Scaled, limit: float, ellipses: np.ndarray) -> np.ndarray:
    """Rows of a count and five parameters, for the ellipses with the most inliers."""
    x, y = np.ascontiguousarray(voters.xy.T, np.float32)
    scaled = (ellipses - [*voters.origin, 0, 0, 0]) / [voters.unit, voters.unit, voters.unit, voters.unit, 1]
    return _leading(np.column_stack([count_near(scaled, x, y, limit), ellipses]))


def _leading(*tallies: np.ndarray) -> np.ndarray:
    rows = np.vstack(tallies)
    return rows[np.argsort(-rows[:, 0], kind="stable")[:FINALISTS]]


def _refit(inliers: np.ndarray, winner: Ellipse, is_circle: bool) -> tuple[Ellipse, dict[str, Any]]:
    shape, needed = ("circle", 3) if is_circle else ("ellipse", 5)
    if len(np.unique(inliers[:1000].view(complex))) < needed and len(inliers) <= 1000:
        raise FitError(f"No {shape} has {needed} points within the threshold. Raise it, or leave it out.")
    try:
        return orthogonal.refine(inliers, winner, is_circle)
    except FitError:
        doubt = "Refitting to the inliers runs off to infinity, so this is the best sample as it was drawn."
        return winner, {"shape": shape, "warnings": (doubt,)}
