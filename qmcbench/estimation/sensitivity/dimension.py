"""A quick, rough mean dimension of all that likelihood weighting estimates in a network.

The integrand is the vector g = w (f − μ). Here w is the weight, f holds each free node's state indicators or its
standardised value, and μ is the posterior mean of f. With g' for g after one input is drawn anew, the mean dimension is
the sum over the inputs of E|g − g'|² / 2, divided by E|g|² (Liu and Owen, 2006).

Two things make it quick. Each point redraws only one input, so the cost does not grow with their square. And since g
and g' can trade places, E|g − g'|² / 2 is also the mean of w² |g − g'|² / (w² + w'²). So the points are resampled in
proportion to w², and no weight is left that is not bounded.
"""

import numpy as np

from qmcbench.core.errors import InputError
from qmcbench.core.seeds import derive_seed
from qmcbench.core.shares import blocks
from qmcbench.equations.program import Program, keeping
from qmcbench.estimation.sensitivity.models import input_rows
from qmcbench.model.query import Query
from qmcbench.samplers.hybrid.lowering import lower
from qmcbench.samplers.resampling import shuffled_parents, systematic_parents
from qmcbench.samplers.tally import effective_size

_POINTS = 8192
"""So many redraws give the answer to a few percent."""
_BLOCK = 1024
_POOL_NUMBERS, _LARGEST_POOL = 2**22, 2**18
"""The most coordinates and points that are weighed before resampling. They take some tens of milliseconds."""
_AMPLE_EFFECTIVE_POINTS, _FEWEST_EFFECTIVE_POINTS = 500, 10
"""By the squares of the weights. The pool stops growing at the first, and gives no answer below the second."""
_FEWEST_CHANGES = 100
"""Of the redraws, counted as effective samples are. With fewer, the error is over 10 %."""


class _NoEstimateError(Exception):
    pass


def mean_dimension(query: Query, seed: int) -> float | None:
    """Return None for a Markov network, for a constant, and where too few samples carry the weight or the variance."""
    if not query.network.directed or not query.free:
        return None
    try:
        return _Estimator(query, seed).mean_dimension()
    except (_NoEstimateError, InputError):
        return None


