"""What a piece of work costs."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd
import psutil


def watch(work: Callable[[], Any]) -> pd.Series:
    """Run `work`, and return the MB of memory held by this process and its workers, indexed by seconds."""
    samples, done, start, process = {}, threading.Event(), time.perf_counter(), psutil.Process()

    def sample() -> None:
        with suppress(psutil.Error):  # a worker has just ended
            held = sum(p.memory_info().rss for p in (process, *process.children(recursive=True)))
            samples[time.perf_counter() - start] = held / 1e6

    def keep_sampling() -> None:
        while not done.wait(0.03):
            sample()

    sample()
    watcher = threading.Thread(target=keep_sampling)
    watcher.start()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    sample()
    return pd.Series(samples, name="MB").rename_axis("seconds")
