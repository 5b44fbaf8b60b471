"""A figure of errors, with one panel for each problem. They are drawn against samples, seconds or the sequence."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qmcbench.report.curves import CurveData, telling_keys
from qmcbench.report.figures.style import (
    LineStyle,
    Styles,
    format_log_axis,
    in_own_colours,
    line_style,
    shortened,
    size_ticks,
)
from qmcbench.report.formatting import rate
from qmcbench.study.problems import HELLINGER, MAX, RMS, SPREAD, STANDARDISED, ProblemRecord, measure_of
from qmcbench.study.results.storage import FigureSpec

# In inches.
_PANEL_WIDTH = 5.4
_PANEL_HEIGHT = 3.5
_LEFT_MARGIN = 0.78
_BOTTOM_MARGIN = 0.5
_AXES_WIDTH = _PANEL_WIDTH - 1.08
_AXES_HEIGHT = _PANEL_HEIGHT - 0.85
_LEGEND_LINE = 0.2
_PANELS_IN_A_ROW = 2

# In characters: what fits a panel's width.
_LONGEST_TITLE = 72
_LONGEST_LEGEND_LABEL = 62
_LONGEST_TICK_LABEL = 12

# These trade completeness for a figure that can be read. The tables still hold every curve.
_MOST_PANELS = 12
_MOST_LEGEND_ROWS = 40
_MOST_SIZES_BY_SEQUENCE = 10
_LEGEND_COLUMNS_BY_SEQUENCE = 3

_BAND_QUANTILES = (0.1, 0.9)
"""Wide enough to show the spread, and not set by one odd repeat. The pages' templates state them too."""
_EMPTY_RANGE = (1e-16, 1)
"""For a panel with no error above 0: about all that a double can resolve."""
_MEASURE_NAMES = {
    RMS: "Root mean square error",
    HELLINGER: "Mean Hellinger distance",
    MAX: "Largest absolute error",
    STANDARDISED: "RMS error, in standard deviations",
}


def error_figure(
    spec: FigureSpec, curves: list[CurveData], records: dict[str, ProblemRecord], styles: Styles
) -> Figure:
    problems = list(dict.fromkeys(curve.labels.problem for curve in curves))[:_MOST_PANELS]
    panels = {problem: [curve for curve in curves if curve.labels.problem == problem] for problem in problems}

    by_sequence = spec.get("x") == "sequence"
    if by_sequence:
        legend_rows = math.ceil(_MOST_SIZES_BY_SEQUENCE / _LEGEND_COLUMNS_BY_SEQUENCE)
    else:
        most_curves = max(map(len, panels.values()))
        legend_rows = min(most_curves + 1, _MOST_LEGEND_ROWS)  # one more, for exact inference
    figure, grid = _empty_panels(len(panels), legend_rows * _LEGEND_LINE)

    sole_title = spec.get("title") if len(panels) == 1 else None
    for axes, (problem, panel) in zip(grid, panels.items()):
        record = records.get(problem, ProblemRecord())
        if by_sequence:
            _draw_by_sequence(axes, panel)
        else:
            _draw_convergence(axes, panel, styles, record, by_time=spec.get("x") == "seconds")
        _label_error_axis(axes, record)
        axes.set_title(shortened(sole_title or problem, _LONGEST_TITLE), loc="left", size=10)
    return figure


def _empty_panels(count: int, legend_height: float) -> tuple[Figure, list[Axes]]:
    """Place the panels by hand, with room for a legend under each: a layout engine doubles the time."""
    columns = min(count, _PANELS_IN_A_ROW)
    rows = math.ceil(count / columns)
    row_height = _PANEL_HEIGHT + legend_height
    width = columns * _PANEL_WIDTH
    height = rows * row_height
    figure = Figure((width, height))
    grid = []
    for panel in range(count):
        row, column = divmod(panel, columns)
        left = column * _PANEL_WIDTH + _LEFT_MARGIN
        bottom = (rows - 1 - row) * row_height + legend_height + _BOTTOM_MARGIN
        grid.append(figure.add_axes((left / width, bottom / height, _AXES_WIDTH / width, _AXES_HEIGHT / height)))
    return figure, grid


