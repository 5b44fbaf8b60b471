"""The whole of a sampled `infer` on a hybrid network: choose a method, sample, and decide whether to trust the runs.

Without evidence the points go straight through the network. With it, likelihood weighting and the fitted sampler are
rivals in the driver of rounds. Either must then pass the same cross-check: a search for the posterior by tempering.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from qmcbench.core.errors import RunError, quoted
from qmcbench.core.registry import Entry
from qmcbench.core.seeds import derive_seed
from qmcbench.estimation.answers.marginals import Inference
from qmcbench.estimation.intervals import Pooled
from qmcbench.estimation.networks.choice import Wishes, named_method
from qmcbench.estimation.networks.cross_check import INTERRUPTED, doubt_of_a_fixed_sequence
from qmcbench.estimation.networks.hybrid_runs import (
    LIKELY_EVIDENCE,
    HybridRuns,
    needs_a_run_of_the_limits,
    rare_expectations,
)
from qmcbench.estimation.networks.marginals import Sampled, as_answer
from qmcbench.estimation.networks.runs import Request, Widest
from qmcbench.estimation.networks.summaries import DEVIATION, IN_WORDS, MEAN, Summary, summarise
from qmcbench.estimation.sequential import Clock, Driver, Stop, stopwatch, unmet_tolerance
from qmcbench.model.helper_nodes import as_condition, without_findings
from qmcbench.model.pruning import ImpossibleEvidenceError
from qmcbench.model.query import Query
from qmcbench.samplers.base import COUNT, RAO_BLACKWELL
from qmcbench.samplers.hybrid.fitting import Search
from qmcbench.samplers.hybrid.lowering import lower
from qmcbench.samplers.hybrid.plan import HybridPlan

_SEARCH_SHARE = 0.85
"""Of the time left. Without the search no answer is trusted, so it may take most of it."""
_LOADING_SECONDS = 0.5
"""A first call spends about so long on loading code. That must not leave the search of a small network without time."""
_SAMPLES_TO_JUDGE_ROWS = 2**16
"""They take some milliseconds, and are enough for the test of the weights' tail."""
_NAMED_NODES = 5


@dataclass(kw_only=True)
class SampledHybrid(Sampled):
    plan: HybridPlan
    summary: Summary | None
    """None if no sample fitted the evidence."""
    widest: list[Widest]
    """Of these runs and of any that follow them, if there is a tolerance."""


def sampled_summaries(request: Request, wishes: Wishes, stop: Stop, clock: Clock) -> Inference:
    def evidence_of(query: Query, its_stop: Stop) -> SampledHybrid:
        return sample_hybrid(replace(request, query=query, nodes=[]), wishes, its_stop, clock)

    query = request.query
    found = sample_hybrid(request, wishes, stop, clock)
    rare_nodes = [] if found.doubt else rare_expectations(request, found.summary)
    later_runs = len(rare_nodes) + needs_a_run_of_the_limits(query)
    for number, node in enumerate(rare_nodes):
        with suppress(ImpossibleEvidenceError):
            rare = evidence_of(as_condition(query, node), stop.shared(clock(), later_runs - number))
            _take_rare_probability(found, node, query.title(node), rare, runs=1 + later_runs)
    if query.limits and not found.doubt:
        kept = evidence_of(without_findings(query), stop) if needs_a_run_of_the_limits(query) else found
        _count_evidence_among(kept, found)

    if found.summary and not found.doubt:
        found.warnings += _warnings_of(found.summary, query, found.plan.is_weighted)
        if not wishes.anyway:
            for row, is_withheld in zip(found.summaries.values(), found.summary.is_withheld):
                row[is_withheld] = np.nan
        if stop.tolerance and (warning := _why_unmet(request, found.summary, found.widest, stop.tolerance)):
            found.warnings.append(warning)
            found.stopped_by = "n" if found.stopped_by == "tolerance" else found.stopped_by
    return as_answer(request, found, wishes.anyway)


def sample_hybrid(request: Request, wishes: Wishes, stop: Stop, clock: Clock) -> SampledHybrid:
    sources = _rivals(request, wishes, stop, clock)
    outcome = Driver(sources, stop, clock, request.jobs).run()
    winner = next(source for source in sources if source is outcome.best.source)
    pooled, summary = winner.estimate(outcome.best)
    widest = winner.widest(outcome.best) if stop.tolerance else None
    found = SampledHybrid(
        winner.choice,
        pooled,
        outcome.stopped_by,
        winner.find_doubt(outcome.best),
        fitting_samples=sum(source.plan.fitting_samples for source in sources),
        plan=winner.plan,
        summary=summary,
        widest=[widest._replace(seconds_needed=outcome.seconds_needed)] if widest else [],
    )
    if summary is None:
        return found
    nodes = [each.node for each in summary.scored]
    found.summaries = dict(zip(nodes, summary.values.copy()))
    if summary.half_widths is not None:
        found.summary_half_widths = dict(zip(nodes, summary.half_widths.copy()))

    def has_other_summaries(random: Pooled) -> bool:
        return summarise(winner.plan, random).contradicts(summary)

    try:
        left = stop.after(clock()).seconds
        found.doubt = found.doubt or doubt_of_a_fixed_sequence(
            request, winner.choice, pooled, left, has_other_summaries
        )
    except KeyboardInterrupt:
        found.doubt, found.stopped_by = INTERRUPTED, "interrupt"
    return found


