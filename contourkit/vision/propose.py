"""Rough outlines at which a drop may be. None of them is trusted.

There are four searches on an image pyramid, since each finds what the others miss:

- *ellipses* along which many edge points face the same way, by `methods.adaptive.search`. An arc is enough, so
  this finds a cap on a surface, and drops that overlap;
- *loops*, which are chains of edge points that close. They may have any shape;
- *blobs*, which are the darkest and the brightest patches, even where stronger edges are all round them;
- *rings* round which the gradient points the same way, however faint it is at any one pixel.

A level looks for drops of a few sizes only. Noise, texture and blur then look much the same whatever the drop's size.
Ellipses and loops are sought on every level, rings on the smaller levels, and blobs on one. In a crowd, or for a drop
that is known to be plain, only ellipses and loops are sought. If the user gave a surface, `caps_on` adds the patches
that stand on it.
"""

import math
import sys
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special
from scipy.spatial import ConvexHull
from skimage.filters import threshold_otsu

from contourkit.aliases import Floats, Mask, Pixels, Points
from contourkit.geometry.conics import Five
from contourkit.geometry.contour import equivalent_ellipse
from contourkit.geometry.ellipse import Ellipse, polar
from contourkit.geometry.polygons import evenly_spaced, moments
from contourkit.geometry.vectors import length
from contourkit.jit import brief_kernel, kernel
from contourkit.methods.adaptive import coverage
from contourkit.methods.adaptive.constraints import Known
from contourkit.methods.adaptive.coverage import COVERAGE, IN_BAND, POLARITY, SIGNIFICANCE, TOLERANCE
from contourkit.methods.adaptive.search import Search
from contourkit.vision.captions import captions_in, is_lettering
from contourkit.vision.edges import SPAN, Edges, edges_in, pyramid
from contourkit.vision.gaps import Line
from contourkit.vision.image import (
    BINOMIAL,
    TINY,
    WORKING_RADIUS,
    Window,
    as_complex,
    as_xy,
    gradient_of,
    shrunk,
    size_of,
    slopes_across,
    smoothed,
)

MAX_EDGE_POINTS = 6000  # on one level, when one drop is sought. It bounds the time for a frame full of texture.
MIN_AXIS, MAX_AXIS = 2.5, 70.0  # semi-axes, in pixels of the level
MAX_ELONGATION = 10.0  # more is a scale bar or a wire
CORNER = math.radians(30)  # a change of turn at which a chain is cut into arcs
# The parts of an arc that are sampled, since its ends may run on along a support: most of it, and then halves, quarters
# and eighths that overlap. And where along each part its five points lie, of which the first three also give a circle.
PARTS = [(0.05, 0.9), *((k / 2 / n, (k / 2 + 1) / n) for n in (2, 4, 8) for k in range(2 * n - 1))]
PLACES = np.array([np.linspace(start, stop, 5)[[0, 2, 4, 1, 3]] for start, stop in PARTS])
CELL = 3.3  # pixels of the level: three steps along a chain, as in `methods.adaptive.search`
REFITS = 5  # after which an ellipse that lies on an edge has stopped moving
RING_RADII = 10 * 2 ** (np.arange(6) / 6)  # pixels of the level: an octave, in steps that a ring's own width fills
FFT_STEP = 16  # pixels. Sides are padded to multiples of it, so that the searches of a film share their filters.
MIN_RING = 0.3  # the correlation, which noise reaches at a few places in a frame
MAX_RING_SIDE, MAX_BLOB_SIDE = 640, 200  # pixels of the largest levels on which those are sought. They bound the time.
BLOB_SHARES = 2.0 ** -np.arange(1.5, 8, 0.5)  # of the frame that is darker, from a third to a two-hundredth
N_BLOBS = 3  # the largest patches that are proposed at each grey level
CAP_FOOT = 3  # pixels of the level above a surface, which a patch must reach to stand on it
MAX_TWIN_DISTANCE = 0.15  # of the radius. Two ellipses that are nowhere farther apart lead the tracer to the same edge.


