"""Vectors of the plane, as the last axis of an array. Angles grow from +x towards +y."""

import numpy as np


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1]


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def length(vectors: np.ndarray) -> np.ndarray:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def unit(vectors: np.ndarray) -> np.ndarray:
    """The zero vector stays zero."""
    return vectors / np.maximum(length(vectors), np.finfo(float).tiny)[..., None]


def perpendicular(vectors: np.ndarray) -> np.ndarray:
    """Turned by a right angle, as +x is to +y."""
    return vectors[..., ::-1] * [-1, 1]


def angle_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The turn from the `first` to the `second`, in ``[-pi, pi]``."""
    return np.arctan2(cross(first, second), dot(first, second))
