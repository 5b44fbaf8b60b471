"""An order of drawing that keeps few nodes alive: drawn, and still needed by a later step."""

from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import inner_loop, kernel
from qmcbench.sequences.random import random_fraction

_SEARCH_WORK = 2**22
_STEEPNESS = 0.5
"""The cost of a cut is exp(this × its width). States are far fewer than a width would allow."""


class Lists(NamedTuple):
    """List i is `entries[starts[i]:starts[i + 1]]`."""

    starts: np.ndarray
    entries: np.ndarray

    @classmethod
    def of(cls, lists: list[list[int]]) -> "Lists":
        return cls(np.cumsum([0, *map(len, lists)]), np.array([entry for one in lists for entry in one], np.int64))


def narrow_order(parents: list[list[int]], companions: list[list[int]], widths: np.ndarray) -> list[int]:
    """Order nodes 0, 1, ..., parents first. A node stays alive until its children and `companions` are drawn."""
    children: list[list[int]] = [[] for _ in parents]
    for node, its_parents in enumerate(parents):
        for parent in its_parents:
            children[parent].append(node)
    neighbours = [sorted({*parents[node], *children[node], *companions[node]} - {node}) for node in range(len(parents))]
    work = len(parents) + sum(map(len, neighbours)) + 1
    moves = min(_SEARCH_WORK // work, 4 * len(parents) ** 2)
    graph = Lists.of(parents), Lists.of(children), Lists.of(neighbours)
    return _search(*graph, widths, max(1, min(16, moves // max(1, 8 * len(parents)))), moves).tolist()


@inner_loop
def _span(lists: Lists, node: int) -> slice:
    return slice(lists.starts[node], lists.starts[node + 1])


@kernel
def _greedy(parents: Lists, children: Lists, neighbours: Lists, widths: np.ndarray, key: np.uint64) -> np.ndarray:
    """Fill the order from its end, each time with the node that leaves least alive before it."""
    count = len(widths)
    order, touched = np.empty(count, np.int64), np.zeros(count, np.bool_)
    waiting, change = children.starts[1:] - children.starts[:-1], np.zeros(count)
    for node in range(count):
        change[node] = random_fraction(key, node)
        for other in neighbours.entries[_span(neighbours, node)]:
            change[node] += widths[other]
    for place in range(count - 1, -1, -1):
        best = -1
        for node in range(count):
            if waiting[node] == 0 and (best < 0 or change[node] < change[best]):
                best = node
        order[place], waiting[best] = best, -1
        for parent in parents.entries[_span(parents, best)]:
            waiting[parent] -= 1
        _touch(best, neighbours, widths, touched, change)
        for other in neighbours.entries[_span(neighbours, best)]:
            _touch(other, neighbours, widths, touched, change)
    return order


@inner_loop
def _touch(node: int, neighbours: Lists, widths: np.ndarray, touched: np.ndarray, change: np.ndarray) -> None:
    """Mark a node as needed later: placing it now frees it, and placing a neighbour no longer adds it."""
    if not touched[node]:
        touched[node] = True
        change[node] -= widths[node]
        for other in neighbours.entries[_span(neighbours, node)]:
            change[other] -= widths[node]


@inner_loop
def _move(
    node: int,
    graph: tuple,
    widths: np.ndarray,
    heat: float,
    key: np.uint64,
    order: np.ndarray,
    places: np.ndarray,
    cuts: np.ndarray,
) -> float:
    """Take a node out and put it back at its best place, give or take `heat`. Return the log of the cost."""
    parents, children, neighbours = graph
    others = len(order) - 1
    for place in range(places[node], others):
        order[place] = order[place + 1]
        places[order[place]] = place
    # Cut c has c other nodes before it. Row 0 gets its width with the node after it, and row 1 before it.
    cuts[:] = 0
    places[node], node_ends = -1, 0
    for place in range(others):
        other, ends, joined = order[place], place, False
        for neighbour in neighbours.entries[_span(neighbours, other)]:
            ends, joined = max(ends, places[neighbour]), joined or neighbour == node
        cuts[0, place + 1] += widths[other]
        cuts[0, others + 1 if joined else ends + 1] -= widths[other]
        cuts[1, place + 1] += widths[other]
        cuts[1, ends + 1] -= widths[other]
        node_ends = place + 1 if joined else node_ends
    cuts[1, 0] += widths[node]
    cuts[1, node_ends] -= widths[node]
    peak = 0.0
    for cut in range(1, others + 1):
        cuts[0, cut] += cuts[0, cut - 1]
        cuts[1, cut] += cuts[1, cut - 1]
        peak = max(peak, min(cuts[0, cut], cuts[1, cut]))
    first, last = 0, others
    for parent in parents.entries[_span(parents, node)]:
        first = max(first, places[parent] + 1)
    for child in children.entries[_span(children, node)]:
        last = min(last, places[child])
    cost = 0.0
    for cut in range(others + 1):
        cost += _cost(cuts[0 if cut < first else 1, cut], peak)
    best, best_score, best_cost = first, np.inf, cost
    for cut in range(first, last + 1):
        cost += _cost(cuts[0, cut], peak)
        score = cost * (1 + heat * random_fraction(key, cut))
        if score < best_score:
            best, best_score, best_cost = cut, score, cost
        cost -= _cost(cuts[1, cut], peak)
    for place in range(others, best, -1):
        order[place] = order[place - 1]
        places[order[place]] = place
    order[best], places[node] = node, best
    return np.log(best_cost) + _STEEPNESS * peak


@inner_loop
def _cost(width: float, peak: float) -> float:
    """About exp(steepness × (width − peak)), in plain arithmetic so that every machine finds the same order."""
    base = max(0.0, 1 + _STEEPNESS * min(width - peak, 30.0) / 32)
    for _ in range(5):
        base *= base
    return base


@kernel
def _search(
    parents: Lists, children: Lists, neighbours: Lists, widths: np.ndarray, starts: int, moves: int
) -> np.ndarray:
    """Anneal from several greedy orders, and keep the best."""
    count = len(widths)
    best, best_cost = np.arange(count), np.inf
    places, cuts = np.empty(count, np.int64), np.empty((2, count + 1))
    for start in range(starts if count > 1 else 0):
        order = _greedy(parents, children, neighbours, widths, np.uint64(start))
        for place in range(count):
            places[order[place]] = place
        cost, steps = 0.0, max(1, moves // starts)
        for step in range(steps):
            key = np.uint64((start + 1) * 2**32 + step)
            node, heat = int(random_fraction(key, count) * count), max(0.0, 0.8 - step / steps) * 4 / count
            cost = _move(node, (parents, children, neighbours), widths, heat, key, order, places, cuts)
        if cost < best_cost:
            best, best_cost = order, cost
    return best
