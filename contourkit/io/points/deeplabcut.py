"""DeepLabCut's CSV: a row for each frame, under rows that name each column's individual, part and coordinate."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from contourkit.errors import InputError, warn
from contourkit.io.points.cells import cell_at, values_in
from contourkit.io.points.sets import Contents
from contourkit.io.points.text import Row

LEAST_LIKELIHOOD = 0.6  # DeepLabCut's own default, pcutoff. Below it a part is hidden, and its place is a guess.
MOST_HEADERS = 8  # rows, with any title above them
COORDS = "x", "y", "likelihood"


def is_deeplabcut(preview: list[Row]) -> bool:
    return any(_names_coords(cells) for _, cells in preview[1:MOST_HEADERS])


def _names_coords(cells: list[str]) -> bool:
    return ("coords" in cells and "x" in cells) or cells.count("likelihood") > 1


def contents_of(rows: Iterator[Row], decimal: str | None, delimiter: str) -> Contents:
    """One set for each frame and individual."""
    headers = [next(rows)[1]]
    while len(headers) < 2 or not _names_coords(headers[-1]):
        headers.append(next(rows)[1])
    *_, parts, coords = headers
    individuals = next((cells for cells in headers if "individuals" in cells), [])
    marks: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for i, name in enumerate(coords):
        if name in COORDS:
            marks[cell_at(individuals, i), cell_at(parts, i)][name] = i
    wanted = COORDS if "likelihood" in coords else COORDS[:2]
    columns = [mark[name] for mark in marks.values() for name in wanted if name in mark]
    if len(columns) != len(marks) * len(wanted) or len(marks) != coords.count("x"):
        raise InputError(f"not each of its body parts has one {', '.join(wanted)}. Save it again from DeepLabCut.")

    body = list(rows)
    values = values_in(body, columns, decimal, delimiter).reshape(len(body), len(marks), len(wanted))
    if wanted == COORDS and (is_unlikely := values[..., 2] < LEAST_LIKELIHOOD).any():
        values[is_unlikely] = np.nan
        share = f"{is_unlikely.sum():,} of {is_unlikely.size:,}"
        warn(f"Left out {share} marks, whose likelihood is below {LEAST_LIKELIHOOD}.")

    owners = np.array([individual for individual, _ in marks])
    frames = ["/".join(filter(None, cells[: min(columns)])) for _, cells in body]
    named: list[tuple[str, np.ndarray]] = []
    for owner in dict.fromkeys(owners.tolist()):
        suffix = f" {owner}" if len(set(owners)) > 1 else ""
        named += zip((frame + suffix for frame in frames), values[:, owners == owner, :2], strict=True)
    return Contents.of(named)
