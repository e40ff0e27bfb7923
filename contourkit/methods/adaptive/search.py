"""Find the ellipses that stand out most, with no threshold given.

Samples are scored by their cover. A sample from a short arc is only roughly right, so the leaders are refitted to the
points near them and scored again, as in Chum, Matas and Kittler's locally optimised RANSAC.
"""

import math

import numpy as np

from contourkit.aliases import Floats, Points
from contourkit.methods.adaptive import cover
from contourkit.methods.adaptive.cover import COVER, IN_BAND, SALIENCE, SIGNIFICANCE, TOLERANCE, Strips
from contourkit.methods.adaptive.curves import LOOSE
from contourkit.methods.adaptive.known import Known
from contourkit.methods.adaptive.sampling import CIRCLES, Sampler

BAND = 2.5  # standard deviations of the noise in a tolerance
QUICK_SAMPLES = 100  # samples, which are enough if the best of them holds over 57% of the points
FIRST_ROUND = 500  # the same for two fifths
MOST_SAMPLES = 20_000
PER_POINT = 0.25  # local samples, so that the smallest outline that could be seen has a few
MISS = 0.01  # the accepted chance that no sample lies wholly on an outline as full as the best so far
STAGES = ((80, 2), (30, 3))  # how many leaders go on, and how many times they are then refitted
QUICK_STAGE = 8, 3  # the same, for the quick samples
MOSTLY_THERE = 0.5  # the least cover of an outline that the quick samples may settle on
FINALISTS = 16  # candidates that go on to EM, which costs far more than scoring their cover
FULLEST = 0.25  # this share of the places goes by significance, so that a sparse or short outline is not lost

UNRIVALLED = 0.7  # share of the points. Beside an outline that holds so many, no other is worth completing.
GROWN = 6  # finalists, if it holds fewer
COMPLETE = 0.7  # a cover that leaves nothing to grow into
LEAST_SIGNIFICANCE = 3.0  # the least significance of an arc that is worth growing
EXTENSIONS = 40  # samples in one attempt at growth
LARGEST_EXTENSION = 4.0  # times the semi-major axis, which bounds what scoring one can cost
GROWTH = 1.05  # the gain in significance that earns another attempt
MOST_GROWTH = 6  # attempts


