"""Decide which thing among the points is the one to fit.

Evidence cannot decide between different things: a long wire or a sharp glint explains its own points as well as a drop
does. So the subject is the most salient finalist that is surely there. Between conics that hold mostly the same
points, or that are alike in size and salience, the evidence does decide.
"""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from contourkit.geometry.contour import spread_about
from contourkit.geometry.ellipse import Ellipse
from contourkit.methods.adaptive.clutter import Scene
from contourkit.methods.adaptive.cover import SALIENCE, SIGNIFICANCE, TOLERANCE
from contourkit.methods.adaptive.curves import CIRCLE
from contourkit.methods.adaptive.em import Estimate, refine
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.outline import Outline
from contourkit.methods.adaptive.search import BAND

# Log Bayes factors over clutter alone, which reaches a factor of K with a chance of at most 1 / K.
SURE = 10.0
UNBEATABLE = 30.0  # short of this, a less salient finalist often has more evidence, so more are refitted
# Log-likelihood that an inlier can gain merely from the noise in the clutter's kernel estimate: 1 / 2k for k points.
FREE_GAIN = 0.05
CLOSE = 0.5  # of the best salience or significance. Finalists with less are not worth refitting.
MOST_FOLLOWERS = 3  # that are refitted after the leader
NEARLY_ALL = 0.8  # of the points. No other outline can be made of the rest.
ALIKE = 1.5  # the greatest ratio of two perimeters, between which evidence is a fair judge
RUNAWAY = 2.5  # times the perimeter. A conic so much larger than the leader has only found two straight sides in it.
SAME = 2 / 3  # an outline that keeps this share of another's points describes the same thing
FEW = 30  # points
EVIDENCE = attrgetter("evidence")


class Subject(NamedTuple):
    conic: Estimate
    salience: float
    others: tuple[Estimate, ...] = ()  # conics that are surely there too


def find_subject(scene: Scene, finalists: np.ndarray, known: Known) -> Subject:
    """The best conic for the subject or, if nothing is surely there, the one with the most evidence."""
    fullest_rank = int(finalists[:, SIGNIFICANCE].argmax())
    fullest = from_finalist(scene, finalists[fullest_rank], known)
    estimates = [fullest]
    # Cover cannot rank outlines among a handful of points, nor see one whose noise is wider than its ladder.
    if len(scene.xy) <= FEW or log_bayes_factor(scene, fullest) < UNBEATABLE:
        estimates.append(from_all(scene, known))

    # The leader is the first finalist that is surely there. Its followers are the next few that are nearly as salient.
    leader: Subject | None = None
    followers: list[Estimate] = []
    for rank, finalist in enumerate(finalists):
        is_close = leader is None or (len(followers) < MOST_FOLLOWERS and finalist[SALIENCE] > CLOSE * leader.salience)
        if leader is not None and not is_close and log_bayes_factor(scene, leader.conic) > UNBEATABLE:
            break
        is_faint = finalist[SIGNIFICANCE] < CLOSE * finalists[fullest_rank, SIGNIFICANCE] and not fullest.is_forced
        if rank > MOST_FOLLOWERS and (is_faint or _explains_all(scene, estimates)):
            continue
        estimate = fullest if rank == fullest_rank else from_finalist(scene, finalist, known)
        estimates.append(estimate)
        if leader is not None and is_close:
            followers.append(estimate)
        elif leader is None and _stands_alone(scene, estimate, fullest):
            leader = Subject(estimate, finalist[SALIENCE])

    if leader is None:
        # An outline that has let go of its points has the evidence of clutter alone, and describes nothing.
        best = max(estimates, key=lambda other: (other.responsibilities.sum() > known.freedom, other.evidence))
        return Subject(best, finalists[0, SALIENCE])
    best = _best_evidence(leader.conic, estimates, followers)
    others = (other for other in estimates if not keeps(best, other) and log_bayes_factor(scene, other) > SURE)
    return Subject(best, leader.salience, tuple(others))


def _best_evidence(leader: Estimate, estimates: list[Estimate], followers: list[Estimate]) -> Estimate:
    """The most evident of those that hold the leader's points, or that are about as large and as salient."""

    def size(other: Estimate) -> float:
        return other.outline.frame.perimeter / leader.outline.frame.perimeter

    same = [other for other in estimates if keeps(other, leader) and size(other) < RUNAWAY]
    contenders = same + [other for other in followers if 1 / ALIKE < size(other) < ALIKE]
    return max((other for other in contenders if not other.is_forced), key=EVIDENCE)


def _explains_all(scene: Scene, estimates: list[Estimate]) -> bool:
    best = max(estimates, key=EVIDENCE)
    return best.responsibilities.mean() > NEARLY_ALL and not best.is_forced and log_bayes_factor(scene, best) > 0


def from_finalist(scene: Scene, finalist: np.ndarray, known: Known) -> Estimate:
    return refine(scene, Outline.on(Ellipse(*finalist[:5]), known.harmonics), finalist[TOLERANCE] / BAND, known)


def log_bayes_factor(scene: Scene, estimate: Estimate) -> float:
    """Of the outline among clutter, over clutter alone."""
    null = scene.null_log_likelihood + FREE_GAIN * estimate.responsibilities.sum()
    places = max(scene.clutter.area / estimate.outline.area, 1)  # the prior of its centre spans only the outline itself
    return estimate.evidence - null / estimate.correlation - math.log(places)


def kept_share(estimate: Estimate, other: Estimate) -> float:
    """The share of the `other`'s inliers that are inliers of `estimate` too."""
    return float(estimate.inliers[other.inliers].mean()) if other.inliers.any() else 0.0


def keeps(estimate: Estimate, other: Estimate) -> bool:
    """Whether `estimate` describes the thing that the `other` does."""
    return estimate is other or kept_share(estimate, other) >= SAME


def _stands_alone(scene: Scene, estimate: Estimate, fullest: Estimate) -> bool:
    """Whether an outline is surely there, without any points that it has borrowed from a better one."""
    if estimate.is_forced:
        return False
    evidence = log_bayes_factor(scene, estimate)
    is_better = fullest.evidence > estimate.evidence and not fullest.is_forced
    if is_better and not keeps(fullest, estimate):
        evidence -= kept_share(fullest, estimate) * (evidence + estimate.occam)
    return evidence > SURE


def from_all(scene: Scene, known: Known) -> Estimate:
    """Start from the ellipse that has the spread of all the points but the strays."""
    xy = scene.xy[~scene.clutter.strays]
    frame = spread_about(xy.mean(axis=0), xy)
    if known.harmonics == CIRCLE:
        radius = (frame.a + frame.b) / 2
        frame = Ellipse(frame.x, frame.y, radius, radius)
    outline = Outline.on(frame, known.harmonics)
    return refine(scene, outline, float(outline.residuals(xy).distances.std()), known)
