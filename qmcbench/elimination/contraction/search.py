"""The search for a cheap tree, with effort in proportion to the time at stake.

Effort is counted in trials, each at a fixed price in seconds, and no clock is read. So the same question always
gets the same tree, and the same last digits.
"""

import math
from collections.abc import Collection, Sequence

from qmcbench.elimination.contraction import through_cotengra
from qmcbench.elimination.contraction.annealing import anneal, seconds_a_sweep
from qmcbench.elimination.contraction.tree import CONTRACTING, Pair, Prices, Scope, Tree
from qmcbench.elimination.greedy import fewest_new_links, smallest_first

# What one trial takes for each leaf of the tree, as measured on the competitions' instances.
_SECONDS_TO_BUILD = 2.5e-5
_SECONDS_OF_MIN_FILL = 1e-4
_SECONDS_TO_RECONFIGURE = 2e-3
_SECONDS_TO_IMPORT_COTENGRA = 0.3

_FIRST_SWEEPS = 25
"""They cost about half a min-fill order, and mend most of what an order does badly."""
_SWEEPS_AN_ORDER = 200
"""On the competitions' instances, long annealing finds more than many orders do, so it gets most of the effort."""
_NOISE = 0.3
"""Enough to reorder nodes whose counts of new links are close, and no others."""
_MOST_SUBTREES = 256
"""The costliest few hundred products hold nearly all the cost."""
_HOPELESS_SECONDS = 1e18
"""On the competitions' instances, searching has saved at most a factor of 1e12 on the first tree."""
_MOST_LEAVES = 20_000
"""The annealing's integers take memory as the square of the number of nodes: tens of MiB here."""


class TreeSearch:
    """It starts with one greedy tree. `improve` may be called again, with more patience."""

    def __init__(self, leaves: Sequence[Collection[int]], sizes: Sequence[int], prices: Prices = CONTRACTING) -> None:
        order = smallest_first(leaves, sizes)
        self.tree = None if order is None else Tree(leaves, sizes, prices).sum_out(order)
        """The best so far, or None if even a better order could not bring it within reach."""
        self.effort = 2 * _SECONDS_TO_BUILD * len(leaves)
        self._core: _Core | None = None
        self._rounds = 0
        self._orders = 0

    @property
    def seconds(self) -> float:
        return self.tree.seconds if self.tree else math.inf

    def improve(self, patience: float) -> None:
        """Go on while the next round costs less than it could save, and the whole effort is within `patience`."""
        if self.tree is None or not self.effort < _avoidable_seconds(self.tree) < _HOPELESS_SECONDS:
            return
        core = self._core = self._core or _Core(self.tree)
        if len(core.tree.leaves) > _MOST_LEAVES:
            return
        if not self._orders and self._pays(_SECONDS_OF_MIN_FILL * core.tree.leaf_count, core, patience):
            core.offer(self._next_order(core))
        while True:
            sweeps = _FIRST_SWEEPS * 2**self._rounds
            orders = math.ceil(sweeps / _SWEEPS_AN_ORDER)
            price = core.tree.leaf_count * (orders * _SECONDS_OF_MIN_FILL + _SECONDS_TO_BUILD)
            price += (sweeps + orders * _FIRST_SWEEPS) * seconds_a_sweep(core.tree)
            if not self._pays(price, core, patience):
                break
            self._round(core, orders, sweeps)
        subtrees = min(core.tree.leaf_count, _MOST_SUBTREES)
        if self._pays(_SECONDS_TO_IMPORT_COTENGRA + subtrees * _SECONDS_TO_RECONFIGURE, core, patience):
            core.offer(through_cotengra.reconfigure(core.tree, subtrees))
        self.tree = core.whole_tree()

    def _pays(self, price: float, core: "_Core", patience: float) -> bool:
        """Charge for a trial, if it is worth making. One seldom saves more than half of what is at stake."""
        if 2 * price > _avoidable_seconds(core.tree) or self.effort + price > patience:
            return False
        self.effort += price
        return True

    def _round(self, core: "_Core", orders: int, sweeps: int) -> None:
        """Annealing keeps a tree's overall shape, so fresh orders get their chance first, with a short one each."""
        for _ in range(orders):
            core.offer(anneal(self._next_order(core), _FIRST_SWEEPS, seed=self._orders))
        core.offer(anneal(core.tree, sweeps, seed=self._rounds))
        self._rounds += 1

    def _next_order(self, core: "_Core") -> Tree:
        leaves, sizes = core.tree.leaves, core.tree.sizes
        order = fewest_new_links(leaves, sizes, _NOISE if self._orders else 0.0, seed=self._orders)
        self._orders += 1
        return core.tree if order is None else core.tree.with_pairs([]).sum_out(order)


def _avoidable_seconds(tree: Tree) -> float:
    """Every tree has as many products, and reads the same leaves."""
    return tree.seconds - tree.prices.product * len(tree.pairs) - tree.seconds_on_leaves


class _Core:
    """What is left to search, once every subtree in which no table grows is taken as one leaf."""

    def __init__(self, whole: Tree) -> None:
        self._leaves = whole.leaves
        is_settled = [True] * whole.leaf_count
        for result, (left, right) in enumerate(whole.pairs, whole.leaf_count):
            grows = whole.entries[result] > max(whole.entries[left], whole.entries[right])
            is_settled.append(is_settled[left] and is_settled[right] and not grows)
        results = range(whole.leaf_count, len(whole.scopes))
        settled = [result for result in results if is_settled[result]]
        searched = [result for result in results if not is_settled[result]]
        used = {table for result in settled for table in whole.operands_of(result)}
        tops = [table for table, flag in enumerate(is_settled) if flag and table not in used]

        # In the whole tree, the settled products come first.
        in_whole = {table: place for place, table in enumerate([*range(whole.leaf_count), *settled])}
        self._settled_pairs = _renumbered([whole.operands_of(result) for result in settled], in_whole)
        self._tops = [in_whole[table] for table in tops]
        in_core = {table: place for place, table in enumerate(tops + searched)}
        scopes: list[Scope] = [whole.scopes[table] for table in tops]
        pairs = _renumbered([whole.operands_of(result) for result in searched], in_core)
        self.tree = whole.with_pairs(pairs, scopes)

    def offer(self, tree: Tree) -> None:
        if tree.seconds < self.tree.seconds:
            self.tree = tree

    def whole_tree(self) -> Tree:
        first_result = len(self._leaves) + len(self._settled_pairs)
        numbers = [*self._tops, *range(first_result, first_result + len(self.tree.pairs))]
        pairs = self._settled_pairs + _renumbered(self.tree.pairs, dict(enumerate(numbers)))
        return self.tree.with_pairs(pairs, self._leaves)


def _renumbered(pairs: list[Pair], numbers: dict[int, int]) -> list[Pair]:
    return [(numbers[left], numbers[right]) for left, right in pairs]
