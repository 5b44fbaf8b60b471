"""Each distribution and each operation of the kernel, against SciPy and NumPy."""

import math

import numpy as np
import pytest
from scipy import special, stats

from qmcbench import InputError, infer
from qmcbench.equations.program import Program, keeping
from qmcbench.equations.tree import evaluate
from qmcbench.model.query import Query
from qmcbench.samplers.hybrid.lowering import Lowered
from tests.hybrid.networks import hybrid

DISTRIBUTIONS = {
    "Normal(3, 2)": stats.norm(3, 2),
    "Lognormal(1, 0.5)": stats.lognorm(0.5, scale=math.e),
    "TruncNormal(1, 2, 0)": stats.truncnorm(-0.5, np.inf, 1, 2),
    "TruncNormal(0, 1, 9, 10)": stats.truncnorm(9, 10),
    "TruncNormal(0, 1, -inf, -20)": stats.truncnorm(-np.inf, -20),
    "Uniform(-1, 3)": stats.uniform(-1, 4),
    "Triangular(1, 2, 5)": stats.triang(0.25, 1, 4),
    "Exponential(4)": stats.expon(scale=0.25),
    "Weibull(2, 1.5)": stats.weibull_min(1.5, scale=2),
    "Gamma(2.5, 3)": stats.gamma(2.5, scale=3),
    "Gamma(0.2, 1)": stats.gamma(0.2),
    "Beta(2, 5)": stats.beta(2, 5),
    "Beta(1, 0.8)": stats.beta(1, 0.8),
    "Cauchy(1, 2)": stats.cauchy(1, 2),
    "StudentT(5, 1, 2)": stats.t(5, 1, 2),
    "CustomPDF(0, 1, 3, 4, 0, 7, 7, 0)": stats.trapezoid(0.25, 0.75, 0, 4),
    "Steps(0, 1, 3, 4, 2, 1, 3)": stats.rv_histogram(([2, 1, 3], [0, 1, 3, 4]), density=True).freeze(),
    "Bernoulli(0.3)": stats.bernoulli(0.3),
    "Binomial(40, 0.2)": stats.binom(40, 0.2),
    "Binomial(1e9, 0.5)": stats.binom(10**9, 0.5),
    "Poisson(3.5)": stats.poisson(3.5),
}
TAILS = np.array([1e-13, 1e-10, 1e-7, 1e-4, 1e-3, 0.011, 0.101, 0.23, 0.37, 0.49])


def values_at(network, shares):
    """Run the last node at the given coordinates."""
    last = len(network.nodes) - 1
    lowered = Lowered(Query(network), [last])
    program = Program(lowered.inputs, lowered.log_weight, [], keeping([lowered.values[last]]))
    return program.evaluate(np.broadcast_to(shares, (program.dimension, shares.shape[-1]))).kept[0]


def with_a_parent(text):
    """The same distribution, with a first parameter that the sampler cannot know to be fixed."""
    return {"one": "1 + (Uniform(0, 1) > 2)", "x": text.replace("(", "(one * ", 1)}


@pytest.mark.parametrize("is_varying", [False, True], ids=["fixed", "varying"])
@pytest.mark.parametrize("text", DISTRIBUTIONS)
def test_quantiles_far_into_both_tails(text, is_varying):
    shares = np.concatenate([TAILS, 1 - TAILS])
    expected = np.concatenate([DISTRIBUTIONS[text].ppf(TAILS), DISTRIBUTIONS[text].isf(1 - shares[len(TAILS) :])])
    network = hybrid(**with_a_parent(text)) if is_varying else hybrid(x=text)
    np.testing.assert_allclose(values_at(network, shares), expected, rtol=2e-8, atol=1e-14)


@pytest.mark.parametrize("text", DISTRIBUTIONS)
def test_the_density_of_a_finding(text):
    distribution = DISTRIBUTIONS[text]
    for value in distribution.ppf([1e-6, 0.4, 1 - 1e-6]):
        expected = distribution.logpmf(value) if hasattr(distribution.dist, "pmf") else distribution.logpdf(value)
        answer = infer(hybrid(x=text, other="Uniform(0, 1)"), {"x": value}, n=64)
        assert answer.log10_evidence * math.log(10) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("estimator", ["count", "rao-blackwell"])
@pytest.mark.parametrize("text", [text for text in DISTRIBUTIONS if not text.startswith("Cauchy")])
def test_moments(text, estimator):
    distribution = DISTRIBUTIONS[text]
    answer = infer(hybrid(x=f"3 - 2 * {text} / 4"), n=2**15, estimator=estimator, jobs=1)
    for key, truth in (("mean", 3 - distribution.mean() / 2), ("sd", distribution.std() / 2)):
        assert abs(answer.summaries["x"][key] - truth) <= 2 * answer.summary_half_widths["x"][key] + 1e-6 * abs(truth)


