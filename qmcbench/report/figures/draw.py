"""Drawing the figures that a study's config asks for, and saving them."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from qmcbench.report.claims.judging import Paper
from qmcbench.report.figures.error_panels import error_figure
from qmcbench.report.figures.scatter import sequences_figure
from qmcbench.report.figures.style import SETTINGS, Styles, study_styles
from qmcbench.report.figures.verdicts import verdicts_figure
from qmcbench.report.formatting import file_stem
from qmcbench.report.selection import CurveData, listed, select
from qmcbench.study.results.manifest import FigureSpec, Manifest

VERDICTS_STEM = "published-against-ours"

# Resolution trades sharpness for the size of the files.
_PNG_DPI = 100
_EMBEDDED_IMAGE_DPI = 200
_PALETTE_COLOURS = 256
"""The most that a PNG's palette holds. With fewer, the pale bands lose their colours."""


@dataclass(frozen=True)
class DrawnFigure:
    stem: str
    title: str
    panels: int


def draw_figures(
    manifest: Manifest, curves: list[CurveData], paper: Paper | None, folder: Path, formats: Sequence[str]
) -> list[DrawnFigure]:
    """The figure of a `paper`'s verdicts comes first."""
    folder.mkdir(exist_ok=True)
    drawn = []
    with mpl.rc_context(SETTINGS), warnings.catch_warnings():
        # An SVG keeps such a name as text, and the viewer finds a font for it.
        warnings.filterwarnings("ignore", "Glyph .* missing from font|Matplotlib currently does not support")
        for stem, title, figure in _figures(manifest, curves, paper):
            for extension in formats:
                _save(figure, folder / f"{stem}.{extension}")
            drawn.append(DrawnFigure(stem, title, len(figure.axes)))
    return drawn


def _figures(manifest: Manifest, curves: list[CurveData], paper: Paper | None) -> Iterator[tuple[str, str, Figure]]:
    """Yield each figure's stem and title with it."""
    styles = study_styles([curve.labels for curve in curves])
    taken_stems: set[str] = set()
    if paper:
        yield file_stem(VERDICTS_STEM, taken_stems), "Published values against ours", verdicts_figure(paper)
    for spec in _wanted(manifest):
        stem = file_stem(spec["name"], taken_stems)
        if figure := _figure(spec, curves, manifest, styles):
            yield stem, spec.get("title") or spec["name"], figure


def _wanted(manifest: Manifest) -> list[FigureSpec]:
    specs = manifest["config"].get("figures")
    if specs is None:
        return [FigureSpec(name=problem, problem=[problem]) for problem in manifest["problems"]]
    return specs


def _figure(spec: FigureSpec, curves: list[CurveData], manifest: Manifest, styles: Styles) -> Figure | None:
    """Return None if the figure has no curve, as when its network is missing."""
    if spec.get("x") == "points":
        return sequences_figure(listed(spec.get("sequence") or ["random", "sobol"]))
    chosen = select(curves, spec)
    return error_figure(spec, chosen, manifest["problems"], styles) if chosen else None


def _save(figure: Figure, path: Path) -> None:
    """No file gets a date, so that a redrawn one has the same bytes."""
    if path.suffix == ".png":
        _save_png(figure, path)
    elif path.suffix == ".svg":
        figure.savefig(path, metadata={"Date": None, "Creator": None}, dpi=_EMBEDDED_IMAGE_DPI)
    else:
        figure.savefig(path, metadata={"CreationDate": None}, dpi=_EMBEDDED_IMAGE_DPI)


def _save_png(figure: Figure, path: Path) -> None:
    figure.set_dpi(_PNG_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    # A palette makes the file a third of the size, and these figures have few colours.
    with_palette = image.quantize(_PALETTE_COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    with_palette.save(path, dpi=(_PNG_DPI, _PNG_DPI), optimize=True)
