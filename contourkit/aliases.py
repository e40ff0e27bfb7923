"""Names for the kinds of array and of argument that pass between layers."""

from collections.abc import Iterable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import h5py

Floats: TypeAlias = NDArray[np.floating]
Complexes: TypeAlias = NDArray[np.complexfloating]  # points or directions, as x + iy
Numbers: TypeAlias = Any  # a number or an array of them, whichever was given, as NumPy's functions return
Points: TypeAlias = NDArray[np.floating]  # (N, 2): a row of x and y for each
Pair: TypeAlias = Sequence[float] | NDArray  # one x and y
Mask: TypeAlias = NDArray[np.bool_]
Pixels: TypeAlias = NDArray  # (y, x) grey levels, of any real type

PathName: TypeAlias = str | bytes | PathLike
# What `open_frames` takes: a file, a folder or a glob; a list of files; an array; or part of an open HDF5 file.
FrameSource: TypeAlias = Union[PathName, Iterable[PathName], ArrayLike, "h5py.Group"]
