"""A network with evidence: the question that exact inference and every sampler answer."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from qmcbench.core.errors import InputError, folded, located, match_name, quoted
from qmcbench.core.text import warn_about
from qmcbench.model.intervals import intervals_of
from qmcbench.model.network import Factor, Network
from qmcbench.model.pruning import Pruned, prune

QUANTILE_LEVELS = (0.05, 0.5, 0.95)
"""Those of a continuous node's summary."""

_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*|,[0-9]+)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
COMMA_OF_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
"""1,250 may be either number. 0,125 and 1204,125 can only be decimals."""
_GAPS_TO_PANDAS = frozenset(
    ("None", "NA", "N/A", "n/a", "<NA>", "#NA", "#N/A", "#N/A N/A", "NULL", "null", "NaN", "-NaN", "nan", "-nan")
)
"""The words that pandas's `read_csv` and `read_excel` turn into missing values, unless told not to."""


class UnweighableError(InputError):
    """A finding has no density that the sampler can find."""


class Expectation(NamedTuple):
    """The mean of an expression. In a discrete network it is `offset` plus `scale` times its helper's probability."""

    text: str
    offset: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class Query:
    """Marginals travel as one flat vector: the states of each free node in turn.

    Soft evidence, conditions, expectations and joint distributions are asked for through *helper* nodes, which
    `helper_nodes.py` adds after the user's own. To every method, they are nodes like any other.
    """

    network: Network
    evidence: Mapping[int, Any] = field(default_factory=dict)
    """The state of each observed node, or its value if it is continuous."""
    likelihoods: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    """The soft evidence, as the user gave it. Each has an observed helper."""
    joint: tuple[int, ...] = ()
    """If there are any, the last node is a helper whose state is the joint state of these nodes."""
    conditions: Mapping[int, str] = field(default_factory=dict)
    """The observed helpers that say that a comparison holds, with its text."""
    limits: frozenset[int] = frozenset()
    """Those conditions that the network's file sets on its own nodes."""
    expectations: Mapping[int, Expectation] = field(default_factory=dict)
    interventions: frozenset[int] = frozenset()
    """The nodes that were set and cut from their parents. They stand as evidence that is certain."""

    @classmethod
    def from_names(cls, network: Network, findings: Iterable[tuple[object, object]]) -> "Query":
        """A missing value, such as None or NaN, is no finding."""
        evidence: dict[int, float] = {}
        for name, value in findings:
            if is_missing(value):
                if str(name) in network.index:
                    warn_of_lost_states(network, network.index[str(name)], "evidence")
                continue
            node, state = find_finding(network, name, value)
            if evidence.setdefault(node, state) != state:
                raise InputError(f"the node {quoted(network.nodes[node])} is given two different states.")
        return cls(network, dict(sorted(evidence.items())))

    def with_findings(self, evidence: Mapping[int, float]) -> "Query":
        for node in evidence.keys() & self.evidence.keys():
            if evidence[node] != self.evidence[node]:
                raise InputError(f"the node {quoted(self.network.nodes[node])} is given two different states.")
        return replace(self, evidence=dict(sorted({**self.evidence, **evidence}.items())))

    @property
    def own_node_count(self) -> int:
        helpers = len(self.likelihoods) + len(self.conditions) + len(self.expectations) + bool(self.joint)
        return len(self.network.nodes) - helpers

    @property
    def observer(self) -> int | None:
        """The helper of a joint distribution. It reads other nodes, and has no effect on them."""
        return len(self.network.nodes) - 1 if self.joint else None

    @property
    def log_scale(self) -> float:
        """A helper's table holds its likelihoods over their largest. This puts that back into Z and Pr(e)."""
        return math.fsum(math.log(max(weights)) for weights in self.likelihoods.values())

    def in_log10(self, log_z: float) -> float:
        """Turn the natural logarithm of a sum over these factors into the logarithm that users see."""
        return (log_z + self.log_scale) / math.log(10)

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
        assert not self.network.equations, "a hybrid network has its own methods"
        return [self.observe(factor) for factor in self.network.factors]

    @cached_property
    def relevant(self) -> list[int]:
        """The factors that decide Pr(e): in a Bayesian network, those of the evidence and its ancestors."""
        if not self.network.directed:
            return list(range(len(self.network.factors) - bool(self.joint)))
        return self.network.ancestors(self.evidence)

    @cached_property
    def pruned(self) -> Pruned:
        """The relevant factors, without the states that the evidence rules out. Every method starts from these."""
        return prune((self.factors[index] for index in self.relevant), self.network.sizes)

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

    def title(self, node: int) -> str:
        """Return what a message calls a node."""
        if node in self.conditions or node in self.expectations:
            kind = "limit" if node in self.limits else "condition" if node in self.conditions else "expression"
            return f"the {kind} {quoted(self.conditions.get(node) or self.expectations[node].text)}"
        return f"the node {quoted(self.network.nodes[node])}"

    def named_evidence(self) -> dict[str, Any]:
        own = [node for node in self.evidence if node < self.own_node_count and node not in self.interventions]
        return self._named(own)

    def named_conditions(self) -> list[str]:
        return [text for node, text in self.conditions.items() if node not in self.limits]

    def named_interventions(self) -> dict[str, Any]:
        return self._named(sorted(self.interventions))

    def _named(self, nodes: list[int]) -> dict[str, Any]:
        network, evidence = self.network, self.evidence
        return {
            network.nodes[node]: evidence[node] if node in network.continuous else network.states[node][evidence[node]]
            for node in nodes
        }

    def named_likelihoods(self) -> dict[str, list[float]]:
        return {self.network.nodes[node]: list(weights) for node, weights in self.likelihoods.items()}


