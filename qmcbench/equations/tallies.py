"""The kernel's weighted sums over a block of points: counts, moments and histograms."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from qmcbench.core.jit import inlined, inner_loop

WINDOWS, WINDOW_BINS = 3, 64
"""A histogram has fine bins only in a window around each quantile that is reported."""
TAIL_BINS = 24
"""Each is twice as far from the centre as the one before."""
BINS = 256
"""Room for the bins of the windows and of both tails."""
_COPIES = 4
"""Neighbours count into different copies of a histogram, so that one need not wait for the other's addition."""
BLOCK_STEP = _COPIES
"""A block's points are a multiple of this."""

CENTRE, UNIT, LOW_TAIL, HIGH_TAIL, FIRST_LOW, FIRST_DENSITY = 0, 1, 2, 3, 4, 4 + WINDOWS
"""The columns of `Tallies.scales`. The last two each start one for every window. All but the centre and the windows'
low ends are stored as reciprocals."""
IS_SEARCHED = FIRST_DENSITY + WINDOWS
"""If this column is not 0, all the edges follow it, and a value's bin is searched for among them."""
DEVIATIONS, SQUARES, SQUARES_SQUARED, LOWEST, HIGHEST = range(5)
"""The columns of `Tallies.moments`."""


class Block(NamedTuple):
    registers: np.ndarray
    weights: np.ndarray
    faults: np.ndarray
    """For each point, 1 more than the first node that was not finite, or 0."""
    kept: np.ndarray
    """A row for each value that is handed back. If it has none, the values are tallied instead."""
    bins: np.ndarray
    scratch: np.ndarray


class Tallies(NamedTuple):
    cells: np.ndarray
    scales: np.ndarray
    moments: np.ndarray
    histograms: np.ndarray


def new_block(registers: int, points: int, kept: int) -> Block:
    return Block(
        registers=np.empty((registers, points)),
        weights=np.ones(points),
        faults=np.zeros(points),
        kept=np.empty((kept, points)),
        bins=np.empty(points, np.int32),
        scratch=np.empty((_COPIES, BINS)),
    )


@intrinsic
def _add_loosely(context: object, total: object, term: object) -> tuple[object, object]:
    """An addition that LLVM may reorder, so that a sum vectorises. The order depends on the processor alone."""

    def generate(context: object, builder: Any, signature: object, arguments: list[object]) -> object:
        return builder.fadd(*arguments, flags=("reassoc",))

    return types.float64(types.float64, types.float64), generate


@inlined
def index_within(value: float, last: float) -> np.uint64:
    """A faulty node can give any number. Its check reports that, and here it only must not read out of bounds."""
    return np.uint64(np.int32(min(value if value > 0 else 0.0, last)))


@inlined
def _in_integer_order(bits: np.int64) -> np.int64:
    """Map a double's bits to an integer that sorts as it does, or back. Only integers' extremes vectorise."""
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@inner_loop
def summarise(
    values: np.ndarray, means: np.ndarray, variances: np.ndarray, block: Block, scale: np.ndarray, moments: np.ndarray
) -> None:
    """Add to the moments, and find each value's bin. `means` and `variances` are the value's, given its parents."""
    centre, unit, weights = scale[CENTRE], scale[UNIT], block.weights
    deviations = squares = squares_squared = 0.0
    lowest = _in_integer_order(np.float64(moments[LOWEST]).view(np.int64))
    highest = _in_integer_order(np.float64(moments[HIGHEST]).view(np.int64))
    no_lower, no_higher = lowest, highest
    for i in range(len(values)):
        weight, deviation, variance = weights[i], (means[i] - centre) * unit, variances[i] * unit * unit
        counts = weight > 0  # a sample with no weight may hold NaN
        square = weight * (deviation * deviation + variance) if counts else 0.0
        deviations = _add_loosely(deviations, weight * deviation if counts else 0.0)
        squares = _add_loosely(squares, square)
        squares_squared = _add_loosely(squares_squared, square * square)
        rank = _in_integer_order(np.float64(values[i]).view(np.int64))
        lowest, highest = min(lowest, rank if counts else no_lower), max(highest, rank if counts else no_higher)
    moments[DEVIATIONS] += deviations
    moments[SQUARES] += squares
    moments[SQUARES_SQUARED] += squares_squared
    moments[LOWEST] = np.int64(_in_integer_order(lowest)).view(np.float64)
    moments[HIGHEST] = np.int64(_in_integer_order(highest)).view(np.float64)

    if scale[IS_SEARCHED]:
        _search_bins(values, scale[IS_SEARCHED + 1 :], block.bins)
        return
    low_tail, high_tail, bins = scale[LOW_TAIL], scale[HIGH_TAIL], block.bins
    lows = scale[FIRST_LOW], scale[FIRST_LOW + 1], scale[FIRST_LOW + 2]
    densities = scale[FIRST_DENSITY], scale[FIRST_DENSITY + 1], scale[FIRST_DENSITY + 2]
    for i in range(len(values)):
        value = values[i]
        passed = _edges_passed(value, lows[0], densities[0])
        passed += _edges_passed(value, lows[1], densities[1]) + _edges_passed(value, lows[2], densities[2])
        tails = _doublings((value - centre) * high_tail) - _doublings((centre - value) * low_tail)
        bins[i] = np.int32(passed) + np.int32(TAIL_BINS + tails)


@inlined
def _search_bins(values: np.ndarray, edges: np.ndarray, bins: np.ndarray) -> None:
    for i in range(len(values)):
        low, high = 0, len(edges)
        while low < high:
            middle = (low + high) // 2
            if edges[middle] <= values[i]:
                low = middle + 1
            else:
                high = middle
        bins[i] = low


@inlined
def _edges_passed(value: float, low: float, density: float) -> float:
    passed = np.floor((value - low) * density) + 1
    passed = passed if passed > 0 else 0.0
    return passed if passed < WINDOW_BINS + 1 else WINDOW_BINS + 1.0


@inlined
def _doublings(ratio: float) -> int:
    """Return how many of 1, 2, 4, ... the ratio has reached, from its exponent."""
    exponent = int(np.float64(ratio).view(np.int64) >> 52) - 1022
    return min(max(exponent, 0), TAIL_BINS)


@inlined
def as_bins(values: np.ndarray, count: int, bins: np.ndarray) -> None:
    for i in range(len(values)):
        bins[i] = index_within(values[i], count - 1.0)


@inner_loop
def scatter(block: Block, cells: np.ndarray) -> None:
    bins, weights, copies = block.bins, block.weights, block.scratch
    if len(cells) > BINS:
        for i in range(len(bins)):
            cells[np.uint32(bins[i])] += weights[i]
        return
    for copy in range(_COPIES):
        for cell in range(len(cells)):
            copies[copy, cell] = 0.0
    for group in range(len(bins) // _COPIES):
        for copy in range(_COPIES):
            place = np.uint64(group * _COPIES + copy)
            copies[copy, np.uint32(bins[place])] += weights[place]
    for copy in range(_COPIES):
        for cell in range(len(cells)):
            cells[cell] += copies[copy, cell]


@inlined
def weighted_sum(values: np.ndarray, weights: np.ndarray) -> float:
    total = 0.0
    for i in range(len(values)):
        term = weights[i] * values[i]
        total = _add_loosely(total, term if weights[i] > 0 else 0.0)
    return total
