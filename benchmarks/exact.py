"""Exact inference

One thread, and the whole public call on a loaded network, search included. pyAgrum's time is that of the faster of
`LazyPropagation` and `ShaferShenoyInference`, for all posteriors, with findings on half the leaves of each of bnlearn's
networks. It is stopped after 30 s or at 8 GiB, and such a network is left out of the ratios.
"""

import math
import multiprocessing
import resource
import statistics
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np
import pyagrum

import qmcbench
from benchmarks.harness import empty_cache, fastest, python, seconds_of
from benchmarks.instances import answer_file, competition_files, load_instance, reference_marginals
from benchmarks.rows import Figure, Row, at_least, at_most
from qmcbench.elimination.exact import Budget, ExactPlan
from qmcbench.model.query import Query
from qmcbench.model.random_evidence import random_evidence
from tests.generators import grid, network_of
from tests.oracles import to_pyagrum

PEER_SECONDS, PEER_BYTES = 30, 8 * 2**30
CAPPED = (("Grids_18", 0.15), ("DBN_11", 0.15), ("linkage_11", 0.5), ("linkage_11", 8))


def rows() -> Iterator[Row]:
    yield from _peer_rows()
    if competition_files():
        yield from _competition_rows()
        yield from _memory_rows()
    for name, findings in (("munin1", 20), ("link", 60)):
        network = qmcbench.load_network(name)
        cases = [random_evidence(network, findings, seed=seed) for seed in range(10)]
        slowest = max(seconds_of(partial(_solve, case)) for case in cases)
        yield Figure(f"The slowest of 10 random cases of {name} with {findings} findings", slowest, "s")
    yield _forecast_row()
    seconds = seconds_of(partial(ExactPlan, Query(_sparse_network(10_000)), Budget()))
    yield Figure("Planning for a sparse network of 10,000 nodes", seconds, "s", at_most(5))


def _solve(query: Query) -> qmcbench.Marginals:
    with empty_cache():
        return qmcbench.exact_marginals(query.network, query.named_evidence(), memory_gib=8, jobs=1)


def _competition_rows() -> Iterator[Row]:
    seconds, errors, solved, refused = {}, {}, [], []
    for name, path in competition_files().items():
        query = load_instance(path)
        began = time.perf_counter()
        try:
            answer = _solve(query)
        except qmcbench.InputError:
            answer = None
        spent = time.perf_counter() - began
        if not answer_file(path).exists():
            (solved if answer else refused).append(f"{name} {spent:.1f} s")
            continue
        seconds[name] = spent
        errors[name] = np.abs(answer.table["probability"] - reference_marginals(path, query)).max() if answer else 1
    if seconds:
        slowest, total = max(seconds, key=seconds.get), sum(seconds.values())
        what = f"The largest error on the {len(errors)} competition instances with answers"
        yield Figure(what, max(errors.values()), target=at_most(1e-5))
        yield Figure(f"The slowest of them, {slowest}", seconds[slowest], "s", at_most(20))
        yield Figure("All of them", total, "s", at_most(45))
    note = f"Solved: {', '.join(solved)}. Refused: {', '.join(refused)}."
    yield Figure("Other instances that are solved", len(solved), note=note)


def _memory_rows() -> Iterator[Row]:
    for name, cap in CAPPED:
        # VmHWM is the process's own peak, where rusage would start from its parent's.
        code = "import sys, qmcbench; qmcbench.exact_marginals(sys.argv[1], memory_gib=float(sys.argv[2]), jobs=2)"
        code += "; print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
        with empty_cache():
            peak = int(python("-c", code, name, cap)) / 2**20
        yield Figure(f"The peak memory on {name}, with two threads and a cap of {cap} GiB", peak, "GiB", at_most(cap))


def _forecast_row() -> Row:
    plans = [ExactPlan(Query(grid(0, side)), Budget(cap)) for side, cap in ((22, 4), (23, 4), (24, 4), (22, 0.4))]
    if "linkage_11" in (instances := competition_files()):
        plans += [ExactPlan(load_instance(instances[name]), Budget()) for name in ("linkage_11", "linkage_13", "BN_16")]
    ratios = [seconds_of(partial(plan.run, cached=False)) / plan.seconds_with_prior for plan in plans]
    what = f"The largest factor between time and forecast, on {len(plans)} long problems"
    return Figure(what, max(*ratios, 1 / min(ratios)), target=at_most(3))


def _peer_rows() -> Iterator[Row]:
    ratios, slow, unfinished = {}, [], []
    for path in sorted(Path(str(files("pgmpy"))).glob("utils/example_models/*.bif.gz")):
        network = qmcbench.load_network(path)
        query = random_evidence(network, sum(not children for children in network.children) // 2, states="sampled")
        theirs = min(map(partial(peer_seconds, query), ("LazyPropagation", "ShaferShenoyInference")))
        ours = _best_of(partial(qmcbench.exact_marginals, network, query.named_evidence(), jobs=1))
        if theirs == math.inf:
            unfinished.append(f"{network.name} {ours:.2f} s")
            continue
        ratios[network.name] = theirs / ours
        slow += [network.name] * (theirs > 0.1)
    mean, worst = statistics.geometric_mean(map(ratios.get, slow)), min(ratios, key=ratios.get)
    what = f"pyAgrum's time over ours, as the geometric mean of the {len(slow)} networks where it takes over 0.1 s"
    note = f"It did not finish these, which took us the times shown: {', '.join(unfinished)}." if unfinished else ""
    yield Figure(what, mean, target=at_least(5), note=note)
    yield Figure(
        f"The lowest such ratio of all {len(ratios)} networks, on {worst}", ratios[worst], target=at_least(0.5)
    )


def peer_seconds(query: Query, engine: str) -> float:
    with multiprocessing.get_context("fork").Pool(1) as pool, suppress(multiprocessing.TimeoutError):
        return pool.apply_async(_time_engine, (query, engine)).get(PEER_SECONDS)
    return math.inf


def _time_engine(query: Query, name: str) -> float:
    resource.setrlimit(resource.RLIMIT_DATA, (PEER_BYTES, PEER_BYTES))
    pyagrum.setNumberOfThreads(1)
    model = to_pyagrum(query.network)

    def solve() -> list[np.ndarray]:
        engine = getattr(pyagrum, name)(model)
        engine.setEvidence(dict(query.evidence))
        engine.makeInference()
        return [engine.posterior(node).toarray() for node in query.free]

    try:
        return _best_of(solve)
    except Exception:  # out of memory, by any of several names
        return math.inf


def _best_of(call: partial) -> float:
    """Repeat for about a second."""
    first = seconds_of(call)
    return min(first, fastest({0: call}, rounds=min(200, int(1 / first)))[0])


def _sparse_network(nodes: int) -> qmcbench.Network:
    """Each node has up to three parents among the twelve before it."""
    generator = np.random.default_rng(0)
    factors = []
    for node in range(nodes):
        parents = {max(0, node - back) for back in generator.integers(1, 13, 3).tolist()} - {node}
        factors.append(((*parents, node), generator.dirichlet([1, 1], [2] * len(parents))))
    return network_of(factors)
