"""Answers about networks and their inputs, in each output format."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict

import click
import numpy as np

from qmcbench.cli.output import print_csv_rows, print_json, print_table
from qmcbench.estimation.answers.marginals import (
    SUMMARY_FIELDS,
    ByState,
    CaseAnswers,
    Inference,
    Joint,
    Marginals,
    joint_rows,
    summary_rows,
)
from qmcbench.estimation.answers.sensitivity import Sensitivity, rows_that_matter
from qmcbench.model.network import Network

_EXACT_DECIMALS = 6
"""For an answer with no half-widths to say how many of its decimals matter."""
_FEWEST_DECIMALS = 3
"""However wide the intervals are, a probability of a few tenths of a percent does not print as 0."""
_MOST_DECIMALS = 9
"""The forward kernel resolves probabilities to 5e-10."""
_MOST_DIGITS = 6
_LONG_HEADER = ["node", "state", "statistic", "value", "half_width"]
_EXPONENT_SLACK = 1e-6
"""A Pr(e) that rounding left just under a power of ten prints as 1.0000e-2, and not as 10.0000e-3."""
_BAR_CELLS = 20
"""The length of the bar of probability 1, so that a cell is 5 %."""
_PARTIAL_CELLS = " ▏▎▍▌▋▊▉"
"""Unicode's blocks of 0 to 7 eighths of a cell."""


def print_marginals(network: Network, answer: Marginals, output: str) -> None:
    half_widths = answer.half_widths if isinstance(answer, Inference) else None
    if output == "json":
        print_json(_fields(answer))
    elif output == "csv" and (answer.summaries or answer.expectations):
        print_csv_rows(
            _LONG_HEADER, _long_rows([list(row.values()) for row in answer.rows()], summary_rows(vars(answer)))
        )
    elif output == "csv":
        header = ["node", "state", "probability", *([] if half_widths is None else ["half_width"])]
        print_csv_rows(header, (row.values() for row in answer.rows()))
    elif output == "uai":
        _print_as_uai(network, answer)
    else:
        is_exact = not isinstance(answer, Inference) or answer.exact
        if answer.marginals:
            _print_as_table(answer.marginals, None if is_exact else half_widths)
        _print_summaries(answer, after_a_table=bool(answer.marginals))
        _print_totals(network, answer)


def print_joint(network: Network, joint: Joint, output: str) -> None:
    header, rows = joint_rows(joint)
    if output == "json":
        fields = {
            key: value for key, value in _fields(joint.summary).items() if key not in ("marginals", "half_widths")
        }
        numbers = header[len(joint.nodes) :]
        entries = [{"states": row[: len(joint.nodes)], **dict(zip(numbers, row[len(joint.nodes) :]))} for row in rows]
        print_json({"nodes": joint.nodes, "joint": entries, **fields})
    elif output == "csv":
        print_csv_rows(header, rows)
    else:
        _print_rows(header, rows, joint.half_widths is not None)
        _print_summaries(joint.summary, after_a_table=True)
        _print_totals(network, joint.summary)


def print_cases(answers: CaseAnswers, output: str) -> None:
    has_widths = answers.half_widths is not None
    header = ["case", *answers.header, "probability", *(["half_width"] if has_widths else [])]
    if output == "json":
        print_json({"cases": [_case_fields(answers, case) for case in range(len(answers.cases))]})
        return
    rows = ([label, *row] for case, label in enumerate(answers.cases) for row in _rows_of_case(answers, case))
    summaries = [
        (label, summary_rows(_summaries_of_case(answers, case)))
        for case, label in enumerate(answers.cases)
        if answers.summaries
    ]
    if output == "csv" and summaries and answers.header == ("node", "state"):
        long_rows = (
            [label, *row]
            for case, (label, own) in enumerate(summaries)
            for row in _long_rows(list(_rows_of_case(answers, case)), own)
        )
        print_csv_rows(["case", *_LONG_HEADER], long_rows)
        return
    if output == "csv":
        print_csv_rows(header, rows)
        return
    if answers.half_widths is not None and not (answers.half_widths > 0).any():  # all are exact
        header, rows, has_widths = header[:-1], (row[:-1] for row in rows), False
    if answers.columns:
        _print_rows(header, list(rows), has_widths)
    if lines := [
        [str(label), node, statistic, _with_error(*numbers)]
        for label, own in summaries
        for node, statistic, *numbers in own
    ]:
        click.echo("\n" * bool(answers.columns), nl=False)
        print_table(["case", "node", "statistic", "value"], lines, numeric=[False, False, False, True])


