"""The runs of one method on a hybrid network, as a source for the driver of rounds, and the doubts that they raise."""

import math
from collections.abc import Iterator

import numpy as np

from qmcbench.estimation.intervals import RULE_OF_THREE, Pooled, pool
from qmcbench.estimation.networks.choice import Choice
from qmcbench.estimation.networks.runs import NetworkRuns, Request, Widest
from qmcbench.estimation.networks.summaries import DEVIATION, IN_WORDS, MEAN, QUANTILES, Summary, summarise
from qmcbench.estimation.sequential import DEFAULT_SAMPLES, Round, Stop
from qmcbench.model.helper_nodes import without_findings
from qmcbench.model.query import Query
from qmcbench.samplers.base import Piece
from qmcbench.samplers.diagnostics import Doubt
from qmcbench.samplers.hybrid.fitting import Fit
from qmcbench.samplers.hybrid.particles import Probe
from qmcbench.samplers.hybrid.plan import HybridPlan, Summarised
from qmcbench.samplers.tally import Tally

LIKELY_EVIDENCE = 0.25
"""Where the mean weight is this share of its bound, no proposal could gain much."""
_LONGEST_WITHOUT_A_PREVIEW = 2**20
"""So many unweighted samples end before anyone presses Ctrl-C, and the trial's windows are fine enough for them."""
_LARGEST_UNSEEN = 1e-3
"""If the bound on the weights allows no larger part of the posterior to be missed, there is no search for one."""
_RARE = 1e-3
"""To a relative error, a probability below this is found sooner as evidence of its own."""


class HybridRuns(NetworkRuns):
    fewest_for_a_tolerance = DEFAULT_SAMPLES

    def __init__(self, request: Request, choice: Choice, stop: Stop) -> None:
        super().__init__(request, choice)
        assert isinstance(choice.plan, HybridPlan)
        self.choice, self.plan, self._stop = choice, choice.plan, stop
        self._probes: list[Probe] | None = None
        """What the cross-check found. None if there was none, because the trial took the evidence for likely."""
        self._failure: Doubt | None = None
        self._pooled: Pooled | None = None
        self._summary: Summary | None = None
        """These two are of the round that was last asked about."""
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
            pooled, summary = self._pooled, self._summary
            self._plans[total] = self.plan
            if pooled and summary and summary.half_widths is not None and not self.plan.diagnose(pooled.runs, []):
                closer = self.plan.binning.around(summary.values[:, QUANTILES], summary.half_widths[:, QUANTILES])
                self._plans[total] = self.plan.with_binning(closer)
        self._plan = self._plans[total]
        return super().runs(total, repeat, deadline)

    def share_of_time(self, latest: Round[Tally]) -> float:
        """Each rare probability takes a run of its own afterwards, and so do the limits of the file."""
        request = self._request
        rare = rare_expectations(request, self.estimate(latest)[1])
        return 1 / (1 + len(rare) + (bool(request.nodes) and needs_a_run_of_the_limits(request.query)))

    def estimate(self, latest: Round[Tally]) -> tuple[Pooled, Summary | None]:
        if self._pooled is None or self._pooled.runs is not latest.runs:
            self._pooled = pool(self.plan, latest.runs)
            self._summary = summarise(self.plan, self._pooled) if self._pooled.tally.weight else None
        return self._pooled, self._summary

    def find_doubt(self, latest: Round[Tally]) -> Doubt | None:
        """A round in doubt has no half-width, so the driver takes more samples or the rival."""
        plan, tally = self.plan, self.estimate(latest)[0].tally
        if doubt := plan.diagnose(latest.runs, self._request.nodes):
            return self._failure or doubt  # the search's failure is then the cause, and has the advice that helps
        harmless_weight = max(_LARGEST_UNSEEN * tally.samples / RULE_OF_THREE, 2 / LIKELY_EVIDENCE)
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
        pooled, query = self.estimate(latest)[0], self._request.query
        candidates = [self._request.widest_marginal(pooled), Widest(self._width_of_evidence(pooled), "Pr(e)")]
        if widths.size:
            row, column = np.unravel_index(widths.argmax(), widths.shape)
            title = query.title(self.plan.summarised[row].node)
            candidates.append(Widest(float(widths.max()), f"the {IN_WORDS[column]} of {title}"))
        return max(candidates, key=lambda each: each.half_width)

    def rank(self, latest: Round[Tally]) -> tuple[float, ...]:
        """Toward a tolerance the widest interval decides, and otherwise those of the means and the marginals."""
        if self._stop.tolerance or (widths := self._widths_of_summaries(latest)) is None:
            return super().rank(latest)
        pooled = self.estimate(latest)[0]
        width = math.hypot(*widths[:, MEAN], *self._request.widths_held(pooled), self._width_of_evidence(pooled))
        return (width * math.sqrt(len(latest.runs)),)

    def _width_of_evidence(self, pooled: Pooled) -> float:
        """Two such errors make that of a rare probability given other evidence."""
        is_held = not self._request.nodes or (self._request.relative and self.plan.is_weighted)
        return is_held * (pooled.relative_half_width_of_z or 0) * math.sqrt(2)

    def _widths_of_summaries(self, latest: Round[Tally]) -> np.ndarray | None:
        """Return their half-widths in the terms of a tolerance, with 0 for those that it does not hold for."""
        request, query = self._request, self._request.query
        summary = self.estimate(latest)[1]
        if summary is None or summary.half_widths is None or self.find_doubt(latest):
            return None
        scales = np.repeat(summary.scales[:, None], summary.values.shape[1], axis=1)
        if request.relative:  # no share of 0 can be reached, so a value that may be 0 keeps its usual scale
            scales = np.where(np.abs(summary.values) > summary.half_widths, np.abs(summary.values), scales)
        is_held = ~summary.is_withheld & (scales > 0)
        for row, scored in enumerate(summary.scored):
            is_held[row] &= scored.node in request.held
            if scored.node in query.expectations:
                is_held[row, DEVIATION:] = False
                if scored.is_probability and request.relative:
                    is_held[row] &= summary.values[row, MEAN] >= _RARE
                elif request.relative and scored.node in request.held and _may_be_zero(scored, summary, row):
                    scales[row], is_held[row, MEAN] = 0, True
                elif scored.is_probability:
                    scales[row], is_held[row, MEAN] = 1, scored.node in request.held
        widths = np.divide(summary.half_widths, scales, out=np.full(scales.shape, np.inf), where=scales > 0)
        return np.where(is_held, widths, 0)


def _may_be_zero(scored: Summarised, summary: Summary, row: int) -> bool:
    assert summary.half_widths is not None
    return not scored.is_constant and abs(summary.values[row, MEAN]) <= summary.half_widths[row, MEAN]


def needs_a_run_of_the_limits(query: Query) -> bool:
    return bool(query.limits) and len(query.evidence) > len(without_findings(query).evidence)


def rare_expectations(request: Request, summary: Summary | None) -> list[int]:
    if not request.relative or summary is None:
        return []
    asked = request.query.expectations
    rare = (each for each, row in zip(summary.scored, summary.values) if row[MEAN] < _RARE)
    return [each.node for each in rare if each.node in asked and each.is_probability and not each.is_constant]
