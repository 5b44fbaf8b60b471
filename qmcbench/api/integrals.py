"""One integral, with its error bar."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from qmcbench.core.errors import InputError, located
from qmcbench.core.numbers import sample_size, seed_number
from qmcbench.core.options import option_fields
from qmcbench.core.registry import Entry, with_options
from qmcbench.core.threads import thread_count
from qmcbench.estimation import integrals
from qmcbench.estimation.integrals import Integral
from qmcbench.estimation.stopping import Stop
from qmcbench.integrals.functions.base import INTEGRANDS, Integrand
from qmcbench.integrals.functions.plugin import from_function
from qmcbench.integrals.samplers.base import INTEGRATORS
from qmcbench.sequences.base import SEQUENCES

Function = Callable[[np.ndarray], ArrayLike]
"""It takes one point a row, and returns one value for each row."""
Bounds = Sequence[float] | Sequence[Sequence[float]] | np.ndarray
"""One pair (low, high) for all coordinates, or one pair for each."""


def integrate(
    integrand: Entry | Function,
    dimension: int | None = None,
    *,
    bounds: Bounds | None = None,
    sampler: Entry | None = None,
    sequence: Entry | None = None,
    n: int | str | None = None,
    tolerance: float | None = None,
    relative: bool = False,
    seed: int = 0,
    jobs: int | None = 1,
) -> Integral:
    """Integrate a built-in, `file.py:function`, or a function of an (n, d) array, with a 95 % half-width.

    It stops after `n` evaluations, or at a half-width of `tolerance`: a share of the value, if `relative`.
    With more `jobs`, the function is called from several threads.
    """
    stop = Stop(None if n is None else sample_size(n), tolerance)
    integrator = INTEGRATORS.create(sampler or "mean")
    points_from = SEQUENCES.create(sequence or integrator.component.default_sequence)
    function = _integrand(integrand, dimension, bounds)
    return integrals.integrate(function, integrator, points_from, stop, relative, seed_number(seed), thread_count(jobs))


def _integrand(source: Entry | Function, dimension: int | None, bounds: Bounds | None) -> Integrand:
    options = {key: value for key, value in (("dimension", dimension), ("bounds", bounds)) if value is not None}
    if callable(source):
        return from_function(source, options)
    name = source if isinstance(source, str) else str(source.get("name"))
    built_in = INTEGRANDS.built_in().get(name.lower())
    if built_in and "dimension" not in option_fields(built_in):
        options.pop("dimension", None)
    integrand = INTEGRANDS.create(with_options(source, options)).component
    with located(name):
        if dimension not in (None, len(integrand.box)):
            raise InputError(f"has {len(integrand.box)} dimensions, not {dimension}. Leave the dimension out.")
    return integrand
