"""The outliers: some are spread evenly, and the rest lie beside other outliers.

An edge detector's outliers come in chains and clumps. If they were taken to be evenly spread, any chain would look
like signal, and a free outline would gain by stitching chains together. So their density is a mixture of an even one,
over a box, and a kernel estimate from the *other* outliers, as in a Neyman–Scott cluster process. The weight of the
two parts is learnt with the outline. A point beside other outliers is then cheap to leave out.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contourkit.aliases import Floats, Mask, Numbers
from contourkit.geometry.averages import median
from contourkit.geometry.ellipse import even_angles, unit_vectors
from contourkit.geometry.vectors import length
from contourkit.jit import kernel, summing_kernel

PARENTS = 200  # at most this many points carry a kernel
# A kernel holds at least this many points, so that it is far wider than a noisy outline; and at least this many
# parents, so that the density is steady to 30%.
KERNEL_POINTS, KERNEL_PARENTS = 20, 10
BOX_SAMPLE = 2000  # points that are enough to measure the box
BOX_TRIM = 0.02  # of the points, at each end of each axis
BOX_DIRECTIONS = unit_vectors(even_angles(24)[:12])  # from the principal axis; the second half are across the first
CORE, STRAY = 0.85, 3.0  # a stray is this many times farther out than the disc that holds this share of the points
THINNEST = 1e-12  # box, as a share of its length
EXACT = 1e-9  # the least noise, as a share of the box's width
ROUNDING = 0.25  # the least noise on a grid, in steps. Else the few points that a curve hits exactly would win.
MOST_CHAINED = 0.98  # of the outliers: a lone one must stay possible
BISECTIONS = 8  # find that share to 0.4%
CHAINED = 3.0  # log-likelihood ratio of chains over an even spread, which chance reaches about once in a hundred times


class Clutter(NamedTuple):
    """What the outlier model needs of the points. For a stack of point sets, each field has one more axis, in front.

    Attributes
    ----------
    area : float
        Of the box.
    strays : (N,) bool array
        Points far outside the box. That they are outliers says nothing of how many there are inside it.
    kernels : (parents, N) float32 array
        The density, at each point, of the kernel on each of the first points; 0 for its own.
    """

    area: Numbers
    strays: Mask
    kernels: np.ndarray


@dataclass(frozen=True)
class Scene:
    """Points in random order, their `clutter`, and the least noise that an outline through them may claim."""

    xy: np.ndarray
    clutter: Clutter
    least_noise: float

    @classmethod
    def of(cls, xy: np.ndarray, grid_step: float) -> "Scene":
        strays = strays_among(xy)
        sides = box_of(xy[~strays][:BOX_SAMPLE])
        clutter = Clutter(float(sides.prod()), strays, kernels_of(xy))
        return cls(xy, clutter, float(least_noise_in(sides, grid_step)))

    @classmethod
    def even(cls, xy: np.ndarray, area: float, least_noise: float) -> "Scene":
        """With outliers that are spread evenly over this `area`. The points may then be in any order."""
        return cls(xy, Clutter(area, np.zeros(len(xy), bool), np.empty((0, len(xy)), np.float32)), least_noise)

    def without_chains(self) -> "Scene":
        return replace(self, clutter=self.clutter._replace(kernels=self.clutter.kernels[:0]))

    def log_likelihood(self, outliers: np.ndarray) -> float:
        return log_likelihood(self.clutter, outliers)

    @cached_property
    def null_log_likelihood(self) -> float:
        """Of the points, if all are outliers."""
        return self.log_likelihood(np.ones(len(self.xy)))

    def has_chains(self, outliers: np.ndarray) -> bool:
        """Whether the `outliers` lie closer to one another than an even spread would."""
        return self.log_likelihood(outliers) + outliers.sum() * math.log(self.clutter.area) > CHAINED


@summing_kernel
def chained_share(outliers: np.ndarray, crowding: np.ndarray) -> float:
    """The most likely share of the outliers that is in chains. `crowding` is the kernel density over the even one.

    The log-likelihood is concave in the share, so bisection on its slope finds the peak. EM would crawl there.
    """
    low, high = 0.0, MOST_CHAINED
    for _ in range(BISECTIONS):
        share = (low + high) / 2
        slope = 0.0
        for i in range(len(outliers)):
            slope += outliers[i] * (crowding[i] - 1) / (1 + share * (crowding[i] - 1))
        if slope > 0:
            low = share
        else:
            high = share
    return low


@kernel
def clutter_density(clutter: Clutter, outliers: np.ndarray) -> np.ndarray:
    """The density of an outlier at each point, given each point's probability of being one."""
    sums = np.zeros(len(outliers), np.float32)
    n_parents = 0.0
    for parent in range(len(clutter.kernels)):
        weight = np.float32(outliers[parent])
        n_parents += outliers[parent]
        for i in range(len(sums)):
            sums[i] += weight * clutter.kernels[parent, i]
    crowding = np.empty(len(sums))
    for i in range(len(sums)):
        crowding[i] = sums[i] * (clutter.area / max(n_parents - 1, 1.0))
    chained = chained_share(outliers, crowding) if len(clutter.kernels) else 0.0
    density = np.empty(len(sums))
    for i in range(len(sums)):
        density[i] = (1 - chained + chained * crowding[i]) / clutter.area
    return density


