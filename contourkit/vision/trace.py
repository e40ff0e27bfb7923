"""From a rough outline to the points of a drop's edge, and what lies in the gaps between them.

1. `path` finds the best closed path through the gradient, in a strip along the outline.
2. `support` says which of its points are the drop's, and what the gaps between those are.
3. The result is a better outline, for which the steps are repeated in a narrower strip.
4. `subpixel` moves the drop's points to the half-intensity edge, at full resolution.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Mask, Pixels, Points
from contourkit.geometry.algebraic import misfit_of
from contourkit.geometry.contour import equivalent_ellipse
from contourkit.geometry.ellipse import Ellipse
from contourkit.geometry.polygons import bounds, is_simple
from contourkit.geometry.vectors import length
from contourkit.jit import brief_kernel, kernel, step_of_kernel
from contourkit.vision.bridges import bridged
from contourkit.vision.evidence import MIN_SIGNIFICANCE, Evidence, form_of, strength_of
from contourkit.vision.gaps import AT_WIRE, NO_GAPS, ONWARD, TOUCHING, Gap, Line, PackedGaps, are_all, no_gaps
from contourkit.vision.image import BINOMIAL, WORKING_RADIUS, Gradient, Window, as_xy, gradient_of, oriented, size_of
from contourkit.vision.loops import normals_of, picked
from contourkit.vision.overlaps import close_as_ellipse
from contourkit.vision.path import FAINT, Path, path_through, strip_along
from contourkit.vision.sides import WITHIN
from contourkit.vision.subpixel import EdgeProfile, crossings_of, figures_of
from contourkit.vision.support import Given, close, close_at_wires

# The half-width of the strip in each round of tracing, as a share of the drop's radius. WIDE is for a guess that is as
# far off as one drawn by hand, NEAR for a good guess, and NARROW for the outline from the frame before.
WIDE, NEAR, NARROW = (0.3, 0.15), (0.15, 0.08), (0.08,)
# Where the edge goes on beyond the outline, each round follows it for most of a radius. This bounds the rounds.
MAX_ROUNDS = 6
MIN_POINTS = 10  # twice the parameters of an ellipse
NOWHERE = complex(math.nan, math.nan)
MIN_RADIUS = 3.5  # pixels. The blur of a smaller drop's far side reaches its near one.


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
        "needle". It is bridged across a "wire", a "neighbour", the "border" or an edge that has "faded". At one that
        is "onward", the edge goes on and was not seen to close.
    ellipse : Ellipse
        With the drop's area and second moments.
    profile
        The usual ``levels`` at ``offsets`` across the edge, negated if the drop is bright.
    clutter : float
        The median gradient round the drop, over that at its edge. It is 0 in a clean image.
    is_elliptical : bool
        Whether the points were picked out from those of its neighbours by taking the drop to be an ellipse.
    evidence
        The gradient in which it was traced, and the path through that.
    wires
        If its only gaps are at wires: those, as they were when they were last told from the image.
    """

    points: Points
    normals: Floats
    dark: bool
    gaps: tuple[Gap, ...]
    ellipse: Ellipse
    profile: EdgeProfile
    clutter: float
    is_elliptical: bool = False
    evidence: Evidence = field(default=None, repr=False)  # type: ignore[assignment]
    wires: PackedGaps = field(default=NO_GAPS, repr=False)

    @cached_property
    def packed_gaps(self) -> PackedGaps:
        return PackedGaps.of(self.gaps)

    @cached_property
    def _derived(self) -> tuple[Points, Floats, float]:
        return _derived_from(np.ascontiguousarray(self.points), self.packed_gaps)

    @property
    def outline(self) -> Points:
        """The points, with each gap closed or roughly bridged."""
        return self._derived[0]

    @property
    def shares(self) -> np.ndarray:
        """The share of the way round that each gap takes."""
        return self._derived[1]

    @property
    def misfit(self) -> float:
        """The RMS distance of the points from their best ellipse, in pixels; infinite if none fits."""
        return self._derived[2]

    @property
    def attached(self) -> bool:
        """Whether anything touches the drop."""
        return self.support is not None

    @property
    def support(self) -> Gap | None:
        """The widest gap at which something touches the drop. One that closes it comes first."""
        touching = [gap for gap in self.gaps if gap.kind in TOUCHING]
        return max(touching, key=lambda gap: (gap.closes, gap.width), default=None)

    @property
    def closures(self) -> list[Gap]:
        """The gaps at which the drop ends, so that the fit is not continued across them."""
        return [gap for gap in self.gaps if gap.closes]

    @property
    def radius(self) -> float:
        """Of the circle with the area of `ellipse`."""
        return math.sqrt(self.ellipse.a * self.ellipse.b)

    @property
    def energy(self) -> float:
        """Of its edge as a signal: the square of the contrast, summed round it."""
        return math.tau * self.radius * self.profile.contrast**2

    @property
    def is_faint(self) -> bool:
        """Whether the gradient at its edge is under ``2 * FAINT`` times the texture round it."""
        return FAINT * self.clutter > 1 / 2

    @property
    def is_cut(self) -> bool:
        """Whether its edge runs into the border of the frame."""
        return any(gap.kind == "border" for gap in self.gaps)

    @property
    def ends_short(self) -> bool:
        """Whether its edge stops far from a contact, which is then a guess."""
        contacts = [contact for gap in self.closures for contact in (gap.start, gap.end)]
        return any(length(self.points - one).min() > WITHIN * self.evidence.path.spacing for one in contacts)

    @property
    def seen(self) -> float:
        """The share of the way round that shows an edge."""
        return 1 - math.fsum(self.shares.tolist()) if self.gaps else 1.0

    @property
    def hidden(self) -> float:
        """The share that shows none, although it is in the frame."""
        return 1 - self.seen - self.share_of("border") if self.gaps else 0.0

    def share_of(self, *kinds: str) -> float:
        """The share of the way round that lies in gaps of these kinds."""
        return math.fsum(self.shares[place] for place, gap in enumerate(self.gaps) if gap.kind in kinds)


