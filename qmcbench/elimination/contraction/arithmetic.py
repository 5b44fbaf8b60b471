"""Two ways to multiply tables that neither overflow nor underflow.

`Doubles` is fast. Each table carries a power of two, and its positive entries are kept between 2^−480 and 2^480, so
that no product can leave the range of a double, and a zero is always a true zero. If one table spans more than that,
its smallest entries are *raised* to the floor. Every sum is then an upper bound, and the pass down measures how much
of it the raised entries can account for. If that could matter, the work is done again in `Logarithms`, which is
exact at any range and about ten times as slow.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

_HALF_RANGE = 480
"""A product of two entries is then within 2^±960, and 2^60 of them can be added."""
_FLOOR, _CEILING = 2.0**-_HALF_RANGE, 2.0**_HALF_RANGE
_CHUNK = 2**16
"""Terms that `Logarithms` holds at once: enough to hide Python's work, and few enough for the cache."""


class Scaled(NamedTuple):
    """A table, whose true entries are `values` times 2^`exponent`."""

    values: np.ndarray
    exponent: int = 0
    low: float = 1.0
    high: float = 1.0
    """Bounds on the positive values. They spare most products a pass over their result."""
    is_raised: bool = False
    """Whether entries of this very table were raised to the floor."""
    is_doubtful: bool = False
    """Whether it was made from any table that was."""

    def with_values(self, values: np.ndarray) -> "Scaled":
        return Scaled(values, *self[1:])


class Arithmetic(Protocol):
    def from_tables(self, tables: Sequence[np.ndarray]) -> list[Scaled]: ...

    def multiply(self, left: Scaled, right: Scaled, stored: np.ndarray, out: np.ndarray, by_loops: bool) -> Scaled:
        """Write a batch of matrix products to `out`, which is a view of `stored`, and return `stored`."""

    def log_of(self, number: Scaled) -> float:
        """Return the log of a table with one entry."""

    def belief(self, table: Scaled, derivative: Scaled) -> np.ndarray:
        """Return their product, up to a constant."""


class Doubles:
    def from_tables(self, tables: Sequence[np.ndarray]) -> list[Scaled]:
        entries = np.concatenate([table.ravel() for table in tables])
        starts = np.cumsum([0, *(table.size for table in tables[:-1])])
        highs = np.maximum.reduceat(entries, starts).tolist()
        entries[entries == 0] = np.inf
        lows = np.minimum.reduceat(entries, starts).tolist()
        return [
            Scaled(table, 0, low, high) if low >= _FLOOR and high <= _CEILING else _rescaled(table.copy(), 0, False)
            for table, low, high in zip(tables, lows, highs)
        ]

    def multiply(self, left: Scaled, right: Scaled, stored: np.ndarray, out: np.ndarray, by_loops: bool) -> Scaled:
        terms = left.values.shape[2]
        if terms == 1:
            np.multiply(left.values, right.values, out)
        elif by_loops:
            np.einsum("bik,bkj->bij", left.values, right.values, out=out)
        else:
            np.matmul(left.values, right.values, out)
        exponent = left.exponent + right.exponent
        low, high = left.low * right.low, left.high * right.high * terms
        is_doubtful = left.is_doubtful or right.is_doubtful
        if low >= _FLOOR and high <= _CEILING:
            return Scaled(stored, exponent, low, high, False, is_doubtful)
        return _rescaled(stored, exponent, is_doubtful)

    def log_of(self, number: Scaled) -> float:
        value = number.values.item()
        return math.log(value) + number.exponent * math.log(2) if value else -math.inf

    def belief(self, table: Scaled, derivative: Scaled) -> np.ndarray:
        return table.values * derivative.values.reshape(table.values.shape)


def _rescaled(values: np.ndarray, exponent: int, is_doubtful: bool) -> Scaled:
    """Centre the positive values on 1, in place. If they span too much, keep the top and raise the bottom."""
    high = float(values.max())
    if high == 0:
        return Scaled(values)
    low = float(values.min())
    positive = True if low > 0 else values > 0
    if low == 0:
        low = float(values.min(where=positive, initial=high))
    top, bottom = math.frexp(high)[1], math.frexp(low)[1] - 1
    is_raised = top - bottom > 2 * _HALF_RANGE
    shift = top - _HALF_RANGE if is_raised else (top + bottom) // 2
    if is_raised:
        low = math.ldexp(_FLOOR, shift)
        np.maximum(values, low, out=values, where=positive)
    # In two steps, because 2^−shift alone may be more than a double holds.
    for part in (shift,) if abs(shift) < 2 * _HALF_RANGE else (shift // 2, shift - shift // 2):
        values *= 2.0**-part
    bounds = math.ldexp(low, -shift), math.ldexp(high, -shift)
    return Scaled(values, exponent + shift, *bounds, is_raised, is_doubtful or is_raised)


def log_raised_mass(raised: Scaled, partner: Scaled) -> float:
    """Bound what the raised entries add to the sum. Of a table and its derivative, each is the other's partner."""
    largest = float(partner.values.max())
    if largest == 0:
        return -math.inf
    twos = raised.exponent + partner.exponent - _HALF_RANGE
    return math.log(largest * partner.values.size) + twos * math.log(2)


class Logarithms:
    def from_tables(self, tables: Sequence[np.ndarray]) -> list[Scaled]:
        with np.errstate(divide="ignore"):
            return [Scaled(np.log(table)) for table in tables]

    def multiply(self, left: Scaled, right: Scaled, stored: np.ndarray, out: np.ndarray, by_loops: bool) -> Scaled:
        out[...] = -np.inf
        step = max(1, _CHUNK // out.size)
        for first in range(0, left.values.shape[2], step):
            terms = left.values[:, :, first : first + step, None] + right.values[:, None, first : first + step, :]
            np.logaddexp(out, terms[:, :, 0] if step == 1 else np.logaddexp.reduce(terms, axis=2), out)
        return Scaled(stored)

    def log_of(self, number: Scaled) -> float:
        return number.values.item()

    def belief(self, table: Scaled, derivative: Scaled) -> np.ndarray:
        logs = table.values + derivative.values.reshape(table.values.shape)
        return np.exp(logs - logs.max())
