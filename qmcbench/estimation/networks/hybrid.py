"""The whole of a sampled `infer` on a hybrid network: choose a method, sample, and decide whether to trust the runs.

Without evidence the points go straight through the network. With it, likelihood weighting and the fitted sampler are
rivals in the driver of rounds. Either must then pass the same cross-check: a search for the posterior by tempering.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qmcbench.core.errors import RunError, quoted
from qmcbench.core.seeds import derive_seed
from qmcbench.estimation.answers.marginals import Inference, answer_fields
from qmcbench.estimation.intervals import RULE_OF_THREE, Pooled, pool
from qmcbench.estimation.networks import trust
from qmcbench.estimation.networks.choice import Choice, Wishes, named_method
from qmcbench.estimation.networks.runs import NetworkRuns, Task
from qmcbench.estimation.networks.summaries import DEVIATION, MEAN, QUANTILES, Summary, summarise
from qmcbench.estimation.sequential import (
    DEFAULT_SAMPLES,
    FIRST_ROUND,
    Clock,
    Driver,
    Round,
    Stop,
    StoppedBy,
    rate_between,
    stopwatch,
    unmet_tolerance,
)
from qmcbench.model.helper_nodes import as_condition, without_findings
from qmcbench.model.pruning import ImpossibleEvidenceError
from qmcbench.model.query import Query
from qmcbench.samplers.base import COUNT, RAO_BLACKWELL, Piece
from qmcbench.samplers.diagnostics import Doubt
from qmcbench.samplers.hybrid.fitting import Fit, Search
from qmcbench.samplers.hybrid.lowering import lower
from qmcbench.samplers.hybrid.particles import Probe
from qmcbench.samplers.hybrid.plan import HybridPlan, Summarised
from qmcbench.samplers.tally import Tally
from qmcbench.sequences.base import SEQUENCES

_LONGEST_WITHOUT_A_PREVIEW = 2**20
"""So many unweighted samples end before anyone presses Ctrl-C, and the trial's windows are fine enough for them."""
_LIKELY_EVIDENCE = 0.25
"""Where the mean weight is this share of its bound, no proposal could gain much."""
_LARGEST_UNSEEN = 1e-3
"""If the bound on the weights allows no larger part of the posterior to be missed, there is no search for one."""
_RARE = 1e-3
"""To a relative error, a probability below this is found sooner as evidence of its own."""
_TYPICAL_ALPHA = 0.75
_SEARCH_SHARE = 0.85
"""Of the time left. Without the search no answer is trusted, so it may take most of it."""
_LOADING_SECONDS = 0.5
"""A first call spends about so long on loading code. That must not leave the search of a small network without time."""
_RANDOM_SAMPLES = _SAMPLES_TO_JUDGE_ROWS = 2**16
_NAMED_NODES = 5
_STATISTICS = ("mean", "standard deviation", "5 % quantile", "median", "95 % quantile")


class Widest(NamedTuple):
    """The value that is furthest from a tolerance."""

    half_width: float
    what: str
    seconds_needed: float | None = None


class Sampled(NamedTuple):
    choice: Choice
    plan: HybridPlan
    pooled: Pooled
    summary: Summary | None
    """None if no sample fitted the evidence."""
    stopped_by: StoppedBy
    doubt: Doubt | None
    widest: Widest | None
    """None if there is no tolerance, or a doubt."""
    fitting_samples: int


