"""The pages of a results folder, and the scoreboard over several."""

import base64
import shlex
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import jinja2

from qmcbench.report import formatting, tables
from qmcbench.report.claims.judging import Paper, judge
from qmcbench.report.claims.replications import read_replications
from qmcbench.report.claims.specs import paper_for
from qmcbench.report.claims.write_up import PaperPage, paper_page, rules_table
from qmcbench.report.curves import CurveData, curves_of
from qmcbench.report.figures.draw import VERDICTS_STEM, DrawnFigure, draw_figures
from qmcbench.report.gains import findings
from qmcbench.report.ranking import Ranking, rank
from qmcbench.report.ranking_page import ranking_page
from qmcbench.report.tables import fit_to_page
from qmcbench.study.results.storage import (
    COLUMNS,
    MANIFEST,
    RANKING,
    Manifest,
    Results,
    read_table,
    write_manifest,
    write_table,
)

SCOREBOARD_TITLE = "# Scoreboard"
_RANKING_DIGITS = 6
"""Far finer than any interval, and clear of the last digits of a logarithm, which differ between processors."""


class _ScoreboardEntry(NamedTuple):
    title: str
    link: str
    not_rerun: list[str]
    paper: PaperPage | None
    figure: str | None


def publish(results: Results, folder: Path, pdf: bool = False, latex: bool = False) -> Results:
    """Fill an empty folder with the tables, figures and pages, and return the results with their ranking.

    The manifest lists all the files.
    """
    for name in COLUMNS:
        write_table(getattr(results, name), folder / f"{name}.csv")
    formats = ["png", "svg", "pdf"] if pdf else ["png", "svg"]
    paper = _paper(results)
    curves = curves_of(results)
    ranking = rank(curves, results.manifest)
    if ranking:
        write_table(ranking.summary, folder / f"{RANKING}.csv", _RANKING_DIGITS)
        write_table(ranking.by_problem(), folder / "gains.csv", _RANKING_DIGITS)
        results = replace(results, ranking=read_table(folder, RANKING))
    figures = draw_figures(results.manifest, curves, paper, ranking, folder / "figures", formats)
    _write_pages(results, curves, paper, ranking, figures, folder, latex)
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    results.manifest["files"] = sorted(files | {MANIFEST})
    write_manifest(results.manifest, folder)
    return results


def _write_pages(
    results: Results,
    curves: list[CurveData],
    paper: Paper | None,
    ranking: Ranking | None,
    figures: list[DrawnFigure],
    folder: Path,
    latex: bool,
) -> None:
    manifest = results.manifest
    is_brief = ranking is not None and ranking.stands_for_the_curves
    listed_curves = [] if is_brief else curves
    rates = tables.alpha_table(listed_curves, manifest)
    ranked = ranking_page(ranking) if ranking else None
    single_figures = {figure.section: figure for figure in figures}
    write_up = paper_page(paper, curves) if paper else None
    page = {
        "title": _title(results),
        "description": manifest["config"].get("description", ""),
        "notes": manifest.get("notes", []),
        "skipped": tables.skipped_table(manifest.get("skipped", {})),
        "findings": write_up.findings
        if write_up
        else (ranked.findings if ranked else []) + findings(listed_curves, manifest),
        "verdicts_figure": single_figures.get("verdicts"),
        "figures": [figure for figure in figures if figure.section == "curves"],
        "ranking": ranked,
        "ranking_figure": single_figures.get("ranking"),
        "dimension_figure": single_figures.get("dimension"),
        "is_brief": is_brief,
        "rates": rates,
        "problems": tables.problem_table(manifest["problems"]),
        "costs": tables.cost_table(listed_curves),
        "paper": write_up,
        "rules": rules_table([paper]) if paper else None,
        "command": _rerun_command(manifest.get("source")),
        "machine": _machine(manifest),
    }
    images = {
        figure.stem: base64.b64encode((folder / "figures" / f"{figure.stem}.svg").read_bytes()).decode()
        for figure in figures
    }
    _render("study.md", folder / "README.md", **page)
    _render("study.html", folder / "report.html", images=images, **page)
    if latex:
        claims_tables = write_up.tables if write_up else []
        ranking_tables = [ranked.table, ranked.kinds] if ranked else []
        fitted = [fit_to_page(table) for table in (rates, *ranking_tables, *claims_tables) if table.rows]
        _render("tables.tex", folder / "tables.tex", tables=fitted)


def closing_tables(results: Results) -> list[tables.Table]:
    """Return what `run` prints: the rates, the ranking, or both."""
    curves = curves_of(results)
    ranking = rank(curves, results.manifest)
    if ranking is None:
        return [tables.alpha_table(curves, results.manifest)]
    rates = [] if ranking.stands_for_the_curves else [tables.alpha_table(curves, results.manifest)]
    return [*rates, ranking_page(ranking).table]


def write_scoreboard(studies: list[Results], path: Path) -> None:
    papers = list(map(_paper, studies))
    entries = list(map(_entry, studies, papers))
    _render(
        "scoreboard.md",
        path,
        papers=[entry for entry in entries if entry.paper],
        others=[entry for entry in entries if not entry.paper],
        rules=rules_table(list(filter(None, papers))),
    )


def _entry(results: Results, paper: Paper | None) -> _ScoreboardEntry:
    figure = f"figures/{VERDICTS_STEM}.png"
    return _ScoreboardEntry(
        title=_title(results),
        link=quote(results.folder.name),
        not_rerun=results.not_rerun,
        paper=paper_page(paper, curves_of(results)) if paper else None,
        figure=figure if figure in results.manifest["files"] else None,  # an earlier release drew none
    )


def _title(results: Results) -> str:
    return results.manifest["config"].get("title") or results.name


def _machine(manifest: Manifest) -> str:
    facts = [*manifest.get("hardware", {}).items(), *manifest.get("versions", {}).items()]
    return ", ".join(f"{key} {value}" for key, value in facts)


def _rerun_command(source: str | None) -> str:
    if source is None:
        return 'qmcbench.run(qmcbench.load_results(folder).manifest["config"])'
    return f"qmcbench run {shlex.quote(formatting.printable(source))}"


def _paper(results: Results) -> Paper | None:
    paper = paper_for(results.manifest["config"].get("claims"))
    return judge(paper, read_replications(paper, results.folder.resolve().parent)) if paper else None


@cache
def _environment(extension: str) -> jinja2.Environment:
    """Every value is escaped for the format as it is written, so a template cannot forget to."""
    escape = {".md": formatting.markdown, ".tex": formatting.latex, ".html": formatting.printable}[extension]
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=extension == ".html",
        finalize=lambda value: value if hasattr(value, "__html__") else escape(value),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _render(template: str, path: Path, **values: object) -> None:
    page = _environment(Path(template).suffix).get_template(template).render(**values)
    path.write_text(page.rstrip() + "\n", encoding="utf-8", newline="\n")
