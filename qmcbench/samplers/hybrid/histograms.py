"""Where the bins of each node's histogram lie.

Quantiles come from a histogram, so that memory is flat in N. A trial sample puts a window of fine bins around each
quantile. Beyond the outer windows the bins double in width, which shows how heavy the tails are.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qmcbench.equations.tallies import TAIL_BINS, WINDOW_BINS
from qmcbench.model.query import QUANTILE_LEVELS
from qmcbench.samplers.tally import effective_size

LEVELS = np.array(QUANTILE_LEVELS)
_STANDARD_ERRORS = 4
"""A window reaches this far to each side. A quantile that still falls outside it only gets a wider interval."""
_FEWEST_EFFECTIVE = 30
"""A trial sample that is worth fewer says too little, and each window then spans all its values."""
_NARROWEST, _TINY = 2.0**-40, 1e-280
"""A window around a point mass is this share of it wide, or that wide around 0."""
_WIDEST_RATIO = 64
"""A window whose ends differ by a larger factor would hold most of its values in one even bin."""


@dataclass(frozen=True)
class Binning:
    """Each array has a row for each node."""

    centres: np.ndarray
    units: np.ndarray
    """Deviations are measured in these, so that their fourth powers do not overflow."""
    tails: np.ndarray
    """How far below and above the centre the tails begin."""
    lows: np.ndarray
    highs: np.ndarray
    """The ends of the windows, with a column for each level."""
    point_masses: dict[int, np.ndarray]
    """The values that came up more than once, for the rows that have any."""

    @classmethod
    def from_trial(cls, values: np.ndarray, weights: np.ndarray) -> "Binning":
        """`values` has a row for each node. It is sorted in place."""
        effective = effective_size(weights)
        reach = _STANDARD_ERRORS * np.sqrt(LEVELS * (1 - LEVELS) / max(effective, 1))
        if effective < _FEWEST_EFFECTIVE:
            weights, reach = np.ones(len(weights)), np.ones(len(LEVELS))
        levels = np.clip([0.5, *(LEVELS - reach), *(LEVELS + reach)], 0, 1)
        values = np.nan_to_num(values, copy=False, posinf=0, neginf=0)
        centres, lows, highs = np.split(_quantiles(values, weights, levels), [1, 1 + len(LEVELS)], axis=1)

        # A tail that a point mass fills begins at the nearest other value.
        distances = np.abs(values - centres)
        nearest = distances.min(axis=1, keepdims=True, where=distances > 0, initial=np.inf)
        tails = np.hstack([centres - lows[:, :1], highs[:, -1:] - centres])
        tails = np.maximum(tails, np.where(nearest < np.inf, np.maximum(nearest, _TINY), np.maximum(abs(centres), 1)))
        is_repeat = values[:, 1:] == values[:, :-1]
        masses = {int(row): np.unique(values[row, 1:][is_repeat[row]]) for row in np.flatnonzero(is_repeat.any(axis=1))}
        return cls(centres[:, 0], tails.max(axis=1), tails, lows, highs, masses)

    def around(self, quantiles: np.ndarray, half_widths: np.ndarray) -> "Binning":
        """Close the windows in on what a round has found."""
        reach = _STANDARD_ERRORS * half_widths
        return replace(self, lows=quantiles - reach, highs=quantiles + reach)

    @cached_property
    def widths(self) -> np.ndarray:
        """Of the bins in each window."""
        return np.maximum(self.highs - self.lows, narrowest_window(self.lows)) / (WINDOW_BINS - 1)

    @cached_property
    def scales(self) -> np.ndarray:
        """As `kernel.Scores` holds them."""
        # The kernel's quick way needs even bins, and ones that a subtraction of the centre does not round away.
        are_lost = (self.highs > self.lows) & (self.widths < _NARROWEST * np.abs(self.centres[:, None]))
        is_searched = (self.are_geometric | are_lost).any(axis=1)
        reciprocals = 1 / self.units, 1 / self.tails
        return np.column_stack([self.centres, *reciprocals, self.lows, 1 / self.widths, is_searched, self.edges])

    @cached_property
    def are_geometric(self) -> np.ndarray:
        """Whether the bins of each window grow by a factor, and not by a step."""
        nearer, farther = np.sort(np.abs([self.lows, self.highs]), axis=0)
        return (np.sign(self.lows) == np.sign(self.highs)) & (farther / _WIDEST_RATIO > nearer)

    @cached_property
    def tail_edges(self) -> np.ndarray:
        """For each node and each side, from the inside out."""
        distances = self.tails[:, :, None] * 2.0 ** np.arange(TAIL_BINS)
        return self.centres[:, None, None] + np.array([[-1], [1]]) * distances

    @cached_property
    def edges(self) -> np.ndarray:
        """In rising order. A value's bin is the number of edges that it has reached."""
        windows = self.lows[:, :, None] + self.widths[:, :, None] * np.arange(WINDOW_BINS + 1)
        if (chosen := self.are_geometric).any():
            windows[chosen] = np.geomspace(self.lows[chosen], self.highs[chosen], WINDOW_BINS + 1, axis=1)
        rows = len(self.centres)
        return np.sort(
            np.hstack(
                [self.tail_edges.reshape(rows, 2 * TAIL_BINS), windows.reshape(rows, len(LEVELS) * (WINDOW_BINS + 1))]
            ),
            axis=1,
        )


def narrowest_window(values: np.ndarray) -> np.ndarray:
    return np.maximum(_NARROWEST * np.abs(values), _TINY)


def _quantiles(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """It leaves each row sorted."""
    if (weights == weights[0]).all():
        values.sort(axis=1)
        return values[:, np.minimum(levels * len(weights), len(weights) - 1).astype(int)]
    order = values.argsort(axis=1)
    values[:] = np.take_along_axis(values, order, axis=1)
    totals = weights[order].cumsum(axis=1)
    targets = np.maximum(levels * (1 - 1e-12), _TINY) * totals[:, -1:]
    return np.take_along_axis(values, (totals[:, None, :] < targets[:, :, None]).sum(axis=2), axis=1)
