"""Describe the subject as a circle, an ellipse and a free outline, and let the evidence choose.

A free outline can always gain points by stitching a chain of clutter on, or by following errors that neighbours
share, as they do along a traced edge. So it pays for any gap that it adds, and ripples are weighed with a discount.

A real outline is never quite an ellipse. If one was asked for and a free outline wins, that outline decides which
points are inliers, and the ellipse is fitted to all of it. Otherwise one arc would be fitted exactly, and the rest
be called clutter.
"""

import math
from contextlib import suppress

import numpy as np
from scipy.ndimage import gaussian_filter

from contourkit.aliases import Mask, Numbers, Points
from contourkit.cloud.paths import closed_path
from contourkit.cloud.rays import Rays
from contourkit.cloud.sampling import Cloud
from contourkit.errors import FitError
from contourkit.geometry.contour import Contour, ellipse_of_vertices
from contourkit.geometry.ellipse import Ellipse, even_angles, polar
from contourkit.geometry.gaps import STOPS, Gaps, gaps_in
from contourkit.methods import direct
from contourkit.methods.adaptive.constraints import Known
from contourkit.methods.adaptive.curve import (
    CIRCLE,
    CORNER_DECAY,
    ELLIPSE,
    FREE,
    MEAN_SQUARES,
    ORDERS,
    STRETCH,
    Curve,
    moved_frame,
    prior_precision,
    waves_at,
)
from contourkit.methods.adaptive.em import Estimate, refine
from contourkit.methods.adaptive.mixture import SECTORS, VAST, Scene
from contourkit.methods.adaptive.subject import EVIDENCE, SURE, ChosenShape, from_all, keeps
from contourkit.methods.adaptive.uncertainty import Selection, discounted, inflation

ANGLES = even_angles(SECTORS)  # at which a curve is sampled
MIN_KEPT_SHARE = 0.9  # of the ellipse's points, that a circle must keep to take its place
PLAINLY_OVAL = 10.0  # standard errors of the elongation, past which a circle is not worth trying
LEAPS = (3, -3, 6, -6)  # standard errors along a conic's least known direction, from which to look for another

LEARNT_PRIOR = 4.0  # log evidence that a free outline pays for having chosen its own roughness and decay
# Log evidence that it pays for each point missing from the gaps that it adds. That is about twice what a point on a
# chain gains, so stitching a chain on pays only if the new outline is mostly there.
MISSING = 4.0
MIN_SPARE = 5  # inliers that a free outline must have beyond its freedom, for its noise to be known
# Correlated noise may have up to this many times more power in the low harmonics than in those just past the series.
SPECTRUM_FALL = 6.0
# A free outline may have only followed noise if the conic holds at least this share of its inliers too.
SAME_POINTS = 0.8

EXPLAINED = 0.97  # share of the points. Past it, another start has nothing left to find.
WIDENING = 1.5  # of the noise at a new start, so that points just outside the old band can pull
# When a conic is `loosened` into a free outline, the prior standard deviation of its third harmonic is 30 / 9 times the
# noise, which is about the width of its band.
LEEWAY = 30.0
# No first guess at an outline is taken to be better than this share of its radius.
GUESS_ERROR = 0.01
# The paper's median method gives one first guess, for which this many conics are enough.
MEDIAN_CONICS = 1500

# The polar histogram in which a ridge is sought. It reaches twice the frame's radius.
RAYS, RINGS = 64, 80
SMOOTHING = 0.6, 1.3  # in rays and in rings
CONTRAST = 20.0  # the ridge's score saturates where a bin holds over 1 / 20 of a ray's points
STIFFNESS = 0.03  # score given up for a step of one ring between rays


def select(
    scene: Scene, subject: ChosenShape, free: Estimate | None, known: Known, may_be_circle: bool = True
) -> Selection:
    """The model with the most evidence, of the subject's conic and a `free` outline that has been grown from it."""
    unbound = _for_free(known)
    if free and (free := _free_if_better(scene, free, subject, unbound)):
        rivals = _without_islands(scene, free, unbound)
        if not known.is_conic:
            return Selection(free, rivals)
        if (log_odds := _exactness(subject.conic, free) - SURE) < 0:
            arc = subject.conic._replace(evidence=free.evidence + log_odds)
            return Selection(free, (*rivals, arc), conic_through(free, known))
    conic = discounted(scene, subject.conic, known, inflation(subject.conic))  # on a conic, every ripple is noise
    peaks = tuple(_peaks(scene, conic, known))
    if known.shape == "auto" and may_be_circle and (circle := _circle_if_better(scene, peaks[0], known)):
        return Selection(circle, peaks)
    return Selection(peaks[0], peaks[1:])


