"""A task is one repeat of one curve."""

from typing import NamedTuple

from qmcbench.core.cache import content_hash
from qmcbench.core.version import code_fingerprint
from qmcbench.study.curves.base import Curve
from qmcbench.study.curves.measurement import Measurement
from qmcbench.study.design import Study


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
