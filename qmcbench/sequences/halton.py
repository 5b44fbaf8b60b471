"""Halton's sequence (1960): coordinate j is the radical inverse of the index in the j-th prime."""

from dataclasses import dataclass

import numpy as np

from qmcbench.core import limits
from qmcbench.core.options import CountOrZero
from qmcbench.sequences.base import SEQUENCES, Points, Sequence
from qmcbench.sequences.digits import DigitPoints
from qmcbench.sequences.primes import first_primes
from qmcbench.sequences.random import stream_keys


@SEQUENCES.register("halton")
@dataclass(frozen=True)
class Halton(Sequence):
    """Halton's sequence, from the origin.

    Two large neighbouring primes give nearly equal coordinates until N is well above both.
    """

    skip: CountOrZero = 0

    def check(self, dimension: int, total: int) -> None:
        limits.require_at_most(self.skip + total, limits.SAMPLES, "points, with those skipped")

    def points(self, dimension: int, total: int, seed: int) -> Points:
        keys = stream_keys(seed, dimension) if self.randomised else None
        return DigitPoints(first_primes(dimension), powers=np.zeros(dimension, np.int64), keys=keys, skip=self.skip)


@SEQUENCES.register("scrambled-halton")
@dataclass(frozen=True)
class ScrambledHalton(Halton):
    """Halton's sequence with a random linear permutation of each digit (Matoušek, 1998)."""

    randomised = True
