"""What tells one forward sampler from another: the tables that it draws from."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qmcbench.model.network import Factor
from qmcbench.model.query import Query


class Proposal(NamedTuple):
    tables: list[Factor]
    """One conditional table for each node that is drawn, parents first."""
    log_weights: list[Factor]
    """Their sum is the log of a sample's weight, P(x, e) / Q(x)."""


def log_factor(factor: Factor, sign: int = 1) -> Factor:
    """Return ± the log of a table. A zero gives weight 0 either way: such a sample is never drawn or never counts."""
    possible = factor.table > 0
    return Factor(factor.scope, np.where(possible, sign * np.log(np.where(possible, factor.table, 1)), -np.inf))


def importance_proposal(query: Query, changed: Mapping[int, np.ndarray]) -> Proposal:
    """Draw the free nodes from their own tables, or from `changed` ones of the same shape.

    The evidence is filled in, so with nothing changed this is likelihood weighting.
    """
    tables, log_weights = [], []
    for node in query.network.order:
        own = query.factors[node]
        if node in query.evidence:
            log_weights.append(log_factor(own))
        elif node in changed:
            tables.append(Factor(own.scope, changed[node]))
            log_weights.append(Factor(own.scope, log_factor(own).table + log_factor(tables[-1], -1).table))
        else:
            tables.append(own)
    return Proposal(tables, log_weights)


def with_floor(table: np.ndarray, floor: float, possible: np.ndarray) -> np.ndarray:
    """Raise the `possible` entries of each row to `floor`, and take the excess from the row's largest.

    This thickens the tails of a proposal. A row whose largest entry cannot pay is rescaled.
    """
    raised = np.where(possible, np.maximum(table, floor), 0.0)
    excess, largest = raised.sum(axis=-1, keepdims=True) - 1, raised.argmax(axis=-1, keepdims=True)
    np.put_along_axis(raised, largest, np.maximum(np.take_along_axis(raised, largest, -1) - excess, floor), -1)
    return raised / raised.sum(axis=-1, keepdims=True)
