"""Adaptive subdivision (Dimov and Karaivanova, 1998), as Todorov and Dimov outline it."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from annotated_types import Interval

from qmcbench.core.errors import InputError
from qmcbench.integrals.functions.base import Integrand
from qmcbench.integrals.samplers.base import INTEGRATORS, Integrator, Rule, block_size
from qmcbench.sequences.base import Sequence

_LEARNING_SHARE = 0.4
_MOST_CELLS = 2**14


@INTEGRATORS.register("adaptive")
@dataclass(frozen=True)
class Adaptive(Integrator):
    """Halves the cells of highest variance, then samples each in proportion to its standard deviation.

    It starts from `m` parts an axis. A cell is split while its variance is at least `epsilon` times that of
    the whole cube, and never into sides below `delta`. The `pilot` points that judge a cell count toward N,
    and not toward the estimate, which keeps that unbiased.
    """

    epsilon: Annotated[float, Interval(ge=0, le=1)] = 1e-10
    delta: Annotated[float, Interval(gt=0, le=1)] = 1e-3
    m: Annotated[int, Interval(ge=1, le=_MOST_CELLS)] = 1
    pilot: Annotated[int, Interval(ge=4, le=4096)] = 32

    learns = True
    default_sequence = "random"

    def check(self, integrand: Integrand, sequence: Sequence, total: int) -> None:
        super().check(integrand, sequence, total)
        dimension = len(integrand.box)
        if self.m > 1 and self.m**dimension > self._most_cells(total, 1):
            raise InputError(f"m = {self.m} makes {self.m}^{dimension} cells, too many for N = {total:,}. Lower m.")

    def _most_cells(self, total: int, runs: int) -> int:
        # Each split judges two new cells, and each cell needs a point in every run.
        return int(min(_MOST_CELLS, _LEARNING_SHARE * total / (2 * self.pilot), total / runs / 8))

    def rule(self, integrand: Integrand, total: int, runs: int, seed: int) -> Rule:
        dimension, generator = len(integrand.box), np.random.default_rng(seed)
        count = self.m**dimension
        most = min(max(self._most_cells(total, runs), count), max(count, 2**22 // dimension))
        if most < 2 or total < 4 * runs * count:
            return Rule(lambda points, start: integrand.on_cube(points), total // runs)
        corners = np.arange(count)[:, None] // self.m ** np.arange(dimension) % self.m / self.m
        sides = np.full_like(corners, 1 / self.m)
        deviations, axes = self._judge(integrand, corners, sides, generator)
        spent, smallest = count * self.pilot, np.sqrt(self.epsilon) * deviations.sum()
        while len(corners) < most:
            open_cells = np.flatnonzero((deviations >= smallest) & (deviations > 0) & (axes >= 0))
            worst = open_cells[np.argsort(-deviations[open_cells], kind="stable")]
            split = worst[: min(most - len(corners), 1 + len(corners) // 4)]
            if not len(split):
                break
            sides[split, axes[split]] /= 2
            upper = corners[split] + sides[split] * (np.arange(dimension) == axes[split, None])
            halves = np.concatenate([split, np.arange(len(corners), len(corners) + len(split))])
            corners, sides = np.vstack([corners, upper]), np.vstack([sides, sides[split]])
            deviations, axes = np.resize(deviations, len(corners)), np.resize(axes, len(corners))
            deviations[halves], axes[halves] = self._judge(integrand, corners[halves], sides[halves], generator)
            spent += len(halves) * self.pilot
        size = (total - spent) // runs
        return Rule(partial(_values, integrand, corners, sides, _allocate(deviations, sides, size)), size, spent)

    def _judge(
        self, integrand: Integrand, corners: np.ndarray, sides: np.ndarray, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's volume times its standard deviation, and its best axis (−1: none may be split)."""
        deviations, axes = [], []
        step = max(1, block_size(corners.shape[1]) // self.pilot)
        for first in range(0, len(corners), step):
            corner, side = (corners[first : first + step].T[..., None], sides[first : first + step].T[..., None])
            places = generator.random((*corner.shape[:2], self.pilot))
            values = integrand.on_cube((corner + side * places).reshape(len(corner), -1)).reshape(-1, self.pilot)
            centred = values - values.mean(axis=1, keepdims=True)
            # The best axis is the one whose two halves differ most in their means.
            contrast = np.abs((np.where(places < 0.5, centred, 0)).sum(axis=2))
            contrast[side[..., 0] < 2 * self.delta] = -1
            axes.append(np.where(contrast.max(axis=0) >= 0, contrast.argmax(axis=0), -1))
            deviations.append(side[..., 0].prod(axis=0) * values.std(axis=1, ddof=1))
        return np.concatenate(deviations), np.concatenate(axes)


def _allocate(deviations: np.ndarray, sides: np.ndarray, size: int) -> np.ndarray:
    """Return where each cell's points start. A fifth go by volume, in case a pilot missed something."""
    volumes = sides.prod(axis=1)
    shares = 0.8 * deviations / deviations.sum() + 0.2 * volumes if deviations.any() else volumes
    ends = np.rint(np.cumsum(shares) / shares.sum() * (size - len(shares))).astype(np.int64)
    return np.concatenate([[0], ends + np.arange(1, len(shares) + 1)])


def _values(
    integrand: Integrand, corners: np.ndarray, sides: np.ndarray, starts: np.ndarray, points: np.ndarray, start: int
) -> np.ndarray:
    cells = np.searchsorted(starts, np.arange(start, start + points.shape[1]), side="right") - 1
    side = sides[cells].T
    points *= side
    points += corners[cells].T
    return integrand.on_cube(points) * side.prod(axis=0) * starts[-1] / (starts[cells + 1] - starts[cells])
