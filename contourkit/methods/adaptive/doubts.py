"""Reasons why an adaptive fit may be wrong, in words for the user: each names its cause, a figure and a remedy.

docs/benchmarks.md gives how often they are raised on right fits, and how often wrong ones pass.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from contourkit.aliases import Floats
from contourkit.errors import Advice
from contourkit.geometry.ellipse import Ellipse, even_angles
from contourkit.geometry.gaps import STOPS
from contourkit.methods.adaptive.cover import SALIENCE, TOLERANCE
from contourkit.methods.adaptive.curves import ELLIPSE
from contourkit.methods.adaptive.detours import detour_area
from contourkit.methods.adaptive.em import STRAINED, Estimate
from contourkit.methods.adaptive.findings import Findings
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.outline import Outline
from contourkit.methods.adaptive.rims import two_rims
from contourkit.methods.adaptive.rungs import released
from contourkit.methods.adaptive.subject import SURE, from_finalist, keeps, log_bayes_factor
from contourkit.methods.intervals import Z95

# The log Bayes factor over clutter alone, which reaches 3 with a chance of at most 5%. An outline that holds every
# point has not been picked from many subsets, and clutter reaches 1 with such a one as rarely. Chains are
# denser than their model allows, so among them an outline must be `SURE`.
SIGNIFICANT = 3.0
SIGNIFICANT_WITH_ALL = 1.0
EXACT = 1e-5  # noise, as a share of the semi-minor axis, that only computed points have
NEGLIGIBLE = 1e-3  # a shift of the outline, as a share of the semi-minor axis, however many standard errors it is
NEARLY_AS_GOOD = 0.6  # a rival's salience, as a share of the subject's
LONGEST_FREE_GAP = 0.2  # of the perimeter. A free outline's interval covers across 0.1, but not across 0.3.
LEAST_SUPPORT = 0.5  # below it, most of the outline is a guess
WIDEST_INTERVAL = 0.2  # half the width of the area's 95% interval, as a share of the area
# The area by which a detour must change the outline, as a share of it. A lid across a third of an ellipse cuts off
# 0.2, and bridging that is right; a free outline claims to follow the points.
CONIC_DETOUR = 0.3
FREE_DETOUR = 0.1
NEIGHBOUR = 0.2  # the area that a second ellipse must add, as a share of the first's, to be more than a lobe
AS_SHARP = 1.25  # a noise that is within this factor of another is the same, for a hundred points
HELD_BY_TWO = 0.9  # of a free outline's points, that two touching ellipses must hold between them


def reasons(found: Findings, area_error: float) -> tuple[str, ...]:
    """Every reason to doubt the fit, whose area has this relative standard error."""
    if fundamental := _strain(found) or _chance(found):
        return (fundamental,)
    other_thing = _second_rim(found) or _rival(found) or _neighbour(found)
    guesswork = _detour(found) or _gap(found) or _vagueness(area_error)
    return tuple(reason for reason in (other_thing, guesswork) if reason)


def _strain(found: Findings) -> str | None:
    """Whether the same thing is fitted much better without the known centre and radii."""
    known = found.known
    chosen = found.chosen
    given = ["center"] * (known.center is not None) + ["radius"] * known.bounded
    if not given:
        return None
    freed = released(found.scene, chosen, Known(known.shape), found.seed)
    strain = chosen.strain
    if keeps(freed, chosen) and not two_rims(freed, found.scaled.grid_step, known):
        strain = max(strain, 2 * (freed.evidence - chosen.evidence))
    shift = np.abs(chosen.outline.residuals(freed.outline.at(even_angles(STOPS))).distances).max()
    if strain < STRAINED or shift < NEGLIGIBLE * chosen.outline.frame.b:
        return None
    return (
        f"The points disagree with the given {' and '.join(given)}, by {math.sqrt(strain):.0f} standard errors: they "
        f"suggest {_described(found, freed)}. Check what was given and its unit, or leave it out."
    )


def evidence_needed(holds_all: ArrayLike, has_chains: ArrayLike) -> Floats:
    """The log Bayes factor over clutter at which an outline is more than chance; or that of each of a stack."""
    return np.where(holds_all, SIGNIFICANT_WITH_ALL, np.where(has_chains, SURE, SIGNIFICANT))


def _chance(found: Findings) -> str | None:
    scene = found.scene
    inliers = found.chosen.inliers
    evidence = max(log_bayes_factor(scene, found.subject.conic), log_bayes_factor(scene, found.chosen))
    needed = evidence_needed(inliers.all(), scene.has_chains(1.0 - inliers))
    if evidence > needed and inliers.sum() > found.known.freedom:
        return None
    return Advice(
        f"The contour may be chance: it passes {np.count_nonzero(inliers)} of {len(inliers)} points, with a scatter of "
        f"{found.chosen.noise / found.chosen.outline.frame.b:.0%} of its radius, and clutter alone can do as well.",
        f"Add points or remove clutter, or {_knowledge(found)}.",
    )


def _knowledge(found: Findings) -> str:
    """The remedy of saying what is known."""
    if found.known.constrains:
        return "check the {center} or {radius} that was given"
    if found.known.shape == "auto":
        simpler = "an ellipse" if found.chosen.outline.is_free else "a circle"
        return "give what you know: {shape} if it is " + simpler + ", {center} or {radius}"
    return "give {center} or {radius}"


def _second_rim(found: Findings) -> str | None:
    if found.rims is None or not found.rims[1].is_allowed:
        return None
    ours, other = (found.scaled.unit * rim.radius for rim in found.rims)
    return Advice(
        f"The points form two rims, of mean radius {ours:.4g} and {other:.4g}, and this is the first.",
        "Choose one by giving bounds with {radius}.",
    )


def _others(found: Findings, finalists: np.ndarray, taken: np.ndarray) -> Iterator[tuple[np.ndarray, Estimate]]:
    """Those finalists that are surely there and hold mostly other points than the `taken`, with their estimates."""
    for finalist in finalists:
        distances = Outline.on(Ellipse(*finalist[:5]), ELLIPSE).residuals(found.scene.xy).distances
        if not _is_mostly_new(np.abs(distances) < finalist[TOLERANCE], taken):
            continue
        other = from_finalist(found.scene, finalist, found.known)
        is_there = log_bayes_factor(found.scene, other) > SURE and not other.is_forced
        if is_there and _is_mostly_new(other.inliers, taken):
            yield finalist, other


def _is_mostly_new(points: np.ndarray, taken: np.ndarray) -> bool:
    return bool((points & ~taken).sum() > (points & taken).sum())


def _described(found: Findings, estimate: Estimate) -> str:
    x, y, a, b, _ = found.scaled.outward_ellipse(estimate.outline.frame)
    return f"centre ({x:.5g}, {y:.5g}) and semi-axes {a:.4g} and {b:.4g}"


def _rival(found: Findings) -> str | None:
    salience = found.subject.salience
    if not salience > 0:
        return None
    close = found.finalists[found.finalists[:, SALIENCE] > NEARLY_AS_GOOD * salience]
    for finalist, rival in _others(found, close, found.chosen.inliers):
        return Advice(
            f"Another outline stands out {finalist[SALIENCE] / salience:.0%} as much as this one: it has "
            f"{_described(found, rival)}.",
            "Choose one with {center} or {radius}.",
            in_python="find_ellipses gives both.",
        )
    return None


def _neighbour(found: Findings) -> str | None:
    """Whether a free outline runs round two ellipses that touch."""
    first = found.subject.conic
    free = found.chosen
    if not free.outline.is_free or found.known.shape == "free":
        return None
    added = free.outline.area / first.outline.area - 1

    def is_half_seen(conic: Estimate) -> bool:
        return conic.noise < AS_SHARP * free.noise and conic.visible_length > conic.hidden_length

    if added < NEIGHBOUR or not is_half_seen(first):
        return None
    for _, second in _others(found, found.finalists, first.inliers):
        if is_half_seen(second) and (first.inliers | second.inliers)[free.inliers].mean() > HELD_BY_TWO:
            return (
                f"The outline may run round two things that touch: one with {_described(found, first)}, and another "
                f'that adds {added:.0%} to its area. Give shape="ellipse" for the first or shape="free" for both, or '
                "use find_ellipses."
            )
    return None


def _detour(found: Findings) -> str | None:
    if found.known.shape in ("circle", "ellipse"):
        return None
    outline = found.chosen.outline
    change = detour_area(found.scene, found.chosen, found.gaps) / outline.area
    if change < (FREE_DETOUR if outline.is_free else CONIC_DETOUR):
        return None
    return (
        f"The points close the outline by another way, which changes its area by {change:.0%}. The shape may not be "
        "star-shaped, like a crescent, which no method here can follow: put the points in order and use Contour. If "
        'something else hides it there, give shape="ellipse" or shape="circle".'
    )


def _gap(found: Findings) -> str | None:
    chosen = found.chosen
    gaps = found.gaps
    if chosen.outline.is_free and gaps.longest > LONGEST_FREE_GAP:
        return Advice(
            f"One stretch, {gaps.longest:.0%} of the outline, has no points, and a free outline is a guess there.",
            f"Add points, or {_knowledge(found)}.",
        )
    if gaps.support >= LEAST_SUPPORT or chosen.noise < EXACT * chosen.outline.frame.b:
        return None
    if found.known.shape == "circle" and not found.scene.has_chains(1 - chosen.responsibilities):
        return None  # the one arc that there is fixes a circle, as well as its error bars say
    return Advice(
        f"Only {gaps.support:.0%} of the outline has points on it, and the rest is a guess.",
        f"Add points farther round, or {_knowledge(found)}.",
    )


def _vagueness(area_error: float) -> str | None:
    if Z95 * area_error < WIDEST_INTERVAL:
        return None
    problem = f"The points fix the area only to within {Z95 * area_error:.0%}."
    return Advice(problem, "Add points, or give {center} or {radius}.")
