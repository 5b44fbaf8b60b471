"""Hybrid networks made for a purpose, and answers for them that owe nothing to the code under test."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from qmcbench.equations.parser import Names, parse
from qmcbench.equations.tree import Equation
from qmcbench.model.network import Factor, Network

STATISTICS = ("mean", "sd", "q05", "q50", "q95")


def hybrid(**definitions):
    """A node is an equation, a list of probabilities, or a pair of its parents' names and its table.

    Discrete states are s0, s1, ... An equation in a set gives the number of one of two states.
    """
    index = {name: node for node, name in enumerate(definitions)}
    tables = {}
    for name, definition in definitions.items():
        if isinstance(definition, list | tuple):
            parents, table = definition if isinstance(definition, tuple) else ((), definition)
            tables[index[name]] = Factor((*map(index.get, parents), index[name]), np.array(table, float))
    sizes = [
        tables[node].table.shape[-1] if node in tables else 2 * isinstance(each, set)
        for node, each in enumerate(definitions.values())
    ]
    states = tuple(tuple(f"s{state}" for state in range(size)) for size in sizes)
    names = Names(index, states, frozenset(node for node, size in enumerate(sizes) if not size))
    equations = {
        node: Equation(parse(min(each) if sizes[node] else each, names), is_discrete=bool(sizes[node]))
        for node, each in enumerate(definitions.values())
        if node not in tables
    }
    factors = tuple(tables.get(node, Factor((node,), np.empty(0))) for node in range(len(index)))
    return Network("made", tuple(index), states, factors, equations=equations)


def _linear(slopes):
    return "".join(f" + {slope} * x{parent}" for parent, slope in enumerate(slopes) if slope)


class Gaussian(NamedTuple):
    """A conditional Gaussian network in plain numbers. Each continuous node has at most one discrete parent."""

    tables: dict
    switches: list
    intercepts: list
    slopes: list
    deviations: list
    """These three have a row for each state of the node's switch."""

    def network(self):
        definitions = dict(self.tables)
        for node, switch in enumerate(self.switches):
            cases = [
                f"Normal({intercept}{_linear(slopes)}, {sd})"
                for intercept, slopes, sd in zip(self.intercepts[node], self.slopes[node], self.deviations[node])
            ]
            definitions[f"x{node}"] = f"Choose({switch}, {', '.join(cases)})" if switch else cases[0]
        return hybrid(**definitions)

    def components(self):
        """Yield each joint state of the discrete nodes, with its probability, and the mean and covariance in it."""
        for joint in itertools.product(*(range(table.shape[-1]) for _, table in self.tables.values())):
            state = dict(zip(self.tables, joint))
            chance = math.prod(
                table[*map(state.get, (*parents, name))] for name, (parents, table) in self.tables.items()
            )
            rows = [state.get(switch, 0) for switch in self.switches]
            intercepts, slopes, deviations = (
                np.array([each[row] for each, row in zip(part, rows)]) for part in self[2:]
            )
            inverse = np.linalg.inv(np.eye(len(rows)) - slopes)
            yield state, chance, inverse @ intercepts, inverse * deviations**2 @ inverse.T

    def findings(self, generator):
        """About a third of the nodes, from one sample. The first continuous node is left free, and the last is not."""
        components = list(self.components())
        state, _, mean, covariance = components[generator.choice(len(components), p=[each[1] for each in components])]
        values = generator.multivariate_normal(mean, covariance)
        found = {name: f"s{number}" for name, number in state.items() if generator.random() < 0.2}
        seen = [node for node in range(1, len(values)) if generator.random() < 0.3 or node == len(values) - 1]
        return found | {f"x{node}": float(values[node]) for node in seen}

    def truth(self, evidence):
        """Return the marginals, the summaries and log10 Pr(e), by the textbook's formulas for each joint state."""
        seen = [node for node in range(len(self.switches)) if f"x{node}" in evidence]
        values = np.array([evidence[f"x{node}"] for node in seen])
        states, weights, means, variances = [], [], [], []
        for state, chance, mean, covariance in self.components():
            if any(evidence.get(name, f"s{number}") != f"s{number}" for name, number in state.items()):
                continue
            if seen:
                chance *= stats.multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)]).pdf(values)
                gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
                mean, covariance = mean + gain @ (values - mean[seen]), covariance - gain @ covariance[seen]
            for collected, each in zip((states, weights, means, variances), (state, chance, mean, np.diag(covariance))):
                collected.append(each)
        total = sum(weights)
        weights, means, variances = np.array(weights) / total, np.array(means), np.array(variances)
        marginals = {
            name: {f"s{k}": weights[[state[name] == k for state in states]].sum() for k in range(table.shape[-1])}
            for name, (_, table) in self.tables.items()
            if name not in evidence
        }
        free = [node for node in range(len(self.switches)) if node not in seen]
        summaries = {f"x{node}": normal_mixture(weights, means[:, node], np.sqrt(variances[:, node])) for node in free}
        return marginals, summaries, math.log10(total)


