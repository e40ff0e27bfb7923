"""Link sightings into identities, and find the frames in which one jumps.

Frame by frame, each drop that was seen lately is expected where its velocity takes it, and at its size. Drops and
sightings are then paired so that the sum of their mismatches is least (Crocker and Grier, 1996), by SciPy's sparse
solver of the assignment problem. A drop may go unpaired, and a sighting that does is a new drop.

References
----------
Crocker and Grier's tracking, as described in trackpy's documentation, Introduction to Trackpy.
Jonker and Volgenant's assignment, as described in SciPy's ``sparse.csgraph.min_weight_full_bipartite_matching``.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from contourkit.aliases import Floats, Mask, Points

MEMORY = 8  # frames for which a drop may be missed
HISTORY = 4  # sightings over which its velocity is taken
FIRST_STEP = 3.0  # radii that a drop whose velocity is not yet known may move in a frame
SWERVE = 1.0  # radii by which one may miss the place where it is expected
SIZE_CHANGE = math.log(1.3)  # the most from one sighting to the next
DOUBTED_SIZE_CHANGE = math.log(2)  # the same if one of them is flagged, and its size is a guess
MAX_RIVALS = 8  # sightings that are considered for one drop, the nearest first
DOUBTED_COST = 0.3  # the extra cost of a flagged sighting, which its wider limit would otherwise favour
MISSED_COST = 0.3  # the same for a drop that was missed in the last frame, and so may be farther away
# The cost of leaving a drop unpaired is that of a sighting at all its limits.
UNPAIRED_COST = 2 + DOUBTED_COST + MISSED_COST
JUMP_WINDOW = 7  # frames on each side, with which a frame is compared
MIN_JUMP = 0.035  # of the area. A line that moves by one step of the tracer changes a half disc's by about this.


class Moment(NamedTuple):
    """A frame's `position`; and its `time` in usual intervals, which runs ahead of that if frames were dropped."""

    position: int
    time: float


class Identity(NamedTuple):
    """One drop, as far as it has been seen. Its last few `places` are each a time and a point, as x + iy."""

    number: int
    radius: float = 0.0
    is_sized: bool = False
    last_seen: int = 0  # the position of that frame
    places: tuple[tuple[float, complex], ...] = ()

    def seen(self, now: Moment, xy: np.ndarray, radius: float, is_ok: bool) -> "Identity":
        """The size of a flagged sighting counts only until there is a better."""
        places = *self.places[1 - HISTORY :], (now.time, complex(*xy.tolist()))
        radius = radius if is_ok or not self.is_sized else self.radius
        return Identity(self.number, radius, is_ok or self.is_sized, now.position, places)

    @property
    def velocity(self) -> complex:
        return velocity_between(self.places[0], self.places[-1])

    def expected(self, time: float) -> tuple[float, float]:
        then, point = self.places[-1]
        point += self.velocity * (time - then)
        return point.real, point.imag

    def reach(self, time: float) -> float:
        """How far from there it may be. While it was missed, it may have stopped."""
        unseen = abs(self.velocity) * max(abs(time - self.places[-1][0]) - 1, 0)
        return self.radius * (SWERVE if len(self.places) > 1 else FIRST_STEP) + unseen


def velocity_between(first: tuple[float, complex], last: tuple[float, complex]) -> complex:
    """Two of an `Identity`'s places."""
    return (last[1] - first[1]) / float(last[0] - first[0] or 1)


def paired(
    known: list[Identity], now: Moment, xy: Points, radii: Floats, is_ok: Mask, max_step: float | None
) -> dict[int, Identity]:
    """The drop of each sighting in one frame that has one."""
    if not known or not len(xy) or max_step == 0:
        return {}
    reaches = np.array([max_step or drop.reach(now.time) for drop in known])[:, None]
    rivals = np.arange(1, min(MAX_RIVALS, len(xy)) + 1)
    distances, nearest = KDTree(xy).query([drop.expected(now.time) for drop in known], rivals)
    is_sure = np.array([drop.is_sized for drop in known])[:, None] & is_ok[nearest]
    growth = np.abs(np.log(radii[nearest] / np.array([drop.radius for drop in known])[:, None]))
    shifts = distances / reaches
    changes = growth / np.where(is_sure, SIZE_CHANGE, DOUBTED_SIZE_CHANGE)
    is_possible = (shifts < 1) & (changes < 1)
    choosers, chosen = np.nonzero(is_possible)[0].tolist(), nearest[is_possible].tolist()
    if len(set(choosers)) == len(set(chosen)) == len(chosen):  # there are no rivals, as in most frames
        return {column: known[row] for row, column in zip(choosers, chosen, strict=True)}

    # Each drop also has a column of its own, which stands for no sighting. The solver takes 0 for no edge.
    was_missed = np.array([abs(now.position - drop.last_seen) > 1 for drop in known])[:, None]
    costs = shifts**2 + changes**2 + DOUBTED_COST * ~is_sure + MISSED_COST * was_missed
    costs = 1 + np.column_stack([costs, np.full(len(known), UNPAIRED_COST)])
    columns = np.column_stack([nearest, len(xy) + np.arange(len(known))]).astype(np.int32)
    is_edge = np.column_stack([is_possible, np.ones(len(known), bool)])
    starts = np.append(0, is_edge.sum(axis=1).cumsum()).astype(np.int32)
    matched = min_weight_full_bipartite_matching(csr_array((costs[is_edge], columns[is_edge], starts)))
    return {column: known[row] for row, column in zip(*matched, strict=True) if column < len(xy)}


def jumps(positions: np.ndarray, areas: Floats) -> Floats:
    """For each of a drop's `areas`, its share of those before and after if it jumps away from both; or else 1.

    A bounce changes the area quickly too, but in every frame. So a jump must exceed what the usual step adds up to.
    """
    if len(breaks := np.flatnonzero(np.diff(positions) > JUMP_WINDOW) + 1):
        return np.concatenate(list(map(jumps, np.split(positions, breaks), np.split(areas, breaks))))
    if len(areas) < 5:
        return np.ones(len(areas))
    levels = np.log(areas)
    size = 2 * JUMP_WINDOW + 1
    departures = levels - ndimage.median_filter(levels, size, mode="nearest")
    usual_steps = ndimage.median_filter(np.abs(np.diff(levels, prepend=levels[1])), size, mode="mirror")
    return np.where(np.abs(departures) > MIN_JUMP + JUMP_WINDOW * usual_steps, np.exp(departures), 1)