class Candidate(NamedTuple):
    """A rough `outline` in pixels of the frame, `dark` inside or not, and an `ellipse` that is like it.

    `salience` grows with its size, contrast and `coverage`, which is the share of it that has edge `points`. These lie
    within `tolerance` of it, and were found among pixels that are `step` wide.
    """

    ellipse: Ellipse
    dark: bool
    salience: float
    coverage: float
    points: Points
    tolerance: float
    step: float
    outline: Points
    is_loop: bool = False

    def is_like(self, other: "Candidate") -> bool:
        one, two = self.ellipse, other.ellipse
        apart = math.hypot(one.x - two.x, one.y - two.y) + max(abs(one.a - two.a), abs(one.b - two.b))
        return self.dark == other.dark and apart < MAX_TWIN_DISTANCE * max(one.b, two.b)


class Proposals(NamedTuple):
    """The candidates of each search, the most salient first; and the boxes round any text."""

    loops: list[Candidate]
    ellipses: list[Candidate]
    blobs: list[Candidate]
    rings: list[Candidate]
    captions: np.ndarray


class Scope(NamedTuple):
    """The square within `reach` of a `center`, in which drops are sought whose radii are between two bounds.

    Unless they `may_be_faint`, their edges are plain, and so only ellipses and loops are sought.
    """

    center: np.ndarray = np.zeros(2)
    reach: float = sys.maxsize
    radii: tuple[float, float] = (0, math.inf)
    may_be_faint: bool = True

    def has(self, least: float, most: float) -> bool:
        return self.radii[0] < most and least < self.radii[1]


def propose(
    image: Pixels, per_level: int | None, start: np.ndarray | None = None, scope: Scope | None = None
) -> Proposals:
    """Candidates in a `usable` image. If there is a `start`, only those round it are returned.

    `per_level` bounds the number of ellipses and rings from each level. None means that the frame is a crowd: there is
    then no bound, and only ellipses and loops are sought.
    """
    ellipses: list[Candidate] = []
    loops: list[Candidate] = []
    blobs: list[Candidate] = []
    rings: list[Candidate] = []
    boxes = [np.empty((0, 4))]
    scope = scope or Scope()
    for whole in pyramid(Window.cut(image, scope.center - scope.reach, scope.center + scope.reach)):
        if not whole.pixels.size:
            break
        if not scope.may_be_faint and scope.radii[0] / (2 * whole.step) > 2 * MIN_AXIS:
            continue  # the next level shows the least of them amply
        level = whole if start is None else whole.round(start, 2 * MAX_AXIS)
        edges = edges_in(level, per_level and MAX_EDGE_POINTS)
        ellipses += _ellipses(edges, per_level, start)
        loops += _loops(edges)
        if per_level and scope.may_be_faint and scope.has(RING_RADII[0] * level.step, 2 * RING_RADII[0] * level.step):
            rings += _rings(level, per_level, start)
        if per_level and scope.may_be_faint:
            blobs += _blobs(level)
        boxes.append(captions_in(edges))
    captions = np.vstack(boxes)

    def ranked(candidates: list[Candidate]) -> list[Candidate]:
        kept = [one for one in candidates if not is_lettering(one.ellipse, captions)]
        kept = [one for one in kept if start is None or polar(one.ellipse, start[None])[0][0] < 1 + MAX_TWIN_DISTANCE]
        return sorted(kept, key=lambda one: -one.salience)

    return Proposals(ranked(loops), ranked(ellipses), ranked(blobs), ranked(rings), captions)


