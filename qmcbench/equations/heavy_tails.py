"""A finding that any one of several draws may explain.

A large sum of heavy tails is due to any one of its draws. With only one of them solved for, each other would be a spike
too narrow to find. So each is solved for, and its roots count by its pull on the finding (Veach and Guibas, 1995).
"""

from contextlib import suppress
from functools import reduce
from typing import NamedTuple

from qmcbench.equations.conditions import unless_undefined
from qmcbench.equations.distributions import TINY
from qmcbench.equations.operations import exp, ln, minimum, where
from qmcbench.equations.solving import MOST_CASES, Solution, Solver, UnsolvableError
from qmcbench.equations.supports import Supports
from qmcbench.equations.terms import Draw, Term, draws_in, in_order, supposing, total

_NUDGE = 1e-9
"""Of a coordinate, for a slope."""


class Solved(NamedTuple):
    solutions: list[Solution]
    rivals: set[Draw]
    """If a heavy tail may explain the finding: each draw that could be its cause."""
    unsolved: list[Draw]
    """The heavy ones among those that it was not solved for."""


class _Way(NamedTuple):
    """All solutions, with some draws preferred."""

    draws: list[Draw]
    solutions: list[Solution]


def solve_for_rivals(term: Term, finding: float, first_own: int, supports: Supports, may_share: bool) -> Solved:
    """Solve a finding as usual. If it `may_share`, solve it for each other draw that may explain it too."""
    solutions = Solver(finding, first_own, supports).solve(term)
    if not solutions or not solutions[0].is_density:
        return Solved(solutions, set(), [])
    usual = sorted(dict.fromkeys(each.draw for each in solutions if each.draw), key=lambda draw: -draw.coordinate)
    flowing = supports.flowing(term)
    heavy = heavy_draws(flowing)
    has_light_noise = usual[0].coordinate >= first_own and usual[0] not in heavy  # which gives each spike a slope
    rivals = {*usual, *draws_in(flowing)}
    if has_light_noise or not heavy or len(rivals) == 1:
        return Solved(solutions, set(), [])

    ways = [_Way(usual, solutions)]
    for draw in (each for each in heavy if may_share and each != usual[0]):
        if sum(len(way.solutions) for way in ways) > MOST_CASES:
            raise UnsolvableError
        with suppress(UnsolvableError):
            own = Solver(finding, first_own, supports, favourite=draw).solve(term)
            if any(each.draw == draw and each.is_density for each in own):
                ways.append(_Way([draw], own))
    solved_for = {way.draws[0] for way in ways}
    return Solved(_shared(term, ways), rivals, [draw for draw in heavy if draw not in solved_for])


def heavy_draws(terms: list[Term]) -> list[Draw]:
    """Return the draws that have a heavy tail, or that one of these terms may give one."""
    roots = [each.arguments[place] for each in terms for place in each.operation.stretches]
    roots += [each for each in terms if each.op == "draw" and each.data.distribution.has_heavy_tail]
    return draws_in(in_order(roots, set(terms).__contains__))


def _shared(term: Term, ways: list[_Way]) -> list[Solution]:
    """Each way covers all that gives the finding, so any shares that add up to 1 leave the weight unbiased."""
    if len(ways) == 1:
        return ways[0].solutions
    pulls = [_first_pull(term, way.draws) for way in ways]
    log_total = ln(total(pulls))
    shared = []
    for pull, way in zip(pulls, ways):
        for each in way.solutions:
            log_share = supposing(ln(pull) - log_total, {each.draw: each.value})
            shared.append(each._replace(log_weight=each.log_weight + log_share))
    return shared


def _first_pull(term: Term, draws: list[Draw]) -> Term:
    """In each branch, the draw that is solved for is the first that has any effect there."""
    pulls = [_pull(term, draw) for draw in reversed(draws)]
    return reduce(lambda later, pull: where(pull > 0, pull, later), pulls) + TINY


def _pull(term: Term, draw: Draw) -> Term:
    """Return the square of the term's slope in the draw's coordinate, kept finite.

    Solving for the draw gives a weight of 1 over that slope. A rough difference does, since any share is unbiased.
    """

    def nudged(own: Term) -> Term:
        """Each branch may give the draw other shapes, and only the one that is taken must count."""
        return own + _NUDGE * exp(-draw.distribution.standard_log_density(own, *own.arguments[1:]))

    slope = (supposing(term, {draw: nudged}) - term) / _NUDGE
    return minimum(unless_undefined(slope * slope), 1 / TINY)
