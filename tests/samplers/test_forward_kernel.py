import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmcbench import infer, load_network
from qmcbench.core.exp_log import exp_of_nonpositive
from qmcbench.model.network import Factor
from qmcbench.model.query import Query
from qmcbench.model.random_evidence import random_evidence
from qmcbench.samplers.forward import dimensions, vector_lookup
from qmcbench.samplers.forward.dimensions import depth_first
from qmcbench.samplers.forward.program import Program
from qmcbench.samplers.likelihood_weighting import LikelihoodWeighting
from qmcbench.sequences.base import SEQUENCES, Points
from tests.conftest import ROOT
from tests.generators import random_network


def twin(query, points):
    """What the kernel must compute: likelihood weighting on points that are cut to 31 bits."""
    network, coordinates = query.network, iter(np.floor(points * 2**31))
    states, weights = {}, np.ones(points.shape[1])
    for node in network.order:
        rows = network.factors[node].table[tuple(states[parent] for parent in network.parents(node))]
        if node in query.evidence:
            states[node] = np.full(len(weights), query.evidence[node])
            weights = weights * rows[..., query.evidence[node]]
        else:
            cumulative = np.cumsum(rows, axis=-1)
            states[node] = (next(coordinates)[:, None] >= np.floor(cumulative / cumulative[..., -1:] * 2**31)).sum(
                axis=1
            )
    return np.concatenate([np.bincount(states[node], weights, network.sizes[node]) for node in query.free])


def assert_same_as_twin(query, name, start, stop):
    plan, sequence = LikelihoodWeighting().plan(query, "count", 0), SEQUENCES.create(name).component
    *_, piece = plan.pieces(sequence, stop, 4, pauses=[start])
    tally, expected = (piece(), twin(query, sequence.points(len(query.free), stop, 4).block(start, stop - start)))
    if query.evidence:
        np.testing.assert_allclose(tally.sums * math.exp(tally.log_scale), expected, rtol=1e-12)
    else:
        assert np.array_equal(tally.sums, expected)


@pytest.mark.parametrize("name", ["coma", "alarm", "hailfinder", "pathfinder"])
@pytest.mark.parametrize("sequence", ["random", "sobol", "halton", "faure", "lhs"])
@pytest.mark.parametrize("findings", [0, 2])
def test_real_networks(name, sequence, findings):
    assert_same_as_twin(random_evidence(load_network(name), findings), sequence, 37, 8100)


@given(seed=st.integers(0, 10**6), findings=st.integers(0, 3), start=st.integers(0, 3000), length=st.integers(1, 3000))
def test_random_networks(seed, findings, start, length):
    network = random_network(seed, 12, states=(1, 7), zeros=0.3)
    assert_same_as_twin(random_evidence(network, findings, "all", seed=seed), "scrambled-sobol", start, start + length)


@pytest.mark.parametrize("states", [(127, 128), (129, 130), (257, 700)])
def test_many_states(states):
    assert_same_as_twin(Query(random_network(1, 5, states, parents=1, zeros=0.2), {2: 3}), "random", 0, 5000)


@pytest.mark.skipif(not vector_lookup.VECTOR, reason="this processor takes the portable path in every test")
@pytest.mark.parametrize("features", ["", "+avx,+avx2"], ids=["portable", "avx2"])
def test_older_processors_draw_the_same_states(features):
    older = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    code = (
        "from tests.samplers.test_forward_kernel import *\n"
        f"assert vector_lookup.VECTOR == {8 if features else 0}\n"
        "assert_same_as_twin(Query(load_network('pathfinder')), 'random', 37, 3100)"
    )
    subprocess.run([sys.executable, "-c", code], env=older, cwd=ROOT, check=True)


class Extremes(Points):
    dimension = 1

    def fill(self, start, out):
        out[0] = [0, 2**31 - 1]


@pytest.mark.parametrize("row", [[0, 1], [1, 0], [0, 0.3, 0.7, 0], [0, 0, 0.1, 0, 0.2, 0.7, 0, 0], [0, *[0.1] * 10, 0]])
def test_an_impossible_state_is_never_drawn(row):
    counts = Program([len(row)], [Factor((0,), np.array(row, float))], [], [(0,)]).run(Extremes(), np.arange(1), 0, 2)
    assert counts.sums[np.array(row) > 0].sum() == counts.sums.sum() == 2


def test_the_vector_exp():
    for power in [0.0, *-np.geomspace(1e-9, 707, 500)]:
        assert exp_of_nonpositive(power) == pytest.approx(math.exp(power), rel=1e-15, abs=0)
    assert exp_of_nonpositive(-math.inf) == 0


@given(seed=st.integers(0, 10**6))
def test_any_priority_gives_a_topological_order(seed):
    network = random_network(seed, 15)
    tables = [network.factors[node] for node in network.order]
    place = dict(zip(network.order, dimensions.by_priority(tables, np.random.default_rng(seed).random(15))))
    assert sorted(place.values()) == list(range(15))
    assert all(place[parent] < place[node] for node in place for parent in network.parents(node))


def test_rao_blackwell_draws_no_unobserved_leaf():
    network = load_network("alarm")
    assert LikelihoodWeighting().dimension(Query(network), "rao-blackwell") == sum(map(bool, network.children))


@pytest.mark.parametrize("order", ["random", "depth-first"])
def test_an_order_seed_fixes_another_order(order):
    def answer(order_seed, seed):
        sampler = {"name": "logic", "order": order, "order_seed": order_seed}
        return infer("alarm", sampler=sampler, sequence="sobol", n=512, seed=seed).marginals

    assert answer(1, seed=0) == answer(1, seed=5) != answer(2, seed=0)


@pytest.mark.parametrize("seed", range(5))
def test_a_shuffled_depth_first_order_has_parents_first_and_near(seed):
    priority = np.random.default_rng(seed).random(40)
    network = random_network(seed, 40)
    places = dict(zip(network.order, depth_first([network.factors[node] for node in network.order], priority)))
    assert sorted(places.values()) == list(range(40))
    assert all(places[parent] < places[node] for node in places for parent in network.parents(node))
    first = network.order[int(priority.argmin())]
    assert places[first] == len(network.ancestors([first])) - 1
