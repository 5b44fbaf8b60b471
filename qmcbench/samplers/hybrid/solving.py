"""Solving a term for one of its draws, to weigh a finding or to integrate that draw out.

If g(d) = y has the roots h_k in a draw d of density f, the finding has the density Σ f(h_k) ÷ |g'(h_k)|, given all
other draws. Each root then takes the place of d with a chance in proportion to its part of that sum. A term that
branches is solved in each branch, and a root counts only where its branch is really taken.

A large sum of heavy tails is due to any one of its draws. With only one of them solved for, each other would be a spike
too narrow to find. So each is solved for, and its roots count by its pull on the finding (Veach and Guibas, 1995).
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial, reduce
from typing import NamedTuple

from qmcbench.samplers.hybrid.draws import KINDS, exp, ln, where
from qmcbench.samplers.hybrid.supports import PASSED_THROUGH, SAME, Supports
from qmcbench.samplers.hybrid.terms import (
    Draw,
    Term,
    apply,
    constant,
    in_order,
    negation,
    substitute,
    truth,
)

_supposing = partial(substitute, is_real=False)

_MOST_CASES = 400
"""Each is a few dozen more instructions for every point."""
_ENOUGH_CASES = 32
"""Up to so many, light tails are solved for too. That only makes the weights more even."""
_TYPICAL_DRAW = 0.4
"""It lies in the range of every continuous standard draw that has no truncation."""
_NUDGE = 1e-9
"""Of a coordinate, for a slope."""
_NEARLY_WHOLE = 1e-10
"""Undoing some steps loses more digits."""
_LONGEST_SMOOTHING, _COST_OF_A_SIGN = 48, 8
"""The steps that a comparison is followed through. A slope of unknown sign doubles the work, so it counts as more."""
_FLIPPED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_COMPARE = {"<": Term.__lt__, "<=": Term.__le__, ">": Term.__gt__, ">=": Term.__ge__}


class UnsolvableError(Exception):
    pass


class Solution(NamedTuple):
    """One way for a term to have the value that was found."""

    draw: Draw | None
    """None if no draw needs to be set."""
    value: Term
    log_weight: Term
    conditions: tuple[Term, ...]
    is_density: bool


class Solved(NamedTuple):
    solutions: list[Solution]
    rivals: set[Draw]
    """If a heavy tail may explain the finding: each draw that could be its cause."""
    unsolved: set[Draw]
    """The heavy ones among those that it was not solved for."""


class _Way(NamedTuple):
    """All solutions, with some draws preferred."""

    draws: list[Draw]
    solutions: list[Solution]


class _Root(NamedTuple):
    value: Term
    log_jacobian: Term
    conditions: tuple[Term, ...] = ()


class Solver:
    def __init__(self, supports: Supports) -> None:
        self._supports = supports
        self._cases = 0

    def solve(self, term: Term, finding: float, own_coordinate: int, may_share: bool) -> Solved:
        """A point mass outweighs any density. Coordinates from `own_coordinate` on are those of the term's own node."""
        self._finding, self._own_coordinate = finding, own_coordinate
        solutions = self._solved_for(term, favourite=None)
        if point_masses := [each for each in solutions if not each.is_density]:
            return Solved(point_masses, set(), set())
        ways = [_Way(sorted({each.draw for each in solutions if each.draw}, key=_latest_first), solutions)]
        heavy, light = self._rivals(term, ways[0].draws) if solutions else ([], [])
        if may_share:
            self._add_ways(term, ways, heavy, light)
        rivals = {*ways[0].draws, *heavy, *light} if heavy or light else set()
        return Solved(_shared(term, ways), rivals, set(heavy) - {way.draws[0] for way in ways if way.draws})

    def _solved_for(self, term: Term, favourite: Draw | None) -> list[Solution]:
        """A density that cannot be solved for does no harm beside a point mass."""
        self._cases, self._favourite, self._lacks_a_density = 0, favourite, False
        solutions = [each for each in self._solutions(term, ()) if not self._is_ruled_out(each)]
        if self._lacks_a_density and all(each.is_density for each in solutions):
            raise UnsolvableError
        return solutions

    def _rivals(self, term: Term, usual: list[Draw]) -> tuple[list[Draw], list[Draw]]:
        """Return the other heavy and light draws that may explain the finding. Without a heavy tail, none need to."""
        flowing = self._supports.flowing(term)
        heavy = heavy_draws(flowing)
        has_light_noise = usual[0].coordinate >= self._own_coordinate and usual[0] not in heavy
        if has_light_noise or not heavy:  # such noise gives each spike a slope
            return [], []
        light = sorted({each.data for each in flowing if each.op == "draw"} - {*heavy, *usual}, key=_latest_first)
        return [draw for draw in heavy if draw != usual[0]], light

    def _add_ways(self, term: Term, ways: list[_Way], heavy: list[Draw], light: list[Draw]) -> None:
        for draw in heavy + light:
            count = sum(len(way.solutions) for way in ways)
            if count > _ENOUGH_CASES and draw in light:
                break
            if count > _MOST_CASES:
                raise UnsolvableError
            with suppress(UnsolvableError):
                own = self._solved_for(term, draw)
                if any(each.draw == draw for each in own) and all(each.is_density for each in own):
                    ways.append(_Way([draw], own))

    def _is_ruled_out(self, solution: Solution) -> bool:
        if solution.log_weight.is_constant(-math.inf):
            return True
        return any(not self._supports.of(truth(condition)).may_be(1) for condition in solution.conditions)

    def _solutions(self, term: Term, conditions: tuple[Term, ...]) -> list[Solution]:
        self._cases += 1
        if self._cases > _MOST_CASES:
            raise UnsolvableError
        has_density = self._supports.of(term).has_density
        if not has_density and not self._supports.of(term).may_be(self._finding):
            return []
        for draw in self._pivots(term, has_density):
            dependents = _dependents(term, draw)
            if not dependents:  # it only decides whether the parameters are valid
                continue
            fork = next((each for each in reversed(dependents) if _cases(each)), None)
            if fork is not None:
                cases = [(case, _supposing([term], {fork: value})[0]) for case, value in _cases(fork)]
                return [each for case, rest in cases for each in self._solutions(rest, (*conditions, case))]
            if (found := self._through(term, set(dependents), conditions)) is not None:
                return found
        if has_density and self._supports.of(term).may_be(self._finding):
            raise UnsolvableError
        if has_density and not self._may_cancel_to_the_finding(term):
            self._lacks_a_density = True
            return []
        matches = apply("abs", term - self._finding) <= SAME * abs(self._finding)
        return [Solution(None, term, constant(0), (*conditions, matches), is_density=False)]

    def _may_cancel_to_the_finding(self, term: Term) -> bool:
        """Draws that cancel, as in x / x, leave a point mass that the supports cannot see. Any value shows it."""
        draws = {each.data for each in self._supports.flowing(term) if each.op == "draw"}
        support = self._supports.of(with_typical_draws(term, draws))
        return support.atoms is not None and support.may_be(self._finding)

    def _pivots(self, term: Term, has_density: bool) -> Iterator[Draw]:
        """Yield the draws that may be solved for, the latest first. A node's own draws are the likeliest to serve."""
        if self._favourite and has_density and _dependents(term, self._favourite):
            yield self._favourite
        own = in_order([term], lambda each: each.last_coordinate >= self._own_coordinate)
        draws = {each.data for each in own if each.op == "draw" and each.data.kind in KINDS}
        yield from sorted((draw for draw in draws if draw.is_discrete != has_density), key=_latest_first)
        if has_density:
            above = {each.data for each in self._supports.flowing(term) if each.op == "draw"}
            yield from sorted(above - draws, key=_latest_first)

    def _through(self, whole: Term, dependents: set[Term], conditions: tuple[Term, ...]) -> list[Solution] | None:
        """Undo one step after another, down to the draw. Return None if a step cannot be undone."""
        term, roots = whole, [_Root(constant(self._finding), constant(0))]
        without_the_draw: list[Solution] = []
        is_discrete = _earliest(dependents).is_discrete
        while term.op != "draw":
            inner = _dominator(term, dependents)
            powers = _polynomial(term, inner, dependents) if inner else None
            if inner is None or (powers is None and not _has_inverse(term, dependents)):
                return None
            if is_discrete and len(powers or ()) != 2:
                return None  # a root could be double, or have no slope. Drawing the count is always sound
            if powers and len(powers) > 2 and self._supports.of(powers[-1]).may_be(0):
                return None
            if not powers and term.op == "/" and any(root.value.is_constant(0) for root in roots):
                return None  # no divisor makes a ratio 0
            for other, number, flat in _flat_cases(term, inner, powers):
                if self._supports.of(other).may_be(number):
                    is_flat = apply("=", other, number)
                    without_the_draw += self._solutions(_supposing([whole], {term: flat})[0], (*conditions, is_flat))
                    conditions = (*conditions, negation(is_flat))
            roots = [
                _Root(step.value, root.log_jacobian + step.log_jacobian, root.conditions + step.conditions)
                for root in roots
                for step in (_polynomial_roots(powers, root.value) if powers else _inverse(term, inner, root.value))
            ]
            if len(roots) > _MOST_CASES:
                return None
            term = inner
        if any(shape in dependents for shape in term.arguments[1:]) or term.data != _earliest(dependents):
            return None
        return without_the_draw + [_solution(term, root, conditions) for root in roots]


