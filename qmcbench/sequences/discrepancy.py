"""How far a set of points is from uniform. Points are the rows of an array."""

import math
from typing import NamedTuple

import numpy as np

from qmcbench.core.errors import InputError
from qmcbench.core.jit import inner_loop, kernel

_EXACT_CORNERS = 2**26
"""The exact sweep visits every corner, so this bounds its time and its arrays."""

_L2_WORK = 2**36
"""Warnock's formula takes N² · d steps. Past this, a refusal serves better than the wait."""

# More starts tighten the search's lower bound, and cost time in proportion. They share a fixed amount of work.
_SEARCH_WORK = 2**26
"""Starts times coordinates."""
_FEWEST_STARTS = 4
_MOST_STARTS = 2000

_SWEEPS = 3
"""How often a climb moves each side. Further sweeps take time that could go to further starts."""


class StarDiscrepancy(NamedTuple):
    value: float
    exact: bool
    """If false, the value is a lower bound."""


def star(points: np.ndarray) -> StarDiscrepancy:
    """The largest gap between a box [0, v)'s share of the points and its volume.

    The gap peaks where each v_j is a coordinate of some point, or 1. There are about N^d such corners,
    so past `_EXACT_CORNERS` a local search among them gives a lower bound.
    """
    ticks = [np.unique(np.append(column, 1.0)) for column in points.T]
    ranks = np.array([np.searchsorted(axis, column) for axis, column in zip(ticks, points.T)])
    if math.prod(map(len, ticks)) <= _EXACT_CORNERS:
        return StarDiscrepancy(_over_all_corners(ticks, ranks), exact=True)
    starts = int(np.clip(_SEARCH_WORK // points.size, _FEWEST_STARTS, _MOST_STARTS))
    return StarDiscrepancy(_over_searched_corners(np.ascontiguousarray(points.T), starts), exact=False)


def _over_all_corners(ticks: list[np.ndarray], ranks: np.ndarray) -> float:
    """Sweep the first axis, keeping the count of points in the closed box at each corner of the rest."""
    total = ranks.shape[1]
    if len(ticks) == 1:
        inside = np.cumsum(np.bincount(ranks[0], minlength=len(ticks[0]))) / total
        excess = inside - ticks[0]
        deficit = ticks[0] - np.append(0, inside[:-1])
        return float(max(excess.max(), deficit.max()))
    volumes = math.prod(np.ix_(*ticks[1:]), start=np.ones(()))
    # Padded by one on each axis, so that the open box at a corner is the closed box one step back.
    counts = np.zeros([len(axis) + 1 for axis in ticks[1:]])
    closed = counts[(slice(1, None),) * counts.ndim]
    opened = counts[(slice(-1),) * counts.ndim]
    gap = 0.0
    for rank, tick in enumerate(ticks[0]):
        gap = max(gap, (tick * volumes - opened / total).max())
        for corner in ranks[1:, ranks[0] == rank].T:
            closed[tuple(slice(start, None) for start in corner)] += 1
        gap = max(gap, (closed / total - tick * volumes).max())
    return float(gap)


def _over_searched_corners(columns: np.ndarray, starts: int) -> float:
    generator = np.random.default_rng(0)
    order = np.argsort(columns)
    # The power keeps the volume of a starting box from vanishing in many dimensions.
    corners = generator.random((starts, len(columns))) ** (1 / len(columns))
    return max(_climb(columns, order, corner.copy(), closed) for corner in corners for closed in (True, False))


@kernel
def _climb(columns: np.ndarray, order: np.ndarray, corner: np.ndarray, closed: bool) -> float:
    """Move one side of the box at a time to its best place. Closed boxes hold too many points, open too few."""
    dimension, total = columns.shape
    sides_missed = np.zeros(total, np.int64)

    def count_side(axis: int, change: int) -> None:
        for point in range(total):
            value = columns[axis, point]
            is_outside = value > corner[axis] if closed else value >= corner[axis]
            sides_missed[point] += change * is_outside

    for axis in range(dimension):
        count_side(axis, 1)
    gap = -1.0
    for move in range(_SWEEPS * dimension):
        axis = move % dimension
        count_side(axis, -1)
        corner[axis] = 1.0
        volume = np.prod(corner)
        inside = 0
        gap = -1.0
        for point in order[axis]:
            if sides_missed[point] == 0:
                side = columns[axis, point]
                here = (inside + 1) / total - volume * side if closed else volume * side - inside / total
                inside += 1
                if here > gap:
                    gap = here
                    corner[axis] = side
        if not closed and volume - inside / total > gap:
            gap = volume - inside / total
            corner[axis] = 1.0
        count_side(axis, 1)
    return gap


def l2_star(points: np.ndarray) -> float:
    """The root mean square of that gap over all boxes, by Warnock's formula."""
    from scipy.stats import qmc

    if len(points) * points.size > _L2_WORK:
        raise InputError("the L2-star discrepancy takes N² · d steps, which is too many here. Lower N.")
    return float(qmc.discrepancy(np.ascontiguousarray(points), method="L2-star", workers=-1))


def grid(points: np.ndarray, cells: int = 32, window: int = 8) -> float:
    """Cheng and Druzdzel's grid measure, summed over pairs of coordinates at most `window` apart."""
    columns = np.ascontiguousarray((points.T * cells).astype(np.uint16))
    counts = np.empty((cells, cells), np.int32)
    return sum(
        grid_deviation(columns[first], columns[second], counts)
        for second in range(len(columns))
        for first in range(max(0, second - window), second)
    )


@inner_loop
def grid_deviation(first: np.ndarray, second: np.ndarray, counts: np.ndarray) -> float:
    """Sum |points in a cell − their fair share| over a square grid (Cheng and Druzdzel, 2000, section 4.3).

    `first` and `second` hold each point's row and column. `counts` is scratch, in the shape of the grid.
    """
    counts[:] = 0
    for point in range(len(first)):
        counts[first[point], second[point]] += 1
    # Scaled to whole numbers, so that ties between candidates are exact.
    cells = counts.size
    deviation = 0
    for count in counts.reshape(cells):
        deviation += abs(count * cells - len(first))
    return deviation / cells