def _ellipses(edges: Edges, count: int | None, start: np.ndarray | None) -> list[Candidate]:
    if len(edges.xy) < 2 * len(PLACES[0]):
        return []
    known = Known("ellipse", min_radius=MIN_AXIS * edges.step, max_radius=MAX_AXIS * edges.step)
    search = Search(edges.xy, edges.step, known, 0, edges.normals, CELL * edges.step)
    pool = search.through(_samples(edges))
    if start is not None:
        pool = pool[length(pool[:, :2] - start) < (1 + MAX_TWIN_DISTANCE) * pool[:, 2]]
    pool = search.refitted(_best(search, pool, count and 2 * count, edges.step), REFITS)
    return [_as_candidate(search, edges, row) for row in _best(search, pool, count, edges.step)]


def _samples(edges: Edges) -> np.ndarray:
    """Rows of five points from the `PARTS` of each arc between corners, where they bend by more than a corner does."""
    usual_turn = (edges.turn[edges.along(-2 * SPAN)] + edges.turn[edges.along(2 * SPAN)]) / 2
    is_corner = np.minimum(np.abs(edges.turn - usual_turn), np.abs(edges.turn)) > CORNER
    cuts = np.union1d(edges.starts, np.flatnonzero(np.diff(is_corner)) + 1)
    samples = (cuts[:-1, None, None] + np.rint(PLACES * (np.diff(cuts)[:, None, None] - 1)).astype(int)).reshape(-1, 5)
    first, last = samples[:, 0], samples[:, 2]
    bends = np.abs(edges.turn).cumsum() / (2 * SPAN)
    return samples[(last - first > SPAN) & (bends[last] - bends[first] > CORNER / 2)]


def _best(search: Search, pool: np.ndarray, count: int | None, step: float) -> np.ndarray:
    """Tight and loose ellipses are chosen apart, or one round two drops that overlap would take the points of both."""
    pool = pool[(pool[:, SIGNIFICANCE] > 0) & (pool[:, 2] < MAX_ELONGATION * pool[:, 3]) & (pool[:, POLARITY] != 0)]
    pool = pool[np.argsort(-pool[:, COVERAGE] * pool[:, IN_BAND], kind="stable")]
    is_tight = pool[:, TOLERANCE] <= step
    parts = pool[is_tight], pool[~is_tight]
    return np.vstack([part[coverage.unclaimed(search.strips, part)][:count] for part in parts])


def _as_candidate(search: Search, edges: Edges, row: np.ndarray) -> Candidate:
    """The `Candidate` for one `row` of the search.

    If its points span under a third of the ellipse, its outline is that arc, closed by its chord.
    """
    own = coverage.within(search.strips, row, row[TOLERANCE])
    ellipse = Ellipse(*row[:5].tolist())
    points, strengths = edges.xy[own], edges.strength[own]
    return Candidate(
        ellipse=ellipse,
        dark=bool(row[POLARITY] > 0),
        salience=float(row[COVERAGE] * (strengths @ strengths)),
        coverage=float(row[COVERAGE]),
        points=points,
        tolerance=float(row[TOLERANCE]),
        step=edges.step,
        outline=_arc_round(tuple(ellipse), np.sort(polar(ellipse, points)[1])),
    )


@brief_kernel
def _arc_round(ellipse: Five, angles: Floats) -> Points:
    """Its vertices, from the end of the widest gap in some sorted `angles`; and only up to the gap, if that is most."""
    first, widest = angles[0], 0.0
    for i in range(len(angles)):
        gap = angles[i] - angles[i - 1] + math.tau * (i == 0)
        if gap > widest:
            first, widest = angles[i], gap
    span = math.tau - widest if widest > 2 / 3 * math.tau else math.tau
    x, y, a, b, theta = ellipse
    turn = complex(math.cos(theta), math.sin(theta))
    outline = np.empty(2 * WORKING_RADIUS, np.complex128)
    for k in range(len(outline)):
        angle = first + k * span / len(outline)
        outline[k] = complex(x, y) + turn * complex(a * math.cos(angle), b * math.sin(angle))
    return as_xy(outline)


