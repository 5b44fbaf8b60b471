"""The runs of one method on one query, as a source for the driver of rounds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmcbench.core.errors import InputError, quoted
from qmcbench.core.seeds import derive_seed
from qmcbench.core.shares import power_of_two_below, share_of
from qmcbench.estimation.intervals import RUNS, Pooled, pool
from qmcbench.estimation.networks import trust
from qmcbench.estimation.networks.choice import Choice
from qmcbench.estimation.sequential import FIRST_ROUND, Driver, Outcome, Round, Source, Stop, stopwatch
from qmcbench.model.query import Query
from qmcbench.samplers.base import Piece
from qmcbench.samplers.tally import Tally

_FIRST_ROUND_SHARE = 1 / 16
"""The first round has no deadline, so it is kept to this share of the time, by the plan's rough forecast."""
_SLOW_ROUND_SHARE = 0.2
_ONLY_ROUND_SHARE = 0.6
"""Where even the smallest round is slow, a trial round would take the time that the answer needs. So the first is
planned as the only one, with a margin for the forecast."""


class Widest(NamedTuple):
    """The value that is furthest from a tolerance."""

    half_width: float
    what: str
    """What a message calls it."""
    seconds_needed: float | None = None


@dataclass(frozen=True)
class Request:
    """What is asked, whichever method answers it."""

    query: Query
    nodes: list[int]
    seed: int
    jobs: int
    relative: bool = False
    """Whether a tolerance is a share of each value."""
    only_held: tuple[int, ...] = ()
    """If there are any, a tolerance holds for these nodes alone."""

    @cached_property
    def held(self) -> set[int]:
        return set(self.only_held or self.nodes)

    @cached_property
    def watched(self) -> np.ndarray:
        """The places of the states of `nodes` in the flat vector."""
        return self._places(self.nodes)

    def widths_held(self, pooled: Pooled) -> np.ndarray:
        """Return the half-widths of the marginals that a tolerance holds for, in its terms."""
        assert pooled.half_widths is not None
        query = self.query
        values, widths = pooled.marginals.copy(), pooled.half_widths.copy()
        for node, (_, offset, scale) in query.expectations.items():
            if self.relative and query.network.sizes[node]:
                values[query.slots[node]] = abs(offset / scale + values[query.slots[node]][-1])
        if self.relative:  # no share of 0 can be reached
            np.divide(widths, values, out=widths, where=values > 0)
        return widths[self._places([node for node in self.nodes if node in self.held])]

    def widest_marginal(self, pooled: Pooled) -> Widest:
        query, widths = self.query, self.widths_held(pooled)
        if not len(widths):
            return Widest(0.0, "no probability")
        states = [(node, state) for node in self.nodes if node in self.held for state in query.network.states[node]]
        node, state = states[widths.argmax()]
        if node in query.expectations:
            return Widest(float(widths.max()), query.title(node))
        return Widest(float(widths.max()), f"the probability of {quoted(f'{query.network.nodes[node]}={state}')}")

    def _places(self, nodes: list[int]) -> np.ndarray:
        places = np.arange(self.query.length)
        return np.concatenate([places[:0], *(places[self.query.slots[node]] for node in nodes)])


def sample(request: Request, choice: Choice, stop: Stop) -> tuple[Pooled, Outcome[Tally]]:
    source = NetworkRuns(request, choice)
    source.check(stop)
    outcome = Driver([source], stop, stopwatch(), request.jobs).run()
    return pool(choice.plan, outcome.best.runs), outcome


class NetworkRuns(Source[Tally]):
    def __init__(self, request: Request, choice: Choice) -> None:
        self._request, self._method = request, choice.method
        self._sequence = choice.method.sequence.component
        self._plan = choice.plan.one_chain()
        self.run_count = (choice.plan.chains or RUNS) if self._sequence.randomised else 1

    def check(self, stop: Stop) -> None:
        """Refuse a limit that this method cannot work to, before any sampling."""
        if stop.tolerance and self.run_count == 1:
            raise InputError(
                "a tolerance needs error bars, and one fixed run has none. Use 'scrambled-sobol', or more chains."
            )
        if stop.n or not stop.open_ended:
            self._method.check_size(self._request.query, math.ceil(stop.most_samples / self.run_count))

    def first_size(self, stop: Stop) -> int:
        has_every_size = self._sequence.extensible or self._sequence.randomised
        if not (stop.open_ended or has_every_size):
            return stop.most_samples
        return min(stop.most_samples, self._affordable_first_size(stop.seconds))

    def _affordable_first_size(self, seconds: float | None) -> int:
        plan = self._plan
        if seconds is None or not plan.seconds_a_sample:
            return FIRST_ROUND
        overhead = RUNS * plan.seconds_a_run
        if overhead > _SLOW_ROUND_SHARE * seconds:
            return max(RUNS, int((_ONLY_ROUND_SHARE * seconds - overhead) / plan.seconds_a_sample))
        affordable = int(_FIRST_ROUND_SHARE * seconds / plan.seconds_a_sample)
        return min(FIRST_ROUND, power_of_two_below(max(RUNS, affordable)))

    def runs(self, total: int, repeat: int, deadline: float) -> Iterator[Iterator[Piece]]:
        count = min(self.run_count, total)
        sizes = [share_of(total, count, number) for number in range(count)]
        for size in set(sizes):
            self._method.check_size(self._request.query, size)
        for number, size in enumerate(sizes, start=repeat * count):
            yield self._plan.pieces(self._sequence, size, derive_seed(self._request.seed, total, number))

    def half_width(self, latest: Round[Tally]) -> float:
        """A tolerance is not met by runs that are in doubt, or that a few more samples could prove sound."""
        plan, watched = self._plan, self._request.watched
        pooled = pool(plan, latest.runs)
        if pooled.half_widths is None or plan.diagnose(latest.runs, self._request.nodes):
            return math.inf
        needed = trust.samples_for_proof(plan.log_bound, pooled.tally.log_evidence)
        if needed <= trust.MOST_SAMPLES_FOR_PROOF and not trust.is_proved(plan.log_bound, pooled, watched):
            return math.inf
        return float(self._request.widths_held(pooled).max(initial=0))