class Search:
    """A search among the points `xy`. With unit `normals`, a point counts only for outlines that it faces along."""

    def __init__(self, xy: Points, grid_step: float, known: Known, seed: int, normals: Floats | None = None) -> None:
        normals = np.zeros_like(xy) if normals is None else normals
        self.xy = xy
        self.known = known
        self.sampler = Sampler(xy, normals, known, np.random.default_rng(seed))
        self.strips = Strips.of(xy, normals, self.sampler.cells)
        self.least_tolerance = grid_step / 2  # rounding alone moves a point this far
        self.unknowns = np.arange(2 * known.harmonics + 1)  # the harmonics that a refit may change
        if known.center is not None:
            self.unknowns = np.delete(self.unknowns, [1, 2])

    def finalists(self, n_samples: int) -> np.ndarray:
        """Distinct candidates, the most salient first, from at most about `n_samples` samples."""
        quick = self.drawn(min(QUICK_SAMPLES, n_samples), PER_POINT)
        if (best := self._plain_to_see(quick)) is not None:
            return best
        best = self._narrowed(np.vstack([quick, self.drawn(max(min(FIRST_ROUND, n_samples) - QUICK_SAMPLES, 0), 0)]))
        more = int(min(self._needed(best), n_samples, MOST_SAMPLES)) - FIRST_ROUND
        if more > 0:
            best = self._narrowed(np.vstack([best, self.drawn(more, PER_POINT)]))
        if len(best) and best[0, IN_BAND] < UNRIVALLED * len(self.xy):
            best = leaders(np.vstack([self.grown(best[:GROWN].copy()), best]), FINALISTS)
        return best

    def _plain_to_see(self, pool: np.ndarray) -> np.ndarray | None:
        """The finalists, if one outline that is mostly there holds so many points that these few samples were enough.

        Any other candidate on its points could only be refitted into it again. One on other points needs a full search.
        """
        places, steps = QUICK_STAGE
        pool = leaders(pool, STAGES[0][0])
        best = leaders(self.refitted(leaders(pool, places), steps), places)
        if self._needed(best) > QUICK_SAMPLES or best[0, COVER] < MOSTLY_THERE:
            return None
        others = pool[cover.unclaimed(self.strips, np.vstack([best[:1], pool]))[1:]]
        return None if (others[:, SIGNIFICANCE] > LEAST_SIGNIFICANCE).any() else best

    def _needed(self, best: np.ndarray) -> float:
        """RANSAC's own rule for the number of samples."""
        share = best[:1, IN_BAND].max(initial=1) / len(self.xy)
        return -math.log(MISS) / ((1 - CIRCLES) * share**5)

    def _narrowed(self, pool: np.ndarray) -> np.ndarray:
        for places, steps in STAGES:
            pool = self.refitted(leaders(pool, places), steps)
        return leaders(pool, FINALISTS)

    def drawn(self, count: int, per_point: float) -> np.ndarray:
        """New candidates, scored."""
        return self._scored(self.sampler.draw(count, per_point))

    def through(self, samples: np.ndarray) -> np.ndarray:
        """The ellipse through each row of five indices and the circle through its first three, scored."""
        is_circle = np.repeat([False, True], len(samples))
        return self._scored(self.sampler.through(np.vstack([samples, samples]), is_circle, np.ones_like(is_circle)))

    def refitted(self, candidates: np.ndarray, steps: int) -> np.ndarray:
        """The candidates after so many damped Gauss–Newton steps, each with a tolerance chosen anew."""
        damping = np.eye(len(self.unknowns)) / (BAND * LOOSE) ** 2
        for _ in range(steps):
            matrices, sides = cover.normal_equations(self.strips, candidates)
            matrices = matrices[:, self.unknowns[:, None], self.unknowns] + damping
            changes = np.zeros((len(candidates), 5))
            changes[:, self.unknowns] = np.linalg.solve(matrices, sides[:, self.unknowns, None])[..., 0]
            cover.move(candidates, changes)
            candidates = self._scored(candidates)
        return candidates

    def grown(self, candidates: np.ndarray) -> np.ndarray:
        """The candidates, each extended and refitted for as long as that makes it more significant."""
        growing = np.flatnonzero((candidates[:, COVER] < COMPLETE) & (candidates[:, SIGNIFICANCE] > LEAST_SIGNIFICANCE))
        for _ in range(MOST_GROWTH):
            if not len(growing):
                break
            extended = self.refitted(self._extended(candidates[growing]), 2)
            gain = extended[:, SIGNIFICANCE] / candidates[growing, SIGNIFICANCE]
            candidates[growing[gain > 1]] = extended[gain > 1]
            growing = growing[gain > GROWTH]
        return candidates

    def _extended(self, candidates: np.ndarray) -> np.ndarray:
        """For each candidate, the best of some conics through its own points and one other from near its curve.

        Refitting alone stalls when the far side of an arc's ellipse has caught on other points.
        """
        rng = self.sampler.rng
        samples = np.empty((len(candidates), EXTENSIONS, 5), int)
        for candidate, rows in zip(candidates, samples, strict=True):
            own = cover.within(self.strips, candidate, candidate[TOLERANCE])
            near = cover.within(self.strips, candidate, 2 * cover.WIDEST * candidate[3])
            rows[:, 0] = near[rng.integers(len(near), size=EXTENSIONS)]
            rows[:, 1:] = own[rng.integers(len(own), size=(EXTENSIONS, 4))]
        trials = np.repeat(candidates, EXTENSIONS, axis=0)
        through = self.sampler.circles if self.known.shape == "circle" else self.sampler.ellipses
        ellipses = through(self.xy[samples.reshape(-1, 5)])
        is_drawn = ellipses[:, 2] < LARGEST_EXTENSION * trials[:, 2]
        trials[is_drawn, :5] = ellipses[is_drawn]
        trials[is_drawn] = self._scored(trials[is_drawn])
        significance = np.where(is_drawn, trials[:, SIGNIFICANCE], -np.inf).reshape(-1, EXTENSIONS)
        return trials[EXTENSIONS * np.arange(len(candidates)) + significance.argmax(axis=1)]

    def _scored(self, candidates: np.ndarray) -> np.ndarray:
        candidates[:, 2:4] = candidates[:, 2:4].clip(self.known.least_radius, self.known.most_radius)
        cover.score(self.strips, candidates, len(self.unknowns), self.least_tolerance)
        return candidates


def leaders(pool: np.ndarray, places: int) -> np.ndarray:
    """The most salient distinct candidates, and a few of the most significant; in order of salience."""
    n_fullest = int(FULLEST * places)
    salient = cover.distinct(pool, np.argsort(-pool[:, SALIENCE], kind="stable"), places - n_fullest)
    fullest = np.argsort(-pool[:, SIGNIFICANCE], kind="stable")
    chosen = pool[cover.distinct(pool, np.r_[salient, fullest], len(salient) + n_fullest)]
    return chosen[np.argsort(-chosen[:, SALIENCE], kind="stable")]
