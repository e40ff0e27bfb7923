"""The adaptive fit to points that were traced in order round one outline.

Their order is already a good start and says that there is one subject, so the search is left out. The evidence still
chooses between an ellipse and a free outline, and strays are still outliers. In a film, one frame's fit is the
key fit for those that follow: see `warm`.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from contourkit.aliases import Points
from contourkit.geometry.ellipse import Ellipse, vertex_angles
from contourkit.geometry.polygons import evenly_spaced, moments
from contourkit.methods import direct
from contourkit.methods.adaptive import ascent, curves, starts, uncertainty
from contourkit.methods.adaptive.ascent import INLIER
from contourkit.methods.adaptive.clutter import Scene
from contourkit.methods.adaptive.em import Estimate, refine
from contourkit.methods.adaptive.errorbars import ErrorBars, error_bars
from contourkit.methods.adaptive.free import LEARNT_PRIOR, SPARE
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.outline import SHAPES, Outline
from contourkit.methods.adaptive.rungs import Choice, circle_if_better
from contourkit.methods.adaptive.series import evaluated, variance_series, waves_at
from contourkit.methods.adaptive.uncertainty import LEAST_KEPT, correlation, discounted
from contourkit.methods.adaptive.warm import KeyFit
from contourkit.methods.result import Fit

FIRST_NOISE = 1.5  # times the RMS distance from a start, so that every point can pull at first
RUN = 5  # points in a row
FAR = 10.0  # standard deviations


def fit(points: Points, shape: str, n_angles: int, least_noise: float) -> tuple[Fit, KeyFit]:
    """Departures under `least_noise`, in the points' units, never make a point an outlier.

    `shape` may also be "conic": a circle or an ellipse, by the evidence.
    """
    known = Known("ellipse" if shape == "conic" else shape)
    conic = direct.circle_of(points) if shape == "circle" else direct.ellipse_of(points)
    box = 4 * conic.a * conic.b  # the area round the conic, over which any strays are taken to be spread
    scene = Scene.even(points, box, least_noise)
    chosen = _from(scene, Outline.on(conic, known.harmonics), known)

    if shape in ("auto", "free"):
        cuts_off_a_lobe = _shortfall(chosen) > 0
        scene, free = _free(scene, known)
        has_spare_points = free.responsibilities.sum() > free.freedom + SPARE
        if shape == "free" or (has_spare_points and cuts_off_a_lobe):
            chosen = free
        else:
            chosen = discounted(scene, chosen, known, free.correlation)
            chosen = free if has_spare_points and free.evidence - LEARNT_PRIOR > chosen.evidence else chosen
    if not chosen.outline.is_free:
        chosen = discounted(scene, chosen, known, correlation(chosen))

    if shape == "conic" and (circle := circle_if_better(scene, chosen, known)):
        chosen, bars = circle, error_bars(Choice(circle, (chosen,)), n_angles, 1)
    else:
        bars = _error_bars(points, chosen, n_angles)
    xy = chosen.outline.at(vertex_angles(chosen.outline.frame, n_angles))
    return _fit(points, chosen.outline, xy, chosen.noise, bars), KeyFit(chosen, bars)


def warm_fits(key_fit: KeyFit, sets: np.ndarray, frames: list[Ellipse] | None) -> list[Fit]:
    """As `KeyFit.refitted`."""
    refits = zip(sets, key_fit.refitted(sets, frames), strict=False)
    return [_fit(points, outline, xy, key_fit.estimate.noise, bars) for points, (outline, xy, bars) in refits]


def _free(scene: Scene, known: Known) -> tuple[Scene, Estimate]:
    """The best free outline; and the scene, with more least noise if that needed it."""
    start = starts.through(evenly_spaced(scene.xy, len(starts.SAMPLED_ANGLES)))
    free = _from(scene, start, known)
    if (shortfall := _shortfall(free)) > 0:
        lenient = replace(scene, least_noise=shortfall / INLIER)
        second = _from(lenient, start, known)
        if np.abs(second.residuals.distances).mean() < np.abs(free.residuals.distances).mean():
            scene = lenient
            free = second
    return scene, discounted(scene, free, known, correlation(free))


def _shortfall(estimate: Estimate) -> float:
    """How far the outline passes from the worst run of points that it has let go, or else 0.

    Strays come singly. A run is a bend that is too sharp for the series at this noise, such as a drop's neck.
    """
    distances = np.abs(estimate.residuals.distances)
    if distances.max() <= FAR * estimate.noise:
        return 0.0
    held_off = ndimage.minimum_filter1d(distances, RUN, mode="wrap").max()
    return float(held_off) if held_off > FAR * estimate.noise else 0.0


def _from(scene: Scene, start: Outline, known: Known) -> Estimate:
    distances = start.residuals(scene.xy).distances
    return refine(scene, start, FIRST_NOISE * math.sqrt(distances @ distances / len(distances)), known)


def _fit(points: Points, outline: Outline, xy: Points, noise: float, bars: ErrorBars) -> Fit:
    return Fit(
        xy=xy,
        center=np.array(moments(xy)[1:3]) if outline.is_free else outline.frame.center,
        points=points,
        method="adaptive",
        shape=SHAPES[outline.harmonics],
        ellipse=None if outline.is_free else outline.frame,
        noise=noise,
        area_std=bars.area_std,
        radial_std=bars.radial_std,
    )


def _error_bars(points: Points, estimate: Estimate, n_angles: int) -> ErrorBars:
    """Those of `errorbars`, in a tenth of the time.

    Among hundreds of points, the information that is lost can be bounded point by point, with no eigenvectors.
    """
    outline = estimate.outline
    scales = estimate.residuals.scales
    shared = estimate.correlation
    waves = curves.polar_in(outline.curve.frame, points, 2 * outline.harmonics).waves
    lost = uncertainty.lost_precisions(estimate, ascent.point_variances(estimate.covariance, waves, scales, shared))
    kept = np.maximum(estimate.precisions - lost, LEAST_KEPT * estimate.precisions)
    covariance = ascent.posterior(outline.curve, waves, scales, kept, shared)[0] * uncertainty.widening(estimate) ** 2

    vertex_waves = waves_at(vertex_angles(outline.frame, n_angles), 2 * outline.harmonics)
    square_spokes = (outline.frame.a * vertex_waves[1]) ** 2 + (outline.frame.b * vertex_waves[2]) ** 2
    radial_variances = square_spokes * evaluated(variance_series(covariance), vertex_waves)
    area_slopes = outline.area_slopes
    return ErrorBars(math.sqrt(abs(area_slopes @ covariance @ area_slopes)), np.sqrt(np.abs(radial_variances)), None)
