"""Sobol direction numbers found by random search: Figure 2 of Cheng and Druzdzel (2000)."""

import numpy as np

from qmcbench.core.cache import Arrays, cached_arrays
from qmcbench.core.jit import inlined, kernel
from qmcbench.sequences.directions import COLUMNS, extend, first_points, joe_kuo_table
from qmcbench.sequences.grid_measure import grid_deviation
from qmcbench.sequences.random import random_bits, stream_keys


def searched_directions(dimension: int, seed: int, tries: int, points: int, grid: int, window: int) -> np.ndarray:
    """For each coordinate, keep the best of `tries` random sets of initial numbers.

    A set is judged by the grid measure of the first `points` points, on `grid` cells a side, against the
    `window` coordinates before it. With one try, the initial numbers are simply random.
    """

    def search() -> Arrays:
        polynomials = joe_kuo_table().polynomials[:dimension]
        return {"directions": _search(polynomials, stream_keys(seed, dimension), tries, points, grid, window)}

    return cached_arrays("sequences", ("sobol", dimension, seed, tries, points, grid, window), search)["directions"]


@kernel
def _search(polynomials: np.ndarray, keys: np.ndarray, tries: int, points: int, grid: int, window: int) -> np.ndarray:
    directions = np.empty((len(polynomials), COLUMNS), np.uint64)
    recent_cells = np.zeros((window + 1, points), np.uint16)  # a ring: this coordinate, and the window before it
    initial = np.empty(COLUMNS, np.uint64)
    candidate = np.empty(COLUMNS, np.uint64)
    coordinates = np.empty(points, np.uint64)
    cells = np.empty(points, np.uint16)
    counts = np.empty((grid, grid), np.int32)
    for axis in range(len(polynomials)):
        best = np.inf
        for attempt in range(tries):
            _draw_initial(keys[axis], attempt, initial)
            extend(polynomials[axis], initial, candidate)
            first_points(candidate, coordinates)
            _find_cells(coordinates, grid, cells)
            deviation = 0.0
            for earlier in range(max(0, axis - window), axis):
                if deviation < best:
                    deviation += grid_deviation(recent_cells[earlier % (window + 1)], cells, counts)
            if deviation < best:
                best = deviation
                for column in range(COLUMNS):
                    directions[axis, column] = candidate[column]
                for point in range(points):
                    recent_cells[axis % (window + 1), point] = cells[point]
    return directions


@inlined
def _draw_initial(key: np.uint64, attempt: int, out: np.ndarray) -> None:
    """Entry c is a random odd number below 2^(c + 1)."""
    for column in range(COLUMNS):
        bits = random_bits(key, attempt * COLUMNS + column)
        out[column] = (bits >> np.uint64(63 - column)) | np.uint64(1)


@inlined
def _find_cells(coordinates: np.ndarray, grid: int, out: np.ndarray) -> None:
    """Write floor(coordinate · grid), from the top 32 bits so that the product fits."""
    for point in range(len(out)):
        out[point] = ((coordinates[point] >> np.uint64(32)) * np.uint64(grid)) >> np.uint64(32)