def print_indices(answer: Sensitivity) -> None:
    rows = rows_that_matter(answer)
    decimals = _decimals([width for row in rows for width in row[2::2]])

    def shown(index: float, half_width: float) -> str:
        return f"{index:.{decimals}f} {_plus_or_minus(half_width, decimals)}"

    lines = [[row[0], shown(*row[1:3]), shown(*row[3:]), _bar(row[3])] for row in rows]
    print_table(["Input", "First-order", "Total", ""], lines, numeric=[False, True, True, False])
    click.echo(f"\nMean dimension {_with_error(answer.mean_dimension, answer.mean_dimension_half_width)}")
    if left_out := len(answer.total) - len(rows):
        click.echo(f"The output does not depend on {left_out} other input{'s' * (left_out > 1)}.")


def _summaries_of_case(answers: CaseAnswers, case: int) -> dict[str, dict]:
    return {name: getattr(answers, name)[case] for name in SUMMARY_FIELDS} if answers.summaries else {}


def _long_rows(probabilities: list[list], summaries: list[list]) -> list[list]:
    """One table for both kinds of number. A half-width that is not known is left empty."""
    rows = [[node, state, "probability", *(*numbers, None)[:2]] for node, state, *numbers in probabilities]
    return rows + [[node, "", *rest] for node, *rest in summaries]


def _print_summaries(answer: Marginals, after_a_table: bool) -> None:
    by_node = [
        [node, *(_with_error(value, answer.summary_half_widths[node][key]) for key, value in summary.items())]
        for node, summary in answer.summaries.items()
    ]
    by_text = [
        [text, _with_error(value, answer.expectation_half_widths[text])] for text, value in answer.expectations.items()
    ]
    for header, rows in ((["Node", "Mean", "SD", "5 %", "Median", "95 %"], by_node), (["Expression", "Mean"], by_text)):
        if rows:
            click.echo("\n" * after_a_table, nl=False)
            print_table(header, rows, numeric=[column > 0 for column in range(len(header))])
            after_a_table = True


def _with_error(value: float | None, half_width: float | None) -> str:
    """Show the digits that the half-width leaves, and no half-width if it is below all of them."""
    if value is None:
        return "withheld"
    if not half_width or half_width < abs(value) * 10.0**-_MOST_DIGITS:
        return f"{value:.{_MOST_DIGITS}g}"
    exponent = math.floor(math.log10(half_width)) - 1
    rounded_up = math.ceil(half_width / 10.0**exponent) * 10.0**exponent
    if exponent >= -_EXACT_DECIMALS and abs(value) < 10**_MOST_DECIMALS:
        decimals = max(0, -exponent)
        return f"{round(value, -exponent) + 0:.{decimals}f} ± {rounded_up:.{decimals}f}"
    digits = math.floor(math.log10(abs(value) or half_width)) - exponent + 1
    return f"{value:.{min(max(digits, 1), _MOST_DIGITS)}g} ± {rounded_up:.2g}"


def _rows_of_case(answers: CaseAnswers, case: int) -> Iterator[list]:
    numbers = [table[case].tolist() for table in (answers.probabilities, answers.half_widths) if table is not None]
    for column in np.flatnonzero(~np.isnan(answers.probabilities[case])).tolist():
        yield [*answers.columns[column], *(row[column] for row in numbers)]


def _case_fields(answers: CaseAnswers, case: int) -> dict[str, object]:
    fields: dict = {"case": answers.cases[case]}
    if case in answers.errors:
        fields["error"] = answers.errors[case]
        if np.isnan(answers.probabilities[case]).all() and math.isnan(answers.log10_evidence[case]):
            return fields
        fields["trusted"] = False
    fields["log10_evidence"] = float(answers.log10_evidence[case])
    fields |= {name: value for name, value in _summaries_of_case(answers, case).items() if value}
    parts = len(answers.header)
    for row in _rows_of_case(answers, case):
        if answers.header == ("node", "state"):
            for key, number in zip(("marginals", "half_widths"), row[parts:]):
                fields.setdefault(key, {}).setdefault(row[0], {})[row[1]] = number
        else:
            numbers = dict(zip(("probability", "half_width"), row[parts:]))
            fields.setdefault("joint", []).append({"states": row[:parts], **numbers})
    return fields


