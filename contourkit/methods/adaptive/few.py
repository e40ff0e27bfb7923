"""The adaptive method for a stack of sets of a few points each, all in step. One `fit` of so few comes here too.

Cover cannot rank outlines among a handful of points, so there is no search. EM starts twice: from all the points, and
from the three quarters that one conic passes best. The evidence chooses, and then between ellipse and circle. That
settles a set if it is *plain*: the conic surely holds most of its points, all the way round, and nothing speaks for
a free outline. Any other set is left to the whole method, which also says what is doubtful about it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from contourkit.aliases import Floats, Mask
from contourkit.cloud.sampling import without_replacement
from contourkit.geometry import stacks
from contourkit.geometry.algebraic import circles_of, ellipses_of
from contourkit.geometry.averages import medians_and_scales
from contourkit.geometry.conics import five_point_ellipses, three_point_circles
from contourkit.methods.adaptive import uncertainty
from contourkit.methods.adaptive.curves import CIRCLE, CONIC, FREE
from contourkit.methods.adaptive.doubts import WIDEST_INTERVAL, evidence_needed
from contourkit.methods.adaptive.free import LEARNT_PRIOR, SPARE
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.lockstep import Estimates, Scenes, refine_each
from contourkit.methods.adaptive.rungs import WHOLE, Choice
from contourkit.methods.adaptive.scaled import FARTHEST, grid_step_of
from contourkit.methods.adaptive.starts import LEEWAY
from contourkit.methods.adaptive.subject import FEW, FREE_GAIN
from contourkit.methods.intervals import Z95

MOST_ASTRAY = 0.25  # of the points
SAMPLES = 48  # with so many astray among eight or more, none is clean less than once in 200 times
WIDEST_GAPS = 0.5  # of the way round, that the two widest may take between them
FEWEST_FREE = CONIC + 2 + SPARE  # points. No more than these leave too few to spare for one more harmonic.


class Conics(NamedTuple):
    """What was found in each set, measured from its `origins` in its `units`. It holds only where `is_plain`."""

    origins: np.ndarray
    units: np.ndarray
    best: Estimates  # ellipses, unless circles were asked for
    circles: Estimates
    is_circle: Mask
    area_std: np.ndarray
    is_plain: Mask

    @property
    def ellipses(self) -> np.ndarray:
        """The chosen conics, in the user's units."""
        frames = np.where(self.is_circle[:, None], self.circles.frames, self.best.frames)
        lengths = self.units[:, None] * frames[:, :4]
        theta = np.where(frames[:, 2] > frames[:, 3], frames[:, 4], 0)
        return np.column_stack([self.origins + lengths[:, :2], lengths[:, 2:], theta])

    @property
    def inliers(self) -> np.ndarray:
        return np.where(self.is_circle[:, None], self.circles.inliers, self.best.inliers)

    def choice(self, row: int) -> Choice:
        best = self.best[row]
        return Choice(self.circles[row] if self.is_circle[row] and self.circles is not self.best else best, (best,))


def suits(count: int, known: Known) -> bool:
    """Whether sets of so many distinct points are for `conics_in`."""
    return known.freedom < count <= FEW and known.shape != "free" and not known.constrains


@np.errstate(all="ignore")  # a set that fixes no conic has NaN throughout, and is not plain
def conics_in(sets: np.ndarray, known: Known, seed: int) -> Conics:
    origins, units = medians_and_scales(sets)
    xy = ((sets - origins[:, None]) / units[:, None, None]).clip(-FARTHEST, FARTHEST)
    scenes = Scenes.of(xy, grid_step_of(xy))
    from_all = _from_points(scenes, ~scenes.clutter.strays, known)
    from_most = _from_points(scenes, _best_passed(xy, known, seed), known)
    best = from_all.replaced(from_most, ~(from_all.evidence >= from_most.evidence) & np.isfinite(from_most.evidence))

    circles = best
    is_circle = np.full(len(xy), known.shape == "circle")
    area_variance = (2 * best.areas) ** 2 * _swell_variance(best)
    factor = _log_bayes_factor(scenes, best)
    if known.shape == "auto":
        circles, is_circle = _circles_if_better(scenes, best)
        doubt = expit(best.evidence - circles.evidence) * (best.areas - circles.areas) ** 2  # as in `error_bars`
        area_variance += np.where(is_circle, doubt, 0)
        factor = np.where(is_circle, np.maximum(factor, _log_bayes_factor(scenes, circles)), factor)

    inliers = np.where(is_circle[:, None], circles.inliers, best.inliers)
    holds_most = (inliers.mean(axis=1) >= 1 - MOST_ASTRAY) & (inliers.sum(axis=1) > known.freedom)
    is_no_chance = factor > evidence_needed(inliers.all(axis=1), scenes.have_chains(1.0 - inliers))
    is_precise = Z95 * np.sqrt(area_variance) < WIDEST_INTERVAL * np.fmin(best.areas, circles.areas)
    is_plain = holds_most & is_no_chance & is_precise & _go_all_round(best.angles, inliers)
    if known.shape == "auto" and xy.shape[1] > FEWEST_FREE:
        roughness = (LEEWAY * best.noise / best.frames[:, 3]) ** 2
        free = refine_each(scenes, best.frames, best.noise, FREE, roughness)
        is_plain &= free.evidence - LEARNT_PRIOR < best.evidence
    return Conics(origins, units, best, circles, is_circle, units**2 * np.sqrt(area_variance), is_plain)


