"""Whether zeros can trap a chain that changes one node at a time.

A state is *safe* if moving its node to it never turns a positive entry of any table into a zero. From anywhere, a
chain can move every node that has a safe state to it. If no table has a zero left after that, the other nodes can move
freely. Every possible state then reaches every other, since each move can be undone.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from qmcbench.model.network import Factor


def possible_traps(factors: Sequence[Factor]) -> list[Factor]:
    """Return the pruned factors whose zeros may cut the states in two. If there are none, nothing can."""
    with_zeros = [factor for factor in factors if not factor.table.all()]
    safe: dict[int, np.ndarray] = {}
    for scope, table in with_zeros:
        for axis, node in enumerate(scope):
            possible = np.moveaxis(table > 0, axis, -1).reshape(-1, table.shape[axis])
            safe_here = possible[possible.any(axis=1)].all(axis=0)
            safe[node] = np.logical_and(safe.get(node, True), safe_here)
    refuges = {node: int(states.argmax()) for node, states in safe.items() if states.any()}
    return [
        factor
        for factor in with_zeros
        if not factor.table[tuple(refuges.get(node, slice(None)) for node in factor.scope)].all()
    ]


def linked_nodes(factors: Sequence[Factor], starts: Iterable[int]) -> set[int]:
    """Return the nodes that some chain of tables joins to `starts`. A stuck node biases all of them."""
    scopes_of = defaultdict(list)
    for factor in factors:
        for node in factor.scope:
            scopes_of[node].append(factor.scope)
    linked = set(starts)
    waiting = list(linked)
    while waiting:
        new = {node for scope in scopes_of[waiting.pop()] for node in scope} - linked
        linked |= new
        waiting += new
    return linked
