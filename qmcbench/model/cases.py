"""Many cases of evidence: one row each, with a column for each node that may be observed."""

import difflib
import os
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qmcbench.core.errors import InputError, folded, located, match_name, quoted
from qmcbench.core.text import warn_about
from qmcbench.model.case_file import plain, read_rows, split_at_fence
from qmcbench.model.intervals import intervals_of
from qmcbench.model.network import Network
from qmcbench.model.query import (
    COMMA_OF_THOUSANDS,
    find_node,
    find_state,
    find_value,
    warn_of_idle_bounds,
    warn_of_lost_states,
)

if TYPE_CHECKING:
    import pandas as pd

UNOBSERVED = -1
_GAPS = ("", "na", "n/a", "#n/a", "nan", "null", "?", "*")
"""How R, pandas, Excel, Weka and Netica write a missing value. A state of the same name comes first."""
_LIKE_A_NODE = 0.75
"""One wrong letter in four."""
_TOTALS = ("total", "totals", "grand total", "sum")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9.]+,[0-9]+")
_DECIMAL_POINT = re.compile(r"[+-]?[0-9,]*\.[0-9]+")
_POINT_OF_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")
_COMMAS_OF_MILLIONS = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3}){2,}")
_GROUPED_BEFORE_A_COMMA = re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+,[0-9]+")


@dataclass
class Cases:
    labels: Sequence[Hashable]
    """A file's cases count from 1, and a data frame's keep its index."""
    places: Sequence[str]
    """What a message calls each case."""
    nodes: list[int] = field(default_factory=list)
    states: np.ndarray = field(default_factory=lambda: np.empty(0))
    """A row for each case, and a column for each of `nodes`. A continuous node has places in its `values`."""
    values: dict[int, list[float]] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    """Why each case that could not be read could not, by its place among the cases."""
    notes: list[str] = field(default_factory=list)
    """What was left out. They make one warning."""
    has_semicolons: bool = False
    """Spreadsheets put them between cells where decimals have a comma, and thousands a point."""

    def finding(self, node: int, state: int) -> float:
        return self.values[node][state] if node in self.values else state


class _Column(NamedTuple):
    title: str
    cells: list[str]
    has_gaps_from_pandas: bool = False


class _Marks(NamedTuple):
    """The decimal marks that some cell leaves in no doubt. One program wrote all columns, so they share them."""

    has_comma: bool
    has_point: bool

    @classmethod
    def shown_by(cls, cells: set[str]) -> "_Marks":
        return cls(
            any(_DECIMAL_COMMA.fullmatch(text) and not COMMA_OF_THOUSANDS.fullmatch(text) for text in cells),
            any(_DECIMAL_POINT.fullmatch(text) and not _POINT_OF_THOUSANDS.fullmatch(text) for text in cells)
            or any(map(_COMMAS_OF_MILLIONS.fullmatch, cells)),
        )


def load_cases(
    source: "str | os.PathLike[str] | pd.DataFrame", network: Network, case_column: str | None = None
) -> Cases:
    """The cells of `case_column` label the cases."""
    if isinstance(source, str | os.PathLike):
        with located(source):
            cases, columns = _from_file(Path(source), network, is_labelled=case_column is not None)
            return _with_columns(cases, _take_labels(cases, columns, case_column), network, source)
    if not hasattr(source, "iloc") or not hasattr(source, "columns"):
        raise InputError(f"the cases are a CSV file or a data frame, not a {type(source).__name__}.")
    cases = Cases(source.index.tolist(), [f"case {label}" for label in source.index])
    columns = [_Column(str(title), _as_text(column), bool(column.hasnans)) for title, column in source.items()]
    with located("cases"):
        return _with_columns(cases, _take_labels(cases, columns, case_column), network, "cases")


def _as_text(column: "pd.Series") -> list[str]:
    """pandas writes a number in its own precision, so a 0.1 of 32 bits stays 0.1."""
    return column.astype(str).where(column.notna(), "").tolist()


def _from_file(path: Path, network: Network, is_labelled: bool) -> tuple[Cases, list[_Column]]:
    header, rows, separator = read_rows(path, set(network.nodes))
    rows, after_fence = split_at_fence(rows)
    cases = Cases(range(1, len(rows) + 1), [f"case {number} (line {row.line})" for number, row in enumerate(rows, 1)])
    for case, row in enumerate(rows):
        if any(cell.strip() for cell in row.cells[len(header) :]):
            cases.faults[case] = f"it has {len(row.cells)} cells, and the header has {len(header)}."
    if after_fence:
        cases.notes.append(
            f"A Markdown fence ends the table, so line {after_fence[0].line} and all below were left out."
        )
    if rows and plain(header[0]) not in network.index and plain(rows[-1].cells[0]).casefold() in _TOTALS:
        cases.notes.append(f"Line {rows[-1].line} looks like a row of totals, and was read as a case. Remove it if so.")
    cases.has_semicolons = separator == ";"
    after_gap = next((row for row in rows[1:] if row.follows_an_empty_row), None)
    if after_gap and not is_labelled:
        advice = "For a case with no findings, write NA in a cell."
        cases.notes.append(f"The empty row before line {after_gap.line} is not a case, and has no number. {advice}")
    return cases, [
        _Column(title, [row.cells[place] if place < len(row.cells) else "" for row in rows])
        for place, title in enumerate(header)
    ]


