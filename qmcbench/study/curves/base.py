"""What the curves of networks and of integrals share: seeds, errors, and the way along the schedule.

There are two ways to sample at every size of a schedule: extend one run, or start a new one at each size.
"""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Generic, TypeVar
from weakref import WeakSet

import numpy as np

from qmcbench.core.cache import content_hash
from qmcbench.core.registry import Named
from qmcbench.core.seeds import derive_seed
from qmcbench.core.threads import in_order
from qmcbench.integrals.samplers.base import Integrator, Sum
from qmcbench.samplers.base import Sampler
from qmcbench.samplers.tally import Tally
from qmcbench.sequences.base import Sequence
from qmcbench.study.labels import Labels
from qmcbench.study.problems import Problem

Sums = TypeVar("Sums", Tally, Sum)
"""What a piece of work returns, for a network or for an integral. The results of pieces add up."""
PiecesOfRun = Callable[[int, int, list[int]], Iterable[Callable[[], Sums]]]
"""Takes a run's size, its seed, and the smaller sizes at which a piece must end. Yields its pieces of work."""


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """What one repeat of one curve gives, in plain values that the journal can store.

    Every list but `notes` has one entry for each size.
    """

    seconds: list[float]
    """The time to reach each size from nothing, without the set-up."""
    setup_seconds: float = 0.0
    """The time to make the plan that all repeats share."""
    notes: list[str] = field(default_factory=list)
    """The sampler's warnings."""
    exact_work: tuple[str, int] | None = None
    """How exact inference does the sampler's work, if it does, and from which size."""
    log_evidence: list[float] | None = None
    """The estimate of ln Pr(e). Only weighted samples of a network with evidence give it, and `effective_samples`."""
    effective_samples: list[float] | None = None
    estimates: list[list[float]] | None = None
    """Kept in place of `errors` if the problem has no reference, since the errors then need all the repeats."""
    errors: list[float] | None = None
    point_seconds: float | None = None
    """The time to make one point. Only the first repeat measures it, and only if its sampler maps points."""


@dataclass(frozen=True)
class Checkpoint(Generic[Sums]):
    """Where a run stands at one size."""

    sums: Sums
    seconds: float
    """The time that it took to get here from nothing."""


def _extend_one_run(pieces: PiecesOfRun[Sums], sizes: list[int], seed: int, jobs: int) -> list[Checkpoint[Sums]]:
    """Each size adds samples to the one before, so the whole schedule costs only its largest size."""
    clock = _clock(jobs)
    began = clock()
    results = in_order(pieces(sizes[-1], seed, sizes[:-1]), jobs)
    checkpoints: list[Checkpoint[Sums]] = []
    for done, size in pairwise([0, *sizes]):
        sums = next(results)
        while sums.samples < size - done:
            sums += next(results)
        if checkpoints:
            sums = checkpoints[-1].sums + sums
        checkpoints.append(Checkpoint(sums, clock() - began))
    return checkpoints


def _restart_at_each_size(pieces: PiecesOfRun[Sums], sizes: list[int], seed: int, jobs: int) -> list[Checkpoint[Sums]]:
    """Each size is a run of its own, with a seed of its own."""
    clock = _clock(jobs)
    checkpoints = []
    for size in sizes:
        began = clock()
        sums = reduce(add, in_order(pieces(size, derive_seed(seed, size), []), jobs))
        checkpoints.append(Checkpoint(sums, clock() - began))
    return checkpoints


def _clock(jobs: int) -> Callable[[], float]:
    """A thread's own clock leaves out other tasks' time, but misses any work that it hands to other threads."""
    return time.thread_time if jobs == 1 else time.perf_counter


Part = Named[Sampler] | Named[Integrator] | Named[Sequence] | str
"""One part of a method. An estimator has no options, so it is only a name."""

_LARGEST_WARM_UP = 2**14
"""A warm-up does the first size twice. The limit trades a clean first timing against that wasted work."""
_warmed_up: "WeakSet[Curve]" = WeakSet()


@dataclass(frozen=True, eq=False)
class Curve:
    labels: Labels
    problem: Problem
    sizes: list[int]
    repeats: int
    seed: int
    """The config's seed, from which each repeat derives its own."""

    def measure(self, repeat: int, jobs: int = 1) -> Measurement:
        """Estimate at every size, and compare with the reference. Only the timings depend on `jobs`."""
        estimates, measurement = self._estimate(self._seed_of(repeat), jobs)
        if self.problem.reference is None:
            return replace(measurement, estimates=estimates.tolist())
        return replace(measurement, errors=self.problem.errors(estimates).tolist())

    def estimates(self, repeat: int) -> np.ndarray:
        """Return the estimates that `measure` rests on, one row a size, with no work that only a timing needs."""
        estimates, _ = self._estimate(self._seed_of(repeat), jobs=1, is_timed=False)
        return estimates

    def fingerprint(self) -> str:
        """Hash all that a measurement depends on."""
        reference = b"" if self.problem.reference is None else self.problem.reference.tobytes()
        return content_hash(self.parts(), self.problem.subject, self.sizes, self.seed, reference, self.problem.measure)

    def parts(self) -> tuple[Part, ...]:
        """Return the parts of the method. Seeds depend on their order."""
        raise NotImplementedError

    def _estimate(self, seed: int, jobs: int, is_timed: bool = True) -> tuple[np.ndarray, Measurement]:
        """Return the estimates, one row a size, and a measurement of all but their errors."""
        raise NotImplementedError

    def _seed_of(self, repeat: int) -> int:
        method = [part if isinstance(part, str) else part.identity for part in self.parts()]
        return derive_seed(self.seed, self.problem.identity, *method, repeat)

    def _sweep(self, pieces: PiecesOfRun[Sums], seed: int, extensible: bool, jobs: int) -> list[Checkpoint[Sums]]:
        """Sample at every size. A method is `extensible` if a longer run starts with the samples of a shorter one."""
        sweep = _extend_one_run if extensible else _restart_at_each_size
        if self not in _warmed_up and self.sizes[0] <= _LARGEST_WARM_UP:
            sweep(pieces, self.sizes[:1], seed, 1)  # so that loading compiled code is not timed as sampling
            _warmed_up.add(self)
        return sweep(pieces, self.sizes, seed, jobs)
