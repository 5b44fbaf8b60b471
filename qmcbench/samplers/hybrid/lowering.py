"""From a network and its evidence to terms: the value of each node, and the weight of a point."""

import math
from collections import Counter
from collections.abc import Iterator, Set
from functools import reduce
from typing import NamedTuple

import numpy as np

from qmcbench.core.errors import InputError, quoted
from qmcbench.equations import operations
from qmcbench.equations.conditions import compared, nearer, shortfall, unless_undefined
from qmcbench.equations.distributions import Categorical, FromTable, Standard
from qmcbench.equations.heavy_tails import solve_for_rivals
from qmcbench.equations.operations import checked_weight, equal, exp, is_whole, ln, maximum, valid, where
from qmcbench.equations.solving import Solution, UnsolvableError, with_typical_draws
from qmcbench.equations.supports import Supports
from qmcbench.equations.terms import (
    Draw,
    Input,
    Moments,
    Operand,
    Term,
    constant,
    draws_in,
    in_order,
    is_condition,
    lookup,
    substitute,
    supposing,
    total,
    truth,
)
from qmcbench.equations.translator import Translator
from qmcbench.equations.tree import Call, Table, Variable
from qmcbench.model.pruning import ImpossibleEvidenceError
from qmcbench.model.query import Query, UnweighableError
from qmcbench.samplers.hybrid.branches import Branch, Branches

_RAREST_STATE = 0.05
"""A proposal that is to be fitted gives each state at least this, over the number of states."""


class TableDraw(NamedTuple):
    row: Term
    table: np.ndarray
    """A row of probabilities for each joint state of the parents."""


def lower(query: Query, nodes: list[int], is_fitted: bool = False, rejects: bool = False) -> "Lowered":
    """Return the terms of some nodes and of the weight.

    Where several heavy-tailed draws may explain a finding, it is solved for each of those *rivals*. But not if another
    finding has one of them too, since each would multiply the cases of the next. A first pass shows which are free.
    """
    first_pass = Lowered(query, nodes, is_fitted, rejects)
    findings_of = Counter(draw for draws in first_pass.rivals.values() for draw in draws)
    free = {node for node, draws in first_pass.rivals.items() if all(findings_of[draw] == 1 for draw in draws)}
    return Lowered(query, nodes, is_fitted, rejects, free) if free else first_pass


