"""From a rough guess at a drop to the points of its edge, and what lies in the gaps between them.

1. Edges are found in a window round the guess, at a resolution at which every drop is about the same size.
2. `arcs` chooses those that are the drop's, and `mirrors` leaves out its reflection.
3. `supports` says what each gap is, and where the drop ends.
4. The arcs give a better guess. If it is much better, the steps so far are repeated.
5. `subpixel` moves the points to the half-intensity edge, at full resolution.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Pixels, Points
from contourkit.errors import FitError, InputError
from contourkit.geometry.algebraic import misfits_of
from contourkit.geometry.averages import median
from contourkit.geometry.contour import equivalent_ellipse
from contourkit.geometry.ellipse import OCTAGON, Ellipse, polar
from contourkit.geometry.vectors import length
from contourkit.methods import direct
from contourkit.vision import arcs, mirrors
from contourkit.vision.contacts import levelled, sharpened
from contourkit.vision.edges import SPAN, Edges, edges_in
from contourkit.vision.ligaments import with_ligament
from contourkit.vision.pixels import Window
from contourkit.vision.subpixel import Profile, half_intensity
from contourkit.vision.supports import TAIL, TOUCHING, Gap, gaps_between

WORKING_RADIUS = 40  # pixels of the level. Notches still show, and noise and texture mostly do not.
SMALL = 28  # pixels of radius. Smoothing rounds much of such a drop into its supports, so it is also traced enlarged.
MARGIN = 0.9  # radii round the guess, in which lobes and the tails of supports are sought
MOST_ROUNDS = 5  # of choosing arcs and guessing again, in case the guesses never settle
CLOSE = 0.12  # of the radius. A guess that was this good has chosen the same arcs as a better one would.
FEWEST_POINTS = 10  # twice the parameters of an ellipse
MOST_POINTS = 300  # of an edge, which bounds the time for a large drop
WIDE_GAP = 0.12  # of the way round. The chord across a narrower one hardly changes the moments.
WILD = 2.0  # the factor by which an ellipse through short arcs may exceed the guess that chose them
SHORT_ARCS = 0.5  # of the way round. Less fixes a circle, but hardly an ellipse.


@dataclass(frozen=True, eq=False)
class Trace:
    """The visible edge of one drop, in pixels of the frame.

    Attributes
    ----------
    points : (n, 2) array
        The half-intensity crossings, in order from +x towards +y.
    normals : (n, 2) array
        Unit vectors out of the drop.
    dark : bool
        Whether the drop is darker than what is round it.
    gaps : tuple
        Each with its ``kind``, ``start`` and ``end``. The outline is straight across a "surface", a "mirror" or a
        "needle", and follows a "ligament". It is bridged across a "wire", a "neighbour", the "border" or an edge that
        has "faded".
    ellipse : Ellipse
        About as large as the drop: the guess for the next frame.
    profile
        The usual ``levels`` at ``offsets`` across the edge, negated if the drop is bright.
    clutter : float
        The length of the other strong and crooked edges round the drop, over that of its own.
    is_elliptical : bool
        Whether the points were picked out from those of its neighbours by taking the drop to be an ellipse.
    """

    points: Points
    normals: Floats
    dark: bool
    gaps: tuple[Gap, ...]
    ellipse: Ellipse
    profile: Profile
    clutter: float
    is_elliptical: bool = False

    @property
    def attached(self) -> bool:
        """Whether anything touches the drop."""
        return any(gap.kind in TOUCHING for gap in self.gaps)

    @property
    def support(self) -> Gap | None:
        """The widest gap at which something touches the drop. One that closes it comes first."""
        touching = [gap for gap in self.gaps if gap.kind in TOUCHING]
        return max(touching, key=lambda gap: (gap.closes, length(gap.end - gap.start)), default=None)

    @property
    def closures(self) -> list[Gap]:
        """The gaps at which the drop ends, so that the fit is not continued across them."""
        return [gap for gap in self.gaps if gap.closes]

    @property
    def radius(self) -> float:
        """Of the circle with the area of `ellipse`."""
        return math.sqrt(self.ellipse.a * self.ellipse.b)

    @property
    def is_cut(self) -> bool:
        """Whether its edge runs into the border of the frame."""
        return any(gap.kind == "border" for gap in self.gaps)

    @property
    def seen(self) -> float:
        """The share of the way round that shows an edge."""
        return 1 - math.fsum(self.shares.tolist())

    @property
    def hidden(self) -> float:
        """The share that shows none, although it is in the frame."""
        return 1 - self.seen - self.share_of("border") if self.gaps else 0.0

    @cached_property
    def misfit(self) -> float:
        """The RMS distance of the points from their best ellipse, in pixels; infinite if none fits."""
        (misfit,) = misfits_of(np.ascontiguousarray(self.points)[None]).tolist()
        return math.inf if math.isnan(misfit) else misfit

    @cached_property
    def shares(self) -> np.ndarray:
        """The share of the way round that each gap takes."""
        return np.array(_shares(self.gaps, self.ellipse))

    def share_of(self, *kinds: str) -> float:
        """The share of the way round that lies in gaps of these kinds."""
        return math.fsum(share for gap, share in zip(self.gaps, self.shares.tolist(), strict=True) if gap.kind in kinds)


class _Sketch(NamedTuple):
    """The drop's arcs among the edges of one level."""

    window: Window
    edges: Edges
    arcs: list[arcs.Arc]
    gaps: list[Gap]
    ellipse: Ellipse


