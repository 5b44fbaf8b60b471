"""Tempering: a population of Gibbs chains, cooled together from the uniform distribution to the posterior.

Let L(x) be a state's log density: the log of the product of its table entries. At the inverse temperature β the target
is π_β(x) ∝ exp(β L(x)). From one level β to the next, β', each chain gets the weight w = exp((β' − β) L(x)). The chains
are then resampled, and moved by one Gibbs sweep. The mean of w estimates Z_β' / Z_β.

At β = 0 chains move freely between what will become the modes. As β rises, resampling gives each mode its due. This is
population annealing (Hukushima and Iba, 2003), a sequential Monte Carlo sampler (Del Moral, Doucet and Jasra, 2006).
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from annotated_types import Interval

from qmcbench.core.exp_log import exp_of_nonpositive
from qmcbench.core.jit import inner_loop
from qmcbench.core.records import records
from qmcbench.elimination.reduction import ReducedQuery
from qmcbench.elimination.traps import possible_traps
from qmcbench.model.network import Factor
from qmcbench.model.query import Query
from qmcbench.samplers.base import (
    RAO_BLACKWELL,
    SAMPLERS,
    BatchedPlan,
    Plan,
    Sampler,
    require_random_points,
)
from qmcbench.samplers.diagnostics import CrossCheck, Doubt
from qmcbench.samplers.forward.program import pack
from qmcbench.samplers.resampling import effective_eves, systematic_parents
from qmcbench.samplers.tally import Tally
from qmcbench.sequences.base import Sequence
from qmcbench.sequences.random import random_bits, random_fraction

_UNDERFLOW = 800.0
"""exp(−800) is 0 in a double."""
BLOCK = 256
"""The states of a block then stay in the second cache, up to some thousands of nodes."""
_NO_SUMS = np.empty(0)
_QUENCH = np.geomspace(2, 64, 12)
"""Inverse temperatures, up to one at which a sweep is a greedy search."""
_THAWING_SWEEPS = 16
_STANDARD_ERRORS = 4
"""By chance, a mean rises by this much once in 30,000 times."""
_PILOT_CHAINS = 64
"""They measure the spread of the log densities to about 10 %, which is close enough for the size of a step."""
_MOST_GROWTH = 1.25
"""A pilot that has frozen into one state shows no spread, and would otherwise leap to the end."""
_MOST_LEVELS = 10_000
"""Past this the pilot gives up, and the runs will show that they disagree."""
_LEVELS_A_SAMPLE = 8
"""After cooling, a chain gives one sample for this many levels. That shares the cost of cooling among its samples, and
keeps a sample at about nine sweeps on any network."""
_SECONDS_A_NODE, _SECONDS_A_TABLE = 7e-9, 3e-9
"""In one sweep of one chain, as measured on the competitions' instances."""
_SECONDS_AN_ENTRY = 1e-9
"""A sweep streams all tables from memory, for one chain as for a whole block."""
_BATCH_STATES = 2**26
"""Chains times nodes in one batch: 128 MiB, which resampling briefly doubles."""
_BYTES_A_CHAIN = 64
"""Beside its states: its log density, weight, Eve index and parent, with their copies."""


class Node(NamedTuple):
    size: int
    first_sum: int
    first_table: int
    end_table: int


class Table(NamedTuple):
    """Its entries are logarithms, with a run of `rows` of them for each state of its node."""

    first_neighbour: int
    end_neighbour: int
    rows: int
    first_entry: int


class Blankets(NamedTuple):
    """For each node, the tables that give its distribution given all the others. A zero counts as very low."""

    nodes: np.ndarray
    """`Node` records: first those that are annealed, then the barren ones, which are drawn from their parents."""
    tables: np.ndarray
    """`Table` records."""
    neighbours: np.ndarray
    """Places in `nodes`."""
    entries: np.ndarray
    annealed_count: int
    log_density_at_origin: float
    """With every node in its first state."""
    lowest_possible: float
    """A state with a lower log density has met a zero."""


