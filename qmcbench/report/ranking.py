"""One ranking of a study's methods over all its problems. docs/results.md states its rules.

Every method is judged on the same problems and the same sizes, so none can gain by what it lacks.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from qmcbench.estimation.intervals import t_quantile
from qmcbench.report.claims.rules import Interval
from qmcbench.report.curves import CurveData
from qmcbench.report.gains import labels_of_random_points, method_name
from qmcbench.study.problems import STANDARDISED, ProblemRecord, measure_of
from qmcbench.study.results.storage import KEYS, RANKING_COLUMNS, Manifest

MOST_NODES_OF_A_SMALL_NETWORK = 40
"""Cheng and Druzdzel's sequences part ways between ALARM, with 37 nodes, and Hailfinder, with 56."""
_FEWEST_PROBLEMS = 3
"""With two, Student's interval is 13 standard errors to each side, and says nothing."""
_MOST_LISTED_PROBLEMS = 12
"""A figure for each of more problems, and a row for each of their curves, is more than anyone reads."""
_FEWEST_FOR_A_CORRELATION = 10
"""With fewer problems, chance alone often gives a rank correlation of 0.7."""

_METHOD_KEYS = KEYS[1:]
_Method = tuple[str, ...]
"""The labels that tell a method from the others on the same problem."""


class Outcome(NamedTuple):
    """How the methods did on one problem. Each array has an entry for each method."""

    label: str
    record: ProblemRecord
    log_gains: np.ndarray
    alphas: np.ndarray
    is_unanswered: np.ndarray
    """Whether some run of the method had no answer."""

    @property
    def wins(self) -> np.ndarray:
        """Equal methods share the win. One that lacked an answer wins only if all did."""
        may_win = ~self.is_unanswered | self.is_unanswered.all()
        is_best = may_win & (self.log_gains == self.log_gains[may_win].max())
        return is_best / is_best.sum()


