"""The adaptive method for a stack of sets of a few points each, all in step. One `fit` of so few comes here too.

Coverage cannot rank outlines among a handful of points, so there is no search. EM starts twice: from all the points,
and from the three quarters that one conic passes best. The rules of `selection` then choose. That settles a set if it
is *plain*: the conic surely holds most of its points, all the way round, and nothing speaks for a free outline. Any
other set is left to the whole method, which also says what is doubtful about it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from contourkit.aliases import Floats, Mask
from contourkit.cloud.sampling import without_replacement
from contourkit.geometry import stacks
from contourkit.geometry.algebraic import circles_of, ellipses_of
from contourkit.geometry.averages import medians_and_scales
from contourkit.geometry.conics import five_point_ellipses, three_point_circles
from contourkit.geometry.scaled import MAX_DISTANCE, grid_step_of
from contourkit.jit import kernel
from contourkit.methods.adaptive.constraints import Known
from contourkit.methods.adaptive.curve import CIRCLE, CONIC, Curve
from contourkit.methods.adaptive.diagnostics import MIN_SUPPORT, is_precise, may_be_chance
from contourkit.methods.adaptive.em import Estimate, run_em
from contourkit.methods.adaptive.mixture import Clutter, Scene
from contourkit.methods.adaptive.selection import MIN_SPARE, circle_wins, free_gain, is_plainly_oval, loosened
from contourkit.methods.adaptive.subject import FEW, log_bayes_factor
from contourkit.methods.adaptive.uncertainty import Selection, area_variance, covariance

# A set is settled here only if at most this share of its points are outliers.
MAX_OUTLIER_SHARE = 0.25
# With that share of outliers among eight or more points, the chance that all these samples hold one is under 1 in 200.
SAMPLES = 48


class Conics(NamedTuple):
    """What was found in each set, measured from its `origins` in its `units`. It holds only where `is_plain`."""

    origins: np.ndarray
    units: np.ndarray
    best: Estimate  # ellipses, unless circles were asked for
    circles: Estimate
    is_circle: Mask
    area_std: np.ndarray
    is_plain: Mask

    @property
    def ellipses(self) -> np.ndarray:
        """The chosen conics, in the user's units."""
        frames = np.where(self.is_circle, self.circles.curve.frame, self.best.curve.frame).T
        lengths = self.units[:, None] * frames[:, :4]
        theta = np.where(frames[:, 2] > frames[:, 3], frames[:, 4], 0)
        return np.column_stack([self.origins + lengths[:, :2], lengths[:, 2:], theta])

    @property
    def inliers(self) -> np.ndarray:
        return np.where(self.is_circle[:, None], self.circles.inliers, self.best.inliers)

    def selection(self, row: int) -> Selection:
        best = _each_field(lambda field: field[row], self.best)
        if self.circles is self.best or not self.is_circle[row]:
            return Selection(best)
        return Selection(_each_field(lambda field: field[row], self.circles), (best,))


def suits(count: int, known: Known) -> bool:
    """Whether sets of so many distinct points are for `conics_in`."""
    return known.freedom < count <= FEW and known.shape != "free" and not known.constrains


@np.errstate(all="ignore")  # a set that fixes no conic has NaN throughout, and is not plain
def conics_in(sets: np.ndarray, known: Known, seed: int) -> Conics:
    origins, units = medians_and_scales(sets)
    xy = ((sets - origins[:, None]) / units[:, None, None]).clip(-MAX_DISTANCE, MAX_DISTANCE)
    scenes = Scene.of(xy, grid_step_of(xy))
    from_all = _from_points(scenes, ~scenes.clutter.strays, known)
    from_most = _from_points(scenes, _best_passed(xy, known, seed), known)
    is_better = ~(from_all.evidence >= from_most.evidence) & np.isfinite(from_most.evidence)
    best = _each_field(lambda one, other: np.where(is_better, other.T, one.T).T, from_all, from_most)

    is_fitted = np.isfinite(best.evidence)
    spread = np.full_like(best.covariance, np.nan)
    spread[is_fitted] = covariance(_each_field(lambda field: field[is_fitted], best))
    variance = area_variance(Selection(best), best.curve, spread)
    factor = log_bayes_factor(scenes, best)
    is_plain = _holds_most_all_round(best) & ~may_be_chance(scenes, best, factor, known)
    circles = best
    is_circle = np.full(len(xy), known.shape == "circle")
    if known.shape == "auto":
        circles = _circles_from(scenes, best)
        is_circle = circle_wins(circles, best)
        variance = np.where(is_circle, area_variance(Selection(circles, (best,)), best.curve, spread), variance)
        factor = np.maximum(factor, log_bayes_factor(scenes, circles))
        is_plain_circle = _holds_most_all_round(circles) & ~may_be_chance(scenes, circles, factor, known)
        is_plain = np.where(is_circle, is_plain_circle, is_plain)

    is_plain &= is_precise(np.sqrt(variance) / np.fmin(best.curve.area, circles.curve.area))
    if xy.shape[1] > CONIC + 2 + MIN_SPARE:  # enough for one more harmonic
        is_plain &= free_gain(refine_each(scenes, loosened(best), best.noise), best) < 0
    return Conics(origins, units, best, circles, is_circle, units**2 * np.sqrt(variance), is_plain)


