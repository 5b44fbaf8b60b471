"""The pages of a results folder, and the scoreboard over several."""

import base64
import shlex
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import jinja2

from qmcbench.report import formatting, tables
from qmcbench.report.claims.judging import Paper, judge
from qmcbench.report.figures.draw import DrawnFigure, draw_figures
from qmcbench.report.latex_tables import fit_to_page
from qmcbench.report.selection import CurveData, curves_of
from qmcbench.study.results.manifest import MANIFEST, Manifest, write_manifest
from qmcbench.study.results.storage import Results, write_results

SCOREBOARD_TITLE = "# Scoreboard"


class _PaperPage(NamedTuple):
    citation: str
    tally: str
    tables: list[tables.Table]


class _ScoreboardEntry(NamedTuple):
    title: str
    link: str
    not_rerun: list[str]
    paper: _PaperPage | None


def publish(results: Results, folder: Path, pdf: bool = False, latex: bool = False) -> None:
    """Fill an empty folder with the tables, figures and pages. The manifest lists them all."""
    write_results(results, folder)
    formats = ["png", "svg", "pdf"] if pdf else ["png", "svg"]
    figures = draw_figures(results, folder / "figures", formats)
    _write_pages(results, figures, folder, latex)
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    results.manifest["files"] = sorted(files | {MANIFEST})
    write_manifest(results.manifest, folder)


def _write_pages(results: Results, figures: list[DrawnFigure], folder: Path, latex: bool) -> None:
    manifest = results.manifest
    curves = curves_of(results)
    rates = tables.alpha_table(curves, manifest["problems"])
    paper = _paper(results, curves)
    paper_page = _paper_page(paper) if paper else None
    page = {
        "title": _title(results),
        "description": manifest["config"].get("description", ""),
        "notes": manifest.get("notes", []),
        "figures": figures,
        "rates": rates,
        "problems": tables.problem_table(manifest["problems"]),
        "costs": tables.cost_table(curves),
        "paper": paper_page,
        "rules": tables.rules_table([paper]) if paper else None,
        "command": _rerun_command(manifest.get("source")),
        "machine": _machine(manifest),
    }
    images = [base64.b64encode((folder / "figures" / f"{figure.stem}.svg").read_bytes()).decode() for figure in figures]
    _render("study.md", folder / "README.md", **page)
    _render("study.html", folder / "report.html", images=images, **page)
    if latex:
        claims_tables = paper_page.tables if paper_page else []
        fitted = [fit_to_page(table) for table in (rates, *claims_tables) if table.rows]
        _render("tables.tex", folder / "tables.tex", tables=fitted)


def write_scoreboard(studies: list[Results], path: Path) -> None:
    papers = []
    entries = []
    for results in studies:
        paper = _paper(results, curves_of(results))
        if paper:
            papers.append(paper)
        entry = _ScoreboardEntry(
            title=_title(results),
            link=quote(results.folder.name),
            not_rerun=results.not_rerun,
            paper=_paper_page(paper) if paper else None,
        )
        entries.append(entry)
    entries.sort(key=lambda entry: entry.paper is None)  # studies with claims come first
    _render("scoreboard.md", path, studies=entries, rules=tables.rules_table(papers))


def _title(results: Results) -> str:
    return results.manifest["config"].get("title") or results.name


def _machine(manifest: Manifest) -> str:
    facts = [*manifest.get("hardware", {}).items(), *manifest.get("versions", {}).items()]
    return ", ".join(f"{key} {value}" for key, value in facts)


def _rerun_command(source: str | None) -> str:
    if source is None:
        return 'qmcbench.run(qmcbench.load_results(folder).manifest["config"])'
    return f"qmcbench run {shlex.quote(formatting.printable(source))}"


def _paper(results: Results, curves: list[CurveData]) -> Paper | None:
    name = results.manifest["config"].get("claims")
    return judge(name, curves, results.manifest["problems"]) if name else None


def _paper_page(paper: Paper) -> _PaperPage:
    claims_tables = [tables.claims_table(section) for section in paper.sections]
    return _PaperPage(paper.citation, tables.tally(paper), claims_tables)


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
