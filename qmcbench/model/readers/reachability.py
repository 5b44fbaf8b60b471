"""Whether any state of positive probability selects a given row of a table."""

import math

import numpy as np

from qmcbench.model.network import Factor, Network

_LARGEST_TABLE = 2**20
"""Where a step would need more entries, a table is left out. That can only make more rows look reachable."""


def first_reachable_row(network: Network, node: int, rows: np.ndarray) -> int | None:
    """`rows` marks some rows of the node's table. Sum the other ancestors out, with AND and OR for × and +."""
    parents = network.parents(node)
    ancestors = network.ancestors(parents)
    supports = [Factor(scope, table > 0) for scope, table in map(network.factors.__getitem__, ancestors)]
    supports = [support for support in supports if not support.table.all()]
    for other in reversed(ancestors):
        holders = [support for support in supports if other in support.scope]
        if other not in parents and holders:
            supports = [support for support in supports if other not in support.scope]
            supports.append(_without(other, holders, network.sizes))
    for support in supports:
        rows = rows & support.spread_over(parents)
    return int(rows.argmax()) if rows.any() else None


def _without(node: int, supports: list[Factor], sizes: list[int]) -> Factor:
    joined = supports[0]
    for support in supports[1:]:
        scope = tuple(dict.fromkeys(joined.scope + support.scope))
        if math.prod(sizes[other] for other in scope) <= _LARGEST_TABLE:
            joined = Factor(scope, joined.spread_over(scope) & support.spread_over(scope))
    kept = tuple(other for other in joined.scope if other != node)
    return Factor(kept, np.asarray(joined.table.any(axis=joined.scope.index(node))))
