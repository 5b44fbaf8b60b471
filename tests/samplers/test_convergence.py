import math

import numpy as np
import pytest

from qmcbench import infer
from qmcbench.model.random_evidence import random_evidence
from tests.generators import many_findings, random_network
from tests.oracles import enumerate_marginals

SAMPLERS = [
    "logic",
    "likelihood-weighting",
    {"name": "likelihood-weighting", "order": "random"},
    {"name": "likelihood-weighting", "order": "file"},
    {"name": "importance", "proposal": "uniform"},
    {"name": "importance", "normalised": False},
    "ais-bn",
    "epis-bn",
    "gibbs",
    "population",
    "posterior",
    {"name": "population", "table_size": 1},
]


def assert_near_enumeration(query, **method):
    truth, probability = enumerate_marginals(query)
    answer = infer(query.network, query.named_evidence(), n=2**18, **method)
    table = answer.table
    # Three half-widths are over six standard errors, and the second bound keeps the first from being loose.
    assert (abs(table["probability"] - truth) <= 3 * table["half_width"]).all()
    assert table["half_width"].max() < 0.04
    if answer.sampler != "gibbs":
        assert 10**answer.log10_evidence == pytest.approx(probability, rel=6 / math.sqrt(answer.effective_samples))


@pytest.mark.parametrize("estimator", ["count", "rao-blackwell"])
@pytest.mark.parametrize("sampler", SAMPLERS, ids=str)
def test_every_sampler_converges_to_enumeration(sampler, estimator):
    for seed in range(6):
        network = random_network(seed, 9, zeros=0 if sampler == "gibbs" else 0.2)
        assert_near_enumeration(
            random_evidence(network, 3, "all", "sampled", seed), sampler=sampler, estimator=estimator
        )


def test_tempering_converges_to_enumeration():
    for seed in range(6):
        assert_near_enumeration(
            random_evidence(random_network(seed, 9), 3, "all", "sampled", seed), sampler="tempering"
        )


@pytest.mark.parametrize("sequence", ["random", "scrambled-halton", "lhs", "cascaded-lhs", "lattice"])
def test_every_randomised_sequence_converges(sequence):
    assert_near_enumeration(random_evidence(random_network(7, 9), 2), sampler="epis-bn", sequence=sequence)


@pytest.mark.parametrize("sampler", ["likelihood-weighting", "ais-bn", "epis-bn", "gibbs", "population"])
@pytest.mark.parametrize("estimator", ["count", "rao-blackwell"])
def test_weights_do_not_underflow(sampler, estimator):
    network = many_findings([(0.1, 0.1)] * 400 + [(0.6, 0.2)])
    answer = infer(network, dict.fromkeys(network.nodes[1:], "s0"), sampler=sampler, estimator=estimator, n=2**14)
    assert answer.marginals["n0"]["s0"] == pytest.approx(0.75, abs=0.02)
    assert sampler == "gibbs" or answer.log10_evidence == pytest.approx(-400 + np.log10(0.4), abs=0.01)
