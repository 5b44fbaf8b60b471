"""Gibbs sampling (Geman and Geman, 1984), for Bayesian and Markov networks."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np
from annotated_types import Interval

from qmcbench.core.errors import quoted
from qmcbench.core.jit import inlined, inner_loop
from qmcbench.core.options import CountOrZero
from qmcbench.core.seeds import derive_seed
from qmcbench.core.shares import share_of
from qmcbench.model.network import Factor
from qmcbench.model.query import Query
from qmcbench.samplers.base import RAO_BLACKWELL, SAMPLERS, Piece, Plan, Run, Sampler, require_random_points
from qmcbench.samplers.tally import Tally
from qmcbench.sequences.base import Sequence
from qmcbench.sequences.random import random_fraction

_START_ATTEMPTS = 2000
_BLOCK_COORDINATES = 2**16


@SAMPLERS.register("gibbs")
@dataclass(frozen=True)
class Gibbs(Sampler):
    """Redraws each node in turn given all the others. N counts the sweeps of all `chains` after `burn_in`."""

    chains: Annotated[int, Interval(ge=1, le=1024)] = 8
    burn_in: CountOrZero = 200

    def check(self, query: Query, sequence: Sequence) -> None:
        reason = "each sweep depends on the one before, so points that are not independent bias the chain."
        require_random_points(sequence, reason)
        sequence.check(len(query.free), 1)

    def plan(self, query: Query, estimator: str, seed: int) -> Plan:
        return GibbsPlan(self, query, estimator)


class Model(NamedTuple):
    """Free nodes in sweep order. Node i takes part in the factors `links[starts[i]:starts[i + 1]]`."""

    sizes: np.ndarray
    first_sums: np.ndarray
    starts: np.ndarray
    links: np.ndarray
    """A factor, the node's stride in it, and whether the node is its last in sweep order."""
    first_entries: np.ndarray
    entries: np.ndarray


class GibbsPlan(Plan):
    extensible = False
    can_be_trapped = False

    def __init__(self, sampler: Gibbs, query: Query, estimator: str) -> None:
        self.chains, self._burn_in, self._scores_rows = (sampler.chains, sampler.burn_in, estimator == RAO_BLACKWELL)
        self._model, self._length, self._dimension = _model(query), query.length, len(query.free)
        if traps := [factor.scope[-1] for factor in query.factors if _can_trap(factor)]:
            names = ", ".join(quoted(query.network.nodes[node]) for node in traps[:5])
            self.can_be_trapped = True
            self.notes = (
                f"zeros in the tables of {names}{' and others' if len(traps) > 5 else ''} can trap a Gibbs chain, "
                "so its answer may be wrong however long it runs.",
            )

    def one_chain(self) -> Plan:
        plan = copy.copy(self)
        plan.chains = 1
        return plan

    def start(self, sequence: Sequence, total: int, seed: int) -> Run:
        def pieces(start: int, stop: int) -> Iterator[Piece]:
            chains = min(self.chains, total)
            for chain in range(chains):
                yield partial(self._chain, sequence, share_of(total, chains, chain), derive_seed(seed, chain))

        return pieces

    def _chain(self, sequence: Sequence, sweeps: int, seed: int) -> Tally:
        model, sums = self._model, np.zeros(self._length)
        chain = np.zeros(self._dimension, np.int64), model.first_entries.copy(), np.empty(model.sizes.max())
        if not _find_start(model, np.uint64(derive_seed(seed, "start")), *chain):
            return Tally(sums, 0.0, 0.0, 0.0, sweeps)
        stop, block = self._burn_in + sweeps, max(1, _BLOCK_COORDINATES // self._dimension)
        points = sequence.points(self._dimension, stop, seed)
        for start in range(0, stop, block):
            _sweep(
                model,
                points.block(start, min(block, stop - start)),
                self._burn_in - start,
                self._scores_rows,
                *chain,
                sums,
            )
        return Tally(sums, sweeps, sweeps, 0.0, sweeps)


def _can_trap(factor: Factor) -> bool:
    """Zeros do no harm if they only rule out states of single nodes."""
    possible = factor.table > 0
    axes = range(possible.ndim)
    states = [possible.any(axis=tuple(other for other in axes if other != axis)).sum() for axis in axes]
    return bool(possible.ndim > 1 and possible.sum() < np.prod(states))


def _model(query: Query) -> Model:
    network = query.network
    order = [node for node in network.order if node not in query.evidence] if network.directed else query.free
    place = {node: position for position, node in enumerate(order)}
    links: list[list[tuple[int, int, bool]]] = [[] for _ in order]
    for index, (scope, table) in enumerate(query.factors):
        stride = table.size
        for node in scope:
            stride //= network.sizes[node]
            links[place[node]].append((index, stride, node == max(scope, key=place.__getitem__)))
    return Model(
        np.array([network.sizes[node] for node in order]),
        np.array([query.slots[node].start for node in order]),
        np.cumsum([0, *map(len, links)]),
        np.array([link for node_links in links for link in node_links], np.int64),
        np.cumsum([0, *(factor.table.size for factor in query.factors)]),
        np.concatenate([factor.table.ravel() for factor in query.factors]),
    )


@inlined
def _redraw(
    model: Model, node: int, point: float, starting: bool, states: np.ndarray, places: np.ndarray, weights: np.ndarray
) -> float:
    """Draw one node given the rest, leave its weights behind, and return their sum.

    `places` holds each factor's current entry. While `starting`, a factor counts only at its last node.
    """
    size, old, total = model.sizes[node], states[node], 1.0
    weights[:size] = 1.0
    for link in range(model.starts[node], model.starts[node + 1]):
        if starting and not model.links[link, 2]:
            continue
        stride = model.links[link, 1]
        # Rescaled when needed, because hundreds of findings on one node would underflow.
        first, scale, total = (
            places[model.links[link, 0]] - old * stride,
            1.0 if 1e-50 < total < 1e8 else 1 / total,
            0.0,
        )
        for state in range(size):
            weights[state] = weights[state] * scale * model.entries[first + state * stride]
            total += weights[state]
        if total == 0:
            return 0.0
    total = weights[:size].sum() if starting else total
    new, cumulative = 0, 0.0
    for state in range(size):
        new = state if weights[state] > 0 and cumulative <= point * total else new
        cumulative += weights[state]
    states[node] = new
    for link in range(model.starts[node], model.starts[node + 1]):
        places[model.links[link, 0]] += (new - old) * model.links[link, 1]
    return total


@inner_loop
def _find_start(model: Model, key: np.uint64, states: np.ndarray, places: np.ndarray, weights: np.ndarray) -> bool:
    """Sample forward until a state has positive probability."""
    for attempt in range(_START_ATTEMPTS):
        for node in range(len(states)):
            if (
                _redraw(model, node, random_fraction(key, attempt * len(states) + node), True, states, places, weights)
                == 0
            ):
                break
        else:
            return True
    return False


@inner_loop
def _sweep(
    model: Model,
    points: np.ndarray,
    first_kept: int,
    scores_rows: bool,
    states: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    for sweep in range(points.shape[1]):
        for node in range(len(states)):
            total = _redraw(model, node, points[node, sweep], False, states, places, weights)
            if sweep >= first_kept and scores_rows:
                for state in range(model.sizes[node]):
                    sums[model.first_sums[node] + state] += weights[state] / total
            elif sweep >= first_kept:
                sums[model.first_sums[node] + states[node]] += 1
