"""Give each drop one identity through a film.

Frame by frame, each drop that was seen lately is expected where its velocity takes it, and at its size. Drops and
sightings are then paired so that the sum of their mismatches is least (Crocker and Grier, 1996), by SciPy's sparse
solver of the assignment problem. A drop may go unpaired, and a sighting that does is a new drop.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from contourkit import checks
from contourkit.aliases import Floats, Mask, Points
from contourkit.droplets.readings import with_velocities
from contourkit.errors import InputError
from contourkit.geometry.contour import Contour
from contourkit.io.frames.timing import usual_interval

MEMORY = 8  # frames for which a drop may be missed
HISTORY = 4  # sightings over which its velocity is taken
FIRST_STEP = 3.0  # radii that a drop whose velocity is not yet known may move in a frame
SWERVE = 1.0  # radii by which one may miss the place where it is expected
SIZE_CHANGE = math.log(1.3)  # the most from one sighting to the next
DOUBTED_SIZE_CHANGE = math.log(2)  # the same if one of them is flagged, and its size is a guess
MOST_RIVALS = 8  # sightings that are considered for one drop, the nearest first
DOUBTED = 0.3  # the extra cost of a flagged sighting, which its wider limit would otherwise favour
MISSED = 0.3  # the same for a drop that was missed in the last frame, and so may be farther away
UNPAIRED = 2 + DOUBTED + MISSED  # the cost of leaving a drop unpaired: that of a sighting at all its limits


class _Moment(NamedTuple):
    """A frame's `position`; and its `time` in usual intervals, which runs ahead of that if frames were dropped."""

    position: int
    time: float


@dataclass
class _Drop:
    number: int
    radius: float
    is_sized: bool = False
    last_seen: int = 0  # the position of that frame
    places: deque = field(default_factory=lambda: deque(maxlen=HISTORY))  # rows of time, x and y

    def see(self, now: _Moment, xy: Points, radius: float, is_ok: bool) -> None:
        self.last_seen = now.position
        self.places.append(np.array([now.time, *xy]))
        if is_ok or not self.is_sized:
            self.radius = radius
            self.is_sized = is_ok

    @property
    def velocity(self) -> np.ndarray:
        travel = self.places[-1] - self.places[0]
        return travel[1:] / (travel[0] or 1)

    def expected(self, time: float) -> np.ndarray:
        return self.places[-1][1:] + self.velocity * (time - self.places[-1][0])

    def reach(self, time: float) -> float:
        """How far from there it may be. While it was missed, it may have stopped."""
        unseen = math.hypot(*self.velocity) * max(time - self.places[-1][0] - 1, 0)
        return self.radius * (SWERVE if len(self.places) > 1 else FIRST_STEP) + unseen


def link_drops(drops: xr.Dataset, *, max_step: float | None = None, memory: int = MEMORY) -> xr.Dataset:
    """The table of `measure_drops`, or some of its sightings, with ``drop_id`` and the velocities found anew.

    Parameters
    ----------
    max_step : float, optional
        How far in pixels a drop may be from where it is expected. By default it is one radius, or three until the
        drop's velocity is known. 0 links nothing, which suits unrelated photographs.
    memory : int
        For how many frames in a row a drop may be missed.

    Examples
    --------
    >>> drops = ck.measure_drops(ck.droplets.simulate_swarm(3, n_drops=5, rng=0).frames, rng=0)
    >>> len(set(link_drops(drops, max_step=0).drop_id.values))
    15
    """
    positions = check_sightings(drops)
    memory = checks.count("memory", memory, 0, 10**6)
    if max_step is not None and max_step != 0:
        max_step = checks.positive("max_step", max_step)
    xy, radii = _circles(drops)
    is_ok = drops.status.values == "ok"
    times = _in_intervals(drops.source_time.values)

    identities = np.empty(len(positions), int)
    known: list[_Drop] = []
    count = 0
    for rows in groups(positions):
        now = _Moment(positions[rows[0]], times[positions[rows[0]]])
        known = [drop for drop in known if now.position - drop.last_seen <= memory + 1]
        pairs = _paired(known, now, xy[rows], radii[rows], is_ok[rows], max_step)
        for place, row in enumerate(rows):
            if (drop := pairs.get(place)) is None:
                drop = _Drop(count, radii[row])
                known.append(drop)
                count += 1
            drop.see(now, xy[row], radii[row], is_ok[row])
            identities[row] = drop.number
    paths = [rows[np.argsort(positions[rows])] for rows in groups(identities)]
    return with_velocities(drops.assign(drop_id=("sighting", identities)), paths)


