"""LabelMe's JSON: a list of shapes, each with a label, a type and points."""

import json
import re
from typing import IO

import numpy as np

from contourkit.errors import warn
from contourkit.io import damage
from contourkit.io.points.sets import Contents, Options, round_box, round_ellipse, round_polygon
from contourkit.io.points.text import encoding_of

NOT_OUTLINES = "line", "mask"  # A mask's points are the corners of its box.


def is_json(first_bytes: bytes) -> bool:
    """An object, in any encoding."""
    return bool(re.match(rb'[\s\0\xef\xbb\xbf\xfe\xff]*\{[\s\0]*["}]', first_bytes))


def read_labelme(file: IO[bytes], _: Options) -> Contents:
    content = file.read()
    with damage.refusing("it is not LabelMe's JSON, or is damaged", "Save the points as CSV."):
        shapes = _list_in(json.loads(content.decode(encoding_of(content), "replace")), "shapes")
        vertices = [_vertices(_list_in(shape, "points")) for shape in shapes]
    drawn = [(str(shape.get("label", "")), shape.get("shape_type") or "polygon", shape) for shape in shapes]

    named = []
    others = []
    clicks: dict[str, list[np.ndarray]] = {}
    for (label, kind, shape), points in zip(drawn, vertices, strict=True):
        if kind in NOT_OUTLINES:
            others.append(label)
        elif kind == "point":  # each may have a label of its own
            clicks.setdefault(str(shape.get("group_id")), []).append(points)
        else:
            named.append((label, _outline(kind, points)))
    named += [("points" if group == "None" else f"group {group}", np.concatenate(xy)) for group, xy in clicks.items()]
    if others and named:
        warn(f"Left out {len(others)} shapes that are lines or masks, such as {others[0]!r}.")
    return Contents.of(named)


def _list_in(record: object, key: str) -> list:
    if not isinstance(record, dict) or not isinstance(record.get(key), list):
        raise ValueError(f"it has no {key!r}")
    return record[key]


def _vertices(points: list) -> np.ndarray:
    as_text = np.array(points, str)  # so that anything but a number or a null is a ValueError
    return np.where(as_text == "None", "nan", as_text).astype(float).reshape(len(points), 2)


def _outline(kind: str, points: np.ndarray) -> np.ndarray:
    if kind == "circle" and len(points) == 2:  # its centre, and a point on it
        radius = np.hypot(*(points[1] - points[0]))
        return round_ellipse(points[0], (radius, 0), (0, radius))
    if kind == "rectangle" and len(points) == 2:
        return round_box(*points)
    return round_polygon(points) if kind in ("rectangle", "oriented_rectangle") and len(points) == 4 else points
