"""Give a result another scale or other times. Outlines are kept in pixels, so nothing need be measured again."""

import numpy as np
import xarray as xr

from contourkit.droplets.edits import REMEASURED, edits_of
from contourkit.droplets.linking import check_sightings, groups
from contourkit.droplets.measures import MEASURES, POWERS
from contourkit.droplets.readings import with_velocities
from contourkit.droplets.records import is_of_many, numbers_of
from contourkit.io.frames import times_of

CLOCK = "fps", "fps_source", "time_source"


def calibrated(table: xr.Dataset, pixel_size: float | None, frames: xr.DataArray) -> xr.Dataset:
    """As if it had been measured with that `pixel_size`, and at the times of those `frames`."""
    ratio = (pixel_size or 1) / table.attrs.get("pixel_size", 1)
    table = table.copy()
    table.attrs = {name: value for name, value in table.attrs.items() if name not in (*CLOCK, "pixel_size")}
    table.attrs |= {name: frames.attrs[name] for name in CLOCK if name in frames.attrs}
    table.attrs |= {"pixel_size": pixel_size} if pixel_size else {}
    for name, (units, _) in (MEASURES | {"base_width": ("L", "")}).items():
        if units in POWERS and name in table:
            described = table[name].attrs | {"units": units.replace("L", "mm" if pixel_size else "px")}
            table[name] = table[name].dims, table[name].values * ratio ** POWERS[units], described

    time = times_of(frames.sel(frame=numbers_of(table)))
    if is_of_many(table):
        table["source_time"] = "source_frame", time.values, time.attrs
        table["time"] = "sighting", time.values[check_sightings(table)], time.attrs
        return with_velocities(table, groups(table.drop_id.values))
    table["time"] = time
    return with_velocities(table, stretches_of(table)) if "velocity_x" in table else table


def stretches_of(track: xr.Dataset) -> list[np.ndarray]:
    """The rows of a track, parted where a person pointed at another drop. No velocity is taken across that."""
    is_again = edits_of(track) == REMEASURED
    return np.split(np.arange(len(is_again)), np.flatnonzero(np.diff(is_again)) + 1)
