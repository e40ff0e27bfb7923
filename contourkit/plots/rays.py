"""The density of radii: along one ray, and over all of them."""

from collections.abc import Mapping

import holoviews as hv
import numpy as np
import xarray as xr

from contourkit.plots import style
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
