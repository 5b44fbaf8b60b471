"""A contraction tree: the order in which tables are multiplied, two at a time, and what that costs.

A node is summed out in the product that joins the last two tables that hold it. So the table over all nodes
of a product, which a junction tree would store as a clique, never exists.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

Scope = frozenset[int]
Pair = tuple[int, int]


class Prices(NamedTuple):
    """A model of time on one core, in seconds. It is fixed, so that planning does not depend on the machine."""

    product: float
    """Python's work on one product, however small."""
    entry: float
    """For each entry of a result."""
    multiplication: float

    def of_product(self, entries: int, multiplications: int) -> float:
        return self.product + self.entry * entries + self.multiplication * multiplications


CONTRACTING = Prices(product=5e-5, entry=2e-8, multiplication=4e-10)
"""The passes up and down together. An entry is written, rearranged and read, and so is its derivative; half of that
time is the system's work to provide fresh memory. `make bench` compares this model with measured times."""


class Tree:
    """Tables are numbered: first the leaves, which are the factors, then the result of each pair in turn.

    Every node must be in at least two leaves.
    """

    def __init__(self, leaves: Iterable[Iterable[int]], sizes: Sequence[int], prices: Prices = CONTRACTING) -> None:
        self.sizes = sizes
        self.prices = prices
        self.scopes: list[Scope] = [frozenset(scope) for scope in leaves]
        self.leaf_count = len(self.scopes)
        self.entries = [self.entries_of(scope) for scope in self.scopes]
        self.pairs: list[Pair] = []
        self.multiplications: list[int] = []
        """For each pair."""
        self.seconds = self.seconds_on_leaves
        """The forecast."""
        self._holders: dict[int, set[int]] = defaultdict(set)
        for table, scope in enumerate(self.scopes):
            for node in scope:
                self._holders[node].add(table)

    def with_pairs(self, pairs: Iterable[Pair], leaves: Iterable[Iterable[int]] | None = None) -> "Tree":
        """Return another tree, for the same leaves unless others are given."""
        tree = Tree(self.leaves if leaves is None else leaves, self.sizes, self.prices)
        for left, right in pairs:
            tree.join(left, right)
        return tree

    def sum_out(self, order: Iterable[int]) -> "Tree":
        """Complete a tree that has no pairs yet. For each node, multiply the tables that hold it, smallest first."""
        for node in order:
            self._join_all(self._holders[node])
        # Each separate part of the network has become one number.
        self._join_all([table for table, scope in enumerate(self.scopes) if not scope])
        return self

    @property
    def leaves(self) -> list[Scope]:
        return self.scopes[: self.leaf_count]

    @property
    def seconds_on_leaves(self) -> float:
        return self.prices.entry * sum(self.entries[: self.leaf_count])

    def operands_of(self, result: int) -> Pair:
        return self.pairs[result - self.leaf_count]

    def order_of_summing(self) -> list[int]:
        order = []
        for result, (left, right) in enumerate(self.pairs, self.leaf_count):
            order += sorted((self.scopes[left] & self.scopes[right]) - self.scopes[result])
        return order

    def entries_of(self, scope: Iterable[int]) -> int:
        return math.prod(map(self.sizes.__getitem__, scope))

    def join(self, left: int, right: int) -> int:
        """Add the product of two tables, and return its number."""
        result = len(self.scopes)
        involved = self.scopes[left] | self.scopes[right]
        summed = []
        for node in involved:
            holders = self._holders[node]
            holders.discard(left)
            holders.discard(right)
            if holders:
                holders.add(result)
            else:
                summed.append(node)
        multiplications = self.entries_of(involved)
        self.scopes.append(involved.difference(summed))
        self.entries.append(multiplications // self.entries_of(summed))
        self.multiplications.append(multiplications)
        self.pairs.append((left, right))
        self.seconds += self.prices.of_product(self.entries[result], multiplications)
        return result

    def _join_all(self, tables: Iterable[int]) -> None:
        waiting = sorted((self.entries[table], table) for table in tables)
        while len(waiting) > 1:
            _, smallest = heapq.heappop(waiting)
            _, second = heapq.heappop(waiting)
            result = self.join(smallest, second)
            heapq.heappush(waiting, (self.entries[result], result))


def pairs_below(root: int, operands: Sequence[Pair], leaf_count: int) -> list[Pair]:
    """List the products depth first, and number their results in that order.

    `operands[i]` makes table `leaf_count + i`. In this order, few results wait for their partner at any time.
    """
    top_down = []
    waiting = [root]
    while waiting:
        table = waiting.pop()
        if table >= leaf_count:
            top_down.append(table)
            waiting += operands[table - leaf_count]
    numbers = {table: leaf_count + place for place, table in enumerate(reversed(top_down))}
    pairs = (operands[table - leaf_count] for table in numbers)
    return [(numbers.get(left, left), numbers.get(right, right)) for left, right in pairs]
