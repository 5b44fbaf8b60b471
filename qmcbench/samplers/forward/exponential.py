"""An exponential that compiles to vector instructions, which the library's does not."""

import numpy as np

from qmcbench.core.jit import inlined

_SMALLEST_POWER = -708.0
"""Below this, exp is no longer a normal double."""
_LOG2_E = 1.4426950408889634
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
"""ln 2 in two parts, so that a whole multiple of the first is exact (Cody and Waite, 1980)."""
_ROUNDER = 1.5 * 2.0**52
"""Adding this rounds a double to a whole number, and leaves that number in the low bits."""
_EXPONENT_BIAS, _FRACTION_BITS = 1023, 52


@inlined
def exp_of_nonpositive(power: float) -> float:
    """exp to within 4e-16, and 0 below −708. It is 2^twos × exp(rest), with a Taylor series for the small rest."""
    bounded = max(power, _SMALLEST_POWER)
    shifted = bounded * _LOG2_E + _ROUNDER
    twos = shifted - _ROUNDER
    rest = (bounded - twos * _LN2_HIGH) - twos * _LN2_LOW
    square = rest * rest
    even = 1 / 2 + square * (
        1 / 24 + square * (1 / 720 + square * (1 / 40320 + square * (1 / 3628800 + square * (1 / 479001600))))
    )
    odd = 1 + square * (
        1 / 6 + square * (1 / 120 + square * (1 / 5040 + square * (1 / 362880 + square * (1 / 39916800))))
    )
    scale = np.int64((np.float64(shifted).view(np.int64) + _EXPONENT_BIAS) << _FRACTION_BITS).view(np.float64)
    return (1 + rest * odd + square * even) * scale if power > _SMALLEST_POWER else 0.0
