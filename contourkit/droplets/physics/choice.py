"""One of the three analyses of a drop's shape, chosen by name, as the app and the commands offer them."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from contourkit import checks
from contourkit.droplets.physics.angles import contact_angles
from contourkit.droplets.physics.oscillation import MAX_MODE, MIN_PER_PERIOD, MIN_PERIODS, oscillation
from contourkit.droplets.physics.tension import surface_tension
from contourkit.errors import Advice, InputError
from contourkit.vision.gaps import LINES

# For each, the values that sum it up
HEADLINES = {
    "angles": ("left", "right"),
    "tension": ("surface_tension", "bond", "worthington"),
    "oscillation": ("frequency", "damping", "surface_tension", "viscosity"),
}


class Physics(NamedTuple):
    """The `name` is a key of `HEADLINES`. The others are the arguments of its function."""

    name: str
    density: float | None = None
    needle: float | None = None
    mode: int = 2

    def checked(self) -> "Physics":
        if self.name not in HEADLINES:
            raise InputError(f"There is no physics {self.name!r}. Choose from {', '.join(HEADLINES)}.")
        if self.name == "tension" and self.density is None:
            raise InputError(Advice("Surface tension needs the difference in density.", "Give {density}."))
        for name in ("density", "needle"):
            if (value := getattr(self, name)) is not None:
                checks.positive(name, value)
        checks.count("mode", self.mode, 2, MAX_MODE)
        return self

    def of(self, track: xr.Dataset) -> xr.Dataset:
        if self.checked().name == "angles":
            return contact_angles(track)
        if self.name == "tension":
            return surface_tension(track, self.density or 0, self.needle)
        return oscillation(track, self.mode, self.density)


def suited_to(track: xr.Dataset) -> list[str]:
    supports = track.support.values if "support" in track else np.empty(0, str)
    is_free = (track.status.values == "ok") & ~(track.attached.values if "attached" in track else np.False_)
    is_suited = (
        np.isin(supports, LINES).any(),
        (supports == "needle").any(),
        is_free.sum() >= MIN_PERIODS * MIN_PER_PERIOD,
    )
    return [name for name, suits in zip(HEADLINES, is_suited, strict=True) if suits]


def name_of(result: object) -> str:
    names = [name for name, keys in HEADLINES.items() if isinstance(result, xr.Dataset) and keys[0] in result]
    if not names or "model_x" not in result:  # type: ignore[operator]
        raise InputError("Give the result of contact_angles, surface_tension or oscillation.")
    return names[-1]


def headlines(result: xr.Dataset) -> xr.Dataset:
    """With their errors. Those that are of each frame become medians."""
    keys = [key + part for key in HEADLINES[name_of(result)] for part in ("", "_std") if key + part in result]
    return result[keys].reduce(_median, keep_attrs=True)


def _median(values: np.ndarray, **_: object) -> float:
    known = np.ravel(values)[np.isfinite(np.ravel(values))]
    return float(np.median(known)) if len(known) else np.nan


def lines_of(result: xr.Dataset) -> dict[str, str]:
    """In words, under its name."""
    summed = headlines(result)
    parts = []
    for key in (key for key in HEADLINES[name_of(result)] if key in summed and np.isfinite(summed[key])):
        error = f" ± {summed[f'{key}_std'].item():.2g}" if f"{key}_std" in summed else ""
        unit = {"1": "", "°": "°"}.get(summed[key].units, f" {summed[key].units}")
        parts.append(f"{key.replace('_', ' ')} {summed[key].item():.4g}{error}{unit}")
    text = ", ".join(parts) + " (medians)" * (bool(parts) and result.reason.size > 1)
    reasons = [reason for reason in np.ravel(result.reason).tolist() if reason]
    if reasons:
        text += "; " * bool(text) + f"none in {len(reasons)} frames: " * (result.reason.size > 1) + reasons[0]
    return {name_of(result): text}