def _fields(answer: Marginals) -> dict[str, object]:
    """Leave out the half-widths, and each part of a question, where there are none."""
    fields = asdict(answer)
    if fields.get("half_widths") is None:
        fields.pop("half_widths", None)
    for name in ("likelihood", "given", "do", *SUMMARY_FIELDS):
        if not fields[name]:
            del fields[name]
    return fields


def _print_totals(network: Network, answer: Marginals) -> None:
    if not network.directed and answer.log10_z is not None:
        click.echo(f"\nZ = {_power_of_ten(answer.log10_z)}")
    if (answer.evidence or answer.likelihood or answer.given) and answer.log10_evidence is not None:
        has_values = any(isinstance(finding, float) for finding in answer.evidence.values())
        share = getattr(answer, "evidence_half_width", None)
        error = f" ± {100 * share:.2g} %" if share and share > _EXPONENT_SLACK else ""
        click.echo(f"\nPr(e){', or its density' * has_values} = {_power_of_ten(answer.log10_evidence)}{error}")


def _print_rows(header: list[str], rows: list[list], has_widths: bool) -> None:
    """Each row ends in a probability, and perhaps its half-width."""
    labels = len(header) - 1 - has_widths
    decimals = _decimals([row[-1] for row in rows] if has_widths else [])
    lines = []
    for row in rows:
        widths = ["" if math.isnan(row[-1]) else _plus_or_minus(row[-1], decimals)] if has_widths else []
        lines.append([*map(str, row[:labels]), f"{row[labels]:.{decimals}f}", *widths, _bar(row[labels])])
    titles = [*header[: labels + 1], *(["95 %"] if has_widths else []), ""]
    print_table(titles, lines, numeric=[labels <= column < len(header) for column in range(len(titles))])


def _print_as_uai(network: Network, answer: Marginals) -> None:
    """The competitions' MAR file: the number of nodes, then each node's size and marginal, the findings included."""
    words: list[object] = [len(network.nodes)]
    for node, states in zip(network.nodes, network.states):
        words.append(len(states))
        if node in answer.evidence | answer.do:
            words += [int(state == (answer.evidence | answer.do)[node]) for state in states]
        else:
            words += answer.marginals[node].values()
    click.echo(f"MAR\n{' '.join(map(str, words))}")


def _print_as_table(marginals: ByState, half_widths: ByState | None) -> None:
    rows = []
    for node, states in marginals.items():
        for number, (state, probability) in enumerate(states.items()):
            widths = [half_widths[node][state]] if half_widths else []
            rows.append([node if number == 0 else "", state, probability, *widths])
    header = ["Node", "State", "Probability", *(["half_width"] if half_widths else [])]
    _print_rows(header, rows, has_widths=bool(half_widths))


def _decimals(half_widths: Sequence[float]) -> int:
    """Return the decimals that show two significant digits of the widest half-width."""
    widest = max((width for width in half_widths if width > 0), default=0)
    if not widest:
        return _EXACT_DECIMALS
    first_significant = -math.floor(math.log10(widest))
    decimals = max(first_significant + 1, _FEWEST_DECIMALS)
    return min(decimals, _MOST_DECIMALS)


def _plus_or_minus(half_width: float, decimals: int) -> str:
    """Round up, so that no interval looks narrower than it is."""
    scale = 10**decimals
    rounded_up = math.ceil(half_width * scale) / scale
    return f"± {rounded_up:.{decimals}f}"


def _power_of_ten(log10: float) -> str:
    """Write a number from its logarithm, because the number itself may be too small for a float."""
    exponent = math.floor(log10 + _EXPONENT_SLACK)
    mantissa = 10 ** (log10 - exponent)
    return f"{mantissa:.4f}e{exponent}"


def _bar(probability: float) -> str:
    steps_in_cell = len(_PARTIAL_CELLS)
    steps = round(min(probability, 1) * _BAR_CELLS * steps_in_cell)
    full_cells, rest = divmod(steps, steps_in_cell)
    return "█" * full_cells + _PARTIAL_CELLS[rest]
