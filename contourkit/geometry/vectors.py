"""Vectors of the plane, as the last axis of an array. Angles grow from +x towards +y.

Tracing a drop handles many single vectors, for which NumPy's overhead is ten times the arithmetic. So the commonest
functions treat one vector apart.
"""

import math
import sys

import numpy as np

from contourkit.aliases import Numbers

QUARTER_TURN = np.array([-1.0, 1.0])


def dot(first: np.ndarray, second: np.ndarray) -> Numbers:
    if second.ndim == 1:
        return first.dot(second)
    return first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1]


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def length(vectors: np.ndarray) -> Numbers:
    if vectors.ndim == 1:
        return math.hypot(*vectors.tolist())
    return np.hypot(vectors[..., 0], vectors[..., 1])


def unit(vectors: np.ndarray) -> np.ndarray:
    """The zero vector stays zero."""
    if vectors.ndim == 1:
        return vectors / max(length(vectors), sys.float_info.min)
    return vectors / np.maximum(length(vectors), sys.float_info.min)[..., None]


def perpendicular(vectors: np.ndarray) -> np.ndarray:
    """Turned by a right angle, as +x is to +y."""
    return vectors[..., ::-1] * QUARTER_TURN
