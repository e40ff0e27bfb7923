"""Trace a drop that others overlap, by taking it to be an ellipse.

In a crowd, what runs on from a gap is one neighbour after another, and says little. So the edge is sought point by
point along a candidate, and whatever does not lie on one ellipse is left to the neighbours.
"""

import math

import numpy as np
from scipy import ndimage

from contourkit.aliases import Pixels, Points
from contourkit.errors import FitError
from contourkit.geometry.ellipse import Ellipse, even_angles, polar
from contourkit.geometry.vectors import length
from contourkit.methods import direct
from contourkit.vision.arcs import normals_at
from contourkit.vision.candidates import Candidate
from contourkit.vision.pixels import Window
from contourkit.vision.subpixel import Profile, half_intensity
from contourkit.vision.supports import Gap
from contourkit.vision.tracing import FEWEST_POINTS, MOST_POINTS, Trace

BREAK = 3.0  # pixels of the level between edge points, beyond which there is a gap
ROUNDS = 3  # of fitting an ellipse and leaving out what is off it
OFF = 3.5  # times the median distance from the ellipse: 2.4 standard deviations
LEAST_OFF, MOST_OFF = 0.1, 0.6  # pixels
BLUR_OFF = 0.2  # of the edge's width, if that is more. Both are a little under what the verdict allows.
RIM_SAMPLES = 48
LEAST_RIM = 0.85  # of the way round. Chance arcs of a mottled background make ellipses with less.
STANDING_OUT = 2.0  # the least contrast, in standard deviations of the background along the edge
ONE_SIGMA = 0.5, 0.84  # quantiles
BESIDE = 1.0  # edge widths outside the outline, at which a neighbour would show


def trace_along(image: Pixels, candidate: Candidate) -> Trace | None:
    guess = candidate.ellipse
    step = candidate.step
    reach = 2 * guess.a + BREAK * step
    window = Window.cut(image, guess.center - reach, guess.center + reach, candidate.dark)
    angles = _angles_of_edge(candidate)
    if len(angles) < FEWEST_POINTS:
        return None
    normals = normals_at(guess, angles)
    crossings = half_intensity(window, guess.at(angles), normals, max(candidate.tolerance, 1), guess.b)
    xy = crossings.xy
    normals = normals[crossings.found]

    is_kept = np.ones(len(xy), bool)
    for _ in range(ROUNDS):
        if is_kept.sum() < FEWEST_POINTS:
            return None
        try:
            distances = direct.ellipse_of(xy[is_kept]).distance(xy)
        except FitError:
            return None
        is_kept = distances < np.clip(
            OFF * np.median(distances), LEAST_OFF, max(MOST_OFF, BLUR_OFF * crossings.profile.width)
        )
    if is_kept.sum() < FEWEST_POINTS:
        return None
    if _share_of_rim(window, guess, crossings.profile) < LEAST_RIM:
        return None
    outside = window.at(xy[is_kept] + BESIDE * crossings.profile.width * normals[is_kept])
    mottle = np.ptp(np.quantile(outside, ONE_SIGMA))  # on the bright side, which no neighbour reaches
    if crossings.profile.contrast < STANDING_OUT * mottle:
        return None
    gaps = _gaps(window, xy[is_kept], guess, crossings.profile, BREAK * step, image.shape)
    return Trace(xy[is_kept], normals[is_kept], candidate.dark, gaps, guess, crossings.profile, 0.0, is_elliptical=True)


def is_touched(image: Pixels, found: Trace) -> bool:
    """Whether something dark lies against an edge that goes all round. Drops that only just meet leave a seam."""
    beside = found.points + BESIDE * found.profile.width * found.normals
    window = Window.cut(image, beside.min(axis=0), beside.max(axis=0), found.dark)
    return bool(window.at(beside).min() < found.profile.outer - found.profile.contrast / 2)


def _angles_of_edge(candidate: Candidate) -> np.ndarray:
    """Even steps round the candidate where it has edge points, but for the last before each gap."""
    count = min(math.ceil(candidate.ellipse.perimeter), MOST_POINTS)
    has_edge = np.zeros(count, bool)
    has_edge[np.rint(polar(candidate.ellipse, candidate.points)[1] * (count / math.tau)).astype(int) % count] = True
    link = 1 + 2 * math.ceil(candidate.step * count / candidate.ellipse.perimeter)
    has_edge = ndimage.maximum_filter1d(has_edge, link, mode="wrap")
    return even_angles(count)[ndimage.minimum_filter1d(has_edge, link + 2, mode="wrap")]


def _share_of_rim(window: Window, ellipse: Ellipse, profile: Profile) -> float:
    """The share of the way round that is dark just inside. A neighbour hides the edge, but does not lighten the rim."""
    angles = even_angles(RIM_SAMPLES)
    depths = profile.offsets[profile.darkest] * np.array([0.5, 1, 1.5])[:, None, None]
    rim = window.at(ellipse.at(angles) + depths * normals_at(ellipse, angles)).min(axis=0)
    return float(np.mean(rim < profile.inner + profile.contrast / 2))


def _gaps(
    window: Window, xy: Points, ellipse: Ellipse, profile: Profile, least: float, frame_shape: tuple[int, ...]
) -> tuple[Gap, ...]:
    following = np.roll(xy, -1, axis=0)
    gaps = []
    for place in np.flatnonzero(length(following - xy) > least + ellipse.perimeter / MOST_POINTS):
        first, last = polar(ellipse, np.array([xy[place], following[place]]))[1]
        angles = first + np.linspace(0, (last - first) % math.tau, FEWEST_POINTS)
        beside = ellipse.at(angles) + BESIDE * profile.width * normals_at(ellipse, angles)
        if ((beside < 0) | (beside > np.array(frame_shape[::-1]) - 1)).any():
            kind = "border"
        else:
            kind = "neighbour" if window.at(beside).min() < profile.outer - profile.contrast / 4 else "faded"
        gaps.append(Gap(kind, xy[place], following[place]))
    return tuple(gaps)