def _loops(edges: Edges) -> list[Candidate]:
    """A chain counts as closed if its ends are nearer than the radius of a circle as long."""
    counts = np.diff(edges.starts)
    apart = length(edges.xy[edges.starts[:-1]] - edges.xy[edges.starts[1:] - 1]) / edges.step
    loops = []
    for chain in np.flatnonzero((apart < counts / math.tau) & (counts > math.tau * MIN_AXIS)):
        own = slice(edges.starts[chain], edges.starts[chain + 1])
        xy = edges.xy[own]
        ellipse = equivalent_ellipse(xy)
        if ellipse.b < MAX_AXIS * edges.step and ellipse.a < 2 * MAX_ELONGATION * ellipse.b:
            share = counts[chain] / (counts[chain] + apart[chain])
            salience = float((edges.strength[own] ** 2).sum() * ellipse.b / ellipse.a)
            loops.append(Candidate(ellipse, moments(xy)[0] > 0, salience, share, xy, edges.step, edges.step, xy, True))
    return loops


def _blobs(level: Window) -> list[Candidate]:
    """The convex hulls of patches, since glints dent them. The roundest are the most salient.

    Such patches have any size, so one level is enough: the first that is small enough.
    """
    size = level.pixels.size
    if size > MAX_BLOB_SIDE**2 or (level.step > 1 and 4 * size <= MAX_BLOB_SIDE**2):
        return []
    smooth = smoothed(level.filled().pixels, BINOMIAL)
    blobs = []
    for sign in (1, -1):
        for grey in np.unique(np.quantile(sign * smooth, BLOB_SHARES)):
            labels, _ = ndimage.label(sign * smooth <= grey)
            areas = np.bincount(labels.ravel())
            areas[np.r_[0, labels[0], labels[-1], labels[:, 0], labels[:, -1]]] = 0
            largest = np.argsort(-areas, kind="stable")[:N_BLOBS]
            for label in largest[areas[largest] > math.pi * (2 * MIN_AXIS) ** 2]:
                xy = level.corner + level.step * np.argwhere(labels == label)[:, ::-1]
                hull = evenly_spaced(xy[ConvexHull(xy, qhull_options="QJ").vertices], 2 * WORKING_RADIUS)
                ellipse = equivalent_ellipse(hull)
                circularity = math.pi * size_of(hull) ** 2 / ellipse.area
                solidity = min(areas[label] * level.step**2 / ellipse.area, 1)
                salience = circularity**4 * solidity**2 * math.sqrt(ellipse.b)
                blobs.append(Candidate(ellipse, sign > 0, salience, 1.0, hull, level.step, level.step, hull))
    return blobs


def caps_on(image: Pixels, surface: Line) -> list[Candidate]:
    """The largest dark and bright patches that stand on a known surface. They may be too flat for any other search."""
    level = next(
        level for level in pyramid(Window.whole(image).filled()) if level.pixels.size <= (2 * MAX_RING_SIDE) ** 2
    )
    xy = level.corner + level.step * np.indices(level.pixels.shape, float)[::-1].transpose(1, 2, 0)
    heights = surface.heights(xy) / level.step
    on_line = level.pixels[(heights > 1) & (heights < CAP_FOOT)]
    if not len(on_line) or not np.ptp(on_line):
        return []
    caps = []
    for dark in (True, False):
        labels, _ = ndimage.label(((level.pixels < threshold_otsu(on_line)) == dark) & (heights > 0))
        areas = np.bincount(labels.ravel())
        areas[
            np.r_[
                0, labels[0], labels[-1], labels[:, 0], labels[:, -1], np.setdiff1d(labels, labels[heights < CAP_FOOT])
            ]
        ] = 0
        if areas.max() > math.pi * (2 * MIN_AXIS) ** 2:
            own = xy[labels == areas.argmax()]
            hull = evenly_spaced(own[ConvexHull(own, qhull_options="QJ").vertices], 4 * WORKING_RADIUS)
            caps.append(Candidate(equivalent_ellipse(hull), dark, 1.0, 1.0, hull, level.step, level.step, hull))
    return caps