def _shared(term: Term, ways: list[_Way]) -> list[Solution]:
    """Each way covers all that gives the finding, so any shares that add up to 1 leave the weight unbiased."""
    if len(ways) == 1:
        return ways[0].solutions
    pulls = [_first_pull(term, way.draws) for way in ways]
    log_total = ln(reduce(Term.__add__, pulls))
    shared = []
    for pull, way in zip(pulls, ways):
        for each in way.solutions:
            (log_share,) = _supposing([ln(pull) - log_total], {each.draw or way.draws[0]: each.value})
            shared.append(each._replace(log_weight=each.log_weight + log_share))
    return shared


def with_typical_draws(term: Term, draws: Iterable[Draw]) -> Term:
    changes = {draw: constant(1 if draw.is_discrete else _TYPICAL_DRAW) for draw in draws}
    return _supposing([term], changes)[0] if changes else term  # type: ignore[arg-type]


def unless_undefined(distance: Term) -> Term:
    """NaN becomes infinity."""
    return distance if distance.is_constant() else -apply("weigh", 0, -distance)


def _first_pull(term: Term, draws: list[Draw]) -> Term:
    """In each branch, the draw that is solved for is the first that has any effect there."""
    pulls = [_pull(term, draw) for draw in reversed(draws)]
    return reduce(lambda later, pull: where(pull > 0, pull, later), pulls) + 1e-300


