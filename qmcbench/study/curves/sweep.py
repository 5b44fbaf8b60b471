"""The two ways to sample at every size of a schedule: extend one run, or start a new one at each size."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Generic, TypeVar

from qmcbench.core.seeds import derive_seed
from qmcbench.core.threads import in_order
from qmcbench.integrals.samplers.base import Sum
from qmcbench.samplers.tally import Tally

Sums = TypeVar("Sums", Tally, Sum)
"""What a piece of work returns, for a network or for an integral. The results of pieces add up."""
Run = Callable[[int, int], Iterable[Callable[[], Sums]]]
"""Takes `start` and `stop`, and yields the pieces of work for the samples between them."""
StartRun = Callable[[int, int], Run[Sums]]
"""Takes a run's total of samples, and its seed."""


@dataclass(frozen=True)
class Checkpoint(Generic[Sums]):
    """Where a run stands at one size."""

    sums: Sums
    seconds: float
    """The time that it took to get here from nothing."""


def extend_one_run(start_run: StartRun[Sums], sizes: list[int], seed: int, jobs: int) -> list[Checkpoint[Sums]]:
    """Each size adds samples to the one before, so the whole schedule costs only its largest size."""
    clock = _clock(jobs)
    began = clock()
    run = start_run(sizes[-1], seed)
    checkpoints: list[Checkpoint[Sums]] = []
    done = 0
    for size in sizes:
        sums = _add_up(run(done, size), jobs)
        if checkpoints:
            sums = checkpoints[-1].sums + sums
        checkpoints.append(Checkpoint(sums, clock() - began))
        done = size
    return checkpoints


def restart_at_each_size(start_run: StartRun[Sums], sizes: list[int], seed: int, jobs: int) -> list[Checkpoint[Sums]]:
    """Each size is a run of its own, with a seed of its own."""
    clock = _clock(jobs)
    checkpoints = []
    for size in sizes:
        began = clock()
        run = start_run(size, derive_seed(seed, size))
        sums = _add_up(run(0, size), jobs)
        checkpoints.append(Checkpoint(sums, clock() - began))
    return checkpoints


def warm_up(start_run: StartRun[Sums], size: int, seed: int, extensible: bool) -> None:
    """Do the first size and drop the result, so that loading compiled code is not timed as sampling."""
    if extensible:
        extend_one_run(start_run, [size], seed, jobs=1)
    else:
        restart_at_each_size(start_run, [size], seed, jobs=1)


def _add_up(pieces: Iterable[Callable[[], Sums]], jobs: int) -> Sums:
    return reduce(add, in_order(pieces, jobs))


def _clock(jobs: int) -> Callable[[], float]:
    """A thread's own clock leaves out other tasks' time, but misses any work that it hands to other threads."""
    return time.thread_time if jobs == 1 else time.perf_counter
