"""What Ctrl-C does, and the request to stop that a batch system sends."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager


def stoppable() -> AbstractContextManager[None]:
    """A request to stop is taken as Ctrl-C, so that it too saves what is done."""
    return _handling(signal.SIGTERM, signal.default_int_handler)


def uninterrupted() -> AbstractContextManager[None]:
    """For saving. People press Ctrl-C twice."""
    return _handling(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _handling(number: signal.Signals, handler: Callable | signal.Handlers) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # which alone has signals
        yield
        return
    earlier = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, earlier)
