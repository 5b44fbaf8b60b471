"""One integral, with its error bar."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from qmcbench.core.errors import InputError, located
from qmcbench.core.numbers import sample_size, seed_number
from qmcbench.core.options import option_fields
from qmcbench.core.registry import Entry, with_options
from qmcbench.core.threads import thread_count
from qmcbench.estimation.answers.integral import Integral
from qmcbench.estimation.integrals.integrate import estimate_integral
from qmcbench.estimation.integrals.runs import Integration, estimator_named
from qmcbench.estimation.sequential import Stop, stopwatch
from qmcbench.integrals.functions.base import INTEGRANDS, Integrand
from qmcbench.integrals.functions.plugin import from_function
from qmcbench.integrals.samplers.base import INTEGRATORS
from qmcbench.sequences.base import SEQUENCES

Function = Callable[[np.ndarray], ArrayLike]
"""It takes one point a row, and returns one value for each row."""
Bounds = Sequence[float] | Sequence[Sequence[float]] | np.ndarray
"""One pair (low, high) for all coordinates, or one pair for each."""

_RIVAL = {"name": "vegas", "bins": 128, "label": "vegas"}
"""What competes with `mean`. Its usual 32 bins cannot close in on a narrow peak. Small rounds use fewer anyway."""


def integrate(
    integrand: Entry | Function,
    dimension: int | None = None,
    *,
    bounds: Bounds | None = None,
    sampler: Entry | None = None,
    sequence: Entry | None = None,
    estimator: str = "mean",
    n: int | str | None = None,
    tolerance: float | None = None,
    relative: bool = False,
    seconds: float | None = None,
    seed: int = 0,
    jobs: int | None = 1,
) -> Integral:
    """Integrate a function over a box, with a 95 % error bar.

    The error bar is a half-width: the 95 % interval runs from the value minus the half-width to the value plus it.
    The work stops at the first of `n`, `tolerance` and `seconds` that is reached. With none, `n` is 262,144.

    Parameters
    ----------
    integrand : callable, str or mapping
        A function that takes an array of shape (n, d), with one point a row, and returns n values. It may also be
        ``"file.py:function"``, which runs that file, a built-in name from ``qmcbench list``, or a mapping with a
        name and options.
    dimension : int, optional
        The number of coordinates, d. Your own function needs it, unless `bounds` has a pair for each coordinate.
    bounds : pair of float, or sequence of pairs, optional
        The low and the high end, once for all coordinates or once for each. An end may be infinite. The default is
        the unit cube, or a built-in integrand's own box.
    sampler : str or mapping, optional
        How the points are used. ``"mean"`` averages the function over them. ``"vegas"`` first learns
        a map of each coordinate, and ``"adaptive"`` first splits the box into cells. A mapping gives a name and
        options, and ``"file.py:function"`` names your own. The default is the better of ``"mean"`` and ``"vegas"``
        toward a tolerance or a time, and otherwise ``"mean"``.
    sequence : str or mapping, optional
        The source of the points, given in the same ways as `sampler`. The default is ``"scrambled-sobol"``, or
        ``"random"`` for the sampler ``"adaptive"``.
    estimator : {"mean", "median"}, default "mean"
        How the independent runs become one value. The median is closer on a smooth function of few coordinates, with
        ``"scrambled-sobol"``. It is biased at a step, a pole or a peak, and its error bar is never the narrower one.
    n : int or str, optional
        The most evaluations of the function, counting those spent on learning and on earlier rounds. Text such as
        ``"100,000"`` is read as a number.
    tolerance : float, optional
        Stop when the half-width is at most this, the answer is trusted, and a second round confirms it.
    relative : bool, default False
        Whether `tolerance` is a share of the absolute value of the integral.
    seconds : float, optional
        Stop after this time, learning included.
    seed : int, default 0
        The seed of all random choices. The same seed gives the same answer, unless `seconds` is given.
    jobs : int or None, default 1
        The number of threads that call the function, which must then be safe to call from several at once. None
        means one for each core.

    Returns
    -------
    Integral
        The value, its half-width, whether it is trusted, the evaluations spent, and why the work stopped.

    Raises
    ------
    InputError
        If a name, an option or the bounds are wrong, if the function does not return one finite real value for each
        point, or if `tolerance` or the median is asked of a sequence that is not randomised and so has one run.

    Notes
    -----
    The function gets many points at once. Its first coordinate is ``x[:, 0]``, not ``x[0]``, and a sum over the
    coordinates needs ``axis=1``.

    An answer that is not trusted, or a tolerance that was not reached, raises nothing: read ``trusted`` and
    ``warnings``. No rule can see a narrow peak that every point misses, if the rest of the integrand looks sound.

    Examples
    --------
    >>> import numpy as np
    >>> import qmcbench
    >>> answer = qmcbench.integrate(lambda x: x[:, 0] * x[:, 1], dimension=2, tolerance=1e-3)
    >>> abs(answer.value - 1 / 4) < 0.01
    True

    The integral of exp(−x² − y²) over the whole plane is π.

    >>> def bump(x):
    ...     return np.exp(-(x**2).sum(axis=1))
    >>> answer = qmcbench.integrate(bump, dimension=2, bounds=(-np.inf, np.inf), n=16384)
    >>> abs(answer.value - np.pi) < 0.1
    True
    """
    stop = Stop(None if n is None else sample_size(n), tolerance, seconds)
    samplers = [INTEGRATORS.create(sampler or "mean")]
    if not sampler and stop.open_ended:
        samplers.append(INTEGRATORS.create(_RIVAL))
    points_from = SEQUENCES.create(sequence or samplers[0].component.default_sequence)
    estimator = estimator_named(estimator, points_from)
    function = make_integrand(integrand, dimension, bounds)
    integration = Integration(function, points_from, stop, relative, seed_number(seed), stopwatch(), estimator)
    return estimate_integral(integration, samplers, thread_count(jobs))


def make_integrand(source: Entry | Function, dimension: int | None, bounds: Bounds | None) -> Integrand:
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