def is_missing(value: object) -> bool:
    """pandas's NA has no truth value, so it is known by its type's name."""
    return value is None or type(value).__name__ == "NAType" or bool(np.all(value != value))


def warn_of_lost_states(network: Network, node: int, source: str, present: Iterable[str] = ()) -> None:
    """Call this where a node's value is missing. A state that is `present` elsewhere in its column was not lost."""
    if lost := _GAPS_TO_PANDAS.intersection(network.states[node]).difference(present):
        note = (
            f"a missing value of {quoted(network.nodes[node])} was taken as no finding, but that node has the state "
            f"{quoted(min(lost))}, which pandas reads as missing. If so, read the file with keep_default_na=False."
        )
        warn_about(source, [note])


def warn_of_idle_bounds(network: Network, observed: Iterable[int]) -> None:
    """By SMILE's manual, GeNIe samples unless a node that has parents is observed. Then it works on intervals."""
    bounded = [node for node, equation in network.equations.items() if equation.has_idle_bounds]
    if bounded and any(map(network.parents, observed)):
        note = (
            f"GeNIe's answer may differ. With evidence it cuts nodes such as {quoted(network.nodes[bounded[0]])} into "
            "intervals between their bounds, and qmcbench keeps the values that lie outside."
        )
        warn_about(network.name, [note])


def find_node(network: Network, name: object) -> int:
    return network.index[match_name(str(name), network.index, "node")]


def find_finding(network: Network, name: object, value: object) -> tuple[int, float]:
    node = find_node(network, name)
    return node, find_value(network, node, value)


def find_value(network: Network, node: int, value: object) -> float:
    """Return a discrete node's state, or a continuous node's number."""
    if node not in network.continuous:
        return find_state(network, node, value)
    number = float(value) if isinstance(value, int | float) else _number_in(str(value).strip())
    if number is None or not math.isfinite(number):
        name = quoted(network.nodes[node])
        raise InputError(f"the node {name} is continuous, and {quoted(value)} is no plain number such as 1500.5.")
    return number


def is_a_value(network: Network, node: int, value: object) -> bool:
    """Whether a finding gives a continuous node's number, and not the names of some of its intervals."""
    if node not in network.continuous:
        return False
    return not network.states[node] or isinstance(value, int | float) or _number_in(str(value).strip()) is not None


def find_state(network: Network, node: int, value: object) -> int:
    """A name comes first. A number finds the one state that has its value, as 2.0 finds 2, or else its interval."""
    states, text = network.states[node], str(value)
    with located(f"node {quoted(network.nodes[node])}"):
        if _is_name(text, states):
            return states.index(match_name(text, states, "state"))
        number = _number_in(text)
        equal = _states_equal_to(number, states)
        if len(equal) == 1:
            return equal[0]
        intervals = intervals_of(network, node)
        if intervals and number is not None:
            return _only_holder(
                text, [state for state, interval in enumerate(intervals) if interval.holds(number)], states
            )
        if intervals:  # the name that is spelt most alike is seldom the right interval
            raise InputError(f"{quoted(text)} is no state, and no plain number such as 1500.5. {_choices(states)}")
        return states.index(match_name(text, states, "state"))


def find_states(network: Network, node: int, value: object) -> set[int]:
    """Return the states that a finding allows. It is one state, or a set or list of them, or names between commas."""
    states, text = network.states[node], str(value)
    if _is_name(text, states) or len(_states_equal_to(_number_in(text), states)) == 1:
        return {find_state(network, node, value)}
    if isinstance(value, Set | list | tuple):
        with located(f"node {quoted(network.nodes[node])}"):
            if not value:
                raise InputError("its finding lists no state.")
            if not isinstance(value, Set) and not all(isinstance(member, str) for member in value):
                raise InputError(f"{quoted(text)} could be weights. Pass those as 'likelihood', and states as a set.")
        return {find_state(network, node, member) for member in value}
    if "," not in text:
        return {find_state(network, node, value)}
    names = _split_into_names(text, states)
    with located(quoted(text)):
        if intervals_of(network, node) and not all(_is_name(name, states) for name in names):
            raise InputError(
                f"for {quoted(network.nodes[node])}, give one number, with a point for its decimals and no comma, "
                f"or the names of states. {_choices(states)}"
            )
        return {find_state(network, node, name) for name in names}


def _split_into_names(text: str, states: Sequence[str]) -> list[str]:
    """Split at the commas, apart from those within the name of a state."""
    pieces = text.split(",")
    most_pieces = 1 + max(state.count(",") for state in states)
    names = []
    while pieces:
        joined = [",".join(pieces[:count]).strip() for count in range(min(most_pieces, len(pieces)), 0, -1)]
        names.append(next((name for name in joined if _is_name(name, states)), joined[-1]))
        del pieces[: 1 + names[-1].count(",")]
    return names


def _is_name(text: str, states: Sequence[str]) -> bool:
    return text in states or folded(text) in map(folded, states)


def _states_equal_to(number: float | None, states: Sequence[str]) -> list[int]:
    return [] if number is None else [state for state, name in enumerate(states) if _number_in(name) == number]


def _only_holder(text: str, holders: list[int], states: Sequence[str]) -> int:
    if not holders:
        raise InputError(f"none of its intervals holds {quoted(text)}. {_choices(states)}")
    if len(holders) > 1:
        first, second = (quoted(states[state]) for state in holders[:2])
        raise InputError(f"{quoted(text)} lies in both {first} and {second}. Name the state that you mean.")
    return holders[0]


def _choices(states: Sequence[str]) -> str:
    return f"Its states run from {quoted(states[0])} to {quoted(states[-1])}."


def _number_in(text: str) -> float | None:
    """A decimal comma counts, unless it could be grouping thousands."""
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) and not COMMA_OF_THOUSANDS.fullmatch(text) else None