def sampled_summaries(task: Task, wishes: Wishes, stop: Stop, clock: Clock) -> Inference:
    query = task.query
    found = sample_hybrid(task, wishes, stop, clock)
    pooled, summary, doubt = found.pooled, found.summary, found.doubt
    log_z, z_half_width = pooled.tally.log_evidence, pooled.relative_half_width_of_z
    values = {} if summary is None else {each.node: row for each, row in zip(found.plan.summarised, summary.values)}
    widths = None if summary is None or summary.half_widths is None else dict(zip(values, summary.half_widths))
    warnings, unmet = [], [found.widest]

    rare_nodes = [] if doubt else _rare_expectations(task, found.plan, summary)
    runs_after = len(rare_nodes) + _needs_a_run_of_the_limits(query)
    for number, node in enumerate(rare_nodes):
        its_stop = stop.shared(clock(), runs_after - number)
        try:
            rare = sample_hybrid(replace(task, query=as_condition(query, node), nodes=[]), wishes, its_stop, clock)
        except ImpossibleEvidenceError:
            continue
        if rare.doubt:
            warnings.append(f"{query.title(node)} has only its plain estimate, because {rare.doubt.cause}.")
            unmet.append(Widest(math.inf, query.title(node)))
            continue
        values[node][MEAN] = min(1, math.exp(rare.pooled.tally.log_evidence - log_z))
        if widths is not None:
            relative = math.hypot(z_half_width or 0, rare.pooled.relative_half_width_of_z or 0)
            widths[node][MEAN] = relative * values[node][MEAN]
            needed = rare.widest and rare.widest.seconds_needed
            unmet.append(Widest(relative, query.title(node), needed and needed * (1 + runs_after)))

    if query.limits and not doubt:  # Pr(e) is among the samples that the limits keep
        kept = found
        if _needs_a_run_of_the_limits(query):
            kept = sample_hybrid(replace(task, query=without_findings(query), nodes=[]), wishes, stop, clock)
        log_z, doubt = log_z - kept.pooled.tally.log_evidence, kept.doubt
        if z_half_width is not None:
            z_half_width = 0.0 if kept is found else math.hypot(z_half_width, kept.pooled.relative_half_width_of_z or 0)

    if summary is not None and not doubt:
        warnings += _withholding(task, found.plan, summary, values if not wishes.anyway else {})
    stopped_by = found.stopped_by
    if doubt:
        warnings.append(doubt.warning)
    elif stop.tolerance and (warning := _why_unmet(task, found, stop, unmet)):
        warnings.append(warning)
        stopped_by = "n" if stopped_by == "tolerance" else stopped_by
    is_shown = summary is not None and (wishes.anyway or not doubt)
    log10_z = query.in_log10(log_z) if is_shown else None
    if not is_shown:
        pooled, values, widths = pooled._replace(marginals=np.full(query.length, np.nan), half_widths=None), {}, None
    return Inference(
        **answer_fields(query, task.nodes, pooled.marginals, pooled.half_widths, values, widths),
        log10_evidence=log10_z,
        log10_z=log10_z,
        evidence_half_width=z_half_width if is_shown else None,
        samples=pooled.tally.samples,
        fitting_samples=found.fitting_samples,
        effective_samples=pooled.tally.effective_samples,
        r_hat=None,
        sampler=found.choice.method.sampler.label,
        sequence=found.choice.method.sequence.label,
        estimator=found.choice.method.estimator,
        stopped_by=stopped_by,
        trusted=not doubt,
        warnings=tuple(warnings),
    )


def _why_unmet(task: Task, found: Sampled, stop: Stop, candidates: list[Widest | None]) -> str | None:
    assert stop.tolerance and found.summary is not None
    widest = max(filter(None, candidates), key=lambda each: each.half_width, default=None)
    if widest and widest.half_width == math.inf:
        return f"the tolerance was not reached: {widest.what} may be 0, and then no share of it can be reached."
    if widest and (widest.half_width > stop.tolerance or widest.seconds_needed):
        return unmet_tolerance(widest.what, widest.half_width, widest.seconds_needed)
    for scored, is_withheld in zip(found.plan.summarised, found.summary.is_withheld):
        column = MEAN if is_withheld[MEAN] or scored.node in task.query.expectations else DEVIATION
        if is_withheld[column] and scored.node in task.held:
            what = f"the {_STATISTICS[column]} of {task.query.title(scored.node)}"
            return f"the tolerance was not reached for {what}, which is withheld. It holds for the values that are not."
    return None