def markov_blankets(reduced: ReducedQuery) -> Blankets:
    with np.errstate(divide="ignore"):
        logs = [Factor(scope, np.log(table)) for scope, table in reduced.factors]
        barren = [Factor(scope, np.maximum(np.log(table), -2 * _UNDERFLOW)) for scope, table in reduced.barren]
    lowest = math.fsum(table.min(where=table > -np.inf, initial=np.inf) for _, table in logs)
    highest = math.fsum(table.max() for _, table in logs)
    # One zero then puts a state so far below every possible one that it has no weight beside it.
    depth = highest - lowest + _UNDERFLOW
    logs = [Factor(scope, np.maximum(table, table.max() - depth)) for scope, table in logs]

    tables_of: dict[int, list[Factor]] = defaultdict(list)
    for factor in logs:
        for node in factor.scope:
            tables_of[node].append(factor)
    annealed_count = len(tables_of)
    tables_of |= {factor.scope[-1]: [factor] for factor in barren}

    # Small tables are added up first, because a look-up costs far more than a neighbour in its row does.
    place_of = {node: place for place, node in enumerate(tables_of)}
    nodes, entries = [], []
    tables: list[Table] = []
    neighbours: list[int] = []
    entry_count = 0
    for node, factors in tables_of.items():
        first_table = len(tables)
        given = [tuple(other for other in factor.scope if other != node) for factor in factors]
        for union, members in pack(reduced.sizes, given):
            table = np.asarray(sum(factors[member].spread_over((node, *union)) for member in members))
            rows = table.size // reduced.sizes[node]
            tables.append(Table(len(neighbours), len(neighbours) + len(union), rows, entry_count))
            neighbours += [place_of[other] for other in union]
            entries.append(table.ravel())
            entry_count += table.size
        nodes.append(Node(reduced.sizes[node], reduced.first_sums[node], first_table, len(tables)))
    return Blankets(
        nodes=records(nodes, Node._fields),
        tables=records(tables, Table._fields),
        neighbours=np.array(neighbours, np.int64),
        entries=np.concatenate([np.empty(0), *entries]),
        annealed_count=annealed_count,
        log_density_at_origin=math.fsum(table.item(0) for _, table in logs),
        lowest_possible=lowest - _UNDERFLOW / 2,
    )


class Chains(NamedTuple):
    states: np.ndarray
    """A row for each node, and a column for each chain."""
    log_densities: np.ndarray


class Scratch(NamedTuple):
    """For each chain of a block. The first two have a row for each state of the node."""

    logs: np.ndarray
    weights: np.ndarray
    rows: np.ndarray
    peaks: np.ndarray
    totals: np.ndarray
    points: np.ndarray

    @classmethod
    def for_size(cls, size: int) -> "Scratch":
        by_state = np.empty((2, size, BLOCK))
        return cls(by_state[0], by_state[1], np.empty(BLOCK, np.uint32), *np.empty((3, BLOCK)))


@inner_loop
def sweep(
    blankets: Blankets,
    node_count: int,
    chains: Chains,
    inverse_temperature: float,
    seed: np.uint64,
    scratch: Scratch,
    sums: np.ndarray,
) -> None:
    """Redraw the first `node_count` nodes. Unless `sums` is empty, add to it the distributions that they had.

    One node is redrawn for a block of chains at a time, so the loops vectorise.
    """
    for first in range(0, len(chains.log_densities), BLOCK):
        log_densities = chains.log_densities[first : first + BLOCK]
        count = len(log_densities)
        for place in range(node_count):
            node = blankets.nodes[place]
            _look_up(blankets, place, chains.states, first, count, scratch)
            _exponentiate(node.size, inverse_temperature, count, scratch)
            if len(sums):
                _score(count, scratch, sums[node.first_sum : node.first_sum + node.size])
            stream = random_bits(seed, first * node_count + place)
            _redraw(node.size, stream, scratch, chains.states[place, first : first + count], log_densities)


@inner_loop
def _look_up(blankets: Blankets, place: int, states: np.ndarray, first: int, count: int, scratch: Scratch) -> None:
    node = blankets.nodes[place]
    rows = scratch.rows
    for state in range(node.size):
        for chain in range(count):
            scratch.logs[state, chain] = 0.0
    for number in range(node.first_table, node.end_table):
        table = blankets.tables[number]
        for chain in range(count):
            rows[chain] = 0
        for neighbour in blankets.neighbours[table.first_neighbour : table.end_neighbour]:
            its_states = states[neighbour, first:]
            size = np.uint32(blankets.nodes[neighbour].size)
            for chain in range(count):
                rows[chain] = np.uint32(rows[chain] * size) + np.uint32(its_states[chain])
        for state in range(node.size):
            entries, logs = blankets.entries[table.first_entry + state * table.rows :], scratch.logs[state]
            for chain in range(count):
                logs[chain] += entries[rows[chain]]


