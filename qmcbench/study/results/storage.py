"""A results folder's tables and manifest, written and read. docs/results.md defines the format."""

import io
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NotRequired, Required, TypedDict, get_args

import numpy as np
import pandas as pd

from qmcbench.core.errors import InputError, located
from qmcbench.core.text import as_cell, from_cell, read_text
from qmcbench.study.labels import Labels, Selection
from qmcbench.study.problems import Measure, ProblemRecord, measure_of

FORMAT = 1
MANIFEST = "manifest.json"

KEYS = list(Labels._fields)
COLUMNS = {
    "errors": ["n", "repeat", "error", "reference"],
    "mse": ["n", "mse", "repeats", "reference"],
    "alpha": ["alpha", "alpha_low", "alpha_high", "c", "r2", "sizes", "note", "reference"],
    "timings": ["n", "seconds", "setup_seconds", "point_seconds"],
    "weights": ["n", "log10_evidence", "effective_samples"],
}
RANKING = "ranking"
RANKING_COLUMNS = [
    *KEYS[1:],
    *("gain", "gain_low", "gain_high", "alpha", "won", "ahead", "problems", "unanswered"),
    *("gain_without_findings", "gain_with_findings", "gain_discrete", "gain_continuous", "gain_small", "gain_large"),
    "dimension_correlation",
]
DIGITS = 12
"""Significant digits in a file: more than any error needs, without the last few of a double, which are rounding."""
_TEXT_COLUMNS = (*KEYS, "note", "reference")
_WHOLE_COLUMNS = ("n", "repeat", "repeats", "sizes", "problems", "unanswered")


class FigureSpec(Selection, total=False):
    """A stored `config.keys.Figure`: the curves to draw, and how."""

    name: Required[str]
    title: str
    x: Literal["n", "seconds", "sequence", "points"]


class StoredConfig(TypedDict, total=False):
    """The keys that a report reads. The dict holds all the others of `config.keys.Config` too."""

    title: str
    description: str
    figures: list[FigureSpec]
    claims: str
    sequence: list[dict[str, Any]]
    cases: list["StoredConfig"]


class Hardware(TypedDict):
    processor: str
    architecture: str
    cores: int | None
    system: str


class Manifest(TypedDict):
    format: int
    name: str
    source: str | None
    """What `qmcbench run` takes to run the study again. None for a config that came from Python."""
    config: StoredConfig
    problems: dict[str, ProblemRecord]
    """By label."""
    skipped: NotRequired[dict[str, str]]
    """By label, why a network that was one of many makes no problem."""
    plugins: dict[str, str]
    """The SHA-256 of each user's sampler and sequence."""
    notes: list[str]
    versions: dict[str, str]
    hardware: Hardware
    files: list[str]
    """All that the run wrote. Any other file in the folder is the user's."""


def write_manifest(manifest: Manifest, folder: Path) -> None:
    text = json.dumps(manifest, indent=1, ensure_ascii=False, default=str)
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8", errors="backslashreplace", newline="\n")


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is not a results folder: it has no {MANIFEST}. 'qmcbench run' writes one.")
    with located(path):
        text = read_text(path)
        try:
            manifest: Manifest = json.loads(text)
            _check_fields(manifest)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(
                f"is damaged ({type(error).__name__}: {error}). Restore it, or run the study again."
            ) from None
    return manifest


def not_rerun(manifest: Manifest) -> list[str]:
    return [label for label, record in manifest["problems"].items() if not record["rerun"]]


def _check_fields(manifest: Manifest) -> None:
    """Look up each field that readers rely on, so that damage raises here and not in the middle of a report."""
    if manifest["format"] != FORMAT:
        raise InputError(f"has format {manifest['format']}, and this release reads {FORMAT}. Upgrade qmcbench.")
    if not (manifest["name"] and isinstance(manifest["config"], dict) and isinstance(manifest["files"], list)):
        raise TypeError("a field has the wrong type")
    _ = manifest.get("skipped", {}).items()
    for record in manifest["problems"].values():
        _ = record["rerun"], record["reference"], record.get("mean_dimension", 1) + 0
        if measure_of(record) not in get_args(Measure):
            raise ValueError("a problem has an unknown measure")


