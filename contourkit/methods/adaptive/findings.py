"""From points to an outline: the search, the subject and its shape."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contourkit.aliases import Points
from contourkit.errors import FitError
from contourkit.geometry.gaps import Gaps
from contourkit.methods.adaptive.clutter import Scene
from contourkit.methods.adaptive.cover import IN_BAND
from contourkit.methods.adaptive.detours import gaps_of
from contourkit.methods.adaptive.em import Estimate, refine
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.rims import Rim, two_rims
from contourkit.methods.adaptive.rungs import Choice, choose
from contourkit.methods.adaptive.scaled import Scaled
from contourkit.methods.adaptive.search import Search
from contourkit.methods.adaptive.subject import Subject, find_subject
from contourkit.methods.adaptive.uncertainty import correlation, discounted

COMPARED = 2000  # points that choose the subject and its shape. Any more only refine the result.
PLAIN_TO_SEE = 0.2  # share of the points. If no outline holds as many, a small one may have been missed in a subset.
WINDOW = 3.0  # semi-major axes. In a large set, points farther than this from the leader's centre play no part.


@dataclass(frozen=True)
class Findings:
    """What each step found, in the units of `scaled`. `subject` and `choice` describe the points of `scene`."""

    scaled: Scaled
    known: Known
    seed: int
    finalists: np.ndarray
    scene: Scene
    subject: Subject
    choice: Choice
    final: Choice  # the same outline, fitted to every point of the window; with two rims, `choice` itself
    rims: tuple[Rim, Rim] | None = None  # if there were two; the second has been left out

    @property
    def chosen(self) -> Estimate:
        return self.choice.chosen

    @cached_property
    def gaps(self) -> Gaps:
        return gaps_of(self.scene, self.chosen)


def findings(scaled: Scaled, known: Known, seed: int, n_samples: int) -> Findings:
    def among(xy: Points) -> Findings:
        finalists = search(xy, scaled.grid_step, known, seed, n_samples)
        scene = Scene.of(_window(xy, finalists[0])[:COMPARED], scaled.grid_step)
        subject = find_subject(scene, finalists, known)
        choice = choose(scene, subject, known, seed)
        return Findings(scaled, known, seed, finalists, scene, subject, choice, final=choice)

    found = among(scaled.xy)
    if rims := two_rims(found.chosen, scaled.grid_step, known):
        return replace(among(found.scene.xy[~rims[1].points]), rims=rims)
    window = _window(scaled.xy, found.finalists[0])
    if len(window) <= COMPARED:
        return found
    return replace(found, final=_refitted(Scene.of(window, scaled.grid_step), found.choice, known))


def _window(xy: Points, leader: np.ndarray) -> np.ndarray:
    """All of a small set; of a large one, the points round the `leader`."""
    if len(xy) <= COMPARED:
        return xy
    x, y, a = leader[:3]
    return xy[np.hypot(*(xy - [x, y]).T) < WINDOW * a]


def search(xy: Points, grid_step: float, known: Known, seed: int, n_samples: int) -> np.ndarray:
    """The finalists among the first points or, if none of them is plain to see, among all."""
    finalists = Search(xy[:COMPARED], grid_step, known, seed).finalists(n_samples)
    if len(xy) > COMPARED and not (finalists[:1, IN_BAND] > PLAIN_TO_SEE * COMPARED).any():
        finalists = Search(xy, grid_step, known, seed).finalists(n_samples)
    if len(finalists):
        return finalists
    if known.bounded:
        raise FitError("No outline through the points has radii near those given. Check radius, and its unit.")
    raise FitError(
        "No sample of the points gives an ellipse: they lie on lines or an open curve. Check them, or raise n_conics "
        "if it is small."
    )


def _refitted(scene: Scene, choice: Choice, known: Known) -> Choice:
    def refit(estimate: Estimate) -> Estimate:
        return refine(scene, estimate.outline, estimate.noise, known, estimate.correlation)

    chosen = refit(choice.chosen)
    chosen = discounted(scene, chosen, known, correlation(chosen))
    if not choice.allowed or choice.allowed[0] is choice.chosen:
        return Choice(chosen)
    return Choice(chosen, (discounted(scene, refit(choice.allowed[0]), known, chosen.correlation),))
