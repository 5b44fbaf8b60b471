"""Weighing: where a draw's tables do not sum to 1, their sum is a weight, and light groups are resampled."""

from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import kernel
from qmcbench.samplers.population.packing import Layout
from qmcbench.samplers.population.particles import Flows, Groups, add_to_bins, flows_to_value
from qmcbench.samplers.population.pivotal import make_room, round_in_order

_LIGHTEST = 0.5
"""A group lighter than this is resampled to a mass of 0 or 1, so there are never more than 2N of them. A bound
of 1 would add noise to every group that a mild weight takes just below 1."""


class Weighed(NamedTuple):
    outflows: np.ndarray
    """For each group, the sum of its flows to all values."""
    masses: np.ndarray
    """The same, scaled to add up to N, and resampled."""
    mean_weight: float
    """What the scaling divided by. The product of these over the layers estimates Pr(e)."""


@kernel
def weigh_and_resample(
    layout: Layout, layer: int, flows: Flows, groups: Groups, total: int, seed: np.uint64
) -> Weighed:
    count = groups.states.shape[1]
    outflows = np.empty(count)
    outflows[:] = 0
    if len(flows.rows) == 1:  # a single table is a conditional distribution, so every weight is 1
        add_to_bins(groups.of_particle, flows.masses, outflows)
        return Weighed(outflows, outflows.copy(), 1.0)

    to_value = np.empty(len(flows.masses))
    for value in range(layout.fields[layout.layers[layer].node].size):
        flows_to_value(layout, layer, flows, value, to_value)
        add_to_bins(groups.of_particle, to_value, outflows)
    mean_weight = 0.0
    for outflow in outflows:
        mean_weight += outflow
    mean_weight /= total

    masses, stakes = np.empty(count), np.empty(count)
    for group in range(count):
        masses[group] = outflows[group] / mean_weight if mean_weight else 0.0
        stakes[group] = 1.0 if masses[group] < _LIGHTEST else 0.0
    round_in_order(masses, stakes, seed, make_room(count))
    return Weighed(outflows, masses, mean_weight)
