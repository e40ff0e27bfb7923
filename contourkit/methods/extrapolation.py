"""Doubt a contour that is mostly extrapolated, unless it is an ellipse that the points lie on exactly."""

import numpy as np

from contourkit.aliases import Mask
from contourkit.geometry.stacks import in_frames, widest_spaces

MOST_POINTS = 500  # that are looked at
EXACT = 1e-5  # of the radius
LEAST_COVER = 0.4  # of the way round
SPACING = 8  # times the mean space between points. A second gap that is narrower is only that.
THIN = 3.0  # a over b, from which an ellipse may be no more than the noise along one stroke
ON_STROKE = 0.8  # the share of the points that a parabola must pass
STROKE_WIDTH = 0.35  # semi-minor axes, within which it does
FARTHEST = 9.0  # semi-major axes. A farther point would decide the parabola alone.


def too_little_arc(sets: np.ndarray, ellipses: np.ndarray, is_circle: Mask) -> np.ndarray:
    """For a stack of point sets and their ellipses, the reason to doubt each, or an empty string."""
    reasons = np.full(len(sets), "", object)
    sets = sets[:, :: 1 + sets.shape[1] // MOST_POINTS]
    if sets.shape[1] < 2:
        return reasons
    u, v = in_frames(ellipses, sets)
    a, b = ellipses[:, 2:3], ellipses[:, 3:4]
    is_inexact = np.abs(np.hypot(u, v) - 1).max(axis=1) >= EXACT

    widest, second = widest_spaces(np.arctan2(v, u))
    covers = 1 - widest - second * (second > SPACING / sets.shape[1])
    # A short arc can pass for one whole side of a thin ellipse, but its normals still turn through little.
    one_sided = np.flatnonzero(widest > 1 / 2)
    turning = 1 - widest_spaces(np.arctan2(a[one_sided] * v[one_sided], b[one_sided] * u[one_sided]))[0]
    covers[one_sided] = np.minimum(covers[one_sided], turning)
    for row in np.flatnonzero(is_inexact & (covers <= LEAST_COVER)):
        remedy = "Add points farther round" + ("" if is_circle[row] else ', or give shape="circle" if it is one')
        reasons[row] = f"The points go only {covers[row]:.0%} of the way round, and the rest is a guess. {remedy}."

    if len(thin := np.flatnonzero(is_inexact & (a > THIN * b)[:, 0])):
        reasons[thin[_are_strokes(u[thin], v[thin])]] = (
            "The points lie along one short arc, and do not fix a closed contour. Add points farther round."
        )
    return reasons


def _are_strokes(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Whether one parabola passes nearly all the points far closer than the two sides of their ellipse lie apart."""
    terms = along.clip(-FARTHEST, FARTHEST)[..., None] ** np.arange(3)
    parabolas = terms @ (np.linalg.pinv(terms) @ across[..., None])
    return np.quantile(np.abs(across - parabolas[..., 0]), ON_STROKE, axis=1) < STROKE_WIDTH
