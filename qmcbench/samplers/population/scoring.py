"""Scoring: adding a layer's masses to the marginals of the nodes that it scores."""

import numpy as np

from qmcbench.core.jit import inner_loop, kernel
from qmcbench.samplers.population.packing import COUNTED, Layout
from qmcbench.samplers.population.particles import Particles, add_to_bins, find_rows


@kernel
def score(layout: Layout, layer: int, particles: Particles, sums: np.ndarray) -> None:
    masses = particles.masses
    rows = np.empty(len(masses), np.uint32)
    for number in range(layout.layers[layer].first_scored, layout.layers[layer].end_scored):
        table = layout.tables[number]
        field = layout.fields[table.node]
        marginal = sums[field.first_sum : field.first_sum + field.size]
        row_count = find_rows(layout, number, particles.states, rows)
        if table.first_entry == COUNTED:
            add_to_bins(rows, masses, marginal)
        elif row_count < len(masses):  # it is cheaper to add up the masses of each row first
            by_row = np.empty(row_count)
            by_row[:] = 0
            add_to_bins(rows, masses, by_row)
            for row in range(row_count):
                _add_row(layout.entries, table.first_entry + row * field.size, by_row[row], marginal)
        else:
            for particle in range(len(masses)):
                _add_row(layout.entries, table.first_entry + rows[particle] * field.size, masses[particle], marginal)


@inner_loop
def _add_row(entries: np.ndarray, first: int, mass: float, marginal: np.ndarray) -> None:
    for state in range(len(marginal)):
        marginal[state] += mass * entries[first + state]
