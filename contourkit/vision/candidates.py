"""Ellipses along which many edge points face the same way, on every level of a pyramid.

This is the search of `find_ellipses`, given normals. An image also says which points are linked, so beside the
search's own samples there are some from within each arc. A level looks for drops of a few sizes only: noise,
texture and blur then look much the same to it whatever the drop's size.
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Points
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.vectors import length
from contourkit.methods.adaptive import coverage
from contourkit.methods.adaptive.constraints import Known
from contourkit.methods.adaptive.coverage import COVERAGE, IN_BAND, POLARITY, SIGNIFICANCE, TOLERANCE
from contourkit.methods.adaptive.search import Search
from contourkit.vision import arcs
from contourkit.vision.edges import SPAN, Edges

MOST_POINTS = 6000  # on one level
SMALLEST, LARGEST = 2.5, 70.0  # semi-axes, in pixels of the level
LONGEST = 7.0  # times its width. More is a scale bar or a wire.
ROUNDING = 1.0  # pixels of the level. The search takes half of this for the least noise of an edge point.
LEAST_BEND = math.radians(35)  # of an arc that is worth drawing from
SHORTEST_ARC = 8  # points
# Where along an arc its five points lie: over all of it, and over parts, in case its ends run on along a support.
PLACES = np.linspace([0.05, 0.25, 0, 0.5], [0.9, 0.75, 0.5, 1], 5)[[0, 2, 4, 1, 3]].T
GLOBAL_SAMPLES = 300
PER_POINT = 0.1  # local samples
TIGHT = 1.0  # pixels of the level: the tolerance of an ellipse that is an edge, and does not only sum one up
EDGE_WIDTH = 3.0  # pixels of the level: the contrast of a sharp edge over its gradient, once it has been smoothed
REFITS = 3
NEAR_START = 1.5  # semi-major axes from a sample's centre
SEED = 0  # of the samples, so that the drops that are found depend on the frame alone


class Candidate(NamedTuple):
    """An `ellipse` in pixels of the frame, `dark` inside or not.

    `salience` grows with its size, contrast and `cover`, which is the share of it that has edge `points`. These lie
    within `tolerance` of it, and were found among pixels that are `step` wide.
    """

    ellipse: Ellipse
    dark: bool
    salience: float
    cover: float
    points: Points
    tolerance: float
    step: float


def candidates_among(edges: Edges, most: int, start: np.ndarray | None = None, refits: int = REFITS) -> list[Candidate]:
    """So many tight ones and so many loose, on mostly different points; if there is a `start`, only those near it."""
    if len(edges.xy) < SHORTEST_ARC:
        return []
    known = Known("ellipse", min_radius=SMALLEST * edges.step, max_radius=LARGEST * edges.step)
    search = Search(edges.xy, ROUNDING * edges.step, known, SEED, edges.normals)
    pool = np.vstack([search.through(_samples(edges)), search.drawn(min(GLOBAL_SAMPLES, len(edges.xy)), PER_POINT)])
    if start is not None:
        pool = pool[length(pool[:, :2] - start) < NEAR_START * pool[:, 2]]
    pool = search.refitted(_best(search, pool, 2 * most, edges.step), refits)
    return [_described(search, edges, row) for row in _best(search, pool, most, edges.step)]


def _samples(edges: Edges) -> np.ndarray:
    """Rows of five points from each arc that bends, either way."""
    usual_turn = (edges.turn[edges.along(-2 * SPAN)] + edges.turn[edges.along(2 * SPAN)]) / 2
    is_corner = (np.abs(edges.turn - usual_turn) > arcs.CORNER) & (np.abs(edges.turn) > arcs.NOTCH)
    samples = [np.empty((0, 5), int)]
    for arc in arcs.arcs_of(edges, is_corner):
        if len(arc) < SHORTEST_ARC:
            continue
        bends = edges.turn[arc[SPAN:-SPAN]] / (2 * SPAN)
        if (np.abs(bends).sum() + abs(bends.sum())) / 2 > LEAST_BEND:  # the greater of its bends each way
            samples.append(arc[np.rint(PLACES * (len(arc) - 1)).astype(int)])
    return np.vstack(samples)


def _best(search: Search, pool: np.ndarray, most: int, step: float) -> np.ndarray:
    """Tight and loose ellipses are chosen apart, or one round two drops that overlap would take the points of both."""
    pool = pool[(pool[:, SIGNIFICANCE] > 0) & (pool[:, 2] < LONGEST * pool[:, 3]) & (pool[:, POLARITY] != 0)]
    pool = pool[np.argsort(-pool[:, COVERAGE] * pool[:, IN_BAND], kind="stable")]
    is_tight = pool[:, TOLERANCE] <= TIGHT * step
    return np.vstack(
        [part[coverage.unclaimed(search.strips, part)][:most] for part in (pool[is_tight], pool[~is_tight])]
    )


def _described(search: Search, edges: Edges, row: np.ndarray) -> Candidate:
    own = coverage.within(search.strips, row, row[TOLERANCE])
    return Candidate(
        ellipse=Ellipse(*row[:5]),
        dark=bool(row[POLARITY] > 0),
        salience=float(row[COVERAGE] * (edges.strength[own] ** 2).sum()),
        cover=float(row[COVERAGE]),
        points=edges.xy[own],
        tolerance=float(row[TOLERANCE]),
        step=edges.step,
    )