def _pull(term: Term, draw: Draw) -> Term:
    """Return the square of the term's slope in the draw's coordinate, kept finite.

    Solving for the draw gives a weight of 1 over that slope. A rough difference does, since any share is unbiased.
    """

    def nudged(own: Term) -> Term:
        """Each branch may give the draw other shapes, and only the one that is taken must count."""
        return own + _NUDGE * exp(-KINDS[draw.kind].log_density(own, *own.arguments[1:]))

    slope = (_supposing([term], {draw: nudged})[0] - term) / _NUDGE
    return apply("min", unless_undefined(slope * slope), 1e300)


def heavy_draws(terms: list[Term]) -> list[Draw]:
    """Return the draws that have a heavy tail, or may be given one by an exponential, a power or a division."""
    roots = [each.arguments[-1] for each in terms if each.op in ("exp", "^", "/")]
    roots += [each.arguments[0] for each in terms if each.op == "^"]
    roots += [each for each in terms if each.op == "draw" and each.data.kind == "student"]
    below = in_order(roots, set(terms).__contains__)
    return sorted({each.data for each in below if each.op == "draw"}, key=_latest_first)


def _flat_cases(term: Term, inner: Term, powers: list[Term] | None) -> list[tuple[Term, float, Term]]:
    """Return the ways in which a step can ignore `inner`: another part, its value then, and the step's."""
    if powers:
        return [(powers[1], 0, powers[0])] if len(powers) == 2 else []
    if term.op == "/":
        return [(term.arguments[0], 0, constant(0))]
    if term.op != "^":
        return []
    base, power = term.arguments
    return [(power, 0, constant(1))] if base is inner else [(base, 0, constant(0)), (base, 1, constant(1))]


def _latest_first(draw: Draw) -> tuple[int, str]:
    return -draw.coordinate, draw.kind


def _earliest(dependents: set[Term]) -> Draw:
    return min(dependents, key=lambda term: term.serial).data