def check_sightings(drops: xr.Dataset) -> np.ndarray:
    """The position among the source's frames of each sighting's."""
    if not isinstance(drops, xr.Dataset) or not {"sighting", "source_frame"} <= set(drops.dims):
        raise InputError("Give the table that measure_drops returns. To keep some of its rows, use isel(sighting=...).")
    numbers = drops.source_frame.values
    order = np.argsort(numbers, kind="stable")
    return order[np.searchsorted(numbers[order], drops.frame.values)]


def groups(labels: np.ndarray) -> list[np.ndarray]:
    """The rows with each label, in order of the labels."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []


def _in_intervals(times: np.ndarray) -> np.ndarray:
    steps = np.abs(np.diff(times))
    return np.r_[0, np.cumsum(steps / usual_interval(steps))] if steps.size and steps.all() else np.arange(len(times))


def _circles(drops: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the radius of each sighting, in pixels. Those of a flagged one are of its doubted outline."""
    xy = np.column_stack([drops.x, drops.y])
    radii = drops.diameter.values / 2 / drops.attrs.get("pixel_size", 1)
    doubted_x, doubted_y = drops.doubted_x.values, drops.doubted_y.values
    for row in np.flatnonzero(np.isnan(radii)):
        outline = Contour(np.column_stack([doubted_x[row], doubted_y[row]]))
        xy[row] = outline.centroid
        radii[row] = max(math.sqrt(outline.area / math.pi), 1)
    return xy, radii


def _paired(
    known: list[_Drop], now: _Moment, xy: Points, radii: Floats, is_ok: Mask, max_step: float | None
) -> dict[int, _Drop]:
    """The drop of each sighting in one frame that has one."""
    if not known or max_step == 0:
        return {}
    reaches = np.array([max_step or drop.reach(now.time) for drop in known])[:, None]
    rivals = np.arange(1, min(MOST_RIVALS, len(xy)) + 1)
    distances, nearest = KDTree(xy).query([drop.expected(now.time) for drop in known], rivals)
    is_sure = np.array([drop.is_sized for drop in known])[:, None] & is_ok[nearest]
    growth = np.abs(np.log(radii[nearest] / np.array([drop.radius for drop in known])[:, None]))
    shifts = distances / reaches
    changes = growth / np.where(is_sure, SIZE_CHANGE, DOUBTED_SIZE_CHANGE)
    is_possible = (shifts < 1) & (changes < 1)

    # Each drop also has a column of its own, which stands for no sighting. The solver takes 0 for no edge.
    each = np.arange(len(known))
    rows = np.r_[np.nonzero(is_possible)[0], each].astype(np.int32)
    columns = np.r_[nearest[is_possible], len(xy) + each].astype(np.int32)
    was_missed = np.array([drop.last_seen < now.position - 1 for drop in known])[:, None]
    costs = shifts**2 + changes**2 + DOUBTED * ~is_sure + MISSED * was_missed
    costs = 1 + np.r_[costs[is_possible], np.full(len(known), UNPAIRED)]
    matched = min_weight_full_bipartite_matching(csr_array((costs, (rows, columns))))
    return {column: known[row] for row, column in zip(*matched, strict=True) if column < len(xy)}
