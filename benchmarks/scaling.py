"""Threads, memory and large networks.

Memory is the peak resident size of a whole command. The generated networks are BIF files whose nodes have
two or three states and up to three parents, anywhere before them; loading is timed with an empty cache.
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import empty_cache, fastest, peak_mib, present, sample
from benchmarks.rows import Comparison, Row, at_least, at_most
from qmcbench.model.library import load_network
from qmcbench.model.query import Query
from qmcbench.samplers.logic import Logic
from tests.generators import random_network
from tests.writers import write_bif


def rows() -> Iterator[Row]:
    for name in present(("alarm", "hailfinder", "cpcs179")):
        network = load_network(name)
        plan, size = Logic().plan(Query(network), "count", 0), 2**31 // len(network.nodes)
        rounds = [
            fastest({jobs: partial(sample, plan, "sobol", size, jobs=jobs) for jobs in (1, 2)}, 1) for _ in range(9)
        ]
        middle = sorted(rounds, key=lambda seconds: seconds[1] / seconds[2])[len(rounds) // 2]
        what = f"{name} on two threads, the median of 9 rounds"
        yield Comparison(what, "s", middle[2], "one thread", middle[1], at_least(1.7))
    for command in (
        "infer alarm --sampler logic --sequence sobol",
        "infer alarm --sampler logic --sequence lhs",
        "integrate example-3 --sampler vegas",
    ):
        _, small, large = (peak_mib(*command.split(), "-n", 2**power) for power in (20, 20, 26))
        yield Comparison(f"`{command}` at N = 2^26", "MiB", large, "N = 2^20", small, at_most(1.1))
    yield from _large_networks()


def _large_networks() -> Iterator[Row]:
    loads, samplings = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        for nodes in (1_000, 10_000):
            path = Path(folder) / f"{nodes}.bif"
            path.write_text(write_bif(random_network(0, nodes)))
            loads[nodes] = partial(_load_uncached, path)
            samplings[nodes] = partial(_plan_and_sample, Query(_load_uncached(path)))
        for what, calls in {"Loading": loads, "Set-up and 65,536 Sobol samples": samplings}.items():
            small, large = (seconds / nodes * 1e6 for nodes, seconds in fastest(calls, rounds=2).items())
            yield Comparison(f"{what}, at 10,000 nodes", "µs a node", large, "1,000 nodes", small, at_most(2))


def _load_uncached(path: Path) -> object:
    with empty_cache():
        return load_network(path)


def _plan_and_sample(query: Query) -> None:
    sample(Logic().plan(query, "count", 0), "sobol", 2**16)
