"""Section 5.1: Fischler and Bolles's random sample consensus.

1. For each sampled ellipse, count the points within a threshold of it. The distances are to first order, for speed.
2. Count again, with exact distances, for the few with the most. The one with the most then wins.
3. Make an orthogonal fit to the winner's inliers.

The paper leaves the threshold to the user. By default, ours follows the noise that the adaptive method finds.
"""

from functools import partial

import numpy as np

from contourkit.aliases import Floats, Points
from contourkit.cloud.consensus import count_near
from contourkit.errors import FitError
from contourkit.geometry.ellipse import Ellipse
from contourkit.methods import orthogonal
from contourkit.methods.adaptive.method import noise_of
from contourkit.methods.adaptive.scaled import FARTHEST, Scaled
from contourkit.methods.adaptive.search import BAND
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit

VOTERS = 2000  # of more points, a random subset is counted
FINALISTS = 8
LEAST_THRESHOLD = 1e-6  # by default, as a share of the points' scale: the first count is in single precision
SURELY_ENOUGH = 1000  # inliers. So many are not searched for repeats.


def fit(problem: Problem, threshold: float | None = None, shape: str = "auto") -> Fit:
    """The sampled ellipse with the most points near it, refitted to those points."""
    shape = "circle" if shape == "circle" else "ellipse"
    points = problem.points
    voters = Scaled.of(points.distinct, problem.seed, VOTERS)
    if threshold is None:
        threshold = voters.unit * max(BAND * noise_of(problem, voters, shape), LEAST_THRESHOLD)

    cloud = problem.circles if shape == "circle" else problem.cloud
    scaled_threshold = min(threshold / voters.unit, FARTHEST)
    finalists = cloud.reduce(partial(_counted, voters, scaled_threshold), _most_counted)
    if not len(finalists):
        raise FitError("No sample of the points gives an ellipse: they lie on lines or an open curve. Check them.")

    voting = points.distinct[voters.rows]
    ellipses = [Ellipse(*row[1:]) for row in finalists]
    winner = max(ellipses, key=lambda ellipse: np.count_nonzero(ellipse.distance(voting) <= threshold))
    inliers = winner.distance(points.rows) <= threshold

    ellipse, errors, doubts = _refitted(points.rows[inliers], winner, shape)
    return problem.from_ellipse(
        ellipse,
        shape=shape,
        ellipse_std=errors,
        inliers=inliers,
        settings={"threshold": threshold},
        warnings=doubts,
    )


def _counted(voters: Scaled, threshold: float, ellipses: Floats) -> Floats:
    """Rows of a count and five parameters, for the ellipses with the most inliers."""
    x, y = np.ascontiguousarray(voters.xy.T, np.float32)
    scaled = (ellipses - [*voters.origin, 0, 0, 0]) / [voters.unit, voters.unit, voters.unit, voters.unit, 1]
    counts = count_near(scaled, x, y, threshold)
    return _most_counted(np.column_stack([counts, ellipses]))


def _most_counted(*parts: Floats) -> Floats:
    rows = np.vstack(parts)
    return rows[np.argsort(-rows[:, 0], kind="stable")[:FINALISTS]]


def _refitted(inliers: Points, winner: Ellipse, shape: str) -> orthogonal.Solution:
    needed = 3 if shape == "circle" else 5
    if len(inliers) <= SURELY_ENOUGH and len(np.unique(inliers.view(complex))) < needed:
        raise FitError(f"No {shape} has {needed} points within the threshold. Raise it, or leave it out.")
    try:
        return orthogonal.refine(inliers, winner, shape == "circle")
    except FitError:
        doubt = "Refitting to the inliers runs off to infinity, so this is the best sample as it was drawn."
        return orthogonal.Solution(winner, None, (doubt,))
