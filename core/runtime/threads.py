"""A thread pool whose results do not depend on its size.

Kernels release the GIL and run here. numba's own ``parallel=True`` is not used, because its
workqueue layer aborts the process when two Processing tasks enter it at once.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from . import blas
from .libraries import in_background
from .progress import Progress

Task = TypeVar("Task")
Result = TypeVar("Result")

_LIMIT: ContextVar[int] = ContextVar("thread_limit", default=0)


@contextmanager
def thread_limit(count: int) -> Iterator[None]:
    """Use at most ``count`` threads inside the ``with`` block; below 1 means every core."""
    token = _LIMIT.set(count)
    try:
        with blas.single_threaded():
            yield
    finally:
        _LIMIT.reset(token)


def thread_count() -> int:
    """How many threads the work may use here."""
    if _LIMIT.get() > 0:
        return _LIMIT.get()
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def limit_in_force() -> int:
    """What to give `thread_limit` in another thread or process, so that it keeps to ours."""
    return _LIMIT.get()


def in_threads(
    work: Callable[[Task], Result], tasks: Sequence[Task], progress: Progress
) -> Iterator[Result]:
    """Yield ``work(task)`` in the order of the tasks, computing only a few ahead."""
    workers = thread_count()
    if workers == 1 or len(tasks) == 1:
        for done, task in enumerate(tasks):
            progress(done / len(tasks))
            yield work(task)
        progress(1.0)
        return
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(workers, initializer=_LIMIT.set, initargs=(1,))  # no pools in pools
    with blas.single_threaded(), pool:
        try:
            for done in range(len(tasks)):
                ahead = tasks[done + len(pending) : done + workers + 2]
                pending.extend(pool.submit(work, task) for task in ahead)
                progress(done / len(tasks))
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
    progress(1.0)


def run_in_threads(work: Callable[[Task], None], tasks: Sequence[Task], progress: Progress) -> None:
    """Run tasks that store their own results."""
    deque(in_threads(work, tasks, progress), maxlen=0)


def interruptible(work: Callable[[], Result], progress: Progress) -> Result:
    """Do one long step that cannot check for a cancel, in a thread that a cancel leaves behind.

    The step then runs to its end unheeded, so it must change nothing that outlives the job.
    """
    outcome = in_background(work)
    while not wait([outcome], timeout=0.05).done:
        progress.check()
    return outcome.result()
