"""Numbers as people write them: with a decimal point or comma, and perhaps with their digits in groups."""

import math
import re
from collections.abc import Sequence

from contourkit.errors import InputError, warn

MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
SPACERS = " \u00a0\u2009\u202f'’"  # which can only part groups
# By decimal mark, a number whose digits are in groups of three; or as in India, of two before the last three.
GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}{SPACERS}])(?:(?:\d{{3}}\1)*|(?:\d\d\1)+)\d{{3}}(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
TWO_FACED = re.compile(r"[-+−]?([1-9]\d{0,2})([.,])\d{3}")  # 1,250 has a decimal comma, or a thousands separator
BELOW_THOUSAND = re.compile(r"[-+−]?[1-9]\d{1,2}")
MANY_WHOLE = 3  # numbers in a column. Of those with three decimals, only one in a thousand is whole.
REMEDY = "Say which is the decimal mark, with decimal='.' or decimal=',' (--decimal)."


def number(cell: str, decimal: str = ".") -> float | None:
    """The value of a cell: NaN if it is missing, None if it is text."""
    text = cell.replace("−", "-")
    if grouped := GROUPED[decimal].fullmatch(text):
        text = text.replace(grouped[1], "")
    if "_" in text or (decimal == "," and "." in text):
        return None
    try:
        return float(text.replace(decimal, "."))
    except ValueError:
        return math.nan if cell.lower() in MISSING else None


def is_numeric(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return cell.lower() not in MISSING and (number(cell, ".") is not None or number(cell, ",") is not None)


def settled_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark, if any of these cells can be read with only one. A few that disagree are outvoted."""
    votes = sum((number(cell, ".") is not None) - (number(cell, ",") is not None) for cell in cells)
    return None if not votes else "." if votes > 0 else ","


def likeliest_mark(columns: Sequence[Sequence[str]], others: Sequence[str], delimiter: str) -> str:
    """For `columns` in which no cell settles it. The `others` are the table's other cells."""
    marked = [match for column in columns for cell in column if (match := TWO_FACED.fullmatch(cell))]
    if not marked:
        return "."
    example, mark = marked[0][0], marked[0][2]
    other_mark = "," if mark == "." else "."
    doubt = f"{example!r} is ambiguous: it may have a decimal mark, or a thousands separator."

    for column in columns:
        wholes = sum(bool(BELOW_THOUSAND.fullmatch(cell)) for cell in column)
        fractions = [cell for cell in column if TWO_FACED.fullmatch(cell)]
        # No format writes 950 beside 1,250: it would be 950,000 or else 1,25.
        if wholes and fractions and (wholes >= MANY_WHOLE or any(cell.endswith("0") for cell in fractions)):
            return other_mark
    if settled := settled_mark(others):
        return settled
    has_wholes = any(BELOW_THOUSAND.fullmatch(cell) for column in columns for cell in column)
    if has_wholes and mark == ",":
        raise InputError(f"{doubt} {REMEDY}")
    # Semicolons go with decimal commas. And coordinates above 100,000 are rarer than those with three decimals.
    is_customary = (mark == ",") == (delimiter == ";")
    if not is_customary and all(len(match[1]) < 3 for match in marked):
        warn(f"{doubt} It is read as a decimal. {REMEDY}")
    return mark
