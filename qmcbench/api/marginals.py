"""Exact and sampled marginals."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal, Unpack, overload

from qmcbench.api.question import (
    Evidence,
    ExactOptions,
    File,
    InferOptions,
    Likelihood,
    NodeName,
    Texts,
    check_plot,
    draw_answer,
    make_query,
    make_question,
)
from qmcbench.core.errors import located
from qmcbench.core.limits import EXACT_MEMORY_GIB, EXACT_SECONDS
from qmcbench.core.numbers import sample_size, seed_number
from qmcbench.core.registry import Entry
from qmcbench.core.threads import thread_count
from qmcbench.elimination.exact import Budget, Progress
from qmcbench.estimation.answers.marginals import CaseAnswers, Inference, Joint, Marginals, as_joint
from qmcbench.estimation.networks.cases import CaseSolver
from qmcbench.estimation.networks.exact import as_inference, exact_answer, exact_if_cheaper, seconds_of_sampling
from qmcbench.estimation.sequential import Stop, stopwatch
from qmcbench.model import library
from qmcbench.model.cases import load_cases
from qmcbench.model.library import NetworkSource
from qmcbench.model.network import Network
from qmcbench.model.query import Query

if TYPE_CHECKING:
    import pandas as pd

_MARGIN_FOR_CHAINS = 0.25
"""The helper of an expectation then has no zeros to trap a chain, at twice the half-width."""


def load_network(source: NetworkSource, *, row_order: str = "auto") -> Network:
    """Load a Bayesian network, a Markov network or an influence diagram, and validate it.

    Parameters
    ----------
    source : str, path, Network, or a model of pgmpy or pyAgrum
        A path names a BIF, XDSL, XMLBIF, NET, DNE, DSL, UAI, ERGO, JSON, YAML or R file, which may be gzipped.
        A name such as
        ``"alarm"`` is looked up in the folders of the environment variable ``QMCBENCH_PATH``, then among the
        packaged networks, then among the downloaded ones. A `Network` is returned as it is, without validation.
    row_order : {"auto", "standard", "agrum", "pgmpy"}, default "auto"
        The order of the entries in the tables of a UAI or XDSL file. ``"auto"`` goes by marks in the file, and warns.

    Returns
    -------
    Network
        The nodes, their states and their tables.

    Raises
    ------
    InputError
        If the network cannot be found or read, has a cycle, or has a faulty table or equation.

    Warns
    -----
    InputWarning
        If the file was read on an assumption, such as a guessed encoding.

    Notes
    -----
    The tables may differ from the numbers in the file. A row whose sum misses 1 by up to 0.02 is normalised, and
    there is a warning only if it misses by more than 1e-4.

    Examples
    --------
    >>> import qmcbench
    >>> network = qmcbench.load_network("asia")
    >>> network.nodes[:3]
    ('asia', 'tub', 'smoke')
    >>> network.states[0]
    ('yes', 'no')
    """
    return library.load_network(source, row_order=row_order)


@overload
def exact_marginals(
    network: NetworkSource,
    evidence: Evidence = None,
    *,
    cases: None = None,
    joint: Literal[False] = False,
    **options: Unpack[ExactOptions],
) -> Marginals: ...
@overload
def exact_marginals(
    network: NetworkSource,
    evidence: Evidence = None,
    *,
    cases: None = None,
    joint: Literal[True],
    **options: Unpack[ExactOptions],
) -> Joint: ...
@overload
def exact_marginals(
    network: NetworkSource,
    evidence: Evidence = None,
    *,
    cases: "str | os.PathLike[str] | pd.DataFrame",
    joint: bool = False,
    **options: Unpack[ExactOptions],
) -> CaseAnswers: ...
def exact_marginals(
    network: NetworkSource,
    evidence: Evidence = None,
    *,
    evidence_file: File = None,
    nodes: Iterable[NodeName] | None = None,
    memory_gib: float = EXACT_MEMORY_GIB,
    max_seconds: float = EXACT_SECONDS,
    jobs: int | None = None,
    progress: Progress | None = None,
    likelihood: Likelihood = None,
    cases: "File | pd.DataFrame" = None,
    joint: bool = False,
    row_order: str = "auto",
    case_column: str | None = None,
    given: Texts = None,
    expect: Texts = None,
    do: Evidence = None,
    plot: File = None,
) -> Marginals | Joint | CaseAnswers:
    """Compute the marginals of a network exactly, with the probability of the evidence.

    The marginal of a node is the probability of each of its states, given the evidence.

    Parameters
    ----------
    network : str, path, Network, or a model of pgmpy or pyAgrum
        The network, in any form that `load_network` takes.
    evidence : mapping or iterable of pairs, optional
        The findings: the observed state of each node that was observed, such as ``{"xray": "yes"}``. Names match
        without regard to case where that leaves one candidate. A set of states says that one of them holds. A number
        is the value of a continuous node, or picks the interval of a discrete node that has intervals.
    evidence_file : str or path, optional
        A UAI or ERGO evidence file, whose findings are added to `evidence`. It counts nodes and states from 0, in
        the order of the network's file.
    nodes : str or iterable of str, optional
        The nodes whose marginals are returned. The default is every node that is not evidence.
    memory_gib : float, default 4.0
        The most memory that the process may use, in GiB, apart from data of your own. A tight limit costs time.
    max_seconds : float, default 60.0
        Refuse if the forecast for one thread is longer. A higher limit also searches longer for a quicker way.
    jobs : int, optional
        The number of threads that long work may use. The default is one for each core. It does not change the
        answer, not even its last digits.
    progress : callable, optional
        During work of over a second, it is called with the forecast seconds that are done, and their total. With
        `cases`, it is told the cases instead.
    likelihood : mapping of node to sequence of float, optional
        Soft evidence: for a node, one weight for each of its states, in the order of the file. Each weight is the
        probability of what was seen, if the node is in that state. Only their ratios affect the marginals.
    cases : path or pandas.DataFrame, optional
        Many cases of evidence: a CSV file or a data frame, with a column for each observed node. An empty cell is no
        finding. The other arguments hold for every case, and each limit on time or samples holds for each.
    joint : bool, default False
        If true, give the joint distribution of `nodes`, which may have at most 1,024 joint states.
    row_order : {"auto", "standard", "agrum", "pgmpy"}, default "auto"
        The order of the entries in the tables of a UAI or XDSL file. ``"auto"`` goes by marks in the file, and warns.
    case_column : str, optional
        The column of `cases` whose cells label the cases, such as an ID.
    given : str or iterable of str, optional
        Conditions that are known to hold, such as ``"Dust > 4"``. Their probability counts in Pr(e).
    expect : str or iterable of str, optional
        Expressions over the nodes, such as ``"Loss > 1e6"``, whose means are wanted. That of a comparison is its
        probability.
    do : mapping or iterable of pairs, optional
        Interventions: each node is set to a value, and cut from its parents. Every decision needs one.
    plot : str or path, optional
        Draw the distributions of the nodes that are returned in this PNG, SVG or PDF file.

    Returns
    -------
    Marginals
        The marginals, the findings, and the logarithm of their probability.
    Joint
        In its place, if `joint` is true.
    CaseAnswers
        In its place, if `cases` is given.

    Raises
    ------
    InputError
        If a name is unknown, the evidence is impossible, one of `nodes` is evidence, or the work would take
        longer than `max_seconds`. The message then says about how long.

    See Also
    --------
    infer : Estimate the marginals by sampling, where exact inference is out of reach.

    Notes
    -----
    The cost depends on how densely the nodes are linked, far more than on their number. Naming a few `nodes` can
    save most of it, because only their ancestors and those of the findings are then needed.

    For a Markov network, ``log10_evidence`` needs a second sum, without the evidence. It is None if that one is out
    of reach, although the marginals and ``log10_z`` are given.

    Examples
    --------
    >>> import qmcbench
    >>> answer = qmcbench.exact_marginals("asia", {"smoke": "yes"}, nodes=["lung"])
    >>> round(answer.marginals["lung"]["yes"], 6)
    0.1
    >>> round(10**answer.log10_evidence, 6)
    0.5
    """
    budget = Budget(memory_gib, max_seconds)
    check_plot(plot, cases, joint)
    threads = thread_count(jobs)
    network = load_network(network, row_order=row_order)
    query = make_query(network, evidence, evidence_file, likelihood, given, do)
    question = make_question(network, query, nodes, joint, expect)

    def answer_one(query: Query, shown: list[int]) -> Marginals:
        return exact_answer(query, budget, shown, threads, progress if cases is None else None)

    if cases is not None:
        solver = CaseSolver(question.query, load_cases(cases, network, case_column), question.nodes, is_sampled=False)
        solver.solve_together(budget, threads, progress)
        solver.solve_alone(answer_one, progress)
        return solver.answers()
    with located(network.name):
        answer = answer_one(question.query, question.nodes)
        draw_answer(question, answer, plot)
    return as_joint(question.query, answer) if joint else answer


@overload
def infer(
    network: NetworkSource,
    evidence: Evidence = None,
    *,
    cases: None = None,
    joint: Literal[False] = False,
    **options: Unpack[InferOptions],
) -> Inference: ...
@overload
def infer(
    network: NetworkSource,
    evidence: Evidence = None,
    *,
    cases: None = None,
    joint: Literal[True],
    **options: Unpack[InferOptions],
) -> Joint: ...
@overload
def infer(
    network: NetworkSource,
    evidence: Evidence = None,
    *,
    cases: "str | os.PathLike[str] | pd.DataFrame",
    joint: bool = False,
    **options: Unpack[InferOptions],
) -> CaseAnswers: ...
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
    exact: bool = True,
    progress: Progress | None = None,
    likelihood: Likelihood = None,
    cases: "File | pd.DataFrame" = None,
    joint: bool = False,
    row_order: str = "auto",
    case_column: str | None = None,
    anyway: bool = False,
    given: Texts = None,
    expect: Texts = None,
    do: Evidence = None,
    relative: bool = False,
    plot: File = None,
) -> Inference | Joint | CaseAnswers:
    """Estimate the marginals of a network by sampling, with 95 % error bars.

    The marginal of a node is the probability of each of its states, given the evidence. Its error bar is a
    half-width: the 95 % interval runs from the estimate minus the half-width to the estimate plus it. Sampling stops
    at the first of `n`, `tolerance` and `seconds` that is reached. With none of them, it takes 262,144 samples.

    With no method and no `n`, the answer is computed exactly if that is forecast to be quicker than sampling.

    Parameters
    ----------
    network : str, path, Network, or a model of pgmpy or pyAgrum
        The network, in any form that `load_network` takes.
    evidence : mapping or iterable of pairs, optional
        The findings: the observed state of each node that was observed, such as ``{"xray": "yes"}``. Names match
        without regard to case where that leaves one candidate. A set of states says that one of them holds. A number
        is the value of a continuous node, or picks the interval of a discrete node that has intervals.
    sampler : str or mapping, optional
        The method that turns points of the unit cube into samples. It is a name from ``qmcbench list``, your own
        ``"file.py:function"``, or a mapping with a name and options, such as ``{"name": "ais-bn", "stages": 5}``.
        With neither a sampler nor a sequence, a method is picked to suit the network. With only a sequence, the
        sampler is ``"logic"``, or ``"likelihood-weighting"`` if there is evidence.
        For a Markov network it is ``"gibbs"``.
    sequence : str or mapping, optional
        The source of the points, given in the same ways as `sampler`. The default is ``"scrambled-sobol"`` where
        the sampler can use it, and otherwise ``"random"``.
    estimator : {"count", "rao-blackwell"}, optional
        How samples become marginals. ``"count"`` takes the weighted share of the samples in each state.
        ``"rao-blackwell"`` averages the distributions that the states are drawn from, which is usually more
        accurate. The default depends on the sampler.
    n : int or str, optional
        The most samples that the answer may hold. Text such as ``"100,000"`` or ``"1e5"`` is read as a number.
    tolerance : float, optional
        Stop when no half-width of the nodes returned is above this. For the summary of a continuous node, it counts in
        that node's standard deviations.
    seconds : float, optional
        Stop after this time, counted from when the network is loaded. Planning counts, and compiling does not. One
        small round of samples always runs.
    seed : int, default 0
        The seed of all random choices. Unless `seconds` is given, the same seed gives the same answer.
    jobs : int, optional
        The number of threads. The default is one for each core. Unless `seconds` is given, it does not change the
        answer.
    evidence_file : str or path, optional
        A UAI or ERGO evidence file, whose findings are added to `evidence`. It counts nodes and states from 0, in
        the order of the network's file.
    nodes : str or iterable of str, optional
        The nodes whose marginals are returned and held to `tolerance`. The default is every node that is not
        evidence.
    exact : bool, default True
        If false, sample even where an exact answer would be quicker, and never use one to check the samples.
    progress : callable, optional
        With `cases`, it is called with the cases that are done, and their total.
    likelihood : mapping of node to sequence of float, optional
        Soft evidence: for a node, one weight for each of its states, in the order of the file. Each weight is the
        probability of what was seen, if the node is in that state. Only their ratios affect the marginals.
    cases : path or pandas.DataFrame, optional
        Many cases of evidence: a CSV file or a data frame, with a column for each observed node. An empty cell is no
        finding. The other arguments hold for every case, and each limit on time or samples holds for each.
    joint : bool, default False
        If true, give the joint distribution of `nodes`, which may have at most 1,024 joint states.
    row_order : {"auto", "standard", "agrum", "pgmpy"}, default "auto"
        The order of the entries in the tables of a UAI or XDSL file. ``"auto"`` goes by marks in the file, and warns.
    case_column : str, optional
        The column of `cases` whose cells label the cases, such as an ID.
    anyway : bool, default False
        If true, an answer that is not trusted keeps its numbers. They may be far off, by more than their half-widths.
    given : str or iterable of str, optional
        Conditions that are known to hold, such as ``"Dust > 4"``. Their probability counts in Pr(e).
    expect : str or iterable of str, optional
        Expressions over the nodes, such as ``"Loss > 1e6"``, whose means are wanted. That of a comparison is its
        probability.
    do : mapping or iterable of pairs, optional
        Interventions: each node is set to a value, and cut from its parents. Every decision needs one.
    relative : bool, default False
        Whether `tolerance` is a share of each value. With `expect` and no `nodes`, it then holds for the expressions
        alone.
    plot : str or path, optional
        Draw the distributions of the nodes that are returned in this PNG, SVG or PDF file.

    Returns
    -------
    Inference
        The marginals and their half-widths, the method, why it stopped, and whether to trust it. After Ctrl-C it
        is the answer so far, if there is one.
    Joint
        In its place, if `joint` is true.
    CaseAnswers
        In its place, if `cases` is given.

    Raises
    ------
    InputError
        If a name or an option is wrong, the evidence is found to be impossible, the sampler cannot use the
        sequence, or `tolerance` is given with a sequence that is not randomised and so has no error bars.

    See Also
    --------
    exact_marginals : Compute the marginals exactly, where memory allows.

    Notes
    -----
    A failure to sample raises nothing. If too few samples fit the evidence, the marginals are NaN and ``trusted``
    is false. A tolerance that was not reached shows only in ``stopped_by`` and ``warnings``. Read these before you
    use the numbers.

    The error bars come from the spread of independent runs, which cannot show a mode that every run misses. Where
    no bound rules that out, a second method checks the answer, which takes some time. The first use of each method
    compiles it.

    Examples
    --------
    >>> import qmcbench
    >>> answer = qmcbench.infer("asia", {"smoke": "yes"}, nodes=["lung"], tolerance=0.005)
    >>> answer.trusted, answer.stopped_by
    (True, 'tolerance')
    >>> abs(answer.marginals["lung"]["yes"] - 0.1) < 0.01
    True

    A method can be named, with its options. Plain Sobol points are not randomised, so they give no error bars.

    >>> sobol = {"name": "sobol", "skip": 1}
    >>> answer = qmcbench.infer("asia", sampler="logic", sequence=sobol, n=1024)
    >>> answer.samples, answer.half_widths
    (1024, None)
    """
    stop = Stop(None if n is None else sample_size(n), tolerance, seconds)
    check_plot(plot, cases, joint)
    network = load_network(network, row_order=row_order)
    query = make_query(network, evidence, evidence_file, likelihood, given, do)
    question = make_question(network, query, nodes, joint, expect, margin=_MARGIN_FOR_CHAINS * _runs_chains(sampler))
    only_held = tuple(question.query.expectations) if relative and not question.names_its_nodes else ()
    seed_in_use, threads = seed_number(seed), thread_count(jobs)
    may_be_exact = exact and all(named is None for named in (sampler, sequence, estimator, n))

    def answer_one(query: Query, shown: list[int]) -> Inference:
        clock = stopwatch()
        if not shown and not query.network.equations:  # only Pr(e) is left to find
            return as_inference(exact_answer(query, Budget(), [], threads))
        if may_be_exact and (answer := exact_if_cheaper(query, stop, shown, threads)):
            return answer
        # Imported here, because an exact answer needs no compiled code.
        from qmcbench.estimation.networks.choice import Wishes
        from qmcbench.estimation.networks.marginals import sampled_marginals
        from qmcbench.estimation.networks.runs import Request

        wishes = Wishes(sampler, sequence, estimator, exact_may_check=exact and not may_be_exact, anyway=anyway)
        request = Request(query, shown, seed_in_use, threads, relative, only_held)
        if query.network.equations:
            from qmcbench.estimation.networks.hybrid import sampled_summaries

            return sampled_summaries(request, wishes, stop, clock)
        return sampled_marginals(request, wishes, stop, clock)

    if cases is not None:
        solver = CaseSolver(question.query, load_cases(cases, network, case_column), question.nodes, is_sampled=True)
        if may_be_exact:
            solver.solve_together(Budget(seconds=seconds_of_sampling(question.query, stop)), threads, progress)
        solver.solve_alone(answer_one, progress)
        return solver.answers()
    with located(network.name):
        answer = answer_one(question.query, question.nodes)
        draw_answer(question, answer, plot)
    return as_joint(question.query, answer) if joint else answer


def _runs_chains(sampler: Entry | None) -> bool:
    name = sampler.get("name") if isinstance(sampler, Mapping) else sampler
    return str(name).casefold() in ("gibbs", "tempering")
