"""The papers' claims, each judged against our tables by a fixed rule. The claims are data, in `published/`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from qmcbench.core.errors import match_name
from qmcbench.report.claims.measures import Measured, measure
from qmcbench.report.selection import CurveData

HOLDS, CLOSE, FAILS, NOT_RUN = "holds", "close", "does not hold", "not run"
_NEAR = 1.5
_ALPHA_MARGIN = 0.02
_SINGLE_RUN_FACTOR = 3


class Rule(NamedTuple):
    statement: str
    judge: Callable[[float, Measured], str]


def _verdict(holds: bool, close: bool = False) -> str:
    return HOLDS if holds else CLOSE if close else FAILS


def _within_spread(published: float, ours: Measured) -> str:
    low, high = ours.spread or (ours.value, ours.value)
    return _verdict(low - _ALPHA_MARGIN <= published <= high + _ALPHA_MARGIN)


def _single_run(published: float, ours: Measured) -> str:
    low, high = ours.spread or (ours.value, ours.value)
    if published > high * _SINGLE_RUN_FACTOR:
        return "ours is lower"
    return "ours is higher" if published < low / _SINGLE_RUN_FACTOR else HOLDS


RULES = {
    "in spread": Rule(f"The published α lies in our range, widened by {_ALPHA_MARGIN} on each side.", _within_spread),
    "single run": Rule(
        f"The published error, from one run, lies within a factor of {_SINGLE_RUN_FACTOR} of the range of our runs.",
        _single_run,
    ),
    "at least": Rule(
        f"Ours reaches the published value. Within a factor of {_NEAR} it is close.",
        lambda published, ours: _verdict(ours.value >= published, ours.value >= published / _NEAR),
    ),
    "about": Rule(
        f"Ours is within a factor of {_NEAR} of the published value. Within {_NEAR**2} it is close.",
        lambda published, ours: _verdict(
            *(published / factor <= ours.value <= published * factor for factor in (_NEAR, _NEAR**2))
        ),
    ),
    "above": Rule("Ours is above the stated value.", lambda published, ours: _verdict(ours.value > published)),
    "below": Rule("Ours is below the stated value.", lambda published, ours: _verdict(ours.value < published)),
    "digits": Rule(
        "Ours, rounded to the digits that were printed, is the published value.",
        lambda published, ours: _verdict(round(ours.value, len(repr(published).partition(".")[2])) == published),
    ),
}


@dataclass(frozen=True)
class Claim:
    text: str
    published: float
    published_seconds: float
    ours: Measured
    is_rate: bool
    rule: str
    verdict: str
    rerun: bool


@dataclass(frozen=True)
class Section:
    title: str
    note: str
    claims: list[Claim]


class Paper(NamedTuple):
    citation: str
    sections: list[Section]


def published_file(name: str) -> Path:
    files = {path.stem: path for path in sorted(Path(__file__).with_name("published").glob("*.yaml"))}
    return files[match_name(name, files, "set of claims")]


def judge(name: str, curves: list[CurveData], problems: dict[str, Any]) -> Paper:
    data = yaml.safe_load(published_file(name).read_text(encoding="utf-8"))
    sections = [
        Section(section["title"], section.get("note", ""), [_claim(spec, curves, problems) for spec in _specs(section)])
        for section in data["sections"]
    ]
    return Paper(data["citation"], sections)


def _specs(section: dict[str, Any]) -> list[dict[str, Any]]:
    """A published table becomes one claim a cell. Its rows and columns each add keys to the claim."""
    shared, specs = section.get("each", {}), list(section.get("claims", []))
    for row in section.get("rows", []):
        for index, column in enumerate(section["columns"]):
            cell = {"text": f"{row['text']}, {column['text']}", "published": row["published"][index]}
            curve = shared.get("curve", {}) | row.get("curve", {}) | column["curve"]
            seconds = row["seconds"][index] if "seconds" in row else math.nan
            specs.append(row | column | cell | {"curve": curve, "seconds": seconds})
    return [shared | spec for spec in specs]


def _claim(spec: dict[str, Any], curves: list[CurveData], problems: dict[str, Any]) -> Claim:
    question = {key: value for key, value in spec.items() if key not in ("published", "seconds")}
    ours, published, names = (measure(curves, problems, question), float(spec["published"]), spec["curve"]["problem"])
    verdict = NOT_RUN if math.isnan(ours.value) else RULES[spec["rule"]].judge(published, ours)
    rerun = all(problems.get(name, {}).get("rerun", True) for name in ([names] if isinstance(names, str) else names))
    is_rate = spec["measure"].startswith("alpha")
    return Claim(
        spec["text"], published, float(spec.get("seconds", math.nan)), ours, is_rate, spec["rule"], verdict, rerun
    )