def _rings(level: Window, count: int, start: np.ndarray | None) -> list[Candidate]:
    """The peaks of the correlation between rings of outward arrows and the gradient, scaled to about unit length.

    That varies slowly from pixel to pixel, so it is correlated at half the resolution.
    """
    if min(level.pixels.shape) < 2 * RING_RADII[0] or level.pixels.size > MAX_RING_SIDE**2:
        return []
    gradient = gradient_of(level, 1)
    directions = np.nan_to_num(gradient.slopes * (1 / (np.abs(gradient.slopes) + np.float32(gradient.texture + TINY))))
    arrows = gradient._replace(slopes=directions)
    across, down = (shrunk(level._replace(pixels=part.copy()), 2) for part in (directions.real, directions.imag))
    scores = _ring_correlations(across.pixels, down.pixels)

    rings = []
    for sign in (1, -1):
        best = scores.max(axis=0) if sign > 0 else -scores.min(axis=0)
        rows, columns = np.divmod(np.flatnonzero(_peaks_of(best)), best.shape[1])
        centers = across.corner + across.step * np.column_stack([columns, rows])
        radii = level.step * RING_RADII[(sign * scores[:, rows, columns]).argmax(axis=0)]
        is_near = np.ones(len(rows), bool) if start is None else length(centers - start) < radii
        for peak in np.flatnonzero(is_near)[np.argsort(-best[rows, columns][is_near], kind="stable")][:count]:
            x, y = centers[peak]
            circle = Ellipse(x, y, radii[peak], radii[peak])
            salience = float(best[rows[peak], columns[peak]]) * math.sqrt(radii[peak])
            xy = circle.outline(2 * WORKING_RADIUS)
            outwards = as_complex(xy - circle.center) / circle.a
            is_on = sign * slopes_across(arrows, as_complex(xy), outwards, 0.0).real > MIN_RING
            if is_on.mean() > 1 / 2:  # less is an arc, which the ellipses have
                rings.append(Candidate(circle, sign > 0, salience, 1.0, xy[is_on], level.step, level.step, xy))
    return rings


def _ring_correlations(across: Floats, down: Floats) -> Floats:
    """For each radius, with a field of arrows that has these two components."""
    height, width = across.shape
    sides = (FFT_STEP * math.ceil((side + RING_RADII[-1] / 2) / FFT_STEP) for side in (height, width))
    shape = tuple(fft.next_fast_len(side, real=True) for side in sides)
    k_down, k_across, transforms = _ring_transforms(*shape)
    divergence = 1j * (k_across * fft.rfft2(across, shape) + k_down * fft.rfft2(down, shape))
    return fft.irfft2(divergence * transforms, shape)[:, :height, :width]


@kernel
def _peaks_of(correlations: Floats) -> Mask:
    """Where they are over `MIN_RING`, and greater than at any neighbouring pixel."""
    height, width = correlations.shape
    is_peak = np.zeros((height, width), np.bool_)
    for y in range(height):
        for x in range(width):
            here = correlations[y, x]
            if here > MIN_RING:
                is_peak[y, x] = True
                for row in range(max(y - 1, 0), min(y + 2, height)):
                    for column in range(max(x - 1, 0), min(x + 2, width)):
                        is_peak[y, x] &= here >= correlations[row, column]
    return is_peak


@lru_cache(16)
def _ring_transforms(height: int, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The frequencies down and across, and for each radius the Bessel function J₁ over the size of the frequency."""
    down = (math.tau * fft.fftfreq(height)[:, None]).astype(np.float32)
    across = (math.tau * fft.rfftfreq(width)).astype(np.float32)
    frequencies = np.hypot(across, down).clip(TINY)
    radii = (RING_RADII / 2).tolist()
    return down, across, np.array([special.j1(radius * frequencies) / frequencies for radius in radii])
