"""A function over a box, seen as a function on the unit cube."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval

from qmcbench.core import limits
from qmcbench.core.errors import InputError
from qmcbench.core.registry import Registry
from qmcbench.sequences.base import BELOW_ONE

Dimension = Annotated[int, Interval(ge=1, le=limits.DIMENSIONS)]
Bounds = list[tuple[float, float]] | tuple[float, float] | None
"""One pair for each coordinate, or one pair for all. The default is the unit interval."""

_SHOWN_COORDINATES = 50
"""A message gives a point in full up to here, so that it can be tried again, and stays readable beyond."""


class Integrand:
    """Subclasses are frozen dataclasses, whose fields are their options."""

    @property
    def box(self) -> list[tuple[float, float]]:
        raise NotImplementedError

    @property
    def true_value(self) -> float | None:
        return None

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Return the value at each row of `x`."""
        raise NotImplementedError

    def on_cube(self, points: np.ndarray) -> np.ndarray:
        """Evaluate at the columns of `points`, mapped into the box, times the Jacobian. Overwrites `points`."""
        jacobian: float | np.ndarray = 1.0
        for row, (low, high) in zip(points, self.box):
            if (low, high) != (0, 1):
                jacobian = jacobian * _map_in_place(row, low, high)
        with np.errstate(all="ignore"):
            values = self(points.T)
            if values.shape == (points.shape[1], 1):  # as a formula in x gives it in one dimension
                values = values[:, 0]
            if values.shape != points.shape[1:]:
                raise InputError(
                    f"the integrand returned the shape {values.shape} for {points.shape[1]} points, the first of them "
                    f"{_shown(points[:, 0])}. It takes an (n, d) array, and returns n values."
                )
            if isinstance(jacobian, np.ndarray) or jacobian != 1:
                # Far out the Jacobian can overflow where the function is long since 0.
                values = np.where(values == 0, 0, values * jacobian)
        if not np.isfinite(values).all():
            column = int(np.isfinite(values).argmin())
            raise InputError(
                f"the integrand is {values[column]} at the point {_shown(points[:, column])}. Make it finite there; "
                "if that point is on the boundary, a randomised sequence avoids it."
            )
        return values


class OnUnitCube(Integrand):
    dimension: int

    @property
    def box(self) -> list[tuple[float, float]]:
        return [(0.0, 1.0)] * self.dimension


@dataclass(frozen=True, kw_only=True)
class BoxedIntegrand(Integrand):
    """An integrand whose box and reference value the user gives."""

    dimension: Dimension | None = None
    bounds: Bounds = None
    reference: float | None = None

    def __post_init__(self) -> None:
        for low, high in self.box:
            if not low < high:
                raise InputError(f"the bounds [{low}, {high}] are not a low end and a higher one.")
        if self.reference is not None and not math.isfinite(self.reference):
            raise InputError(f"the reference cannot be {self.reference}.")

    @property
    def box(self) -> list[tuple[float, float]]:
        if isinstance(self.bounds, list):
            if not self.bounds or self.dimension not in (None, len(self.bounds)):
                raise InputError(f"there are {len(self.bounds)} pairs of bounds for {self.dimension} dimensions.")
            return self.bounds
        side = self.bounds or (0.0, 1.0)
        dimension = self.dimension or self.evident_dimension()
        return [side] * dimension

    @property
    def true_value(self) -> float | None:
        return self.reference

    def evident_dimension(self) -> int:
        raise InputError("the integrand needs its dimension: give 'dimension' (--dimension).")


def _map_in_place(row: np.ndarray, low: float, high: float) -> float | np.ndarray:
    """Map one coordinate from (0, 1) to its bounds, and return the derivative. Infinite ends use the tangent."""
    if math.isfinite(low) and math.isfinite(high):
        row[:] = low + (high - low) * row
        return high - low
    inside = np.clip(row, 1 - BELOW_ONE, BELOW_ONE)  # the tangent has its poles at the ends
    if math.isinf(low) and math.isinf(high):
        row[:] = np.tan(np.pi * (inside - 0.5))
        return np.pi * (1 + row**2)
    distance = np.tan(np.pi / 2 * inside)
    row[:] = low + distance if math.isfinite(low) else high - distance
    return np.pi / 2 * (1 + distance**2)


def _shown(point: np.ndarray) -> str:
    coordinates = [f"{value:.17g}" for value in point[:_SHOWN_COORDINATES]]
    if len(point) > _SHOWN_COORDINATES:
        coordinates.append("...")
    return f"({', '.join(coordinates)})"


INTEGRANDS: Registry[Integrand] = Registry("integrand", "qmcbench.integrals.functions", "qmcbench.integrands")
