"""A table's record of what a person changed: the variable ``edited``, and the attribute ``corrections``."""

import json
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from contourkit.droplets.measures import MEASURES
from contourkit.droplets.readings import SUPPORT

Numbers: TypeAlias = int | Sequence[int] | np.ndarray

EXCLUDED = "excluded"
ACCEPTED = "accepted"
DRAWN = "drawn"
REMEASURED = "remeasured"

# The functions of `corrections`, and what each did to some frames, in words
CORRECTIONS = {
    "exclude_frames": "Excluded {}",
    "accept_outlines": "Accepted the outline in {}",
    "draw_outline": "Drew the outline in {}",
    "measure_again": "Measured {} again",
    "set_burning_window": "Set the window for K to {}",
    "exclude_drop": "Removed drop {} from {}",
    "add_drop": "Added a drop in {}",
}


class Call(NamedTuple):
    """Of a function in `corrections`. Its first argument, after the track, is the `frames`, or a drop's number."""

    name: str
    frames: range | list[int] | int | None
    arguments: list


def edits_of(track: xr.Dataset) -> np.ndarray:
    """What was done to each frame, or empty text. A track that was never corrected has no such variable."""
    return track.edited.values if "edited" in track else np.full(track.status.size, "", object)


def calls_of(table: xr.Dataset) -> list[Call]:
    calls = []
    for name, frames, *arguments in _recorded(table):
        if isinstance(frames, dict):
            frames = range(int(frames["first"]), int(frames["last"]) + 1)
        arguments = [{int(key): xy for key, xy in one.items()} if isinstance(one, dict) else one for one in arguments]
        calls.append(Call(name, frames, arguments))
    return calls


def with_call(track: xr.Dataset, name: str, *arguments: object) -> xr.Dataset:
    return track.assign_attrs(corrections=json.dumps([*_recorded(track), [name, *arguments]]))


def _recorded(table: xr.Dataset) -> list[list]:
    return json.loads(table.attrs.get("corrections", "[]"))


def editable(table: xr.Dataset) -> xr.Dataset:
    """A copy with every variable that a correction writes. A track from the first release lacks some."""
    table = table.copy(deep=True)
    rows = table.status.dims
    count = table.status.size
    unit = table.diameter.attrs.get("units", "px")
    for name, (units, meaning) in MEASURES.items():
        if name not in table:
            table[name] = rows, np.full(count, np.nan), {"units": units.replace("L", unit), "long_name": meaning}
    if "attached" not in table:
        table["attached"] = rows, np.zeros(count, bool)
    for name in ("doubted_x", "doubted_y"):
        if name not in table:
            table[name] = xr.full_like(table.contour_x, np.nan)
    for name in ("status", "reason", "edited"):  # as objects, so that a longer word fits
        table[name] = rows, table[name].values.astype(object) if name in table else np.full(count, "", object)
    return table


def exclude_rows(table: xr.Dataset, rows: np.ndarray) -> None:
    """Their outlines are then doubted."""
    for axis in "xy":
        believed = table[f"contour_{axis}"].values
        doubted = table[f"doubted_{axis}"].values
        doubted[rows] = np.where(np.isnan(believed[rows]), doubted[rows], believed[rows])
        believed[rows] = np.nan
    for name in MEASURES:
        table[name].values[rows] = np.nan
    mark(table, rows, EXCLUDED, EXCLUDED, "a person left it out")


def mark(table: xr.Dataset, rows: np.ndarray, edit: str, status: ArrayLike = "ok", reason: ArrayLike = "") -> None:
    table.edited.values[rows] = edit
    table.status.values[rows] = status
    table.reason.values[rows] = reason
    for name in set(SUPPORT) & set(table):
        table[name].values[rows] = "" if name == "support" else np.nan
