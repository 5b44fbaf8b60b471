"""An order to sum nodes out in, which decides the cost of exact inference and of its approximations."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

_WIDEST = 64
"""No table over more nodes can be stored, so past this the order only has to be cheap to find."""


def eliminate(sizes: Sequence[int], scopes: Iterable[tuple[int, ...]]) -> Iterator[tuple[int, set[int]]]:
    """Yield each node with its neighbours when it goes. The next node is the one that adds fewest links."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    for scope in scopes:
        for node in scope:
            neighbours[node].update(other for other in scope if other != node)

    def cost(node: int) -> tuple[int, int, int]:
        around = neighbours[node]
        if len(around) > _WIDEST:
            return len(around) << 64, 0, node
        links = sum(sizes[one] * sizes[other] for one in around for other in around - neighbours[one] if one < other)
        return links, math.prod(sizes[other] for other in around), node

    costs = {node: cost(node) for node in neighbours}
    queue = sorted(costs.values())
    while queue:
        entry = heapq.heappop(queue)
        if costs.get(node := entry[-1]) != entry:
            continue
        del costs[node]
        around = neighbours.pop(node)
        yield node, around
        for other in around:
            neighbours[other].discard(node)
            if len(around) <= _WIDEST:
                neighbours[other] |= around - {other}
        for other in around:
            costs[other] = cost(other)
            heapq.heappush(queue, costs[other])