@inner_loop
def _exponentiate(size: int, inverse_temperature: float, count: int, scratch: Scratch) -> None:
    peaks, totals = scratch.peaks, scratch.totals
    for chain in range(count):
        peaks[chain] = -np.inf
        totals[chain] = 0.0
    for state in range(size):
        logs = scratch.logs[state]
        for chain in range(count):
            peaks[chain] = max(peaks[chain], logs[chain])
    for state in range(size):
        logs, weights = scratch.logs[state], scratch.weights[state]
        for chain in range(count):
            weights[chain] = exp_of_nonpositive(inverse_temperature * (logs[chain] - peaks[chain]))
        for chain in range(count):
            totals[chain] += weights[chain]


@inner_loop
def _score(count: int, scratch: Scratch, marginal: np.ndarray) -> None:
    for state in range(len(marginal)):
        share = 0.0
        for chain in range(count):
            share += scratch.weights[state, chain] / scratch.totals[chain]
        marginal[state] += share


@inner_loop
def _redraw(size: int, stream: np.uint64, scratch: Scratch, states: np.ndarray, log_densities: np.ndarray) -> None:
    """The new state is the number of running totals that the point has passed."""
    points, new_states = scratch.points, scratch.rows
    for chain in range(len(states)):
        points[chain] = random_fraction(stream, chain) * scratch.totals[chain]
        new_states[chain] = 0
    for state in range(size - 1):
        weights = scratch.weights[state]
        for chain in range(len(states)):
            points[chain] -= weights[chain]
            new_states[chain] += np.uint32(points[chain] >= 0)
    for chain in range(len(states)):
        log_densities[chain] += scratch.logs[new_states[chain], chain] - scratch.logs[states[chain], chain]
        states[chain] = new_states[chain]


class Cooling:
    """A population of chains on its way from the uniform distribution to the posterior."""

    def __init__(self, blankets: Blankets, count: int, seed: int) -> None:
        self._blankets = blankets
        self._generator = np.random.default_rng(seed)
        sizes = blankets.nodes["size"]
        self._scratch = Scratch.for_size(sizes.max(initial=1))
        self._chains = Chains(np.zeros((len(sizes), count), np.uint16), np.full(count, blankets.log_density_at_origin))
        self._eve_indices = np.arange(count)
        """For each chain, the one at the start that it descends from."""
        self.inverse_temperature = 0.0
        self.log_z = float(np.log(sizes[: blankets.annealed_count]).sum())
        """An estimate of Z at this β. Its mean is the true Z, if the levels do not depend on these chains."""
        self._sweep(blankets.annealed_count, _NO_SUMS)  # at β = 0, one sweep gives uniform states

    @property
    def log_density_deviation(self) -> float:
        return float(self._chains.log_densities.std())

    @property
    def effective_eves(self) -> float:
        return effective_eves(self._eve_indices)

    def cool_to(self, inverse_temperature: float) -> None:
        """Weigh each chain by the change in its weight, resample, and move."""
        log_weights = (inverse_temperature - self.inverse_temperature) * self._chains.log_densities
        if inverse_temperature == 1:
            log_weights[self._chains.log_densities < self._blankets.lowest_possible] = -np.inf
        self.inverse_temperature = inverse_temperature
        peak = log_weights.max()
        if peak == -math.inf:
            self.log_z = -math.inf
            return
        running_totals = np.exp(log_weights - peak).cumsum()
        self.log_z += peak + math.log(running_totals[-1] / len(running_totals))
        self._resample(running_totals)
        self._sweep(self._blankets.annealed_count, _NO_SUMS)

    def score(self, sweeps: int, sums: np.ndarray) -> None:
        for _ in range(sweeps):
            self._sweep(len(self._blankets.nodes), sums)

    def final_states(self) -> np.ndarray:
        """Draw the barren nodes too. Return a row for each node, in the order of their places among the marginals."""
        self._sweep(len(self._blankets.nodes), _NO_SUMS)
        return self._chains.states[np.argsort(self._blankets.nodes["first_sum"])]

    def shows_hysteresis(self) -> bool:
        """Freeze the chains, thaw them again, and return whether they stay in likelier states than before.

        Like water below 0 °C, chains can stay in a disordered phase although an ordered one has become as likely.
        Freezing forces them into it. If there is no such phase, each chain thaws to log densities like its own.
        """
        before = self._chains.log_densities.copy()
        for self.inverse_temperature in (*_QUENCH, *[1.0] * _THAWING_SWEEPS):
            self._sweep(self._blankets.annealed_count, _NO_SUMS)
        rises = self._chains.log_densities - before
        # A rise of under 1 is a factor of e, and no other phase.
        return bool(rises.mean() > max(1, _STANDARD_ERRORS * rises.std() / math.sqrt(len(rises))))

    def _resample(self, running_totals: np.ndarray) -> None:
        parents = systematic_parents(running_totals, len(running_totals), self._generator.random())
        self._chains = Chains(self._chains.states.take(parents, axis=1), self._chains.log_densities[parents])
        self._eve_indices = self._eve_indices[parents]

    def _sweep(self, node_count: int, sums: np.ndarray) -> None:
        seed = self._generator.integers(2**64, dtype=np.uint64)
        sweep(self._blankets, node_count, self._chains, self.inverse_temperature, seed, self._scratch, sums)


