"""A paper's published values against ours: one panel for the claims of its text, and one for its tables."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qmcbench.report.claims.judging import Claim, Paper
from qmcbench.report.claims.rules import CONSISTENT, CONTRADICTED, INCONCLUSIVE, NOT_AS_PRINTED, REPRODUCED
from qmcbench.report.figures.style import format_log_axis, format_ratio_axis

_COLOURS = {
    REPRODUCED: "#009E73",
    CONSISTENT: "#56B4E9",
    INCONCLUSIVE: "#E69F00",
    CONTRADICTED: "#B03A00",
    NOT_AS_PRINTED: "#777777",
}
_MARKERS = {REPRODUCED: "o", CONSISTENT: "d", INCONCLUSIVE: "s", CONTRADICTED: "X", NOT_AS_PRINTED: "v"}

# In inches.
_WIDTH = 7.2
_ROW_HEIGHT = 0.36
_MARGINS_HEIGHT = 1.3
_SCATTER_HEIGHT = 4.0
_LABEL_LETTERS = 52
_TOP_LAYER = 3
"""Above Matplotlib's lines, so that the many wide ranges do not hide the few close matches."""


def verdicts_figure(paper: Paper) -> Figure:
    ratios = [claim for claim in paper.claims("text") if not claim.is_rate]
    cells = [claim for claim in paper.claims("table") if claim.spec.question["measure"] != "reference"]
    heights = [_MARGINS_HEIGHT + _ROW_HEIGHT * len(ratios), *([_SCATTER_HEIGHT] if cells else [])]
    figure = Figure((_WIDTH, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    _draw_ratios(parts[0].subplots(), ratios)
    parts[0].legend(handles=_legend(ratios + cells), loc="outside lower center", ncols=3, frameon=False)
    if cells:
        _draw_cells(parts[1].subplots(), cells)
    return figure


def _draw_ratios(axes: Axes, claims: list[Claim]) -> None:
    for row, claim in enumerate(claims):
        axes.plot([claim.ours.low, claim.ours.high], [row, row], color=_COLOURS[claim.verdict], linewidth=2)
        axes.plot(claim.ours.centre, row, _MARKERS[claim.verdict], color=_COLOURS[claim.verdict], markersize=6)
        axes.plot(claim.published.figure.value, row, "|", color="black", markersize=14, markeredgewidth=1.6)
    axes.set_yticks(range(len(claims)), [textwrap.fill(claim.spec.text, _LABEL_LETTERS) for claim in claims], size=8)
    axes.set_ylim(len(claims) - 0.5, -0.5)
    axes.set_xscale("log")
    format_ratio_axis(axes.xaxis)
    axes.set_xlabel("Ratio: ours with its 95 % range")
    axes.set_title("Claims in the text", loc="left", size=10)
    axes.grid(True)


def _draw_cells(axes: Axes, claims: list[Claim]) -> None:
    for claim in claims:
        published, colour = claim.published.figure.value, _COLOURS[claim.verdict]
        layer = _TOP_LAYER if claim.verdict == REPRODUCED else None
        axes.plot([published, published], [claim.ours.low, claim.ours.high], color=colour, linewidth=1, alpha=0.6)
        axes.plot(published, claim.ours.centre, _MARKERS[claim.verdict], color=colour, markersize=5, zorder=layer)
    values = [claim.published.figure.value for claim in claims]
    diagonal = np.array([min(values), max(values)])
    axes.plot(diagonal, diagonal, color="black", linewidth=0.8)
    is_rate = claims[0].is_rate
    if not is_rate:
        axes.set(xscale="log", yscale="log")
        format_log_axis(axes.xaxis)
        format_log_axis(axes.yaxis)
    quantity = "α" if is_rate else "error"
    axes.set(xlabel=f"Published {quantity}", ylabel=f"Our {quantity}, with its 95 % range")
    axes.set_title("Entries of the tables. On the line, ours equals the published one", loc="left", size=10)
    axes.grid(True)


def _legend(claims: list[Claim]) -> list[Line2D]:
    published = Line2D([], [], marker="|", color="black", markersize=10, linewidth=0, label="published value or bound")
    present = [verdict for verdict in _COLOURS if any(claim.verdict == verdict for claim in claims)]
    return [published, *(Line2D([], [], marker=_MARKERS[name], color=_COLOURS[name], label=name) for name in present)]
