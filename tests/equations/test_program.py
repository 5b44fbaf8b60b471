"""The kernel against SciPy and NumPy, and the faults that it reports."""

import numpy as np
import pytest
from scipy import special

from qmcbench import InputError, infer
from qmcbench.equations.tree import evaluate
from tests.equations.checks import values_at
from tests.hybrid.networks import hybrid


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