def _from_points(scenes: Scenes, is_used: Mask, known: Known) -> Estimates:
    """Start from the algebraic fit to some of the points, and from their scatter about it."""
    frames = np.full((len(is_used), 5), np.nan)
    noise = np.full(len(is_used), np.nan)
    for places, used in stacks.by_count(scenes.xy, is_used):
        if used.shape[1] >= known.freedom:
            frames[places] = circles_of(used) if known.shape == "circle" else ellipses_of(used)
            squares = (stacks.distances(frames[places], used) ** 2).sum(axis=1)
            noise[places] = np.sqrt(squares / max(used.shape[1] - known.freedom, 1))
    return refine_each(scenes, frames, noise, known.harmonics)


def _best_passed(xy: np.ndarray, known: Known, seed: int) -> np.ndarray:
    """The points that one of the sampled conics passes closest, as in Rousseeuw's least trimmed squares."""
    n_sets, count, _ = xy.shape
    samples = without_replacement(np.random.default_rng(seed).random((SAMPLES, known.freedom)), count)
    samples = (samples + count * np.arange(n_sets)[:, None, None]).reshape(-1, known.freedom)
    points = xy.reshape(-1, 2)
    conics = three_point_circles(points[samples]) if known.shape == "circle" else five_point_ellipses(points, samples)
    distances = np.nan_to_num(stacks.distances(conics.reshape(n_sets, SAMPLES, 5), xy[:, None]), nan=FARTHEST)
    n_kept = max(count - int(MOST_ASTRAY * count), known.freedom + 1)
    best = (np.sort(distances)[..., :n_kept] ** 2).sum(axis=2).argmin(axis=1)
    return distances[np.arange(n_sets), best].argsort().argsort() < n_kept


def _circles_if_better(scenes: Scenes, ellipses: Estimates) -> tuple[Estimates, np.ndarray]:
    """As `rungs.circle_if_better`."""
    frames = ellipses.frames.copy()
    frames[:, 2:4] = frames[:, 2:4].mean(axis=1, keepdims=True)
    frames[ellipses.is_plainly_oval] = np.nan
    misfit = np.sqrt(ellipses.noise**2 + (ellipses.frames[:, 2] - frames[:, 2]) ** 2 / 2)
    circles = refine_each(scenes, frames, misfit, CIRCLE)
    is_whole = (circles.inliers & ellipses.inliers).sum(axis=1) >= WHOLE * ellipses.inliers.sum(axis=1)
    return circles, is_whole & (circles.evidence > ellipses.evidence)


def _swell_variance(conics: Estimates) -> np.ndarray:
    """Of the first coefficient, which alone changes a conic's area."""
    variances = np.full(len(conics.noise), np.nan)
    is_fitted = np.isfinite(conics.evidence)
    variances[is_fitted] = uncertainty.covariance(conics.among(is_fitted))[:, 0, 0]
    return variances


def _log_bayes_factor(scenes: Scenes, conics: Estimates) -> np.ndarray:
    """As `subject.log_bayes_factor`."""
    null = scenes.null_log_likelihood + FREE_GAIN * conics.responsibilities.sum(axis=1)
    return conics.evidence - null - np.log(np.maximum(scenes.clutter.area / conics.areas, 1))


def _go_all_round(angles: Floats, inliers: np.ndarray) -> np.ndarray:
    of_an_inlier = np.take_along_axis(angles, inliers.argmax(axis=1, keepdims=True), axis=1)
    widest, second = stacks.widest_spaces(np.where(inliers, angles, of_an_inlier))
    return widest + second < WIDEST_GAPS
