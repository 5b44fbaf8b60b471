"""How samples become marginals. An estimator is a histogram over some nodes, and a linear read-out."""

import math
from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import inner_loop
from qmcbench.core.records import records
from qmcbench.model.network import Factor
from qmcbench.model.query import Query
from qmcbench.samplers.forward.kernel import COMPARED_CELLS
from qmcbench.samplers.forward.program import pack

_BLANKET_CELLS = 1024
"""A larger blanket's histogram would have more cells than a block has samples, and leave the first cache."""
_BLANKET_NODES = 16
"""Only nodes with one state can bring a small blanket near this. It keeps them within NumPy's limit on axes."""
_COUNTED = -1
"""In place of a table's first entry: the node has no table, and its own state is counted."""


class Score(NamedTuple):
    """A sample adds to `node` the row of `table` for its states of `given`. With no table, its own state."""

    node: int
    given: tuple[int, ...]
    table: np.ndarray | None = None


def count_scores(query: Query) -> list[Score]:
    """The papers' estimator: the weighted share of the samples in each state."""
    return [Score(node, (node,)) for node in query.free]


def rao_blackwell_scores(query: Query) -> list[Score]:
    """Score each node by its exact distribution given the other nodes that are drawn.

    With no evidence below it, that is its own row. With evidence below, its row is not its posterior:
    it takes its whole Markov blanket, or is simply counted where that table would be large.
    """
    network, barren = query.network, set(query.barren)
    scores = [Score(node, query.factors[node].scope[:-1], query.factors[node].table) for node in query.barren]
    for node in query.free:
        if node in barren:
            continue
        factors = [query.factors[member] for member in (node, *network.children[node]) if member not in barren]
        blanket = tuple(dict.fromkeys(other for factor in factors for other in factor.scope if other != node))
        if len(blanket) <= _BLANKET_NODES and math.prod(network.sizes[other] for other in blanket) <= _BLANKET_CELLS:
            scores.append(Score(node, blanket, _conditional(factors, (*blanket, node))))
        else:
            scores.append(Score(node, (node,)))
    return scores


def _conditional(factors: list[Factor], scope: tuple[int, ...]) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.asarray(sum(np.log(factor.spread_over(scope)) for factor in factors))
        table = np.exp(logs - logs.max(axis=-1, keepdims=True))
        return np.nan_to_num(table / table.sum(axis=-1, keepdims=True))


class _Reading(NamedTuple):
    """How one score is read from the histogram of its scope."""

    first_cell: int
    cell_count: int
    first_row: int
    """Where the list starts that gives, for each cell, the row of the score's table."""
    first_entry: int
    first_sum: int
    size: int


class Readout:
    """The scopes that the kernel must count for `scores`, and the map from their cells to marginals."""

    def __init__(self, query: Query, scores: list[Score], weighted: bool) -> None:
        sizes = query.network.sizes
        histograms = _share_histograms(sizes, scores, weighted)
        self.scopes = [scope for scope, _ in histograms]
        readings, rows, tables = [], [], []
        first_cell = first_row = entry_count = 0
        for scope, members in histograms:
            cell_count = math.prod(sizes[node] for node in scope)
            for node, given, table in members:
                first_entry = _COUNTED if table is None else entry_count
                first_sum = query.slots[node].start
                readings.append(_Reading(first_cell, cell_count, first_row, first_entry, first_sum, sizes[node]))
                rows.append(_row_of_each_cell(sizes, given, scope))
                first_row += cell_count
                if table is not None:
                    tables.append(table.ravel())
                    entry_count += table.size
            first_cell += cell_count
        self._length = query.length
        self._readings = records(readings, _Reading._fields)
        self._rows = np.concatenate(rows)
        self._entries = np.concatenate([[], *tables])

    def __call__(self, cells: np.ndarray) -> np.ndarray:
        sums = np.zeros(self._length)
        _read_out(self._readings, self._rows, self._entries, cells, sums)
        return sums


def _share_histograms(
    sizes: list[int], scores: list[Score], weighted: bool
) -> list[tuple[tuple[int, ...], list[Score]]]:
    """Return each histogram's scope with its scores. Those that the kernel counts by comparison stay alone."""
    alone, scattered = [], []
    for score in scores:
        if not weighted and score.table is None and sizes[score.node] <= COMPARED_CELLS:
            alone.append((score.given, [score]))
        else:
            scattered.append(score)
    packs = pack(sizes, [score.given for score in scattered])
    return alone + [(union, [scattered[member] for member in members]) for union, members in packs]


def _row_of_each_cell(sizes: list[int], given: tuple[int, ...], scope: tuple[int, ...]) -> np.ndarray:
    shape = [sizes[node] for node in given]
    row_numbers = Factor(given, np.arange(math.prod(shape)).reshape(shape))
    return np.broadcast_to(row_numbers.spread_over(scope), [sizes[node] for node in scope]).ravel()


@inner_loop
def _read_out(readings: np.ndarray, rows: np.ndarray, entries: np.ndarray, cells: np.ndarray, sums: np.ndarray) -> None:
    for reading in readings:
        marginal = sums[reading.first_sum : reading.first_sum + reading.size]
        for cell in range(reading.cell_count):
            weight = cells[reading.first_cell + cell]
            row = rows[reading.first_row + cell]
            if reading.first_entry == _COUNTED:
                marginal[row] += weight
            elif weight:
                for state in range(reading.size):
                    marginal[state] += weight * entries[reading.first_entry + row * reading.size + state]
