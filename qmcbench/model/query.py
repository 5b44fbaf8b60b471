"""A network with evidence: the question that exact inference and every sampler answer."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

import numpy as np

from qmcbench.core.errors import InputError, located, match_name, quoted
from qmcbench.model.network import Factor, Network

IMPOSSIBLE = "the evidence is impossible: the network gives it probability 0. Remove a finding that conflicts."


class ImpossibleEvidenceError(InputError):
    def __init__(self, message: str = IMPOSSIBLE) -> None:
        super().__init__(message)


@dataclass(frozen=True)
class Query:
    """Marginals travel as one flat vector: the states of each free node in turn."""

    network: Network
    evidence: Mapping[int, int] = field(default_factory=dict)

    @classmethod
    def from_names(cls, network: Network, findings: Iterable[tuple[object, object]]) -> "Query":
        evidence: dict[int, int] = {}
        for name, value in findings:
            node, state = find_finding(network, name, value)
            if evidence.setdefault(node, state) != state:
                raise InputError(f"the node {quoted(network.nodes[node])} is given two different states.")
        if len(evidence) == len(network.nodes):
            raise InputError("every node is evidence, so there is no marginal to compute. Remove a finding.")
        return cls(network, dict(sorted(evidence.items())))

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
        return self.slots[self.free[-1]].stop

    @cached_property
    def factors(self) -> list[Factor]:
        """The network's factors, with the evidence filled in."""
        return [self.observe(factor) for factor in self.network.factors]

    @cached_property
    def relevant(self) -> list[int]:
        """The factors that decide Pr(e): in a Bayesian network, those of the evidence and its ancestors."""
        if not self.network.directed:
            return list(range(len(self.network.factors)))
        return self.network.ancestors(self.evidence)

    @cached_property
    def barren(self) -> list[int]:
        """The nodes with no evidence at or below them, parents first. Their own rows are their posteriors."""
        if not self.network.directed:
            return []
        relevant = set(self.relevant)
        return [node for node in self.network.order if node not in relevant]

    def observe(self, factor: Factor) -> Factor:
        if self.evidence.keys().isdisjoint(factor.scope):
            return factor
        scope = tuple(node for node in factor.scope if node not in self.evidence)
        return Factor(
            scope, np.asarray(factor.table[tuple(self.evidence.get(node, slice(None)) for node in factor.scope)])
        )

    def named_evidence(self) -> dict[str, str]:
        return {self.network.nodes[node]: self.network.states[node][state] for node, state in self.evidence.items()}


def find_node(network: Network, name: object) -> int:
    return network.index[match_name(str(name), network.index, "node")]


def find_finding(network: Network, name: object, value: object) -> tuple[int, int]:
    node = find_node(network, name)
    with located(f"node {quoted(network.nodes[node])}"):
        return node, network.states[node].index(match_name(str(value), network.states[node], "state"))