def test_the_normal_quantile_and_distribution_function():
    shares = np.concatenate(
        [np.linspace(1e-4, 1 - 1e-4, 3996), 2.0 ** -np.arange(10, 90), 1 - 2.0 ** -np.arange(10, 54)]
    )
    np.testing.assert_allclose(
        values_at(hybrid(x="Normal(0, 1)"), shares), special.ndtri(shares), rtol=1e-12, atol=1e-15
    )
    network = hybrid(x="Uniform(-37, 9)", below="Normal(0, 1) < x")
    for score in (-36.0, -8.0, -1.3, 0.0, 2.5, 8.0):
        answer = infer(network, do={"x": score}, nodes=["below"], n=64)
        assert answer.summaries["below"]["mean"] == pytest.approx(special.ndtr(score), rel=1e-12)


def random_expression(generator, depth):
    if not depth:
        return str(generator.choice(["a", "b", "a", "b", "0", "1", "2", "-1", "0.5"]))
    forms = "({} + {})|({} - {})|({} * {})|({} / {})|({})^({})|({} < {})|({} >= {})|({} = {})|({} <> {})"
    forms += "|Min({}, {})|Max({}, {}, {})"
    forms += (
        "|If({}, {}, {})|Choose({}, {}, {})|Switch({}, {}, {}, {})|And({}, {})|Or({}, {})|(not {})|Abs({})|Sqrt({})"
    )
    forms += "|Exp({})|Ln({})|Trim({}, {}, {})|Sin({})|Round({})|SumSq({}, {})"
    forms += "|Logistic({})|Log({}, {})|Pow10({})|Xor({}, {})"
    form = generator.choice(forms.split("|"))
    return form.format(*(random_expression(generator, generator.integers(depth)) for _ in range(form.count("{}"))))


def test_the_kernel_computes_random_equations_as_numpy_does():
    generator = np.random.default_rng(0)
    shares = generator.random((2, 64))
    values = {0: 6 * shares[0] - 3, 1: np.round(4 * shares[1] - 1)}
    compared = 0
    for _ in range(600):
        text = random_expression(generator, 4)
        network = hybrid(a="Uniform(-3, 3)", b="0 * a + Round(Uniform(-1, 3))", x=f"{text} + 0 * (a + b)")
        expected = np.broadcast_to(evaluate(network.equations[2].tree, lambda leaf: values[leaf.node]), 64)
        found = values_at(network, shares)
        is_plain = np.abs(expected) < 1e9
        # A product with 0 may hide what is undefined. What is defined must be right, but for rare ties in rounding.
        assert np.isclose(found, expected, rtol=1e-6, atol=1e-9)[is_plain].sum() >= is_plain.sum() - 1, text
        compared += is_plain.sum()
    assert compared > 20_000


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        ("Normal(0, a)", r"Normal\(mean, sd\) needs an sd of 0 or more"),
        ("Normal(0, -1)", "needs an sd of 0 or more"),
        ("Min(1, 1 / Round(a))", "divides by zero"),
        ("If(Sqrt(a) > 1, 1, 0)", r"sqrt\(-"),
        ("a ^ 0.5", r"\(-.*\) \^ \(0.5\)"),
        ("Ln(Max(a, 0))", "infinite"),
        ("Bernoulli(a)", "p from 0 to 1"),
        ("Binomial(Abs(a), 0.5)", "a whole n"),
        ("Poisson(a)", "a mean of 0 or more"),
        ("Beta(a, 1)", "both above 0"),
        ("Choose(a, 1, 2)", "whole number"),
    ],
)
@pytest.mark.parametrize("evidence", [{}, {"after": 1.0}], ids=["plain", "above a finding"])
def test_a_fault_is_reported_with_its_node(equation, cause, evidence):
    network = hybrid(a="Normal(0, 1)", faulty=equation, after="Normal(faulty, 1)")
    with pytest.raises(InputError, match=f"node 'faulty': .*{cause}"):
        infer(network, evidence, n=4096)


def test_a_fault_in_an_observed_node_is_not_taken_for_a_weight_of_zero():
    with pytest.raises(InputError, match=r"node 'y': .*an sd of 0 or more"):
        infer(hybrid(a="Normal(2, 1)", y="Normal(0, a)"), {"y": 1}, n=4096)


def test_no_fault_in_a_branch_that_is_not_taken_or_a_sample_that_is_rejected():
    assert infer(hybrid(a="Normal(0, 1)", x="If(a > 0, Ln(a), 0)"), n=4096).trusted
    assert infer(hybrid(a="Normal(0, 1)", x="Sqrt(a)"), given="a > 0", n=4096).trusted
