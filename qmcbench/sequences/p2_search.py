"""Choosing a lattice's vector for a small P2: the worst-case error on smooth periodic functions.

P2 + 1 is the mean over the points of the product over j of 1 + weight_j · B2(x_j). Point N − k mirrors
point k, so half of the points decide it.
"""

import math

import numpy as np

from qmcbench.core import limits
from qmcbench.core.jit import inlined, inner_loop
from qmcbench.sequences.modular import add_modulo
from qmcbench.sequences.rank_one import RankOneLattice

_LARGEST = 2**26
"""The search holds a double for half of the points: 256 MiB at this size."""

_WEIGHT_SUM = 16
"""A bound on the sum of the weights, which keeps P2 small in any dimension. A larger one gives more say to
interactions of many coordinates, and less to pairs."""

# More candidates find a better vector, and delay the first point. They share a fixed amount of work.
_SEARCH_WORK = 2**28
"""Candidates times coordinates."""
_FEWEST_CANDIDATES = 16
_MOST_CANDIDATES = 1024

_DRAWS_A_CANDIDATE = 8
"""Up to `_LARGEST`, more than one number in six is coprime to N, so this many draws usually leave enough."""


class SearchedLattice(RankOneLattice):
    """A lattice whose vector is chosen for a small P2."""

    def check(self, dimension: int, total: int) -> None:
        limits.require_at_most(total, _LARGEST, "points in a searched lattice")


def empty_products(total: int) -> np.ndarray:
    """Return the terms of P2 before any coordinate, for the points 1 to (N − 1) / 2."""
    return np.ones((total - 1) // 2)


@inlined
def _bernoulli(multiple: int, reciprocal: float) -> float:
    """Return the second Bernoulli polynomial at `multiple` / N."""
    point = multiple * reciprocal
    return point * (point - 1) + 1 / 6


@inner_loop
def multiply_in(products: np.ndarray, component: int, weight: float, total: int) -> None:
    """Multiply each point's term of P2 by the factor of one more coordinate."""
    reciprocal = 1.0 / total
    multiple = 0
    for point in range(len(products)):
        multiple = add_modulo(multiple, component, total)
        products[point] *= 1 + weight * _bernoulli(multiple, reciprocal)


@inner_loop
def added_error(products: np.ndarray, component: int, total: int) -> float:
    """Return the part of P2 that depends on the next component."""
    reciprocal = 1.0 / total
    multiple = 0
    error = 0.0
    for point in range(len(products)):
        multiple = add_modulo(multiple, component, total)
        error += (products[point] - 1) * _bernoulli(multiple, reciprocal)
    return error


def coordinate_weights(dimension: int) -> np.ndarray:
    """Early coordinates count most. The sum of 1 / √(d j) over j up to d is below 2."""
    return _WEIGHT_SUM / 2 / np.sqrt(dimension * np.arange(1, dimension + 1))


def candidate_count(dimension: int, total: int, asked: int | None) -> int:
    """As many candidates as a fixed amount of work allows, unless a number was asked for."""
    return asked or int(np.clip(_SEARCH_WORK // (dimension * total), _FEWEST_CANDIDATES, _MOST_CANDIDATES))


def candidates(total: int, count: int, generator: np.random.Generator) -> list[int]:
    """Return up to `count` numbers below N / 2 that are coprime to N: all of them, if there are so few."""
    half = max(1, total // 2)
    drawn = 1 + generator.choice(half, min(half, _DRAWS_A_CANDIDATE * count), replace=False)
    coprime = [number for number in drawn.tolist() if math.gcd(number, total) == 1]
    return coprime[:count] or [1]
