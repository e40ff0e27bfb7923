"""Describe the subject as a circle, an ellipse and a free outline, and let the evidence choose.

These are the three rungs of a ladder, each with more parameters than the last.

Where neighbouring points share their errors, as along a traced edge, each is worth less than one measurement. The
rungs are then weighed with the same discount.
"""

from typing import NamedTuple

import numpy as np

from contourkit.errors import FitError
from contourkit.methods import direct
from contourkit.methods.adaptive import starts
from contourkit.methods.adaptive.clutter import Scene
from contourkit.methods.adaptive.curves import CIRCLE, ELLIPSE, STRETCH
from contourkit.methods.adaptive.em import RELEASE, Estimate, refine
from contourkit.methods.adaptive.free import free_if_better, grown_free
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.outline import Outline
from contourkit.methods.adaptive.subject import EVIDENCE, Subject, keeps, kept_share
from contourkit.methods.adaptive.uncertainty import correlation, discounted

WHOLE = 0.9  # of the ellipse's points, that a circle must keep to take its place
PLAINLY_OVAL = 10.0  # standard errors of the elongation, past which a circle is not worth trying
FIRM = 0.5  # of the noise. A conic that is known this well in every direction has no second peak of evidence nearby.
LEAPS = (3, -3, 6, -6)  # standard errors along the least known direction, from which to look for one


class Choice(NamedTuple):
    """The `chosen` estimate, and the conics that the points also allow, the best first.

    For a circle that was not asked for, those are ellipses.
    """

    chosen: Estimate
    allowed: tuple[Estimate, ...] = ()


def choose(scene: Scene, subject: Subject, known: Known, seed: int) -> Choice:
    """The rung with the most evidence, among those that `known` allows."""
    if known.shape in ("auto", "free") and (free := free_if_better(scene, subject, known, seed)):
        return Choice(free)
    conic = discounted(scene, subject.conic, known, correlation(subject.conic))  # on a conic, every ripple is noise
    peaks = _peaks(scene, conic, known)
    if known.shape == "auto" and (circle := circle_if_better(scene, peaks[0], known)):
        return Choice(circle, peaks)
    return Choice(peaks[0], peaks)


def released(scene: Scene, estimate: Estimate, known: Known, seed: int) -> Estimate:
    """The estimate on its own rung, refitted from a wider band with less that is `known`."""
    noise = RELEASE * estimate.noise
    if estimate.outline.is_free:
        ellipse = refine(scene, Outline.on(estimate.outline.frame, ELLIPSE), noise, known)
        free = grown_free(scene, Subject(ellipse, 0), known, seed)
        return discounted(scene, free, known, estimate.correlation)
    return refine(scene, estimate.outline, noise, known, estimate.correlation)


def _peaks(scene: Scene, conic: Estimate, known: Known) -> tuple[Estimate, ...]:
    """The distinct peaks of the evidence near a conic, the highest first.

    Across a wide gap, each stray that the conic could pass through makes a peak, and EM stops at the nearest.
    """
    variances, directions = np.linalg.eigh(conic.covariance)
    loosest = directions[:, -1] * np.sqrt(variances[-1])
    if np.linalg.norm(loosest) * conic.outline.frame.b < FIRM * conic.noise or conic.inliers.all():
        return (conic,)
    found = [conic]
    for leap in LEAPS:
        start = conic.outline.moved(leap * loosest)
        peak = refine(scene, start, conic.noise, known, conic.correlation)
        if keeps(peak, conic) and peak.is_forced <= conic.is_forced:
            found.append(peak)
    distinct: list[Estimate] = []
    for peak in sorted(found, key=EVIDENCE, reverse=True):
        vertices = peak.outline.at(starts.SAMPLED_ANGLES)
        if all(other.outline.frame.distance(vertices).max() > conic.noise for other in distinct):
            distinct.append(peak)
    return tuple(distinct)


def circle_if_better(scene: Scene, ellipse: Estimate, known: Known) -> Estimate | None:
    """The circle through the ellipse's points, if it has more evidence."""
    elongation_error = np.sqrt(ellipse.covariance[STRETCH, STRETCH])
    if ellipse.outline.elongation > PLAINLY_OVAL * elongation_error:
        return None
    try:
        start = direct.circle_of(scene.xy[ellipse.inliers])
    except FitError:
        return None
    circle = refine(scene, Outline.on(start, CIRCLE), ellipse.noise, known, ellipse.correlation)
    return circle if kept_share(circle, ellipse) >= WHOLE and circle.evidence > ellipse.evidence else None
