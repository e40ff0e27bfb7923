"""Many drops: their outlines in one frame, their paths, and their sizes."""

import holoviews as hv
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from contourkit.droplets.linking import check_sightings, groups
from contourkit.droplets.records import every_outline
from contourkit.errors import InputError
from contourkit.plots import style
from contourkit.plots.style import INK, PALETTE, Size, dots, line, loops

GAP = np.full((1, 2), np.nan)
MAX_LABELS = 100  # more numbers would hide the drops


def drops(
    image: ArrayLike, drops: xr.Dataset, frame: int | None = None, *, size: Size = (400, 400), title: str = ""
) -> hv.Overlay:
    """The outlines that `measure_drops` found in one `frame`, by default the first, over its `image`.

    Each has the colour of its ``drop_id``, and that number if there are few. Flagged ones are dotted.

    Examples
    --------
    >>> swarm = ck.droplets.simulate_swarm(3, rng=0)
    >>> figure = drops(swarm.frames[0], ck.measure_drops(swarm.frames, rng=0))
    """
    check_sightings(drops)
    frame = drops.source_frame.values[0] if frame is None else frame
    if frame not in drops.source_frame.values:
        raise InputError(f"Frame {frame!r} was not measured. Choose one of the table's source_frame.")
    here = drops.isel(sighting=drops.frame.values == frame)
    is_ok = here.status.values == "ok"
    identities = here.drop_id.values
    outlines = every_outline(here)

    layers = [style.picture(image)]
    for number, color in enumerate(PALETTE):
        is_coloured = identities % len(PALETTE) == number
        layers.append(line(loops(outlines[is_coloured & is_ok]), color))
        layers.append(line(loops(outlines[is_coloured & ~is_ok]), color, line_dash="dotted"))
    layers.append(numbers_over(outlines, identities))
    return style.plane(layers, style.corners(image), size, title, on_image=True, legend=None)


def numbers_over(outlines: np.ndarray, identities: np.ndarray) -> hv.Labels:
    """Above each of the `outlines`; or none, if there are too many."""
    shown = len(outlines) if len(outlines) <= MAX_LABELS else 0
    x, y = outlines[:shown].transpose(2, 0, 1)
    numbers = hv.Labels((x.mean(axis=1), y.min(axis=1), identities[:shown].astype(str)), vdims="id")
    return numbers.opts(backend="bokeh", text_color=PALETTE[1], text_font_size="9pt", text_baseline="bottom")


def paths(drops: xr.Dataset, image: ArrayLike | None = None, *, size: Size = (400, 400), title: str = "") -> hv.Overlay:
    """Where each drop of `measure_drops` went, in the colour of its ``drop_id``. A dot marks where it was last.

    Examples
    --------
    >>> swarm = ck.droplets.simulate_swarm(3, rng=0)
    >>> figure = paths(ck.measure_drops(swarm.frames, rng=0), swarm.frames[0])
    """
    check_sightings(drops)
    is_ok = drops.status.values == "ok"
    xy = np.column_stack([drops.x, drops.y])[is_ok]
    identities = drops.drop_id.values[is_ok]
    each = groups(identities)
    layers = [] if image is None else [style.picture(image)]
    for number, color in enumerate(PALETTE):
        coloured = [xy[rows] for rows in each if identities[rows[0]] % len(PALETTE) == number]
        layers.append(line(np.vstack([style.EMPTY, *(np.vstack([path, GAP]) for path in coloured)]), color))
        layers.append(dots([path[-1] for path in coloured], color, size=5))
    view = np.reshape(drops.roi, (2, 2)) - 0.5
    return style.plane(layers, view, size, title, on_image=True, legend=None)


def sizes(distribution: xr.Dataset, *, size: Size = (400, 220), title: str = "") -> hv.Overlay:
    """The histogram of `size_distribution`, with its mean and Sauter's mean.

    Examples
    --------
    >>> swarm = ck.droplets.simulate_swarm(3, rng=0)
    >>> figure = sizes(ck.size_distribution(ck.measure_drops(swarm.frames, rng=0)))
    """
    if not isinstance(distribution, xr.Dataset) or "d32" not in distribution:
        raise InputError("Give the result of size_distribution.")
    counts = distribution["count"].values
    limits = 0, 1.08 * max(counts.max(), 1)
    bars = hv.Rectangles(np.column_stack([distribution.lower, 0 * counts, distribution.upper, counts]))
    layers = [
        bars.opts(backend="bokeh", color=PALETTE[5], line_color="white"),
        style.upright(distribution.d10.item(), limits, INK, "D10"),
        style.upright(distribution.d32.item(), limits, PALETTE[1], "D32"),
    ]
    xlim = style.span([distribution.lower[0], distribution.upper[-1]])
    return style.chart(
        layers, size, title, xlabel=f"diameter ({distribution.d10.units})", ylabel="drops", xlim=xlim, ylim=limits
    )
