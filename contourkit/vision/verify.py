"""Fit a traced edge, and test the final outline against the pixels. It is never believed for the sake of its points.

An edge along the outline must be better than chance in one of three ways. It may stand out from the noise point by
point. Summed all round, it may be sharper than the texture beside it, as a faint rim is. Or the grey level may rise
across it at a coarse scale, as it does round a soft pupil.
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Pixels, Points
from contourkit.errors import FitError, InputError
from contourkit.geometry.polygons import is_simple, nearest
from contourkit.vision.image import Gradient, oriented
from contourkit.vision.outlines import FitSettings, Outline, outline_of
from contourkit.vision.settings import Wanted
from contourkit.vision.support import runs_of
from contourkit.vision.trace import REACHES, STIFFNESS, Strip, best_columns, seen_among
from contourkit.vision.tracing import Trace
from contourkit.vision.verdict import LEAST_ARC, LONGEST_GAP, MOST_HIDDEN, Sighting, area_std, why_blurred, why_clipped

ON_EDGE = 2  # fortieths of the radius, or a pixel, within which an edge is the outline's
SHUFFLES = 4  # are enough for the mean of what chance gives
BLOCK = 4  # normals that are slid together, so that texture keeps its grain
SCORE_SPREAD = 0.25  # the standard deviation of a score that lies anywhere from 0 to 1
COARSE_RADIUS = 10  # pixels, at which a drop is still a disc and its texture is gone
# In standard deviations. The tracer has chosen among so many outlines that it reaches about 6 in pure noise.
MIN_SIGNIFICANCE = 6.5
MAX_STRENGTH = 1000.0  # keeps that of a noiseless edge finite
MAX_AREA_ERROR = 0.05  # its standard error, as a share of it: the 95% interval is then ±10%
NO_EDGE = "the image shows no edge there, beyond what chance would give"


class EdgeSupport(NamedTuple):
    """What the image shows along an outline, away from the lines that close it.

    `significance` is in standard deviations of chance. `seen` and `longest_gap` are shares of the way round.
    """

    significance: float
    seen: float
    longest_gap: float


def verify(image: Pixels, trace: Trace, wanted: Wanted, settings: FitSettings) -> Sighting:
    """The status is "empty" if there is no edge at all. Any other says that something is there."""
    try:
        outline = outline_of(trace, wanted.shape, settings)
    except (FitError, InputError, np.linalg.LinAlgError) as error:
        return Sighting(trace, None, "empty", f"no outline fits the {len(trace.points)} edge points there: {error}")
    support = edge_support(image, outline.xy, trace)
    if not support.significance > MIN_SIGNIFICANCE:
        return Sighting(trace, outline, "empty", NO_EDGE)
    doubts = {
        "clipped": None if wanted.is_conic else why_clipped(trace, outline, image.shape),
        "blurred": why_blurred(trace),
        "poor_fit": _why_poor(outline, support, wanted),
    }
    status = next((status for status, reason in doubts.items() if reason), "ok")
    return Sighting(trace, outline, status, doubts.get(status) or "")


def _why_poor(outline: Outline, support: EdgeSupport, wanted: Wanted) -> str | None:
    if not is_simple(np.ascontiguousarray(outline.xy)):
        return "the outline crosses itself"
    if support.seen < LEAST_ARC.get(wanted.shape, 1 - MOST_HIDDEN):
        return f"only {support.seen:.0%} of the outline shows an edge"
    if not wanted.is_conic and support.longest_gap > LONGEST_GAP[outline.fit.shape]:
        return f"{support.longest_gap:.0%} of the outline, in one stretch, shows no edge"
    if (error := area_std(outline) / outline.shape.area) > MAX_AREA_ERROR:
        return f"the area is uncertain by {error:.1%}"
    return None


def edge_support(image: Pixels, outline: Points, trace: Trace) -> EdgeSupport:
    outline = oriented(outline)
    gradient = Gradient.round(outline, image, trace.dark)
    strip = Strip.along(outline, gradient, REACHES[0])
    scale = strip.offsets[1] - strip.offsets[0]
    is_open = np.ones(len(strip.xy), bool)
    for gap in trace.closures:
        is_open &= nearest(np.vstack([gap.start, gap.end]), strip.xy)[0] > ON_EDGE * scale
    is_tested = is_open & ~np.isnan(strip.rise[:, len(strip.offsets) // 2])
    if is_tested.sum() < BLOCK:
        return EdgeSupport(0, 0, 1)

    scores = strip.scores
    band = scores[:, np.abs(strip.offsets) <= max((ON_EDGE + 0.5) * scale, 1)]
    seen = seen_among(band[np.arange(len(band)), best_columns(band)])
    longest_gap = max(map(len, runs_of(~seen & is_open)), default=0) / len(seen)

    sharpness = (_total(band[is_tested]) - _by_chance(scores[is_tested])) / (SCORE_SPREAD * math.sqrt(is_tested.sum()))
    coarse = Gradient.round(outline, image, trace.dark, COARSE_RADIUS)
    cosines = np.nan_to_num(coarse.across(strip.xy[is_tested], strip.normals[is_tested])[1])
    n_independent = len(cosines) * scale / coarse.step  # they are two scales apart, and smoothing spans two pixels
    contrast = cosines.mean() * math.sqrt(2 * n_independent)  # the cosine of a random angle has a variance of 1/2
    rise = np.median(strip.rise[is_tested, len(strip.offsets) // 2])
    strength = rise / max(gradient.texture, strip.typical / MAX_STRENGTH)
    return EdgeSupport(np.max([strength, sharpness, contrast]), seen[is_open].mean(), longest_gap)


def _by_chance(scores: Floats) -> float:
    """The total of the best path through a strip whose normals have been slid past one another."""
    rows, columns = scores.shape
    slides = np.random.default_rng(0).integers(columns, size=(SHUFFLES, rows // BLOCK + 1)).repeat(BLOCK, axis=1)
    places = (np.arange(columns) + slides[:, :rows, None]) % columns
    return float(np.mean([_total(np.take_along_axis(scores, slid, axis=1)) for slid in places]))


def _total(scores: Floats) -> float:
    columns = best_columns(scores)
    return scores[np.arange(len(scores)), columns].sum() - STIFFNESS * (np.diff(columns, append=columns[0]) ** 2).sum()
