"""Give each drop of a table one identity through its film, by `vision.link`."""

import itertools
import math
import sys

import numpy as np
import xarray as xr

from contourkit import checks
from contourkit.droplets.readings import with_velocities
from contourkit.errors import InputError
from contourkit.geometry.contour import Contour
from contourkit.io.frames.timing import usual_interval
from contourkit.vision.link import MEMORY, Identity, Moment, paired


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
    xy, radii = circles_of(drops)
    is_ok = drops.status.values == "ok"
    times = _in_intervals(drops.source_time.values)

    identities = np.empty(len(positions), int)
    known: dict[int, Identity] = {}
    numbers = itertools.count()
    for rows in groups(positions):
        now = Moment(positions[rows[0]], times[positions[rows[0]]])
        known = {number: drop for number, drop in known.items() if now.position - drop.last_seen <= memory + 1}
        pairs = paired(list(known.values()), now, xy[rows], radii[rows], is_ok[rows], max_step)
        for place, row in enumerate(rows):
            drop = pairs.get(place) or Identity(next(numbers))
            known[drop.number] = drop.seen(now, xy[row], radii[row], is_ok[row])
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


def rows_of(drops: xr.Dataset, drop_id: int) -> np.ndarray:
    check_sightings(drops)
    rows = np.flatnonzero(drops.drop_id.values == checks.count("drop_id", drop_id, 0, sys.maxsize))
    if not len(rows):
        raise InputError(f"There is no drop {drop_id!r}. Choose one of the table's drop_id.")
    return rows


def groups(labels: np.ndarray) -> list[np.ndarray]:
    """The rows with each label, in order of the labels."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []


def _in_intervals(times: np.ndarray) -> np.ndarray:
    steps = np.abs(np.diff(times))
    return np.r_[0, np.cumsum(steps / usual_interval(steps))] if steps.size and steps.all() else np.arange(len(times))


def circles_of(drops: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the radius of each sighting, in pixels. Those of a flagged one are of its doubted outline."""
    xy = np.column_stack([drops.x, drops.y])
    radii = drops.diameter.values / 2 / drops.attrs.get("pixel_size", 1)
    doubted_x, doubted_y = drops.doubted_x.values, drops.doubted_y.values
    for row in np.flatnonzero(np.isnan(radii)):
        outline = Contour(np.column_stack([doubted_x[row], doubted_y[row]]))
        xy[row] = outline.centroid
        radii[row] = max(math.sqrt(outline.area / math.pi), 1)
    return xy, radii
