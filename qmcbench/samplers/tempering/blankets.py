"""For each node, the tables that give its distribution given all the others, as flat arrays for the kernel."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qmcbench.core.records import records
from qmcbench.elimination.reduction import ReducedQuery
from qmcbench.model.network import Factor
from qmcbench.samplers.forward.program import pack

_UNDERFLOW = 800.0
"""exp(−800) is 0 in a double."""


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
    nodes: np.ndarray
    """`Node` records: first those that are annealed, then the barren ones, which are drawn from their parents."""
    tables: np.ndarray
    """`Table` records."""
    neighbours: np.ndarray
    """Places in `nodes`."""
    entries: np.ndarray


class Landscape(NamedTuple):
    """A state's *height* is the log of the product of its entries, with a zero taken as a very low one."""

    blankets: Blankets
    annealed_count: int
    height_at_origin: float
    """With every node in its first state."""
    lowest_possible: float
    """A state that is lower than this has met a zero."""


def survey(reduced: ReducedQuery) -> Landscape:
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
    origin = math.fsum(table.item(0) for _, table in logs)
    return Landscape(_flatten(reduced, tables_of), annealed_count, origin, lowest - _UNDERFLOW / 2)


def _flatten(reduced: ReducedQuery, tables_of: dict[int, list[Factor]]) -> Blankets:
    """Small tables are added up first, because a look-up costs far more than a neighbour in its row does."""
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
    )
