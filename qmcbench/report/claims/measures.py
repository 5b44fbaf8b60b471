"""Our figure for each kind of published claim. Nothing here sees a published value."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qmcbench.report.selection import CurveData, select
from qmcbench.study.results.fit import fit_rate

Spec = dict[str, Any]


class Measured(NamedTuple):
    value: float = math.nan
    spread: tuple[float, float] | None = None
    seconds: float = math.nan


def measure(curves: list[CurveData], problems: dict[str, Any], spec: Spec) -> Measured:
    """Apply `spec`: its `measure` of each chosen `curve` at each size `at`, reduced by `take`."""
    if spec["measure"] == "reference":
        return Measured(problems.get(spec["curve"]["problem"], {}).get("value", math.nan))
    chosen = select(curves, spec["curve"])
    if len({curve.labels.problem for curve in chosen}) < len(np.atleast_1d(spec["curve"]["problem"])):
        return Measured()
    if spec["measure"] in ("alpha", "error") and "take" not in spec:
        return _with_spread(curves, chosen[0], spec)
    values = []
    for curve in chosen:
        others = select(curves, {"problem": curve.labels.problem} | spec["against"]) if "against" in spec else [curve]
        sizes = curve.sizes.tolist() if spec.get("at") == "all" else np.atleast_1d(spec.get("at", curve.sizes[-1]))
        values += [_MEASURES[spec["measure"]](curve, other, size) for other in others for size in sizes]
    with np.errstate(all="ignore"):
        return Measured(float(_REDUCTIONS[spec.get("take", "median")](values))) if values else Measured()


def _with_spread(curves: list[CurveData], curve: CurveData, spec: Spec) -> Measured:
    if spec["measure"] == "error":
        errors = curve.at(curve.errors, spec["at"])
        spread = (float(errors.min()), float(errors.max())) if len(errors) > 1 else None
        return Measured(curve.error_at(spec["at"]), spread, float(curve.at(curve.total_seconds, spec["at"])))
    varied = select(curves, spec["curve"] | spec.get("spread", {}))
    if "spread" not in spec or not varied:
        return Measured(curve.alpha)
    runs, errors = spec.get("runs", 1), varied[0].errors
    rates = [fit_rate(varied[0].sizes, errors[first : first + runs]).alpha for first in range(0, len(errors), runs)]
    return Measured(curve.alpha, (float(np.nanmin(rates)), float(np.nanmax(rates))))


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.inf


def _saving(curve: CurveData, other: CurveData, size: int) -> float:
    """How many times fewer samples `curve` needs for the error that `other` has at `size`, and stays under it."""
    target = other.error_at(size)
    above = np.flatnonzero(~(curve.mse <= target))
    if not len(above):
        return float(size / curve.sizes[0])
    last = above[-1]
    if last + 1 == len(curve.sizes):  # never reached, so go on at its fitted rate
        return float(size / curve.sizes[-1] * (target / curve.mse[-1]) ** (1 / curve.alpha))
    logs = np.log(np.maximum(curve.mse[[last + 1, last]], 1e-300))
    return float(size / np.exp(np.interp(math.log(target), logs, np.log(curve.sizes[[last + 1, last]]))))


def _time_ratio(curve: CurveData, other: CurveData, size: int) -> float:
    return _ratio(float(curve.at(curve.seconds, size)), float(other.at(other.seconds, size)))


def _gain(curve: CurveData, other: CurveData, size: int) -> float:
    return _ratio(other.error_at(size), curve.error_at(size))


_MEASURES: dict[str, Callable[[CurveData, CurveData, int], float]] = {
    "alpha": lambda curve, other, size: curve.alpha,
    "alpha gap": lambda curve, other, size: curve.alpha - other.alpha,
    "error": lambda curve, other, size: curve.error_at(size),
    "gain": _gain,
    "gain at equal time": lambda curve, other, size: (
        _gain(curve, other, size) / _time_ratio(curve, other, size) ** curve.alpha
    ),
    "saving": _saving,
    "time saving": lambda curve, other, size: _saving(curve, other, size) / _time_ratio(curve, other, size),
    "point cost": lambda curve, other, size: _ratio(curve.point_seconds, other.point_seconds),
    "sample cost": _time_ratio,
}
_REDUCTIONS: dict[str, Callable[[list[float]], Any]] = {"min": np.min, "max": np.max, "median": np.median}
