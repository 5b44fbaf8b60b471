"""The cost of a sequence's points alone, apart from any sampler."""

import math
import time

import numpy as np

from qmcbench.sequences.base import Sequence

# These are judgements: a larger block hides the cost of the call better, and adds more time to every curve.
_TIMED_COORDINATES = 2**20
"""4 MiB in fixed point. With much less, Sobol's cost would be that of starting each coordinate."""
_FEWEST_POINTS = 1024
"""So that a wide network still spreads the cost of starting each coordinate over many points."""
_MOST_POINTS_OF_A_FIXED_SET = 4096
_TRIALS = 3
"""The fastest counts: the first may load code, and any may be disturbed."""


def seconds_per_point(sequence: Sequence, dimension: int, size: int) -> float:
    """Time one point, in the samplers' fixed point. A sequence that is not extensible is timed on a set of `size`."""
    if sequence.extensible:
        count = max(_FEWEST_POINTS, _TIMED_COORDINATES // dimension)
        total = count
    else:
        count = min(size, _MOST_POINTS_OF_A_FIXED_SET)
        total = size
    any_seed = 0
    points = sequence.points(dimension, total, any_seed)
    block = np.empty((dimension, count), np.int32)
    fastest = math.inf
    for _ in range(_TRIALS):
        began = time.thread_time()
        points.fill(0, block)
        fastest = min(fastest, time.thread_time() - began)
    return fastest / count
