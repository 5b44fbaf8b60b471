"""Integrals that invite a false stop, and what the caution costs on smooth ones

A false stop is a trusted answer, stopped by its tolerance, that is off by over three times the tolerance. Each seed
draws an integrand with a known value, and a tolerance. No sampler is named, and n is 2^19. The peaks on a background
are wide enough for a first round to meet their flanks. Evaluations are the sums over five seeds, against release 1.0.0.
"""

import json
import math
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

import qmcbench
from benchmarks.release import release_folder
from benchmarks.rows import Comparison, Figure, Row, at_most

SEEDS_A_KIND, MOST_EVALUATIONS, COST_SEEDS = 200, 2**19, 5
_SMOOTH = (
    "example-1",
    "example-2",
    "example-3",
    "example-4",
    "genz-oscillatory",
    "genz-product-peak",
    "genz-corner-peak",
    "genz-gaussian",
)
_TOLERANCES = dict.fromkeys(_SMOOTH, (1e-2, 1e-3, 1e-4)) | {
    "example-3": (1e-1, 1e-2, 1e-3),
    "example-4": (1e-1, 3e-2),
    "genz-oscillatory": (1e-1, 1e-2, 1e-3),
}
_COUNTER = """
import json, sys, qmcbench
print(json.dumps([qmcbench.integrate(**question).evaluations for question in json.load(sys.stdin)]))
"""


class Trial(NamedTuple):
    function: Callable[[np.ndarray], np.ndarray]
    dimension: int
    truth: float
    tolerance: float
    bounds: tuple[float, float] = (0, 1)


def _log_uniform(generator: np.random.Generator, low: float, high: float) -> float:
    return math.exp(generator.uniform(math.log(low), math.log(high)))


def _normal(x: np.ndarray, centre: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * (((x - centre) / width) ** 2).sum(axis=1)) / (width * math.sqrt(2 * math.pi)) ** len(centre)


def _mass_in_cube(centre: np.ndarray, width: float) -> float:
    return float(np.prod(ndtr((1 - centre) / width) - ndtr(-centre / width)))


def _edges(generator: np.random.Generator, count: int) -> np.ndarray:
    """Just off a multiple of 1/8, where the runs of a digital net agree most readily."""
    offsets = generator.choice([-1, 1], count) * _log_uniform(generator, 1e-6, 1e-1)
    return generator.integers(1, 8, count) / 8 + offsets


def indicator(generator: np.random.Generator) -> Trial:
    dimension = int(generator.integers(1, 9))
    edges = _edges(generator, int(generator.integers(1, min(dimension, 3) + 1)))
    tolerance = _log_uniform(generator, 3e-6, 1e-2)
    return Trial(lambda x: (x[:, : len(edges)] < edges).all(axis=1), dimension, edges.prod(), tolerance)


def step_on_a_slope(generator: np.random.Generator) -> Trial:
    dimension = int(generator.integers(1, 5))
    edge = _edges(generator, 1)[0]
    height = _log_uniform(generator, 0.03, 3)
    tolerance = _log_uniform(generator, 1e-6, 1e-3)
    truth = math.e - 1 + height * edge
    return Trial(lambda x: np.exp(x[:, -1]) + height * (x[:, 0] < edge), dimension, truth, tolerance)


def narrow_peak(generator: np.random.Generator) -> Trial:
    centre = generator.uniform(0.1, 0.9, generator.integers(1, 7))
    width = _log_uniform(generator, 3e-3, 1e-1)
    tolerance = _log_uniform(generator, 1e-3, 3e-2)
    return Trial(lambda x: _normal(x, centre, width), len(centre), _mass_in_cube(centre, width), tolerance)


def peak_on_a_background(generator: np.random.Generator) -> Trial:
    centre = generator.uniform(0.1, 0.9, generator.integers(1, 7))
    # A box of 6 standard deviations a side holds from 4 to 400 points of a first round.
    width = _log_uniform(generator, 1e-3, 1e-1) ** (1 / len(centre)) / 6
    tolerance = _log_uniform(generator, 1e-3, 3e-2)
    truth = 1.5 + _mass_in_cube(centre, width)
    return Trial(lambda x: 1 + x[:, 0] + _normal(x, centre, width), len(centre), truth, tolerance)


def far_off_mass(generator: np.random.Generator) -> Trial:
    dimension = int(generator.integers(1, 5))
    centre = generator.choice([-1, 1], dimension) * _log_uniform(generator, 2, 50)
    tolerance = _log_uniform(generator, 1e-3, 3e-2)
    return Trial(lambda x: _normal(x, centre, 1), dimension, 1, tolerance, (-math.inf, math.inf))


KINDS = (indicator, step_on_a_slope, narrow_peak, peak_on_a_background, far_off_mass)


class Verdict(NamedTuple):
    trusted: bool
    stopped: bool
    false_stop: bool


def verdict(kind: Callable[[np.random.Generator], Trial], seed: int) -> Verdict:
    trial = kind(np.random.default_rng([KINDS.index(kind), seed]))
    answer = qmcbench.integrate(
        trial.function, trial.dimension, bounds=trial.bounds, tolerance=trial.tolerance, n=MOST_EVALUATIONS, seed=seed
    )
    stopped = answer.trusted and answer.stopped_by == "tolerance"
    return Verdict(answer.trusted, stopped, stopped and abs(answer.value - trial.truth) > 3 * trial.tolerance)


def _false_stops(what: str, verdicts: list[Verdict]) -> Row:
    trusted, stopped, false_stops = np.sum(verdicts, axis=0)
    shares = f"{trusted / len(verdicts):.0%} were trusted, and {stopped / len(verdicts):.0%} stopped by tolerance."
    return Figure(f"False stops in {len(verdicts):,} integrals, {what}", false_stops, target=at_most(0), note=shares)


def _cost_rows() -> Iterator[Row]:
    cases = [(name, tolerance) for name in _SMOOTH for tolerance in _TOLERANCES[name]]
    questions = [
        {"integrand": name, "tolerance": tolerance, "relative": True, "seed": seed}
        for name, tolerance in cases
        for seed in range(COST_SEEDS)
    ]
    folder = release_folder()
    environment = os.environ | {"PYTHONPATH": str(folder)}
    printed = subprocess.check_output(
        [sys.executable, "-c", _COUNTER], input=json.dumps(questions), cwd=folder, env=environment, text=True
    )
    theirs = np.reshape(json.loads(printed), (-1, COST_SEEDS)).sum(axis=1)
    ours = np.reshape([qmcbench.integrate(**each).evaluations for each in questions], (-1, COST_SEEDS)).sum(axis=1)
    for name in _SMOOTH:
        own_cases = [index for index, (integrand, _) in enumerate(cases) if integrand == name]
        worst = max(own_cases, key=lambda index: ours[index] / theirs[index])
        what = f"{name}, at its costliest relative tolerance, {cases[worst][1]:g}"
        yield Comparison(what, "evaluations", ours[worst], "release 1.0.0", theirs[worst], at_most(2.5))


def rows() -> Iterator[Row]:
    everything = []
    for kind in KINDS:
        verdicts = [verdict(kind, seed) for seed in range(SEEDS_A_KIND)]
        everything += verdicts
        yield _false_stops(kind.__name__.replace("_", " "), verdicts)
    yield _false_stops("all kinds", everything)
    yield from _cost_rows()
