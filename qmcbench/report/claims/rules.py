"""The fixed rules that give a claim its verdict, from the published value and our replications."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qmcbench.estimation.intervals import t_quantile

REPRODUCED = "reproduced"
CONTRADICTED = "contradicted"
INCONCLUSIVE = "inconclusive"
NOT_AS_PRINTED = "cannot be reproduced as printed"
VERDICTS = (REPRODUCED, INCONCLUSIVE, CONTRADICTED, NOT_AS_PRINTED)

_TAIL = 0.025
_FARTHEST = 5
"""The 95 % range of one run's error spans a factor of 70, so lying in it is not enough. This is half of the factor of
10 that must never pass."""
_SIMILAR = 1.5
"""Two curves this far apart are plainly two on a paper's logarithmic plot."""
_WORTHWHILE = 1.05
"""A smaller gain would be within the thickness of a line on such a plot."""


class Printed(NamedTuple):
    """A published value, and the ends of what its rounding or its wording allows."""

    value: float
    low: float
    high: float


class Interval(NamedTuple):
    centre: float
    low: float
    high: float


def central_range(runs: np.ndarray) -> Interval:
    low, high = np.quantile(runs, (_TAIL, 1 - _TAIL), method="inverted_cdf")
    return Interval(float(np.median(runs)), float(low), float(high))


def geometric_mean(runs: np.ndarray) -> Interval:
    """With Student's 95 % interval, on the logarithms."""
    logs = np.log(runs)
    half_width = t_quantile(len(logs)) * logs.std(ddof=1) / math.sqrt(len(logs))
    return Interval(*(math.exp(logs.mean() + step) for step in (0, -half_width, half_width)))


def _verdict(is_reproduced: bool, is_contradicted: bool) -> str:
    if is_reproduced:
        return REPRODUCED
    return CONTRADICTED if is_contradicted else INCONCLUSIVE


def _value(published: Printed, runs: np.ndarray) -> str:
    if runs.min() == runs.max():  # the paper leaves nothing open
        return REPRODUCED if published.low <= runs[0] <= published.high else NOT_AS_PRINTED
    ours = central_range(runs)
    is_in_range = published.low <= ours.high and ours.low <= published.high
    is_near = ours.centre / _FARTHEST <= published.value <= ours.centre * _FARTHEST
    return _verdict(is_in_range and is_near, published.high < runs.min() or runs.max() < published.low)


def _at_least(published: Printed, runs: np.ndarray) -> str:
    ours = central_range(runs)
    is_reached = published.value <= min(ours.high, ours.centre * _FARTHEST)
    return _verdict(is_reached, runs.max() < published.value)


def _above(published: Printed, runs: np.ndarray) -> str:
    ours = central_range(runs)
    return _verdict(ours.low > published.value, ours.high <= published.value)


def _below(published: Printed, runs: np.ndarray) -> str:
    ours = central_range(runs)
    return _verdict(ours.high < published.value, ours.low >= published.value)


def _similar(published: Printed, runs: np.ndarray) -> str:
    ours = central_range(runs)
    low, high = published.value / _SIMILAR, published.value * _SIMILAR
    return _verdict(low <= ours.low and ours.high <= high, ours.high < low or high < ours.low)


def _helps(published: Printed, runs: np.ndarray) -> str:
    ours = geometric_mean(runs)
    return _verdict(ours.low > published.value, ours.high < published.value * _WORTHWHILE)


class Rule(NamedTuple):
    sign: str
    """What stands before the published value."""
    reproduced_if: str
    contradicted_if: str
    judge: Callable[[Printed, np.ndarray], str]
    interval: Callable[[np.ndarray], Interval] = central_range


RULES = {
    "value": Rule(
        "",
        f"It lies in our 95 % range, and within a factor of {_FARTHEST} of our median",
        "It lies beyond every one of our runs",
        _value,
    ),
    "at least": Rule(
        "≥ ",
        f"Our 95 % range reaches it, and it is at most {_FARTHEST} times our median",
        "None of our runs reaches it",
        _at_least,
    ),
    "above": Rule("> ", "Our whole 95 % range is above it", "None of that range is", _above),
    "below": Rule("< ", "Our whole 95 % range is below it", "None of that range is", _below),
    "similar": Rule(
        "≈ ", f"Our whole 95 % range is within a factor of {_SIMILAR} of it", "None of that range is", _similar
    ),
    "helps": Rule(
        "on average > ",
        "The 95 % interval of our geometric mean, which stands in place of the range, is above it",
        f"That interval rules out a gain of {_WORTHWHILE - 1:.0%}",
        _helps,
        geometric_mean,
    ),
}