class Lowered:
    """The nodes that the evidence depends on come first, so they take the first coordinates.

    If it `is_fitted`, those coordinates come as normal scores. If it `rejects`, findings on discrete nodes are drawn.
    The findings of `with_rivals` are solved for each draw that may explain them.
    """

    def __init__(
        self,
        query: Query,
        nodes: list[int],
        is_fitted: bool = False,
        rejects: bool = False,
        with_rivals: Set[int] = frozenset(),
    ) -> None:
        self._query, self._network, self._with_rivals = query, query.network, with_rivals
        self.values: dict[int, Term] = {}
        self.table_draws: dict[int, TableDraw] = {}
        self.log_weight = constant(0)
        self.log_correction = constant(0)
        """The part of the weight that makes up for flattened tables."""
        self.shortfalls: list[Term] = []
        """One for each finding that a point can miss altogether."""
        self.checks: list[Term] = []
        """They show a fault in the equation of an observed node."""
        self.rivals: dict[int, set[Draw]] = {}
        """For each finding that a heavy tail may explain, the draws that could be its cause."""
        self.densities = 0
        self.owners: list[int] = []
        """The node that each coordinate was taken for."""
        self._rows: dict[tuple[int, ...], Term] = {}
        """For some nodes, the number of their joint state."""
        self._translator = translator = Translator(self._leaf)
        self._supports = Supports()
        self._branches = Branches(self._supports)
        self._unsolved_heavy_draws: dict[Draw, None] = {}
        self._has_set_draws = False

        translator.takes_scores = is_fitted
        for node in query.relevant:
            if node in query.interventions:
                self.values[node] = constant(query.evidence[node])
            elif node not in query.evidence:
                self._draw_node(node)
            elif rejects:
                self._draw_and_compare(node)
            else:
                self._observe(node)
            self.owners += [node] * (translator.next_coordinate - len(self.owners))
        if self.log_weight.is_constant(-math.inf):
            raise ImpossibleEvidenceError
        if is_fitted:
            self._branches.of_heavy_draws(self.log_weight, self._unsolved_heavy_draws)
        self.log_weight += self.log_correction
        self.first_barren_coordinate = translator.next_coordinate
        translator.takes_scores = False
        for node in self._network.ancestors(nodes):
            if node not in self.values:
                self._draw_node(node)
                self.owners += [node] * (translator.next_coordinate - len(self.owners))
        roots = [self.log_weight, *self.shortfalls, *self.checks, *self.values.values()]
        self.inputs: list[Input] = sorted(term.data for term in in_order(roots) if term.op == "input")
        """The coordinates that are read. An observed node's own draw mostly takes none."""
        self.branches = _within(self._branches.found, set(self.inputs))

    def state(self, node: int) -> Term:
        """A continuous node's state is its interval. The first and the last one also take what lies beyond them."""
        if node not in self._network.continuous:
            return self.values[node]
        edges = self._network.bounds[node][1:-1]
        if self._is_searched:
            self._branches.of_intervals(self.values[node], edges)
        return total(compared("<=", constant(edge), self.values[node]) for edge in edges)

    def moments(self, node: int) -> Moments | None:
        """Of a node given its parents, where those are known."""
        return self._translator.moments(self._network.equations[node].tree)

    @property
    def _is_searched(self) -> bool:
        """Whether the nodes now at hand lie above the evidence, with a proposal to be fitted to them."""
        return self._translator.takes_scores

    def _draw_node(self, node: int) -> None:
        if node in self._network.equations:
            value = self._equation(node, may_flatten=self._is_searched)
            if self._is_searched:
                self._branches.of_numbers([value])
            self.values[node] = operations.node(value, data=node)
            return
        row, table = self.table_draws[node] = self._table_draw(node)
        proposal = _flattened(table) if self._is_searched else table
        if row.is_constant() and np.count_nonzero(table[int(row.data)]) == 1:
            self.values[node] = constant(table[int(row.data)].argmax())
            return
        self.values[node] = self._translator.draw(FromTable(), operations.rows(row, data=proposal))
        if self._is_searched:
            entry = row * table.shape[1] + self.values[node]
            self._branches.of_table(entry, table)
            self._make_up_for(proposal, table, entry)

    def _flattened_draw(self, distribution: Standard, *shapes: Operand) -> Term:
        """To the search, a draw among a few values is the same as a node with a table of one row."""
        chances = list(map(constant, shapes))
        if distribution != Categorical() or not all(each.is_constant() and each.data >= 0 for each in chances):
            return self._translator.draw(distribution, *shapes)
        table = np.array([[chance.data for chance in chances]])
        proposal = _flattened(table)
        state = self._translator.draw(distribution, *proposal[0])
        self._make_up_for(proposal, table, state)
        return state

    def _make_up_for(self, proposal: np.ndarray, table: np.ndarray, entry: Term) -> None:
        ratios = np.divide(table, proposal, out=np.ones_like(table), where=table > 0)
        self.log_correction += lookup(entry, np.log(ratios).ravel())

    def _equation(self, node: int, may_flatten: bool = False) -> Term:
        equation = self._network.equations[node]
        value = self._translator.translate(equation.tree, self._flattened_draw if may_flatten else None)
        for call in self._translator.calls if self._is_searched else ():
            self._branches.of_call(*call)
        is_drawn = isinstance(equation.tree, Call) and equation.tree.function == "categorical"
        if not equation.is_discrete or is_drawn:
            return value
        if node in self._query.conditions:
            return truth(value)
        if is_condition(value) and self._network.sizes[node] >= 2:
            return value
        is_state = (value >= 0) & (value < self._network.sizes[node]) & is_whole(value)
        return valid(is_state, value, data="its equation must give the number of a state, counted from 0")

    def _leaf(self, leaf: Variable | Table) -> Term:
        if isinstance(leaf, Variable):
            return self.values[leaf.node]
        row, table = self._row_and_table(leaf.scope, leaf.values)
        return lookup(row, table.ravel())

    def _table_draw(self, node: int) -> TableDraw:
        scope, table = self._network.factors[node]
        row, table = self._row_and_table(scope[:-1], table)
        return TableDraw(row, table.reshape(-1, table.shape[-1]))

    def _row_and_table(self, scope: tuple[int, ...], table: np.ndarray) -> tuple[Term, np.ndarray]:
        """Fill in the states that are known. Tables over the same nodes share their row, so that they can be folded."""
        known = {node: int(state.data) for node in scope if (state := self._row((node,))).is_constant()}
        table = table[tuple(known.get(node, slice(None)) for node in scope)]
        return self._row(tuple(node for node in scope if node not in known)), np.asarray(table)

    def _row(self, scope: tuple[int, ...]) -> Term:
        if not scope:
            return constant(0)
        if scope not in self._rows:
            *earlier, last = scope
            self._rows[scope] = (
                self._row(tuple(earlier)) * self._network.sizes[last] + self._row((last,))
                if earlier
                else self.state(last)
            )
        return self._rows[scope]

    def _draw_and_compare(self, node: int) -> None:
        if node in self._network.continuous:
            raise InputError(
                f"no draw ever equals the finding on the continuous node {quoted(self._network.nodes[node])}. "
                "Use the sampler 'likelihood-weighting', or name no method."
            )
        self._draw_node(node)
        self._require(self.values[node], equal(self.values[node], self._query.evidence[node]))

    def _require(self, value: Term, condition: Term) -> None:
        self.checks.append(value)
        self.log_weight += checked_weight(value, where(condition, 0, -math.inf))
        self.shortfalls.append(shortfall(condition))

    def _observe(self, node: int) -> None:
        finding = self._query.evidence[node]
        if node in self._query.conditions:
            condition = self._equation(node)
            if condition.is_constant(0):
                raise ImpossibleEvidenceError
            self._require(operations.node(condition, data=node), condition)
        elif node in self._network.equations:
            self._weigh_finding(node)
        else:
            row, table = self._table_draw(node)
            self.log_weight += ln(lookup(row, table[:, int(finding)].copy()))
        self.values[node] = constant(finding)

    def _weigh_finding(self, node: int) -> None:
        """The weight of a finding on an equation is the sum of those of its solutions."""
        first_own = self._translator.next_coordinate
        term = self._equation(node)
        solutions = self._solutions(node, term, first_own)
        self.densities += solutions[0].is_density

        # The node's own draws are not made, so typical ones stand in for them to show any fault of its equation.
        own_draws = draws_in(in_order([term], lambda each: each.last_coordinate >= first_own))
        check = operations.node(with_typical_draws(term, own_draws), data=node)
        log_weights = [checked_weight(check, _guarded(solution)) for solution in solutions]
        log_sum = _log_sum(log_weights)
        sets_a_parents_draw = any(each.draw and each.draw.coordinate < first_own for each in solutions)
        if sets_a_parents_draw:
            self._set_draws(solutions, log_weights, log_sum)
        self.checks.append(check)
        self.log_weight += log_sum
        shortfalls = (unless_undefined(total(map(shortfall, each.conditions))) for each in solutions)
        if not (nearest := reduce(nearer, shortfalls)).is_constant():
            self.shortfalls.append(nearest)

    def _solutions(self, node: int, term: Term, first_own: int) -> list[Solution]:
        name, finding = self._network.nodes[node], self._query.evidence[node]
        term = _where_weighted(term) if self._has_set_draws else term
        try:
            solved = solve_for_rivals(term, finding, first_own, self._supports, may_share=node in self._with_rivals)
        except UnsolvableError:
            raise UnweighableError(_cannot_solve(name, finding)) from None
        if not solved.solutions:
            raise ImpossibleEvidenceError(f"the evidence is impossible: {quoted(name)} cannot be {finding:g}.")
        if solved.rivals:
            self.rivals[node] = solved.rivals
        if solved.rivals and self._is_searched and node not in self._with_rivals:
            self._branches.of_outlier(solved.solutions)
        self._unsolved_heavy_draws |= dict.fromkeys(solved.unsolved)
        return solved.solutions

    def _set_draws(self, solutions: list[Solution], log_weights: list[Term], log_sum: Term) -> None:
        """Let one solution take the place of its draw, everywhere. Each has the chance of its share of the weight."""
        self._has_set_draws = True
        chosen = constant(0)
        if len(solutions) > 1:
            chosen = self._translator.draw(Categorical(), *(exp(log_weight - log_sum) for log_weight in log_weights))

        def solved(draw: Term) -> Term:
            value = draw
            for number, solution in enumerate(solutions):
                if solution.draw == draw.data:
                    value = where(equal(chosen, number), solution.value, value)
            return operations.solved(log_sum > -math.inf, value, draw)

        changes = {solution.draw: solved for solution in solutions if solution.draw}
        roots = [self.log_weight, self.log_correction, *self.shortfalls, *self.checks]
        roots += [branch.condition for branch in self._branches.found]
        roots += [*self.values.values(), *self._rows.values()]
        new: Iterator[Term] = iter(substitute(roots, changes))
        self.log_weight, self.log_correction = next(new), next(new)
        self.shortfalls = [next(new) for _ in self.shortfalls]
        self.checks = [next(new) for _ in self.checks]
        self._branches.found = [branch._replace(condition=next(new)) for branch in self._branches.found]
        self.values = {node: next(new) for node in self.values}
        self._rows = {scope: next(new) for scope in self._rows}


