"""This checkout against release 1.0.0

Each side is a warm process on the same core, and the two take turns. The figure is the release's time over ours, for
the whole call of `qmcbench.infer`, as the best of 21.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.harness import Row, fastest, judged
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
_KERNELS = (
    ("alarm", 0, "logic", 2**22),
    ("pathfinder", 0, "logic", 2**20),
    ("hailfinder", 10, "likelihood-weighting", 2**22),
    ("hepar2", 10, "gibbs", 2**17),
    ("alarm", 0, "population", 2**20),
    ("andes", 0, "population", 2**16),
    ("link", 60, "population", 2**10),
)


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
        for name, findings, sampler, size in _KERNELS:
            evidence = random_evidence(load_network(name), findings, states="sampled").named_evidence()
            question = {"network": name, "evidence": evidence, "sampler": sampler, "n": size}
            best = fastest({side: partial(worker, **question) for side, worker in sides.items()}, rounds=21)
            what = f"{name}, {findings} findings, {sampler}, N = {size:,}"
            yield judged(
                what, f"{best['ours']:.3f} s", f"{best['release']:.3f} s", best["release"] / best["ours"], None
            )
