"""Decide whether to believe an outline, and if not, say why.

Every method's outline is tested against the edge. Adaptive's is also tested on its error bars.
"""

import math
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from contourkit.errors import FitError, InputError
from contourkit.geometry.averages import median
from contourkit.geometry.contour import Contour
from contourkit.geometry.gaps import gaps_at
from contourkit.geometry.polygons import nearest
from contourkit.geometry.vectors import length
from contourkit.methods.adaptive.diagnostics import MATERIAL
from contourkit.methods.adaptive.em import INLIER
from contourkit.vision.outlines import FitSettings, Outline, outline_of, warm_outlines
from contourkit.vision.settings import REMEDIES, Wanted
from contourkit.vision.supports import Gap
from contourkit.vision.tracing import Trace

BORDER = 0.5  # pixels. An outline nearer than this to the outermost ones may go on past them.
MOST_BLUR = 0.4  # of the radius. The blur of the far side then begins to reach the near one.
LEAST_BLUR = 4.0  # pixels of edge width, which a sharp image may have
ON_EDGE = 0.02  # of the radius
LEAST_ON_EDGE = 0.75  # pixels
ON_BLURRED_EDGE = 0.25  # of its width. In a crowd, what is behind an edge moves it by so much.
MOST_ASTRAY = 0.08  # of the edge points
# Shares of the perimeter. An ellipse is fixed by two thirds of it, but a free outline may do anything in a gap.
LONGEST_GAP = {"circle": 0.35, "ellipse": 0.35, "free": 0.22}
LONGEST_OVERLAP = 0.45  # of an ellipse among others. With half hidden, it could be the round end of anything.
MOST_HIDDEN = 0.7  # in all the gaps together, however short each is
LEAST_ARC = {"circle": 0.15, "ellipse": 0.3}  # of the perimeter, where the user has given the shape
MOST_AREA_ERROR = 0.02  # its standard error, as a share of it
MOST_OVERLAPPED_AREA_ERROR = 0.06  # the same for a drop that others hide, or that departs from the shape asked for
WIDEST_BAND = 0.06  # of the radius: the standard error of the least certain vertex
LEAST_BAND = 1.0  # pixels


class Sighting(NamedTuple):
    """One drop in one frame. `reason` is empty if `status` is "ok"; `outline` is None if nothing fits."""

    trace: Trace
    outline: Outline | None
    status: str
    reason: str


def judge_steady(
    traces: list[Trace], frame_shape: tuple[int, ...], wanted: Wanted, settings: FitSettings
) -> list[Sighting]:
    """`judge` a drop that is steady from each trace to the next.

    Its gaps are then the same, and it keeps clear of the border. So once it has been "ok", an outline that fits as
    closely is as sound.
    """
    sightings: list[Sighting] = []
    while len(sightings) < len(traces):
        sightings.append(first := judge(traces[len(sightings)], frame_shape, wanted, settings))
        if first.status == "ok" and first.outline and first.outline.key_fit:
            sharp = list(takewhile(lambda trace: not why_blurred(trace), traces[len(sightings) :]))
            outlines = warm_outlines(first.outline.key_fit, sharp, wanted.shape)
            sightings += [Sighting(trace, outline, "ok", "") for trace, outline in zip(sharp, outlines, strict=False)]
    return sightings


def judge(trace: Trace, frame_shape: tuple[int, ...], wanted: Wanted, settings: FitSettings) -> Sighting:
    """Fit the trace, and give the verdict."""
    try:
        outline = outline_of(trace, wanted.shape, settings)
        doubt = _why_poor(trace, outline, wanted)
    except (FitError, InputError, np.linalg.LinAlgError) as error:
        outline, doubt = None, f"no outline fits its {len(trace.points)} edge points: {error}"
    clipping = None if wanted.is_conic else why_clipped(trace, outline, frame_shape)
    for status, reason in (("clipped", clipping), ("blurred", why_blurred(trace)), ("poor_fit", doubt)):
        if reason:
            return Sighting(trace, outline, status, reason)
    return Sighting(trace, outline, "ok", "")


