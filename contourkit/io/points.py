"""Read points from a file, however it was saved."""

import io
from array import array
from collections.abc import Iterator
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import IO

import numpy as np

from contourkit.checks import MAX_POINTS
from contourkit.errors import InputError, warn
from contourkit.io import tables
from contourkit.io.columns import REMEDY, Columns, choose, decimal_mark, named
from contourkit.io.tables import Row, is_numeric, number

SUMMARIES = {"mean", "average", "median", "sd", "std", "stdev", "min", "max", "sum", "total"}
TOO_MANY = f"it is past the limit of {MAX_POINTS:,} points. Save a random subset."


def read_points(path: str | PathLike[str], columns: Columns = None, decimal: str | None = None) -> np.ndarray:
    """Read ``(x, y)`` points from a CSV, text, .xlsx or .npy file.

    The encoding, separator, decimal mark and header are detected. Missing cells become NaN.

    Parameters
    ----------
    path : str or path
    columns : pair of str or int, optional
        The x and y columns, by header or by position from 0. Needed only if the file is ambiguous.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if the file is ambiguous.

    Returns
    -------
    (N, 2) float array

    Examples
    --------
    >>> read_points(ck.datasets.sample("ellipse-with-outliers.csv")).shape
    (200, 2)
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"read_points takes a file's path, not a {type(path).__name__}.")
    try:
        with Path(path).expanduser().open("rb") as file:
            return parse(file if file.seekable() else io.BytesIO(file.read()), str(path), columns, decimal)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from None


def parse(file: IO[bytes], name: str, columns: Columns = None, decimal: str | None = None) -> np.ndarray:
    """`read_points` on an open file, such as an upload. The content decides the format, not the name."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ','; got {decimal!r}.")
    magic = file.read(6)
    file.seek(0)
    try:
        if magic == b"\x93NUMPY":
            return _from_npy(file, columns)
        rows = tables.sheet_rows(file) if magic.startswith(b"PK\x03\x04") else tables.text_rows(file)
        return _from_rows(_without_summaries(rows), columns, decimal)
    except InputError as error:
        raise InputError(f"Cannot read points from {name}: {error}") from None


def _from_npy(file: IO[bytes], columns: Columns) -> np.ndarray:
    form = np.lib.format
    try:
        read_header = form.read_array_header_1_0 if form.read_magic(file)[0] == 1 else form.read_array_header_2_0
        too_big = np.prod(read_header(file)[0], dtype=float) > 10 * MAX_POINTS
        file.seek(0)
        values = None if too_big else np.load(file, allow_pickle=False)
    except Exception as error:  # a damaged header can fail anywhere in Python's parser
        raise InputError(f"it is not a plain array ({error}). Save an (N, 2) array of numbers.") from None
    if values is None or (values.ndim and len(values) > MAX_POINTS):
        raise InputError(TOO_MANY)
    header = [name for name in values.dtype.names or () if values.dtype[name].kind in "fiu"]
    if header and values.ndim == 1:
        values = np.stack([values[name] for name in header], axis=1)
    if values.ndim == 3 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 2 or values.dtype.kind not in "fiu" or not values.size:
        raise InputError(f"it holds {values.dtype} of shape {values.shape}. Save an (N, 2) array of numbers.")
    preview = [[f"{value:.17g}" for value in row] for row in values[: tables.PREVIEW].tolist()]
    return values[:, list(choose(header, preview, columns))].astype(float)


def _head(preview: list[Row]) -> tuple[list[str], int]:
    """The header, if any, and the row at which the data begin."""
    rows = [cells for _, cells in preview]
    counts = [sum(map(is_numeric, cells)) for cells in rows]
    if max(counts, default=0) < 2:
        raise InputError("no line has two numbers. Write one point per line, such as 12.5,40.")
    usual, width = np.median([(n, len(cells)) for n, cells in zip(counts, rows, strict=True) if n >= 2], axis=0)
    first = next(i for i, count in enumerate(counts) if count >= usual and (len(rows[i]) <= width + 1 or i > 20))
    for i, cells in enumerate(rows[: first + 20]):
        if not counts[i] and any(counts[i:]) and named(cells):  # the data follow it, after any rows of units
            start = next(j for j in range(i, len(counts)) if counts[j])
            return _aligned(cells, rows[start:]), start
    while first and len(rows[first - 1]) == len(rows[first]) and counts[first - 1]:
        first -= 1  # a first row with a bad or missing cell is still data
    fractions = not all(cell.lstrip("-").isdecimal() for cells in rows for cell in cells)
    if rows[0] == ["", "0", "1"] or (rows[0] == ["0", "1"] and fractions):
        return [], 1  # pandas numbers columns that have no names
    above = rows[first - 1] if first else []
    header = _aligned(above[0].split() if len(above) == 1 else above, rows[first:])
    return header if len(header) == len(rows[first]) else [], first


def _aligned(header: list[str], rows: list[list[str]]) -> list[str]:
    """Line a header up with the data: rejoin ``X (µm)`` split at its space, and allow for R's row names."""
    names: list[str] = []
    for name in header:
        if names and name[:1] in ("(", "["):
            names[-1] += " " + name
        else:
            names.append(name)
    wider = all(len(row) == len(names) + 1 and row[-1] for row in rows)
    labels = {row[0] for row in rows if row[0].isdecimal() or not is_numeric(row[0])}
    return ["", *names] if wider and len(labels) == len(rows) else names


def _without_summaries(rows: Iterator[Row]) -> Iterator[Row]:
    for n, cells in rows:
        if any(cell.lower() in SUMMARIES for cell in cells[:2]) and any(map(is_numeric, cells)):
            warn(f"Left out line {n}, which is a summary of the others.")
        elif any(cells):
            yield n, cells


def _from_rows(rows: Iterator[Row], columns: Columns, decimal: str | None) -> np.ndarray:
    preview = list(islice(rows, tables.PREVIEW))
    header, first = _head(preview)
    sample = [cells for _, cells in preview[first:]]
    pair = choose(header, sample, columns)
    decimal = decimal or decimal_mark([cells[i] for cells in sample for i in pair if i < len(cells)])
    width = len(header) or int(np.median([len(cells) for cells in sample]))
    values = array("d")
    for n, cells in chain(preview[first:], rows):
        if columns is None and any(map(is_numeric, cells[width:])):
            raise InputError(
                f"line {n} has more than {width} cells. If its commas are decimal marks, save the file with "
                "semicolons between the columns; otherwise pass columns= (--columns)."
            )
        for i in pair:
            if (value := number(cells[i] if i < len(cells) else "", decimal)) is None:
                raise InputError(f"line {n} has {cells[i][:40]!r} where a number belongs. Mend or delete that line.")
            values.append(value)
        if len(values) > 2 * MAX_POINTS:
            raise InputError(TOO_MANY)
    points = np.array(values).reshape(-1, 2)
    if np.isnan(points).all(axis=0).any():
        raise InputError(f"its x or y column is empty. {REMEDY}")
    return points
