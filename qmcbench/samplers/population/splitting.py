"""Splitting: each group's mass is shared among the values of the node being drawn.

Where both parts of a split would have a mass of at least 1, the split is exact. Otherwise it is rounded
without bias, so that splitting never makes a particle lighter than one sample.
"""

from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import inner_loop, kernel
from qmcbench.samplers.population.packing import Layout
from qmcbench.samplers.population.particles import Children, Flows, Groups, Particles, add_to_bins, flows_to_value
from qmcbench.samplers.population.pivotal import Room, make_room, round_in_order
from qmcbench.samplers.population.weighing import Weighed
from qmcbench.sequences.random import random_bits

FIRST_SPLIT_STREAM = 2
"""Value v rounds with random stream 2 + v of its layer. Merging and weighing have the first two."""
_ALL_BUT_ROUNDING = 1 - 1e-14
"""A value with this share of the remaining flow is the last possible one, and takes all the mass that is left."""


class Parts(NamedTuple):
    """What one value takes from each group."""

    flows: np.ndarray
    masses: np.ndarray
    """The mass that it takes: `certain`, and `at_stake` or nothing from the rounding."""
    at_stake: np.ndarray
    certain: np.ndarray


@kernel
def split_masses(
    layout: Layout, layer: int, flows: Flows, groups: Groups, weighed: Weighed, total: int, seed: np.uint64
) -> Children:
    """Let each value in turn take its part of every group. That uses up the arrays of `weighed`."""
    size = layout.fields[layout.layers[layer].node].size
    count = len(weighed.masses)
    to_value = np.empty(len(flows.masses))
    parts = Parts(np.empty(count), np.empty(count), np.empty(count), np.empty(count))
    rounding_room = make_room(count)
    # Every child but a group's first has a mass of at least 1. One more place takes a write that is not kept.
    room = min(count * size, count + total) + 1
    children = Children(np.empty(room, np.uint32), np.empty(room), np.empty(size + 1, np.int64))
    children.value_starts[0] = 0
    for value in range(size - 1):
        parts.flows[:] = 0
        flows_to_value(layout, layer, flows, value, to_value)
        add_to_bins(groups.of_particle, to_value, parts.flows)
        _take_parts(parts, weighed, random_bits(seed, FIRST_SPLIT_STREAM + value), rounding_room)
        _append_children(children, value, parts.masses)
    _append_children(children, size - 1, weighed.masses)  # the last value takes what is left
    born = children.value_starts[size]
    return Children(children.groups[:born].copy(), children.masses[:born].copy(), children.value_starts)


@inner_loop
def _take_parts(parts: Parts, remaining: Weighed, seed: np.uint64, room: Room) -> None:
    """Find the masses that one value takes. Subtract its flows and masses from what remains for later values."""
    for group in range(len(parts.masses)):
        flow, mass = parts.flows[group], remaining.masses[group]
        is_last_value = flow >= remaining.outflows[group] * _ALL_BUT_ROUNDING
        wanted = mass if is_last_value else mass * flow / remaining.outflows[group]
        if not flow > 0:
            wanted = 0.0
        remaining.outflows[group] -= flow

        if mass < 2:  # too light for two parts, so all of it goes or none
            at_stake, certain = mass, 0.0
        elif mass - wanted < 1:  # what stays is rounded to 0 or 1
            at_stake, certain = 1.0, mass - 1
        elif wanted < 1:  # what goes is rounded to 0 or 1
            at_stake, certain = 1.0, 0.0
        else:  # exact: with nothing at stake, the rounding leaves it alone
            at_stake, certain = 0.0, 0.0
        parts.masses[group] = wanted - certain
        parts.at_stake[group] = at_stake
        parts.certain[group] = certain
    round_in_order(parts.masses, parts.at_stake, seed, room)
    for group in range(len(parts.masses)):
        parts.masses[group] += parts.certain[group]
        remaining.masses[group] -= parts.masses[group]


@inner_loop
def _append_children(children: Children, value: int, masses: np.ndarray) -> None:
    """Write every group's part, and move on only past those with mass: a branch here would be mispredicted."""
    end = np.uint64(children.value_starts[value])
    for group in range(len(masses)):
        children.groups[end] = group
        children.masses[end] = masses[group]
        end += np.uint64(masses[group] > 0)
    children.value_starts[value + 1] = end


@kernel
def as_particles(layout: Layout, layer: int, groups: Groups, children: Children) -> Particles:
    """Give each child the state of its group, with its own value in the field of the node that was drawn."""
    field = layout.fields[layout.layers[layer].node]
    states = np.empty((len(groups.states), len(children.masses)), np.uint64)
    for word in range(len(states)):
        inherited = groups.states[word]
        for value in range(field.size):
            start, end = children.value_starts[value], children.value_starts[value + 1]
            own_bits = np.uint64(value << field.shift if word == field.word else 0)
            out, its_groups = states[word, start:end], children.groups[start:end]
            for child in range(len(out)):
                out[child] = inherited[its_groups[child]] | own_bits
    return Particles(states, children.masses)
