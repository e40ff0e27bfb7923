"""The table of formats. A new one needs a module and a row here; `npy` is a short example.

The first row that matches a file's first bytes reads it, whatever its name ends in. A reader refuses a file that it
sees to be cut short, since part of an outline would be fitted as if it were the whole.
"""

from collections.abc import Callable
from typing import IO, NamedTuple

from contourkit.io.points import imagej, labelme, matlab, npy, sheets, tables
from contourkit.io.points.sets import Contents, Options

FIRST_BYTES = 1024  # bytes


class Format(NamedTuple):
    matches: Callable[[bytes], bool]
    read: Callable[[IO[bytes], Options], Contents]


FORMATS = {
    "NumPy": Format(npy.is_npy, npy.read_npy),
    "MATLAB": Format(matlab.is_mat, matlab.read_mat),
    "ImageJ selection": Format(imagej.is_roi, imagej.read_roi),
    "ImageJ set": Format(imagej.is_roi_set, imagej.read_roi_set),
    "Excel": Format(sheets.is_zip, sheets.read_workbook),
    "LabelMe": Format(labelme.is_json, labelme.read_labelme),
}


def contents_of(file: IO[bytes], options: Options) -> Contents:
    """Whatever no format claims is taken for text."""
    first_bytes = file.read(FIRST_BYTES)
    file.seek(0)
    return next((form.read for form in FORMATS.values() if form.matches(first_bytes)), tables.read_text)(file, options)
