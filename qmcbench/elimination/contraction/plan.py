"""One product of factors: pruned, searched for a tree, fitted into memory, and summed."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qmcbench.elimination.contraction.arithmetic import Arithmetic
from qmcbench.elimination.contraction.memory import Fitted, fit
from qmcbench.elimination.contraction.search import TreeSearch
from qmcbench.elimination.contraction.slices import Advance, Slices
from qmcbench.model.network import Factor
from qmcbench.model.pruning import ImpossibleEvidenceError, prune


class Sums(NamedTuple):
    log_z: float
    marginals: dict[int, np.ndarray]


class Contraction:
    """Call `search.improve` as often as wanted, then `fit`, then `run`."""

    def __init__(self, factors: Iterable[Factor], sizes: Sequence[int]) -> None:
        self._sizes = sizes
        self._pruned = prune(factors, sizes)
        self._leaves = with_lone_nodes_doubled(self._pruned.factors, self._pruned.sizes) or [Factor((), np.ones(()))]
        self.search = TreeSearch([leaf.scope for leaf in self._leaves], self._pruned.sizes)
        self._fitted: Fitted | None = None
        self._most_threads = 1

    @property
    def seconds(self) -> float:
        """The forecast for one thread."""
        return self._fitted.seconds if self._fitted else self.search.seconds

    def fit(self, most_bytes: float, most_seconds: float) -> None:
        if self.search.tree:
            self._fitted = fit(self.search.tree, most_bytes, most_seconds)
            self._most_threads = max(1, int(min(self._fitted.slices, most_bytes / self._fitted.bytes_a_slice)))

    def run(self, nodes: Sequence[int], arithmetic: Arithmetic, jobs: int = 1, advance: Advance | None = None) -> Sums:
        """Return the log of the sum, and the marginals of `nodes`."""
        assert self._fitted is not None
        by_size = sorted(range(len(self._leaves)), key=lambda leaf: -self._leaves[leaf].table.size)
        smallest_leaf = {node: leaf for leaf in by_size for node in self._leaves[leaf].scope}
        wanted = {smallest_leaf[node] for node in nodes if node in smallest_leaf}
        beliefs = Slices(self._leaves, self._fitted, wanted, arithmetic, advance).add_up(min(jobs, self._most_threads))
        if beliefs.log_z == -math.inf:
            raise ImpossibleEvidenceError
        marginals = {}
        for node in nodes:
            marginal = np.ones(1)
            if (leaf := smallest_leaf.get(node)) is not None:
                marginal = marginal_of(beliefs.tables[leaf], self._leaves[leaf].scope.index(node))
            marginals[node] = self._pruned.with_all_states(node, marginal, self._sizes[node])
        return Sums(beliefs.log_z + self._pruned.log_constant, marginals)


def with_lone_nodes_doubled(factors: Sequence[Factor], sizes: Sequence[int]) -> list[Factor]:
    """A tree sums a node out where its last two tables meet, so a node in one table gets a second, of ones."""
    counts = Counter(node for factor in factors for node in factor.scope)
    return [*factors, *(Factor((node,), np.ones(sizes[node])) for node, count in counts.items() if count == 1)]


def marginal_of(belief: np.ndarray, axis: int) -> np.ndarray:
    if belief.ndim == 1:
        return belief
    return belief.sum(axis=tuple(other for other in range(belief.ndim) if other != axis))
