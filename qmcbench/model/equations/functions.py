"""What an equation can call: its functions, as NumPy computes them, and its distributions.

Whatever is undefined gives NaN, as a division by zero does. NaN passes through everything but a branch that is not
taken, so it reaches the node, which is then reported. docs/continuous.md says how each meaning was checked.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

MANY = 10**6
"""Stands for any number of arguments."""
_LARGEST_WHOLE = 2.0**53
LAST_DIGITS = 1e-14
"""Two values that differ by less than this share count as equal. They would be on paper, as 0.1 + 0.2 and 0.3 are."""


class Function(NamedTuple):
    compute: Callable[..., Any]
    fewest: int = 1
    most: int = 1
    branches: bool = False
    """Whether the first argument picks one of the others, so that a NaN in the rest does no harm."""

    def __call__(self, *arguments: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            result = np.asarray(self.compute(*arguments), float)
        undefined = reduce(np.logical_or, map(np.isnan, arguments[:1] if self.branches else arguments), np.False_)
        return np.where(undefined, np.nan, result) if undefined.any() else result


def _special(name: str) -> Callable[..., np.ndarray]:
    """SciPy takes a while to import, so only an equation that needs it does."""

    def compute(*arguments: Any) -> np.ndarray:
        from scipy import special

        return getattr(special, name)(*arguments)

    return compute


def _of_all(combine: Callable[..., Any]) -> Function:
    return Function(lambda *values: reduce(combine, values), 1, MANY)


def _of_truths(combine: Callable[..., Any]) -> Function:
    return Function(lambda *values: reduce(combine, (np.not_equal(value, 0) for value in values)), 1, MANY)


def _of_whole_numbers(compute: Callable[..., Any], fewest: int, most: int) -> Function:
    def checked(*values: Any) -> np.ndarray:
        are_whole = [(value == np.floor(value)) & (np.abs(value) <= _LARGEST_WHOLE) for value in values]
        result = compute(*(np.where(is_whole, value, 0) for is_whole, value in zip(are_whole, values)))
        return np.where(reduce(np.logical_and, are_whole), np.round(result), np.nan)

    return Function(checked, fewest, most)


def is_equal(first: Any, second: Any) -> Any:
    """Whole numbers that differ stay apart, however large they are."""
    gap = abs(first - second)
    return (first == second) | ((gap < LAST_DIGITS / 2 * abs(first + second)) & (gap < 1))


def is_less(first: Any, second: Any) -> Any:
    return (first < second) & np.logical_not(is_equal(first, second))


def is_at_most(first: Any, second: Any) -> Any:
    return (first < second) | is_equal(first, second)


def _choose(index: Any, *choices: Any) -> np.ndarray:
    """An index out of range gives 0. Any other must be whole, since tools round it in different ways."""
    chosen = np.where((index == np.floor(index)) | (index <= -1) | (index >= len(choices)), 0.0, np.nan)
    for number, choice in enumerate(choices):
        chosen = np.where(index == number, choice, chosen)
    return chosen


def _switch(value: Any, *rest: Any) -> np.ndarray:
    chosen: Any = rest[-1] if len(rest) % 2 else 0.0
    for case, result in reversed(list(zip(rest[::2], rest[1::2]))):
        chosen = np.where(np.isnan(case), np.nan, np.where(is_equal(value, case), result, chosen))
    return chosen


def _double_factorial(number: Any) -> np.ndarray:
    for_even = 2 ** (number / 2) * _special("gamma")(number / 2 + 1)
    return np.where(number < 0, 0, for_even * np.where(number % 2, math.sqrt(2 / math.pi), 1))


def _multinomial(*counts: Any) -> Any:
    result: Any = 1.0
    so_far = 0.0
    for count in counts:
        so_far = so_far + count
        result = result * np.where(count < 0, np.nan, _special("comb")(so_far, count))
    return result


def _greatest_divisor(first: Any, second: Any) -> np.ndarray:
    return np.gcd(np.asarray(first, np.int64), np.asarray(second, np.int64))


def _least_multiple(first: Any, second: Any) -> np.ndarray:
    multiple = np.abs(first / np.maximum(_greatest_divisor(first, second), 1) * second)
    return np.where(multiple <= _LARGEST_WHOLE, multiple, np.nan)


def _divide(numerator: Any, denominator: Any) -> np.ndarray:
    return np.where(denominator == 0, np.nan, np.divide(numerator, denominator))


FUNCTIONS: dict[str, Function] = {
    "sum": _of_all(np.add),
    "-": Function(np.negative),
    "*": Function(np.multiply, 2, 2),
    "/": Function(_divide, 2, 2),
    "^": Function(lambda base, power: np.where((base == 0) & (power < 0), np.nan, np.power(base, power)), 2, 2),
    "<": Function(is_less, 2, 2),
    "<=": Function(is_at_most, 2, 2),
    "=": Function(is_equal, 2, 2),
    "if": Function(lambda condition, then, otherwise: np.where(condition != 0, then, otherwise), 3, 3, branches=True),
    "choose": Function(_choose, 2, MANY, branches=True),
    "switch": Function(_switch, 3, MANY, branches=True),
    "and": _of_truths(np.logical_and),
    "or": _of_truths(np.logical_or),
    "xor": _of_truths(np.logical_xor),
    "not": Function(np.logical_not),
    "min": _of_all(np.minimum),
    "max": _of_all(np.maximum),
    "trim": Function(lambda value, low, high: np.minimum(np.maximum(value, low), high), 3, 3),
    "abs": Function(np.abs),
    "sign": Function(np.sign),
    "round": Function(lambda value: np.trunc(value + np.copysign(np.nextafter(0.5, 0), value))),
    "truncate": Function(np.trunc),
    "sqrt": Function(np.sqrt),
    "sqrtpi": Function(lambda value: np.sqrt(np.pi * value)),
    "sumsq": Function(lambda *values: sum(map(np.square, values)), 1, MANY),
    "exp": Function(np.exp),
    "pow10": Function(lambda power: np.power(10.0, power)),
    "ln": Function(np.log),
    "log10": Function(np.log10),
    "log2": Function(np.log2),
    "log": Function(lambda value, base: _divide(np.log(value), np.log(base)), 2, 2),
    "logistic": Function(lambda value: 1 / (1 + np.exp(-value))),
    "gammaln": Function(_special("gammaln")),
    "pi": Function(lambda: np.pi, 0, 0),
    **{name: Function(getattr(np, name)) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": Function(getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    "fact": _of_whole_numbers(_special("factorial"), 1, 1),
    "factdouble": _of_whole_numbers(_double_factorial, 1, 1),
    "combin": _of_whole_numbers(_special("comb"), 2, 2),
    "multinomial": _of_whole_numbers(_multinomial, 1, MANY),
    "gcd": _of_whole_numbers(lambda *values: reduce(_greatest_divisor, values), 1, MANY),
    "lcm": _of_whole_numbers(lambda *values: reduce(_least_multiple, values), 1, MANY),
}


class Signature(NamedTuple):
    parameters: str
    """As a message shows them."""
    needs: str
    """What the parameters must satisfy, in words."""
    fewest: int
    most: int


DISTRIBUTIONS: dict[str, Signature] = {
    "normal": Signature("mean, sd", "an sd of 0 or more", 2, 2),
    "lognormal": Signature("mean of the log, sd of the log", "an sd of 0 or more", 2, 2),
    "truncnormal": Signature("mean, sd, low[, high]", "an sd above 0, and low below high", 3, 4),
    "uniform": Signature("low, high", "low at most high", 2, 2),
    "triangular": Signature("low, mode, high", "low below high, and the mode between them", 3, 3),
    "exponential": Signature("rate", "a rate above 0", 1, 1),
    "weibull": Signature("scale, shape", "both above 0", 2, 2),
    "gamma": Signature("shape, scale", "both above 0", 2, 2),
    "beta": Signature("a, b", "both above 0", 2, 2),
    "cauchy": Signature("centre, scale", "a scale above 0", 2, 2),
    "studentt": Signature("degrees of freedom, centre, scale", "degrees of freedom and a scale above 0", 3, 3),
    "custompdf": Signature("x1, x2, ..., y1, y2, ...", "rising x, and y of 0 or more with some area", 4, 128),
    "steps": Signature("x0, x1, ..., y1, ...", "rising x, and y of 0 or more with some area", 3, 127),
    "bernoulli": Signature("p", "p from 0 to 1", 1, 1),
    "binomial": Signature("n, p", "a whole n of 0 or more, and p from 0 to 1", 2, 2),
    "poisson": Signature("mean", "a mean of 0 or more", 1, 1),
    "categorical": Signature("p0, p1, ...", "probabilities of 0 or more that sum to 1", 1, MANY),
}
