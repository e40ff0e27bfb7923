"""What a piece of work costs."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

import pandas as pd
import psutil

INTERVAL = 0.06  # seconds between samples. Each takes some milliseconds from the work.


def watch(work: Callable[[], object]) -> pd.Series:
    """Run `work`, and return the MB of memory held by this process and its workers, indexed by seconds.

    Examples
    --------
    >>> points = ck.study.ellipse_scene(rng=0).points
    >>> megabytes = watch(lambda: ck.fit(points, "median"))
    """
    samples = {}
    done = threading.Event()
    start = time.perf_counter()
    process = psutil.Process()

    def sample() -> None:
        now = time.perf_counter() - start
        with suppress(psutil.Error):  # a worker has just ended
            uses = [p.memory_full_info() for p in (process, *process.children(recursive=True))]
            held = sum(getattr(use, "pss", use.rss) for use in uses)  # on Linux, shared libraries count once
            samples[now] = held / 1e6

    def keep_sampling() -> None:
        sample()
        while not done.wait(INTERVAL):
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