def plan_for_rows(query: Query, seed: int) -> tuple[HybridPlan, float]:
    """Return a plan whose weights pass the rule of trust, and the share of its points that are effective."""
    if not query.evidence.keys() - query.interventions:
        return HybridPlan(query, lower(query, query.free), query.free, COUNT, seed), 1.0
    wishes = Wishes(None, None, COUNT, exact_may_check=False, anyway=False)
    found = sample_hybrid(Request(query, query.free, seed, jobs=1), wishes, Stop(_SAMPLES_TO_JUDGE_ROWS), stopwatch())
    if found.doubt:
        raise RunError(
            f"the samples cannot be trusted: {found.doubt.cause}. 'qmcbench infer' may still give an answer."
        )
    return found.plan, found.pooled.tally.effective_samples / found.pooled.tally.samples


def _rivals(request: Request, wishes: Wishes, stop: Stop, clock: Clock) -> list[HybridRuns]:
    """Return the sources that are to compete, each with the search for the posterior that checks it."""

    def runs_of(sampler: Entry | None) -> HybridRuns:
        estimator, left = wishes.estimator or RAO_BLACKWELL, _left_for_a_search(stop, clock)
        choice = named_method(request.query, sampler, wishes.sequence, estimator, left, request.seed, request.nodes)
        return HybridRuns(request, choice, stop)

    first = runs_of(wishes.sampler)
    first.check(stop)
    is_likely = first.plan.trial_log_z - first.plan.log_bound > math.log(LIKELY_EVIDENCE)
    if is_likely or not first.plan.is_weighted:
        return [first]
    sources = [first]
    if not wishes.sampler:
        fitted = runs_of("fitted")
        fitted.check(stop)
        sources = [fitted, first] if fitted.run_count > 1 else [fitted]  # one run has no error bar to compete with
    fit = sources[0].plan.fit
    if fit is None:
        lowered, left = lower(request.query, [], is_fitted=True), _left_for_a_search(stop, clock).seconds
        fit = Search(lowered, left and _SEARCH_SHARE * left).fit(derive_seed(request.seed, "cross-check"))
    for source in sources:
        source.check_against(fit)
    return sources


def _left_for_a_search(stop: Stop, clock: Clock) -> Stop:
    left = stop.after(clock())
    if stop.seconds is None or left.seconds is None:
        return left
    return replace(left, seconds=max(left.seconds, min(stop.seconds, _LOADING_SECONDS)))


def _take_rare_probability(found: SampledHybrid, node: int, title: str, rare: SampledHybrid, runs: int) -> None:
    """Pr(a | e) = Pr(a, e) ÷ Pr(e), and `rare` has estimated the numerator. So many `runs` share the time."""
    if rare.doubt:
        found.warnings.append(f"{title} has only its plain estimate, because {rare.doubt.cause}.")
        found.widest.append(Widest(math.inf, title))
        return
    probability = found.summaries[node][MEAN] = min(1, math.exp(rare.log_z - found.log_z))
    if found.summary_half_widths:
        relative = math.hypot(found.z_half_width or 0, rare.z_half_width or 0)
        found.summary_half_widths[node][MEAN] = relative * probability
        found.widest += [Widest(relative, title, needed and needed * runs) for _, _, needed in rare.widest]


def _count_evidence_among(kept: Sampled, found: Sampled) -> None:
    """Where a file rejects samples that pass its limits, Pr(e) is a share of those that are kept."""
    found.doubt = kept.doubt
    found.log_z -= kept.log_z
    if found.z_half_width is not None:
        found.z_half_width = 0.0 if kept is found else math.hypot(found.z_half_width, kept.z_half_width or 0)


def _why_unmet(request: Request, summary: Summary, candidates: list[Widest], tolerance: float) -> str | None:
    widest = max(candidates, key=lambda each: each.half_width, default=None)
    if widest and widest.half_width == math.inf:
        return f"the tolerance was not reached: {widest.what} may be 0, and then no share of it can be reached."
    if widest and (widest.half_width > tolerance or widest.seconds_needed):
        return unmet_tolerance(*widest)
    for scored, is_withheld in zip(summary.scored, summary.is_withheld):
        column = MEAN if is_withheld[MEAN] or scored.node in request.query.expectations else DEVIATION
        if is_withheld[column] and scored.node in request.held:
            what = f"the {IN_WORDS[column]} of {request.query.title(scored.node)}"
            return f"the tolerance was not reached for {what}, which is withheld. It holds for the values that are not."
    return None


def _warnings_of(summary: Summary, query: Query, is_weighted: bool) -> list[str]:
    no_mean, no_deviation, unmoved = [], [], []
    for scored, is_withheld, deviation in zip(summary.scored, summary.is_withheld, summary.values[:, DEVIATION]):
        expectation = query.expectations.get(scored.node)
        name = quoted(expectation.text if expectation else query.network.nodes[scored.node])
        could_vary = not scored.is_constant and not scored.is_probability and (expectation or not is_weighted)
        if could_vary and not deviation:
            unmoved.append(name)
        if is_withheld[MEAN]:
            no_mean.append(name)
        elif is_withheld[DEVIATION] and not expectation:
            no_deviation.append(name)
    warnings = []
    for names, text in (
        (no_mean, "the mean is withheld: it rests on a few samples in a heavy tail. The quantiles stand"),
        (no_deviation, "the standard deviation is withheld: it rests on a few samples far out in a tail"),
        (unmoved, "all samples have the same value, so a rarer one is not ruled out, whatever the half-width"),
    ):
        if names:
            more = f" and {len(names) - _NAMED_NODES} more" if len(names) > _NAMED_NODES else ""
            warnings.append(f"for {', '.join(names[:_NAMED_NODES])}{more}, {text}.")
    return warnings
