"""The numbers in the names of files: their order, their patterns, and which of them are not time at all."""

import re
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

# A dash, whole digits, a mark, more digits, and an exponent. Which of them belong to the number is decided later.
NUMBER = re.compile(r"(-?)(\d+)(?:([.,p])(\d+)(?![.,]?\d))?(e[-+]\d\d(?!\d))?")
GROUPS = NUMBER.groups + 1
# The words before a number that counts channels, or positions, as Micro-Manager and MetaMorph write them.
CHANNEL = re.compile(r"(?<![a-z])(c|w|(?:ch|chan|channel)[ _-]?)$")
POSITION = re.compile(r"(?<![a-z])(s|z|(?<=[ _-])p|(?:pos|position|series|xy|cam|camera)[ _-]?)$")
FEWEST_COUNTED = 4  # names, in which an even step is no accident


def parts(names: Sequence[str]) -> list[list]:
    """Each name as text and numbers in turn, beginning and ending with text.

    What a dash or a point means is decided for each number apart, among the names that differ only in their numbers.
    """
    pieces = [NUMBER.split(name.lower()) for name in names]
    alike = defaultdict(list)
    for i, name in enumerate(pieces):
        alike[tuple(name[::GROUPS])].append(i)

    found: list[list] = [[name[0]] for name in pieces]
    for texts, rows in alike.items():
        for field, (before, after) in enumerate(pairwise(texts)):
            numbers = [pieces[row][field * GROUPS + 1 : (field + 1) * GROUPS] for row in rows]
            # A dash is a minus if only some have one, as for frames before a trigger, or if it parts nothing.
            is_signed = len({dash for dash, *_ in numbers}) > 1 or before.endswith(("_", "=", "-")) or not any(texts)
            is_decimal = _is_decimal(numbers)
            for row, (dash, whole, mark, fraction, exponent) in zip(rows, numbers, strict=True):
                sign = dash if is_signed else ""
                found[row][-1] += "" if is_signed else dash
                if mark and not is_decimal:
                    found[row] += [Decimal(sign + whole), mark, Decimal(fraction), (exponent or "") + after]
                else:
                    found[row] += [Decimal(f"{sign}{whole}{f'.{fraction}' if mark else ''}{exponent or ''}"), after]
    return found


def _is_decimal(numbers: list[list[str]]) -> bool:
    """Whether the digits after the mark are a fraction. They may instead count on, as from 1.9 to 1.10."""
    marks = {mark for _, _, mark, _, _ in numbers}
    fractions = {fraction for _, _, _, fraction, _ in numbers if fraction}
    if len(set(map(len, fractions))) < 2:
        return "p" not in marks  # which stands for a point in 0p25, and for a position in t001p2
    if any(re.fullmatch(r"[1-9]\d*0", fraction) for fraction in fractions):
        return False
    counts = sorted(map(Decimal, fractions))
    return len(counts) < FEWEST_COUNTED or len(steps_of(counts)) > 1


def steps_of(values: Sequence[Decimal]) -> set[Decimal]:
    return {later - earlier for earlier, later in pairwise(values)}


def order(names: Sequence[str]) -> list[int]:
    """Their positions, sorted by the values of their numbers."""
    keys = parts(names)
    return sorted(range(len(names)), key=lambda i: (keys[i], names[i]))


def patterns(names: Sequence[str]) -> list[str]:
    """Each name with a star in place of its numbers."""
    return ["*".join(name[::2]) for name in parts(names)]


def is_numbered_copy(name: str, original: str) -> bool:
    """As ``run_1``, ``run (2)`` and Andor's ``run_X2`` are of ``run``."""
    return name.startswith(original) and bool(re.fullmatch(r"[ _@.-]+[X(]?\d+\)?", name[len(original) :]))


def varying(names: Sequence[str]) -> list[tuple[str, list[Decimal]]]:
    """Of names with one pattern, each number that is not the same in all: the text before it, and its values."""
    split = parts(names)
    if len({tuple(name[::2]) for name in split}) != 1:
        return []
    fields = [(split[0][i - 1], [name[i] for name in split]) for i in range(1, len(split[0]), 2)]
    return [(before, values) for before, values in fields if len(set(values)) > 1]
