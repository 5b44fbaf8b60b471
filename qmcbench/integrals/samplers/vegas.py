"""A learned separable map in the manner of VEGAS (Lepage, 1978), then low-discrepancy points through it.

The `vegas` package's map has a Jacobian that jumps at every bin edge, and low-discrepancy points lose
their fast rate on jumps. Here the Jacobian is continuous: it is linear between the knots.
"""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from annotated_types import Interval

from qmcbench.core.jit import inner_loop
from qmcbench.core.seeds import derive_seed
from qmcbench.integrals.functions.base import Integrand
from qmcbench.integrals.samplers.base import INTEGRATORS, Integrator, Rule, block_size
from qmcbench.sequences.base import Points
from qmcbench.sequences.directions import MOST_DIMENSIONS
from qmcbench.sequences.random import Random
from qmcbench.sequences.sobol import ScrambledSobol

_MOST_LEARNING = 2**19
_SMALLEST_STAGE = 64
_EVEN_SHARE = 2.0
"""Over the dimension, this much of each density stays uniform. No region is then given up, the map stays
gentle where few dimensions allow it, and the variance grows by a factor that is bounded in any dimension."""


@INTEGRATORS.register("vegas")
@dataclass(frozen=True)
class Vegas(Integrator):
    """Learns a map of each coordinate that crowds the points where |f| is large, and then freezes it.

    Learning takes about the share `learning` of N, in stages of growing size. The map has up to `bins` bins.
    """

    learning: Annotated[float, Interval(gt=0, le=0.9)] = 0.125
    bins: Annotated[int, Interval(ge=2, le=4096)] = 32

    learns = True

    def rule(self, integrand: Integrand, total: int, runs: int, seed: int) -> Rule:
        dimension = len(integrand.box)
        size = _run_size(total, min(_MOST_LEARNING, int(total * self.learning)), runs)
        sequence = ScrambledSobol() if dimension <= MOST_DIMENSIONS else Random()
        stages, slopes = _stages(min(total - size * runs, _MOST_LEARNING)), np.ones((dimension, 2))
        for number, stage in enumerate(stages):
            bins = int(np.clip(np.sqrt(stage) / 2, 2, self.bins))
            slopes = _refit(
                integrand, slopes, sequence.points(dimension, stage, derive_seed(seed, number)), stage, bins
            )
        return Rule(partial(_values, integrand, slopes, _knots(slopes)), size, sum(stages))