def _take_labels(cases: Cases, columns: list[_Column], case_column: str | None) -> list[_Column]:
    """Return the other columns."""
    if case_column is None:
        return columns
    titles = [plain(column.title) for column in columns]
    place = titles.index(match_name(case_column, titles, "column"))
    cases.labels = list(map(plain, columns[place].cells))
    return columns[:place] + columns[place + 1 :]


def _with_columns(cases: Cases, columns: list[_Column], network: Network, source: object) -> Cases:
    strangers = []
    names = {folded(name): name for name in network.nodes}
    by_node: dict[int, list[str]] = {}
    for title, column, has_gaps_from_pandas in columns:
        name = title if title in network.index else plain(title)
        if folded(name) not in names:
            strangers += [_stranger(title, names)] if name or any(column) else []
            continue
        node = find_node(network, name)
        if node in by_node:
            raise InputError(f"two columns are both the node {quoted(network.nodes[node])}. Remove one.")
        if has_gaps_from_pandas:
            warn_of_lost_states(network, node, str(source), present=column)
        by_node[node] = column
    if not by_node:
        raise InputError("no column is a node of the network.")
    cases.nodes = list(by_node)
    warn_of_idle_bounds(network, cases.nodes)
    states = _states_by_column(by_node, columns, network, cases)
    if strangers:
        cases.notes.append(f"These columns are no nodes of the network, and were left out: {', '.join(strangers)}.")
    if cases.notes:
        warn_about(source, [" ".join(cases.notes)])
    cases.states = np.array(states, np.int64).T
    return cases


def _stranger(title: str, nodes: dict[str, str]) -> str:
    """A misspelt node is left out like any other column, which changes the answers."""
    close = difflib.get_close_matches(folded(plain(title)), nodes, n=1, cutoff=_LIKE_A_NODE)
    return (
        f"{quoted(title)} (if you meant {quoted(nodes[close[0]])}, these answers lack its findings)"
        if close
        else quoted(title)
    )


def _states_by_column(
    by_node: dict[int, list[str]], all_columns: list[_Column], network: Network, cases: Cases
) -> list[list[int]]:
    """Only a column of measured values settles the decimal mark. The commas of any other may be those of a list."""
    numbers = {node: set(map(plain, set(cells))) - set(network.states[node]) for node, cells in by_node.items()}
    measured = [numbers[node] for node in by_node if node in network.continuous or intervals_of(network, node)]
    marks = _Marks.shown_by(set().union(*measured))
    states = []
    decimals: list[str] = []
    for node, cells in by_node.items():
        has_own_commas = any(map(_DECIMAL_COMMA.fullmatch, numbers[node]))
        points_may_group = has_own_commas or (marks.has_comma and not _Marks.shown_by(numbers[node]).has_point)
        doubtful = set(filter(_POINT_OF_THOUSANDS.fullmatch, numbers[node]))
        found: dict[str, int | str] = {}
        for text in dict.fromkeys(cells):
            if points_may_group and plain(text) in doubtful:
                found[text] = (
                    f"{quoted(text)} is in a table with decimal commas, so its point may group thousands. "
                    "Drop the point if it does, and make it a comma if not."
                )
            else:
                number = _with_a_point(text, marks) if plain(text) in numbers[node] else text
                found[text] = _state_or_fault(number, network, node, cases)
        states.append(_without_faults([found[text] for text in cells], cases))
        decimals += [] if points_may_group else doubtful
    if decimals and not marks.has_point and (cases.has_semicolons or _has_decimal_commas(all_columns)):
        cases.notes.append(f"{quoted(min(decimals))} was read as a decimal. If its point groups thousands, drop it.")
    return states


def _has_decimal_commas(columns: list[_Column]) -> bool:
    return _Marks.shown_by({plain(text) for column in columns for text in set(column.cells)}).has_comma


def _with_a_point(text: str, marks: _Marks) -> str:
    """Where other cells show that commas are decimal, 10,125 is no longer in doubt."""
    number = plain(text)
    is_settled = marks.has_comma and not marks.has_point
    if is_settled and (COMMA_OF_THOUSANDS.fullmatch(number) or _GROUPED_BEFORE_A_COMMA.fullmatch(number)):
        return number.replace(".", "").replace(",", ".")
    return text


def _without_faults(column: list[int | str], cases: Cases) -> list[int]:
    for case, state in enumerate(column):
        if isinstance(state, str):
            cases.faults.setdefault(case, state)
    return [UNOBSERVED if isinstance(state, str) else state for state in column]


def _state_or_fault(text: str, network: Network, node: int, cases: Cases) -> int | str:
    name = text if text in network.states[node] else plain(text)
    try:
        if node not in network.continuous:
            return find_state(network, node, name)
        cases.values.setdefault(node, []).append(find_value(network, node, name))
        return len(cases.values[node]) - 1
    except InputError as error:
        return UNOBSERVED if name.casefold() in _GAPS else str(error)
