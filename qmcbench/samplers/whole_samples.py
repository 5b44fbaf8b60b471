"""Whole, equally weighted samples from a look-ahead that is not exact, by a plain particle filter.

The population sampler forgets a node as soon as it can. Here each particle keeps all its nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from qmcbench.elimination.look_ahead import LookAhead
from qmcbench.samplers.resampling import effective_founders, systematic_parents

_RESAMPLE_BELOW = 0.5
"""Of the particles, in effective number. Resampling at every step would only lose more ancestors."""


class Filtered(NamedTuple):
    states: np.ndarray
    """A row for each unsettled node, in their order, and a column for each particle."""
    log_z: float
    effective: float
    """Kish's number for the shares of the starting particles that the final ones descend from."""


def filter_particles(ahead: LookAhead, points: np.ndarray, generator: np.random.Generator) -> Filtered:
    """`points` has a row for each step, and a column for each particle."""
    count = points.shape[1]
    row_of = {node: row for row, node in enumerate(ahead.reduced.first_sums)}
    states = np.zeros((len(row_of), count), np.int16)
    weights, founders, log_z = np.ones(count), np.arange(count), ahead.log_bound
    last_weighted = max(number for number, step in enumerate(ahead.steps) if step.is_weighted)
    for number, step in enumerate(ahead.steps):
        flows = np.ones((count, 1))
        for scope, table in step.tables:
            flows = flows * table[tuple(states[row_of[node]] for node in scope[:-1])]
        running_totals = flows.cumsum(axis=1)
        passed = running_totals[:, :-1] <= (points[number] * running_totals[:, -1])[:, None]
        states[row_of[step.node]] = passed.sum(axis=1)
        if not step.is_weighted:
            continue
        weights *= running_totals[:, -1]
        if not weights.any():
            return Filtered(states, -math.inf, 0.0)
        log_z += math.log(weights.mean())
        weights /= weights.mean()
        if number == last_weighted or count / (weights**2).mean() < _RESAMPLE_BELOW * count:
            parents = systematic_parents(weights.cumsum(), generator)
            states, founders, weights = states[:, parents], founders[parents], np.ones(count)
    return Filtered(states, log_z, effective_founders(founders))
