"""Find the ellipse that best explains a `Field`, and its noise, with no threshold given."""

import math
from dataclasses import dataclass

import numpy as np

from contourkit.cloud.consensus import count_near
from contourkit.geometry.distance import distances_and_slopes
from contourkit.geometry.ellipse import Ellipse, coefficients, from_coefficients
from contourkit.methods.field import Field, surprise

LADDER = np.array([0.3, 0.12, 0.05, 0.02, 0.008, 0.002])  # inlier distances, as shares of the semi-minor axis
SCORED_POINTS = 500
VOTE = 256  # a whole point's weight, in integers


@dataclass(frozen=True)
class Found:
    """An ellipse in a field's units. `evidence` is the log marginal likelihood, against outliers alone."""

    ellipse: Ellipse
    noise: float
    share: float
    evidence: float
    distances: np.ndarray
    belief: np.ndarray


def best_ellipse(field: Field, ellipses: np.ndarray, tries: int = 4) -> Found:
    """Score `ellipses`, given in the user's units, at several noise levels, and polish the best few."""
    ellipses = field.inward(ellipses)
    scores, noises, shares = _score(field.part(slice(SCORED_POINTS)), ellipses)
    found: list[Found] = []
    for row in np.argsort(-scores, kind="stable")[: 8 * tries]:
        start = Ellipse(*ellipses[row])
        if not any(_leads_to(other, start, noises[row]) for other in found):
            found.append(polish(field, start, noises[row], shares[row]))
        if len(found) == tries or found[-1].share > 0.9:
            break
    return max(found, key=lambda candidate: candidate.evidence)


def _score(field: Field, ellipses: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each ellipse's best score on the ladder, with the noise and the share of inliers on that rung."""
    a, b = ellipses[:, 2:3], ellipses[:, 3:4]
    limits = np.maximum(b * LADDER, 2 * field.least_noise)
    x, y = np.ascontiguousarray(field.xy.T, np.float32)
    counts = count_near(ellipses, x, y, (VOTE * field.weights).astype(np.int32), limits) / VOTE
    chance = np.clip(2 * limits * np.maximum(4 * a + 2.3 * b * b / a, field.least_length) / field.area, 1e-12, 0.999)
    total = field.weights.sum()
    scores = surprise(counts - 5, total - 5, chance)  # the sample's own five points prove nothing
    best = np.arange(len(ellipses)), scores.argmax(axis=1)
    return scores[best], limits[best] / 2, np.clip(counts[best] / total, 0.05, 0.95)


def _leads_to(found: Found, start: Ellipse, noise: float) -> bool:
    return bool(np.abs(coefficients(found.ellipse) - coefficients(start)).max() < 1.5 * min(noise, 2 * found.noise))


def polish(field: Field, ellipse: Ellipse, noise: float, share: float, most_steps: int = 40) -> Found:
    """Expectation–maximisation on exact distances, with a damped Gauss–Newton step for the ellipse."""
    for remaining in reversed(range(most_steps)):
        distances, slopes = distances_and_slopes(field.xy, np.array(ellipse))
        odds = field.odds(distances, noise, share, ellipse.perimeter)
        belief = field.weights * odds / (1 + odds)
        weighted = slopes.T * (belief / noise**2)
        precision = weighted @ slopes + _prior(ellipse, noise)
        step = np.linalg.solve(precision, -weighted @ distances)
        squares = belief @ (distances + slopes @ step) ** 2
        fitted = math.sqrt(squares / max(belief.sum() - 5, 0.5))
        fitted = max(min(fitted, 0.3 * ellipse.b), 0.2 * noise, field.least_noise)
        if not remaining or (step @ precision @ step < 0.02 and abs(fitted / noise - 1) < 0.01):
            break
        step *= min(1, 0.5 * ellipse.a / (np.abs(step).max() + 1e-300))
        ellipse, noise, share = from_coefficients(coefficients(ellipse) + step), fitted, field.share(belief)
    occam = 0.5 * np.linalg.slogdet(precision * (0.3 * ellipse.a) ** 2)[1]
    return Found(ellipse, noise, share, field.gain(odds, share) - occam, distances, belief)


def _prior(ellipse: Ellipse, noise: float) -> np.ndarray:
    """Damps the directions that the points leave open, and keeps the system solvable."""
    return np.eye(5) * ((0.3 * ellipse.a) ** -2 + 1e-12 / noise**2)
