"""Spread compiled work over threads.

Our Numba functions release the GIL, so plain Python threads run them in parallel. Unlike Numba's
own thread pool, plain threads are safe after a fork and when the caller has threads of its own.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event, Lock
from typing import TypeVar

from threadpoolctl import threadpool_limits

Task = TypeVar("Task")
Result = TypeVar("Result")

_BLAS_LIMITED = Lock()


def thread_count() -> int:
    """``NUMBA_NUM_THREADS`` if it is set, and otherwise the cores that this process may use."""
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS (linear algebra) to one thread, so that it does not compete with our threads.

    The limit applies to the whole process. If several threads ask at once, only the first sets it,
    and it ends when that thread leaves the block.
    """
    if not _BLAS_LIMITED.acquire(blocking=False):
        yield
        return
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        _BLAS_LIMITED.release()


def made_ahead(items: Iterator[Result]) -> Iterator[Result]:
    """Yield the same items, but prefetch them on a background thread.

    No item may be None, which is the sentinel for the end of the iterator.
    """
    with ThreadPoolExecutor(1) as helper:
        # Keep two requests queued, so that the background thread goes straight on to the next item.
        coming = deque(helper.submit(next, items, None) for _ in range(2))
        while True:
            item = coming.popleft().result()
            if item is None:  # The items have run out.
                return
            coming.append(helper.submit(next, items, None))
            yield item


def thread_map(
    work: Callable[[Task], Result], tasks: Sequence[Task], abandoned: Event | None = None
) -> list[Result]:
    """``[work(task) for task in tasks]``, on up to `thread_count` threads.

    After an error or Ctrl-C, ``abandoned`` is set, so that long tasks can stop early.
    """
    threads = min(thread_count(), len(tasks))
    if threads <= 1:
        return [work(task) for task in tasks]
    with ThreadPoolExecutor(threads) as pool:
        try:
            return list(pool.map(work, tasks))
        except BaseException:
            if abandoned is not None:
                abandoned.set()
            raise
