"""Tables laid out as the flat arrays that the forward kernel reads.

The tables that nodes are drawn from become thresholds on a point, each in the form that is quickest to read.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from qmcbench.core import jit
from qmcbench.model.network import Factor
from qmcbench.samplers.forward import kernel
from qmcbench.samplers.forward.kernel import (
    BLOCK,
    LANES,
    TOTALS,
    Draws,
    Model,
    Scopes,
    Scratch,
    Sums,
    is_read_by_selects,
)
from qmcbench.samplers.forward.vector_lookup import VECTOR
from qmcbench.samplers.tally import Tally
from qmcbench.sequences.base import FIXED_BITS, Points

_PACKED_CELLS = 256
"""A histogram of this many cells takes 8 KiB with its lanes, and stays in the first cache."""
_PACKED_NODES = 16
"""Only nodes with one state can bring a pack near this. It keeps them within NumPy's limit on axes."""
_RECENT_PACKS = 8
"""Scopes that overlap mostly come close together, and looking no further back keeps packing linear."""
_GUIDE_BITS = 8
"""With 256 bins a row, a threshold splits the point's bin, and forces a search, in under 1 % of binary draws."""
_GUIDE_ENTRIES = 2**19
"""A table with many rows gets fewer bins, so that its guide stays in the second cache."""
_PASSES_A_LANE = 1.0
"""A pass of permutes over a vector of samples costs about as much as one look-up in a guide table."""
_WORTHWHILE_SHRINKING = 3
"""Leaving out repeated rows costs one more look-up a draw, which a table this many times smaller repays."""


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
            draws=_draws(tables, parents, np.array(sizes), self._state_type, self._cell_type),
            factors=factors,
            log_tables=np.concatenate([[], *(factor.table.ravel() for factor in log_weights)]),
            scored=self.scored,
        )

    def run(self, points: Points, dimensions: np.ndarray, start: int, stop: int) -> Tally:
        """Take the samples from `start` to `stop`. Table i draws with coordinate `dimensions[i]`.

        The tally's sums are the weight in each cell of each scored scope.
        """
        scratch, samples = self._scratch(), stop - start
        sums = Sums(np.zeros(self.scored.cells[-1] * LANES), np.zeros(1, TOTALS))
        sums.totals["log_scale"] = -np.inf
        while start < stop:
            tiles = points.tiles(start, stop - start)
            kernel.sample_tiles(self._model, dimensions, tiles, scratch, sums)
            start += tiles.length
        cells = reduce(np.add, (sums.histograms[lane::LANES] for lane in range(LANES)))
        weight, squared_weight, log_scale = sums.totals[0].item()
        return Tally(cells, weight, squared_weight, log_scale, samples)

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


class _Stored(NamedTuple):
    rows: np.ndarray
    row_map: np.ndarray
    """Empty unless repeated rows were left out."""


def _draws(tables: list[Factor], parents: Scopes, sizes: np.ndarray, state_type: type, cell_type: type) -> Draws:
    stored = [_stored(table.reshape(-1, table.shape[-1])) for _, table in tables]
    nodes = np.array([table.scope[-1] for table in tables], np.int64)
    row_counts = np.array([len(table.rows) for table in stored], np.int64)
    bits = np.clip(np.log2(_GUIDE_ENTRIES / row_counts), 0, _GUIDE_BITS).astype(np.int64)
    needs_guide = [_needs_guide(*table.rows.shape) for table in stored]
    threshold_starts = np.cumsum([0, *(row_counts * sizes[nodes])])
    guide_starts = np.cumsum([0, *np.where(needs_guide, row_counts << bits, 0)])
    draws = Draws(
        nodes=nodes,
        parents=parents,
        row_counts=row_counts,
        row_map_starts=np.cumsum([0, *(len(table.row_map) for table in stored)]),
        row_maps=np.concatenate([[], *(table.row_map for table in stored)]).astype(cell_type),
        threshold_starts=threshold_starts,
        thresholds=np.empty(threshold_starts[-1], np.int32),
        guide_starts=guide_starts,
        guide_bits=bits,
        guides=np.empty(guide_starts[-1], state_type),
    )
    _tabulate(np.concatenate([[], *(table.rows.ravel() for table in stored)]), sizes, draws)
    return draws


def _needs_guide(rows: int, size: int) -> bool:
    if jit.uncompiled(is_read_by_selects)(rows, size):
        return False
    return not VECTOR or math.ceil(rows / VECTOR) * (size - 1) > _PASSES_A_LANE * VECTOR


def _stored(rows: np.ndarray) -> _Stored:
    if _needs_guide(*rows.shape):
        as_bytes = np.ascontiguousarray(rows).view(f"V{rows[0].nbytes}").ravel()
        _, firsts, row_map = np.unique(as_bytes, return_index=True, return_inverse=True)
        if _WORTHWHILE_SHRINKING * len(firsts) <= len(rows):
            return _Stored(rows[firsts], row_map)
    return _Stored(rows, np.empty(0))


@jit.inner_loop
def _tabulate(probabilities: np.ndarray, sizes: np.ndarray, draws: Draws) -> None:
    for step in range(len(draws.nodes)):
        size, bits = sizes[draws.nodes[step]], draws.guide_bits[step]
        for row in range(draws.row_counts[step]):
            start = draws.threshold_starts[step] + row * size
            thresholds = draws.thresholds[start : start + size]
            _set_thresholds(probabilities[start : start + size], thresholds)
            if draws.guide_starts[step + 1] > draws.guide_starts[step]:
                _set_guide(thresholds, bits, draws.guides[draws.guide_starts[step] + (row << bits) :])


@jit.inner_loop
def _set_thresholds(row: np.ndarray, out: np.ndarray) -> None:
    """A state of probability 0 gets the threshold of the one before, so no point draws it.

    Dividing by the row's own sum ends it at exactly 1, from its last possible state on.
    """
    total = cumulative = 0.0
    for probability in row:
        total += probability
    for state in range(len(row)):
        cumulative += row[state]
        out[state] = int(cumulative / total * 2.0**FIXED_BITS) - 1


@jit.inner_loop
def _set_guide(thresholds: np.ndarray, bits: int, out: np.ndarray) -> None:
    width, state = 1 << (FIXED_BITS - bits), 0
    for slot in range(1 << bits):
        while slot * width > thresholds[state]:
            state += 1
        out[slot] = state if (slot + 1) * width - 1 <= thresholds[state] else ~state
