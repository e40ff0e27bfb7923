"""Section 5.1: Fischler and Bolles's random sample consensus."""

from functools import partial

import numpy as np

from contourkit.cloud.consensus import count_near
from contourkit.errors import FitError
from contourkit.geometry.ellipse import Ellipse
from contourkit.methods import orthogonal
from contourkit.methods.field import CUT, Field
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit
from contourkit.methods.search import best_ellipse

VOTERS = 2000  # of more points, a random subset votes
FINALISTS = 8  # are recounted with exact distances


def fit(problem: Problem, threshold: float | None = None) -> Fit:
    """The sampled ellipse with the most points near it, refitted to those points."""
    field = Field.of(problem.points.distinct, problem.seed, VOTERS)
    threshold = threshold or field.size * max(CUT * best_ellipse(field, problem.cloud.head).noise, 1e-6)
    finalists = problem.cloud.reduce(partial(_tally, field, min(threshold / field.size, 1e12)), _leading)
    voters = field.middle + field.size * field.xy
    winner = max((Ellipse(*row[1:]) for row in finalists), key=lambda e: (e.distance(voters) <= threshold).sum())
    inliers = winner.distance(problem.points.rows) <= threshold
    ellipse, doubts = _refit(problem.points.rows[inliers], winner)
    return problem.from_ellipse(ellipse, inliers=inliers, settings={"threshold": threshold}, warnings=doubts)


def _tally(field: Field, limit: float, ellipses: np.ndarray) -> np.ndarray:
    """Rows of a count and five parameters, for the ellipses with the most inliers."""
    x, y = np.ascontiguousarray(field.xy.T, np.float32)
    counts = count_near(field.inward(ellipses), x, y, np.ones(len(x), np.int32), np.full((len(ellipses), 1), limit))
    return _leading(np.hstack([counts, ellipses]))


def _leading(*tallies: np.ndarray) -> np.ndarray:
    rows = np.vstack(tallies)
    return rows[np.argsort(-rows[:, 0], kind="stable")[:FINALISTS]]


def _refit(inliers: np.ndarray, winner: Ellipse) -> tuple[Ellipse, tuple[str, ...]]:
    if len(np.unique(inliers[:1000].view(complex))) < 5 and len(inliers) <= 1000:
        raise FitError("No ellipse has five points within the threshold. Raise it, or leave it out.")
    try:
        return orthogonal.refine(inliers, winner)
    except FitError:
        return winner, ("Refitting to the inliers runs off to infinity, so this is the best sample as it was drawn.",)
