"""A small table of text and numbers that a person keeps, such as a list of films: CSV in any dialect, or .xlsx."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from contourkit.errors import InputError
from contourkit.io import damage
from contourkit.io.points.sheets import is_zip
from contourkit.io.points.text import Row, encoding_of

DELIMITERS = ",;\t|"
MAX_BYTES = 2**24  # which is tens of thousands of rows. A larger file was given by mistake.
HEADING = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?", re.DOTALL)


class Column(NamedTuple):
    """Its `name` in lower case, with _ between words, and any `unit` that stood in brackets after that."""

    name: str
    unit: str

    @classmethod
    def headed(cls, cell: str) -> "Column":
        heading = HEADING.fullmatch(unicodedata.normalize("NFKC", cell).strip().casefold())
        assert heading
        return cls("_".join(re.findall(r"[^\W_]+", heading[1])), (heading[2] or "").replace(" ", ""))


class Table(NamedTuple):
    """The `rows` are numbered as in a spreadsheet. A workbook has no `delimiter`."""

    columns: list[Column]
    rows: list[Row]
    delimiter: str


def read_table(path: Path, key: str) -> Table:
    """What stands under the first row that has a column named `key`, without blank rows and comments."""
    if not path.is_file() or path.stat().st_size > MAX_BYTES:
        raise InputError(f"Cannot read {path}: it is missing, or is no small table. Give a .csv or an .xlsx.")
    with damage.refusing(f"Cannot read {path}", "Save it again as CSV."):
        for delimiter, rows in _readings(path.read_bytes()):
            rows = [(number, cells) for number, cells in rows if any(cells)]
            for place, (_, cells) in enumerate(rows):
                columns = list(map(Column.headed, cells))
                if Column(key, "") in columns:
                    below = [row for row in rows[place + 1 :] if row[1] != cells and not row[1][0].startswith("# ")]
                    return Table(columns, below, delimiter)
    raise InputError(f"{path} has no column named {key!r}. Put that at the head of one.")


def _readings(content: bytes) -> Iterator[tuple[str, list[Row]]]:
    """Each sheet of a workbook; or a text with each delimiter, those that it has most of first."""
    if is_zip(content):
        import openpyxl

        for sheet in openpyxl.load_workbook(io.BytesIO(content), data_only=True).worksheets:
            yield "", [(number, list(map(_text, row))) for number, row in enumerate(sheet.values, 1)]
        return
    try:
        text = content.decode(encoding_of(content), "replace").replace("\ufeff", "").rstrip("\x1a")
    except InputError:
        return
    for delimiter in sorted(DELIMITERS, key=text.count, reverse=True):
        records = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        yield delimiter, [(number, list(map(_text, cells))) for number, cells in enumerate(records, 1)]


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else f"{value:.16e}"  # which cannot be taken for grouped digits
    return "" if value is None else str(value).strip()
