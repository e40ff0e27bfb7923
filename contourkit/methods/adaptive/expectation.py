"""The E step: how likely each point is to lie on a curve that is itself uncertain and partly hidden.

Two things keep a stray point in a gap from capturing the curve. It is judged against the curve as fitted without it,
and inliers are not expected where there are hardly any. Gaps are found by a hidden Markov chain of two states,
visible and hidden, over sectors of the outline. That chain's prior is also what a gap costs in the evidence.
"""

import math
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats
from contourkit.jit import kernel

SECTORS = 128
SPARSE = 8.0  # a gap has this many times fewer points near the curve than the rest has
INTO_GAP, OUT_OF_GAP = 1 / 128, 1 / 24  # chances per sector: about one gap, of a fifth of the outline
STRAYS = 3.0  # this many points in gaps may be outliers that the curve has bent to; more are a sparse stretch
FEWEST_IN_GAPS = 0.1  # points that are expected there however few are seen
SURE = 30.0  # log odds beyond which nothing changes but the risk of overflow
LEAST_UNEXPLAINED = 1e-4  # one minus a point's leverage, which rounding could take to zero
LEAST_FREEDOM = 0.5  # degrees, from which the noise is estimated. The old noise makes up what the points lack.
FAR = 12.0  # standard deviations beyond which a point is surely an outlier
TINY, VAST = 1e-9, 1e200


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

    This is the forward–backward algorithm in odds, run twice round the circle so that it forgets where it began. It
    also returns what the gaps cost: the Kullback–Leibler divergence of this posterior from the chain's prior.
    """
    n = len(counts)
    log_ratios = np.empty(n)
    ratios = np.empty(n)
    ahead = np.empty(n)
    behind = np.empty(n)
    for j in range(n):
        log_ratios[j] = min(max(counts[j] * math.log(SPARSE) - expected[j] * (1 - 1 / SPARSE), -SURE), SURE)
        ratios[j] = math.exp(log_ratios[j])
    forward, backward = 1.0, 1.0
    likelihood = 1.0
    log_likelihood = 0.0
    for step in range(2 * n):
        j = step if step < n else step - n
        k = n - 1 - j
        visible = ratios[j] * (forward * (1 - INTO_GAP) + OUT_OF_GAP)
        hidden = forward * INTO_GAP + 1 - OUT_OF_GAP
        if step >= n:
            likelihood *= (visible + hidden) / (forward + 1)
        if not 1 / VAST < likelihood < VAST:  # a logarithm at every step would take a third of the time
            likelihood, log_likelihood = 1.0, log_likelihood + math.log(likelihood)
        forward = visible / hidden
        ahead[j] = forward
        behind[k] = backward
        backward *= ratios[k]
        backward = (backward * (1 - INTO_GAP) + INTO_GAP) / (backward * OUT_OF_GAP + 1 - OUT_OF_GAP)
    posterior = np.empty(n)
    divergence = -log_likelihood - math.log(likelihood)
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
    points_in_gaps = max(total - points_seen - STRAYS, FEWEST_IN_GAPS)
    density_in_gaps = points_in_gaps / max(perimeter - length_seen, TINY * perimeter)
    faint = min(1.0, density_in_gaps / (points_seen / length_seen))
    for j in range(len(counts)):
        visible[j] += faint * (1 - visible[j])
    return visible, cost


@kernel
def _gaussian(distance: float, variance: float) -> float:
    if distance**2 > FAR**2 * variance:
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
    for length in lengths:
        perimeter += length

    # Leave each point out, and find its odds if inliers were spread all the way round.
    odds = np.empty(n)
    sectors = np.empty(n, np.int64)
    counts = np.zeros(SECTORS)
    left_out_distances = np.empty(n)
    left_out_variances = np.empty(n)
    for i in range(n):
        unexplained = max(1 - precisions[i] * variances[i], LEAST_UNEXPLAINED)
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
    lacking = max(LEAST_FREEDOM - freedom, 0)
    new_noise = math.sqrt((squares + lacking * variance) / (freedom + lacking))
    return Expectation(responsibilities, precisions, passed, new_noise, log_likelihood, gap_cost, visible_length)
