"""Exact answers for conditional Gaussian networks (Lauritzen, 1992).

No discrete node has a continuous parent, and given the discrete nodes the continuous ones are jointly normal:
x = m + A·z, for independent standard normal z. A finding on x_j projects row j out of A, which also holds where a
variance is 0. Its density is a table over the discrete nodes, which the contraction engine multiplies in. Each
continuous node is then a mixture of normal distributions, whose weights are the posterior of the discrete nodes that it
depends on.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qmcbench.core.numbers import in_words
from qmcbench.elimination.contraction.arithmetic import Doubles, Logarithms
from qmcbench.elimination.contraction.memory import fit
from qmcbench.elimination.contraction.passes import Beliefs, OutOfRangeError
from qmcbench.elimination.contraction.plan import with_lone_nodes_doubled
from qmcbench.elimination.contraction.search import TreeSearch
from qmcbench.elimination.contraction.slices import Slices
from qmcbench.elimination.exact import Budget, OutOfReachError
from qmcbench.equations.distributions import ROUNDED_SUM
from qmcbench.equations.operations import FUNCTIONS, LAST_DIGITS, Choice
from qmcbench.equations.tree import Call, Table, Tree, Variable, call, evaluate, is_random, nodes_in
from qmcbench.model.network import Factor, parents_first
from qmcbench.model.pruning import ImpossibleEvidenceError
from qmcbench.model.query import QUANTILE_LEVELS, Query

_SAME = 1e-12
"""A deviation that a finding has cut to this share of itself is 0, and a finding this near a point mass is on it."""
_SECONDS_AN_ENTRY, _SECONDS_A_COMPONENT = 3e-9, 4e-6
"""For one pass over an entry of A, and for finding the quantiles of a mixture."""
_COPIES_OF_A = 3
"""A itself, and two temporaries of a projection."""
_ROUNDING = 1e-13
"""A distribution function that is this close to a level has reached it."""
_NOISE, _OFFSET = -1, -2
"""A linear form maps each continuous parent to its slope, and these to its variance and its constant."""

Linear = dict[int, np.ndarray]


class GaussianAnswer(NamedTuple):
    marginals: np.ndarray
    """Flat, as `Query.slots` lays them out."""
    summaries: dict[int, np.ndarray]
    """For each continuous node: its mean, its standard deviation and its quantiles."""
    log_z: float


class _Conditioned(NamedTuple):
    """Each array has a row for each joint state of `scope`."""

    means: dict[int, np.ndarray]
    deviations: dict[int, np.ndarray]
    log_likelihoods: np.ndarray
    densities: np.ndarray
    """How many of the findings have a density, and not a point mass."""


class _NotLinearError(Exception):
    pass


def solve_gaussian(query: Query, budget: Budget, nodes: Sequence[int]) -> GaussianAnswer:
    """Raise `OutOfReachError`, which names the cause, unless the nodes that matter are conditional Gaussian."""
    return _Solver(query, budget, nodes).solve()


class _Solver:
    def __init__(self, query: Query, budget: Budget, nodes: Sequence[int]) -> None:
        self._query, self._network, self._budget, self._nodes = query, query.network, budget, nodes
        self._seconds = 0.0
        self._own_scopes: dict[int, tuple[int, ...]] = {}
        self._forms: dict[int, Linear] = {}
        self._comparisons: dict[int, str] = {}
        """An expectation of a comparison stands as the difference of its sides."""
        self._factors: list[Factor] = []
        self._order = self._network.ancestors([*query.evidence, *nodes])
        for node in self._order:
            try:
                self._read(node)
            except _NotLinearError as error:
                cause = f"{query.title(node)} {error}, so the network is not conditional Gaussian"
                raise OutOfReachError(f"{cause}, and has no exact answer here. Use 'qmcbench infer'.") from None

    def solve(self) -> GaussianAnswer:
        query = self._query
        groups = self._linked_groups()
        scopes = self._scopes(groups)
        targets = defaultdict(list)
        for node in self._nodes:
            targets[scopes[node] if node in self._forms else (node,)].append(node)
        members = {scope: self._members(its_nodes, groups) for scope, its_nodes in targets.items()}
        findings = [(scopes[group[0]], group) for group in {id(group): group for group in groups.values()}.values()]
        self._check_cost([*members.items(), *findings])

        likelihoods, log_scale = self._likelihoods(findings)
        log_z, posteriors = self._contract(likelihoods, list(targets))
        marginals, summaries = np.full(query.length, np.nan), {}
        for (scope, its_nodes), weights in zip(targets.items(), posteriors):
            conditioned = self._condition(scope, members[scope])
            for node in its_nodes:
                if node not in self._forms:
                    marginals[query.slots[node]] = weights
                    continue
                counts = weights > 0
                mixture = _Mixture(
                    weights[counts], conditioned.means[node][counts], conditioned.deviations[node][counts]
                )
                summaries[node] = mixture.summary(self._comparisons.get(node))
                if self._network.sizes[node]:
                    below = [mixture.share_below(edge, "<") for edge in self._network.bounds[node][1:-1]]
                    marginals[query.slots[node]] = np.maximum(np.diff([0, *below, 1]), 0)
        return GaussianAnswer(marginals, summaries, log_z + log_scale if query.evidence else 0.0)

    def _read(self, node: int) -> None:
        network, evidence = self._network, self._query.evidence
        scope = tuple(sorted(set(network.parents(node)) - network.continuous - evidence.keys()))
        self._own_scopes[node] = scope
        self._require_room(self._size(scope) * max(1, network.sizes[node]))
        if node not in network.equations:
            parents, table = network.factors[node].scope[:-1], network.factors[node].table
            columns = [self._entries(Table(parents, column), scope) for column in np.moveaxis(table, -1, 0)]
        elif node in network.continuous:
            tree = network.equations[node].tree
            if node in self._query.expectations and isinstance(tree, Call) and tree.function in ("<", "<="):
                self._comparisons[node] = tree.function
                tree = call("sum", tree.arguments[0], call("-", tree.arguments[1]))
            self._forms[node] = self._checked(self._linear(tree, scope), scope)
            return
        else:
            columns = self._chances(node, scope)
        table = np.stack([np.broadcast_to(column, self._shape(scope)) for column in columns], axis=-1)
        if not (np.allclose(table.sum(axis=-1), 1, rtol=0, atol=ROUNDED_SUM) and (table >= 0).all()):
            raise _NotLinearError("has probabilities that are undefined for some states of its parents")
        is_observed = node in evidence
        self._factors.append(
            Factor(scope, table[..., int(evidence[node])]) if is_observed else Factor((*scope, node), table)
        )

    def _chances(self, node: int, scope: tuple[int, ...]) -> list[np.ndarray]:
        tree = self._network.equations[node].tree
        if isinstance(tree, Call) and tree.function == "categorical":
            return [self._fixed(argument, scope) for argument in tree.arguments]
        value = self._fixed(tree, scope)
        value = np.sign(np.abs(value)) if node in self._query.conditions else value
        return [1.0 * (value == state) for state in range(self._network.sizes[node])]

    def _checked(self, form: Linear, scope: tuple[int, ...]) -> Linear:
        if not all(np.isfinite(values).all() for values in form.values()):
            raise _NotLinearError("is undefined for some states of its parents")
        return {key: np.broadcast_to(values, self._shape(scope)) for key, values in form.items()}

    def _is_fixed(self, tree: Tree) -> bool:
        """Whether it is a plain number, given the discrete nodes."""
        unknown = self._network.continuous.intersection(nodes_in(tree)) - self._query.evidence.keys()
        return not unknown and not is_random(tree)

    def _fixed(self, tree: Tree, scope: tuple[int, ...]) -> np.ndarray:
        if not self._is_fixed(tree):
            raise _NotLinearError("depends on a continuous node or a draw in a way that is not linear")
        return evaluate(tree, lambda leaf: self._entries(leaf, scope))

    def _entries(self, leaf: Variable | Table, scope: tuple[int, ...]) -> np.ndarray:
        evidence, network = self._query.evidence, self._network
        if isinstance(leaf, Variable):
            return np.asarray(float(evidence[leaf.node]))
        states: list[int | slice] = []
        for node in leaf.scope:
            if node not in network.continuous:
                states.append(int(evidence[node]) if node in evidence else slice(None))
            elif node in evidence:
                states.append(int(np.searchsorted(network.bounds[node][1:-1], evidence[node], side="right")))
            else:
                raise _NotLinearError("depends on the interval of a continuous node")
        left = tuple(node for node in leaf.scope if node not in evidence)
        return np.asarray(Factor(left, np.asarray(leaf.values[tuple(states)])).spread_over(scope))

    def _linear(self, tree: Tree, scope: tuple[int, ...]) -> Linear:
        if isinstance(tree, Variable) and tree.node not in self._query.evidence:
            return {tree.node: np.ones(())}
        if not isinstance(tree, Call) or self._is_fixed(tree):
            return {_OFFSET: self._fixed(tree, scope)}
        name, arguments = tree.function, tree.arguments
        if name == "normal":
            deviation = self._fixed(arguments[1], scope)
            return _added([self._linear(arguments[0], scope), {_NOISE: np.where(deviation < 0, np.nan, deviation**2)}])
        if name == "sum":
            return _added([self._linear(argument, scope) for argument in arguments])
        if name == "-":
            return _scaled(self._linear(arguments[0], scope), np.asarray(-1.0))
        if name == "/":
            return _scaled(
                self._linear(arguments[0], scope), FUNCTIONS["/"].evaluate(1.0, self._fixed(arguments[1], scope))
            )
        if name == "*":
            factor, other = arguments if self._is_fixed(arguments[0]) else reversed(arguments)
            return _scaled(self._linear(other, scope), self._fixed(factor, scope))
        if name not in FUNCTIONS:
            raise _NotLinearError(f"has the distribution {name}")
        if not isinstance(choice := FUNCTIONS[name], Choice):
            raise _NotLinearError("depends on a continuous node or a draw in a way that is not linear")
        deciding, branches = choice.split(range(len(arguments)))
        fixed = {place: self._fixed(arguments[place], scope) for place in deciding}
        forms = {place: self._linear(arguments[place], scope) for place in branches}

        def chosen(key: int) -> np.ndarray:
            values = fixed | {place: form.get(key, 0.0) for place, form in forms.items()}
            return choice.evaluate(*(values[place] for place in range(len(arguments))))

        return {key: chosen(key) for key in set().union(*forms.values())}

    def _free_parents(self, node: int) -> list[int]:
        return [key for key in self._forms[node] if key >= 0]

    def _linked_groups(self) -> dict[int, list[int]]:
        """Return, for each continuous node above a finding, all that the findings tie it to."""
        groups: dict[int, list[int]] = {}
        for node in self._order:
            if node in self._forms and node in self._query.evidence:
                linked = set(parents_first([node], self._free_parents))
                linked.update(*(groups[each] for each in list(linked) if each in groups))
                groups |= dict.fromkeys(linked, sorted(linked))
        return groups

    def _scopes(self, groups: dict[int, list[int]]) -> dict[int, tuple[int, ...]]:
        """Return the discrete nodes that each continuous node's posterior depends on."""
        scopes: dict[int, tuple[int, ...]] = {}
        for node in (node for node in self._order if node in self._forms and node not in scopes):
            sharers = groups.get(node, [node])
            inherited = [] if node in groups else [scopes[parent] for parent in self._free_parents(node)]
            scope = tuple(sorted(set().union(*inherited, *(self._own_scopes[each] for each in sharers))))
            scopes |= dict.fromkeys(sharers, scope)
        return scopes

    def _members(self, targets: list[int], groups: dict[int, list[int]]) -> list[int]:
        members = set(parents_first([node for node in targets if node in self._forms], self._free_parents))
        return list(members.union(*{id(groups[node]): groups[node] for node in members if node in groups}.values()))

    def _check_cost(self, systems: list[tuple[tuple[int, ...], list[int]]]) -> None:
        for scope, members in systems:
            entries = self._size(scope) * len(members) ** 2
            self._require_room(_COPIES_OF_A * entries)
            passes = 2 + sum(member in self._query.evidence for member in members)
            self._spend(_SECONDS_AN_ENTRY * passes * entries + _SECONDS_A_COMPONENT * self._size(scope) * len(members))

    def _require_room(self, entries: int) -> None:
        if 8 * entries > self._budget.table_bytes(self._query):
            raise OutOfReachError(
                f"exact inference would take more than {self._budget.memory_gib:g} GiB, for all the normal "
                "distributions that the discrete nodes choose among. Use 'qmcbench infer', which samples."
            )

    def _spend(self, seconds: float) -> None:
        self._seconds += seconds
        if self._seconds > self._budget.seconds:
            how_long = in_words(self._seconds) if self._seconds < math.inf else "longer than any machine can run"
            raise OutOfReachError(
                f"exact inference would take at least {how_long}, and may take {self._budget.seconds:g} seconds. "
                "Use 'qmcbench infer', which samples. Or raise --max-seconds."
            )

    def _shape(self, scope: Sequence[int]) -> list[int]:
        return [self._network.sizes[node] for node in scope]

    def _size(self, scope: Sequence[int]) -> int:
        return math.prod(self._shape(scope))

    def _condition(self, scope: tuple[int, ...], members: list[int]) -> _Conditioned:
        wanted = set(members)
        row_of = {node: row for row, node in enumerate(node for node in self._order if node in wanted)}
        size, shape = self._size(scope), self._shape(scope)
        means, loadings = np.zeros((size, len(row_of))), np.zeros((size, len(row_of), len(row_of)))
        for node, row in row_of.items():
            for key, own in self._forms[node].items():
                values = np.broadcast_to(Factor(self._own_scopes[node], own).spread_over(scope), shape).ravel()
                if key == _OFFSET:
                    means[:, row] = _sum(means[:, row], values)
                elif key == _NOISE:
                    loadings[:, row, row] = np.sqrt(values)
                else:
                    means[:, row] = _sum(means[:, row], values * means[:, row_of[key]])
                    loadings[:, row] = _sum(loadings[:, row], values[:, None] * loadings[:, row_of[key]])

        prior_deviations, own_deviations = np.linalg.norm(loadings, axis=2), np.einsum("snn->sn", loadings).copy()
        log_likelihoods, densities = np.zeros(size), np.zeros(size)
        for node, row in row_of.items():
            if (finding := self._query.evidence.get(node)) is None:
                continue
            deviation, miss = np.linalg.norm(loadings[:, row], axis=1), finding - means[:, row]
            has_density = deviation > _SAME * prior_deviations[:, row]
            if (~has_density & (own_deviations[:, row] > 0)).any():
                raise OutOfReachError(
                    f"the finding on {self._query.title(node)} is over {1 / _SAME:g} times as sharp as its prior, "
                    "which rounding would lose. Make the prior less vague."
                )
            deviation = np.where(has_density, deviation, np.inf)
            on_the_mass = np.where(abs(miss) <= _SAME * (abs(finding) + prior_deviations[:, row]), 0, -np.inf)
            log_density = -0.5 * (miss / deviation) ** 2 - np.log(deviation * math.sqrt(2 * math.pi))
            log_likelihoods += np.where(has_density, log_density, on_the_mass)
            densities += has_density
            direction = loadings[:, row] / deviation[:, None]
            along = np.einsum("snk,sk->sn", loadings, direction)
            means = _sum(means, along * (miss / deviation)[:, None])
            loadings -= along[:, :, None] * direction[:, None, :]
        deviations = np.linalg.norm(loadings, axis=2)
        deviations[deviations < _ROUNDING * prior_deviations] = 0
        return _Conditioned(dict(zip(row_of, means.T)), dict(zip(row_of, deviations.T)), log_likelihoods, densities)

    def _likelihoods(self, findings: list[tuple[tuple[int, ...], list[int]]]) -> tuple[list[Factor], float]:
        """Among the joint states that are possible, those with the fewest densities outweigh all others."""
        if not findings:
            return [], 0.0
        scopes = [scope for scope, _ in findings]
        solved = [self._condition(scope, members) for scope, members in findings]
        fits = [
            Factor(scope, 1.0 * (each.log_likelihoods > -np.inf).reshape(self._shape(scope)))
            for scope, each in zip(scopes, solved)
        ]
        factors, log_scale = [], 0.0
        for scope, each, chances in zip(scopes, solved, self._contract(fits, scopes)[1]):
            counts = (chances > 0) & (each.densities == each.densities[chances > 0].min())
            logs = np.where(counts, each.log_likelihoods, -np.inf)
            log_scale += logs.max()
            factors.append(Factor(scope, np.exp(logs - logs.max()).reshape(self._shape(scope))))
        try:
            self._contract(factors, [])
        except ImpossibleEvidenceError:
            raise OutOfReachError("the findings favour states that exclude each other. Use 'qmcbench infer'.") from None
        return factors, float(log_scale)

    def _contract(self, likelihoods: list[Factor], scopes: list[tuple[int, ...]]) -> tuple[float, list[np.ndarray]]:
        """Return the log of Z, and the flat posterior of each scope."""
        factors = [*self._factors, *likelihoods]
        if not all(factor.table.any() for factor in factors):
            raise ImpossibleEvidenceError
        log_z = math.fsum(math.log(factor.table) for factor in factors if not factor.scope)
        leaf_of = {scope: leaf for leaf, scope in enumerate(dict.fromkeys(scope for scope in scopes if scope))}
        leaves = [Factor(scope, np.ones(self._shape(scope))) for scope in leaf_of]
        leaves = with_lone_nodes_doubled(leaves + [factor for factor in factors if factor.scope], self._network.sizes)
        beliefs = self._beliefs(leaves, list(leaf_of.values())) if leaves else Beliefs(0.0, {})
        if beliefs.log_z == -math.inf:
            raise ImpossibleEvidenceError
        return log_z + beliefs.log_z, [
            beliefs.tables[leaf_of[scope]].ravel() if scope else np.ones(1) for scope in scopes
        ]

    def _beliefs(self, leaves: list[Factor], wanted: list[int]) -> Beliefs:
        search = TreeSearch([leaf.scope for leaf in leaves], self._network.sizes)
        search.improve(min(self._budget.seconds / 20, 3))
        if search.tree is None:
            self._spend(math.inf)
        assert search.tree is not None
        fitted = fit(search.tree, self._budget.table_bytes(self._query), self._budget.seconds)
        self._spend(fitted.seconds)
        with suppress(OutOfRangeError):
            return Slices(leaves, fitted, wanted, Doubles(), None).add_up(threads=1)
        return Slices(leaves, fitted, wanted, Logarithms(), None).add_up(threads=1)


