"""Compute Dask tasks on whichever scheduler is active, and show how far they have come."""

import multiprocessing
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import dask
import dask.array as da
import dask.local
import dask.multiprocessing
import dask.threaded
from dask.callbacks import Callback
from dask.core import flatten
from dask.delayed import Delayed
from dask.optimization import cull
from dask.system import CPU_COUNT
from tqdm.auto import tqdm

if TYPE_CHECKING:
    from distributed import Client

Progress: TypeAlias = bool | Callable[[int, int], None]  # a bar or none, or a function of (done, total)
Keep: TypeAlias = Callable[[int, Any], None]  # given each task's position and result as it ends, in case a later fails

DELAY = 0.5  # seconds. Quicker work shows no bar.


class _Bar(tqdm):
    """tqdm's own lock is shared between processes. Where those are not forked, making it starts one more."""

    _lock = threading.RLock()


class ProgressCounter:
    """Counts the work of one job, which may take several calls of `compute`. Use it in a ``with`` block.

    If it `holds_back`, a function is not told that all is done until the block ends.
    """

    def __init__(self, total: int, unit: str, progress: Progress, holds_back: bool = False) -> None:
        self.total = total
        self.progress = progress
        self.holds_back = holds_back
        self.done = 0
        self.bar = _Bar(total=total, unit=unit, delay=DELAY, leave=False, disable=None if progress is True else True)
        # tqdm alone waits for the first task to end. If tasks are long, that shows nothing until the work is all but
        # done, and JupyterLab then logs errors for a widget that was closed before it could be drawn.
        self.timer = threading.Timer(DELAY, self.bar.update, [0])

    def __enter__(self) -> "ProgressCounter":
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

    def compute(self, tasks: Sequence[Delayed], sizes: Sequence[int], keep: Keep | None = None) -> list[Any]:
        """The results of delayed `tasks`, each of which does `sizes` units of the work."""
        positions = {task.key: position for position, task in enumerate(tasks)}

        def finished(key: object, result: object, *_: object) -> None:
            if key not in positions:
                return
            if keep:
                keep(positions[key], result)
            if work := sizes[positions[key]]:
                self.done += work
                self.bar.update(work)
                if callable(self.progress):
                    self.progress(min(self.done, self.total - self.holds_back), self.total)

        if client := _client():
            return _on_cluster(client, tasks, finished)
        callbacks = [*Callback.active, (None, None, None, finished, None)]
        with _local_scheduler() as options:
            return list(dask.compute(*tasks, optimize_graph=False, callbacks=callbacks, **options))


def compute(
    tasks: Sequence[Delayed],
    progress: Progress,
    unit: str,
    sizes: Sequence[int] | None = None,
    keep: Keep | None = None,
) -> list[Any]:
    """The results of a job that is these delayed `tasks`, each of which does `sizes` units of the work."""
    sizes = sizes or [1] * len(tasks)
    with ProgressCounter(sum(sizes), unit, progress) as counter:
        return counter.compute(tasks, sizes, keep)


def kept(tasks: Sequence[Delayed]) -> list[Delayed]:
    """The same tasks, done once. On a cluster their results stay with the workers."""
    if client := _client():
        return client.persist(list(tasks), optimize_graph=False)
    return [dask.delayed(result, traverse=False) for result in compute(tasks, False, "")]


def workers() -> int:
    """How many tasks can run at once."""
    if client := _client():
        return max(sum(client.nthreads().values()), 1)
    if dask.base.get_scheduler() is dask.local.get_sync:
        return 1
    return dask.config.get("num_workers", None) or CPU_COUNT


def has_processes() -> bool:
    """Whether the workers are processes, which each have their own memory."""
    if client := _client():
        return len(client.nthreads()) > 1 and not client.scheduler.address.startswith("inproc")
    return dask.base.get_scheduler() is dask.multiprocessing.get


def chunks_of(array: da.Array) -> list[Delayed]:
    """Its chunks, each with only the tasks that it needs. A cluster is sent all that a graph holds, each time."""
    graph = dict(array.dask)
    return [Delayed(key, cull(graph, [key])[0]) for key in flatten(array.__dask_keys__())]


def _client() -> "Client | None":
    """That of `distributed`, if the user has made one."""
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "gather") else None


@contextmanager
def _local_scheduler() -> Iterator[dict[str, Any]]:
    """Options for `dask.compute`. A worker of `multiprocessing` needs threads of its own.

    If it was forked, it has its parent's pool without the threads, and would wait for them for ever. And it may not
    start processes.
    """
    scheduler = dask.base.get_scheduler() or dask.threaded.get
    cannot_fork = scheduler is dask.multiprocessing.get and multiprocessing.current_process().daemon
    if not multiprocessing.parent_process() or not (scheduler is dask.threaded.get or cannot_fork):
        yield {}
        return
    with ThreadPoolExecutor(workers()) as pool:
        yield {"scheduler": "threads", "pool": pool}


def _on_cluster(client: "Client", tasks: Sequence[Delayed], finished: Callable[[Any, Any], None]) -> list[Any]:
    """The first task that fails ends them all."""
    import distributed

    futures = client.compute(list(tasks), optimize_graph=False)
    results = {}
    try:
        for future, result in distributed.as_completed(futures, loop=client.loop, with_results=True):
            results[future.key] = result
            finished(future.key, result)
    except BaseException:
        client.cancel(futures)
        raise
    return [results[future.key] for future in futures]
