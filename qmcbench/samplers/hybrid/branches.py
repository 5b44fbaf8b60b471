"""Where a mode of the posterior may hide from a search that follows slopes.

A *branch* is a condition on a point, such as the one under which `If` takes its first value. `fitting.py` gives a
search of its own to each branch that the posterior seems not to take.
"""

from collections.abc import Iterable, Iterator
from enum import Enum, auto
from functools import reduce
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np

from qmcbench.equations.distributions import Categorical, Count, Distribution, Normal, StudentT
from qmcbench.equations.operations import TRUE, Choice, Operation, Signature, absolute, minimum
from qmcbench.equations.solving import Solution, with_typical_draws
from qmcbench.equations.supports import Supports
from qmcbench.equations.terms import Draw, Term, constant, in_order, is_condition, lookup, negation, supposing, truth

_FAR_SHARPER = 10
"""A scale that can shrink by this factor makes a ridge that the broad one's particles would step over."""
_USUAL_SCORE = 3.0
"""Most standard normal and Student's draws lie within this."""
_EXPLAINS = 3.0
"""A draw explains the evidence if a typical value in its place would lose this much of the log weight."""


class Hides(Enum):
    """What a branch may hide, which decides when it needs a search."""

    ANOTHER_SHAPE = auto()
    """The evidence may weigh quite differently in it. It is searched unless the posterior takes it often."""
    A_SLOPE = auto()
    """It lies beyond a flat stretch. It is searched only if the wide start of a search seldom takes it either."""
    NOTHING_ALONE = auto()
    """A rare state. The start meets each, but may not meet them all at once."""


class Branch(NamedTuple):
    condition: Term
    hides: Hides


class Branches:
    """Collects the branches of the equations above the evidence, while they are lowered."""

    def __init__(self, supports: Supports) -> None:
        self.found: list[Branch] = []
        self._supports = supports
        self._switches: dict[Term, Term] = {}
        """For each product with discrete factors, the condition that none of them is 0."""

    def of_call(self, definition: Signature, arguments: list[Term], result: Term) -> None:
        if isinstance(definition, Choice):
            holds = list(map(truth, arguments))
            self._add(Hides.ANOTHER_SHAPE, [*holds, reduce(Term.__and__, map(negation, holds), TRUE)])
        elif isinstance(definition, Distribution):
            self.of_numbers(arguments)
            self._of_scales(arguments[1:])
            if result.op == "draw" and result.data.is_discrete:
                self._of_discrete_draw(result)
        elif definition.name == "or":
            self._add(Hides.ANOTHER_SHAPE, map(truth, arguments))
        elif definition.name not in ("and", "not"):
            self._of_function(definition, arguments, result)

    def _of_function(self, function: Signature, arguments: list[Term], result: Term) -> None:
        self.of_numbers(arguments)
        if function.name == "*":
            self._of_switch(result, arguments)
        if function.name in ("*", "/"):
            self._of_scales(arguments)
        if result.has_kinks:
            self._add(Hides.A_SLOPE, _sides_of_kinks(result, arguments))
        if isinstance(function, Operation) and function.edges and not result.is_constant():
            below, above = function.edges(_at_the_medians(result))
            self._add(Hides.A_SLOPE, [arguments[0] > above, arguments[0] < below])

    def of_intervals(self, value: Term, edges: tuple[float, ...]) -> None:
        if edges:
            inner = ((value >= low) & (value < high) for low, high in pairwise(edges))
            self._add(Hides.A_SLOPE, [value < edges[0], *inner, value >= edges[-1]])

    def of_table(self, entry: Term, table: np.ndarray) -> None:
        """`entry` is the place of the drawn state in the flat table."""
        is_rarest = table == table.min(axis=1, keepdims=True, where=table > 0, initial=1)
        self._add(Hides.NOTHING_ALONE, [lookup(entry, 1.0 * is_rarest.ravel())])

    def _of_discrete_draw(self, draw: Term) -> None:
        if isinstance(draw.data.distribution, Count):
            median = _at_the_medians(draw)
            self._add(Hides.NOTHING_ALONE, [draw > median, draw < median])
            return
        chances = draw.arguments[1:]
        least = minimum(1, *(chance for chance in chances if not chance.is_constant(0)))
        self._add(Hides.NOTHING_ALONE, [Categorical().probability(draw, *chances) <= least])

    def of_outlier(self, solutions: list[Solution]) -> None:
        """A finding may be put down to a far tail of the draw that it was solved for. In another mode it may not be."""
        scores = (each.value for each in solutions if each.draw and each.draw.distribution in (Normal(), StudentT()))
        self._add(Hides.ANOTHER_SHAPE, (absolute(score) < _USUAL_SCORE for score in scores))

    def of_heavy_draws(self, log_weight: Term, draws: Iterable[Draw]) -> None:
        """A heavy draw that no finding was solved for may still be the one that explains them, in a narrow spike."""
        explains = (with_typical_draws(log_weight, [draw]) + _EXPLAINS < log_weight for draw in draws)
        self._add(Hides.ANOTHER_SHAPE, explains)

    def of_numbers(self, values: list[Term]) -> None:
        """A comparison that serves as a number is a step. One that is a node's value was noted with that node."""
        for condition in (each for each in values if each.op != "node" and is_condition(each)):
            self._add(Hides.A_SLOPE, [condition, negation(condition)])

    def _of_switch(self, product: Term, factors: list[Term]) -> None:
        switched = [each for each in factors if each in self._switches or self._supports.is_a_switch(each)]
        if switched:
            self._switches[product] = reduce(
                Term.__and__, (self._switches.get(each) or truth(each) for each in switched)
            )
            self._add(Hides.ANOTHER_SHAPE, [self._switches[product]])

    def _of_scales(self, scales: list[Term]) -> None:
        """Where a scale takes a few values that lie far apart, either end may be the sharp one."""
        for scale in (each for each in scales if each.has_steps):
            sizes = [abs(atom) for atom in self._supports.of(scale).atoms or () if atom]
            if sizes and max(sizes) > _FAR_SHARPER * min(sizes):
                size = absolute(scale)
                self._add(Hides.ANOTHER_SHAPE, [size < 2 * min(sizes), size > max(sizes) / 2])

    def _add(self, hides: Hides, conditions: Iterable[Term]) -> None:
        self.found += [Branch(condition, hides) for condition in conditions if not condition.is_constant()]


def _sides_of_kinks(result: Term, arguments: list[Term]) -> Iterator[Term]:
    """Yield the condition under which each argument wins. Where a constant wins there is no slope to find."""
    for kink in in_order([result], lambda term: term not in arguments):
        if kink.op in ("min", "max"):
            for winner, loser in permutations(kink.arguments):
                if not winner.is_constant():
                    yield winner < loser if kink.op == "min" else winner > loser


def _at_the_medians(term: Term) -> Term:
    """Each score is multiplied by 0, and not replaced by it, since a draw needs a whole row of scores."""
    scores = {each: Term("*", (constant(0), each)) for each in in_order([term]) if each.op == "input"}
    return supposing(term, scores)
