"""The ways to turn the differences between two sets of marginals into one error."""

from typing import Final, Literal

import numpy as np

Measure = Literal["rms", "hellinger", "max"]
RMS: Final = "rms"
HELLINGER: Final = "hellinger"
MAX: Final = "max"


def root_mean_square(differences: np.ndarray) -> np.ndarray:
    return np.sqrt((differences**2).mean(axis=-1))


def largest(differences: np.ndarray) -> np.ndarray:
    return np.abs(differences).max(axis=-1)


def mean_hellinger(estimates: np.ndarray, reference: np.ndarray, first_states: list[int]) -> np.ndarray:
    """Return the mean over nodes of sqrt(½ Σ (√p − √q)²). `first_states` says where each starts on the last axis."""
    squares = (_root(estimates) - _root(reference)) ** 2
    by_node = np.add.reduceat(squares, first_states, axis=-1)
    return np.sqrt(by_node / 2).mean(axis=-1)


def _root(probabilities: np.ndarray) -> np.ndarray:
    """Rounding can leave a probability just below 0. NaN stays NaN."""
    return np.sqrt(np.maximum(probabilities, 0))
