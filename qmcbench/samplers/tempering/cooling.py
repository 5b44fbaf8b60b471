"""A population of chains on its way from the uniform distribution to the posterior."""

import math

import numpy as np

from qmcbench.samplers.resampling import effective_founders, systematic_parents
from qmcbench.samplers.tempering.blankets import Landscape
from qmcbench.samplers.tempering.kernel import Chains, Scratch, sweep

_NO_SUMS = np.empty(0)
_QUENCH = np.geomspace(2, 64, 12)
"""Coldnesses, up to one at which a sweep is a greedy search."""
_THAWING_SWEEPS = 16
_STANDARD_ERRORS = 4
"""By chance, a mean rises by this much once in 30,000 times."""


class Cooling:
    def __init__(self, landscape: Landscape, count: int, seed: int) -> None:
        self._landscape = landscape
        self._generator = np.random.default_rng(seed)
        sizes = landscape.blankets.nodes["size"]
        self._scratch = Scratch.for_size(sizes.max(initial=1))
        self._chains = Chains(np.zeros((len(sizes), count), np.uint16), np.full(count, landscape.height_at_origin))
        self._founders = np.arange(count)
        """For each chain, the one at the start that it descends from."""
        self.coldness = 0.0
        self.log_z = float(np.log(sizes[: landscape.annealed_count]).sum())
        """An estimate of Z at this coldness. Its mean is the true Z, if the levels do not depend on these chains."""
        self._sweep(landscape.annealed_count, _NO_SUMS)  # at coldness 0, one sweep gives uniform states

    @property
    def height_deviation(self) -> float:
        return float(self._chains.heights.std())

    @property
    def effective_founders(self) -> float:
        return effective_founders(self._founders)

    def cool_to(self, coldness: float) -> None:
        """Weigh each chain by the change in its weight, resample, and move."""
        log_weights = (coldness - self.coldness) * self._chains.heights
        if coldness == 1:
            log_weights[self._chains.heights < self._landscape.lowest_possible] = -np.inf
        self.coldness = coldness
        peak = log_weights.max()
        if peak == -math.inf:
            self.log_z = -math.inf
            return
        running_totals = np.exp(log_weights - peak).cumsum()
        self.log_z += peak + math.log(running_totals[-1] / len(running_totals))
        self._resample(running_totals)
        self._sweep(self._landscape.annealed_count, _NO_SUMS)

    def score(self, sweeps: int, sums: np.ndarray) -> None:
        for _ in range(sweeps):
            self._sweep(len(self._landscape.blankets.nodes), sums)

    def final_states(self) -> np.ndarray:
        """Draw the barren nodes too. Return a row for each node, in the order of their places among the marginals."""
        self._sweep(len(self._landscape.blankets.nodes), _NO_SUMS)
        return self._chains.states[np.argsort(self._landscape.blankets.nodes["first_sum"])]

    def shows_hysteresis(self) -> bool:
        """Freeze the chains, thaw them again, and return whether they stay higher than they were.

        Like water below 0 °C, chains can stay in a disordered phase although an ordered one has become as likely.
        Freezing forces them into it. If there is no such phase, each chain thaws to heights like its own.
        """
        before = self._chains.heights.copy()
        for self.coldness in (*_QUENCH, *[1.0] * _THAWING_SWEEPS):
            self._sweep(self._landscape.annealed_count, _NO_SUMS)
        rises = self._chains.heights - before
        # A rise of under 1 is a factor of e, and no other phase.
        return bool(rises.mean() > max(1, _STANDARD_ERRORS * rises.std() / math.sqrt(len(rises))))

    def _resample(self, running_totals: np.ndarray) -> None:
        parents = systematic_parents(running_totals, self._generator)
        self._chains = Chains(self._chains.states.take(parents, axis=1), self._chains.heights[parents])
        self._founders = self._founders[parents]

    def _sweep(self, node_count: int, sums: np.ndarray) -> None:
        seed = self._generator.integers(2**64, dtype=np.uint64)
        sweep(self._landscape.blankets, node_count, self._chains, self.coldness, seed, self._scratch, sums)
