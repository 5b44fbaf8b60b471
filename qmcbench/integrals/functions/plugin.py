"""A user's integrand: a function that takes an (n, d) array and returns n values."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qmcbench.core.errors import InputError
from qmcbench.core.options import build, loaded_field
from qmcbench.core.usercode import UserCode
from qmcbench.integrals.functions.base import INTEGRANDS, BoxedIntegrand, Integrand


@dataclass(frozen=True, kw_only=True)
class UserIntegrand(BoxedIntegrand):
    function: UserCode | Callable[[np.ndarray], ArrayLike] = loaded_field()  # noqa: RUF009

    def __call__(self, x: np.ndarray) -> np.ndarray:
        # A copy, so that the function can neither change our points nor be surprised by their layout.
        if isinstance(self.function, UserCode):
            function = self.function.load()
            with self.function.blamed():
                values = np.asarray(function(x.copy(order="F")))
        else:
            values = np.asarray(self.function(x.copy(order="F")))
        if values.dtype.kind not in "biuf":
            raise InputError(f"the integrand returned values of type {values.dtype}, not real numbers.")
        return values.astype(float, copy=False)


@INTEGRANDS.adapter
def from_function(function: UserCode | Callable[[np.ndarray], ArrayLike], options: dict[str, object]) -> Integrand:
    return dataclasses.replace(build(UserIntegrand, options), function=function)
