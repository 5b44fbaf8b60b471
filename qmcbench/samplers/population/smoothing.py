"""Smoothing: the pass back, which tells early particles what later weights made of their descendants."""

from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import kernel
from qmcbench.samplers.population.packing import Layout
from qmcbench.samplers.population.particles import Children, Particles, add_to_bins, flows_to_value, look_up_flows


class Generation(NamedTuple):
    """What the pass back needs of one layer."""

    particles: Particles
    group_of_particle: np.ndarray
    children: Children


@kernel
def hand_back(layout: Layout, layer: int, generation: Generation, final_masses: np.ndarray) -> np.ndarray:
    """Share each child's final mass among the particles that fed it, by their flows. Return their sums."""
    children, group_of = generation.children, generation.group_of_particle
    flows = look_up_flows(layout, layer, generation.particles)
    count = len(flows.masses)
    handed = np.empty(count)
    handed[:] = 0
    to_value, group_flows, mass_per_flow = np.empty(count), np.empty(count), np.empty(count)
    for value in range(len(children.value_starts) - 1):
        group_flows[:] = 0
        flows_to_value(layout, layer, flows, value, to_value)
        add_to_bins(group_of, to_value, group_flows)
        mass_per_flow[:] = 0
        for child in range(children.value_starts[value], children.value_starts[value + 1]):
            group = children.groups[child]
            mass_per_flow[group] = final_masses[child] / group_flows[group]
        for particle in range(count):
            handed[particle] += to_value[particle] * mass_per_flow[group_of[particle]]
    return handed
