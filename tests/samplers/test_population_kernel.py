"""The population kernel against its plain twin, which holds each particle as a dict and defines the result."""

import math
from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmcbench import load_network
from qmcbench.elimination.reduction import ReducedQuery
from qmcbench.model.query import Query
from qmcbench.model.random_evidence import random_evidence
from qmcbench.samplers.population import Population
from qmcbench.samplers.population.pivotal import LANES, STRETCH, make_room, round_in_order
from tests.generators import random_network


def stream(key, index):
    """SplitMix64."""
    bits = (key + index * 0x9E3779B97F4A7C15) % 2**64
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return bits ^ bits >> 31


def fraction(key, index):
    return (stream(key, index) >> 12) / 2**52


def bets(amounts, stakes, items, chances):
    """Round all `items` but one, in place, and return that one."""
    held = items[0]
    for item, chance in zip(items[1:], chances):
        gain = min(stakes[held] - amounts[held], amounts[item])
        loss = min(amounts[held], stakes[item] - amounts[item])
        winner, loser = (held, item) if chance * (gain + loss) < loss else (item, held)
        pot = amounts[held] + amounts[item]
        amounts[winner] = min(pot, stakes[winner])
        amounts[loser] = pot - amounts[winner]
        held = loser if amounts[winner] == stakes[winner] else winner
    return held


