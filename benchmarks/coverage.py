"""How often the 95 % intervals hold the truth, and answers where exact inference is hard.

Coverage is over 200 seeds. A rare state has a posterior above 0 and below 1e-3. On the hard networks the
findings come from a forward sample, and two seeds agree on a state if their intervals overlap.
"""

from collections.abc import Iterator

import numpy as np

import qmcbench
from benchmarks.harness import Row, judged, present
from qmcbench.elimination.exact import solve_exactly
from qmcbench.integrals.functions.base import INTEGRANDS
from qmcbench.model.library import load_network
from qmcbench.model.random_evidence import random_evidence

SEEDS = 200


def rows() -> Iterator[Row]:
    for name in present(("alarm", "hailfinder", "pathfinder", "cpcs179")):
        query = random_evidence(load_network(name), 10)
        truth = solve_exactly(query).marginals
        rare = (truth > 0) & (truth < 1e-3)
        for sampler in ("population", "epis-bn"):
            tables = [
                qmcbench.infer(query.network, query.named_evidence(), sampler=sampler, n=2**14, seed=seed).table
                for seed in range(SEEDS)
            ]
            covered = np.array(
                [abs(table["probability"] - truth) <= table.get("half_width", np.nan) for table in tables]
            )
            shown = f"{covered[:, rare].mean():.1%} on its {rare.sum()} rare states" if rare.any() else "no rare state"
            yield judged(
                f"{name}, 10 findings, {sampler}, N = 16,384: % covered",
                shown,
                "",
                100 * covered[:, truth >= 1e-3].mean(),
                90,
            )
    names = [name for name in INTEGRANDS.built_in() if name.startswith(("example", "genz"))]
    for sampler in ("mean", "vegas"):
        shares = {name: np.mean([_covers(name, sampler, seed) for seed in range(SEEDS)]) for name in names}
        worst = min(shares, key=shares.__getitem__)
        shown = f"the worst is {worst}; the mean is {np.mean(list(shares.values())):.1%}"
        yield judged(
            f"The examples and Genz's families, {sampler}, N = 65,536: % covered", shown, "", 100 * shares[worst], 90
        )
    for name in present(hard := {"munin1": 20, "link": 60, "cpcs422b": 100}):
        for case in range(2):
            yield _hard_case(name, hard[name], case)


def _covers(name: str, sampler: str, seed: int) -> bool:
    answer = qmcbench.integrate(name, sampler=sampler, n=2**16, seed=seed)
    return abs(answer.value - answer.reference) <= answer.half_width


def _hard_case(name: str, findings: int, case: int) -> Row:
    query = random_evidence(load_network(name), findings, states="sampled", seed=case)
    what = f"{name}, {findings} findings, case {case}, 10 seconds: the largest half-width"
    answers = [qmcbench.infer(query.network, query.named_evidence(), seconds=10, seed=seed) for seed in range(2)]
    if not all(answer.trusted for answer in answers):
        return Row(what, "says that it cannot answer", target="≤ 0.01", met=False)
    first, second = (answer.table for answer in answers)
    agree = abs(first["probability"] - second["probability"]) <= first["half_width"] + second["half_width"]
    widest = max(first["half_width"].max(), second["half_width"].max())
    return judged(what, f"two seeds agree on {agree.mean():.1%} of states", "", widest, 0.01, most=True)
