"""The three ways in which contourkit says that something is wrong."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)


class InputError(ValueError):
    """The input cannot be used."""


class FitError(ValueError):
    """The input is well formed, but holds no contour."""


class FitWarning(UserWarning):
    """There is a result, but the data barely determine it, or some were left out."""


def warn(message: str) -> None:
    """Issue a `FitWarning` that points at the caller's line, not at ours.

    It is issued each time. `warnings.warn` would show it once for that line, so in a loop over files only the first
    with a fault would seem to have it.
    """
    if (heard := _heard.get()) is not None:
        heard.append(message)
        return
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("contourkit.", "contextlib")):
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "<string>")
    warnings.warn_explicit(message, FitWarning, frame.f_code.co_filename, frame.f_lineno, module)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Ours, in place of issuing them; in this thread alone, which `warnings.catch_warnings` cannot do."""
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)
