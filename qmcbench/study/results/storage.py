"""A results folder's tables, written and read. docs/results.md defines the format."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from qmcbench.core.errors import InputError, located
from qmcbench.core.spreadsheet import as_cell, from_cell
from qmcbench.core.text import read_text
from qmcbench.study.labels import Labels
from qmcbench.study.results.manifest import Manifest, not_rerun, read_manifest, write_manifest

KEYS = list(Labels._fields)
COLUMNS = {
    "errors": ["n", "repeat", "error", "reference"],
    "mse": ["n", "mse", "repeats", "reference"],
    "alpha": ["alpha", "alpha_low", "alpha_high", "c", "r2", "sizes", "note", "reference"],
    "timings": ["n", "seconds", "setup_seconds", "point_seconds"],
    "weights": ["n", "log10_evidence", "effective_samples"],
}
DIGITS = 12
"""Significant digits in a file: more than any error needs, without the last few of a double, which are rounding."""
_TEXT_COLUMNS = (*KEYS, "note", "reference")
_WHOLE_COLUMNS = ("n", "repeat", "repeats", "sizes")


@dataclass(frozen=True, eq=False)
class Results:
    """The tables of one study. Each starts with the columns problem, sampler, sequence and estimator."""

    folder: Path
    manifest: Manifest
    errors: pd.DataFrame
    mse: pd.DataFrame
    alpha: pd.DataFrame
    timings: pd.DataFrame
    weights: pd.DataFrame

    @property
    def name(self) -> str:
        return str(self.manifest["name"])

    @property
    def not_rerun(self) -> list[str]:
        """The problems whose network was missing, so that their rows, if any, come from an earlier run."""
        return not_rerun(self.manifest)


def by_curve(table: pd.DataFrame) -> Iterator[tuple[Labels, pd.DataFrame]]:
    for labels, rows in table.groupby(KEYS, sort=False):
        yield Labels(*labels), rows


def error_matrix(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return one curve's sizes, and its errors with one row a repeat."""
    sizes, columns = np.unique(rows["n"], return_inverse=True)
    repeats, lines = np.unique(rows["repeat"], return_inverse=True)
    errors = np.full((len(repeats), len(sizes)), np.nan)
    errors[lines, columns] = rows["error"]
    return sizes, errors


def write_results(results: Results, folder: Path) -> None:
    for name in COLUMNS:
        table = getattr(results, name)
        safe = table.assign(**{key: table[key].map(as_cell) for key in KEYS})
        safe.to_csv(
            folder / f"{name}.csv", index=False, float_format=f"%.{DIGITS}g", lineterminator="\n", encoding="utf-8"
        )
    write_manifest(results.manifest, folder)


def load_results(folder: str | Path) -> Results:
    """Open a results folder that this or any earlier release wrote."""
    folder = Path(folder)
    manifest = read_manifest(folder)
    tables = {name: read_table(folder, name) for name in COLUMNS}
    return Results(folder, manifest, **tables)


def read_table(folder: Path, name: str) -> pd.DataFrame:
    path = folder / f"{name}.csv"
    with located(path):
        text = read_text(path)
        try:
            table = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False, index_col=False)
            if missing := [column for column in (*KEYS, *COLUMNS[name]) if column not in table]:
                raise ValueError(f"it has no column {missing[0]!r}")
            for column in (*KEYS, *COLUMNS[name]):
                table[column] = _typed(column, table[column])
        except (ValueError, OverflowError) as error:
            raise InputError(
                f"is not a table that qmcbench wrote ({error}). Restore it, or run the study again."
            ) from None
    return table


def _typed(column: str, cells: pd.Series) -> pd.Series:
    if column in _TEXT_COLUMNS:
        return cells.map(from_cell)
    if column in _WHOLE_COLUMNS:
        return cells.astype("int64")
    return cells.replace("", "nan").astype(float)
