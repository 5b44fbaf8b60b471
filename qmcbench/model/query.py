"""A network with evidence: the question that exact inference and every sampler answer."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from qmcbench.core.errors import InputError, located, match_name, quoted
from qmcbench.model.network import Factor, Network

IMPOSSIBLE = "the evidence is impossible: the network gives it probability 0. Remove a finding that conflicts."

_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*|,(?![0-9]{3}$)[0-9]+)?([eE][+-]?[0-9]+)?")


class ImpossibleEvidenceError(InputError):
    def __init__(self, message: str = IMPOSSIBLE) -> None:
        super().__init__(message)


@dataclass(frozen=True)
class Query:
    """Marginals travel as one flat vector: the states of each free node in turn.

    Soft evidence and joint distributions are asked for through *helper* nodes, which `helper_nodes.py` adds after the
    user's own. To every method, they are nodes like any other.
    """

    network: Network
    evidence: Mapping[int, int] = field(default_factory=dict)
    likelihoods: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    """The soft evidence, as the user gave it. Each has an observed helper."""
    joint: tuple[int, ...] = ()
    """If there are any, the last node is a helper whose state is the joint state of these nodes."""

    @classmethod
    def from_names(cls, network: Network, findings: Iterable[tuple[object, object]]) -> "Query":
        """A missing value, such as None or NaN, is no finding."""
        evidence: dict[int, int] = {}
        for name, value in findings:
            if is_missing(value):
                continue
            node, state = find_finding(network, name, value)
            if evidence.setdefault(node, state) != state:
                raise InputError(f"the node {quoted(network.nodes[node])} is given two different states.")
        return cls(network, dict(sorted(evidence.items())))

    def with_findings(self, evidence: Mapping[int, int]) -> "Query":
        for node in evidence.keys() & self.evidence.keys():
            if evidence[node] != self.evidence[node]:
                raise InputError(f"the node {quoted(self.network.nodes[node])} is given two different states.")
        return replace(self, evidence=dict(sorted({**self.evidence, **evidence}.items())))

    @property
    def own_node_count(self) -> int:
        return len(self.network.nodes) - len(self.likelihoods) - bool(self.joint)

    @property
    def observer(self) -> int | None:
        """The helper of a joint distribution. It reads other nodes, and has no effect on them."""
        return len(self.network.nodes) - 1 if self.joint else None

    @property
    def log_scale(self) -> float:
        """A helper's table holds its likelihoods over their largest. This puts that back into Z and Pr(e)."""
        return math.fsum(math.log(max(weights)) for weights in self.likelihoods.values())

    @cached_property
    def free(self) -> list[int]:
        return [node for node in range(len(self.network.nodes)) if node not in self.evidence]

    @cached_property
    def slots(self) -> dict[int, slice]:
        """Where each free node's states lie in the flat vector."""
        ends = accumulate(self.network.sizes[node] for node in self.free)
        return {node: slice(end - self.network.sizes[node], end) for node, end in zip(self.free, ends)}

    @property
    def length(self) -> int:
        return self.slots[self.free[-1]].stop if self.free else 0

    @cached_property
    def factors(self) -> list[Factor]:
        """The network's factors, with the evidence filled in."""
        return [self.observe(factor) for factor in self.network.factors]

    @cached_property
    def relevant(self) -> list[int]:
        """The factors that decide Pr(e): in a Bayesian network, those of the evidence and its ancestors."""
        if not self.network.directed:
            return list(range(len(self.network.factors) - bool(self.joint)))
        return self.network.ancestors(self.evidence)

    @cached_property
    def barren(self) -> list[int]:
        """The nodes with no evidence at or below them, parents first. Their own rows are their posteriors."""
        if not self.network.directed:
            return [] if self.observer is None else [self.observer]
        relevant = set(self.relevant)
        return [node for node in self.network.order if node not in relevant]

    @cached_property
    def barren_tables(self) -> list[Factor]:
        if self.network.directed:
            return [self.factors[node] for node in self.barren]
        return self.factors[len(self.relevant) :]

    def observe(self, factor: Factor) -> Factor:
        if self.evidence.keys().isdisjoint(factor.scope):
            return factor
        scope = tuple(node for node in factor.scope if node not in self.evidence)
        return Factor(
            scope, np.asarray(factor.table[tuple(self.evidence.get(node, slice(None)) for node in factor.scope)])
        )

    def named_evidence(self) -> dict[str, str]:
        network = self.network
        own = ((node, state) for node, state in self.evidence.items() if node < self.own_node_count)
        return {network.nodes[node]: network.states[node][state] for node, state in own}

    def named_likelihoods(self) -> dict[str, list[float]]:
        return {self.network.nodes[node]: list(weights) for node, weights in self.likelihoods.items()}


def is_missing(value: object) -> bool:
    """pandas's NA has no truth value, so it is known by its type's name."""
    return value is None or type(value).__name__ == "NAType" or bool(np.all(value != value))


def find_node(network: Network, name: object) -> int:
    return network.index[match_name(str(name), network.index, "node")]


def find_finding(network: Network, name: object, value: object) -> tuple[int, int]:
    node = find_node(network, name)
    return node, find_state(network, node, value)


def find_state(network: Network, node: int, value: object) -> int:
    """Spreadsheets and data frames turn 2 into 2.0, so a number also finds the one state that has its value."""
    states, text = network.states[node], str(value)
    if text not in states and (number := _number_in(text)) is not None:
        equal = [state for state, name in enumerate(states) if _number_in(name) == number]
        if len(equal) == 1:
            return equal[0]
    with located(f"node {quoted(network.nodes[node])}"):
        try:
            return states.index(match_name(text, states, "state"))
        except InputError as error:
            hint = " If these are several findings, give each its own -e." if re.search(r"[,; ].+=", text) else ""
            raise InputError(f"{error}{hint}") from None


def _number_in(text: str) -> float | None:
    """A decimal comma counts, unless it could be grouping thousands."""
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None
