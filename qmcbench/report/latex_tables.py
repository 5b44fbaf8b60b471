"""Fitting a table into the width of a LaTeX page, with no package but booktabs and longtable."""

import re
from typing import NamedTuple

from qmcbench.report.tables import Table

_LINE_POINTS = 345
"""The width of the text in the `article` class."""
_PADDING_POINTS = 4
"""For each column: the template sets \\tabcolsep to half of it."""
_POINTS_A_LETTER = {"small": 5.4, "footnotesize": 5.0, "scriptsize": 4.7, "tiny": 4.0}
"""A little more than a digit takes at each size, so that capitals fit too."""
_LONGEST_WORD = 12
"""A longer run of letters may break anywhere."""
_WIDEST_COLUMN = 40
"""Spare room goes to the columns with long cells, up to this many letters."""


class FittedTable(NamedTuple):
    table: Table
    size: str
    shares: list[str]
    """Each column's share of the line, padding included."""
    lines: list[list[list[str]]]
    """The header and the rows. Each cell is cut into pieces, between which a line may break."""


def fit_to_page(table: Table) -> FittedTable:
    lines = [[_pieces(cell) for cell in row] for row in (table.header, *table.rows)]
    columns = list(zip(*lines))
    needs = [1 + max(len(piece.strip()) for cell in column for piece in cell) for column in columns]
    wishes = [min(_WIDEST_COLUMN, max(len("".join(cell)) for cell in column)) for column in columns]
    room = _LINE_POINTS - _PADDING_POINTS * len(columns)
    size = next((name for name, points in _POINTS_A_LETTER.items() if sum(needs) * points <= room), "tiny")
    points = min(_POINTS_A_LETTER[size], room / sum(needs))
    lacks = [max(wish - need, 0) + 1 for wish, need in zip(wishes, needs)]
    spare = room - sum(needs) * points
    widths = [need * points + spare * lack / sum(lacks) + _PADDING_POINTS for need, lack in zip(needs, lacks)]
    # Rounded down, so that the sum stays below 1.
    return FittedTable(table, size, [f"{int(width / _LINE_POINTS * 1000) / 1000:.3f}" for width in widths], lines)


def _pieces(cell: str) -> list[str]:
    """A line may break after a space or a mark, but not inside a number such as 2.5e-3."""
    words = re.split(r"(?<=[ /(=_])|(?<=-)(?!\d)", cell)
    pieces = [word[start : start + _LONGEST_WORD] for word in words for start in range(0, len(word), _LONGEST_WORD)]
    return pieces or [""]
