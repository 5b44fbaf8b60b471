"""Lattices from generalised Fibonacci numbers, as printed by Todorov and Dimov."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile, islice, takewhile
from typing import Annotated

import numpy as np
from annotated_types import Interval

from qmcbench.core.errors import InputError
from qmcbench.sequences.base import SEQUENCES, Points
from qmcbench.sequences.rank_one import LatticePoints, RankOneLattice


def fibonacci_numbers(steps: int) -> Iterator[int]:
    """Yield 1, 2, ...: the numbers that are each the sum of the `steps` before, from the second 1 on."""
    numbers = [1]
    window = 1  # the sum of the last `steps` numbers
    while True:
        numbers.append(window)
        yield window
        leaving = numbers[-steps - 1] if len(numbers) > steps else 0
        window += window - leaving


@SEQUENCES.register("fibonacci")
@dataclass(frozen=True)
class Fibonacci(RankOneLattice):
    """The lattice with N = F(l) and z = (1, F(l+1), ..., F(l+d−1)), in d-step Fibonacci numbers.

    Only those numbers are sizes. The first d of them are powers of two, where the lattice collapses
    onto one axis. `steps` takes the numbers from another recurrence than the dimension's.
    """

    steps: Annotated[int, Interval(ge=2, le=100_000)] | None = None

    def check(self, dimension: int, total: int) -> None:
        super().check(dimension, total)
        steps = self._steps(dimension)
        above = next(dropwhile(lambda number: number < total, fibonacci_numbers(steps)))
        if above != total:
            below = max(takewhile(lambda number: number < total, fibonacci_numbers(steps)))
            raise InputError(
                f"{total:,} is not a {steps}-step Fibonacci number, as the size of this lattice must be. "
                f"The nearest are {below:,} and {above:,}."
            )

    def points(self, dimension: int, total: int, seed: int) -> Points:
        later = dropwhile(lambda number: number <= total, fibonacci_numbers(self._steps(dimension)))
        vector = [1, *islice(later, dimension - 1)]
        return LatticePoints(np.array([number % total for number in vector]), total)

    def _steps(self, dimension: int) -> int:
        """With one step, every number would be 1."""
        return self.steps or max(dimension, 2)
