"""The tables that people read, as plain text cells. Each page format escapes them in its own way."""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from qmcbench.report.claims.judging import Claim, Paper, Section
from qmcbench.report.claims.rules import NOT_RUN, RULES
from qmcbench.report.formatting import number, rate
from qmcbench.report.selection import CurveData
from qmcbench.study.distances import RMS
from qmcbench.study.problems import SPREAD, ProblemRecord, measure_of

_TIMING_DIGITS = 2
"""For a time that was taken once, beside other tasks: more digits would be noise."""


class Table(NamedTuple):
    title: str
    note: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]


def _table(title: str, note: str, rows: list[dict[str, str]], text_columns: tuple[str, ...]) -> Table:
    """Leave out the columns that no row fills. α always stays, since it is what a study is for."""
    columns = list(rows[0]) if rows else []
    header = [name for name in columns if name == "α" or any(row[name] not in ("", "–") for row in rows)]
    return Table(
        title=title,
        note=note,
        header=header,
        rows=[[row[name] for name in header] for row in rows],
        numeric=[name not in text_columns for name in header],
    )


def _span(ends: tuple[float, float] | None, show: Callable[[float], str]) -> str:
    if ends is None:
        return ""
    low, high = ends
    return "" if math.isnan(low) else f"{show(low)} to {show(high)}"


def _measure_cells(problems: dict[str, ProblemRecord]) -> dict[str, str]:
    """Return each problem's measure, or none if all have the papers'. The column is then left out."""
    if all(measure_of(record) == RMS for record in problems.values()):
        return {}
    return {label: "relative" if "integrand" in record else measure_of(record) for label, record in problems.items()}


def alpha_table(curves: list[CurveData], problems: dict[str, ProblemRecord]) -> Table:
    measures = _measure_cells(problems)
    rows = [
        {
            "Problem": curve.labels.problem,
            "Sampler": curve.labels.sampler,
            "Sequence": curve.labels.sequence,
            "Estimator": curve.labels.estimator,
            "α": rate(curve.alpha),
            "95 % interval": _span(curve.interval, rate),
            "Largest N": f"{curve.sizes[-1]:,}",
            "Error there": number(curve.mse[-1]),
            "Measure": measures.get(curve.labels.problem, ""),
            "Note": _curve_note(curve, problems.get(curve.labels.problem, ProblemRecord())),
        }
        for curve in curves
    ]
    note = "α is fitted to error = c · N^(−α), on the mean over repeats."
    return _table("Convergence rates", note, rows, ("Problem", "Sampler", "Sequence", "Estimator", "Measure", "Note"))


def _curve_note(curve: CurveData, record: ProblemRecord) -> str:
    notes = [curve.note] if curve.note else []
    if record.get("reference") == SPREAD:
        notes.append("spread, not error")
    if not record.get("rerun", True):
        notes.append("not rerun")
    return "; ".join(notes)


def cost_table(curves: list[CurveData]) -> Table:
    rows = [
        {
            "Problem": curve.labels.problem,
            "Method": ", ".join(curve.labels.method),
            "Set-up, ms": number(curve.setup_seconds * 1e3, _TIMING_DIGITS) if curve.setup_seconds else "–",
            "A sample, ns": number(curve.seconds[-1] / curve.sizes[-1] * 1e9),
            "A point alone, ns": number(curve.point_seconds * 1e9),
        }
        for curve in curves
    ]
    note = "Rough times at the largest N, taken beside other tasks. A point alone is only written out."
    return _table("Costs", note, rows, ("Problem", "Method"))


def problem_table(problems: dict[str, ProblemRecord]) -> Table:
    measures = _measure_cells(problems)
    rows = [
        {
            "Problem": label,
            "Source": str(record.get("network") or record.get("integrand") or ""),
            "Size": str(record.get("nodes") or record.get("dimension") or ""),
            "Findings": str(len(record.get("evidence", ())) or ""),
            "log10 Pr(e)": rate(record.get("log10_evidence", math.nan)) if record.get("evidence") else "",
            "Reference": str(record["reference"]),
            "Measure": measures.get(label, ""),
            "Exact inference, s": number(record.get("exact_seconds", math.nan), _TIMING_DIGITS),
            "Note": "" if record["rerun"] else "not rerun: its network was missing",
        }
        for label, record in problems.items()
    ]
    return _table(
        "Problems",
        "Size is the number of nodes, or of dimensions.",
        rows,
        ("Problem", "Source", "Reference", "Measure", "Note"),
    )


def claims_table(section: Section) -> Table:
    return _table(
        section.title, section.note, [_claim_row(claim) for claim in section.claims], ("Claim", "Rule", "Verdict")
    )


def _claim_row(claim: Claim) -> dict[str, str]:
    show = _value_format(claim)
    verdict = claim.verdict
    if not claim.rerun and verdict != NOT_RUN:
        verdict += " (not rerun)"
    return {
        "Claim": claim.text,
        "Published": show(claim.published),
        "Ours": show(claim.ours.value),
        "Our range": _span(claim.ours.spread, show),
        "Published s": number(claim.published_seconds),
        "Our s": "" if math.isnan(claim.published_seconds) else number(claim.ours.seconds, _TIMING_DIGITS),
        "Rule": claim.rule,
        "Verdict": verdict,
    }


def _value_format(claim: Claim) -> Callable[[float], str]:
    if claim.is_rate:
        return rate
    if claim.rule == "digits":
        return lambda value: f"{value:.10g}"  # more digits than any paper printed
    return number


def rules_table(papers: list[Paper]) -> Table:
    used = {claim.rule for paper in papers for section in paper.sections for claim in section.claims}
    rows = [{"Rule": name, "A claim holds if": rule.statement} for name, rule in RULES.items() if name in used]
    return _table("Rules", "", rows, ("Rule", "A claim holds if"))


def tally(paper: Paper) -> str:
    verdicts = Counter(claim.verdict for section in paper.sections for claim in section.claims)
    counts = "; ".join(f"{verdict}: {count}" for verdict, count in verdicts.most_common())
    return f"{verdicts.total()} claims. {counts}."
