"""Approximate elimination with tables of bounded size (Mateescu, Kask, Gogate and Dechter, 2010).

It rewrites the factors that decide Pr(e) as steps which draw one node at a time and look ahead to the
evidence. The steps multiply to exactly the same distribution however rough the approximation is, so a
poor one costs variance and never bias. Where no table had to be split, each step is an exact posterior.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qmcbench.core.errors import InputError
from qmcbench.elimination.order import eliminate
from qmcbench.model.network import Factor
from qmcbench.model.query import IMPOSSIBLE, Query

_MOST_AXES = 30
"""NumPy broadcasts over at most 32 axes. Only nodes with one state can bring a small table near that."""
_SCREENING_ENTRIES = 2**10
"""Tables this small cost no more than Python's own work on them, so screening takes milliseconds."""
_TYPICAL_LARGEST = 2**18
"""The default size limit. A lower one does not shrink the room for all tables together."""
_TABLES_OF_FULL_SIZE = 32
"""In a network with more large tables than this, the size limit is lowered until they fit the same room."""
_SHRINK = 8
"""Three binary nodes at a time, because each try lays out every cluster again."""
_RECENT_CLUSTERS = 16
"""A table is tried in only this many clusters, so that a node with thousands of children takes linear time."""
_LARGEST_EXPONENT = 700
"""exp overflows a double just above 709."""
_SHORT_ROW = 32
"""Along rows shorter than this, NumPy spends its time starting each one."""


class Step(NamedTuple):
    """The product of `tables` weighs the states of `node`. A single table is a conditional distribution."""

    node: int
    tables: list[Factor]

    @property
    def is_weighted(self) -> bool:
        """Whether the product of the tables may fail to sum to 1. Its sum is then a sample's weight."""
        return len(self.tables) > 1

    @property
    def context(self) -> tuple[int, ...]:
        if len(self.tables) == 1:
            return self.tables[0].scope[:-1]
        return tuple(dict.fromkeys(other for table in self.tables for other in table.scope[:-1]))


@dataclass(eq=False)
class _Cluster:
    """Scopes are sorted against the elimination order, so a table never needs transposing."""

    scope: tuple[int, ...]
    factors: list[Factor]
    belief: np.ndarray = field(init=False)


@dataclass(eq=False)
class _Link:
    """Throughout, the beliefs minus the links' tables are the log of the product of the factors."""

    lower: _Cluster
    scope: tuple[int, ...]
    upper: _Cluster | None = None
    table: np.ndarray = field(default_factory=lambda: np.zeros(()))

    def send(self, source: _Cluster, target: _Cluster | None) -> None:
        table = _log_sum(source.belief, tuple(axis for axis, node in enumerate(source.scope) if node not in self.scope))
        peak = table.max()
        if peak == -np.inf:
            raise InputError(IMPOSSIBLE)
        if target is not None:
            target.belief += Factor(self.scope, _log_ratio(table - peak, self.table)).spread_over(target.scope)
            source.belief -= peak
            target.belief += peak
            table = table - peak
        self.table = table


class _Bucket(NamedTuple):
    node: int
    chain: list[_Link]
    """Joins the clusters of one node, which share only that node."""
    upward: list[_Link]


def look_ahead(query: Query, largest_table: int, sweeps: int) -> tuple[list[Step], float]:
    """Return the steps in drawing order, and the log of the constant that they leave out."""
    with np.errstate(divide="ignore", invalid="ignore"):
        buckets, log_constant = _buckets(query, largest_table)
        for _ in range(sweeps if any(bucket.chain for bucket in buckets) else 0):
            _sweep_up(buckets)
            for bucket in reversed(buckets):
                for link in bucket.upward:
                    if link.upper is not None:
                        link.send(link.upper, link.lower)
                _agree(bucket)
        _sweep_up(buckets)
        steps = [_step(bucket) for bucket in reversed(buckets)]
    roots = (link for bucket in buckets for link in bucket.upward if link.upper is None)
    return steps, log_constant + sum(float(link.table) for link in roots)


def refuse_impossible(query: Query) -> None:
    """Refuse evidence that a quick pass proves impossible. No quick pass can prove all such evidence."""
    if not all(query.factors[index].table.all() for index in query.relevant):
        look_ahead(query, _SCREENING_ENTRIES, sweeps=1)


