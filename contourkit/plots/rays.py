"""The density of radii: along one ray, and over all of them."""

from collections.abc import Mapping

import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.palettes import Greys256

from contourkit.plots import style
from contourkit.plots.fitted import DEGREES
from contourkit.plots.style import Size, color, line


def ray(
    density: xr.DataArray,
    marks: Mapping[str, float] | None = None,
    *,
    size: Size = (420, 200),
    title: str = "",
    legend: str | None = "right",
) -> hv.Overlay:
    """Fig. 8: one ray of `ray_density`, with a line at each radius in `marks`, which is keyed by method."""
    radius, values, marks = density.radius.values, density.values, marks or {}
    limits = 0, 1.1 * float(values.max()) or 1
    layers = [line(np.c_[radius, values], label="KDE", line_width=1.5)]
    layers += [style.upright(value, limits, color(name), name) for name, value in marks.items()]
    xlim = style.span(np.r_[radius[values > 0.04 * values.max()], list(marks.values())], 0.15)
    return style.chart(layers, size, title, legend, xlim=xlim, ylim=limits, xlabel="radius", ylabel="density")


def density(
    density: xr.DataArray,
    radii: Mapping[str, np.ndarray] | None = None,
    *,
    selected: float | None = None,
    size: Size = (480, 240),
    title: str = "",
    legend: str | None = "right",
) -> hv.Overlay:
    """All of `ray_density` as an image, each ray scaled to its own peak, under the `radii` of some methods.

    `selected` is an angle to mark, in radians.
    """
    degrees, relative = (
        np.degrees(density.angle.values),
        density.values / (density.values.max(axis=1)[:, None] + 1e-300),
    )
    radii = radii or {}
    limits = style.span(np.concatenate([density.radius.values[(relative > 0.4).any(axis=0)], *radii.values()]), 0.1)
    grid = np.linspace(*limits, size[1])
    image = np.array([np.interp(grid, density.radius.values, row, 0, 0) for row in relative]).T
    layers = [style.raster(degrees, grid, image, Greys256[:70:-1])]
    layers += [line(np.c_[degrees, values], color(name), name, line_width=1.5) for name, values in radii.items()]
    if selected is not None:
        layers.append(style.upright(np.degrees(selected), limits, line_width=1.5))
    return style.chart(layers, size, title, legend, ylim=limits, ylabel="radius", **DEGREES)
