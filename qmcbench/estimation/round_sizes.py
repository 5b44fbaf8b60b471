"""How large the next round should be.

The answer is the last round alone, so every earlier round is waste. The planner tries to reach the final size
in few steps, without overshooting a tolerance or a time. Sizes grow by powers of two, which suit digital nets.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from qmcbench.estimation.stopping import FinishedRound, History, Stop

FIRST_ROUND = 2**12
"""Takes milliseconds on most networks, and still gives each of 16 runs 256 samples."""
_LONGER_THAN_LOADING = 1.5
"""Loading compiled code takes a few tenths of a second, so a first round of this many seconds is mostly work."""
_USABLE_TIME = 0.9
"""The share of the time left that is planned. The rest allows for a round that is slower than forecast."""
_WORTHWHILE_GROWTH = 1.5
"""With time for less than this many times the latest round, another would hardly improve the answer."""
_MOST_GROWTH_TO_TOLERANCE = 16
"""A half-width from a small round is noisy, so it is not extrapolated further than this."""
_BLIND_GROWTH = 8
"""With no half-width to go by. All earlier rounds then cost a seventh of the last one."""
_PREVIEW_GROWTH = 32
"""Each preview is this many times the one before, so that even the largest n has only a few."""
_PREVIEW_SHARE = 1 / 16
"""A preview before a fixed n takes at most this share of n, so all previews waste under 7 %."""
_RESERVE_TO_TOLERANCE = 2
_RESERVE_TO_TIME = 4
"""A round in between must leave time for a last round this many times its size. Toward a tolerance the round
in between may itself be the last, so it is worth a smaller reserve."""
_LAST_SHARE_OF_BUDGET = 1 / 3
"""When n counts all rounds, a round above this share of what is left could not be followed by a doubled one."""


class RoundSize(NamedTuple):
    total: int
    """The samples that the runs share."""
    fills_the_time: bool = False
    """If so, this is the last round that the time allows, and it adds runs until the time is up."""


@dataclass(frozen=True)
class RoundPlanner:
    stop: Stop
    previews: bool = False
    """Whether small rounds come before a fixed n, so that Ctrl-C soon has an answer to give."""
    first_round: int = FIRST_ROUND

    def first_size(self) -> RoundSize:
        if self.stop.open_ended or self.previews:
            return RoundSize(min(self.stop.most_samples, self.first_round))
        return RoundSize(self.stop.most_samples)

    def next_size(self, history: History, elapsed: float) -> RoundSize | None:
        """Return None if no round that is worth running fits in the time left."""
        latest = history[-1]
        wanted = self._wanted_growth(latest)
        affordable = self._affordable_growth(latest, elapsed)
        # The first round also loads compiled code, so its time is too high to rule out a second one.
        timing_is_reliable = latest.total > self.first_round or latest.seconds > _LONGER_THAN_LOADING
        if timing_is_reliable and affordable < _WORTHWHILE_GROWTH:
            return None

        reserve = _RESERVE_TO_TOLERANCE if self.stop.tolerance else _RESERVE_TO_TIME
        is_last = timing_is_reliable and affordable < reserve * wanted
        if is_last:
            growth = 2 ** int(math.log2(affordable))
        elif affordable > wanted:
            growth = wanted
        else:  # after a slow first round: double, and measure again
            growth = 2
        total = self._within_n(latest.total * growth, history)
        return RoundSize(total, fills_the_time=is_last and self.stop.n is None)

    def _wanted_growth(self, latest: FinishedRound) -> int:
        """Return the factor that the next round would grow by, if time were no object."""
        if self.stop.tolerance and latest.half_width < math.inf:
            # Assume the fastest usual rate, 1/N, so as not to overshoot.
            doublings = math.ceil(math.log2(latest.half_width / self.stop.tolerance))
            return min(2 ** max(1, doublings), _MOST_GROWTH_TO_TOLERANCE)
        if self.stop.open_ended:
            return _BLIND_GROWTH
        if latest.total * _PREVIEW_GROWTH <= _PREVIEW_SHARE * self.stop.most_samples:
            return _PREVIEW_GROWTH
        return math.ceil(self.stop.most_samples / latest.total)

    def _affordable_growth(self, latest: FinishedRound, elapsed: float) -> float:
        """Return how many rounds like the latest would fit in the time left."""
        if latest.seconds == 0:  # a coarse clock
            return math.inf
        return _USABLE_TIME * self.stop.seconds_left(elapsed) / latest.seconds

    def _within_n(self, total: int, history: History) -> int:
        room = self.stop.room(history)
        if self.stop.n_counts_all_rounds and total > _LAST_SHARE_OF_BUDGET * room:
            return room
        return min(total, room)
