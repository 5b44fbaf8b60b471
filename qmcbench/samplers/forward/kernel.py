"""The forward kernel. It handles one node for a block of samples at a time, so its loops vectorise.

A block goes through three stages, each a list of tables over a few nodes: draw the states, weigh the
samples, and add the weights into histograms. `program.py` lays out the arrays that are named here.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from qmcbench.core.jit import inlined, inner_loop
from qmcbench.sequences.base import FIXED_BITS, Tiles

BLOCK = 1024
SELECTED_ROWS = 4
SELECTED_STATES = 4
"""Up to these sizes a table is read by vector selects. Past them, through a guide table."""
COMPARED_CELLS = 16
"""Up to this size, counting each cell by vector comparisons beats a scatter."""
LANES = 4
"""Copies of each histogram cell, so that a run of equal samples does not wait on one address."""


class Scopes(NamedTuple):
    """Scope i has `nodes[starts[i]:starts[i + 1]]`, and owns the cells from `cells[i]` to `cells[i + 1]`."""

    starts: np.ndarray
    nodes: np.ndarray
    cells: np.ndarray


class Draws(NamedTuple):
    """A state is the number of its row's thresholds that the point exceeds."""

    nodes: np.ndarray
    parents: Scopes
    threshold_starts: np.ndarray
    thresholds: np.ndarray
    guide_starts: np.ndarray
    guide_bits: np.ndarray
    guides: np.ndarray
    """For a row and a point's top bits, the state. The sign bit marks a lower bound to search on from."""


class Scratch(NamedTuple):
    states: np.ndarray
    cells: np.ndarray
    slots: np.ndarray
    weights: np.ndarray


@inner_loop
def _locate(scopes: Scopes, scope: int, sizes: np.ndarray, states: np.ndarray, cells: np.ndarray) -> None:
    """Write each sample's cell in the table over `scope`."""
    nodes = scopes.nodes[scopes.starts[scope] : scopes.starts[scope + 1]]
    if len(nodes) == 0:
        cells[:] = 0
    elif len(nodes) == 1:
        first = states[nodes[0]]
        for sample in range(len(cells)):
            cells[sample] = first[sample]
    else:
        first, second, size = states[nodes[0]], states[nodes[1]], sizes[nodes[1]]
        for sample in range(len(cells)):
            cells[sample] = first[sample] * size + second[sample]
    for position in range(2, len(nodes)):
        further, size = states[nodes[position]], sizes[nodes[position]]
        for sample in range(len(cells)):
            cells[sample] = cells[sample] * size + further[sample]


@inlined
def _exceeds(point: np.int32, row: int, rows: int, limits: tuple) -> bool:
    limit = limits[0]
    if rows > 1:
        limit = limits[1] if np.int32(row) & 1 else limit
    if rows > 2:
        upper = limits[3] if np.int32(row) & 1 else limits[2]
        limit = upper if np.int32(row) & 2 else limit
    return point > limit


@inlined
def _add_exceeded(
    points: np.ndarray, mask: np.int32, cells: np.ndarray, rows: int, limits: tuple, again: bool, out: np.ndarray
) -> None:
    if again:
        for sample in range(len(points)):
            out[sample] += _exceeds(np.int32(points[sample] ^ mask), cells[sample], rows, limits)
    else:
        for sample in range(len(points)):
            out[sample] = _exceeds(np.int32(points[sample] ^ mask), cells[sample], rows, limits)


@inner_loop
def _draw_by_selects(
    points: np.ndarray, mask: np.int32, cells: np.ndarray, rows: int, size: int, thresholds: np.ndarray, out: np.ndarray
) -> None:
    for state in range(size - 1):
        column = thresholds[state:]
        limits = (
            column[0],
            column[min(1, rows - 1) * size],
            column[min(2, rows - 1) * size],
            column[min(3, rows - 1) * size],
        )
        # A constant row count lets the compiler drop the selects that it does not need.
        if rows == 1:
            _add_exceeded(points, mask, cells, 1, limits, state > 0, out)
        elif rows == 2:
            _add_exceeded(points, mask, cells, 2, limits, state > 0, out)
        else:
            _add_exceeded(points, mask, cells, 4, limits, state > 0, out)


