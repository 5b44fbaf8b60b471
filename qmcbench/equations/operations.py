"""Each function of the equations, with all that we know about it. First come the kinds, and then the definitions.

Whatever is undefined gives NaN, as a division by zero does. NaN passes through everything but a branch that is not
taken, so it reaches the node, which is then reported. docs/continuous.md says how each meaning was checked.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, reduce
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from qmcbench.equations.terms import (
    OPERATIONS,
    Moments,
    Operand,
    Term,
    apply,
    constant,
    in_order,
    negation,
    total,
    truth,
)

FUNCTIONS: dict[str, "Function"] = {}
"""Those that an equation can call, by their names in lower case."""
MANY = 10**6
"""Stands for any number of arguments."""
LAST_DIGITS = 1e-14
"""Two values that differ by less than this share count as equal. They would be on paper, as 0.1 + 0.2 and 0.3 are."""
_LARGEST_WHOLE = 2.0**53
"""Past this, a double skips some whole numbers."""


class _Special:
    """`scipy.special` takes a while to import, so only an equation that needs it does."""

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return lambda *arguments: getattr(import_module("scipy.special"), name)(*arguments)


special = _Special()


class Interval(NamedTuple):
    low: float = -math.inf
    high: float = math.inf


ALL_NUMBERS = Interval()


class Root(NamedTuple):
    """An argument at which a function has a given value, if the conditions hold."""

    value: Term
    conditions: tuple[Term, ...] = ()


class Flat(NamedTuple):
    """Where the argument at `place` is `number`, a function is `result` whatever its other argument is."""

    place: int
    number: float
    result: float


class Signature:
    usage: str
    """As the manual and the messages write it. It gives the name and the number of arguments."""
    other_names = ""
    """What other tools call it."""

    @cached_property
    def name(self) -> str:
        return self.usage.partition("(")[0].casefold()

    @cached_property
    def counts(self) -> range:
        """The numbers of arguments that it takes."""
        named = 0 if "()" in self.usage else self.usage.count(",") + 1
        if "..." in self.usage:
            return range(named - 1, MANY)
        return range(named - self.usage.count("["), named + 1)


@dataclass(eq=False)
class Function(Signature):
    """Calling a definition makes its term."""

    usage: str
    _: KW_ONLY
    other_names: str = ""
    moments: Callable[..., Moments | None] | None = None
    """From those of independent arguments."""
    is_internal: bool = False
    """If so, no equation can call it."""

    def __post_init__(self) -> None:
        if not self.is_internal:
            FUNCTIONS[self.name] = self

    def __call__(self, *arguments: Operand) -> Term:
        raise NotImplementedError

    def evaluate(self, *arguments: Any) -> np.ndarray:
        """Work it out on numbers or arrays."""
        given = [Term("given", (), argument) for argument in arguments]
        result = self(*given)
        values: dict[Term, Any] = {}
        for term in in_order([result]):
            values[term] = term.operation.evaluate(*map(values.get, term.arguments)) if term.arguments else term.data
        return np.asarray(values[result], float)


@dataclass(eq=False)
class Formula(Function):
    """A function that is written in others, so that all else about it follows from theirs."""

    formula: Callable[..., Operand]

    def __call__(self, *arguments: Operand) -> Term:
        return constant(self.formula(*map(constant, arguments)))


@dataclass(eq=False)
class Operation(Function):
    """A function that is one term. In its definition, y is its value."""

    compute: Callable[..., Any] | None = None
    """On numbers and arrays."""
    derivative: Callable[..., Operand | tuple[Operand, ...]] | None = None
    """From the arguments and y. With several arguments, it gives one derivative for each."""
    _: KW_ONLY
    image: Interval = ALL_NUMBERS
    """The values that it can take."""
    roots: Sequence[Callable[..., list[Root]]] = ()
    """For each argument, from y and the other argument."""
    flats: Sequence[Flat] = ()
    cases: Callable[..., tuple[Term, Operand, Operand]] | None = None
    """From the arguments and y: a condition, the value where it holds, and the value where it does not."""
    edges: Callable[[Term], tuple[Operand, Operand]] | None = None
    """From y: the nearest arguments, below and above, at which it jumps or bends."""
    is_monotone: Callable[..., bool] = lambda *ranges: False
    """Whether it is so in each argument alone, while each stays in its `Interval`."""
    stretches: Sequence[int] = ()
    """The places of the arguments to which it can give a heavy tail."""
    hands_on: int | None = None
    """The place of an argument that is its value, in any sample that counts."""
    picks: bool = False
    """Whether the first argument picks one of the others, so that a NaN in the rest does no harm."""
    is_pairwise: bool = False
    """Whether more arguments are taken two at a time."""
    is_step: bool = False
    has_kink: bool = False
    keeps_whole: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        OPERATIONS[self.name] = self

    def __call__(self, *arguments: Operand, data: Any = None) -> Term:
        if self.is_pairwise:
            return reduce(lambda first, second: apply(self.name, first, second), map(constant, arguments))
        return apply(self.name, *arguments, data=data)

    def evaluate(self, *arguments: Any) -> np.ndarray:
        assert self.compute is not None
        with np.errstate(all="ignore"):
            result = np.asarray(
                reduce(self.compute, arguments) if self.is_pairwise else self.compute(*arguments), float
            )
        undefined = reduce(np.logical_or, map(np.isnan, arguments[:1] if self.picks else arguments))
        return np.where(undefined, np.nan, result) if undefined.any() else result

    def derivatives(self, arguments: Sequence[Term], value: Term) -> tuple[Operand, ...]:
        if self.hands_on is not None:
            return tuple(place == self.hands_on for place in range(len(arguments)))
        if self.is_step:
            return (0,) * len(arguments)
        assert self.derivative is not None
        found = self.derivative(*arguments, value)
        return found if isinstance(found, tuple) else (found,)


def _always(*ranges: Interval) -> bool:
    return True


@dataclass(eq=False, kw_only=True)
class Increasing(Operation):
    inverse: Callable[[Term], Term]
    reaches_its_ends: bool = False
    """Whether the ends of its image are values too."""
    is_monotone: Callable[..., bool] = _always

    def __post_init__(self) -> None:
        super().__post_init__()
        self.roots = [lambda y: [Root(self.inverse(y), (self.reaches(y),))]]

    def reaches(self, value: Term) -> Term:
        low, high = self.image
        inside = at_most if self.reaches_its_ends else less
        above = inside(low, value) if low > -math.inf else TRUE
        return above & inside(value, high) if high < math.inf else above


@dataclass(eq=False, kw_only=True)
class Step(Operation):
    """It is flat between its jumps, and its values are whole numbers."""

    is_step: bool = True


class Cases(NamedTuple):
    conditions: list[Term]
    fallback: Term | None = None
    """The value where no condition holds. If None, that is the last branch, which has no condition."""

    def chosen(self, branches: Sequence[Term]) -> Term:
        result = self.fallback or branches[-1]
        for condition, branch in reversed(list(zip(self.conditions, branches))):
            result = where(condition, branch, result)
        return result


@dataclass(eq=False)
class Choice(Function):
    """Some of its arguments decide which of the others, its *branches*, it takes."""

    cases: Callable[..., Cases]
    """From the number of branches, and the arguments that decide."""
    decides: Callable[[int, int], bool] = lambda place, count: place == 0

    def split(self, arguments: Sequence[Any]) -> tuple[list[Any], list[Any]]:
        """Return the arguments that decide, and the branches."""
        deciding: list[Any] = []
        branches: list[Any] = []
        for place, argument in enumerate(arguments):
            (deciding if self.decides(place, len(arguments)) else branches).append(argument)
        return deciding, branches

    def __call__(self, *arguments: Operand) -> Term:
        deciding, branches = self.split(list(map(constant, arguments)))
        return self.cases(len(branches), *deciding).chosen(branches)


# The parts of a graph that are no function of an equation. Each comment says what the term's `data` is.

Operation("constant()", is_internal=True)  # its value
Operation("given()", is_internal=True)  # an array of values
Operation("input()", is_internal=True)  # an `Input`
Operation("draw(input, shape, ...)", is_internal=True)  # a `Draw`
Step("lookup(index)", is_internal=True)  # the array that the index picks from
rows = Operation("rows(index)", hands_on=0, is_internal=True)  # a table of probabilities, whose row a draw takes
node = Operation("node(value)", hands_on=0, is_internal=True)  # the node whose value it is. It must be finite
valid = Operation(  # what is wrong where the condition fails
    "valid(condition, value)",
    lambda condition, value: np.where(condition != 0, value, np.nan),
    hands_on=1,
    picks=True,
    is_internal=True,
)
solved = Operation("solved(has_weight, root, draw)", hands_on=1, is_internal=True)
"""The root that has taken the place of a draw. A sample that has no weight keeps the draw."""
checked_weight = Operation(
    "checked_weight(check, log_weight)", derivative=lambda check, log_weight, y: (0, 1), is_internal=True
)
"""The log weight, with NaN as −∞. It is 0 where the check is not finite, so that the sample counts and is reported."""
TRUE = constant(1)


# Arithmetic


def _moments_of_sum(*parts: Moments) -> Moments:
    return Moments(total(part.mean for part in parts), total(part.variance for part in parts))


def _moments_of_product(a: Moments, b: Moments) -> Moments:
    return Moments(a.mean * b.mean, a.variance * (b.variance + b.mean**2) + b.variance * a.mean**2)


def _moments_of_ratio(a: Moments, b: Moments) -> Moments | None:
    return Moments(a.mean / b.mean, a.variance / b.mean**2) if b.variance.is_constant(0) else None


def _derivatives_of_power(base: Term, power: Term, y: Term) -> tuple[Term, Term]:
    return where(power, power * base ** (power - 1), 0), where(base > 0, y * ln(base), 0)


def _bases(y: Term, power: Term) -> list[Root]:
    """Only a whole power takes a negative base."""
    size = absolute(y) ** (1 / power)
    nearest_even = 2 * rounded(power * 0.5)
    is_odd, is_even = equal(absolute(power - nearest_even), 1), equal(power, nearest_even)
    return [Root(size, (y > 0,)), Root(-size, (where(y < 0, is_odd, is_even),))]


Operation(
    "Sum(a, ...)",
    operator.add,
    derivative=lambda a, b, y: (1, 1),
    moments=_moments_of_sum,
    is_monotone=_always,
    is_pairwise=True,
    keeps_whole=True,
)
Operation(
    "*(a, b)",
    operator.mul,
    derivative=lambda a, b, y: (b, a),
    flats=[Flat(place=0, number=0, result=0), Flat(place=1, number=0, result=0)],
    moments=_moments_of_product,
    is_monotone=_always,
    keeps_whole=True,
)
Operation(
    "/(a, b)",
    lambda a, b: np.where(b == 0, np.nan, np.divide(a, b)),
    derivative=lambda a, b, y: (1 / b, -y / b),
    roots=[lambda y, b: [Root(y * b)], lambda y, a: [Root(a / y)]],
    flats=[Flat(place=0, number=0, result=0)],
    moments=_moments_of_ratio,
    is_monotone=lambda a, b: b.low > 0,
    stretches=[1],
)
Operation(
    "^(base, power)",
    lambda base, power: np.where((base == 0) & (power < 0), np.nan, np.power(base, power)),
    derivative=_derivatives_of_power,
    roots=[_bases, lambda y, base: [Root(ln(y) / ln(base), (y > 0,))]],
    flats=[Flat(place=1, number=0, result=1), Flat(place=0, number=0, result=0), Flat(place=0, number=1, result=1)],
    is_monotone=lambda base, power: base.low >= 0 and power.low >= 0,
    stretches=[0, 1],
    keeps_whole=True,
)
Formula("-(x)", lambda x: -x, moments=lambda x: Moments(-x.mean, x.variance))
Formula("SumSq(a, ...)", lambda *values: total(value**2 for value in values))
Formula("Pi()", lambda: math.pi)


# Roots, exponentials and logarithms


def _logarithm(usage: str, compute: Callable[..., Any], base: float) -> Increasing:
    scale = math.log(base)
    return Increasing(usage, compute, derivative=lambda x, y: 1 / (scale * x), inverse=lambda y: exp(scale * y))


sqrt: Operation = Increasing(
    "Sqrt(x)",
    np.sqrt,
    derivative=lambda x, y: 0.5 / y,
    inverse=lambda y: y * y,
    image=Interval(low=0),
    reaches_its_ends=True,
)
exp: Operation = Increasing(
    "Exp(x)", np.exp, derivative=lambda x, y: y, inverse=lambda y: ln(y), image=Interval(low=0), stretches=[0]
)
ln: Operation = _logarithm("Ln(x)", np.log, math.e)
_logarithm("Log10(x)", np.log10, 10)
_logarithm("Log2(x)", np.log2, 2)
Formula("Log(x, base)", lambda x, base: ln(x) / ln(base))
Formula("SqrtPi(x)", lambda x: sqrt(math.pi * x))
Formula("Pow10(x)", lambda x: constant(10) ** x)
Formula("Logistic(x)", lambda x: 1 / (1 + exp(-x)), other_names="expit sigmoid ilogit invlogit")
ln_gamma = Operation("GammaLn(x)", special.gammaln, derivative=lambda x, y: _digamma(x))
_digamma: Operation = Operation("digamma(x)", special.digamma, is_internal=True)


# Angles, in radians

_RIGHT_ANGLES = Interval(-math.pi / 2, math.pi / 2)
sin: Operation = Operation("Sin(x)", np.sin, derivative=lambda x, y: cos(x))
cos: Operation = Operation("Cos(x)", np.cos, derivative=lambda x, y: -sin(x))
tan = Operation("Tan(x)", np.tan, derivative=lambda x, y: 1 + y**2)
Increasing(
    "Asin(x)",
    np.arcsin,
    derivative=lambda x, y: 1 / sqrt(1 - x**2),
    inverse=sin,
    image=_RIGHT_ANGLES,
    reaches_its_ends=True,
)
Operation("Acos(x)", np.arccos, derivative=lambda x, y: -1 / sqrt(1 - x**2))
Increasing("Atan(x)", np.arctan, derivative=lambda x, y: 1 / (1 + x**2), inverse=tan, image=_RIGHT_ANGLES)
_arcsinh: Operation = Operation("arcsinh(x)", np.arcsinh, derivative=lambda x, y: 1 / cosh(y), is_internal=True)
sinh: Operation = Increasing("Sinh(x)", np.sinh, derivative=lambda x, y: cosh(x), inverse=_arcsinh, stretches=[0])
cosh: Operation = Operation("Cosh(x)", np.cosh, derivative=lambda x, y: sinh(x))
_arctanh = Operation("arctanh(x)", np.arctanh, derivative=lambda x, y: 1 / (1 - x**2), is_internal=True)
Increasing("Tanh(x)", np.tanh, derivative=lambda x, y: 1 - y**2, inverse=_arctanh, image=Interval(-1, 1))


# Comparisons and logic. Any value but 0 is true.


def is_equal(first: Any, second: Any) -> Any:
    """Whole numbers that differ stay apart, however large they are."""
    gap = abs(first - second)
    return (first == second) | ((gap < LAST_DIGITS / 2 * abs(first + second)) & (gap < 1))


def _comparison(usage: str, compute: Callable[..., Any]) -> Step:
    return Step(usage, compute, image=Interval(0, 1), cases=lambda a, b, y: (y, 1, 0))


equal = _comparison("=(a, b)", is_equal)
less = _comparison("<(a, b)", lambda a, b: (a < b) & np.logical_not(is_equal(a, b)))
at_most = _comparison("<=(a, b)", lambda a, b: (a < b) | is_equal(a, b))
Formula("Not(x)", lambda x: negation(truth(x)))
Formula("And(a, ...)", lambda *values: minimum(*map(truth, values)))
Formula("Or(a, ...)", lambda *values: maximum(*map(truth, values)))
Formula("Xor(a, ...)", lambda *values: reduce(lambda a, b: negation(equal(a, b)), map(truth, values)))


# Kinks and choices


def _extreme(usage: str, compute: Callable[..., Any], first_wins: Callable[[Term, Term], Term]) -> Operation:
    return Operation(
        usage,
        compute,
        derivative=lambda a, b, y: (first_wins(a, b), negation(first_wins(a, b))),
        cases=lambda a, b, y: (first_wins(a, b), a, b),
        is_monotone=_always,
        is_pairwise=True,
        has_kink=True,
        keeps_whole=True,
    )


def _by_index(count: int, index: Term) -> Cases:
    """An index out of range gives 0. Any other must be whole, since tools round it in different ways."""
    is_clear = maximum(is_whole(index), index <= -1, index >= count)
    fallback = valid(is_clear, 0, data="Choose needs a whole number to choose by")
    return _without_a_needless_fallback([equal(index, number) for number in range(count)], fallback)


def _by_match(count: int, subject: Term, *cases: Term) -> Cases:
    """A last branch that has no case is the default. Without one, that is 0."""
    conditions = [equal(subject, case) for case in cases]
    return Cases(conditions) if count > len(cases) else _without_a_needless_fallback(conditions, constant(0))


def _without_a_needless_fallback(conditions: list[Term], fallback: Term) -> Cases:
    return Cases(conditions[:-1]) if total(conditions).is_constant(1) else Cases(conditions, fallback)


minimum: Operation = _extreme("Min(a, ...)", np.minimum, first_wins=operator.le)
maximum: Operation = _extreme("Max(a, ...)", np.maximum, first_wins=operator.ge)
Formula("Trim(x, low, high)", lambda x, low, high: minimum(maximum(x, low), high), other_names="clip clamp")
absolute: Operation = Operation(
    "Abs(x)",
    np.abs,
    derivative=lambda x, y: 1 - 2 * (x < 0),
    roots=[lambda y: [Root(y, (y >= 0,)), Root(-y, (y >= 0,))]],
    edges=lambda y: (0, 0),
    has_kink=True,
)
where: Operation = Operation(
    "if(condition, a, b)",
    lambda condition, a, b: np.where(condition != 0, a, b),
    derivative=lambda condition, a, b, y: (0, truth(condition), negation(truth(condition))),
    cases=lambda condition, a, b, y: (truth(condition), a, b),
    picks=True,
    is_internal=True,
)
Choice("If(condition, a, b)", lambda count, condition: Cases([condition]), other_names="ifelse iif where")
Choice("Choose(i, v0, ...)", _by_index)
Choice("Switch(x, a1, b1, ...)", _by_match, decides=lambda place, count: place in (0, *range(1, count - 1, 2)))


# Whole numbers


def is_whole(value: Term) -> Term:
    return equal(truncated(value), value)


def _toward_zero(value: Any) -> np.ndarray:
    """What is whole on paper stays so, as 0.3 / 0.1 and 4^1.5 do."""
    return np.where(is_equal(value, np.rint(value)), np.rint(value), np.trunc(value))


def _of_whole_numbers(usage: str, compute: Callable[..., Any]) -> Step:
    def checked(*values: Any) -> np.ndarray:
        are_whole = [(value == np.floor(value)) & (np.abs(value) <= _LARGEST_WHOLE) for value in values]
        result = compute(*(np.where(is_whole, value, 0) for is_whole, value in zip(are_whole, values)))
        return np.where(reduce(np.logical_and, are_whole), np.round(result), np.nan)

    return Step(usage, checked, image=Interval(low=0))


def _double_factorial(number: Any) -> np.ndarray:
    for_even = 2 ** (number / 2) * special.gamma(number / 2 + 1)
    return np.where(number < 0, 0, for_even * np.where(number % 2, math.sqrt(2 / math.pi), 1))


def _multinomial(*counts: Any) -> Any:
    result: Any = 1.0
    so_far = 0.0
    for count in counts:
        so_far = so_far + count
        result = result * np.where(count < 0, np.nan, special.comb(so_far, count))
    return result


def _greatest_divisor(first: Any, second: Any) -> Any:
    return np.gcd(np.asarray(first, np.int64), np.asarray(second, np.int64))


def _least_multiple(first: Any, second: Any) -> Any:
    multiple = np.abs(first / np.maximum(_greatest_divisor(first, second), 1) * second)
    return np.where(multiple <= _LARGEST_WHOLE, multiple, np.nan)


Step("Sign(x)", np.sign, image=Interval(-1, 1), edges=lambda y: (0, 0))
rounded = Step(
    "Round(x)", lambda x: np.trunc(x + np.copysign(np.nextafter(0.5, 0), x)), edges=lambda y: (y - 0.5, y + 0.5)
)
truncated = Step("Truncate(x)", _toward_zero, edges=lambda y: (y - (y <= 0), y + (y >= 0)))
_of_whole_numbers("Fact(n)", special.factorial)
_of_whole_numbers("FactDouble(n)", _double_factorial)
_of_whole_numbers("Combin(n, k)", special.comb)
_of_whole_numbers("Multinomial(n, ...)", _multinomial)
_of_whole_numbers("GCD(n, ...)", lambda *values: reduce(_greatest_divisor, values, 0))
_of_whole_numbers("LCM(n, ...)", lambda *values: reduce(_least_multiple, values, 1))


# The standard normal distribution, with its density φ and its distribution function Φ


def ln_phi(score: Term) -> Term:
    return -0.5 * score**2 - 0.5 * math.log(2 * math.pi)


def _ln_normal_mass(low: Any, high: Any) -> np.ndarray:
    """Return log(Φ(high) − Φ(low)), from the tail in which neither rounds to 1."""
    flips = low + high > 0
    nearer, farther = special.log_ndtr(np.where(flips, -low, high)), special.log_ndtr(np.where(flips, -high, low))
    return nearer + np.log(-np.expm1(farther - nearer))


normal_cdf = Operation("normal_cdf(x)", special.ndtr, lambda x, y: exp(ln_phi(x)), is_internal=True)
normal_quantile = Operation("normal_quantile(p)", special.ndtri, lambda p, y: exp(-ln_phi(y)), is_internal=True)
ln_normal_mass = Operation(
    "ln_normal_mass(low, high)",
    _ln_normal_mass,
    derivative=lambda low, high, y: (-exp(ln_phi(low) - y), exp(ln_phi(high) - y)),
    is_internal=True,
)
