"""Posteriors with several modes, and what even samples gain

The coupled networks have two layers of 12 to 20 coins, and a finding on each pair across the layers, at strengths from
0.3 to 3. The runs take the default N. A gain is the ratio of root mean square errors.
"""

from collections.abc import Iterator
from itertools import product
from unittest.mock import patch

import numpy as np

import qmcbench
from benchmarks.harness import Row, judged, present
from qmcbench.elimination.exact import solve_exactly
from qmcbench.model.query import Query
from qmcbench.model.random_evidence import random_evidence
from qmcbench.samplers.tempering.cooling import Cooling
from qmcbench.samplers.tempering.kernel import Chains
from tests.generators import coupled
from tests.oracles import is_confident_miss

STRENGTHS = (0.3, 0.5, 0.7, 1.0, 1.5, 3.0)
WIDTHS = (12, 16, 18, 19, 19, 20, 20, 20, 20, 20)


def rows() -> Iterator[Row]:
    answers = {"no method": [], "population": [], "gibbs": []}
    for seed, (strength, width) in enumerate(product(STRENGTHS, WIDTHS)):
        query, truth = coupled(seed, strength, width)
        for name, results in answers.items():
            answer = _ask(query, sampler=None if name == "no method" else name)
            results.append((answer.trusted, is_confident_miss(answer, truth)))
    for name, results in answers.items():
        trusted, misses = np.sum(results, axis=0)
        what = f"{len(results)} coupled networks, --no-exact, {name} named"
        yield judged(f"{what}: trusted", "", "", trusted, 40 if name == "no method" else None)
        yield judged(f"{what}: confident misses", "", "", misses, 0, most=True)
    yield from _evenness_rows()
    yield from _equal_time_rows()


def _ask(query: Query, **options: object) -> qmcbench.Inference:
    return qmcbench.infer(query.network, query.named_evidence(), exact=False, jobs=1, **options)


def _error(query: Query, truth: np.ndarray, seeds: int, **options: object) -> float:
    tables = [_ask(query, seed=seed, **options).table for seed in range(seeds)]
    return float(np.sqrt(np.nanmean([(table["probability"] - truth) ** 2 for table in tables])))


def _resample_independently(cooling: Cooling, running_totals: np.ndarray) -> None:
    parents = running_totals.searchsorted(cooling._generator.random(len(running_totals)) * running_totals[-1])
    cooling._chains = Chains(cooling._chains.states.take(parents, axis=1), cooling._chains.heights[parents])
    cooling._founders = cooling._founders[parents]


def _evenness_rows() -> Iterator[Row]:
    query, truth = coupled(0, 0.7, 10)
    even = _error(query, truth, 60, sampler="tempering", n=2**15)
    with patch.object(Cooling, "_resample", _resample_independently):
        independent = _error(query, truth, 60, sampler="tempering", n=2**15)
    what = "tempering on a coupled network: the gain of evenly spaced resampling"
    yield judged(what, f"{even:.1e}", f"independent {independent:.1e}", independent / even, None)
    query = random_evidence(qmcbench.load_network("andes"), 10, states="sampled")
    truth = solve_exactly(query).marginals
    even, independent = (_error(query, truth, 5, sampler="posterior", sequence=name) for name in (None, "random"))
    what = "posterior on ANDES with 10 findings: the gain of scrambled Sobol points"
    yield judged(what, f"{even:.1e}", f"random {independent:.1e}", independent / even, None)


def _equal_time_rows() -> Iterator[Row]:
    for name in present(("alarm", "hailfinder", "hepar2", "pathfinder", "andes", "munin1", "link", "cpcs179")):
        query = Query(qmcbench.load_network(name))
        truth = solve_exactly(query).marginals
        plain = _error(query, truth, 3, sampler="logic", seconds=1)
        for sampler in (None, "population") if name == "link" else (None,):
            ours = _error(query, truth, 3, sampler=sampler, seconds=1)
            what = f"{name}, 1 s: the gain of {sampler or 'the default'} over logic with scrambled Sobol points"
            yield judged(what, f"{ours:.1e}", f"{plain:.1e}", plain / ours, None if sampler else 1)
