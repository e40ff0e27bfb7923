"""Keep a library's log lines from the user while we call it. We say what is damaged in our own words."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_ours: ContextVar[bool] = ContextVar("is_ours", default=False)


def watch(logger: logging.Logger) -> None:
    """From now on, `quiet` silences it."""
    logger.addFilter(lambda _: not _is_ours.get())


@contextmanager
def quiet() -> Iterator[None]:
    """In this thread alone, so that the user's own calls still log."""
    token = _is_ours.set(True)
    try:
        yield
    finally:
        _is_ours.reset(token)
