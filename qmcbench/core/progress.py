"""How long work tells a terminal where it stands. With nobody watching, a report costs nothing."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Status(NamedTuple):
    activity: str
    half_width: float = math.inf
    """The largest so far, in the terms of a tolerance. It is infinite until there is one to trust."""
    seconds_left: float = math.inf
    """It is infinite if there is no forecast."""


Watcher = Callable[[Status], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Pass on the reports that this thread makes inside the block."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def is_watched() -> bool:
    return _watcher.get() is not None


def report(status: Status) -> None:
    if watcher := _watcher.get():
        watcher(status)