def _sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """What cancels on paper comes to 0 here too, since a comparison with 0 may turn on it."""
    total = first + second
    return np.where(np.abs(total) < LAST_DIGITS * np.abs(first), 0, total)


def _added(forms: list[Linear]) -> Linear:
    total: Linear = {}
    for form in forms:
        for key, values in form.items():
            total[key] = _sum(total.get(key, np.zeros(())), values)
    return total


def _scaled(form: Linear, factor: np.ndarray) -> Linear:
    return {key: values * (factor**2 if key == _NOISE else factor) for key, values in form.items()}


class _Mixture(NamedTuple):
    weights: np.ndarray
    means: np.ndarray
    deviations: np.ndarray

    def share_below(self, bound: float, relation: str = "<=") -> float:
        from scipy.special import ndtr

        with np.errstate(divide="ignore", invalid="ignore"):
            smooth = ndtr((bound - self.means) / self.deviations)
        on_a_mass = FUNCTIONS[relation].evaluate(self.means, bound)
        return float((self.weights * np.where(self.deviations > 0, smooth, on_a_mass)).sum())

    def summary(self, comparison: str | None) -> np.ndarray:
        if comparison:
            return np.array([self.share_below(0, comparison), *[math.nan] * (1 + len(QUANTILE_LEVELS))])
        mean = float(self.means[0] + (self.weights * (self.means - self.means[0])).sum())
        variance = (self.weights * (self.deviations**2 + (self.means - mean) ** 2)).sum()
        return np.array([mean, math.sqrt(variance), *map(self._quantile, QUANTILE_LEVELS)])

    def _quantile(self, level: float) -> float:
        """The lowest value at which the distribution function reaches the level. It lies among the components' own."""
        from scipy.special import ndtri

        own = self.means + self.deviations * ndtri(level)
        low, high = float(own.min()), float(own.max())
        span = high - low

        def excess(bound: float) -> float:
            return self.share_below(bound) - (level - _ROUNDING)

        if excess(low) >= 0 or excess(high) <= 0:
            return low if excess(low) >= 0 else high
        from scipy.optimize import brentq

        root = brentq(excess, low, high, xtol=np.spacing(span), disp=False)
        masses = self.means[(self.deviations == 0) & (np.abs(self.means - root) <= _ROUNDING * (span + abs(root)))]
        return float(masses[0]) if len(masses) else root
