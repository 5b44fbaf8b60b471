"""From the runs on a hybrid network to each continuous node's mean, deviation and quantiles, with 95 % half-widths."""

import math
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from qmcbench.core.tails import TAIL_VALUES
from qmcbench.equations import tallies
from qmcbench.estimation.intervals import RULE_OF_THREE, Pooled, half_width_of_mean, standard_errors, t_quantile
from qmcbench.estimation.networks.trust import allowed_error
from qmcbench.model.query import QUANTILE_LEVELS
from qmcbench.samplers.diagnostics import FEWEST_EFFECTIVE
from qmcbench.samplers.hybrid.histograms import narrowest_window
from qmcbench.samplers.hybrid.plan import HybridPlan, Summaries, Summarised
from qmcbench.samplers.tally import weight_shares

MEAN, DEVIATION, QUANTILES = 0, 1, slice(2, None)
IN_WORDS = ("mean", "standard deviation", "5 % quantile", "median", "95 % quantile")
_HEAVIEST_FOR_A_MEAN, _HEAVIEST_FOR_A_DEVIATION = 0.7, 0.4
"""Pareto indices. A mean is infinite from 1 and a variance from 1/2, and neither can be estimated just below that."""
_LONG_TAIL = 0.2
"""From an index of 1/4, the spread of the runs says too little about a variance."""
_ENOUGH_FOR_ANY_TAIL = 500
"""An infinite variance never rests on so many samples."""
_FEWEST_IN_A_TAIL = 16
"""An index from fewer values is off by over a quarter."""
_LARGEST_FAR_SHIFT = 0.01
"""In standard deviations: what tails that no sample reaches may add to a mean or a deviation."""
_SMALL_SAMPLE_SHARE = 0.05
"""A normal variance rests on a third of the samples, however few they are."""
_OF_THE_SCALE, _OF_THE_VALUE = 1e-9, 1e-14
"""The tables of inverse distribution functions, and rounding, limit a mean to about these shares."""
_NORMAL_SPAN = 3.29
"""Standard deviations between the outer quantiles of a normal distribution."""


class Summary(NamedTuple):
    """Each array has a row for each node, with its mean, its standard deviation and its quantiles."""

    scored: list[Summarised]
    values: np.ndarray
    half_widths: np.ndarray | None
    """None if there was one run."""
    is_withheld: np.ndarray

    @property
    def scales(self) -> np.ndarray:
        """The standard deviations. Where one is withheld, the quantiles stand in for it."""
        spans = (self.values[:, -1] - self.values[:, QUANTILES.start]) / _NORMAL_SPAN
        return np.where(self.is_withheld[:, DEVIATION], spans, self.values[:, DEVIATION])

    def contradicts(self, answer: "Summary") -> bool:
        """Whether the answer is a confident miss, wherever in these intervals the truth lies."""
        if self.half_widths is None:
            return False
        allowed = allowed_error(self.half_widths, self.scales[:, None]) + self.half_widths
        return bool(((np.abs(answer.values - self.values) > allowed) & ~answer.is_withheld & ~self.is_withheld).any())


@np.errstate(over="ignore", invalid="ignore")  # what overflows is withheld
def summarise(plan: HybridPlan, pooled: Pooled) -> Summary:
    """The runs must have weight."""
    runs, whole = cast(list[Summaries], pooled.runs), cast(Summaries, pooled.tally)
    scored, binning = plan.summarised, whole.binning
    first, second = (whole.moments[:, : tallies.SQUARES_SQUARED] / whole.weight).T
    deviations = np.sqrt(np.maximum(second - first**2, 0))
    deviations[deviations < _OF_THE_SCALE * np.abs(first)] = 0
    histogram = _Histogram(whole)
    values = np.column_stack([whole.means, deviations * binning.units, histogram.quantiles])
    is_withheld = _withheld(scored, whole, histogram)
    is_withheld[:, [MEAN, DEVIATION]] |= _rest_on_far_tails(plan, whole, deviations)
    if len(runs) < 2:
        return Summary(scored, values, None, is_withheld)

    # The delta method for ratios of sums: each run's influence is its share times its own deviation.
    shares = weight_shares(runs)
    own = np.array([run.moments[:, : tallies.SQUARES_SQUARED] / (run.weight or 1) for run in runs])
    on_mean = shares[:, None] * (own[:, :, 0] - first)
    on_variance = shares[:, None] * (own[:, :, 1] - second) - 2 * first * on_mean
    of_mean, of_variance = (half_width_of_mean(len(runs) * influences) for influences in (on_mean, on_variance))
    of_variance = np.hypot(of_variance, _variance_beyond(scored, whole, histogram))
    lowest, highest = (np.sqrt(np.maximum(deviations**2 + sign * of_variance, 0)) for sign in (-1, 1))
    of_moments = np.column_stack([of_mean, np.maximum(deviations - lowest, highest - deviations)])
    of_moments = np.hypot(of_moments * binning.units[:, None], _unseen(scored, whole, values, of_mean)[:, None])
    return Summary(scored, values, np.column_stack([of_moments, histogram.half_widths(runs, shares)]), is_withheld)


