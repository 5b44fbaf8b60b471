"""The plan of every sampler of a hybrid network: one program, and perhaps a fitted proposal in front of it."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, NoReturn

import numpy as np

from qmcbench.core.errors import InputError
from qmcbench.core.exp_log import exponentiate
from qmcbench.core.seeds import derive_seed
from qmcbench.core.shares import blocks, power_of_two_below
from qmcbench.core.tails import FAR_TAILS, has_heavy_tail, largest
from qmcbench.equations import kernel, tallies
from qmcbench.equations.heavy_tails import heavy_draws
from qmcbench.equations.program import Output, Program, cause_of_fault, keeping, own_terms
from qmcbench.equations.smoothing import chance
from qmcbench.equations.terms import Term, constant, in_order, is_condition
from qmcbench.model.query import Query
from qmcbench.samplers.base import RAO_BLACKWELL, Piece, Plan
from qmcbench.samplers.diagnostics import Doubt
from qmcbench.samplers.hybrid.fitting import Fit
from qmcbench.samplers.hybrid.histograms import Binning
from qmcbench.samplers.hybrid.lowering import Lowered
from qmcbench.samplers.tally import Tally
from qmcbench.sequences.base import SEQUENCES, Points, Sequence
from qmcbench.sequences.directions import default_sequence

TRIAL_POINTS = 1024
"""They place a 5 % quantile to within a window that its fine bins can resolve."""
_BLOCK_NUMBERS = 2**17
"""The registers of a block take 1 MiB, and stay in the second cache."""
_SMALLEST_BLOCK, _LARGEST_BLOCK = 1024, 8192
"""Below the first, the work in Python between blocks shows. Past the second, nothing more is gained."""
_PIECE_NUMBERS = 2**23
"""Coordinates in one piece of work, or some tens of milliseconds."""
_MOST_ROWS_SCORED = 4096
"""A node whose table has more rows is counted, since each piece clears and reads a cell for each row."""
_HEAVIEST_WEIGHTS = 0.7
"""Past this Pareto index, importance sampling needs an impractical N (Vehtari and others, 2024)."""
_POINTS_IN_A_TAIL = 2
"""A pole shows at nearly any point, and there are four tails for each heavy draw."""
_NEGLIGIBLE_LOG_RATIO = -20.0
"""A fitted proposal reaches points that the network itself gives less than this. A fault there is let pass."""


@dataclass(frozen=True)
class Summaries(Tally):
    """A tally with the weighted sums of the continuous nodes, each in a row."""

    moments: np.ndarray
    histograms: np.ndarray
    binning: Binning
    top_log_weights: np.ndarray
    """The largest, in rising order, for the test of their tail."""

    def __add__(self, other: Tally) -> "Summaries":
        assert isinstance(other, Summaries)
        tally = super().__add__(other)
        mine, theirs = self.share(tally.log_scale), other.share(tally.log_scale)
        moments = _rescaled(self.moments, mine)
        moments[:, : tallies.LOWEST] += _rescaled(other.moments, theirs)[:, : tallies.LOWEST]
        moments[:, tallies.LOWEST] = np.minimum(moments[:, tallies.LOWEST], other.moments[:, tallies.LOWEST])
        moments[:, tallies.HIGHEST] = np.maximum(moments[:, tallies.HIGHEST], other.moments[:, tallies.HIGHEST])
        return Summaries(
            **vars(tally),
            moments=moments,
            histograms=self.histograms + other.histograms
            if mine == theirs == 1
            else self.histograms * mine + other.histograms * theirs,
            binning=self.binning,
            top_log_weights=largest(np.concatenate([self.top_log_weights, other.top_log_weights])),
        )

    @property
    def means(self) -> np.ndarray:
        return self.binning.centres + self.binning.units * self.moments[:, tallies.DEVIATIONS] / (self.weight or np.nan)

    @property
    def deviations(self) -> np.ndarray:
        first, second = (self.moments[:, : tallies.SQUARES_SQUARED] / (self.weight or np.nan)).T
        return self.binning.units * np.sqrt(np.maximum(second - first**2, 0))


def _rescaled(moments: np.ndarray, factor: float) -> np.ndarray:
    return moments * np.array([factor, factor, factor**2, 1, 1])


class Summarised(NamedTuple):
    """What the error bar of a node's mean must know of how it was scored."""

    node: int
    is_constant: bool
    """Whether nothing that is drawn moves its score."""
    has_steps: bool
    is_probability: bool


