"""How each curve compares with random points, and the sentences with which a report opens."""

import math
from typing import NamedTuple

import numpy as np

from qmcbench.report.formatting import number, rate
from qmcbench.report.selection import CurveData, telling_keys
from qmcbench.study.problems import SPREAD, ProblemRecord
from qmcbench.study.results.manifest import Manifest

_MOST_SENTENCES = 6
"""More would be a table, and the table follows."""
_LEVEL = 1.2
"""The mean error of the default 10 repeats is uncertain by about this factor on a small network."""


class Gain(NamedTuple):
    factor: float
    """How many times lower the error is than the baseline's. It is infinite for an exact answer."""
    size: int
    """The largest N that both curves have."""


def baselines(curves: list[CurveData], manifest: Manifest) -> dict[str, CurveData]:
    """Return each problem's first curve that has random points and an answer."""
    labels = _labels_of_random_points(manifest)
    found: dict[str, CurveData] = {}
    for curve in curves:
        if curve.labels.sequence in labels and curve.mse[-1] > 0:
            found.setdefault(curve.labels.problem, curve)
    return found


def _labels_of_random_points(manifest: Manifest) -> set[str]:
    config = manifest["config"]
    entries = [entry for keys in (config, *config.get("cases", [])) for entry in keys.get("sequence") or []]
    return {entry.get("label") or "random" for entry in entries if entry["name"].casefold() == "random"}


def gain_over(baseline: CurveData | None, curve: CurveData) -> Gain | None:
    if baseline is None or not len(shared := np.intersect1d(baseline.sizes, curve.sizes)):
        return None
    size = int(shared[-1])
    theirs, ours = baseline.error_at(size), curve.error_at(size)
    if math.isnan(theirs) or math.isnan(ours):
        return None
    return Gain(theirs / ours if ours else math.inf, size)


def findings(curves: list[CurveData], manifest: Manifest) -> list[str]:
    """Say, for each problem, which method came nearest."""
    baseline_of = baselines(curves, manifest)
    sentences = []
    for problem, record in manifest["problems"].items():
        own = [curve for curve in curves if curve.labels.problem == problem]
        if any(np.isfinite(curve.mse[-1]) for curve in own):
            sentences.append(_finding(own, baseline_of.get(problem), record))
    if len(sentences) > _MOST_SENTENCES + 1:
        sentences[_MOST_SENTENCES:] = [f"The table of rates has the other {len(sentences) - _MOST_SENTENCES} problems."]
    return sentences


def _finding(curves: list[CurveData], baseline: CurveData | None, record: ProblemRecord) -> str:
    """Only curves that have the same size are ranked."""
    answered = [curve for curve in curves if np.isfinite(curve.mse[-1])]
    size = int((baseline or answered[0]).sizes[-1])
    best = min((curve for curve in curves if curve.error_at(size) >= 0), key=lambda curve: curve.error_at(size))
    name = ", ".join(getattr(best.labels, key) for key in telling_keys(curves))
    opening = f"On {best.labels.problem} at N = {size:,}, {name}"
    error = "spread over repeats" if record.get("reference") == SPREAD else "error"
    if best.error_at(size) == 0:
        return f"{opening} has no {error} beyond rounding."
    lowest = f"the lowest {error}," if len(curves) > 1 else f"{'an' if error == 'error' else 'a'} {error} of"
    sentence = f"{opening} has {lowest} {number(best.error_at(size))}."
    gain = gain_over(baseline, best)
    if baseline is None or gain is None or best is baseline:
        return sentence if math.isnan(best.alpha) else f"{sentence} Its α is {rate(best.alpha)}."
    comparison = "about level with" if gain.factor < _LEVEL else f"{number(gain.factor, 2)} times lower than"
    sentence += f" That is {comparison} {baseline.labels.sampler} with random points."
    return (
        sentence
        if math.isnan(best.alpha)
        else f"{sentence} Its α is {rate(best.alpha)}, against {rate(baseline.alpha)}."
    )
