"""The engine alone, against enumeration in logarithms."""

import itertools
import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from qmcbench.elimination.contraction import through_cotengra
from qmcbench.elimination.contraction.annealing import anneal
from qmcbench.elimination.contraction.arithmetic import Doubles, Logarithms
from qmcbench.elimination.contraction.passes import OutOfRangeError
from qmcbench.elimination.contraction.plan import Contraction
from qmcbench.elimination.contraction.tree import Tree
from qmcbench.elimination.greedy import fewest_new_links, smallest_first
from qmcbench.elimination.rearranging import rearranged
from qmcbench.model.network import Factor
from qmcbench.model.pruning import ImpossibleEvidenceError, prune
from tests.generators import grid

SEEDS = st.integers(0, 10**6)


def random_factors(seed, zeros, decades):
    """Nodes have one to three states, the graph is often in several pieces, and a table may ignore a node."""
    generator = np.random.default_rng(seed)
    sizes = generator.integers(1, 4, 11).tolist()
    scopes = [(node,) for node in range(11)]
    scopes += [tuple(generator.choice(11, generator.integers(5), replace=False).tolist()) for _ in range(seed % 17)]
    factors = []
    for scope in scopes:
        shape = [sizes[node] for node in scope]
        drawn = [size if generator.random() < 0.9 else 1 for size in shape]
        table = 10 ** generator.uniform(-decades, decades, drawn) * (
            generator.random(drawn) >= zeros * (len(scope) > 1)
        )
        factors.append(Factor(scope, np.broadcast_to(table, shape).copy()))
    return factors, sizes


@np.errstate(divide="ignore", invalid="ignore")
def by_enumeration(factors, sizes):
    nodes = range(len(sizes))
    logs = sum(np.log(factor.spread_over(nodes)) for factor in factors)
    log_z = logsumexp(logs)
    return log_z, [np.exp(logsumexp(logs, axis=tuple(set(nodes) - {node})) - log_z) for node in nodes]


def contract(factors, sizes, most_bytes=math.inf, jobs=1):
    contraction = Contraction(factors, sizes)
    contraction.fit(most_bytes, math.inf)
    try:
        return contraction.run(range(len(sizes)), Doubles(), jobs)
    except OutOfRangeError:
        return contraction.run(range(len(sizes)), Logarithms(), jobs)


def assert_same_as_enumeration(factors, sizes, most_bytes=math.inf):
    log_z, marginals = by_enumeration(factors, sizes)
    if log_z == -math.inf:
        with pytest.raises(ImpossibleEvidenceError):
            contract(factors, sizes, most_bytes)
        return
    sums = contract(factors, sizes, most_bytes)
    assert sums.log_z == pytest.approx(log_z, rel=1e-12, abs=1e-11)
    for node, marginal in enumerate(marginals):
        np.testing.assert_allclose(sums.marginals[node], marginal, rtol=1e-9, atol=1e-95)


@settings(max_examples=300)
@given(seed=SEEDS, zeros=st.sampled_from([0, 0.1, 0.4]), decades=st.sampled_from([1, 60, 299]))
def test_zeros_single_states_separate_parts_and_any_range(seed, zeros, decades):
    assert_same_as_enumeration(*random_factors(seed, zeros, decades))


@given(seed=SEEDS, zeros=st.sampled_from([0, 0.2]), decades=st.sampled_from([1, 299]))
def test_forced_slicing(seed, zeros, decades):
    assert_same_as_enumeration(*random_factors(seed, zeros, decades), most_bytes=1500)


@pytest.mark.parametrize("most_bytes", [math.inf, 30_000, 6000])
def test_segments_and_slices_on_a_grid(most_bytes):
    network = grid(0, 4, strength=2)
    contraction = Contraction(network.factors, network.sizes)
    contraction.fit(most_bytes / 2, math.inf)
    assert contraction._fitted.bytes_a_slice <= most_bytes / 2
    assert_same_as_enumeration(network.factors, network.sizes, most_bytes / 2)


