"""First-order and total Sobol indices with 95 % intervals, up to a number of samples, a tolerance or a time.

A *sample* is a pair of points. The model is run at both, and again at both with each input swapped between them. The
estimator is that of Azzini, Mara and Rosati (2021). It reads only differences, so it needs no mean, and its error is
small for an index near 0 or 1.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from qmcbench.core.errors import InputError, RunError, quoted
from qmcbench.core.jit import kernel
from qmcbench.core.registry import Named
from qmcbench.core.seeds import derive_seed
from qmcbench.core.shares import blocks, power_of_two_below
from qmcbench.core.tails import FAR_TAILS, has_heavy_tail, largest, tail_index
from qmcbench.estimation.answers.sensitivity import Sensitivity
from qmcbench.estimation.intervals import RULE_OF_THREE, half_width_of_mean
from qmcbench.estimation.sensitivity.models import Model, RareState
from qmcbench.estimation.sequential import Clock, Driver, Round, Source, Stop, unmet_tolerance
from qmcbench.sequences.base import Points, Sequence
from qmcbench.sequences.random import stream_keys

DEFAULT_SAMPLES = 2**16
"""Fewer than other calls take, since each sample is two evaluations for every input."""
FEWEST_SAMPLES = 256
"""With fewer, the tail cannot be judged."""
_FIRST_TOWARD_A_TOLERANCE = 2**10
"""From here the rounds grow to exactly the default, which is the first that can meet a tolerance."""
_RUNS = 8
"""Half as many as other calls take. A sample has twice the coordinates, so a run needs more points to be even."""
_TRIAL_POINTS, _POINTS_IN_A_TAIL = 128, 8
_TAILS_A_CALL = 128
"""A call of the model costs far more than a few points do, and this many still take little memory."""
_PIECE_NUMBERS = 2**17
"""The values of one piece of work take 1 MiB, unless the inputs are very many."""
_SMALLEST_PIECE = 64
"""Samples of each run. With fewer, making the points would take longer than using them."""
_ROUNDING = 2.0**-44
"""Values that differ by less than this share of their size, 256 times a double's epsilon, count as equal."""
_FEWEST_EFFECTIVE_POINTS = 32
"""Four for each run. With fewer, many runs lack the values that make the variance."""
_NEGLIGIBLE_SHARE = 0.005
"""Of the variance."""
_HEAVIEST_SQUARES = 0.6
"""The tail index of the squares. From 1/2 on their mean has no finite error bar, and from 1 it is itself infinite."""
_LONG_TAIL, _LONGEST_TAIL = 1 / 3, 0.8
"""Above the first index, the interval allows for the tail beyond the samples. The second keeps that finite."""
_TIP_VALUES, _POINTS_A_TIP_VALUE = 32, 32
"""That index comes from so many of the largest squares, and from fewer in a small sample."""
_FIRST, _TOTAL, _VARIANCE = range(3)


