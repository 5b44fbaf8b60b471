import numpy as np
import pytest

from qmcbench import InputError, infer, load_network
from qmcbench.model.random_evidence import random_evidence
from qmcbench.samplers.forward.proposal import with_floor
from tests.generators import network_of, random_network
from tests.oracles import enumerate_marginals
from tests.writers import write_ergo

PAIR = network_of([((0,), [0.3, 0.7]), ((0, 1), [[1, 0], [0.4, 0.6]])])


def test_a_users_proposal_may_have_other_arcs(write):
    reversed_arc = network_of([((1, 0), [[0.5, 0.5], [0, 1]]), ((1,), [0.2, 0.8])])
    answer = infer(PAIR, sampler={"name": "importance", "proposal": str(write("q.erg", write_ergo(reversed_arc)))})
    assert answer.marginals["n1"]["s0"] == pytest.approx(0.58, abs=1e-3)


def test_a_proposal_without_support_is_refused(write):
    lacking = network_of([((0,), [0.5, 0.5]), ((0, 1), [[1, 0], [1, 0]])])
    with pytest.raises(InputError, match="lacks support: it never draws 'n0=s1, n1=s1'"):
        infer(PAIR, sampler={"name": "importance", "proposal": str(write("q.erg", write_ergo(lacking)))})


def test_unnormalised_sums_are_divided_by_the_given_probability():
    sampler = {"name": "importance", "normalised": False, "log10_evidence": np.log10(2 * 0.58)}
    assert sum(infer(PAIR, {"n1": "s0"}, sampler=sampler).marginals["n0"].values()) == pytest.approx(0.5, abs=1e-3)


def test_rejection_counts_only_the_samples_that_fit():
    answer = infer(PAIR, {"n1": "s0"}, sampler="logic", n=2**16)
    assert answer.effective_samples == pytest.approx(0.58 * 2**16, rel=0.01)


def test_the_floor_takes_its_excess_from_the_largest_entry():
    table = np.array([[0.01, 0.3, 0.69, 0]])
    np.testing.assert_allclose(with_floor(table, 0.04, table > 0), [[0.04, 0.3, 0.66, 0]])


def test_epis_is_exact_on_a_tree():
    query = random_evidence(random_network(3, 12, parents=1), 3, "all")
    answer = infer(query.network, query.named_evidence(), sampler={"name": "epis-bn", "cutoff": 0}, n=64)
    assert answer.effective_samples == pytest.approx(64)
    assert 10**answer.log10_evidence == pytest.approx(enumerate_marginals(query)[1])


@pytest.mark.parametrize("sampler", ["ais-bn", "epis-bn"])
def test_a_learned_proposal_beats_likelihood_weighting_on_unlikely_evidence(sampler):
    query = random_evidence(load_network("hepar2"), 35)
    learned, plain = (
        infer(query.network, query.named_evidence(), sampler=name, n=2**16).effective_samples
        for name in (sampler, "likelihood-weighting")
    )
    assert learned > 5 * plain