def normal_mixture(weights, means, deviations):
    weights, means, deviations = np.broadcast_arrays(np.divide(weights, np.sum(weights)), means, deviations)
    mean = weights @ means
    ends = (means - 9 * deviations).min(), (means + 9 * deviations).max()
    quantiles = [
        optimize.brentq(
            lambda x, level: weights @ stats.norm._cdf((x - means) / deviations) - level, *ends, args=level, xtol=1e-14
        )
        for level in (0.05, 0.5, 0.95)
    ]
    return dict(zip(STATISTICS, [mean, math.sqrt(weights @ (deviations**2 + (means - mean) ** 2)), *quantiles]))


def random_gaussian(seed):
    """Up to 4 discrete and 12 continuous nodes, whose deviations range over a factor of 20."""
    generator = np.random.default_rng(seed)
    tables = {}
    for node in range(generator.integers(0, 5)):
        parents = tuple(name for name in tables if generator.random() < 0.4)
        shape = [tables[name][1].shape[-1] for name in parents]
        tables[f"d{node}"] = parents, generator.dirichlet(np.ones(generator.integers(2, 4)), shape)
    count = generator.integers(3, 13)
    switches = [
        str(generator.choice(list(tables))) if tables and generator.random() < 0.5 else "" for _ in range(count)
    ]
    intercepts, slopes, deviations = [], [], []
    for node, switch in enumerate(switches):
        rows = tables[switch][1].shape[-1] if switch else 1
        is_parent = (np.arange(count) < node) & (generator.random(count) < 2 / (node + 1))
        intercepts.append(generator.normal(0, 2, rows))
        slopes.append(generator.normal(0, 1, (rows, count)) * is_parent)
        deviations.append(np.exp(generator.uniform(math.log(0.1), math.log(2), rows)))
    return Gaussian(tables, switches, intercepts, slopes, deviations)


class Comparison(NamedTuple):
    statistic: str
    error: float
    half_width: float
    scale: float

    @property
    def is_covered(self):
        return self.error <= self.half_width

    @property
    def is_confident_miss(self):
        return self.error > 3 * self.half_width + 0.01 * self.scale


def compared(answer, marginals, summaries):
    """Compare each number that an answer gives and that the truth has. The errors of an untrusted answer are none."""
    if not answer.trusted:
        return []
    found = [
        Comparison("probability", abs(answer.marginals[node][state] - truth), answer.half_widths[node][state], 1)
        for node, states in marginals.items()
        for state, truth in states.items()
    ]
    for node, truths in summaries.items():
        scale = truths["sd"] if truths["sd"] < math.inf else (truths["q95"] - truths["q05"]) / 3.29
        for statistic, truth in truths.items():
            if (value := answer.summaries[node][statistic]) is not None:
                found.append(
                    Comparison(statistic, abs(value - truth), answer.summary_half_widths[node][statistic], scale)
                )
    return found
