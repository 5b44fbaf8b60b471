"""A user's sequence: a function of the indices, a SciPy `QMCEngine` or a QMCPy generator."""

import inspect
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qmcbench.core import limits
from qmcbench.core.errors import InputError
from qmcbench.core.options import plain_options
from qmcbench.core.usercode import UserCode
from qmcbench.sequences.base import SEQUENCES, Points, Sequence, unit_of

Draw = Callable[[int, int], Any]
"""Returns the `count` points from `start`, one a row."""


class UserPoints(Points):
    def __init__(self, code: UserCode, dimension: int, draw: Draw) -> None:
        self.dimension = dimension
        self._code, self._draw = code, draw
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
        out[:] = np.minimum(points.T, 1 - 2.0**-53) * unit_of(out)


@dataclass(frozen=True)
class UserSequence(Sequence):
    code: UserCode
    options: dict[str, Any]

    @property
    def randomised(self) -> bool:
        """Found by trial, because no two libraries name the option alike."""
        first, second = (self.points(2, 8, seed).block(0, 8) for seed in (0, 1))
        return not np.array_equal(first, second)

    @property
    def extensible(self) -> bool:
        source = self.code.load()
        return not inspect.isclass(source) and "total" not in self._parameters(source)

    @property
    def independent(self) -> bool:
        return bool(getattr(self.code.load(), "independent", False))

    def check(self, dimension: int, total: int) -> None:
        self.points(dimension, 8, 0).block(0, 8)

    def points(self, dimension: int, total: int, seed: int) -> Points:
        source = self.code.load()
        if inspect.isclass(source):
            return UserPoints(self.code, dimension, self._engine_draw(source, dimension, total, seed))
        offered = {"seed": seed, "total": total}
        options = {name: offered[name] for name in offered.keys() & self._parameters(source)} | self.options
        return UserPoints(
            self.code, dimension, lambda start, count: source(np.arange(start, start + count), dimension, **options)
        )

    def _parameters(self, source: Any) -> set[str]:
        with self.code.blamed():
            return set(inspect.signature(source).parameters)

    def _engine_draw(self, engine: type, dimension: int, total: int, seed: int) -> Draw:
        """Ask for all the points at once: an engine may be a design for N, as a Latin hypercube is."""
        if dimension * total > limits.POINT_COORDINATES:
            raise InputError(
                f"{self.code} would have to hold {total:,} points of {dimension:,} dimensions at once. "
                "Lower N, or write the sequence as a function of the indices."
            )
        parameters = self._parameters(engine)
        seeding = {name: seed % 2**32 for name in ("rng", "seed") if name in parameters}
        with self.code.blamed(), warnings.catch_warnings(action="ignore"):
            generator = engine(dimension, **dict(list(seeding.items())[:1]) | self.options)
            points = _qmcpy_points(generator, total) if hasattr(generator, "gen_samples") else generator.random(total)
        return lambda start, count: points[start : start + count]


def _qmcpy_points(generator: Any, total: int) -> np.ndarray:
    """QMCPy's nets and lattices come only in powers of two, so take the start of the next one."""
    needs_power_of_two = type(generator).__name__ in ("DigitalNetB2", "Lattice")
    return generator.gen_samples(1 << (total - 1).bit_length() if needs_power_of_two else total)[:total]


@SEQUENCES.adapter
def _adapt(code: UserCode, options: dict[str, Any]) -> Sequence:
    return UserSequence(code, plain_options(options))
