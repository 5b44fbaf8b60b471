"""Genz's six test families (1984), each with its integral in closed form."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
from annotated_types import Interval

from qmcbench.core.options import CountOrZero, Positive
from qmcbench.integrals.functions.base import INTEGRANDS, OnUnitCube

_STEEPNESS_RANGE = (0.1, 1.0)
"""Before scaling. It stays off 0, so that every coordinate matters, and the closed forms can divide by it."""

_PLACE_RANGE = (0.1, 0.9)
"""It stays off the faces, so that a peak, kink or jump lies well inside the cube."""


@dataclass(frozen=True)
class Genz(OnUnitCube):
    """`seed` draws the steepness a and the place u of each coordinate. The a sum to `difficulty`."""

    dimension: Annotated[int, Interval(ge=1, le=1000)] = 6
    difficulty: Positive | None = None
    seed: CountOrZero = 0

    usual_difficulty: ClassVar[float]
    """The value that is customary for the family in tests in 10 dimensions."""

    @cached_property
    def a(self) -> np.ndarray:
        drawn = np.random.default_rng([self.seed, 0]).uniform(*_STEEPNESS_RANGE, self.dimension)
        return drawn * (self.difficulty or self.usual_difficulty) / drawn.sum()

    @cached_property
    def u(self) -> np.ndarray:
        return np.random.default_rng([self.seed, 1]).uniform(*_PLACE_RANGE, self.dimension)

    def slope(self, x: np.ndarray) -> np.ndarray:
        """Return a · x. A matrix product would round differently with the number of BLAS threads."""
        return (x * self.a).sum(axis=1)


@INTEGRANDS.register("genz-oscillatory")
@dataclass(frozen=True)
class Oscillatory(Genz):
    """cos(2π u1 + a · x)."""

    usual_difficulty = 9.0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.cos(2 * np.pi * self.u[0] + self.slope(x))

    @property
    def true_value(self) -> float:
        return float(np.cos(2 * np.pi * self.u[0] + self.a.sum() / 2) * np.prod(2 * np.sin(self.a / 2) / self.a))


@INTEGRANDS.register("genz-product-peak")
@dataclass(frozen=True)
class ProductPeak(Genz):
    """The product of 1 / (ai^−2 + (xi − ui)²)."""

    usual_difficulty = 7.25

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return 1 / (self.a**-2 + (x - self.u) ** 2).prod(axis=1)

    @property
    def true_value(self) -> float:
        return float(np.prod(self.a * (np.arctan(self.a * (1 - self.u)) + np.arctan(self.a * self.u))))


@INTEGRANDS.register("genz-corner-peak")
@dataclass(frozen=True)
class CornerPeak(Genz):
    """(1 + a · x) to the power −(d + 1)."""

    dimension: Annotated[int, Interval(ge=1, le=10)] = 6

    usual_difficulty = 1.85

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return (1 + self.slope(x)) ** -(self.dimension + 1.0)

    @property
    def true_value(self) -> float:
        # A sum over the corners with alternating signs, which cancels too much for floating point.
        corners = [(1, Fraction(1))]
        for steepness in self.a:
            corners += [(-sign, height + Fraction(steepness)) for sign, height in corners]
        alternating_sum = float(sum(sign / height for sign, height in corners))
        return alternating_sum / math.factorial(self.dimension) / float(self.a.prod())


@INTEGRANDS.register("genz-gaussian")
@dataclass(frozen=True)
class Gaussian(Genz):
    """exp(−Σ ai² (xi − ui)²)."""

    usual_difficulty = 7.03

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-((self.a * (x - self.u)) ** 2).sum(axis=1))

    @property
    def true_value(self) -> float:
        return math.prod(
            math.sqrt(math.pi) / (2 * a) * (math.erf(a * (1 - u)) + math.erf(a * u))
            for a, u in zip(self.a.tolist(), self.u)
        )


@INTEGRANDS.register("genz-continuous")
@dataclass(frozen=True)
class Continuous(Genz):
    """exp(−Σ ai |xi − ui|), which has kinks."""

    usual_difficulty = 20.4

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-self.slope(np.abs(x - self.u)))

    @property
    def true_value(self) -> float:
        return float(np.prod((2 - np.exp(-self.a * self.u) - np.exp(-self.a * (1 - self.u))) / self.a))


@INTEGRANDS.register("genz-discontinuous")
@dataclass(frozen=True)
class Discontinuous(Genz):
    """exp(a · x) where x1 ≤ u1 and x2 ≤ u2, and 0 elsewhere."""

    usual_difficulty = 4.3

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.where((x[:, :2] <= self.u[:2]).all(axis=1), np.exp(self.slope(x)), 0)

    @property
    def true_value(self) -> float:
        ends = np.where(np.arange(self.dimension) < 2, self.u, 1)
        return float(np.prod(np.expm1(self.a * ends) / self.a))
