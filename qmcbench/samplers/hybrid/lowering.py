"""From a network and its evidence to terms: the value of each node, and the weight of a point."""

import math
from collections import Counter
from collections.abc import Iterator, Set
from functools import reduce
from typing import NamedTuple

import numpy as np

from qmcbench.core.errors import InputError, quoted
from qmcbench.model.equations.functions import DISTRIBUTIONS, LAST_DIGITS
from qmcbench.model.equations.tree import Call, Number, Table, Tree, Variable
from qmcbench.model.pruning import ImpossibleEvidenceError
from qmcbench.model.query import Query, UnweighableError
from qmcbench.samplers.hybrid.branches import Branch, Branches
from qmcbench.samplers.hybrid.draws import DISCRETE_KINDS, FAMILIES, KINDS_FROM_UNIFORM, exp, is_whole, ln, where
from qmcbench.samplers.hybrid.solving import (
    Solution,
    Solver,
    UnsolvableError,
    nearer,
    shortfall,
    unless_undefined,
    with_typical_draws,
)
from qmcbench.samplers.hybrid.supports import SAME, Supports
from qmcbench.samplers.hybrid.terms import (
    Draw,
    Input,
    Operand,
    Term,
    apply,
    constant,
    in_order,
    is_condition,
    lookup,
    negation,
    substitute,
    truth,
)

_BRANCHING = ("if", "choose", "switch")
_HAVE_NO_SHAPE = ("normal", "lognormal", "uniform")
"""A choice among draws of one of these families is one draw with chosen parameters, which is far less work."""
_RAREST_STATE = 0.05
"""A proposal that is to be fitted gives each state at least this, over the number of states."""


class Moments(NamedTuple):
    """Of a node, given its parents."""

    mean: Term
    variance: Term


class TableDraw(NamedTuple):
    row: Term
    table: np.ndarray
    """A row of probabilities for each joint state of the parents."""


def lower(query: Query, nodes: list[int], is_fitted: bool = False, rejects: bool = False) -> "Lowered":
    """A finding is solved for each draw that may explain it, unless another such finding has one of them too.

    Each would then multiply the cases of the next, and the search does better. A first pass shows which those are.
    """
    unshared = Lowered(query, nodes, is_fitted, rejects)
    findings_of_draw = Counter(draw for draws in unshared.rivals.values() for draw in draws)
    shared = {node for node, draws in unshared.rivals.items() if all(findings_of_draw[draw] == 1 for draw in draws)}
    return Lowered(query, nodes, is_fitted, rejects, shared) if shared else unshared


