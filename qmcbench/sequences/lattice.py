"""Rank-1 lattices built component by component (Sloan, Kuo and Joe, 2002), for any N."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
from annotated_types import Interval

from qmcbench.core.cache import Arrays, cached_arrays
from qmcbench.sequences import p2_search
from qmcbench.sequences.base import SEQUENCES, Points
from qmcbench.sequences.rank_one import LatticePoints

_REMEMBERED_VECTORS = 256
"""Every repeat of a study asks for the same vector again. This spares it the disk, for a little memory."""


@lru_cache(maxsize=_REMEMBERED_VECTORS)
def generating_vector(dimension: int, total: int, count: int) -> np.ndarray:
    """Give each coordinate in turn the best of `count` candidates, with the earlier ones fixed."""

    def search() -> Arrays:
        generator = np.random.default_rng(0)
        products = p2_search.empty_products(total)
        vector = []
        for axis, weight in enumerate(p2_search.coordinate_weights(dimension)):
            choices = p2_search.candidates(total, count, generator) if axis else [1]
            best = min(choices, key=lambda choice: p2_search.added_error(products, choice, total))
            component = best % total
            vector.append(component)
            p2_search.multiply_in(products, component, weight, total)
        return {"vector": np.array(vector)}

    return cached_arrays("sequences", ("lattice", dimension, total, count), search)["vector"]


@SEQUENCES.register("lattice")
@dataclass(frozen=True)
class Lattice(p2_search.SearchedLattice):
    """A lattice built component by component, with a random shift and the tent transform.

    The tent, x → 1 − |2x − 1|, gives smooth integrands an error near 1/N² (Hickernell, 2002).
    """

    shift: bool = True
    tent: bool = True
    candidates: Annotated[int, Interval(ge=1, le=2**20)] | None = None

    @property
    def randomised(self) -> bool:
        return self.shift

    def points(self, dimension: int, total: int, seed: int) -> Points:
        vector = generating_vector(dimension, total, p2_search.candidate_count(dimension, total, self.candidates))
        shifts = np.random.default_rng(seed).random(dimension) if self.shift else None
        return LatticePoints(vector, total, shifts, self.tent)
