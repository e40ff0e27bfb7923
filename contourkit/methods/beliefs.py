"""The expectation step: how likely each point is to lie on a curve that is itself uncertain and partly hidden.

Two things keep a stray point in a gap from capturing the curve. It is judged against the curve as fitted without
it, and inliers are not expected where there are hardly any.
"""

import math

import numpy as np

from contourkit.jit import kernel

SECTORS = 128
SPARSE = 8.0  # a gap has this many times fewer points near the curve than the rest has
INTO_GAP, OUT_OF_GAP = 1 / 128, 1 / 24  # chances per sector
STRAYS = 3.0  # this many points in gaps may be outliers that the curve has bent to; more are a sparse stretch


@kernel
def visibility(counts: np.ndarray, rate: float) -> np.ndarray:
    """The probability that each sector is not in a gap, where `rate` points are expected unless it is.

    This is the forward–backward algorithm on a chain of two states, in odds, run twice round the circle.
    """
    n = len(counts)
    signs, ahead, behind = np.empty(n), np.empty(n), np.empty(n)
    for j in range(n):
        signs[j] = math.exp(min(max(counts[j] * math.log(SPARSE) - rate * (1 - 1 / SPARSE), -30.0), 30.0))
    forward, backward = 1.0, 1.0
    for step in range(2 * n):
        j, k = step % n, n - 1 - step % n
        forward = signs[j] * (forward * (1 - INTO_GAP) + OUT_OF_GAP) / (forward * INTO_GAP + 1 - OUT_OF_GAP)
        ahead[j], behind[k] = forward, backward
        backward *= signs[k]
        backward = (backward * (1 - INTO_GAP) + INTO_GAP) / (backward * OUT_OF_GAP + 1 - OUT_OF_GAP)
    for j in range(n):
        signs[j] = 1 - 1 / (1 + ahead[j] * behind[j])
    return signs


@kernel
def presence(counts: np.ndarray) -> np.ndarray:
    """The density of inliers in each sector, relative to that outside gaps."""
    total, seen = 1e-9, float(len(counts))
    for count in counts:
        total += count
    visible, within = counts, total
    for _ in range(2):
        visible, seen, within = visibility(counts, within / seen), 1e-9, 1e-9
        for j in range(len(counts)):
            seen, within = seen + visible[j], within + visible[j] * counts[j]
    hidden = max(len(counts) - seen, 1e-9)
    faint = min(1.0, max(total - within - STRAYS, 0.1) / (hidden * within / seen))
    for j in range(len(counts)):
        visible[j] = visible[j] + faint * (1 - visible[j])
    return visible


@kernel
def weigh(
    distances: np.ndarray,
    angles: np.ndarray,
    variances: np.ndarray,
    pulls: np.ndarray,
    weights: np.ndarray,
    noise: float,
    peak: float,
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Update what is believed of each point.

    The curve was fitted with precisions `pulls`, and has `variances` at the points. ``peak / noise`` is the odds
    that a point right on a certain, evenly covered curve is an inlier.

    Returns the weighted probabilities of being an inlier, the new pulls, the new noise, and the weighted sum of
    ``log(1 + odds)`` for the curve as it stands.
    """
    n, square = len(distances), noise * noise
    odds, doubts, misses, sectors = np.empty(n), np.empty(n), np.empty(n), np.empty(n, np.int64)
    counts = np.zeros(SECTORS)
    for i in range(n):
        rest = max(1 - pulls[i] * variances[i], 1e-4)  # leave the point out
        doubts[i], misses[i] = variances[i] / rest, distances[i] / rest
        spread = square + doubts[i]
        odds[i] = peak / math.sqrt(spread) * math.exp(-0.5 * min(misses[i] ** 2 / spread, 200.0))
        sectors[i] = int((angles[i] / (2 * math.pi) + 1) * SECTORS) % SECTORS
        counts[sectors[i]] += weights[i] * odds[i] / (1 + odds[i])
    expected, belief, pulls = presence(counts), np.empty(n), np.empty(n)
    squares, freedom, gain = 0.0, 0.0, 0.0
    for i in range(n):
        here = expected[sectors[i]]
        chance, kept = here * odds[i] / (1 + here * odds[i]), square / (square + doubts[i])
        belief[i] = weights[i] * chance
        # This precision moves the curve `chance` of the way that a sure inlier would.
        pulls[i] = belief[i] / (square + (1 - chance) * doubts[i])
        squares, freedom = squares + belief[i] * (kept * misses[i]) ** 2, freedom + belief[i] * kept
        gain += weights[i] * math.log1p(here * peak / noise * math.exp(-0.5 * min(distances[i] ** 2 / square, 200.0)))
    return belief, pulls, math.sqrt(squares / max(freedom, 0.5)), gain
