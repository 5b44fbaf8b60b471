"""The time to an error of 1e-3, against the best sampler of pyAgrum and of pgmpy.

Ours is the default method, at the first N (doubling) where the mean error of 10 seeds is that low. Set-up is
its work before the first sample, on a loaded network. Each peer's sampler runs for about a second, without
its set-up, and is extrapolated at the rate 1/√N. The evidence is 10 findings from a forward sample.
"""

import math
import multiprocessing
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import pyagrum
from pgmpy.factors.discrete import State
from pgmpy.sampling import BayesianModelSampling

from benchmarks.harness import Row, fastest, judged, present, sample, seconds_of
from qmcbench.elimination.exact import solve_exactly
from qmcbench.estimation.choice import best_method
from qmcbench.estimation.stopping import Stop
from qmcbench.model.library import load_network
from qmcbench.model.query import Query
from qmcbench.model.random_evidence import random_evidence
from tests.oracles import to_pgmpy, to_pyagrum

TARGET, PEER_SECONDS, PEER_RUNS = 1e-3, 1.0, 3
ENGINES = (
    "MonteCarloSampling",
    "WeightedSampling",
    "ImportanceSampling",
    "GibbsSampling",
    "LoopyWeightedSampling",
    "LoopyImportanceSampling",
)


def rows() -> Iterator[Row]:
    for name in present(("alarm", "hailfinder", "cpcs179")):
        network = load_network(name)
        for query in (Query(network), random_evidence(network, 10, states="sampled")):
            truth, what = solve_exactly(query).marginals, f"{name}, {len(query.evidence)} findings"
            setup, sampling = _ours(query, truth)
            for peer, samplers in {"pyAgrum": _pyagrum(query, truth), "pgmpy": _pgmpy(query, truth)}.items():
                best = min(samplers, key=samplers.__getitem__)
                shown = f"{peer} {best} {samplers[best]:.3g} s, extrapolated"
                yield judged(f"{what}, sampling", f"{sampling * 1e3:.2g} ms", shown, samplers[best] / sampling, 1000)
                yield judged(
                    f"{what}, with set-up",
                    f"{(setup + sampling) * 1e3:.2g} ms",
                    "the same",
                    samplers[best] / (setup + sampling),
                    1000,
                )


def _error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return math.sqrt(((estimate - truth) ** 2).mean())


def _ours(query: Query, truth: np.ndarray) -> tuple[float, float]:
    method = best_method(query, None, Stop(), 0).method
    plan, size = method.plan(query, 0), 16
    while np.mean([_error(sample(plan, "random", size, seed).marginals, truth) for seed in range(10)]) > TARGET:
        size *= 2
    # A new query each time, so that nothing it caches is reused.
    calls = {
        "set-up": lambda: method.plan(Query(query.network, query.evidence), 0),
        "sampling": partial(sample, plan, "random", size),
    }
    return tuple(fastest(calls, rounds=30).values())


def _forward_samples_needed(truth: np.ndarray) -> float:
    return (truth * (1 - truth)).mean() / TARGET**2


def _pyagrum(query: Query, truth: np.ndarray) -> dict[str, float]:
    model, needed = to_pyagrum(query.network), {}
    if not query.evidence:
        seconds = fastest({0: lambda: pyagrum.BNDatabaseGenerator(model).drawSamples(10_000)}, 3)[0]
        needed["BNDatabaseGenerator"] = seconds / 10_000 * _forward_samples_needed(truth)
    for name in ENGINES:
        # In a process of its own, because an engine that rejects samples can overrun its time limit without end.
        with multiprocessing.get_context("fork").Pool(1) as pool, suppress(multiprocessing.TimeoutError):
            runs = pool.map_async(partial(_run_engine, name, query, truth), range(PEER_RUNS))
            needed[name] = float(np.mean(runs.get(3 * PEER_RUNS * PEER_SECONDS)))
    return needed


def _run_engine(name: str, query: Query, truth: np.ndarray, seed: int) -> float:
    pyagrum.initRandom(seed + 1)
    model = to_pyagrum(query.network)
    engine = getattr(pyagrum, name)(model)
    engine.setEvidence(dict(query.evidence))
    (
        engine.setEpsilon(1e-300),
        engine.setMinEpsilonRate(1e-300),
        engine.setMaxIter(10**9),
        engine.setMaxTime(PEER_SECONDS),
    )
    seconds = seconds_of(engine.makeInference)
    estimate = np.concatenate([engine.posterior(node).toarray() for node in query.free])
    return seconds * (_error(estimate, truth) / TARGET) ** 2


def _pgmpy(query: Query, truth: np.ndarray) -> dict[str, float]:
    network, sampler, size = query.network, BayesianModelSampling(to_pgmpy(query.network)), 20_000
    if not query.evidence:
        seconds = seconds_of(lambda: sampler.forward_sample(size, show_progress=False, n_jobs=1))
        return {"forward_sample": seconds / size * _forward_samples_needed(truth)}
    findings, needed = [State(*finding) for finding in query.named_evidence().items()], []
    for seed in range(PEER_RUNS):
        began = time.perf_counter()
        drawn = sampler.likelihood_weighted_sample(findings, size, seed=seed, show_progress=False, n_jobs=1)
        seconds, weights = time.perf_counter() - began, drawn["_weight"] / drawn["_weight"].sum()
        estimate = [
            weights[drawn[network.nodes[node]] == state].sum() for node in query.free for state in network.states[node]
        ]
        needed.append(seconds * (_error(np.array(estimate), truth) / TARGET) ** 2)
    return {"likelihood_weighted_sample": float(np.mean(needed))}
