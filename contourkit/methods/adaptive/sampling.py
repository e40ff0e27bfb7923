"""Circles and ellipses through points that lie near one another.

Five points from the whole set rarely lie on one small object. So a sample is a random point and others from among
its nearest neighbours, as in Myatt and others' NAPSAC. The object's size is unknown, so this is done on a pyramid of
ever smaller random subsets: the neighbours on each level span three times as many points as on the one below.
Above the pyramid, samples are drawn from all the points, as the paper draws them.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from contourkit.aliases import Floats, Mask, Points
from contourkit.cloud.sampling import without_replacement
from contourkit.geometry.conics import five_point_ellipses, three_point_circles
from contourkit.methods.adaptive.cover import CELL, COLUMNS, POLARITY
from contourkit.methods.adaptive.known import Known

NEIGHBOURS = 16  # on the lowest level: about the fewest points that show an arc's curvature
THINNING = 3  # from one level to the next
LOCAL = 0.5  # samples on the pyramid, for each that is drawn from all the points
CIRCLES = 0.2  # of the samples. They need fewer clean points, and can be refitted into ellipses.
CELL_NEIGHBOUR = 6  # along a chain it is three spacings away, so points at random leave only 5% of the cells empty
LEAST_SPAN = 0.05  # of its semi-major axis, that a local sample must span. Larger ones are for the levels above.
SLACK = 1.5  # the factor by which a sample's axes may miss the known bounds, and still be moved inside them


class Sampler:
    """Draws candidates, as the rows that `cover` describes."""

    def __init__(self, xy: Points, normals: Floats, known: Known, rng: np.random.Generator) -> None:
        self.xy = xy
        self.normals = normals
        self.known = known
        self.rng = rng
        self._tree = KDTree(xy)
        self.cells = self._tree.query(xy, [min(CELL_NEIGHBOUR + 1, len(xy))])[0][:, 0].clip(np.finfo(float).tiny)

    def draw(self, count: int, per_point: float) -> np.ndarray:
        """From `count` global samples, and the local ones: at least `per_point` for each point of a level."""
        samples = np.vstack(list(self._samples(count, per_point)))
        is_circle = (self.rng.random(len(samples)) < CIRCLES) | (self.known.shape == "circle")
        is_global = np.arange(len(samples)) >= len(samples) - count
        return self.through(samples, is_circle, is_global)

    def through(self, samples: np.ndarray, is_circle: Mask, is_global: Mask) -> np.ndarray:
        """The candidates through rows of indices, without those that are no ellipse or of the wrong size."""
        corners = self.xy[samples]
        candidates = np.zeros((len(samples), COLUMNS))
        candidates[is_circle, :5] = self.circles(corners[is_circle])
        if not is_circle.all():
            candidates[~is_circle, :5] = self.ellipses(corners[~is_circle])
        first = samples[:, 0]
        candidates[:, CELL] = np.exp(np.log(self.cells[samples[:, :3]]).mean(axis=1))
        candidates[:, POLARITY] = np.sign(((self.xy[first] - candidates[:, :2]) * self.normals[first]).sum(axis=1))
        spans_enough = is_global | (np.ptp(corners[:, :3], axis=1).max(axis=1) > LEAST_SPAN * candidates[:, 2])
        not_too_small = candidates[:, 3] > self.known.least_radius / SLACK
        not_too_large = candidates[:, 2] < self.known.most_radius * SLACK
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

    def circles(self, corners: np.ndarray) -> np.ndarray:
        """Through the first of each row of `corners`, as many as a known centre leaves room for."""
        if self.known.center is None:
            return three_point_circles(corners[:, :3])
        circles = np.zeros((len(corners), 5))
        circles[:, :2] = self.known.center
        circles[:, 2] = circles[:, 3] = np.hypot(*(corners[:, 0] - self.known.center).T)
        return circles

    def ellipses(self, corners: np.ndarray) -> np.ndarray:
        """The same; NaN where the conic is no ellipse."""
        if self.known.center is not None:  # two points and their images through the centre fix it there
            corners[:, 3:] = 2 * self.known.center - corners[:, :2]
        return five_point_ellipses(corners.reshape(-1, 2), np.arange(5 * len(corners)).reshape(-1, 5))
