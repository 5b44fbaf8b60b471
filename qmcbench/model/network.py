"""The network value, and walks over its graph."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmcbench.core.errors import InputError, quoted
from qmcbench.equations.tree import Equation

_DIGEST_DIGITS_SHOWN = 16
"""64 bits tell any two networks apart, and keep a repr on one line."""
_CYCLE_NODES_SHOWN = 12
"""Enough to find the cycle in the file, where a whole one could fill the screen."""


class Factor(NamedTuple):
    """A table of numbers over some of the nodes of a network.

    Attributes
    ----------
    scope : tuple of int
        The numbers of the nodes that the table depends on.
    table : numpy.ndarray
        It has one axis for each node of `scope`, in that order, and a node's states lie along its axis.

    Notes
    -----
    A conditional table has its own node last, so it sums to 1 along the last axis. pgmpy puts that node first.

    Examples
    --------
    >>> import qmcbench
    >>> asia = qmcbench.load_network("asia")
    >>> scope, table = asia.factors[asia.index["lung"]]
    >>> [asia.nodes[node] for node in scope]
    ['smoke', 'lung']
    >>> table.round(6).tolist()
    [[0.1, 0.9], [0.01, 0.99]]
    """

    scope: tuple[int, ...]
    table: np.ndarray

    def spread_over(self, scope: Sequence[int]) -> np.ndarray:
        """Return the table with its axes arranged to broadcast against a table over `scope`.

        Parameters
        ----------
        scope : sequence of int
            The nodes of the other table, in the order of its axes. They must include all of this factor's.

        Returns
        -------
        numpy.ndarray
            One axis for each node of `scope`. It has length 1 where this factor does not depend on the node.

        Notes
        -----
        The result shares its memory with the factor, so copy it before you write to it.

        Examples
        --------
        >>> import qmcbench
        >>> asia = qmcbench.load_network("asia")
        >>> asia.factors[0].spread_over((1, 0, 2)).shape
        (1, 2, 1)
        """
        if self.scope == scope:
            return self.table
        axes = [self.scope.index(node) for node in scope if node in self.scope]
        return self.table.transpose(axes)[tuple(slice(None) if node in self.scope else None for node in scope)]


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A Bayesian or Markov network. `load_network` returns it.

    Nodes are numbered from 0 in the order of their file, and so are the states of each node.

    Attributes
    ----------
    name : str
        What messages and tables call the network.
    nodes : tuple of str
        The name of each node.
    states : tuple of tuple of str
        ``states[i]`` holds the names of the states of node i. Those of a continuous node are the intervals that its
        file gives it, if any.
    factors : tuple of Factor
        The tables, each as a pair ``(scope, table)``. The scope holds node numbers, and the table is an array with
        one axis for each of them. In a Bayesian network, factor i is the table of node i given its parents, and
        has node i last. A node that has an equation has an empty table.
    directed : bool, default True
        It is true for a Bayesian network. It is false for a Markov network, whose distribution is proportional to
        the product of its factors, and which has no arcs.
    bounds : mapping of int to tuple of float, optional
        For each node that its file cuts into intervals, the numbers at which it is cut. State i lies between
        entries i and i + 1. They let a number stand as a finding.
    equations : mapping of int to Equation, optional
        The nodes that are defined by an equation over their parents, and not by a table. Every continuous node is.
        A network that has any is called *hybrid*. What an equation holds is not public.
    decisions : frozenset of int, optional
        The decision nodes of an influence diagram. A question must set each of them with `do`.

    Notes
    -----
    The methods take and return node numbers, not names. `index` turns a name into its number.

    A network that you construct yourself is not validated. Do not change a table or a returned list in place: the
    properties are computed once, and `digest`, under which results are cached, would go stale.

    Examples
    --------
    >>> import qmcbench
    >>> asia = qmcbench.load_network("asia")
    >>> lung = asia.index["lung"]
    >>> asia.states[lung]
    ('yes', 'no')
    >>> asia.factors[lung].table.round(6).tolist()  # one row for each state of "smoke"
    [[0.1, 0.9], [0.01, 0.99]]
    """

    name: str
    nodes: tuple[str, ...]
    states: tuple[tuple[str, ...], ...]
    factors: tuple[Factor, ...]
    directed: bool = True
    bounds: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    equations: Mapping[int, Equation] = field(default_factory=dict)
    decisions: frozenset[int] = frozenset()

    def __repr__(self) -> str:
        return f"Network({self.name!r}, {len(self.nodes)} nodes, {self.digest[:_DIGEST_DIGITS_SHOWN]})"

    def parents(self, node: int) -> tuple[int, ...]:
        """Return the nodes that have an arc to a node.

        Parameters
        ----------
        node : int
            The number of the node.

        Returns
        -------
        tuple of int
            The parents, in the order of the axes of the node's table.

        Notes
        -----
        A Markov network has no arcs. The call does not refuse one, and its result then means nothing.

        Examples
        --------
        >>> import qmcbench
        >>> asia = qmcbench.load_network("asia")
        >>> [asia.nodes[parent] for parent in asia.parents(asia.index["either"])]
        ['lung', 'tub']
        """
        if node in self.equations:
            return self.equations[node].parents
        return self.factors[node].scope[:-1]

    @cached_property
    def index(self) -> dict[str, int]:
        """The number of each node, by its name.

        Returns
        -------
        dict of str to int
            The inverse of `nodes`.

        Notes
        -----
        A name must have its exact case here, although the evidence of `infer` need not.

        Examples
        --------
        >>> import qmcbench
        >>> asia = qmcbench.load_network("asia")
        >>> asia.index["smoke"]
        2
        """
        return {name: node for node, name in enumerate(self.nodes)}

    @cached_property
    def continuous(self) -> frozenset[int]:
        """The nodes whose value is a number, and not one of a few states.

        Returns
        -------
        frozenset of int
            Their numbers. It is empty for a discrete network.

        Notes
        -----
        A count such as a Poisson draw is among them, and so is a utility.

        Examples
        --------
        >>> import qmcbench
        >>> waste = qmcbench.load_network("waste")
        >>> waste.index["Dust"] in waste.continuous
        True
        """
        return frozenset(node for node, equation in self.equations.items() if not equation.is_discrete)

    @cached_property
    def sizes(self) -> list[int]:
        """The number of states of each node.

        Returns
        -------
        list of int
            One count for each node, in the order of `nodes`.

        Notes
        -----
        These are not the sizes of the tables, which also have an axis for each parent.

        Examples
        --------
        >>> import qmcbench
        >>> asia = qmcbench.load_network("asia")
        >>> asia.sizes
        [2, 2, 2, 2, 2, 2, 2, 2]
        """
        return [len(states) for states in self.states]

    @cached_property
    def children(self) -> list[list[int]]:
        """The nodes that each node of a Bayesian network has an arc to.

        Returns
        -------
        list of list of int
            For each node, its children in rising order.

        Notes
        -----
        This is a list, while `parents` is a method: write ``children[node]`` but ``parents(node)``.

        Examples
        --------
        >>> import qmcbench
        >>> asia = qmcbench.load_network("asia")
        >>> [asia.nodes[child] for child in asia.children[asia.index["smoke"]]]
        ['lung', 'bronc']
        """
        children: list[list[int]] = [[] for _ in self.nodes]
        for node in range(len(self.nodes)):
            for parent in self.parents(node):
                children[parent].append(node)
        return children

    @cached_property
    def order(self) -> list[int]:
        """All nodes of a Bayesian network, with each parent before its children.

        Returns
        -------
        list of int
            The nodes in file order, each preceded depth first by the ancestors that it still needs.

        Raises
        ------
        InputError
            If the arcs form a cycle.

        Notes
        -----
        A file may list a child before its parent, so a sampler must follow this order and not that of `nodes`.

        Examples
        --------
        >>> import qmcbench
        >>> asia = qmcbench.load_network("asia")
        >>> place = asia.order.index
        >>> all(place(parent) < place(node) for node in asia.order for parent in asia.parents(node))
        True
        """
        return self.ancestors(range(len(self.nodes)))

    @cached_property
    def digest(self) -> str:
        """A hash of the nodes, states and tables, which identifies the network in caches and results.

        Returns
        -------
        str
            The SHA-256, as 64 hexadecimal digits.

        Notes
        -----
        ``==`` is true of two networks only if they are the same object, so compare their digests instead. The
        network's name does not count toward the digest, but the order of its nodes does.

        Examples
        --------
        >>> import qmcbench
        >>> asia = qmcbench.load_network("asia")
        >>> renamed = qmcbench.Network("copy", asia.nodes, asia.states, asia.factors)
        >>> renamed == asia, renamed.digest == asia.digest
        (False, True)
        """
        digest = hashlib.sha256(ascii((self.nodes, self.states, self.directed)).encode())
        for scope, table in self.factors:
            digest.update(repr(scope).encode() + table.tobytes())
        digest.update(repr(sorted(self.decisions)).encode() if self.decisions else b"")
        for node, equation in sorted(self.equations.items()):
            digest.update(repr((node, self.bounds.get(node))).encode() + equation.as_bytes())
        return digest.hexdigest()

    def ancestors(self, nodes: Iterable[int]) -> list[int]:
        """Return some nodes of a Bayesian network, with every node that has a path of arcs to one of them.

        Parameters
        ----------
        nodes : iterable of int
            The numbers of the nodes to start from.

        Returns
        -------
        list of int
            Each of these nodes once, with each parent before its children.

        Raises
        ------
        InputError
            If the arcs among these nodes form a cycle.

        Notes
        -----
        The result includes `nodes` themselves. A single node must be given in a list.

        Examples
        --------
        >>> import qmcbench
        >>> asia = qmcbench.load_network("asia")
        >>> [asia.nodes[node] for node in asia.ancestors([asia.index["lung"]])]
        ['smoke', 'lung']
        """
        return parents_first(nodes, self.parents, self.nodes.__getitem__)


def parents_first(
    roots: Iterable[int], parents: Callable[[int], Iterable[int]], name: Callable[[int], str] = str
) -> list[int]:
    """Search depth first: list each of `roots` in turn, just after the ancestors that it still needs."""
    done: dict[int, None] = {}
    for root in roots:
        path = {} if root in done else {root: iter(parents(root))}
        while path:
            node = next(reversed(path))
            parent = next((parent for parent in path[node] if parent not in done), None)
            if parent is None:
                done[path.popitem()[0]] = None
            elif parent in path:
                cycle = [parent, *reversed(list(path)[list(path).index(parent) :])]
                shown = " -> ".join(quoted(name(member)) for member in cycle[:_CYCLE_NODES_SHOWN])
                raise InputError(f"the arcs form a cycle: {shown}. Remove one of them.")
            else:
                path[parent] = iter(parents(parent))
    return list(done)
