"""Running one round: its independent runs, on threads, until they end or the time is up."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

from qmcbench.core.threads import in_order
from qmcbench.estimation.round_sizes import RoundSize
from qmcbench.estimation.stopping import StoppedBy

_MOST_RUNS_FACTOR = 32
"""A round that fills the time makes at most this many times the usual runs, which bounds the tallies that it holds.
It seldom needs twice as many, but a population's time can grow far more slowly than its N."""


class Summable(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


Sum = TypeVar("Sum", bound=Summable)
Clock = Callable[[], float]
"""Returns the seconds since the work began."""
PiecesOfRun = Callable[[int], Iterable[Callable[[], Sum]]]
"""Takes the number of a run, and yields its pieces of work. Their results add up to the run's."""


@dataclass(frozen=True)
class Round(Generic[Sum]):
    total: int
    """The samples that the usual number of runs share."""
    runs: list[Sum]
    """The runs that ended."""
    seconds: float
    cut_short_by: StoppedBy | None


@dataclass(frozen=True)
class RoundRunner(Generic[Sum]):
    start_round: Callable[[int], PiecesOfRun[Sum]]
    """Takes the samples that the runs are to share."""
    runs: int
    jobs: int
    clock: Clock

    def run(self, size: RoundSize, deadline: float = math.inf) -> Round[Sum]:
        """Keep the runs that ended, also when the clock passes `deadline` or the user presses Ctrl-C."""
        began = self.clock()
        ended: list[Sum] = []
        cut_short_by: StoppedBy | None = None
        try:
            for run in self._whole_runs(size, deadline):
                ended.append(run)
        except _TimeIsUpError:
            cut_short_by = "seconds"
        except KeyboardInterrupt:
            cut_short_by = "interrupt"
        return Round(size.total, ended, self.clock() - began, cut_short_by)

    def _whole_runs(self, size: RoundSize, deadline: float) -> Iterator[Sum]:
        so_far: Sum | None = None
        for result in in_order(self._calls(size), self.jobs):
            if result is None:
                assert so_far is not None
                yield so_far
                so_far = None
            elif self.clock() > deadline:
                raise _TimeIsUpError
            else:
                so_far = result if so_far is None else so_far + result

    def _calls(self, size: RoundSize) -> Iterator[Callable[[], Sum | None]]:
        """All runs share one queue, so that threads stay busy. A call that returns None marks the end of a run."""
        pieces_of = self.start_round(size.total)
        for number in range(self._run_count(size)):
            yield from pieces_of(number)
            yield lambda: None

    def _run_count(self, size: RoundSize) -> int:
        if size.fills_the_time and self.runs > 1:
            return _MOST_RUNS_FACTOR * self.runs
        return min(self.runs, size.total)


class _TimeIsUpError(Exception):
    pass
