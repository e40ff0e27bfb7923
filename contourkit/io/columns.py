"""Decide which columns of a table are x and y, and which decimal mark they use."""

import re
from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral

from contourkit.errors import InputError
from contourkit.io.tables import is_numeric

Columns = Sequence[str | int] | None

# From the surest to the loosest; {} is the axis letter. Units have been taken off.
PATTERNS = ("{}", r"(pos|position|coord|coordinate|point|edge|contour)[ _.-]?{}", "{}m")
UNCERTAINTY = re.compile(r"err|std|sigma|var|(?<![a-z])sd(?![a-z])")
REMEDY = "Name them with columns=(x, y) or --columns X,Y, by header or by position from 0."


def _bare(name: str) -> str:
    return re.sub(r"\s*(\(.*\)|\[.*\]|/.*)$", "", name).strip().lower()


def named(header: list[str]) -> tuple[list[int], list[int]] | None:
    """The positions that could be x and those that could be y, if the header names both."""
    names = [_bare(name) for name in header]
    if axes := [i for i, name in enumerate(names) if re.fullmatch(r"axis-\d", name)][-2:]:
        return (axes[1:], axes[:1]) if len(axes) == 2 else None  # napari: the last axis is x
    pairs = [(pattern.replace("{}", "x"), pattern.replace("{}", "y")) for pattern in PATTERNS]
    for pair in [*pairs, ("col|column|centroid-1", "row|centroid-0")]:
        xs, ys = ([i for i, name in enumerate(names) if re.fullmatch(pattern, name)] for pattern in pair)
        if xs and ys:
            return xs, ys
    plain = {name: i for i, name in enumerate(names) if not UNCERTAINTY.search(name)}
    twins = (
        (i, name[:k] + "y" + name[k + 1 :]) for name, i in plain.items() for k in range(len(name)) if name[k] == "x"
    )
    found = [(i, plain[twin]) for i, twin in twins if twin in plain]  # such as CenterX and CenterY
    return ([x for x, _ in found], [y for _, y in found]) if found else None


def _position(column: str | int, header: list[str], width: int) -> int:
    if isinstance(column, str):
        for names, wanted in ((header, column), ([_bare(name) for name in header], column.strip().lower())):
            if names.count(wanted) == 1:
                return names.index(wanted)
    if isinstance(column, Integral | str) and str(column).strip().isdecimal() and int(column) < width:
        return int(column)
    known = f"are named {', '.join(map(repr, header))}" if header else "have no names"
    raise InputError(f"there is no single column {column!r}. Its {width} columns {known}. {REMEDY}")


def _counts_up(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and all(int(b) == int(a) + 1 for a, b in pairwise(cells))


def choose(header: list[str], rows: list[list[str]], columns: Columns) -> tuple[int, int]:
    """The positions of x and y: as asked, else as named, else the only two columns of numbers."""
    width = max(map(len, rows))
    if columns is not None:
        if isinstance(columns, str) or not hasattr(columns, "__len__") or len(columns) != 2:
            raise InputError(f"columns must be a pair such as ('X', 'Y') or (1, 2); got {columns!r}.")
        x, y = (_position(column, header, width) for column in columns)
        if x == y:
            raise InputError(f"x and y are the same column. {REMEDY}")
        return x, y
    if pair := named(header):
        if any(header[width:]):
            raise InputError(f"its header has {len(header)} names for {width} columns; do some hold spaces? {REMEDY}")
        if len(found := pair[0] + pair[1]) > 2:
            listed = ", ".join(repr(header[i]) for i in found)
            raise InputError(f"more than one pair of columns could be x and y: {listed}. {REMEDY}")
        return found[0], found[1]
    cells = [[row[i] for row in rows if i < len(row)] for i in range(width)]
    numeric = [i for i in range(width) if 2 * sum(map(is_numeric, cells[i])) > len(rows)]
    if (header[:1] == [""] and numeric[:1] == [0]) or (len(numeric) == 3 and _counts_up(cells[numeric[0]])):
        numeric = numeric[1:]
    if len(numeric) != 2:
        raise InputError(f"it has {len(numeric)} columns of numbers, and none are named x and y. {REMEDY}")
    return numeric[0], numeric[1]


def decimal_mark(cells: list[str]) -> str:
    """The decimal mark of the x and y cells."""
    with_comma = [cell for cell in cells if "," in cell and is_numeric(cell)]
    with_point = [cell for cell in cells if "." in cell and is_numeric(cell)]
    if len(with_comma) <= len(with_point):
        return "."
    # 1,250 among plain numbers below a thousand may as well be a thousands separator.
    grouped = all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in with_comma)
    if grouped and any(re.fullmatch(r"-?[1-9]\d{1,2}", cell) for cell in cells):
        raise InputError(
            f"{with_comma[0]!r} may have a decimal comma or a thousands separator. Pass decimal=',' "
            "(--decimal ,) for the first; for the second, save the file without separators."
        )
    return ","
