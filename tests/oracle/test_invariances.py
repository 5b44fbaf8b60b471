"""An answer stays the same, within its error bars, when the network is changed in a way that means nothing."""

import math
import re
from itertools import count
from typing import NamedTuple

import pytest

import qmcbench
from tests.oracle.generator import Expression, as_network, as_yaml
from tests.oracle.questions import Subject
from tests.oracle.truth import claimed

pytestmark = pytest.mark.filterwarnings("ignore::qmcbench.InputWarning")

NETWORKS_A_CHANGE = 6
NODE = re.compile(r"\bn\d+\b")
OTHER_SPELLINGS = {
    "{real} + {real}": "Sum({1}, {0})",
    "{real} - {real}": "-({1} - {0})",
    "{flag} * {real}": "If({0}, {1}, 0)",
    "{flag} * {amount}": "Choose({0}, 0, {1})",
    "{real} / {size}": "{0} * {1}^(-1)",
    "Min({real}, {real})": "If({0} < {1}, {0}, {1})",
    "Max({real}, 0)": "({0} + Abs({0})) / 2",
    "Abs({real})": "Max({0}, -{0})",
    "Trim({real}, -2, 3)": "Max(-2, Min({0}, 3))",
    "Trim({real}, 0, 1)": "If({0} < 0, 0, If({0} > 1, 1, {0}))",
    "Trim({real}, 0.5, 3)": "Min(3, Max({0}, 0.5))",
    "If({flag}, {real}, {real})": "{0} * {1} + Not({0}) * {2}",
    "If({flag}, {amount}, 0)": "{0} * {1}",
    "If({flag}, {size}, {size})": "Switch({0}, 0, {2}, {1})",
    "Choose({whole}, {real}, {real}, {real})": "Switch({0}, 2, {3}, 1, {2}, 0, {1})",
    "Sqrt({amount})": "{0}^0.5",
    "{real}^2": "{0} * {0}",
    "Logistic({small})": "1 / (1 + Exp(-{0}))",
    "Sign({real})": "({0} > 0) - ({0} < 0)",
    "{real} < {real}": "Not({0} >= {1})",
    "{flag} or {flag}": "Max({0}, {1})",
    "{flag} and {flag}": "{0} * {1}",
    "Bernoulli({chance})": "Uniform(0, 1) < {0}",
    "Binomial(5, {chance})": "Binomial(2, {0}) + Binomial(3, {0})",
    "Normal({real}, {size})": "{0} - {1} * Normal(0, 1)",
    "Normal({real}, {amount})": "{0} + Normal(0, {1})",
    "Lognormal({small}, {size} / 2)": "Exp(Normal({0}, {1} / 2))",
    "Exponential({size})": "-Ln(Uniform(0, 1)) / {0}",
    "Cauchy({real}, {size})": "StudentT(1, {0}, {1})",
    "Gamma({size}, {positive})": "{1} * Gamma({0}, 1)",
    "Uniform(-1, {size})": "{0} - ({0} + 1) * Beta(1, 1)",
    "Poisson(8 * {size})": "Poisson(3 * {0}) + Poisson(5 * {0})",
}


class Question(NamedTuple):
    nodes: dict
    arguments: dict
    names: dict | None = None
    """What each node is now called, if not the same."""
    units: dict | None = None
    """The factor on the values of each node that has another unit."""
    density: float = 1.0
    """The factor on Pr(e)."""


def mapped(value, change):
    """Apply `change` to every text and expression in a node, or in any other nest of them."""
    if isinstance(value, dict):
        return {key: mapped(each, change) for key, each in value.items()}
    return [mapped(each, change) for each in value] if isinstance(value, list) else change(value)


def with_unrelated_findings(question, random):
    nodes = {f"u{each}": "Normal(0, 1)" for each in range(5)} | {"v": "Exponential(1)", "w": "Normal(v, 1)"}
    found = {f"u{each}": 0 for each in range(5)}
    arguments = question.arguments | {"evidence": question.arguments["evidence"] | found}
    return Question(nodes | question.nodes, arguments, density=(2 * math.pi) ** -2.5)


