"""A track's record of what a person changed: the variable ``edited``, and the attribute ``corrections``."""

import json
from typing import NamedTuple

import numpy as np
import xarray as xr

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
}


class Call(NamedTuple):
    """Of a function in `corrections`. Its first argument, after the track, is the `frames`."""

    name: str
    frames: range | list[int] | int | None
    arguments: list


def edits_of(track: xr.Dataset) -> np.ndarray:
    """What was done to each frame, or empty text. A track that was never corrected has no such variable."""
    return track.edited.values if "edited" in track else np.full(track.sizes["frame"], "", object)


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
