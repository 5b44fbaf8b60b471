"""The shape of an approximate elimination, whose tables have a bounded size (Dechter and Rish, 2003).

A node's *bucket* holds the tables that it is the first to be summed out of. Where their product would be too large,
the bucket is split into *clusters*, and the node is summed out of each alone. Each cluster sends its sum, as a
*message*, to the bucket of the first node that the sum still depends on.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from qmcbench.elimination.contraction.plan import with_lone_nodes_doubled
from qmcbench.elimination.contraction.search import TreeSearch
from qmcbench.elimination.contraction.tree import Prices
from qmcbench.model.network import Factor

_STORING = Prices(product=5e-5, entry=2e-7, multiplication=2e-7)
"""Here the table over all nodes of a product is stored, and passed over about ten times."""
_RECENT_CLUSTERS = 16
"""A table is tried in only this many clusters, so that a node with thousands of children takes linear time."""


@dataclass(eq=False)
class Cluster:
    scope: tuple[int, ...]
    """In the order of elimination. So the bucket's node is first, and no message needs transposing."""
    entries: int
    factors: list[Factor]
    senders: list["Cluster"]
    weight: float
    """The weights of a bucket's clusters add up to 1."""
    is_approximate: bool = field(init=False)
    """Whether its bucket was split, or any bucket whose messages reach it."""

    def __post_init__(self) -> None:
        self.is_approximate = self.weight < 1 or any(sender.is_approximate for sender in self.senders)


Bucket = list[Cluster]


def elimination_order(factors: Sequence[Factor], sizes: Sequence[int], patience: float) -> list[int]:
    """Search as exact inference does, with that much effort, for an order whose buckets are small."""
    if not factors:
        return []
    search = TreeSearch([leaf.scope for leaf in with_lone_nodes_doubled(factors, sizes)], sizes, _STORING)
    search.improve(patience)
    if search.tree is None:  # so dense that every order is as bad
        tables_of = Counter(node for factor in factors for node in factor.scope)
        return sorted(tables_of, key=tables_of.__getitem__)
    return search.tree.order_of_summing()


def split_buckets(
    factors: Sequence[Factor], sizes: Sequence[int], order: Sequence[int], most_entries: int
) -> list[Bucket]:
    position = {node: place for place, node in enumerate(order)}
    waiting: dict[int, list[tuple[set[int], Factor | Cluster]]] = {node: [] for node in order}
    for factor in factors:
        waiting[min(factor.scope, key=position.__getitem__)].append((set(factor.scope), factor))
    buckets = []
    for node in order:
        groups = _partition(waiting.pop(node), sizes, most_entries)
        bucket = [
            Cluster(
                scope=tuple(sorted(group.nodes, key=position.__getitem__)),
                entries=group.entries,
                factors=[member for member in group.members if isinstance(member, Factor)],
                senders=[member for member in group.members if isinstance(member, Cluster)],
                weight=1 / len(groups),
            )
            for group in groups
        ]
        for cluster in bucket:
            if len(cluster.scope) > 1:
                waiting[cluster.scope[1]].append((set(cluster.scope[1:]), cluster))
        buckets.append(bucket)
    return buckets


@dataclass
class _Group:
    nodes: set[int]
    entries: int
    members: list[Factor | Cluster]


def _partition(
    tables: list[tuple[set[int], Factor | Cluster]], sizes: Sequence[int], most_entries: int
) -> list[_Group]:
    """Put each table, largest first, in the cluster that it enlarges least."""

    def entries(nodes: set[int]) -> int:
        return math.prod(map(sizes.__getitem__, nodes))

    groups: list[_Group] = []
    for scope, member in sorted(tables, key=lambda table: -entries(table[0])):
        growths = ((entries(scope - group.nodes), group) for group in groups[-_RECENT_CLUSTERS:])
        fitting = [
            (growth, group) for growth, group in growths if growth == 1 or growth * group.entries <= most_entries
        ]
        if fitting:
            growth, group = min(fitting, key=lambda option: option[0])
            group.nodes |= scope
            group.entries *= growth
            group.members.append(member)
        else:
            groups.append(_Group(set(scope), entries(scope), [member]))
    return groups
