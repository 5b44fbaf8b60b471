"""The figures of a study. They read without colour: each curve has its own marker and dashes."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from PIL import Image

from qmcbench.core.errors import match_name
from qmcbench.report.formatting import file_stem, printable, rate
from qmcbench.report.selection import CurveData, curves_of, select
from qmcbench.sequences.base import SEQUENCES
from qmcbench.study.results.storage import Results

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "*", "h")
_DASHES = ((), (5, 2), (1, 1.5), (6, 1.5, 1, 1.5), (3, 1), (8, 3), (3, 1, 1, 1, 1, 1))
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "text.parse_math": False,  # a user's label with two dollar signs is text
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "qmcbench",
    "pdf.fonttype": 42,
}
_PANEL_WIDTH, _PANEL_HEIGHT, _LEGEND_LINE = 5.4, 3.5, 0.18
_MOST_PANELS, _MOST_LEGEND_ROWS, _SHOWN_POINTS = 12, 40, 1024


@dataclass(frozen=True)
class DrawnFigure:
    stem: str
    title: str
    panels: int


def draw_figures(results: Results, folder: Path, formats: Sequence[str]) -> list[DrawnFigure]:
    folder.mkdir(exist_ok=True)
    curves, drawn, stems = curves_of(results), [], set[str]()
    wanted = results.manifest["config"].get("figures")
    if wanted is None:
        wanted = [{"name": problem, "problem": [problem]} for problem in results.manifest["problems"]]
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        # An SVG keeps such a name as text, and the viewer finds a font for it.
        warnings.filterwarnings("ignore", "Glyph .* missing from font|Matplotlib currently does not support")
        for spec in wanted:
            stem = file_stem(spec["name"], stems)
            if figure := _figure(results, spec, select(curves, spec)):
                _save(figure, folder / stem, formats)
                drawn.append(DrawnFigure(stem, spec.get("title") or spec["name"], len(figure.axes)))
    return drawn


def _figure(results: Results, spec: dict[str, Any], curves: list[CurveData]) -> Figure | None:
    if spec.get("x") == "points":
        return _points_figure(spec.get("sequence") or ["random", "sobol"])
    problems = list(dict.fromkeys(curve.labels.problem for curve in curves))[:_MOST_PANELS]
    if not problems:
        return None
    panels = [[curve for curve in curves if curve.labels.problem == problem] for problem in problems]
    methods = list(dict.fromkeys(curve.labels[1:] for curve in curves))
    by_sequence = spec.get("x") == "sequence"
    legend_rows = 4 if by_sequence else min(max(map(len, panels)) + 1, _MOST_LEGEND_ROWS)
    figure, grid = _panels(len(panels), legend_rows * _LEGEND_LINE)
    for axes, problem, panel in zip(grid, problems, panels):
        record = results.manifest["problems"].get(problem, {})
        if by_sequence:
            _draw_by_sequence(axes, panel)
        else:
            _draw_convergence(axes, panel, methods, spec.get("x") == "seconds", record.get("exact_seconds"))
        _label_axes(axes, record)
        axes.set_title(
            _short(spec.get("title") if len(panels) == 1 and spec.get("title") else problem, 72), loc="left", size=10
        )
    return figure


def _panels(count: int, legend_height: float) -> tuple[Figure, list[Axes]]:
    """Place the panels by hand, with room for a legend under each: a layout engine doubles the time."""
    columns = min(count, 2)
    rows, height = math.ceil(count / columns), _PANEL_HEIGHT + legend_height
    figure = Figure((columns * _PANEL_WIDTH, rows * height))
    grid = []
    for row, column in (divmod(panel, columns) for panel in range(count)):
        left, bottom = column * _PANEL_WIDTH + 0.78, (rows - 1 - row) * height + legend_height + 0.5
        size = np.tile(figure.get_size_inches(), 2)
        grid.append(figure.add_axes(tuple(np.array([left, bottom, _PANEL_WIDTH - 1.08, _PANEL_HEIGHT - 0.85]) / size)))
    return figure, grid


def _style(number: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "dashes": _DASHES[number % len(_DASHES)],
        "markerfacecolor": "white" if number % 2 else None,
        "markersize": 4.2,
        "linewidth": 1.2,
    }


def _draw_convergence(
    axes: Axes, curves: list[CurveData], methods: Sequence[tuple[str, ...]], by_time: bool, exact_seconds: float | None
) -> None:
    varying = [part for part in (1, 2, 3) if len({curve.labels[part] for curve in curves}) > 1] or [1, 2]
    lines, labels = [], []
    for curve in curves:
        style = _style(methods.index(curve.labels[1:]))
        x, y = curve.total_seconds if by_time else curve.sizes, np.where(curve.mse > 0, curve.mse, np.nan)
        lines += axes.plot(x, y, **style)
        whole = np.isfinite(curve.errors).all(axis=0)
        if len(curve.errors) > 1 and whole.any():
            low, high = np.quantile(curve.errors[:, whole], [0.1, 0.9], axis=0)
            axes.fill_between(
                x[whole], np.where(low > 0, low, np.nan), high, color=style["color"], alpha=0.13, linewidth=0
            )
        # A log axis has no 0, so an exact answer gets its marker on the bottom edge.
        if (zero := curve.mse == 0).any():
            axes.plot(
                x[zero],
                np.zeros(zero.sum()),
                transform=axes.get_xaxis_transform(),
                clip_on=False,
                **style | {"linewidth": 0},
            )
        name = _short(", ".join(curve.labels[part] for part in varying), 52)
        labels.append(f"{name}:  α = {rate(curve.alpha)}" + (" (0 on the axis)" if zero.any() else ""))
    if by_time and exact_seconds:
        lines.append(axes.axvline(exact_seconds, color="#555555", linewidth=0.9))
        labels.append("exact inference")
    axes.set_xscale("log")
    axes.set_xlabel("Seconds, with set-up" if by_time else "Samples N")
    sizes = np.unique(np.concatenate([curve.sizes for curve in curves]))
    if by_time:
        _format_log_axis(axes.xaxis)
    else:
        ticks = [sizes[0]]
        for size in sizes[1:]:
            if size / ticks[-1] >= (sizes[-1] / sizes[0]) ** (1 / 7):
                ticks.append(size)
        axes.set_xticks(ticks, [f"{size:,}" for size in ticks])
        axes.set_xticks([], minor=True)
    _legend(axes, lines, labels, columns=1)


def _draw_by_sequence(axes: Axes, curves: list[CurveData]) -> None:
    sizes = sorted({size for curve in curves for size in curve.sizes.tolist()})
    sizes, lines = sizes[:: math.ceil(len(sizes) / 10)], []
    for number, size in enumerate(sizes):
        lines += axes.plot([curve.error_at(size) or np.nan for curve in curves], **_style(number))
    axes.set_xticks(range(len(curves)), [_short(curve.labels.sequence, 12) for curve in curves])
    axes.set_xlabel("Sequence")
    _legend(axes, lines, [f"N = {size:,}" for size in sizes], columns=3)


def _legend(axes: Axes, lines: list[Any], labels: list[str], columns: int) -> None:
    shown = slice(_MOST_LEGEND_ROWS)
    axes.legend(
        lines[shown],
        labels[shown],
        loc="upper left",
        bbox_to_anchor=(-0.02, -0.17),
        ncols=columns,
        frameon=False,
        handlelength=3.4,
        labelspacing=0.35,
    )


def _label_axes(axes: Axes, record: dict[str, Any]) -> None:
    if not any(np.nansum(line.get_ydata()) > 0 for line in axes.lines if line.get_transform() == axes.transData):
        axes.set_ylim(1e-16, 1)
    axes.set_yscale("log")
    _format_log_axis(axes.yaxis)
    measure = "Relative error" if "integrand" in record else "MSE (root mean square)"
    axes.set_ylabel("Spread over repeats, not an error" if record.get("reference") == "spread" else measure)
    axes.grid(True)
    axes.set_axisbelow(True)


def _format_log_axis(axis: Any) -> None:
    low, high = axis.get_view_interval()
    if high < 30 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _power_of_ten(value)))
    axis.set_minor_formatter(NullFormatter())
    axis.set_ticks([], minor=True)


def _power_of_ten(value: float) -> str:
    mantissa, exponent = f"{value:.1e}".split("e")
    return ("" if mantissa == "1.0" else f"{float(mantissa):g}×") + "10" + str(int(exponent)).translate(_SUPERSCRIPTS)


def _points_figure(names: list[str]) -> Figure:
    # Built-in names only, so that a stored manifest cannot run code.
    names = [match_name(name, SEQUENCES.built_in(), "sequence") for name in names]
    return points_figure(
        {name: SEQUENCES.create(name).component.points(2, _SHOWN_POINTS, 0).block(0, _SHOWN_POINTS).T for name in names}
    )


def points_figure(point_sets: dict[str, np.ndarray]) -> Figure:
    figure = Figure((3.3 * len(point_sets), 3.4), layout="constrained")
    for axes, (name, points) in zip(figure.subplots(1, len(point_sets), squeeze=False)[0], point_sets.items()):
        axes.plot(*points.T, ".", color="black", markersize=2.5, markeredgewidth=0, rasterized=len(points) > 500)
        axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
        axes.set_title(f"{_short(name, 24)}, {len(points):,} points", loc="left", size=10, parse_math=False)
        axes.spines[:].set_visible(True)
    return figure


def _short(text: object, longest: int) -> str:
    shown = printable(text)
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"


def _save(figure: Figure, stem: Path, formats: Sequence[str]) -> None:
    for extension in formats:
        path = stem.with_suffix(f".{extension}")
        if extension == "png":
            figure.set_dpi(150)
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
            # A palette makes the file a third of the size, and these figures have few colours.
            image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
            image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, dpi=(150, 150))
        else:
            undated = {"Date": None, "Creator": None} if extension == "svg" else {"CreationDate": None}
            figure.savefig(path, metadata=undated, dpi=200)
