"""The population sampler against release 1.0.0

The time to the root mean square error that the release has at N = 2^20, over six seeds. Each time is the best of
those seeds, for the whole call of `qmcbench.infer` in a warm process on one core. Our N grows by steps of a fifth until
its error is that low.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.resources import files
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.rows import Comparison, Row, at_least
from qmcbench.elimination.exact import solve_exactly
from qmcbench.model.library import load_network
from qmcbench.model.random_evidence import random_evidence

ROOT = Path(__file__).parent.parent
RELEASE = "0e3a5c3"
_WORKER = """
import functools, json, os, sys, qmcbench
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
load = functools.cache(qmcbench.load_network)
for line in sys.stdin:
    question = json.loads(line)
    answer = qmcbench.infer(load(question.pop("network")), jobs=1, **question)
    print(json.dumps([p for states in answer.marginals.values() for p in states.values()]), flush=True)
"""
_FINDINGS = {"andes": 10, "barley": 4, "pigs": 10, "munin1": 10}
"""Barley has only eight leaves."""
_RELEASE_SIZE = 2**20
_FIRST_SIZE, _GROWTH = 2**12, 1.2
_SEEDS = range(6)


class Worker:
    """A process that answers questions to `infer`, with the package in `folder`."""

    def __init__(self, folder: Path) -> None:
        environment = os.environ | {"PYTHONPATH": str(folder)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen(
            [sys.executable, "-c", _WORKER], cwd=folder, env=environment, text=True, **pipes
        )

    def __call__(self, **question: object) -> list[float]:
        print(json.dumps(question), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def release_folder() -> Path:
    folder = ROOT / "build" / f"release-{RELEASE}"  # kept, with its compiled code
    if not (folder / "qmcbench").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", RELEASE, "qmcbench", "networks"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


@contextmanager
def workers() -> Iterator[dict[str, Worker]]:
    ours, release = Worker(ROOT), Worker(release_folder())
    with ours.process, release.process:
        yield {"ours": ours, "release": release}


def rows() -> Iterator[Row]:
    with workers() as sides:
        for name, most_findings in _FINDINGS.items():
            path = str(files("pgmpy") / "utils" / "example_models" / f"{name}.bif.gz")
            for findings in (0, most_findings):
                query = random_evidence(load_network(path), findings, states="sampled")
                truth = solve_exactly(query).marginals
                question = {"network": path, "evidence": query.named_evidence(), "sampler": "population"}
                theirs = _trial(partial(sides["release"], n=_RELEASE_SIZE, **question), truth)
                sizes = (round(_FIRST_SIZE * _GROWTH**step) for step in count())
                trials = (_trial(partial(sides["ours"], n=size, **question), truth) for size in sizes)
                ours = next(trial for trial in trials if trial.error <= theirs.error)
                what = f"{name}, {findings} findings, to an error of {theirs.error:.1e}"
                yield Comparison(what, "s", ours.seconds, "release 1.0.0", theirs.seconds, at_least(2))


class _Trial(NamedTuple):
    error: float
    seconds: float


def _trial(ask: Callable[..., list[float]], truth: np.ndarray) -> _Trial:
    squared_errors, times = [], []
    for seed in _SEEDS:
        began = time.perf_counter()
        estimate = ask(seed=seed)
        times.append(time.perf_counter() - began)
        squared_errors.append((estimate - truth) ** 2)
    return _Trial(float(np.sqrt(np.mean(squared_errors))), min(times))
