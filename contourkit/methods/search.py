"""Find the ellipse that best explains a `Field`, and its noise, with no threshold given."""

from dataclasses import dataclass

import numpy as np

from contourkit.cloud.consensus import count_near
from contourkit.errors import FitError
from contourkit.geometry.distance import distances_and_slopes
from contourkit.geometry.ellipse import Ellipse, coefficients, from_coefficients, polar
from contourkit.methods.field import LOOSE, Beliefs, Field, stands_out, surprise

LADDER = np.array([0.3, 0.12, 0.05, 0.02, 0.008, 0.002])  # inlier distances, as shares of the semi-minor axis
SCORED_POINTS = 500
MOST_STEPS = 25
IDENTITY = np.eye(5)
VOTE = 256  # a whole point's weight, in integers


@dataclass(frozen=True)
class Found:
    """An ellipse in a field's units. `evidence` is the log marginal likelihood, against outliers alone."""

    ellipse: Ellipse
    noise: float
    share: float
    evidence: float
    distances: np.ndarray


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


def clear_ellipse(field: Field, seed: int, n_conics: int, tries: int) -> Found | None:
    """The best ellipse of a new cloud, if it stands out from the clutter."""
    try:
        best = best_ellipse(field, field.cloud(seed, n_conics).head, tries)
    except FitError:
        return None
    return best if stands_out(best.distances, best.noise, best.ellipse, 5) else None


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


def polish(field: Field, ellipse: Ellipse, noise: float, share: float) -> Found:
    """Expectation–maximisation on exact distances, with a damped Gauss–Newton step for the ellipse."""
    beliefs, covariance = Beliefs(noise, share), np.zeros((5, 5))
    for remaining in reversed(range(MOST_STEPS)):
        distances, slopes = distances_and_slopes(field.xy, np.array(ellipse))
        variances = np.einsum("ij,ij->i", slopes @ covariance, slopes)
        noise = beliefs.noise
        beliefs = field.expect(beliefs, distances, polar(ellipse, field.xy)[1], variances, ellipse)
        weighted = slopes.T * beliefs.pulls
        precision = weighted @ slopes + IDENTITY * ((LOOSE * ellipse.a) ** -2 + 1e-12 / noise**2)
        covariance = np.linalg.inv(precision)
        step = -covariance @ (weighted @ distances)
        if not remaining or (step @ precision @ step < 0.02 and abs(beliefs.noise / noise - 1) < 0.01):
            break
        step *= min(1, 0.5 * ellipse.a / (np.abs(step).max() + 1e-300))
        ellipse = from_coefficients(coefficients(ellipse) + step)
    occam = np.linalg.slogdet(precision * (LOOSE * ellipse.a) ** 2)[1] / 2
    return Found(ellipse, beliefs.noise, beliefs.share, beliefs.gain - occam, distances)
