"""A finite, homogeneous Markov chain: the idea under Gibbs sampling, small enough to solve exactly."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from qmcbench.core.errors import InputError, quoted

if TYPE_CHECKING:
    import pandas as pd

_ROW_SUM_TOLERANCE = 1e-9
"""Far above the rounding of a sum of floats, and far below a slip in a typed probability."""


class MarkovChain:
    """`transitions[i][j]` is the probability of a step from state i to state j."""

    def __init__(self, transitions: ArrayLike, states: Sequence[Hashable] | None = None) -> None:
        self.transitions = np.array(transitions, float)
        if self.transitions.ndim != 2 or not 0 < len(self.transitions) == self.transitions.shape[1]:
            raise InputError(f"the transition matrix must be square, not of shape {self.transitions.shape}.")
        self.states = list(range(len(self.transitions)) if states is None else states)
        if not len(set(self.states)) == len(self.states) == len(self.transitions):
            raise InputError(f"the matrix needs {len(self.transitions)} distinct states.")
        for state, row in zip(self.states, self.transitions):
            if not ((row >= 0).all() and abs(row.sum() - 1) < _ROW_SUM_TOLERANCE):
                raise InputError(f"the row of state {quoted(state)} is not a distribution: {row.tolist()}.")

    @classmethod
    def grasshopper(cls, reach: int = 4) -> "MarkovChain":
        """The walk on −reach to reach that stays with probability 1/2, and cannot leave the ends."""
        size = 2 * reach + 1
        transitions = (np.eye(size, k=-1) + np.eye(size, k=1)) / 4
        return cls(transitions + np.diag(1 - transitions.sum(axis=1)), range(-reach, reach + 1))

    def distribution(self, steps: int, start: Hashable) -> "pd.Series":
        """Return the distribution after `steps` steps from the state `start`."""
        return self._series(np.linalg.matrix_power(self.transitions, _step_count(steps))[self._number(start)])

    def path(self, steps: int, start: Hashable, seed: int = 0) -> list[Hashable]:
        """Simulate `steps` steps, and return the states visited, `start` first."""
        cumulative, visited = np.cumsum(self.transitions, axis=1), [self._number(start)]
        for point in np.random.default_rng(seed).random(_step_count(steps)):
            row = cumulative[visited[-1]]
            visited.append(int(np.searchsorted(row, point * row[-1], side="right")))
        return [self.states[number] for number in visited]

    def stationary(self) -> "pd.Series":
        """Solve π T = π. A chain with several closed classes has no single answer, and is refused."""
        size = len(self.states)
        equations = np.vstack([self.transitions.T - np.eye(size), np.ones(size)])
        solution, _, rank, _ = np.linalg.lstsq(equations, np.eye(size + 1)[-1])
        if rank < size:
            raise InputError("the chain has more than one stationary distribution: some states never reach others.")
        return self._series(np.maximum(solution, 0))

    def _number(self, state: Hashable) -> int:
        if state not in self.states:
            raise InputError(f"the chain has no state {state!r}.")
        return self.states.index(state)

    def _series(self, probabilities: np.ndarray) -> "pd.Series":
        import pandas as pd

        return pd.Series(probabilities, index=self.states, name="probability")


def _step_count(steps: int) -> int:
    if steps < 0:
        raise InputError(f"the number of steps cannot be {steps}.")
    return steps
