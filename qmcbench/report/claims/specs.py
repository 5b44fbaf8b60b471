"""The claims as the files in `published/` state them."""

import math
from pathlib import Path
from typing import Any, Literal, NamedTuple, Required, TypedDict, cast

import yaml

from qmcbench.core.errors import match_name
from qmcbench.study.labels import Selection


class Question(TypedDict, total=False):
    """What to measure in our tables."""

    measure: Required[str]
    curve: Required[Selection]
    against: Selection
    """The curves of the same problem to compare each with."""
    at: int | list[int] | Literal["all"]
    """The sizes. The default is the largest."""
    take: Literal["min", "max", "median"]
    """How several values become one. The default is the median."""
    spread: Selection
    """Laid over `curve`, it picks the curve whose repeats give the range of α."""
    runs: int
    """How many of those repeats go into each α of the range."""


class ClaimSpec(NamedTuple):
    text: str
    question: Question
    rule: str
    published: float
    published_seconds: float


class SectionSpec(NamedTuple):
    title: str
    note: str
    claims: list[ClaimSpec]


class PaperSpec(NamedTuple):
    citation: str
    sections: list[SectionSpec]


_Yaml = dict[str, Any]


def published_file(name: str) -> Path:
    files = {path.stem: path for path in sorted(Path(__file__).with_name("published").glob("*.yaml"))}
    return files[match_name(name, files, "set of claims")]


def read_paper(name: str) -> PaperSpec:
    paper = yaml.safe_load(published_file(name).read_text(encoding="utf-8"))
    return PaperSpec(paper["citation"], [_section(section) for section in paper["sections"]])


def _section(section: _Yaml) -> SectionSpec:
    shared = section.get("each", {})
    claims = section.get("claims", []) + _table_cells(section, shared)
    return SectionSpec(section["title"], section.get("note", ""), [_claim(shared | keys) for keys in claims])


def _table_cells(section: _Yaml, shared: _Yaml) -> list[_Yaml]:
    """A published table becomes one claim a cell. Its rows and columns each add keys to the claim."""
    cells = []
    for row in section.get("rows", []):
        for index, column in enumerate(section["columns"]):
            cell = {
                "text": f"{row['text']}, {column['text']}",
                "published": row["published"][index],
                "seconds": row["seconds"][index] if "seconds" in row else math.nan,
                "curve": shared.get("curve", {}) | row.get("curve", {}) | column["curve"],
            }
            cells.append(row | column | cell)
    return cells


def _claim(keys: _Yaml) -> ClaimSpec:
    question = {key: value for key, value in keys.items() if key in Question.__annotations__}
    return ClaimSpec(
        text=keys["text"],
        question=cast(Question, question),
        rule=keys["rule"],
        published=float(keys["published"]),
        published_seconds=float(keys.get("seconds", math.nan)),
    )
