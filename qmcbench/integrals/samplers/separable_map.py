"""A map of the unit cube onto itself, one coordinate at a time, with a continuous Jacobian.

The `vegas` package's map has a Jacobian that jumps at every bin edge, and low-discrepancy points lose
their fast rate on jumps. Here each derivative is linear between evenly spaced knots.
"""

import numpy as np

from qmcbench.core.jit import inlined, inner_loop
from qmcbench.sequences.base import BELOW_ONE

_EVEN_SHARE = 2.0
"""Over the dimension, this much of each density stays uniform. No region is then given up, the map stays
gentle where few dimensions allow it, and the variance grows by a factor that is bounded in any dimension."""

_LARGEST_EVEN_SHARE = 0.5
"""In one or two dimensions `_EVEN_SHARE` would take the whole density. Half is always left to follow the gains."""

_STEPS_A_BIN = 8
"""A new density is integrated on a grid this much finer than its knots. Finer is more exact, and slower."""


class SeparableMap:
    """`slopes` has a row for each coordinate: the map's derivative at each knot, with an integral of 1."""

    def __init__(self, slopes: np.ndarray) -> None:
        self.slopes = slopes
        self.images = _running_integral(slopes)

    @classmethod
    def identity(cls, dimension: int) -> "SeparableMap":
        return cls(np.ones((dimension, 2)))

    def apply(self, points: np.ndarray) -> np.ndarray:
        """Map the columns of `points` in place, and return the Jacobian at each."""
        jacobians = np.ones(points.shape[1])
        _map_in_place(self.slopes, self.images, points, jacobians)
        return jacobians

    def reweighted(self, gains: np.ndarray) -> "SeparableMap":
        """Multiply the density by `gains`, and fit a map whose knots, one a gain, hold equal shares of the result."""
        dimension, knots = gains.shape
        bins = knots - 1
        fine = np.linspace(0, 1, _STEPS_A_BIN * bins + 1)
        derivatives = _resample(self.slopes, fine)
        gain = _resample(gains, fine)
        even = min(_LARGEST_EVEN_SHARE, _EVEN_SHARE / dimension)
        density = (1 - even) * gain / gain.mean(axis=1, keepdims=True) + even * derivatives

        # Each new knot takes the mean derivative around it: a point value would chase the thin tails.
        edges = np.clip((np.arange(bins + 2) - 0.5) / bins, 0, 1)
        masses = _running_integral(density)
        places = _running_integral(derivatives)
        images = np.array([np.interp(edges * mass[-1], mass, place) for mass, place in zip(masses, places)])
        slopes = np.diff(images, axis=1) / np.diff(edges)
        return SeparableMap(slopes / _running_integral(slopes)[:, -1:])


def _running_integral(values: np.ndarray) -> np.ndarray:
    """Integrate each row from 0 to each of its entries, which are evenly spaced over [0, 1], by trapezoids."""
    bins = values.shape[1] - 1
    areas = (values[:, 1:] + values[:, :-1]) / (2 * bins)
    return np.hstack([np.zeros((len(values), 1)), np.cumsum(areas, axis=1)])


def _resample(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolate each row, whose entries are evenly spaced over [0, 1]."""
    bins = values.shape[1] - 1
    scaled = places * bins
    left = np.minimum(scaled.astype(int), bins - 1)
    return values[:, left] + (scaled - left) * (values[:, left + 1] - values[:, left])


@inlined
def _left_knot(place: float, bins: int) -> np.uint32:
    """Unsigned, so that numba does not test the index for being negative."""
    return np.uint32(min(np.int32(place), bins - 1))  # type: ignore[arg-type]


@inner_loop
def _map_in_place(slopes: np.ndarray, images: np.ndarray, points: np.ndarray, jacobians: np.ndarray) -> None:
    bins = slopes.shape[1] - 1
    half_width = 0.5 / bins
    for axis in range(len(points)):
        row = points[axis]
        slope = slopes[axis]
        image = images[axis]
        for column in range(len(row)):
            place = row[column] * bins
            left = _left_knot(place, bins)
            past = place - left
            derivative = slope[left] + past * (slope[left + np.uint32(1)] - slope[left])
            trapezoid = past * (slope[left] + derivative) * half_width
            row[column] = min(image[left] + trapezoid, BELOW_ONE)
            jacobians[column] *= derivative


@inner_loop
def add_to_knots(points: np.ndarray, weights: np.ndarray, masses: np.ndarray) -> None:
    """Share each point's weight between the two knots beside it, on every axis."""
    bins = masses.shape[1] - 1
    for axis in range(len(points)):
        row = points[axis]
        mass = masses[axis]
        for column in range(len(row)):
            place = row[column] * bins
            left = _left_knot(place, bins)
            past = place - left
            mass[left] += weights[column] * (1 - past)
            mass[left + np.uint32(1)] += weights[column] * past
