"""The four examples of Todorov and Dimov. The tests derive each reference value anew."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qmcbench.integrals.functions.base import INTEGRANDS, OnUnitCube


@INTEGRANDS.register("example-1")
@dataclass(frozen=True)
class Example1(OnUnitCube):
    """x1 · x2² · exp(x1 x2) · sin x3 · cos x4, in 4 dimensions."""

    dimension = 4
    true_value = 0.108974863008734

    def __call__(self, x: np.ndarray) -> np.ndarray:
        product = x[:, 0] * x[:, 1]
        return product * x[:, 1] * np.exp(product) * np.sin(x[:, 2]) * np.cos(x[:, 3])


@INTEGRANDS.register("example-2")
@dataclass(frozen=True)
class Example2(OnUnitCube):
    """exp(1 − Σ sin²(π xi / 2) over i ≤ 3) · arcsin(sin 1 + Σ xj / 200), in 7 dimensions."""

    dimension = 7
    true_value = 0.7517292307916
    sine_power: ClassVar[int] = 2

    def __call__(self, x: np.ndarray) -> np.ndarray:
        sines = (np.sin(np.pi / 2 * x[:, :3]) ** self.sine_power).sum(axis=1)
        return np.exp(1 - sines) * np.arcsin(math.sin(1) + x.sum(axis=1) / 200)


@INTEGRANDS.register("example-2-printed")
@dataclass(frozen=True)
class Example2AsPrinted(Example2):
    """Example 2 with sin in place of sin², as the paper prints it. That does not give the paper's value."""

    true_value = 0.4810884366619
    sine_power = 1


@INTEGRANDS.register("example-3")
@dataclass(frozen=True)
class Example3(OnUnitCube):
    """4 x1 x3² exp(2 x1 x3) / (1 + x2 + x4)² · exp(x5 + ... + x10), in 10 dimensions."""

    dimension = 10
    true_value = 14.8084354987114

    def __call__(self, x: np.ndarray) -> np.ndarray:
        product = x[:, 0] * x[:, 2]
        exponent = 2 * product + x[:, 4:20].sum(axis=1)
        return 4 * product * x[:, 2] * np.exp(exponent) / (1 + x[:, 1] + x[:, 3]) ** 2


@INTEGRANDS.register("example-4")
@dataclass(frozen=True)
class Example4(Example3):
    """Example 3 with its exponent summed up to x20, times x21 ··· x30, in 30 dimensions."""

    dimension = 30
    true_value = 3.24454045910515

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return super().__call__(x) * x[:, 20:].prod(axis=1)