def pivotal(amounts, stakes, key):
    amounts, left = list(amounts), []
    items = [item for item, stake in enumerate(stakes) if 0 < amounts[item] < stake]
    for chunk, lane in product(range(len(items) // (LANES * STRETCH)), range(LANES)):
        chances = [fraction(stream(key, chunk + 1), place * LANES + lane) for place in range(1, STRETCH)]
        left.append(bets(amounts, stakes, items[:STRETCH], chances))
        items = items[STRETCH:]
    if items := left + items:
        held = bets(amounts, stakes, items, [fraction(stream(key, 0), place) for place in range(1, len(items))])
        amounts[held] = stakes[held] * (fraction(stream(key, 0), 0) * stakes[held] < amounts[held])
    return amounts


@pytest.mark.parametrize("length", [0, 1, 700, 2500])
def test_rounding(length):
    generator = np.random.default_rng(length)
    stakes = generator.choice([0, 1, 1.3, 1.9], length)
    amounts = generator.random(length)
    expected = pivotal(amounts, stakes, 5)
    round_in_order(amounts, stakes, np.uint64(5), make_room(length))
    np.testing.assert_allclose(amounts, expected, atol=1e-12)


def row(table, state):
    return table.table[tuple(state[node] for node in table.scope[:-1])]


def flows(layer, state, mass):
    return math.prod((row(table, state) for table in layer.step.tables), start=mass)


def merge(layer, particles):
    """Return the groups in sorted order: the survivors' states, and the particles that have them."""
    groups = defaultdict(list)
    for state, mass in particles:
        groups[tuple(state[node] for node in layer.survivors)].append((state, mass))
    return sorted(groups.items())


def weigh(layer, groups, total, key):
    if not layer.step.is_weighted:
        masses = [sum(mass for _, mass in members) for _, members in groups]
        return masses, list(masses), 1.0
    outflows = [sum(np.array([flows(layer, *member) for member in members]).T.ravel()) for _, members in groups]
    mean = sum(outflows) / total
    masses = [outflow / mean if mean else 0.0 for outflow in outflows]
    return outflows, pivotal(masses, [float(mass < 0.5) for mass in masses], key), mean


def part(flow, outflow, mass):
    """Return the mass that is certain to go, the amount to round, and its stake."""
    wanted = 0.0 if flow == 0 else mass if flow >= outflow * (1 - 1e-14) else mass * flow / outflow
    if mass < 2:
        return 0.0, wanted, mass
    if mass - wanted < 1:
        return mass - 1, wanted - (mass - 1), 1.0
    return 0.0, wanted, float(wanted < 1)


def split(layer, groups, outflows, masses, key):
    by_value = np.array([sum(flows(layer, *member) for member in members) for _, members in groups]).T
    children = []
    for value, its_flows in enumerate(by_value):
        certain, amounts, stakes = zip(*map(part, its_flows, outflows, masses))
        is_last = value == len(by_value) - 1
        taken = np.array(masses) if is_last else np.add(pivotal(amounts, stakes, stream(key, 2 + value)), certain)
        outflows, masses = outflows - its_flows, masses - taken
        for (survivors, _), mass in zip(groups, taken):
            if mass > 0:
                children.append((dict(zip(layer.survivors, survivors)) | {layer.step.node: value}, mass))
    return children


def hand_back(layer, particles, children):
    def fed(state, value):
        return *(state[node] for node in layer.survivors), value

    final = {fed(state, state[layer.step.node]): mass for state, mass in children}
    inflow = defaultdict(float)
    for state, mass in particles:
        for value, flow in enumerate(flows(layer, state, mass)):
            inflow[fed(state, value)] += flow
    return [
        (state, sum(flow * final.get(fed(state, value), 0) / inflow[fed(state, value)] for value, flow in parts))
        for state, mass in particles
        for parts in [[(value, flow) for value, flow in enumerate(flows(layer, state, mass)) if flow]]
    ]


def twin(reduced, layers, total, key):
    """Return the sums, and the product of the mean weights."""
    history, weight = [[({}, float(total))]], 1.0
    for number, layer in enumerate(layers[:-1]):
        groups = merge(layer, history[-1])
        outflows, masses, mean = weigh(layer, groups, total, stream(stream(key, number), 1))
        history.append(split(layer, groups, outflows, masses, stream(key, number)))
        weight *= mean
        if not history[-1]:
            return np.zeros(reduced.length), 0.0
    weighted = [number for number, layer in enumerate(layers[:-1]) if layer.step.is_weighted]
    for number in range(max(weighted, default=-1), -1, -1):
        history[number] = hand_back(layers[number], history[number], history[number + 1])
    sums = np.zeros(reduced.length)
    for layer, particles in zip(layers, history):
        for state, mass in particles:
            for table in layer.scored_tables:
                sums[reduced.first_sums[table.scope[-1]] :][: table.table.shape[-1]] += mass * row(table, state)
            for node in layer.counted_nodes:
                sums[reduced.first_sums[node] + state[node]] += mass
    return sums, weight


def assert_same_as_twin(query, estimator, table_size, total, key, look_back_size=0):
    sampler = Population(table_size=table_size, look_back_size=look_back_size)
    plan = sampler.plan(query, estimator, 0)
    tally = plan.tally(total, key)
    reduced = ReducedQuery(query)
    sums, weight = twin(reduced, plan.layers, total, key)
    np.testing.assert_allclose(tally.sums, reduced.expand(sums, total * (weight > 0)), rtol=1e-9, atol=1e-9)
    assert math.exp(tally.log_evidence - plan.log_bound) == pytest.approx(weight, rel=1e-9)


@given(
    seed=st.integers(0, 10**6),
    findings=st.integers(0, 5),
    estimator=st.sampled_from(["count", "rao-blackwell"]),
    table_size=st.sampled_from([1, 12, 10**6]),
    total=st.sampled_from([1, 7, 50, 1000]),
    look_back_size=st.sampled_from([0, 20]),
)
def test_random_networks(seed, findings, estimator, table_size, total, look_back_size):
    query = random_evidence(random_network(seed, 14, states=(1, 4), parents=4, zeros=0.2), findings, "all", seed=seed)
    assert_same_as_twin(query, estimator, table_size, total, seed, look_back_size)


@pytest.mark.parametrize("name", ["alarm", "hailfinder"])
def test_real_networks(name):
    assert_same_as_twin(Query(load_network(name)), "rao-blackwell", 1, 300, 5)
    assert_same_as_twin(random_evidence(load_network(name), 8), "rao-blackwell", 4, 300, 5)
