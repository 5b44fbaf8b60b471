"""The time to a relative error of 1e-4, against SciPy's `qmc_quad`, QMCPy and the `vegas` package.

N doubles until the mean error of five seeds is that low, on one thread. A peer that would need more than 2 s
a run is extrapolated at its fitted rate, by at most a factor of 10. Ours is `qmcbench.integrate` with
`sampler="vegas"`, which also pays for its error bar.
"""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import qmcpy
import vegas
from scipy.integrate import qmc_quad
from scipy.stats import qmc

import qmcbench
from benchmarks.harness import MOST_EXTRAPOLATION
from benchmarks.rows import Comparison, Row, at_least
from qmcbench.integrals.functions.base import INTEGRANDS, Integrand

TARGET, CAP_SECONDS, SEEDS = 1e-4, 2.0, 5


def _ours(name: str, integrand: Integrand, size: int, seed: int) -> float:
    return qmcbench.integrate(name, sampler="vegas", n=size, seed=seed).value


def _scipy(integrand: Integrand, size: int, seed: int) -> float:
    low, high = np.array(integrand.box).T
    engine = qmc.Sobol(len(low), rng=seed)
    return qmc_quad(lambda x: integrand(x.reshape(len(low), -1).T), low, high, n_points=size // 8, qrng=engine).integral


def _qmcpy(integrand: Integrand, size: int, seed: int) -> float:
    return integrand(qmcpy.DigitalNetB2(len(integrand.box), seed=seed, order="GRAY").gen_samples(size)).mean()


def _vegas(integrand: Integrand, size: int, seed: int) -> float:
    """Train on a quarter of the evaluations, and leave those out of the estimate, as its manual advises."""
    integrator = vegas.Integrator(integrand.box, ran_array_generator=np.random.default_rng(seed).random)
    function = vegas.lbatchintegrand(lambda x: integrand(np.asarray(x)))
    integrator(function, nitn=8, neval=size // 32)
    return integrator(function, nitn=3, neval=size // 4).mean


def _time_to_target(estimate: Callable[[Integrand, int, int], float], integrand: Integrand) -> tuple[float | None, str]:
    """Return the seconds, and how they were found."""
    history = []
    for power in range(12, 24):
        errors, times = [], []
        for seed in range(SEEDS):
            began = time.perf_counter()
            errors.append(abs(estimate(integrand, 2**power, seed) / integrand.true_value - 1))
            times.append(time.perf_counter() - began)
        error, seconds = np.mean(errors), min(times)
        history.append((power, math.log2(error)))
        if error <= TARGET:
            return seconds, ""
        if 2 * seconds > CAP_SECONDS:
            break
    rate = max(0.5, -np.polyfit(*np.array(history[-6:]).T, 1)[0])
    needed = seconds * (error / TARGET) ** (1 / rate)
    if needed > MOST_EXTRAPOLATION * seconds:
        return None, f": not reached in {seconds:.1f} s"
    return needed, ", extrapolated"


def rows() -> Iterator[Row]:
    for name in ("example-3", "example-4"):
        integrand = INTEGRANDS.create(name).component
        ours, _ = _time_to_target(partial(_ours, name), integrand)
        for peer, estimate in {"SciPy": _scipy, "QMCPy": _qmcpy, "vegas": _vegas}.items():
            theirs, remark = _time_to_target(estimate, integrand)
            yield Comparison(name, "s", ours, peer + remark, theirs, at_least(1))
