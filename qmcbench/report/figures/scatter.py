"""Scatter plots of sequences in the unit square."""

import numpy as np
from matplotlib.figure import Figure

from qmcbench.core.errors import match_name
from qmcbench.report.figures.style import shortened
from qmcbench.sequences.base import SEQUENCES

_SHOWN_POINTS = 1024
"""A power of two, at which Sobol points are balanced, and few enough to be seen one by one."""
_MOST_VECTOR_POINTS = 500
"""Each point is an element of an SVG, so more are drawn as an image. This trades sharpness for the file's size."""
_LONGEST_NAME = 24


def sequences_figure(names: list[str]) -> Figure:
    """Draw the first points of each named sequence."""
    # Built-in names only, so that a stored manifest cannot run code.
    names = [match_name(name, SEQUENCES.built_in(), "sequence") for name in names]
    return points_figure({name: _first_points(name) for name in names})


def points_figure(point_sets: dict[str, np.ndarray]) -> Figure:
    """Draw each set, one row a point, in a panel of its own."""
    figure = Figure((3.3 * len(point_sets), 3.4), layout="constrained")
    (panels,) = figure.subplots(1, len(point_sets), squeeze=False)
    for axes, (name, points) in zip(panels, point_sets.items()):
        as_image = len(points) > _MOST_VECTOR_POINTS
        axes.plot(*points.T, ".", color="black", markersize=2.5, markeredgewidth=0, rasterized=as_image)
        axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
        title = f"{shortened(name, _LONGEST_NAME)}, {len(points):,} points"
        axes.set_title(title, loc="left", size=10, parse_math=False)
        axes.spines[:].set_visible(True)
    return figure


def _first_points(name: str) -> np.ndarray:
    sequence = SEQUENCES.create(name).component
    dimension = 2
    seed = 0
    return sequence.points(dimension, _SHOWN_POINTS, seed).block(0, _SHOWN_POINTS).T