@SAMPLERS.register("tempering")
@dataclass(frozen=True)
class Tempering(Sampler):
    """Cools a population of Gibbs chains from the uniform distribution, and resamples them on the way.

    Between two levels, the logs of the chains' weights have a standard deviation of about `step`.
    """

    step: Annotated[float, Interval(ge=0.01, le=2)] = 0.3

    estimators = (RAO_BLACKWELL,)

    def check(self, query: Query, sequence: Sequence) -> None:
        require_random_points(sequence, "each sweep depends on the one before, so even points can bias the chains.")

    def suits(self, query: Query) -> bool:
        return not possible_traps(query.pruned.factors)

    def plan(self, query: Query, estimator: str, seed: int) -> Plan:
        return TemperingPlan(ReducedQuery(query), self.step, seed)


class TemperingPlan(BatchedPlan):
    cross_check = CrossCheck(sampler="population", unless_confirmed=None)
    """Tempering favours no mode, but can miss one that is very narrow. Mini-buckets head for just such modes."""

    def __init__(self, reduced: ReducedQuery, step: float, seed: int) -> None:
        self._reduced = reduced
        self._blankets = blankets = markov_blankets(reduced)
        pilot = Cooling(self._blankets, _PILOT_CHAINS, seed)
        self.levels = _choose_levels(pilot, step)
        if pilot.shows_hysteresis():
            cause = "chains that are frozen and thawed stay in a mode that cooling does not reach"
            self.missed_mode = Doubt(cause, "Try 'qmcbench exact'")
        self._samples_a_chain = math.ceil(len(self.levels) / _LEVELS_A_SAMPLE)
        a_sweep = _SECONDS_A_NODE * len(blankets.nodes) + _SECONDS_A_TABLE * len(blankets.tables)
        self.seconds_a_sample = a_sweep * (1 + len(self.levels) / self._samples_a_chain)
        self.seconds_a_run = _SECONDS_AN_ENTRY * len(blankets.entries) * (len(self.levels) + self._samples_a_chain)
        most_chains = _BATCH_STATES // (len(blankets.nodes) + _BYTES_A_CHAIN // 2)
        self._batch = most_chains * self._samples_a_chain

    def cooled(self, chains: int, seed: int) -> Cooling:
        cooling = Cooling(self._blankets, chains, seed)
        for inverse_temperature in self.levels:
            cooling.cool_to(inverse_temperature)
        return cooling

    def tally(self, total: int, seed: int) -> Tally:
        chains = math.ceil(total / self._samples_a_chain)
        cooling = self.cooled(chains, seed)
        sums = np.zeros(self._reduced.length)
        if cooling.log_z == -math.inf:
            return Tally.without_weight(self._reduced.query.length, total)
        cooling.score(self._samples_a_chain, sums)
        return Tally(
            self._reduced.expand(sums * total / (chains * self._samples_a_chain), total),
            weight=total,
            squared_weight=total**2 / cooling.effective_eves,
            log_scale=cooling.log_z + self._reduced.log_constant,
            samples=total,
        )


def _choose_levels(pilot: Cooling, step: float) -> list[float]:
    """Let a small population choose the levels. The runs then keep to them, and so stay unbiased."""
    levels: list[float] = []
    increase = math.inf
    while pilot.inverse_temperature < 1:
        deviation = pilot.log_density_deviation
        increase = min(step / deviation if deviation else 1.0, _MOST_GROWTH * increase)
        levels.append(min(pilot.inverse_temperature + increase, 1.0) if len(levels) < _MOST_LEVELS else 1.0)
        pilot.cool_to(levels[-1])
    return levels
