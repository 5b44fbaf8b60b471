"""Sampled marginals with error bars, up to a number of samples, a tolerance or a time."""

import math
from collections.abc import Iterator

import numpy as np

from qmcbench.core.errors import InputError
from qmcbench.core.seeds import derive_seed
from qmcbench.core.shares import share_of
from qmcbench.elimination.look_ahead import refuse_impossible
from qmcbench.estimation.choice import Choice
from qmcbench.estimation.intervals import RUNS
from qmcbench.estimation.one_round import PiecesOfRun, RoundRunner
from qmcbench.estimation.pooling import pool, r_hat
from qmcbench.estimation.probability_tables import Inference, by_state
from qmcbench.estimation.round_sizes import RoundPlanner
from qmcbench.estimation.rounds import refine, stopwatch
from qmcbench.estimation.stopping import Stop
from qmcbench.model.query import Query
from qmcbench.samplers.base import Piece, RunsChains
from qmcbench.samplers.tally import Tally

_HIGHEST_R_HAT = 1.05
"""The usual bound for chains that have mixed, as in Stan's diagnostics."""


def infer(query: Query, choice: Choice, stop: Stop, nodes: list[int], seed: int, jobs: int) -> Inference:
    clock = stopwatch()
    method = choice.method
    sequence = method.sequence.component
    refuse_impossible(query)
    plan = choice.plan or method.plan(query, seed)
    run_count = RUNS
    if isinstance(plan, RunsChains):
        run_count, plan = plan.chains, plan.one_chain()
    if not sequence.randomised:
        run_count = 1
    if stop.tolerance and run_count == 1:
        raise InputError(
            "a tolerance needs error bars, and one fixed run has none. Use 'scrambled-sobol', or more chains."
        )
    if stop.n or not stop.open_ended:
        method.check_size(query, math.ceil(stop.most_samples / run_count))
    watched = np.concatenate([np.arange(query.length)[query.slots[node]] for node in nodes])

    def start_round(total: int) -> PiecesOfRun[Tally]:
        sharers = min(run_count, total)
        for size in {total // sharers, math.ceil(total / sharers)}:
            method.check_size(query, size)

        def pieces(number: int) -> Iterator[Piece]:
            size = share_of(total, sharers, number)
            return plan.start(sequence, size, derive_seed(seed, total, number))(0, size)

        return pieces

    def widest(runs: list[Tally]) -> float:
        half_widths = pool(plan, runs).half_widths
        return math.inf if half_widths is None else float(half_widths[watched].max())

    planner = RoundPlanner(stop, previews=sequence.extensible or sequence.randomised)
    outcome = refine(planner, RoundRunner(start_round, run_count, jobs, clock), widest)
    runs, stopped_by = outcome.runs, outcome.stopped_by
    tally, marginals, half_widths, distrust = pool(plan, runs)
    weighs, warnings = not isinstance(plan, RunsChains), list(plan.notes)
    agreement = None if weighs else r_hat(runs)
    if agreement and agreement > _HIGHEST_R_HAT:
        warnings.append(f"the chains disagree (R-hat is {agreement:.3g}), so they have not mixed.")
    if distrust:
        advice = (
            "Take more samples"
            if method.sampler.name == "population"
            else "Try the sampler 'population', or more samples"
        )
        warnings.append(f"the answer cannot be trusted: {distrust}. {advice}, and check that the evidence is possible.")
        marginals = np.full(query.length, np.nan)
    elif stop.tolerance and stopped_by != "tolerance" and widest(runs) > stop.tolerance:
        warnings.append(f"the tolerance was not reached: the largest half-width is {widest(runs):.2g}.")
    return Inference(
        marginals=by_state(query, marginals, nodes),
        log10_evidence=None if distrust or not weighs else tally.log_evidence / math.log(10),
        log10_z=None if distrust or not weighs else tally.log_evidence / math.log(10),
        evidence=query.named_evidence(),
        half_widths=None if half_widths is None else by_state(query, half_widths, nodes),
        samples=tally.samples,
        effective_samples=tally.effective_samples if weighs else None,
        r_hat=agreement,
        sampler=method.sampler.label,
        sequence=method.sequence.label,
        estimator=method.estimator,
        stopped_by=stopped_by,
        trusted=not distrust,
        warnings=tuple(warnings),
    )
