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
    """A random walk on finitely many states, whose next step depends only on the state that it is in.

    Parameters
    ----------
    transitions : array_like
        A square matrix. ``transitions[i][j]`` is the probability of a step from state i to state j.
    states : sequence of hashable, optional
        A distinct name for each state, in the order of the rows. The default is 0, 1, 2 and so on.

    Attributes
    ----------
    transitions : numpy.ndarray
        A copy of the matrix.
    states : list
        The names of the states.

    Raises
    ------
    InputError
        If the matrix is not square, a row is not a distribution, or there is not one distinct name for each row.

    Notes
    -----
    Each row sums to 1. Some books make the columns sum to 1, and such a matrix must be transposed first. Rows are
    not normalised, so write a third as ``1 / 3`` and not as ``0.333``.

    Examples
    --------
    >>> from qmcbench import MarkovChain
    >>> weather = MarkovChain([[0.75, 0.25], [0.5, 0.5]], ["dry", "wet"])
    >>> weather.distribution(1, start="dry").to_dict()
    {'dry': 0.75, 'wet': 0.25}
    """

    def __init__(self, transitions: ArrayLike, states: Sequence[Hashable] | None = None) -> None:
        try:
            self.transitions = np.array(transitions, float)
        except (TypeError, ValueError):
            raise InputError("the transition matrix must be square, and hold only numbers.") from None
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
        """Return the walk on a line that stays with probability 1/2, and otherwise hops one place to either side.

        Parameters
        ----------
        reach : int, default 4
            The distance from the middle of the line to either end.

        Returns
        -------
        MarkovChain
            A chain whose states are the whole numbers from ``-reach`` to ``reach``.

        Notes
        -----
        A hop past an end becomes a stay, so the ends neither absorb the walk nor bounce it back. The states are
        positions and not row numbers: state 0 is the middle row.

        Examples
        --------
        >>> from qmcbench import MarkovChain
        >>> chain = MarkovChain.grasshopper(reach=1)
        >>> chain.states
        [-1, 0, 1]
        >>> chain.transitions.tolist()
        [[0.75, 0.25, 0.0], [0.25, 0.5, 0.25], [0.0, 0.25, 0.75]]
        """
        size = 2 * reach + 1
        transitions = (np.eye(size, k=-1) + np.eye(size, k=1)) / 4
        return cls(transitions + np.diag(1 - transitions.sum(axis=1)), range(-reach, reach + 1))

    def distribution(self, steps: int, start: Hashable) -> "pd.Series":
        """Return the exact probability of each state after a number of steps.

        Parameters
        ----------
        steps : int
            The number of steps, which may be 0.
        start : hashable
            The name of the state that the chain starts in.

        Returns
        -------
        pandas.Series
            The probabilities, indexed by the names of the states.

        Raises
        ------
        InputError
            If `steps` is negative, or the chain has no state `start`.

        Notes
        -----
        Where the states are numbers, ``[0]`` picks the state named 0, and ``.iloc[0]`` picks the first state.

        Examples
        --------
        >>> from qmcbench import MarkovChain
        >>> weather = MarkovChain([[0.75, 0.25], [0.5, 0.5]], ["dry", "wet"])
        >>> weather.distribution(2, start="dry").to_dict()
        {'dry': 0.6875, 'wet': 0.3125}
        """
        return self._series(np.linalg.matrix_power(self.transitions, _step_count(steps))[self._number(start)])

    def path(self, steps: int, start: Hashable, seed: int = 0) -> list[Hashable]:
        """Simulate the chain, and return the states that it visits.

        Parameters
        ----------
        steps : int
            The number of steps, which may be 0.
        start : hashable
            The name of the state that the chain starts in.
        seed : int, default 0
            The seed of the random steps.

        Returns
        -------
        list
            The names of ``steps + 1`` states, with `start` first.

        Raises
        ------
        InputError
            If `steps` is negative, or the chain has no state `start`.

        Notes
        -----
        The default seed is fixed, so repeated calls give the same path. Give each its own seed for independent paths.

        Examples
        --------
        >>> from qmcbench import MarkovChain
        >>> weather = MarkovChain([[0.75, 0.25], [0.5, 0.5]], ["dry", "wet"])
        >>> path = weather.path(10, start="wet", seed=1)
        >>> len(path), path[0]
        (11, 'wet')
        """
        cumulative, visited = np.cumsum(self.transitions, axis=1), [self._number(start)]
        for point in np.random.default_rng(seed).random(_step_count(steps)):
            row = cumulative[visited[-1]]
            visited.append(int(np.searchsorted(row, point * row[-1], side="right")))
        return [self.states[number] for number in visited]

    def stationary(self) -> "pd.Series":
        """Return the distribution π that a step leaves unchanged: π T = π, where T is the transition matrix.

        Returns
        -------
        pandas.Series
            The probabilities, indexed by the names of the states.

        Raises
        ------
        InputError
            If there is more than one, because the chain has several sets of states that it can never leave.

        Notes
        -----
        π gives the share of time that a long path spends in each state. `distribution` need not approach it: a
        periodic chain, such as one that swaps two states at each step, never settles.

        Examples
        --------
        >>> from qmcbench import MarkovChain
        >>> weather = MarkovChain([[0.75, 0.25], [0.5, 0.5]], ["dry", "wet"])
        >>> weather.stationary().round(3).to_dict()
        {'dry': 0.667, 'wet': 0.333}
        """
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
