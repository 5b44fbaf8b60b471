"""A curve is one method on one problem. Measuring one repeat of it is a pure task."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import add
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np

from qmcbench.core.cache import content_hash
from qmcbench.core.registry import Named
from qmcbench.core.seeds import derive_seed
from qmcbench.core.threads import in_order
from qmcbench.integrals.functions.base import Integrand
from qmcbench.integrals.samplers.base import Integrator
from qmcbench.model.query import Query
from qmcbench.samplers.base import MapsPoints, Plan, RunsChains
from qmcbench.samplers.combination import Method
from qmcbench.sequences.base import Sequence
from qmcbench.study.problems import Problem

Measurement = dict[str, Any]
"""Plain JSON. Lists have one entry for each size."""

_TIMED_COORDINATES = 2**17
_QUICK_SECONDS = 20
_WARM_UP_SAMPLES = 2**14
_warmed: "WeakSet[Curve]" = WeakSet()


class Labels(NamedTuple):
    problem: str
    sampler: str
    sequence: str
    estimator: str


@dataclass(frozen=True, eq=False)
class Curve:
    labels: Labels
    problem: Problem
    sizes: list[int]
    repeats: int
    seed: int

    def measure(self, repeat: int, jobs: int = 1) -> Measurement:
        estimates, measurement = self._estimate(
            derive_seed(self.seed, self.problem.identity, *self._method(), repeat), jobs
        )
        if self.problem.reference is None:
            return measurement | {"estimates": estimates.tolist()}
        return measurement | {"errors": self.problem.errors(estimates).tolist()}

    def fingerprint(self) -> str:
        """Hash all that a measurement depends on."""
        reference = self.problem.reference
        return content_hash(
            self.parts(), self.problem.subject, self.sizes, self.seed, b"" if reference is None else reference.tobytes()
        )

    def _method(self) -> tuple[str, ...]:
        return tuple(part if isinstance(part, str) else part.identity for part in self.parts())

    def parts(self) -> tuple[Named[Any] | str, ...]:
        raise NotImplementedError

    def _estimate(self, seed: int, jobs: int) -> tuple[np.ndarray, Measurement]:
        raise NotImplementedError

    def _along_schedule(
        self, start_run: Callable[[int], Callable[[int, int], Iterable[Callable[[], Any]]]], extensible: bool, jobs: int
    ) -> Iterator[tuple[Any, float]]:
        """Yield the sum of the pieces at each size, and the seconds that it took from nothing."""
        run, whole, done, seconds = None, None, 0, 0.0
        clock = time.thread_time if jobs == 1 else time.perf_counter  # so that other tasks' time does not count
        if self not in _warmed and self.sizes[0] <= _WARM_UP_SAMPLES:
            reduce(add, in_order(start_run(self.sizes[0])(0, self.sizes[0]), 1))  # loads the compiled code, untimed
            _warmed.add(self)
        for size in self.sizes:
            began = clock()
            if run is None or not extensible:
                run, whole, done, seconds = start_run(self.sizes[-1] if extensible else size), None, 0, 0.0
            part = reduce(add, in_order(run(done, size), jobs))
            whole, done = part if whole is None else whole + part, size
            seconds += clock() - began
            yield whole, seconds


@dataclass(frozen=True, eq=False)
class NetworkCurve(Curve):
    query: Query
    method: Method

    def parts(self) -> tuple[Named[Any] | str, ...]:
        return self.method.sampler, self.method.sequence, self.method.estimator

    def _estimate(self, seed: int, jobs: int) -> tuple[np.ndarray, Measurement]:
        sequence, plan_seed = self.method.sequence.component, derive_seed(self.seed, self.problem.identity)
        shared = _shared_plan(content_hash(self.query, self.method.sampler, self.method.estimator, plan_seed))
        plan, setup_seconds = shared.get(lambda: self.method.plan(self.query, plan_seed))
        extensible = plan.extensible and sequence.extensible
        tallies, seconds = zip(
            *self._along_schedule(
                lambda total: plan.start(sequence, total, seed if extensible else derive_seed(seed, total)),
                extensible,
                jobs,
            )
        )
        measurement = {"seconds": seconds, "setup_seconds": setup_seconds, "notes": plan.notes}
        if self.query.evidence and not isinstance(plan, RunsChains):
            measurement["log_evidence"] = [tally.log_evidence for tally in tallies]
            measurement["effective_samples"] = [tally.effective_samples for tally in tallies]
        return np.array([plan.marginals(tally) for tally in tallies]), measurement

    def measure(self, repeat: int, jobs: int = 1) -> Measurement:
        measurement = super().measure(repeat, jobs)
        if repeat == 0 and isinstance(self.method.sampler.component, MapsPoints):
            measurement["point_seconds"] = _point_seconds(
                self.method.sequence.component, len(self.query.free), self.sizes[0]
            )
        return measurement


@dataclass(frozen=True, eq=False)
class IntegralCurve(Curve):
    integrand: Integrand
    sampler: Named[Integrator]
    sequence: Named[Sequence]

    def parts(self) -> tuple[Named[Any] | str, ...]:
        return self.sampler, self.sequence

    def _estimate(self, seed: int, jobs: int) -> tuple[np.ndarray, Measurement]:
        integrator, sequence = self.sampler.component, self.sequence.component
        extensible = sequence.extensible and not integrator.learns

        def start_run(total: int) -> Callable[[int, int], Iterable[Callable[[], Any]]]:
            run_seed = seed if extensible else derive_seed(seed, total)
            rule = integrator.rule(self.integrand, total, 1, derive_seed(run_seed, "learning"))
            points = sequence.points(len(self.integrand.box), rule.size, run_seed)
            return lambda start, stop: rule.pieces(points, start, min(stop, rule.size))

        sums, seconds = zip(*self._along_schedule(start_run, extensible, jobs))
        return np.array([[whole.mean] for whole in sums]), {"seconds": seconds, "setup_seconds": 0.0, "notes": []}


class _SharedPlan:
    """A plan that the first task to need it makes, and the time that this takes."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._made: tuple[Plan, float] | None = None

    def get(self, make: Callable[[], Plan]) -> tuple[Plan, float]:
        with self._lock:
            if self._made is None:
                # A first call also compiles or loads code, so it is timed again unless it is very slow.
                for _ in range(2):
                    began = time.thread_time()
                    self._made = make(), time.thread_time() - began
                    if self._made[1] > _QUICK_SECONDS:
                        break
            assert self._made is not None
            return self._made


@lru_cache(maxsize=8)
def _shared_plan(key: str) -> _SharedPlan:
    return _SharedPlan()


def _point_seconds(sequence: Sequence, dimension: int, total: int) -> float:
    """Time one point, written out as doubles."""
    count = max(1024, _TIMED_COORDINATES // dimension) if sequence.extensible else min(total, 4096)
    points, out, fastest = (
        sequence.points(dimension, count if sequence.extensible else total, 0),
        np.empty((dimension, count)),
        np.inf,
    )
    for _ in range(3):
        began = time.thread_time()
        points.fill(0, out)
        fastest = min(fastest, time.thread_time() - began)
    return fastest / count
