"""How each curve compares with random points, and the sentences with which a report opens."""

import math
from collections import Counter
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
    """A label that one case gives to another sequence could mislead, so it is left out."""
    config = manifest["config"]
    random: set[str] = set()
    others: set[str] = set()
    for keys in (config, *config.get("cases", [])):
        for entry in keys.get("sequence") or []:
            name = entry["name"].casefold()
            (random if name == "random" else others).add(entry.get("label") or name)
    return random - others


def gain_at_largest_size(baseline: CurveData | None, curve: CurveData, record: ProblemRecord) -> Gain | None:
    if baseline is None or not len(shared := np.intersect1d(baseline.sizes, curve.sizes)):
        return None
    size = int(shared[-1])
    if not (baseline.error_at(size) > 0 and _can_be_ranked(curve, size, record)):
        return None
    return Gain(curve.gain_over(baseline, size), size)


def _can_be_ranked(curve: CurveData, size: int, record: ProblemRecord) -> bool:
    """A spread of 0 is no sign of a good answer: runs that all miss the same thing have it too."""
    error = curve.error_at(size)
    return error > 0 if record.get("reference") == SPREAD else error >= 0


def findings(curves: list[CurveData], manifest: Manifest) -> list[str]:
    """Say, for each problem, which method came nearest."""
    baseline_of = baselines(curves, manifest)
    sentences = []
    for problem, record in manifest["problems"].items():
        own = [curve for curve in curves if curve.labels.problem == problem]
        if size := _size_to_compare(own, record):
            sentences.append(_finding(own, size, baseline_of.get(problem), record))
    if len(sentences) > _MOST_SENTENCES + 1:
        sentences[_MOST_SENTENCES:] = [f"The table of rates has the other {len(sentences) - _MOST_SENTENCES} problems."]
    return sentences


def _size_to_compare(curves: list[CurveData], record: ProblemRecord) -> int | None:
    """Return the largest N of those at which most curves have an answer."""
    counts = Counter(size for curve in curves for size in curve.sizes.tolist() if _can_be_ranked(curve, size, record))
    return max(counts, key=lambda size: (counts[size], size), default=None)


def _finding(curves: list[CurveData], size: int, baseline: CurveData | None, record: ProblemRecord) -> str:
    def name(curve: CurveData) -> str:
        return ", ".join(getattr(curve.labels, key) for key in telling_keys(curves))

    ranked = [curve for curve in curves if _can_be_ranked(curve, size, record)]
    best = min(ranked, key=lambda curve: curve.error_at(size))
    error = best.error_at(size)
    is_spread = record.get("reference") == SPREAD
    opening = f"On {best.labels.problem} at N = {size:,}, the {'spread' if is_spread else 'error'} of {name(best)} is"
    if error == 0:
        return f"{opening} no more than rounding."
    sentences = [f"{opening} {number(error)}" + (f", the lowest of {len(ranked)} methods." if ranked[1:] else ".")]
    if baseline in ranked and baseline is not None and baseline is not best:
        gain = best.gain_over(baseline, size)
        comparison = "about level with" if gain < _LEVEL else f"{number(gain, 2)} times lower than"
        sentences.append(f"That is {comparison} the figure for {name(baseline)}.")
    if not math.isnan(best.alpha):
        sentences.append(f"Its α is {rate(best.alpha)}.")
    if is_spread:
        sentences.append("A spread over repeats cannot show a fault that they all share.")
    return " ".join(sentences)
