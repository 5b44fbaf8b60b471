"""Tables laid out as the flat arrays that the forward kernel reads."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from qmcbench.model.network import Factor
from qmcbench.samplers.forward import kernel
from qmcbench.samplers.forward.kernel import BLOCK, LANES, TOTALS, Model, Scopes, Scratch, Sums
from qmcbench.samplers.forward.thresholds import lay_out
from qmcbench.samplers.forward.vector_lookup import VECTOR
from qmcbench.sequences.base import Points

_PACKED_CELLS = 256
"""A histogram of this many cells takes 8 KiB with its lanes, and stays in the first cache."""
_PACKED_NODES = 16
"""Only nodes with one state can bring a pack near this. It keeps them within NumPy's limit on axes."""
_RECENT_PACKS = 8
"""Scopes that overlap mostly come close together, and looking no further back keeps packing linear."""


class Counts(NamedTuple):
    """The weight in each cell of each scored scope, in units of exp(`log_scale`)."""

    cells: np.ndarray
    weight: float
    squared_weight: float
    log_scale: float


class Program:
    """Draws nodes from `tables` in turn, weighs by `log_weights`, and counts the cells of `scored`."""

    def __init__(
        self, sizes: Sequence[int], tables: list[Factor], log_weights: list[Factor], scored: list[tuple[int, ...]]
    ) -> None:
        log_weights = _merged(sizes, log_weights)
        self.log_bound = math.fsum(factor.table.max() for factor in log_weights)
        """The log of a weight that no sample can exceed."""
        factors = _scopes(sizes, [factor.scope for factor in log_weights])
        parents = _scopes(sizes, [table.scope[:-1] for table in tables])
        self.scored = _scopes(sizes, scored)
        # Narrow types double the vector lanes. One wide variant serves all other networks.
        cells = max(np.diff(scopes.cells).max(initial=1) for scopes in (parents, factors, self.scored))
        narrow = max(sizes) - 1 <= np.iinfo(np.int8).max and cells - 1 <= np.iinfo(np.uint16).max
        self._state_type: type = np.int8 if narrow else np.int16
        self._cell_type: type = np.uint16 if narrow else np.uint32
        self._model = Model(
            sizes=np.array(sizes),
            draws=lay_out(tables, parents, np.array(sizes), self._state_type, self._cell_type),
            factors=factors,
            log_tables=np.concatenate([[], *(factor.table.ravel() for factor in log_weights)]),
            scored=self.scored,
        )

    def run(self, points: Points, dimensions: np.ndarray, start: int, stop: int) -> Counts:
        """Take the samples from `start` to `stop`. Table i draws with coordinate `dimensions[i]`."""
        scratch = self._scratch()
        sums = Sums(np.zeros(self.scored.cells[-1] * LANES), np.zeros(1, TOTALS))
        sums.totals["log_scale"] = -np.inf
        while start < stop:
            tiles = points.tiles(start, stop - start)
            kernel.sample_tiles(self._model, dimensions, tiles, scratch, sums)
            start += tiles.length
        cells = reduce(np.add, (sums.histograms[lane::LANES] for lane in range(LANES)))
        return Counts(cells, *sums.totals[0].item())

    def draw(self, points: Points, dimensions: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Return the samples themselves, with a row for each node."""
        scratch = self._scratch()
        parts: list[np.ndarray] = []
        while start < stop:
            tiles = points.tiles(start, stop - start)
            parts.append(np.empty((len(self._model.sizes), tiles.length), self._state_type))
            kernel.draw_tiles(self._model, dimensions, tiles, scratch, parts[-1])
            start += tiles.length
        return np.hstack(parts)

    def _scratch(self) -> Scratch:
        return Scratch(
            states=np.zeros((len(self._model.sizes), BLOCK), self._state_type),
            cells=np.zeros(BLOCK, self._cell_type),
            slots=np.zeros(BLOCK, np.uint32),
            weights=np.ones(BLOCK),
            limits=np.zeros(max(VECTOR, 1), np.int32),
        )


def pack(sizes: Sequence[int], scopes: Sequence[tuple[int, ...]]) -> list[tuple[tuple[int, ...], list[int]]]:
    """Join small scopes, and return each union with the indices of its members.

    A pass over a block costs much the same whatever its scope, so fewer passes are faster.
    """
    packs: list[tuple[tuple[int, ...], list[int]]] = []
    for member, scope in enumerate(scopes):
        for place in reversed(range(len(packs))[-_RECENT_PACKS:]):
            joined, members = packs[place]
            union = tuple(dict.fromkeys(joined + scope))
            is_small = len(union) <= _PACKED_NODES and math.prod(sizes[node] for node in union) <= _PACKED_CELLS
            if union == joined or is_small:
                packs[place] = union, [*members, member]
                break
        else:
            packs.append((scope, [member]))
    return packs


def _merged(sizes: Sequence[int], log_weights: list[Factor]) -> list[Factor]:
    return [
        Factor(union, np.asarray(sum(log_weights[member].spread_over(union) for member in members)))
        for union, members in pack(sizes, [factor.scope for factor in log_weights])
    ]


def _scopes(sizes: Sequence[int], scopes: list[tuple[int, ...]]) -> Scopes:
    return Scopes(
        np.cumsum([0, *map(len, scopes)]),
        np.array([node for scope in scopes for node in scope], np.int64),
        np.cumsum([0, *(math.prod(sizes[node] for node in scope) for scope in scopes)]),
    )
