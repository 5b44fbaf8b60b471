"""Each curve's numbers in one place, and picking curves by their labels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qmcbench.core.errors import InputError
from qmcbench.study.labels import Labels
from qmcbench.study.results.storage import KEYS, Results, by_curve, error_matrix


@dataclass(frozen=True, eq=False)
class CurveData:
    labels: Labels
    sizes: np.ndarray
    errors: np.ndarray
    """One row a repeat."""
    mse: np.ndarray
    seconds: np.ndarray
    setup_seconds: float
    point_seconds: float
    alpha: float
    interval: tuple[float, float]
    note: str

    @property
    def total_seconds(self) -> np.ndarray:
        return self.seconds + self.setup_seconds

    def at(self, values: np.ndarray, size: int) -> Any:
        """Return the entry of `values` for `size`, or NaN if the schedule lacks it."""
        places = np.flatnonzero(self.sizes == size)
        return values[..., places[0]] if len(places) else np.full(values.shape[:-1], math.nan)

    def error_at(self, size: int) -> float:
        return float(self.at(self.mse, size))


def curves_of(results: Results) -> list[CurveData]:
    errors, mse, timings = (dict(by_curve(table)) for table in (results.errors, results.mse, results.timings))
    curves = []
    for fit in results.alpha.itertuples():
        labels = Labels(*(getattr(fit, key) for key in KEYS))
        sizes, matrix = error_matrix(errors[labels]) if labels in errors else (np.empty(0), np.empty(0))
        if not len(sizes) or any(labels not in table or len(table[labels]) != len(sizes) for table in (mse, timings)):
            raise InputError(f"{results.folder}: its tables disagree about {', '.join(labels)}. Run the study again.")
        times = timings[labels]
        costs = times["seconds"].to_numpy(), times["setup_seconds"].iloc[0], times["point_seconds"].iloc[0]
        rates = fit.alpha, (fit.alpha_low, fit.alpha_high), fit.note
        curves.append(CurveData(labels, sizes, matrix, mse[labels]["mse"].to_numpy(), *costs, *rates))
    return curves


def select(curves: list[CurveData], wanted: Mapping[str, Any]) -> list[CurveData]:
    """Keep the curves whose labels are among those `wanted`: a label or a list for any of the four keys."""
    for key in KEYS:
        if names := wanted.get(key):
            present = {getattr(curve.labels, key) for curve in curves}
            names = [names] if isinstance(names, str) else names
            chosen = {
                label
                for label in present
                for name in names
                if label == name or (name not in present and label.casefold() == name.casefold())
            }
            curves = [curve for curve in curves if getattr(curve.labels, key) in chosen]
    return curves
