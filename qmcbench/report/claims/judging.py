"""Judging a paper: each claim's rule gives its verdict, from our replications."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from qmcbench.report.claims.replications import Replications
from qmcbench.report.claims.rules import NOT_AS_PRINTED, RULES, VERDICTS, Interval
from qmcbench.report.claims.specs import ClaimSpec, PaperSpec, SectionSpec
from qmcbench.report.formatting import number, rate


class Claim(NamedTuple):
    spec: ClaimSpec
    runs: np.ndarray
    ours: Interval
    verdict: str

    @property
    def is_rate(self) -> bool:
        return self.spec.question["measure"].startswith("alpha")

    def show(self, value: float) -> str:
        if self.spec.question["measure"] == "reference":
            return f"{value:.10g}"  # more digits than any paper printed
        if self.spec.rule == "helps":
            return f"{value:.3f}"  # its interval is a few per cent wide
        return rate(value) if self.is_rate else number(value)


class Section(NamedTuple):
    spec: SectionSpec
    claims: list[Claim]


class Paper(NamedTuple):
    spec: PaperSpec
    sections: list[Section]

    def claims(self, *kinds: str) -> list[Claim]:
        return [claim for section in self.sections if section.spec.kind in kinds for claim in section.claims]

    @property
    def counted(self) -> list[Claim]:
        return self.claims("table", "text")

    @property
    def replications(self) -> int:
        return min(len(claim.runs) for claim in self.counted)

    @property
    def findings(self) -> list[str]:
        """Sentences with our figures filled in. One is left out if a verdict that it rests on has changed."""
        tagged = {claim.spec.tag: claim for claim in (*self.counted, *self.claims("detail")) if claim.spec.tag}
        figures = {tag: _quoted(claim) for tag, claim in tagged.items()} | {"tables": tally(self.claims("table"))}
        return [
            finding.text.format(**figures)
            for finding in self.spec.findings
            if all(tagged[tag].verdict == verdict for tag, verdict in finding.assumes.items())
        ]


def judge(paper: PaperSpec, replications: Replications) -> Paper:
    sections = [
        Section(section, [_judged(claim, replications[claim.key]) for claim in section.claims])
        for section in paper.sections
    ]
    return Paper(paper, sections)


def _judged(claim: ClaimSpec, runs: np.ndarray) -> Claim:
    rule = RULES[claim.rule]
    verdict = NOT_AS_PRINTED if claim.is_misprinted else rule.judge(claim.published, runs)
    return Claim(claim, runs, rule.interval(runs), verdict)


def _quoted(claim: Claim) -> str:
    centre, low, high = map(claim.show, claim.ours)
    return centre if low == high else f"{centre} ({low} to {high})"


def verdict_counts(claims: list[Claim]) -> dict[str, int]:
    counts = Counter(claim.verdict for claim in claims)
    return {verdict: counts[verdict] for verdict in VERDICTS}


def tally(claims: list[Claim]) -> str:
    return ", ".join(f"{count} {verdict}" for verdict, count in verdict_counts(claims).items() if count)
