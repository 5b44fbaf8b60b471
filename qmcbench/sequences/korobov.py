"""Korobov's lattices (1963): z = (1, a, a², ...) modulo N."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval

from qmcbench.core.cache import Arrays, cached_arrays
from qmcbench.core.errors import InputError
from qmcbench.core.options import Count
from qmcbench.sequences import p2_search
from qmcbench.sequences.base import SEQUENCES, Points
from qmcbench.sequences.rank_one import LatticePoints


def _vector(multiplier: int, dimension: int, total: int) -> np.ndarray:
    return np.array([pow(multiplier, power, total) for power in range(dimension)])


def _best_multiplier(dimension: int, total: int, count: int) -> int:
    def criterion(multiplier: int) -> float:
        products = p2_search.empty_products(total)
        for component, weight in zip(_vector(multiplier, dimension, total), p2_search.coordinate_weights(dimension)):
            p2_search.multiply_in(products, component, weight, total)
        return float(products.sum())

    def search() -> Arrays:
        multipliers = p2_search.candidates(total, count, np.random.default_rng(0))
        return {"multiplier": np.array(min(multipliers, key=criterion))}

    return int(cached_arrays("sequences", ("korobov", dimension, total, count), search)["multiplier"])


@SEQUENCES.register("korobov")
@dataclass(frozen=True)
class Korobov(p2_search.SearchedLattice):
    """Korobov's lattice, with the `multiplier` given or the best of `candidates` by the P2 criterion.

    It is not shifted, so its error on a function that is not periodic falls only as 1/N.
    """

    multiplier: Count | None = None
    candidates: Annotated[int, Interval(ge=1, le=2**20)] | None = None

    def check(self, dimension: int, total: int) -> None:
        super().check(dimension, total)
        if self.multiplier and math.gcd(self.multiplier, total) != 1:
            raise InputError(f"the multiplier {self.multiplier} shares a factor with N = {total:,}. Choose another.")

    def points(self, dimension: int, total: int, seed: int) -> Points:
        count = p2_search.candidate_count(dimension, total, self.candidates)
        multiplier = self.multiplier or _best_multiplier(dimension, total, count)
        return LatticePoints(_vector(multiplier, dimension, total), total)
