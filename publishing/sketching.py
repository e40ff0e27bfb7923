"""The marks that the pictures share, in the colours of `contourkit.plots`."""

from collections.abc import Sequence
from io import BytesIO
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image

import contourkit as ck
from contourkit.plots import style
from contourkit.plots.fitted import cloud_path

WIDTH = 8.0  # inches
DPI = 110
COLORS = 256  # in a picture's palette, which makes its file a third of the size
CROSSING = style.SPARE[1]


def panels(*titles: str, height: float = 2.7) -> tuple[Figure, Sequence[Axes]]:
    """A row of axes."""
    figure = Figure((WIDTH, height), DPI, layout="constrained")
    figure.get_layout_engine().set(h_pad=0.08)
    row = figure.subplots(1, len(titles), squeeze=False)[0].tolist()
    for axes, title in zip(row, titles, strict=True):
        axes.set_title(title, fontsize=10)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, row


def plane(axes: Axes, points: np.ndarray, reach: tuple[float, float] = (300, 250)) -> None:
    """Points with equal scales and no axes, in a view that reaches so far from the origin."""
    axes.plot(*points.T, ".", color=style.INK, markersize=2.5)
    axes.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]), aspect="equal")
    axes.set_axis_off()


def image(axes: Axes, pixels: ArrayLike) -> None:
    axes.imshow(pixels, cmap="gray", vmin=0, vmax=255)
    axes.autoscale(False)
    axes.set_axis_off()


def outline(axes: Axes, xy: np.ndarray, color: str, label: str = "", width: float = 2) -> None:
    axes.plot(*style.loops([xy]).T, color=color, linewidth=width, label=label)


def fitted(axes: Axes, fit: ck.Fit) -> None:
    outline(axes, fit.xy, style.color(fit.method), fit.method)


def truth(axes: Axes, shape: ck.Ellipse | ck.Contour) -> None:
    axes.plot(*style.loops([shape.outline()]).T, "--", color=style.INK, linewidth=1, label="truth")


def cloud(axes: Axes, ellipses: xr.Dataset) -> None:
    axes.plot(*cloud_path(ellipses).T, color=style.CLOUD, linewidth=0.4, label="sampled ellipses", zorder=0)


def marked(axes: Axes, radius: float, name: str) -> None:
    """An upright line at a method's answer, or at the truth."""
    is_truth = name == style.TRUTH
    ink = style.INK if is_truth else style.color(name)
    axes.axvline(radius, color=ink, linestyle="--" if is_truth else "-", linewidth=1 if is_truth else 2, label=name)


def labelled(axes: Axes, x: str, y: str) -> None:
    axes.set_xlabel(x, fontsize=9)
    axes.set_ylabel(y, fontsize=9)


def save(figure: Figure, path: Path) -> None:
    """With one legend for all its axes."""
    handles = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles.setdefault(label, handle)
    if handles:
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    drawn = BytesIO()
    figure.savefig(drawn, format="png")
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.open(drawn).convert("RGB").quantize(COLORS, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