@dataclass(frozen=True, eq=False)
class Results:
    """The tables of one study. `run`, `redraw` and `load_results` return it.

    A curve is one method on one problem. Each table starts with the four columns that name a curve: ``problem``,
    ``sampler``, ``sequence`` and ``estimator``. The column ``n`` is the number of samples.

    Attributes
    ----------
    folder : pathlib.Path
        The folder that holds the tables, the figures and the report.
    manifest : dict
        The content of ``manifest.json``: the resolved config, the problems, the versions, the hardware and the files.
    errors : pandas.DataFrame
        The ``error`` of each ``repeat`` of each curve at each ``n``. It is NaN if no sample fitted the evidence.
        ``reference`` says what it is measured from: ``exact``, ``file`` or ``spread``.
    mse : pandas.DataFrame
        For each curve and ``n``, ``mse`` is the mean of the errors, over the ``repeats`` that have one.
    alpha : pandas.DataFrame
        For each curve, the fit of mse = c / n^alpha, with a 95 % interval from ``alpha_low`` to ``alpha_high``.
        ``sizes`` counts the values of ``n`` that were used, and ``note`` says why others were not.
    timings : pandas.DataFrame
        For each curve and ``n``, the time of the median run (``seconds``), of the work that the repeats share
        (``setup_seconds``), and of making one point (``point_seconds``).
    weights : pandas.DataFrame
        For the problems with evidence, the means of ``log10_evidence`` and ``effective_samples`` over the repeats.
    ranking : pandas.DataFrame
        One row for each method, best first, and so no column ``problem``. ``gain`` is the geometric mean over the
        problems of its gain over random points, with a 95 % interval from ``gain_low`` to ``gain_high``. ``alpha`` is
        its mean rate, and ``won`` the share of problems on which its error is lowest. It is empty unless the study
        ran all its methods on at least three problems.

    Notes
    -----
    ``mse`` keeps the papers' name, but is not a squared error, so do not take its root. For a network, an error is
    already the root mean square difference from the reference, over all states of the nodes that are not evidence.
    If the config chose another ``measure``, the error is that one, and the manifest names it for the problem.
    For an integral it is the relative error, or the absolute one if the integral is 0.

    Examples
    --------
    >>> import qmcbench
    >>> config = {"name": "trial", "network": "asia", "schedule": [250, 500], "figures": []}
    >>> results = qmcbench.run(config)
    >>> results.mse[["problem", "sequence", "n", "repeats"]]
      problem sequence    n  repeats
    0    asia   random  250       10
    1    asia   random  500       10
    """

    folder: Path
    manifest: Manifest
    errors: pd.DataFrame
    mse: pd.DataFrame
    alpha: pd.DataFrame
    timings: pd.DataFrame
    weights: pd.DataFrame
    ranking: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=RANKING_COLUMNS))

    @property
    def name(self) -> str:
        """The name of the study.

        Returns
        -------
        str
            The name that the study had when it ran.

        Notes
        -----
        It comes from the manifest, so it stays the same if the folder is renamed.

        Examples
        --------
        >>> import qmcbench
        >>> config = {"name": "trial", "network": "asia", "schedule": [250, 500], "figures": []}
        >>> qmcbench.run(config).name
        'trial'
        """
        return str(self.manifest["name"])

    @property
    def not_rerun(self) -> list[str]:
        """The problems that the latest run left out, because their optional network was missing.

        Returns
        -------
        list of str
            Their labels, as in the column ``problem``.

        Notes
        -----
        The tables may still hold rows for these problems. Such rows come from an earlier run, so they say nothing
        about the code that ran last.

        Examples
        --------
        >>> import qmcbench
        >>> config = {"name": "trial", "network": "asia", "schedule": [250, 500], "figures": []}
        >>> qmcbench.run(config).not_rerun
        []
        """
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


def write_table(table: pd.DataFrame, path: Path, digits: int = DIGITS) -> None:
    safe = table.assign(**{key: table[key].map(as_cell) for key in KEYS if key in table})
    safe.to_csv(path, index=False, float_format=f"%.{digits}g", lineterminator="\n", encoding="utf-8")


def is_summary(folder: Path) -> bool:
    """Whether a study's folder has kept its ranking, and none of the far larger tables behind it."""
    has_tables = any((folder / f"{name}.csv").exists() for name in COLUMNS)
    return not has_tables and (folder / f"{RANKING}.csv").exists() and (folder / MANIFEST).exists()


def load_results(folder: str | Path) -> Results:
    """Open a results folder that this or any earlier release wrote.

    Parameters
    ----------
    folder : str or path
        The folder of one study, which holds its ``manifest.json``.

    Returns
    -------
    Results
        The study's tables and manifest.

    Raises
    ------
    InputError
        If the folder is not a results folder, is damaged, or has a format that this release cannot read.

    Notes
    -----
    Give the study's own folder, such as ``results/alarm``, and not the folder that `run` took as ``out``.

    Examples
    --------
    >>> import qmcbench
    >>> config = {"name": "trial", "network": "asia", "schedule": [250, 500], "figures": []}
    >>> _ = qmcbench.run(config, out="studies")
    >>> qmcbench.load_results("studies/trial").mse["n"].tolist()
    [250, 500]
    """
    folder = Path(folder)
    manifest = read_manifest(folder)
    if is_summary(folder):
        raise InputError(f"{folder} holds only the summary of a study. Read its README.md, or run the study again.")
    # In a folder whose manifest lists no ranking, a file of that name is the user's.
    names = [*COLUMNS, RANKING] if f"{RANKING}.csv" in manifest["files"] else list(COLUMNS)
    tables = {name: read_table(folder, name) for name in names}
    return Results(folder, manifest, **tables)


def load_summary(folder: Path) -> Results:
    """Its five tables have no rows."""
    tables = {name: pd.DataFrame(columns=KEYS + columns) for name, columns in COLUMNS.items()}
    return Results(folder, read_manifest(folder), **tables, ranking=read_table(folder, RANKING))


def read_table(folder: Path, name: str) -> pd.DataFrame:
    path = folder / f"{name}.csv"
    columns = RANKING_COLUMNS if name == RANKING else KEYS + COLUMNS[name]
    with located(path):
        text = read_text(path)
        try:
            table = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False, index_col=False)
            if missing := [column for column in columns if column not in table]:
                raise ValueError(f"it has no column {missing[0]!r}")
            for column in columns:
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
