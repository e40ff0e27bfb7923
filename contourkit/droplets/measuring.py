"""Section 6.2: the size and shape of the drop in every frame."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from contourkit import checks
from contourkit.droplets.judging import Recipe, verdict
from contourkit.droplets.regions import Finder, Region
from contourkit.droplets.tracking import Aim, each_chunk, finder_for, locate, stages_of
from contourkit.errors import FitError, InputError
from contourkit.geometry.ellipse import turn
from contourkit.io.frames import FAULTS, open_frames
from contourkit.methods import direct
from contourkit.methods.result import Fit
from contourkit.methods.table import DEFAULT, check_method
from contourkit.progress import Progress

CONICS = 500  # edge points are clean enough that more change nothing

# The power of length in each measure, and its description. The centroid stays in pixels.
MEASURES = {
    "x": (None, "column of the centroid"),
    "y": (None, "row of the centroid"),
    "area": (2, "area"),
    "area_std": (2, "standard error of the area, from the scatter of the edge"),
    "morphological_area": (2, "area of the thresholded region"),
    "perimeter": (1, "perimeter"),
    "diameter": (1, "diameter of the circle of equal area"),
    "volume": (3, "volume of revolution about the vertical"),
    "deformation": (0, "RMS distance from the best ellipse, as a share of the radius"),
}


class Reading(NamedTuple):
    status: str
    values: Any = np.nan  # in the order of MEASURES
    xy: Any = np.nan


def measure_frames(
    frames: Any,
    method: str = DEFAULT,
    *,
    pixel_size: float | None = None,
    fps: float | None = None,
    roi: Any = None,
    start: Any = None,
    n_conics: int = CONICS,
    n_angles: int = 200,
    rng: checks.Rng = None,
    progress: Progress = True,
) -> xr.Dataset:
    """Find one drop, follow it, and measure its outline in every frame.

    Parameters
    ----------
    frames : path or array
        Anything that `open_frames` takes.
    method : str
    pixel_size : float, optional
        In mm per pixel. Without it, lengths are in pixels.
    fps : float, optional
        The capture rate. Without it a video's playback rate is used, or else time is counted in frames.
    roi : (left, top, right, bottom), optional
        The pixels to search; right and bottom are excluded. ``numpy.s_[rows, columns]`` also works.
    start : (x, y), optional
        A point inside the wanted drop, in the first frame where one covers it.
    progress : bool or callable
        Whether to show a bar, or a function of ``(done, total)``.

    Returns
    -------
    xarray.Dataset
        Over ``frame``: ``status``, ``time``, ``x``, ``y``, ``area``, ``area_std``, ``morphological_area``,
        ``perimeter``, ``diameter``, ``volume``, ``deformation``, and the outline ``contour_x``, ``contour_y``.
        A frame whose status is not "ok" has NaN. The attributes hold the settings.

    Examples
    --------
    >>> burn = ck.droplets.simulate_burn(5, rng=0)
    >>> track = measure_frames(burn.frames, pixel_size=burn.pixel_size, rng=0)
    >>> bool((abs(track.area / burn.area - 1) < 0.01).all())
    True
    """
    n_conics = checks.count("n_conics", n_conics, 1, checks.MAX_FRAME_CONICS)
    n_angles = checks.count("n_angles", n_angles, 8, checks.MAX_ANGLES)
    recipe = Recipe(check_method(method), n_conics, n_angles, checks.seed_from(rng))
    scale = None if pixel_size is None else checks.positive("pixel_size", pixel_size)
    frames = open_frames(frames, fps)
    aim = Aim.checked(frames.shape, roi, start)
    finder = finder_for(frames, aim)
    drops = locate(frames, aim, finder, _half(progress, 0))
    readings = each_chunk(frames, partial(_read_chunk, aim, finder, recipe), drops, _half(progress, 1))
    settings = {**recipe._asdict(), "roi": list(aim.roi), "polarity": "dark" if finder.dark else "bright"}
    optional = {"pixel_size": scale, "start": aim.start and list(aim.start)}
    attrs = {key: frames.attrs[key] for key in ("source", "fps", "fps_source") if key in frames.attrs}
    attrs |= settings | {name: value for name, value in optional.items() if value}
    return _dataset(_without_fragments(readings), frames.frame.values, attrs)


def _half(progress: Progress, which: int) -> Progress:
    """Report one of the two passes as half of the whole."""
    return (lambda done, total: progress(which * total + done, 2 * total)) if callable(progress) else progress


def _read_chunk(aim: Aim, finder: Finder, recipe: Recipe, images: Any, faults: Any, drops: Any) -> list[Reading]:
    rows = zip(images, faults, drops, strict=True)
    return [Reading(FAULTS[fault]) if fault else _read(image, aim, drop, finder, recipe) for image, fault, drop in rows]


def _read(image: np.ndarray, aim: Aim, drop: Region | None, finder: Finder, recipe: Recipe) -> Reading:
    if drop is None:
        return Reading("empty")
    try:
        stages = stages_of(image, aim, drop, finder)
        fit = recipe(stages)
        status = verdict(stages, fit, aim.roi)
        if status == "ok":
            return Reading(status, _measures(fit, stages.morphological_area), fit.xy)
    except (FitError, InputError):
        status = "poor_fit"
    return Reading("clipped" if drop.clipped else status)


def _measures(fit: Fit, morphological_area: float) -> list[float]:
    radius, (x, y) = np.sqrt(fit.area / np.pi), (fit.xy - fit.centroid).T
    next_x, rise = np.roll(x, -1), np.roll(y, -1) - y
    # Each half, turned half way round the axis: pi times the integral of |x| over the area, by Simpson's rule.
    volume = np.pi / 12 * abs((x * abs(x) + (x + next_x) * abs(x + next_x) + next_x * abs(next_x)) @ rise)
    deformation = 0 if fit.ellipse else np.sqrt(np.mean(direct.ellipse_of(fit.xy).distance(fit.xy) ** 2)) / radius
    area_std = np.nan if fit.area_std is None else fit.area_std
    return [*fit.centroid, fit.area, area_std, morphological_area, fit.perimeter, 2 * radius, volume, deformation]


def _without_fragments(readings: list[Reading]) -> list[Reading]:
    """A fine outline round a piece of the drop shows only as a dip in area, between frames that agree."""
    column = list(MEASURES).index("area")
    areas = pd.Series({i: r.values[column] for i, r in enumerate(readings) if r.status == "ok"}, dtype=float)
    before, after = areas.shift(1).rolling(7, 2).median(), areas[::-1].shift(1).rolling(7, 2).median()[::-1]
    dips = set(areas.index[(areas < 0.7 * np.minimum(before, after)) & (abs(np.log(before / after)) < 0.3)])
    return [Reading("fragment") if i in dips else reading for i, reading in enumerate(readings)]


def _dataset(readings: list[Reading], numbers: np.ndarray, attrs: dict[str, Any]) -> xr.Dataset:
    values, xy = np.empty((len(readings), len(MEASURES))), np.empty((len(readings), attrs["n_angles"], 2))
    for i, reading in enumerate(readings):
        values[i], xy[i] = reading.values, reading.xy
    unit, scale = ("mm", attrs["pixel_size"]) if "pixel_size" in attrs else ("px", 1)
    variables: dict[str, Any] = {
        "status": ("frame", [reading.status for reading in readings]),
        "time": ("frame", numbers / attrs.get("fps", 1), {"units": "s" if "fps" in attrs else "frame"}),
    }
    for (name, (power, meaning)), column in zip(MEASURES.items(), values.T, strict=True):
        units = {None: "px", 0: "1", 1: unit, 2: f"{unit}²", 3: f"{unit}³"}[power]
        variables[name] = "frame", column * scale ** (power or 0), {"units": units, "long_name": meaning}
    variables |= {f"contour_{c}": (("frame", "angle"), xy[..., i], {"units": "px"}) for i, c in enumerate("xy")}
    angle = "angle", turn(attrs["n_angles"]), {"units": "rad", "long_name": "way round the outline, from +x"}
    return xr.Dataset(variables, {"frame": numbers, "angle": angle}, attrs)
