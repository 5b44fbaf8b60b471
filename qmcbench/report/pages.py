"""The pages of a results folder, and the scoreboard over several."""

import base64
import shlex
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from qmcbench.report import formatting, tables
from qmcbench.report.claims.judging import Paper, judge
from qmcbench.report.figures import draw_figures
from qmcbench.report.selection import CurveData, curves_of
from qmcbench.study.results.manifest import MANIFEST, write_manifest
from qmcbench.study.results.storage import Results, write_results

SCOREBOARD_TITLE = "# Scoreboard"


def publish(results: Results, folder: Path, pdf: bool = False, latex: bool = False) -> None:
    """Fill an empty folder with the tables, figures and pages. The manifest lists them all."""
    write_results(results, folder)
    manifest, curves = results.manifest, curves_of(results)
    figures = draw_figures(results, folder / "figures", ["png", "svg", *["pdf"] * pdf])
    paper = _paper(results, curves)
    page = {
        "title": manifest["config"].get("title") or results.name,
        "description": manifest["config"].get("description", ""),
        "notes": manifest.get("notes", []),
        "figures": figures,
        "rates": tables.alpha_table(curves, manifest["problems"]),
        "problems": tables.problem_table(manifest["problems"]),
        "costs": tables.cost_table(curves),
        "paper": paper and _paper_page(paper),
        "rules": paper and tables.rules_table([paper]),
        "command": _rerun_command(manifest.get("source")),
        "machine": ", ".join(
            f"{key} {value}" for part in ("hardware", "versions") for key, value in manifest.get(part, {}).items()
        ),
    }
    images = [base64.b64encode((folder / "figures" / f"{figure.stem}.svg").read_bytes()).decode() for figure in figures]
    _render("study.md", folder / "README.md", **page)
    _render("study.html", folder / "report.html", images=images, **page)
    if latex:
        _render(
            "tables.tex", folder / "tables.tex", tables=[page["rates"], *(page["paper"]["tables"] if paper else [])]
        )
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    manifest["files"] = sorted(files | {MANIFEST})
    write_manifest(manifest, folder)


def write_scoreboard(studies: list[Results], path: Path) -> None:
    papers = [(results, _paper(results, curves_of(results))) for results in studies]
    entries = [
        {
            "title": results.manifest["config"].get("title") or results.name,
            "link": quote(results.folder.name),
            "not_rerun": results.not_rerun,
            "paper": paper and _paper_page(paper),
        }
        for results, paper in sorted(papers, key=lambda pair: pair[1] is None)
    ]
    _render("scoreboard.md", path, studies=entries, rules=tables.rules_table([paper for _, paper in papers if paper]))


def _rerun_command(source: str | None) -> str:
    if source is None:
        return 'qmcbench.run(qmcbench.load_results(folder).manifest["config"])'
    return f"qmcbench run {shlex.quote(formatting.printable(source))}"


def _paper(results: Results, curves: list[CurveData]) -> Paper | None:
    name = results.manifest["config"].get("claims")
    return judge(name, curves, results.manifest["problems"]) if name else None


def _paper_page(paper: Paper) -> dict[str, Any]:
    return {
        "citation": paper.citation,
        "tally": tables.tally(paper),
        "tables": list(map(tables.claims_table, paper.sections)),
    }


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


def _render(template: str, path: Path, **values: Any) -> None:
    page = _environment(Path(template).suffix).get_template(template).render(**values)
    path.write_text(page.rstrip() + "\n", encoding="utf-8", newline="\n")
