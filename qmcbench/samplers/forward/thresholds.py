"""The tables that nodes are drawn from, as thresholds on a point, each in the form that is quickest to read."""

import math
from typing import NamedTuple

import numpy as np

from qmcbench.core import jit
from qmcbench.model.network import Factor
from qmcbench.samplers.forward.kernel import Draws, Scopes, is_read_by_selects
from qmcbench.samplers.forward.vector_lookup import VECTOR
from qmcbench.sequences.base import FIXED_BITS

_GUIDE_BITS = 8
"""With 256 bins a row, a threshold splits the point's bin, and forces a search, in under 1 % of binary draws."""
_GUIDE_ENTRIES = 2**19
"""A table with many rows gets fewer bins, so that its guide stays in the second cache."""
_PASSES_A_LANE = 1.0
"""A pass of permutes over a vector of samples costs about as much as one look-up in a guide table."""
_WORTHWHILE_SHRINKING = 3
"""Leaving out repeated rows costs one more look-up a draw, which a table this many times smaller repays."""


class _Stored(NamedTuple):
    rows: np.ndarray
    row_map: np.ndarray
    """Empty unless repeated rows were left out."""


def lay_out(tables: list[Factor], parents: Scopes, sizes: np.ndarray, state_type: type, cell_type: type) -> Draws:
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