class Lowered:
    """The nodes that the evidence depends on come first, so they take the first coordinates.

    If it `is_fitted`, those coordinates come as normal scores. If it `rejects`, findings on discrete nodes are drawn.
    The findings of `shared` are solved for each draw that may explain them.
    """

    def __init__(
        self,
        query: Query,
        nodes: list[int],
        is_fitted: bool = False,
        rejects: bool = False,
        shared: Set[int] = frozenset(),
    ) -> None:
        self._query, self._network, self._shared = query, query.network, shared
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
        self._terms: dict[int, Term] = {}
        """Of the parts of each equation that hold no draw, by their identity."""
        self._rows: dict[tuple[int, ...], Term] = {}
        self._inputs: dict[tuple[int, bool], Term] = {}
        self._coordinate = self._draws = 0
        self._supports = Supports()
        self._solver = Solver(self._supports)
        self._branches = Branches(self._supports)
        self._unsolved_heavy_draws: set[Draw] = set()
        self._has_set_draws = self._may_flatten = False

        self._takes_scores = is_fitted
        for node in query.relevant:
            if node in query.interventions:
                self.values[node] = constant(query.evidence[node])
            elif node not in query.evidence:
                self._draw_node(node)
            elif rejects:
                self._draw_and_compare(node)
            else:
                self._observe(node)
            self.owners += [node] * (self._coordinate - len(self.owners))
        if self.log_weight.is_constant(-math.inf):
            raise ImpossibleEvidenceError
        if is_fitted:
            self._branches.of_heavy_draws(self.log_weight, sorted(self._unsolved_heavy_draws))
        self.log_weight += self.log_correction
        self.first_barren_coordinate = self._coordinate
        self._takes_scores = False
        for node in self._network.ancestors(nodes):
            if node not in self.values:
                self._draw_node(node)
                self.owners += [node] * (self._coordinate - len(self.owners))
        roots = [self.log_weight, *self.shortfalls, *self.checks, *self.values.values()]
        self.inputs: list[Input] = sorted(term.data for term in in_order(roots) if term.op == "input")
        """The coordinates that are read. A draw that a finding has set takes none."""
        self.branches = _within(self._branches.found, set(self.inputs))

    def state(self, node: int) -> Term:
        """A continuous node's state is its interval. The first and the last one also take what lies beyond them."""
        if node not in self._network.continuous:
            return self.values[node]
        edges = self._network.bounds[node][1:-1]
        if self._takes_scores:
            self._branches.of_intervals(self.values[node], edges)
        return reduce(Term.__add__, (_compared("<=", constant(edge), self.values[node]) for edge in edges), constant(0))

    def moments(self, node: int) -> Moments | None:
        """Integrate the node's own draws out, where its equation is built of sums, products and choices of them."""
        return self._moments(self._network.equations[node].tree)

    def _draw_node(self, node: int) -> None:
        if node in self._network.equations:
            self._may_flatten = self._takes_scores
            value = self._equation(node)
            self._may_flatten = False
            if self._takes_scores:
                self._branches.of_numbers([value])
            self.values[node] = apply("node", value, data=node)
            return
        row, table = self.table_draws[node] = self._table_draw(node)
        proposal = _flattened(table) if self._takes_scores else table
        if row.is_constant() and np.count_nonzero(table[int(row.data)]) == 1:
            self.values[node] = constant(table[int(row.data)].argmax())
            return
        self.values[node] = self._draw("table", apply("rows", row, data=proposal))
        if self._takes_scores:
            entry = row * table.shape[1] + self.values[node]
            self._branches.of_table(entry, table)
            self._make_up_for(proposal, table, entry)

    def _make_up_for(self, proposal: np.ndarray, table: np.ndarray, entry: Term) -> None:
        ratios = np.divide(table, proposal, out=np.ones_like(table), where=table > 0)
        self.log_correction += lookup(entry, np.log(ratios).ravel())

    def _equation(self, node: int) -> Term:
        equation = self._network.equations[node]
        value = self._term(equation.tree)
        is_drawn = isinstance(equation.tree, Call) and equation.tree.function == "categorical"
        if not equation.is_discrete or is_drawn:
            return value
        if node in self._query.conditions:
            return truth(value)
        if is_condition(value) and self._network.sizes[node] >= 2:
            return value
        is_state = (value >= 0) & (value < self._network.sizes[node]) & is_whole(value)
        return apply("valid", is_state, value, data="its equation must give the number of a state, counted from 0")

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

    def _draw(self, kind: str, *shapes: Operand) -> Term:
        coordinate, wants_score = self._coordinate, kind not in KINDS_FROM_UNIFORM
        self._coordinate += 1
        self._draws += 1
        if (coordinate, self._takes_scores) not in self._inputs:
            self._inputs[coordinate, self._takes_scores] = Term("input", (), Input(coordinate, self._takes_scores))
        if (coordinate, wants_score) not in self._inputs:
            conversion = "normal_quantile" if wants_score else "normal_cdf"
            self._inputs[coordinate, wants_score] = apply(conversion, self._inputs[coordinate, self._takes_scores])
        arguments = (self._inputs[coordinate, wants_score], *map(constant, shapes))
        return Term("draw", arguments, Draw(kind, coordinate, kind in DISCRETE_KINDS))

    def _term(self, tree: Tree) -> Term:
        draws_before = self._draws
        if isinstance(tree, Number):
            term = constant(tree.value)
        elif isinstance(tree, Variable):
            term = self.values[tree.node]
        elif isinstance(tree, Table):
            row, table = self._row_and_table(tree.scope, tree.values)
            term = lookup(row, table.ravel())
        elif tree.function in _BRANCHING:
            term = self._choice(tree)
        elif tree.function in FAMILIES:
            term = self._distribution(tree.function, [self._term(argument) for argument in tree.arguments])
        else:
            arguments = [self._term(argument) for argument in tree.arguments]
            term = _function(tree.function, arguments)
            if self._takes_scores:
                self._branches.of_function(tree.function, arguments, term)
        if self._draws == draws_before:
            self._terms[id(tree)] = term
        return term

    def _distribution(self, name: str, parameters: list[Term]) -> Term:
        family = FAMILIES[name]
        fault = f"{name}({DISTRIBUTIONS[name].parameters}) needs {DISTRIBUTIONS[name].needs}"
        if self._takes_scores:
            self._branches.of_distribution(parameters)
        return apply("valid", family.is_valid(*parameters), family.value(self._standard_draw, *parameters), data=fault)

    def _standard_draw(self, kind: str, *shapes: Operand) -> Term:
        if self._takes_scores and kind == "categorical":
            return self._searched_state(list(map(constant, shapes)))
        draw = self._draw(kind, *shapes)
        if self._takes_scores and kind in DISCRETE_KINDS:
            self._branches.of_count(draw)
        return draw

    def _searched_state(self, chances: list[Term]) -> Term:
        """To the search, a draw among a few values is the same as a node with a table of one row."""
        if self._may_flatten and all(chance.is_constant() and chance.data >= 0 for chance in chances):
            table = np.array([[chance.data for chance in chances]])
            proposal = _flattened(table)
            state = self._draw("categorical", *proposal[0])
            self._make_up_for(proposal, table, state)
        else:
            state = self._draw("categorical", *chances)
        self._branches.of_categorical(state, chances)
        return state

    def _choice(self, tree: Call) -> Term:
        """Branches exclude each other, so they share their coordinates. One weight could not make up for each."""
        conditions, branches, fallback = _cases(tree, [self._term(part) for part in _deciding_parts(tree)])
        if self._takes_scores:
            self._branches.of_choice(conditions)
        may_flatten, self._may_flatten = self._may_flatten, False
        first, last = self._coordinate, self._coordinate
        families = {branch.function if isinstance(branch, Call) else None for branch in branches}
        is_one_draw = fallback is None and len(families) == 1 and families <= set(_HAVE_NO_SHAPE)
        lowered = []
        for branch in branches:
            self._coordinate = first
            lowered.append([self._term(part) for part in (branch.arguments if is_one_draw else [branch])])  # type: ignore[union-attr]
            last = max(last, self._coordinate)
        self._coordinate, self._may_flatten = last, may_flatten
        chosen = [_chosen(conditions, list(values), fallback) for values in zip(*lowered)]
        return self._distribution(str(families.pop()), chosen) if is_one_draw else chosen[0]

    def _moments(self, tree: Tree) -> Moments | None:
        if id(tree) in self._terms:
            return Moments(self._terms[id(tree)], constant(0))
        assert isinstance(tree, Call)
        fixed = [self._terms.get(id(argument)) for argument in tree.arguments]
        if tree.function in FAMILIES:
            formula = FAMILIES[tree.function].moments
            return Moments(*formula(*fixed)) if formula and None not in fixed else None
        if tree.function in _BRANCHING:
            return self._moments_of_choice(tree)
        parts = [part for argument in tree.arguments if (part := self._moments(argument))]
        if len(parts) < len(fixed):
            return None
        if tree.function == "sum":
            return Moments(*(reduce(Term.__add__, column) for column in zip(*parts)))
        if tree.function == "-":
            return Moments(-parts[0].mean, parts[0].variance)
        if tree.function == "*":
            (mean, variance), (other_mean, other_variance) = parts
            spread = variance * (other_variance + other_mean * other_mean) + other_variance * (mean * mean)
            return Moments(mean * other_mean, spread)
        if tree.function == "/" and (divisor := fixed[1]):
            return Moments(parts[0].mean / divisor, parts[0].variance / (divisor * divisor))
        return None

    def _moments_of_choice(self, tree: Call) -> Moments | None:
        if any(id(part) not in self._terms for part in _deciding_parts(tree)):
            return None
        deciding = [self._terms[id(part)] for part in _deciding_parts(tree)]
        conditions, branches, fallback = _cases(tree, deciding)
        parts = [part for branch in branches if (part := self._moments(branch))]
        if len(parts) < len(branches):
            return None
        return Moments(*(_chosen(conditions, list(column), fallback) for column in zip(*parts)))

    def _draw_and_compare(self, node: int) -> None:
        if node in self._network.continuous:
            raise InputError(
                f"no draw ever equals the finding on the continuous node {quoted(self._network.nodes[node])}. "
                "Use the sampler 'likelihood-weighting', or name no method."
            )
        self._draw_node(node)
        self._require(self.values[node], apply("=", self.values[node], self._query.evidence[node]))

    def _require(self, value: Term, condition: Term) -> None:
        self.checks.append(value)
        self.log_weight += apply("weigh", value, where(condition, 0, -math.inf))
        self.shortfalls.append(shortfall(condition))

    def _observe(self, node: int) -> None:
        finding, first_own = self._query.evidence[node], self._coordinate
        if node in self._query.conditions:
            condition = self._equation(node)
            if condition.is_constant(0):
                raise ImpossibleEvidenceError
            self._require(apply("node", condition, data=node), condition)
        elif node in self._network.equations:
            self._solve(node, self._equation(node), first_own)
        else:
            row, table = self._table_draw(node)
            self.log_weight += ln(lookup(row, table[:, int(finding)].copy()))
        self.values[node] = constant(finding)

    def _solve(self, node: int, term: Term, first_own: int) -> None:
        name, finding = self._network.nodes[node], self._query.evidence[node]
        weighted = _where_weighted(term) if self._has_set_draws else term
        try:
            solutions, rivals, unsolved = self._solver.solve(weighted, finding, first_own, node in self._shared)
        except UnsolvableError:
            raise UnweighableError(_cannot_solve(name, finding)) from None
        if not solutions:
            raise ImpossibleEvidenceError(f"the evidence is impossible: {quoted(name)} cannot be {finding:g}.")
        if rivals:
            self.rivals[node] = rivals
        if rivals and self._takes_scores and node not in self._shared:
            self._branches.of_outlier(solutions)
        self._unsolved_heavy_draws |= unsolved
        self.densities += solutions[0].is_density
        own = in_order([term], lambda each: each.last_coordinate >= first_own)
        check = apply("node", with_typical_draws(term, {each.data for each in own if each.op == "draw"}), data=node)
        log_weights = [apply("weigh", check, _guarded(solution)) for solution in solutions]
        total = _log_sum(log_weights)
        shortfalls = [reduce(Term.__add__, map(shortfall, each.conditions), constant(0)) for each in solutions]
        nearest = reduce(nearer, map(unless_undefined, shortfalls))
        if any(each.draw and each.draw.coordinate < first_own for each in solutions):
            self._set_draws(solutions, log_weights, total)
        self.checks.append(check)
        self.log_weight += total
        self.shortfalls.append(nearest)

    def _set_draws(self, solutions: list[Solution], log_weights: list[Term], total: Term) -> None:
        """Let one solution take the place of its draw, everywhere. Each has the chance of its share of the weight."""
        self._has_set_draws = True
        chosen = constant(0)
        if len(solutions) > 1:
            chosen = self._draw("categorical", *(exp(log_weight - total) for log_weight in log_weights))

        def solved(draw: Term) -> Term:
            value = draw
            for number, solution in enumerate(solutions):
                if solution.draw == draw.data:
                    value = where(apply("=", chosen, number), solution.value, value)
            return apply("solved", total > -math.inf, value, draw)

        changes = {solution.draw: solved for solution in solutions if solution.draw}
        roots = [self.log_weight, self.log_correction, *self.shortfalls, *self.checks]
        roots += [branch.condition for branch in self._branches.found]
        roots += [*self.values.values(), *self._rows.values()]
        new: Iterator[Term] = iter(substitute(roots, changes))  # type: ignore[arg-type]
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


