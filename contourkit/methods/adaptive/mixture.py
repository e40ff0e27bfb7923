"""Each point is an inlier, which lies on the visible part of a curve, or an outlier. This is that mixture's E step.

**Outliers.** An edge detector's outliers come in chains and clumps. If they were taken to be evenly spread, any chain
would look like signal, and a free outline would gain by stitching chains together. So their density is a mixture of an
even one, over a box, and a kernel estimate from the *other* outliers, as in a Neyman–Scott cluster process. The weight
of the two parts is learnt with the curve. A point beside other outliers is then cheap to leave out.

**Inliers.** Two things keep a stray point in a gap from capturing the curve. It is judged against the curve as fitted
without it, and inliers are not expected where there are hardly any. Gaps are found by a hidden Markov chain of two
states, visible and hidden, over sectors of the curve. That chain's prior is also what a gap costs in the evidence.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Mask, Numbers
from contourkit.geometry.averages import median
from contourkit.geometry.ellipse import even_angles, unit_vectors
from contourkit.geometry.stacks import by_count
from contourkit.geometry.vectors import length
from contourkit.jit import kernel, summing_kernel

# The outliers' density is estimated from kernels on the first points, which are called parents. This many bound the
# cost.
MAX_PARENTS = 200
# A kernel holds at least this many points, so that it is far wider than a noisy outline; and at least this many
# parents, so that the density is steady to 30%.
KERNEL_POINTS, KERNEL_PARENTS = 20, 10
BOX_TRIM = 0.02  # of the points, at each end of each axis, so that a few far ones do not size the box
BOX_DIRECTIONS = unit_vectors(even_angles(24)[:12])  # from the principal axis; the second half are across the first
CORE, STRAY = 0.85, 3.0  # a stray is this many times farther out than the disc that holds this share of the points
# For points on a grid, the noise is at least this share of the grid's step. Otherwise the few points that a curve hits
# exactly would win.
ROUNDING = 0.25
# At most this share of the outliers is taken to lie in chains, so that a lone outlier stays possible.
MAX_CHAINED = 0.98
# This many bisections find the share that lies in chains to 0.4%.
BISECTIONS = 8
CHAINED = 3.0  # log-likelihood ratio of chains over an even spread, which chance reaches about once in a hundred times

SECTORS = 128  # over three for each wave of a free curve
SPARSE = 8.0  # a gap has this many times fewer points near the curve than the rest has
INTO_GAP, OUT_OF_GAP = 1 / SECTORS, 1 / 24  # chances per sector: about one gap, of a fifth of the outline
MAX_STRAYS = 3.0  # points in gaps that may be outliers to which the curve has bent; more are a sparse stretch
MIN_IN_GAPS = 0.1  # points that are expected there however few are seen
MIN_FREEDOM = 0.5  # degrees, from which the noise is estimated. The old noise makes up what the points lack.

# These only keep the arithmetic finite and quick.
MAX_LOG_ODDS = 30.0
MAX_DEVIATIONS = 12.0  # past which a Gaussian is under 1e-31
MIN_UNEXPLAINED = 1e-4  # one minus a point's leverage
TINY, VAST = 1e-9, 1e200


class Clutter(NamedTuple):
    """What the outlier model needs of the points. For a stack of point sets, each field has one more axis, in front.

    Attributes
    ----------
    area : float
        Of the box.
    strays : (N,) bool array
        Points far outside the box. That they are outliers says nothing of how many there are inside it.
    kernels : (parents, N) float32 array
        The density, at each point, of the kernel on each of the first points; 0 for its own.
    """

    area: Numbers
    strays: Mask
    kernels: np.ndarray


@dataclass(frozen=True)
class Scene:
    """Points in random order, their `clutter`, and the least noise that a curve through them may claim.

    The points are ``(N, 2)``, or a stack of sets ``(sets, N, 2)``.
    """

    xy: np.ndarray
    clutter: Clutter
    min_noise: Numbers

    @classmethod
    def of(cls, xy: np.ndarray, grid_step: Numbers) -> "Scene":
        strays = _strays_among(xy)
        sides = np.empty((*xy.shape[:-2], 2))
        for places, core in by_count(xy.reshape(-1, *xy.shape[-2:]), ~np.atleast_2d(strays)):
            np.atleast_2d(sides)[places] = _box_of(core)
        min_noise = np.maximum(TINY * sides.min(axis=-1).clip(max=1), ROUNDING * grid_step)
        return cls(xy, Clutter(sides.prod(axis=-1), strays, _kernels_of(xy)), min_noise.clip(4 * np.finfo(float).eps))

    @classmethod
    def even(cls, xy: np.ndarray, area: float, min_noise: float) -> "Scene":
        """With outliers that are spread evenly over this `area`. The points may then be in any order."""
        return cls(xy, Clutter(area, np.zeros(len(xy), bool), np.empty((0, len(xy)), np.float32)), min_noise)

    def among(self, is_kept: Mask) -> "Scene":
        """Some of the points, in the same box."""
        xy = self.xy[is_kept]
        return replace(self, xy=xy, clutter=Clutter(self.clutter.area, self.clutter.strays[is_kept], _kernels_of(xy)))

    def log_likelihood(self, outliers: np.ndarray) -> Numbers:
        return (log_likelihood if self.xy.ndim == 2 else _log_likelihoods)(self.clutter, outliers)

    @cached_property
    def null_log_likelihood(self) -> Numbers:
        """Of the points, if all are outliers."""
        return self.log_likelihood(np.ones(self.xy.shape[:-1]))

    def has_chains(self, outliers: np.ndarray) -> Mask:
        """Whether the `outliers` lie closer to one another than an even spread would."""
        return self.log_likelihood(outliers) + outliers.sum(axis=-1) * np.log(self.clutter.area) > CHAINED


def _kernels_of(xy: np.ndarray) -> np.ndarray:
    """Epanechnikov's kernel, in single precision for speed."""
    x, y = np.moveaxis(xy - median(xy[..., :MAX_PARENTS, :], -2)[..., None, :], -1, 0).astype(np.float32, "C")
    n_parents = min(x.shape[-1], MAX_PARENTS)
    squares = np.square(x[..., None, :] - x[..., :n_parents, None])
    squares += np.square(y[..., None, :] - y[..., :n_parents, None])
    wanted = max(KERNEL_POINTS * n_parents // x.shape[-1], KERNEL_PARENTS)
    square_reach = np.sort(squares[..., :n_parents])[..., [min(wanted, n_parents - 1)]].clip(TINY**2)
    kernels = np.subtract(square_reach, squares, out=squares).clip(0, out=squares)
    kernels /= square_reach
    kernels *= 2 / math.pi / square_reach
    kernels[..., range(n_parents), range(n_parents)] = 0
    return kernels


def _strays_among(xy: np.ndarray) -> np.ndarray:
    radii = length(xy - median(xy, -2)[..., None, :])
    return radii > STRAY * np.sort(radii)[..., [int(CORE * (xy.shape[-2] - 1))]]


def _box_of(core: np.ndarray) -> np.ndarray:
    """The two sides of the smallest box that holds the points, if they are spread evenly."""
    count = core.shape[-2]
    centred = core - core.mean(axis=-2, keepdims=True)
    principal = centred @ np.linalg.eigh(centred.mT @ centred)[1]
    along = np.sort(BOX_DIRECTIONS @ principal.mT)
    trim = int(BOX_TRIM * count)
    spanned = (count - 1 - 2 * trim) / (count + 1)  # the share of an even spread between those two points
    boxes = (along[..., -1 - trim] - along[..., trim]).reshape(*core.shape[:-2], 2, -1) / spanned
    sides = np.take_along_axis(boxes, boxes.prod(axis=-2, keepdims=True).argmin(axis=-1, keepdims=True), -1)[..., 0]
    return np.maximum(sides, TINY * sides.max(axis=-1, keepdims=True).clip(1))


@summing_kernel
def chained_share(outliers: np.ndarray, crowding: np.ndarray) -> float:
    """The most likely share of the outliers that is in chains. `crowding` is the kernel density over the even one.

    The log-likelihood is concave in the share, so bisection on its slope finds the peak. EM would crawl there.
    """
    low, high = 0.0, MAX_CHAINED
    for _ in range(BISECTIONS):
        share = (low + high) / 2
        slope = 0.0
        for i in range(len(outliers)):
            slope += outliers[i] * (crowding[i] - 1) / (1 + share * (crowding[i] - 1))
        if slope > 0:
            low = share
        else:
            high = share
    return low


@kernel
def clutter_density(clutter: Clutter, outliers: np.ndarray) -> np.ndarray:
    """The density of an outlier at each point, given each point's probability of being one."""
    sums = np.zeros(len(outliers), np.float32)
    n_parents = 0.0
    for parent in range(len(clutter.kernels)):
        weight = np.float32(outliers[parent])
        n_parents += outliers[parent]
        for i in range(len(sums)):
            sums[i] += weight * clutter.kernels[parent, i]
    crowding = np.empty(len(sums))
    for i in range(len(sums)):
        crowding[i] = sums[i] * (clutter.area / max(n_parents - 1, 1.0))
    chained = chained_share(outliers, crowding) if len(clutter.kernels) else 0.0
    density = np.empty(len(sums))
    for i in range(len(sums)):
        density[i] = (1 - chained + chained * crowding[i]) / clutter.area
    return density


@kernel
def log_likelihood(clutter: Clutter, outliers: np.ndarray) -> float:
    """The log-likelihood of the points as outliers, each weighted by its probability of being one."""
    density = clutter_density(clutter, outliers)
    total = 0.0
    for i in range(len(outliers)):
        total += outliers[i] * math.log(density[i])
    return total


@kernel
def _log_likelihoods(clutter: Clutter, outliers: np.ndarray) -> np.ndarray:
    totals = np.empty(len(outliers))
    for row in range(len(outliers)):
        own = Clutter(clutter.area[row], clutter.strays[row], clutter.kernels[row])
        totals[row] = log_likelihood(own, outliers[row])
    return totals


@kernel
def mixture(clutter: Clutter, responsibilities: Floats) -> tuple[float, np.ndarray]:
    """The M step for the share of inliers, under Jeffreys's prior; and the outliers' term at each point."""
    outliers = np.empty(len(responsibilities))
    n_inliers = 0.0
    n_counted = 0.0
    for i in range(len(outliers)):
        outliers[i] = 1 - responsibilities[i]
        n_inliers += responsibilities[i]
        n_counted += responsibilities[i] if clutter.strays[i] else 1.0
    share = (n_inliers + 0.5) / (n_counted + 1)
    density = clutter_density(clutter, outliers)
    for i in range(len(density)):
        density[i] *= 1.0 if clutter.strays[i] else 1 - share
    return share, density


class Expectation(NamedTuple):
    responsibilities: Floats  # each point's probability of being an inlier, by the curve as fitted without it
    precisions: Floats  # the weights for the next fit
    passed_precisions: np.ndarray  # the same, by the curve as it stands
    noise: float
    log_likelihood: float  # of the curve as it stands
    gap_cost: float
    visible_length: float


@kernel
def visibility(counts: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, float]:
    """The probability that each sector is not in a gap, where so many points are `expected` unless it is.

    This is the forward–backward algorithm, run twice round the circle so that it forgets where it began. It
    also returns what the gaps cost: the Kullback–Leibler divergence of this posterior from the chain's prior.
    """
    n = len(counts)
    log_ratios = np.empty(n)
    ratios = np.empty(n)
    ahead = np.empty(n)
    behind = np.empty(n)
    for j in range(n):
        log_ratios[j] = min(
            max(counts[j] * math.log(SPARSE) - expected[j] * (1 - 1 / SPARSE), -MAX_LOG_ODDS), MAX_LOG_ODDS
        )
        ratios[j] = math.exp(log_ratios[j])
    visible = hidden = later_visible = later_hidden = 1.0  # only their ratios matter, so no step waits for a division
    log_likelihood = 0.0
    for step in range(2 * n):
        j = step if step < n else step - n
        k = n - 1 - j
        if step == n or not 1 / VAST < visible + hidden < VAST or not 1 / VAST < later_visible + later_hidden < VAST:
            total, later_total = visible + hidden, later_visible + later_hidden
            log_likelihood += math.log(total) if step > n else 0.0
            visible, hidden = visible / total, hidden / total
            later_visible, later_hidden = later_visible / later_total, later_hidden / later_total
        entering, leaving = hidden * OUT_OF_GAP, visible * INTO_GAP
        visible, hidden = ratios[j] * (visible * (1 - INTO_GAP) + entering), leaving + hidden * (1 - OUT_OF_GAP)
        ahead[j] = visible / hidden
        behind[k] = later_visible / later_hidden
        shown = later_visible * ratios[k]
        later_visible = shown * (1 - INTO_GAP) + later_hidden * INTO_GAP
        later_hidden = shown * OUT_OF_GAP + later_hidden * (1 - OUT_OF_GAP)
    posterior = np.empty(n)
    divergence = -log_likelihood - math.log(visible + hidden)
    for j in range(n):
        posterior[j] = 1 - 1 / (1 + ahead[j] * behind[j])
        divergence += posterior[j] * log_ratios[j]
    return posterior, divergence


@kernel
def presence(counts: np.ndarray, lengths: Floats) -> tuple[np.ndarray, float]:
    """The density of inliers in each sector, relative to that outside gaps; and what the gaps cost."""
    total = TINY
    perimeter = 0.0
    for j in range(len(counts)):
        total += counts[j]
        perimeter += lengths[j]
    visible = counts
    expected = np.empty(len(counts))
    cost = 0.0
    points_seen, length_seen = total, perimeter
    for _ in range(2):  # the density outside gaps depends on where they are
        for j in range(len(counts)):
            expected[j] = lengths[j] * points_seen / length_seen
        visible, cost = visibility(counts, expected)
        points_seen, length_seen = TINY, TINY * perimeter
        for j in range(len(counts)):
            points_seen += visible[j] * counts[j]
            length_seen += visible[j] * lengths[j]
    points_in_gaps = max(total - points_seen - MAX_STRAYS, MIN_IN_GAPS)
    density_in_gaps = points_in_gaps / max(perimeter - length_seen, TINY * perimeter)
    faint = min(1.0, density_in_gaps / (points_seen / length_seen))
    for j in range(len(counts)):
        visible[j] += faint * (1 - visible[j])
    return visible, cost


@kernel
def _gaussian(distance: float, variance: float) -> float:
    if distance**2 > MAX_DEVIATIONS**2 * variance:
        return 0.0
    return math.exp(-0.5 * distance**2 / variance) / math.sqrt(2 * math.pi * variance)


@kernel
def e_step(
    distances: Floats,
    angles: Floats,
    variances: Floats,
    precisions: Floats,
    clutter: np.ndarray,
    lengths: Floats,
    noise: float,
    share: float,
) -> Expectation:
    """Update what is believed of each point.

    The curve was fitted with these `precisions`, and has these `variances` at the points. `clutter` is the outliers'
    term of the mixture at each point, `lengths` are those of the sectors, and `share` of the points are inliers.
    """
    n = len(distances)
    variance = noise * noise
    perimeter = 0.0
    for sector in lengths:
        perimeter += sector

    # Leave each point out, and find its odds if inliers were spread all the way round.
    odds = np.empty(n)
    sectors = np.empty(n, np.int64)
    counts = np.zeros(SECTORS)
    left_out_distances = np.empty(n)
    left_out_variances = np.empty(n)
    for i in range(n):
        unexplained = max(1 - precisions[i] * variances[i], MIN_UNEXPLAINED)
        left_out_distances[i] = distances[i] / unexplained
        left_out_variances[i] = variances[i] / unexplained
        density = _gaussian(left_out_distances[i], variance + left_out_variances[i]) / perimeter
        odds[i] = share * density / clutter[i]
        sectors[i] = int((angles[i] / (2 * math.pi) + 1) * SECTORS) % SECTORS
        counts[sectors[i]] += odds[i] / (1 + odds[i])

    # Gather the inliers into the sectors that are visible.
    crowding, gap_cost = presence(counts, lengths)
    visible_length = 0.0
    for j in range(SECTORS):
        visible_length += crowding[j] * lengths[j]
    for j in range(SECTORS):
        crowding[j] *= perimeter / visible_length

    responsibilities = np.empty(n)
    precisions = np.empty(n)
    passed = np.empty(n)
    squares = 0.0
    freedom = 0.0
    log_likelihood = 0.0
    for i in range(n):
        local_odds = crowding[sectors[i]] * odds[i]
        responsibility = responsibilities[i] = local_odds / (1 + local_odds)
        # This precision moves the curve by that share of the way that a sure inlier would.
        precisions[i] = responsibility / (variance + (1 - responsibility) * left_out_variances[i])
        own_share = variance / (variance + left_out_variances[i])
        squares += responsibility * (own_share * left_out_distances[i]) ** 2
        freedom += responsibility * own_share
        density = crowding[sectors[i]] * _gaussian(distances[i], variance) / perimeter
        mixture = share * density + clutter[i]
        passed[i] = share * density / mixture / variance
        log_likelihood += math.log(mixture)
    lacking = max(MIN_FREEDOM - freedom, 0)
    new_noise = math.sqrt((squares + lacking * variance) / (freedom + lacking))
    return Expectation(responsibilities, precisions, passed, new_noise, log_likelihood, gap_cost, visible_length)
