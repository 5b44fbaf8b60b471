"""Run every section of the benchmarks, or those named, and write each into its page of the manual."""

import logging
import sys
import warnings
from collections.abc import Iterator
from importlib import import_module

from benchmarks.pages import SECTIONS, write_section
from benchmarks.rows import Row


def _measure(section: str) -> Iterator[Row]:
    for row in import_module(f"benchmarks.{section}").rows():
        print(row, flush=True)
        yield row


warnings.simplefilter("ignore")
logging.disable(logging.WARNING)
for name in sys.argv[1:] or SECTIONS:
    if rows := list(_measure(name)):  # a section whose files are not here keeps its figures
        write_section(name, rows)
