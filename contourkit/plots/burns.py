"""The figure of papers on burning drops: (d/d₀)² against t/d₀², from ignition, with the runs overlaid by group."""

import math
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import holoviews as hv
import numpy as np
import xarray as xr

from contourkit.aliases import PathName
from contourkit.errors import InputError
from contourkit.io import atomic
from contourkit.plots import figures, style
from contourkit.plots.figures import COLUMN, PANEL
from contourkit.plots.style import INK, PALETTE, Size

Y_LABEL = "(d/d₀)²"
DASHES = "solid", "dashed", "dotted", "dashdot"  # so that groups differ in grey print too
LEAD = 0.1  # of the time axis, at most, that is before ignition
LEGEND_ROW = 0.045  # of the figure's width


def _checked(runs: xr.Dataset) -> xr.Dataset:
    if not isinstance(runs, xr.Dataset) or "scaled_d2" not in runs:
        raise InputError("Give the result of droplets.compare_runs.")
    return runs


def group_lines(runs: xr.Dataset) -> list[str]:
    """Each one's mean and interval."""
    lines = []
    for name, count, mean, half in zip(
        *(runs[key].values for key in ("group", "n_runs", "K_mean", "K_ci")), strict=True
    ):
        rate = f"{mean:.3g}" if math.isnan(half) else figures.with_error(mean, half)
        lines.append(f"{name}: K = {rate} {runs.K.units} (n = {count})" if count else f"{name}: no rate")
    return lines


def _groups(runs: xr.Dataset) -> Iterator[tuple[str, np.ndarray, str, str]]:
    """The label of each, its curves as one path, its colour and its dashes."""
    xy = np.pad(np.dstack([runs.scaled_time, runs.scaled_d2]), [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
    for name, label, color, dashes in zip(runs.group.values, group_lines(runs), cycle(PALETTE), cycle(DASHES)):
        yield label, xy[runs.run_group.values == name].reshape(-1, 2), color, dashes


def _events(runs: xr.Dataset) -> np.ndarray:
    return np.dstack([runs.scaled_time, runs.scaled_d2])[runs.at_event.values]


def _time_axis(runs: xr.Dataset) -> tuple[str, style.Limits]:
    times = np.r_[0, runs.scaled_time.values.ravel()]
    last = float(np.nanmax(times)) or 1
    return f"t/d₀² ({runs.scaled_time.units})", (max(float(np.nanmin(times)), -LEAD * last), 1.02 * last)


def runs(runs: xr.Dataset, *, size: Size = (420, 260), title: str = "") -> hv.Overlay:
    """The runs of `droplets.compare_runs`, scaled by their sizes at ignition. Each slope is −K.

    Examples
    --------
    >>> track = ck.measure_frames(ck.droplets.simulate_burn(8, rng=0).frames, pixel_size=0.0165)
    >>> figure = runs(ck.droplets.compare_runs({"first": track}))
    """
    layers = [
        style.line(path, color, label, line_dash=dashes, line_width=style.MEDIUM)
        for label, path, color, dashes in _groups(_checked(runs))
    ]
    events = _events(runs)
    layers.append(style.dots(events, INK, "event" * bool(len(events)), marker="inverted_triangle", size=7))
    xlabel, xlim = _time_axis(runs)
    ylim = 0, style.HEADROOM * float(np.nanmax(np.r_[1, runs.scaled_d2.values.ravel()]))
    return style.chart(layers, size, title, xlabel=xlabel, ylabel=Y_LABEL, xlim=xlim, ylim=ylim)


def save_runs(runs: xr.Dataset, path: PathName, *, width: float = COLUMN) -> Path:
    """Save the figure of `plots.runs` as .svg, .pdf or .png. `width` is in mm.

    Examples
    --------
    >>> track = ck.measure_frames(ck.droplets.simulate_burn(8, rng=0).frames, pixel_size=0.0165)
    >>> save_runs(ck.droplets.compare_runs({"first": track}), "runs.pdf").name
    'runs.pdf'
    """
    return atomic.write(path, drawn(_checked(runs), figures.suffix_of(path), width))


def drawn(runs: xr.Dataset, suffix: str, width: float = COLUMN) -> bytes:
    with figures.styled():
        figure = figures.figure_of(width, PANEL + LEGEND_ROW * (runs.sizes["group"] + 1))
        axes = figure.subplots()
        keys = {
            label: axes.plot(*path.T, color=color, linestyle=dashes, linewidth=0.8)[0]
            for label, path, color, dashes in _groups(runs)
        }
        if len(events := _events(runs)):
            (keys["event"],) = axes.plot(*events.T, "v", color=INK, markersize=3, markeredgewidth=0)
        xlabel, xlim = _time_axis(runs)
        axes.set(xlabel=xlabel, ylabel=Y_LABEL, xlim=xlim, ylim=(0, None))
        if keys:
            figure.legend(keys.values(), keys, loc="outside upper center", frameon=False)
        return figures.encoded(figure, suffix)