def _run_size(total: int, learning: int, runs: int) -> int:
    """Leave half to twice `learning`, and take the size with fewest binary digits: a few whole nets."""
    smallest, largest = ((total - spent) // runs for spent in (2 * learning, learning // 2))
    step = 1 << max(0, largest.bit_length() - 1)
    while largest // step * step < smallest:
        step //= 2
    return max(1, largest // step * step)


def _stages(budget: int) -> list[int]:
    """Take powers of two from the largest down, and run them from the smallest up."""
    stages: list[int] = []
    while budget >= _SMALLEST_STAGE and len(stages) < 6:
        stages.insert(0, max(_SMALLEST_STAGE, 1 << (budget // 2).bit_length() - 1))
        budget -= stages[0]
    return stages


def _knots(slopes: np.ndarray) -> np.ndarray:
    """Return the image of each knot, for a map with these derivatives at evenly spaced knots."""
    widths = (slopes[:, 1:] + slopes[:, :-1]) / (2 * (slopes.shape[1] - 1))
    return np.hstack([np.zeros((len(slopes), 1)), np.cumsum(widths, axis=1)])


@inner_loop
def _map_in_place(slopes: np.ndarray, knots: np.ndarray, points: np.ndarray, jacobians: np.ndarray) -> None:
    bins = slopes.shape[1] - 1
    half_width = 0.5 / bins
    for axis in range(len(points)):
        row, slope, knot = points[axis], slopes[axis], knots[axis]
        for column in range(len(row)):
            place = row[column] * bins
            left = np.uint32(min(np.int32(place), bins - 1))
            past = place - left
            derivative = slope[left] + past * (slope[left + np.uint32(1)] - slope[left])
            row[column] = min(knot[left] + past * (slope[left] + derivative) * half_width, 1 - 2.0**-53)
            jacobians[column] *= derivative


def _values(integrand: Integrand, slopes: np.ndarray, knots: np.ndarray, points: np.ndarray, start: int) -> np.ndarray:
    jacobians = np.ones(points.shape[1])
    _map_in_place(slopes, knots, points, jacobians)
    return integrand.on_cube(points) * jacobians


@inner_loop
def _add_to_knots(points: np.ndarray, weights: np.ndarray, masses: np.ndarray) -> None:
    """Share each point's weight between the two knots beside it."""
    bins = masses.shape[1] - 1
    for axis in range(len(points)):
        row, mass = points[axis], masses[axis]
        for column in range(len(row)):
            place = row[column] * bins
            left = np.uint32(min(np.int32(place), bins - 1))
            mass[left] += weights[column] * (1 - (place - left))
            mass[left + np.uint32(1)] += weights[column] * (place - left)


def _refit(integrand: Integrand, slopes: np.ndarray, points: Points, count: int, bins: int) -> np.ndarray:
    """Return the derivatives of a map under which each coordinate's share of |f| is about even."""
    masses, knots, block = np.zeros((len(slopes), bins + 1)), _knots(slopes), block_size(len(slopes))
    seen = []
    for start in range(0, count, block):
        cube = points.block(start, min(block, count - start))
        weights = np.abs(_values(integrand, slopes, knots, cube.copy(), start))
        _add_to_knots(cube, weights, masses)
        peak = weights.max()
        seen.append((peak, *(((weights / peak) ** power).sum() if peak else 0 for power in (1, 2))))
    peaks, sums, squares = np.array(seen).T
    if not peaks.any():
        return slopes
    effective = (peaks / peaks.max() * sums).sum() ** 2 / ((peaks / peaks.max()) ** 2 * squares).sum()
    masses[:, [0, -1]] *= 2  # an end knot has a bin on one side only
    # Few effective points say little, so their gains are smoothed more, and shrunk toward 1.
    passes = min(20 / effective, 2 * (3 * len(slopes) / effective) ** 2) * bins**2
    gains = _smooth(masses / masses.mean(axis=1, keepdims=True), int(np.clip(passes, 1, 50)))
    trust = effective / (effective + 8)
    return _compose(slopes, trust * gains + 1 - trust, bins)


def _smooth(values: np.ndarray, passes: int) -> np.ndarray:
    for _ in range(passes):
        padded = np.hstack([values[:, :1], values, values[:, -1:]])
        values = (padded[:, :-2] + 2 * values + padded[:, 2:]) / 4
    return values


def _compose(slopes: np.ndarray, gains: np.ndarray, bins: int) -> np.ndarray:
    """Multiply the map's density by `gains`, and fit new knots that hold equal shares of the result."""
    fine = np.linspace(0, 1, 8 * bins + 1)
    derivatives, gain = (_resample(values, fine) for values in (slopes, gains))
    even = min(0.5, _EVEN_SHARE / len(slopes))
    gain = (1 - even) * gain / gain.mean(axis=1, keepdims=True) + even * derivatives
    # Each new knot takes the mean derivative around it: a point value would chase the thin tails.
    edges = np.clip((np.arange(bins + 2) - 0.5) / bins, 0, 1)
    images = np.array(
        [np.interp(edges * shares[-1], shares, places) for shares, places in zip(_knots(gain), _knots(derivatives))]
    )
    fitted = np.diff(images, axis=1) / np.diff(edges)
    return fitted / _knots(fitted)[:, -1:]


def _resample(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolate each row, whose entries are evenly spaced over [0, 1]."""
    scaled = places * (values.shape[1] - 1)
    left = np.minimum(scaled.astype(int), values.shape[1] - 2)
    return values[:, left] + (scaled - left) * (values[:, left + 1] - values[:, left])
