"""MATLAB's .mat: which of its variables are points."""

from collections import defaultdict
from typing import IO

import numpy as np

from contourkit.errors import InputError
from contourkit.io.points.columns import choose, named
from contourkit.io.points.mat_files import variables_in
from contourkit.io.points.sets import Columns, Contents, Options

FEWEST = 3  # points
MOST_LISTED = 20  # variables


def is_mat(head: bytes) -> bool:
    return head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")


def read_mat(file: IO[bytes], options: Options) -> Contents:
    """Vectors such as x and y make a set, and so does each matrix with two columns or two rows."""
    try:
        variables = variables_in(file)
    except Exception as error:  # damage shows as a wrong size, type or count, wherever it is first used
        raise InputError(f"it is not a readable .mat file ({error}). Save it again from MATLAB.") from None

    vectors: dict[tuple[str, int], dict[str, np.ndarray]] = defaultdict(dict)
    matrices = []
    for variable in variables:
        value = variable.value.squeeze()
        if value.ndim == 1 and len(value) >= FEWEST:
            vectors[variable.owner, len(value)][variable.name] = value
        elif value.ndim == 2 and min(value.shape) in (2, 3) and max(value.shape) >= FEWEST:
            matrices.append((variable.path, value.T if len(value) < value.shape[1] else value))
    sets = [pair for (owner, _), group in vectors.items() for pair in _from_vectors(owner, group, options.columns)]
    sets += [pair for name, matrix in matrices for pair in _from_matrix(name, matrix, options.columns)]
    if not sets:
        held = ", ".join(f"{one.path} {one.value.shape}" for one in variables[:MOST_LISTED]) or "no numbers"
        raise InputError(
            f"it has no vectors x and y, and no matrix of two columns. It holds {held}. Name the vectors, or give a "
            "matrix's columns, with columns= (--columns)."
        )
    return Contents.of([(name, points.astype(float)) for name, points in sets])


def _from_vectors(owner: str, vectors: dict[str, np.ndarray], columns: Columns) -> list[tuple[str, np.ndarray]]:
    names = list(vectors)
    if columns is not None:
        groups = [[str(name) for name in columns]] if set(columns) <= set(names) else []
    elif (found := named(names)) and len(found[0]) > 1:
        groups = [[names[x], names[y]] for x, y in zip(*found, strict=False)]
    else:
        groups = [[names[i] for i in choose(names, [names], None)]] if found else []
    return [(owner or ",".join(group), np.column_stack([vectors[name] for name in group])) for group in groups]


def _from_matrix(name: str, matrix: np.ndarray, columns: Columns) -> list[tuple[str, np.ndarray]]:
    """A third column may be anything, so the user must say."""
    if columns is None:
        return [(name, matrix)] if matrix.shape[1] == 2 else []
    if not all(str(column).isdecimal() and int(column) < matrix.shape[1] for column in columns):
        return []
    return [(name, matrix[:, [int(column) for column in columns]])]