class _Estimator:
    def __init__(self, query: Query, seed: int) -> None:
        network = query.network
        self._query = query
        self._random = np.random.default_rng(derive_seed(seed, "mean dimension"))
        lowered = lower(query, query.free)
        self._inputs = input_rows(lowered)
        self._weighed_rows = sum(each.coordinate < lowered.first_barren_coordinate for each in lowered.inputs)
        with_states = [node for node in query.free if network.sizes[node]]
        terms = [lowered.state(node) for node in with_states]
        terms += [lowered.values[node] for node in query.free if node in network.continuous]
        self._sizes = np.array([network.sizes[node] for node in with_states], int)
        self._program = Program(lowered.inputs, lowered.log_weight, lowered.checks, keeping(terms))
        self._weigher = Program(lowered.inputs[: self._weighed_rows], lowered.log_weight, (), ())

    def mean_dimension(self) -> float:
        if not self._inputs:
            raise _NoEstimateError
        pool, weights = self._pool()
        norms = _Norms(self._sizes, self._values(self._resampled(pool, weights, _BLOCK))[0])
        points = self._resampled(pool, weights**2, _POINTS)
        chosen, shares = self._redrawn_inputs()
        owners = np.full(len(points), -1)
        for number, rows in enumerate(self._inputs.values()):
            owners[rows] = number
        parts = [
            self._redraw(points[:, start:stop], owners[:, None] == chosen[start:stop], norms)
            for start, stop in blocks(_POINTS, _BLOCK)
        ]
        squares, changes = np.concatenate(parts, axis=1)
        changes /= shares
        if not squares.any() or effective_size(changes) < _FEWEST_CHANGES:
            raise _NoEstimateError
        return max(1.0, float(changes.sum() / squares.sum()))

    def _redraw(self, points: np.ndarray, is_redrawn: np.ndarray, norms: "_Norms") -> np.ndarray:
        """Return |g|² / w², and |g − g'|² / (w² + w'²)."""
        values, log_weights = self._values(points)
        points[is_redrawn] = self._random.random(np.count_nonzero(is_redrawn))
        others, other_log_weights = self._values(points)
        others = np.where(other_log_weights > -np.inf, others, values)  # a sample with no weight may hold NaN
        peak = np.maximum(log_weights, other_log_weights)
        weight, other = np.exp(log_weights - peak), np.exp(other_log_weights - peak)
        square, other_square = norms.from_mean(values), norms.from_mean(others)
        change = (weight - other) * (weight * square - other * other_square)
        change += weight * other * norms.between(values, others)
        return np.array([square, change / (weight**2 + other**2)])

    def _pool(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows of some points that decide their weights, and those weights."""
        rows = self._weighed_rows
        most = min(_LARGEST_POOL, max(_POINTS, _POOL_NUMBERS // max(rows, 1)))
        points: list[np.ndarray] = []
        logs: list[np.ndarray] = []
        while True:
            for _ in range(max(len(logs), _POINTS // _BLOCK)):
                points.append(self._random.random((rows, _BLOCK)))
                logs.append(self._weigher.evaluate(points[-1]).log_weights)
            log_weights = np.concatenate(logs)
            weights = np.exp(log_weights - np.nan_to_num(log_weights.max()))
            effective = effective_size(weights**2)
            if effective >= _AMPLE_EFFECTIVE_POINTS or 2 * len(weights) > most:
                break
        if effective < _FEWEST_EFFECTIVE_POINTS:
            raise _NoEstimateError
        return np.concatenate(points, axis=1), weights

    def _resampled(self, pool: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
        """The rows that the weight does not depend on are fresh."""
        points = np.empty((self._program.dimension, count))
        points[: len(pool)] = pool[:, shuffled_parents(weights, count, self._random)]
        self._random.random(out=points[len(pool) :])
        return points

    def _redrawn_inputs(self) -> tuple[np.ndarray, np.ndarray]:
        """Return an input for each point, and its share of all points. One that can move many nodes gets more."""
        network = self._query.network
        below: dict[int, int] = {}
        for node in reversed(network.order):
            below[node] = 1 << node  # a set, as the bits of a number
            for child in network.children[node]:
                below[node] |= below[child]
        weighed = set(self._query.relevant)
        reach = np.array([len(below) if node in weighed else below[node].bit_count() for node in self._inputs])
        chosen = systematic_parents((reach / reach.sum() + 1 / len(reach)).cumsum(), _POINTS, offset=0.5)
        if len(np.unique(chosen)) < len(reach):
            raise _NoEstimateError
        return chosen, np.bincount(chosen)[chosen] / _POINTS

    def _values(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_weights, values, faults = self._program.evaluate(points)
        if faults[log_weights > -np.inf].any():
            raise _NoEstimateError
        return values, log_weights


class _Norms:
    """Squared lengths of f, from samples that have a row for each node's state and then for each continuous value."""

    def __init__(self, sizes: np.ndarray, posterior: np.ndarray) -> None:
        self._split = len(sizes)
        self._offsets = (sizes.cumsum() - sizes)[:, None]
        counts = np.bincount(self._cells(posterior).ravel(), minlength=sizes.sum())
        self._chances = counts / posterior.shape[1]
        numbers = posterior[self._split :]
        self._means = numbers.mean(axis=1, keepdims=True)
        self._units = np.where(np.ptp(numbers, axis=1) > 0, numbers.std(axis=1), np.inf)[:, None]

    def from_mean(self, values: np.ndarray) -> np.ndarray:
        of_states = self._split - 2 * self._chances[self._cells(values)].sum(axis=0) + (self._chances**2).sum()
        return of_states + (((values[self._split :] - self._means) / self._units) ** 2).sum(axis=0)

    def between(self, values: np.ndarray, others: np.ndarray) -> np.ndarray:
        split = self._split
        of_states = 2 * np.count_nonzero(values[:split] != others[:split], axis=0)
        return of_states + (((values[split:] - others[split:]) / self._units) ** 2).sum(axis=0)

    def _cells(self, values: np.ndarray) -> np.ndarray:
        return values[: self._split].astype(int) + self._offsets
