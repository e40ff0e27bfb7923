"""The third rung: grow a free outline from several starts, and ask whether it beats the subject's ellipse.

A free outline can always gain points by stitching a chain of clutter on, or by following errors that neighbours
share. So it pays for any gap that it adds, and ripples that may be noise are weighed with a discount.
"""

from contextlib import suppress

import numpy as np

from contourkit.aliases import Points
from contourkit.errors import FitError
from contourkit.geometry.contour import ellipse_of_vertices
from contourkit.methods.adaptive import starts
from contourkit.methods.adaptive.clutter import Scene
from contourkit.methods.adaptive.em import Estimate, refine
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.outline import Outline
from contourkit.methods.adaptive.subject import Subject, keeps, kept_share
from contourkit.methods.adaptive.uncertainty import correlation, discounted

LEARNT_PRIOR = 4.0  # log evidence that a free outline pays for having chosen its own roughness and decay
# Log evidence that it pays for each point missing from the gaps that it adds. That is about twice what a point on a
# chain gains, so stitching a chain on pays only if the new outline is mostly there.
MISSING = 4.0
SPARE = 5  # inliers that a free outline must have beyond its freedom, for its noise to be known
EXPLAINED = 0.97  # share of the points. Past it, another start has nothing left to find.
MOSTLY_SEEN = 0.5  # hidden length over visible. An ellipse with more gap may be just a part of a lobed shape.
WIDENING = 1.5  # of the noise at a new start, so that points just outside the old band can pull
NEAREST = 1 / 3  # a guess's noise is taken from the distance within which this share of the points lie
LEAST_FIRST_NOISE = 0.01  # of the semi-minor axis: no guess is better

SPECTRUM_FALL = 6.0  # the factor by which smooth noise may lose power from the low harmonics to those past the series
SAME_POINTS = 0.8  # of a free outline's points, that the ellipse holds too if it has only followed noise


def free_if_better(scene: Scene, subject: Subject, known: Known, seed: int) -> Estimate | None:
    """The best free outline, if it beats the ellipse or was asked for."""
    ellipse = subject.conic
    free = grown_free(scene, subject, known, seed)
    if not _beats(free, subject):
        if known.shape != "free":
            return None
        free = refine(scene, starts.loosened(ellipse, leeway=1), ellipse.noise, known)  # a looser one would overfit
    shared = correlation(free)
    if shared == 1:
        return free

    may_be_noise = _may_be_noise(free, ellipse, shared)
    subject = subject._replace(conic=discounted(scene, ellipse, known, shared))
    free = discounted(scene, free, known, shared)
    if not _is_mostly_seen(free):  # with less trust in each point, a clump in a gap may not be worth going out for
        regrown = refine(scene, starts.loosened(subject.conic), subject.conic.noise, known, shared)
        free = max(free, regrown, key=lambda outline: _merit(outline, subject))
    if known.shape == "free" or not may_be_noise:
        return free
    return free if _beats(free, subject) else None


def _may_be_noise(free: Estimate, ellipse: Estimate, shared: float) -> bool:
    """Whether a free outline may only have followed errors that so many neighbours share.

    Such noise has about as much power in the series' harmonics as just past them. And it brings no new points.
    """
    ripples = free.noise**2 * shared * (len(free.covariance) - len(ellipse.covariance)) / free.responsibilities.sum()
    return ellipse.noise**2 - free.noise**2 < SPECTRUM_FALL * ripples and kept_share(ellipse, free) >= SAME_POINTS


def grown_free(scene: Scene, subject: Subject, known: Known, seed: int) -> Estimate:
    """Grow a free outline from the ellipse, from the median contour, and from a ridge through the points."""
    ellipse = subject.conic

    def better(best: Estimate, vertices: Points, noise: float | None = None) -> Estimate:
        start = starts.through(vertices)
        grown = refine(scene, start, noise or _first_noise(scene, start), known)
        is_better = keeps(grown, ellipse) and _merit(grown, subject) > _merit(best, subject)
        return grown if is_better else best

    best = refine(scene, starts.loosened(ellipse), ellipse.noise, known)
    if best.responsibilities.mean() > EXPLAINED:
        return best
    may_have_missed_lobes = scene.has_chains(1 - best.responsibilities) or not _is_mostly_seen(ellipse)
    if not may_have_missed_lobes and best.evidence - LEARNT_PRIOR < ellipse.evidence:
        return best

    guess = best.outline.at(starts.SAMPLED_ANGLES)
    with suppress(FitError):  # the conics have no one centre
        guess = starts.median_contour(scene.xy, seed)
        best = better(best, guess)
    if _beats(best, subject):
        guess = best.outline.at(starts.SAMPLED_ANGLES)
    elif _is_mostly_seen(ellipse):
        return best
    best = better(best, starts.ridge(scene.xy, ellipse_of_vertices(guess)))
    return better(best, best.outline.at(starts.SAMPLED_ANGLES), WIDENING * best.noise)  # in a frame that suits it


def _is_mostly_seen(estimate: Estimate) -> bool:
    return estimate.hidden_length < MOSTLY_SEEN * estimate.visible_length


def _first_noise(scene: Scene, start: Outline) -> float:
    distances = np.sort(np.abs(start.residuals(scene.xy).distances))
    return max(WIDENING * distances[int(NEAREST * len(distances))], LEAST_FIRST_NOISE * start.frame.b)


def _merit(free: Estimate, subject: Subject) -> float:
    """The log evidence by which a free outline beats the ellipse, once it has paid for any gap that it adds.

    A stretch that it borrows from another thing, which goes on elsewhere, is a gap too.
    """
    ellipse = subject.conic
    borrowed = np.zeros(len(free.inliers), bool)
    for other in subject.others:
        is_loose = other.noise > WIDENING * free.noise  # then it may be a rough fit to the same outline
        if not is_loose and not keeps(free, other):
            borrowed |= other.inliers & free.inliers & ~ellipse.inliers
    spacing = free.visible_length / max(free.responsibilities.sum(), 1)
    missing = max(free.hidden_length - ellipse.hidden_length, 0) / spacing + borrowed.sum()
    return free.evidence - LEARNT_PRIOR - MISSING * missing / free.correlation - ellipse.evidence


def _beats(free: Estimate, subject: Subject) -> bool:
    has_spare_points = free.responsibilities.sum() > free.freedom + SPARE
    return has_spare_points and _merit(free, subject) > 0
