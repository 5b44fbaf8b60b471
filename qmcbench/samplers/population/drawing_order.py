"""An order of drawing that keeps few nodes alive.

A cut is a place between two nodes of the order, and its width is the sum of the log sizes of the nodes that are
alive there. Greedy orders are improved by simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), whose
move takes one node out and puts it back at its best place.
"""

from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import inner_loop
from qmcbench.sequences.random import random_fraction

_SEARCH_WORK = 2**22
"""Visits to a node or a link in the whole search. That takes some tens of milliseconds, like a first round."""
_MOVES_PER_PAIR = 4
"""A small network stops sooner: by then, each node has had a few chances to pass each other."""
_MOST_STARTS = 16
_MOVES_PER_NODE_AND_START = 8
"""A move cannot carry a whole branch past another, so fresh starts help, if each can move every node often."""
_STEEPNESS = 0.5
"""The cost of a cut is exp(this × its width). States are far fewer than a width would allow."""
_COOLING_SHARE = 0.8
"""The heat falls to 0 over this share of a start's moves, and the rest only descend."""
_HEAT_IN_CUTS = 4
"""The heat's scale, in cuts of average cost: early moves may worsen the order by about three such cuts."""
_SQUARINGS = 5
_LARGEST_EXCESS = 30.0
"""`_cost` takes exp(x) as (1 + x/32)^32. A cut this much wider than the peak is ruled out all the same."""


class Lists(NamedTuple):
    """List i is `entries[starts[i]:starts[i + 1]]`."""

    starts: np.ndarray
    entries: np.ndarray

    @classmethod
    def of(cls, lists: list[list[int]]) -> "Lists":
        return cls(np.cumsum([0, *map(len, lists)]), np.array([entry for one in lists for entry in one], np.int64))


class Graph(NamedTuple):
    parents: Lists
    children: Lists
    neighbours: Lists
    """A node stays alive until all its neighbours are drawn."""
    widths: np.ndarray


class Order(NamedTuple):
    nodes: np.ndarray
    places: np.ndarray
    """The inverse: the place of each node."""


class Frontier(NamedTuple):
    """For each node, while a greedy order is filled from its end."""

    is_needed: np.ndarray
    children_left: np.ndarray
    added_width: np.ndarray


class Cuts(NamedTuple):
    """With one node taken out, cut c has c other nodes before it. These are its two possible widths."""

    node_later: np.ndarray
    node_earlier: np.ndarray


