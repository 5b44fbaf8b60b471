"""How samples become marginals. An estimator is a histogram over some nodes, and a linear read-out."""

import math
from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import inner_loop
from qmcbench.model.network import Factor
from qmcbench.model.query import Query
from qmcbench.samplers.forward.kernel import COMPARED_CELLS
from qmcbench.samplers.forward.program import pack

_BLANKET_CELLS = 1024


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
        if len(blanket) <= 16 and math.prod(network.sizes[other] for other in blanket) <= _BLANKET_CELLS:
            scores.append(Score(node, blanket, _conditional(factors, (*blanket, node))))
        else:
            scores.append(Score(node, (node,)))
    return scores


def _conditional(factors: list[Factor], scope: tuple[int, ...]) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.asarray(sum(np.log(factor.spread_over(scope)) for factor in factors))
        table = np.exp(logs - logs.max(axis=-1, keepdims=True))
        return np.nan_to_num(table / table.sum(axis=-1, keepdims=True))


class Readout:
    """The scopes that the kernel must count for `scores`, and the map from their cells to marginals."""

    def __init__(self, query: Query, scores: list[Score], weighted: bool) -> None:
        sizes = query.network.sizes

        def compared(score: Score) -> bool:
            return not weighted and score.table is None and sizes[score.node] <= COMPARED_CELLS

        scattered = [score for score in scores if not compared(score)]
        packs = [(score.given, [score]) for score in scores if compared(score)] + [
            (union, [scattered[member] for member in members])
            for union, members in pack(sizes, [score.given for score in scattered])
        ]
        self.scopes = [scope for scope, _ in packs]
        self._length = query.length
        layout, rows, tables, first_cell, first_row, first_entry = [], [], [], 0, 0, 0
        for scope, members in packs:
            shape = [sizes[node] for node in scope]
            for node, given, table in members:
                numbers = np.arange(math.prod(sizes[other] for other in given))
                spread = Factor(given, numbers.reshape([sizes[other] for other in given])).spread_over(scope)
                rows.append(np.broadcast_to(spread, shape).ravel())
                entry = -1 if table is None else first_entry
                layout.append((first_cell, first_row, len(rows[-1]), entry, query.slots[node].start, sizes[node]))
                first_row += len(rows[-1])
                if table is not None:
                    tables.append(table.ravel())
                    first_entry += table.size
            first_cell += math.prod(shape)
        self._map = np.array(layout), np.concatenate(rows), np.concatenate([[], *tables])

    def __call__(self, cells: np.ndarray) -> np.ndarray:
        sums = np.zeros(self._length)
        _read_out(*self._map, cells, sums)
        return sums


@inner_loop
def _read_out(layout: np.ndarray, rows: np.ndarray, tables: np.ndarray, cells: np.ndarray, sums: np.ndarray) -> None:
    for score in range(len(layout)):
        first_cell, first_row, cell_count, first_entry, first_sum, size = layout[score]
        for cell in range(cell_count):
            weight, row = cells[first_cell + cell], rows[first_row + cell]
            if first_entry < 0:
                sums[first_sum + row] += weight
            elif weight:
                for state in range(size):
                    sums[first_sum + state] += weight * tables[first_entry + row * size + state]
