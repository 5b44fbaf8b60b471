"""Greedy orders to sum the nodes out in. Summing a node out links all its neighbours to each other."""

import heapq
import math
import random
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cache

UNITS_A_BIT = 3
"""Logarithms of sizes are whole units. Nodes of 2, 3, 4, 5 and 6 states get 3, 5, 6, 7 and 8, each within 6 %."""
WIDEST_BITS = 200
"""A table of 2^200 entries is beyond any machine, and beyond what a better order could mend. An order that needs
one is given up, since finding the rest of it would itself be slow."""


@cache
def log_units(size: int) -> int:
    return max(1, round(UNITS_A_BIT * math.log2(size)))


def smallest_first(scopes: Iterable[Collection[int]], sizes: Sequence[int]) -> list[int] | None:
    """Always take the node whose neighbours have the fewest joint states. It is quick at any size."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    for scope in scopes:
        for node in scope:
            neighbours[node].update(scope)
    units = {node: log_units(sizes[node]) for node in neighbours}
    units_of = units.__getitem__
    # Each node counts as its own neighbour, which saves taking it out of every set that is added.
    widths = {node: sum(map(units_of, around)) - units[node] for node, around in neighbours.items()}
    queue = sorted((width, node) for node, width in widths.items())
    order = []
    while queue:
        width, node = heapq.heappop(queue)
        if widths.get(node) != width:  # an outdated entry
            continue
        if width > WIDEST_BITS * UNITS_A_BIT:
            return None
        order.append(node)
        del widths[node]
        around = neighbours.pop(node)
        around.remove(node)
        for other in around:
            new_links = around - neighbours[other]
            neighbours[other] |= new_links
            neighbours[other].remove(node)
            widths[other] += sum(map(units_of, new_links)) - units[node]
            heapq.heappush(queue, (widths[other], other))
    return order


def fewest_new_links(
    scopes: Iterable[Collection[int]], sizes: Sequence[int], noise: float = 0.0, seed: int = 0
) -> list[int] | None:
    """Always take the node that adds the fewest links, weighed by the sizes of their ends: weighted min-fill.

    Each node's count is raised by a random share of up to `noise`, so that different seeds give different orders.
    """
    graph = _Graph(scopes, sizes)
    generator = random.Random(seed)
    handicaps = {node: 1 + noise * generator.random() for node in graph.neighbours}

    def cost(node: int) -> tuple[float, float, int]:
        return graph.missing[node] * handicaps[node], graph.weight_around[node] * handicaps[node], node

    costs = {node: cost(node) for node in graph.neighbours}
    queue = sorted(costs.values())
    order = []
    while queue:
        entry = heapq.heappop(queue)
        node = entry[-1]
        if costs.get(node) is not entry:  # an outdated entry
            continue
        if len(graph.neighbours[node]) > WIDEST_BITS:
            return None
        order.append(node)
        del costs[node]
        for changed in graph.sum_out(node):
            costs[changed] = cost(changed)
            heapq.heappush(queue, costs[changed])
    return order


class _Graph:
    """The links between nodes, with each node's count of missing links kept up to date."""

    def __init__(self, scopes: Iterable[Collection[int]], sizes: Sequence[int]) -> None:
        self._sizes = sizes
        self.neighbours: dict[int, set[int]] = {}
        self.weight_around: dict[int, int] = defaultdict(int)
        """The sum of the sizes of a node's neighbours."""
        self.missing: dict[int, int] = defaultdict(int)
        """The sum, over the pairs of a node's neighbours that have no link, of the product of their sizes."""
        for scope in scopes:
            for node in sorted(scope):
                self.neighbours.setdefault(node, set())
            self._link_all(set(scope))

    def sum_out(self, node: int) -> set[int]:
        """Return the nodes whose counts changed."""
        around = self.neighbours[node]
        changed = self._link_all(around) if self.missing[node] else set()
        for other in around:
            self.neighbours[other].remove(node)
            self.weight_around[other] -= self._sizes[node]
            shared = self.weight_around[node] - self._sizes[other]
            self.missing[other] -= self._sizes[node] * (self.weight_around[other] - shared)
        del self.neighbours[node]
        return (changed | around) - {node}

    def _link_all(self, nodes: set[int]) -> set[int]:
        """Return the nodes that gained a link between two of their neighbours."""
        sizes, missing = self._sizes, self.missing
        changed: set[int] = set()
        for one in nodes:
            for other in nodes - self.neighbours[one] - {one}:
                common = self.neighbours[one] & self.neighbours[other]
                changed |= common
                link_weight = sizes[one] * sizes[other]
                shared = 0
                for node in common:
                    missing[node] -= link_weight
                    shared += sizes[node]
                for end, far_end in ((one, other), (other, one)):
                    missing[end] += sizes[far_end] * (self.weight_around[end] - shared)
                    self.weight_around[end] += sizes[far_end]
                    self.neighbours[end].add(far_end)
        return changed