def _for_free(known: Known) -> Known:
    """What is known of a conic does not bind the outline that departs from it."""
    return Known() if known.is_conic else known


def gaps_of(scene: Scene, estimate: Estimate) -> Gaps:
    """A stray that happens to lie near the curve is more likely clutter than not, so it does not bridge a gap."""
    supporters = estimate.inliers if estimate.inliers.all() else estimate.responsibilities > 0.5
    return gaps_in(Contour(estimate.curve.at(even_angles(STOPS))), scene.xy[supporters])


# Circle or ellipse. The rules take one estimate or a stack.


def is_plainly_oval(ellipse: Estimate) -> Mask:
    return ellipse.curve.elongation > PLAINLY_OVAL * np.sqrt(ellipse.covariance[..., STRETCH, STRETCH])


def circle_wins(circle: Estimate, ellipse: Estimate) -> Mask:
    return (circle.share_of(ellipse) >= MIN_KEPT_SHARE) & (circle.evidence > ellipse.evidence)


def _circle_if_better(scene: Scene, ellipse: Estimate, known: Known) -> Estimate | None:
    if is_plainly_oval(ellipse):
        return None
    try:
        start = direct.circle_of(scene.xy[ellipse.inliers])
    except FitError:
        return None
    circle = refine(scene, Curve.on(start, CIRCLE), ellipse.noise, known, ellipse.inflation)
    return circle if circle_wins(circle, ellipse) else None


def _peaks(scene: Scene, conic: Estimate, known: Known) -> list[Estimate]:
    """The distinct peaks of the evidence near a conic, the highest first.

    Across a wide gap, each stray that the conic could pass through makes a peak, and EM stops at the nearest. A conic
    that is known to half the noise everywhere cannot reach another stray.
    """
    if conic.inliers.all():
        return [conic]
    variances, directions = np.linalg.eigh(conic.covariance)
    loosest = directions[:, -1] * np.sqrt(variances[-1])
    if np.linalg.norm(loosest) * conic.curve.ellipse.b < conic.noise / 2:
        return [conic]
    found = [conic]
    for leap in LEAPS:
        start = conic.curve._replace(frame=moved_frame(conic.curve.frame, leap * loosest))
        peak = refine(scene, start, conic.noise, known, conic.inflation)
        if keeps(peak, conic) and peak.is_forced <= conic.is_forced:
            found.append(peak)
    distinct: list[Estimate] = []
    for peak in sorted(found, key=EVIDENCE, reverse=True):
        vertices = peak.curve.at(ANGLES)
        if all(other.curve.ellipse.distance(vertices).max() > conic.noise for other in distinct):
            distinct.append(peak)
    return distinct


# Conic or free outline


def free_gain(free: Estimate, conic: Estimate) -> Numbers:
    """The log evidence by which a free outline beats a conic; or that of each of a stack."""
    return free.evidence - LEARNT_PRIOR - conic.evidence


def _score(free: Estimate, subject: ChosenShape) -> float:
    """Its gain, once it has paid for any gap that it adds. A stretch that it borrows from another thing is one too."""
    conic = subject.conic
    borrowed = np.zeros(len(free.distances), bool)
    for other in subject.others:
        is_loose = other.noise > WIDENING * free.noise  # then it may be a rough fit to the same outline
        if not is_loose and not keeps(free, other):
            borrowed |= other.inliers & free.inliers & ~conic.inliers
    spacing = free.visible_length / max(free.n_inliers, 1)
    missing = max(free.hidden_length - conic.hidden_length, 0) / spacing + borrowed.sum()
    return free_gain(free, conic) - MISSING * missing / free.inflation


def _beats(free: Estimate, subject: ChosenShape) -> bool:
    return free.n_inliers > free.freedom + MIN_SPARE and _score(free, subject) > 0


