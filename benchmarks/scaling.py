"""Threads, memory and large networks.

Memory is the peak resident size of a whole command. The generated networks are BIF files whose nodes have
two or three states and up to three parents, anywhere before them; loading is timed with an empty cache.
"""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

from benchmarks.harness import Row, fastest, judged, peak_mib, present, sample
from qmcbench.model.library import load_network
from qmcbench.model.query import Query
from qmcbench.samplers.logic import Logic
from tests.generators import random_network
from tests.writers import write_bif


def rows() -> Iterator[Row]:
    for name in present(("alarm", "hailfinder", "cpcs179")):
        network = load_network(name)
        plan, size = Logic().plan(Query(network), "count", 0), 2**29 // len(network.nodes)
        rounds = [
            fastest({jobs: partial(sample, plan, "sobol", size, jobs=jobs) for jobs in (1, 2)}, 1) for _ in range(9)
        ]
        middle = sorted(rounds, key=lambda seconds: seconds[1] / seconds[2])[len(rounds) // 2]
        shown = f"{middle[2]:.2f} s", f"one thread {middle[1]:.2f} s"
        yield judged(f"{name}: two threads, the median of 9 rounds", *shown, middle[1] / middle[2], 1.7)
    for command in (
        "infer alarm --sampler logic --sequence sobol",
        "infer alarm --sampler logic --sequence lhs",
        "integrate example-3 --sampler vegas",
    ):
        _, small, large = (peak_mib(*command.split(), "-n", 2**power) for power in (20, 20, 26))
        yield judged(
            f"Memory of '{command}' at N = 2^26",
            f"{large:.0f} MiB",
            f"at 2^20, {small:.0f} MiB",
            large / small,
            1.1,
            most=True,
        )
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
            yield judged(
                f"{what}, a node, at 10,000 nodes",
                f"{large:.0f} µs",
                f"at 1,000, {small:.0f} µs",
                large / small,
                2,
                most=True,
            )


def _load_uncached(path: Path) -> object:
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, QMCBENCH_CACHE=cache):
        return load_network(path)


def _plan_and_sample(query: Query) -> None:
    sample(Logic().plan(query, "count", 0), "sobol", 2**16)
