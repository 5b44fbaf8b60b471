"""A search for jumps of the integrand, by zooming in along a few curves through the cube.

Evenly spread points can all fall on the same sides of a step in every run. The runs then agree, and are all wrong
by the sliver between the step and the nearest point. Only a look at the function itself tells that from smoothness:
under a zoom a jump keeps its height, and the differences of a smooth function vanish.
"""

from dataclasses import dataclass

import numpy as np

from qmcbench.integrals.functions.base import Integrand

_CURVES = 8
"""Each crosses every step that is square to an axis, but follows only its roughest place. More find more."""
_INTERVALS = 32
"""Of a curve, at each zoom. With fewer, the curvature of the background would hide more steps."""
_ORDER = 4
"""Differences of this order cancel a cubic background. Each spans as many intervals, which the next zoom takes."""
_ZOOMS = 5
"""They end at a spacing of 2^-17, and all curves together cost a third of a first round."""
_MARGIN = 2.0**-16
"""The curves stay this far from the corners, where many integrands are not finite."""
_LARGEST_BINOMIAL = 3
"""A jump shows in a fourth difference as 1, 3, 3 and 1 times its height."""

SEARCH_COST = _CURVES * (_INTERVALS + 1) * _ZOOMS


@dataclass(frozen=True)
class Jumps:
    heights: dict[float, float]
    """For each spacing, from the widest down, the largest change between neighbours that no cubic explains."""

    def height_within(self, gap: float) -> float:
        """Return the largest jump, as points that lie `gap` apart see it. To them a steep slope is a jump too."""
        finest = min(self.heights)
        return next(height for spacing, height in self.heights.items() if spacing <= max(gap, finest))


def find_jumps(integrand: Integrand, seed: int) -> Jumps:
    """Spend `SEARCH_COST` evaluations."""
    generator = np.random.default_rng(seed)
    shape = (len(integrand.box), _CURVES, 1)
    bends = generator.lognormal(size=shape)
    falls = generator.random(shape) < 0.5
    starts = _MARGIN * generator.uniform(0.5, 1, _CURVES)
    spacing = (1 - 2 * _MARGIN) / _INTERVALS
    heights = {}
    for _ in range(_ZOOMS):
        places = starts[:, None] + spacing * np.arange(_INTERVALS + 1)
        values = _along_curves(integrand, places, bends, falls)
        roughness = np.abs(np.diff(values, _ORDER, axis=1))
        heights[spacing] = float(roughness.max()) / _LARGEST_BINOMIAL
        starts = starts + spacing * roughness.argmax(axis=1)
        spacing *= _ORDER / _INTERVALS
    return Jumps(heights)


def _along_curves(integrand: Integrand, places: np.ndarray, bends: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """Each curve joins two opposite corners, with every coordinate at a pace of its own."""
    rising = places / (places + bends * (1 - places))
    points = np.where(falls, 1 - rising, rising)
    return integrand.on_cube(points.reshape(len(points), -1)).reshape(places.shape)
