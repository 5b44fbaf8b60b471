"""The two families of marginal likelihood integrals in Todorov and Dimov, after Lin (2011)."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval, MinLen

from qmcbench.core.errors import InputError
from qmcbench.core.options import Count
from qmcbench.integrals.functions.base import INTEGRANDS, BoxedIntegrand, Integrand
from qmcbench.integrals.functions.polynomial import parse_polynomial


@dataclass(frozen=True, kw_only=True)
class PolynomialIntegrand(BoxedIntegrand):
    def __post_init__(self) -> None:
        super().__post_init__()
        if self.evident_dimension() > len(self.box):
            raise InputError(
                f"a polynomial uses x{self.evident_dimension()}, but there are {len(self.box)} dimensions."
            )

    @property
    def texts(self) -> list[str]:
        raise NotImplementedError

    def evident_dimension(self) -> int:
        return max(1, *(parse_polynomial(text).dimension for text in self.texts))

    def values(self, x: np.ndarray) -> list[np.ndarray]:
        return [np.broadcast_to(parse_polynomial(text).evaluate(x), len(x)) for text in self.texts]


@INTEGRANDS.register("polynomial-product")
@dataclass(frozen=True, kw_only=True)
class PolynomialProduct(PolynomialIntegrand):
    """The product of `polynomials`, each raised to its entry of `powers` (the paper's equation 1)."""

    polynomials: Annotated[list[str], MinLen(1)]
    powers: list[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.powers) != len(self.polynomials):
            raise InputError(f"there are {len(self.powers)} powers for {len(self.polynomials)} polynomials.")

    @property
    def texts(self) -> list[str]:
        return self.polynomials

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(math.prod(value ** float(power) for value, power in zip(self.values(x), self.powers)))


@INTEGRANDS.register("laplace")
@dataclass(frozen=True, kw_only=True)
class Laplace(PolynomialIntegrand):
    """exp(−n · f(x)) · phi(x), for polynomials `f` and `phi` (the paper's equation 2)."""

    f: str
    phi: str = "1"
    n: Count = 1

    @property
    def texts(self) -> list[str]:
        return [self.f, self.phi]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        exponent, factor = self.values(x)
        return np.exp(-self.n * exponent) * factor


@INTEGRANDS.register("marginal-likelihood")
@dataclass(frozen=True)
class MarginalLikelihood(Integrand):
    """The evidence for a multinomial model with these `counts` under a flat prior, which has a closed form.

    Coordinate i is the share that outcome i takes of what the earlier outcomes left.
    """

    counts: Annotated[tuple[Annotated[int, Interval(ge=0, le=10_000)], ...], MinLen(2)] = (7, 4, 2, 5, 3)

    @property
    def box(self) -> list[tuple[float, float]]:
        return [(0.0, 1.0)] * (len(self.counts) - 1)

    @property
    def true_value(self) -> float:
        free = len(self.counts) - 1
        return (
            math.factorial(free) * math.prod(map(math.factorial, self.counts)) / math.factorial(sum(self.counts) + free)
        )

    def __call__(self, x: np.ndarray) -> np.ndarray:
        value = np.ones(len(x))
        for axis, share in enumerate(x.T):
            later = self.counts[axis + 1 :]
            # The flat prior makes each share Beta(1, the number of later outcomes).
            value *= share ** self.counts[axis] * (1 - share) ** (sum(later) + len(later) - 1) * len(later)
        return value
