"""Numbers as people write them: with a decimal point or comma, and perhaps with their digits in groups."""

import math
import re
from collections.abc import Sequence
from statistics import median

from contourkit.errors import Advice, InputError, warn

MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
# These can only part groups. The last three are the no-break space and the apostrophe of old Macs and of DOS, as they
# look in the Windows code page.
SPACERS = " \u00a0\u2009\u202f'’ÊÕÿ"
# By decimal mark, a number whose digits are in groups of three; or as in India, of two before the last three.
GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}{SPACERS}])(?:(?:\d{{3}}\1)*|(?:\d\d\1)+)\d{{3}}(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
AMBIGUOUS = re.compile(r"[-+−]?([1-9]\d{0,2})([.,])\d{3}")  # 1,250 has a decimal comma, or a thousands separator
WHOLE = re.compile(r"[-+−]?([1-9]\d{1,2})")
# Ratios of a column's whole numbers to its others, read as decimals. They are of one size if it is 1, as in ImageJ's
# 145 beside 149.850; and if it is in the hundreds, as for 950 beside 1,250, they are so only as thousands.
AS_DECIMALS, AS_THOUSANDS = 3, 100
RARE_THOUSANDS = 100  # Coordinates of so many thousand are rarer than those with three decimals.
REMEDY = "Say which is the decimal mark, '.' or ',', with {decimal}."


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
    marked = [match for column in columns for cell in column if (match := AMBIGUOUS.fullmatch(cell))]
    if not marked:
        return "."
    example = marked[0][0]
    mark = marked[0][2]
    doubt = f"{example!r} is ambiguous: it may have a decimal mark, or a thousands separator."

    ratios = [ratio for column in columns if (ratio := _wholes_over_decimals(column))]
    if ratios and max(ratios) < AS_DECIMALS:
        return mark
    if ratios and min(ratios) > AS_THOUSANDS:
        return "," if mark == "." else "."
    if settled := settled_mark(others):
        return settled
    if mark == "," and any(WHOLE.fullmatch(cell) for column in columns for cell in column):
        raise InputError(Advice(doubt, REMEDY))

    is_customary = (mark == ",") == (delimiter == ";")  # semicolons go with decimal commas
    is_large = median(int(match[1]) for match in marked) >= RARE_THOUSANDS
    if mark == delimiter or not (is_customary or is_large):
        warn(Advice(f"{doubt} It is read as a decimal.", REMEDY))
    return mark


def _wholes_over_decimals(column: Sequence[str]) -> float | None:
    """The ratio of their sizes, if it has both."""
    wholes, decimals = (
        [int(match[1]) for cell in column if (match := form.fullmatch(cell))] for form in (WHOLE, AMBIGUOUS)
    )
    return median(wholes) / median(decimals) if wholes and decimals else None