def sample_hybrid(task: Task, wishes: Wishes, stop: Stop, clock: Clock) -> Sampled:
    pace = Pace()
    sources = [HybridRuns(task, choice, stop, pace) for choice in _choices(task, wishes, stop, clock)]
    sources[0].check(stop)
    if sources[0].run_count == 1:
        sources = sources[:1]  # there are no error bars to compare
    fit = next((source.plan.fit for source in sources if source.plan.fit), None)
    if not fit and sources[0].plan.is_weighted and not _is_likely(sources[0].plan):
        lowered, left = lower(task.query, [], is_fitted=True), _left_for_a_search(stop, clock).seconds
        fit = Search(lowered, left and _SEARCH_SHARE * left).fit(derive_seed(task.seed, "cross-check"))
    if fit:
        for source in sources:
            source.check_against(fit)

    outcome = Driver(sources, stop, clock, task.jobs).run()
    winner = next(source for source in sources if source is outcome.best.source)
    pooled, summary = winner.estimate(outcome.best)
    doubt = winner.find_doubt(outcome.best)
    if not doubt and summary and _is_unlike_random_points(task, winner, pooled, summary, stop.after(clock())):
        doubt = trust.UNEVEN_SEQUENCE
    widest = winner.widest(outcome.best) if stop.tolerance else None
    widest = widest and widest._replace(seconds_needed=outcome.seconds_needed)
    fitting = sum(source.plan.fitting_samples for source in sources)
    return Sampled(winner.choice, winner.plan, pooled, summary, outcome.stopped_by, doubt, widest, fitting)


def plan_for_rows(query: Query, seed: int) -> tuple[HybridPlan, float]:
    """Return a plan whose weights pass the rule of trust, and the share of its points that are effective."""
    task, wishes = Task(query, query.free, seed, jobs=1), Wishes(None, None, COUNT, exact_may_check=False, anyway=False)
    if not query.evidence.keys() - query.interventions:
        return HybridPlan(query, lower(query, query.free), query.free, COUNT, seed), 1.0
    found = sample_hybrid(task, wishes, Stop(_SAMPLES_TO_JUDGE_ROWS), stopwatch())
    if found.doubt:
        raise RunError(
            f"the samples cannot be trusted: {found.doubt.cause}. 'qmcbench infer' may still give an answer."
        )
    return found.plan, found.pooled.tally.effective_samples / found.pooled.tally.samples


def _choices(task: Task, wishes: Wishes, stop: Stop, clock: Clock) -> list[Choice]:
    def choice(sampler: object) -> Choice:
        estimator = wishes.estimator or RAO_BLACKWELL
        left = _left_for_a_search(stop, clock)
        return named_method(task.query, sampler, wishes.sequence, estimator, left, task.seed, task.nodes)  # type: ignore[arg-type]

    plain = choice(wishes.sampler)
    assert isinstance(plain.plan, HybridPlan)
    if wishes.sampler or not plain.plan.is_weighted or _is_likely(plain.plan):
        return [plain]
    return [choice("fitted"), plain]


def _left_for_a_search(stop: Stop, clock: Clock) -> Stop:
    left = stop.after(clock())
    if stop.seconds is None or left.seconds is None:
        return left
    return replace(left, seconds=max(left.seconds, min(stop.seconds, _LOADING_SECONDS)))


def _is_likely(plan: HybridPlan) -> bool:
    return plan.trial_log_z - plan.log_bound > math.log(_LIKELY_EVIDENCE)


@dataclass
class Pace:
    """How fast the leader's intervals narrow. It says what a rival's speed is worth."""

    alpha: float = _TYPICAL_ALPHA
    _total: int = 0
    _width: float = math.inf

    def observe(self, total: int, width: float) -> None:
        if total > self._total and 0 < width <= self._width < math.inf:
            self.alpha = rate_between(self._total, self._width, total, width)
        self._total, self._width = total, width


