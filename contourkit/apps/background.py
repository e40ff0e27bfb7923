"""A long run in a thread of its own, so that the app stays alive and the run can be stopped."""

import threading
import time
from collections.abc import Callable

import xarray as xr

from contourkit.errors import collecting_warnings
from contourkit.plots import backend
from contourkit.progress import Progress


class Stopped(Exception):
    """By the user."""


class Run:
    """Does `work`, which takes a function of (done, total), and tells `on_change` of its progress and of its end."""

    def __init__(self, work: Callable[[Progress], xr.Dataset], on_change: Callable[["Run"], None]) -> None:
        self._work = work
        self._on_change = on_change
        self._must_stop = threading.Event()
        self._first: tuple[float, int] | None = None  # the time and the count of the first report
        self.done = 0
        self.total = 0
        self.seconds_left: float | None = None
        self.has_ended = False
        self.table: xr.Dataset | None = None  # whole, or the frames that were done
        self.error: Exception | None = None
        self.warnings: list[str] = []

    def start(self, wait: bool = False) -> None:
        """Outside a notebook there is nothing to keep alive."""
        if wait or not backend.kernel():
            self._run()
        else:
            threading.Thread(target=self._run, daemon=True).start()

    def stop(self) -> None:
        self._must_stop.set()

    def _run(self) -> None:
        with collecting_warnings() as self.warnings:
            try:
                self.table = self._work(self._advance)
            except (Exception, KeyboardInterrupt) as error:
                self.table = getattr(error, "partial", None)
                self.error = error if isinstance(error, Exception) else Stopped()
        self.has_ended = True
        self._on_change(self)

    def _advance(self, done: int, total: int) -> None:
        if self._must_stop.is_set() and done < total:
            raise Stopped
        # The pace is taken from the first report on, since compiling comes before it.
        began, done_then = self._first = self._first or (time.monotonic(), done)
        if done > done_then:
            self.seconds_left = (time.monotonic() - began) * (total - done) / (done - done_then)
        self.done = done
        self.total = total
        self._on_change(self)

    def __str__(self) -> str:
        if self._must_stop.is_set():
            return "stopping…"
        if not self.total:
            return "starting…"
        left = self.seconds_left
        rest = "" if left is None else f", {left:.0f} s left" if left < 90 else f", {left / 60:.0f} min left"
        return f"{self.done:,} of {self.total:,} frames{rest}"
