"""Answers that owe nothing to the code under test."""

import numpy as np


def enumerate_marginals(query):
    """Return the flat marginals and Pr(e), from the whole joint table."""
    network = query.network
    operands = [part for scope, table in network.factors for part in (table, list(scope))]
    for node, state in query.evidence.items():
        operands += [np.eye(len(network.states[node]))[state], [node]]
    everything = list(range(len(network.nodes)))
    joint = np.einsum(*operands, everything)
    sums = [np.einsum(joint, everything, [node]) for node in everything if node not in query.evidence]
    return np.concatenate(sums) / (joint.sum() or np.nan), joint.sum()


def to_pyagrum(network):
    import pyagrum

    model = pyagrum.BayesNet()
    for name, states in zip(network.nodes, network.states):
        model.add(pyagrum.LabelizedVariable(name, "", list(states)))
    for (*parents, node), table in network.factors:
        for parent in reversed(parents):  # pyAgrum's first variable varies fastest
            model.addArc(parent, node)
        model.cpt(node).fillWith(table.ravel().tolist())
    return model


def pyagrum_marginals(model, evidence=None):
    """Return {node: {state: p}} and Pr(e)."""
    import pyagrum

    engine = pyagrum.LazyPropagation(model)
    engine.setEvidence(evidence or {})
    marginals = {
        name: dict(zip(model.variable(name).labels(), engine.posterior(name).tolist()))
        for name in model.names()
        if name not in (evidence or {})
    }
    return marginals, engine.evidenceProbability()


def to_pgmpy(network):
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork

    model, names = DiscreteBayesianNetwork(), network.nodes
    model.add_nodes_from(names)
    for (*parents, node), table in network.factors:
        model.add_edges_from((names[parent], names[node]) for parent in parents)
        given = [names[parent] for parent in parents]
        states = {names[member]: list(network.states[member]) for member in (node, *parents)}
        values = table.reshape(-1, table.shape[-1]).T
        model.add_cpds(TabularCPD(names[node], len(values), values, given, table.shape[:-1], state_names=states))
    return model


def largest_difference(ours, theirs):
    assert {node: set(states) for node, states in ours.items()} == {
        node: set(states) for node, states in theirs.items()
    }
    return max(abs(value - theirs[node][state]) for node, states in ours.items() for state, value in states.items())


def is_confident_miss(answer, truth):
    table = answer.table
    return answer.trusted and bool((abs(table["probability"] - truth) > 3 * table["half_width"] + 0.01).any())
