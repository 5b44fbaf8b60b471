"""Sequential estimation: rounds of growing size, until a limit on N, on time or on the half-width is reached.

A *round* is one whole estimate, made by several independent *runs*, whose spread gives its error bar. The driver knows
only a `Source` of such runs, and not what they estimate.

The answer comes from the last size alone, so every earlier round is waste. The driver tries to reach the final size in
few steps, without overshooting. Sizes grow by powers of two, which suit digital nets.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Literal, Protocol, Self, TypeVar

from qmcbench.core import limits, progress
from qmcbench.core.compiling import clock_without_compiling
from qmcbench.core.errors import InputError
from qmcbench.core.numbers import in_words
from qmcbench.core.threads import in_order

DEFAULT_SAMPLES = 2**18
"""The power of two nearest to the papers' largest N, which is 256,000."""
FIRST_ROUND = 2**12
"""Takes milliseconds on most problems, and still gives each of 16 runs 256 samples."""
GIVE_UP_SAMPLES = 2**24
"""With only a tolerance to stop at, a hopeless round this large ends the work: more would take minutes."""
_PATIENCE = 240.0
"""With only a tolerance to stop at, work that is forecast to take more seconds than this ends at once."""
_LONG_ENOUGH_TO_TIME = 0.25
"""Seconds. In a shorter round, too much of the time is overhead to forecast minutes from it."""
_SLOWEST_ALPHA, _FASTEST_ALPHA = 0.5, 1.5
"""Random points reach the first, and scrambled nets the last, on smooth integrands in few dimensions."""
_SPAN_FOR_AN_ALPHA = 16
"""A half-width is itself off by a quarter, so a rate is measured over this factor of N where it can be."""
_ALL_ROUNDS = 3
"""The time for a tolerance, in times that of its last round: the rounds before it, and a margin or a repeat."""
_AN_INSTANT = 1e-3
_LONGER_THAN_LOADING = 1.5
"""Loading compiled code takes a few tenths of a second, so a first round of this many seconds is mostly work."""
_USABLE_TIME = 0.9
"""The share of the time left that is planned. The rest allows for a round that is slower than forecast."""
_MOST_GROWTH_TO_TOLERANCE = 16
"""A half-width from a small round is noisy, so it is not extrapolated further than this."""
_BLIND_GROWTH = 8
"""With no half-width to go by. All earlier rounds then cost a seventh of the last one."""
_PREVIEW_GROWTH, _PREVIEW_SHARE = 32, 1 / 16
"""Small rounds before a fixed n give Ctrl-C an answer. After the first, they waste under 7 % of n."""
_RESERVE_TO_TOLERANCE, _RESERVE_TO_TIME = 2, 4
"""A round in between must leave time for a last round this many times its size. Toward a tolerance the round
in between may itself be the last, so it is worth a smaller reserve."""
_LAST_SHARE = 1 / 3
"""When n counts all rounds, a round above this share of what is left could not be followed by a doubled one."""
_GROWTH_FOR_A_CONTEST = 8
"""A rival is tried only before a round this much larger, so a lost contest adds an eighth at most."""
_CONTEST_SHARE = 1 / 4
"""Of the time left."""

StoppedBy = Literal["n", "tolerance", "seconds", "interrupt"]
Clock = Callable[[], float]
"""Returns the seconds since the work began."""


def stopwatch() -> Clock:
    began = clock_without_compiling()
    return lambda: clock_without_compiling() - began


@dataclass(frozen=True)
class Stop:
    """The stopping rule: stop at whichever of `n`, `tolerance` and `seconds` comes first."""

    n: int | None = None
    tolerance: float | None = None
    seconds: float | None = None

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

    def after(self, elapsed: float) -> "Stop":
        """Return the rule for the time that is left. Some always is, so that one small round can run."""
        if self.seconds is None:
            return self
        return replace(self, seconds=max(self.seconds - elapsed, _AN_INSTANT))

    def shared(self, elapsed: float, parts: int) -> "Stop":
        """Return the rule for the first of some equal parts of the time that is left, on the same clock."""
        if self.seconds is None:
            return self
        return replace(self, seconds=elapsed + max(self.seconds - elapsed, _AN_INSTANT) / parts)


