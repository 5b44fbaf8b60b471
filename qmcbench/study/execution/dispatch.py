"""Measuring every task of a study: from the journal if it is there, and otherwise on threads or on a cluster."""

from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial

from qmcbench.core.threads import as_finished
from qmcbench.study.curves.measurement import Measurement
from qmcbench.study.design import Study
from qmcbench.study.execution.cluster import on_cluster
from qmcbench.study.execution.journal import Journal
from qmcbench.study.execution.tasks import Finished, Task, tasks_of
from qmcbench.study.labels import Labels

Progress = Callable[[int, int], None]
"""Told the tasks done and their total: first before any runs, then as each ends."""


def measure_study(
    study: Study, journal: Journal, jobs: int, scheduler: str | None, progress: Progress
) -> dict[Labels, list[Measurement]]:
    """Return each curve's measurements, in the order of its repeats."""
    tasks = tasks_of(study)
    measured = journal.read()
    # Tasks with one key have one result, so only one of them runs.
    waiting = list({task.key: task for task in tasks if task.key not in measured}.values())
    done = len(tasks) - len(waiting)
    progress(done, len(tasks))

    finishing = on_cluster(waiting, scheduler) if scheduler else _on_threads(waiting, jobs)
    with closing(finishing):
        for key, measurement in finishing:
            journal.add(key, measurement)
            measured[key] = measurement
            done += 1
            progress(done, len(tasks))

    by_curve: dict[Labels, list[Measurement]] = {labels: [] for labels in study.curves}
    for task in tasks:
        by_curve[task.curve.labels].append(measured[task.key])
    return by_curve


def _on_threads(tasks: list[Task], jobs: int) -> Generator[Finished, None, None]:
    """With fewer tasks than threads, the threads share each task's samples instead."""
    threads_per_task = jobs if len(tasks) < jobs else 1
    tasks_at_once = jobs // threads_per_task

    def run(task: Task) -> Finished:
        return Finished(task.key, task.curve.measure(task.repeat, threads_per_task))

    yield from as_finished([partial(run, task) for task in tasks], tasks_at_once)
