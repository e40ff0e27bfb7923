"""The three ways in which contourkit says that something is wrong."""

import sys
import warnings
from types import FrameType


class InputError(ValueError):
    """The input cannot be used."""


class FitError(ValueError):
    """The input is well formed, but holds no contour."""


class FitWarning(UserWarning):
    """There is a result, but the data barely determine it, or some were left out."""


def warn(message: str) -> None:
    """Issue a `FitWarning` that points at the caller's line, not at ours."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("contourkit."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)
