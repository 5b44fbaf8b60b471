"""The layers, packed into the flat arrays that compiled code can read.

A particle's state is a few 64-bit words, in which each living node has a bit field of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qmcbench.core.records import records
from qmcbench.elimination.reduction import ReducedQuery
from qmcbench.model.network import Factor
from qmcbench.samplers.population.layers import Layer, weighted_layer_count

WORD_BITS = 63
"""The top bit of a word stays clear, so that a mask fits a signed integer too."""
COUNTED = -1
"""In place of a table's first entry: the node has no table, and its own state is counted."""
_MOST_SORTED_NODES = 48
"""A sort key is one word that also holds a particle's number, so more nodes could hardly ever be in it."""


class Field(NamedTuple):
    """Where a node lies in a particle's state, and in the flat vector of marginals."""

    word: int
    shift: int
    bits: int
    size: int
    """The node's number of states."""
    first_sum: int


class Table(NamedTuple):
    """The table of `node`. Its row is chosen by `Layout.nodes[first_parent:end_parent]`."""

    node: int
    first_parent: int
    end_parent: int
    first_entry: int


class PackedLayer(NamedTuple):
    node: int
    """The node that it draws."""
    first_scored: int
    end_scored: int
    """The range, in `Layout.tables`, of the tables that it scores."""
    first_drawing: int
    end_drawing: int
    """The range of the tables whose product weighs the states of `node`."""
    first_sorted: int
    end_sorted: int
    """The range, in `Layout.nodes`, of the nodes that it sorts by."""
    survivor_count: int


class Layout(NamedTuple):
    fields: np.ndarray
    """A `Field` record for each node."""
    layers: np.ndarray
    """`PackedLayer` records."""
    tables: np.ndarray
    """`Table` records."""
    nodes: np.ndarray
    """All lists of nodes, end to end."""
    entries: np.ndarray
    """The entries of all tables, end to end."""
    survivor_masks: np.ndarray
    """For each layer and word, the bits of the nodes that outlive the layer."""
    weighted_layers: int
    """This many layers come before the last weight."""


def pack(reduced: ReducedQuery, layers: list[Layer]) -> Layout:
    fields, survivor_masks = _assign_fields(reduced, layers)
    lists = _FlatLists()
    packed = []
    for layer in layers:
        node, tables = layer.step or (0, [])
        scored = lists.add_tables(layer.scored_tables, layer.counted_nodes)
        drawing = lists.add_tables(tables, [])
        sorted_by = lists.add_nodes(layer.survivors[:_MOST_SORTED_NODES])
        packed.append(PackedLayer(node, *scored, *drawing, *sorted_by, len(layer.survivors)))
    return Layout(
        fields=records(fields, Field._fields),
        layers=records(packed, PackedLayer._fields),
        tables=records(lists.tables, Table._fields),
        nodes=np.array(lists.nodes, np.int64),
        entries=np.concatenate([np.empty(0), *lists.entries]),
        survivor_masks=survivor_masks,
        weighted_layers=weighted_layer_count(layers),
    )


def _assign_fields(reduced: ReducedQuery, layers: list[Layer]) -> tuple[list[Field], np.ndarray]:
    """Give each node a bit field when it is drawn. A dead node's bits are free for the next."""
    fields = [
        Field(word=0, shift=0, bits=(size - 1).bit_length(), size=size, first_sum=reduced.first_sums.get(node, 0))
        for node, size in enumerate(reduced.sizes)
    ]
    occupied = [0]
    masks = []
    alive: set[int] = set()
    for layer in layers:
        for node in alive.difference(layer.survivors):
            occupied[fields[node].word] ^= _mask(fields[node])
        masks.append(list(occupied))
        alive = set(layer.survivors)
        if layer.step:
            fields[layer.step.node] = _occupy(occupied, fields[layer.step.node])
            alive.add(layer.step.node)
    padded = [mask + [0] * (len(occupied) - len(mask)) for mask in masks]
    return fields, np.array(padded, np.uint64)


def _mask(field: Field) -> int:
    return ((1 << field.bits) - 1) << field.shift


def _occupy(occupied: list[int], field: Field) -> Field:
    """Move a field to the first free place, in a new word if need be, and mark its bits as occupied."""
    ones = (1 << field.bits) - 1
    for word, used in enumerate(occupied):
        if used.bit_count() + field.bits > WORD_BITS:
            continue
        for shift in range(WORD_BITS + 1 - field.bits):
            if not used & (ones << shift):
                occupied[word] |= ones << shift
                return field._replace(word=word, shift=shift)
    occupied.append(ones)
    return field._replace(word=len(occupied) - 1, shift=0)


class _FlatLists:
    """Each `add` returns the range that the new items take."""

    def __init__(self) -> None:
        self.nodes: list[int] = []
        self.entries: list[np.ndarray] = []
        self.tables: list[Table] = []
        self._entry_count = 0

    def add_nodes(self, nodes: Sequence[int]) -> tuple[int, int]:
        first = len(self.nodes)
        self.nodes += nodes
        return first, len(self.nodes)

    def add_tables(self, tables: Sequence[Factor], counted_nodes: Sequence[int]) -> tuple[int, int]:
        first = len(self.tables)
        for scope, table in tables:
            self.tables.append(Table(scope[-1], *self.add_nodes(scope[:-1]), self._entry_count))
            self.entries.append(table.ravel())
            self._entry_count += table.size
        for node in counted_nodes:
            self.tables.append(Table(node, *self.add_nodes([node]), COUNTED))
        return first, len(self.tables)
