"""What a question adds to its findings, each as a change to the network, so that no method needs to know of it.

An intervention replaces a node. Soft evidence, a condition, an expectation and a joint distribution each add one.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from qmcbench.core import limits
from qmcbench.core.errors import InputError, located, quoted
from qmcbench.core.text import warn_about
from qmcbench.equations.parser import Names, parse, yes_first
from qmcbench.equations.tree import Call, Equation, Number, Table, Tree, Variable, call, evaluate, is_random, nodes_in
from qmcbench.model.intervals import intervals_of
from qmcbench.model.network import Factor, Network
from qmcbench.model.query import Expectation, Query, find_finding, find_node, find_state, warn_of_idle_bounds

_SEEN = 1
_CONDITION_STATES = ("unseen", "seen")
"""A study's seeds derive from these names, so they must stay."""
_CONDITIONS = ("<", "<=", "=", "and", "or", "xor", "not")
_LARGEST_HELPER = 2**16
"""An expression over more joint states than this stays an equation, and is sampled."""


def with_interventions(query: Query, settings: Iterable[tuple[object, object]]) -> Query:
    """Set each node, and cut it from its parents: Pearl's do-operator. Every decision must be among them."""
    network = query.network
    values: dict[int, float] = {}
    for name, value in settings:
        if not network.directed:
            raise InputError("a Markov network has no arcs to cut, so nothing in it can be set with --do.")
        node, setting = find_finding(network, name, value)
        if values.setdefault(node, setting) != setting:
            raise InputError(f"the node {quoted(network.nodes[node])} is set to two different values.")
        if node in query.evidence:
            raise InputError(f"the node {quoted(network.nodes[node])} is both observed and set. Keep one of the two.")
    if unset := sorted(network.decisions - values.keys()):
        choices = "; ".join(f"{network.nodes[node]}={'|'.join(network.states[node])}" for node in unset)
        raise InputError(f"each decision must be made with --do NODE=CHOICE. These are open: {quoted(choices, 600)}.")
    if not values:
        return query
    factors, equations = list(network.factors), dict(network.equations)
    for node, setting in values.items():
        if node in network.continuous:
            equations[node] = Equation(Number(setting))
        else:
            equations.pop(node, None)
            factors[node] = Factor((node,), 1.0 * (np.arange(network.sizes[node]) == setting))
    network = replace(network, factors=tuple(factors), equations=equations, decisions=frozenset())
    return replace(query.with_findings(values), network=network, interventions=frozenset(values))


def with_conditions(query: Query, texts: Iterable[str]) -> Query:
    """Observe that each comparison holds, and that each node is within the limits that its file sets."""
    warn_of_idle_bounds(query.network, query.evidence)
    for node, equation in query.network.equations.items():
        low, high = equation.limits
        if (low, high) != (-math.inf, math.inf):
            within = call("and", call("<=", low, Variable(node)), call("<=", Variable(node), high))
            query = _with_condition(query, f"{low:g} <= {query.network.nodes[node]} <= {high:g}", within)
            query = replace(query, limits=query.limits | {len(query.network.nodes) - 1})
    for text in dict.fromkeys(texts):
        with located(f"the condition {quoted(text)}"):
            tree = _parsed(query, text)
            if not _is_comparison(tree):
                raise InputError("is no comparison. Write one such as 'x > 4'.")
            is_equality = isinstance(tree, Call) and tree.function == "="
            if is_equality and query.network.continuous.intersection(nodes_in(tree)):
                raise InputError("a continuous value is seldom exactly another. Give a window, or a finding with -e.")
            query = _with_condition(query, text, tree)
    return query


