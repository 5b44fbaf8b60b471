"""The stopping loop of an integral: grow the rounds, keep the better sampler, and confirm a tolerance."""

import math
from dataclasses import dataclass, field, replace

from qmcbench.core.registry import Named
from qmcbench.estimation.integral_rounds import IntegralRounds
from qmcbench.estimation.integral_trust import Estimate
from qmcbench.estimation.round_sizes import FIRST_ROUND, RoundPlanner, RoundSize
from qmcbench.estimation.stopping import FinishedRound, History, Stop, StoppedBy
from qmcbench.integrals.jumps import SEARCH_COST
from qmcbench.integrals.samplers.base import Integrator

_FIRST_TIMED_ROUND = 64
"""Nothing cuts the first round short, so toward a time it is small enough for a slow integrand."""
_OPENING_GROWTHS = (8, 4, 2)
"""From there up to the planner's first size, by the largest of these that leaves time for as much again."""
_GROWTH_FOR_A_CONTEST = 8
"""The other sampler is tried only before a round this much larger, so a lost contest adds an eighth at most."""
_HANDICAP_OF_LEARNING = 1.5
"""A learned map must win by this factor, since the plain mean gains more from each growth of a smooth integral."""
_GIVE_UP_SAMPLES = 2**24
_SPARSE_SHARE = 1e-3
_WITHIN_REACH = 4
"""With only a tolerance to stop at, a round of that size ends the work if less than that share of it is effective
and its half-width is over this many tolerances. So sparse a sample gains only as √N, and more would take minutes."""
_ROOM_FOR_A_SEARCH = 4
"""Jumps are searched for only if this many times the cost is left, of both the evaluations and the time."""


