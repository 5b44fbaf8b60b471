"""Weighing a finding, by solving its term for one of its draws.

If g(d) = y has the roots h_k in a draw d of density f, the finding has the density Σ f(h_k) ÷ |g'(h_k)|, given all
other draws. Each root then takes the place of d with a chance in proportion to its part of that sum. A term that
branches is solved in each branch, and a root counts only where its branch is really taken.

Take Lognormal(m, s) = 5, whose term is exp(m + s·d), solved for d. Undoing exp gives m + s·d = ln 5, with the
slope 5. Undoing that line gives d = (ln 5 − m) ÷ s, with the slope s. So the weight is φ(d) ÷ (5 s).
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from qmcbench.equations.conditions import SAME
from qmcbench.equations.distributions import FromTable
from qmcbench.equations.operations import Root, absolute, equal, ln, maximum, rounded, sqrt, where
from qmcbench.equations.supports import Supports
from qmcbench.equations.terms import Draw, Term, constant, draws_in, in_order, negation, supposing, truth

MOST_CASES = 400
"""Each is a few dozen more instructions for every point."""
_TYPICAL_DRAW = 0.4
"""It lies in the range of every continuous standard draw that has no truncation."""
_NEARLY_WHOLE = 1e-10
"""A root of a count may miss a whole number by this share, since undoing some steps loses digits."""


class UnsolvableError(Exception):
    pass


class Solution(NamedTuple):
    """One way for a term to have the value that was found."""

    draw: Draw | None
    """None if no draw needs to be set."""
    value: Term
    """Of that draw."""
    log_weight: Term
    conditions: tuple[Term, ...]
    """The weight is 0 unless all of them hold."""
    is_density: bool
    """Or else the weight is a probability, of a point mass."""


class _Undone(NamedTuple):
    """A value that an inner part of the term must have, and the log of 1 over the slope from there to the finding."""

    value: Term
    log_jacobian: Term
    conditions: tuple[Term, ...] = ()


class Solver:
    """Solves one finding. Coordinates from `first_own` on are those of the term's own node."""

    def __init__(self, finding: float, first_own: int, supports: Supports, favourite: Draw | None = None) -> None:
        self._finding, self._first_own, self._supports, self._favourite = finding, first_own, supports, favourite
        self._cases = 0
        self._lacks_a_density = False

    def solve(self, term: Term) -> list[Solution]:
        """A point mass outweighs any density, so one that cannot be solved for does no harm beside it."""
        solutions = [each for each in self._solutions_of(term, ()) if not self._is_ruled_out(each)]
        if point_masses := [each for each in solutions if not each.is_density]:
            return point_masses
        if self._lacks_a_density:
            raise UnsolvableError
        return solutions

    def _solutions_of(self, term: Term, conditions: tuple[Term, ...]) -> list[Solution]:
        self._cases += 1
        if self._cases > MOST_CASES:
            raise UnsolvableError
        support = self._supports.of(term)
        if not support.has_density and not support.may_be(self._finding):
            return []
        for draw in self._draws_to_try(term, support.has_density):
            dependents = _dependents(term, draw)
            if not dependents:  # it only decides whether the parameters are valid
                continue
            if fork := next((each for each in reversed(dependents) if each.operation.cases), None):
                return self._in_both_cases(term, fork, conditions)
            if (found := self._undone_to(draw, term, set(dependents), conditions)) is not None:
                return found
        # No draw could be solved for. All that is left is to draw the term, and see whether it hits the finding.
        if support.has_density and support.may_be(self._finding):  # its density and its point mass cannot be told apart
            raise UnsolvableError
        if support.has_density and not self._may_cancel_to_the_finding(term):
            self._lacks_a_density = True  # it never hits, which is fatal unless another branch has a point mass
            return []
        matches = absolute(term - self._finding) <= SAME * abs(self._finding)
        return [Solution(None, term, constant(0), (*conditions, matches), is_density=False)]

    def _draws_to_try(self, term: Term, has_density: bool) -> Iterator[Draw]:
        """The latest come first, and a node's own draws are the likeliest to serve."""
        if self._favourite and has_density:
            yield self._favourite
        own = draws_in(in_order([term], lambda each: each.last_coordinate >= self._first_own))
        if not has_density:
            yield from (draw for draw in own if draw.is_discrete and not isinstance(draw.distribution, FromTable))
            return
        yield from (draw for draw in own if not draw.is_discrete)
        yield from (draw for draw in draws_in(self._supports.flowing(term)) if draw not in own)

    def _in_both_cases(self, term: Term, fork: Term, conditions: tuple[Term, ...]) -> list[Solution]:
        assert fork.operation.cases
        condition, then, otherwise = fork.operation.cases(*fork.arguments, fork)
        solutions = self._solutions_of(supposing(term, {fork: constant(then)}), (*conditions, condition))
        return solutions + self._solutions_of(
            supposing(term, {fork: constant(otherwise)}), (*conditions, negation(condition))
        )

    def _undone_to(
        self, draw: Draw, whole: Term, dependents: set[Term], conditions: tuple[Term, ...]
    ) -> list[Solution] | None:
        """Undo one step after another, down to the draw. Return None if a step cannot be undone."""
        term, targets = whole, [_Undone(constant(self._finding), constant(0))]
        without_the_draw: list[Solution] = []
        while term.op != "draw":
            step = _step_from(term, dependents)
            if step is None or not self._can_be_undone(step, draw, targets):
                return None
            for other, number, result in step.flats():
                if self._supports.of(other).may_be(number):
                    is_flat = equal(other, number)
                    without_the_draw += self._solutions_of(supposing(whole, {term: result}), (*conditions, is_flat))
                    conditions = (*conditions, negation(is_flat))
            targets = [
                _Undone(root.value, target.log_jacobian + root.log_jacobian, target.conditions + root.conditions)
                for target in targets
                for root in step.roots(target.value)
            ]
            if len(targets) > MOST_CASES:
                return None
            term = step.inner
        if term.data != draw or any(shape in dependents for shape in term.arguments[1:]):
            return None
        return without_the_draw + [_at_the_draw(term, target, conditions) for target in targets]

    def _can_be_undone(self, step: "_Step", draw: Draw, targets: list[_Undone]) -> bool:
        if draw.is_discrete:  # any other root could be double, or have no slope. Drawing the count is always sound
            return step.degree == 1
        if step.degree == 2:
            return not self._supports.of(step.coefficients[-1]).may_be(0)
        is_a_divisor = step.term.op == "/" and not step.coefficients
        return not (is_a_divisor and any(target.value.is_constant(0) for target in targets))

    def _may_cancel_to_the_finding(self, term: Term) -> bool:
        """Draws that cancel, as in x / x, leave a point mass that the supports cannot see. Any value shows it."""
        support = self._supports.of(with_typical_draws(term, draws_in(self._supports.flowing(term))))
        return support.atoms is not None and support.may_be(self._finding)

    def _is_ruled_out(self, solution: Solution) -> bool:
        if solution.log_weight.is_constant(-math.inf):
            return True
        return any(not self._supports.of(truth(condition)).may_be(1) for condition in solution.conditions)


