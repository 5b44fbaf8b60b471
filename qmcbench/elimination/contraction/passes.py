"""One contraction: a pass up the tree for the sum Z, and a pass down for every marginal.

Z is linear in each table. So a table times the derivative of Z by that table is the joint distribution of the
table's nodes, times Z (Darwiche, 2003). The pass down is reverse-mode differentiation of the pass up.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from qmcbench.elimination.contraction.arithmetic import Arithmetic, Scaled, log_raised_mass
from qmcbench.elimination.contraction.products import Operand, Product

_NEGLIGIBLE = math.log(1e-100)
"""Raised entries may account for this share of Z. Every marginal above 1e-84 is then right to its last digit."""


class OutOfRangeError(ArithmeticError):
    """Entries that were too small for a double may matter."""


class Beliefs(NamedTuple):
    log_z: float
    tables: dict[int, np.ndarray]
    """For each leaf that was asked for, the distribution of its nodes. It is empty if Z is 0."""


class _Operands(NamedTuple):
    small: Scaled
    large: Scaled


class Passes:
    """`after_product` is told of each product that ends, and may raise an exception to stop the work."""

    def __init__(
        self,
        products: Sequence[Product],
        segments: Sequence[range],
        arithmetic: Arithmetic,
        after_product: Callable[[Product], None],
    ) -> None:
        self._products = products
        self._segments = segments
        self._arithmetic = arithmetic
        self._after_product = after_product

    def run(self, leaves: Sequence[Scaled], wanted: Collection[int]) -> Beliefs:
        tables = dict(enumerate(leaves))
        entering = []
        for segment in self._segments[:-1]:
            entering.append(self._take_inputs(segment, tables))
            tables |= self._up(segment, dict(entering[-1]), kept=None)
        kept: list[_Operands] = []
        (root,) = self._up(self._segments[-1], tables, kept).values()
        log_z = self._arithmetic.log_of(root)
        if log_z == -math.inf:
            return Beliefs(log_z, {})

        (one,) = self._arithmetic.from_tables([np.ones(1)])
        derivatives = {len(leaves) + len(self._products) - 1: one}
        needed = self._tables_above(wanted)
        self._down(self._segments[-1], kept, derivatives, needed, log_z)
        for segment in reversed(self._segments[:-1]):
            if any(self._products[number].result.table in derivatives for number in segment):
                self._up(segment, entering.pop(), kept)
                self._down(segment, kept, derivatives, needed, log_z)
            else:
                entering.pop()
        beliefs = {leaf: self._arithmetic.belief(leaves[leaf], derivatives[leaf]) for leaf in wanted}
        return Beliefs(log_z, {leaf: belief / belief.sum() for leaf, belief in beliefs.items()})

    def _take_inputs(self, segment: range, tables: dict[int, Scaled]) -> dict[int, Scaled]:
        products = (self._products[number] for number in segment)
        operands = [operand.table for product in products for operand in (product.small, product.large)]
        return {table: tables.pop(table) for table in operands if table in tables}

    def _tables_above(self, leaves: Collection[int]) -> set[int]:
        above = set(leaves)
        for product in self._products:
            if product.small.table in above or product.large.table in above:
                above.add(product.result.table)
        return above

    def _up(self, segment: range, tables: dict[int, Scaled], kept: list[_Operands] | None) -> dict[int, Scaled]:
        """Replace the operands in `tables` by their results."""
        for number in segment:
            product = self._products[number]
            small = _as_matrices(product.small, tables.pop(product.small.table))
            large = _as_matrices(product.large, tables.pop(product.large.table))
            tables[product.result.table] = self._multiply(small, large, product.result, product)
            if kept is not None:
                kept.append(_Operands(small, large))
        return tables

    def _down(
        self, segment: range, kept: list[_Operands], derivatives: dict[int, Scaled], needed: set[int], log_z: float
    ) -> None:
        """Replace the derivative by each result with those by its operands."""
        for number in reversed(segment):
            product = self._products[number]
            small, large = kept.pop()
            if product.result.table not in derivatives:
                continue
            by_result = _as_matrices(product.result, derivatives.pop(product.result.table))
            if product.small.table in needed or small.is_doubtful:
                by_small = self._multiply(by_result, _transposed(large), product.small, product)
                derivatives[product.small.table] = _checked(product.small, small, by_small, log_z)
            if product.large.table in needed or large.is_doubtful:
                by_large = self._multiply(_transposed(small), by_result, product.large, product)
                derivatives[product.large.table] = _checked(product.large, large, by_large, log_z)

    def _multiply(self, left: Scaled, right: Scaled, like: Operand, product: Product) -> Scaled:
        stored = np.empty(like.stored)
        result = self._arithmetic.multiply(left, right, stored, stored.transpose(like.view), product.batch_is_last)
        self._after_product(product)
        return result


def _as_matrices(operand: Operand, table: Scaled) -> Scaled:
    return table.with_values(operand.as_matrices(table.values))


def _transposed(matrices: Scaled) -> Scaled:
    return matrices.with_values(matrices.values.swapaxes(1, 2))


def _checked(operand: Operand, table: Scaled, derivative: Scaled, log_z: float) -> Scaled:
    """Return the derivative with its axes in the table's own order, unless raised entries may matter."""
    if table.is_raised and log_raised_mass(table, derivative) > log_z + _NEGLIGIBLE:
        raise OutOfRangeError
    if derivative.is_raised and log_raised_mass(derivative, table) > log_z + _NEGLIGIBLE:
        raise OutOfRangeError
    return derivative if operand.axes is None else derivative.with_values(operand.as_table(derivative.values))
