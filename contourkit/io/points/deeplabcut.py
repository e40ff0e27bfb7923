"""DeepLabCut's CSV: a row for each frame, under rows that name each column's individual, part and coordinate."""

from collections.abc import Iterator

import numpy as np

from contourkit.errors import InputError, warn
from contourkit.io.points.cells import cell_at, values_in
from contourkit.io.points.sets import Contents
from contourkit.io.points.text import Row

LEAST_LIKELIHOOD = 0.6  # DeepLabCut's own default, pcutoff. Below it a part is hidden, and its place is a guess.
MOST_HEADERS = 8  # rows, with any title above them


def is_deeplabcut(preview: list[Row]) -> bool:
    return {"bodyparts", "coords"} <= {cells[0].lower() for _, cells in preview[:MOST_HEADERS]}


def contents_of(rows: Iterator[Row], decimal: str | None, delimiter: str) -> Contents:
    """One set for each frame and individual."""
    headers = {}
    while "coords" not in headers:
        _, cells = next(rows)
        headers[cells[0].lower()] = cells
    coords = [name.lower() for name in headers["coords"]]
    xs = [i for i in range(len(coords)) if coords[i : i + 2] == ["x", "y"]]
    if not xs:
        raise InputError("its row of coords names no x and y. Save it again from DeepLabCut.")
    has_likelihoods = all(cell_at(coords, x + 2) == "likelihood" for x in xs)
    width = 2 + has_likelihoods

    body = list(rows)
    columns = [x + offset for x in xs for offset in range(width)]
    values = values_in(body, columns, decimal, delimiter).reshape(len(body), len(xs), width)
    if has_likelihoods and (is_unlikely := values[..., 2] < LEAST_LIKELIHOOD).any():
        values[is_unlikely] = np.nan
        warn(
            f"Left out {is_unlikely.sum():,} of {is_unlikely.size:,} marks, with a likelihood below {LEAST_LIKELIHOOD}."
        )

    owners = np.array([cell_at(headers.get("individuals", []), x) for x in xs])
    individuals = {name: values[:, owners == name, :2] for name in dict.fromkeys(owners.tolist())}
    frames = ["/".join(filter(None, cells[: xs[0]])) for _, cells in body]
    suffixes = {name: f" {name}" if len(individuals) > 1 else "" for name in individuals}
    return Contents.of(
        [(frame + suffixes[name], marks[i]) for name, marks in individuals.items() for i, frame in enumerate(frames)]
    )