def _free_if_better(scene: Scene, free: Estimate, subject: ChosenShape, known: Known) -> Estimate | None:
    """The `free` outline, if it beats the conic or was asked for."""
    conic = subject.conic
    if not _beats(free, subject):
        if known.shape != "free":
            return None
        free = refine(scene, loosened(conic, leeway=1), conic.noise, known)  # a looser one would overfit
    shared = inflation(free)
    if shared == 1:
        return free

    must_be_weighed_again = known.shape != "free" and _may_be_noise(free, conic, shared)
    free = discounted(scene, free, known, shared)
    if must_be_weighed_again or not _is_mostly_seen(free):
        subject = subject._replace(conic=discounted(scene, conic, known, shared))
    if not _is_mostly_seen(free):  # with less trust in each point, a clump in a gap may not be worth going out for
        regrown = refine(scene, loosened(subject.conic), subject.conic.noise, known, shared)
        free = max(free, regrown, key=lambda estimate: _score(estimate, subject))
    return None if must_be_weighed_again and not _beats(free, subject) else free


def _may_be_noise(free: Estimate, conic: Estimate, shared: float) -> bool:
    """Whether a free outline may only have followed errors that so many neighbours share.

    Such noise has about as much power in the series' harmonics as just past them. And it brings no new points.
    """
    ripples = free.noise**2 * shared * (len(free.covariance) - len(conic.covariance)) / free.n_inliers
    return conic.noise**2 - free.noise**2 < SPECTRUM_FALL * ripples and conic.share_of(free) >= SAME_POINTS


def _is_mostly_seen(estimate: Estimate) -> bool:
    return estimate.hidden_length < estimate.visible_length / 2


def _without_islands(scene: Scene, free: Estimate, known: Known) -> tuple[Estimate, ...]:
    """Rivals to a free outline among chains, each fitted without one of its `_islands`.

    A short chain in a gap may be clutter, however many points it has. So the evidence cannot choose, and they tie.
    """
    if not scene.has_chains(1 - free.responsibilities):
        return ()
    rests = (scene.among(~island) for island in _islands(scene, free))
    rivals = (refine(rest, free.curve, free.noise, known, free.inflation) for rest in rests)
    return tuple(rival._replace(evidence=free.evidence) for rival in rivals)


def _islands(scene: Scene, estimate: Estimate) -> list[Mask]:
    """A mask of the inliers in each island: the short stretches of points that lie between two long ones.

    A stretch is long if it spans a greater angle than the two gaps beside it together, or if it is the longest.
    """
    stretches = gaps_of(scene, estimate).stretches
    if not stretches:
        return []
    ends = np.array([polar(estimate.curve.ellipse, stretch[[0, -1]])[1] for stretch in stretches])
    starts, stops = ends[ends[:, 0].argsort()].T
    gaps = (stops - starts) % math.tau
    seen = (np.roll(starts, -1) - stops) % math.tau  # after each gap
    is_long = (seen > gaps + np.roll(gaps, -1)) | (seen == seen.max())
    firsts, lasts = np.roll(starts, -1)[is_long], np.roll(stops[is_long], -1)
    margin = math.tau / STOPS  # within which a point is a long stretch's own
    past_first = (estimate.angles - firsts[:, None] - margin) % math.tau
    islands = estimate.inliers & (past_first < (lasts - firsts)[:, None] % math.tau - 2 * margin)
    return [island for island in islands if island.any()]


def _exactness(conic: Estimate, free: Estimate) -> float:
    """The log Bayes factor that the conic is a thing of its own, and the rest of the `free` outline a lid or neighbour.

    A free outline is equally rough all the way round, so its roughness should also suit the arc that the conic holds.
    This compares two linear Gaussian models of that arc: with no departure, and with one of that roughness.
    """
    is_held = conic.inliers & free.inliers
    if conic.visible_length < conic.hidden_length or not is_held.any():
        return -math.inf
    noise = free.noise * math.sqrt(free.inflation)
    deviations = conic.distances[is_held] / noise
    slopes = conic.scales[is_held, None] * waves_at(conic.angles[is_held], FREE).T
    whitened = slopes / noise / np.sqrt(prior_precision(free.curve))

    def log_evidence(design: np.ndarray) -> float:
        precision = design.T @ design + np.eye(design.shape[1])
        pull = design.T @ deviations
        return (pull @ np.linalg.solve(precision, pull) - np.linalg.slogdet(precision)[1]) / 2

    return log_evidence(whitened[:, : len(conic.covariance)]) - log_evidence(whitened)