def narrow_order(parents: list[list[int]], companions: list[list[int]], widths: np.ndarray) -> list[int]:
    """Order nodes 0, 1, ..., parents first. A node stays alive until its children and `companions` are drawn."""
    count = len(parents)
    if count < 2:
        return list(range(count))
    children: list[list[int]] = [[] for _ in parents]
    for node, its_parents in enumerate(parents):
        for parent in its_parents:
            children[parent].append(node)
    neighbours = [sorted({*parents[node], *children[node], *companions[node]} - {node}) for node in range(count)]
    graph = Graph(Lists.of(parents), Lists.of(children), Lists.of(neighbours), widths)

    work_of_a_move = count + len(graph.neighbours.entries) + 1
    moves = min(_SEARCH_WORK // work_of_a_move, _MOVES_PER_PAIR * count**2)
    starts = min(_MOST_STARTS, max(1, moves // (_MOVES_PER_NODE_AND_START * count)))
    orders = [Order(np.empty(count, np.int64), np.empty(count, np.int64)) for _ in range(starts)]
    frontier = Frontier(np.empty(count, np.bool_), np.empty(count, np.int64), np.empty(count))
    cuts = Cuts(np.empty(count + 1), np.empty(count + 1))
    costs = [
        _search(graph, order, frontier, cuts, start, max(1, moves // starts)) for start, order in enumerate(orders)
    ]
    return orders[int(np.argmin(costs))].nodes.tolist()


@inner_loop
def _search(graph: Graph, order: Order, frontier: Frontier, cuts: Cuts, start: int, moves: int) -> float:
    """Write an order from one fresh start, and return the log of its cost."""
    _greedy(graph, np.uint64(start), frontier, order)
    return _anneal(graph, order, cuts, start, moves)


@inner_loop
def _span(lists: Lists, node: int) -> slice:
    return slice(lists.starts[node], lists.starts[node + 1])


@inner_loop
def _greedy(graph: Graph, key: np.uint64, frontier: Frontier, order: Order) -> None:
    """Fill the order from its end, each time with the node that leaves least alive before it."""
    count = len(graph.widths)
    is_needed, children_left, added_width = frontier
    for node in range(count):
        is_needed[node] = False
        children_left[node] = len(graph.children.entries[_span(graph.children, node)])
        added_width[node] = random_fraction(key, node)  # so that starts differ
        for other in graph.neighbours.entries[_span(graph.neighbours, node)]:
            added_width[node] += graph.widths[other]
    for place in range(count - 1, -1, -1):
        best = -1
        for node in range(count):
            if children_left[node] == 0 and (best < 0 or added_width[node] < added_width[best]):
                best = node
        order.nodes[place] = best
        order.places[best] = place
        children_left[best] = -1  # never again a candidate
        for parent in graph.parents.entries[_span(graph.parents, best)]:
            children_left[parent] -= 1
        _mark_needed(graph, best, is_needed, added_width)
        for other in graph.neighbours.entries[_span(graph.neighbours, best)]:
            _mark_needed(graph, other, is_needed, added_width)


@inner_loop
def _mark_needed(graph: Graph, node: int, is_needed: np.ndarray, added_width: np.ndarray) -> None:
    """Mark a node as needed later: placing it now frees it, and placing a neighbour no longer adds it."""
    if not is_needed[node]:
        is_needed[node] = True
        added_width[node] -= graph.widths[node]
        for other in graph.neighbours.entries[_span(graph.neighbours, node)]:
            added_width[other] -= graph.widths[node]


@inner_loop
def _anneal(graph: Graph, order: Order, cuts: Cuts, start: int, moves: int) -> float:
    """Improve `order` in place, and return the log of its cost."""
    count = len(order.nodes)
    log_cost = 0.0
    for move in range(moves):
        key = np.uint64(((start + 1) << 32) + move)
        node = int(random_fraction(key, count) * count)
        heat = max(0.0, _COOLING_SHARE - move / moves) * _HEAT_IN_CUTS / count
        _take_out(order, node)
        peak = _measure_cuts(graph, order, node, cuts)
        place, cost = _best_place(graph, order, node, cuts, peak, heat, key)
        _put_back(order, node, place)
        log_cost = np.log(cost) + _STEEPNESS * peak
    return log_cost


@inner_loop
def _take_out(order: Order, node: int) -> None:
    for place in range(order.places[node], len(order.nodes) - 1):
        order.nodes[place] = order.nodes[place + 1]
        order.places[order.nodes[place]] = place
    order.places[node] = -1


@inner_loop
def _put_back(order: Order, node: int, new_place: int) -> None:
    for place in range(len(order.nodes) - 1, new_place, -1):
        order.nodes[place] = order.nodes[place - 1]
        order.places[order.nodes[place]] = place
    order.nodes[new_place] = node
    order.places[node] = new_place


@inner_loop
def _measure_cuts(graph: Graph, order: Order, node: int, cuts: Cuts) -> float:
    """Write the widths of the cuts, and return a width that some cut reaches wherever `node` goes."""
    others = len(order.nodes) - 1
    cuts.node_later[:] = 0
    cuts.node_earlier[:] = 0
    # First note where each node's life starts and ends. The running sums of these changes are the widths.
    node_dies = 0
    for place in range(others):
        other = order.nodes[place]
        width = graph.widths[other]
        last_needed = place
        waits_for_node = False
        for neighbour in graph.neighbours.entries[_span(graph.neighbours, other)]:
            last_needed = max(last_needed, order.places[neighbour])
            waits_for_node |= neighbour == node
        cuts.node_later[place + 1] += width
        cuts.node_later[others + 1 if waits_for_node else last_needed + 1] -= width
        cuts.node_earlier[place + 1] += width
        cuts.node_earlier[last_needed + 1] -= width
        if waits_for_node:
            node_dies = place + 1
    cuts.node_earlier[0] += graph.widths[node]
    cuts.node_earlier[node_dies] -= graph.widths[node]
    peak = 0.0
    for cut in range(1, others + 1):
        cuts.node_later[cut] += cuts.node_later[cut - 1]
        cuts.node_earlier[cut] += cuts.node_earlier[cut - 1]
        peak = max(peak, min(cuts.node_later[cut], cuts.node_earlier[cut]))
    return peak


@inner_loop
def _best_place(
    graph: Graph, order: Order, node: int, cuts: Cuts, peak: float, heat: float, key: np.uint64
) -> tuple[int, float]:
    """Return the cheapest place between the node's parents and children, give or take `heat`, and its cost."""
    others = len(order.nodes) - 1
    first, last = 0, others
    for parent in graph.parents.entries[_span(graph.parents, node)]:
        first = max(first, order.places[parent] + 1)
    for child in graph.children.entries[_span(graph.children, node)]:
        last = min(last, order.places[child])

    cost = 0.0
    for cut in range(first):
        cost += _cost(cuts.node_later[cut], peak)
    for cut in range(first, others + 1):
        cost += _cost(cuts.node_earlier[cut], peak)
    best, best_score, best_cost = first, np.inf, cost
    for cut in range(first, last + 1):
        # Put here, the node makes two cuts of this one: one before it, and one after it.
        cost += _cost(cuts.node_later[cut], peak)
        score = cost * (1 + heat * random_fraction(key, cut))
        if score < best_score:
            best, best_score, best_cost = cut, score, cost
        cost -= _cost(cuts.node_earlier[cut], peak)
    return best, best_cost


@inner_loop
def _cost(width: float, peak: float) -> float:
    """About exp(steepness × (width − peak)), in plain arithmetic so that every machine finds the same order."""
    base = max(0.0, 1 + _STEEPNESS * min(width - peak, _LARGEST_EXCESS) / 2**_SQUARINGS)
    for _ in range(_SQUARINGS):
        base *= base
    return base
