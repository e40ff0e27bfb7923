"""The adaptive fit to points that were traced in order round one outline, and to the next frames of a film.

Their order is already a good start and says that there is one subject, so the search is left out.

In a film, one frame's fit is the *key fit* for those that follow. What took EM many rounds to learn is kept: the model,
its prior, the noise and how many neighbours share an error. The rest is a linear problem, so two steps of least
squares with Tukey's biweight solve it. If the points then lie as close as the earlier ones did, and fix the size as
well, the error bars are the earlier ones too, to scale.

References
----------
Tukey's biweight, as described in
    https://www.statsmodels.org/stable/generated/statsmodels.robust.norms.TukeyBiweight.html
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from contourkit.aliases import Floats, Points
from contourkit.geometry.algebraic import ellipse_through
from contourkit.geometry.averages import TUKEY, held_off
from contourkit.geometry.conics import Five
from contourkit.geometry.ellipse import vertex_angles
from contourkit.geometry.polygons import evenly_spaced, moments
from contourkit.jit import brief_kernel, kernel, step_of_kernel
from contourkit.methods import direct
from contourkit.methods.adaptive.constraints import Known
from contourkit.methods.adaptive.curve import (
    CIRCLE,
    FREE,
    SHAPES,
    Curve,
    even_waves,
    moved_frame,
    polar_in,
    residuals,
    vertices,
)
from contourkit.methods.adaptive.em import INLIER, Estimate, gauss_newton, posterior, refine
from contourkit.methods.adaptive.mixture import SECTORS, Scene
from contourkit.methods.adaptive.selection import WIDENING, select, through
from contourkit.methods.adaptive.subject import ChosenShape
from contourkit.methods.adaptive.uncertainty import ErrorBars, Selection, error_bars
from contourkit.methods.result import Fit

# An outline has cut off part of the trace if this many points in a row are all far from it.
IN_A_ROW = 5
# A point is far from the outline if it is off by more than this many standard deviations of the noise.
FAR = 10.0
STEPS = 2  # the first trusts every point, and the second weighs them
# A frame is fitted in full if its points' scatter is this many times the key fit's, or more. From noise alone, a
# hundred points give that about once in 80 fits.
LOOSER = 1.25
# It is also fitted in full if the ratio is this or less, since the key fit's prior then no longer suits the outline.
TIGHTER = 0.6
# It is also fitted in full if its outliers outnumber the key fit's by more than this.
MORE_STRAYS = 2


def fit(points: Points, shape: str, n_angles: int, min_noise: float) -> tuple[Fit, "KeyFit | None"]:
    """Departures under `min_noise`, in the points' units, never make a point an outlier.

    `shape` may also be "conic": a circle or an ellipse, by the evidence.
    """
    known = Known("auto" if shape == "conic" else shape)
    start = direct.circle_of(points) if shape == "circle" else direct.ellipse_of(points)
    scene = Scene.even(points, 4 * start.a * start.b, min_noise)  # any strays are spread over the box round the conic
    scene, free = (scene, None) if shape == "conic" else _free(scene)
    conic = _from(scene, Curve.on(start, known.harmonics), known)
    if free and not known.is_conic and _shortfall(conic) > 0:  # the trace says that the lobe which it cuts off belongs
        selection = Selection(free)
    else:
        may_be_circle = shape == "conic"  # a whole drop's least elongation is a measurement too
        selection = select(scene, ChosenShape(conic, 0), free, known, may_be_circle)

    bars = error_bars(selection, n_angles, 1)
    curve = selection.curve
    xy = curve.at(vertex_angles(curve.ellipse, n_angles))
    result = _fit(points, curve, xy, selection.best.noise, bars)
    if selection.conic:  # it takes two fits, so it is no key fit
        return replace(result, departure=selection.departure), None
    return result, KeyFit(selection.best, bars, math.sqrt(conic.distances @ conic.distances / len(points)))


def _free(scene: Scene) -> tuple[Scene, Estimate]:
    """The best free outline; and the scene, with more least noise if that needed it."""
    start = through(evenly_spaced(scene.xy, SECTORS))
    free = _from(scene, start, Known())
    if (shortfall := _shortfall(free)) > 0:
        lenient = replace(scene, min_noise=shortfall / INLIER)
        second = _from(lenient, start, Known())
        if np.abs(second.distances).mean() < np.abs(free.distances).mean():
            return lenient, second
    return scene, free


def _shortfall(estimate: Estimate) -> float:
    """How far the outline passes from the worst run of points that it has let go, or else 0.

    Strays come singly. A run is a bend that is too sharp for the series at this noise, such as a drop's neck.
    """
    shortfall = held_off(np.abs(estimate.distances), IN_A_ROW)
    return shortfall if shortfall > FAR * estimate.noise else 0.0


def _from(scene: Scene, start: Curve, known: Known) -> Estimate:
    distances = start.distances(scene.xy)
    return refine(scene, start, WIDENING * math.sqrt(distances @ distances / len(distances)), known)


def _fit(points: Points, curve: Curve, xy: Points, noise: float, bars: ErrorBars) -> Fit:
    return Fit(
        xy=xy,
        center=np.array(moments(xy)[1:3]) if curve.is_free else curve.ellipse.center,
        points=points,
        method="adaptive",
        shape=SHAPES[curve.harmonics],
        ellipse=None if curve.is_free else curve.ellipse,
        noise=noise,
        area_std=bars.area_std,
        radial_std=bars.radial_std,
    )


@dataclass(frozen=True, eq=False)
class KeyFit:
    """An `estimate` that was made in full, its error `bars`, and the `misfit` of its points to an ellipse."""

    estimate: Estimate
    bars: ErrorBars
    misfit: float

    def may_be_ellipse(self, misfit: float) -> bool:
        """Whether later points lie about as near an ellipse as their noise allows, and far nearer than its own."""
        return misfit < min(2 * self.estimate.noise, self.misfit / LOOSER)

    def refitted(self, points: Points) -> Fit | None:
        """The fit to the `points` of a later frame; None if they need one in full."""
        estimate, bars = self.estimate, self.bars
        earlier = estimate.curve, estimate.distances, estimate.covariance[0, 0], estimate.noise, estimate.inflation
        curve, xy, widening, growth = _carried_on(points, *earlier, len(bars.radial_std))
        if math.isnan(widening):
            return None
        bars = ErrorBars(bars.area_std * widening * growth, bars.radial_std * widening, None)
        return _fit(points, curve, xy, estimate.noise, bars)


@kernel
def _carried_on(
    points: Points, earlier: Curve, distances: Floats, variance: float, noise: float, inflation: float, n_angles: int
) -> tuple[Curve, Points, float, float]:
    """The curve and its vertices, and the factors by which the scatter and the radius have grown since the key fit.

    That had these `distances`, and this `variance` of its mean radius. The first factor is NaN if it does not hold.
    """
    harmonics = len(earlier.series) // 2
    x, y, a, b, theta = _frame_of(evenly_spaced(points, SECTORS)) if harmonics == FREE else ellipse_through(points)
    a, b = ((a + b) / 2, (a + b) / 2) if harmonics == CIRCLE else (a, b)
    series = np.zeros(len(earlier.series))
    series[0] = 1
    start = Curve((x, y, a, b, theta), series, earlier.roughness, earlier.decay)
    curve, later_distances, later_variance = _reweighted(points, start, noise, inflation)

    _, _, a, b, theta = curve.frame
    scatter, n_strays = _scatter(later_distances, noise)
    key_scatter, key_strays = _scatter(distances, noise)
    widening = scatter / key_scatter
    growth = math.sqrt(a * b / (earlier.frame[2] * earlier.frame[3]))
    is_as_close = TIGHTER < widening < LOOSER and n_strays <= key_strays + MORE_STRAYS
    is_as_sure = TIGHTER < growth * math.sqrt(later_variance / variance) < LOOSER  # as much of the edge is hidden
    towards_x = math.atan2(-a * math.sin(theta), b * math.cos(theta))
    xy = vertices(curve, even_waves(towards_x, n_angles, harmonics))
    return curve, xy, widening if is_as_close and is_as_sure else math.nan, growth


@step_of_kernel
def _frame_of(vertices: Points) -> Five:
    """That which `through` gave the key fit. In any other, its prior and its variance would mean something else."""
    _, x, y, _, _, _ = moments(vertices)
    xx = mixed = yy = 0.0
    for i in range(len(vertices)):
        dx, dy = vertices[i, 0] - x, vertices[i, 1] - y
        xx, mixed, yy = xx + dx * dx, mixed + dx * dy, yy + dy * dy
    stretch = math.hypot(xx - yy, 2 * mixed)
    a, b = math.sqrt((xx + yy + stretch) / len(vertices)), math.sqrt((xx + yy - stretch) / len(vertices))
    return x, y, a, b, math.atan2(2 * mixed, xx - yy) / 2 % math.pi % math.pi


@step_of_kernel
def _reweighted(points: Points, curve: Curve, noise: float, inflation: float) -> tuple[Curve, np.ndarray, float]:
    """The curve after the `STEPS`, the points' distances from it, and the variance of its mean radius in its frame."""
    harmonics = len(curve.series) // 2
    polar = polar_in(curve.frame, points, 2 * harmonics)
    precisions = np.empty(len(points))
    gradients = np.empty(len(points))
    for step in range(STEPS + 1):
        distances, scales = residuals(curve, polar)
        if step == STEPS:
            break
        for i in range(len(points)):
            weight = max(1 - (distances[i] / (TUKEY * noise)) ** 2, 0.0) ** 2 if step else 1.0
            precisions[i] = weight / noise**2
            gradients[i] = precisions[i] / inflation * scales[i] * distances[i]
        covariance, _ = posterior(curve, polar.waves, scales, precisions, inflation)
        change = gauss_newton(curve, covariance, polar.waves, gradients)
        if harmonics == FREE:
            for j in range(len(change)):
                change[j] += curve.series[j]
            curve = Curve(curve.frame, change, curve.roughness, curve.decay)
        else:
            curve = Curve(moved_frame(curve.frame, change), curve.series, curve.roughness, curve.decay)
            polar = polar_in(curve.frame, points, 2 * harmonics)
    return curve, distances, covariance[0, 0]


@brief_kernel
def _scatter(distances: Floats, noise: float) -> tuple[float, int]:
    """The RMS distance, with strays counted as just out of reach, and with half the noise as its least; the strays."""
    squares = 0.0
    n_strays = 0
    for distance in distances:
        is_stray = not abs(distance) < TUKEY * noise
        squares += (TUKEY * noise if is_stray else distance) ** 2
        n_strays += is_stray
    return max(math.sqrt(squares / len(distances)), noise / 2), n_strays