@kernel
def log_likelihood(clutter: Clutter, outliers: np.ndarray) -> float:
    """Of the points as clutter, each in the measure that it is an outlier."""
    density = clutter_density(clutter, outliers)
    total = 0.0
    for i in range(len(outliers)):
        total += outliers[i] * math.log(density[i])
    return total


@kernel
def mixture(clutter: Clutter, responsibilities: Floats) -> tuple[float, np.ndarray]:
    """The M step for the share of inliers, under Jeffreys's prior; and the outliers' term at each point."""
    outliers = np.empty(len(responsibilities))
    n_inliers = 0.0
    n_counted = 0.0
    for i in range(len(outliers)):
        outliers[i] = 1 - responsibilities[i]
        n_inliers += responsibilities[i]
        n_counted += responsibilities[i] if clutter.strays[i] else 1.0
    share = (n_inliers + 0.5) / (n_counted + 1)
    density = clutter_density(clutter, outliers)
    for i in range(len(density)):
        density[i] *= 1.0 if clutter.strays[i] else 1 - share
    return share, density


# The functions below take points ``(N, 2)``, or a stack of sets ``(sets, N, 2)``.


def kernels_of(xy: np.ndarray) -> np.ndarray:
    """Epanechnikov's kernel, in single precision for speed."""
    x, y = np.moveaxis(xy - median(xy[..., :PARENTS, :], -2)[..., None, :], -1, 0).astype(np.float32, "C")
    n_parents = min(x.shape[-1], PARENTS)
    squares = np.square(x[..., None, :] - x[..., :n_parents, None])
    squares += np.square(y[..., None, :] - y[..., :n_parents, None])
    wanted = max(KERNEL_POINTS * n_parents // x.shape[-1], KERNEL_PARENTS)
    square_reach = np.sort(squares[..., :n_parents])[..., [min(wanted, n_parents - 1)]].clip(THINNEST**2)
    kernels = np.subtract(square_reach, squares, out=squares).clip(0, out=squares)
    kernels /= square_reach
    kernels *= 2 / math.pi / square_reach
    kernels[..., range(n_parents), range(n_parents)] = 0
    return kernels


def strays_among(xy: np.ndarray) -> np.ndarray:
    radii = length(xy - median(xy, -2)[..., None, :])
    return radii > STRAY * np.sort(radii)[..., [int(CORE * (xy.shape[-2] - 1))]]


def box_of(core: np.ndarray) -> np.ndarray:
    """The two sides of the smallest box that holds the points, if they are spread evenly."""
    count = core.shape[-2]
    centred = core - core.mean(axis=-2, keepdims=True)
    principal = centred @ np.linalg.eigh(centred.mT @ centred)[1]
    along = np.sort(BOX_DIRECTIONS @ principal.mT)
    trim = int(BOX_TRIM * count)
    spanned = (count - 1 - 2 * trim) / (count + 1)  # the share of an even spread between those two points
    boxes = (along[..., -1 - trim] - along[..., trim]).reshape(*core.shape[:-2], 2, -1) / spanned
    sides = np.take_along_axis(boxes, boxes.prod(axis=-2, keepdims=True).argmin(axis=-1, keepdims=True), -1)[..., 0]
    return np.maximum(sides, THINNEST * sides.max(axis=-1, keepdims=True).clip(1))


def least_noise_in(sides: np.ndarray, grid_step: Numbers) -> np.ndarray:
    """For points in a box of these `sides`, that were rounded to this step."""
    return np.maximum(EXACT * sides.min(axis=-1).clip(max=1), ROUNDING * grid_step).clip(4 * np.finfo(float).eps)