class _Readout(NamedTuple):
    slot: slice
    cells: slice
    matrix: np.ndarray | None
    """From the cells to the node's states, unless they are the same."""


class HybridPlan(Plan):
    """Only `nodes` are scored. A trial of a few points places the bins of their histograms."""

    def __init__(
        self,
        query: Query,
        lowered: Lowered,
        nodes: list[int],
        estimator: str,
        seed: int,
        fit: Fit | None = None,
        fitting_samples: int = 0,
    ) -> None:
        self._query, self._lowered = query, lowered
        self.fit, self.fitting_samples = fit, fitting_samples
        self.log_bound = math.inf if fit or lowered.densities else 0.0
        self.is_weighted = fit is not None or not lowered.log_weight.is_constant()
        self.summarised: list[Summarised] = []
        self._readouts: list[_Readout] = []
        self._cells = 0
        self._nodes = nodes
        smooth = set(query.barren) if estimator == RAO_BLACKWELL else set()
        outputs = [output for node in nodes for output in self._outputs(node, node in smooth)]
        self._program = self._program_for(outputs)
        self.dimension = self._program.dimension
        points = power_of_two_below(max(1, _BLOCK_NUMBERS // self._program.registers))
        self._block = min(max(points, _SMALLEST_BLOCK), _LARGEST_BLOCK)
        self._piece = max(8 * self._block, power_of_two_below(_PIECE_NUMBERS // self.dimension))

        sequence = SEQUENCES.create(default_sequence(self.dimension)).component
        trial = sequence.points(self.dimension, TRIAL_POINTS, derive_seed(seed, "trial"))
        values, log_weights = self._kept(self._program, len(self.summarised), trial, 0, TRIAL_POINTS)
        peak = float(log_weights.max())
        weights = exponentiate(log_weights - peak) if peak > -math.inf else np.zeros(TRIAL_POINTS)
        self.binning = Binning.from_trial(values, weights)
        self.trial_log_z = peak + math.log(weights.mean() or 1)
        self._trial = trial

    @cached_property
    def far_tails(self) -> list[tuple[float, Summaries]]:
        """Return tallies of points at the far ends of each heavy draw, with the probability that a point stands for."""
        heavy = {draw.coordinate for draw in heavy_draws(in_order(self._lowered.values.values()))}
        first = int(self.fit is not None)
        rows = [row for row, each in enumerate(self._lowered.inputs, first) if each.coordinate in heavy]
        if not rows or not self.summarised:
            return []
        others = self._trial.block(0, _POINTS_IN_A_TAIL)
        tails = (_InTheTails(others, rows, share) for share in FAR_TAILS)
        with np.errstate(all="ignore"):
            return [(each.chance, self._tally(each, 0, each.count, is_checked=False)) for each in tails]

    def with_binning(self, binning: Binning) -> "HybridPlan":
        plan = copy.copy(self)
        plan.binning = binning
        return plan

    def pieces(self, sequence: Sequence, size: int, seed: int, pauses: Iterable[int] = ()) -> Iterator[Piece]:
        points = self.points(sequence, size, seed)
        for start, stop in blocks(size, self._piece, pauses):
            yield partial(self._tally, points, start, stop)

    def points(self, sequence: Sequence, size: int, seed: int) -> Points:
        sequence.check(self.dimension, size)
        points = sequence.points(self.dimension, size, seed)
        return points if sequence.randomised else _OffTheEdge(points)

    def estimates(self, tally: Tally) -> np.ndarray:
        assert isinstance(tally, Summaries)
        return np.concatenate([tally.marginals, tally.means, tally.deviations])

    def diagnose(self, runs: list[Tally], nodes: list[int]) -> Doubt | None:
        if not self.is_weighted:
            return None
        if doubt := super().diagnose(runs, nodes):
            return doubt
        logs = largest(np.concatenate([run.top_log_weights for run in runs if isinstance(run, Summaries)]))
        if has_heavy_tail(logs, sum(run.samples for run in runs), _HEAVIEST_WEIGHTS):
            cause = "the weights have a heavy tail, so the samples have not reached all that matters"
            return Doubt(cause, "Take more samples, or name no method")
        return None

    def rows(self, points: Points, total: int, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield blocks of whole samples, with a row for each of the plan's nodes, and their log weights."""
        values = self._lowered.values
        program = self._program_for(keeping([values[node] for node in self._nodes]))
        for start, stop in blocks(total, size):
            yield self._kept(program, len(self._nodes), points, start, stop)

    def _program_for(self, outputs: list[Output]) -> Program:
        """A mixture needs one more coordinate, to pick its component."""
        lowered = self._lowered
        return Program(lowered.inputs, lowered.log_weight, lowered.checks, outputs, spare=int(self.fit is not None))

    def _outputs(self, node: int, is_smoothed: bool) -> Iterator[Output]:
        lowered, network = self._lowered, self._query.network
        value = lowered.values[node]
        if node in network.continuous:
            yield from self._summary(node, value, is_smoothed)
            if network.sizes[node]:
                yield from self._intervals(node, value, is_smoothed)
            return
        draw = lowered.table_draws.get(node)
        if is_smoothed and draw and len(draw.table) <= _MOST_ROWS_SCORED:
            yield Output(kernel.COUNT, self._reserve(node, len(draw.table), draw.table), (draw.row,), len(draw.table))
        else:
            yield Output(kernel.COUNT, self._reserve(node, network.sizes[node]), (value,), network.sizes[node])

    def _summary(self, node: int, value: Term, is_smoothed: bool) -> Iterator[Output]:
        mean, variance = value, constant(0)
        is_probability = is_condition(value)
        if is_smoothed and is_probability and value.op == "node":
            mean = chance(value.arguments[0], self._lowered.first_barren_coordinate)
            variance = mean * (1 - mean)
        elif is_smoothed and (moments := self._lowered.moments(node)):
            mean, variance = moments
        row = len(self.summarised)
        self.summarised.append(Summarised(node, mean.is_constant(), mean.has_steps, is_probability))
        yield Output(kernel.SUMMARISE, row, (value, mean, variance))
        yield Output(kernel.KEEP, row, (value,))

    def _intervals(self, node: int, value: Term, is_smoothed: bool) -> Iterator[Output]:
        """Score the chance of lying below each edge, where the node's own draw can be integrated out."""
        lowered, network = self._lowered, self._query.network
        size = network.sizes[node]
        parents = (lowered.values[parent].last_coordinate for parent in network.parents(node))
        first_own = max(lowered.first_barren_coordinate, 1 + max(parents, default=-1))
        if not is_smoothed or value.last_coordinate < first_own:
            yield Output(kernel.COUNT, self._reserve(node, size), (lowered.state(node),), size)
            return
        below = [*(chance(value < edge, first_own) for edge in network.bounds[node][1:-1]), constant(1)]
        first = self._reserve(node, size, np.eye(size) - np.eye(size, k=1))
        yield from (Output(kernel.ADD_UP, first + cell, (term,)) for cell, term in enumerate(below))

    def _reserve(self, node: int, cells: int, matrix: np.ndarray | None = None) -> int:
        first = self._cells
        self._cells += cells
        self._readouts.append(_Readout(self._query.slots[node], slice(first, self._cells), matrix))
        return first

    def _tally(self, points: Points, start: int, stop: int, is_checked: bool = True) -> Summaries:
        program, rows = self._program, len(self.summarised)
        moments = np.zeros((rows, 5))
        moments[:, tallies.LOWEST], moments[:, tallies.HIGHEST] = np.inf, -np.inf
        sums = tallies.Tallies(np.zeros(self._cells), self.binning.scales, moments, np.zeros((rows, tallies.BINS)))
        weight = squared_weight = 0.0
        log_scale, top = -math.inf, np.empty(0)
        for first, block, log_weights in self._weighed_blocks(program, 0, points, start, stop):
            if (peak := float(log_weights.max())) > log_scale:
                shrink = math.exp(log_scale - peak)
                weight, squared_weight, log_scale = weight * shrink, squared_weight * shrink**2, peak
                sums.cells[:] *= shrink
                sums.histograms[:] *= shrink
                moments[:] = _rescaled(moments, shrink)
            elif peak == -math.inf:
                continue
            weights = block.weights[: len(log_weights)]
            if self.is_weighted:
                weights[:] = exponentiate(log_weights - log_scale)
                top = largest(np.concatenate([top, log_weights]))
            weight += float(weights.sum())
            squared_weight += float((weights * weights).sum())
            program.finish(block, sums)
            if is_checked:
                self._check(block, points, first, log_weights)
        states = np.zeros(self._query.length)
        for slot, cells, matrix in self._readouts:
            states[slot] = sums.cells[cells] if matrix is None else np.maximum(sums.cells[cells] @ matrix, 0)
        log_scale = log_scale if weight else 0.0
        return Summaries(
            states, weight, squared_weight, log_scale, stop - start, moments, sums.histograms, self.binning, top
        )

    def _kept(
        self, program: Program, rows: int, points: Points, start: int, stop: int
    ) -> tuple[np.ndarray, np.ndarray]:
        values, all_log_weights = np.empty((rows, stop - start)), np.empty(stop - start)
        # A block that keeps no row would score, so it has at least one.
        for first, block, log_weights in self._weighed_blocks(program, max(rows, 1), points, start, stop):
            program.finish(block)
            self._check(block, points, first, log_weights)
            columns = slice(first - start, first - start + len(log_weights))
            values[:, columns], all_log_weights[columns] = block.kept[:rows, : len(log_weights)], log_weights
        return values, all_log_weights

    def _weighed_blocks(
        self, program: Program, kept: int, points: Points, start: int, stop: int
    ) -> Iterator[tuple[int, tallies.Block, np.ndarray]]:
        block = None
        for offset, end in blocks(stop - start, self._block):
            count = end - offset
            if block is None or count < self._block:
                block = tallies.new_block(program.registers, -(-count // tallies.BLOCK_STEP) * tallies.BLOCK_STEP, kept)
                block.weights[count:] = 0
            log_ratios = self._load(program, block, points, start + offset, count)
            log_weights = program.weigh(block)[:count]
            if log_ratios is not None:
                log_weights = log_weights + log_ratios  # not in place: the register may also serve as a constant
                log_weights[(block.faults[:count] > 0) & (log_ratios < _NEGLIGIBLE_LOG_RATIO)] = -np.inf
            yield start + offset, block, log_weights

    def _load(
        self, program: Program, block: tallies.Block, points: Points, start: int, count: int
    ) -> np.ndarray | None:
        """Put points into the first registers. Return the log ratios that a proposal gives them."""
        rows = block.registers[: points.dimension]
        if count == rows.shape[1]:
            points.fill(start, rows)
        else:
            rows[:, :count], rows[:, count:] = points.block(start, count), 0.5
        if self.fit is None:
            return None
        return self.fit.mixture.transform(rows[0], rows[1 : 1 + program.scores])[:count]

    def _check(self, block: tallies.Block, points: Points, start: int, log_weights: np.ndarray) -> None:
        if block.faults.any():
            faulty = np.flatnonzero((block.faults[: len(log_weights)] > 0) & (log_weights > -np.inf))
            if len(faulty):
                self._report(int(block.faults[faulty[0]]) - 1, points, start + int(faulty[0]))

    def _report(self, node: int, points: Points, index: int) -> NoReturn:
        """Run the faulty point again, and keep every step of the node's equation."""
        candidates = [
            term for term in in_order([*self._lowered.checks, *self._lowered.values.values()]) if term.op == "node"
        ]
        terms = [term for each in candidates if each.data == node for term in own_terms(each)]
        watching = self._program_for(keeping(terms))
        block = tallies.new_block(watching.registers, tallies.BLOCK_STEP, len(terms))
        self._load(watching, block, points, index, 1)
        watching.weigh(block)
        watching.finish(block)
        values = dict(zip(terms, block.kept[:, 0].tolist()))
        faulty = next(term for term in candidates if term.data == node and not math.isfinite(values[term]))
        raise InputError(f"{self._query.title(node)}: {cause_of_fault(faulty, values.__getitem__)}.")


class _InTheTails(Points):
    """A few points over and over, each time with one of `rows` moved to `share` from one of its ends."""

    def __init__(self, others: np.ndarray, rows: list[int], share: float) -> None:
        self.dimension, self._others = len(others), others
        self._rows = np.repeat(rows, 2 * _POINTS_IN_A_TAIL)
        self._coordinates = np.tile(np.repeat([share, 1 - share], _POINTS_IN_A_TAIL), len(rows))
        self.count, self.chance = len(self._rows), share / _POINTS_IN_A_TAIL

    def fill(self, start: int, out: np.ndarray) -> None:
        numbers = np.arange(start, start + out.shape[1])
        out[:] = self._others[:, numbers % _POINTS_IN_A_TAIL]
        out[self._rows[numbers], numbers - start] = self._coordinates[numbers]


class _OffTheEdge(Points):
    """A fixed sequence starts at 0, where most quantiles are infinite. That coordinate is read as 1/2."""

    def __init__(self, points: Points) -> None:
        self.dimension, self._points = points.dimension, points

    def fill(self, start: int, out: np.ndarray) -> None:
        self._points.fill(start, out)
        out[out == 0] = 0.5
