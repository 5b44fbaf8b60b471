"""Gradients of whole graphs, against finite differences."""

import numpy as np
import pytest

from qmcbench.equations.derivatives import gradient
from qmcbench.equations.distributions import DISTRIBUTIONS
from qmcbench.equations.program import Program, keeping
from qmcbench.model.query import Query
from qmcbench.samplers.hybrid.lowering import lower
from tests.hybrid.networks import hybrid
from tests.oracle.generator import as_network, random_nodes

NUDGE = 1e-5


def compare(lowered, whole, points, eager=True):
    """Return how many derivatives were compared. A difference across a step or a kink says nothing."""
    inputs = lowered.inputs
    values, found, _ = Program(inputs, whole, [], keeping(gradient(whole, inputs)), eager=eager).evaluate(points)
    plain, compared = Program(inputs, whole, [], []), 0
    for derivative, nudge in zip(found, NUDGE * np.eye(len(points))[:, :, None]):
        with np.errstate(invalid="ignore"):
            above, below = ((plain.evaluate(points + sign * nudge)[0] - values) * sign / NUDGE for sign in (1, -1))
            is_smooth = np.isclose(above, below, rtol=1e-3, atol=1e-4) & (np.abs(values) < 1e5)
        assert derivative[is_smooth] == pytest.approx((above + below)[is_smooth] / 2, rel=1e-3, abs=1e-4)
        compared += np.count_nonzero(derivative[is_smooth])
    return compared


def compare_a_posterior(nodes, findings, eager=True):
    network = hybrid(**nodes)
    lowered = lower(Query(network, {network.index[name]: each for name, each in findings.items()}), [], is_fitted=True)
    return compare(lowered, lowered.log_weight, np.random.default_rng(0).normal(size=(len(lowered.inputs), 32)), eager)


@pytest.mark.parametrize("text", [each.example for each in DISTRIBUTIONS.values()])
def test_through_each_distribution_and_its_first_parameter(text):
    varying = text if text.startswith(("Categorical", "Binomial")) else text.replace("(", "(a * ", 1)
    nodes = {"a": "Uniform(0.5, 1)", "x": varying, "y": "Normal(x * a, 2)"}
    assert compare_a_posterior(nodes, {"y": 1.0}) >= 10


@pytest.mark.parametrize("eager", [False, True])
def test_through_findings_of_each_kind(eager):
    nodes = {"a": "Gamma(3, 1)", "b": "Normal(0, 1)", "count": "Poisson(a)", "share": "Beta(a, Exp(b))"}
    nodes |= {"c": "Lognormal(b, 1)", "product": "a * c", "far": "StudentT(1 + a, b, c)"}
    assert compare_a_posterior(nodes, {"count": 2, "share": 0.3, "product": 2.5, "far": 4.0}, eager) >= 60


def test_a_branch_that_is_not_taken_may_be_undefined():
    assert compare_a_posterior({"x": "Normal(0, 1)", "y": "Normal(If(x > 0, Sqrt(x), x), 1)"}, {"y": 2.0}) == 32


def test_through_random_networks():
    compared = 0
    for seed in range(40):
        query = Query(as_network(random_nodes(seed)))
        lowered = lower(query, query.free)
        points = np.random.default_rng(seed).uniform(0.02, 0.98, (len(lowered.inputs), 16))
        compared += sum(compare(lowered, lowered.values[node], points) for node in query.network.continuous)
    assert compared > 2000
