"""Integrating a draw out of a comparison, which leaves a probability that is smooth where there was a step.

The comparison is undone step by step, as `solving.py` undoes a finding, until it bounds a standard draw.
"""

import operator

from qmcbench.equations.operations import Increasing, where
from qmcbench.equations.solving import dominator, polynomial_in
from qmcbench.equations.terms import Term, in_order

_LONGEST_SMOOTHING, _COST_OF_A_SIGN = 48, 8
"""The steps that a comparison is followed through. A slope of unknown sign doubles the work, so it counts as more."""
_FLIPPED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def chance(condition: Term, first_coordinate: int) -> Term:
    """Return the probability of a comparison given all draws but its latest, which is smooth where it was a step.

    That draw must be at `first_coordinate` or after it. If it cannot be integrated out, the comparison is returned.
    """
    if condition.op not in ("<", "<="):
        return condition
    left, right = condition.arguments
    relation = condition.op
    if left.last_coordinate < right.last_coordinate:
        left, right, relation = right, left, _FLIPPED[relation]
    # Two sides that both read the draw may be equal on paper, and their difference would then be only rounding.
    if left.last_coordinate < first_coordinate or left.last_coordinate == right.last_coordinate:
        return condition
    latest = in_order([left], lambda each: each.last_coordinate == left.last_coordinate)
    return _chance(left, relation, right, set(latest), _LONGEST_SMOOTHING) or condition


def _chance(term: Term, relation: str, bound: Term, dependents: set[Term], budget: int) -> Term | None:
    def below(inner: Term, new_bound: Term, new_relation: str = relation, cost: int = 1) -> Term | None:
        return _chance(inner, new_relation, new_bound, dependents, budget - cost)

    is_lower = relation in ("<", "<=")
    if term not in dependents:
        return _COMPARE[relation](term, bound)
    if budget <= 0:
        return None
    if term.op == "draw":
        return term.data.distribution.tail(bound, is_lower)
    if term.op == "if" and term.arguments[0] not in dependents:
        then, otherwise = (below(branch, bound) for branch in term.arguments[1:])
        return then and otherwise and where(term.arguments[0], then, otherwise)
    if isinstance(term.operation, Increasing):
        inside = below(term.arguments[0], term.operation.inverse(bound))
        is_past_the_low_end, is_short_of_the_high_end = term.operation.ends_passed(bound)
        return inside and where(is_past_the_low_end, where(is_short_of_the_high_end, inside, is_lower), not is_lower)
    inner = dominator(term, dependents)
    coefficients = polynomial_in(inner, term, dependents) if inner else None
    if inner is None or coefficients is None or len(coefficients) > 2 or coefficients[1].is_constant(0):
        return None
    offset, slope = coefficients
    if slope.is_constant():
        return below(inner, (bound - offset) / slope, relation if slope.data > 0 else _FLIPPED[relation])
    rising, falling = (
        below(inner, (bound - offset) / slope, each, _COST_OF_A_SIGN) for each in (relation, _FLIPPED[relation])
    )
    flat = _COMPARE[relation](offset, bound)
    return rising and falling and where(slope > 0, rising, where(slope < 0, falling, flat))
