"""Replacing weighted particles by equally weighted copies, and a plain particle filter that does so.

Systematic resampling (Kitagawa, 1996) reads the weights' running total at N even steps from one offset. A particle's
*Eve index* (Lee and Whiteley, 2018) is the number of the starting particle that it descends from.
"""

import math

import numpy as np

from qmcbench.elimination.mini_buckets import MiniBucketProposal

_RESAMPLE_BELOW = 0.5
"""Of the particles, in effective number. Resampling at every step would only lose more ancestors."""


def systematic_parents(running_totals: np.ndarray, count: int, offset: float) -> np.ndarray:
    """Pick `count` parents at evenly spaced points, so that each particle's number of copies is within 1 of its due."""
    ends = (running_totals / running_totals[-1] * count + offset).astype(np.int64)
    return np.repeat(np.arange(len(ends)), np.diff(np.minimum(ends, count), prepend=0))


def shuffled_parents(weights: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """Resample particles that came from even points. Every k-th of those may fill only a corner of the cube."""
    order = generator.permutation(np.flatnonzero(weights))
    return order[systematic_parents(weights[order].cumsum(), count, generator.random())]


def effective_eves(eve_indices: np.ndarray) -> float:
    """Kish's number for the shares of the starting particles. Copies drift apart again, so it errs on the low side."""
    return len(eve_indices) ** 2 / float((np.bincount(eve_indices).astype(float) ** 2).sum())


def filter_particles(
    proposal: MiniBucketProposal, points: np.ndarray, generator: np.random.Generator
) -> tuple[np.ndarray, float, float]:
    """Return whole, equally weighted samples, the log of their estimate of Z, and their effective number.

    The population sampler forgets a node as soon as it can. Here each particle keeps all its nodes.
    A particle is a column. `points` has a row for each step, and the samples have one for each unsettled node.
    """
    count = points.shape[1]
    row_of = {node: row for row, node in enumerate(proposal.reduced.first_sums)}
    states = np.zeros((len(row_of), count), np.int16)
    weights, eve_indices, log_z = np.ones(count), np.arange(count), proposal.log_bound
    last_weighted = max(number for number, step in enumerate(proposal.steps) if step.is_weighted)
    for number, step in enumerate(proposal.steps):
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
            return states, -math.inf, 0.0
        log_z += math.log(weights.mean())
        weights /= weights.mean()
        if number == last_weighted or count / (weights**2).mean() < _RESAMPLE_BELOW * count:
            parents = shuffled_parents(weights, count, generator)
            states, eve_indices, weights = states[:, parents], eve_indices[parents], np.ones(count)
    return states, log_z, effective_eves(eve_indices)
