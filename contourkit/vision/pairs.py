"""Part an outline that goes round two drops. If they overlap deeply, it has no notch, but it is made of two circles."""

from contextlib import suppress

import numpy as np

from contourkit.aliases import Points
from contourkit.errors import FitError
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.vectors import length
from contourkit.methods import direct
from contourkit.vision.candidates import Candidate
from contourkit.vision.tracing import Trace

ON_CIRCLE = 0.2  # pixels. An outline that is this near to one ellipse, in RMS, is not parted.
STARTS = 12  # places round the outline from which a circle is grown
FIRST_ARC = 0.2  # of the points
LEAST_ARC = 0.15  # the same, on the smaller circle
EXPLAINED = 0.8  # the same, on both. Blur takes the rest off them, where they meet.
LEAST_APART = 0.3  # radii. A single drop that is a little flattened is like two circles that are nearer.
FEWEST_POINTS = 6


def as_two_circles(found: Trace) -> list[Candidate]:
    """Both, the one with more of the edge first; or none, if they do not explain the edge."""
    if found.misfit < ON_CIRCLE:
        return []
    count = len(found.points)
    left = found.points
    circles = []
    for _ in range(2):
        circle, is_on = _fullest_circle(left, max(int(FIRST_ARC * count), FEWEST_POINTS))
        if circle is None or is_on.sum() < LEAST_ARC * count or circle.a > found.ellipse.a:
            return []
        share = length(np.diff(left[is_on], axis=0)).clip(max=found.ellipse.perimeter / count).sum() / circle.perimeter
        circles.append(Candidate(circle, found.dark, 0.0, share, left[is_on], ON_CIRCLE, 1))
        left = left[~is_on]
    first, second = (candidate.ellipse for candidate in circles)
    nearest = max(abs(first.a - second.a), LEAST_APART * min(first.a, second.a))
    do_cross = nearest < length(first.center - second.center) < first.a + second.a
    return circles if do_cross and len(left) < (1 - EXPLAINED) * count else []


def _fullest_circle(xy: Points, arc: int) -> tuple[Ellipse | None, np.ndarray]:
    best = None
    best_is_on = np.zeros(len(xy), bool)
    if len(xy) < FEWEST_POINTS:
        return best, best_is_on
    for start in range(0, len(xy), 1 + len(xy) // STARTS):
        is_on = np.roll(np.arange(len(xy)) < arc, start)
        with suppress(FitError):
            for _ in range(2):
                circle = direct.circle_of(xy[is_on])
                is_on = np.abs(length(xy - circle.center) - circle.a) < ON_CIRCLE
                if is_on.sum() < FEWEST_POINTS:
                    break
            if is_on.sum() > best_is_on.sum():
                best = circle
                best_is_on = is_on
    return best, best_is_on
