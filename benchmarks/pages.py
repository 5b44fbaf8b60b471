"""The two pages of measurements. A section's title and method are the docstring of its module."""

import ast
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from benchmarks.rows import Row, as_markdown
from qmcbench.study.results.assemble import hardware

HERE = Path(__file__).parent
LIBRARIES = ("numba", "numpy", "scipy", "pyagrum", "pgmpy", "qmcpy", "vegas")


class Page(NamedTuple):
    file: str
    title: str
    sections: tuple[str, ...]


PAGES = (
    Page(
        "benchmarks.md",
        "Benchmarks of speed",
        (
            "kernels",
            "time_to_error",
            "exact",
            "questions",
            "continuous",
            "gradients",
            "nuts",
            "sequences",
            "integrals",
            "sensitivity",
            "scaling",
            "start_up",
        ),
    ),
    Page(
        "accuracy.md",
        "Benchmarks of accuracy",
        (
            "hard_networks",
            "modes",
            "coverage",
            "random_networks",
            "hybrid_trust",
            "reliability",
            "posteriors",
            "integral_trust",
        ),
    ),
)
SECTIONS = [section for page in PAGES for section in page.sections]


def write_section(section: str, rows: list[Row]) -> None:
    """The other sections keep the figures that they have."""
    page = next(page for page in PAGES if section in page.sections)
    path = HERE.parent / "docs" / page.file
    stored = (part.partition("\n") for part in path.read_text(encoding="utf-8").split("\n## ")[1:])
    bodies = {title: text.strip() for title, _, text in stored}
    title, method = _title_and_method(section)
    bodies[title] = f"{method}\n\n{as_markdown(rows)}"
    titles = [_title_and_method(name)[0] for name in page.sections]
    parts = [f"## {title}\n\n{bodies[title]}" for title in titles if title in bodies]
    path.write_text("\n\n".join([_opening(page), *parts]) + "\n", encoding="utf-8")


def _title_and_method(section: str) -> tuple[str, str]:
    docstring = ast.get_docstring(ast.parse((HERE / f"{section}.py").read_text(encoding="utf-8")))
    title, _, method = docstring.partition("\n\n")
    return title.removesuffix("."), method


def _opening(page: Page) -> str:
    machine = hardware()
    return (
        f"# {page.title}\n\n"
        f"Written by `make bench`, on {machine['processor']} ({machine['architecture']}, {machine['cores']} cores), "
        f"with {', '.join(f'{name} {version(name)}' for name in LIBRARIES)}.\n"
        "Each section is from one run, in which both sides of a ratio were measured. "
        "Times on a shared machine vary by tens of per cent."
    )