@dataclass(frozen=True)
class Sums:
    """Of all the runs of a round. They advance together, so that a small round calls the model only a few times."""

    parts: np.ndarray
    """For each run, rows of the first-order, the total and the whole variance, with a column for each input."""
    points: int
    """Two for each sample."""
    squares: float
    """A *square* is that of the distance of a point's value from the median."""
    squares_squared: float
    top_squares: np.ndarray
    """The largest, in rising order."""

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.parts + other.parts,
            self.points + other.points,
            self.squares + other.squares,
            self.squares_squared + other.squares_squared,
            largest(np.concatenate([self.top_squares, other.top_squares])),
        )

    @property
    def effective_points(self) -> float:
        return self.squares * (self.squares / self.squares_squared) if self.squares_squared else 0.0

    @property
    def top_logs(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self.top_squares)

    def share_beyond(self) -> float:
        """Return the share of the variance that a long tail has beyond the samples, if it goes on as a power."""
        count = min(_TIP_VALUES, self.points // _POINTS_A_TIP_VALUE)
        index = min(tail_index(self.top_logs, count), _LONGEST_TAIL)
        if index < _LONG_TAIL:
            return 0.0
        return float(self.top_squares[-count - 1] * count**index / (1 - index) / self.squares)

    def doubt(self) -> str | None:
        if math.sqrt(self.top_squares[-1]) <= _ROUNDING:
            return (
                f"the output was the same at all {self.points:,} points. It is constant, or changes too rarely for them"
            )
        if has_heavy_tail(self.top_logs, self.points, _HEAVIEST_SQUARES):
            return (
                "the variance rests on a heavy tail, and may be infinite. "
                "Take more samples, or ask about a logarithm or a comparison"
            )
        if not self.effective_points >= _FEWEST_EFFECTIVE_POINTS:
            return (
                f"the variance rests on about {self.effective_points:.0f} of {self.points:,} points. Take more samples"
            )
        return None


class Estimates(NamedTuple):
    first: np.ndarray
    total: np.ndarray
    mean_dimension: np.ndarray

    @classmethod
    def split(cls, vector: np.ndarray) -> "Estimates":
        first, total = vector[:-1].reshape(2, -1)
        return cls(first, total, vector[-1])


def estimate_indices(
    model: Model, of: str, sequence: Named[Sequence], stop: Stop, seed: int, clock: Clock, jobs: int
) -> Sensitivity:
    if not sequence.component.randomised:
        raise InputError(
            f"the indices need error bars, and {quoted(sequence.label)} gives none. Use 'scrambled-sobol'."
        )
    if stop.most_samples < FEWEST_SAMPLES:
        raise InputError(f"the indices need at least {FEWEST_SAMPLES} samples, not {stop.n}.")
    source = SwapRuns(model, sequence.component, seed)
    outcome = Driver([source], stop, clock, jobs).run()
    (sums,) = outcome.best.runs

    doubt, warnings = source.doubt(sums), []
    values = half_widths = None
    if doubt:
        warnings.append(f"the indices are withheld, because {doubt}.")
    else:
        values, half_widths = source.estimates(outcome.best)
        is_cut_short = sums.points // 2 < min(source.fewest_for_a_tolerance, stop.most_samples)
        if stop.tolerance and (_widest(half_widths) > stop.tolerance or is_cut_short):
            name = list(model.inputs)[np.maximum(half_widths.first, half_widths.total).argmax()]
            warnings.append(
                unmet_tolerance(_widest(half_widths), f"an index of {quoted(name)}", outcome.seconds_needed)
            )

    def by_name(estimates: Estimates | None, kind: int) -> dict[str, float | None]:
        if estimates is None:
            return dict.fromkeys(model.names)
        return {**dict.fromkeys(model.names, 0.0), **dict(zip(model.inputs, estimates[kind].tolist()))}

    return Sensitivity(
        of=of,
        first=by_name(values, _FIRST),
        total=by_name(values, _TOTAL),
        first_half_widths=by_name(half_widths, _FIRST),
        total_half_widths=by_name(half_widths, _TOTAL),
        mean_dimension=float(values.mean_dimension) if values else None,
        mean_dimension_half_width=float(half_widths.mean_dimension) if half_widths else None,
        samples=sums.points // 2,
        sequence=sequence.label,
        has_control_variate=False,
        stopped_by=outcome.stopped_by,
        warnings=tuple(warnings),
        trusted=doubt is None,
    )


def _widest(half_widths: Estimates) -> float:
    return float(max(half_widths.first.max(), half_widths.total.max()))


class SwapRuns(Source[Sums]):
    """To the driver, all the runs of a round are one."""

    run_count = 1
    fewest_for_a_tolerance = DEFAULT_SAMPLES

    def __init__(self, model: Model, sequence: Sequence, seed: int) -> None:
        self._model, self._sequence, self._seed = model, sequence, seed
        random = np.random.default_rng(derive_seed(seed, "trial"))
        trial = random.random((model.dimension, _TRIAL_POINTS))
        values = model.values(trial)
        self._unit = float(np.abs(values).max()) or 1.0
        """Values count in this, which keeps their fourth powers within the range of a double."""
        self._median = np.sort(values)[_TRIAL_POINTS // 2] / self._unit
        self._trial, self._trial_values = trial, values

    def first_size(self, stop: Stop) -> int:
        """Nothing cuts the first round short, so it is small enough for a slow model."""
        if stop.seconds:
            return FEWEST_SAMPLES
        return min(_FIRST_TOWARD_A_TOLERANCE, stop.most_samples) if stop.tolerance else super().first_size(stop)

    def runs(self, total: int, repeat: int, deadline: float) -> Iterator[Iterator[Callable[[], Sums]]]:
        dimension, size = 2 * self._model.dimension, total // _RUNS
        self._sequence.check(dimension, size)
        seeds = stream_keys(derive_seed(self._seed, total), _RUNS) >> 1  # so that they fit in int64
        runs = [self._sequence.points(dimension, size, seed) for seed in seeds.tolist()]
        piece = power_of_two_below(max(_SMALLEST_PIECE, _PIECE_NUMBERS // (_RUNS * dimension)))
        yield (partial(self._sums, runs, start, stop) for start, stop in blocks(size, piece))

    def doubt(self, sums: Sums) -> str | None:
        """What the points have hardly met is forced on the trial points, to see how much it would matter."""
        if doubt := sums.doubt():
            return doubt
        negligible = _NEGLIGIBLE_SHARE * sums.squares / sums.points
        for state in self._model.rare_states:
            is_unseen = state.chance * sums.points < _FEWEST_EFFECTIVE_POINTS
            if is_unseen and self._variances_from([state], _TRIAL_POINTS)[0] > negligible:
                return (
                    f"a state of {quoted(state.input)} matters, and its probability of {state.chance:.2g} is too low "
                    f"for {sums.points:,} points. Take more samples"
                )
        for tail, variance in self._variances_from_tails:
            if variance > negligible:
                return (
                    f"the variance rests on a tail of {quoted(tail.input)} that no point reaches, and may be infinite. "
                    "Cut that input to a range, or ask about a logarithm or a comparison"
                )
        return None

    @cached_property
    def _variances_from_tails(self) -> list[tuple[RareState, float]]:
        tails = [
            RareState(name, row, end, chance)
            for name, rows in self._model.inputs.items()
            for row, chance in product(rows, FAR_TAILS)
            for end in (chance, 1 - chance)
        ]
        parts = (tails[start:stop] for start, stop in blocks(len(tails), _TAILS_A_CALL))
        return [pair for part in parts for pair in zip(part, self._variances_where_defined(part))]

    def _variances_where_defined(self, tails: list[RareState]) -> list[float]:
        """A model need not be defined so far out, and then that tail says nothing."""
        try:
            return self._variances_from(tails, _POINTS_IN_A_TAIL)
        except (InputError, RunError):
            return [0.0] if len(tails) == 1 else [self._variances_where_defined([tail])[0] for tail in tails]

    def _variances_from(self, states: list[RareState], points: int) -> list[float]:
        forced = np.repeat(self._trial[:, None, :points], len(states), axis=1)
        for place, state in enumerate(states):
            forced[state.row, place] = state.coordinate
        with np.errstate(over="ignore"):
            values = self._model.values(forced.reshape(len(forced), -1)).reshape(len(states), points)
            squares = ((values - self._trial_values[:points]) / self._unit) ** 2
            return ([state.chance for state in states] * squares.mean(axis=1)).tolist()

    def half_width(self, latest: Round[Sums]) -> float:
        (sums,) = latest.runs
        return math.inf if self.doubt(sums) else _widest(self.estimates(latest)[1])

    def estimates(self, latest: Round[Sums]) -> tuple[Estimates, Estimates]:
        """Return the values and their half-widths. Each is a ratio of sums, whose error the delta method gives."""
        (sums,) = latest.runs
        numerators, variances = sums.parts[:, :_VARIANCE], sums.parts[:, _VARIANCE:]
        variance = variances.mean(axis=0)
        indices = numerators.mean(axis=0) / variance
        influences = (numerators - indices * variances) / variance
        of_the_sum = influences[:, _TOTAL].sum(axis=1)
        spreads = half_width_of_mean(np.column_stack([influences.reshape(_RUNS, -1), of_the_sum]))
        # The runs cannot show a region that all of them missed. We allow for one that is like those that they met.
        unseen = max(RULE_OF_THREE / sums.effective_points, sums.share_beyond())
        values = np.append(indices.clip(0, 1), max(1, indices[_TOTAL].sum()))
        return Estimates.split(values), Estimates.split(np.hypot(spreads, unseen))

    def _sums(self, runs: list[Points], start: int, stop: int) -> Sums:
        """An input's two coordinates are neighbours in the sequence, which makes its first pairs the most even."""
        dimension, count = self._model.dimension, stop - start
        pairs = np.stack([run.block(start, count) for run in runs], axis=1).reshape(dimension, 2, -1)
        points, others = pairs.reshape(dimension, -1), pairs[:, ::-1].reshape(dimension, -1)
        values = self._model.swapped(points, others)
        values /= self._unit
        with np.errstate(over="ignore"):
            squares = (values[0] - self._median) ** 2
            squares_squared = float((squares**2).sum())
        return Sums(_parts(values), len(squares), float(squares.sum()), squares_squared, largest(squares))


@kernel
def _parts(values: np.ndarray) -> np.ndarray:
    """The columns hold the first point of each run's samples in turn, and then the second points."""
    half = values.shape[1] // 2
    count = half // _RUNS
    parts = np.empty((_RUNS, 3, len(values) - 1))
    for row in range(1, len(values)):
        for run in range(_RUNS):
            first = total = variance = 0.0
            for column in range(run * count, (run + 1) * count):
                a, b = values[0, column], values[0, half + column]
                swapped_a, swapped_b = values[row, column], values[row, half + column]
                first += (a - swapped_a) * (swapped_b - b)
                total += (a - swapped_a) ** 2 + (swapped_b - b) ** 2
                variance += (a - b) ** 2 + (swapped_a - swapped_b) ** 2
            parts[run, _FIRST, row - 1] = first / 2
            parts[run, _TOTAL, row - 1] = total / 4
            parts[run, _VARIANCE, row - 1] = variance / 4
    return parts