class HybridRuns(NetworkRuns):
    fewest_for_a_tolerance = DEFAULT_SAMPLES

    def __init__(self, task: Task, choice: Choice, stop: Stop, pace: Pace) -> None:
        super().__init__(task, choice)
        assert isinstance(choice.plan, HybridPlan)
        self.choice, self.plan, self._stop, self._pace = choice, choice.plan, stop, pace
        self._probes: list[Probe] | None = None
        """What the cross-check found. None if there was none, because the trial took the evidence for likely."""
        self._failure: Doubt | None = None
        self._latest: tuple[list[Tally], Pooled, Summary | None] | None = None
        self._plans: dict[int, HybridPlan] = {}
        """For each size, since the repeats of a round must share their bins."""

    def check_against(self, fit: Fit) -> None:
        self._probes, self._failure = fit.probes(self.plan.fit and self.plan.fit.mixture), fit.failure

    def first_size(self, stop: Stop) -> int:
        if not stop.open_ended and not self.plan.is_weighted and stop.most_samples <= _LONGEST_WITHOUT_A_PREVIEW:
            return stop.most_samples
        return super().first_size(stop)

    def runs(self, total: int, repeat: int, deadline: float) -> Iterator[Iterator[Piece]]:
        if total not in self._plans:
            summary = self._latest and self._latest[2]
            self._plans[total] = self.plan
            if summary and summary.half_widths is not None and not self.plan.diagnose(self._latest[0], []):  # type: ignore[index]
                closer = self.plan.binning.around(summary.values[:, QUANTILES], summary.half_widths[:, QUANTILES])
                self._plans[total] = self.plan.with_binning(closer)
        self._plan = self._plans[total]
        return super().runs(total, repeat, deadline)

    def share_of_time(self, latest: Round[Tally]) -> float:
        """Each rare probability takes a run of its own afterwards, and so do the limits of the file."""
        task, summary = self._task, self.estimate(latest)[1]
        rare = _rare_expectations(task, self.plan, summary)
        return 1 / (1 + len(rare) + (bool(task.nodes) and _needs_a_run_of_the_limits(task.query)))

    def between_rounds(self, latest: Round[Tally], samples_left: int, seconds_left: float) -> None:
        self._pace.observe(latest.total, self._contested_width(latest))

    def estimate(self, latest: Round[Tally]) -> tuple[Pooled, Summary | None]:
        if self._latest is None or self._latest[0] is not latest.runs:
            pooled = pool(self.plan, latest.runs)
            summary = summarise(self.plan, latest.runs, pooled.tally) if pooled.tally.weight else None  # type: ignore[arg-type]
            self._latest = latest.runs, pooled, summary
        return self._latest[1:]

    def find_doubt(self, latest: Round[Tally]) -> Doubt | None:
        """A round in doubt has no half-width, so the driver takes more samples or the rival."""
        plan, tally = self.plan, self.estimate(latest)[0].tally
        if doubt := plan.diagnose(latest.runs, self._task.nodes):
            return self._failure or doubt  # the search's failure is then the cause, and has the advice that helps
        harmless_weight = max(_LARGEST_UNSEEN * tally.samples / RULE_OF_THREE, 2 / _LIKELY_EVIDENCE)
        if not plan.is_weighted or plan.log_bound - tally.log_evidence <= math.log(harmless_weight):
            return None
        if self._failure or self._probes is None:
            return self._failure or Doubt("too few samples fit the evidence", "Take more samples, or name no method")
        if any(probe.finds_unseen_mass(tally.log_evidence, tally.samples) for probe in self._probes):
            cause = "tempering finds a part of the posterior that the samples hardly reach"
            return Doubt(cause, "Take more samples, or name no method")
        return None

    def half_width(self, latest: Round[Tally]) -> float:
        widest = self.widest(latest)
        return widest.half_width if widest else math.inf

    def widest(self, latest: Round[Tally]) -> Widest | None:
        if (widths := self._widths_of_summaries(latest)) is None:
            return None
        pooled, query = self.estimate(latest)[0], self._task.query
        candidates = [Widest(*self._task.widest_marginal(pooled)), Widest(self._width_of_evidence(pooled), "Pr(e)")]
        if widths.size:
            row, column = np.unravel_index(widths.argmax(), widths.shape)
            title = query.title(self.plan.summarised[row].node)
            candidates.append(Widest(float(widths.max()), f"the {_STATISTICS[column]} of {title}"))
        return max(candidates, key=lambda each: each.half_width)

    def rank(self, latest: Round[Tally]) -> tuple[float, ...]:
        """If both rivals are in doubt, as they can be in the first round, the leader stays."""
        width = self._contested_width(latest) * math.sqrt(len(latest.runs))
        if self._stop.seconds and latest.total > FIRST_ROUND:  # the first round also loads code
            width *= latest.seconds**self._pace.alpha
        return (width,)

    def _contested_width(self, latest: Round[Tally]) -> float:
        """Toward a tolerance the widest interval decides, and otherwise those of the means and the marginals."""
        if self._stop.tolerance or (widths := self._widths_of_summaries(latest)) is None:
            return self.half_width(latest)
        pooled = self.estimate(latest)[0]
        return math.hypot(*widths[:, MEAN], *self._task.widths_held(pooled), self._width_of_evidence(pooled))

    def _width_of_evidence(self, pooled: Pooled) -> float:
        """Two such errors make that of a rare probability given other evidence."""
        is_held = not self._task.nodes or (self._task.relative and self.plan.is_weighted)
        return is_held * (pooled.relative_half_width_of_z or 0) * math.sqrt(2)

    def _widths_of_summaries(self, latest: Round[Tally]) -> np.ndarray | None:
        """Return their half-widths in the terms of a tolerance, with 0 for those that it does not hold for."""
        task, query = self._task, self._task.query
        summary = self.estimate(latest)[1]
        if summary is None or summary.half_widths is None or self.find_doubt(latest):
            return None
        scales = np.repeat(summary.scales[:, None], summary.values.shape[1], axis=1)
        if task.relative:  # no share of 0 can be reached, so a value that may be 0 keeps its usual scale
            scales = np.where(np.abs(summary.values) > summary.half_widths, np.abs(summary.values), scales)
        is_held = ~summary.is_withheld & (scales > 0)
        for row, scored in enumerate(self.plan.summarised):
            is_held[row] &= scored.node in task.held
            if scored.node in query.expectations:
                is_held[row, DEVIATION:] = False
                if scored.is_probability and task.relative:
                    is_held[row] &= summary.values[row, MEAN] >= _RARE
                elif task.relative and scored.node in task.held and _may_be_zero(scored, summary, row):
                    scales[row], is_held[row, MEAN] = 0, True
                elif scored.is_probability:
                    scales[row], is_held[row, MEAN] = 1, scored.node in task.held
        widths = np.divide(summary.half_widths, scales, out=np.full(scales.shape, np.inf), where=scales > 0)
        return np.where(is_held, widths, 0)


