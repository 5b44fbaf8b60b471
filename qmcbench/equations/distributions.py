"""Each distribution of the equations, with all that we know about it. A new one needs only a class here.

A distribution is arithmetic on a *standard draw*, which has no location and no scale, and perhaps some *shapes*. Only a
standard draw needs a density and a quantile function, since `solving.py` can undo the arithmetic.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, pairwise
from operator import and_
from typing import Any, NamedTuple, Protocol

import numpy as np

from qmcbench.equations.operations import (
    TRUE,
    Signature,
    absolute,
    equal,
    exp,
    is_whole,
    ln,
    ln_gamma,
    ln_normal_mass,
    ln_phi,
    maximum,
    minimum,
    normal_cdf,
    special,
    sqrt,
    where,
)
from qmcbench.equations.terms import Moments, Operand, Term, constant, difference, total

DISTRIBUTIONS: dict[str, "Distribution"] = {}
"""By their names in lower case."""
TINY = 1e-300
"""Stands for 0 where that would be undefined. It is still far above the smallest double."""
ROUNDED_SUM = 1e-6
"""Probabilities that equations give may miss 1 by this much."""


class Drawer(Protocol):
    def __call__(self, distribution: "Standard", /, *shapes: Operand) -> Term:
        """Return a new standard draw."""


@dataclass(frozen=True)
class Distribution(Signature):
    """Its methods take its parameters. A subclass that has a `usage` can be called in an equation."""

    needs = "both above 0"
    """What `is_valid` asks, in words."""
    example = ""
    in_scipy = ""
    """The example in `scipy.stats`. The manual shows both, and the tests hold one against the other."""
    merges_in_a_choice = False
    """Whether a choice among such draws is best made as one draw with chosen parameters. It is if it has no shape."""

    def __init_subclass__(cls) -> None:
        if "usage" in vars(cls):
            DISTRIBUTIONS[cls().name] = cls()

    def is_valid(self, *parameters: Any, **_: Any) -> Term:
        return reduce(and_, (parameter > 0 for parameter in parameters))

    def value(self, draw: Drawer, *parameters: Any, **_: Any) -> Term:
        raise NotImplementedError

    def moments(self, *parameters: Any, **_: Any) -> Moments | None:
        """None unless they always exist, and are cheap."""
        return None


class Standard(Distribution):
    """A distribution that has a standard draw of its own. These methods describe that draw, and take its shapes."""

    is_discrete = False
    has_heavy_tail = False
    takes_a_score = True
    """Whether it is made from a normal score z, or from u = Φ(z). A double cannot tell u from 1 far in a tail."""
    to_line: Any = None
    from_line: Any = None
    """A map in which polynomials in z follow the quantile function closely, and its inverse."""

    def support(self, *shapes: Any, **_: Any) -> tuple[Any, Any]:
        return -math.inf, math.inf

    def standard_log_density(self, x: Term, *shapes: Any, **_: Any) -> Term:
        """Or the log of its probability, if it is discrete."""
        raise NotImplementedError

    def quantile(self, scores: np.ndarray, *shapes: Any, **_: Any) -> np.ndarray:
        raise NotImplementedError

    def quantile_on_line(self, scores: np.ndarray, *shapes: Any, **_: Any) -> np.ndarray:
        values = self.quantile(scores, *shapes)
        return self.to_line(values) if self.to_line else values

    def quantile_term(self, coordinate: Term, *shapes: Term) -> Term | None:
        """In place of `quantile`, where the kernel's own operations can give it."""
        return None

    def tail(self, bound: Term, is_lower: bool) -> Term | None:
        """The chance of lying below a bound, or above it, where the kernel's own operations can give it."""
        return None

    def can_be(self, x: Term, *shapes: Term) -> Term:
        low, high = map(constant, self.support(*shapes))
        above = TRUE if low.is_constant(-math.inf) else x >= low
        below = TRUE if high.is_constant(math.inf) else x <= high
        return above & below


