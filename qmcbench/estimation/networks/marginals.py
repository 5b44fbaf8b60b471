"""The whole of a sampled `infer`: choose a method, sample, decide whether to trust the runs, and answer."""

import math

import numpy as np

from qmcbench.estimation.answers.marginals import Inference, answer_fields
from qmcbench.estimation.intervals import Pooled
from qmcbench.estimation.networks.choice import Choice, Wishes, best_method, named_method
from qmcbench.estimation.networks.cross_check import find_doubt
from qmcbench.estimation.networks.runs import Task, sample
from qmcbench.estimation.sequential import Clock, Stop, StoppedBy, unmet_tolerance
from qmcbench.samplers.diagnostics import Doubt

_KEPT_FOR_A_CROSS_CHECK = 0.08
_CROSS_CHECK_SHARE = 0.18
"""Shares of the time allowed. With a cross-check or without, the whole then ends within a tenth of the limit."""


def sampled_marginals(task: Task, wishes: Wishes, stop: Stop, clock: Clock) -> Inference:
    """The limit on time counts from the start of `clock`."""
    left = stop.after(clock())
    if wishes.sampler is None and wishes.sequence is None:
        choice = best_method(task.query, wishes.estimator, left, task.seed)
    else:
        choice = named_method(task.query, wishes.sampler, wishes.sequence, wishes.estimator, left, task.seed)

    seconds = stop.seconds or 0.0
    planning_seconds = clock()
    pooled, outcome = sample(task, choice, stop.after(planning_seconds + _KEPT_FOR_A_CROSS_CHECK * seconds))
    stopped_by = outcome.stopped_by
    try:
        doubt = find_doubt(task, choice, pooled, _CROSS_CHECK_SHARE * seconds or None, wishes.exact_may_check)
    except KeyboardInterrupt:
        doubt = Doubt("the search for a mode that all runs missed was interrupted", "Let it run")
        stopped_by = "interrupt"

    warnings = list(choice.plan.notes)
    if doubt:
        warnings.append(doubt.warning)
    elif stop.tolerance and pooled.half_widths is not None:
        widest, what = task.widest_marginal(pooled)
        if widest > stop.tolerance:
            needed = outcome.seconds_needed and planning_seconds + outcome.seconds_needed
            warnings.append(unmet_tolerance(what, widest, needed))
    return _as_inference(task, choice, pooled, stopped_by, warnings, trusted=not doubt, anyway=wishes.anyway)


def _as_inference(
    task: Task, choice: Choice, pooled: Pooled, stopped_by: StoppedBy, warnings: list[str], trusted: bool, anyway: bool
) -> Inference:
    query, plan = task.query, choice.plan
    marginals, half_widths = pooled.marginals, pooled.half_widths
    log10_z = query.in_log10(pooled.tally.log_evidence) if plan.has_weights and pooled.tally.weight else None
    if not (trusted or anyway):
        marginals, half_widths, log10_z = np.full(query.length, np.nan), None, None
    log10_evidence = log10_z
    if log10_z is not None and not query.network.directed:
        log10_evidence = None if query.evidence else 0.0
    exact_work = plan.exact_work(pooled.runs, [pooled.runs[0].samples])
    return Inference(
        **answer_fields(query, task.nodes, marginals, half_widths),
        log10_evidence=log10_evidence,
        log10_z=log10_z,
        log10_z_bound=query.in_log10(plan.log_bound) if math.isfinite(plan.log_bound) else None,
        evidence_half_width=None if log10_evidence is None else pooled.relative_half_width_of_z,
        samples=pooled.tally.samples,
        effective_samples=pooled.tally.effective_samples if plan.has_weights else None,
        r_hat=plan.r_hat(pooled.runs),
        sampler=choice.method.sampler.label,
        sequence=choice.method.sequence.label,
        estimator=choice.method.estimator,
        stopped_by=stopped_by,
        trusted=trusted,
        solved_by_elimination=exact_work is not None and exact_work.is_complete,
        warnings=tuple(warnings),
    )