def _within(branches: list[Branch], inputs: set[Input]) -> list[Branch]:
    """Leave out the branches that depend on a draw which a finding has replaced."""
    outside: set[Term] = set()
    for term in in_order(branch.condition for branch in branches):
        if (term.op == "input" and term.data not in inputs) or not outside.isdisjoint(term.arguments):
            outside.add(term)
    return [branch for branch in branches if branch.condition not in outside]


def _flattened(table: np.ndarray) -> np.ndarray:
    """A rare state may be the one that explains the evidence, and a search must meet it."""
    floor = _RAREST_STATE / table.shape[1]
    if not ((table > 0) & (table < floor)).any():
        return table
    raised = np.where(table > 0, np.maximum(table, floor), 0)
    return raised / raised.sum(axis=1, keepdims=True)


def _where_weighted(term: Term) -> Term:
    """Drop what a solved draw falls back on in a sample that has no weight. It could hide a tie to the next draw."""
    solved = (each for each in in_order([term]) if each.op == "solved")
    return supposing(term, dict.fromkeys(solved, lambda remade: remade.sources[0]))


def _guarded(solution: Solution) -> Term:
    log_weight = solution.log_weight
    for condition in solution.conditions:
        log_weight = where(condition, log_weight, -math.inf)
    return log_weight


def _log_sum(logs: list[Term]) -> Term:
    if len(logs) == 1:
        return logs[0]
    peak = maximum(*logs)
    return where(peak > -math.inf, peak + ln(total(exp(each - peak) for each in logs)), -math.inf)


def _cannot_solve(name: str, finding: float) -> str:
    step = 10.0 ** (math.floor(math.log10(abs(finding) or 1)) - 2)
    typed = name if name.isidentifier() else f"`{name}`"
    window = f"{finding - step:.6g} < {typed} < {finding + step:.6g}"
    return (
        f"the equation of {quoted(name)} cannot be solved for any draw above it, so its finding has no density here. "
        f"Give a window in its place, as in --given {quoted(window, 200)}."
    )
