"""Running the rounds of one integral, with a record of what they cost and what they saw."""

import math
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from qmcbench.core.errors import located, quoted
from qmcbench.core.registry import Named
from qmcbench.core.seeds import derive_seed
from qmcbench.estimation.integral_trust import Estimate
from qmcbench.estimation.one_round import Clock, PiecesOfRun, RoundRunner
from qmcbench.estimation.round_sizes import RoundSize
from qmcbench.estimation.stopping import StoppedBy
from qmcbench.integrals.functions.base import Integrand
from qmcbench.integrals.jumps import SEARCH_COST, Jumps, find_jumps
from qmcbench.integrals.profile import Profile, Span
from qmcbench.integrals.samplers.base import Integrator, Rule, block_size
from qmcbench.sequences.base import Points, Sequence


def check_method(integrand: Integrand, sampler: Named[Integrator], sequence: Named[Sequence], total: int) -> None:
    with located(f"sampler {quoted(sampler.label)} with sequence {quoted(sequence.label)}"):
        sampler.component.check(integrand, sequence.component, total)


class Attempt(NamedTuple):
    estimate: Estimate | None
    """None if no run ended."""
    cut_short_by: StoppedBy | None


class IntegralRounds:
    def __init__(
        self, integrand: Integrand, sequence: Named[Sequence], runs: int, seed: int, jobs: int, clock: Clock
    ) -> None:
        self.runs = runs
        self.clock = clock
        self.evaluations = 0
        self.ever_seen = Span()
        """Of the integrand's values in all rounds, learning included."""
        self.jumps: Jumps | None = None
        self._integrand = integrand
        self._sequence = sequence
        self._seed = seed
        self._jobs = jobs
        self._rounds_of_size: Counter[int] = Counter()
        self._lock = threading.Lock()

    def run(self, sampler: Named[Integrator], size: RoundSize, deadline: float = math.inf) -> Attempt:
        """Run a round that is independent of all others."""
        check_method(self._integrand, sampler, self._sequence, size.total)
        watched = _Watched(self._integrand)
        start = partial(self._start, sampler.component, watched, deadline)
        try:
            ran = RoundRunner(start, self.runs, self._jobs, self.clock).run(size, deadline)
        except _LearningTooLongError:
            return Attempt(None, "seconds")
        self.ever_seen = self.ever_seen.joined(watched.seen)
        if not ran.runs:
            return Attempt(None, ran.cut_short_by)
        seconds = ran.seconds * self.runs / len(ran.runs)
        return Attempt(Estimate(sampler, size.total, seconds, ran.runs, watched.seen, self.jumps), ran.cut_short_by)

    def search_for_jumps(self) -> None:
        self.evaluations += SEARCH_COST
        self.jumps = find_jumps(self._integrand, derive_seed(self._seed, "jumps"))

    def _start(self, sampler: Integrator, watched: "_Watched", deadline: float, total: int) -> PiecesOfRun[Profile]:
        repeat = self._rounds_of_size[total]
        self._rounds_of_size[total] += 1
        seed = derive_seed(self._seed, "repeat", repeat) if repeat else self._seed

        watched.before_call = partial(self._charge_learning, deadline)
        rule = sampler.rule(watched, total, self.runs, derive_seed(seed, total))
        watched.before_call = None
        self.ever_seen = self.ever_seen.joined(watched.seen)
        watched.seen = Span()

        def pieces(number: int) -> Iterator[Callable[[], Profile]]:
            points = self._sequence.component.points(len(watched.box), rule.size, derive_seed(seed, total, number))
            block = block_size(points.dimension)
            for first in range(0, rule.size, block):
                yield partial(self._profile, rule, points, first, min(block, rule.size - first))

        return pieces

    def _charge_learning(self, deadline: float, count: int) -> None:
        if self.clock() > deadline:
            raise _LearningTooLongError
        self.evaluations += count

    def _profile(self, rule: Rule, points: Points, first: int, count: int) -> Profile:
        with self._lock:
            self.evaluations += count
        return Profile.of(rule.values(points.block(first, count), first))


class _Watched(Integrand):
    """An integrand that notes the span of its values, which a sampler's weights would hide."""

    def __init__(self, integrand: Integrand) -> None:
        self.seen = Span()
        self.before_call: Callable[[int], None] | None = None
        """Takes the number of points."""
        self._integrand = integrand
        self._lock = threading.Lock()

    def __getattr__(self, name: str) -> object:
        """An installed sampler may read the options of the integrand."""
        return getattr(self._integrand, name)

    @property
    def box(self) -> list[tuple[float, float]]:
        return self._integrand.box

    @property
    def true_value(self) -> float | None:
        return self._integrand.true_value

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._watch(self._integrand, x, count=len(x))

    def on_cube(self, points: np.ndarray) -> np.ndarray:
        return self._watch(self._integrand.on_cube, points, count=points.shape[1])

    def _watch(self, function: Callable[[np.ndarray], np.ndarray], points: np.ndarray, count: int) -> np.ndarray:
        if self.before_call:
            self.before_call(count)
        values = function(points)
        span = Span.of(values)
        with self._lock:
            self.seen = self.seen.joined(span)
        return values


class _LearningTooLongError(Exception):
    pass
