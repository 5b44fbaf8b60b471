"""Networks made for a purpose."""

import numpy as np

from qmcbench.model.network import Factor, Network


def network_of(factors, name="made", directed=True):
    factors = [Factor(tuple(scope), np.array(table, float)) for scope, table in factors]
    sizes = {node: size for scope, table in factors for node, size in zip(scope, table.shape)}
    states = tuple(tuple(f"s{state}" for state in range(sizes[node])) for node in range(len(sizes)))
    return Network(name, tuple(f"n{node}" for node in range(len(sizes))), states, tuple(factors), directed)


def random_network(seed, nodes=8, states=(2, 3), parents=3, zeros=0.0):
    """The nodes are not in topological order, and a share `zeros` of the entries is 0."""
    generator = np.random.default_rng(seed)
    order, sizes = generator.permutation(nodes), generator.integers(states[0], states[1] + 1, nodes)
    factors = [None] * nodes
    for place, node in enumerate(order):
        earlier = generator.choice(place, min(place, generator.integers(parents + 1)), replace=False)
        scope = [*order[earlier].tolist(), int(node)]
        table = generator.uniform(0.05, 1, sizes[scope])
        table[(generator.random(table.shape) < zeros) & (table < table.max(axis=-1, keepdims=True))] = 0
        factors[node] = scope, table / table.sum(axis=-1, keepdims=True)
    return network_of(factors)


def random_markov_network(seed, nodes=6):
    generator = np.random.default_rng(seed)
    sizes = generator.integers(2, 4, nodes)
    scopes = [[node, (node + 1) % nodes] for node in range(nodes)] + [[4, 0, 2]]
    return network_of([(scope, generator.uniform(0.2, 3, sizes[scope])) for scope in scopes], directed=False)


def many_findings(likelihoods):
    """Node 0 is a fair coin. Each other node has state 0 with the two probabilities given for it."""
    children = [((0, child), [[a, 1 - a], [b, 1 - b]]) for child, (a, b) in enumerate(likelihoods, 1)]
    return network_of([((0,), [0.5, 0.5]), *children])


def pedigree(seed, people=24):
    """Each child takes one of two alleles from each parent, so nearly every probability is a half."""
    generator, factors = np.random.default_rng(seed), []
    inherit = np.zeros((2, 2, 2))
    for first, second in np.ndindex(2, 2):
        np.add.at(inherit[first, second], [first, second], 0.5)
    for person in range(people):
        parents = generator.choice(person, 2, replace=False) if person >= 6 else [None, None]
        for parent in parents:
            given = () if parent is None else (2 * int(parent), 2 * int(parent) + 1)
            factors.append(((*given, len(factors)), inherit if given else [0.5, 0.5]))
    return network_of(factors)


def grid(seed, side, strength=1.0):
    """An Ising model with random couplings, whose exact inference costs about 2^side."""
    generator = np.random.default_rng(seed)
    pairs = [(node, node + 1) for node in range(side * side) if (node + 1) % side]
    pairs += [(node, node + side) for node in range(side * (side - 1))]
    signs = np.array([[1, -1], [-1, 1]])
    couplings = [(pair, np.exp(generator.normal(0, strength) * signs)) for pair in pairs]
    fields = [((node,), np.exp(generator.normal(0, 0.3) * signs[0])) for node in range(side * side)]
    return network_of(couplings + fields, directed=False)
