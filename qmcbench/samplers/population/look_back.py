"""Looking back: scoring a node from its earlier ancestors, with the latest draws summed out exactly.

This is Rao-Blackwellisation over several steps. The draws nearest to a node move it most, so their rounding is most of
its error.
"""

import math
from collections.abc import Mapping

import numpy as np

from qmcbench.model.network import Factor

_NO_PARENT = -1
_MOST_STEPS = 16
"""A draw this far back hardly moves a node."""
_STEPS_IN_ALL = 2**13
_ENTRIES_IN_ALL = 2**22
"""The nodes share these, so that even a large network takes only about 0.1 s and 32 MiB."""
_MOST_AXES = 24
"""Only nodes with one state can bring a small table near this. It keeps them within the limit of `einsum`."""


def look_back(
    tables: list[Factor], places: Mapping[int, int], posteriors: Mapping[int, Factor], most_entries: int
) -> list[Factor]:
    """In each table, sum out the parent that is drawn last, again and again, while the table stays small.

    `places` gives each drawn node's place in the order. Only a node in `posteriors` can be summed out: its table there
    is its exact distribution, given the evidence and all earlier nodes.
    """
    sharers = max(1, len(tables))
    most_steps = min(_MOST_STEPS, _STEPS_IN_ALL // sharers)
    most_entries = min(most_entries, _ENTRIES_IN_ALL // sharers)

    def from_further_back(table: Factor) -> Factor:
        for _ in range(most_steps):
            latest = max(table.scope[:-1], key=places.__getitem__, default=_NO_PARENT)
            if latest not in posteriors or (wider := _summed_out(table, posteriors[latest], most_entries)) is None:
                break
            table = wider
        return table

    return list(map(from_further_back, tables))


def _summed_out(table: Factor, parent: Factor, most_entries: int) -> Factor | None:
    """Return Σ over x of Pr(x | its parents) · Pr(node | x, ...), or None if that has too many entries."""
    sizes = dict(zip(parent.scope + table.scope, parent.table.shape + table.table.shape))
    node, summed = table.scope[-1], parent.scope[-1]
    scope = (*(other for other in sizes if other not in (node, summed)), node)
    if len(scope) > _MOST_AXES or math.prod(sizes[other] for other in scope) > most_entries:
        return None
    axis = {other: number for number, other in enumerate(sizes)}.__getitem__
    operands = parent.table, list(map(axis, parent.scope)), table.table, list(map(axis, table.scope))
    return Factor(scope, np.einsum(*operands, list(map(axis, scope))))
