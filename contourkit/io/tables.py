"""Split a text file or a spreadsheet into numbered rows of cells."""

import codecs
import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO

from contourkit.errors import InputError

Row = tuple[int, list[str]]  # line number, cells

PREVIEW = 1000  # the layout is read off this many lines; the rest is streamed
LONGEST_LINE = 1_000_000
MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//)")  # but not Excel's #DIV/0!
BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def number(cell: str, decimal: str = ".") -> float | None:
    """The value of a cell: NaN if it is missing, None if it is text."""
    if decimal == ",":
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    try:
        return None if "_" in cell else float(cell.replace("−", "-"))
    except ValueError:
        return math.nan if cell.lower() in MISSING else None


def is_numeric(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark, with or without thousands separators."""
    return cell.lower() not in MISSING and number(cell.replace(",", "").replace(".", "")) is not None


def _encoding(start: bytes) -> str:
    for mark, encoding in BOMS.items():
        if start.startswith(mark):
            return encoding
    for half, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if half.count(0) > 0.8 * len(half):
            return encoding
    if b"\0" in start:
        raise InputError("it is not text. Save the points as CSV, .xlsx or .npy.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # digits are the same in every Windows code page; only names can differ
    return "utf-8"


def _lines(file: IO[bytes]) -> Iterator[tuple[int, str]]:
    encoding = _encoding(file.read(65_536))
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors="replace")
    try:
        for n, line in enumerate(iter(lambda: text.readline(LONGEST_LINE), ""), 1):
            if len(line) == LONGEST_LINE:
                raise InputError(f"line {n} has over {LONGEST_LINE:,} characters. Write one point per line.")
            if line := line.strip("\n\ufeff\x1a"):
                yield n, line
    finally:
        if not text.closed:
            text.detach()


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' in line and len(line) < csv.field_size_limit():
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(delimiter)]


def _delimiter(lines: list[str]) -> str:
    """The separator that leaves the most lines with two numbers. A comma loses ties: it may be a decimal mark."""
    data = [line for line in lines if not COMMENT.match(line)]

    def score(delimiter: str) -> int:
        rows = (_split(line, delimiter) for line in data)
        return sum(sum(is_numeric(c) and "," not in (c[0], c[-1]) for c in row) >= 2 for row in rows)

    scores = Counter({delimiter: score(delimiter) for delimiter in "\t;|, "})
    if scores[" "] == scores[","] and not any(re.search(r"[^\d\s],|,[^\d]", line) for line in data[-20:]):
        scores[" "] += scores[" "] > max(scores[d] for d in "\t;|")  # "1 2,5 3,5" has decimal commas
    return scores.most_common(1)[0][0]


def text_rows(file: IO[bytes]) -> Iterator[Row]:
    """The rows of a text file. Comments count only above the first number, where one may be the header."""
    lines = _lines(file)
    preview = list(islice(lines, PREVIEW))
    if preview and (stated := re.fullmatch(r'"?sep=(.)"?', preview[0][1])):
        delimiter, preview = stated[1], preview[1:]
    else:
        delimiter = _delimiter([line for _, line in preview])
    started, titled, comments = False, False, []
    for n, line in chain(preview, lines):
        if comment := COMMENT.match(line):
            comments += [] if started else [(n, re.sub(r"^\s*\w+\s*:", "", line[comment.end() :]))]
            continue
        cells = _split(line.partition(" #")[0] if started else line, delimiter)
        if not started and (started := sum(map(is_numeric, cells)) >= 2) and not titled:
            yield from _header_among(comments, delimiter, len(cells))
        titled = titled or len(cells) > 1
        yield n, cells


def _header_among(comments: list[tuple[int, str]], delimiter: str, width: int) -> Iterator[Row]:
    """The comments that have one word for each column."""
    for n, words in comments:
        cells = _split(words, next((mark for mark in (delimiter.strip(" "), ",") if mark and mark in words), " "))
        if sum(cell[:1] not in ("(", "[") for cell in cells) == width and not any(map(is_numeric, cells)):
            yield n, cells


def sheet_rows(file: IO[bytes]) -> Iterator[Row]:
    """The rows of the one sheet of an .xlsx workbook that holds numbers."""
    import openpyxl

    def rows(values: Iterable[tuple]) -> Iterator[Row]:
        return ((n, ["" if v is None else str(v).strip() for v in row]) for n, row in enumerate(values, 1))

    try:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        filled = []
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record them wrongly
            if sum(sum(map(is_numeric, cells)) >= 2 for _, cells in islice(rows(sheet.values), PREVIEW)) >= 3:
                filled.append(sheet)
        if len(filled) > 1:
            names = ", ".join(repr(sheet.title) for sheet in filled)
            raise InputError(f"the sheets {names} all hold numbers. Save the one you want as a file of its own.")
        yield from rows((filled or book.worksheets)[0].values)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"it is not a readable .xlsx workbook ({error}). Save it again, or as CSV.") from None
