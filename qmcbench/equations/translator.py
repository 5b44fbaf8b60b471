"""From the tree of an equation to its term, and to its moments. Each draw takes the next coordinate of a point."""

from collections.abc import Callable
from typing import NamedTuple

from qmcbench.equations.conditions import compared
from qmcbench.equations.distributions import DISTRIBUTIONS, Distribution, Drawer, Standard
from qmcbench.equations.operations import FUNCTIONS, Choice, Signature, normal_cdf, normal_quantile, valid
from qmcbench.equations.terms import Draw, Input, Moments, Operand, Term, constant
from qmcbench.equations.tree import Call, Number, Table, Tree, Variable


class Translated(NamedTuple):
    """One call in an equation."""

    definition: Signature
    arguments: list[Term]
    """For a choice, its conditions."""
    result: Term


class Translator:
    def __init__(self, leaf: Callable[[Variable | Table], Term]) -> None:
        self.next_coordinate = 0
        self.takes_scores = False
        """Whether the next coordinates come as normal scores."""
        self.calls: list[Translated] = []
        """Those of the latest equation."""
        self._leaf = leaf
        self._inputs: dict[Input, Term] = {}
        self._draws = 0
        self._without_draws: dict[int, Term] = {}
        """The terms of the parts of each tree that hold no draw, by their identity."""

    def translate(self, tree: Tree, draw: Drawer | None = None) -> Term:
        """`draw` makes the draws that lie in no branch, in place of our own method."""
        self.calls = []
        return self._term(tree, draw or self.draw)

    def draw(self, distribution: Standard, *shapes: Operand) -> Term:
        given = Input(self.next_coordinate, self.takes_scores)
        needed = Input(self.next_coordinate, distribution.takes_a_score)
        if given not in self._inputs:
            self._inputs[given] = Term("input", (), given)
        if needed not in self._inputs:
            convert = normal_quantile if needed.is_score else normal_cdf
            self._inputs[needed] = convert(self._inputs[given])
        self.next_coordinate += 1
        self._draws += 1
        return Term("draw", (self._inputs[needed], *map(constant, shapes)), Draw(distribution, given.coordinate))

    def moments(self, tree: Tree) -> Moments | None:
        """Integrate a translated tree's own draws out, where it is built of sums, products and choices of them."""
        if term := self._without_draws.get(id(tree)):
            return Moments(term, constant(0))
        assert isinstance(tree, Call)
        if distribution := DISTRIBUTIONS.get(tree.function):
            parameters = [self._without_draws.get(id(each)) for each in tree.arguments]
            return distribution.moments(*parameters) if all(parameters) else None
        function = FUNCTIONS[tree.function]
        if not isinstance(function, Choice):
            parts = list(map(self.moments, tree.arguments))
            return function.moments(*parts) if function.moments and all(parts) else None
        deciding, branches = function.split(tree.arguments)
        fixed, parts = [self._without_draws.get(id(each)) for each in deciding], list(map(self.moments, branches))
        if not (all(fixed) and all(parts)):
            return None
        return Moments(*map(function.cases(len(branches), *fixed).chosen, zip(*parts)))

    def _term(self, tree: Tree, draw: Drawer) -> Term:
        draws_before = self._draws
        if isinstance(tree, Number):
            term = constant(tree.value)
        elif not isinstance(tree, Call):
            term = self._leaf(tree)
        elif isinstance(function := FUNCTIONS.get(tree.function), Choice):
            term = self._choice(function, tree, draw)
        else:
            arguments = [self._term(argument, draw) for argument in tree.arguments]
            if function is None:
                return self._distribution(DISTRIBUTIONS[tree.function], arguments, draw)
            term = compared(function.name, *arguments) if function.name in ("<", "<=", "=") else function(*arguments)
            self.calls.append(Translated(function, arguments, term))
        if self._draws == draws_before:
            self._without_draws[id(tree)] = term
        return term

    def _distribution(self, distribution: Distribution, parameters: list[Term], draw: Drawer) -> Term:
        fault = f"{distribution.usage} needs {distribution.needs}"
        value = distribution.value(draw, *parameters)
        self.calls.append(Translated(distribution, parameters, value))
        return valid(distribution.is_valid(*parameters), value, data=fault)

    def _choice(self, choice: Choice, tree: Call, draw: Drawer) -> Term:
        deciding, branches = choice.split(tree.arguments)
        cases = choice.cases(len(branches), *[self._term(part, draw) for part in deciding])
        common = None if cases.fallback else _merging_distribution(branches)
        if common:
            parameters = zip(*self._sharing_coordinates([branch.arguments for branch in branches]))
            term = self._distribution(common, list(map(cases.chosen, parameters)), draw)
        else:
            term = cases.chosen([value for (value,) in self._sharing_coordinates([(each,) for each in branches])])
        self.calls.append(Translated(choice, cases.conditions, term))
        return term

    def _sharing_coordinates(self, branches: list[tuple[Tree, ...]]) -> list[list[Term]]:
        """Branches exclude each other, so the draws of each start at the same coordinate."""
        first = last = self.next_coordinate
        terms = []
        for parts in branches:
            self.next_coordinate = first
            terms.append([self._term(part, self.draw) for part in parts])
            last = max(last, self.next_coordinate)
        self.next_coordinate = last
        return terms


def _merging_distribution(branches: list[Tree]) -> Distribution | None:
    """Return the one distribution that all branches are draws of, if they are best made as one draw."""
    called = {DISTRIBUTIONS.get(branch.function) if isinstance(branch, Call) else None for branch in branches}
    common = called.pop()
    return common if common and common.merges_in_a_choice and not called else None