def trace(image: Pixels, guess: Ellipse, dark: bool) -> Trace | None:
    """The edge of the drop that is about where `guess` is, or None if there is none. `image` must be `usable`."""
    found = _traced(image, guess, dark, enlarged=False)
    if found is None or not found.attached or math.sqrt(guess.a * guess.b) > SMALL:
        return found
    closer = _traced(image, guess, dark, enlarged=True)
    return closer if closer and closer.hidden < found.hidden else found


def _traced(image: Pixels, guess: Ellipse, dark: bool, enlarged: bool) -> Trace | None:
    sketch = None
    for _ in range(MOST_ROUNDS):
        if (sketch := _sketch(image, guess, dark, enlarged)) is None:
            return None
        moved = np.abs(polar(guess, sketch.ellipse.center + OCTAGON @ sketch.ellipse.axes)[0] - 1).max()
        guess = sketch.ellipse
        if moved < CLOSE:
            break
    return _refined(sketch, image, dark) if sketch else None


def _sketch(image: Pixels, guess: Ellipse, dark: bool, enlarged: bool) -> _Sketch | None:
    radius = math.sqrt(guess.a * guess.b)
    step = 0.5 if enlarged and radius < WORKING_RADIUS else max(round(min(radius, *image.shape) / WORKING_RADIUS), 1)
    half = length(guess.axes.T) + max(MARGIN * radius, TAIL / 2 * step)
    window = Window.cut(image, guess.center - half, guess.center + half, dark)
    if min(window.pixels.shape) < 2 * SPAN * step:
        return None
    edges = edges_in(window.resampled(step))
    view = arcs.View.of(edges, guess)
    own = arcs.own_arcs(edges, arcs.arcs_of(edges, arcs.corners_for(edges, guess)), view)
    if sum(map(len, own)) < FEWEST_POINTS:
        return None
    own = arcs.without_neighbours(edges, mirrors.on_one_side(edges, own, guess), view)
    own, gaps = gaps_between(edges, own, guess, view, np.array(image.shape[::-1]))
    xy = edges.xy[np.concatenate(own)]
    if len(xy) < FEWEST_POINTS:
        return None
    return _Sketch(window, edges, own, gaps, _next_guess(xy, gaps, guess))


def _shares(gaps: tuple[Gap, ...] | list[Gap], ellipse: Ellipse) -> list[float]:
    if not gaps:
        return []
    angles = polar(ellipse, np.array([end for gap in gaps for end in (gap.start, gap.end)]))[1].tolist()
    overlap = arcs.OVERLAP  # arcs may overlap a little, and that is no gap of nearly a whole turn
    spans = [(end - start + overlap) % math.tau - overlap for start, end in zip(angles[::2], angles[1::2], strict=True)]
    return [max(span, 0) / math.tau for span in spans]


def _next_guess(xy: Points, gaps: list[Gap], guess: Ellipse) -> Ellipse:
    """The ellipse with the moments of the outline or, where much of that must be bridged, one through its arcs."""
    try:
        if any(gap.closes for gap in gaps) or max(bridged := _shares(gaps, guess)) < WIDE_GAP:
            found = equivalent_ellipse(xy)
        else:
            found = direct.circle_of(xy) if 1 - sum(bridged) < SHORT_ARCS else direct.ellipse_of(xy)
    except (FitError, InputError):
        return guess
    return found if found.a < WILD * guess.a and found.b > 1 else guess


def _refined(sketch: _Sketch, image: Pixels, dark: bool) -> Trace | None:
    """Without the points whose place or profile a corner has disturbed."""
    edges = sketch.edges
    is_break = [gap.kind != "faded" or length(gap.end - gap.start) > SPAN * edges.step for gap in sketch.gaps]
    kept = []
    for number, arc in enumerate(sketch.arcs):
        inset = min(SPAN - 1, len(arc) // 4)
        kept.append(arc[inset * is_break[number - 1] : len(arc) - inset * is_break[number]])
    own = np.concatenate(kept)
    own = own[:: 1 + len(own) // MOST_POINTS]
    crossings = half_intensity(sketch.window, edges.xy[own], edges.normals[own], max(edges.step, 1), sketch.ellipse.b)
    if len(crossings.xy) < FEWEST_POINTS:
        return None
    gaps = [sharpened(gap, sketch.window, edges.step) for gap in compress(sketch.gaps, is_break)]
    gaps = [levelled(gap, edges, own) for gap in gaps]
    gaps = [with_ligament(gap, image, sketch.ellipse, dark, edges.step) for gap in gaps]
    normals = edges.normals[own[crossings.found]]
    return Trace(crossings.xy, normals, dark, tuple(gaps), sketch.ellipse, crossings.profile, _clutter(sketch))


def _clutter(sketch: _Sketch) -> float:
    edges = sketch.edges
    own = np.concatenate(sketch.arcs)
    is_other = (edges.strength > median(edges.strength[own]) / 2) & (polar(sketch.ellipse, edges.xy)[0] > 1)
    is_other &= np.abs(edges.turn) > arcs.NOTCH / 2
    is_other[own] = False
    return np.count_nonzero(is_other) / len(own)