def _solution(draw: Term, root: _Root, conditions: tuple[Term, ...]) -> Solution:
    kind, shapes, value = KINDS[draw.data.kind], draw.arguments[1:], root.value
    log_weight = root.log_jacobian
    conditions = (*conditions, *root.conditions)
    if draw.data.is_discrete:
        value, log_weight = apply("round", value), constant(0)
        conditions += (apply("abs", root.value - value) <= _NEARLY_WHOLE * (1 + value),)
    conditions = (*_supposing(list(conditions), {draw.data: value}), kind.support(value, *shapes))
    log_weight = log_weight + kind.log_density(value, *shapes)
    return Solution(draw.data, value, log_weight, conditions, is_density=not draw.data.is_discrete)


def _dependents(term: Term, draw: Draw) -> list[Term]:
    """Return the parts of a term that depend on a draw, each after its arguments."""
    found: dict[Term, None] = {}
    for each in in_order([term], lambda each: each.last_coordinate >= draw.coordinate):
        if (each.op == "draw" and each.data == draw) or any(part in found for part in _live_arguments(each)):
            found[each] = None
    # Walk back down, since a condition of validity is not part of the value.
    live = {term}
    for each in reversed(found):
        if each in live:
            live.update(_live_arguments(each))
    return [each for each in found if each in live]


def _live_arguments(term: Term) -> tuple[Term, ...]:
    return (term.arguments[PASSED_THROUGH[term.op]],) if term.op in PASSED_THROUGH else term.arguments


def _cases(term: Term) -> list[tuple[Term, Term]]:
    """Return each condition of a term that branches, with the value that it then has."""
    if term.op == "if":
        condition, then, otherwise = term.arguments
        return [(truth(condition), then), (negation(truth(condition)), otherwise)]
    if term.op in ("min", "max"):
        first, second = term.arguments
        is_first = first <= second if term.op == "min" else first >= second
        return [(is_first, first), (negation(is_first), second)]
    if term.op in ("<", "<=", "="):
        return [(term, constant(1)), (negation(term), constant(0))]
    return []


def _dominator(term: Term, dependents: set[Term]) -> Term | None:
    """Return the nearest term that every path from this one to the draw passes."""
    front = {part for part in _live_arguments(term) if part in dependents}
    while len(front) > 1:
        latest = max(front, key=lambda each: each.serial)
        below = {part for part in _live_arguments(latest) if part in dependents}
        if not below:
            return None
        front = front - {latest} | below
    return front.pop() if front else None


def _polynomial(term: Term, inner: Term, dependents: set[Term]) -> list[Term] | None:
    """Return the coefficients of a term that is linear or quadratic in `inner`, from the constant one up."""
    powers = {inner: [constant(0), constant(1)]}
    for each in in_order([term], lambda each: each in dependents and each is not inner):
        parts = [powers.get(part, [part]) for part in _live_arguments(each)]
        if each.op in PASSED_THROUGH:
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
        powers[each] = result[:2] if len(result) == 3 and result[2].is_constant(0) else result
    return powers[term]


def _ln_size(value: Term) -> Term:
    return ln(apply("abs", value))


def _polynomial_roots(powers: list[Term], target: Term) -> list[_Root]:
    if len(powers) == 2:
        return [_Root((target - powers[0]) / powers[1], -_ln_size(powers[1]))]
    offset, slope, bend = powers[0] - target, powers[1], powers[2]
    discriminant = slope * slope - 4 * bend * offset
    # The form in which no two like numbers are subtracted.
    larger = -0.5 * (slope + where(slope < 0, -1, 1) * apply("sqrt", discriminant))
    return [_Root(root, -0.5 * ln(discriminant), (discriminant > 0,)) for root in (larger / bend, offset / larger)]


def _power_roots(target: Term, power: Term) -> list[_Root]:
    """Only a whole power takes a negative base."""
    size = apply("abs", target) ** (1 / power)
    log_jacobian = ln(size) - _ln_size(power * target)
    is_odd = apply("=", apply("abs", power - 2 * apply("round", power * 0.5)), 1)
    is_even = apply("=", power, 2 * apply("round", power * 0.5))
    has_negative_root = where(target < 0, is_odd, is_even)
    return [_Root(size, log_jacobian, (target > 0,)), _Root(-size, log_jacobian, (has_negative_root,))]


