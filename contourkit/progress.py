"""Compute Dask tasks on whichever scheduler is active, and show how far they have come."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import contextmanager
from typing import Any, TypeAlias

import dask
import dask.array as da
import loky
from dask.callbacks import Callback
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from tqdm.auto import tqdm

Progress: TypeAlias = bool | Callable[[int, int], None]  # a bar or none, or a function of (done, total)
Finished = Callable[..., None]

DELAY = 0.5  # seconds. Quicker work shows no bar.
MOST_WORKERS = 8
IDLE_SECONDS = 30  # after which worker processes end


def compute(
    tasks: Sequence[Any], progress: Progress, unit: str, sizes: Sequence[int] | None = None, processes: bool = False
) -> list[Any]:
    """The results of delayed `tasks`, each of which does `sizes` units of the work.

    `processes` asks for worker processes in place of threads, for long work that is mostly Python. A scheduler or
    a cluster that the user has chosen always wins.
    """
    work = dict(zip((task.key for task in tasks), sizes or [1] * len(tasks), strict=True))
    total, done = sum(work.values()), 0
    with _bar(total, unit, is_wanted=progress is True) as bar:

        def finished(key: Any, *_: Any) -> None:
            nonlocal done
            if key in work:
                done += work[key]
                bar.update(work[key])
                if callable(progress):
                    progress(done, total)

        chosen = dask.base.get_scheduler()
        if hasattr(client := getattr(chosen, "__self__", None), "gather"):
            return _on_cluster(client, tasks, finished)
        if processes and chosen is None and loky.cpu_count() > 1 and (graphs := _separately(tasks)):
            return _in_processes(graphs, finished)
        callbacks = [*Callback.active, (None, None, None, finished, None)]
        return list(dask.compute(*tasks, optimize_graph=False, callbacks=callbacks))


@contextmanager
def _bar(total: int, unit: str, is_wanted: bool) -> Iterator[tqdm]:
    """A bar that appears once the work has lasted `DELAY`.

    tqdm alone waits for the first task to end. If tasks are long, that shows nothing until the work is all but done,
    and JupyterLab then logs errors for a widget that was closed before it could be drawn.
    """
    with tqdm(total=total, unit=unit, delay=DELAY, leave=False, disable=None if is_wanted else True) as bar:
        if bar.disable:
            yield bar
            return
        timer = threading.Timer(DELAY, bar.update, [0])
        timer.start()
        try:
            yield bar
        finally:
            timer.cancel()
            timer.join()


def chunks_of(array: da.Array) -> list[Delayed]:
    """Its chunks, on a graph of one layer. Every task copies its graph's list of layers, which may be long."""
    flat = da.Array(dict(array.dask), array.name, array.chunks, dtype=array.dtype)
    return flat.to_delayed(optimize_graph=False).ravel().tolist()


def _on_cluster(client: Any, tasks: Sequence[Any], finished: Finished) -> list[Any]:
    import distributed

    futures = client.compute(list(tasks), optimize_graph=False)
    for future in distributed.as_completed(futures):
        finished(future.key)
    return client.gather(futures)


def _separately(tasks: Sequence[Any]) -> dict[Any, dict] | None:
    """Each task's own graph, so that its frames never travel between processes. None if they share much work."""
    whole = dict(HighLevelGraph.merge(*(task.dask for task in tasks)))
    if len(cull(whole, tasks[0].key)[0]) * len(tasks) > 3 * len(whole):
        return None
    return {task.key: cull(whole, task.key)[0] for task in tasks}


def _in_processes(graphs: dict[Any, dict], finished: Finished) -> list[Any]:
    """Unlike those of multiprocessing, loky's workers are reused, and need no ``__main__`` guard in a script."""
    workers, alone = min(loky.cpu_count(), MOST_WORKERS), {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    pool = loky.get_reusable_executor(workers, timeout=IDLE_SECONDS, env=alone)
    futures = {pool.submit(dask.get, graph, key): key for key, graph in graphs.items()}
    try:
        for future in as_completed(futures):
            future.result()
            finished(futures[future])
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    return [future.result() for future in futures]