def _cases(tree: Call, deciding: list[Term]) -> tuple[list[Term], list[Tree], Term | None]:
    """Return the conditions of a choice, their branches, and the value where none holds.

    If that is None, the last branch has no condition.
    """
    subject, *cases = deciding
    if tree.function == "if":
        return [subject], list(tree.arguments[1:]), None
    if tree.function == "switch":
        conditions, branches = [apply("=", subject, case) for case in cases], list(tree.arguments[2::2])
        if len(tree.arguments) % 2 == 0:
            return conditions, [*branches, tree.arguments[-1]], None
        fallback = constant(0)
    else:
        branches = list(tree.arguments[1:])
        conditions = [apply("=", subject, number) for number in range(len(branches))]
        is_out_of_range = apply("max", subject <= -1, subject >= len(branches))
        is_clear = apply("max", is_whole(subject), is_out_of_range)
        fallback = apply("valid", is_clear, 0, data="Choose needs a whole number to choose by")
    if reduce(Term.__add__, conditions).is_constant(1):
        return conditions[:-1], branches, None
    return conditions, branches, fallback


def _deciding_parts(tree: Call) -> tuple[Tree, ...]:
    cases = tree.arguments[1:-1:2] if tree.function == "switch" else ()
    return tree.arguments[0], *cases


