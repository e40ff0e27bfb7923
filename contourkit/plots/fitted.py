"""Points with the contours fitted to them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
from skimage.measure import find_contours

from contourkit.errors import InputError
from contourkit.geometry.conics import conic_through
from contourkit.geometry.contour import as_shape
from contourkit.geometry.ellipse import turn
from contourkit.geometry.points import as_points
from contourkit.methods.result import Fit
from contourkit.plots import style
from contourkit.plots.style import Size, color, dots, line, loops

MOST_POINTS = 20_000
MOST_ELLIPSES = 100
DEGREES = {"xlim": (0, 360), "xticks": [0, 90, 180, 270, 360], "xlabel": "angle (degrees)"}


def fits(
    points: Any,
    results: Sequence[Fit] = (),
    *,
    truth: Any = None,
    cloud: Any = None,
    ray: Any = None,
    image: Any = None,
    around: Any = None,
    size: Size = (400, 330),
    title: str = "",
    legend: str | None = "right",
) -> hv.Overlay:
    """Points and their fits. The last fit that has inliers greys out the rest, and shows its 95% band.

    Parameters
    ----------
    points : (N, 2) array_like
        At most 20,000, evenly chosen, are drawn.
    results : sequence of Fit
    truth : Ellipse, Contour or vertices, optional
    cloud : xarray.Dataset or (n, 5) array, optional
        Its first hundred ellipses are drawn (Fig. 4).
    ray : (2, 2) array_like, optional
        The ends of a ray to draw.
    image : 2-D array, optional
        Drawn underneath, with y running down.
    around : (n, 2) array_like, optional
        Points that the view must hold, in place of `points` and the fits.
    """
    points = as_points(points)
    layers = [] if image is None else [style.picture(image)]
    if cloud is not None:
        layers.append(line(cloud_path(cloud), style.GREY, line_width=1, alpha=0.3))
    layers += _points(points, results, style.YELLOW if image is not None else style.INK)
    if truth is not None:
        layers.append(line(loops([as_shape(truth).outline()]), label="truth", line_dash="dashed", line_width=1))
    layers += _outlines(results)
    if ray is not None:
        layers.append(line(ray, style.MARK, line_width=1.5))
    if around is None:
        around = _view(points, results) if image is None else style.corners(image)
    return style.plane(layers, around, size, title, image is not None, legend=legend)


def _outlines(results: Sequence[Fit]) -> list[hv.Element]:
    layers: list[hv.Element] = []
    counts = Counter(result.method for result in results)
    crowds = [method for method, count in counts.items() if count > len(style.PALETTE)]
    for method in crowds:  # as one path: a layer for each would take seconds to draw
        outlines = [result.xy for result in results if result.method == method]
        layers.append(line(loops(outlines), style.PALETTE[0], f"{len(outlines)} fits"))
    for i, result in enumerate(results):
        if counts[result.method] == 1:
            layers += [*_band(result), line(loops([result.xy]), color(result.method), result.method)]
        elif result.method not in crowds:
            ink = style.PALETTE[i % len(style.PALETTE)]
            layers += [*_band(result), line(loops([result.xy]), ink, f"fit {i + 1}")]
    return layers


def _view(points: np.ndarray, results: Sequence[Fit]) -> np.ndarray:
    """The points, and as much of the fits as is near them."""
    (left, right), (low, high) = (style.span(column, 0.5) for column in points.T)
    return np.vstack([points, *(result.xy.clip([left, low], [right, high]) for result in results)])


def _points(points: np.ndarray, results: Sequence[Fit], ink: str) -> list[hv.Points]:
    shown = slice(None, None, 1 + len(points) // MOST_POINTS)
    several = all(result.method == "find_ellipses" for result in results)
    inliers = None
    for result in results:  # one mask at a time, since there may be thousands
        mask = result.inliers
        if mask is not None and len(mask) == len(points):
            inliers = mask[shown] | inliers if several and inliers is not None else mask[shown]
    points = points[shown]
    if inliers is None:
        return [dots(points, ink)]
    return [dots(points[~inliers], "#666666", "outliers", marker="x", size=6), dots(points[inliers], ink, "inliers")]


def _band(result: Fit) -> list[hv.Polygons]:
    if result.band is None:
        return []
    inner, outer = result.band
    ring = hv.Polygons([np.vstack([inner, inner[:1], outer[:1], outer[::-1]])])
    return [ring.opts(color=color(result.method), alpha=0.25, line_width=0, line_alpha=0)]


def cloud_path(cloud: Any) -> np.ndarray:
    if hasattr(cloud, "theta"):
        cloud = cloud[["x", "y", "a", "b", "theta"]].head(ellipse=20 * MOST_ELLIPSES).to_dataarray().values.T
    x, y, a, b, theta = cloud[~np.isnan(cloud[:, 0])][:MOST_ELLIPSES].T[..., None]
    t = np.r_[turn(64), 0, np.nan]
    z = x + 1j * y + (a * np.cos(t) + 1j * b * np.sin(t)) * np.exp(1j * theta)
    return np.c_[z.real.ravel(), z.imag.ravel()]


def against_angle(
    results: Sequence[Fit],
    truth: Any = None,
    *,
    center: Any = None,
    selected: float | None = None,
    size: Size = (420, 200),
    title: str = "",
    legend: str | None = "right",
) -> hv.Overlay:
    """Each fit's distance from `truth`, or else its radius, against the angle about `center`.

    `center` defaults to the first fit's. `selected` is an angle to mark, in radians.
    """
    curves = []
    for result in results:
        dx, dy = (result.xy - (results[0].center if center is None else center)).T
        values = np.hypot(dx, dy) if truth is None else as_shape(truth).distance(result.xy)
        degrees = np.degrees(np.arctan2(dy, dx)).round(9) % 360
        curves.append(np.c_[degrees, values][degrees.argsort()])
    limits = style.span(np.vstack([style.EMPTY, *curves])[:, 1])
    limits = limits if truth is None else (0, limits[1])
    layers = [line(curve, color(r.method), r.method) for curve, r in zip(curves, results, strict=True)]
    if selected is not None:
        layers.append(style.upright(np.degrees(selected), limits, line_width=1.5))
    label = "radius" if truth is None else "error"
    return style.chart(layers, size, title, legend, ylim=limits, ylabel=label, **DEGREES)


def conic(points: Any, around: Any, *, size: Size = (400, 330)) -> hv.Overlay:
    """Fig. 1: the conic through five `points`, in a view that holds `around`. The title says which kind it is."""
    x, y = np.ascontiguousarray(as_points(points).T)
    if len(x) != 5:
        raise InputError(f"A conic goes through five points, not {len(x)}.")
    A, B, C, D, E, F = conic_through(x, y)
    low, high = np.min(around, axis=0), np.max(around, axis=0)
    corner, step = 1.5 * low - 0.5 * high, (high - low) / 100
    u, v = corner[:, None, None] + step[:, None, None] * np.mgrid[:201, :201]
    branches = find_contours(A * u * u + B * u * v + C * v * v + D * u + E * v + F, 0)
    path = np.vstack([style.EMPTY, *(np.vstack([corner + step * xy, [np.nan, np.nan]]) for xy in branches)])
    test = (B * B - 4 * A * C) / (A * A + B * B + C * C or 1)
    kind = "an ellipse" if test < 0 else "a hyperbola" if test > 0 else "a parabola, or lines"
    layers = [line(path, style.MARK), dots(np.c_[x, y], size=11)]
    return style.plane(layers, around, size, f"B² − 4AC = {test:.2f}: {kind}", legend=None)
