"""The runs of one sampler on one integral, as a source for the driver of rounds."""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from qmcbench.core.errors import InputError, located, match_name, quoted
from qmcbench.core.registry import Named
from qmcbench.core.seeds import derive_seed
from qmcbench.core.shares import blocks
from qmcbench.estimation.integrals.trust import MEAN, MEDIAN, Estimate
from qmcbench.estimation.intervals import RUNS
from qmcbench.estimation.sequential import FIRST_ROUND, Clock, Round, Source, Stop, TimeIsUpError
from qmcbench.integrals.functions.base import Integrand
from qmcbench.integrals.jumps import SEARCH_COST, Jumps, find_jumps
from qmcbench.integrals.profile import Profile, Span
from qmcbench.integrals.samplers.base import Integrator, Rule, block_size
from qmcbench.samplers.base import COUNT
from qmcbench.sequences.base import Points, Sequence

_FIRST_TIMED_ROUND = 64
"""Nothing cuts the first round short, so toward a time it is small enough for a slow integrand."""
_HANDICAP_OF_LEARNING = 1.5
"""A learned map must win by this factor, since the plain mean gains more from each growth of a smooth integral."""
_SPARSE_SHARE, _WITHIN_REACH = 1e-3, 4
"""A round is hopeless if less than that share of it is effective, and its half-width is over this many tolerances.
So sparse a sample gains only as √N."""
_ROOM_FOR_A_SEARCH = 4
"""Jumps are searched for only if this many times the cost is left, of both the evaluations and the time."""


def check_method(integrand: Integrand, sampler: Named[Integrator], sequence: Named[Sequence], total: int) -> None:
    with located(f"sampler {quoted(sampler.label)} with sequence {quoted(sequence.label)}"):
        sampler.component.check(integrand, sequence.component, total)


def estimator_named(name: str, sequence: Named[Sequence]) -> str:
    """The mean also goes by `COUNT`, as it does for networks and in the tables of a study."""
    if match_name(name, (MEAN, MEDIAN, COUNT), "estimator of an integral") != MEDIAN:
        return MEAN
    if not sequence.component.randomised:
        raise InputError(
            f"a median needs runs that differ, and {quoted(sequence.label)} is not randomised. Use 'scrambled-sobol'."
        )
    return MEDIAN


@dataclass
class Integration:
    """What is asked, and all that the rounds of every sampler have cost and seen so far."""

    integrand: Integrand
    sequence: Named[Sequence]
    stop: Stop
    relative: bool
    seed: int
    clock: Clock
    estimator: str = MEAN
    evaluations: int = 0
    ever_seen: Span = field(default_factory=Span)
    """Of the integrand's values, learning included."""
    jumps: Jumps | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class IntegralRuns(Source[Profile]):
    def __init__(self, integration: Integration, sampler: Named[Integrator]) -> None:
        self.sampler = sampler
        self.run_count = min(RUNS, integration.stop.most_samples) if integration.sequence.component.randomised else 1
        self._integration = integration
        self._seen: dict[int, Span] = defaultdict(Span)
        """For each size, the span of the integrand's values at the runs' points."""

    @property
    def spent(self) -> int:
        return self._integration.evaluations

    def first_size(self, stop: Stop) -> int:
        if not stop.open_ended:
            return stop.most_samples
        return min(_FIRST_TIMED_ROUND if stop.seconds else FIRST_ROUND, stop.most_samples)

    def runs(self, total: int, repeat: int, deadline: float) -> Iterator[Iterator[Callable[[], Profile]]]:
        integration = self._integration
        check_method(integration.integrand, self.sampler, integration.sequence, total)
        seed = derive_seed(integration.seed, "repeat", repeat) if repeat else integration.seed
        watched = _Watched(integration, deadline)
        rule = self.sampler.component.rule(watched, total, self.run_count, derive_seed(seed, total))
        watched.end_learning()
        for number in range(self.run_count):
            points = integration.sequence.component.points(
                len(watched.box), rule.size, derive_seed(seed, total, number)
            )
            ranges = blocks(rule.size, block_size(points.dimension))
            yield (partial(self._profile, watched, total, rule, points, *block) for block in ranges)

    def _profile(self, watched: "_Watched", total: int, rule: Rule, points: Points, start: int, stop: int) -> Profile:
        with self._integration.lock:
            self._integration.evaluations += stop - start
        values = rule.values(points.block(start, stop - start), start)
        with self._integration.lock:
            self._seen[total] = self._seen[total].joined(watched.seen)
        return Profile.of(values)

    def estimate(self, latest: Round[Profile]) -> Estimate:
        integration = self._integration
        seen = self._seen[latest.total]
        return Estimate(
            latest.runs, self.run_count, seen, integration.ever_seen, integration.jumps, integration.estimator
        )

    def half_width(self, latest: Round[Profile]) -> float:
        """The small rounds that open the way to a time are too rough to meet a tolerance."""
        if latest.total < min(FIRST_ROUND, self._integration.stop.most_samples):
            return math.inf
        estimate = self.estimate(latest)
        return math.inf if estimate.doubt else estimate.half_width_for(self._integration.relative)

    def between_rounds(self, latest: Round[Profile], samples_left: int, seconds_left: float) -> None:
        integration = self._integration
        needed = _ROOM_FOR_A_SEARCH * SEARCH_COST
        is_affordable = needed <= samples_left and needed * latest.seconds / latest.total < seconds_left
        if integration.jumps is None and self.run_count > 1 and is_affordable:
            integration.evaluations += SEARCH_COST
            integration.jumps = find_jumps(integration.integrand, derive_seed(integration.seed, "jumps"))

    def is_hopeless(self, latest: Round[Profile], stop: Stop) -> bool:
        half_width, whole = self.half_width(latest), self.estimate(latest).whole
        if half_width == math.inf:
            return True
        is_sparse = whole.effective_points < _SPARSE_SHARE * whole.samples
        return is_sparse and half_width > _WITHIN_REACH * (stop.tolerance or math.inf)

    def rank(self, latest: Round[Profile]) -> tuple[float, ...]:
        """The narrower error bar for the same cost wins. If neither is trusted, the more effective points do."""
        (width,) = super().rank(latest)
        if self.sampler.component.learns:
            width *= _HANDICAP_OF_LEARNING
        return width, -self.estimate(latest).whole.effective_points


class _Watched(Integrand):
    """The integrand of one round. It notes the span of its values, which a sampler's weights would hide.

    Until the sampler has learned, it also counts the evaluations and keeps the deadline.
    """

    def __init__(self, integration: Integration, deadline: float) -> None:
        self.seen = Span()
        self._integration = integration
        self._deadline = deadline
        self._is_learning = True

    def end_learning(self) -> None:
        self._is_learning = False
        self.seen = Span()

    def __getattr__(self, name: str) -> object:
        """An installed sampler may read the options of the integrand."""
        return getattr(self._integration.integrand, name)

    @property
    def box(self) -> list[tuple[float, float]]:
        return self._integration.integrand.box

    def on_cube(self, points: np.ndarray) -> np.ndarray:
        integration = self._integration
        if self._is_learning:
            if integration.clock() > self._deadline:
                raise TimeIsUpError
            integration.evaluations += points.shape[1]
        values = integration.integrand.on_cube(points)
        span = Span.of(values)
        with integration.lock:
            self.seen = self.seen.joined(span)
            integration.ever_seen = integration.ever_seen.joined(span)
        return values
