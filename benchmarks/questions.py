"""Samples and many cases.

All on ALARM and one thread, as whole public calls on a loaded network, each ending in a data frame or an array.
A case is a random sample with each node hidden at a chance of one half, so hardly any two are equal. pgmpy takes no
gaps, and builds the joint table of all hidden nodes. So against it, the same three nodes are hidden in every case.
pgmpy is timed on a tenth of the work. pyAgrum only draws its rows, because its `to_pandas` takes far longer than that.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyagrum

import qmcbench
from benchmarks.harness import fastest, peak_mib, seconds_of
from benchmarks.rows import Comparison, Figure, Row, at_least, at_most
from tests.oracles import to_pgmpy, to_pyagrum

ROWS = 1_000_000
CASES = 10_000
HIDDEN_SHARE = 0.5
HIDDEN_FOR_PGMPY = 3
PGMPY_SHARE = 10


def rows() -> Iterator[Row]:
    network = qmcbench.load_network("alarm")
    yield from _samples(network)
    yield from _cases(network)
    small, large = (peak_mib("sample", "alarm", "-n", 2**power) for power in (19, 23))
    yield Figure(
        "The memory of `qmcbench sample` for 2^23 rows, over that for 2^19", large / small, target=at_most(1.1)
    )


def _ratio(what: str, best: dict[str, float], peer: str, target: float) -> Row:
    return Comparison(what, "s", best["ours"], peer, best[peer], at_least(target))


def _scaled_up(call: Callable[[], object]) -> float:
    return PGMPY_SHARE * seconds_of(call)


def _samples(network: qmcbench.Network) -> Iterator[Row]:
    agrum, pgmpy = to_pyagrum(network), to_pgmpy(network)

    calls = {
        "ours": partial(qmcbench.sample, network, ROWS),
        "pyAgrum": lambda: pyagrum.BNDatabaseGenerator(agrum).drawSamples(ROWS),
    }
    best = fastest(calls, rounds=3)
    best["pgmpy"] = _scaled_up(partial(pgmpy.simulate, ROWS // PGMPY_SHARE, show_progress=False))
    yield _ratio("A million rows, against `simulate`", best, "pgmpy", 100)
    yield _ratio("A million rows, against `BNDatabaseGenerator`", best, "pyAgrum", 30)


def _cases(network: qmcbench.Network) -> Iterator[Row]:
    generator = np.random.default_rng(0)
    samples = qmcbench.sample(network, 10 * CASES, sequence="random").astype(object)
    many = samples.mask(generator.random(samples.shape) < HIDDEN_SHARE)
    with_gaps = many[:CASES]
    whole = samples[:CASES].drop(columns=generator.choice(network.nodes, HIDDEN_FOR_PGMPY, replace=False))

    def ours(cases: pd.DataFrame) -> np.ndarray:
        return qmcbench.exact_marginals(network, cases=cases, jobs=1).probabilities

    loop = partial(_agrum_loop, network, to_pyagrum(network), with_gaps)
    best = fastest({"ours": partial(ours, with_gaps), "pyAgrum": loop, "many": partial(ours, many)}, rounds=3)
    yield _ratio("10,000 cases, against a loop over `LazyPropagation`", best, "pyAgrum", 1)
    growth = best["many"] / best["ours"]

    best = fastest({"ours": partial(ours, whole)}, rounds=3)
    best["pgmpy"] = _scaled_up(partial(to_pgmpy(network).predict_probability, whole[: CASES // PGMPY_SHARE]))
    yield _ratio("10,000 cases, against `predict_probability`", best, "pgmpy", 50)
    yield Figure("The time for 100,000 cases, over that for 10,000", growth, target=at_most(11))


def _agrum_loop(network: qmcbench.Network, model: pyagrum.BayesNet, cases: pd.DataFrame) -> list[list[np.ndarray]]:
    """One engine serves all cases, so that it keeps its junction tree where it can."""
    engine = pyagrum.LazyPropagation(model)
    engine.setNumberOfThreads(1)
    answers = []
    for case in cases.to_dict("records"):
        findings = {network.index[node]: state for node, state in case.items() if isinstance(state, str)}
        engine.setEvidence({node: network.states[node].index(state) for node, state in findings.items()})
        engine.makeInference()
        answers.append([engine.posterior(node).toarray() for node in range(len(network.nodes)) if node not in findings])
    return answers
