"""The network value, and walks over its graph."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmcbench.core.errors import InputError, quoted

_DIGEST_DIGITS_SHOWN = 16
"""64 bits tell any two networks apart, and keep a repr on one line."""
_CYCLE_NODES_SHOWN = 12
"""Enough to find the cycle in the file, where a whole one could fill the screen."""


class Factor(NamedTuple):
    """A table with one axis for each node of `scope`. A conditional table has its own node last."""

    scope: tuple[int, ...]
    table: np.ndarray

    def spread_over(self, scope: Sequence[int]) -> np.ndarray:
        """Return the table with its axes arranged to broadcast against a table over `scope`."""
        if self.scope == scope:
            return self.table
        axes = [self.scope.index(node) for node in scope if node in self.scope]
        return self.table.transpose(axes)[tuple(slice(None) if node in self.scope else None for node in scope)]


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A discrete Bayesian or Markov network. Nodes are numbered in the order of their file.

    In a Bayesian network, factor i is the table of node i given its parents.
    """

    name: str
    nodes: tuple[str, ...]
    states: tuple[tuple[str, ...], ...]
    factors: tuple[Factor, ...]
    directed: bool = True

    def __repr__(self) -> str:
        return f"Network({self.name!r}, {len(self.nodes)} nodes, {self.digest[:_DIGEST_DIGITS_SHOWN]})"

    def parents(self, node: int) -> tuple[int, ...]:
        return self.factors[node].scope[:-1]

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self.nodes)}

    @cached_property
    def sizes(self) -> list[int]:
        return [len(states) for states in self.states]

    @cached_property
    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.nodes]
        for node in range(len(self.nodes)):
            for parent in self.parents(node):
                children[parent].append(node)
        return children

    @cached_property
    def order(self) -> list[int]:
        """The nodes in file order, each preceded depth first by the ancestors that it still needs."""
        return self.ancestors(range(len(self.nodes)))

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(ascii((self.nodes, self.states, self.directed)).encode())
        for scope, table in self.factors:
            digest.update(repr(scope).encode() + table.tobytes())
        return digest.hexdigest()

    def ancestors(self, nodes: Iterable[int]) -> list[int]:
        """Return `nodes` and all their ancestors, parents first."""
        done: dict[int, None] = {}
        for root in nodes:
            path = {} if root in done else {root: iter(self.parents(root))}
            while path:
                node = next(reversed(path))
                parent = next((parent for parent in path[node] if parent not in done), None)
                if parent is None:
                    done[path.popitem()[0]] = None
                elif parent in path:
                    cycle = [parent, *reversed(list(path)[list(path).index(parent) :])]
                    shown = " -> ".join(quoted(self.nodes[member]) for member in cycle[:_CYCLE_NODES_SHOWN])
                    raise InputError(f"the arcs form a cycle: {shown}. Remove one of them.")
                else:
                    path[parent] = iter(self.parents(parent))
        return list(done)
