"""Mapping calls over threads."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from multiprocessing.pool import AsyncResult, ThreadPool
from typing import TypeVar

from qmcbench.core.errors import InputError

Result = TypeVar("Result")

_MOST_THREADS = 1024
"""More is taken for a typing error, before it exhausts the system's threads."""

_CALLS_A_THREAD = 4
"""More calls in hand keep the threads busy behind a slow one, and hold more results in memory."""


def thread_count(jobs: int | None) -> int:
    """Return `jobs`, or the number of cores that this process may use."""
    if jobs is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if not 1 <= jobs <= _MOST_THREADS:
        raise InputError(f"jobs must be from 1 to {_MOST_THREADS}, not {jobs}.")
    return jobs


def in_order(calls: Iterable[Callable[[], Result]], jobs: int) -> Generator[Result, None, None]:
    """Yield the result of each call in turn, with only a few calls a thread in hand.

    The fixed order makes sums independent of `jobs`, and the window keeps memory independent of the
    number of calls. The threads are daemons, so Ctrl-C does not wait for them.
    """
    if jobs == 1:
        yield from (call() for call in calls)
        return
    with ThreadPool(jobs) as pool:
        pending: deque[AsyncResult[Result]] = deque()
        for call in calls:
            pending.append(pool.apply_async(call))
            if len(pending) > _CALLS_A_THREAD * jobs:
                yield pending.popleft().get()
        while pending:
            yield pending.popleft().get()


def as_finished(calls: list[Callable[[], Result]], jobs: int) -> Iterator[Result]:
    """Yield the result of each call as soon as it ends."""
    if jobs == 1:
        yield from (call() for call in calls)
        return
    with ThreadPool(jobs) as pool:
        yield from pool.imap_unordered(lambda call: call(), calls)
