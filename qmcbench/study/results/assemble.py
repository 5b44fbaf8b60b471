"""From measurements to the tables and the manifest of a results folder."""

import os
import platform
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qmcbench.core.version import __version__
from qmcbench.study.curves import Curve, Labels, Measurement
from qmcbench.study.design import Study
from qmcbench.study.results.fit import fit_rate
from qmcbench.study.results.storage import COLUMNS, DIGITS, FORMAT, KEYS, Results, by_curve, error_matrix

Rows = list[tuple[Any, ...]]


def assemble(
    study: Study, measurements: dict[Labels, list[Measurement]], folder: Path, earlier: Results | None
) -> Results:
    """Problems that could not be run keep their rows from the `earlier` results."""
    rows: dict[str, Rows] = {"errors": [], "timings": [], "weights": []}
    for label, problem in study.problems.items():
        for name, table in rows.items():
            if problem is None and earlier is not None:
                stored = getattr(earlier, name)
                table += stored.loc[stored["problem"] == label, KEYS + COLUMNS[name]].itertuples(index=False, name=None)
        for labels, curve in study.curves.items():
            if curve.problem is problem:
                rows["errors"] += _error_rows(curve, measurements[labels])
                rows["timings"] += _timing_rows(curve, measurements[labels])
                rows["weights"] += _weight_rows(curve, measurements[labels])
    rows |= _derived_rows(_table("errors", rows["errors"]))
    notes = [f"{labels.problem}: {note}" for labels, runs in measurements.items() for note in runs[0]["notes"]]
    manifest = _manifest(study, earlier, list(dict.fromkeys(notes)))
    return Results(folder, manifest, **{name: _table(name, table) for name, table in rows.items()})


def _table(name: str, rows: Rows) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=KEYS + COLUMNS[name])


def _rounded(value: float, digits: int) -> float:
    """Round before deriving anything, so that it can be derived again from the stored table."""
    return float(f"{value:.{digits}g}")


def _error_rows(curve: Curve, runs: list[Measurement]) -> Rows:
    if curve.problem.reference is None:
        errors = curve.problem.errors(np.array([run["estimates"] for run in runs]))
    else:
        errors = np.array([run["errors"] for run in runs])
    return [
        (*curve.labels, size, repeat, _rounded(error, DIGITS), curve.problem.reference_kind)
        for size, by_repeat in zip(curve.sizes, errors.T)
        for repeat, error in enumerate(by_repeat)
    ]


def _timing_rows(curve: Curve, runs: list[Measurement]) -> Rows:
    seconds = np.median([run["seconds"] for run in runs], axis=0)
    setup, point = runs[0]["setup_seconds"], runs[0].get("point_seconds", np.nan)
    return [
        (*curve.labels, size, *(_rounded(time, 4) for time in (spent, setup, point)))
        for size, spent in zip(curve.sizes, seconds)
    ]


def _weight_rows(curve: Curve, runs: list[Measurement]) -> Rows:
    if "log_evidence" not in runs[0]:
        return []
    log_mean = np.logaddexp.reduce([run["log_evidence"] for run in runs], axis=0) - np.log(len(runs))
    log10_evidence = np.where(np.isfinite(log_mean), log_mean / np.log(10), np.nan).round(6)
    effective = np.mean([run["effective_samples"] for run in runs], axis=0).round(1)
    return [(*curve.labels, *row) for row in zip(curve.sizes, log10_evidence, effective)]


def _derived_rows(errors: pd.DataFrame) -> dict[str, Rows]:
    mse: Rows = []
    alpha: Rows = []
    for labels, rows in by_curve(errors):
        (sizes, matrix), reference = error_matrix(rows), rows["reference"].iloc[0]
        for size, column in zip(sizes, matrix.T):
            answered = column[~np.isnan(column)]
            mse.append((*labels, size, answered.mean() if len(answered) else np.nan, len(answered), reference))
        alpha.append((*labels, *fit_rate(sizes, matrix), reference))
    return {"mse": mse, "alpha": alpha}


def _manifest(study: Study, earlier: Results | None, notes: list[str]) -> dict[str, Any]:
    stored = earlier.manifest["problems"] if earlier else {}
    problems = {
        label: problem.record | {"rerun": True}
        if problem
        else stored.get(label, {"reference": "exact"}) | {"rerun": False}
        for label, problem in study.problems.items()
    }
    config = study.config.model_dump(exclude_none=True, exclude={"cases"})
    if study.config.cases:
        config["cases"] = [case.model_dump(exclude_unset=True) for case in study.config.cases]
    parts = (getattr(part, "component", None) for curve in study.curves.values() for part in curve.parts())
    codes = filter(None, (getattr(component, "code", None) for component in parts))
    return {
        "format": FORMAT,
        "name": study.name,
        "source": study.source,
        "config": config,
        "problems": problems,
        "plugins": {str(code): code.sha256 for code in codes},
        "notes": notes,
        "versions": {"qmcbench": __version__, "python": platform.python_version()}
        | {name: version(name) for name in ("numpy", "numba", "scipy", "pandas", "pgmpy", "matplotlib")},
        "hardware": hardware(),
        "files": [],
    }


def hardware() -> dict[str, Any]:
    processor = platform.processor()
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        processor = next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
    return {
        "processor": processor,
        "architecture": platform.machine(),
        "cores": os.cpu_count(),
        "system": platform.system(),
    }