def _may_be_zero(scored: Summarised, summary: Summary, row: int) -> bool:
    assert summary.half_widths is not None
    return not scored.is_constant and abs(summary.values[row, MEAN]) <= summary.half_widths[row, MEAN]


def _is_unlike_random_points(task: Task, source: HybridRuns, pooled: Pooled, summary: Summary, left: Stop) -> bool:
    """A fixed sequence has no error bar, so it is held to the one that as many random samples have."""
    if source.choice.method.sequence.component.randomised:
        return False
    choice = source.choice._replace(method=replace(source.choice.method, sequence=SEQUENCES.create("random")))
    stop = Stop(n=min(pooled.tally.samples, _RANDOM_SAMPLES), seconds=left.seconds)
    random = HybridRuns(task, choice, stop, Pace())
    found, theirs = random.estimate(Driver([random], stop, stopwatch(), task.jobs).run().best)
    if theirs is None or theirs.half_widths is None or source.plan.diagnose(found.runs, task.nodes):
        return False
    allowed = trust.allowed_error(theirs.half_widths, theirs.scales[:, None]) + theirs.half_widths
    is_off = (np.abs(summary.values - theirs.values) > allowed) & ~summary.is_withheld & ~theirs.is_withheld
    return bool(is_off.any()) or trust.contradicts(found, pooled, task.watched)


def _needs_a_run_of_the_limits(query: Query) -> bool:
    return bool(query.limits) and len(query.evidence) > len(without_findings(query).evidence)


def _rare_expectations(task: Task, plan: HybridPlan, summary: Summary | None) -> list[int]:
    if not task.relative or summary is None:
        return []
    return [
        each.node
        for each, row in zip(plan.summarised, summary.values)
        if each.node in task.query.expectations and each.is_probability and not each.is_constant and row[MEAN] < _RARE
    ]


def _withholding(task: Task, plan: HybridPlan, summary: Summary, values: dict[int, np.ndarray]) -> list[str]:
    """Blank the moments that rest on a heavy tail, in those `values` that are given, and say so."""
    query = task.query
    no_mean, no_deviation, unmoved = [], [], []
    deviations = summary.values[:, DEVIATION].copy()
    for scored, is_withheld, deviation in zip(plan.summarised, summary.is_withheld, deviations):
        if scored.node in values:
            values[scored.node][is_withheld] = np.nan
        expectation = query.expectations.get(scored.node)
        name = quoted(expectation.text if expectation else query.network.nodes[scored.node])
        could_vary = not scored.is_constant and not scored.is_probability and (expectation or not plan.is_weighted)
        if could_vary and not deviation:
            unmoved.append(name)
        if is_withheld[MEAN]:
            no_mean.append(name)
        elif is_withheld[DEVIATION] and scored.node not in query.expectations:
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
