"""A sampler's plan, made and timed by the first task that needs it, and shared with the others."""

import threading
import time
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from qmcbench.core.cache import content_hash
from qmcbench.model.query import Query
from qmcbench.samplers.base import Plan
from qmcbench.samplers.combination import Method

_KEPT_PLANS = 8
"""Tasks run problem by problem, so few plans are in use at once. More would hold memory, and fewer be made again."""
_LONGEST_RETIMED_SECONDS = 20
"""Up to here a plan is made twice for a clean timing. The limit trades that timing against the wait."""


class TimedPlan(NamedTuple):
    plan: Plan
    seconds: float


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    made: TimedPlan | None = None


def shared_plan(method: Method, query: Query, seed: int) -> TimedPlan:
    slot = _slot(content_hash(query, method.sampler, method.estimator, seed))
    with slot.lock:
        if slot.made is None:
            slot.made = _make(method, query, seed)
            # The first time includes compiling or loading code.
            if slot.made.seconds <= _LONGEST_RETIMED_SECONDS:
                slot.made = _make(method, query, seed)
        return slot.made


@lru_cache(maxsize=_KEPT_PLANS)
def _slot(key: str) -> _Slot:
    return _Slot()


def _make(method: Method, query: Query, seed: int) -> TimedPlan:
    began = time.thread_time()
    plan = method.plan(query, seed)
    return TimedPlan(plan, time.thread_time() - began)