class Round(NamedTuple):
    """What one round of tracing found: a `path` whose edge has this `rise`, its `gaps`, and a better `outline`."""

    gradient: Gradient
    path: Path
    rise: float
    is_own: Mask
    gaps: PackedGaps
    wires: PackedGaps
    outline: Points


def trace(
    image: Pixels,
    guess: Points,
    dark: bool,
    reaches: tuple[float, ...] = WIDE,
    surface: Line | None = None,
    inside: np.ndarray | None = None,
    is_elliptical: bool = False,
    earlier: Trace | None = None,
) -> Trace | None:
    """The edge of the drop that is about where the outline `guess` is, or None if there is none.

    The `image` must be `usable`. `surface` and `inside` are as in `Given`. A drop in a crowd `is_elliptical`
    wherever its edge is broken. What touched it in an `earlier` frame is sought where it was.
    """
    outline = oriented(guess)
    if surface is not None and surface.is_fixed:  # what lies beyond it is moved on to it
        outline = outline - np.outer(surface.heights(outline).clip(max=0), surface.normal)
    line = (complex(*surface.point), complex(*surface.normal), surface.is_fixed) if surface else (NOWHERE, 0j, False)
    wires = earlier.wires if earlier else NO_GAPS
    contacts = [complex(*end.tolist()) for gap in earlier.closures for end in (gap.start, gap.end)] if earlier else []
    given = Given(*line, NOWHERE if inside is None else complex(*inside), np.array(contacts, complex))
    size = size_of(outline)
    for _ in range(MAX_ROUNDS):
        if not size > MIN_RADIUS / 2:
            return None
        last = _round(*_window_round(outline, size, image, dark), outline, reaches[0], given, is_elliptical, wires)
        outline, wires = last.outline, last.wires
        if not len(outline):
            return None
        if not is_simple(outline):  # as it may be where a drop only grazes the film's surface
            is_doubted = surface is not None and not surface.is_fixed
            return trace(image, guess, dark, reaches, None, inside, is_elliptical) if is_doubted else None
        last_size, size = size, size_of(outline)
        if ONWARD in last.gaps.kinds.tolist():
            continue
        if len(reaches) == 1 and abs(size / last_size - 1) < reaches[0] / 2:
            break  # or else the path may be at the limit of the strip, and not yet on the crest
        reaches = reaches[1:] or reaches

    gradient, path, rise, is_own, gaps, _, _ = last
    window = gradient.window.filled() if image.dtype.kind == "f" else gradient.window
    points, normals, samples, figures, derived = _edge(window, gradient, path, is_own, gaps, size)
    profile = EdgeProfile(*samples)
    evidence = Evidence(gradient, path, is_own, *figures)
    ellipse = equivalent_ellipse(outline)
    is_edge = profile.contrast > 0 and evidence.significance > MIN_SIGNIFICANCE
    if len(points) < MIN_POINTS or not (ellipse.b > MIN_RADIUS and is_edge):
        return None
    clutter = gradient.texture / rise
    is_elliptical = is_elliptical and len(gaps.kinds) > 0
    found = Trace(points, normals, dark, gaps.unpacked(), ellipse, profile, clutter, is_elliptical, evidence, wires)
    vars(found).update(packed_gaps=gaps, _derived=derived)  # which are then not found again
    return found


