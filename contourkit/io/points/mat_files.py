"""The arrays of numbers in a .mat file, with those inside structs and cells.

Up to version 7 it is a tree of elements, each a type and a size and then its data: see MathWorks' "MAT-File Format".
SciPy's reader does not check the types, so that one damaged byte can crash Python. From 7.3 on, the file is HDF5.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from contourkit.checks import MAX_POINTS

HEADER = 128  # bytes
MATRIX, COMPRESSED = 14, 15  # types of element
NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}  # the others
CELL, STRUCT, NUMERIC = 1, 2, range(6, 16)  # classes of matrix
COMPLEX_OR_LOGICAL = 0x0A00  # among its flags
MOST_VALUES = 3 * MAX_POINTS  # in a variable. A larger one is a film or the like, and is passed over.
MOST_BYTES = 8 * MOST_VALUES + HEADER
DEEPEST = 8  # structs and cells, one in another


class Variable(NamedTuple):
    owner: str  # the struct that it is in, as MATLAB would write it
    name: str
    value: np.ndarray

    @property
    def path(self) -> str:
        return _joined(self.owner, self.name)


def variables_in(file: IO[bytes]) -> list[Variable]:
    header = file.read(HEADER)
    if header.endswith((b"\0\2IM", b"\2\0MI")):
        return _of_hdf5(file)
    order = "<" if header.endswith(b"IM") else ">"
    found: list[Variable] = []
    for kind, data in _elements(memoryview(file.read()), order):
        if kind == COMPRESSED:
            unpacked = zlib.decompressobj().decompress(data, MOST_BYTES)
            if len(unpacked) == MOST_BYTES:
                continue
            ((kind, data),) = _elements(memoryview(unpacked), order)
        if kind == MATRIX:
            found += _of_matrix(data, order, "", "", DEEPEST)
    return found


def _joined(owner: str, name: str) -> str:
    return ".".join(filter(None, (owner, name)))


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the data of each. One of up to four bytes shares eight with its tag."""
    at = 0
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}2I", content, at)
        if kind >> 16:
            size = kind >> 16
            kind = kind & 0xFFFF
            start, end = at + 4, at + 8
        else:
            start = at + 8
            end = start + size + (0 if kind == COMPRESSED else -size % 8)
        if start + size > min(end, len(content)):
            raise ValueError("a variable claims more than the file holds")
        yield kind, content[start : start + size]
        at = end


def _of_matrix(content: memoryview, order: str, owner: str, name: str, depth: int) -> Iterator[Variable]:
    parts = list(_elements(content, order))
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0] if parts else 0
    kind = flags & 0xFF
    if not depth or flags & COMPLEX_OR_LOGICAL or kind not in (CELL, STRUCT, *NUMERIC):
        return
    _, (_, dimensions), (_, own_name), *members = parts
    shape = np.frombuffer(dimensions, f"{order}i4").tolist()
    name = name or bytes(own_name).decode("latin-1")

    if kind == CELL:
        for i, (_, cell) in enumerate(members, 1):
            yield from _of_matrix(cell, order, owner, f"{name}{{{i}}}", depth - 1)
    elif kind == STRUCT:
        (_, length), (_, names), *members = members
        (width,) = struct.unpack(f"{order}i", length)
        fields = np.frombuffer(names, f"S{max(width, 1)}")
        if members and not len(fields):
            raise ValueError("a struct has values but no fields")
        for i, (_, member) in enumerate(members):
            record, field = divmod(i, len(fields))
            path = _joined(owner, name) + f"({record + 1})" * (math.prod(shape) > 1)
            yield from _of_matrix(member, order, path, fields[field].split(b"\0")[0].decode("latin-1"), depth - 1)
    elif name and math.prod(shape) <= MOST_VALUES:
        (stored_as, data), *_ = members  # whole numbers are kept in the smallest type that holds them
        if stored_as not in NUMBERS:
            raise ValueError(f"{name} has an unknown type")
        yield Variable(owner, name, np.frombuffer(data, order + NUMBERS[stored_as]).reshape(shape, order="F"))


def _of_hdf5(file: IO[bytes]) -> list[Variable]:
    import h5py

    def inside(owner: str, name: str, item: h5py.HLObject, depth: int) -> Iterator[Variable]:
        if not depth or name.startswith("#"):
            return
        if isinstance(item, h5py.Group):
            for field, member in item.items():
                yield from inside(_joined(owner, name), str(field), member, depth - 1)
        elif not isinstance(item, h5py.Dataset) or item.size > MOST_VALUES:
            return
        elif h5py.check_ref_dtype(item.dtype):
            is_cell = item.attrs.get("MATLAB_class") == b"cell"  # or else one field of an array of structs
            for i, reference in enumerate(item[()].ravel(), 1):
                place = (owner, f"{name}{{{i}}}") if is_cell else (f"{owner}({i})", name)
                yield from inside(*place, item.file[reference], depth - 1)
        elif item.dtype.kind in "fiu" and item.attrs.get("MATLAB_class") not in (b"char", b"logical"):
            yield Variable(owner, name, item[()].T)  # MATLAB's axes are stored in reverse

    with h5py.File(file, "r") as root:
        return list(inside("", "", root, DEEPEST))
