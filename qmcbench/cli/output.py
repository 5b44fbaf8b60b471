"""Printing. Data goes to standard output, and all else to standard error."""

import csv
import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from itertools import chain
from typing import TYPE_CHECKING

import click

from qmcbench.core.numbers import in_words
from qmcbench.core.progress import Status, watching
from qmcbench.core.text import as_cell, blank_controls

if TYPE_CHECKING:
    from rich.progress import Progress

STOPS = {"tolerance": "the tolerance was met", "seconds": "time ran out", "interrupt": "interrupted"}
_QUIET_SECONDS = 1.0
"""Work that ends sooner shows no progress."""


def say(message: str) -> None:
    click.echo(blank_controls(message), err=True)


def print_json(data: object) -> None:
    click.echo(json.dumps(_without_nan(data), indent=1))


def _without_nan(data: object) -> object:
    if isinstance(data, list):
        return list(map(_without_nan, data))
    if isinstance(data, Mapping):
        return {key: _without_nan(value) for key, value in data.items()}
    return None if isinstance(data, float) and not math.isfinite(data) else data


def print_csv(rows: Sequence[Mapping[str, object]]) -> None:
    print_csv_rows(list(rows[0]), (row.values() for row in rows))


def print_csv_rows(header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerows(
        [as_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in chain([header], rows)
    )


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool]) -> None:
    """Align by hand: rich's tables cut names to fit the window, and take seconds on thousands of rows."""
    from rich.cells import cell_len

    lines = [[blank_controls(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines)]
    for number, line in enumerate(lines):
        cells = []
        for cell, width, is_number in zip(line, widths, numeric):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if is_number else cell + padding)
        text = "  ".join(cells).rstrip()
        is_header = number == 0
        click.echo(click.style(text, bold=True) if is_header else text)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    with bar if sys.stderr.isatty() else nullcontext():  # in rich 13, even a disabled bar prints an empty line
        task = bar.add_task(title, total=None)

        def advance(done: int, total: int) -> None:
            is_first_call = bar.tasks[0].total is None
            if is_first_call and done:
                say(f"{title}: resuming, with {done} of {total} tasks done.")
            bar.update(task, completed=done, total=total)

        yield advance


@contextmanager
def time_bar(title: str) -> Iterator[Callable[[float, float], None] | None]:
    """A bar for a terminal. It appears at the first report of progress, so quick work does not pay for it."""
    if not sys.stderr.isatty():
        yield None
        return
    with ExitStack() as stack:

        @cache
        def opened() -> "Progress":
            from rich.console import Console
            from rich.progress import Progress

            bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
            bar.add_task(title)
            return bar

        yield lambda done, total: opened().update(opened().task_ids[0], completed=done, total=total)


@contextmanager
def status_line() -> Iterator[None]:
    """On a terminal, show what long work is doing, its half-width so far, and a forecast."""
    if not sys.stderr.isatty():
        yield
        return
    began = time.monotonic()
    with ExitStack() as stack:

        @cache
        def opened() -> "Progress":
            from rich.console import Console
            from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

            columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
            line = stack.enter_context(Progress(*columns, console=Console(stderr=True), transient=True))
            line.add_task("")
            return line

        def show(status: Status) -> None:
            if time.monotonic() > began + _QUIET_SECONDS:
                opened().update(opened().task_ids[0], description=_described(status))

        stack.enter_context(watching(show))
        yield


def _described(status: Status) -> str:
    parts = [status.activity]
    if status.half_width < math.inf:
        parts.append(f"half-width {status.half_width:.2g}")
    if 2 <= status.seconds_left < math.inf:
        parts.append(f"{in_words(round(status.seconds_left))} left")
    return ", ".join(parts)
