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

from benchmarks.harness import fastest, present, sample
from benchmarks.rows import Comparison, Figure, Row, at_least, at_most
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

    def row(what: str, cost: dict[str, float], ours: str, peer: str, target: float) -> Row:
        return Comparison(what, "ns", cost[ours], peer, cost[peer], at_least(target))

    packaged = {key: statistics.geometric_mean(costs[name][key] for name in PACKAGED) for key in costs["coma"]}
    yield row("Logic, Sobol: geometric mean of the packaged networks", packaged, "sobol", "pyAgrum", 300)
    yield row("Likelihood weighting, Sobol, up to 10 findings: the same", packaged, "weighted", "pyAgrum", 100)
    slowest = min(PACKAGED, key=lambda name: costs[name]["pyAgrum"] / costs[name]["sobol"])
    yield row(f"Logic, Sobol: the network with the lowest ratio, {slowest}", costs[slowest], "sobol", "pyAgrum", 150)
    detailed = [costs[name] for name in DETAILED if name in costs]
    means = {key: statistics.geometric_mean(cost[key] for cost in detailed) for key in detailed[0]}
    yield row("Logic, Sobol: geometric mean of ALARM, Hailfinder and CPCS", means, "sobol", "pgmpy", 300)
    by_cost = sorted(OTHER_SEQUENCES, key=means.__getitem__)
    for rank, sequence in {"fastest": by_cost[0], "slowest": by_cost[-1]}.items():
        what = f"The same, with the {rank} of {len(by_cost)} other sequences, {sequence}"
        yield row(what, means, sequence, "pyAgrum", 100)
    gigahertz = _clock_hertz() / 1e9
    yield Figure(
        f"A draw in the first row, at {gigahertz:.1f} GHz", packaged["sobol"] * gigahertz, "cycles", at_most(2.5)
    )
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
    what = f"Vector instructions found in the kernel, of {', '.join(instructions)}"
    yield Figure(what, sum(found), target=at_least(len(found)))
