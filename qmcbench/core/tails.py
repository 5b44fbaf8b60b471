"""Whether the largest values of a sample grow so fast that their mean cannot be trusted.

The *tail index* is k, where a share s of the values lies further out than a constant times s^−k. From k = 1/2 the
variance is infinite, and from k = 1 the mean is too.
"""

import numpy as np

TAIL_VALUES = 128
"""So many of the largest values give a tail index to within a tenth of itself."""
FAR_TAILS = (1e-9, 1e-15)
"""The shares of a draw's two ends at which a model is tried, since no sample gets there. A double cannot come much
nearer to 1. An infinite variance grows from the first to the second, and a lognormal's has ended before either."""
_SAMPLES_A_TAIL_VALUE = 32
"""In a small sample the tail is this share of it. More would reach into the bulk."""
_FEWEST_TAIL_VALUES = 8
_HEAVIEST_TIP, _TIP_VALUES = 0.6, 32
"""A pole goes on growing among its largest few values, where a step or a peak levels off. So few values give
a rougher index, and so a lower bound."""


def largest(values: np.ndarray) -> np.ndarray:
    """Return as many of the largest values as a tail index reads, in rising order."""
    kept = TAIL_VALUES + 1
    return np.sort(values if len(values) <= kept else np.partition(values, -kept)[-kept:])


def tail_index(logs: np.ndarray, count: int) -> float:
    """Return Hill's (1975) estimate from the last `count` of some sorted logarithms."""
    threshold = logs[-count - 1]
    return float((logs[-count:] - threshold).mean()) if threshold > -np.inf else 0.0


def has_heavy_tail(logs: np.ndarray, samples: int, heaviest: float) -> bool:
    """`logs` are those of the largest of `samples` values, in rising order."""
    count = min(TAIL_VALUES, samples // _SAMPLES_A_TAIL_VALUE, len(logs) - 1)
    if count < _FEWEST_TAIL_VALUES:
        return False
    return tail_index(logs, count) > heaviest and tail_index(logs, min(count, _TIP_VALUES)) > _HEAVIEST_TIP
