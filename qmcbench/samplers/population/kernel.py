"""One run of the population sampler, and one step of it."""

from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import inner_loop, kernel
from qmcbench.samplers.population.merging import merge_equal_particles
from qmcbench.samplers.population.packing import Layout
from qmcbench.samplers.population.particles import Particles, look_up_flows
from qmcbench.samplers.population.scoring import score
from qmcbench.samplers.population.smoothing import Generation, hand_back
from qmcbench.samplers.population.splitting import as_particles, split_masses
from qmcbench.samplers.population.weighing import weigh_and_resample
from qmcbench.sequences.random import random_bits

MERGING_STREAM, WEIGHING_STREAM = 0, 1


class Draw(NamedTuple):
    particles: Particles
    """The next layer."""
    mean_weight: float
    generation: Generation


class RunSummary(NamedTuple):
    log_weight: float
    """The log of the run's estimate of Z, over the look-ahead's bound. It is −∞ if every particle died."""
    effective_samples: float


def first_layer(layout: Layout, total: int) -> Particles:
    """Before any draw, all samples are one particle."""
    words = layout.survivor_masks.shape[1]
    return Particles(np.zeros((words, 1), np.uint64), np.full(1, float(total)))


@kernel
def draw_next_node(layout: Layout, layer: int, particles: Particles, total: int, seed: np.uint64) -> Draw:
    """One step of the filter, for a population of `total` samples."""
    flows = look_up_flows(layout, layer, particles)
    groups = merge_equal_particles(layout, layer, particles.states, random_bits(seed, MERGING_STREAM))
    weighed = weigh_and_resample(layout, layer, flows, groups, total, random_bits(seed, WEIGHING_STREAM))
    children = split_masses(layout, layer, flows, groups, weighed, total, seed)
    next_particles = as_particles(layout, layer, groups, children)
    return Draw(next_particles, weighed.mean_weight, Generation(particles, groups.of_particle, children))


@kernel
def run_population(layout: Layout, particles: Particles, total: int, seed: np.uint64, sums: np.ndarray) -> RunSummary:
    """Add `total` times the marginals to `sums`, starting from `first_layer`."""
    # Up to the last weight, masses are provisional. So these layers are kept, and scored on the way back.
    history = []
    log_weight = 0.0
    for layer in range(layout.weighted_layers):
        draw = draw_next_node(layout, layer, particles, total, random_bits(seed, layer))
        particles = draw.particles
        if len(particles.masses) == 0:
            return RunSummary(-np.inf, 0.0)
        log_weight += np.log(draw.mean_weight)
        history.append(draw.generation)

    final_masses = particles.masses
    effective = float(total)
    for layer in range(layout.weighted_layers - 1, -1, -1):
        generation = history.pop()
        final_masses = hand_back(layout, layer, generation, final_masses)
        score(layout, layer, Particles(generation.particles.states, final_masses), sums)
        effective = min(effective, _effective_samples(generation.particles.masses, final_masses, total))

    # From here on no weight follows, so each layer is scored as it comes.
    last = len(layout.layers) - 1
    for layer in range(layout.weighted_layers, last):
        score(layout, layer, particles, sums)
        particles = draw_next_node(layout, layer, particles, total, random_bits(seed, layer)).particles
    score(layout, last, particles, sums)
    return RunSummary(log_weight, effective)


@inner_loop
def _effective_samples(masses: np.ndarray, final_masses: np.ndarray, total: int) -> float:
    """Kish's effective sample size, where each sample in a particle has the weight final mass ÷ mass."""
    squared_weight = 0.0
    for particle in range(len(masses)):
        squared_weight += final_masses[particle] ** 2 / masses[particle]
    return total**2 / squared_weight
