"""Faure's sequence (1982): one prime base, and a power of Pascal's matrix for each coordinate."""

from dataclasses import dataclass

import numpy as np

from qmcbench.core import limits
from qmcbench.core.options import CountOrZero
from qmcbench.sequences.base import SEQUENCES, Points, Sequence
from qmcbench.sequences.digits import DigitPoints
from qmcbench.sequences.primes import prime_at_least


@SEQUENCES.register("faure")
@dataclass(frozen=True)
class Faure(Sequence):
    """Faure's sequence, from the origin, in the first prime base b that is at least the dimension.

    Its first b points lie on the diagonal, so it starts slowly in many dimensions.
    """

    skip: CountOrZero = 0

    def check(self, dimension: int, total: int) -> None:
        limits.require_at_most(self.skip + total, limits.SAMPLES, "points, with those skipped")

    def points(self, dimension: int, total: int, seed: int) -> Points:
        bases = np.full(dimension, prime_at_least(dimension))
        return DigitPoints(bases, powers=np.arange(dimension), keys=None, skip=self.skip)
