"""A user's sampler of an integral: `function(f, points)` returns values whose mean is the integral of f."""

from dataclasses import dataclass

import numpy as np

from qmcbench.core.errors import InputError
from qmcbench.core.options import plain_options
from qmcbench.core.usercode import UserCode
from qmcbench.integrals.functions.base import Integrand
from qmcbench.integrals.samplers.base import INTEGRATORS, Integrator, Rule


@dataclass(frozen=True)
class UserIntegrator(Integrator):
    code: UserCode
    options: dict[str, object]

    def rule(self, integrand: Integrand, total: int, runs: int, seed: int) -> Rule:
        function = self.code.load()

        def at_rows(x: np.ndarray) -> np.ndarray:
            return integrand.on_cube(x.T.copy())

        def values(points: np.ndarray, start: int) -> np.ndarray:
            with self.code.blamed():
                returned = np.asarray(function(at_rows, points.T, **self.options), float)
            if returned.shape != points.shape[1:] or not np.isfinite(returned).all():
                raise InputError(f"{self.code} must return one finite value for each point.")
            return returned

        return Rule(values, total // runs)


@INTEGRATORS.adapter
def _adapt(code: UserCode, options: dict[str, object]) -> Integrator:
    return UserIntegrator(code, plain_options(options))
