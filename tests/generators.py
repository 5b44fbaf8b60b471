"""Networks made for a purpose."""

import numpy as np
from scipy.special import expit, softmax

from qmcbench.model.network import Factor, Network
from qmcbench.model.query import Query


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


def coupled(seed, strength, width):
    """Two layers of coins, with a finding on whether each pair across them agrees. Return the query and its marginals.

    Flipping every coin keeps all agreements, so the posterior has at least two modes that are far apart.
    """
    generator = np.random.default_rng(seed)
    heads = expit(2 * generator.normal(0, 0.3, 2 * width)).round(4)
    agree = expit(2 * generator.normal(0, strength, (width, width))).round(4).clip(1e-4, 1 - 1e-4)
    priors = np.stack([1 - heads, heads], axis=-1)
    likelihoods = np.where(np.eye(2, dtype=bool), agree[..., None, None], 1 - agree[..., None, None])
    factors = [((coin,), prior) for coin, prior in enumerate(priors)]
    for upper, lower in np.ndindex(width, width):
        seen = likelihoods[upper, lower]
        factors.append(((upper, width + lower, len(factors)), np.stack([1 - seen, seen], axis=-1)))
    query = Query(network_of(factors), dict.fromkeys(range(2 * width, len(factors)), 1))

    # Build up every state of the upper layer. Given that, each lower coin is summed out alone.
    upper_logs, lower_logs = np.zeros(1), np.log(priors[None, width:])
    for coin in range(width):
        upper_logs = (upper_logs[:, None] + np.log(priors[coin])).ravel()
        lower_logs = (lower_logs[:, None] + np.log(likelihoods[coin]).swapaxes(0, 1)).reshape(-1, width, 2)
    summed = np.logaddexp(lower_logs[..., 0], lower_logs[..., 1])
    posterior = softmax(upper_logs + summed.sum(axis=1))
    upper_heads = [posterior.reshape(2**coin, 2, -1)[:, 1].sum() for coin in range(width)]
    all_heads = np.concatenate([upper_heads, posterior @ np.exp(lower_logs[..., 1] - summed)])
    return query, np.stack([1 - all_heads, all_heads], axis=-1).ravel()
