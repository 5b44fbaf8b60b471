"""The time that goes into compiling kernels, which happens once and is no part of any limit on time."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple


class _Account(NamedTuple):
    """Replaced whole, so that other threads always read a consistent one."""

    seconds: float = 0.0
    depth: int = 0
    """A kernel's compilation starts those of the kernels that it calls."""
    since: float = 0.0


_account = _Account()
_announcers: list[Callable[[], None]] = []


def note_start() -> None:
    """numba compiles under one lock, so starts and ends come in order."""
    global _account
    if _account.depth:
        _account = _account._replace(depth=_account.depth + 1)
        return
    _account = _account._replace(depth=1, since=time.perf_counter())
    while _announcers:
        _announcers.pop()()


def note_end() -> None:
    global _account
    spent = time.perf_counter() - _account.since if _account.depth == 1 else 0.0
    _account = _account._replace(seconds=_account.seconds + spent, depth=_account.depth - 1)


def clock_without_compiling() -> float:
    """Like `time.perf_counter`, but it stands still while a kernel compiles."""
    account = _account
    return (account.since if account.depth else time.perf_counter()) - account.seconds


@contextmanager
def announcing(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, when the first compilation inside this block starts."""
    _announcers.append(announce)
    try:
        yield
    finally:
        _announcers.clear()
