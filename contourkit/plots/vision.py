"""What each step of finding a drop has found, over its frame."""

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from contourkit.errors import InputError
from contourkit.plots import style
from contourkit.plots.style import BELIEVED, DOUBTED, PALETTE, YELLOW, Size, dots, line, loops
from contourkit.vision.edges import Edges
from contourkit.vision.propose import Candidate
from contourkit.vision.trace import Trace
from contourkit.vision.verify import Sighting

MOST_NORMALS = 400
NORMAL = 5  # pixels of the level
ORANGE, SKY = PALETTE[4], PALETTE[5]
GAP_COLORS = PALETTE[5], PALETTE[1], PALETTE[2], PALETTE[7], PALETTE[6], PALETTE[0], PALETTE[8], PALETTE[3]


def step(
    image: ArrayLike,
    found: Edges | list[Candidate] | Trace | Sighting,
    *,
    size: Size = (330, 330),
    title: str = "",
    legend: str | None = "right",
) -> hv.Overlay:
    """A frame under the result of `vision.find_edges`, `find_candidates`, `trace_edge` or `verify_edge`.

    Examples
    --------
    >>> image = ck.droplets.simulate_burn(8, rng=0).frames[0]
    >>> figure = step(image, ck.vision.find_edges(image))
    """
    if isinstance(found, Edges):
        layers = _edges(found)
    elif isinstance(found, Trace):
        layers = _trace(found)
    elif isinstance(found, Sighting):
        xy = found.outline.xy if found.outline else found.trace.outline
        layers = [line(loops([xy]), BELIEVED if found.status == "ok" else DOUBTED, f"outline: {found.status}")]
    elif isinstance(found, list) and all(isinstance(candidate, Candidate) for candidate in found):
        layers = _candidates(found)
    else:
        raise InputError("Give the result of find_edges, find_candidates, trace_edge or verify_edge in ck.vision.")
    return style.plane([style.picture(image), *layers], style.corners(image), size, title, on_image=True, legend=legend)


def _edges(edges: Edges) -> list[hv.Element]:
    some = slice(None, None, 1 + len(edges.xy) // MOST_NORMALS + NORMAL // 2)
    strokes = np.stack([edges.xy[some], edges.xy[some] + NORMAL * edges.step * edges.normals[some]], axis=1)
    return [
        line(loops(strokes), SKY, "to the bright side", line_width=style.THIN),
        dots(edges.xy, ORANGE, "edge", size=1.5),
    ]


def _candidates(candidates: list[Candidate]) -> list[hv.Element]:
    dark = loops(candidate.outline for candidate in candidates if candidate.dark)
    bright = loops(candidate.outline for candidate in candidates if not candidate.dark)
    return [
        line(dark, ORANGE, "dark inside", line_width=style.MEDIUM),
        line(bright, SKY, "bright inside", line_width=style.MEDIUM),
    ]


def _trace(trace: Trace) -> list[hv.Element]:
    layers = [dots(trace.points, YELLOW, "edge", size=2.5, line_color=ORANGE)]
    for kind, color in zip(dict.fromkeys(gap.kind for gap in trace.gaps), GAP_COLORS, strict=False):
        paths = [np.vstack([gap.start, gap.path, gap.end]) for gap in trace.gaps if gap.kind == kind]
        layers.append(line(loops(paths), color, kind, line_width=style.WIDE))
    return layers
