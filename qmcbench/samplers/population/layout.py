"""Steps laid out as the flat arrays that the population kernel reads.

Layer i holds the distinct partial states after i draws. A state is a few 64-bit words, in which each
living node has a bit field of its own.
"""

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from qmcbench.elimination.look_ahead import Step
from qmcbench.model.network import Factor
from qmcbench.model.query import Query
from qmcbench.samplers.population.drawing_order import narrow_order

_SORTED_FIELDS = 48


class Layout(NamedTuple):
    fields: np.ndarray
    """For each node: its word, shift, bits, number of states, and first place among the marginals."""
    nodes: np.ndarray
    """Lists of nodes, which the rows below point into."""
    entries: np.ndarray
    tables: np.ndarray
    """For each table: its node, the range of its parents in `nodes`, and its first entry (−1: count the node)."""
    layers: np.ndarray
    """For each layer: the ranges of the tables that it scores, of the tables that it draws by and of its
    sort key in `nodes`, and whether that key leaves out some living nodes."""
    kept: np.ndarray
    """For each layer, a mask of the fields that outlive its draw."""
    smoothed: int
    """This many layers come before a weight, so they are scored on the way back."""


Scored = list[list[Factor | int]]
"""For each layer, the tables that it scores by. A bare node is scored by its own state."""


def lay_out(query: Query, steps: list[Step], draw_leaves: bool) -> tuple[Layout, list[float]]:
    """Return the layout, and for each layer the log2 of the most states that it can have."""
    needed = {node for step in steps for node in step.context}
    is_drawn = {step.node: draw_leaves or step.node in needed or len(step.tables) > 1 for step in steps}
    leaves = [step for step in steps if not is_drawn[step.node]]
    drawn = _ordered([step for step in steps if is_drawn[step.node]], leaves, query.network.sizes)
    born = {step.node: layer + 1 for layer, step in enumerate(drawn)}
    smoothed = max((born[step.node] for step in drawn if len(step.tables) > 1), default=0)

    scored: Scored = [[] for _ in range(len(drawn) + 1)]
    for step in leaves:
        scored[max((born[node] for node in step.context), default=0)].append(step.tables[0])
    barren = set(query.barren)
    for layer, step in enumerate(drawn):
        # A step's own table is the node's posterior only if no later weight can depend on the node.
        if not draw_leaves and (step.node in barren or layer >= smoothed):
            scored[layer].append(step.tables[0])
        else:
            scored[layer + 1].append(step.node)
    return _pack(query, drawn, scored, smoothed)


def _uses(drawn: list[Step], scored: Scored) -> dict[int, list[int]]:
    """Return the layers that read each drawn node, the latest first."""
    uses: dict[int, list[int]] = {step.node: [] for step in drawn}
    for layer in reversed(range(len(scored))):
        for table in (*scored[layer], *(drawn[layer].tables if layer < len(drawn) else ())):
            for node in (table,) if isinstance(table, int) else table.scope[:-1]:
                uses[node].append(layer)
    return uses


def _pack(query: Query, drawn: list[Step], scored: Scored, smoothed: int) -> tuple[Layout, list[float]]:
    """Walk the layers, giving each node a field when it is drawn and freeing it after its last use."""
    sizes, uses, builder = query.network.sizes, _uses(drawn, scored), _Builder()
    fields = [[0, 0, (size - 1).bit_length(), size, 0] for size in sizes]
    for node, slot in query.slots.items():
        fields[node][4] = slot.start
    occupied, alive, log2_states, layers, kept = [0], set[int](), [0.0], [], []
    for layer, (tables, step) in enumerate(zip_longest(scored, drawn)):
        ranges = [*builder.add_tables(tables), *builder.add_tables(step.tables if step else [])]
        for node in list(alive):
            while uses[node] and uses[node][-1] <= layer:
                uses[node].pop()
            if not uses[node]:
                alive.remove(node)
                word, shift, bits = fields[node][:3]
                occupied[word] &= ~((1 << bits) - 1 << shift)
        soonest = sorted(alive, key=lambda node: (uses[node][-1], -len(uses[node]), node))[:_SORTED_FIELDS]
        layers.append([*ranges, *builder.add_nodes(soonest), len(soonest) < len(alive)])
        kept.append(list(occupied))
        if step:
            fields[step.node][:2] = _allocate(occupied, fields[step.node][2])
            alive.add(step.node)
            log2_states.append(sum(math.log2(sizes[node]) for node in alive))
    masks = np.array([mask + [0] * (len(occupied) - len(mask)) for mask in kept], np.uint64)
    return Layout(np.array(fields), *builder.arrays(), np.array(layers, np.int64), masks, smoothed), log2_states


def _ordered(drawn: list[Step], leaves: list[Step], sizes: list[int]) -> list[Step]:
    number = {step.node: place for place, step in enumerate(drawn)}
    companions: list[list[int]] = [[] for _ in drawn]
    for leaf in leaves:
        parents = [number[node] for node in leaf.context]
        for parent in parents:
            companions[parent] += parents
    all_parents = [[number[node] for node in step.context] for step in drawn]
    widths = np.array([math.log(sizes[step.node]) for step in drawn], float)
    return [drawn[place] for place in narrow_order(all_parents, companions, widths)]


def _allocate(occupied: list[int], bits: int) -> tuple[int, int]:
    """Take the first free field of `bits` bits, in a new word if need be."""
    field = (1 << bits) - 1
    for word, used in enumerate(occupied):
        for shift in range(64 - bits if used.bit_count() + bits < 64 else 0):
            if not used & (field << shift):
                occupied[word] |= field << shift
                return word, shift
    occupied.append(field)
    return len(occupied) - 1, 0


class _Builder:
    def __init__(self) -> None:
        self._nodes: list[int] = []
        self._entries: list[np.ndarray] = []
        self._tables: list[tuple[int, ...]] = []
        self._entry_count = 0

    def add_nodes(self, nodes: Sequence[int]) -> tuple[int, int]:
        self._nodes += nodes
        return len(self._nodes) - len(nodes), len(self._nodes)

    def add_tables(self, tables: Sequence[Factor | int]) -> tuple[int, int]:
        for table in tables:
            if isinstance(table, int):
                self._tables.append((table, *self.add_nodes([table]), -1))
            else:
                self._tables.append((table.scope[-1], *self.add_nodes(table.scope[:-1]), self._entry_count))
                self._entries.append(table.table.ravel())
                self._entry_count += table.table.size
        return len(self._tables) - len(tables), len(self._tables)

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return (np.array(self._nodes, np.int64), np.concatenate([[], *self._entries]), np.array(self._tables, np.int64))