def _at_the_draw(draw: Term, target: _Undone, conditions: tuple[Term, ...]) -> Solution:
    """The standard draw itself has been reached, and its density completes the weight."""
    distribution, shapes = draw.data.distribution, draw.arguments[1:]
    value, log_jacobian = target.value, target.log_jacobian
    conditions = (*conditions, *target.conditions)
    if distribution.is_discrete:  # a count has no slope. The root must be whole, and weighs its probability
        value, log_jacobian = rounded(value), constant(0)
        conditions += (absolute(target.value - value) <= _NEARLY_WHOLE * maximum(value, 1),)
    conditions = (*(supposing(each, {draw.data: value}) for each in conditions), distribution.can_be(value, *shapes))
    log_weight = log_jacobian + distribution.standard_log_density(value, *shapes)
    return Solution(draw.data, value, log_weight, conditions, is_density=not distribution.is_discrete)


class _Step(NamedTuple):
    """A term as a function of `inner`: a polynomial, or else its own operation."""

    term: Term
    inner: Term
    coefficients: list[Term]
    """From the constant one up, if it is a polynomial."""

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    def flats(self) -> list[tuple[Term, float, Term]]:
        """Return the ways in which it can ignore `inner`: another part, the value of that, and its own value then."""
        if self.coefficients:
            return [(self.coefficients[1], 0, self.coefficients[0])] if self.degree == 1 else []
        arguments, flats = self.term.arguments, self.term.operation.flats
        others = (each for each in flats if arguments[each.place] is not self.inner)
        return [(arguments[each.place], each.number, constant(each.result)) for each in others]

    def roots(self, target: Term) -> list[_Undone]:
        if self.coefficients:
            return _polynomial_roots(self.coefficients, target)
        operation, arguments = self.term.operation, self.term.arguments
        place = arguments.index(self.inner)
        before, after = arguments[:place], arguments[place + 1 :]

        def with_its_slope(root: Root) -> _Undone:
            slope = operation.derivatives((*before, root.value, *after), target)[place]
            return _Undone(root.value, -ln(absolute(slope)), root.conditions)

        return list(map(with_its_slope, operation.roots[place](target, *before, *after)))


