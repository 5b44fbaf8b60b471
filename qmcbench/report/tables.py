"""The tables that people read, as plain text cells. Each page format escapes them in its own way."""

import math
from collections import Counter
from typing import Any, NamedTuple

from qmcbench.report.claims.judging import NOT_RUN, RULES, Claim, Paper, Section
from qmcbench.report.formatting import number, rate
from qmcbench.report.selection import CurveData


class Table(NamedTuple):
    title: str
    note: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]


def _table(title: str, note: str, rows: list[dict[str, str]], text_columns: tuple[str, ...]) -> Table:
    """Leave out the columns that no row fills."""
    header = [
        name for name in (rows[0] if rows else ()) if any(row[name] not in ("", "–") for row in rows) or name == "α"
    ]
    return Table(
        title,
        note,
        header,
        [[row[name] for name in header] for row in rows],
        [name not in text_columns for name in header],
    )


def _span(ends: tuple[float, float] | None, show: Any) -> str:
    return f"{show(ends[0])} to {show(ends[1])}" if ends and not math.isnan(ends[0]) else ""


def alpha_table(curves: list[CurveData], problems: dict[str, Any]) -> Table:
    rows = []
    for curve in curves:
        record = problems.get(curve.labels.problem, {})
        notes = [
            curve.note,
            "spread, not error" * (record.get("reference") == "spread"),
            "not rerun" * (not record.get("rerun", True)),
        ]
        rows.append(
            {name.capitalize(): label for name, label in curve.labels._asdict().items()}
            | {"α": rate(curve.alpha), "95 % interval": _span(curve.interval, rate)}
            | {"Largest N": f"{curve.sizes[-1]:,}", "Error there": number(curve.mse[-1])}
            | {"Note": "; ".join(filter(None, notes))}
        )
    text_columns = ("Problem", "Sampler", "Sequence", "Estimator", "Note")
    return _table(
        "Convergence rates", "α is fitted to error = c · N^(−α), on the mean over repeats.", rows, text_columns
    )


def cost_table(curves: list[CurveData]) -> Table:
    rows = [
        {"Problem": curve.labels.problem, "Method": ", ".join(curve.labels[1:])}
        | {"Set-up, ms": number(curve.setup_seconds * 1e3 or math.nan, 2)}
        | {
            "A sample, ns": number(curve.seconds[-1] / curve.sizes[-1] * 1e9),
            "A point alone, ns": number(curve.point_seconds * 1e9),
        }
        for curve in curves
    ]
    note = "Rough times at the largest N, taken beside other tasks. A point alone is written out as doubles."
    return _table("Costs", note, rows, ("Problem", "Method"))


def problem_table(problems: dict[str, Any]) -> Table:
    rows = [
        {
            "Problem": label,
            "Source": str(record.get("network") or record.get("integrand") or ""),
            "Size": str(record.get("nodes") or record.get("dimension") or ""),
            "Findings": str(len(record.get("evidence", ())) or ""),
            "log10 Pr(e)": rate(record.get("log10_evidence", math.nan)) if record.get("evidence") else "",
            "Reference": str(record["reference"]),
            "Exact inference, s": number(record.get("exact_seconds", math.nan), 2),
            "Note": "" if record["rerun"] else "not rerun: its network was missing",
        }
        for label, record in problems.items()
    ]
    return _table(
        "Problems", "Size is the number of nodes, or of dimensions.", rows, ("Problem", "Source", "Reference", "Note")
    )


def claims_table(section: Section) -> Table:
    return _table(
        section.title, section.note, [_claim_row(claim) for claim in section.claims], ("Claim", "Rule", "Verdict")
    )


def _claim_row(claim: Claim) -> dict[str, str]:
    show = rate if claim.is_rate else (lambda value: f"{value:.10g}") if claim.rule == "digits" else number
    return {
        "Claim": claim.text,
        "Published": show(claim.published),
        "Ours": show(claim.ours.value),
        "Our range": _span(claim.ours.spread, show),
        "Published s": number(claim.published_seconds),
        "Our s": number(claim.ours.seconds, 2) if not math.isnan(claim.published_seconds) else "",
        "Rule": claim.rule,
        "Verdict": claim.verdict + ("" if claim.rerun or claim.verdict == NOT_RUN else " (not rerun)"),
    }


def rules_table(papers: list[Paper]) -> Table:
    used = {claim.rule for paper in papers for section in paper.sections for claim in section.claims}
    rows = [{"Rule": name, "A claim holds if": rule.statement} for name, rule in RULES.items() if name in used]
    return _table("Rules", "", rows, ("Rule", "A claim holds if"))


def tally(paper: Paper) -> str:
    verdicts = Counter(claim.verdict for section in paper.sections for claim in section.claims)
    return (
        f"{verdicts.total()} claims. "
        + "; ".join(f"{verdict}: {count}" for verdict, count in verdicts.most_common())
        + "."
    )
