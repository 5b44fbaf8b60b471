"""What the simulator says of a question, and whether an answer lies too far from that.

A value is *wrong* if it is further from the simulator's than three of its own half-widths plus six of the simulator's
standard errors. The benchmark compares about a million values, and chance alone would fail one in 500 such runs.
"""

import math
from typing import NamedTuple

import numpy as np

from tests.oracle.simulator import Scaled, equal, simulate

STANDARD_ERRORS, HALF_WIDTHS = 6, 3
LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_ROUNDING = 1e-8
"""The tables of quantile functions are good to about this share of a value."""
_FEWEST_EFFECTIVE = 400
_FEWEST_CARRIERS = 200
"""A variance that rests on fewer samples says too little about the error of a mean."""
_WINDOW = 0.015
"""The share of the samples that stands in for a value with a density, on each side of it."""


class TooRareError(Exception):
    """The simulator has too few samples that fit the evidence."""


class Range(NamedTuple):
    low: float
    high: float

    @classmethod
    def around(cls, value, reach):
        reach += _ROUNDING * abs(value)
        return cls(value - reach, value + reach)

    def meets(self, other):
        return self.low <= other.high and other.low <= self.high

    def __str__(self):
        return f"{self.low:.6g} to {self.high:.6g}"


ANYTHING = Range(-math.inf, math.inf)


def claimed(value, half_width):
    return Range.around(value, HALF_WIDTHS * half_width)


class Weighted:
    """Samples with weights. `worth` is the most independent samples that they count as."""

    def __init__(self, samples, weights, worth=math.inf):
        self.samples, self._weights = samples[weights > 0], weights[weights > 0] / (weights.sum() or 1)
        self._effective = min(worth, 1 / ((self._weights**2).sum() or math.inf))
        if self._effective < _FEWEST_EFFECTIVE:
            raise TooRareError
        self.evidence = Range.around(weights.mean(), STANDARD_ERRORS * weights.std() / math.sqrt(len(weights)))

    def chance(self, holds):
        """The second term allows for what is too rare to be seen."""
        share = min(1.0, float(self._weights @ holds))
        variance = max(share * (1 - share) / self._effective, float(self._weights**2 @ (holds - share) ** 2))
        return Range.around(share, STANDARD_ERRORS * (math.sqrt(variance) + STANDARD_ERRORS / 2 / self._effective))

    def mean(self, values):
        mean = float(self._weights @ values)
        squares = (self._weights * (values - mean)) ** 2
        if not np.ptp(values) or not squares.sum() ** 2 > _FEWEST_CARRIERS * (squares**2).sum():
            return ANYTHING
        repeats = 1 / (self._weights**2).sum() / self._effective
        return Range.around(mean, STANDARD_ERRORS * math.sqrt(squares.sum() * repeats))

    def deviation(self, values):
        """The squares are those around an estimate of the mean, and so too small by the square of its error."""
        variance = self.mean((values - self._weights @ values) ** 2)
        highest = variance.high * (1 + STANDARD_ERRORS**2 / self._effective)
        return Range(math.sqrt(max(variance.low, 0)), math.sqrt(highest))

    def quantile(self, values, level):
        reach = STANDARD_ERRORS * math.sqrt(level * (1 - level) / self._effective)
        order = values.argsort()
        low, high = self._weights[order].cumsum().searchsorted([level - reach, level + reach])
        return Range(
            Range.around(values[order[low]], 0).low if level > reach else -math.inf,
            Range.around(values[order[high]], 0).high if level + reach < 1 else math.inf,
        )


class Truth:
    """One set of weighted samples, or one from each side of a finding whose density the simulator does not know."""

    def __init__(self, *sides):
        self._sides = sides

    def _across(self, ranges, drift=0.0):
        """The limit at the finding lies between the two sides, or at most as far beyond them as they are apart."""
        low, high = min(each.low for each in ranges), max(each.high for each in ranges)
        if math.isfinite(high - low):
            drift += float(np.ptp([(each.low + each.high) / 2 for each in ranges]))
        return Range(low - drift, high + drift)

    def _drift(self, name):
        """A node that the finding decides is spread over the window. Each side shows how far."""
        if len(self._sides) == 1:
            return 0.0
        levels = np.linspace(0.1, 0.9, 5)
        first, second = (np.quantile(side.samples.values[name], levels) for side in self._sides)
        return float(np.median(np.abs(first - second)))

    def evidence(self):
        return self._across([side.evidence for side in self._sides])

    def state(self, name, state):
        return self._across([side.chance(side.samples.states(name) == state) for side in self._sides])

    def expectation(self, text):
        def of(side):
            values = side.samples.expression(text)
            return side.chance(values) if np.isin(values, (0, 1)).all() else side.mean(values)

        return self._across(list(map(of, self._sides)))

    def statistic(self, name, statistic):
        def of(side):
            values = side.samples.values[name]
            if statistic in LEVELS:
                return side.quantile(values, LEVELS[statistic])
            return side.mean(values) if statistic == "mean" else side.deviation(values)

        return self._across(list(map(of, self._sides)), self._drift(name))


class Evidence(NamedTuple):
    """A discrete node's value is the number of its state."""

    findings: dict
    given: tuple
    do: dict

    def arguments(self, network):
        def named(values):
            return {
                name: value
                if network.index[name] in network.continuous
                else network.states[network.index[name]][int(value)]
                for name, value in values.items()
            }

        return {"evidence": named(self.findings), "given": list(self.given), "do": named(self.do)}


NO_EVIDENCE = Evidence({}, (), {})


def has_known_density(samples, name):
    """Whether the node is one draw with a density, whose parameters hold no draw."""
    try:
        own = samples.distribution(name)
    except TypeError:  # a parameter wanted to draw
        return False
    return isinstance(own, Scaled) and hasattr(own.family, "pdf") and bool(np.all(own.scale > 0.05))


def is_point_mass(samples, name, value):
    return np.count_nonzero(equal(samples.values[name], value)) > 1


def simulated_truth(network, evidence, size, generator):
    """Reject on conditions, states and point masses. Weigh by a density where it is known, and else take a window."""
    pilot = simulate(network, size, generator, evidence.do)
    weighed = {name: value for name, value in evidence.findings.items() if has_known_density(pilot, name)}
    samples = simulate(network, size, generator, evidence.do | weighed) if weighed else pilot
    weights, windows = np.ones(size), []
    for text in evidence.given:
        weights = weights * samples.expression(text)
    for name, value in evidence.findings.items():
        if name in weighed:
            weights = weights * samples.distribution(name).pdf(value)
            if not np.isfinite(weights).all():  # a scale of 0 that the pilot never met
                raise TooRareError
        elif is_point_mass(samples, name, value):
            weights = weights * equal(samples.values[name], value)
        else:
            windows.append(samples.values[name] - value)
    if not windows:
        return Truth(Weighted(samples, weights))
    offsets = windows[0][weights > 0]
    if len(windows) > 1 or len(offsets) < _FEWEST_EFFECTIVE:
        raise TooRareError
    width = np.quantile(np.abs(offsets), 2 * _WINDOW)
    inside = offsets[np.abs(offsets) <= width]
    if len(np.unique(inside)) < len(inside):  # a point mass beside the finding spoils the window
        raise TooRareError
    sides = ((side * windows[0] > 0) & (side * windows[0] <= width) for side in (-1, 1))
    return Truth(*(Weighted(samples, weights * side / width) for side in sides))
