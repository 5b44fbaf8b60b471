"""A user's sampler: a function that returns proposal tables, or one that turns points into weighted samples."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from qmcbench.core.errors import InputError, located, quoted
from qmcbench.core.options import plain_options
from qmcbench.core.shares import blocks
from qmcbench.core.usercode import UserCode
from qmcbench.model.network import Factor
from qmcbench.model.query import Query
from qmcbench.samplers.base import COUNT, SAMPLERS, Piece, Plan, Sampler
from qmcbench.samplers.forward.plan import ForwardSampler
from qmcbench.samplers.forward.proposal import Proposal
from qmcbench.samplers.importance import from_tables
from qmcbench.samplers.tally import Tally
from qmcbench.sequences.base import Points, Sequence
from qmcbench.sequences.random import RandomPoints

_BLOCK_COORDINATES = 2**20
"""A user's function gets 8 MiB of points a call: enough to hide the cost of calling Python."""
_SMALLEST_BLOCK = 64
"""Even in the highest dimension, NumPy's work on a node then outweighs the call that starts it."""
_TRIAL_POINTS = 3
"""The function is tried on a few points first, so that its faults show before a study starts."""


@dataclass(frozen=True, kw_only=True)
class UserProposal(ForwardSampler):
    """`function(network, evidence)` returns {node: table} for the tables that it wants to change."""

    code: UserCode
    options: dict[str, Any] = field(default_factory=dict)

    def check(self, query: Query, sequence: Sequence) -> None:
        super().check(query, sequence)
        self.propose(query, 0)

    def drawn_nodes(self, query: Query, estimator: str) -> set[int]:
        return set(query.free)  # the weight reads every node

    def propose(self, query: Query, seed: int) -> Proposal:
        network, function = query.network, self.code.load()
        with self.code.blamed():
            changed = function(network, dict(query.evidence), **self.options)
        with located(self.code):
            if not isinstance(changed, Mapping) or not set(changed) <= set(range(len(network.nodes))):
                raise InputError("must return a mapping from node numbers to tables.")
            tables = []
            for node in (node for node in network.order if node not in query.evidence):
                scope, own = network.factors[node]
                table = np.empty(0)
                with suppress(TypeError, ValueError):
                    table = np.asarray(changed.get(node, own), float)
                if table.shape != own.shape or not ((table >= 0).all() and np.allclose(table.sum(axis=-1), 1)):
                    raise InputError(
                        f"the table of {quoted(network.nodes[node])} needs the shape {own.shape}, "
                        "and rows that sum to 1."
                    )
                tables.append(query.observe(Factor(scope, table / table.sum(axis=-1, keepdims=True))))
            return from_tables(query, tables)


@dataclass(frozen=True)
class UserSampler(Sampler):
    """`function(network, evidence, points)` returns the state of every node, and a weight, for each point."""

    code: UserCode
    options: dict[str, Any]

    estimators = (COUNT,)

    def check(self, query: Query, sequence: Sequence) -> None:
        UserPlan(self, query).tally(RandomPoints(len(query.network.nodes), 0), 0, _TRIAL_POINTS)

    def dimension(self, query: Query, estimator: str) -> int:
        return len(query.network.nodes)

    def plan(self, query: Query, estimator: str, seed: int) -> Plan:
        return UserPlan(self, query)


class UserPlan(Plan):
    def __init__(self, sampler: UserSampler, query: Query) -> None:
        self._sampler = sampler
        self._query = query

    def pieces(self, sequence: Sequence, size: int, seed: int, pauses: Iterable[int] = ()) -> Iterator[Piece]:
        dimension = self._sampler.dimension(self._query, COUNT)
        points = sequence.points(dimension, size, seed)
        for start, stop in blocks(size, max(_SMALLEST_BLOCK, _BLOCK_COORDINATES // dimension), pauses):
            yield partial(self.tally, points, start, stop - start)

    def tally(self, points: Points, start: int, count: int) -> Tally:
        code, query = self._sampler.code, self._query
        function, block = code.load(), points.block(start, count).T
        with code.blamed():
            states, weights = function(query.network, dict(query.evidence), block, **self._sampler.options)
            states, weights = np.asarray(states), np.asarray(weights, float)
        if states.shape != block.shape or states.dtype.kind not in "iub" or weights.shape != (count,):
            raise InputError(f"{code} must return whole-number states of shape {block.shape}, and {count} weights.")
        if not ((states >= 0) & (states < query.network.sizes)).all():
            raise InputError(f"{code} returned a state that its node does not have.")
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise InputError(f"{code} returned a weight that is negative, NaN or infinite.")
        scale = weights.max() or 1.0
        weights = weights / scale
        sums = [np.bincount(states[:, node].astype(int), weights, query.network.sizes[node]) for node in query.free]
        return Tally(np.concatenate(sums), weights.sum(), (weights**2).sum(), np.log(scale), count)


@SAMPLERS.adapter
def _adapt(code: UserCode, options: dict[str, Any]) -> Sampler:
    function = code.load()
    options = plain_options(options)
    with code.blamed():
        takes_points = "points" in inspect.signature(function).parameters
    return UserSampler(code, options) if takes_points else UserProposal(code=code, options=options)
