"""Measuring every task of a study: from the journal if it is there, and otherwise on threads or on a cluster.

A task is one repeat of one curve. Each is written to the journal as it ends, so that an interrupted study resumes.
"""

import json
import logging
import warnings
import zlib
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from qmcbench.core.cache import content_hash
from qmcbench.core.errors import InputError, RunError
from qmcbench.core.threads import as_finished
from qmcbench.core.version import code_fingerprint
from qmcbench.study.curves.base import Curve, Measurement
from qmcbench.study.design import Study
from qmcbench.study.labels import Labels

if TYPE_CHECKING:
    from distributed import Client

Progress = Callable[[int, int], None]
"""Told the tasks done and their total: first before any runs, then as each ends."""

_CONNECT_SECONDS = 5
"""A running scheduler answers at once, so a longer wait would mostly delay the message about a wrong address."""
_WORKER_SECONDS = 60
"""Longer, because workers may still be starting when the scheduler is already up."""


class Task(NamedTuple):
    key: str
    """A hash of all that the result depends on, the code included, so that a stale result is never resumed."""
    curve: Curve
    repeat: int


class Finished(NamedTuple):
    key: str
    measurement: Measurement


def tasks_of(study: Study) -> list[Task]:
    code = code_fingerprint("")
    tasks = []
    for curve in study.curves.values():
        fingerprint = curve.fingerprint()
        for repeat in range(curve.repeats):
            tasks.append(Task(content_hash(code, fingerprint, repeat), curve, repeat))
    return tasks


class Journal:
    """One line a task, with a checksum: a line that a crash cut short is simply run again."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def read(self) -> dict[str, Measurement]:
        finished = {}
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            for line in file:
                checksum, _, record = line.rstrip(b"\n").partition(b" ")
                if record and checksum == b"%08x" % zlib.crc32(record):
                    key, fields = json.loads(record)
                    # Another release's line may have other fields. Its key matches no task of this one.
                    with suppress(TypeError):
                        finished[key] = Measurement(**fields)
        return finished

    def add(self, key: str, measurement: Measurement) -> None:
        fields = {name: value for name, value in vars(measurement).items() if value is not None}
        record = json.dumps([key, fields]).encode()
        # The leading newline closes any line that a crash left open.
        with self._path.open("ab") as file:
            file.write(b"\n%08x %s\n" % (zlib.crc32(record), record))


def measure_study(
    study: Study, journal: Journal, jobs: int, scheduler: str | None, progress: Progress
) -> dict[Labels, list[Measurement]]:
    """Return each curve's measurements, in the order of its repeats."""
    tasks = tasks_of(study)
    measured = journal.read()
    # Tasks with one key have one result, so only one of them runs.
    distinct = {task.key: task for task in tasks}
    waiting = [task for key, task in distinct.items() if key not in measured]
    done = len(distinct) - len(waiting)
    progress(done, len(distinct))

    finishing = _on_cluster(waiting, scheduler) if scheduler else _on_threads(waiting, jobs)
    with closing(finishing):
        for key, measurement in finishing:
            journal.add(key, measurement)
            measured[key] = measurement
            done += 1
            progress(done, len(distinct))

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


def _on_cluster(tasks: list[Task], address: str) -> Generator[Finished, None, None]:
    """Each task carries its network and any user's code to Dask's workers, so no disk is shared."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. In the checkout, run: pip install ".[cluster]"') from None
    with _connect(address) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise RunError(
                f"the scheduler at {address} has no worker. Start one with 'dask worker {address}'."
            ) from None
        # A submitted value, unlike a scattered one, can be made again if its worker dies.
        curves = dict.fromkeys(task.curve for task in tasks)
        sent = {curve: client.submit(_unwrap, _Opaque(curve), pure=False) for curve in curves}
        code = code_fingerprint("")
        keys = {client.submit(_measure, sent[task.curve], task.repeat, code, pure=False): task.key for task in tasks}
        try:
            for future, measurement in distributed.as_completed(list(keys), client.loop, with_results=True):
                if isinstance(measurement, BaseException):
                    raise measurement
                yield Finished(keys.pop(future), measurement)
        except (distributed.KilledWorker, distributed.CancelledError, OSError, ImportError) as error:
            raise RunError(f"the cluster at {address} failed: {error}. Run the same command to resume.") from None


def _connect(address: str) -> "Client":
    from distributed import Client

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). "
            "Check the address, and that 'dask scheduler' is running."
        ) from None


class _Opaque:
    """Keeps Dask from taking a dataclass apart to look for futures in it."""

    def __init__(self, curve: Curve) -> None:
        self.curve = curve


def _unwrap(wrapped: _Opaque) -> Curve:
    return wrapped.curve


def _measure(curve: Curve, repeat: int, code: str) -> Measurement:
    if code != code_fingerprint(""):
        raise RunError("a worker has another version of qmcbench. Install the same one everywhere.")
    return curve.measure(repeat)
