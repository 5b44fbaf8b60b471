"""One Gibbs chain: finding a start, and sweeping over the nodes."""

from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import inlined, inner_loop
from qmcbench.sequences.random import random_fraction

_START_ATTEMPTS = 2000
"""Finds a start where one forward sample in a few hundred fits the zeros, at the cost of a short chain."""
_SMALLEST_TOTAL, _LARGEST_TOTAL = 1e-50, 1e8
"""Weights are rescaled outside this range, in which no entry that a file may hold can overflow them."""


class Link(NamedTuple):
    """A node's part in one factor."""

    factor: int
    stride: int
    """How far the factor's entry moves when the node's state rises by 1."""
    weighs: bool
    """Whether the factor has a say in the node's state. The helper of a joint distribution only reads its nodes."""
    is_last: bool
    """Whether the node is the factor's last in sweep order."""


class Model(NamedTuple):
    """Free nodes in sweep order. Node i has the `Link` records `links[starts[i]:starts[i + 1]]`."""

    sizes: np.ndarray
    first_sums: np.ndarray
    starts: np.ndarray
    links: np.ndarray
    first_entries: np.ndarray
    entries: np.ndarray


class Chain(NamedTuple):
    states: np.ndarray
    places: np.ndarray
    """Each factor's current entry."""
    weights: np.ndarray
    """Those of the states of the node that was drawn last."""


@inlined
def _redraw(model: Model, chain: Chain, node: int, point: float, starting: bool) -> float:
    """Draw one node given the rest, and return the sum of its weights.

    While `starting`, later nodes have no state yet, so a factor counts only at its last node.
    """
    size, old, weights = model.sizes[node], chain.states[node], chain.weights
    links = model.links[model.starts[node] : model.starts[node + 1]]
    weights[:size] = 1.0
    total = float(size)
    for link in links:
        if not link.weighs or (starting and not link.is_last):
            continue
        first = chain.places[link.factor] - old * link.stride
        # Rescaled when needed, because hundreds of findings on one node would underflow.
        scale = 1.0 if _SMALLEST_TOTAL < total < _LARGEST_TOTAL else 1 / total
        total = 0.0
        for state in range(size):
            weights[state] = weights[state] * scale * model.entries[first + state * link.stride]
            total += weights[state]
        if total == 0:
            return 0.0
    new, cumulative = 0, 0.0
    for state in range(size):
        new = state if weights[state] > 0 and cumulative <= point * total else new
        cumulative += weights[state]
    chain.states[node] = new
    for link in links:
        chain.places[link.factor] += (new - old) * link.stride
    return total


@inner_loop
def find_start(model: Model, chain: Chain, key: np.uint64) -> bool:
    """Sample forward until a state has positive probability."""
    nodes = len(chain.states)
    for attempt in range(_START_ATTEMPTS):
        for node in range(nodes):
            point = random_fraction(key, attempt * nodes + node)
            if _redraw(model, chain, node, point, True) == 0:
                break
        else:
            return True
    return False


@inner_loop
def run_sweeps(
    model: Model, chain: Chain, points: np.ndarray, first_kept: int, scores_rows: bool, sums: np.ndarray
) -> None:
    """Make one sweep for each column of `points`, and add those from `first_kept` on to `sums`."""
    for sweep in range(points.shape[1]):
        for node in range(len(chain.states)):
            total = _redraw(model, chain, node, points[node, sweep], False)
            if sweep < first_kept:
                continue
            if scores_rows:
                for state in range(model.sizes[node]):
                    sums[model.first_sums[node] + state] += chain.weights[state] / total
            else:
                sums[model.first_sums[node] + chain.states[node]] += 1
