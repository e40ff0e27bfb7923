"""What Ctrl-C does; and a batch system's request to stop, and a terminal that closes, which do the same."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def stoppable() -> AbstractContextManager[None]:
    """The first signal is a KeyboardInterrupt. People press Ctrl-C twice, and a second would break off the saving."""

    def stop(*_: object) -> None:
        for number in STOPS:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    return _handling(stop)


def uninterrupted() -> AbstractContextManager[None]:
    return _handling(signal.SIG_IGN)


@contextmanager
def _handling(handler: Callable | signal.Handlers) -> Iterator[None]:
    """Those that are ignored, as under nohup, stay so."""
    is_main = threading.current_thread() is threading.main_thread()  # which alone has signals
    heeded = [number for number in STOPS if is_main and signal.getsignal(number) not in (signal.SIG_IGN, None)]
    earlier = {number: signal.signal(number, handler) for number in heeded}
    try:
        yield
    finally:
        for number, action in earlier.items():
            signal.signal(number, action)