def why_clipped(trace: Trace, outline: Outline | None, frame_shape: tuple[int, ...]) -> str | None:
    xy = trace.points if outline is None else outline.xy
    x, y = xy.T
    height, width = frame_shape
    is_outside = (np.minimum(x, y) < BORDER) | (x > width - 1 - BORDER) | (y > height - 1 - BORDER)
    is_cut_and_unfitted = outline is None and trace.is_cut
    is_cut_far = trace.share_of("border") >= LONGEST_GAP["free"]
    if not (is_outside.any() or is_cut_and_unfitted or is_cut_far):
        return None
    share = max(is_outside.mean(), trace.share_of("border"))
    return f"the border of the area searched cuts off {share:.0%} of the outline; {REMEDIES['clipped']}"


def why_blurred(trace: Trace) -> str | None:
    width = trace.profile.width
    if width <= max(LEAST_BLUR, MOST_BLUR * trace.radius):
        return None
    return f"the edge is {width:.1f} px wide, which is {width / trace.radius:.0%} of the radius"


def _why_poor(trace: Trace, outline: Outline, wanted: Wanted) -> str | None:
    fit = outline.fit
    tolerance = max(LEAST_ON_EDGE, ON_EDGE * trace.radius, trace.is_elliptical * ON_BLURRED_EDGE * trace.profile.width)
    if fit.departure:
        if fit.departure > MATERIAL * trace.radius:
            return f"the edge departs from the {fit.shape} by {fit.departure / trace.radius:.0%} of the radius"
        tolerance += INLIER * fit.departure
    polygon = outline.shape if isinstance(outline.shape, Contour) else Contour(outline.xy)
    distances, places = nearest(polygon.xy, trace.points)
    places = places[distances < tolerance]
    if (astray := 1 - len(places) / len(distances)) > MOST_ASTRAY:
        return f"{astray:.0%} of the edge points are over {tolerance:.2g} px from the {fit.method} outline"

    closed = [nearest(polygon.xy, chord)[1] for chord in chords(trace.closures, trace.points)]
    gaps = gaps_at(polygon, np.concatenate([places, *closed]))
    if wanted.is_conic:
        if gaps.support < LEAST_ARC[wanted.shape]:
            return f"only {gaps.support:.0%} of the {wanted.shape} shows an edge"
    elif gaps.longest > (LONGEST_OVERLAP if trace.is_elliptical else LONGEST_GAP[fit.shape]):
        return f"{gaps.longest:.0%} of the outline, in one stretch, shows no edge"
    elif 1 - gaps.support > MOST_HIDDEN:
        return f"{1 - gaps.support:.0%} of the outline shows no edge"

    if fit.radial_std is not None:
        if (band := fit.radial_std[outline.fitted].max(initial=0)) > max(LEAST_BAND, WIDEST_BAND * trace.radius):
            return f"part of the outline is uncertain by {band:.1f} px"
        most_error = MOST_OVERLAPPED_AREA_ERROR if trace.is_elliptical or fit.departure else MOST_AREA_ERROR
        if (error := area_std(outline) / outline.shape.area) > most_error:
            return f"the area is uncertain by {error:.1%}"
    return None


def chords(closures: list[Gap], edge: np.ndarray) -> list[np.ndarray]:
    """Points along each closure, as close together as those of the `edge`."""
    if not closures:
        return []
    spacing = median(length(edge[1:] - edge[:-1]))
    straight = [np.linspace(gap.start, gap.end, 2 + int(length(gap.end - gap.start) / spacing)) for gap in closures]
    return [gap.path if len(gap.path) else chord for gap, chord in zip(closures, straight, strict=True)]


def area_std(outline: Outline) -> float:
    """NaN if the method gives none. Of a closed outline, the fit's in the share that its remaining vertices have."""
    fit = outline.fit
    if fit.area_std is None or fit.radial_std is None:
        return math.nan
    if outline.xy is fit.xy:
        return fit.area_std
    return fit.area_std * float(fit.radial_std[outline.fitted].sum() / max(fit.radial_std.sum(), np.finfo(float).tiny))