def _buckets(query: Query, largest_table: int) -> tuple[list[_Bucket], float]:
    sizes, relevant = query.network.sizes, [query.factors[index] for index in query.relevant]
    factors = [factor for factor in relevant if factor.scope]
    log_constant = sum(float(np.log(factor.table)) for factor in relevant if not factor.scope)
    if log_constant == -math.inf:
        raise InputError(IMPOSSIBLE)
    position = {node: place for place, (node, _) in enumerate(eliminate(sizes, (factor.scope for factor in factors)))}
    while True:
        buckets = _structure(factors, position, sizes, largest_table)
        clusters = [link.lower for bucket in buckets for link in bucket.upward]
        entries = sum(math.prod(sizes[node] for node in cluster.scope) for cluster in clusters)
        if largest_table <= 1 or entries <= _TABLES_OF_FULL_SIZE * max(largest_table, _TYPICAL_LARGEST):
            break
        largest_table //= _SHRINK
    for cluster in clusters:
        cluster.belief = np.zeros([sizes[node] for node in cluster.scope])
        for factor in cluster.factors:
            cluster.belief += np.log(factor.spread_over(cluster.scope))
    return buckets, log_constant


def _structure(factors: list[Factor], position: dict[int, int], sizes: list[int], largest_table: int) -> list[_Bucket]:
    waiting: dict[int, list[Factor | _Link]] = {node: [] for node in position}
    for factor in factors:
        waiting[min(factor.scope, key=position.__getitem__)].append(factor)
    buckets = []
    for node in position:
        upward = []
        for nodes, members in _partition(waiting.pop(node), sizes, largest_table):
            scope = tuple(sorted(nodes, key=position.__getitem__, reverse=True))
            cluster = _Cluster(scope, [member for member in members if isinstance(member, Factor)])
            for member in members:
                if isinstance(member, _Link):
                    member.upper = cluster
            upward.append(_Link(cluster, scope[:-1]))
            if len(scope) > 1:
                waiting[scope[-2]].append(upward[-1])
        chain = [_Link(one.lower, (node,), other.lower) for one, other in pairwise(upward)]
        buckets.append(_Bucket(node, chain, upward))
    return buckets


def _partition(
    members: list[Factor | _Link], sizes: list[int], largest_table: int
) -> list[tuple[set[int], list[Factor | _Link]]]:
    """Put each table, largest first, in the cluster that it enlarges least."""

    def entries(nodes: set[int]) -> int:
        return math.prod(sizes[node] for node in nodes)

    clusters: list[tuple[set[int], list[Factor | _Link]]] = []
    for member in sorted(members, key=lambda member: -entries(set(member.scope))):
        scope = set(member.scope)
        fitting = [
            (nodes, held)
            for nodes, held in clusters[-_RECENT_CLUSTERS:]
            if scope <= nodes or (entries(nodes | scope) <= largest_table and len(nodes | scope) <= _MOST_AXES)
        ]
        if fitting:
            nodes, held = min(fitting, key=lambda cluster: entries(scope - cluster[0]))
            nodes |= scope
            held.append(member)
        else:
            clusters.append((scope, [member]))
    return clusters


def _agree(bucket: _Bucket) -> None:
    for link in bucket.chain:
        link.send(link.lower, link.upper)
    for link in reversed(bucket.chain):
        assert link.upper is not None
        link.send(link.upper, link.lower)


def _sweep_up(buckets: list[_Bucket]) -> None:
    for bucket in buckets:
        _agree(bucket)
        for link in bucket.upward:
            link.send(link.lower, link.upper)


def _step(bucket: _Bucket) -> Step:
    tables = []
    for link, shared in zip(bucket.upward, [None, *bucket.chain]):
        conditional = _log_ratio(link.lower.belief, link.table[..., None])
        if shared is not None:
            conditional = _log_ratio(conditional, shared.table)
        tables.append(Factor(link.lower.scope, np.exp(np.minimum(conditional, _LARGEST_EXPONENT))))
    return Step(bucket.node, tables)


def _log_ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """A zero in a link marks states that are impossible, so 0 / 0 is 0."""
    return np.where(denominator > -np.inf, numerator - denominator, -np.inf)


def _log_sum(table: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    # NumPy reduces slowly over many short axes, so gather them into one that is outermost.
    kept = [axis for axis in range(table.ndim) if axis not in axes]
    shape = [table.shape[axis] for axis in kept]
    flat = np.ascontiguousarray(table.transpose(*axes, *kept)).reshape(-1, math.prod(shape))
    if flat.shape[1] < _SHORT_ROW < flat.shape[0]:
        flat = np.asfortranarray(flat)
    peak = np.maximum(flat.max(axis=0), -1e300)
    return (np.log(np.exp(flat - peak).sum(axis=0)) + peak).reshape(shape)
