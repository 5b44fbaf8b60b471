"""Starting a command, and compiling

Each is a whole process. A first use starts with no compiled code, and its compiling is its time less a later use's.
"""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import count
from unittest.mock import patch

from benchmarks.harness import Row, fastest, judged, python, seconds_of

_qmcbench = partial(python, "-m", "qmcbench")


def rows() -> Iterator[Row]:
    weights = count(2)

    def ask_anew(command: str) -> None:
        _qmcbench(command, "alarm", "-e", "BP=LOW", "--likelihood", f"HISTORY=1,{next(weights)}")

    calls = {command: partial(ask_anew, command) for command in ("exact", "infer")}
    best = fastest(calls | {"imports": partial(python, "-c", "import numpy, pandas")})
    for command in calls:
        shown = f"{best[command]:.2f} s", f"importing NumPy and pandas {best['imports']:.2f} s"
        yield judged(f"`{command} alarm`, with new evidence", *shown, best[command] / best["imports"], 1.5, most=True)

    with tempfile.TemporaryDirectory() as folder:
        first, later = _first_and_later("run", "alarm", "--out", folder)
    yield judged("The first `run alarm`", f"{first:.1f} s", f"a later one {later:.1f} s", first / later, 4, most=True)
    for sampler in ("likelihood-weighting", "gibbs", "tempering", "population"):
        first, later = _first_and_later("infer", "alarm", "-e", "BP=LOW", "--sampler", sampler)
        shown = f"{first:.1f} s", f"a later one {later:.1f} s"
        yield judged(f"Seconds of compiling in the first use of `{sampler}`", *shown, first - later, 10, most=True)


def _first_and_later(*command: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        return seconds_of(partial(_qmcbench, *command)), seconds_of(partial(_qmcbench, *command))
