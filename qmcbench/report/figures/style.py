"""What all figures look like: matplotlib's settings, each line's style, and text that fits."""

from typing import Any, TypedDict

from qmcbench.report.formatting import printable
from qmcbench.study.labels import Labels

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "*", "h")
_DASHES = ((), (5, 2), (1, 1.5), (6, 1.5, 1, 1.5), (3, 1), (8, 3), (3, 1, 1, 1, 1, 1))

SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "text.parse_math": False,  # a user's label with two dollar signs is text
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "qmcbench",  # so that a redrawn file has the same bytes
    "pdf.fonttype": 42,  # TrueType
}


class LineStyle(TypedDict):
    color: str
    marker: str
    dashes: tuple[float, ...]
    markerfacecolor: str | None
    markersize: float
    linewidth: float


def line_style(number: int) -> LineStyle:
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "dashes": _DASHES[number % len(_DASHES)],
        "markerfacecolor": "white" if number % 2 else None,
        "markersize": 4.2,
        "linewidth": 1.2,
    }


Styles = dict[tuple[str, str, str], LineStyle]
"""By method."""


def study_styles(curves: list[Labels]) -> Styles:
    """Give each method one look for the whole study. Methods that never meet share the look of their sequence."""
    problems: dict[tuple[str, str, str], set[str]] = {}
    for labels in curves:
        problems.setdefault(labels.method, set()).add(labels.problem)
    numbers: dict[tuple[str, str, str], int] = {}
    first_with: dict[str, int] = {}
    for labels in curves:
        if labels.method in numbers:
            continue
        taken = {number for other, number in numbers.items() if problems[other] & problems[labels.method]}
        unused = len(set(numbers.values()))
        wanted = first_with.setdefault(labels.sequence, unused)
        numbers[labels.method] = unused if wanted in taken else wanted
    return {method: line_style(number) for method, number in numbers.items()}


def shortened(text: str, longest: int) -> str:
    shown = printable(text)
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"
