"""Compute Dask tasks on whichever scheduler is active, and show how far they have come."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import dask
from tqdm.auto import tqdm

Progress: TypeAlias = bool | Callable[[int, int], None]  # a bar or none, or a function of (done, total)


def compute(tasks: Sequence[Any], progress: Progress, unit: str, sizes: Sequence[int] | None = None) -> list[Any]:
    """The results of delayed `tasks`, each of which does `sizes` units of the work."""
    work = dict(zip((task.key for task in tasks), sizes or [1] * len(tasks), strict=True))
    total, done = sum(work.values()), 0
    with tqdm(total=total, unit=unit, delay=0.5, leave=False, disable=None if progress is True else True) as bar:

        def finished(key: Any, *_: Any) -> None:
            nonlocal done
            if key in work:
                done += work[key]
                bar.update(work[key])
                if callable(progress):
                    progress(done, total)

        client = getattr(dask.base.get_scheduler(collections=tasks), "__self__", None)
        if client is None:
            callbacks = [(None, None, None, finished, None)]
            return list(dask.compute(*tasks, optimize_graph=False, callbacks=callbacks))
        futures = client.compute(list(tasks), optimize_graph=False)
        for future in sys.modules["distributed"].as_completed(futures):
            finished(future.key)
        return client.gather(futures)
