"""napari's CSV of a layer of points or of shapes. The last two axes are y and x, and any others are the frame."""

from itertools import groupby

import numpy as np

from contourkit.errors import warn
from contourkit.io.points.sets import Contents, round_ellipse, round_polygon


def is_napari(header: list[str]) -> bool:
    return {"axis-0", "axis-1"} <= set(header)


def keys(header: list[str]) -> list[str]:
    """The columns that say which outline a row is of."""
    if "shape-type" in header:
        return [name for name in ("index", "shape-type") if name in header]
    return sorted(name for name in header if name.startswith("axis-"))[:-2]


def shapes(vertices: np.ndarray, labels: dict[str, list[str]]) -> Contents:
    named = []
    start = 0
    for index, rows in groupby(labels["index"]):
        stop = start + len(list(rows))
        kind = labels["shape-type"][start].lower()
        named += [] if kind == "line" else [(f"{kind} {index}", _outline(kind, vertices[start:stop]))]
        start = stop
    contents = Contents.of(named)
    if "line" in labels["shape-type"]:
        warn("Left out the shapes that are lines.")
    return contents._replace(whole=np.concatenate(contents.sets))


def _outline(kind: str, vertices: np.ndarray) -> np.ndarray:
    """The rows of an ellipse are the corners of its box, in turn."""
    if len(vertices) != 4 or kind not in ("ellipse", "rectangle"):
        return vertices
    if kind == "rectangle":
        return round_polygon(vertices)
    return round_ellipse(vertices.mean(axis=0), (vertices[1] - vertices[0]) / 2, (vertices[2] - vertices[1]) / 2)
