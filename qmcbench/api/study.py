"""Running a study, and redrawing what it stored."""

import os
import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qmcbench.core.errors import InputError, InputWarning
from qmcbench.core.threads import thread_count
from qmcbench.report.claims.specs import published_file
from qmcbench.report.pages import SCOREBOARD_TITLE, publish, write_scoreboard
from qmcbench.study.config.load import load_study
from qmcbench.study.design import Study
from qmcbench.study.execution.dispatch import Progress, measure_study
from qmcbench.study.results.assemble import assemble
from qmcbench.study.results.drift import studies_in
from qmcbench.study.results.folder import ResultsFolder
from qmcbench.study.results.storage import COLUMNS, Results, load_results

Config = str | os.PathLike[str] | Mapping[str, Any]
Folder = str | os.PathLike[str]


def run(
    config: Config,
    out: Folder = "results",
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run a study into `out/<name>/`. `config` is a path, a packaged name, or a config's keys as a mapping.

    `progress` is called with the tasks done and their total.
    """
    return run_study(prepare(config), Path(out), thread_count(jobs), scheduler, progress or (lambda done, total: None))


def prepare(config: Config) -> Study:
    """Find every fault that can be found without sampling."""
    study = load_study(config)
    if study.config.claims:
        with study.document.at("claims"):
            published_file(study.config.claims)
    return study


def run_study(study: Study, out: Path, jobs: int, scheduler: str | None, progress: Progress) -> Results:
    with ResultsFolder.locked(out / study.name, _warn) as folder:
        has_results = bool(folder.written_files())
        earlier = load_results(folder.path) if has_results and study.missing else None
        for reason in study.missing:
            _warn(f"{study.name}: {reason} Its cases are not rerun, and keep any earlier results.")
        measurements = measure_study(study, folder.journal, jobs, scheduler, progress)
        results = assemble(study, measurements, out / study.name, earlier)
        with folder.replacing() as staged:
            publish(results, staged)
        folder.forget_tasks()
    for note in results.manifest["notes"]:
        _warn(note)
    return results


def redraw(results: Folder, *, pdf: bool = False, latex: bool = False) -> Results:
    """Redraw a study's figures and pages from its stored tables. `pdf` and `latex` add files for a paper."""
    load_results(Path(results))
    with ResultsFolder.locked(Path(results), _warn) as folder:
        stored = load_results(folder.path)
        earlier = stored.manifest["files"]
        with folder.replacing() as staged:
            publish(
                stored,
                staged,
                pdf or any(str(name).endswith(".pdf") for name in earlier),
                latex or "tables.tex" in earlier,
            )
            for name in COLUMNS:
                shutil.copy2(folder.path / f"{name}.csv", staged)
    return stored


def scoreboard(results: Path) -> Path:
    """Write README.md over a folder of studies."""
    folders, path = studies_in(results), results / "README.md"
    if results in folders.values():
        raise InputError(f"{results} is one study. Give the folder that holds the studies.")
    if path.exists() and not path.read_bytes().startswith(SCOREBOARD_TITLE.encode()):
        raise InputError(f"{path} is not a scoreboard, and would be overwritten. Move it first.")
    draft = path.with_name(f".README.{os.getpid()}.md")
    try:
        write_scoreboard([load_results(folder) for folder in folders.values()], draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return path


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
