"""Sampling where it is hard

One thread, and the same defaults everywhere. A confident miss is a trusted answer with some state off by over three
half-widths plus 0.01. The Hellinger distance is the mean over the nodes, and counts as 1 for an answer that is not
trusted. Two seeds agree on a state if their intervals overlap.
"""

import os
import tempfile
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import qmcbench
from benchmarks.harness import Row, judged
from benchmarks.instances import answer_file, competition_files, load_instance, reference_marginals
from qmcbench.estimation.rounds import stopwatch
from qmcbench.model.query import Query
from tests.oracles import is_confident_miss

SEEDS = range(3)


class Trial(NamedTuple):
    name: str
    answer: qmcbench.Inference
    seconds: float


def rows() -> Iterator[Row]:
    instances = competition_files()
    if solved := {name: path for name, path in instances.items() if answer_file(path).exists()}:
        yield from _rows_with_answers(solved)
    yield from _open_rows({name: path for name, path in instances.items() if name not in solved})


def _trial(name: str, query: Query, **options: object) -> Trial:
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, QMCBENCH_CACHE=empty):
        clock = stopwatch()
        answer = qmcbench.infer(query.network, query.named_evidence(), jobs=1, **options)
        return Trial(name, answer, clock())


def _rows_with_answers(instances: dict) -> Iterator[Row]:
    trials, distances, misses, covered = [], [], 0, []
    for name, path in instances.items():
        query = load_instance(path)
        truth = reference_marginals(path, query)
        for seed in SEEDS:
            trials.append(_trial(name, query, exact=False, seconds=10, seed=seed))
            answer = trials[-1].answer
            misses += is_confident_miss(answer, truth)
            distances.append(_hellinger(query, answer, truth))
            if answer.trusted:  # the references are good to 1e-6
                table = answer.table
                covered.append(np.mean(abs(table["probability"] - truth) <= table["half_width"] + 1e-6))
    doubted = Counter(trial.name for trial in trials if not trial.answer.trusted)
    what = f"The {len(instances)} instances with answers, --no-exact, 10 s"
    shown = ", ".join(f"{name} fails in {count}" for name, count in doubted.items())
    yield judged(f"{what}: trusted in all three seeds", shown, "", len(instances) - len(doubted), 29)
    yield judged("The same: confident misses", "", "", misses, 0, most=True)
    yield judged("The same: the median Hellinger distance", "", "", float(np.median(distances)), 1e-4, most=True)
    yield judged("The same: % of states covered", "", "", 100 * np.mean(covered), 93)
    methods = Counter(_kind(trial.answer) for trial in trials)
    yield Row("The same: the methods chosen", ", ".join(f"{method} {count}" for method, count in methods.most_common()))
    # An answer with nothing left to sample may come early.
    slowest = max(trials, key=lambda trial: trial.seconds)
    shown = f"{min(trial.seconds for trial in trials):.1f} to {slowest.seconds:.1f} s; the slowest is {slowest.name}"
    yield judged("The same: % over the time allowed", shown, "", max(0, 10 * (slowest.seconds - 10)), 20, most=True)


def _kind(answer: qmcbench.Inference) -> str:
    is_exact = answer.trusted and answer.log10_z_bound is not None and answer.log10_z_bound - answer.log10_z < 1e-9
    return f"{answer.sampler} with an exact look-ahead" if is_exact else answer.sampler


def _hellinger(query: Query, answer: qmcbench.Inference, truth: np.ndarray) -> float:
    if not answer.trusted:
        return 1.0
    squares = (np.sqrt(answer.table["probability"].to_numpy()) - np.sqrt(truth)) ** 2
    return float(np.mean([np.sqrt(squares[slot].sum() / 2) for slot in query.slots.values()]))


def _open_rows(instances: dict) -> Iterator[Row]:
    good = 0
    for name, path in instances.items():
        query = load_instance(path)
        first, second = (_trial(name, query, seconds=20, seed=seed).answer for seed in range(2))
        what = f"{name}, no method named, 20 s: the largest half-width"
        if not (first.trusted and second.trusted):
            yield Row(what, "not trusted")
            continue
        one, other = first.table, second.table
        overlap = abs(one["probability"] - other["probability"]) <= one["half_width"] + other["half_width"]
        widest = max(one["half_width"].max(), other["half_width"].max())
        good += widest < 0.02 and overlap.mean() >= 0.95
        yield judged(what, f"{first.sampler}; two seeds agree on {overlap.mean():.1%} of states", "", widest, None)
    if instances:
        yield judged("Of those, with half-widths under 0.02 and seeds that agree on 95 % of states", "", "", good, 6)
