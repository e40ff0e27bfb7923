"""Whether the drops of a crowd are dark or bright. Each whole ellipse has one vote, weighted by its contrast."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from contourkit.vision.candidates import Candidate
from contourkit.vision.detection import candidates_in, is_lettering

WHOLE = 0.7  # the cover of an ellipse that votes
PART = 0.3  # that of a dark one whose bright centre does not
LARGEST_RATIO = 30.0  # of a drop's size to its bright centre's
DARK_LEAD = 2.0  # Most drops are backlit, and a porthole must not outvote the one drop that is seen through it.
PER_LEVEL = 200  # candidates


def usual_polarity(images: Iterable[np.ndarray]) -> str:
    dark_votes = bright_votes = 0.0
    for image in images:
        candidates, captions = candidates_in(image, per_level=PER_LEVEL)
        candidates = [one for one in candidates if one.cover > PART and not is_lettering(one.ellipse, captions)]
        dark = [one for one in candidates if one.dark]
        dark_votes += _votes(dark)
        bright_votes += _votes([one for one in candidates if not one.dark and not _is_centre(one, dark)])
    return "dark" if DARK_LEAD * dark_votes >= bright_votes else "bright"


def _is_centre(bright: Candidate, dark: list[Candidate]) -> bool:
    inner = bright.ellipse
    return any(
        np.hypot(inner.x - outer.x, inner.y - outer.y) < outer.b / 2 and inner.b < outer.b < LARGEST_RATIO * inner.b
        for outer in (one.ellipse for one in dark)
    )


def _votes(candidates: list[Candidate]) -> float:
    """One thing is a candidate on several levels, so those at one place share a vote."""
    whole = [one for one in candidates if one.cover > WHOLE]
    if not whole:
        return 0.0
    centers = np.array([one.ellipse.center for one in whole])
    sharing = KDTree(centers).query_ball_point(centers, [one.ellipse.b / 2 for one in whole], return_length=True)
    return float(np.sum([one.salience / len(one.points) for one in whole] / sharing))
