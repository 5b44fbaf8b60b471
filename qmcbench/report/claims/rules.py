"""The fixed rules that compare our value with a published one."""

from collections.abc import Callable
from typing import NamedTuple

from qmcbench.report.claims.our_values import Measured

HOLDS = "holds"
CLOSE = "close"
FAILS = "does not hold"
NOT_RUN = "not run"

# These are judgements, not statistical tests. A wider one forgives more noise, and hides more real disagreement.
_NEAR = 1.5
"""The papers give gains and savings as round figures."""
_ALPHA_MARGIN = 0.02
"""A published α has two decimals, and sampling noise of its own."""
_SINGLE_RUN_FACTOR = 3
"""About half an order of magnitude, since the error of one run can lie well outside the range of a few others."""


class Rule(NamedTuple):
    statement: str
    judge: Callable[[float, Measured], str]
    """Takes the published value and ours, and returns the verdict."""


def _verdict(holds: bool, close: bool = False) -> str:
    if holds:
        return HOLDS
    return CLOSE if close else FAILS


def _in_spread(published: float, ours: Measured) -> str:
    low, high = ours.spread or (ours.value, ours.value)
    return _verdict(low - _ALPHA_MARGIN <= published <= high + _ALPHA_MARGIN)


def _single_run(published: float, ours: Measured) -> str:
    low, high = ours.spread or (ours.value, ours.value)
    if published > high * _SINGLE_RUN_FACTOR:
        return "ours is lower"
    if published < low / _SINGLE_RUN_FACTOR:
        return "ours is higher"
    return HOLDS


def _at_least(published: float, ours: Measured) -> str:
    return _verdict(holds=ours.value >= published, close=ours.value >= published / _NEAR)


def _about(published: float, ours: Measured) -> str:
    def within(factor: float) -> bool:
        return published / factor <= ours.value <= published * factor

    return _verdict(holds=within(_NEAR), close=within(_NEAR**2))


def _same_digits(published: float, ours: Measured) -> str:
    decimals = repr(published).partition(".")[2]
    return _verdict(round(ours.value, len(decimals)) == published)


RULES = {
    "in spread": Rule(f"The published α lies in our range, widened by {_ALPHA_MARGIN} on each side.", _in_spread),
    "single run": Rule(
        f"The published error, from one run, lies within a factor of {_SINGLE_RUN_FACTOR} of the range of our runs.",
        _single_run,
    ),
    "at least": Rule(f"Ours reaches the published value. Within a factor of {_NEAR} it is close.", _at_least),
    "about": Rule(f"Ours is within a factor of {_NEAR} of the published value. Within {_NEAR**2} it is close.", _about),
    "above": Rule("Ours is above the stated value.", lambda published, ours: _verdict(ours.value > published)),
    "below": Rule("Ours is below the stated value.", lambda published, ours: _verdict(ours.value < published)),
    "digits": Rule("Ours, rounded to the digits that were printed, is the published value.", _same_digits),
}
