"""Compute Dask tasks on whichever scheduler is active, and show how far they have come."""

import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import dask
import dask.array as da
from dask.callbacks import Callback
from dask.delayed import Delayed
from dask.system import CPU_COUNT
from tqdm.auto import tqdm

Progress: TypeAlias = bool | Callable[[int, int], None]  # a bar or none, or a function of (done, total)

DELAY = 0.5  # seconds. Quicker work shows no bar.


class Tally:
    """Counts the work of one job, which may take several calls of `compute`. Use it in a ``with`` block.

    If it `holds_back`, a function is not told that all is done until the block ends.
    """

    def __init__(self, total: int, unit: str, progress: Progress, holds_back: bool = False) -> None:
        self.total = total
        self.progress = progress
        self.holds_back = holds_back
        self.done = 0
        self.bar = tqdm(total=total, unit=unit, delay=DELAY, leave=False, disable=None if progress is True else True)
        # tqdm alone waits for the first task to end. If tasks are long, that shows nothing until the work is all but
        # done, and JupyterLab then logs errors for a widget that was closed before it could be drawn.
        self.timer = threading.Timer(DELAY, self.bar.update, [0])

    def __enter__(self) -> "Tally":
        if not self.bar.disable:
            self.timer.start()
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if not self.bar.disable:
            self.timer.cancel()
            self.timer.join()
        self.bar.close()
        if self.holds_back and callable(self.progress) and error is None:
            self.progress(self.total, self.total)

    def compute(self, tasks: Sequence[Any], sizes: Sequence[int]) -> list[Any]:
        """The results of delayed `tasks`, each of which does `sizes` units of the work."""
        work = dict(zip((task.key for task in tasks), sizes, strict=True))

        def finished(key: Any, *_: Any) -> None:
            if work.get(key):
                self.done += work[key]
                self.bar.update(work[key])
                if callable(self.progress):
                    self.progress(min(self.done, self.total - self.holds_back), self.total)

        if client := _client():
            return _on_cluster(client, tasks, finished)
        callbacks = [*Callback.active, (None, None, None, finished, None)]
        return list(dask.compute(*tasks, optimize_graph=False, callbacks=callbacks))


def compute(tasks: Sequence[Any], progress: Progress, unit: str, sizes: Sequence[int] | None = None) -> list[Any]:
    """The results of a job that is these delayed `tasks`, each of which does `sizes` units of the work."""
    sizes = sizes or [1] * len(tasks)
    with Tally(sum(sizes), unit, progress) as tally:
        return tally.compute(tasks, sizes)


def workers() -> int:
    """How many tasks can run at once."""
    if client := _client():
        return max(sum(client.nthreads().values()), 1)
    return dask.config.get("num_workers", None) or CPU_COUNT


def chunks_of(array: da.Array) -> list[Delayed]:
    """Its chunks, on a graph of one layer. Every task copies its graph's list of layers, which may be long."""
    flat = da.Array(dict(array.dask), array.name, array.chunks, dtype=array.dtype)
    return flat.to_delayed(optimize_graph=False).ravel().tolist()


def _client() -> Any:
    """That of `distributed`, if the user has made one."""
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "gather") else None


def _on_cluster(client: Any, tasks: Sequence[Any], finished: Callable[[Any], None]) -> list[Any]:
    import distributed

    futures = client.compute(list(tasks), optimize_graph=False)
    for future in distributed.as_completed(futures):
        finished(future.key)
    return client.gather(futures)
