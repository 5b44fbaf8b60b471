"""A table of cases, from a CSV file as spreadsheets save it."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from qmcbench.core.errors import InputError, folded
from qmcbench.core.text import read_text

_SEPARATORS = ",;\t|"
_TITLE_ROWS = 50
"""The header is looked for in this many rows. A title and some notes take far fewer."""
_SEPARATOR_LINE = re.compile(r"\A(\"?)sep=(.)\1\s*\n", re.IGNORECASE)
"""Excel reads and writes this first line."""
_FENCE = re.compile(r"`{3,}|~{3,}")


class Row(NamedTuple):
    line: int
    cells: list[str]
    follows_an_empty_row: bool = False


def read_rows(path: Path, node_names: set[str]) -> tuple[list[str], list[Row], str]:
    """Return the header, the rows below it that are not empty, and the separator.

    The header is the row that names most nodes, and the separator is the one that makes it so.
    """
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError("is a workbook. Save its sheet as CSV.")
    text = read_text(path)
    separators = _SEPARATORS
    if stated := _SEPARATOR_LINE.match(text):
        separators, text = stated[2], "\n" + text[stated.end() :]
    known = set(map(folded, node_names))

    def named_nodes(row: Row) -> int:
        return sum(folded(plain(cell)) in known for cell in row.cells)

    candidates = [(row, mark) for mark in separators for row in islice(_rows(text, mark, strict=False), _TITLE_ROWS)]
    header, separator = max(candidates, key=lambda candidate: named_nodes(candidate[0]), default=(Row(0, []), ""))
    if not named_nodes(header):
        raise InputError("no row names a node. The file needs a header, with a column for each observed node.")
    if len(header.cells) == 1 and not stated:
        separator = "\0"  # one column, in which a comma is part of a state
    return header.cells, [row for row in _rows(text, separator, strict=True) if row.line > header.line], separator


def split_at_fence(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Return the rows before and after the fence that closes a table which was copied from Markdown."""
    for place, row in enumerate(rows):
        if _FENCE.fullmatch("".join(row.cells).strip()):
            return rows[:place], rows[place + 1 :]
    return rows, []


def plain(cell: str) -> str:
    """Take off the spaces around a cell, and the apostrophe that keeps a spreadsheet from running it."""
    return cell.strip().removeprefix("'")


def _rows(text: str, separator: str, strict: bool) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line, was_empty = 1, False
    try:
        for cells in reader:
            if strict and any("\n" in cell.strip() for cell in cells) and text.count('"') % 2:
                raise csv.Error("a quote is not closed")
            is_empty = not any(cell.strip() for cell in cells)
            if not is_empty:
                yield Row(line, cells, was_empty)
            line, was_empty = reader.line_num + 1, is_empty
    except csv.Error as error:
        if strict:
            raise InputError(f"line {line}: not valid CSV ({error}).") from None