def _logarithm_roots(base: float) -> Callable[[Term], list[_Root]]:
    scale = math.log(base)
    return lambda y: [_Root(exp(scale * y), scale * y + math.log(scale))]


_INVERSES: dict[str, Callable[[Term], list[_Root]]] = {
    "exp": lambda y: [_Root(ln(y), -ln(y), (y > 0,))],
    "ln": _logarithm_roots(math.e),
    "log10": _logarithm_roots(10),
    "log2": _logarithm_roots(2),
    "sqrt": lambda y: [_Root(y * y, ln(2 * y), (y >= 0,))],
    "abs": lambda y: [_Root(sign * y, constant(0), (y >= 0,)) for sign in (1, -1)],
    "tanh": lambda y: [_Root(0.5 * ln((1 + y) / (1 - y)), -ln(1 - y * y), (y * y < 1,))],
    "atan": lambda y: [_Root(apply("tan", y), -2 * _ln_size(apply("cos", y)), (apply("abs", y) < math.pi / 2,))],
}


def _has_inverse(term: Term, dependents: set[Term]) -> bool:
    return term.op in (*_INVERSES, "/", "^") and sum(part in dependents for part in term.arguments) == 1


def _inverse(term: Term, inner: Term, target: Term) -> list[_Root]:
    if term.op in _INVERSES:
        return _INVERSES[term.op](target)
    first, second = term.arguments
    if term.op == "/":
        return [_Root(first / target, _ln_size(first) - 2 * _ln_size(target))]
    if first is inner:
        return _power_roots(target, second)
    return [_Root(ln(target) / ln(first), -_ln_size(target * ln(first)), (target > 0,))]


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
        return _tail(term.data.kind, bound, is_lower)
    if term.op == "if" and term.arguments[0] not in dependents:
        then, otherwise = (below(branch, bound) for branch in term.arguments[1:])
        return then and otherwise and where(term.arguments[0], then, otherwise)
    if term.op == "exp":
        inside = below(term.arguments[0], ln(bound))
        return inside and where(bound > 0, inside, not is_lower)
    if term.op == "sqrt":  # it can be 0, and with a probability of its own
        inside = below(term.arguments[0], bound * bound)
        return inside and where(bound >= 0, inside, not is_lower)
    if term.op == "ln":
        return below(term.arguments[0], exp(bound))
    inner = _dominator(term, dependents)
    powers = _polynomial(term, inner, dependents) if inner else None
    if inner is None or powers is None or len(powers) > 2 or powers[1].is_constant(0):
        return None
    offset, slope = powers
    if slope.is_constant():
        return below(inner, (bound - offset) / slope, relation if slope.data > 0 else _FLIPPED[relation])
    rising, falling = (
        below(inner, (bound - offset) / slope, each, _COST_OF_A_SIGN) for each in (relation, _FLIPPED[relation])
    )
    flat = _COMPARE[relation](offset, bound)
    return rising and falling and where(slope > 0, rising, where(slope < 0, falling, flat))


def _tail(kind: str, bound: Term, is_lower: bool) -> Term | None:
    if kind == "normal":
        return apply("normal_cdf", bound if is_lower else -bound)
    if kind == "uniform":
        return apply("min", apply("max", bound if is_lower else 1 - bound, 0), 1)
    if kind == "exponential":
        above = exp(-apply("max", bound, 0))
        return 1 - above if is_lower else above
    return None


def shortfall(condition: Term) -> Term:
    """Return how far a condition is from holding. It is 0 where it holds, and leads a search toward a rare event."""
    if condition.op == "node":
        return shortfall(condition.arguments[0])
    if condition.op in ("<", "<="):
        left, right = condition.arguments
        # The tiny number counts a tie as a failure of "<".
        return where(condition, 0, apply("max", left - right, 1e-300))
    if condition.op == "=":
        return where(condition, 0, apply("abs", condition.arguments[0] - condition.arguments[1]))
    if condition.op in ("min", "max") and truth(condition) is condition:
        return reduce(Term.__add__ if condition.op == "min" else nearer, map(shortfall, condition.arguments))
    return negation(truth(condition))


def nearer(first: Term, second: Term) -> Term:
    """About the lesser of two shortfalls. The greater counts a little, so that it leads on where the lesser is flat."""
    return apply("min", first, second) * (2 - 1 / (1 + ln(1 + apply("max", first, second))))
