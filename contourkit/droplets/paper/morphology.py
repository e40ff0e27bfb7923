"""Binary morphology for kernels. A drop's window is small, so SciPy's routines would spend their time on being called.

A *run* is a row of y, start and stop: a stretch of True along one row of a mask.
"""

import math

import numpy as np

from contourkit.aliases import Mask
from contourkit.geometry.conics import Five
from contourkit.jit import brief_kernel, inner_kernel, kernel

WORD = 8  # pixels of a mask that are compared at once


@brief_kernel
def shared(one: Mask, other: Mask) -> Mask:
    """``one & other``, which Numba would compile anew wherever it stood. So it would with the next three."""
    mask = np.empty(one.shape, np.bool_)
    for i in range(mask.size):
        mask.flat[i] = one.flat[i] & other.flat[i]
    return mask


@brief_kernel
def complement(one: Mask) -> Mask:
    mask = np.empty(one.shape, np.bool_)
    for i in range(mask.size):
        mask.flat[i] = not one.flat[i]
    return mask


@brief_kernel
def without(one: Mask, other: Mask) -> Mask:
    mask = np.empty(one.shape, np.bool_)
    for i in range(mask.size):
        mask.flat[i] = one.flat[i] > other.flat[i]
    return mask


@brief_kernel
def either(one: Mask, other: Mask) -> Mask:
    mask = np.empty(one.shape, np.bool_)
    for i in range(mask.size):
        mask.flat[i] = one.flat[i] | other.flat[i]
    return mask


@inner_kernel
def count_of(mask: Mask) -> int:
    count = np.int32(0)
    for i in range(mask.size):
        count = np.int32(count + mask.flat[i])
    return int(count)


@inner_kernel
def touches_border(mask: Mask) -> bool:
    found = False
    for y in range(len(mask)):
        for x in range(0, mask.shape[1], 1 if y in (0, len(mask) - 1) else max(mask.shape[1] - 1, 1)):
            found |= mask[y, x]
    return found


@inner_kernel
def _paint(row: Mask, start: int, stop: int) -> None:
    """As much of that stretch as is in the row."""
    for x in range(np.uint64(max(start, 0)), np.uint64(max(min(stop, len(row)), 0))):
        row[x] = True


@brief_kernel
def within(ellipse: Five, scale: float, shape: tuple[int, int]) -> Mask:
    """The pixels inside an `ellipse`, once that is so many times as large."""
    x, y, a, b, theta = ellipse
    cos, sin = math.cos(theta), math.sin(theta)
    height_squared = (a * sin) ** 2 + (b * cos) ** 2
    slant = (a * a - b * b) * sin * cos / height_squared  # of the line through the middles of its rows
    mask = np.zeros(shape, np.bool_)
    for row in range(shape[0]):
        room = scale**2 * height_squared - (row - y) ** 2
        if room > 0:
            middle, half_width = x + slant * (row - y), a * b * math.sqrt(room) / height_squared
            _paint(mask[row], math.ceil(middle - half_width), math.floor(middle + half_width) + 1)
    return mask


@brief_kernel
def runs_in(mask: Mask) -> np.ndarray:
    """From the top down, and from left to right."""
    height, width = mask.shape
    runs = np.empty((height * (width + 1) // 2, 3), np.int32)
    changes = np.zeros((width // WORD + 1) * WORD, np.bool_)
    words = changes.view(np.uint64)
    count = 0
    for y in range(height if width else 0):
        row = mask[y]
        changes[0], changes[width] = row[0], row[width - 1]
        for x in range(width - 1):
            changes[x + 1] = row[x] != row[x + 1]
        start = -1
        for word in range(len(words)):
            for x in range(WORD * word, WORD * (word + 1) if words[word] else 0):
                if changes[x] and start < 0:
                    start = x
                elif changes[x]:
                    runs[count, 0], runs[count, 1], runs[count, 2] = y, start, x
                    count += 1
                    start = -1
    return runs[:count]


@inner_kernel
def is_on_border(run: np.ndarray, shape: tuple[int, int]) -> bool:
    return run[0] == 0 or run[0] == shape[0] - 1 or run[1] == 0 or run[2] == shape[1]


@brief_kernel
def parts_of(runs: np.ndarray) -> np.ndarray:
    """For each run, the first of those that are joined to it side by side. This is union–find."""
    parts = np.empty(len(runs), np.int64)
    first_above = 0
    for k in range(len(runs)):
        y, start, stop = runs[k, 0], runs[k, 1], runs[k, 2]
        parts[k] = k
        while runs[first_above, 0] < y - 1 or (runs[first_above, 0] < y and runs[first_above, 2] <= start):
            first_above += 1
        for above in range(first_above, k):
            if runs[above, 0] == y or runs[above, 1] >= stop:
                break
            one, other = _root(parts, above), _root(parts, k)
            parts[max(one, other)] = min(one, other)
    for k in range(len(runs)):
        parts[k] = parts[parts[k]]
    return parts


@inner_kernel
def _root(parts: np.ndarray, run: int) -> int:
    while parts[run] != run:
        parts[run] = parts[parts[run]]
        run = parts[run]
    return run


@kernel
def joined_to(seeds: Mask, mask: Mask) -> Mask:
    """The parts of the `mask` that hold any of the `seeds`."""
    runs = runs_in(mask)
    parts = parts_of(runs)
    is_seeded = np.zeros(len(runs), np.bool_)
    for k in range(len(runs)):
        for x in range(runs[k, 1], runs[k, 2]):
            if is_seeded[parts[k]]:
                break
            is_seeded[parts[k]] = seeds[runs[k, 0], x]
    joined = np.zeros(mask.shape, np.bool_)
    for k in range(len(runs)):
        if is_seeded[parts[k]]:
            _paint(joined[runs[k, 0]], runs[k, 1], runs[k, 2])
    return joined


@kernel
def dilated_by(mask: Mask, radius: float) -> Mask:
    """By a disc of this `radius`."""
    runs = runs_in(mask)
    grown = np.zeros(mask.shape, np.bool_)
    for step in range(-int(radius), int(radius) + 1):
        reach = int(math.sqrt(radius**2 - step**2))
        for k in range(len(runs)):
            if 0 <= runs[k, 0] + step < len(mask):
                _paint(grown[runs[k, 0] + step], runs[k, 1] - reach, runs[k, 2] + reach)
    return grown


@brief_kernel
def eroded_by(mask: Mask, radius: float) -> Mask:
    return complement(dilated_by(complement(mask), radius))


@brief_kernel
def opened_by(mask: Mask, radius: float) -> Mask:
    return dilated_by(eroded_by(mask, radius), radius)
