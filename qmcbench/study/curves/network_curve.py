"""The curve of one sampler, sequence and estimator on a network, with the cost of its plan and its points."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from qmcbench.core.cache import content_hash
from qmcbench.core.seeds import derive_seed
from qmcbench.samplers.base import Plan
from qmcbench.samplers.combination import Method
from qmcbench.sequences.base import Sequence
from qmcbench.study.curves.base import Curve, Measurement, Part
from qmcbench.study.problems import NetworkProblem

_KEPT_PLANS = 8
"""Tasks run problem by problem, so few plans are in use at once. More would hold memory, and fewer be made again."""
_LONGEST_RETIMED_SECONDS = 20
"""Up to here a plan is made twice for a clean timing. The limit trades that timing against the wait."""

# These are judgements: a larger block hides the cost of the call better, and adds more time to every curve.
_TIMED_COORDINATES = 2**20
"""4 MiB in fixed point. With much less, Sobol's cost would be that of starting each coordinate."""
_FEWEST_POINTS = 1024
"""So that a wide network still spreads the cost of starting each coordinate over many points."""
_MOST_POINTS_OF_A_FIXED_SET = 4096
_TRIALS = 3
"""The fastest counts: the first may load code, and any may be disturbed."""


@dataclass(frozen=True, eq=False)
class NetworkCurve(Curve):
    problem: NetworkProblem
    method: Method

    def measure(self, repeat: int, jobs: int = 1) -> Measurement:
        measurement = super().measure(repeat, jobs)
        if repeat == 0 and self.method.sampler.component.dimension(self.problem.subject, self.method.estimator):
            dimension = len(self.problem.subject.free)
            seconds = _seconds_per_point(self.method.sequence.component, dimension, self.sizes[0])
            return replace(measurement, point_seconds=seconds)
        return measurement

    def parts(self) -> tuple[Part, ...]:
        return self.method.sampler, self.method.sequence, self.method.estimator

    def _estimate(self, seed: int, jobs: int, is_timed: bool = True) -> tuple[np.ndarray, Measurement]:
        query = self.problem.subject
        sequence = self.method.sequence.component
        # This seed leaves out the repeat and the sequence, so that they all share one plan.
        plan_seed = derive_seed(self.seed, self.problem.identity)
        shared = _shared_plan(content_hash(query, self.method.sampler, self.method.estimator, plan_seed))
        plan = shared.get(partial(self.method.plan, query, plan_seed), is_timed)

        extensible = plan.extensible and sequence.extensible
        checkpoints = self._sweep(partial(plan.pieces, sequence), seed, extensible, jobs)
        tallies = [checkpoint.sums for checkpoint in checkpoints]

        estimates = np.array([plan.estimates(tally) for tally in tallies])
        has_weights = bool(query.evidence) and plan.has_weights
        work = plan.exact_work(tallies[-1:], self.sizes)
        return estimates, Measurement(
            seconds=[checkpoint.seconds for checkpoint in checkpoints],
            setup_seconds=shared.seconds[-1],
            notes=list(plan.notes),
            exact_work=(work.cause, work.from_n) if work else None,
            log_evidence=[tally.log_evidence + query.log_scale for tally in tallies] if has_weights else None,
            effective_samples=[tally.effective_samples for tally in tallies] if has_weights else None,
        )


class _SharedPlan:
    """The first task that needs a plan makes it, and the others share it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._plan: Plan | None = None
        self.seconds: list[float] = []
        """Of each time that it was made. The first includes compiling or loading code."""

    def get(self, make: Callable[[], Plan], is_timed: bool) -> Plan:
        with self._lock:
            if self._plan is None:
                self._plan = self._timed(make)
            if is_timed and len(self.seconds) == 1 and self.seconds[0] <= _LONGEST_RETIMED_SECONDS:
                self._plan = self._timed(make)
            return self._plan

    def _timed(self, make: Callable[[], Plan]) -> Plan:
        began = time.thread_time()
        plan = make()
        self.seconds.append(time.thread_time() - began)
        return plan


@lru_cache(maxsize=_KEPT_PLANS)
def _shared_plan(key: str) -> _SharedPlan:
    return _SharedPlan()


def _seconds_per_point(sequence: Sequence, dimension: int, size: int) -> float:
    """Time one point, in the samplers' fixed point. A sequence that is not extensible is timed on a set of `size`."""
    if sequence.extensible:
        count = max(_FEWEST_POINTS, _TIMED_COORDINATES // dimension)
        total = count
    else:
        count = min(size, _MOST_POINTS_OF_A_FIXED_SET)
        total = size
    any_seed = 0
    points = sequence.points(dimension, total, any_seed)
    block = np.empty((dimension, count), np.int32)
    fastest = math.inf
    for _ in range(_TRIALS):
        began = time.thread_time()
        points.fill(0, block)
        fastest = min(fastest, time.thread_time() - began)
    return fastest / count
