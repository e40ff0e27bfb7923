"""Test an outline against the pixels, and if it is not to be believed, say why.

It is never believed for the sake of the points that it was fitted to. The gradient is sampled anew along the final
outline, whichever method made it and however the drop was found.
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Complexes, Floats, Mask, Pixels, Points
from contourkit.errors import FitError, InputError
from contourkit.geometry.averages import ranked
from contourkit.geometry.polygons import bounds, is_simple, nearest
from contourkit.jit import kernel, step_of_kernel
from contourkit.methods.adaptive.diagnostics import MATERIAL
from contourkit.methods.adaptive.em import INLIER
from contourkit.vision.evidence import MIN_SIGNIFICANCE, ROUGH, strength_of
from contourkit.vision.gaps import PackedGaps, closes, contacts_of
from contourkit.vision.image import TINY, Gradient, Window, crest_shifts, levels_across, norm, oriented, slopes_across
from contourkit.vision.loops import (
    arc_between,
    arcs_in,
    both,
    fill,
    inverse,
    n_true,
    normals_of,
    running_mean,
    running_mean_of_vectors,
)
from contourkit.vision.outlines import FitSettings, Outline, outline_of
from contourkit.vision.path import BLUR, Path, moved, path_along, spaced, unit_of
from contourkit.vision.settings import REMEDIES, Wanted
from contourkit.vision.trace import Trace

MAX_BLUR = 0.4  # of the radius. The blur of the far side then begins to reach the near one.
SHARP = 4.0  # pixels of edge width, which an image in focus may have
MAX_ASTRAY = 0.08  # the share of the edge that may be off the outline, or be bridged where the edge is rough
# Shares of the perimeter. An ellipse is fixed by two thirds of it, but a free outline may do anything in a gap.
MAX_CONIC_GAP, MAX_FREE_GAP = 0.35, 0.22
MAX_OVERLAP = 0.45  # of an ellipse among others. With half hidden, it could be the round end of anything.
MIN_SEEN = 0.3  # or half as much, if the user has said that it is a circle
MAX_AREA_ERROR = 0.05  # its standard error, as a share of it: the 95% interval is then ±10%
NO_EDGE = "the image shows no edge there, beyond what chance would give"

FLAT = 0.005  # of the contrast. Noise alone keeps a level that is not clipped farther below the brightest pixel.
TOE, SHOULDER = 0.05, 0.95  # shares of the contrast
LOPSIDED = 1.15  # the length of the edge's dark half over its bright half's. Blur alone leaves them equal.


class Sighting(NamedTuple):
    """One drop in one frame. `reason` is empty if `status` is "ok"; `outline` is None if nothing fits."""

    trace: Trace
    outline: Outline | None
    status: str
    reason: str


class Shown(NamedTuple):
    """What the pixels show along an outline, away from the lines that close it.

    Attributes
    ----------
    significance : float
        Of the edge there, as in `strength_of`.
    seen, longest_gap : float
        The share that shows an edge, and the share of the whole way round that the longest stretch without one takes.
    is_smeared : bool
        As by motion.
    spacing : float
        Of the points that were tested.
    """

    significance: float
    seen: float
    longest_gap: float
    is_smeared: bool
    spacing: float


def verify(
    image: Pixels, trace: Trace, wanted: Wanted, settings: FitSettings, last: Sighting | None = None
) -> Sighting:
    """Fit the trace, and give the verdict. The fit of its `last` sighting is carried on, if that was closed alike."""
    is_alike = last and last.status == "ok" and _closing(last.trace) == _closing(trace)
    key_fit = last.outline.key_fit if last and last.outline and is_alike else None
    try:
        outline = outline_of(trace, wanted.shape, settings, key_fit)
    except (FitError, InputError, np.linalg.LinAlgError) as error:
        status = "clipped" if trace.is_cut else "poor_fit"
        return Sighting(trace, None, status, f"no outline fits its {len(trace.points)} edge points: {error}")
    shown = _shown_along(outline, trace)
    doubts = {
        "clipped": None if wanted.is_conic else _why_clipped(trace, outline.xy, image.shape),
        "blurred": _why_blurred(trace, shown),
        "poor_fit": _why_poor(trace, outline, shown, wanted),
    }
    status = next((status for status, reason in doubts.items() if reason), "ok")
    return Sighting(trace, outline, status, doubts.get(status) or "")


def _closing(trace: Trace) -> tuple[bool, list[str]]:
    return trace.is_elliptical, [gap.kind for gap in trace.closures]


def _shown_along(outline: Outline, trace: Trace) -> Shown:
    """A shape that the user asked for may be off the edge by that edge's own departure from it.

    Of a faint edge, what is seen may be only the luckier part of the noise, so all of it is tested.
    """
    gradient, typical = trace.evidence.gradient, trace.evidence.path.typical
    n_moves = math.ceil(INLIER * (outline.fit.departure or 0) / gradient.step)
    tests_all = trace.is_faint and not trace.attached
    edge = trace.profile.width, trace.profile.contrast, trace.ellipse.b, _max_width(trace)
    return _shown(gradient, typical, oriented(outline.xy), n_moves, trace.packed_gaps, tests_all, edge)


@kernel
def _shown(
    gradient: Gradient,
    typical: float,
    xy: Points,
    n_moves: int,
    gaps: PackedGaps,
    tests_all: bool,
    edge: tuple[float, float, float, float],
) -> Shown:
    """The outline `xy` is first moved so many times towards the crest."""
    width, contrast, semi_minor, max_width = edge
    points = spaced(xy, unit_of(xy))
    for _ in range(n_moves):
        normals = normals_of(points)
        points = moved(points, crest_shifts(gradient, points, normals), normals)
    path = path_along(points, gradient, typical)

    is_open = _away_from_closures(path, gaps)
    seen = both(path.seen, is_open)
    significance = strength_of(gradient, path, is_open if tests_all else seen, width)[1]
    longest_gap = _longest_gap(both(inverse(path.seen), is_open))

    normals = normals_of(path.points)
    inside = levels_across(gradient.window, path.points, normals, -3 / 4 * semi_minor)
    outside = levels_across(gradient.window, path.points, normals, width)
    across = slopes_across(gradient, path.points, normals, 0.0)
    is_smeared = _is_smeared(path.seen, across, inside, outside, contrast, max_width / gradient.step)
    share = n_true(seen) / n_true(is_open)
    return Shown(significance, share, longest_gap, is_smeared, path.spacing)


@step_of_kernel
def _away_from_closures(path: Path, gaps: PackedGaps) -> Mask:
    is_open = np.empty(len(path.points), np.bool_)
    is_open[:] = True
    for number in range(len(gaps.kinds)):
        if not closes(gaps.kinds[number]):
            continue
        start, end = contacts_of(gaps, number)
        for i in range(len(is_open)):
            along = ((path.points[i] - start) * (end - start).conjugate()).real / (norm(end - start) ** 2 + TINY)
            is_open[i] &= norm(start + min(max(along, 0.0), 1.0) * (end - start) - path.points[i]) > path.spacing / 2
    return is_open


def _why_clipped(trace: Trace, xy: Points, frame_shape: tuple[int, ...]) -> str | None:
    """An outline within a pixel of the outermost ones may go on past them. So does a drop that is dark there."""
    left, top, right, bottom = bounds(xy)
    if min(left, top) >= 1 and right <= frame_shape[1] - 2 and bottom <= frame_shape[0] - 2 and not trace.is_cut:
        return None
    is_outside = ((xy < 1) | (xy > np.array(frame_shape[::-1]) - 2)).any(axis=1)
    share = is_outside.mean() or trace.share_of("border")
    cuts = [gap for gap in trace.gaps if gap.kind == "border"]
    beyond = np.reshape([(gap.start + gap.end) / 2 - trace.radius / 2 * gap.line.normal for gap in cuts], (-1, 2))
    beyond = beyond[((beyond < 0) | (beyond > frame_shape[::-1])).any(axis=1)]
    is_dark = trace.evidence.gradient.window.at(beyond) < trace.profile.level_at(1 / 4)
    if not (is_outside.any() or is_dark.any()):
        return None
    return f"the border of the area searched cuts off {share:.0%} of the outline; {REMEDIES['clipped']}"


def _max_width(trace: Trace) -> float:
    return max(SHARP, MAX_BLUR * trace.radius)


def _why_blurred(trace: Trace, shown: Shown) -> str | None:
    """Being out of focus blurs the edge all round. Motion blurs two opposite ends of it."""
    max_width = _max_width(trace)
    if (width := trace.profile.width) > max_width:
        return f"the edge is {width:.1f} px wide, which is {width / trace.radius:.0%} of the radius"
    if shown.is_smeared and not trace.is_faint:
        return f"two opposite ends are blurred over more than {max_width:.1f} px, as by motion; shorten the exposure"
    return None


@step_of_kernel
def _is_smeared(
    seen: Mask, across: Complexes, inside: Floats, outside: Floats, usual_contrast: float, max_width: float
) -> bool:
    """Whether two opposite points are wider than `max_width`, and twice as wide as the sharp quarter of the edge.

    A width is the contrast over the rise, and so is in pixels of the gradient.
    """
    count = len(seen)
    widths = np.empty(count)
    for i in range(count):
        widths[i] = 0.0 if math.isnan(across[i].real) else outside[i] - inside[i]
    contrasts = running_mean(widths, 2.0 * BLUR)
    rises = running_mean_of_vectors(across, 2.0 * BLUR)
    for i in range(count):
        widths[i] = contrasts[i] / max(rises[i].real, TINY)
    limit = max(max_width, 2 * ranked(widths, count // 4))
    is_wide = np.empty(count, np.bool_)
    for i in range(count):
        is_wide[i] = seen[i] and contrasts[i] > usual_contrast / 2 and widths[i] > limit
    has_pair = False
    for i in range(count):
        has_pair |= is_wide[i] and is_wide[i + count // 2 - count]
    return has_pair


def _why_poor(trace: Trace, outline: Outline, shown: Shown, wanted: Wanted) -> str | None:
    if not is_simple(outline.xy):
        return "the outline crosses itself"
    return _why_unseen(trace, outline, shown, wanted) or _why_astray(trace, outline)


def _why_unseen(trace: Trace, outline: Outline, shown: Shown, wanted: Wanted) -> str | None:
    """Whether the image shows too little edge along the outline."""
    if not shown.significance > MIN_SIGNIFICANCE:
        return NO_EDGE
    # An ellipse that is drawn on from an arc may graze other things' edges, which are no evidence for it.
    seen = min(shown.seen, trace.seen) if trace.is_elliptical else shown.seen
    if seen < MIN_SEEN / (2 if wanted.shape == "circle" else 1):
        return f"only {seen:.0%} of the outline shows an edge"
    if wanted.is_conic:
        return None
    max_gap = MAX_OVERLAP if trace.is_elliptical else MAX_FREE_GAP if outline.fit.shape == "free" else MAX_CONIC_GAP
    if shown.longest_gap > max_gap:
        return f"{shown.longest_gap:.0%} of the outline, in one stretch, shows no edge"
    if trace.evidence.roughness > ROUGH and 1 - trace.seen > MAX_ASTRAY and not trace.is_elliptical:
        return f"the edge is too rough to be bridged across the {1 - trace.seen:.0%} of it that is hidden"
    onward = [gap.path for gap in trace.gaps if gap.kind == "onward"]
    if onward and nearest(outline.xy, np.vstack(onward))[0].max() > BLUR * shown.spacing:
        return "the edge goes on beyond the outline, and does not close"
    return None


@step_of_kernel
def _longest_gap(is_hidden: Mask) -> float:
    """As a share of the way round. A stretch that is shorter than the gap on each side of it does not part them."""
    joined = is_hidden.copy()
    gaps = arcs_in(is_hidden)
    for k in range(len(gaps) if len(gaps) > 1 else 0):
        before, after = gaps[k - 1], gaps[k]
        start, stop = arc_between(before[1] - 1, after[0], len(joined))
        fill(joined, (start, stop), stop - start < min(before[1] - before[0], after[1] - after[0]))
    longest = 0
    for start, stop in arcs_in(joined):
        longest = max(longest, stop - start)
    return longest / len(joined)


def _why_astray(trace: Trace, outline: Outline) -> str | None:
    """Whether the edge is no one drop's, or the outline does not keep to it."""
    fit = outline.fit
    departure = fit.departure or 0
    if trace.evidence.is_pinched:
        return "two notches face each other across the outline, as where two drops meet"
    if departure > MATERIAL * trace.radius:
        return f"the edge departs from the {fit.shape} by {departure / trace.radius:.0%} of the radius"
    by_blur = trace.profile.width * (1 / 4 + 2 * trace.clutter)
    tolerance = max(by_blur, 3 / 4 * trace.evidence.path.spacing) + INLIER * departure
    if (astray := np.count_nonzero(outline.misses > tolerance) / len(trace.points)) > MAX_ASTRAY:
        return f"{astray:.0%} of the edge points are over {tolerance:.2g} px from the {fit.method} outline"
    if (error := outline.area_std / outline.shape.area) > MAX_AREA_ERROR:
        return f"the area is uncertain by {error:.1%}"
    return None


def is_overexposed(image: Pixels, drop: Trace) -> bool:
    profile = drop.profile
    toe, half_way, shoulder = profile.offset_at(np.array([TOE, 0.5, SHOULDER])).tolist()
    dark_half, bright_half = (half_way - toe, shoulder - half_way)[:: 1 if drop.dark else -1]
    has_shape = profile.width > LOPSIDED  # an edge that is one pixel wide has none
    if not (has_shape and dark_half > LOPSIDED * bright_half):
        return False
    left, top, right, bottom = bounds(drop.points)
    brightest = Window.cut(image, (left, top), (right, bottom)).pixels.max()
    bright_side = profile.outer if drop.dark else -profile.inner
    return bool(bright_side > brightest - FLAT * profile.contrast)
