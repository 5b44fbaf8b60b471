"""Exact and sampled marginals."""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from qmcbench.core.errors import InputError, located, quoted
from qmcbench.core.numbers import sample_size, seed_number
from qmcbench.core.registry import Entry
from qmcbench.core.threads import thread_count
from qmcbench.elimination.exact import DEFAULT_MEMORY_GIB, exact
from qmcbench.estimation import marginals
from qmcbench.estimation.choice import choose_method
from qmcbench.estimation.probability_tables import Inference, Marginals, by_state
from qmcbench.estimation.stopping import Stop
from qmcbench.model import library
from qmcbench.model.library import NetworkSource
from qmcbench.model.network import Network
from qmcbench.model.query import Query, find_node

NodeName = str | int
"""A number stands for the name that it spells, as in a UAI file, whose nodes are named 0, 1, ..."""
Evidence = Mapping[str, object] | Mapping[int, object] | Iterable[tuple[NodeName, object]] | None
"""The observed state of each node. A state may be any value that prints as its name, such as True."""
File = str | os.PathLike[str] | None


def load_network(source: NetworkSource) -> Network:
    """Load a network from a name, a path or a pgmpy model, and validate it."""
    return library.load_network(source)


def exact_marginals(
    network: NetworkSource,
    evidence: Evidence = None,
    *,
    evidence_file: File = None,
    nodes: Iterable[NodeName] | None = None,
    memory_gib: float = DEFAULT_MEMORY_GIB,
) -> Marginals:
    """Compute the marginals of `nodes` (by default all that are free) and Pr(e), or refuse past `memory_gib`."""
    if not 0 < memory_gib < math.inf:
        raise InputError(f"the memory limit must be above 0, not {memory_gib}.")
    query, shown = _question(network, evidence, evidence_file, nodes)
    with located(query.network.name):
        answer = exact(query, memory_gib)
    log10_evidence = None if math.isnan(answer.log_evidence) else answer.log_evidence / math.log(10)
    return Marginals(by_state(query, answer.marginals, shown), log10_evidence, query.named_evidence())


def infer(
    network: NetworkSource,
    evidence: Evidence = None,
    *,
    sampler: Entry | None = None,
    sequence: Entry | None = None,
    estimator: str | None = None,
    n: int | str | None = None,
    tolerance: float | None = None,
    seconds: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
    evidence_file: File = None,
    nodes: Iterable[NodeName] | None = None,
) -> Inference:
    """Sample the marginals, with 95 % half-widths, until `n`, `tolerance` or `seconds` is reached.

    With no method named, a good one is picked. An interrupt returns the answer so far, if there is one.
    """
    stop = Stop(None if n is None else sample_size(n), tolerance, seconds)
    query, shown = _question(network, evidence, evidence_file, nodes)
    with located(query.network.name):
        choice = choose_method(query, sampler, sequence, estimator)
        return marginals.infer(query, choice, stop, shown, seed_number(seed), thread_count(jobs))


def _question(
    source: NetworkSource, evidence: Evidence, evidence_file: File, nodes: Iterable[NodeName] | None
) -> tuple[Query, list[int]]:
    """Return the network with its evidence, and the numbers of the nodes whose marginals are wanted."""
    network = load_network(source)
    if isinstance(nodes, str):
        nodes = [nodes]
    findings: list[tuple[object, object]] = list(evidence.items() if isinstance(evidence, Mapping) else evidence or ())
    if evidence_file is not None:
        findings += library.read_evidence_file(Path(evidence_file), network)
    with located(network.name):
        query = Query.from_names(network, findings)
        shown = [find_node(network, name) for name in nodes or ()]
        if observed := [node for node in shown if node in query.evidence]:
            raise InputError(f"the node {quoted(network.nodes[observed[0]])} is evidence, so it has no marginal.")
    return query, shown or query.free
