"""Decide which columns of a table are x and y."""

import re
from itertools import pairwise
from numbers import Integral

from contourkit.errors import Advice, InputError
from contourkit.io.points.numbers import is_numeric
from contourkit.io.points.sets import Columns

# From the surest to the loosest; {} is the axis letter. Units have been taken off.
PATTERNS = ("{}", r"(pos|position|coord|coordinate|point|edge|contour)[ _.-]?{}", "{}m")
UNCERTAINTY = re.compile(r"err|std|sigma|var|(?<![a-z])sd(?![a-z])")
LONGEST_NAME = 200  # characters
REMEDY = "Name them with {columns}, as x and y by header or by position from 0."


def bare(name: str) -> str:
    """Without units."""
    return re.sub(r"(\(.*\)|\[.*\]|/.*|\n.*)$", "", name[:LONGEST_NAME], flags=re.DOTALL).strip().lower()


def named(header: list[str]) -> tuple[list[int], list[int]] | None:
    """The positions that could be x and those that could be y, if the header names both."""
    names = [bare(name) for name in header]
    if axes := [names.index(name) for name in sorted(names) if re.fullmatch(r"axis-\d", name)][-2:]:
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


def repeated_pairs(header: list[str]) -> list[tuple[int, int]]:
    """The positions of x and y in each pair, if the header has the same two names again and again."""
    xs, ys = named(header) or ([], [])
    is_repeated = len(xs) == len(ys) > 1 and len({bare(header[x]) for x in xs}) == 1
    return list(zip(xs, ys, strict=True)) if is_repeated else []


def with_z(header: list[str], x: int, y: int) -> tuple[int, ...]:
    """And the column whose name differs from theirs only in having z, and perhaps a unit."""
    names = [bare(name) for name in header]
    twin = "".join("z" if (a, b) == ("x", "y") else a for a, b in zip(names[x], names[y], strict=False))
    zs = (i for i, name in enumerate(names) if i not in (x, y) and twin in (name, name.rpartition(" ")[0]))
    z = next(zs, None) if twin != names[x][: len(twin)] else None
    return (x, y, z) if z is not None else (x, y)


def _position(column: str | int, header: list[str], width: int) -> int:
    if isinstance(column, str):
        for names, wanted in ((header, column), ([bare(name) for name in header], column.strip().lower())):
            if names.count(wanted) == 1:
                return names.index(wanted)
    if isinstance(column, Integral | str) and str(column).strip().isdecimal() and int(column) < width:
        return int(column)
    known = f"are named {', '.join(map(repr, header))}" if header else "have no names"
    raise InputError(Advice(f"there is no single column {column!r}. Its {width} columns {known}.", REMEDY))


def counts_up(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and all(int(b) == int(a) + 1 for a, b in pairwise(cells))


def choose(header: list[str], rows: list[list[str]], columns: Columns) -> tuple[int, ...]:
    """The positions of x, y and any z: as asked, else as named, else the only two columns of numbers."""
    width = max(map(len, rows))
    if columns is not None:
        positions = tuple(_position(column, header, width) for column in columns)
        if len(set(positions)) < len(positions):
            raise InputError(Advice("x and y are the same column.", REMEDY))
        return positions
    if pair := named(header):
        if any(header[width:]):
            raise InputError(
                Advice(f"its header has {len(header)} names for {width} columns; do some hold spaces?", REMEDY)
            )
        if len(found := pair[0] + pair[1]) > 2:
            listed = ", ".join(repr(header[i]) for i in found)
            raise InputError(Advice(f"more than one pair of columns could be x and y: {listed}.", REMEDY))
        x, y, *z = with_z(header, *found)
        return x, y, *(i for i in z if any(is_numeric(row[i]) for row in rows if i < len(row)))
    cells = [[row[i] for row in rows if i < len(row)] for i in range(width)]
    numeric = [i for i in range(width) if 2 * sum(map(is_numeric, cells[i])) > len(rows)]
    if (header[:1] == [""] and numeric[:1] == [0]) or (len(numeric) == 3 and counts_up(cells[numeric[0]])):
        numeric = numeric[1:]
    if len(numeric) != 2:
        problem = f"it has {len(numeric)} columns of numbers, and none are named x and y."
        in_space = " For points in space, whose plane may be tilted, add z." * (len(numeric) > 2)
        raise InputError(Advice(problem, REMEDY + in_space))
    return numeric[0], numeric[1]
