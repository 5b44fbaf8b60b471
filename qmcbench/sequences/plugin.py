"""A user's sequence: a function of the indices, a SciPy `QMCEngine` or a QMCPy generator."""

import inspect
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcbench.core import limits
from qmcbench.core.errors import InputError
from qmcbench.core.options import plain_options
from qmcbench.core.shares import power_of_two_below
from qmcbench.core.usercode import UserCode
from qmcbench.sequences.base import BELOW_ONE, SEQUENCES, Points, Sequence, unit_of

Draw = Callable[[int, int], ArrayLike]
"""Returns the `count` points from `start`, one a row."""

_TRIAL_POINTS = 8
"""Enough to show a wrong shape or an effect of the seed, and a power of two, which nets ask for."""

_SEED_RANGE = 2**32
"""NumPy's `RandomState`, which an engine may use, takes no larger seed."""


class UserPoints(Points):
    def __init__(self, code: UserCode, dimension: int, draw: Draw) -> None:
        self.dimension = dimension
        self._code = code
        self._draw = draw
        self._lock = threading.Lock()  # engines keep state

    def fill(self, start: int, out: np.ndarray) -> None:
        with self._lock, self._code.blamed():
            points = np.asarray(self._draw(start, out.shape[1]), float)
        if points.shape != out.T.shape:
            raise InputError(f"{self._code} returned the shape {points.shape}, not {out.T.shape}: one point a row.")
        outside = ~((points >= 0) & (points <= 1))
        if outside.any():
            row, axis = np.argwhere(outside)[0]
            raise InputError(f"{self._code}: point {start + row} has {points[row, axis]}, which is not in [0, 1].")
        out[:] = np.minimum(points.T, BELOW_ONE) * unit_of(out)


@dataclass(frozen=True)
class UserSequence(Sequence):
    code: UserCode
    options: dict[str, object]

    @property
    def randomised(self) -> bool:
        """Found by trial, because no two libraries name the option alike."""
        first, second = (self._trial(dimension=2, seed=seed) for seed in (0, 1))
        return not np.array_equal(first, second)

    @property
    def extensible(self) -> bool:
        source = self.code.load()
        return not inspect.isclass(source) and "total" not in self._parameters(source)

    @property
    def independent(self) -> bool:
        return bool(getattr(self.code.load(), "independent", False))

    def check(self, dimension: int, total: int) -> None:
        self._trial(dimension, seed=0)

    def points(self, dimension: int, total: int, seed: int) -> Points:
        source = self.code.load()
        if inspect.isclass(source):
            return UserPoints(self.code, dimension, self._engine_draw(source, dimension, total, seed))
        return UserPoints(self.code, dimension, self._function_draw(source, dimension, total, seed))

    def _trial(self, dimension: int, seed: int) -> np.ndarray:
        return self.points(dimension, _TRIAL_POINTS, seed).block(0, _TRIAL_POINTS)

    def _parameters(self, source: Callable[..., object]) -> set[str]:
        with self.code.blamed():
            return set(inspect.signature(source).parameters)

    def _function_draw(self, function: Callable[..., ArrayLike], dimension: int, total: int, seed: int) -> Draw:
        """Pass `seed` and `total` only to a function that names them."""
        parameters = self._parameters(function)
        offered = {"seed": seed, "total": total}
        options = {name: value for name, value in offered.items() if name in parameters} | self.options
        return lambda start, count: function(np.arange(start, start + count), dimension, **options)

    def _engine_draw(self, engine: type, dimension: int, total: int, seed: int) -> Draw:
        """Ask for all the points at once: an engine may be a design for N, as a Latin hypercube is."""
        if dimension * total > limits.POINT_COORDINATES:
            raise InputError(
                f"{self.code} would have to hold {total:,} points of {dimension:,} dimensions at once. "
                "Lower N, or write the sequence as a function of the indices."
            )
        parameters = self._parameters(engine)
        seed_name = "rng" if "rng" in parameters else "seed"
        seeding = {seed_name: seed % _SEED_RANGE} if seed_name in parameters else {}
        with self.code.blamed(), warnings.catch_warnings(action="ignore"):
            generator = engine(dimension, **(seeding | self.options))
            points = _qmcpy_points(generator, total) if hasattr(generator, "gen_samples") else generator.random(total)
        return lambda start, count: points[start : start + count]


def _qmcpy_points(generator: Any, total: int) -> np.ndarray:
    """QMCPy's nets and lattices come only in powers of two, so take the start of the next one."""
    needs_power_of_two = type(generator).__name__ in ("DigitalNetB2", "Lattice")
    count = power_of_two_below(2 * total - 1) if needs_power_of_two else total
    return generator.gen_samples(count)[:total]


@SEQUENCES.adapter
def _adapt(code: UserCode, options: dict[str, object]) -> Sequence:
    return UserSequence(code, plain_options(options))
