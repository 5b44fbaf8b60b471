"""Whether rows from chosen points have the frequencies that rows from random points have.

A sequence can be far from even in many dimensions. A lattice may even repeat one value in a whole coordinate.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from qmcbench.core.errors import InputWarning, quoted
from qmcbench.model.network import Network

_STANDARD_ERRORS = 5
_ALWAYS_ALLOWED = 0.01
"""Together they make a false alarm rare, even among a million states."""


class Frequencies:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._counts = [np.zeros(size) for size in network.sizes]
        self._effective = 0.0

    def add(self, states: Sequence[np.ndarray], effective: float | None) -> None:
        for counts, column in zip(self._counts, states):
            counts += np.bincount(column, minlength=len(counts))
        self._effective += effective or len(states[0])

    def warn_if_unlike(self, random: "Frequencies") -> None:
        for node, (counts, random_counts) in enumerate(zip(self._counts, random._counts)):
            ours, theirs = counts / counts.sum(), random_counts / random_counts.sum()
            middle = (ours + theirs) / 2
            variances = middle * (1 - middle) * (1 / self._effective + 1 / random._effective)
            excess = abs(ours - theirs) - _STANDARD_ERRORS * np.sqrt(variances) - _ALWAYS_ALLOWED
            state = excess.argmax()
            if excess[state] > 0:
                finding = quoted(f"{self._network.nodes[node]}={self._network.states[node][state]}")
                message = (
                    f"these rows do not follow the network: {finding} is in {ours[state]:.1%} of them, and in "
                    f"{theirs[state]:.1%} of random rows. The sequence is far from even here. Use the default one."
                )
                warnings.warn(message, InputWarning, stacklevel=2)
                return
