"""Keyed permutations, of which any stretch can be computed without the rest."""

from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import inlined, inner_loop, kernel
from qmcbench.sequences.random import random_bits, random_fraction

SHUFFLED_UP_TO = 1024
"""A Feistel network mixes poorly when its halves are tiny, and a true shuffle this small is cheap."""

_LONGEST_SIDE = 2**15
"""The sum of two places on a side must fit in 16 bits."""

LARGEST = 2**29
"""The largest power of two whose square root is below `_LONGEST_SIDE`."""

# A width that leaves fewer cells to spare saves repeats, but a narrow rectangle mixes worse, and each try divides.
_NARROWING_DIVISOR = 4
"""The width is below the square's by at most its side over this."""
_MOST_WIDTHS_TRIED = 64

_ROUNDS = 6
"""With four, where a point stands and its image are measurably dependent."""


class Scratch(NamedTuple):
    """Room for `permute`, in uint16."""

    rows: np.ndarray
    columns: np.ndarray
    ramp: np.ndarray
    """0, 1, 2, ...: reading them keeps a loop in 16-bit lanes, where its own counter has 64 bits."""


@kernel
def scratch_for(count: int) -> Scratch:
    """Return room for up to `count` images at a time."""
    room = np.empty((3, count), np.uint16)
    scratch = Scratch(room[0], room[1], room[2])
    for place in range(count):
        scratch.ramp[place] = place
    return scratch


@inner_loop
def shuffle(key: np.uint64, out: np.ndarray) -> None:
    """Fill `out` with a uniform permutation of its indices (Fisher and Yates, inside out)."""
    for index in range(len(out)):
        other = ((random_bits(key, index) >> np.uint64(32)) * np.uint64(index + 1)) >> np.uint64(32)
        out[index] = out[other]
        out[other] = index


@inlined
def _high_half(first: np.uint16, second: np.uint16) -> np.uint16:
    return np.uint16((np.uint32(first) * np.uint32(second)) >> np.uint32(16))


@inlined
def _round(half: np.uint16, other: np.uint16, size: np.uint16, key: np.uint64) -> np.uint16:
    """Add a keyed hash of `other` to `half`, modulo `size`. 16-bit steps fill the most vector lanes."""
    # Multiply, fold the high byte down, multiply. Odd multipliers lose no bits.
    mixed = np.uint16(np.uint16(other + np.uint16(key)) * np.uint16(0x88B5))
    mixed = np.uint16(mixed ^ (mixed >> np.uint16(8)) ^ np.uint16(key >> np.uint64(16)))
    mixed = np.uint16(mixed * np.uint16(0xDB2D))
    total = np.uint16(half + _high_half(mixed, size))
    return min(total, np.uint16(total - size))  # a negative difference wraps, and loses


@inner_loop
def _feistel(key: np.uint64, height: int, width: int, rows: np.ndarray, columns: np.ndarray) -> None:
    """Permute the cells (row, column) of a rectangle, in place."""
    # One loop a round: within a single loop, each round would wait for the one before.
    for number in range(_ROUNDS):
        round_key = random_bits(key, number)
        size = np.uint16(height)
        for cell in range(len(rows)):
            rows[cell] = _round(rows[cell], columns[cell], size, round_key)
        rows, columns = columns, rows
        height, width = width, height


@inner_loop
def rectangle_width(size: int) -> int:
    """Return the width of a near-square that holds `size` cells with fewest to spare."""
    side = int(np.sqrt(size))
    best = side
    for width in range(side - min(side // _NARROWING_DIVISOR, _MOST_WIDTHS_TRIED), side):
        spare = -size % width
        if spare <= -size % best and size // width < _LONGEST_SIDE:
            best = width
    return best


@inner_loop
def permute(key: np.uint64, size: int, width: int, first: int, scratch: Scratch, out: np.ndarray) -> None:
    """Write the images of `first`, `first` + 1, ... under a keyed permutation of range(size).

    A Feistel network permutes a rectangle that holds `size`, and an image that falls outside is permuted
    again (Black and Rogaway, 2002). A last rotation makes each image exactly uniform.
    """
    height = (size + width - 1) // width
    rows = scratch.rows[: len(out)]
    columns = scratch.columns[: len(out)]
    _lay_out(first, width, scratch.ramp, rows, columns)
    _feistel(key, height, width, rows, columns)
    largest = np.int32(0)
    for cell in range(len(out)):
        out[cell] = np.uint32(rows[cell]) * np.uint32(np.uint16(width)) + columns[cell]
        largest = max(largest, out[cell])
    if largest >= size:
        for cell in range(len(out)):
            while out[cell] >= size:
                _feistel(key, height, width, rows[cell : cell + 1], columns[cell : cell + 1])
                out[cell] = rows[cell] * width + columns[cell]
    _rotate(np.uint32(random_fraction(key, _ROUNDS) * size), size, out)


@inlined
def _lay_out(first: int, width: int, ramp: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    """Write the row and the column of the cells from `first` on, a row of the rectangle at a time."""
    row, column = divmod(first, width)
    done = 0
    while done < len(rows):
        its_rows = rows[done : done + width - column]
        its_columns = columns[done : done + width - column]
        for offset in range(len(its_rows)):
            its_rows[offset] = row
            its_columns[offset] = ramp[offset] + np.uint16(column)
        done += len(its_rows)
        row += 1
        column = 0


@inlined
def _rotate(rotation: np.uint32, size: int, images: np.ndarray) -> None:
    """Add `rotation` to each image, modulo `size`."""
    for cell in range(len(images)):
        image = np.uint32(np.uint32(images[cell]) + rotation)
        images[cell] = min(image, np.uint32(image - np.uint32(size)))
