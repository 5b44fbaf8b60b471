"""Exact marginals and Pr(e), by passing pgmpy's factors up and down an elimination tree.

pgmpy's own VariableElimination needs a pass for each node, underflows on unlikely evidence, and cannot
tell its cost beforehand. Here its factors hold logarithms, and the tree is costed before it is built.
"""

import math
import time
import warnings
from typing import Any, NamedTuple

import numpy as np

from qmcbench.core.cache import Arrays, cached_arrays
from qmcbench.core.errors import InputError
from qmcbench.elimination.order import eliminate
from qmcbench.model.network import Factor
from qmcbench.model.query import IMPOSSIBLE, Query

DEFAULT_MEMORY_GIB = 4.0
_WORKING_COPIES = 5
"""How many copies of the largest table exist at once, inside pgmpy's operations."""
_CHEAP_ENTRIES = 2**22
_RETIMED_SECONDS = 0.3
"""Below this, a first call's time is mostly the warming up of its libraries."""


class Exact(NamedTuple):
    marginals: np.ndarray
    log_evidence: float
    seconds: float
    """How long the computation took, when it was made."""


class OutOfReachError(InputError):
    """Exact inference would need more memory than it may use."""


class Tree(NamedTuple):
    factors: list[int]
    steps: list[tuple[int, set[int]]]
    entries: int


def exact(query: Query, memory_gib: float = DEFAULT_MEMORY_GIB) -> Exact:
    key = query.network.digest, sorted(query.evidence.items()), memory_gib

    def compute() -> Arrays:
        answer = compute_exact(query, memory_gib)
        if answer.seconds < _RETIMED_SECONDS:
            answer = compute_exact(query, memory_gib)
        return {name: np.asarray(value) for name, value in answer._asdict().items()}

    stored = cached_arrays("elimination", key, compute)
    return Exact(stored["marginals"], float(stored["log_evidence"]), float(stored["seconds"]))


def compute_exact(query: Query, memory_gib: float = DEFAULT_MEMORY_GIB) -> Exact:
    """The same without the cache."""
    marginals, log_evidence, began = np.ones(query.length), 0.0, time.perf_counter()
    trees = _trees(query, memory_gib * 2**30)
    began += _import_seconds()
    for tree in trees:
        log_evidence = _calibrate(query, tree, marginals)
    if not query.evidence:
        log_evidence = 0.0
    elif not query.network.directed:
        log_evidence -= _log_partition(Query(query.network), memory_gib * 2**30)
    return Exact(marginals, log_evidence, time.perf_counter() - began)


def _log_partition(query: Query, memory: float) -> float:
    """Return the log of what a Markov network's factors sum to, or NaN if that is out of reach."""
    tree = _tree(query, query.relevant, memory)
    return _calibrate(query, tree, np.empty(query.length)) if tree else math.nan


def _import_seconds() -> float:
    """Import pgmpy, and return how long that took: it is no part of the cost of inference."""
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        import pgmpy.factors.discrete  # noqa: F401
    return time.perf_counter() - began


def _trees(query: Query, memory: float) -> list[Tree]:
    """One tree for the whole network or, where that is cheaper, one for the ancestors of each leaf."""
    network = query.network
    whole = _tree(query, list(range(len(network.factors))), memory)
    if whole and (whole.entries <= _CHEAP_ENTRIES or not query.barren):
        return [whole]
    parts: list[Tree] = []
    leaves = [[node] for node in query.barren if not network.children[node]]
    for leaf in leaves:
        part = _tree(query, network.ancestors([*query.evidence, *leaf]), memory)
        if part is None or (whole and sum(tree.entries for tree in (*parts, part)) > whole.entries):
            break
        parts.append(part)
    if leaves and len(parts) == len(leaves):
        return parts
    if whole:
        return [whole]
    raise OutOfReachError(
        f"exact inference would need more than its memory limit of {memory / 2**30:g} GiB. "
        "Use 'qmcbench infer', which samples, or raise the limit."
    )


def _tree(query: Query, factors: list[int], memory: float) -> Tree | None:
    sizes = query.network.sizes
    steps, entries, messages, largest = [], 0, 0, 0
    for node, around in eliminate(sizes, (_wide_scope(query, factor) for factor in factors)):
        message = math.prod(sizes[other] for other in around)
        entries, messages = entries + message * sizes[node], messages + message
        largest = max(largest, message * sizes[node])
        if 8 * (2 * messages + _WORKING_COPIES * largest) > memory:
            return None
        steps.append((node, around))
    return Tree(factors, steps, entries)


def _wide_scope(query: Query, factor: int) -> tuple[int, ...]:
    """Leave out nodes with one state, which would use up NumPy's axes for nothing."""
    return tuple(node for node in query.factors[factor].scope if query.network.sizes[node] > 1)


@np.errstate(divide="ignore", invalid="ignore")
def _calibrate(query: Query, tree: Tree, marginals: np.ndarray) -> float:
    """Write the marginal of each node of the tree, and return log Pr(e)."""
    position = {node: place for place, (node, _) in enumerate(tree.steps)}
    buckets: dict[int | None, list[Any]] = {node: [] for node in (None, *position)}

    def drop(factor: Any) -> int | None:
        bucket = min(factor.variables, key=position.__getitem__, default=None)
        buckets[bucket].append(factor)
        return bucket

    for index in tree.factors:
        drop(_log_factor(Factor(_wide_scope(query, index), query.factors[index].table.squeeze())))
    sent, senders = {}, {node: list[int]() for node in buckets}
    for node in position:
        sent[node] = _log_sum_out(_log_product(buckets[node]), [node])
        senders[drop(sent[node])].append(node)
    log_evidence = math.fsum(float(constant.values) for constant in buckets[None])
    if log_evidence == -math.inf:
        raise InputError(IMPOSSIBLE)

    for node in reversed(position):
        belief = _log_product(buckets.pop(node))
        # Scaled by its largest entry, a belief can leave the log domain: what underflows has no weight.
        belief.values = np.exp(belief.values - belief.values.max())
        marginal = _keep(belief, [node]).values
        marginals[query.slots[node]] = marginal / marginal.sum()
        for sender in senders[node]:
            upward = sent.pop(sender)
            downward = _keep(belief, upward.variables)
            downward.values, upward.values = (
                np.log(downward.values),
                np.where(upward.values > -np.inf, -upward.values, 0),
            )
            buckets[sender].append(downward.sum(upward, inplace=False))
    return log_evidence


def _log_factor(factor: Factor) -> Any:
    from pgmpy.factors.discrete import DiscreteFactor

    return DiscreteFactor(list(factor.scope), factor.table.shape, np.log(factor.table))


def _log_product(factors: list[Any]) -> Any:
    first, *rest = sorted(factors, key=lambda factor: factor.values.size)
    product = first.copy()
    for factor in rest:
        product.sum(factor, inplace=True)
    return product


def _keep(factor: Any, nodes: list[int]) -> Any:
    return factor.marginalize([node for node in factor.variables if node not in nodes], inplace=False)


def _log_sum_out(factor: Any, nodes: list[int]) -> Any:
    axes = tuple(map(factor.variables.index, nodes))
    peak = np.nan_to_num(factor.values.max(axis=axes, keepdims=True), neginf=0)
    factor.values = np.exp(factor.values - peak)
    factor.marginalize(nodes, inplace=True)
    factor.values = np.asarray(np.log(factor.values) + peak.squeeze(axes))
    return factor