def with_expectations(query: Query, texts: Iterable[str], margin: float = 0.0) -> Query:
    """A table's probabilities stay a `margin` away from 0 and 1, so that no Markov chain is trapped by them."""
    for text in dict.fromkeys(texts):
        with located(f"the expression {quoted(text)}"):
            tree = _parsed(query, text)
            values = _table_of(query, tree)
        node, expectation = len(query.network.nodes), Expectation(text)
        if values is None:
            network = _with_equation(query.network, text, (), Equation(tree))
        else:
            scale = float(np.ptp(values) or 1) / (1 - 2 * margin)
            expectation = Expectation(text, float(values.min()) - margin * scale, scale)
            chances = np.clip((values - expectation.offset) / scale, 0, 1)
            network = _with_coin(query.network, text, nodes_in(tree), chances)
        query = replace(query, network=network, expectations={**query.expectations, node: expectation})
    return query


def as_condition(query: Query, node: int) -> Query:
    """Turn a hybrid network's expectation of a comparison into the evidence that it holds."""
    network = query.network
    states = (*network.states[:node], _CONDITION_STATES, *network.states[node + 1 :])
    equations = {**network.equations, node: Equation(network.equations[node].tree, is_discrete=True)}
    return replace(
        query.with_findings({node: _SEEN}),
        network=replace(network, states=states, equations=equations),
        conditions={**query.conditions, node: query.expectations[node].text},
        expectations={other: each for other, each in query.expectations.items() if other != node},
    )


def without_findings(query: Query) -> Query:
    """Keep only what defines the model: its limits and the interventions."""
    kept = query.limits | query.interventions
    return replace(query, evidence={node: value for node, value in query.evidence.items() if node in kept})


def _parsed(query: Query, text: str) -> Tree:
    if not isinstance(text, str):
        raise InputError("must be text.")
    network = query.network
    own = range(query.own_node_count)
    in_intervals = frozenset(node for node in own if node not in network.continuous and intervals_of(network, node))
    index = dict(zip(network.nodes, own))
    names = Names(index, network.states, network.continuous, in_intervals, yes_first=yes_first(network.states))
    notes: list[str] = []
    tree = parse(text, names, notes=notes)
    warn_about(quoted(text), notes)
    if is_random(tree):
        raise InputError("a question cannot draw from a distribution. Make that a node of the network.")
    return tree


def _is_comparison(tree: Tree) -> bool:
    if isinstance(tree, Table):
        return bool(np.isin(tree.values, (0, 1)).all())
    return isinstance(tree, Call) and tree.function in _CONDITIONS


def _table_of(query: Query, tree: Tree) -> np.ndarray | None:
    """Return the value for each joint state of the nodes that it reads, or None if it is to stay an equation."""
    network, scope = query.network, nodes_in(tree)
    shape = [network.sizes[node] for node in scope]
    if network.equations or (network.directed and math.prod(shape) > _LARGEST_HELPER):
        return None
    limits.require_at_most(math.prod(shape), _LARGEST_HELPER, "joint states of its nodes")
    values = evaluate(tree, lambda table: Factor(table.scope, table.values).spread_over(scope))  # type: ignore[union-attr]
    values = np.broadcast_to(values, shape)
    if np.isfinite(values).all():
        return values
    if network.directed:  # it matters only if those states can occur
        return None
    raise InputError("is undefined for some states of its nodes, as where it divides by zero.")


def _with_condition(query: Query, text: str, tree: Tree) -> Query:
    node, values = len(query.network.nodes), _table_of(query, tree)
    if values is None:
        network = _with_equation(query.network, text, _CONDITION_STATES, Equation(tree, is_discrete=True))
    else:
        network = _with_coin(query.network, text, nodes_in(tree), 1.0 * (values != 0))
    return replace(query.with_findings({node: _SEEN}), network=network, conditions={**query.conditions, node: text})


def _with_coin(network: Network, name: str, parents: tuple[int, ...], chances: np.ndarray) -> Network:
    return _with_child(network, name, _CONDITION_STATES, parents, np.stack([1 - chances, chances], axis=-1))


def _with_equation(network: Network, name: str, states: tuple[str, ...], equation: Equation) -> Network:
    equations = {**network.equations, len(network.nodes): equation}
    return replace(_with_child(network, name, states, (), np.empty(0)), equations=equations)