class Summable(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


Run = TypeVar("Run", bound=Summable)
"""What a run comes to. It is made in pieces of work, whose results add up to it."""


class TimeIsUpError(Exception):
    pass


@dataclass(frozen=True)
class Round(Generic[Run]):
    """The runs of one source at one size. If the round was repeated, they are those of every repeat."""

    source: "Source[Run]"
    total: int
    """The samples that the source's usual number of runs share."""
    seconds: float
    """The time that so many take."""
    runs: list[Run]

    @property
    def samples(self) -> int:
        return self.total * len(self.runs) // min(self.source.run_count, self.total)

    @property
    def has_enough_runs(self) -> bool:
        """A round that was cut short needs half its runs for an error bar."""
        return 2 * self.samples >= self.total


class Source(Generic[Run]):
    """Gives independent runs of a vector of estimates, and says how good they are."""

    run_count: int
    """In one round."""
    fewest_for_a_tolerance = 0
    """No smaller round meets one, unless n forces that. A small round can miss an outcome that is rare and large."""

    def first_size(self, stop: Stop) -> int:
        """The first round has no deadline, so that there is always an answer."""
        return min(FIRST_ROUND, stop.most_samples)

    def runs(self, total: int, repeat: int, deadline: float) -> Iterator[Iterable[Callable[[], Run]]]:
        """Yield the pieces of each run of a round. Each `repeat` of a size is independent of the others."""
        raise NotImplementedError

    def half_width(self, latest: Round[Run]) -> float:
        """Return what a tolerance is compared with. An error bar that is not trusted counts as infinite."""
        raise NotImplementedError

    @property
    def spent(self) -> int:
        """The samples so far, if n limits those of all rounds together. It is 0 if n limits the answer alone."""
        return 0

    def share_of_time(self, latest: Round[Run]) -> float:
        """Return how much of a limit on time the rounds may use, if other work is to follow them."""
        return 1.0

    def between_rounds(self, latest: Round[Run], samples_left: int, seconds_left: float) -> None:
        """Spend a little of what is left on learning about the problem, if that helps to judge a round."""

    def is_hopeless(self, latest: Round[Run], stop: Stop) -> bool:
        """Whether a very large round shows that the tolerance is out of reach."""
        return self.half_width(latest) == math.inf

    def rank(self, latest: Round[Run]) -> tuple[float, ...]:
        """Among rivals at one size, the lowest goes on. The first entry is a width, and any others break a tie."""
        return (self.half_width(latest) * math.sqrt(len(latest.runs)),)


@dataclass(frozen=True)
class Outcome(Generic[Run]):
    best: Round[Run]
    stopped_by: StoppedBy
    gave_up: bool
    seconds_needed: float | None = None
    """For a tolerance that time alone stood in the way of: the limit that is forecast to reach it."""


def unmet_tolerance(half_width: float, what: str, seconds_needed: float | None) -> str:
    """Return the warning, which names the value that holds a tolerance up."""
    warning = f"the tolerance was not reached: {what} has a half-width of {half_width:.2g}."
    if seconds_needed is None:
        return f"{warning} Raise -n or --seconds."
    if seconds_needed == math.inf:
        return f"{warning} No N within the limit would reach it, so loosen it."
    digits = 1 - math.floor(math.log10(max(seconds_needed, 1)))
    seconds = math.ceil(seconds_needed * 10**digits) / 10**digits
    return f"{warning} Reaching it would take {in_words(seconds)}: add --seconds {seconds:.12g}, or loosen it."


class Driver(Generic[Run]):
    """The first of `sources` starts. Before each large step the others have a contest with it, and may take over.

    If it `repeats`, a tolerance must also hold once an independent round of the same size has joined the answer.
    """

    def __init__(
        self, sources: Sequence[Source[Run]], stop: Stop, clock: Clock, jobs: int, repeats: bool = False
    ) -> None:
        self._sources, self._stop, self._clock, self._jobs = sources, stop, clock, jobs
        self._repeats = repeats
        self._first_size = sources[0].first_size(stop)
        self._rounds_of_size: Counter[int] = Counter()
        self._seconds_a_sample: dict[Source[Run], float] = {}
        self._half_widths: dict[int, float] = {}
        """The one that the leader is ranked by, at each size that has a trusted one."""
        self._half_width = math.inf
        self._share_of_time = 1.0
        self._contested_size = 0
        self._gave_up = False
        self._cut_short_by: StoppedBy | None = None
        self._best: Round[Run]

    def run(self) -> Outcome[Run]:
        self._best = self._round(self._sources[0], self._first_size, deadline=math.inf)
        if not self._best.has_enough_runs:
            raise KeyboardInterrupt
        reason = self._cut_short_by
        try:
            while reason is None:
                reason = self._step()
        except KeyboardInterrupt:
            reason = "interrupt"
        return Outcome(self._best, reason, self._gave_up, self._seconds_needed(reason))

    def _seconds_needed(self, reason: StoppedBy) -> float | None:
        is_for_lack_of_time = reason == "seconds" or (reason == "n" and not self._stop.n)
        if not (self._stop.tolerance and is_for_lack_of_time):
            return None
        self._take_stock()
        if self._half_width == math.inf:
            return None
        if self._best.total * self._growth_to_tolerance() > self._samples_left():
            return None if self._stop.n else math.inf
        of_the_rounds = _ALL_ROUNDS * self._best.seconds * self._growth_to_tolerance()
        return (self._clock() + of_the_rounds) / self._share_of_time

    def _step(self) -> StoppedBy | None:
        """Run the next round if there is one. Return why the work ends here, or None to go on."""
        stop, best = self._stop, self._best
        if stop.open_ended:
            best.source.between_rounds(best, self._samples_left(), self._seconds_left())
        elif best.total >= self._samples_left():
            return "n"
        self._take_stock()
        is_large_enough = best.total >= self._fewest_for_a_tolerance()
        half_width = self._half_width if is_large_enough else math.inf
        if stop.tolerance and half_width <= stop.tolerance:
            if not self._repeats or best.samples >= 2 * best.total:
                return "tolerance"
            return self._repeat() if best.total <= self._samples_left() else "n"
        if best.total >= self._samples_left():
            return "n"
        if stop.tolerance and not (stop.n or stop.seconds):
            self._gave_up = best.total >= GIVE_UP_SAMPLES and best.source.is_hopeless(best, stop)
            if self._gave_up or self._would_take_too_long():
                return "n"
        if self._seconds_left() < 0:
            return "seconds"

        size = self._next_size(half_width)
        if size <= best.total:
            return self._fill_the_time()
        if self._is_time_for_a_contest(size):
            return self._contest()
        return self._grow(size)

    def _take_stock(self) -> None:
        best = self._best
        self._half_width = best.source.half_width(best)
        self._share_of_time = best.source.share_of_time(best)
        if 0 < self._half_width < math.inf and best.total not in self._half_widths:
            self._half_widths[best.total] = best.source.rank(best)[0] or self._half_width

    def _fewest_for_a_tolerance(self) -> int:
        return min(self._best.source.fewest_for_a_tolerance, self._stop.most_samples)

    def _would_take_too_long(self) -> bool:
        best = self._best
        shortest = _LONGER_THAN_LOADING if best.total == self._first_size else _LONG_ENOUGH_TO_TIME
        return best.seconds > shortest and self._clock() + self._forecast() > _PATIENCE

    def _growth_to_tolerance(self) -> float:
        """Return the power of two that N must still grow by, if the half-width goes on falling as it has."""
        assert self._stop.tolerance
        growth = max(2, self._fewest_for_a_tolerance() / self._best.total)
        if self._half_width == math.inf:
            return max(growth, _BLIND_GROWTH)
        excess = min(self._half_width / self._stop.tolerance, limits.SAMPLES**_FASTEST_ALPHA)
        return 2.0 ** math.ceil(math.log2(max(growth, excess ** (1 / self._alpha()))))

    def _alpha(self) -> float:
        """Return the rate at which the leader's half-width has fallen, within those that points can have."""
        total = self._best.total
        smaller = sorted(size for size in self._half_widths if size < total)
        if not smaller or total not in self._half_widths:
            return _SLOWEST_ALPHA
        size = max((size for size in smaller if _SPAN_FOR_AN_ALPHA * size <= total), default=smaller[0])
        alpha = math.log(self._half_widths[size] / self._half_widths[total]) / math.log(total / size)
        return min(max(alpha, _SLOWEST_ALPHA), _FASTEST_ALPHA)

    def _forecast(self) -> float:
        """Return the seconds from the end of the latest round to the first limit."""
        best = self._best
        growth = self._samples_left() / best.total
        if self._stop.tolerance:
            growth = min(growth, self._growth_to_tolerance() * (2 if self._repeats else 1))
        return min(best.seconds * growth, self._seconds_left())

    def _grow(self, size: int) -> StoppedBy | None:
        larger = self._round(self._best.source, size, self._deadline())
        is_worth_keeping = larger.has_enough_runs and larger.samples > self._best.samples
        if self._cut_short_by is None or is_worth_keeping:
            self._best = larger
        return self._cut_short_by

    def _repeat(self) -> StoppedBy | None:
        more = self._round(self._best.source, self._best.total, self._deadline())
        self._best = replace(more, runs=self._best.runs + more.runs)
        return self._cut_short_by

    def _fill_the_time(self) -> StoppedBy | None:
        """No larger round fits, so more runs of this size join the answer."""
        best, run_count = self._best, self._best.source.run_count
        exceeds_n = best.samples + best.total > self._stop.most_samples
        if run_count == 1 or exceeds_n or best.seconds / run_count > self._seconds_left():
            return "seconds"
        return self._repeat()

    def _is_time_for_a_contest(self, next_size: int) -> bool:
        total = self._best.total
        is_new_size = total >= FIRST_ROUND and total > self._contested_size
        return is_new_size and next_size >= _GROWTH_FOR_A_CONTEST * total and bool(self._rivals())

    def _rivals(self) -> list[Source[Run]]:
        """One that is far slower than the leader would use up the time in its contest."""
        affordable = _CONTEST_SHARE * self._seconds_left() / self._best.total
        others = [source for source in self._sources if source is not self._best.source]
        return [source for source in others if self._seconds_a_sample.get(source, 0) <= affordable]

    def _contest(self) -> StoppedBy | None:
        self._contested_size = self._best.total
        for rival in self._rivals():
            challenge = self._round(rival, self._contested_size, self._deadline())
            if self._cut_short_by:
                break
            self._best = min(self._best, challenge, key=self._rank)
        return self._cut_short_by

    def _rank(self, latest: Round[Run]) -> tuple[float, ...]:
        """Toward a time, twice the speed is worth what twice the samples are. A first round also loads code."""
        width, *for_a_tie = latest.source.rank(latest)
        if self._stop.seconds and latest.total > FIRST_ROUND:
            width *= max(latest.seconds, _AN_INSTANT) ** self._alpha()
        return width, *for_a_tie

    def _next_size(self, half_width: float) -> int:
        best = self._best
        wanted = self._wanted_growth(half_width)
        affordable = _USABLE_TIME * self._seconds_left() / best.seconds if best.seconds else math.inf
        reserve = _RESERVE_TO_TOLERANCE if self._stop.tolerance else _RESERVE_TO_TIME
        # The first round also loads compiled code, so its time is too high to rule out a second one.
        timing_is_reliable = best.total > self._first_size or best.seconds > _LONGER_THAN_LOADING
        if timing_is_reliable and affordable < reserve * wanted:  # the last size
            if affordable * best.total >= self._samples_left():
                return self._samples_left()
            growth = 2 ** int(math.log2(max(affordable, 1)))
        elif affordable > wanted:
            growth = wanted
        else:  # after a slow first round: double, and measure again
            growth = 2
        size = growth * best.total
        if growth > 1 and best.source.spent and size > _LAST_SHARE * self._samples_left():
            return self._samples_left()
        return min(size, self._samples_left())

    def _wanted_growth(self, half_width: float) -> int:
        """Return the factor that the next round would grow by, if time were no object."""
        stop, total = self._stop, self._best.total
        if stop.tolerance and half_width < math.inf:
            # Assume the fastest usual rate, 1/N, so as not to overshoot.
            doublings = math.ceil(math.log2(half_width / stop.tolerance))
            return min(2 ** max(1, doublings), _MOST_GROWTH_TO_TOLERANCE)
        if stop.open_ended:
            return _BLIND_GROWTH
        if total * _PREVIEW_GROWTH <= _PREVIEW_SHARE * stop.most_samples:
            return _PREVIEW_GROWTH
        return math.ceil(stop.most_samples / total)

    def _samples_left(self) -> int:
        """Return the most samples that the next round may take."""
        return self._stop.most_samples - self._best.source.spent

    def _deadline(self) -> float:
        return self._share_of_time * (self._stop.seconds or math.inf)

    def _seconds_left(self) -> float:
        return self._deadline() - self._clock()

    def _round(self, source: Source[Run], total: int, deadline: float) -> Round[Run]:
        """Keep the runs that ended, also when the clock passes `deadline` or the user presses Ctrl-C."""
        began = self._clock()
        pieces_of_runs = source.runs(total, self._rounds_of_size[total], deadline)
        self._rounds_of_size[total] += 1
        ended: list[Run] = []
        so_far: Run | None = None
        is_first = self._rounds_of_size.total() == 1
        half_width, end = self._half_width, math.inf if is_first else began + self._forecast()
        try:
            for result in in_order(_in_one_queue(pieces_of_runs), self._jobs):
                progress.report(progress.Status(f"Sampling at N = {total:,}", half_width, end - self._clock()))
                if result is None:
                    assert so_far is not None
                    ended.append(so_far)
                    so_far = None
                    if is_first and progress.is_watched() and self._clock() > began + _LONGER_THAN_LOADING:
                        half_width = source.half_width(Round(source, total, 0.0, list(ended)))
                        end = began + (self._clock() - began) * source.run_count / len(ended)
                elif self._clock() > deadline:
                    raise TimeIsUpError
                else:
                    so_far = result if so_far is None else so_far + result
        except TimeIsUpError:
            self._cut_short_by = "seconds"
        except KeyboardInterrupt:
            self._cut_short_by = "interrupt"
        seconds = self._clock() - began
        if total > FIRST_ROUND:  # the first also loads code
            self._seconds_a_sample[source] = seconds / total
        return Round(source, total, seconds, ended)


def _in_one_queue(runs: Iterable[Iterable[Callable[[], Run]]]) -> Iterator[Callable[[], Run | None]]:
    """One queue keeps the threads busy across runs. A call that returns None marks the end of a run."""
    for pieces in runs:
        yield from pieces
        yield lambda: None
