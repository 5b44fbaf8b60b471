"""The values that the parts of a step hand to each other, and looking particles up in tables."""

from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import inner_loop, kernel
from qmcbench.samplers.population.packing import Layout


class Particles(NamedTuple):
    states: np.ndarray
    """One column of words for each particle."""
    masses: np.ndarray
    """They add up to N."""


class Groups(NamedTuple):
    """Particles that are equal once the dead nodes are dropped. Groups are numbered in sorted order."""

    of_particle: np.ndarray
    states: np.ndarray


class Flows(NamedTuple):
    """What decides the flows of a layer.

    A particle's flow to a value of the node being drawn is its mass, times that value's entry in each of the
    layer's tables. Flows are found before merging, because a table may read a node that dies in this layer.
    """

    masses: np.ndarray
    rows: np.ndarray
    """For each table and particle, the row that the particle selects."""


class Children(NamedTuple):
    """The parts that groups split into: first all that took value 0, then all that took value 1, and so on."""

    groups: np.ndarray
    masses: np.ndarray
    value_starts: np.ndarray
    """The children with value v are those from `value_starts[v]` to `value_starts[v + 1]`."""


@inner_loop
def find_rows(layout: Layout, table_number: int, states: np.ndarray, rows: np.ndarray) -> int:
    """Write each particle's row of a table, and return how many rows the table has."""
    table = layout.tables[table_number]
    rows[:] = 0
    row_count = 1
    for parent in layout.nodes[table.first_parent : table.end_parent]:
        field = layout.fields[parent]
        words = states[field.word]
        # Unsigned 32-bit arithmetic lets the loop below vectorise.
        shift = np.uint64(field.shift)
        mask = np.uint32((1 << field.bits) - 1)
        size = np.uint32(field.size)
        for particle in range(len(rows)):
            rows[particle] = np.uint32(rows[particle] * size) + (np.uint32(words[particle] >> shift) & mask)
        row_count *= field.size
    return row_count


@kernel
def look_up_flows(layout: Layout, layer: int, particles: Particles) -> Flows:
    first = layout.layers[layer].first_drawing
    table_count = layout.layers[layer].end_drawing - first
    rows = np.empty((table_count, len(particles.masses)), np.uint32)
    for table in range(table_count):
        find_rows(layout, first + table, particles.states, rows[table])
    return Flows(particles.masses, rows)


@inner_loop
def flows_to_value(layout: Layout, layer: int, flows: Flows, value: int, out: np.ndarray) -> None:
    """Write each particle's flow to one `value` of the layer's node."""
    first = layout.layers[layer].first_drawing
    size = np.uint64(layout.fields[layout.layers[layer].node].size)
    so_far = flows.masses
    for table in range(len(flows.rows)):
        entries = layout.entries[layout.tables[first + table].first_entry + value :]
        rows = flows.rows[table]
        for particle in range(len(out)):
            out[particle] = so_far[particle] * entries[rows[particle] * size]
        so_far = out


@inner_loop
def add_to_bins(bins: np.ndarray, amounts: np.ndarray, out: np.ndarray) -> None:
    for item in range(len(bins)):
        out[bins[item]] += amounts[item]
