"""A slice of the benchmark of random networks, and the checks that keep its generator complete."""

import numpy as np
import pytest

from qmcbench.equations.distributions import DISTRIBUTIONS
from qmcbench.equations.operations import FUNCTIONS, Formula
from qmcbench.equations.supports import Supports
from qmcbench.equations.tree import Call, walk
from qmcbench.model.query import Query
from qmcbench.samplers.hybrid.lowering import lower
from tests.oracle import generator, questions, simulator
from tests.oracle.generator import FORMS, as_network, as_yaml, nodes_of_forms
from tests.oracle.questions import WAYS, Subject, Verdict, ask, prior
from tests.oracle.truth import Range

pytestmark = pytest.mark.filterwarnings("ignore::qmcbench.InputWarning")

FORMS_A_NETWORK, NETWORKS_A_WAY = 8, 3


@pytest.mark.parametrize("first", range(len(WAYS)), ids=lambda first: WAYS[first].__name__)
def test_each_way_of_asking(first):
    found = []
    for seed in range(first, NETWORKS_A_WAY * len(WAYS), len(WAYS)):
        verdicts = questions.verdicts(seed)
        assert [each for each in verdicts if each.wrong] == [], as_yaml(generator.random_nodes(seed))
        found.append(verdicts[-1])
    assert sum(each.compared for each in found) >= 5 * NETWORKS_A_WAY


@pytest.mark.parametrize("first", range(0, len(FORMS), FORMS_A_NETWORK))
def test_each_form_at_the_edges_of_point_masses(first, monkeypatch):
    monkeypatch.setattr(questions, "SIMULATED", 2**15)
    subject = Subject(0, nodes_of_forms(FORMS[first : first + FORMS_A_NETWORK], seed=0))
    subject.method = lambda evidence: {"n": 2**14}
    verdict = ask(subject, prior)
    assert (verdict.refusal, verdict.wrong) == (None, []), as_yaml(subject.nodes)


def test_the_simulator_and_the_generator_have_every_function():
    names = {*FUNCTIONS, *DISTRIBUTIONS}
    assert {*simulator.FUNCTIONS, *simulator.DISTRIBUTIONS} == names, "write the new one in the simulator too"
    equations = as_network(nodes_of_forms(FORMS, seed=0)).equations.values()
    assert {part.function for each in equations for part in walk(each.tree) if isinstance(part, Call)} == names


def test_a_new_function_is_drawn_without_being_named(monkeypatch):
    hypot = Formula("Hypot(a, b)", lambda a, b: (a**2 + b**2) ** 0.5, is_internal=True)
    monkeypatch.setitem(FUNCTIONS, "hypot", hypot)
    assert generator.all_forms()[-1].text == "hypot({real}, {real})"


def test_a_small_error_is_seen():
    """The oracle must be sharp enough to matter: here, a thirtieth of a deviation, and a probability off by 0.01."""
    truth = Subject(0, {"x": "Normal(0, 1)"}).evidence()[1]
    verdict = Verdict("by hand")
    for error in (0, 1 / 30):
        verdict.compare("mean", Range.around(error, 0), truth.statistic("x", "mean"))
        verdict.compare("chance", Range.around(0.5 + error / 3, 0), truth.expectation("x > 0"))
    assert len(verdict.wrong) == 2


def unknown_point_masses(network):
    """Return the point masses that the simulator meets, and that a finding would be taken to miss."""
    query = Query(network)
    lowered, supports = lower(query, query.free), Supports()
    samples = simulator.simulate(network, 2**11, np.random.default_rng(0))
    unknown = []
    for node in network.continuous:
        values, counts = np.unique(samples.values[network.nodes[node]], return_counts=True)
        support = supports.of(lowered.values[node])
        unknown += [(network.nodes[node], value) for value in values[counts > 20] if not support.may_be(value)]
    return unknown


def test_the_solver_knows_of_every_point_mass():
    """Where it did not, it would drop that branch from a finding, and the answer would look sound."""
    for seed in range(3):
        assert unknown_point_masses(as_network(nodes_of_forms(FORMS, seed))) == []
    assert unknown_point_masses(as_network({"x": "Normal(0, 1)", "y": "Xor(x, Bernoulli(0.5))"})) == []
