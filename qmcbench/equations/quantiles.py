"""From normal scores to standard draws, quickly. Where the shapes are plain numbers, a table serves all points."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from qmcbench.core.jit import inner_loop
from qmcbench.equations.distributions import Count, Standard
from qmcbench.equations.normal import polynomial
from qmcbench.equations.tallies import index_within

_REACH, _STEP, _TERMS = 8.5, 0.5, 10
"""A table covers every score that a double between 0 and 1 has, with a polynomial for each step."""
_TABLE_ERROR = 1e-9
"""A table is used only if its last Chebyshev coefficients are this small."""
_MOST_THRESHOLDS = 2**16
"""More would take longer to make than the searches that they save."""


@np.errstate(all="ignore")
def standard_draws(distribution: Standard, scores: np.ndarray, *shapes: Any) -> np.ndarray:
    are_fixed = all(isinstance(shape, float) for shape in shapes)
    if isinstance(distribution, Count):
        if are_fixed and (counts := _thresholds(distribution, shapes)):
            lowest, thresholds = counts
            return lowest + thresholds.searchsorted(scores).astype(float)
        return _search_counts(distribution, scores, np.broadcast_arrays(scores, *shapes)[1:])
    table = _polynomials(distribution, shapes) if are_fixed else None
    if table is None:
        return distribution.quantile(scores, *shapes)
    values = np.empty(len(scores))
    is_beyond = _interpolate(table, scores, values)
    values = distribution.from_line(values) if distribution.from_line else values.clip(*distribution.support(*shapes))
    if is_beyond:
        far = ~(np.abs(scores) < _REACH)
        values[far] = distribution.quantile(scores[far], *shapes)
    return values


@lru_cache(maxsize=1024)
def _polynomials(distribution: Standard, shapes: tuple[float, ...]) -> np.ndarray | None:
    """Return a row of coefficients for each stretch of z, or None if they would not be precise enough."""
    nodes = chebyshev.chebpts1(_TERMS)
    middles = np.arange(-_REACH, _REACH, _STEP) + _STEP / 2
    scores = middles + nodes[:, None] * _STEP / 2
    values = distribution.quantile_on_line(scores.ravel(), *shapes).reshape(scores.shape)
    if not np.isfinite(values).all():
        return None
    last = np.linalg.solve(chebyshev.chebvander(nodes, _TERMS - 1), values)[-1]
    if np.abs(last).max() > _TABLE_ERROR * min(1.0, np.ptp(values)):
        return None
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes), values).T)


@inner_loop
def _interpolate(table: np.ndarray, scores: np.ndarray, out: np.ndarray) -> bool:
    """Return whether some score lies beyond the table, and so has a value that means nothing."""
    beyond = 0
    for i in range(len(scores)):
        place = (scores[i] + _REACH) * (1 / _STEP)
        beyond += not abs(scores[i]) < _REACH
        row = index_within(place, len(table) - 1.0)
        out[i] = polynomial(table[row, :_TERMS], 2 * (place - row) - 1)
    return beyond > 0


def _last_score(distribution: Count, counts: np.ndarray, *shapes: Any) -> np.ndarray:
    """Return the normal score up to which the draw is at most each count."""
    below, above = distribution.tails(counts, *shapes)
    return np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above))


@lru_cache(maxsize=1024)
def _thresholds(distribution: Count, shapes: tuple[float, ...]) -> tuple[float, np.ndarray] | None:
    """Return the lowest count that a double can reach, and the score at which each count gives way to the next."""
    mean, variance = distribution.moments(*shapes)
    reach = 40 * np.sqrt(variance) + 200  # a normal tail underflows at 38 deviations, and a Poisson one is longer
    if not 2 * reach < _MOST_THRESHOLDS:
        return None
    counts = np.arange(max(0, np.floor(mean - reach)), mean + reach)
    return (float(counts[0]), _last_score(distribution, counts, *shapes)) if len(counts) else None


def _search_counts(distribution: Count, scores: np.ndarray, shapes: tuple[np.ndarray, ...]) -> np.ndarray:
    """Start from the normal approximation, widen a bracket by doubling steps, and then halve it.

    SciPy's quantiles of counts take a probability, and so lose the upper tail.
    """
    mean, variance = distribution.moments(*shapes)
    guess = np.maximum(np.round(mean + np.sqrt(variance) * scores), 0)
    low, high, step = np.full(len(scores), -1.0), np.full(len(scores), np.inf), 1.0
    waiting = np.flatnonzero(guess < 2.0**52)  # past this, or for NaN, the guess stands
    while len(waiting):
        tried = guess[waiting]
        is_enough = ~(_last_score(distribution, tried, *(shape[waiting] for shape in shapes)) < scores[waiting])
        high[waiting[is_enough]], low[waiting[~is_enough]] = tried[is_enough], tried[~is_enough]
        below, above = low[waiting], high[waiting]
        halfway = np.floor((below + above) / 2)
        next_try = np.where(is_enough, np.maximum(above - step, halfway), np.minimum(below + step, halfway))
        is_open = above - below > 1
        guess[waiting] = np.where(is_open, next_try, above)
        waiting, step = waiting[is_open], 2 * step
    return guess