def _step_from(term: Term, dependents: set[Term]) -> _Step | None:
    inner = dominator(term, dependents)
    if inner is None:
        return None
    if coefficients := polynomial_in(inner, term, dependents):
        return _Step(term, inner, coefficients)
    is_read_once = sum(part in dependents for part in term.arguments) == 1
    return _Step(term, inner, []) if term.operation.roots and is_read_once else None


def _polynomial_roots(coefficients: list[Term], target: Term) -> list[_Undone]:
    if len(coefficients) == 2:
        return [_Undone((target - coefficients[0]) / coefficients[1], -ln(absolute(coefficients[1])))]
    offset, slope, bend = coefficients[0] - target, coefficients[1], coefficients[2]
    discriminant = slope * slope - 4 * bend * offset
    # The form in which no two like numbers are subtracted.
    larger = -0.5 * (slope + where(slope < 0, -1, 1) * sqrt(discriminant))
    return [_Undone(root, -0.5 * ln(discriminant), (discriminant > 0,)) for root in (larger / bend, offset / larger)]


def _dependents(term: Term, draw: Draw) -> list[Term]:
    """Return the parts of a term whose values depend on a draw, each after its arguments."""
    found: dict[Term, None] = {}
    for each in in_order([term], lambda each: each.last_coordinate >= draw.coordinate):
        if (each.op == "draw" and each.data == draw) or any(part in found for part in each.sources):
            found[each] = None
    # Walk back down, to drop those that only a condition of validity reads.
    live = {term}
    for each in reversed(found):
        if each in live:
            live.update(each.sources)
    return [each for each in found if each in live]


def dominator(term: Term, dependents: set[Term]) -> Term | None:
    """Return the nearest term that every path from this one to the draw passes."""
    front = {part for part in term.sources if part in dependents}
    while len(front) > 1:
        latest = max(front, key=lambda each: each.serial)
        below = {part for part in latest.sources if part in dependents}
        if not below:
            return None
        front = front - {latest} | below
    return front.pop() if front else None


def polynomial_in(inner: Term, term: Term, dependents: set[Term]) -> list[Term] | None:
    """Return the coefficients of a term that is linear or quadratic in `inner`, from the constant one up."""
    coefficients = {inner: [constant(0), constant(1)]}
    for each in in_order([term], lambda each: each in dependents and each is not inner):
        parts = [coefficients.get(part, [part]) for part in each.sources]
        if each.operation.hands_on is not None:
            result = parts[0]
        elif each.op == "sum":
            result = [first + second for first, second in itertools.zip_longest(*parts, fillvalue=constant(0))]
        elif each.op == "/" and len(parts[1]) == 1:
            result = [power if power.is_constant(0) else power / parts[1][0] for power in parts[0]]
        elif each.op == "*" and len(parts[0]) + len(parts[1]) <= 4:
            result = [constant(0)] * (len(parts[0]) + len(parts[1]) - 1)
            for (low, first), (high, second) in itertools.product(*map(enumerate, parts)):
                result[low + high] += first * second
        else:
            return None
        coefficients[each] = result[:2] if len(result) == 3 and result[2].is_constant(0) else result
    return coefficients[term]


def with_typical_draws(term: Term, draws: Iterable[Draw]) -> Term:
    return supposing(term, {draw: constant(1 if draw.is_discrete else _TYPICAL_DRAW) for draw in draws})
