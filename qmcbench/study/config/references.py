"""What a network's errors are measured from: exact inference, a long run, or a stored answer."""

import json
import math
import time
from pathlib import Path

import numpy as np

from qmcbench.core.errors import InputError, located, quoted
from qmcbench.core.seeds import derive_seed
from qmcbench.core.text import file_hash, read_text
from qmcbench.elimination.exact import Budget, OutOfReachError, solve_exactly
from qmcbench.elimination.gaussian import solve_gaussian
from qmcbench.elimination.mini_buckets import refuse_impossible
from qmcbench.estimation.networks.choice import Wishes
from qmcbench.estimation.networks.runs import Request
from qmcbench.estimation.sequential import Stop, stopwatch
from qmcbench.model.query import Query, find_node, find_state
from qmcbench.study.problems import EXACT, FILE, SAMPLED, NetworkProblem

_SECONDS_DECIMALS = 4
"""A tenth of a millisecond: one timing says no more."""
_LOG_EVIDENCE_DECIMALS = 10
"""Finer than any sampler's estimate, and drops the last digits, which depend on the order of the sums."""
_DIMENSION_DECIMALS = 2
"""The estimate is good to a few in a hundred."""
_SUM_TOLERANCE = 0.01
"""Loose enough for probabilities that were copied with a few digits, at the price of missing a small mistake."""
_REFERENCE_FACTOR = 64
"""A sampled reference takes this many times the largest N, so that its own error is about a tenth of the lowest."""
_SAMPLES_FOR_SCALES = 2**16
_ROUNDING = 1e-12
"""A node whose deviation is a smaller share of its mean is constant."""


def find_reference(problem: NetworkProblem, budget: Budget, path: Path, largest_size: int) -> None:
    """`path` is that of the stored answer, if the reference is one."""
    query, kind = problem.subject, problem.reference_kind
    if kind == EXACT:
        _solve(problem, budget)
    elif kind == FILE:
        with located(path):
            _read(problem, read_text(path))
        problem.record["reference_sha256"] = file_hash(path)
    elif query.network.equations:
        samples = max(_SAMPLES_FOR_SCALES, _REFERENCE_FACTOR << (largest_size - 1).bit_length())
        _sample(problem, samples if kind == SAMPLED else _SAMPLES_FOR_SCALES)
    elif kind == SAMPLED:
        raise InputError("a sampled reference is for networks with continuous nodes. Use 'exact' or 'spread'.")
    if kind != EXACT and not query.network.equations:
        refuse_impossible(query)


def find_mean_dimension(problem: NetworkProblem, seed: int) -> None:
    from qmcbench.estimation.sensitivity.dimension import mean_dimension

    if (found := mean_dimension(problem.subject, derive_seed(seed, problem.identity))) is not None:
        problem.record["mean_dimension"] = round(found, _DIMENSION_DECIMALS)


def _continuous(query: Query) -> list[int]:
    return [node for node in query.free if node in query.network.continuous]


def _set(problem: NetworkProblem, marginals: np.ndarray, moments: list[np.ndarray] | np.ndarray) -> None:
    """`moments` has the mean and the standard deviation of each continuous node."""
    means, deviations = np.reshape([each[:2] for each in moments], (-1, 2)).T
    units = np.where(deviations > _ROUNDING * np.abs(means), deviations, np.maximum(np.abs(means), 1))
    problem.reference = np.concatenate([marginals, means, deviations])
    problem.scales = np.concatenate([np.ones(len(marginals)), units, units])


