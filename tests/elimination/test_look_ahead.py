import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from qmcbench import load_network
from qmcbench.elimination.look_ahead import look_ahead
from qmcbench.elimination.reduction import ReducedQuery
from qmcbench.elimination.traps import possible_traps
from qmcbench.model.query import Query
from qmcbench.model.random_evidence import random_evidence
from tests.generators import grid, random_markov_network, random_network

SEEDS = st.integers(0, 10**6)


@given(seed=SEEDS, markov=st.booleans(), table_size=st.sampled_from([1, 12, 10**6]), sweeps=st.integers(0, 3))
def test_the_steps_multiply_to_the_same_distribution_and_no_weight_is_above_1(seed, markov, table_size, sweeps):
    query = random_evidence(random_network(seed, 9, parents=4, zeros=0.3), 3, "all", seed=seed)
    reduced = ReducedQuery(Query(random_markov_network(seed)) if markov else query)
    ahead = look_ahead(reduced, table_size, sweeps, None)
    scope = [step.node for step in ahead.steps]
    tables = [math.prod(table.spread_over(scope) for table in step.tables) for step in ahead.steps]
    expected = math.prod(factor.spread_over(scope) for factor in reduced.factors + reduced.barren)
    np.testing.assert_allclose(
        math.prod(tables) * math.exp(ahead.log_bound - reduced.log_constant), expected, rtol=1e-9
    )
    assert all(table.sum(axis).max() < 1 + 1e-12 for axis, table in enumerate(tables))


def test_sweeps_and_larger_tables_tighten_the_bound():
    reduced = ReducedQuery(Query(grid(0, 9)))
    bounds = [
        look_ahead(reduced, size, sweeps, None).log_bound for size, sweeps in ((8, 0), (8, 4), (128, 4), (2**18, 0))
    ]
    assert all(looser > tighter + 0.1 for looser, tighter in itertools.pairwise(bounds))


@given(seed=SEEDS)
def test_where_no_trap_is_reported_every_state_reaches_every_other(seed):
    reduced = ReducedQuery(Query(random_network(seed, 6, zeros=0.15)))
    if possible_traps(reduced.barren):
        return
    states = np.argwhere(math.prod(factor.spread_over(range(6)) for factor in reduced.barren))
    one_change_apart = (states[:, None] != states).sum(axis=-1) == 1
    assert connected_components(one_change_apart)[0] == 1


@pytest.mark.parametrize(("name", "traps"), [("asia", ["either"]), ("alarm", []), ("coma", [])])
def test_only_zeros_that_leave_no_way_round_are_traps(name, traps):
    network = load_network(name)
    assert [network.nodes[factor.scope[-1]] for factor in possible_traps(network.factors)] == traps
