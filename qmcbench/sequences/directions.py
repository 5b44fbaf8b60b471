"""Direction numbers for Sobol's sequence: their recurrence, and Joe and Kuo's table.

A set of them is a dimension-by-`COLUMNS` array of binary fractions, left-aligned in uint64.
"""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import inner_loop

MOST_DIMENSIONS = 21_201
"""The length of Joe and Kuo's table."""

COLUMNS = 37
"""One for each bit of an index, which reaches 2^36 when `limits.SAMPLES` points follow as many skipped."""


class JoeKuoTable(NamedTuple):
    polynomials: np.ndarray
    """A primitive polynomial for each coordinate, with its coefficients as bits."""
    initial: np.ndarray


@cache
def joe_kuo_table() -> JoeKuoTable:
    """Read the polynomials and initial numbers that SciPy carries, without importing scipy.stats."""
    scipy = find_spec("scipy")
    assert scipy is not None and scipy.origin is not None
    with np.load(Path(scipy.origin).parent / "stats" / "_sobol_direction_numbers.npz") as table:
        return JoeKuoTable(table["poly"].astype(np.int64), table["vinit"].astype(np.uint64, order="C"))


@inner_loop
def _degree(polynomial: int) -> int:
    degree = 0
    while polynomial >> (degree + 1):
        degree += 1
    return degree


@inner_loop
def extend(polynomial: int, initial: np.ndarray, out: np.ndarray) -> None:
    """Continue the initial odd numbers by the recurrence of a primitive polynomial."""
    degree = _degree(polynomial)
    for column in range(len(out)):
        if degree == 0:  # the first coordinate is van der Corput's
            out[column] = np.uint64(1) << np.uint64(63 - column)
        elif column < degree:
            out[column] = initial[column] << np.uint64(63 - column)
        else:
            number = out[column - degree] >> np.uint64(degree)
            for lag in range(1, degree + 1):
                if (polynomial >> (degree - lag)) & 1:
                    number ^= out[column - lag]
            out[column] = number


@inner_loop
def _extend_all(polynomials: np.ndarray, initial: np.ndarray, out: np.ndarray) -> None:
    for axis in range(len(polynomials)):
        extend(polynomials[axis], initial[axis], out[axis])


@inner_loop
def first_points(directions: np.ndarray, out: np.ndarray) -> None:
    """Write one coordinate of the first points, in Gray-code order: each half mirrors the one before."""
    out[0] = 0
    half = 1
    column = 0
    while half < len(out):
        for offset in range(min(half, len(out) - half)):
            out[half + offset] = out[half - 1 - offset] ^ directions[column]
        half *= 2
        column += 1


def joe_kuo(dimension: int) -> np.ndarray:
    table = joe_kuo_table()
    directions = np.empty((dimension, COLUMNS), np.uint64)
    _extend_all(table.polynomials[:dimension], table.initial[:dimension], directions)
    return directions


def default_sequence(dimension: int) -> str:
    """Return the name of the best randomised sequence that has this many dimensions."""
    return "scrambled-sobol" if dimension <= MOST_DIMENSIONS else "random"
