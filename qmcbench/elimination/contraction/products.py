"""Each pair of a tree as a batch of matrix products, with the order of every table's axes.

The nodes of a pair fall into four blocks. *Summed* nodes are in both tables and not in the result. *Batch* nodes are
in both and in the result. The rest are only in the *large* table, or only in the *small* one. Then

    result[batch, small, large] = small_table[batch, small, summed] @ large_table[batch, summed, large]

Rearranging a table costs more than multiplying it, so each block keeps the order that the large table has.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qmcbench.elimination.contraction.tree import Tree
from qmcbench.elimination.rearranging import rearranged

_SMALL_MATRICES = 64
_LONG_BATCH = 64
"""A call to BLAS costs as much as about 64 multiplications in NumPy's own loops. A long batch of products that
are smaller than that is stored with the batch last, and those loops run along it."""

Blocks = tuple[int, int, int]
_AS_STORED: Blocks = (0, 1, 2)
_SUMMED_LAST: Blocks = (0, 2, 1)
_BATCH_LAST: Blocks = (2, 0, 1)
"""Each gives the places of the batch, the rows and the columns among the three blocks as they are stored."""


class Operand(NamedTuple):
    """How a table becomes a batch of matrices."""

    table: int
    shape: tuple[int, ...]
    axes: list[int] | None
    """The order that its axes must be put in, or None if they are so."""
    stored: Blocks
    """The sizes of the three blocks, in that order."""
    view: Blocks

    def as_matrices(self, values: np.ndarray) -> np.ndarray:
        if self.axes is not None:
            values = rearranged(values.reshape(self.shape), self.axes)
        return values.reshape(self.stored).transpose(self.view)

    def as_table(self, stored: np.ndarray) -> np.ndarray:
        """Undo the rearranging, for an array of the three blocks as they are stored."""
        if self.axes is None:
            return stored
        shape = [self.shape[axis] for axis in self.axes]
        return rearranged(stored.reshape(shape), sorted(range(len(shape)), key=self.axes.__getitem__))


class Product(NamedTuple):
    small: Operand
    large: Operand
    result: Operand
    batch_is_last: bool


def lay_out_products(tree: Tree, leaf_axes: Sequence[Sequence[int]]) -> list[Product]:
    size_of = tree.sizes.__getitem__
    axes_of = [list(nodes) for nodes in leaf_axes]

    def operand(table: int, nodes: list[int], stored: Blocks, view: Blocks) -> Operand:
        old = axes_of[table]
        if nodes == old:
            return Operand(table, stored, None, stored, view)
        return Operand(table, tuple(map(size_of, old)), list(map(old.index, nodes)), stored, view)

    products = []
    for result, (small, large) in enumerate(tree.pairs, tree.leaf_count):
        if tree.entries[small] > tree.entries[large]:
            small, large = large, small
        batch: list[int] = []
        summed: list[int] = []
        columns: list[int] = []
        for node in axes_of[large]:
            if node not in tree.scopes[small]:
                columns.append(node)
            elif node in tree.scopes[result]:
                batch.append(node)
            else:
                summed.append(node)
        rows = [node for node in axes_of[small] if node not in tree.scopes[large]]
        count, inner = math.prod(map(size_of, batch)), math.prod(map(size_of, summed))
        height, width = tree.entries[small] // (count * inner), tree.entries[large] // (count * inner)

        batch_is_last = count >= _LONG_BATCH and height * inner * width < _SMALL_MATRICES
        if batch_is_last:
            axes_of.append(rows + columns + batch)
            as_small = operand(small, rows + summed + batch, (height, inner, count), _BATCH_LAST)
            as_large = operand(large, summed + columns + batch, (inner, width, count), _BATCH_LAST)
            as_result = operand(result, axes_of[result], (height, width, count), _BATCH_LAST)
        else:
            axes_of.append(batch + rows + columns)
            as_small = operand(small, batch + rows + summed, (count, height, inner), _AS_STORED)
            if summed and summed[-1] == axes_of[large][-1]:  # BLAS reads a transposed matrix as it lies
                as_large = operand(large, batch + columns + summed, (count, width, inner), _SUMMED_LAST)
            else:
                as_large = operand(large, batch + summed + columns, (count, inner, width), _AS_STORED)
            as_result = operand(result, axes_of[result], (count, height, width), _AS_STORED)
        products.append(Product(as_small, as_large, as_result, batch_is_last))
    return products
