"""The whole of a sampled `infer`: choose a method, sample, decide whether to trust the runs, and answer."""

import math
from dataclasses import dataclass, field

import numpy as np

from qmcbench.estimation.answers.marginals import Inference, answer_fields
from qmcbench.estimation.intervals import Pooled
from qmcbench.estimation.networks.choice import Choice, Wishes, best_method, named_method
from qmcbench.estimation.networks.cross_check import INTERRUPTED, find_doubt
from qmcbench.estimation.networks.runs import Request, sample
from qmcbench.estimation.sequential import Clock, Stop, StoppedBy, unmet_tolerance
from qmcbench.samplers.diagnostics import Doubt

_KEPT_FOR_A_CROSS_CHECK = 0.08
_CROSS_CHECK_SHARE = 0.18
"""Shares of the time allowed. With a cross-check or without, the whole then ends within a tenth of the limit."""


@dataclass
class Sampled:
    """What the runs of one method came to, and the verdict on them."""

    choice: Choice
    pooled: Pooled
    stopped_by: StoppedBy
    doubt: Doubt | None
    warnings: list[str] = field(default_factory=list)
    summaries: dict[int, np.ndarray] = field(default_factory=dict)
    summary_half_widths: dict[int, np.ndarray] = field(default_factory=dict)
    """These two have a row for each continuous node."""
    fitting_samples: int = 0

    def __post_init__(self) -> None:
        self.log_z = self.pooled.tally.log_evidence
        self.z_half_width = self.pooled.relative_half_width_of_z


def sampled_marginals(request: Request, wishes: Wishes, stop: Stop, clock: Clock) -> Inference:
    """The limit on time counts from the start of `clock`."""
    left = stop.after(clock())
    if wishes.sampler is None and wishes.sequence is None:
        choice = best_method(request.query, wishes.estimator, left, request.seed)
    else:
        choice = named_method(request.query, wishes.sampler, wishes.sequence, wishes.estimator, left, request.seed)

    seconds = stop.seconds or 0.0
    planning_seconds = clock()
    pooled, outcome = sample(request, choice, stop.after(planning_seconds + _KEPT_FOR_A_CROSS_CHECK * seconds))
    found = Sampled(choice, pooled, outcome.stopped_by, None, list(choice.plan.notes))
    try:
        found.doubt = find_doubt(request, choice, pooled, _CROSS_CHECK_SHARE * seconds or None, wishes.exact_may_check)
    except KeyboardInterrupt:
        found.doubt, found.stopped_by = INTERRUPTED, "interrupt"

    if stop.tolerance and not found.doubt and pooled.half_widths is not None:
        widest = request.widest_marginal(pooled)
        if widest.half_width > stop.tolerance:
            needed = outcome.seconds_needed and planning_seconds + outcome.seconds_needed
            found.warnings.append(unmet_tolerance(widest.half_width, widest.what, needed))
    return as_answer(request, found, wishes.anyway)


def as_answer(request: Request, found: Sampled, anyway: bool) -> Inference:
    """An answer in doubt has no numbers, unless the user wants them `anyway`."""
    query, (method, plan, _), pooled = request.query, found.choice, found.pooled
    is_shown = anyway or not found.doubt
    numbers = pooled.marginals, pooled.half_widths, found.summaries, found.summary_half_widths
    if not is_shown:
        numbers = np.full(query.length, np.nan), None, {}, {}
    log10_z = query.in_log10(found.log_z) if is_shown and plan.has_weights and pooled.tally.weight else None
    log10_evidence = log10_z
    if log10_z is not None and not query.network.directed:
        log10_evidence = None if query.evidence else 0.0
    exact_work = plan.exact_work(pooled.runs, [pooled.runs[0].samples])
    return Inference(
        **answer_fields(query, request.nodes, *numbers),
        log10_evidence=log10_evidence,
        log10_z=log10_z,
        log10_z_bound=query.in_log10(plan.log_bound) if math.isfinite(plan.log_bound) else None,
        evidence_half_width=None if log10_evidence is None else found.z_half_width,
        samples=pooled.tally.samples,
        fitting_samples=found.fitting_samples,
        effective_samples=pooled.tally.effective_samples if plan.has_weights else None,
        r_hat=plan.r_hat(pooled.runs),
        sampler=method.sampler.label,
        sequence=method.sequence.label,
        estimator=method.estimator,
        stopped_by=found.stopped_by,
        trusted=not found.doubt,
        solved_by_elimination=exact_work is not None and exact_work.is_complete,
        warnings=(*found.warnings, found.doubt.warning) if found.doubt else tuple(found.warnings),
    )
