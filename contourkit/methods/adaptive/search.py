"""Find the ellipses that stand out most, with no threshold given.

Five points from the whole set rarely lie on one small object. So a sample is a random point and others from among
its nearest neighbours, as in Myatt and others' NAPSAC. The object's size is unknown, so this is done on a pyramid of
ever smaller random subsets: the neighbours on each level span three times as many points as on the one below.
Above the pyramid, samples are drawn from all the points, as the paper draws them.

Samples are scored by their coverage. One from a short arc is only roughly right, so the leaders are refitted to the
points near them and scored again, as in Chum, Matas and Kittler's locally optimised RANSAC.

References
----------
Myatt et al. (2002), NAPSAC, and Chum, Matas and Kittler (2003), Locally optimized RANSAC, as described in Ivashechkin,
    https://docs.opencv.org/4.9.0/de/d3e/tutorial_usac.html
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from contourkit.aliases import Floats, Mask, Points
from contourkit.cloud.sampling import without_replacement
from contourkit.geometry.conics import five_point_ellipses, three_point_circles
from contourkit.jit import brief_kernel
from contourkit.methods.adaptive import coverage
from contourkit.methods.adaptive.constraints import Known
from contourkit.methods.adaptive.coverage import (
    CELL,
    COLUMNS,
    COVERAGE,
    IN_BAND,
    POLARITY,
    SALIENCE,
    SIGNIFICANCE,
    TOLERANCE,
    Strips,
)
from contourkit.methods.adaptive.curve import CONIC_PRIOR

# A local sample is drawn from a point's nearest neighbours. So many are about the fewest that show an arc's curvature.
NEIGHBOURS = 16
# Each level of the pyramid has this many times fewer points than the one below.
THINNING = 3
# This many local samples are drawn on the pyramid for each sample that is drawn from all the points.
LOCAL = 0.5
# This share of the samples are circles. They need fewer inliers, and can be refitted into ellipses.
CIRCLES = 0.2
# The length of a `coverage` cell is the distance to a point's sixth nearest neighbour. Along a chain that is three
# spacings, so points at random leave only 5% of the cells empty.
CELL_NEIGHBOUR = 6
MIN_SPAN = 0.05  # of its semi-major axis, that a local sample must span. Larger ones are for the levels above.
SLACK = 1.5  # the factor by which a sample's axes may miss the known bounds, and still be moved inside them

# A candidate's tolerance is taken to be this many standard deviations of the noise.
BAND = 2.5
# The first samples from all the points. By `Search._needed`, they are enough if an outline holds over 57% of the
# points.
QUICK_SAMPLES = 100
# The samples that have been drawn by the end of the next round. They are enough if it holds about two fifths.
FIRST_ROUND = 500
# No more samples than this are drawn from all the points, however many `Search._needed` asks for.
MAX_SAMPLES = 20_000
# The least number of local samples for each point of a level, so that the smallest outline that could be seen has a
# few.
PER_POINT = 0.25
MISS = 0.01  # the accepted chance that no sample lies wholly on an outline as full as the best so far
STAGES = ((80, 2), (30, 3))  # how many leaders go on, and how many times they are then refitted
QUICK_STAGE = 8, 3  # the same, for the quick samples
MIN_QUICK_COVERAGE = 0.5  # the least coverage of an outline that the quick samples may settle on
FINALISTS = 16  # candidates that go on to EM, which costs far more than scoring their coverage
# This share of the leaders is chosen by significance, not salience, so that a sparse or short outline is not lost.
SHARE_BY_SIGNIFICANCE = 0.25

# To grow a candidate is to extend it from an arc to the rest of its outline. None is grown if the best already holds
# this share of the points, since no other is then worth completing.
UNRIVALLED = 0.7
# Otherwise, this many of the finalists are tried.
GROWN = 6
# A candidate with this coverage has nothing left to grow into.
COMPLETE = 0.7
MIN_SIGNIFICANCE = 3.0  # the least significance of an arc that is worth growing
EXTENSIONS = 40  # samples in one attempt at growth
MAX_EXTENSION = 4.0  # times the semi-major axis, which bounds what scoring one can cost
GROWTH = 1.05  # the gain in significance that earns another attempt
MAX_GROWTH = 6  # attempts


class Sampler:
    """Draws candidates, as the rows that `coverage` describes. The length of a `cell` may be known for all points."""

    def __init__(
        self, xy: Points, normals: Floats, known: Known, rng: np.random.Generator, cell: float | None = None
    ) -> None:
        self.xy = np.ascontiguousarray(xy)
        self.normals = np.ascontiguousarray(normals)
        self.known = known
        self.rng = rng
        if cell is None:
            self.cells = self._tree.query(xy, [min(CELL_NEIGHBOUR + 1, len(xy))])[0][:, 0].clip(np.finfo(float).tiny)
        else:
            self.cells = np.full(len(xy), cell)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.xy)

    def draw(self, count: int, per_point: float) -> np.ndarray:
        """From `count` global samples, and the local ones: at least `per_point` for each point of a level."""
        samples = np.vstack(list(self._samples(count, per_point)))
        is_circle = (self.rng.random(len(samples)) < CIRCLES) | (self.known.shape == "circle")
        is_global = np.arange(len(samples)) >= len(samples) - count
        return self.through(samples, is_circle, is_global)

    def through(self, samples: np.ndarray, is_circle: Mask, is_global: Mask) -> np.ndarray:
        """The candidates through rows of indices, without those that are no ellipse or of the wrong size."""
        candidates = np.zeros((len(samples), COLUMNS))
        candidates[is_circle, :5] = self.circles(samples[is_circle])
        if not is_circle.all():
            candidates[~is_circle, :5] = self.ellipses(samples[~is_circle])
        spans = _describe(candidates, samples, self.xy, self.normals, np.log(self.cells))
        spans_enough = is_global | (spans > MIN_SPAN * candidates[:, 2])
        not_too_small = candidates[:, 3] > self.known.min_radius / SLACK
        not_too_large = candidates[:, 2] < self.known.max_radius * SLACK
        return candidates[spans_enough & not_too_small & not_too_large]  # NaN, for no ellipse, fails these

    def _samples(self, count: int, per_point: float) -> Iterator[np.ndarray]:
        """Rows of five indices, or of three for circles, from each level in turn."""
        width = 3 if self.known.shape == "circle" else 5
        sizes = []
        size = len(self.xy)
        while size > 2 * NEIGHBOURS:
            sizes.append(size)
            size //= THINNING
        share = int(LOCAL * count / max(len(sizes), 1))
        for size in sizes:
            neighbours = self._neighbourhoods(size, max(share, int(per_point * size)))
            others = 1 + without_replacement(self.rng.random((len(neighbours), width - 1)), NEIGHBOURS)
            yield np.hstack([neighbours[:, :1], np.take_along_axis(neighbours, others, axis=1)])
        anywhere = without_replacement(self.rng.random((count, width)), len(self.xy))
        yield self.rng.permuted(anywhere, axis=1)  # Floyd's algorithm picks a fair set, but not in a fair order

    def _neighbourhoods(self, size: int, count: int) -> np.ndarray:
        """Rows of a random point and then its neighbours, in a new random subset of this `size`."""
        is_whole = size == len(self.xy)
        subset = np.arange(size) if is_whole else self.rng.choice(len(self.xy), size, replace=False)
        tree = self._tree if is_whole else KDTree(self.xy[subset])
        seeds = self.rng.integers(size, size=count)
        if count > size:  # then it is quicker to look up every point once
            return subset[tree.query(tree.data, NEIGHBOURS + 1)[1][seeds]]
        return subset[tree.query(tree.data[seeds], NEIGHBOURS + 1)[1]]

    def circles(self, samples: np.ndarray) -> np.ndarray:
        """Circles through the first three points of each row of indices, or the first one if the centre is known."""
        if self.known.center is None:
            return three_point_circles(self.xy, samples)
        circles = np.zeros((len(samples), 5))
        circles[:, :2] = self.known.center
        circles[:, 2] = circles[:, 3] = np.hypot(*(self.xy[samples[:, 0]] - self.known.center).T)
        return circles

    def ellipses(self, samples: np.ndarray) -> np.ndarray:
        """Ellipses through the five points of each row of indices, with NaN where the conic is no ellipse.

        If the centre is known, only the first three are used.
        """
        if self.known.center is None:
            return five_point_ellipses(self.xy, samples)
        corners = self.xy[samples]
        corners[:, 3:] = 2 * self.known.center - corners[:, :2]  # two points and their images fix the centre
        return five_point_ellipses(corners.reshape(-1, 2), np.arange(samples.size).reshape(-1, 5))


@brief_kernel
def _describe(candidates: np.ndarray, samples: np.ndarray, xy: Points, normals: Floats, log_cells: Floats) -> Floats:
    """Fill in their cells and polarities. Returns how far the first three points of each sample span in x or y."""
    spans = np.zeros(len(samples))
    for row in range(len(samples)):
        first, second, third = samples[row, 0], samples[row, 1], samples[row, 2]
        candidates[row, CELL] = math.exp((log_cells[first] + log_cells[second] + log_cells[third]) / 3)
        outwards = 0.0
        for axis in range(2):
            outwards += (xy[first, axis] - candidates[row, axis]) * normals[first, axis]
            values = xy[first, axis], xy[second, axis], xy[third, axis]
            spans[row] = max(spans[row], max(values) - min(values))
        candidates[row, POLARITY] = (outwards > 0) - (outwards < 0)
    return spans


class Search:
    """A search among the points `xy`. With unit `normals`, a point counts only for outlines that it faces along."""

    def __init__(
        self,
        xy: Points,
        grid_step: float,
        known: Known,
        seed: int,
        normals: Floats | None = None,
        cell: float | None = None,
    ) -> None:
        normals = np.zeros_like(xy) if normals is None else normals
        self.xy = xy
        self.known = known
        self.sampler = Sampler(xy, normals, known, np.random.default_rng(seed), cell)
        self.strips = Strips.of(xy, normals, self.sampler.cells)
        self.min_tolerance = grid_step / 2  # rounding alone moves a point this far
        self.unknowns = np.arange(2 * known.harmonics + 1)  # the harmonics that a refit may change
        if known.center is not None:
            self.unknowns = np.delete(self.unknowns, [1, 2])

    def finalists(self, n_samples: int) -> np.ndarray:
        """Distinct candidates, the most salient first, from at most about `n_samples` samples."""
        quick = self.drawn(min(QUICK_SAMPLES, n_samples), PER_POINT)
        if (best := self._plain_to_see(quick)) is not None:
            return best
        best = self._narrowed(np.vstack([quick, self.drawn(max(min(FIRST_ROUND, n_samples) - QUICK_SAMPLES, 0), 0)]))
        more = int(min(self._needed(best), n_samples, MAX_SAMPLES)) - FIRST_ROUND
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
        if self._needed(best) > QUICK_SAMPLES or best[0, COVERAGE] < MIN_QUICK_COVERAGE:
            return None
        others = pool[coverage.unclaimed(self.strips, np.vstack([best[:1], pool]))[1:]]
        return None if (others[:, SIGNIFICANCE] > MIN_SIGNIFICANCE).any() else best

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
        for _ in range(steps):
            matrices, sides = coverage.normal_equations(self.strips, candidates)
            coverage.move(candidates, matrices, sides, self.unknowns, 1 / (BAND * CONIC_PRIOR) ** 2)
            candidates = self._scored(candidates)
        return candidates

    def grown(self, candidates: np.ndarray) -> np.ndarray:
        """The candidates, each extended and refitted for as long as that makes it more significant."""
        growing = np.flatnonzero(
            (candidates[:, COVERAGE] < COMPLETE) & (candidates[:, SIGNIFICANCE] > MIN_SIGNIFICANCE)
        )
        for _ in range(MAX_GROWTH):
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
            own = coverage.within(self.strips, candidate, candidate[TOLERANCE])
            near = coverage.within(self.strips, candidate, 2 * coverage.MAX_TOLERANCE * candidate[3])
            rows[:, 0] = near[rng.integers(len(near), size=EXTENSIONS)]
            rows[:, 1:] = own[rng.integers(len(own), size=(EXTENSIONS, 4))]
        trials = np.repeat(candidates, EXTENSIONS, axis=0)
        through = self.sampler.circles if self.known.shape == "circle" else self.sampler.ellipses
        ellipses = through(samples.reshape(-1, 5))
        is_drawn = ellipses[:, 2] < MAX_EXTENSION * trials[:, 2]
        trials[is_drawn, :5] = ellipses[is_drawn]
        trials[is_drawn] = self._scored(trials[is_drawn])
        significance = np.where(is_drawn, trials[:, SIGNIFICANCE], -np.inf).reshape(-1, EXTENSIONS)
        return trials[EXTENSIONS * np.arange(len(candidates)) + significance.argmax(axis=1)]

    def _scored(self, candidates: np.ndarray) -> np.ndarray:
        candidates[:, 2:4] = candidates[:, 2:4].clip(self.known.min_radius, self.known.max_radius)
        coverage.score(self.strips, candidates, len(self.unknowns), self.min_tolerance)
        return candidates


def leaders(pool: np.ndarray, places: int) -> np.ndarray:
    """The most salient distinct candidates, and a few of the most significant; in order of salience."""
    n_fullest = int(SHARE_BY_SIGNIFICANCE * places)
    salient = coverage.distinct(pool, np.argsort(-pool[:, SALIENCE], kind="stable"), places - n_fullest)
    fullest = np.argsort(-pool[:, SIGNIFICANCE], kind="stable")
    chosen = pool[coverage.distinct(pool, np.r_[salient, fullest], len(salient) + n_fullest)]
    return chosen[np.argsort(-chosen[:, SALIENCE], kind="stable")]
