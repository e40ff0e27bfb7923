"""One drop in one frame, from its trace to a row of a table; and the rows as variables of a Dataset."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from contourkit.aliases import Floats, Pixels, Points
from contourkit.droplets.measures import MEASURES, POWERS, measures_of, needle_width, rates
from contourkit.droplets.paper.segmentation import morphological_area
from contourkit.errors import warn
from contourkit.geometry.contour import Contour
from contourkit.geometry.ellipse import even_angles
from contourkit.geometry.vectors import length
from contourkit.vision.gaps import Gap
from contourkit.vision.outlines import FitSettings, edge_offsets
from contourkit.vision.settings import Wanted
from contourkit.vision.verify import Sighting, is_overexposed

# A track's last variables, which a correction by hand empties
SUPPORT = "support", "base_x1", "base_y1", "base_x2", "base_y2", "base_width", "needle_width", "edge_offset"
MAX_REPEATS = 3  # times in a row that one frame may be shown again
MIN_TRAVEL = 1.0  # pixels in so many frames, of a drop that is on its way
STILL = 0.02  # of that travel. A drop that wanders at random takes so short a step in under one frame in 500.
MIN_REPEATS, MIN_REPEATED = 3, 0.02  # frames, and their share. From 24 a second to 25, it is twice this.


class Reading(NamedTuple):
    """`values` are those of `MEASURES` and `xy` is the outline, both in pixels of the area that was searched.

    `sharpness` is the inverse of its edge's width, and `radius` and `energy` are as in `Trace`.
    `label` is that of its mask.
    """

    status: str
    reason: str
    values: list[float] | None = None
    xy: Points | None = None
    attached: bool = False
    overexposed: bool = False
    support: Gap | None = None
    sharpness: float = math.nan
    radius: float = math.nan
    energy: float = math.nan
    label: int = 0
    needle_width: float = math.nan
    edge_offsets: Floats | None = None

    def flagged(self, status: str, reason: str) -> "Reading":
        return self._replace(status=status, reason=reason, values=None)


@dataclass(frozen=True)
class Reader:
    wanted: Wanted
    settings: FitSettings

    def read(self, image: Pixels, sighting: Sighting) -> Reading:
        drop, outline, status, reason = sighting
        xy = drop.outline if outline is None else outline.xy
        if len(xy) != self.settings.n_angles:
            xy = Contour(xy).outline(self.settings.n_angles)
        reading = Reading(status, reason, None, xy, drop.attached, sharpness=1 / drop.profile.width, radius=drop.radius)
        reading = reading._replace(energy=drop.seen * drop.energy if drop.seen > 1 / 2 or status == "ok" else math.nan)
        if outline is None or status != "ok":
            return reading
        values = measures_of(outline.shape, outline.xy, outline.area_std, morphological_area(image, drop))
        if drop.support and drop.support.kind == "needle":
            reading = reading._replace(needle_width=needle_width(image, drop, drop.support))
        reading = reading._replace(edge_offsets=edge_offsets(xy, drop))
        return reading._replace(values=values, overexposed=is_overexposed(image, drop), support=drop.support)


def tabulated(readings: list[Reading], dim: str, time: xr.Variable, attrs: dict) -> xr.Dataset:
    """The readings over `dim`, in pixels of the frame and in the units that the `attrs` give."""
    corner = np.array(attrs["roi"][:2])
    values = np.full((len(readings), len(MEASURES)), np.nan)
    outlines = {name: np.full((len(readings), attrs["n_angles"], 2), np.nan) for name in ("contour", "doubted")}
    for row, reading in enumerate(readings):
        if reading.status == "ok":
            values[row] = reading.values
        if reading.xy is not None:
            outlines["contour" if reading.status == "ok" else "doubted"][row] = reading.xy + corner
    values[:, :2] += corner

    unit, scale = ("mm", attrs["pixel_size"]) if "pixel_size" in attrs else ("px", 1)
    variables = {"status": xr.Variable(dim, np.array([reading.status for reading in readings], str)), "time": time}
    for (name, (units, meaning)), column in zip(MEASURES.items(), values.T, strict=True):
        description = {"units": units.replace("L", unit), "long_name": meaning}
        variables[name] = xr.Variable(dim, column * scale ** POWERS.get(units, 0), description)
    variables["attached"] = xr.Variable(dim, np.array([reading.attached for reading in readings], bool))
    variables["reason"] = xr.Variable(dim, np.array([reading.reason for reading in readings], object))
    for name, xy in outlines.items():
        for axis, letter in enumerate("xy"):
            variables[f"{name}_{letter}"] = xr.Variable((dim, "angle"), xy[..., axis], {"units": "px"})
    angle = "angle", even_angles(attrs["n_angles"]), {"units": "rad", "long_name": "way round the outline, from +x"}
    return xr.Dataset(variables, {"angle": angle}, attrs)


def with_velocities(table: xr.Dataset, paths: list[np.ndarray]) -> xr.Dataset:
    """Each of the `paths` is the rows of one drop, in order."""
    units = f"{table.diameter.units}/{table.time.units}"
    time = table.time.values
    scale = table.attrs.get("pixel_size", 1)
    for axis in "xy":
        places = table[axis].values
        velocity = np.full(len(time), np.nan)
        for rows in paths:
            velocity[rows] = scale * rates(places[rows], time[rows])
        description = {"units": units, "long_name": f"of the centroid, along {axis}"}
        table = table.assign({f"velocity_{axis}": (table.time.dims, velocity, description)})
    return table


def warn_of_repeats(table: xr.Dataset, paths: list[np.ndarray]) -> None:
    """If drops that are on their way stand quite still from one frame to the next, again and again."""
    size = table.diameter.values / table.attrs.get("pixel_size", 1)
    states = np.column_stack([table.x.values, table.y.values, size])
    n_moving = n_still = 0
    for rows in (rows for rows in paths if len(rows) > 2 * MAX_REPEATS + 1):
        steps = np.diff(states[rows], axis=0)
        around = sliding_window_view(steps, 2 * MAX_REPEATS + 1, axis=0)
        before, here, after = (
            around[..., :MAX_REPEATS].sum(-1),
            around[..., MAX_REPEATS],
            around[..., -MAX_REPEATS:].sum(-1),
        )
        travel = np.minimum(*(np.linalg.norm(some, axis=1) for some in (before, after)))
        is_moving = (travel > MIN_TRAVEL) & (np.vecdot(before, after) > 0)
        n_moving += is_moving.sum()
        n_still += (is_moving & (np.linalg.norm(here, axis=1) < STILL * travel)).sum()
    if n_still >= max(MIN_REPEATS, MIN_REPEATED * n_moving):
        warn(
            f"A moving drop stands still in {n_still / n_moving:.0%} of the frames, as when they are repeated to "
            "raise a film's rate. Times and velocities are then wrong. Use the original, or leave the repeats out."
        )


def with_supports(table: xr.Dataset, readings: list[Reading]) -> xr.Dataset:
    """In each row that is "ok": what holds the drop, the chord that closes it from left to right, and the seen edge."""
    kinds = np.full(len(readings), "", object)
    ends = np.full((len(readings), 2, 2), np.nan)
    needles = np.full(len(readings), np.nan)
    offsets = np.full(table.contour_x.shape, np.nan, np.float32)
    for row, reading in enumerate(readings):
        if reading.status != "ok" or reading.edge_offsets is None:
            continue
        needles[row] = reading.needle_width
        offsets[row] = reading.edge_offsets
        if gap := reading.support:
            kinds[row] = gap.kind
            if gap.closes:
                ends[row] = sorted([gap.start.tolist(), gap.end.tolist()])
    ends += table.attrs["roi"][:2]
    widths = length(ends[:, 1] - ends[:, 0]) * table.attrs.get("pixel_size", 1)
    columns = [kinds, *ends.reshape(-1, 4).T, widths, needles, offsets]
    pixels = {"units": "px"}
    descriptions = [{}, *[pixels] * 4, {"units": table.diameter.units}, pixels, pixels]
    named = zip(SUPPORT, columns, descriptions, strict=True)
    return table.assign({name: (table.contour_x.dims[: values.ndim], values, attrs) for name, values, attrs in named})
