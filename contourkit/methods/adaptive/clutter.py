"""The outliers: some are spread evenly, and the rest lie beside other outliers.

An edge detector's outliers come in chains and clumps. If they were taken to be evenly spread, any chain would look
like signal, and a free outline would gain by stitching chains together. So their density is a mixture of an even one,
over a box, and a kernel estimate from the *other* outliers, as in a Neyman–Scott cluster process. The weight of the
two parts is learnt with the outline. A point beside other outliers is then cheap to leave out.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from contourkit.geometry.ellipse import turn, unit_vectors
from contourkit.jit import kernel

PARENTS = 200  # at most this many points carry a kernel
# A kernel holds at least this many points, so that it is far wider than a noisy outline; and at least this many
# parents, so that the density is steady to 30%.
KERNEL_POINTS, KERNEL_PARENTS = 20, 10
BOX_SAMPLE = 2000  # points that are enough to measure the box
BOX_TRIM = 0.02  # of the points, at each end of each axis
BOX_DIRECTIONS = unit_vectors(turn(24)[:12])  # from the principal axis; the second half are across the first
CORE, STRAY = 0.85, 3.0  # a stray is this many times farther out than the disc that holds this share of the points
THINNEST = 1e-12  # box, as a share of its length
EXACT = 1e-9  # the least noise, as a share of the box's width
ROUNDING = 0.25  # the least noise on a grid, in steps. Else the few points that a curve hits exactly would win.
MOST_CHAINED = 0.98  # of the outliers: a lone one must stay possible
BISECTIONS = 8  # find that share to 0.4%
CHAINED = 3.0  # log-likelihood ratio of chains over an even spread, which chance reaches about once in a hundred times


@dataclass(frozen=True)
class Scene:
    """Points in random order, with what the outlier model needs of them.

    Attributes
    ----------
    area : float
        Of the box.
    strays : (N,) bool array
        Points far outside the box. That they are outliers says nothing of how many there are inside it.
    kernels : (N, parents) array
        The density at each point of the kernel on each of the first points; 0 for its own.
    """

    xy: np.ndarray
    area: float
    strays: np.ndarray
    kernels: np.ndarray
    least_noise: float

    @classmethod
    def of(cls, xy: np.ndarray, grid_step: float) -> "Scene":
        strays = _strays(xy)
        sides = _box(xy[~strays][:BOX_SAMPLE])
        least_noise = max(EXACT * min(sides.min(), 1), 4 * np.finfo(float).eps, ROUNDING * grid_step)
        return cls(xy, float(sides.prod()), strays, _kernels(xy), least_noise)

    def without_chains(self) -> "Scene":
        return replace(self, kernels=self.kernels[:, :0])

    def mixture(self, responsibilities: np.ndarray) -> tuple[float, np.ndarray]:
        """The M step for the share of inliers, under Jeffreys's prior; and the outliers' term at each point."""
        outliers = 1 - responsibilities
        n_counted = len(outliers) - outliers[self.strays].sum()
        share = (responsibilities.sum() + 0.5) / (n_counted + 1)
        return share, self.clutter_density(outliers) * np.where(self.strays, 1, 1 - share)

    def clutter_density(self, outliers: np.ndarray) -> np.ndarray:
        """The density of an outlier at each point, given each point's probability of being one."""
        parents = outliers[: self.kernels.shape[1]].astype(np.float32)
        others = max(float(parents.sum()) - 1, 1)
        in_chains = (self.kernels @ parents).astype(float) / others
        chained = chained_share(outliers, in_chains * self.area)
        return (1 - chained) / self.area + chained * in_chains

    def log_likelihood(self, outliers: np.ndarray) -> float:
        return float(outliers @ np.log(self.clutter_density(outliers)))

    @cached_property
    def null_log_likelihood(self) -> float:
        """Of the points, if all are outliers."""
        return self.log_likelihood(np.ones(len(self.xy)))

    def has_chains(self, outliers: np.ndarray) -> bool:
        """Whether the `outliers` lie closer to one another than an even spread would."""
        return self.log_likelihood(outliers) + outliers.sum() * math.log(self.area) > CHAINED


@kernel
def chained_share(outliers: np.ndarray, crowding: np.ndarray) -> float:
    """The most likely share of the outliers that is in chains. `crowding` is the kernel density over the even one.

    The log-likelihood is concave in the share, so bisection on its slope finds the peak. EM would crawl there.
    """
    low, high = 0.0, MOST_CHAINED
    for _ in range(BISECTIONS):
        share, slope = (low + high) / 2, 0.0
        for i in range(len(outliers)):
            slope += outliers[i] * (crowding[i] - 1) / (1 + share * (crowding[i] - 1))
        if slope > 0:
            low = share
        else:
            high = share
    return low


def _kernels(xy: np.ndarray) -> np.ndarray:
    """Epanechnikov's kernel, in single precision for speed."""
    parents = xy[:PARENTS]
    squares = cdist(xy, parents, "sqeuclidean")
    wanted = max(KERNEL_POINTS * len(parents) // len(xy), KERNEL_PARENTS)
    neighbour = min(wanted, len(parents) - 1)
    square_reach = np.partition(squares[: len(parents)], neighbour, axis=1)[:, neighbour].clip(THINNEST**2)
    kernels = np.maximum(square_reach - squares, 0) * (2 / math.pi / square_reach**2)
    np.fill_diagonal(kernels, 0)
    return kernels.astype(np.float32)


def _strays(xy: np.ndarray) -> np.ndarray:
    radii = np.hypot(*(xy - np.median(xy, axis=0)).T)
    return radii > STRAY * np.sort(radii)[int(CORE * (len(xy) - 1))]


def _box(core: np.ndarray) -> np.ndarray:
    """The sides of the smallest box that holds the points, if they are spread evenly."""
    centred = core - core.mean(axis=0)
    principal = centred @ np.linalg.eigh(centred.T @ centred)[1]
    along = np.sort(BOX_DIRECTIONS @ principal.T, axis=1)
    trim = int(BOX_TRIM * len(core))
    spanned = (len(core) - 1 - 2 * trim) / (len(core) + 1)  # the share of an even spread between those two points
    sides = (along[:, -1 - trim] - along[:, trim]).reshape(2, -1) / spanned
    sides = sides[:, sides.prod(axis=0).argmin()]
    return np.maximum(sides, THINNEST * max(sides.max(), 1))
