"""Run every benchmark and write docs/benchmarks.md, or print only those named."""

import logging
import sys
import warnings
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness import Row
from qmcbench.study.results.provenance import hardware

SECTIONS = ("kernels", "release", "exact", "sequences", "scaling", "time_to_error", "integrals", "coverage", "commands")
LIBRARIES = ("numba", "numpy", "scipy", "pyagrum", "pgmpy", "qmcpy", "vegas")


def _line(row: Row) -> str:
    verdict = {None: "", True: "yes", False: "**no**"}[row.met]
    return f"| {' | '.join((*row[:-1], verdict))} |"


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    machine = hardware()
    lines = [
        "# Benchmarks",
        "",
        f"Written by `make bench`, in one run on {machine['processor']} "
        f"({machine['architecture']}, {machine['cores']} cores), "
        f"with {', '.join(f'{name} {version(name)}' for name in LIBRARIES)}.",
        "Where there is a peer, the figure is a ratio to it. Times on a shared machine vary by tens of per cent.",
    ]
    for name in names or SECTIONS:
        module = import_module(f"benchmarks.{name}")
        title, _, method = module.__doc__.strip().partition("\n\n")
        lines += ["", f"## {title.removesuffix('.')}", "", *([method, ""] if method else [])]
        lines += ["| What | qmcbench | Against | Figure | Target | Met |", "|---|---|---|--:|--:|---|"]
        for row in module.rows():
            lines.append(_line(row))
            print(lines[-1], flush=True)
    if not names:
        (Path(__file__).parent.parent / "docs" / "benchmarks.md").write_text("\n".join(lines) + "\n", encoding="utf-8")


main(sys.argv[1:])
