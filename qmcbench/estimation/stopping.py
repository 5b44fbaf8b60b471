"""When to stop sampling: at a number of samples, a tolerance or a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from qmcbench.core import limits
from qmcbench.core.errors import InputError

DEFAULT_SAMPLES = 2**18
"""The power of two nearest to the papers' largest N, which is 256,000."""
_GIVE_UP_SAMPLES = 2**24
"""Toward a tolerance, a round this large with no usable answer ends the search: more would take minutes."""
_AN_INSTANT = 1e-3

StoppedBy = Literal["n", "tolerance", "seconds", "interrupt"]


class FinishedRound(NamedTuple):
    """A round is one complete estimate, made by several independent runs."""

    total: int
    """The samples that its runs shared."""
    seconds: float
    half_width: float
    """What a tolerance is compared with. It is infinite if the round gave no usable answer."""


History = Sequence[FinishedRound]


@dataclass(frozen=True)
class Stop:
    """The stopping rule: stop at whichever of `n`, `tolerance` and `seconds` comes first."""

    n: int | None = None
    tolerance: float | None = None
    seconds: float | None = None
    n_counts_all_rounds: bool = False
    """Whether `n` limits the sum of the rounds, as evaluations of an integrand do, or only the last one."""

    def __post_init__(self) -> None:
        for name, value in (("tolerance", self.tolerance), ("seconds", self.seconds)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be above 0, not {value}.")

    @property
    def open_ended(self) -> bool:
        """Whether the final number of samples is unknown at the start."""
        return self.tolerance is not None or self.seconds is not None

    @property
    def most_samples(self) -> int:
        if self.n is not None:
            return self.n
        return limits.SAMPLES if self.open_ended else DEFAULT_SAMPLES

    def room(self, history: History) -> int:
        """Return the most samples that the next round may take."""
        spent = sum(past.total for past in history) if self.n_counts_all_rounds else 0
        return self.most_samples - spent

    def after(self, elapsed: float) -> "Stop":
        """Return the rule for the time that is left. Some always is, so that one small round can run."""
        if self.seconds is None:
            return self
        return replace(self, seconds=max(self.seconds - elapsed, _AN_INSTANT))

    def seconds_left(self, elapsed: float) -> float:
        return math.inf if self.seconds is None else self.seconds - elapsed

    def reason(self, history: History, elapsed: float) -> StoppedBy | None:
        """Return why the latest round is the last, or None to go on."""
        latest = history[-1]
        if self.tolerance is not None and latest.half_width <= self.tolerance:
            return "tolerance"
        if latest.total >= self.room(history):
            return "n"
        if self._is_hopeless(latest):
            return "n"
        if self.seconds_left(elapsed) < 0:
            return "seconds"
        return None

    def _is_hopeless(self, latest: FinishedRound) -> bool:
        only_a_tolerance = self.tolerance is not None and self.seconds is None
        return only_a_tolerance and latest.half_width == math.inf and latest.total >= _GIVE_UP_SAMPLES
