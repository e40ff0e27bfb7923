"""What the names of files say: their order, their times, and which of their numbers are not time at all."""

import re
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

import numpy as np

from contourkit.io.frames import timing
from contourkit.io.frames.timing import Timing

# The words before a number that counts channels, or positions, as Micro-Manager and MetaMorph write them.
CHANNEL = re.compile(r"(?<![a-z])(c|ch|chan|channel|w)[ _-]?$")
POSITION = re.compile(r"(?<![a-z])(s|p|pos|position|series|xy|cam|camera|z)[ _-]?$")
# A date and a time of day, with any fraction of a second.
MOMENT = re.compile(r"(?<!\d)((?:19|20)\d\d)" + r"\D?(\d\d)" * 5 + r"(?:\D?(\d{1,6}))?(?!\d)")


def parts(names: Sequence[str]) -> list[list]:
    """Each name as text and numbers in turn, beginning and ending with text.

    A dash is a minus if only some names have one, as for frames before a trigger. A point is a decimal mark, unless
    the digits after it count on from 9 to 10.
    """
    is_signed = len({len(re.findall(r"(?<!\de)-\d", name.lower())) for name in names}) > 1
    fractions = {digits for name in names for digits in re.findall(r"\d[.,](\d+)", name)[-1:]}
    is_uneven = len(set(map(len, fractions))) > 1
    is_counter = is_uneven and any(re.fullmatch(r"[1-9]\d*0", digits) for digits in fractions)
    fraction = "" if is_counter else r"(?:[.,]\d+(?![.,]?\d))?(?:e[-+]\d\d(?!\d))?"
    number = re.compile(f"({'-?' * is_signed}\\d+{fraction})")
    split = (number.split(name.lower()) for name in names)
    return [[Decimal(part.replace(",", ".")) if i % 2 else part for i, part in enumerate(name)] for name in split]


def order(names: Sequence[str]) -> list[int]:
    """Their positions, sorted by the values of their numbers."""
    keys = parts(names)
    return sorted(range(len(names)), key=lambda i: (keys[i], names[i]))


def patterns(names: Sequence[str]) -> list[str]:
    """Each name with a star in place of its numbers."""
    return ["*".join(name[::2]) for name in parts(names)]


def is_numbered_copy(name: str, original: str) -> bool:
    """As ``run_1`` and ``run (2)`` are of ``run``."""
    return name.startswith(original) and bool(re.fullmatch(r"[ _@.-]+\(?\d+\)?", name[len(original) :]))


def varying(names: Sequence[str]) -> list[tuple[str, list[Decimal]]]:
    """Of names with one pattern, each number that is not the same in all: the text before it, and its values."""
    split = parts(names)
    if len({tuple(name[::2]) for name in split}) != 1:
        return []
    fields = [(split[0][i - 1], [name[i] for name in split]) for i in range(1, len(split[0]), 2)]
    return [(before, values) for before, values in fields if len(set(values)) > 1]


def timing_of(names: Sequence[str]) -> Timing:
    """Of names in order. Numbers that rise by one constant step are consecutive frames."""
    rising = [values for _, values in varying(names) if min(_steps(values)) > 0]
    if len(names) < 2 or any(len(_steps(values)) == 1 for values in rising):
        return Timing()
    if moments := _moments(names):  # as plain numbers, these would jump at each minute
        return timing.from_stamps(moments[0], timing.FILE_NAMES, tick=moments[1])
    if not rising:
        return Timing()
    values = rising[0]
    last_digit = 10.0 ** min(int(value.as_tuple().exponent) for value in values)
    return timing.from_numbers([float(value - values[0]) for value in values], timing.FILE_NAMES, last_digit)


def _steps(values: list[Decimal]) -> set[Decimal]:
    return {later - earlier for earlier, later in pairwise(values)}


def _moments(names: Sequence[str]) -> tuple[list[float], float] | None:
    """Seconds from the first, and the tick of their clock; if each name has a date and a time, and they rise."""
    found = [match for name in names if (match := MOMENT.search(name))]
    try:
        whole = [datetime.strptime("".join(match.groups()[:6]), "%Y%m%d%H%M%S") for match in found]
    except ValueError:
        return None
    digits = [match[7] or "" for match in found]
    seconds = [(at - whole[0]).total_seconds() + float(f"0.{part}") for at, part in zip(whole, digits, strict=True)]
    is_rising = len(found) == len(names) and (np.diff(seconds) > 0).all()
    return (seconds, 10.0 ** -max(map(len, digits))) if is_rising else None
