"""The standard problems of the literature, each on the unit cube. The tests derive each reference value anew.

Three are also packaged as networks of the same names. The integral of each is the mean of that network's last node.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Annotated

import numpy as np
from annotated_types import Interval

from qmcbench.integrals.functions.base import INTEGRANDS, OnUnitCube
from qmcbench.sequences.base import BELOW_ONE

_KEISTER_TERMS = 80
"""In 1,000 dimensions the last is below 1e-60."""

_G_COEFFICIENTS = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])

_BOREHOLE_LOWS = np.array([0.05, 100, 63_070, 990, 63.1, 700, 1120, 9855])
_BOREHOLE_HIGHS = np.array([0.15, 50_000, 115_600, 1110, 116, 820, 1680, 12_045])

_SPOT, _STRIKE, _RATE, _VOLATILITY = 100, 100, 0.05, 0.2
"""Of the Asian option, which runs for one year."""
_GRID_REACH = 10 * _VOLATILITY
"""Ten standard deviations of the year's log return, beyond which a double holds no mass."""
_GRID_STEPS_A_DEVIATION = 2
"""The trapezoid rule then errs by about exp(−4π²) on a product of two normal densities, which is below rounding."""


def _normals(x: np.ndarray) -> np.ndarray:
    """The clip keeps the origin, where a sequence that is not randomised starts, from going to infinity."""
    from scipy.special import ndtri

    return ndtri(np.clip(x, 1 - BELOW_ONE, BELOW_ONE))


@INTEGRANDS.register("keister")
@dataclass(frozen=True)
class Keister(OnUnitCube):
    """cos ‖t‖ · exp(−‖t‖²) over all space, mapped to the cube by the normal quantile (Keister, 1996)."""

    dimension: Annotated[int, Interval(ge=1, le=1000)] = 25

    @property
    def true_value(self) -> float:
        """The cosine's series, integrated term by term. The terms cancel, so they are summed as exact fractions."""
        term = total = Fraction(1)
        for k in range(_KEISTER_TERMS):
            term *= -Fraction(self.dimension + 2 * k, 2 * (2 * k + 1) * (2 * k + 2))
            total += term
        return math.pi ** (self.dimension / 2) * float(total)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return math.pi ** (self.dimension / 2) * np.cos(np.sqrt((_normals(x) ** 2).sum(axis=1) / 2))


@INTEGRANDS.register("ishigami")
@dataclass(frozen=True)
class Ishigami(OnUnitCube):
    """The mean of sin t1 + 7 sin² t2 + 0.1 t3⁴ sin t1, with each t from −π to π (Ishigami and Homma, 1990)."""

    dimension = 3
    true_value = 7 / 2

    def __call__(self, x: np.ndarray) -> np.ndarray:
        first, second, third = np.pi * (2 * x.T - 1)
        return np.sin(first) * (1 + 0.1 * np.square(third**2)) + 7 * np.sin(second) ** 2


@INTEGRANDS.register("sobol-g")
@dataclass(frozen=True)
class SobolG(OnUnitCube):
    """Π (|4 xj − 2| + aj) / (1 + aj), with a = 0, 1, 4.5, 9, 99, 99, 99, 99 (Saltelli and Sobol, 1995)."""

    dimension = len(_G_COEFFICIENTS)
    true_value = 1.0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return ((np.abs(4 * x - 2) + _G_COEFFICIENTS) / (1 + _G_COEFFICIENTS)).prod(axis=1)


@INTEGRANDS.register("borehole")
@dataclass(frozen=True)
class Borehole(OnUnitCube):
    """The mean flow of water through a borehole, over 8 uniform inputs (Harper and Gupta, 1983)."""

    dimension = len(_BOREHOLE_LOWS)
    true_value = 77.651316520525
    """By Gauss–Legendre quadrature. Rules of three orders agree to 1e-12."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        inputs = _BOREHOLE_LOWS + (_BOREHOLE_HIGHS - _BOREHOLE_LOWS) * x
        radius, influence, upper, upper_head, lower, lower_head, length, conductivity = inputs.T
        in_aquifers = np.log(influence / radius) * (1 / upper + 1 / lower)
        in_borehole = 2 * length / (radius**2 * conductivity)
        return 2 * np.pi * (upper_head - lower_head) / (in_aquifers + in_borehole)


@INTEGRANDS.register("asian-option")
@dataclass(frozen=True)
class AsianOption(OnUnitCube):
    """The price of a call on the mean of a share's prices at `dimension` even dates, under Black and Scholes's model.

    Coordinate j gives the return from date j − 1 to date j.
    """

    dimension: Annotated[int, Interval(ge=1, le=365)] = 12

    @property
    def _log_return(self) -> tuple[float, float]:
        """Its mean and its standard deviation, from one date to the next."""
        return (_RATE - _VOLATILITY**2 / 2) / self.dimension, _VOLATILITY / math.sqrt(self.dimension)

    @cached_property
    def true_value(self) -> float:
        """By Carverhill and Clewlow's recursion (1990), and Black and Scholes's formula for the first return."""
        from scipy.special import ndtr

        drift, deviation = self._log_return
        log_multiples, masses = self._later_prices()
        medians = _SPOT / self.dimension * np.exp(log_multiples + drift)
        margins = np.log(medians / _STRIKE) / deviation
        calls = medians * math.exp(deviation**2 / 2) * ndtr(margins + deviation) - _STRIKE * ndtr(margins)
        return math.exp(-_RATE) * float((masses * calls).sum())

    def _later_prices(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and masses of ln(1 + R2 (1 + R3 (...))): the sum of the prices over the first of them."""
        drift, deviation = self._log_return
        step = deviation / _GRID_STEPS_A_DEVIATION
        values, masses = np.zeros(1), np.ones(1)
        for dates in range(1, self.dimension):
            grid = math.log(dates) + step * np.arange(-_GRID_REACH // step, _GRID_REACH // step + 1)
            masses = (np.exp(-(((grid[:, None] - values - drift) / deviation) ** 2) / 2) * masses).sum(axis=1)
            masses /= masses.sum()
            values = np.logaddexp(0, grid)
        return values, masses

    def __call__(self, x: np.ndarray) -> np.ndarray:
        drift, deviation = self._log_return
        prices = _SPOT * np.exp((drift + deviation * _normals(x)).cumsum(axis=1))
        return math.exp(-_RATE) * np.maximum(prices.mean(axis=1) - _STRIKE, 0)