class Count(Standard):
    """Its shapes are its parameters, and its quantiles are searched for."""

    is_discrete = True

    def value(self, draw: Drawer, *parameters: Any, **_: Any) -> Term:
        return draw(self, *parameters)

    def moments(self, *parameters: Any, **_: Any) -> Any:
        """They start the search, and must also work on arrays."""
        raise NotImplementedError

    def tails(self, count: np.ndarray, *shapes: Any, **_: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the probabilities of at most a count, and of more."""
        raise NotImplementedError


def _by_tail(lower: Callable[..., Any], upper: Callable[..., Any], scores: np.ndarray, *shapes: Any) -> np.ndarray:
    """Each inverse takes the shapes, and the probability of its own tail."""
    values = np.empty(len(scores))
    for inverse, chosen in ((lower, scores < 0), (upper, ~(scores < 0))):
        its_shapes = (np.broadcast_to(shape, scores.shape)[chosen] for shape in shapes)
        values[chosen] = inverse(*its_shapes, special.ndtr(-np.abs(scores[chosen])))
    return values


def _ln_to_the_edge(value: Term) -> Term:
    """At the very edge of its range, a density is taken just inside, so that it is finite and above 0."""
    return ln(maximum(value, TINY))


def _times_ln(count: Term, value: Term) -> Term:
    return where(count > 0, count * ln(value), 0)


class Normal(Standard):
    usage, needs = "Normal(mean, sd)", "an sd of 0 or more"
    example, in_scipy = "Normal(3, 2)", "norm(3, 2)"
    other_names = "n norm gauss gaussian rnorm dnorm randn"
    merges_in_a_choice = True

    def is_valid(self, mean: Term, sd: Term) -> Term:
        return sd >= 0

    def value(self, draw: Drawer, mean: Term, sd: Term) -> Term:
        return mean + sd * draw(self)

    def moments(self, mean: Term, sd: Term) -> Moments:
        return Moments(mean, sd**2)

    def standard_log_density(self, x: Term) -> Term:
        return ln_phi(x)

    def quantile_term(self, coordinate: Term, *shapes: Term) -> Term:
        return coordinate

    def tail(self, bound: Term, is_lower: bool) -> Term:
        return normal_cdf(bound if is_lower else -bound)


class Lognormal(Distribution):
    usage, needs = "Lognormal(mean of the log, sd of the log)", "an sd of 0 or more"
    example, in_scipy = "Lognormal(1, 0.5)", "lognorm(0.5, scale=exp(1))"
    other_names = "lognorm lnorm rlnorm dlnorm logn"
    merges_in_a_choice = True

    def is_valid(self, mean: Term, sd: Term) -> Term:
        return sd >= 0

    def value(self, draw: Drawer, mean: Term, sd: Term) -> Term:
        return exp(mean + sd * draw(Normal()))

    def moments(self, mean: Term, sd: Term) -> Moments:
        variance = sd**2
        own_mean = exp(mean + 0.5 * variance)
        # The kernel has no expm1, and below this the series is the more precise.
        excess = where(variance < 1e-5, variance + 0.5 * variance**2, exp(variance) - 1)
        return Moments(own_mean, own_mean**2 * excess)


class TruncNormal(Standard):
    usage, needs = "TruncNormal(mean, sd, low[, high])", "an sd above 0, and low below high"
    example, in_scipy = "TruncNormal(1, 2, 0, 7)", "truncnorm(-0.5, 3, 1, 2)"

    def is_valid(self, mean: Term, sd: Term, low: Term, high: Operand = math.inf) -> Term:
        return (sd > 0) & (low < high)

    def value(self, draw: Drawer, mean: Term, sd: Term, low: Term, high: Term | None = None) -> Term:
        return mean + sd * draw(self, (low - mean) / sd, (high - mean) / sd if high else math.inf)

    def support(self, low: Any, high: Any) -> tuple[Any, Any]:
        return low, high

    def standard_log_density(self, x: Term, low: Term, high: Term) -> Term:
        return ln_phi(x) - ln_normal_mass(low, high)

    def quantile(self, scores: np.ndarray, low: Any, high: Any) -> np.ndarray:
        """Φ(x) = Φ(low) Φ(−z) + Φ(high) Φ(z), and likewise for the upper tail. The smaller is the more precise."""
        below, above = special.log_ndtr(scores), special.log_ndtr(-scores)
        lower = np.logaddexp(special.log_ndtr(low) + above, special.log_ndtr(high) + below)
        upper = np.logaddexp(special.log_ndtr(-low) + above, special.log_ndtr(-high) + below)
        return np.clip(np.where(lower < upper, 1, -1) * special.ndtri_exp(np.minimum(lower, upper)), low, high)


class Uniform(Standard):
    usage, needs = "Uniform(low, high)", "low at most high"
    example, in_scipy = "Uniform(0, 1)", "uniform(0, 1)"
    other_names = "u unif runif dunif rand random"
    merges_in_a_choice = True
    takes_a_score = False

    def is_valid(self, low: Term, high: Term) -> Term:
        return low <= high

    def value(self, draw: Drawer, low: Term, high: Term) -> Term:
        return low + difference(high, low) * draw(self)

    def moments(self, low: Term, high: Term) -> Moments:
        return Moments(0.5 * (low + high), (high - low) ** 2 / 12)

    def support(self) -> tuple[float, float]:
        return 0, 1

    def standard_log_density(self, x: Term) -> Term:
        return constant(0)

    def quantile_term(self, coordinate: Term, *shapes: Term) -> Term:
        return coordinate

    def tail(self, bound: Term, is_lower: bool) -> Term:
        return minimum(maximum(bound if is_lower else 1 - bound, 0), 1)


class Triangular(Distribution):
    usage, needs = "Triangular(low, mode, high)", "low below high, and the mode between them"
    example, in_scipy = "Triangular(1, 2, 5)", "triang(0.25, 1, 4)"

    def is_valid(self, low: Term, mode: Term, high: Term) -> Term:
        return (low <= mode) & (mode <= high) & (low < high)

    def value(self, draw: Drawer, low: Term, mode: Term, high: Term) -> Term:
        share, width = draw(Uniform()), high - low
        rising = low + sqrt(share * (width * (mode - low)))
        falling = high - sqrt((1 - share) * (width * (high - mode)))
        return where(share * width < mode - low, rising, falling)

    def moments(self, low: Term, mode: Term, high: Term) -> Moments:
        return Moments((low + mode + high) / 3, ((high - low) ** 2 + (mode - low) ** 2 + (high - mode) ** 2) / 36)


class Exponential(Standard):
    usage, needs = "Exponential(rate)", "a rate above 0"
    example, in_scipy = "Exponential(4)", "expon(scale=0.25)"
    other_names = "expon rexp dexp"
    to_line, from_line = np.log, np.exp

    def value(self, draw: Drawer, rate: Term) -> Term:
        return draw(self) / rate

    def moments(self, rate: Term) -> Moments:
        return Moments(1 / rate, 1 / rate**2)

    def support(self) -> tuple[float, float]:
        return 0, math.inf

    def standard_log_density(self, x: Term) -> Term:
        return -x

    def quantile(self, scores: np.ndarray) -> np.ndarray:
        return -special.log_ndtr(-scores)

    def tail(self, bound: Term, is_lower: bool) -> Term:
        above = exp(-maximum(bound, 0))
        return 1 - above if is_lower else above


class Weibull(Distribution):
    usage = "Weibull(scale, shape)"
    example, in_scipy = "Weibull(2, 1.5)", "weibull_min(1.5, scale=2)"

    def value(self, draw: Drawer, scale: Term, shape: Term) -> Term:
        return scale * draw(Exponential()) ** (1 / shape)


class Gamma(Standard):
    usage = "Gamma(shape, scale)"
    example, in_scipy = "Gamma(2.5, 3)", "gamma(2.5, scale=3)"
    to_line, from_line = np.log, np.exp

    def value(self, draw: Drawer, shape: Term, scale: Term) -> Term:
        return scale * draw(self, shape)

    def moments(self, shape: Term, scale: Term) -> Moments:
        return Moments(shape * scale, shape * scale * scale)

    def support(self, shape: Any) -> tuple[float, float]:
        return 0, math.inf

    def standard_log_density(self, x: Term, shape: Term) -> Term:
        return (shape - 1) * _ln_to_the_edge(x) - x - ln_gamma(shape)

    def quantile(self, scores: np.ndarray, shape: Any) -> np.ndarray:
        return _by_tail(special.gammaincinv, special.gammainccinv, scores, shape)


class Beta(Standard):
    usage = "Beta(a, b)"
    example, in_scipy = "Beta(2, 5)", "beta(2, 5)"

    def value(self, draw: Drawer, a: Term, b: Term) -> Term:
        return draw(self, a, b)

    def moments(self, a: Term, b: Term) -> Moments:
        return Moments(a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1)))

    def support(self, a: Any, b: Any) -> tuple[float, float]:
        return 0, 1

    def standard_log_density(self, x: Term, a: Term, b: Term) -> Term:
        ln_beta = ln_gamma(a) + ln_gamma(b) - ln_gamma(a + b)
        return (a - 1) * _ln_to_the_edge(x) + (b - 1) * _ln_to_the_edge(1 - x) - ln_beta

    def quantile(self, scores: np.ndarray, a: Any, b: Any) -> np.ndarray:
        return _by_tail(special.betaincinv, special.betainccinv, scores, a, b)

    def quantile_on_line(self, scores: np.ndarray, a: Any, b: Any) -> np.ndarray:
        """The log odds. 1 − x is the mirrored draw, which keeps its digits near x = 1."""
        return np.log(self.quantile(scores, a, b) / self.quantile(-scores, b, a))

    def from_line(self, log_odds: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(-log_odds))


class StudentT(Standard):
    usage, needs = "StudentT(degrees of freedom, centre, scale)", "degrees of freedom and a scale above 0"
    example, in_scipy = "StudentT(5, 1, 2)", "t(5, 1, 2)"
    other_names = "t student rt dt"
    to_line, from_line = np.arcsinh, np.sinh
    has_heavy_tail = True

    def is_valid(self, freedom: Term, centre: Term, scale: Term) -> Term:
        return (freedom > 0) & (scale > 0)

    def value(self, draw: Drawer, freedom: Term, centre: Term, scale: Term) -> Term:
        return centre + scale * draw(self, freedom)

    def standard_log_density(self, x: Term, freedom: Term) -> Term:
        at_zero = ln_gamma((freedom + 1) * 0.5) - ln_gamma(freedom * 0.5) - 0.5 * ln(math.pi * freedom)
        return at_zero - (freedom + 1) * 0.5 * ln(1 + x**2 / freedom)

    def quantile(self, scores: np.ndarray, freedom: Any) -> np.ndarray:
        return -np.sign(scores) * special.stdtrit(freedom, special.ndtr(-np.abs(scores)))


class Cauchy(Distribution):
    usage, needs = "Cauchy(centre, scale)", "a scale above 0"
    example, in_scipy = "Cauchy(1, 2)", "cauchy(1, 2)"

    def is_valid(self, centre: Term, scale: Term) -> Term:
        return scale > 0

    def value(self, draw: Drawer, centre: Term, scale: Term) -> Term:
        return centre + scale * draw(StudentT(), 1)


class _Trapezoid(NamedTuple):
    """A piece of a density, with its ends and its heights there."""

    left: Term
    right: Term
    first: Term
    last: Term

    @property
    def area(self) -> Term:
        return 0.5 * (self.right - self.left) * (self.first + self.last)

    def place_of(self, area: Term) -> Term:
        """Return the root of first · x + slope · x² / 2 = area. Rounding must not take the square below 0."""
        slope = (self.last - self.first) / (self.right - self.left)
        height = sqrt(absolute(self.first**2 + 2 * slope * area))
        return self.left + where(equal(slope, 0), area / self.first, (height - self.first) / slope)


class CustomPDF(Distribution):
    usage, needs = "CustomPDF(x1, x2, ..., y1, y2, ...)", "rising x, and y of 0 or more with some area"
    example, in_scipy = "CustomPDF(0, 1, 3, 4, 0, 7, 7, 0)", "trapezoid(0.25, 0.75, 0, 4)"
    counts = range(4, 129, 2)
    """Each piece is a case of a finding, and a dozen more instructions for every point."""

    def pieces(self, parameters: tuple[Term, ...]) -> list[_Trapezoid]:
        places, heights = parameters[: len(parameters) // 2], parameters[len(parameters) // 2 :]
        return [_Trapezoid(*ends, *its_heights) for ends, its_heights in zip(pairwise(places), pairwise(heights))]

    def is_valid(self, *parameters: Term) -> Term:
        pieces = self.pieces(parameters)
        are_sound = ((each.left <= each.right) & (each.first >= 0) & (each.last >= 0) for each in pieces)
        return reduce(and_, are_sound, total(each.area for each in pieces) > 0)

    def value(self, draw: Drawer, *parameters: Term) -> Term:
        pieces = [each for each in self.pieces(parameters) if not each.area.is_constant(0)]
        *starts, whole = accumulate((each.area for each in pieces), initial=constant(0))
        target, value = whole * draw(Uniform()), parameters[0]
        for piece, start in zip(pieces, starts):
            inside = piece.place_of(target - start)
            value = inside if start.is_constant(0) else where((target >= start) & (piece.area > 0), inside, value)
        return value


class Steps(CustomPDF):
    usage = "Steps(x0, x1, ..., y1, ...)"
    example, in_scipy = "Steps(0, 1, 3, 4, 2, 1, 3)", "rv_histogram(([2, 1, 3], [0, 1, 3, 4]), density=True)"
    counts = range(3, 128, 2)

    def pieces(self, parameters: tuple[Term, ...]) -> list[_Trapezoid]:
        places, heights = parameters[: len(parameters) // 2 + 1], parameters[len(parameters) // 2 + 1 :]
        return [_Trapezoid(*ends, height, height) for ends, height in zip(pairwise(places), heights)]


class Bernoulli(Distribution):
    usage, needs = "Bernoulli(p)", "p from 0 to 1"
    example, in_scipy = "Bernoulli(0.3)", "bernoulli(0.3)"

    def is_valid(self, p: Term) -> Term:
        return (p >= 0) & (p <= 1)

    def value(self, draw: Drawer, p: Term) -> Term:
        return draw(Categorical(), 1 - p, p)

    def moments(self, p: Term) -> Moments:
        return Moments(p, p * (1 - p))


class Binomial(Count):
    usage, needs = "Binomial(n, p)", "a whole n of 0 or more, and p from 0 to 1"
    example, in_scipy = "Binomial(40, 0.2)", "binom(40, 0.2)"
    other_names = "b bin binom rbinom dbin"

    def is_valid(self, n: Term, p: Term) -> Term:
        return (n >= 0) & is_whole(n) & (p >= 0) & (p <= 1)

    def moments(self, n: Any, p: Any) -> Moments:
        return Moments(n * p, n * p * (1 - p))

    def support(self, n: Any, p: Any) -> tuple[float, Any]:
        return 0, n

    def standard_log_density(self, x: Term, n: Term, p: Term) -> Term:
        ln_ways = ln_gamma(n + 1) - ln_gamma(x + 1) - ln_gamma(n - x + 1)
        return ln_ways + _times_ln(x, p) + _times_ln(n - x, 1 - p)

    def tails(self, count: np.ndarray, n: Any, p: Any) -> tuple[np.ndarray, np.ndarray]:
        shapes = count + 1, n - count, p
        return np.where(count < n, special.betaincc(*shapes), 1), np.where(count < n, special.betainc(*shapes), 0)


class Poisson(Count):
    usage, needs = "Poisson(mean)", "a mean of 0 or more"
    example, in_scipy = "Poisson(3.5)", "poisson(3.5)"

    def is_valid(self, mean: Term) -> Term:
        return mean >= 0

    def moments(self, mean: Any) -> Moments:
        return Moments(mean, mean)

    def support(self, mean: Any) -> tuple[float, float]:
        return 0, math.inf

    def standard_log_density(self, x: Term, mean: Term) -> Term:
        return _times_ln(x, mean) - mean - ln_gamma(x + 1)

    def tails(self, count: np.ndarray, mean: Any) -> tuple[np.ndarray, np.ndarray]:
        return special.pdtr(count, mean), special.pdtrc(count, mean)


class Categorical(Standard):
    usage, needs = "Categorical(p0, ...)", "probabilities of 0 or more that sum to 1"
    example, in_scipy = "Categorical(0.2, 0.5, 0.3)", "rv_discrete(values=([0, 1, 2], [0.2, 0.5, 0.3]))"
    is_discrete = True
    takes_a_score = False

    def is_valid(self, *chances: Term) -> Term:
        return reduce(and_, (chance >= 0 for chance in chances), absolute(total(chances) - 1) <= ROUNDED_SUM)

    def value(self, draw: Drawer, *chances: Term) -> Term:
        return draw(self, *chances)

    def support(self, *chances: Any) -> tuple[float, float]:
        return 0, len(chances) - 1

    def probability(self, x: Term, *chances: Term) -> Term:
        return total(equal(x, number) * chance for number, chance in enumerate(chances))

    def standard_log_density(self, x: Term, *chances: Term) -> Term:
        return ln(self.probability(x, *chances))

    def quantile_term(self, coordinate: Term, *chances: Term) -> Term:
        *thresholds, whole = accumulate(chances)
        share = coordinate * whole
        return total(threshold < share for threshold in thresholds)


class FromTable(Standard):
    """A state, from the row of a table of probabilities that its one shape picks. It is never solved for."""

    is_discrete = True
    takes_a_score = False
