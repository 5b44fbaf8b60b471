"""What a benchmark reports, and how that is written. A column of a table has one unit."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from qmcbench.report.formatting import number


class Target(NamedTuple):
    bound: float
    is_upper: bool

    def verdict(self, figure: float) -> str:
        is_met = figure <= self.bound if self.is_upper else figure >= self.bound
        return f"{'≤' if self.is_upper else '≥'} {self.bound:,g}: {'met' if is_met else '**missed**'}"


def at_least(bound: float) -> Target:
    return Target(bound, is_upper=False)


def at_most(bound: float) -> Target:
    return Target(bound, is_upper=True)


class Comparison(NamedTuple):
    """The ratio is theirs over ours, so that more is better. Under an upper bound it is a cost: ours over theirs."""

    what: str
    unit: str
    ours: float
    against: str
    theirs: float | None
    """None if the peer did not finish, which `against` then says."""
    target: Target | None = None

    @property
    def is_cost(self) -> bool:
        return self.target is not None and self.target.is_upper

    @property
    def header(self) -> str:
        ratio = "Ours ÷ theirs" if self.is_cost else "Theirs ÷ ours"
        titles = f"| What | Ours ({self.unit}) | Against | Theirs ({self.unit}) | {ratio} | Target |"
        return f"{titles}\n|---|--:|---|--:|--:|---|\n"

    def __str__(self) -> str:
        cells = ["", "", ""]
        if self.theirs is not None:
            ratio = self.ours / self.theirs if self.is_cost else self.theirs / self.ours
            cells = [number(self.theirs), number(ratio), self.target.verdict(ratio) if self.target else ""]
        return f"| {' | '.join([self.what, number(self.ours), self.against, *cells])} |"


class Figure(NamedTuple):
    """A measurement with no peer, which is an item of a list."""

    what: str
    value: float
    unit: str = ""
    target: Target | None = None
    note: str = ""

    header = ""

    def __str__(self) -> str:
        figure = f"{number(self.value)} {self.unit}".rstrip()
        verdict = f" ({self.target.verdict(self.value)})" if self.target else ""
        return f"- {self.what}: {figure}{verdict}. {self.note}".rstrip()


Row = Comparison | Figure


def as_markdown(rows: Iterable[Row]) -> str:
    blocks = groupby(rows, key=lambda row: row.header)
    return "\n\n".join(header + "\n".join(map(str, block)) for header, block in blocks)
