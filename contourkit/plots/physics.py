"""A model of a drop's shape on its frame, with the residuals; and its values against time."""

import holoviews as hv
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from contourkit.droplets.physics.angles import SIDES
from contourkit.droplets.physics.choice import name_of
from contourkit.errors import InputError
from contourkit.plots import style
from contourkit.plots.style import GREY, INK, PALETTE, Size, dots, line

MODEL = "#FF6EC7"  # which shows on black and on white, beside the colours of outlines
TANGENT = 0.3  # of the base's width
CLOSE_UP = 1.3  # times the size of the model, that its picture shows
CURVES = {"angles": SIDES, "tension": ("surface_tension",), "oscillation": ("amplitude",)}
LABELS = {"angles": "contact angle (°)", "tension": "surface tension (mN/m)", "oscillation": "amplitude / radius"}


def model(image: ArrayLike, result: xr.Dataset, frame: int | None = None, *, size: Size = (280, 280)) -> hv.Layout:
    """The model of `contact_angles`, `surface_tension` or `oscillation` on the `image` of a `frame`, and its residuals.

    By default it is the first frame. A residual is positive where the edge that was seen is outside the model.

    Examples
    --------
    >>> drop = ck.droplets.simulate_pendant(rng=0)
    >>> found = ck.droplets.surface_tension(ck.measure_frames(drop.frames), 998, needle=drop.needle)
    >>> figure = model(drop.frames[0], found)
    """
    name_of(result)
    frame = result.frame.values[0] if frame is None else frame
    if frame not in result.frame.values:
        raise InputError(f"Frame {frame!r} was not measured. Choose one from {result.frame.values[[0, -1]].tolist()}.")
    path = model_path(result, frame)
    known = path[np.isfinite(path).all(axis=1)]
    view = known.mean(axis=0) + CLOSE_UP * (known - known.mean(axis=0)) if len(known) else style.corners(image)
    layers = [style.picture(image), line(path, MODEL, line_width=style.MEDIUM)]
    picture = style.plane(layers, view, size, f"Frame {frame}: the model", on_image=True, legend=None)
    return picture + residuals(result, frame, size)


def model_path(result: xr.Dataset, frame: int) -> np.ndarray:
    """In one `frame`, with any base and tangents. Its parts are parted by NaN."""
    one = result.sel(frame=frame)
    xy = np.column_stack([one.model_x, one.model_y])
    parts = [np.vstack([xy, xy[:1]])]
    if name_of(result) == "angles":
        left, right = (complex(one[f"{side}_x"], one[f"{side}_y"]) for side in SIDES)
        side = np.sign(np.nansum(((xy @ [1, 1j] - left) * np.conj(right - left)).imag))
        turns = np.exp(1j * side * np.radians([one.left, 180 - one.right]))
        tips = np.array([left, right]) + TANGENT * (right - left) * turns
        parts.append(np.array([tips[0], left, right, tips[1]]).view(float).reshape(-1, 2))
    return np.vstack([np.vstack([part, [np.nan, np.nan]]) for part in parts])


def residuals(result: xr.Dataset, frame: int, size: Size) -> hv.Overlay:
    values = result.residual.sel(frame=frame).values
    way = 100 * np.arange(len(values)) / len(values)
    layers = [line([[0, 0], [100, 0]], GREY, line_width=style.THIN), dots(np.c_[way, values], PALETTE[0], size=3)]
    labels = {"xlabel": "clockwise from the right (%)", "ylabel": "edge − model (px)"}
    return style.chart(
        layers, size, "Residuals", None, xlim=(0, 100), ylim=style.span(np.r_[values, -0.5, 0.5]), **labels
    )


def curve(result: xr.Dataset, size: Size, selected: float = np.nan, title: str = "") -> hv.Overlay:
    """`selected` marks a time."""
    name = name_of(result)
    time = result.time.values
    keys = CURVES[name]
    limits = style.span(np.concatenate([result[key].values for key in keys]))
    layers = [
        dots(np.c_[time, result[key]], color, key * (len(keys) > 1), size=4)
        for key, color in zip(keys, PALETTE, strict=False)
    ]
    if "fitted" in result:
        layers.append(line(np.c_[time, result.fitted], INK, line_width=style.THIN))
    layers.append(style.upright(selected, limits, line_width=style.THIN))
    labels = {"xlabel": f"time ({result.time.units})", "ylabel": LABELS[name]}
    legend = "right" if len(keys) > 1 else None
    return style.chart(layers, size, title, legend, xlim=style.span(time, 0.02), ylim=limits, **labels)
