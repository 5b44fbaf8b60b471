"""From the arguments that the calls on networks share to a `Query`."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Protocol, TypedDict

import numpy as np

from qmcbench.core.errors import InputError, RunError, located, quoted
from qmcbench.core.registry import Entry
from qmcbench.core.text import warn_about
from qmcbench.estimation.answers.marginals import Marginals, has_numbers
from qmcbench.model import library
from qmcbench.model.helper_nodes import (
    with_conditions,
    with_expectations,
    with_interventions,
    with_joint,
    with_likelihoods,
)
from qmcbench.model.network import Network
from qmcbench.model.query import Query, find_node, find_states, is_a_value, is_missing

_DRAWN_SAMPLES = 2**15
"""With even points, so many give a smooth histogram."""


class HasItems(Protocol):
    """A mapping, or a row of a data frame."""

    def items(self) -> Iterable[tuple[object, object]]: ...


NodeName = str | int
"""A number stands for the name that it spells, as in a UAI file, whose nodes are named 0, 1, ..."""
Evidence = HasItems | Iterable[tuple[NodeName, object]] | None
"""The observed state of each node. A state may be any value that prints as its name, such as True.
A set of states says that one of them holds."""
Likelihood = Mapping[str, Sequence[float]] | Mapping[int, Sequence[float]] | Iterable[tuple[NodeName, object]] | None
Texts = str | Iterable[str] | None
File = str | os.PathLike[str] | None


class _SharedOptions(TypedDict, total=False):
    """The keywords that do not decide the type of the answer, for the calls' overloads."""

    evidence_file: File
    nodes: Iterable[NodeName] | None
    likelihood: Likelihood
    given: Texts
    expect: Texts
    do: Evidence
    plot: File
    row_order: str
    case_column: str | None
    jobs: int | None
    progress: Callable[[float, float], None] | None


class ExactOptions(_SharedOptions, total=False):
    memory_gib: float
    max_seconds: float


class InferOptions(_SharedOptions, total=False):
    sampler: Entry | None
    sequence: Entry | None
    estimator: str | None
    n: int | str | None
    tolerance: float | None
    seconds: float | None
    seed: int
    exact: bool
    anyway: bool
    relative: bool


class Question(NamedTuple):
    query: Query
    nodes: list[int]
    """Those whose marginals answer it."""
    names_its_nodes: bool


def make_query(
    network: Network,
    evidence: Evidence,
    evidence_file: File,
    likelihood: Likelihood,
    given: Texts = None,
    do: Evidence = None,
) -> Query:
    findings = _pairs(evidence)
    if evidence_file is not None:
        findings += library.read_evidence_file(library.find_evidence_file(evidence_file), network)
    with located(network.name):
        single, several = _by_states_allowed(network, findings)
        query = with_interventions(Query.from_names(network, single), _pairs(do))
        return with_conditions(with_likelihoods(query, _pairs(likelihood), several), _texts(given))


def _by_states_allowed(
    network: Network, findings: list[tuple[object, object]]
) -> tuple[list[tuple[object, object]], list[tuple[int, set[int]]]]:
    """Return the findings of one state or none, by name, and those that allow several states, by number."""
    single, several = [], []
    for name, value in findings:
        if is_missing(value):
            single.append((name, value))
            continue
        node = find_node(network, name)
        if is_a_value(network, node, value):
            single.append((name, value))
            continue
        states = find_states(network, node, value)
        if len(states) == 1 and node not in network.continuous:
            single.append((name, network.states[node][states.pop()]))
        else:
            several.append((node, states))
    return single, several


def make_question(
    network: Network,
    query: Query,
    names: Iterable[NodeName] | None,
    joint: bool,
    expect: Texts = None,
    margin: float = 0.0,
) -> Question:
    """`network` is the user's own, without helper nodes."""
    if isinstance(names, str):
        names = [names]
    with located(network.name):
        nodes = list(dict.fromkeys(find_node(network, name) for name in (() if names is None else names)))
        if observed := [node for node in nodes if node in query.evidence]:
            raise InputError(f"the node {quoted(network.nodes[observed[0]])} is evidence, so it has no marginal.")
        shown = nodes or query.free
        query = with_expectations(query, _texts(expect), margin)
        if joint:
            query = with_joint(query, nodes)
            shown = query.free[-1:]
    return Question(query, [*shown, *query.expectations], names_its_nodes=bool(nodes))


def check_plot(plot: File, cases: object, joint: bool) -> None:
    """Refuse a picture that cannot be made, before the work."""
    if plot is None:
        return
    from qmcbench.report.figures.distributions import check_picture_file

    if cases is not None or joint:
        raise InputError("--plot draws the nodes of one case, each alone. Leave out --cases and --joint.")
    check_picture_file(Path(plot))


def draw_answer(question: Question, answer: Marginals, plot: File) -> None:
    """The bars of a continuous node come from samples of their own, and its marks from the answer."""
    if plot is None or not has_numbers(answer):
        return
    from qmcbench.estimation.networks.rows import sample_blocks
    from qmcbench.report.figures.distributions import MOST_PANELS, distributions_figure, save_picture
    from qmcbench.sequences.base import SEQUENCES
    from qmcbench.sequences.directions import default_sequence

    network = question.query.network
    names = [network.nodes[node] for node in question.nodes if node not in question.query.expectations]
    if len(names) > MOST_PANELS:
        warn_about(plot, [f"shows the first {MOST_PANELS} of {len(names)} nodes. Choose others with --node."])
    samples = {}
    if answer.summaries:
        sequence = SEQUENCES.create(default_sequence(len(network.nodes))).component
        with suppress(RunError):
            blocks = list(sample_blocks(question.query, sequence, _DRAWN_SAMPLES, seed=0))
            samples = {name: np.concatenate([block.states[network.index[name]] for block in blocks]) for name in names}
    if names:
        save_picture(distributions_figure(answer, names[:MOST_PANELS], samples), Path(plot))


def _texts(texts: Texts) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts or ())


def _pairs(given: Evidence | Likelihood) -> list[tuple[object, object]]:
    if given is None:
        return []
    if hasattr(given, "columns"):
        raise InputError("a whole data frame is many cases. Pass it as 'cases', or pass one of its rows.")
    return list(given.items() if hasattr(given, "items") else given)
