"""Fitting a tree into a limit on memory, at a cost in time.

The pass down needs the operands of every product. If they do not all fit, there are two remedies:

- *Segments.* Only the results that pass from one run of products to a later one are kept, and the pass down
  computes each run again. This is checkpointing (Griewank, 1992). It helps where many tables are of like size.
- *Slices.* Some nodes are fixed, the tree is contracted for each of their joint states, and the results are added.
  This shrinks the largest tables, and the slices can run on different threads.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from qmcbench.elimination.contraction import through_cotengra
from qmcbench.elimination.contraction.tree import Tree, pairs_below

_BYTES_AN_ENTRY = 9
"""A double, and an eighth more for the gaps that the allocator leaves between tables."""
_WORKING_COPIES = 4
"""Of the largest table: a derivative that comes in, one that goes out, its rearranged copy, and a temporary."""
_RECOMPUTING = 1.4
"""Segments repeat the pass up, which is about 40 % of the work."""
_SEGMENT_COUNTS = (2, 4, 8, 16, 32, 64)
"""The best count is near the square root of the number of large tables, and there are seldom thousands."""
_LONG_SLICE_SECONDS = 2.0
_CHEAP_SLICING = 1.1
"""A slice that takes longer than that is halved if this adds under 10 %, so that threads can share the work."""
_MOST_SLICES_AT_ONCE = 16
"""Between such steps the memory is measured again, since segments may by then be enough."""


class Fitted(NamedTuple):
    tree: Tree
    """The tree of one slice."""
    sliced: tuple[int, ...]
    segments: list[range]
    """Runs of the tree's pairs."""
    bytes_a_slice: int

    @property
    def slices(self) -> int:
        return self.tree.entries_of(self.sliced)

    @property
    def seconds(self) -> float:
        return self.slices * self.tree.seconds * (_RECOMPUTING if len(self.segments) > 1 else 1)


def fit(tree: Tree, most_bytes: float, most_seconds: float) -> Fitted:
    """Slice until it fits, or until it is clear that it would take over `most_seconds`."""
    fitted = _in_segments(tree, (), most_bytes)
    while fitted.bytes_a_slice > most_bytes and any(fitted.tree.leaves) and fitted.seconds <= most_seconds:
        # Halving the largest table seldom halves the memory, so this step is seldom too long.
        slices = min(_MOST_SLICES_AT_ONCE, max(2, int(fitted.bytes_a_slice / most_bytes)))
        fitted = _sliced(fitted, slices, most_bytes)
    while fitted.tree.seconds > _LONG_SLICE_SECONDS and fitted.seconds <= most_seconds:
        finer = _sliced(fitted, 2, most_bytes)
        if finer.seconds > _CHEAP_SLICING * fitted.seconds:
            break
        fitted = finer
    return fitted


def _sliced(fitted: Fitted, slices: int, most_bytes: float) -> Fitted:
    tree = fitted.tree
    available = tree.entries_of(set().union(*tree.leaves))
    nodes = through_cotengra.nodes_to_slice(tree, min(slices, available))
    smaller = tree.with_pairs(tree.pairs, [scope.difference(nodes) for scope in tree.leaves])
    return _in_segments(smaller, (*fitted.sliced, *nodes), most_bytes)


def _in_segments(tree: Tree, sliced: tuple[int, ...], most_bytes: float) -> Fitted:
    """Return one segment if that fits, and otherwise the segments that need least memory."""
    whole = Fitted(tree, sliced, [range(len(tree.pairs))], _bytes(tree, sum(tree.entries)))
    if whole.bytes_a_slice <= most_bytes:
        return whole
    tree = tree.with_pairs(pairs_below(len(tree.scopes) - 1, tree.pairs, tree.leaf_count))
    operand_entries = [tree.entries[left] + tree.entries[right] for left, right in tree.pairs]
    options = [whole]
    for count in _SEGMENT_COUNTS:
        segments = _runs(operand_entries, math.ceil(sum(operand_entries) / count))
        options.append(Fitted(tree, sliced, segments, _bytes(tree, _stored_entries(tree, segments, operand_entries))))
    return min(options, key=lambda option: option.bytes_a_slice)


def _runs(amounts: Sequence[int], most: int) -> list[range]:
    runs = []
    start = total = 0
    for place, amount in enumerate(amounts):
        if total and total + amount > most:
            runs.append(range(start, place))
            start, total = place, 0
        total += amount
    return [*runs, range(start, len(amounts))]


def _stored_entries(tree: Tree, segments: list[range], operand_entries: Sequence[int]) -> int:
    """What enters a segment from outside is kept throughout. The operands inside, one segment at a time."""
    entering = sum(
        tree.entries[table]
        for segment in segments
        for pair in tree.pairs[segment.start : segment.stop]
        for table in pair
        if table < tree.leaf_count + segment.start
    )
    return entering + max(sum(operand_entries[segment.start : segment.stop]) for segment in segments)


def _bytes(tree: Tree, stored_entries: int) -> int:
    return _BYTES_AN_ENTRY * (stored_entries + _WORKING_COPIES * max(tree.entries))
