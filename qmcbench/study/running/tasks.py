"""Mapping over a study's tasks, on threads or on a cluster, and resuming from the journal."""

from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from typing import NamedTuple

from qmcbench.core.cache import content_hash
from qmcbench.core.threads import as_finished
from qmcbench.core.version import code_fingerprint
from qmcbench.study.curves import Curve, Labels, Measurement
from qmcbench.study.design import Study
from qmcbench.study.running.journal import Journal

Progress = Callable[[int, int], None]
"""Told the tasks done and their total: first before any runs, then as each ends."""


class Task(NamedTuple):
    key: str
    curve: Curve
    repeat: int


def measure_study(
    study: Study, journal: Journal, jobs: int, scheduler: str | None, progress: Progress
) -> dict[Labels, list[Measurement]]:
    tasks, code = [], code_fingerprint("")
    for curve in study.curves.values():
        fingerprint = curve.fingerprint()
        tasks += [Task(content_hash(code, fingerprint, repeat), curve, repeat) for repeat in range(curve.repeats)]
    finished = journal.read()
    waiting = list({task.key: task for task in tasks if task.key not in finished}.values())
    progress(len(tasks) - len(waiting), len(tasks))
    if scheduler:
        from qmcbench.study.running.cluster import on_cluster

        results = on_cluster([(task.key, task.curve, task.repeat) for task in waiting], scheduler)
    else:
        results = _on_threads(waiting, jobs)
    with closing(results):
        for done, (key, measurement) in enumerate(results, len(tasks) - len(waiting) + 1):
            journal.add(key, measurement)
            finished[key] = measurement
            progress(done, len(tasks))
    measurements: dict[Labels, list[Measurement]] = {labels: [] for labels in study.curves}
    for task in tasks:
        measurements[task.curve.labels].append(finished[task.key])
    return measurements


def _on_threads(tasks: list[Task], jobs: int) -> Generator[tuple[str, Measurement], None, None]:
    """With fewer tasks than threads, the threads share each task's samples instead."""
    inner = jobs if len(tasks) < jobs else 1

    def run(task: Task) -> tuple[str, Measurement]:
        return task.key, task.curve.measure(task.repeat, inner)

    yield from as_finished([partial(run, task) for task in tasks], jobs // inner)
