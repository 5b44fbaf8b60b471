"""Integrating a draw out of a comparison, which leaves a probability that is smooth where there was a step.

The comparison is undone step by step, as `solving.py` undoes a finding, until it bounds a standard draw.
"""

from qmcbench.equations.operations import Increasing, where
from qmcbench.equations.solving import dominator, polynomial_in
from qmcbench.equations.terms import Term, in_order

_LONGEST_SMOOTHING, _COST_OF_A_SIGN = 48, 8
"""The steps that a comparison is followed through. A slope of unknown sign doubles the work, so it counts as more."""
_FLIPPED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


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
    dependents = set(in_order([left], lambda each: each.last_coordinate == left.last_coordinate))

    def undone(term: Term, relation: str, bound: Term, budget: int) -> Term | None:
        """Where the draw has no say, the comparison itself decides. An undone bound would break a tie by rounding."""
        if term not in dependents:
            return condition
        if budget <= 0:
            return None
        if term.op == "draw":
            return term.data.distribution.tail(bound, is_lower=relation in ("<", "<="))
        if term.op == "if" and term.arguments[0] not in dependents:
            then, otherwise = (undone(branch, relation, bound, budget - 1) for branch in term.arguments[1:])
            return then and otherwise and where(term.arguments[0], then, otherwise)
        if isinstance(term.operation, Increasing):
            inside = undone(term.arguments[0], relation, term.operation.inverse(bound), budget - 1)
            return inside and where(term.operation.reaches(bound), inside, condition)
        inner = dominator(term, dependents)
        coefficients = polynomial_in(inner, term, dependents) if inner else None
        if inner is None or coefficients is None or len(coefficients) > 2 or coefficients[1].is_constant(0):
            return None
        offset, slope = coefficients
        bound = (bound - offset) / slope
        if slope.is_constant():
            return undone(inner, relation if slope.data > 0 else _FLIPPED[relation], bound, budget - 1)
        rising = undone(inner, relation, bound, budget - _COST_OF_A_SIGN)
        falling = undone(inner, _FLIPPED[relation], bound, budget - _COST_OF_A_SIGN)
        return rising and falling and where(slope > 0, rising, where(slope < 0, falling, condition))

    return undone(left, relation, right, _LONGEST_SMOOTHING) or condition
