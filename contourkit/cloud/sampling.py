"""Section 2.1: the cloud of ellipses through random sets of five points.

A conic's five points depend only on the seed and on the conic's own number. So a cloud can be made in chunks, in any
order and on any worker, and is always the same. `geometry.conics` has equations 1 to 4.

References
----------
Greminger, Median and mode ellipse parameterization for robust contour fitting, section 2.1.
"""

import operator
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any, TypeAlias, TypeVar

import dask
import numpy as np

from contourkit import checks
from contourkit.aliases import Points
from contourkit.errors import FitError, InputError
from contourkit.geometry.conics import five_point_ellipses, three_point_circles
from contourkit.jit import kernel

T = TypeVar("T")
Rows: TypeAlias = Any  # a NumPy or a Dask array with a row for each conic. Dask's has no types to speak of.

BLOCK = 2048  # conics per random stream; changing it changes every seeded result
SUBSAMPLE = 20_000  # defaults are estimated from this many leading conics, however the cloud is chunked
# A cloud of more conics than this is split into Dask chunks, even if no `chunks` was given.
IN_MEMORY = 500_000
# The default number of conics in a chunk. They take tens of milliseconds, and Dask spends about one on each task.
CHUNK = 100_000
# The results of this many chunks are merged in one task, so that few of them wait in memory.
MERGED_AT_ONCE = 4


@kernel
def without_replacement(uniform: np.ndarray, n_points: int) -> np.ndarray:
    """Different indices from each row of uniform numbers, by Floyd's algorithm."""
    picks = np.empty(uniform.shape, np.int64)
    width = uniform.shape[1]
    for row in range(len(uniform)):
        for i in range(width):
            top = n_points - width + i
            pick = int(uniform[row, i] * (top + 1))
            for j in range(i):
                if picks[row, j] == pick:
                    pick = top
            picks[row, i] = pick
    return picks


def draw(n_points: int, seed: int, start: int, stop: int, width: int = 5) -> np.ndarray:
    """The `width` point indices of conics `start` to `stop`. Each depends only on the seed and its own number."""
    blocks = range(start // BLOCK, (stop - 1) // BLOCK + 1)
    uniform = np.concatenate([np.random.default_rng([seed, block]).random((BLOCK, width)) for block in blocks])
    return without_replacement(uniform[start % BLOCK :][: stop - start], n_points)


def chunk_size(n_conics: int, chunks: int | None) -> int | None:
    """The conics per Dask chunk, or None to stay in memory."""
    if chunks is None:
        return CHUNK if n_conics > IN_MEMORY else None
    chunks = checks.count("chunks", chunks, 1, checks.MAX_CONICS)
    if n_conics > chunks * checks.MAX_CHUNKS:
        least = -(-n_conics // checks.MAX_CHUNKS)
        raise InputError(f"That is past the limit of {checks.MAX_CHUNKS:,} chunks. Use chunks={least} or more.")
    return chunks


def _ellipses(start: int, stop: int, points: Points, seed: int) -> np.ndarray:
    return five_point_ellipses(points, draw(len(points), seed, start, stop))


def _circles(start: int, stop: int, points: Points, seed: int) -> np.ndarray:
    return three_point_circles(points, draw(len(points), seed, start, stop, width=3))


def _indices(start: int, stop: int, rows: np.ndarray, seed: int) -> np.ndarray:
    return rows[draw(len(rows), seed, start, stop)]


def _rows(make: Callable[..., np.ndarray], data: np.ndarray, seed: int, n: int, chunks: int | None) -> Rows:
    """An ``(n, 5)`` array from ``make(start, stop, data, seed)``: NumPy, or Dask when chunked."""
    if chunks is None:
        return make(0, n, data, seed)
    import dask.array as da

    def block(numbers: np.ndarray, data: np.ndarray) -> np.ndarray:
        return make(int(numbers[0]), int(numbers[-1]) + 1, data, seed)

    numbers = da.arange(n, chunks=chunks)
    meta = np.empty((0, 5), data.dtype)
    shared = dask.delayed(data, pure=True)  # one copy in the graph, not one per chunk
    return da.map_blocks(block, numbers, shared, new_axis=1, chunks=(*numbers.chunks, (5,)), meta=meta)


def sample_indices(rows: np.ndarray, seed: int, n_conics: int, chunks: int | None) -> Rows:
    """Which five of `rows` each conic of `Cloud.sampled` passes through."""
    return _rows(_indices, rows, seed, n_conics, chunks)


def _only_ellipses(parameters: np.ndarray) -> np.ndarray:
    return np.compress(~np.isnan(parameters[:, 0]), parameters, axis=0)


class Cloud:
    """Natural parameters ``(n_conics, 5)`` in a NumPy or Dask array, NaN where a conic is no ellipse."""

    def __init__(self, parameters: Rows, scheduler: str | None = None) -> None:
        self.parameters = parameters
        self.scheduler = scheduler
        self.lazy = not isinstance(parameters, np.ndarray)

    @classmethod
    def sampled(cls, points: Points, seed: int, n_conics: int, chunks: int | None) -> "Cloud":
        return cls(_rows(_ellipses, points, seed, n_conics, chunks))

    @classmethod
    def of_circles(cls, points: Points, seed: int, n_conics: int, chunks: int | None) -> "Cloud":
        """The same, with circles through three points."""
        return cls(_rows(_circles, points, seed, n_conics, chunks))

    def __len__(self) -> int:
        return len(self.parameters)

    @cached_property
    def subsample(self) -> np.ndarray:
        """The ellipses among the leading conics, in memory."""
        leading = self.parameters[:SUBSAMPLE]
        subsample = _only_ellipses(leading.compute(scheduler=self.scheduler) if self.lazy else leading)
        if not len(subsample):
            raise FitError(
                f"None of {len(leading):,} five-point conics is an ellipse: the points lie on lines or an open "
                "curve. Check them, or raise n_conics if it is small."
            )
        return subsample

    def reduce(self, task: Callable[[np.ndarray], T], merge: Callable[[T, T], T] = operator.add) -> T:
        """Run `task` on the ellipses of each chunk, and `merge` the results in order."""
        if not self.lazy:
            return task(self.subsample if len(self) <= SUBSAMPLE else _only_ellipses(self.parameters))
        run = dask.delayed(task)
        gather = dask.delayed(reduce)
        parts = [run(dask.delayed(_only_ellipses)(block)) for block in self.parameters.to_delayed().ravel()]
        while len(parts) > 1:
            parts = [gather(merge, parts[i : i + MERGED_AT_ONCE]) for i in range(0, len(parts), MERGED_AT_ONCE)]
        return parts[0].compute(scheduler=self.scheduler)