@dataclass(frozen=True, eq=False)
class Ranking:
    names: list[str]
    """Of the methods, best first. All else follows this order."""
    labels: list[tuple[str, ...]]
    """Each method's sampler, sequence and estimator."""
    baseline: str
    """What the gains are over."""
    outcomes: list[Outcome]
    left_out: dict[str, str]
    """Why each other problem of the study is not ranked."""
    stands_for_the_curves: bool
    """Whether the pages show it in place of a figure for each problem and a row for each curve."""

    @cached_property
    def log_gains(self) -> np.ndarray:
        """One row a problem."""
        return np.array([outcome.log_gains for outcome in self.outcomes])

    @cached_property
    def mean_dimensions(self) -> np.ndarray:
        return np.array([outcome.record.get("mean_dimension", math.nan) for outcome in self.outcomes])

    @cached_property
    def kinds(self) -> dict[str, np.ndarray]:
        """Which problems are of each kind. An integral is of none."""
        records = [outcome.record for outcome in self.outcomes]
        is_network = np.array(["network" in record for record in records])
        has_findings = np.array([any(map(record.get, ("evidence", "likelihood", "given"))) for record in records])
        is_continuous = np.array([measure_of(record) == STANDARDISED for record in records])
        is_large = np.array([record.get("nodes", 0) > MOST_NODES_OF_A_SMALL_NETWORK for record in records])
        return {
            "without_findings": is_network & ~has_findings,
            "with_findings": has_findings,
            "discrete": is_network & ~is_continuous,
            "continuous": is_continuous,
            "small": is_network & ~is_large,
            "large": is_large,
        }

    def geometric_mean(self, logs: np.ndarray) -> Interval:
        """Take a logarithm for each problem. Problems on one network are alike, so they count as one draw."""
        sources = [outcome.record.get("sha256") if "network" in outcome.record else None for outcome in self.outcomes]
        groups, distinct = pd.factorize(np.array([source or f"#{row}" for row, source in enumerate(sources)]))
        if len(distinct) < _FEWEST_PROBLEMS:  # the interval then speaks only of these networks
            groups = np.arange(len(logs))
        mean = logs.mean()
        pulls = np.bincount(groups, logs - mean) / len(logs)
        half_width = t_quantile(len(pulls)) * math.sqrt((pulls**2).sum() * len(pulls) / (len(pulls) - 1))
        with np.errstate(over="ignore"):
            return Interval(*np.exp([mean, mean - half_width, mean + half_width]))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The table `ranking.csv`."""
        gains = [self.geometric_mean(logs) for logs in self.log_gains.T]
        table = pd.DataFrame(self.labels, columns=_METHOD_KEYS)
        table[["gain", "gain_low", "gain_high"]] = gains
        table["alpha"] = pd.DataFrame([outcome.alphas for outcome in self.outcomes]).mean()
        table["won"] = np.mean([outcome.wins for outcome in self.outcomes], axis=0)
        table["ahead"] = (self.log_gains > 0).mean(axis=0)
        table["problems"] = len(self.outcomes)
        table["unanswered"] = np.sum([outcome.is_unanswered for outcome in self.outcomes], axis=0)
        for kind, is_of_kind in self.kinds.items():
            table[f"gain_{kind}"] = np.exp(self.log_gains[is_of_kind].mean(axis=0)) if is_of_kind.any() else math.nan
        table["dimension_correlation"] = [_rank_correlation(self.mean_dimensions, logs) for logs in self.log_gains.T]
        return table[RANKING_COLUMNS]

    def by_problem(self) -> pd.DataFrame:
        """The table `gains.csv`."""
        rows = [
            (outcome.label, *labels, math.exp(log_gain), alpha, dimension)
            for outcome, dimension in zip(self.outcomes, self.mean_dimensions)
            for labels, log_gain, alpha in zip(self.labels, outcome.log_gains, outcome.alphas)
        ]
        return pd.DataFrame(rows, columns=[*KEYS, "gain", "alpha", "mean_dimension"])


class _UnrankedError(Exception):
    """The message says why a problem gives no gains."""


def rank(curves: list[CurveData], manifest: Manifest) -> Ranking | None:
    """Return None unless several methods can be compared on several problems."""
    by_problem = _by_problem_and_method(curves)
    methods = list(dict.fromkeys(method for own in by_problem.values() for method in own))
    if len(methods) < 2:
        return None
    labels = {method: _labels([own[method] for own in by_problem.values() if method in own]) for method in methods}
    random = labels_of_random_points(manifest)
    with_random_points = [method for method in methods if labels[method][_METHOD_KEYS.index("sequence")] in random]
    baseline = (with_random_points or methods)[0]

    outcomes, left_out = [], {}
    for label, own in by_problem.items():
        try:
            if len(own) < len(methods):
                raise _UnrankedError("not every method was run on it")
            record = manifest["problems"].get(label, ProblemRecord())
            outcomes.append(_outcome(label, record, [own[method] for method in methods], methods.index(baseline)))
        except _UnrankedError as cause:
            left_out[label] = str(cause)
    if len(outcomes) < _FEWEST_PROBLEMS:
        return None

    order = np.argsort(-np.mean([outcome.log_gains for outcome in outcomes], axis=0), kind="stable")
    return Ranking(
        names=[method_name(methods[place]) for place in order],
        labels=[labels[methods[place]] for place in order],
        baseline=method_name(baseline),
        outcomes=[_in_order(outcome, order) for outcome in outcomes],
        left_out=left_out,
        stands_for_the_curves=len(outcomes) > _MOST_LISTED_PROBLEMS,
    )


def _by_problem_and_method(curves: list[CurveData]) -> dict[str, dict[_Method, CurveData]]:
    """A label that changes only from problem to problem, as the default sampler does, makes no other method."""

    def varies_within_a_problem(key: str) -> bool:
        pairs = {(curve.labels.problem, getattr(curve.labels, key)) for curve in curves}
        return any(count > 1 for count in Counter(problem for problem, _ in pairs).values())

    keys = list(filter(varies_within_a_problem, _METHOD_KEYS))
    found: dict[str, dict[_Method, CurveData]] = {}
    for curve in curves:
        method = tuple(getattr(curve.labels, key) for key in keys)
        found.setdefault(curve.labels.problem, {})[method] = curve
    return found


def _labels(curves: list[CurveData]) -> tuple[str, ...]:
    return tuple(" / ".join(dict.fromkeys(labels)) for labels in zip(*(curve.labels.method for curve in curves)))


def _outcome(label: str, record: ProblemRecord, curves: list[CurveData], baseline: int) -> Outcome:
    if exact := next((curve for curve in curves if curve.exact_work), None):
        raise _UnrankedError(f"{', '.join(exact.labels.method)} is {exact.exact_note}")
    sizes = reduce(np.intersect1d, [curve.sizes for curve in curves])
    runs = [curve.errors[:, np.isin(curve.sizes, sizes)] for curve in curves]
    means = np.array([errors.mean(axis=0) for errors in runs])
    lacks_answer = np.isnan(means)
    # To drop such a size would hide the failure, and the runs that did answer are the lucky ones.
    errors = np.where(lacks_answer, np.fmax.reduce(np.vstack(runs), axis=0), means)
    has_ratios = (errors > 0).all(axis=0)
    if not has_ratios.any():
        raise _UnrankedError("at each size that the methods share, none had an answer, or one had no error")

    logs = np.log(errors[:, has_ratios])
    # A charged error would make the slope steeper.
    is_measured = has_ratios & ~lacks_answer.any(axis=0)
    alphas = np.full(len(curves), math.nan)
    if is_measured.sum() > 1:
        alphas = -np.polyfit(np.log(sizes[is_measured]), np.log(errors[:, is_measured]).T, 1)[0]
    return Outcome(label, record, (logs[baseline] - logs).mean(axis=1), alphas, lacks_answer.any(axis=1))


def _in_order(outcome: Outcome, order: np.ndarray) -> Outcome:
    return outcome._replace(
        log_gains=outcome.log_gains[order], alphas=outcome.alphas[order], is_unanswered=outcome.is_unanswered[order]
    )


def _rank_correlation(dimensions: np.ndarray, log_gains: np.ndarray) -> float:
    """Spearman's, over the problems that have a mean dimension."""
    pairs = pd.DataFrame({"dimension": dimensions, "gain": log_gains}).dropna()
    if len(pairs) < _FEWEST_FOR_A_CORRELATION or pairs.nunique().min() < 2:
        return math.nan
    return float(np.corrcoef(pairs.rank().T)[0, 1])
