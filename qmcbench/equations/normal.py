"""The standard normal distribution function Φ and its inverse, in loops that vectorise."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from qmcbench.core.exp_log import exp_of_nonpositive, log_of
from qmcbench.core.jit import inlined, inner_loop

_SMALLEST_TAIL = 2.0**-106
"""A share of 0 or 1 is read as this far from it, which is beyond any other coordinate."""
_CENTRAL_REACH = 8.0
"""The range of w that the first fit covers."""
# Chebyshev fits, made with mpmath's chebyfit, highest power first. The tests compare both functions with SciPy's.
_QUANTILE = np.array([
    -7.027724799170994e-08, -4.113440727867731e-07, 1.4874499966485086e-06, 1.5041166645566898e-06,
    -9.452016100088331e-06, 6.7040494119871266e-06, 2.2060196680750654e-05, -6.062469491398885e-05,
    4.364188773361523e-05, 0.0001255697230356862, -0.000425484086099645, 0.0004311073333739184,
    0.0006858253381303113, -0.0030988663578429888, 0.004106826198270278, 0.0028183438638842693,
    -0.022468324743044648, 0.0430383576071195, -0.01846143957610567, -0.1633939347151817,
    1.2917691721439766, 2.6287106302501226,
])  # fmt: skip
"""Φ⁻¹(u) ÷ (2u − 1), to 1e-13, in w/4 − 1, where w = −log(4u(1 − u)) is below 8. The variable is Giles's (2011)."""
_TAIL = np.array([
    -1.5744652097782428e-09, -4.328500725654836e-08, -1.0222817006804555e-07, 2.3116228110034368e-07,
    9.493232997019545e-07, -6.110003291889077e-07, -5.866484041950961e-06, 7.141835077129362e-07,
    3.512088605602868e-05, -1.9095589263122657e-06, -0.00023108851336269115, 0.0001333449484435357,
    0.0016308174304586354, -0.003479692479370123, -0.007540188876789158, 0.06039657489952537,
    -0.1865218579632795, 0.3871374007419782, -0.6078966419718488, 0.7552851304157525,
])  # fmt: skip
"""Φ(−x) · (x + 4) · exp(x²/2), to 3e-15, in (x − 4) ÷ (x + 4)."""


@intrinsic
def _multiply_add(context: object, first: object, second: object, third: object) -> tuple[object, object]:
    """One instruction, on the processors that have it."""

    def generate(context: object, builder: Any, signature: object, arguments: list[object]) -> object:
        product = builder.fmul(*arguments[:2], flags=("contract",))
        return builder.fadd(product, arguments[2], flags=("contract",))

    return types.float64(types.float64, types.float64, types.float64), generate


@inlined
def polynomial(coefficients: np.ndarray, x: float) -> float:
    """Horner's rule in x², on the even and the odd powers at once, which halves the chain of dependent steps."""
    square = x * x
    odd, even = coefficients[0], coefficients[1]
    for power in range(2, len(coefficients), 2):
        odd = _multiply_add(odd, square, coefficients[power])
        even = _multiply_add(even, square, coefficients[power + 1])
    return _multiply_add(odd, x, even)


@inlined
def normal_cdf(score: float) -> float:
    distance = min(abs(score), 40.0)  # the tail underflows before this
    inverse = 1 / (distance + 4)
    tail = exp_of_nonpositive(-0.5 * distance * distance) * polynomial(_TAIL, (distance - 4) * inverse) * inverse
    return (tail if score < 0 else 1 - tail) if score == score else np.nan


@inner_loop
def normal_quantiles(shares: np.ndarray, out: np.ndarray) -> None:
    """Short loops overlap better than one long one. One point in 6,000 is beyond the polynomial, and is solved for."""
    for i in range(len(out)):
        out[i] = -log_of(4 * shares[i] * (1 - shares[i]))
    beyond = 0
    for i in range(len(out)):
        is_beyond = out[i] > _CENTRAL_REACH
        beyond += is_beyond
        score = (2 * shares[i] - 1) * polynomial(_QUANTILE, 0.25 * out[i] - 1)
        out[i] = np.inf if is_beyond else score
    i = 0
    while beyond:
        if out[i] == np.inf:
            out[i] = _far_quantile(shares[i])
            beyond -= 1
        i += 1


@inlined
def _far_quantile(share: float) -> float:
    """Newton's method on log Φ(−x), from the first terms of its asymptotic series."""
    log_tail = math.log(max(min(share, 1 - share), _SMALLEST_TAIL))
    distance = math.sqrt(-2 * log_tail - math.log(-4 * math.pi * log_tail))
    for _ in range(3):
        tail = 0.5 * math.erfc(distance * math.sqrt(0.5))
        distance += (math.log(tail) - log_tail) * tail * math.sqrt(2 * math.pi) * math.exp(0.5 * distance * distance)
    return -distance if share < 0.5 else distance