def _window_round(outline: Points, radius: float, image: Pixels, dark: bool) -> tuple[Window, int]:
    """Out to one `radius` from the `outline`, with the drop made dark; and the factor that gives the working radius."""
    factor = max(round(min(radius, *image.shape) / WORKING_RADIUS), 1)
    margin = radius + len(BINOMIAL) * factor
    left, top, right, bottom = bounds(outline)
    return Window.cut(image, (left - margin, top - margin), (right + margin, bottom + margin), dark), factor


@kernel
def _round(
    window: Window, factor: int, outline: Points, reach: float, given: Given, is_elliptical: bool, wires: PackedGaps
) -> Round:
    """The first two steps. The better outline is empty if too little of the path is a drop's edge."""
    gradient, path, rise = _plainest_path(window, factor, outline, reach)
    is_own, gaps = close_at_wires(path, wires)
    if rise < 4 * FAINT * gradient.texture and not strength_of(gradient, path, path.seen, 0.0)[0] > -1 / 2:
        return Round(gradient, path, rise, is_own, gaps, wires, outline[:0])  # it is far from an edge, with many gaps
    if is_elliptical:
        is_own, gaps = close_as_ellipse(gradient, path, outline)
    elif not len(gaps.kinds):
        is_own, gaps = close(gradient, path, given)
        wires = gaps if are_all(gaps, AT_WIRE) and math.isnan(given.foot.real) else no_gaps()
    points = as_xy(picked(path.points, is_own))
    outline = bridged(points, gaps)[0] if len(points) >= MIN_POINTS else points[:0]
    return Round(gradient, path, rise, is_own, gaps, wires, outline)


@kernel
def _edge(
    window: Window, gradient: Gradient, path: Path, is_own: Mask, gaps: PackedGaps, radius: float
) -> tuple[Points, Floats, tuple[Floats, Floats], tuple, tuple[Points, Floats, float]]:
    """The last step. Returns a `Trace`'s points, normals, profile, figures of evidence, and what is derived."""
    normals = picked(normals_of(path.points), is_own)
    points, found, offsets, levels = crossings_of(window, picked(path.points, is_own), normals, gradient.step, radius)
    figures = strength_of(gradient, path, is_own, figures_of(offsets, levels)[2]) + form_of(path, is_own)
    return points, as_xy(picked(normals, found)), (offsets, levels), figures, _derived_from(points, gaps)


@brief_kernel
def _derived_from(points: Points, gaps: PackedGaps) -> tuple[Points, Floats, float]:
    """A `Trace`'s outline, shares and misfit."""
    if not len(points):
        return points, np.zeros(len(gaps.kinds)), math.inf
    outline, shares = bridged(points, gaps)
    misfit = misfit_of(points)
    return outline, shares, math.inf if math.isnan(misfit) else misfit


@step_of_kernel
def _plainest_path(window: Window, factor: int, outline: Points, reach: float) -> tuple[Gradient, Path, float]:
    """And the rise of its edge.

    A faint edge that is soft stands out of the noise better at half the resolution, if the drop is large enough.
    """
    gradient = gradient_of(window, factor)
    strip = strip_along(outline, gradient, reach)
    if strip.rise < FAINT * gradient.texture and size_of(outline) > 0.6 * WORKING_RADIUS * gradient.step:
        coarse = gradient_of(window, 2 * factor)
        coarse_strip = strip_along(outline, coarse, reach)
        if coarse_strip.rise * gradient.texture > strip.rise * coarse.texture:
            gradient, strip = coarse, coarse_strip
    return gradient, path_through(strip, gradient), strip.rise