def conic_through(free: Estimate, known: Known) -> Estimate:
    """The circle or ellipse that is nearest to a free outline, of which every length counts alike."""
    xy = Contour(free.curve.at(even_angles(STOPS))).outline(SECTORS)
    no_clutter = Scene.even(xy, VAST, GUESS_ERROR * free.noise)
    start = from_all(no_clutter, Known(known.shape))
    conic = refine(no_clutter, start.curve, start.curve.ellipse.b, known)
    return discounted(no_clutter, conic, known, inflation(conic))


# First guesses at a free outline. EM only climbs, and a lobe that lies far from its start is taken for clutter.


def grow_free(scene: Scene, subject: ChosenShape, known: Known, seed: int) -> Estimate:
    """Grow a free outline from the conic, from the median contour, and from a ridge through the points."""
    conic = subject.conic
    known = _for_free(known)

    def better(best: Estimate, vertices: Points, noise: float | None = None) -> Estimate:
        start = through(vertices)
        grown = refine(scene, start, noise or _first_noise(scene, start), known)
        is_better = keeps(grown, conic) and _score(grown, subject) > _score(best, subject)
        return grown if is_better else best

    best = refine(scene, loosened(conic), conic.noise, known)
    if best.responsibilities.mean() > EXPLAINED:
        return best
    may_have_missed_lobes = scene.has_chains(1 - best.responsibilities) or not _is_mostly_seen(conic)
    if not may_have_missed_lobes and free_gain(best, conic) < 0:
        return best

    guess = best.curve.at(ANGLES)
    with suppress(FitError):  # the conics have no one centre
        rays = Rays(Cloud.sampled(scene.xy, seed, MEDIAN_CONICS, None), RAYS)
        guess = rays.fan.vertices(rays.rough_median)
        best = better(best, guess)
    if _beats(best, subject):
        guess = best.curve.at(ANGLES)
    elif _is_mostly_seen(conic):
        return best
    best = better(best, _ridge(scene.xy, ellipse_of_vertices(guess)))
    return better(best, best.curve.at(ANGLES), WIDENING * best.noise)  # in a frame that suits it


def _first_noise(scene: Scene, start: Curve) -> float:
    """From the nearest third of the points, since the rest may be outliers."""
    distances = np.sort(np.abs(start.distances(scene.xy)))
    return max(WIDENING * distances[len(distances) // 3], GUESS_ERROR * start.ellipse.b)


def loosened(conic: Estimate, leeway: float = LEEWAY) -> Curve:
    """The same conic, free to depart by a few times the noise; or a stack of them."""
    _, _, _, b, _ = frame = conic.curve.frame
    return Curve.on(frame, FREE, roughness=(leeway * conic.noise / b) ** 2)


def through(vertices: Points) -> Curve:
    """A free curve that follows the `vertices`, in a frame of their own."""
    frame = ellipse_of_vertices(vertices)
    radii, angles = polar(frame, vertices)
    series = waves_at(ANGLES, FREE) @ np.interp(ANGLES, angles, radii, period=math.tau) / (len(ANGLES) * MEAN_SQUARES)
    is_low = (ORDERS > ELLIPSE) & (ORDERS <= 6)  # the harmonics that a rough guess gets about right
    roughness = np.mean(series[is_low] ** 2 * ORDERS[is_low] ** CORNER_DECAY)
    return Curve(tuple(frame), series, max(roughness, GUESS_ERROR**2 * 3**CORNER_DECAY))


def _ridge(xy: Points, frame: Ellipse) -> np.ndarray:
    """The vertices of the closed path round the centre of `frame` that passes the most points."""
    radii, angles = polar(frame, xy)
    near = radii < 2
    rays = np.rint(angles[near] * (RAYS / math.tau)).astype(int) % RAYS
    rings = (radii[near] * (RINGS / 2)).astype(int)
    counts = np.bincount(rays * RINGS + rings, minlength=RAYS * RINGS).reshape(RAYS, RINGS)
    density = gaussian_filter(counts * (RAYS / len(xy)), SMOOTHING, mode=("wrap", "constant"))
    density[:, : RINGS // 8] = 0  # near the centre, a path would be short enough to pass anything
    path = closed_path(np.log1p(CONTRAST * density).astype(np.float32), STIFFNESS, RINGS // 10)
    path_radii = (path + 0.5) * (2 / RINGS)
    return frame.center + path_radii[:, None] * (frame.at(even_angles(RAYS)) - frame.center)
