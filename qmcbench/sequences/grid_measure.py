"""Cheng and Druzdzel's measure of how evenly points cover the square of two coordinates (2000, section 4.3)."""

import numpy as np

from qmcbench.core.jit import inner_loop


@inner_loop
def grid_deviation(first: np.ndarray, second: np.ndarray, counts: np.ndarray) -> float:
    """Sum |points in a cell − their fair share| over a square grid.

    `first` and `second` hold each point's row and column. `counts` is scratch, in the shape of the grid.
    """
    counts[:] = 0
    for point in range(len(first)):
        counts[first[point], second[point]] += 1
    # Scaled to whole numbers, so that ties between candidates are exact.
    cells = counts.size
    deviation = 0
    for count in counts.reshape(cells):
        deviation += abs(count * cells - len(first))
    return deviation / cells
