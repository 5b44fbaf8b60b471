"""The forward kernel against pyAgrum's and pgmpy's samplers.

One thread each, best of seven interleaved rounds, in nanoseconds for one node of one sample. Ours makes its
points and counts the states. The peers only draw. `BNDatabaseGenerator` is pyAgrum's fastest sampler.
"""

import re
import statistics
from collections.abc import Iterator
from functools import partial

import numba
import pyagrum
from pgmpy.sampling import BayesianModelSampling

from benchmarks.harness import Row, fastest, judged, present, sample
from qmcbench.model.library import load_network
from qmcbench.model.query import Query
from qmcbench.model.random_evidence import random_evidence
from qmcbench.samplers.forward import kernel
from qmcbench.samplers.likelihood_weighting import LikelihoodWeighting
from qmcbench.samplers.logic import Logic
from tests.oracles import to_pgmpy, to_pyagrum

PACKAGED = ("coma", "asia", "alarm", "hailfinder", "andes", "hepar2", "pathfinder", "munin1", "link")
DETAILED = ("alarm", "hailfinder", "cpcs179")
OTHER_SEQUENCES = (
    "random",
    "halton",
    "faure",
    "scrambled-sobol",
    "scrambled-halton",
    "lhs",
    "cascaded-lhs",
    "korobov",
    "lattice",
)


def rows() -> Iterator[Row]:
    costs = {name: _costs(name) for name in present(dict.fromkeys(PACKAGED + DETAILED))}

    def row(what: str, cost: dict[str, float], ours: str, peer: str, target: float | None) -> Row:
        return judged(what, f"{cost[ours]:.2f} ns", f"{peer} {cost[peer]:.0f} ns", cost[peer] / cost[ours], target)

    means = {key: statistics.geometric_mean(costs[name][key] for name in PACKAGED) for key in costs["coma"]}
    yield row("Logic, Sobol: geometric mean of the packaged networks", means, "sobol", "pyAgrum", 300)
    yield row("Likelihood weighting, Sobol, up to 10 findings: the same", means, "weighted", "pyAgrum", 100)
    hertz = _clock_hertz()
    cycles = [f"{means[key] * hertz / 1e9:.1f}" for key in ("sobol", "weighted")]
    yield Row(f"Cycles a node draw in those two rows, at {hertz / 1e9:.1f} GHz", "", figure=" and ".join(cycles))
    slowest = min(PACKAGED, key=lambda name: costs[name]["pyAgrum"] / costs[name]["sobol"])
    yield row(f"Logic, Sobol: the network with the lowest ratio, {slowest}", costs[slowest], "sobol", "pyAgrum", 150)
    detailed = [costs[name] for name in DETAILED if name in costs]
    means = {key: statistics.geometric_mean(cost[key] for cost in detailed) for key in detailed[0]}
    yield row("Logic, Sobol: geometric mean of ALARM, Hailfinder and CPCS", means, "sobol", "pgmpy", 300)
    for sequence in OTHER_SEQUENCES:
        yield row(f"Logic, {sequence}: the same", means, sequence, "pyAgrum", 100)
    yield from _vector_rows()


def _costs(name: str) -> dict[str, float]:
    network = load_network(name)
    nodes, leaves = len(network.nodes), sum(not children for children in network.children)
    logic = Logic().plan(Query(network), "count", 0)
    weighted = LikelihoodWeighting().plan(random_evidence(network, min(10, leaves), states="sampled"), "count", 0)
    model = to_pyagrum(network)
    draws = {
        "sobol": (2**25, partial(sample, logic, "sobol")),
        "weighted": (2**25, partial(sample, weighted, "sobol")),
        "pyAgrum": (2**18, lambda size: pyagrum.BNDatabaseGenerator(model).drawSamples(size)),
    }
    if name in DETAILED:
        peer = BayesianModelSampling(to_pgmpy(network))
        draws["pgmpy"] = 2**20, lambda size: peer.forward_sample(size, show_progress=False, n_jobs=1)
        draws |= {sequence: (2**23, partial(sample, logic, sequence)) for sequence in OTHER_SEQUENCES}
    best = fastest({key: partial(call, count // nodes) for key, (count, call) in draws.items()})
    return {key: best[key] / (count // nodes * nodes) * 1e9 for key, (count, _) in draws.items()}


def _clock_hertz() -> float:
    """Time a chain of steps that each wait one cycle for a shift and one for an XOR."""

    @numba.njit
    def chain(value: int, steps: int) -> int:
        for _ in range(steps):
            value ^= value >> 7
            value ^= value << 13
        return value

    return 4 * 10**7 / fastest({0: partial(chain, 1, 10**7)}, 20)[0]


def _vector_rows() -> Iterator[Row]:
    """Compile the kernel anew, because numba keeps no assembly for what it loads from its cache."""
    plan = LikelihoodWeighting().plan(random_evidence(load_network("alarm"), 3), "count", 0)
    sample(plan, "sobol", 8)
    cached = kernel.sample_tiles.dispatcher
    fresh = numba.njit(cached.signatures[0], error_model="numpy", _nrt=False)(cached.py_func)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    instructions = (r"vpmullw", r"vpcmpgtd", r"vpermd", r"vpsrld", r"vpcmpeqb", r"vmulpd")
    found = [bool(re.search(rf"{instruction}\s.*%[xyz]mm", assembly)) for instruction in instructions]
    yield Row(
        f"Inner loops with their x86 vector instruction ({', '.join(instructions)})",
        f"{sum(found)} of {len(found)}",
        target="all",
        met=all(found),
    )
