"""Replacing weighted particles by equally weighted copies."""

import numpy as np


def systematic_parents(running_totals: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Pick parents at evenly spaced points, so that each particle's number of copies is within 1 of its due."""
    count = len(running_totals)
    ends = (running_totals / running_totals[-1] * count + generator.random()).astype(np.int64)
    return np.repeat(np.arange(count), np.diff(np.minimum(ends, count), prepend=0))


def effective_founders(founders: np.ndarray) -> float:
    """Kish's number for the shares of the starting particles. Copies drift apart again, so it errs on the low side."""
    return len(founders) ** 2 / float((np.bincount(founders).astype(float) ** 2).sum())
