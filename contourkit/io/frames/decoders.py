"""Hand a video's decoder on from one chunk to the next, so that no frame is decoded twice.

A chunk that starts between key frames would otherwise decode again all those since the last.
"""

import os
import threading
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

MOST_PAUSED = 4  # decoders, each of which holds the file open, and a few frames


@dataclass
class Loan:
    """The `decoder` of one chunk: None if it needs a new one. Unless it `is_last`, it is kept for the next."""

    decoder: Generator[Any, None, None] | None
    is_last: bool


class DecoderPool:
    """The decoders of one file in one process, by the frame at which each has paused or will."""

    def __init__(self) -> None:
        self._process = os.getpid()
        self._changed = threading.Condition()
        self._paused: dict[int, Generator[Any, None, None]] = {}
        self._running: list[int] = []

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return DecoderPool, ()

    @contextmanager
    def lend(self, key: int, start: int, stop: int, is_last: bool) -> Iterator[Loan]:
        """For the frames from `start` to `stop`, whose last key frame is `key`."""
        if os.getpid() != self._process:  # a fork shares its parent's place in the file
            yield Loan(None, is_last)
            return
        with self._changed:
            self._running.append(stop)
            # If the chunk before is being read, what is left of it would have to be decoded here too.
            self._changed.wait_for(lambda: key == start or start not in self._running)
            usable = [place for place in self._paused if key <= place <= start]
            loan = Loan(self._paused.pop(max(usable)) if usable else None, is_last)
        is_sound = False
        try:
            yield loan
            is_sound = True
        finally:
            self._finish(stop, loan.decoder if is_sound and not loan.is_last else None)

    def _finish(self, stop: int, decoder: Generator[Any, None, None] | None) -> None:
        with self._changed:
            self._running.remove(stop)
            if decoder:
                self._paused[stop] = decoder
            if len(self._paused) > MOST_PAUSED:
                del self._paused[next(iter(self._paused))]
            self._changed.notify_all()