@inner_loop
def _draw_by_guide(
    points: np.ndarray,
    mask: np.int32,
    cells: np.ndarray,
    size: int,
    thresholds: np.ndarray,
    guide: np.ndarray,
    bits: int,
    slots: np.ndarray,
    out: np.ndarray,
) -> None:
    up, down = np.uint32(bits & 31), np.uint32((FIXED_BITS - bits) & 31)
    for sample in range(len(points)):
        slots[sample] = np.uint32(np.uint32(cells[sample]) << up) | np.uint32(np.uint32(points[sample] ^ mask) >> down)
    for sample in range(len(points)):
        out[sample] = guide[slots[sample]]
    # Few samples need the search, so look for their sign bits a word at a time.
    words, per_word = out.view(np.uint64), 8 // out.itemsize
    sign_bits = np.uint64(0x8080808080808080) if out.itemsize == 1 else np.uint64(0x8000800080008000)
    for word in range((len(points) + per_word - 1) // per_word):
        marks = words[word] & sign_bits
        while marks:
            sample = word * per_word + trailing_zeros(marks) // (8 * out.itemsize)
            marks &= marks - np.uint64(1)
            if sample < len(points):
                row, state = thresholds[cells[sample] * size :], ~out[sample]
                while (points[sample] ^ mask) > row[state]:
                    state += 1
                out[sample] = state


@inner_loop
def _draw(
    draws: Draws,
    sizes: np.ndarray,
    dimensions: np.ndarray,
    points: np.ndarray,
    masks: np.ndarray,
    column: int,
    count: int,
    scratch: Scratch,
) -> None:
    cells = scratch.cells[:count]
    for step in range(len(draws.nodes)):
        node, dimension = draws.nodes[step], dimensions[step]
        rows, size = draws.parents.cells[step + 1] - draws.parents.cells[step], sizes[node]
        coordinates, mask, out = (points[dimension, column : column + count], masks[dimension], scratch.states[node])
        thresholds = draws.thresholds[draws.threshold_starts[step] :]
        if rows > 1 or size > SELECTED_STATES:
            _locate(draws.parents, step, sizes, scratch.states, cells)
        if rows <= SELECTED_ROWS and size <= SELECTED_STATES:
            _draw_by_selects(coordinates, mask, cells, rows, size, thresholds, out)
        else:
            guide = draws.guides[draws.guide_starts[step] :]
            _draw_by_guide(
                coordinates, mask, cells, size, thresholds, guide, draws.guide_bits[step], scratch.slots, out
            )


@inner_loop
def _weigh(factors: Scopes, log_tables: np.ndarray, sizes: np.ndarray, count: int, scratch: Scratch) -> float:
    """Write each sample's log weight, and return the largest."""
    cells, weights = scratch.cells[:count], scratch.weights[:count]
    weights[:] = 0
    for factor in range(len(factors.starts) - 1):
        _locate(factors, factor, sizes, scratch.states, cells)
        table = log_tables[factors.cells[factor] :]
        for sample in range(count):
            weights[sample] += table[cells[sample]]
    largest = -np.inf
    for sample in range(count):
        largest = max(largest, weights[sample])
    return largest


@inlined
def _exp_of_nonpositive(power: float) -> float:
    """exp to within 4e-16, and 0 below −708. Unlike the library's, it vectorises."""
    bounded = max(power, -708.0)
    # Adding 1.5 · 2^52 rounds to a whole number, and leaves it in the low bits.
    shifted = bounded * 1.4426950408889634 + 6755399441055744.0
    twos = shifted - 6755399441055744.0
    rest = (bounded - twos * 0.6931471803691238) - twos * 1.9082149292705877e-10
    square = rest * rest
    even = 1 / 2 + square * (
        1 / 24 + square * (1 / 720 + square * (1 / 40320 + square * (1 / 3628800 + square * (1 / 479001600))))
    )
    odd = 1 + square * (
        1 / 6 + square * (1 / 120 + square * (1 / 5040 + square * (1 / 362880 + square * (1 / 39916800))))
    )
    scale = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return (1 + rest * odd + square * even) * scale if power > -708.0 else 0.0


@inner_loop
def _count_by_comparison(values: np.ndarray, cell_count: int, histogram: np.ndarray) -> None:
    rest = len(values)
    for cell in range(1, cell_count):
        matches, wanted = np.int16(0), np.int8(cell)
        for sample in range(len(values)):
            matches = np.int16(matches + (np.int8(values[sample]) == wanted))
        histogram[cell * LANES] += matches
        rest -= int(matches)
    histogram[0] += rest


@inner_loop
def _scatter(cells: np.ndarray, weights: np.ndarray, histogram: np.ndarray) -> None:
    whole = len(cells) // LANES
    for group in range(whole):
        for lane in range(LANES):
            sample = np.uint64(group * LANES + lane)
            histogram[np.uint64(cells[sample]) * np.uint64(LANES) + np.uint64(lane)] += weights[sample]
    for rest in range(whole * LANES, len(cells)):
        histogram[cells[rest] * LANES] += weights[rest]


@inner_loop
def _count(
    scopes: Scopes, sizes: np.ndarray, weighted: bool, count: int, scratch: Scratch, histograms: np.ndarray
) -> None:
    cells = scratch.cells[:count]
    for scope in range(len(scopes.starts) - 1):
        histogram = histograms[scopes.cells[scope] * LANES :]
        cell_count = scopes.cells[scope + 1] - scopes.cells[scope]
        if not weighted and scopes.starts[scope + 1] - scopes.starts[scope] == 1 and cell_count <= COMPARED_CELLS:
            _count_by_comparison(scratch.states[scopes.nodes[scopes.starts[scope]], :count], cell_count, histogram)
        else:
            _locate(scopes, scope, sizes, scratch.states, cells)
            _scatter(cells, scratch.weights, histogram)


@inner_loop
def sample_tiles(
    draws: Draws,
    factors: Scopes,
    log_tables: np.ndarray,
    scored: Scopes,
    sizes: np.ndarray,
    dimensions: np.ndarray,
    tiles: Tiles,
    scratch: Scratch,
    histograms: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add the samples of `tiles` to `histograms`, and to `totals`: weight, squared weight, and log scale."""
    weighted, width = len(factors.starts) > 1, tiles.points.shape[1]
    position, stop = tiles.first, tiles.first + tiles.length
    while position < stop:
        tile, column = divmod(position, width)
        count = min(BLOCK, width - column, stop - position)
        position += count
        _draw(draws, sizes, dimensions, tiles.points, tiles.masks[tile], column, count, scratch)
        if weighted:
            largest = _weigh(factors, log_tables, sizes, count, scratch)
            if largest == -np.inf:
                continue
            _leave_log_domain(scratch.weights[:count], largest, histograms, totals)
        else:
            totals[0], totals[1], totals[2] = totals[0] + count, totals[1] + count, 0.0
        _count(scored, sizes, weighted, count, scratch, histograms)


@inner_loop
def _leave_log_domain(weights: np.ndarray, largest: float, histograms: np.ndarray, totals: np.ndarray) -> None:
    """Turn log weights into multiples of the largest weight so far, rescaling the sums if it has grown."""
    if largest > totals[2]:
        shrink = math.exp(totals[2] - largest)
        for cell in range(len(histograms)):
            histograms[cell] *= shrink
        totals[0], totals[1], totals[2] = totals[0] * shrink, totals[1] * shrink**2, largest
    log_scale, weight, squared_weight = totals[2], 0.0, 0.0
    for sample in range(len(weights)):
        weights[sample] = _exp_of_nonpositive(weights[sample] - log_scale)
    for sample in range(len(weights)):
        weight += weights[sample]
        squared_weight += weights[sample] ** 2
    totals[0], totals[1] = totals[0] + weight, totals[1] + squared_weight