def test_the_threads_do_not_change_a_bit():
    network = grid(1, 8)
    contraction = Contraction(network.factors, network.sizes)
    contraction.fit(15_000, math.inf)
    assert contraction._fitted.slices > 3
    assert len(contraction._fitted.segments) > 1
    contraction._most_threads = 3
    one, three = (contraction.run(range(64), Doubles(), jobs) for jobs in (1, 3))
    assert one.log_z == three.log_z == pytest.approx(contract(network.factors, network.sizes).log_z)
    assert all(np.array_equal(one.marginals[node], three.marginals[node]) for node in range(64))


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_state_that_is_lost_on_both_sides_of_the_tree_is_found_again(order):
    """Rounding 1e-400 to 0 would give state 0, and every partial result would agree with that."""
    tables = [[[1e200, 1e-200]], [[1e-200, 1.0]] * 10, [[1e200, 1e-200]]]
    assert_same_as_enumeration([Factor((0,), np.array(table)) for place in order for table in tables[place]], [2])


def test_logarithms_are_not_used_where_tiny_entries_do_not_matter(monkeypatch):
    monkeypatch.delattr(Logarithms, "multiply")
    factors = [
        Factor((0, 1), np.array([[1e200, 1e-200], [2e200, 1e200]])),
        Factor((0, 1), np.array([[1.0, 2], [3, 4]])),
    ]
    assert_same_as_enumeration(factors, [2, 2])


def test_impossible_evidence_that_pruning_cannot_see():
    differ = 1.0 - np.eye(2)
    triangle = [Factor(scope, differ) for scope in ((0, 1), (1, 2), (0, 2))]
    assert prune(triangle, [2, 2, 2]).states == {}
    assert_same_as_enumeration(triangle, [2, 2, 2])
    assert contract([Factor(scope, table + 1e-320) for scope, table in triangle], [2, 2, 2]).log_z < -700


def test_pruning_follows_a_chain_of_zeros():
    chain = [Factor((node, node + 1), np.eye(3)) for node in range(5)] + [Factor((5,), np.array([0, 0.5, 0]))]
    pruned = prune(chain[::-1], [3] * 6)
    assert (pruned.factors, pruned.sizes, pruned.log_constant) == ([], [1] * 6, math.log(0.5))


@given(seed=SEEDS)
def test_rearranging_is_a_transpose(seed):
    generator = np.random.default_rng(seed)
    table = generator.random(generator.permutation([2] * 11 + [3, 3, 5, 2 + seed % 3]))
    axes = generator.permutation(table.ndim).tolist()
    result = rearranged(table, axes)
    assert result.flags.c_contiguous
    assert np.array_equal(result, table.transpose(axes))


def test_each_search_improves_on_a_greedy_tree_and_keeps_it_whole():
    network = grid(0, 14)
    scopes = [factor.scope for factor in network.factors]
    greedy = Tree(scopes, network.sizes).sum_out(smallest_first(scopes, network.sizes))
    for better in (anneal(greedy, 50, 0), through_cotengra.reconfigure(greedy, 100)):
        assert sum(better.entries) < sum(greedy.entries) / 2
        assert sorted(table for pair in better.pairs for table in pair) == list(range(len(better.scopes) - 1))
        assert better.scopes[-1] == set()


@given(seed=SEEDS)
def test_min_fill_always_takes_a_node_that_adds_least(seed):
    generator = random.Random(seed)
    sizes = [generator.randint(2, 4) for _ in range(14)]
    scopes = [generator.sample(range(14), generator.randint(1, 3)) for _ in range(22)]
    links = {frozenset(pair) for scope in scopes for pair in itertools.combinations(scope, 2)}
    left = {node for scope in scopes for node in scope}

    def new_links(node):
        around = [other for other in left if {node, other} in links]
        return set(map(frozenset, itertools.combinations(around, 2))) - links

    for node in fewest_new_links(scopes, sizes):
        costs = {other: sum(sizes[one] * sizes[two] for one, two in new_links(other)) for other in left}
        assert costs[node] == min(costs.values())
        links |= new_links(node)
        left.remove(node)
    assert not left
