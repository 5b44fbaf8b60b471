"""Gradients

The time for the log weight and its whole gradient, in times that for the log weight alone. Each runs on 256 points, on
one thread, and the best of 15 turns counts. The models are 42 posteriors from posteriordb and from the examples of the
BUGS manuals. They are not part of qmcbench, and this section is measured only where `QMCBENCH_OUTSIDE` names their
folder.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import qmcbench
from benchmarks.harness import fastest
from benchmarks.outside import problems_of
from benchmarks.rows import Figure, Row, at_most
from qmcbench.equations.derivatives import gradient
from qmcbench.equations.program import Program, keeping
from qmcbench.model.query import Query
from qmcbench.samplers.hybrid.lowering import lower

POINTS, TURNS = 256, 15


def _cost(problem: dict[str, Any]) -> float:
    network = qmcbench.load_network(problem["network"])
    findings = {network.index[name]: value for name, value in problem["evidence"].items()}
    lowered = lower(Query(network, findings), [], is_fitted=True)
    inputs, log_weight = lowered.inputs, lowered.log_weight
    programs = {
        "value": Program(inputs, log_weight, [], []),
        "gradient": Program(inputs, log_weight, [], keeping(gradient(log_weight, inputs)), eager=True),
    }
    scores = np.random.default_rng(0).normal(size=(len(inputs), POINTS))
    seconds = fastest({name: partial(program.evaluate, scores) for name, program in programs.items()}, TURNS)
    return seconds["gradient"] / seconds["value"]


def rows() -> Iterator[Row]:
    if costs := {problem["name"]: _cost(problem) for problem in problems_of("posterior")}:
        dearest = max(costs, key=costs.__getitem__)
        yield Figure("The median cost of a gradient", float(np.median(list(costs.values()))), "evaluations")
        yield Figure("The largest", costs[dearest], "evaluations", at_most(4), f"It is that of `{dearest}`.")