@dataclass
class Search:
    rounds: IntegralRounds
    samplers: list[Named[Integrator]]
    """The first starts, and the others may take over."""
    stop: Stop
    relative: bool
    best: Estimate = field(init=False)
    """The answer so far."""
    _tried: set[tuple[str, int]] = field(default_factory=set, init=False)
    """Each sampler's label, with each size that it has had a contest at."""

    def run(self) -> StoppedBy:
        first = self.rounds.run(self.samplers[0], self._first_size())
        if first.estimate is None or 2 * len(first.estimate.runs) < self.rounds.runs:
            raise KeyboardInterrupt
        self.best = first.estimate
        if first.cut_short_by or not self.stop.open_ended:
            return first.cut_short_by or "n"
        try:
            while not (reason := self._step()):
                pass
        except _CutShortError as error:
            return error.reason
        except KeyboardInterrupt:
            return "interrupt"
        return reason

    def doubt(self, estimate: Estimate) -> str | None:
        return estimate.doubt(self.rounds.ever_seen)

    def shortfall(self, estimate: Estimate) -> float:
        """Return what the tolerance is compared with. An error bar that is not trusted meets none."""
        if estimate.half_width is None or self.doubt(estimate):
            return math.inf
        if self.relative and estimate.value:
            return estimate.half_width / abs(estimate.value)
        return estimate.half_width

    def _step(self) -> StoppedBy | None:
        """Run the next round, or return why there is none."""
        self._search_for_jumps()
        if self._meets_tolerance():
            if self._room() < self.best.total:
                return "n"
            self._repeat()
            if self._meets_tolerance():
                return "tolerance"
        if reason := self.stop.reason(self._history(), self.rounds.clock()):
            return reason
        if self.is_out_of_reach():
            return "n"
        size = self._next_size()
        if size is None:
            self._repeat()  # no larger round fits, so more runs of this size use up the time
        elif rival := self._untried_rival(size):
            self._contest(rival)
        else:
            self._grow(size)
        return None

    def _meets_tolerance(self) -> bool:
        if self.stop.tolerance is None:
            return False
        is_opening = self.best.total < min(FIRST_ROUND, self.stop.most_samples)
        return not is_opening and self.shortfall(self.best) <= self.stop.tolerance

    def is_out_of_reach(self) -> bool:
        stop, best = self.stop, self.best
        if stop.tolerance is None or stop.n or stop.seconds or best.total < _GIVE_UP_SAMPLES:
            return False
        is_sparse = best.whole.effective_points < _SPARSE_SHARE * best.whole.samples
        return is_sparse and self.shortfall(best) > _WITHIN_REACH * stop.tolerance

    def _room(self) -> int:
        return self.stop.most_samples - self.rounds.evaluations

    def _history(self) -> History:
        """The planner reads the latest round, and the evaluations of all else, which stand here as one round."""
        best = self.best
        all_else = FinishedRound(self.rounds.evaluations - best.total, seconds=0.0, half_width=math.inf)
        is_judged = self.stop.tolerance and best.total >= FIRST_ROUND
        return [all_else, FinishedRound(best.total, best.seconds, self.shortfall(best) if is_judged else math.inf)]

    def _first_size(self) -> RoundSize:
        if self.stop.seconds is None:
            return RoundPlanner(self.stop).first_size()
        return RoundSize(min(_FIRST_TIMED_ROUND, self.stop.most_samples))

    def _next_size(self) -> RoundSize | None:
        if self.best.total >= FIRST_ROUND:
            size = RoundPlanner(self.stop).next_size(self._history(), self.rounds.clock())
            return size if size and size.total > self.best.total else None
        for growth in _OPENING_GROWTHS:
            total = growth * self.best.total
            if self._has_time_for(2 * total):
                return RoundSize(min(total, FIRST_ROUND, self._room()))
        return None

    def _has_time_for(self, evaluations: int) -> bool:
        return evaluations * self.best.seconds / self.best.total < self.stop.seconds_left(self.rounds.clock())

    def _search_for_jumps(self) -> None:
        if self.rounds.jumps or self.best.half_width is None:
            return
        needed = _ROOM_FOR_A_SEARCH * SEARCH_COST
        if needed <= self._room() and self._has_time_for(needed):
            self.rounds.search_for_jumps()
            self.best = replace(self.best, jumps=self.rounds.jumps)

    def _untried_rival(self, next_size: RoundSize) -> Named[Integrator] | None:
        total = self.best.total
        if total < FIRST_ROUND or next_size.total < _GROWTH_FOR_A_CONTEST * total:
            return None
        others = (sampler for sampler in self.samplers if sampler is not self.best.sampler)
        return next((sampler for sampler in others if (sampler.label, total) not in self._tried), None)

    def _contest(self, rival: Named[Integrator]) -> None:
        total = self.best.total
        self._tried |= {(rival.label, total), (self.best.sampler.label, total)}
        estimate, cut_short_by = self.rounds.run(rival, RoundSize(total), self._deadline())
        _end_if(cut_short_by)
        assert estimate is not None
        self.best = min(self.best, estimate, key=self._rank)

    def _rank(self, estimate: Estimate) -> tuple[float, float]:
        """The narrower error bar for the same cost wins. If neither is trusted, the more effective points do."""
        width = self.shortfall(estimate) * math.sqrt(len(estimate.runs))
        if estimate.sampler.component.learns:
            width *= _HANDICAP_OF_LEARNING
        # The first round of a sampler also loads its code, so its time says little.
        if self.stop.seconds and estimate.seconds and estimate.total > FIRST_ROUND:
            width *= math.sqrt(estimate.seconds)
        return width, -estimate.whole.effective_points

    def _repeat(self) -> None:
        estimate, cut_short_by = self.rounds.run(self.best.sampler, RoundSize(self.best.total), self._deadline())
        if estimate:
            self.best = self.best.pooled(estimate)
        _end_if(cut_short_by)

    def _grow(self, size: RoundSize) -> None:
        estimate, cut_short_by = self.rounds.run(self.best.sampler, size, self._deadline())
        if estimate and (cut_short_by is None or self._is_worth_keeping(estimate)):
            self.best = estimate
        _end_if(cut_short_by)

    def _is_worth_keeping(self, cut_short: Estimate) -> bool:
        """A round that was cut short needs half its runs for an error bar, and more points than the answer so far."""
        return 2 * len(cut_short.runs) >= self.rounds.runs and cut_short.whole.samples > self.best.whole.samples

    def _deadline(self) -> float:
        return self.stop.seconds or math.inf


class _CutShortError(Exception):
    def __init__(self, reason: StoppedBy) -> None:
        super().__init__(reason)
        self.reason: StoppedBy = reason


def _end_if(cut_short_by: StoppedBy | None) -> None:
    if cut_short_by:
        raise _CutShortError(cut_short_by)
