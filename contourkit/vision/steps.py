"""The steps of `measure_frames`, each to be run alone on one frame. `plots.step` draws the result of any."""

import numpy as np

from contourkit import checks
from contourkit.aliases import FrameSource
from contourkit.errors import FitError, InputError
from contourkit.geometry.ellipse import Ellipse
from contourkit.io.frames import open_frames
from contourkit.vision import detection
from contourkit.vision.candidates import Candidate
from contourkit.vision.edges import Edges, edges_in, pyramid
from contourkit.vision.pixels import Window, usable
from contourkit.vision.settings import SearchArea, Wanted
from contourkit.vision.tracing import Trace, trace

MOST_CANDIDATES = 1000


def find_edges(image: FrameSource, level: int = 0) -> Edges:
    """The edges of one frame, at a resolution that is halved `level` times.

    Returns
    -------
    Edges
        ``xy`` in pixels of the frame, and ``normals`` from dark to bright, both (n, 2); and each point's ``strength``.

    Examples
    --------
    >>> y, x = np.indices((100, 100))
    >>> edges = find_edges(np.hypot(x - 50, y - 50) > 30)
    >>> round(np.hypot(*(edges.xy - 50).T).mean())
    30
    """
    levels = list(pyramid(Window.whole(_pixels(image))))
    return edges_in(levels[checks.count("level", level, 0, len(levels) - 1)])


def find_candidates(image: FrameSource, count: int = 8) -> list[Candidate]:
    """Up to `count` rough ellipses along which the edges of some level face one way, the most salient first.

    Each has its ``ellipse``, and says whether it is ``dark`` inside. Many are not drops.

    Examples
    --------
    >>> image = ck.droplets.simulate_burn(8, rng=0).frames[0]
    >>> bool(find_candidates(image)[0].dark)
    True
    """
    count = checks.count("count", count, 1, MOST_CANDIDATES)
    distinct: list[Candidate] = []
    for candidate in detection.candidates_in(_pixels(image))[0]:
        if not any(detection.is_same(candidate, other) for other in distinct):
            distinct.append(candidate)
    return distinct[:count]


def trace_edge(image: FrameSource, guess: Ellipse | None = None, polarity: str | None = None) -> Trace:
    """The sub-pixel edge of the drop that is about where `guess` is; with no guess, of the likeliest drop.

    `polarity` is "dark" or "bright". With a guess it is "dark" unless it is given.

    Examples
    --------
    >>> edge = trace_edge(ck.droplets.simulate_burn(rng=0).frames[0])
    >>> [gap.kind for gap in edge.gaps], ck.fit(edge.points, rng=0).area > 5000
    (['wire', 'wire', 'wire', 'wire'], True)
    """
    pixels = _pixels(image)
    wanted = Wanted.checked("auto", polarity, None)
    if guess is None:
        found = next(iter(detection.detect(pixels, wanted)), None)
    elif isinstance(guess, Ellipse):
        found = trace(pixels, guess, polarity != "bright")
    else:
        raise InputError(f"guess must be an Ellipse, such as a candidate's ellipse; got a {type(guess).__name__}.")
    if found is None:
        raise FitError("No drop's edge was found. Give a guess that is closer to it, or the other polarity.")
    return found


def _pixels(image: FrameSource) -> np.ndarray:
    frames = open_frames(image)
    if len(frames) != 1:
        raise InputError(f"This takes one frame, not {len(frames)}. Pass open_frames(source)[number].")
    return usable(SearchArea.checked(frames.shape, None, None).crop(frames.values[0]))
