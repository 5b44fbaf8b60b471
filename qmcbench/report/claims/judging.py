"""Judging a paper: each of its claims is measured in our tables, and its rule gives the verdict."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from qmcbench.report.claims.our_values import Measured, measure
from qmcbench.report.claims.rules import NOT_RUN, RULES
from qmcbench.report.claims.specs import ClaimSpec, read_paper
from qmcbench.report.selection import CurveData, listed
from qmcbench.study.distances import RMS
from qmcbench.study.problems import ProblemRecord, measure_of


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


def judge(name: str, curves: list[CurveData], problems: dict[str, ProblemRecord]) -> Paper:
    paper = read_paper(name)
    # The published errors are root mean squares, so no other measure can bear a claim out.
    other_measures = {label for label, record in problems.items() if measure_of(record) != RMS}
    curves = [curve for curve in curves if curve.labels.problem not in other_measures]
    sections = []
    for section in paper.sections:
        claims = [_judged(spec, curves, problems) for spec in section.claims]
        sections.append(Section(section.title, section.note, claims))
    return Paper(paper.citation, sections)


def _judged(spec: ClaimSpec, curves: list[CurveData], problems: dict[str, ProblemRecord]) -> Claim:
    ours = measure(curves, problems, spec.question)
    labels = listed(spec.question["curve"]["problem"])
    return Claim(
        text=spec.text,
        published=spec.published,
        published_seconds=spec.published_seconds,
        ours=ours,
        is_rate=spec.question["measure"].startswith("alpha"),
        rule=spec.rule,
        verdict=NOT_RUN if math.isnan(ours.value) else RULES[spec.rule].judge(spec.published, ours),
        rerun=all(problems[label]["rerun"] for label in labels if label in problems),
    )
