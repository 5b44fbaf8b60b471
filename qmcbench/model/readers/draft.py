"""What a file declares, before it is validated: its nodes, their states and bounds, and their tables or equations."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, count, pairwise, zip_longest
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from qmcbench.core import limits
from qmcbench.core.errors import InputError, located, match_name, quoted
from qmcbench.equations.tree import Equation, Number, Table, Tree, Variable, call, linear_gaussian

# Stricter than float(), which also reads "1_0", "nan" and digits of other scripts.
NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")

_LONGEST_ROW_NAME = 200
"""A row is named by all its parents, so a message gives it more room than one name."""

RowOrder = Literal["auto", "standard", "agrum", "pgmpy"]
"""Some tools write the entries of UAI and XDSL tables in an order of their own, and do not say so.

In `standard` the last parent varies fastest, and in `agrum` the first. In both, a row holds the node's own states.
In `pgmpy`, which only UAI files have, the first node of the scope varies fastest and the node's own state slowest."""

HOW_TO_SAY = "State the order with --row-order (row_order in a config or in Python), which also ends this warning."


@dataclass
class DraftTable:
    scope: tuple[int, ...]
    values: np.ndarray
    """Flat, with the last node of the scope varying fastest."""


@dataclass
class Draft:
    """Readers declare nodes here as they meet them, so every format has the same checks and limits."""

    directed: bool = True
    rows_are_weights: bool = False
    tables_may_hold_evidence: bool = False
    """The competitions publish Bayesian networks whose tables have the entries against a finding set to 0."""
    index: dict[str, int] = field(default_factory=dict)
    nodes: list[str] = field(default_factory=list)
    states: list[tuple[str, ...]] = field(default_factory=list)
    bounds: dict[int, tuple[float, ...]] = field(default_factory=dict)
    tables: list[DraftTable] = field(default_factory=list)
    continuous: set[int] = field(default_factory=set)
    equations: dict[int, Equation] = field(default_factory=dict)
    decisions: set[int] = field(default_factory=set)
    utilities: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _entries: int = 0
    _all_states: int = 0

    def declare(self, name: str, states: Sequence[str], bounds: Sequence[str | float] = ()) -> int:
        """`bounds` cut a number into one interval for each state. They are dropped if they do not."""
        with located(f"node {quoted(name)}"):
            if not name or not all(states):
                raise InputError("a name is empty.")
            if name in self.index:
                raise InputError("is declared twice.")
            if not states and len(self.nodes) not in self.continuous:
                raise InputError("has no states.")
            self._all_states += len(states)
            limits.require_at_most(len(states), limits.STATES, "states")
            limits.require_at_most(self._all_states, limits.NETWORK_STATES, "states in the network")
            if len(set(states)) < len(states):
                twice = next(state for state, following in pairwise(sorted(states)) if state == following)
                raise InputError(f"has the state {quoted(twice)} twice.")
        limits.require_at_most(len(self.nodes) + 1, limits.NODES, "nodes")
        self.index[name] = len(self.nodes)
        self.nodes.append(name)
        self.states.append(tuple(states))
        if len(numbers := _bounds_in(bounds)) == len(states) + 1:
            self.bounds[self.index[name]] = numbers
        return self.index[name]

    def declare_continuous(self, name: str, edges: Sequence[str] = (), labels: Sequence[str] = ()) -> int:
        """`edges` cut it into intervals. One that has no label is named by its edges."""
        numbers = _bounds_in(edges)
        if edges and not (numbers and numbers[0] < numbers[-1]):
            raise InputError(f"the edges of the intervals of {quoted(name)} must be two or more numbers that rise.")
        names = [label or plain for label, plain in zip_longest(labels, interval_names(edges))]
        self.continuous.add(len(self.nodes))
        return self.declare(name, made_distinct(names), edges)

    def declare_decision(self, name: str, states: Sequence[str], bounds: Sequence[str | float] = ()) -> int:
        """A question sets each decision, so what is known when it is made plays no part."""
        node = self.declare(name, states, bounds)
        self.decisions.add(node)
        self.tables.append(DraftTable((node,), np.full(len(states), 1 / len(states))))
        return node

    def declare_utility(self, name: str) -> int:
        self.utilities.append(self.declare_continuous(name))
        return self.utilities[-1]

    def define(self, node: int, equation: Equation) -> None:
        if self.equations.setdefault(node, equation) is not equation:
            raise InputError(f"the node {quoted(self.nodes[node])} is defined twice. Remove one definition.")

    def add_utilities(self, scope: tuple[int, ...], words: Sequence[str]) -> None:
        self.check_numbers(scope, words)
        self.check_size(scope, len(words))
        self.define(scope[-1], Equation(self.lookup(scope, np.array(words, float))))

    def add_gaussian(
        self, scope: tuple[int, ...], intercepts: ArrayLike, slopes: Mapping[int, ArrayLike], variances: ArrayLike
    ) -> None:
        """`scope` holds the discrete parents and the node. Each array has a number for each of their joint states."""
        name = quoted(self.nodes[scope[-1]])
        if discrete := [parent for parent in slopes if parent not in self.continuous]:
            raise InputError(f"the mean of {name} has a slope on {quoted(self.nodes[discrete[0]])}, which is discrete.")
        if np.any(np.less(variances, 0)):
            raise InputError(f"{name} has a negative variance.")
        tree = linear_gaussian(
            self.lookup(scope, intercepts),
            {parent: self.lookup(scope, values) for parent, values in slopes.items()},
            self.lookup(scope, np.sqrt(variances)),
        )
        self.define(scope[-1], Equation(tree))

    def lookup(self, scope: tuple[int, ...], values: ArrayLike) -> Tree:
        """Return what gives the last node of `scope` one of `values` for each joint state of the others."""
        numbers = np.array(values, float)
        self.check_size(scope, numbers.size)
        if not np.isfinite(numbers).all():
            raise InputError(f"{self.title(scope)} holds {numbers[~np.isfinite(numbers)][0]}, not a finite number.")
        return Table(scope[:-1], numbers.reshape(self.shape(scope[:-1]))) if scope[:-1] else Number(numbers.item())

    def add_total_utility(self) -> None:
        """Utilities add up, unless the file has a node that combines them."""
        read = {parent for node in self.utilities if node in self.equations for parent in self.equations[node].parents}
        last = [node for node in self.utilities if node not in read]
        if len(last) > 1:
            names = chain(["Total utility"], (f"Total utility {number}" for number in count(2)))
            total = self.declare_utility(next(name for name in names if name not in self.index))
            self.define(total, Equation(call("sum", *map(Variable, last))))

    def family(self, child: str, parents: Sequence[str]) -> tuple[int, ...]:
        """Return the scope of a conditional table, and reserve room for it."""
        node = self.index[match_name(child, self.index, "node")]
        with located(f"node {quoted(child)}"):
            limits.require_at_most(len(parents), limits.PARENTS, "parents")
            parent_nodes = [self.index[match_name(name, self.index, "parent")] for name in parents]
            if uncut := [quoted(self.nodes[parent]) for parent in parent_nodes if not self.states[parent]]:
                raise InputError(f"its parent {uncut[0]} is continuous, and has no intervals to give its table rows.")
            return self.reserve((*parent_nodes, node))

    def reserve(self, scope: tuple[int, ...]) -> tuple[int, ...]:
        """Check a table's scope and size, before anything of that size is made."""
        limits.require_at_most(len(scope) - 1, limits.PARENTS, "parents")
        if len(set(scope)) < len(scope):
            raise InputError("its table names the same node twice.")
        entries = math.prod(self.shape(scope))
        self._entries += entries
        limits.require_at_most(entries, limits.TABLE_ENTRIES, "entries in one table")
        limits.require_at_most(self._entries, limits.NETWORK_ENTRIES, "table entries in the network")
        return scope

    def shape(self, scope: Sequence[int]) -> tuple[int, ...]:
        """A continuous node without intervals, such as a utility, has one number in each row of its own table."""
        return tuple(len(self.states[node]) or 1 for node in scope)

    def title(self, scope: Sequence[int]) -> str:
        names = [quoted(self.nodes[node]) for node in scope]
        if self.directed:
            return f"the table of {names[-1]}"
        return f"the factor over {', '.join(names) or 'no node'}"

    def row_name(self, scope: Sequence[int], row: int) -> str:
        if len(scope) == 1:
            return "its row"
        states = np.unravel_index(row, self.shape(scope[:-1]))
        given = (f"{self.nodes[node]}={self.states[node][state]}" for node, state in zip(scope, states))
        return f"the row for {quoted(', '.join(given), _LONGEST_ROW_NAME)}"

    def check_size(self, scope: Sequence[int], found: int) -> None:
        expected = math.prod(self.shape(scope))
        if found < expected:
            raise InputError(f"{self.title(scope)} has {found} of its {expected} values.")
        if found > expected:
            raise InputError(f"{self.title(scope)} has {found} values, and should have {expected}.")

    def check_numbers(self, scope: Sequence[int], words: Sequence[str]) -> None:
        for word in words:
            if not NUMBER.fullmatch(word):
                hint = " Write decimals with a point." if "," in word else ""
                hint = " Is a ';' missing before it?" if word.startswith(("(", "}")) else hint
                raise InputError(f"{self.title(scope)} holds {quoted(word)}, which is not a number.{hint}")

    def add_words(self, scope: tuple[int, ...], words: Sequence[str]) -> None:
        self.check_numbers(scope, words)
        self.check_size(scope, len(words))
        self.tables.append(DraftTable(scope, np.array(words, float)))


def interval_names(bounds: Sequence[str]) -> list[str]:
    """Return names such as `0..18` and `18..inf`, which need no quoting in a shell, a config or a CSV file."""
    plain = [bound.lower().replace("infinity", "inf") for bound in bounds]
    return made_distinct([f"{low}..{high}" for low, high in pairwise(plain)])


def made_distinct(names: Sequence[str]) -> list[str]:
    """Number the names that repeat, as in `5..5#1` and `5..5#2`."""
    totals = Counter(names)
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(f"{name}#{seen[name]}" if totals[name] > 1 else name)
    return distinct


def _bounds_in(words: Sequence[str | float]) -> tuple[float, ...]:
    """Return nothing unless the words are numbers that rise or fall."""
    try:
        numbers = tuple(map(float, words))
    except ValueError:
        return ()
    steps = list(pairwise(numbers))
    is_ordered = all(first <= second for first, second in steps) or all(first >= second for first, second in steps)
    return numbers if is_ordered else ()


def row_order_named(name: str) -> RowOrder:
    orders: dict[str, RowOrder] = {order: order for order in get_args(RowOrder)}
    return orders[match_name(str(name), orders, "row order")]
