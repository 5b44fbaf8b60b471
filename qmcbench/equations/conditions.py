"""Conditions, which are terms that are 0 or 1: how a comparison is made, and how far one is from holding."""

import math
from functools import reduce

from qmcbench.equations.distributions import TINY
from qmcbench.equations.operations import LAST_DIGITS, absolute, checked_weight, ln, maximum, minimum, where
from qmcbench.equations.terms import Term, apply, is_condition, negation, total, truth

SAME = 1e-12
"""A value matches a point mass to within this share of itself, which allows for the rounding of several steps."""


def compared(relation: str, left: Term, right: Term) -> Term:
    """Rounding spreads a point mass to both sides of its value, and it must still count as equal to that.

    A comparison allows for that itself, but not once it is solved for a draw. So the bound is moved. A kink, as in
    x − Max(x − 0.1, 0), loses more digits than a comparison allows for.
    """
    bound = left if left.is_constant() else right
    if not bound.is_constant() or not 0 < abs(bound.data) < math.inf:
        return apply(relation, left, right)
    has_kink = left.has_kinks or right.has_kinks
    margin = (SAME if has_kink else LAST_DIGITS) * abs(bound.data)
    if relation == "=":
        return absolute(left - right) <= margin if has_kink else apply(relation, left, right)
    margin = margin if relation == "<" else -margin
    return apply(relation, left + margin, right) if bound is left else apply(relation, left, right - margin)


def shortfall(condition: Term) -> Term:
    """Return how far a condition is from holding. It is 0 where it holds, and leads a search toward a rare event."""
    if condition.op == "node":
        return shortfall(condition.arguments[0])
    if condition.op in ("<", "<="):
        left, right = condition.arguments
        return where(condition, 0, maximum(left - right, TINY))  # a tie fails "<"
    if condition.op == "=":
        left, right = condition.arguments
        return where(condition, 0, absolute(left - right))
    if condition.op in ("min", "max") and is_condition(condition):
        parts = map(shortfall, condition.arguments)
        return total(parts) if condition.op == "min" else reduce(nearer, parts)
    return negation(truth(condition))


def nearer(first: Term, second: Term) -> Term:
    """About the lesser of two shortfalls. The greater counts a little, so that it leads on where the lesser is flat."""
    return minimum(first, second) * (2 - 1 / (1 + ln(1 + maximum(first, second))))


def unless_undefined(distance: Term) -> Term:
    """NaN becomes infinity."""
    return distance if distance.is_constant() else -checked_weight(0, -distance)