def _solve(problem: NetworkProblem, budget: Budget) -> None:
    query, began = problem.subject, time.perf_counter()
    try:
        if query.network.equations:
            marginals, summaries, log_evidence = solve_gaussian(query, budget, query.free)
            _set(problem, marginals, [summaries[node] for node in _continuous(query)])
            seconds = time.perf_counter() - began
        else:
            problem.reference, _, log_evidence, seconds = solve_exactly(query, budget)
    except OutOfReachError as error:
        others = "'sampled', 'spread'" if query.network.equations else "'spread'"
        advice = f"A study has keys 'max_seconds' and 'memory_gib', and can set 'reference' to {others} or a file."
        raise InputError(f"{error} {advice}") from None
    problem.record["exact_seconds"] = round(seconds, _SECONDS_DECIMALS)
    if not math.isnan(log_evidence):
        problem.record["log10_evidence"] = round(query.in_log10(log_evidence), _LOG_EVIDENCE_DECIMALS)


def _sample(problem: NetworkProblem, samples: int) -> None:
    """A spread has no reference, but needs the standard deviations. One that is withheld adds no error."""
    from qmcbench.estimation.networks.hybrid import sample_hybrid
    from qmcbench.estimation.networks.summaries import DEVIATION, MEAN

    query = problem.subject
    request = Request(query, query.free, derive_seed("reference", problem.identity), jobs=1)
    wishes = Wishes(None, None, None, exact_may_check=False, anyway=False)
    found = sample_hybrid(request, wishes, Stop(samples), stopwatch())
    summary, half_widths = found.summary, found.pooled.half_widths
    if found.doubt or summary is None or summary.half_widths is None or half_widths is None:
        raise InputError(f"no reference could be sampled: {found.doubt.cause if found.doubt else 'no runs ended'}.")
    for node, (is_withheld, *_) in zip(_continuous(query), summary.is_withheld):
        if is_withheld:
            raise InputError(f"{query.title(node)} has so heavy a tail that its mean has no error to measure.")
    _set(problem, found.pooled.marginals, np.column_stack([summary.values[:, MEAN], summary.scales]))
    assert isinstance(problem.scales, np.ndarray)
    problem.scales[len(problem.scales) - len(summary.values) :][summary.is_withheld[:, DEVIATION]] = np.inf
    if problem.reference_kind != SAMPLED:
        problem.reference = None
        return
    widths = (
        np.concatenate([half_widths, summary.half_widths[:, MEAN], summary.half_widths[:, DEVIATION]]) / problem.scales
    )
    problem.record["reference_samples"] = samples
    problem.record["reference_half_width"] = float(f"{np.sqrt((widths**2).mean()):.2g}")


def _read(problem: NetworkProblem, text: str) -> None:
    query, network = problem.subject, problem.subject.network
    try:
        stored = json.loads(text)
        entries = [
            (node, state, float(value))
            for node, marginal in stored["marginals"].items()
            for state, value in marginal.items()
        ]
        summaries = [stored["summaries"][network.nodes[node]] for node in _continuous(query)]
        moments = np.array([[float(summary["mean"]), float(summary["sd"])] for summary in summaries])
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not JSON ({error.msg}). Write it with --format json.") from None
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError):
        also = ', and "summaries": {node: {"mean": m, "sd": s}}' * bool(_continuous(query))
        raise InputError(f'expected {{"marginals": {{node: {{state: probability}}}}}}{also}.') from None
    question = query.named_evidence(), query.named_likelihoods(), query.named_conditions(), query.named_interventions()
    if "evidence" in stored and question != (
        stored["evidence"],
        stored.get("likelihood", {}),
        stored.get("given", []),
        stored.get("do", {}),
    ):
        raise InputError("its marginals are for other evidence than this study's.")

    marginals = np.full(query.length, np.nan)
    for name, state, probability in entries:
        node = find_node(network, name)
        place = find_state(network, node, state)
        if node in query.slots:
            marginals[query.slots[node]][place] = probability
    for node, slot in query.slots.items():
        if network.sizes[node] and not _is_distribution(marginals[slot]):
            raise InputError(f"the marginal of {quoted(network.nodes[node])} is missing, or is no distribution.")
    _set(problem, marginals, moments)


def _is_distribution(marginal: np.ndarray) -> bool:
    return bool((marginal >= 0).all()) and math.isclose(marginal.sum(), 1, abs_tol=_SUM_TOLERANCE)