def _chosen(conditions: list[Term], values: list[Term], fallback: Term | None) -> Term:
    result = fallback or values[-1]
    for condition, value in reversed(list(zip(conditions, values))):
        result = where(condition, value, result)
    return result


def _function(name: str, arguments: list[Term]) -> Term:
    """Write a function in the kernel's own operations, where it has them."""
    if name in ("and", "or", "xor"):
        name, arguments = {"and": "min", "or": "max", "xor": "xor"}[name], list(map(truth, arguments))
    if name in ("sum", "min", "max"):
        return reduce(lambda first, second: apply(name, first, second), arguments)
    if name in ("<", "<=", "="):
        return _compared(name, *arguments)
    if name == "sumsq":
        return reduce(Term.__add__, (argument * argument for argument in arguments))
    if name == "-":
        return -arguments[0]
    if name == "not":
        return negation(truth(arguments[0]))
    if name == "trim":
        return apply("min", apply("max", arguments[0], arguments[1]), arguments[2])
    if name == "logistic":
        return 1 / (1 + exp(-arguments[0]))
    if name == "pow10":
        return apply("^", 10, arguments[0])
    if name == "sqrtpi":
        return apply("sqrt", math.pi * arguments[0])
    if name == "log":
        return ln(arguments[0]) / ln(arguments[1])
    return apply(name, *arguments)


