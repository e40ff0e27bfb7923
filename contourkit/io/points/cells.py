"""From the cells of some columns to their values."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from contourkit.errors import InputError
from contourkit.io.points.numbers import is_numeric, likeliest_mark, number, settled_mark
from contourkit.io.points.sets import check_count
from contourkit.io.points.text import PREVIEW, Row


def cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def values_in(rows: Iterable[Row], columns: Sequence[int], decimal: str | None, delimiter: str) -> np.ndarray:
    """Over (row, column). Rows are streamed, unless the first leave the `decimal` mark open."""
    rows = iter(rows)
    if decimal is None:
        decimal, rows = _with_mark(rows, columns, delimiter)
    values = array("d")
    for count, (n, cells) in enumerate(rows, 1):
        check_count(count)
        for column in columns:
            if (value := number(cell_at(cells, column), decimal)) is None:
                wanted = f"a number with {decimal!r} for its decimal mark" if is_numeric(cells[column]) else "a number"
                raise InputError(
                    f"line {n} has {cells[column][:40]!r} where {wanted} belongs. Mend or delete that line."
                )
            values.append(value)
    return np.array(values).reshape(-1, len(columns))


def _with_mark(rows: Iterator[Row], columns: Sequence[int], delimiter: str) -> tuple[str, Iterator[Row]]:
    seen: list[Row] = []
    while block := list(islice(rows, PREVIEW)):
        seen += block
        check_count(len(seen))
        if mark := settled_mark([cell_at(cells, column) for _, cells in block for column in columns]):
            return mark, chain(seen, rows)
    wanted = [[cell_at(cells, column) for _, cells in seen] for column in columns]
    others = [cell for _, cells in seen[:PREVIEW] for i, cell in enumerate(cells) if i not in columns]
    return likeliest_mark(wanted, others, delimiter), iter(seen)