def _variance_beyond(scored: list[Summarised], whole: Summaries, histogram: "_Histogram") -> np.ndarray:
    """What a long tail has beyond the farthest sample, if it goes on as a power. All runs lack it alike."""
    binning, indices = whole.binning, histogram.tail_indices
    farthest = np.abs(whole.moments[:, [tallies.LOWEST, tallies.HIGHEST]] - binning.centres[:, None]).max(axis=1)
    is_long = (indices > _LONG_TAIL) & ~np.array([each.is_constant for each in scored], bool)
    with np.errstate(over="ignore"):
        squares = np.where(is_long, farthest / binning.units, 0) ** 2
    return RULE_OF_THREE * squares / whole.effective_samples / (1 - 2 * np.minimum(indices, _HEAVIEST_FOR_A_DEVIATION))


def _unseen(scored: list[Summarised], whole: Summaries, values: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Even points can fall on the same sides of a step in every run, and all miss the same sliver."""
    is_constant, has_steps, is_probability = np.array([each[1:] for each in scored], bool).reshape(-1, 3).T
    spans = whole.moments[:, tallies.HIGHEST] - whole.moments[:, tallies.LOWEST]
    heights = has_steps * np.where(spreads < _OF_THE_SCALE, spans, values[:, DEVIATION] / 2)
    heights = np.where(is_constant, 0, np.where(is_probability, 1, heights))
    precision = ~is_constant * _OF_THE_SCALE * values[:, DEVIATION] + _OF_THE_VALUE * np.abs(values[:, :2]).sum(axis=1)
    return RULE_OF_THREE * heights / whole.effective_samples + precision


def _withheld(scored: list[Summarised], whole: Summaries, histogram: "_Histogram") -> np.ndarray:
    """A moment is withheld if a few samples carry the variance, and for the mean only if the tail is heavy too."""
    squares, squares_squared = whole.moments[:, tallies.SQUARES], whole.moments[:, tallies.SQUARES_SQUARED]
    with np.errstate(invalid="ignore", over="ignore"):
        carriers = np.nan_to_num(np.where(squares > 0, squares**2 / squares_squared, np.inf))
    indices = histogram.tail_indices
    is_probability = np.array([each.is_probability for each in scored], bool)
    are_few = (carriers < min(FEWEST_EFFECTIVE, _SMALL_SAMPLE_SHARE * whole.samples)) & ~is_probability
    is_withheld = np.zeros((len(scored), 2 + len(QUANTILE_LEVELS)), bool)
    is_withheld[:, MEAN] = (carriers < FEWEST_EFFECTIVE) & (indices > _HEAVIEST_FOR_A_MEAN) | ~np.isfinite(squares)
    is_heavy = (carriers < min(_ENOUGH_FOR_ANY_TAIL, _SMALL_SAMPLE_SHARE * whole.samples)) & (
        indices > _HEAVIEST_FOR_A_DEVIATION
    )
    is_withheld[:, DEVIATION] = are_few | is_heavy | is_withheld[:, MEAN]
    return is_withheld


def _rest_on_far_tails(plan: HybridPlan, whole: Summaries, deviations: np.ndarray) -> np.ndarray:
    """Return whether each mean and each deviation does. A pole at the very end of a draw shows in no sample."""
    far = np.zeros((len(deviations), 2))
    with np.errstate(all="ignore"):
        for chance, tally in plan.far_tails:
            scale = chance * np.exp(tally.log_scale - whole.log_evidence)
            far += np.nan_to_num(scale * np.abs(tally.moments[:, : tallies.SQUARES_SQUARED]))
        shifts = np.column_stack([far[:, 0], np.sqrt(deviations**2 + far[:, 1]) - deviations])
    # A node that is the same in all samples has a warning of its own.
    return (shifts > _LARGEST_FAR_SHIFT * deviations[:, None]) & (deviations[:, None] > 0)


def _log_ratios(ends: np.ndarray, geometric_windows: np.ndarray) -> np.ndarray:
    """Return the log of the ratio of each bin's ends, in the rows whose bins grow by a factor. Elsewhere it is 0."""
    is_geometric = geometric_windows.any(axis=1)
    log_ratios = np.zeros((len(ends), ends.shape[1] - 1))
    lows, highs = ends[is_geometric, :-1], ends[is_geometric, 1:]
    with np.errstate(all="ignore"):
        log_ratios[is_geometric] = np.nan_to_num(np.log(highs / lows), posinf=0, neginf=0)
    return log_ratios


class _Histogram:
    def __init__(self, whole: Summaries) -> None:
        self._whole, self._binning = whole, whole.binning
        edges = self._binning.edges
        lowest, highest = whole.moments[:, [tallies.LOWEST]], whole.moments[:, [tallies.HIGHEST]]
        self._ends = np.hstack([lowest, np.clip(edges, lowest, highest), highest])
        self._log_ratios = _log_ratios(self._ends, self._binning.are_geometric)
        self._masses = whole.histograms[:, : edges.shape[1] + 1] / whole.weight
        self._below = self._masses.cumsum(axis=1) - self._masses
        self._levels = np.tile(QUANTILE_LEVELS, (len(edges), 1))
        self._bins, self._parts = self._places(self._levels)

    @cached_property
    def quantiles(self) -> np.ndarray:
        quantiles = self._value_at(self._bins, self._parts)
        low, high = self._value_at(self._bins, 0.0), self._value_at(self._bins, 1.0)
        is_lumpy = self._lumpiness > 0.5
        for row, masses in self._binning.point_masses.items():
            for column in np.flatnonzero(is_lumpy[row]):
                margin = 1e-6 * (high[row, column] - low[row, column])
                inside = masses[(masses >= low[row, column] - margin) & (masses <= high[row, column] + margin)]
                if len(inside):
                    quantiles[row, column] = inside[np.abs(inside - quantiles[row, column]).argmin()]
        return quantiles

    def half_widths(self, runs: list[Summaries], shares: np.ndarray) -> np.ndarray:
        """Woodruff's (1952) interval: that of the distribution function, read back through it. So it spans a gap."""
        shares_below = np.clip((self._bins + self._parts)[:, :, None] - np.arange(tallies.BINS), 0, 1)
        reached = np.array([np.einsum("nqb,nb->nq", shares_below, run.histograms) / (run.weight or 1) for run in runs])
        spread = t_quantile(len(runs)) * standard_errors(
            list(shares[:, None, None] * (reached - self._levels)), len(runs)
        )
        reach = np.hypot(spread, RULE_OF_THREE / self._whole.effective_samples)
        low, high = (self._value_at(*self._places(self._levels + sign * reach)) for sign in (-1, 1))
        quantiles = self.quantiles
        widths = self._value_at(self._bins, 1.0) - self._value_at(self._bins, 0.0)
        half_widths = np.hypot(np.maximum(quantiles - low, high - quantiles), self._lumpiness * widths)
        is_point_mass = half_widths <= narrowest_window(quantiles)
        return np.where(is_point_mass, 0, half_widths)

    @cached_property
    def tail_indices(self) -> np.ndarray:
        """Beyond some edge, a Pareto tail of index k leaves the share 2^(−1/k) at each doubling. Fit that."""
        effective, indices = self._whole.effective_samples, []
        for side, is_upper in ((0, False), (1, True)):
            edges = self._binning.tail_edges[:, side]
            bins = np.array([row.searchsorted(own) + 1 for row, own in zip(self._binning.edges, edges)], int)
            bins = bins.reshape(edges.shape)
            below = np.take_along_axis(self._below, bins, axis=1)
            beyond = effective * np.maximum(1 - below if is_upper else below, 0)
            start = np.maximum((beyond >= TAIL_VALUES).sum(axis=1, keepdims=True) - 1, 0)
            count = np.take_along_axis(beyond, start, axis=1)[:, 0]
            further = (beyond * (np.arange(tallies.TAIL_BINS) > start)).sum(axis=1)
            with np.errstate(divide="ignore", invalid="ignore"):
                fitted = np.where(count >= _FEWEST_IN_A_TAIL, math.log(2) / np.log1p(count / further), 0)
            outruns_the_bins = beyond[:, -1] >= _FEWEST_IN_A_TAIL
            indices.append(np.where(outruns_the_bins, np.inf, fitted))
        return np.maximum(*indices)

    def _places(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the bin in which each level is reached, and how far into it."""
        levels = np.clip(levels, 1e-12, 1 - 1e-12) - 1e-13
        bins = (self._below[:, None, :] < levels[:, :, None]).sum(axis=2) - 1
        masses = np.take_along_axis(self._masses, bins, axis=1)
        return bins, np.minimum((levels - np.take_along_axis(self._below, bins, axis=1)) / masses, 1)

    def _value_at(self, bins: np.ndarray, parts: np.ndarray | float) -> np.ndarray:
        low, high = (np.take_along_axis(self._ends, bins + side, axis=1) for side in (0, 1))
        log_ratios = np.take_along_axis(self._log_ratios, bins, axis=1)
        return np.where(log_ratios == 0, low + parts * (high - low), low * np.exp(parts * log_ratios))

    @cached_property
    def _lumpiness(self) -> np.ndarray:
        """The share of a bin's width that reading it as flat may be off by: near 0 where its neighbours agree."""
        last = self._masses.shape[1] - 1
        sizes = np.where(self._log_ratios == 0, np.diff(self._ends), np.abs(self._log_ratios))
        densities = self._masses / np.maximum(sizes, np.finfo(float).tiny)
        before, own, after = (
            np.take_along_axis(densities, np.clip(self._bins + step, 0, last), axis=1) for step in (-1, 0, 1)
        )
        return np.minimum(np.maximum(np.abs(before - own), np.abs(after - own)), own) / own
