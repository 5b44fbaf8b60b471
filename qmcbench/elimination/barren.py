"""Leaving barren nodes out.

A node of a Bayesian network is barren if no finding lies at or below it. Its table sums to 1, so it has no effect on
the nodes above it. A marginal therefore needs only the ancestors of its node and of the findings. Where one tree for
all nodes is costly, several trees for a few barren leaves each may be far cheaper.
"""

from collections.abc import Sequence
from typing import NamedTuple

from qmcbench.elimination.contraction.plan import Contraction
from qmcbench.model.query import Query

_FIRST_LOOK = 8
"""To compare groups, each gets this many times the effort of its first tree: one or two rounds of search."""
_HEAD_START = 0.05
"""The share of the time allowed that splitting may spend before any leaf is done: 3 seconds by default."""


class Part(NamedTuple):
    contraction: Contraction
    factors: list[int]


def split_into_parts(query: Query, nodes: Sequence[int], most_seconds: float) -> list[Part]:
    """Return parts that each hold the findings, and together hold `nodes`."""
    if not query.network.directed:
        return [_first_look(query, list(range(len(query.factors))))]
    whole = _first_look(query, query.network.ancestors([*query.evidence, *nodes]))
    if _is_cheap(whole):
        return [whole]
    above_others = {parent for node in whole.factors for parent in query.network.parents(node)}
    leaves = [node for node in whole.factors if node not in above_others and node not in query.evidence]
    if len(leaves) < 2:
        return [whole]
    try:
        return _Splitter(query, len(leaves), min(most_seconds, whole.contraction.seconds)).split(leaves, whole)
    except _GivenUpError:
        return [whole]


def _first_look(query: Query, factors: list[int]) -> Part:
    contraction = Contraction([query.factors[index] for index in factors], query.network.sizes)
    contraction.search.improve(_FIRST_LOOK * contraction.search.effort)
    return Part(contraction, factors)


def _is_cheap(part: Part) -> bool:
    """Planning two halves would take about as long as contracting the whole."""
    return part.contraction.seconds < 4 * part.contraction.search.effort


class _GivenUpError(Exception):
    pass


class _Splitter:
    """Halves the leaves for as long as that pays. Neighbours in their list tend to share their ancestors."""

    def __init__(self, query: Query, leaf_count: int, most_seconds: float) -> None:
        self._query = query
        self._leaf_count = leaf_count
        self._most_seconds = most_seconds
        self._least_seconds = _first_look(query, query.relevant).contraction.seconds
        """Every part holds the ancestors of the findings."""
        self._leaves_done = 0
        self._spent = 0.0
        """On planning so far, and in the forecasts for the leaves that are done."""

    def split(self, leaves: list[int], together: Part) -> list[Part]:
        seconds = together.contraction.seconds
        if len(leaves) == 1 or _is_cheap(together) or seconds <= 2 * self._least_seconds:
            self._leaves_done += len(leaves)
            self._spent += seconds
            return [together]
        parts: list[Part] = []
        for half in (leaves[: len(leaves) // 2], leaves[len(leaves) // 2 :]):
            self._give_up_if_hopeless()
            part = _first_look(self._query, self._query.network.ancestors([*self._query.evidence, *half]))
            self._spent += part.contraction.search.effort
            parts += self.split(half, part)
        in_parts = sum(part.contraction.seconds for part in parts)
        if in_parts < seconds:
            return parts
        self._spent += seconds - in_parts
        return [together]

    def _give_up_if_hopeless(self) -> None:
        """Judge by the leaves that are done, so that a refusal does not take as long as an answer may."""
        share_done = self._leaves_done / self._leaf_count
        if self._spent > self._most_seconds * min(1, share_done + _HEAD_START):
            raise _GivenUpError
