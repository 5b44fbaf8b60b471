"""Integrating a draw out leaves no sampling error, so these answers must equal their closed forms."""

import math
import operator

import pytest
from scipy import stats

from qmcbench import infer
from qmcbench.equations.operations import Increasing
from qmcbench.equations.terms import OPERATIONS
from tests.hybrid.networks import hybrid

RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@pytest.mark.parametrize(
    ("equation", "bound", "below"),
    [
        ("Normal(1, 2)", 0, stats.norm.cdf(-0.5)),
        ("Uniform(1, 5)", 2, 0.25),
        ("Uniform(1, 5)", 7, 1),
        ("Exponential(2)", 1, 1 - math.exp(-2)),
        ("Exponential(2)", -1, 0),
        ("3 - Exponential(2)", 2, math.exp(-2)),
        ("Lognormal(0, 1)", 2, stats.norm.cdf(math.log(2))),
        ("Lognormal(0, 1)", 0, 0),
        ("Sqrt(Uniform(0, 4))", 1, 0.25),
        ("Sqrt(Uniform(0, 4))", -1, 0),
        ("Ln(Exponential(1))", 1, 1 - math.exp(-math.e)),
    ],
)
def test_the_chance_of_a_comparison(equation, bound, below):
    answer = infer(hybrid(x=equation), expect=[f"x < {bound}", f"x >= {bound}"], n=64)
    assert list(answer.expectations.values()) == pytest.approx([below, 1 - below], abs=1e-12)


@pytest.mark.parametrize("function", ["Sqrt({})", "Exp({}) - 1", "Ln(1 + {})", "-3 * {}", "({})^0.5", "{} / 3"])
@pytest.mark.parametrize("flat", ["k * Uniform(0, 2)", "If(k, Exponential(1), 0)"])
def test_each_side_of_a_point_mass(function, flat):
    network = hybrid(k="Bernoulli(0.25)", head=flat, x=function.format("head"))
    elsewhere = -1 if function.startswith("-") else 1
    answer = infer(network, expect=[f"x {relation} 0" for relation in RELATIONS], n=2**12)
    truths = [0.75 * holds(0, 0) + 0.25 * holds(elsewhere, 0) for holds in RELATIONS.values()]
    assert list(answer.expectations.values()) == pytest.approx(truths, abs=1e-3)


@pytest.mark.parametrize(
    ("equation", "mean", "variance"),
    [
        ("Normal(1, 2) * Normal(3, 4)", 3, (1 + 4) * (9 + 16) - 9),
        ("Bernoulli(0.25) * Exponential(2)", 1 / 8, 0.25 * 0.5 - 1 / 64),
        ("Uniform(0, 6) - Poisson(2) / 4", 2.5, 3 + 2 / 16),
    ],
)
def test_the_moments_of_sums_and_products(equation, mean, variance):
    summary = infer(hybrid(x=equation), n=2**10).summaries["x"]
    assert (summary["mean"], summary["sd"] ** 2) == pytest.approx((mean, variance))


@pytest.mark.parametrize(
    "function", [name for name, each in OPERATIONS.items() if isinstance(each, Increasing)] + ["1 + 3 * "]
)
@pytest.mark.parametrize("later", ["base + k * Uniform(0, 0.3)", "If(k, base + Uniform(0, 0.3), base)"])
def test_a_tie_is_not_broken_by_undoing_a_step(function, later):
    nodes = {"base": "Uniform(0.1, 0.6)", "k": "Bernoulli(0.3)", "later": later}
    network = hybrid(**nodes, a=f"{function}(base)", b=f"{function}(later)")
    answer = infer(network, expect=["b > a", "b >= a"], n=2**12)
    assert list(answer.expectations.values()) == pytest.approx([0.3, 1], abs=3e-3)


@pytest.mark.parametrize("where", [25, -25, 1e-6])
def test_a_point_mass_where_a_function_loses_its_digits(where):
    network = hybrid(k="Bernoulli(0.3)", x=f"If(k, {where}, Uniform(1, 2))")
    answer = infer(network, expect=[f"Tanh(x) >= Tanh({where})", f"Tanh(x) > Tanh({where})"], n=2**12)
    at_least, above = answer.expectations.values()
    assert at_least - above == pytest.approx(0.3, abs=3e-3)


def test_a_fractional_power_of_a_count_is_whole_where_it_should_be():
    answer = infer(hybrid(n="Poisson(5)"), expect="Truncate(n^1.5)", n=2**14)
    truth = sum(math.isqrt(count**3) * stats.poisson.pmf(count, 5) for count in range(60))
    assert answer.expectations["Truncate(n^1.5)"] == pytest.approx(truth, abs=0.02)
