"""Sobol indices, against SciPy and SALib

Ours is the call that a user makes, with a tolerance of 1e-3 on every index. It must find its own N, and prove that with
error bars. The peers have no such rule, so they are told their N: it doubles until the largest true error of any index,
as a root mean square over 16 seeds, is at most 1e-3. The rows "told its N" give ours the same help. For the largest of
five inputs the error is 1e-2. All get the same NumPy function on the unit cube, on one thread, and every point that it
is called at counts as an evaluation. The peers run Saltelli's estimator on scrambled Sobol points, with no bootstrap
and no second-order indices. `make bench` installs SALib. Coverage is that of the 95 % intervals of the index that fares
worst, over 200 seeds. A withheld answer counts as a miss.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate
from types import SimpleNamespace

import numpy as np
from scipy.stats import sobol_indices

import qmcbench
from benchmarks.harness import fastest
from benchmarks.rows import Comparison, Figure, Row, at_least
from qmcbench.integrals.functions.standard import Borehole
from tests.estimation.sobol_problems import G_FUNCTION, ISHIGAMI, Problem, half_widths_of, indices_of

SEEDS, COVERAGE_SEEDS = 16, 200
_AS_IT_IS = SimpleNamespace(ppf=lambda shares: shares)

Tool = Callable[[Problem, int, int], np.ndarray]


def _ours(problem: Problem, size: int, seed: int) -> np.ndarray:
    return indices_of(qmcbench.sensitivity(problem.function, dimension=problem.dimension, n=size, seed=seed))


def _scipy(problem: Problem, size: int, seed: int) -> np.ndarray:
    draws = [_AS_IT_IS] * problem.dimension
    answer = sobol_indices(func=lambda x: problem.function(x.T), n=size, dists=draws, rng=seed)
    return np.concatenate([answer.first_order, answer.total_order])


def _salib(problem: Problem, size: int, seed: int) -> np.ndarray:
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    count = problem.dimension
    inputs = {"num_vars": count, "names": list(map(str, range(count))), "bounds": [[0, 1]] * count}
    values = problem.function(sample(inputs, size, calc_second_order=False, seed=seed))
    answer = analyze(inputs, values, calc_second_order=False, num_resamples=1)  # the fewest that it takes
    return np.concatenate([answer["S1"], answer["ST"]])


def _by_scipy(name: str, function: Callable[[np.ndarray], np.ndarray], dimension: int) -> Problem:
    """With no closed form, one long run of a peer is the reference."""
    problem = Problem(name, function, dimension, np.empty(0))
    return problem._replace(indices=_scipy(problem, 2**19, SEEDS))


def _size_for(tool: Tool, problem: Problem, error: float) -> int:
    """A size is given up as soon as its seeds so far rule it out. A withheld answer does."""
    size = 256
    while True:
        squares = accumulate(np.abs(tool(problem, size, seed) - problem.indices).max() ** 2 for seed in range(SEEDS))
        if all(total <= SEEDS * error**2 for total in squares):
            return size
        size *= 2


def _coverage(problem: Problem, **source: object) -> float:
    answers = [qmcbench.sensitivity(**source, seed=seed) for seed in range(COVERAGE_SEEDS)]
    covered = [np.abs(indices_of(answer) - problem.indices) <= half_widths_of(answer) for answer in answers]
    return 100 * np.mean(covered, axis=0).min()


def _to_a_tolerance(problem: Problem, error: float) -> None:
    qmcbench.sensitivity(problem.function, dimension=problem.dimension, tolerance=error)


def _costs(call: Callable[[Problem], object], problem: Problem) -> dict[str, float]:
    points = []

    def counted(x: np.ndarray) -> np.ndarray:
        points.append(len(x))
        return problem.function(x)

    call(problem._replace(function=counted))
    # Each is timed in a spell of its own, since a call of a millisecond would find its caches emptied by a peer.
    return {"ms": 1000 * fastest({call: partial(call, problem)}, rounds=25)[call], "evaluations": sum(points)}


def _comparisons(problem: Problem, error: float) -> Iterator[Comparison]:
    asked = _costs(partial(_to_a_tolerance, error=error), problem)
    told, scipy, salib = (
        _costs(partial(tool, size=_size_for(tool, problem, error), seed=0), problem) for tool in (_ours, _scipy, _salib)
    )
    for unit in asked:
        yield Comparison(f"{problem.name}, to its tolerance", unit, asked[unit], "SciPy", scipy[unit])
        yield Comparison(f"{problem.name}, to its tolerance", unit, asked[unit], "SALib", salib[unit])
        yield Comparison(f"{problem.name}, told its N", unit, told[unit], "SciPy", scipy[unit])


def rows() -> Iterator[Row]:
    errors = [
        (ISHIGAMI, 1e-3),
        (G_FUNCTION, 1e-3),
        (_by_scipy("Borehole", Borehole(), 8), 1e-3),
        (_by_scipy("Largest of five", lambda x: x.max(axis=1), 5), 1e-2),
    ]
    comparisons = [row for problem, error in errors for row in _comparisons(problem, error)]
    yield from sorted(comparisons, key=lambda row: row.unit != "ms")
    for problem in (ISHIGAMI, G_FUNCTION):
        for label, stop in (("N = 4,096", {"n": 4096}), ("a tolerance of 1e-3", {"tolerance": 1e-3})):
            coverage = _coverage(problem, source=problem.function, dimension=problem.dimension, **stop)
            yield Figure(f"Coverage on {problem.name}, at {label}", coverage, "%", at_least(93))