def with_likelihoods(
    query: Query, likelihoods: Iterable[tuple[object, object]], allowed: Iterable[tuple[int, set[int]]] = ()
) -> Query:
    """Give each node an observed child, which is seen with a chance in proportion to its weights (Pearl, 1988).

    `allowed` has the findings that leave a node several states. Each gives all its other states the weight 0.
    """
    by_node: dict[int, tuple[float, ...]] = {}
    for name, weights in likelihoods:
        node = find_node(query.network, name)
        with located(f"the likelihood of {quoted(query.network.nodes[node])}"):
            if not query.network.states[node]:
                raise InputError("a continuous node has no states to weigh. Use --given, or add a node that reads it.")
            if node in by_node:
                raise InputError("is given twice. Multiply the weights into one list.")
            by_node[node] = _checked_weights(_in_order(weights, query.network, node), query.network.states[node])
    for node, states in allowed:
        before = by_node.get(node, (1.0,) * query.network.sizes[node])
        by_node[node] = tuple(weight * (state in states) for state, weight in enumerate(before))
        if not any(by_node[node]):
            raise InputError(f"the evidence on {quoted(query.network.nodes[node])} leaves it no state.")
    network, evidence = query.network, dict(query.evidence)
    for node, weights in sorted(by_node.items()):
        chances = np.array(weights) / max(weights)
        evidence[len(network.nodes)] = _SEEN
        network = _with_coin(network, f"likelihood of {network.nodes[node]}", (node,), chances)
    return replace(query, network=network, evidence=evidence, likelihoods=dict(sorted(by_node.items())))


def with_joint(query: Query, nodes: Sequence[int]) -> Query:
    """Add a child of `nodes` that has one state for each of their joint states. Its marginal is their distribution."""
    nodes = tuple(dict.fromkeys(nodes))
    if not nodes:
        raise InputError("a joint distribution needs its nodes. Name them with --node.")
    shape = [query.network.sizes[node] for node in nodes]
    size = math.prod(shape)
    if not size:
        raise InputError("a continuous node has no states, and so no joint table. Ask for a probability with --expect.")
    limits.require_at_most(size, limits.JOINT_STATES, "joint states")
    limits.require_at_most(len(nodes), limits.PARENTS, "nodes in a joint distribution")
    table = np.eye(size).reshape(*shape, size)
    network = _with_child(query.network, "joint state", tuple(map(str, range(size))), nodes, table)
    return replace(query, network=network, joint=nodes)


def _in_order(weights: object, network: Network, node: int) -> object:
    """A mapping or a pandas Series names the state of each weight. A Series with no labels of its own is a list."""
    if not hasattr(weights, "items") or type(getattr(weights, "index", None)).__name__ == "RangeIndex":
        return weights
    labelled = [(find_state(network, node, state), weight) for state, weight in weights.items()]
    if sorted(state for state, _ in labelled) != list(range(network.sizes[node])):
        raise InputError(f"needs one weight for each of {quoted(', '.join(network.states[node]))}.")
    return [weight for _, weight in sorted(labelled)]


def _checked_weights(given: object, states: tuple[str, ...]) -> tuple[float, ...]:
    try:
        weights = np.array(given.split(",") if isinstance(given, str) else given, float)
    except (TypeError, ValueError):
        raise InputError(f"{quoted(given)} is not a list of numbers. Write decimals with a point.") from None
    if weights.shape != (len(states),):
        raise InputError(
            f"needs one weight for each state, in the order {quoted(', '.join(states))}, not {weights.size}."
        )
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise InputError("its weights must be finite, none below 0, and one above 0.")
    if ((weights > 0) & (weights / weights.max() < np.finfo(float).tiny)).any():
        raise InputError("its weights are too far apart for a double to hold their ratio. Write 0 for the smallest.")
    return tuple(weights.tolist())


def _with_child(
    network: Network, name: str, states: tuple[str, ...], parents: tuple[int, ...], table: np.ndarray
) -> Network:
    while name in network.index:
        name += "'"
    factor = Factor((*parents, len(network.nodes)), table)
    return replace(
        network, nodes=(*network.nodes, name), states=(*network.states, states), factors=(*network.factors, factor)
    )
