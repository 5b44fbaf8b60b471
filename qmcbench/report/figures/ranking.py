"""A ranking's figures: each method's gains across the problems, and the leader's gain against the mean dimension."""

import math

import numpy as np
from matplotlib.figure import Figure

from qmcbench.report.figures.style import format_ratio_axis, line_style, shortened
from qmcbench.report.formatting import rate
from qmcbench.report.ranking import Ranking

# In inches.
_WIDTH = 6.4
_ROW_HEIGHT = 0.42
_MARGINS_HEIGHT = 0.7
_SCATTER_HEIGHT = 4.0

_LABEL_LETTERS = 36
_BAND = 0.6
"""The share of a row's height that its dots and its box take."""
_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2
"""Its multiples spread the dots evenly over a row's height, and alike in each row."""
_DOT_COLOUR = "#0072B2"
_MOST_SOLID_DOTS = 40
"""More dots than this overlap, so they are drawn small and faint."""


def gains_figure(ranking: Ranking) -> Figure:
    rows = [row for row, name in enumerate(ranking.names) if name != ranking.baseline]
    figure = Figure((_WIDTH, _MARGINS_HEIGHT + _ROW_HEIGHT * max(len(rows), 2)), layout="constrained")
    axes = figure.subplots()
    count = len(ranking.outcomes)
    offsets = _BAND * ((0.5 + np.arange(count) * _GOLDEN_SHARE) % 1 - 0.5)
    size, opacity = (4, 0.8) if count <= _MOST_SOLID_DOTS else (2.5, 0.35)
    for place, logs in enumerate(ranking.log_gains.T[rows]):
        axes.plot(np.exp(logs), place + offsets, "o", color=_DOT_COLOUR, markersize=size, alpha=opacity, mew=0)
        low, high = np.exp(np.quantile(logs, [0.25, 0.75]))
        axes.barh(place, high - low, _BAND, low, fill=False, linewidth=0.9, zorder=3).patches[0].sticky_edges.x.clear()
        axes.plot(math.exp(logs.mean()), place, "D", color="black", markerfacecolor="white", markersize=5.5, zorder=4)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(rows)), [shortened(ranking.names[row], _LABEL_LETTERS) for row in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xscale("log")
    format_ratio_axis(axes.xaxis)
    axes.set_xlabel(f"Gain over {shortened(ranking.baseline, _LABEL_LETTERS)}, on {count} problems")
    axes.grid(True, axis="x")
    return figure


def dimension_figure(ranking: Ranking) -> Figure | None:
    correlation = ranking.summary["dimension_correlation"].iloc[0]
    if math.isnan(correlation):
        return None
    figure = Figure((_WIDTH, _SCATTER_HEIGHT), layout="constrained")
    axes = figure.subplots()
    kinds = ranking.kinds
    groups = {
        "Discrete": kinds["discrete"] & kinds["without_findings"],
        "Discrete, with findings": kinds["discrete"] & kinds["with_findings"],
        "Continuous nodes": kinds["continuous"] & kinds["without_findings"],
        "Continuous nodes, with findings": kinds["continuous"] & kinds["with_findings"],
    }
    gains = np.exp(ranking.log_gains[:, 0])
    for number, (label, is_shown) in enumerate(groups.items(), 1):
        if is_shown.any():
            style = line_style(number)
            x, y = ranking.mean_dimensions[is_shown], gains[is_shown]
            axes.plot(x, y, style["marker"], color=style["color"], markersize=4, alpha=0.65, mew=0, label=label)
    axes.set(xscale="log", yscale="log", xlabel="Mean dimension")
    axes.set_ylabel(f"Gain of {shortened(ranking.names[0], _LABEL_LETTERS)}")
    format_ratio_axis(axes.xaxis)
    format_ratio_axis(axes.yaxis)
    axes.set_title(f"Rank correlation {rate(correlation)}", loc="left", size=10)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, markerscale=1.5)
    axes.grid(True)
    return figure
