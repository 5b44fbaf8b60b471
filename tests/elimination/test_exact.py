import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmcbench import InputError, exact_marginals, load_network
from qmcbench.elimination.exact import compute_exact
from qmcbench.model.query import Query
from qmcbench.model.random_evidence import random_evidence
from tests.generators import many_findings, network_of, random_markov_network, random_network
from tests.oracles import enumerate_marginals, largest_difference, pyagrum_marginals, to_pyagrum


def assert_agrees_with_pyagrum(network, findings):
    evidence = random_evidence(network, findings).named_evidence()
    ours, (theirs, probability) = (exact_marginals(network, evidence), pyagrum_marginals(to_pyagrum(network), evidence))
    assert largest_difference(ours.marginals, theirs) < 1e-9
    assert ours.log10_evidence == pytest.approx(math.log10(probability), abs=1e-9)


@pytest.mark.parametrize("name", ["coma", "asia", "alarm", "hailfinder", "andes", "hepar2", "pathfinder"])
@pytest.mark.parametrize("findings", [0, 2])
def test_packaged_networks_against_pyagrum(name, findings):
    assert_agrees_with_pyagrum(load_network(name), findings)


def test_cpcs_against_pyagrum(cpcs):
    assert (len(cpcs.nodes), sum(map(len, cpcs.children))) == (179, 239)
    assert_agrees_with_pyagrum(cpcs, 20)


def test_one_tree_for_each_leaf_where_one_for_all_is_too_wide():
    priors, both = np.linspace(0.1, 0.9, 35), [[[1, 0], [0, 1]], [[0, 1], [0, 1]]]
    pairs = list(itertools.combinations(range(35), 2))
    roots = [((node,), [prior, 1 - prior]) for node, prior in enumerate(priors)]
    network = network_of(roots + [((*pair, leaf), both) for leaf, pair in enumerate(pairs, 35)])
    answer = compute_exact(Query(network, {0: 0}))
    assert answer.log_evidence == pytest.approx(math.log(0.1))
    priors[0] = 1
    np.testing.assert_allclose(answer.marginals[68::2], [priors[first] * priors[second] for first, second in pairs])


def test_coopers_figures():
    answer = exact_marginals("coma", {"SevHeadaches": "present", "Coma": "absent"})
    assert 10**answer.log10_evidence == pytest.approx(0.4112)
    assert answer.marginals["MetastCancer"]["present"] == pytest.approx(0.097276265, abs=1e-9)


@given(seed=st.integers(0, 10**6), markov=st.booleans(), observed=st.sets(st.integers(0, 5), max_size=4))
def test_against_enumeration(seed, markov, observed):
    network = random_markov_network(seed) if markov else random_network(seed, states=(1, 4), zeros=0.3)
    query = Query(network, dict.fromkeys(observed, 0))
    marginals, probability = enumerate_marginals(query)
    if probability == 0:
        with pytest.raises(InputError, match="impossible"):
            compute_exact(query)
    else:
        answer = compute_exact(query)
        np.testing.assert_allclose(answer.marginals, marginals, atol=1e-12)
        assert answer.log_evidence == pytest.approx(
            math.log(probability / enumerate_marginals(Query(network))[1]), abs=1e-12
        )


def test_findings_that_pull_far_apart_and_back_do_not_underflow():
    network = many_findings([(0.1, 0.01)] * 400 + [(0.01, 0.1)] * 400 + [(0.6, 0.2)])
    answer = exact_marginals(network, dict.fromkeys(network.nodes[1:], "s0"))
    assert answer.marginals["n0"]["s0"] == pytest.approx(0.75)
    assert answer.log10_evidence == pytest.approx(-1200 + math.log10(0.4))


def test_a_network_out_of_reach_is_refused():
    with pytest.raises(InputError, match=r"limit of 4 GiB.*qmcbench infer"):
        exact_marginals(network := random_network(0, 1000, parents=4), random_evidence(network, 200).named_evidence())


@given(
    seed=st.integers(0, 10**6), among=st.sampled_from(["leaves", "all"]), states=st.sampled_from(["uniform", "sampled"])
)
def test_random_evidence_is_possible(seed, among, states):
    query = random_evidence(random_network(seed, zeros=0.7), 1 if among == "leaves" else 6, among, states, seed)
    assert enumerate_marginals(query)[1] > 0
