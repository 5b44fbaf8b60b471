"""Run every section of the benchmarks, or those named, and write each into docs/benchmarks.md."""

import logging
import sys
import warnings
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness import Row
from qmcbench.study.results.provenance import hardware

PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"
SECTIONS = (
    "kernels",
    "release",
    "exact",
    "questions",
    "sequences",
    "scaling",
    "time_to_error",
    "hard_networks",
    "modes",
    "coverage",
    "integrals",
    "integral_trust",
    "start_up",
    "commands",
)
LIBRARIES = ("numba", "numpy", "scipy", "pyagrum", "pgmpy", "qmcpy", "vegas")


def _line(row: Row) -> str:
    verdict = {None: "", True: "yes", False: "**no**"}[row.met]
    return f"| {' | '.join((*row[:-1], verdict))} |"


def _title_and_method(section: str) -> tuple[str, str]:
    title, _, method = import_module(f"benchmarks.{section}").__doc__.strip().partition("\n\n")
    return title.removesuffix("."), method


def _measure(section: str) -> str:
    lines = ["| What | qmcbench | Against | Figure | Target | Met |", "|---|---|---|--:|--:|---|"]
    for row in import_module(f"benchmarks.{section}").rows():
        lines.append(_line(row))
        print(lines[-1], flush=True)
    return "\n\n".join(filter(None, [_title_and_method(section)[1], "\n".join(lines)]))


def _write(section: str, body: str) -> None:
    """The other sections keep the figures that they have."""
    stored = (part.partition("\n") for part in PAGE.read_text(encoding="utf-8").split("\n## ")[1:])
    bodies = {title: text.strip() for title, _, text in stored} | {_title_and_method(section)[0]: body}
    machine = hardware()
    opening = (
        "# Benchmarks\n\n"
        f"Written by `make bench`, on {machine['processor']} ({machine['architecture']}, {machine['cores']} cores), "
        f"with {', '.join(f'{name} {version(name)}' for name in LIBRARIES)}.\n"
        "Each section is from one run. Where there is a peer, the figure is a ratio to it in that run. "
        "Times on a shared machine vary by tens of per cent."
    )
    titles = [_title_and_method(name)[0] for name in SECTIONS]
    parts = [f"## {title}\n\n{bodies[title]}" for title in titles if title in bodies]
    PAGE.write_text("\n\n".join([opening, *parts]) + "\n", encoding="utf-8")


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    for name in names or SECTIONS:
        _write(name, _measure(name))


main(sys.argv[1:])