def _from_points(scenes: Scene, is_used: Mask, known: Known) -> Estimate:
    """Start from the algebraic fit to some of the points, and from their scatter about it."""
    frames = np.full((len(is_used), 5), np.nan)
    noise = np.full(len(is_used), np.nan)
    for places, used in stacks.by_count(scenes.xy, is_used):
        if used.shape[1] >= known.freedom:
            frames[places] = circles_of(used) if known.shape == "circle" else ellipses_of(used)
            squares = (stacks.distances(frames[places], used) ** 2).sum(axis=1)
            noise[places] = np.sqrt(squares / max(used.shape[1] - known.freedom, 1))
    return refine_each(scenes, Curve.on(tuple(frames.T), known.harmonics), noise)


def _best_passed(xy: np.ndarray, known: Known, seed: int) -> np.ndarray:
    """The points that one of the sampled conics passes closest, as in Rousseeuw's least trimmed squares."""
    n_sets, count, _ = xy.shape
    samples = without_replacement(np.random.default_rng(seed).random((SAMPLES, known.freedom)), count)
    samples = (samples + count * np.arange(n_sets)[:, None, None]).reshape(-1, known.freedom)
    points = xy.reshape(-1, 2)
    conics = (three_point_circles if known.shape == "circle" else five_point_ellipses)(points, samples)
    distances = np.nan_to_num(stacks.distances(conics.reshape(n_sets, SAMPLES, 5), xy[:, None]), nan=MAX_DISTANCE)
    n_kept = max(count - int(MAX_OUTLIER_SHARE * count), known.freedom + 1)
    best = (np.sort(distances)[..., :n_kept] ** 2).sum(axis=2).argmin(axis=1)
    return distances[np.arange(n_sets), best].argsort().argsort() < n_kept


def _circles_from(scenes: Scene, ellipses: Estimate) -> Estimate:
    x, y, a, b, theta = ellipses.curve.frame
    radius = np.where(is_plainly_oval(ellipses), np.nan, (a + b) / 2)
    noise = np.sqrt(ellipses.noise**2 + (a - radius) ** 2 / 2)
    return refine_each(scenes, Curve.on((x, y, radius, radius, theta), CIRCLE), noise)


def _holds_most_all_round(conics: Estimate) -> Mask:
    inliers = conics.inliers
    of_an_inlier = np.take_along_axis(conics.angles, inliers.argmax(axis=1, keepdims=True), axis=1)
    widest, second = stacks.widest_spaces(np.where(inliers, conics.angles, of_an_inlier))
    return (inliers.mean(axis=1) >= 1 - MAX_OUTLIER_SHARE) & (1 - widest - second > MIN_SUPPORT)


def _each_field(function: Callable[..., Any], *conics: Estimate) -> Estimate:
    """Apply a `function` to the arrays of one or more stacks of conics."""
    frame = tuple(map(function, *(stack.curve.frame for stack in conics)))
    return Estimate(conics[0].curve._replace(frame=frame), *map(function, *(stack[1:] for stack in conics)))


def refine_each(scenes: Scene, starts: Curve, noise: np.ndarray) -> Estimate:
    """As `refine`, for a stack. Where a start is not finite, the estimate is NaN. Only conics get their curves."""
    n_sets, count, _ = scenes.xy.shape
    size = len(starts.series)
    rows = np.column_stack([*starts.frame, noise, scenes.min_noise, np.broadcast_to(starts.roughness, n_sets)])
    pointwise = np.full((5, n_sets, count), np.nan)
    covariances = np.full((n_sets, size, size), np.nan)
    figures = np.full((13, n_sets), np.nan)
    places = np.flatnonzero(np.isfinite(rows).all(axis=1))
    _run_each(scenes.xy, scenes.clutter, starts.series, starts.decay, rows, places, pointwise, covariances, figures)
    return Estimate._make([Curve(tuple(figures[:5]), starts.series), *pointwise, covariances, *figures[5:]])


@kernel
def _run_each(
    xy: np.ndarray,
    clutter: Clutter,
    series: Floats,
    decay: float,
    starts: np.ndarray,
    places: np.ndarray,
    pointwise: np.ndarray,
    covariances: Floats,
    figures: np.ndarray,
) -> None:
    """Fill in the last three arrays for the sets at these `places`, in the order of the fields of `Estimate`."""
    for row in places:
        start = starts[row]
        curve = Curve((start[0], start[1], start[2], start[3], start[4]), series, start[7], decay)
        own = Clutter(clutter.area[row], clutter.strays[row], clutter.kernels[row])
        one = run_em(xy[row], own, curve, start[5], start[6], 1.0, None)
        arrays = one.distances, one.angles, one.scales, one.responsibilities, one.precisions
        for k in range(len(arrays)):
            for i in range(xy.shape[1]):
                pointwise[k, row, i] = arrays[k][i]
        for j in range(len(series)):
            for k in range(len(series)):
                covariances[row, j, k] = one.covariance[j, k]
        numbers = (
            *one.curve.frame,
            one.noise,
            one.evidence,
            one.occam,
            one.freedom,
            one.inflation,
            one.conflict,
            one.visible_length,
            one.hidden_length,
        )
        for k in range(len(numbers)):
            figures[k, row] = numbers[k]
