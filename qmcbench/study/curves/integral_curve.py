"""The curve of one sampler and sequence on an integral, and that of the median of its runs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qmcbench.core.registry import Named
from qmcbench.core.seeds import derive_seed
from qmcbench.estimation.integrals.trust import MEDIAN
from qmcbench.estimation.intervals import RUNS
from qmcbench.integrals.samplers.base import Integrator, Sum
from qmcbench.sequences.base import Sequence
from qmcbench.study.curves.base import Curve, Measurement, Part
from qmcbench.study.problems import IntegralProblem


@dataclass(frozen=True, eq=False)
class IntegralCurve(Curve):
    problem: IntegralProblem
    sampler: Named[Integrator]
    sequence: Named[Sequence]

    def parts(self) -> tuple[Part, ...]:
        return self.sampler, self.sequence

    def _estimate(self, seed: int, jobs: int, is_timed: bool = True) -> tuple[np.ndarray, Measurement]:
        extensible = self.sequence.component.extensible and not self.sampler.component.learns
        checkpoints = self._sweep(self._pieces, seed, extensible, jobs)
        estimates = np.array([[checkpoint.sums.mean] for checkpoint in checkpoints])
        return estimates, Measurement(seconds=[checkpoint.seconds for checkpoint in checkpoints])

    def _pieces(self, total: int, seed: int, pauses: list[int]) -> Iterator[Callable[[], Sum]]:
        integrand = self.problem.subject.component
        runs = 1  # each repeat learns a rule of its own
        rule = self.sampler.component.rule(integrand, total, runs, derive_seed(seed, "learning"))
        points = self.sequence.component.points(len(integrand.box), rule.size, seed)
        return rule.pieces(points, pauses)


@dataclass(frozen=True, eq=False)
class MedianCurve(IntegralCurve):
    """`RUNS` independent runs share each size, so the median costs as many evaluations as one plain run."""

    def parts(self) -> tuple[Part, ...]:
        return *super().parts(), MEDIAN

    @cached_property
    def _one_run(self) -> IntegralCurve:
        sizes = [size // RUNS for size in self.sizes]
        return IntegralCurve(self.labels, self.problem, sizes, self.repeats, self.seed, self.sampler, self.sequence)

    def _estimate(self, seed: int, jobs: int, is_timed: bool = True) -> tuple[np.ndarray, Measurement]:
        estimates, measurements = zip(*(self._one_run._estimate(derive_seed(seed, run), jobs) for run in range(RUNS)))
        seconds = np.sum([measurement.seconds for measurement in measurements], axis=0)
        return np.median(estimates, axis=0), Measurement(seconds=seconds.tolist())