def _compared(relation: str, left: Term, right: Term) -> Term:
    """Rounding spreads a point mass to both sides of its value, and it must still count as equal to that.

    A comparison allows for that itself, but not once it is solved for a draw. So the bound is moved. A kink, as in
    x − Max(x − 0.1, 0), loses more digits than a comparison allows for.
    """
    bound = left if left.is_constant() else right
    if not bound.is_constant() or not 0 < abs(bound.data) < math.inf:
        return apply(relation, left, right)
    has_kink = left.has_kinks or right.has_kinks
    if relation == "=" and not has_kink:
        return apply(relation, left, right)
    margin = (SAME if has_kink else LAST_DIGITS) * abs(bound.data)
    if relation == "=":
        return apply("abs", left - right) <= margin
    margin = margin if relation == "<" else -margin
    return apply(relation, left + margin, right) if bound is left else apply(relation, left, right - margin)


def _flattened(table: np.ndarray) -> np.ndarray:
    """A rare state may be the one that explains the evidence, and a search must meet it."""
    floor = _RAREST_STATE / table.shape[1]
    if not ((table > 0) & (table < floor)).any():
        return table
    raised = np.where(table > 0, np.maximum(table, floor), 0)
    return raised / raised.sum(axis=1, keepdims=True)


def _where_weighted(term: Term) -> Term:
    """Drop what a solved draw falls back on in a sample that has no weight. It could hide a tie to the next draw."""
    solved = {each: lambda remade: remade.arguments[1] for each in in_order([term]) if each.op == "solved"}
    return substitute([term], solved, is_real=False)[0] if solved else term  # type: ignore[arg-type]


def _guarded(solution: Solution) -> Term:
    log_weight = solution.log_weight
    for condition in solution.conditions:
        log_weight = where(condition, log_weight, -math.inf)
    return log_weight


def _log_sum(logs: list[Term]) -> Term:
    if len(logs) == 1:
        return logs[0]
    peak = reduce(lambda first, second: apply("max", first, second), logs)
    return where(peak > -math.inf, peak + ln(reduce(Term.__add__, (exp(each - peak) for each in logs))), -math.inf)


def _cannot_solve(name: str, finding: float) -> str:
    step = 10.0 ** (math.floor(math.log10(abs(finding) or 1)) - 2)
    typed = name if name.isidentifier() else f"`{name}`"
    window = f"{finding - step:.6g} < {typed} < {finding + step:.6g}"
    return (
        f"the equation of {quoted(name)} cannot be solved for any draw above it, so its finding has no density here. "
        f"Give a window in its place, as in --given {quoted(window, 200)}."
    )
