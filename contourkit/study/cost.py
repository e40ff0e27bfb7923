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
        now = time.perf_counter() - start
        with suppress(psutil.Error):  # a worker has just ended
            uses = [p.memory_full_info() for p in (process, *process.children(recursive=True))]
            held = sum(getattr(use, "pss", use.rss) for use in uses)  # on Linux, shared libraries count once
            samples[now] = held / 1e6

    def keep_sampling() -> None:
        sample()
        while not done.wait(0.06):
            sample()

    watcher = threading.Thread(target=keep_sampling)
    watcher.start()
    try:
        work()
    finally:
        done.set()
        sample()
        watcher.join()
    return pd.Series(samples, name="MB").sort_index().rename_axis("seconds")