def renamed_and_reordered(question, random):
    names = {old: f"m{number}" for old, number in zip(question.nodes, random.permutation(len(question.nodes)))}

    def renamed(text):
        return NODE.sub(lambda match: names[match[0]], str(text))

    nodes = {names[old]: mapped(question.nodes[old], renamed) for old in random.permutation(list(question.nodes))}
    arguments = {"given": mapped(question.arguments["given"], renamed)}
    for key in ("evidence", "do"):
        arguments[key] = {names[old]: value for old, value in reversed(question.arguments[key].items())}
    return Question(nodes, arguments, names)


def in_other_units(question, random):
    """The factors are powers of two, so that no point mass moves by a last digit."""
    plain = [name for name, node in question.nodes.items() if "states" not in node]
    units = {name: 2.0 ** random.choice([-40, -10, 10, 40]) for name in plain}

    def converted(text):
        return NODE.sub(lambda name: f"({name[0]} / {units[name[0]]})" if name[0] in units else name[0], str(text))

    nodes = mapped(question.nodes, converted)
    for name, unit in units.items():
        nodes[name]["equation"] = mapped(nodes[name]["equation"], lambda text, unit=unit: f"({text}) * {unit}")
    arguments = {"given": mapped(question.arguments["given"], converted)}
    for key in ("evidence", "do"):
        values = question.arguments[key]
        arguments[key] = values | {name: values[name] * units[name] for name in values.keys() & units.keys()}
    # A density scales with its unit, and a point mass does not. So Pr(e) is compared only without such a finding.
    return Question(nodes, arguments, units=units, density=math.nan if units.keys() & arguments["evidence"] else 1)


def split_across_nodes(question, random, spellings=None):
    nodes, numbers = {}, count()

    def as_node(text):
        name = f"part{next(numbers)}"
        nodes[name] = str(split(text))
        return name

    def split(expression):
        if not isinstance(expression, Expression):
            return expression
        parts = tuple(each if re.fullmatch(r"[\w.]+", str(each)) else as_node(each) for each in expression.arguments)
        if spelling := (spellings or {}).get(expression.form):
            return spelling.format(*parts)
        return Expression(expression.form, parts)

    changed = mapped(question.nodes, split)
    return Question(nodes | changed, question.arguments)


def spelt_another_way(question, random):
    return split_across_nodes(question, random, OTHER_SPELLINGS)


CHANGES = (with_unrelated_findings, renamed_and_reordered, in_other_units, split_across_nodes, spelt_another_way)


def claims(question, shown, seed):
    """Return the range that the answer allows for each value, or None if there is no answer."""
    names, units = question.names or {name: name for name in shown}, question.units or {}
    try:
        answer = qmcbench.infer(
            as_network(question.nodes), **question.arguments, nodes=map(names.get, shown), n=2**15, seed=seed, jobs=1
        )
    except qmcbench.InputError as error:
        assert "cannot be solved" in str(error), as_yaml(question.nodes)
        return None
    if not answer.trusted:
        return None
    found = {}
    if not math.isnan(evidence := 10**answer.log10_evidence / question.density):
        found["Pr(e)"] = claimed(evidence, evidence * answer.evidence_half_width)
    for name in shown:
        unit = units.get(name, 1)
        for state, value in answer.marginals.get(names[name], {}).items():
            found[name, state] = claimed(value, answer.half_widths[names[name]][state])
        for statistic, value in answer.summaries.get(names[name], {}).items():
            if value is not None:
                half_width = answer.summary_half_widths[names[name]][statistic]
                found[name, statistic] = claimed(value / unit, half_width / unit)
    return found


def differences(change, seed):
    """Return the values that the change has moved, or None if one of the two questions has no answer."""
    subject = Subject(seed)
    evidence = subject.any_evidence()[0]
    question = Question(subject.nodes, evidence.arguments(subject.network))
    shown = [name for name in subject.nodes if name not in evidence.findings | evidence.do]
    before, after = claims(question, shown, seed), claims(change(question, subject.random), shown, seed + 1)
    if before is None or after is None:
        return None
    return [(key, before[key], after[key]) for key in before.keys() & after.keys() if not before[key].meets(after[key])]


@pytest.mark.parametrize("change", CHANGES, ids=lambda change: change.__name__)
def test_a_change_that_means_nothing(change):
    first = 100 + NETWORKS_A_CHANGE * CHANGES.index(change)
    found = [differences(change, seed) for seed in range(first, first + NETWORKS_A_CHANGE)]
    assert found.count([]) >= NETWORKS_A_CHANGE - 1
    assert not any(found)