def _draw_convergence(
    axes: Axes,
    curves: list[CurveData],
    styles: Styles,
    record: ProblemRecord,
    by_time: bool,
) -> None:
    keys = telling_keys(curves)
    lines = []
    labels = []
    for curve, style in zip(curves, in_own_colours([styles[curve.labels.method] for curve in curves])):
        x = curve.seconds if by_time else curve.sizes
        lines += axes.plot(x, _positive(curve.mse), **style)
        _draw_band(axes, x, curve.errors, style)
        _mark_on_edge(axes, x[curve.mse == 0], 0, style)  # a log axis has no 0 for an exact answer
        if by_time and curve.setup_seconds > 0:  # added to the times, a long set-up would stand the curve on end
            _mark_on_edge(axes, np.array([curve.setup_seconds]), 1, style)
        labels.append(_legend_label(curve, keys, by_time))
    if by_time and record.get("exact_seconds"):
        lines.append(axes.axvline(record["exact_seconds"], color="#555555", linewidth=0.9))
        labels.append("exact inference, with its set-up")
    axes.set_xscale("log")
    if by_time:
        has_set_up = any(curve.setup_seconds for curve in curves)
        axes.set_xlabel("Seconds of sampling (set-up is marked on the top edge)" if has_set_up else "Seconds")
        format_log_axis(axes.xaxis)
    else:
        axes.set_xlabel("Samples N")
        ticks = size_ticks(np.unique(np.concatenate([curve.sizes for curve in curves])))
        axes.set_xticks(ticks, [f"{size:,}" for size in ticks])
        axes.set_xticks([], minor=True)
    _legend(axes, lines, labels, columns=1)


def _draw_band(axes: Axes, x: np.ndarray, errors: np.ndarray, style: LineStyle) -> None:
    all_answered = np.isfinite(errors).all(axis=0)
    if len(errors) > 1 and all_answered.any():
        low, high = np.quantile(errors[:, all_answered], _BAND_QUANTILES, axis=0)
        axes.fill_between(x[all_answered], _positive(low), high, color=style["color"], alpha=0.13, linewidth=0)


def _mark_on_edge(axes: Axes, x: np.ndarray, height: float, style: LineStyle) -> None:
    if len(x):
        markers_only = style | {"linewidth": 0}
        axes.plot(x, np.full(len(x), height), transform=axes.get_xaxis_transform(), clip_on=False, **markers_only)


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, np.nan)


def _legend_label(curve: CurveData, keys: list[str], by_time: bool) -> str:
    """α is a rate in N, so a figure by time does not quote it."""
    facts = []
    if curve.exact_work:
        facts.append("partly exact" if curve.mse.any() else "exact")
    elif not by_time:
        facts.append(f"α = {rate(curve.alpha)}")
    if (curve.mse == 0).any():
        facts.append("0 on the axis")
    ending = f":  {', '.join(facts)}" if facts else ""
    return (
        shortened(", ".join(getattr(curve.labels, key) for key in keys), _LONGEST_LEGEND_LABEL - len(ending)) + ending
    )


def _draw_by_sequence(axes: Axes, curves: list[CurveData]) -> None:
    """Draw one line for each size, across the sequences."""
    all_sizes = sorted({size for curve in curves for size in curve.sizes.tolist()})
    stride = math.ceil(len(all_sizes) / _MOST_SIZES_BY_SEQUENCE)
    sizes = all_sizes[::stride]
    lines = []
    for number, size in enumerate(sizes):
        lines += axes.plot([curve.error_at(size) or np.nan for curve in curves], **line_style(number))
    axes.set_xticks(range(len(curves)), [shortened(curve.labels.sequence, _LONGEST_TICK_LABEL) for curve in curves])
    axes.set_xlabel("Sequence")
    _legend(axes, lines, [f"N = {size:,}" for size in sizes], columns=_LEGEND_COLUMNS_BY_SEQUENCE)


def _legend(axes: Axes, lines: list[Line2D], labels: list[str], columns: int) -> None:
    axes.legend(
        lines[:_MOST_LEGEND_ROWS],
        labels[:_MOST_LEGEND_ROWS],
        loc="upper left",
        bbox_to_anchor=(-0.02, -0.17),
        ncols=columns,
        frameon=False,
        handlelength=3.4,
        labelspacing=0.35,
    )


def _label_error_axis(axes: Axes, record: ProblemRecord) -> None:
    error_lines = [line for line in axes.lines if line.get_transform() == axes.transData]
    if not any(np.nansum(line.get_ydata()) > 0 for line in error_lines):
        axes.set_ylim(*_EMPTY_RANGE)
    axes.set_yscale("log")
    format_log_axis(axes.yaxis)
    axes.set_ylabel(_error_name(record))
    axes.grid(True)
    axes.set_axisbelow(True)


def _error_name(record: ProblemRecord) -> str:
    measure = measure_of(record)
    if record.get("reference") == SPREAD:
        return "Spread over repeats, not an error" if measure == RMS else f"Spread ({measure}), not an error"
    if "integrand" in record:
        return "Relative error"
    return _MEASURE_NAMES[measure]
