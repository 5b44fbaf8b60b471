"""What all figures look like: matplotlib's settings, each line's style, text that fits, and logarithmic axes.

Ticks are plain text, because the figures turn off matplotlib's mathematics.
"""

from itertools import count
from typing import Any, TypedDict

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullFormatter

from qmcbench.report.formatting import printable
from qmcbench.study.labels import Labels

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "*", "h")
_DASHES = ((), (5, 2), (1, 1.5), (6, 1.5, 1, 1.5), (3, 1), (8, 3), (3, 1, 1, 1, 1, 1))
_SEQUENCE_NUMBERS = {
    "random": 0,
    "halton": 1,
    "sobol": 2,
    "faure": 3,
    "scrambled-sobol": 4,
    "lhs": 5,
    "lattice": 6,
    "fibonacci": 9,
    "korobov": 11,
}
"""Each has the same look in every study. The last two share the colours of sequences that they seldom meet."""
_SPARE_ORDER = (5, 6, 4, 1, 3, 2, 7, 0)
"""Other methods take the colours of the commonest sequences last."""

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

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_FEWEST_TICKS = 3
"""Two would give the scale, and the third shows that it is logarithmic."""
_MOST_DECADES = 9
_MOST_EVEN_INTERVALS = 5
"""More labels than these two allow would crowd a panel."""
_MOST_SIZE_INTERVALS = 7
"""More labels as wide as 256,000 would crowd a panel."""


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


_Method = tuple[str, str, str]
Styles = dict[_Method, LineStyle]


def study_styles(curves: list[Labels]) -> Styles:
    """Give each method one look for the whole study, which is its sequence's wherever that is free.

    Of the methods that meet in a panel with the same sequence, the first keeps its look.
    """
    problems: dict[_Method, set[str]] = {}
    for labels in curves:
        problems.setdefault(labels.method, set()).add(labels.problem)
    numbers: dict[_Method, int] = {}

    def taken_beside(method: _Method) -> set[int]:
        return {number for other, number in numbers.items() if problems[other] & problems[method]}

    # A plain name comes before its variants, as sobol before sobol-searched.
    for method in sorted(problems, key=lambda method: method[1] not in _SEQUENCE_NUMBERS):
        wanted = _number_of_sequence(method[1])
        if wanted is not None and wanted not in taken_beside(method):
            numbers[method] = wanted
    for method in problems:
        if method not in numbers:
            taken = taken_beside(method)
            free = [number for other, number in numbers.items() if other[1] == method[1] and number not in taken]
            numbers[method] = free[0] if free else _free_number(taken)
    return {method: line_style(number) for method, number in numbers.items()}


def in_own_colours(styles: list[LineStyle]) -> list[LineStyle]:
    """A study can have more methods than there are colours. In one panel, a line that repeats one takes a spare one."""
    used = [style["color"] for style in styles]
    spare = [_COLOURS[number] for number in _SPARE_ORDER if _COLOURS[number] not in used]
    for place, colour in enumerate(used):
        if spare and colour in used[:place]:
            styles[place] = styles[place] | {"color": spare.pop(0)}
    return styles


def _number_of_sequence(label: str) -> int | None:
    return next((number for name, number in _SEQUENCE_NUMBERS.items() if f"{label}-".startswith(f"{name}-")), None)


def _free_number(taken: set[int]) -> int:
    """Prefer a colour that no neighbour has."""
    colours = {number % len(_COLOURS) for number in taken}
    free_colours = [number for number in _SPARE_ORDER if number not in colours]
    return free_colours[0] if free_colours else next(number for number in count(len(_COLOURS)) if number not in taken)


def shortened(text: str, longest: int) -> str:
    shown = printable(text)
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"


def format_log_axis(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    axis.set_major_locator(_locator(low, high))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _power_of_ten(value)))
    axis.set_minor_formatter(NullFormatter())
    axis.set_ticks([], minor=True)


def format_ratio_axis(axis: Axis) -> None:
    format_log_axis(axis)
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))


def _locator(low: float, high: float) -> Locator:
    """Take the roundest ticks of which enough lie in view. A very narrow range gets evenly spaced ones."""
    for multiples in ((1,), (1, 3), (1, 2, 5)):
        locator = LogLocator(subs=multiples, numticks=_MOST_DECADES)
        if sum(low <= tick <= high for tick in locator.tick_values(low, high)) >= _FEWEST_TICKS:
            return locator
    return MaxNLocator(_MOST_EVEN_INTERVALS, steps=[1, 2, 5, 10], min_n_ticks=_FEWEST_TICKS)


def size_ticks(sizes: np.ndarray) -> list[int]:
    """Choose among the rising `sizes` those that lie far enough apart to be labelled."""
    smallest_ratio = (sizes[-1] / sizes[0]) ** (1 / _MOST_SIZE_INTERVALS)
    ticks = [sizes[0]]
    for size in sizes[1:]:
        if size / ticks[-1] >= smallest_ratio:
            ticks.append(size)
    return ticks


def _power_of_ten(value: float) -> str:
    mantissa, exponent = f"{value:.5e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if float(mantissa) == 1 else f"{float(mantissa):g}×{power}"
