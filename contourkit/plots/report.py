"""A track as one HTML page that needs no network."""

from html import escape

import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.embed import components
from bokeh.layouts import gridplot
from bokeh.resources import Resources

from contourkit.droplets.summary import Summary
from contourkit.plots import frames as plots

SHOWN = 9
PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<style>body {{ font-family: sans-serif; margin: 2em }} th {{ text-align: left; padding-right: 1em }}</style>
{scripts}</head>
<body><h1>{title}</h1><table>{rows}</table>
<h2>Curves</h2><p>Events are shaded. Crosses mark frames that were not measured.</p>{curves}
<h2>Outlines</h2>{outlines}{draw}</body></html>
"""


def report(track: xr.Dataset, frames: xr.DataArray, summary: Summary) -> str:
    """Evenly spaced frames are shown, with the start of some events and some frames that were flagged."""
    flagged, numbers = track.frame.values[track.status.values != "ok"], track.frame.values
    picks = [*summary.events.start_frame.values[:3], *flagged[:: len(flagged) // 2 + 1]]
    picks += list(numbers[np.linspace(0, len(numbers) - 1, SHOWN - len(picks)).astype(int)])
    outlines = [_outlined(track.sel(frame=n), frames.sel(frame=n).values) for n in sorted(set(picks))]
    names = "d2", "area", "volume", "deformation"
    curves = [plots.track(track, name, events=summary.events, rate=summary.rate, size=(400, 200)) for name in names]
    grids = [gridplot([hv.render(plot) for plot in group], ncols=n) for group, n in ((curves, 2), (outlines, 3))]
    draw, (curves_div, outlines_div) = components(grids)
    settings = {key: track.attrs[key] for key in ("method", "pixel_size", "roi", "start", "seed") if key in track.attrs}
    rows = "".join(f"<tr><th>{k}</th><td>{escape(str(v))}</td></tr>" for k, v in (summary.lines | settings).items())
    scripts = "".join(f"<script>{code}</script>" for code in Resources("inline", components=["bokeh"]).js_raw)
    parts = {"scripts": scripts, "rows": rows, "curves": curves_div, "outlines": outlines_div, "draw": draw}
    return PAGE.format(title=escape(str(track.source)), **parts)


def _outlined(one: xr.Dataset, image: np.ndarray) -> hv.Overlay:
    xy = np.c_[one.contour_x, one.contour_y]
    around = xy.mean(axis=0) + 1.8 * (xy - xy.mean(axis=0)) if one.status == "ok" else None
    title = f"frame {one.frame.item()}: {one.status.item()}"
    return plots.frame(image, {one.method: xy}, around=around, size=(250, 250), title=title, legend=None)
