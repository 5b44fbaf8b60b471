"""The problems and curves of the cases that name a network."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from qmcbench.core.errors import InputError, match_name
from qmcbench.core.text import file_hash
from qmcbench.elimination.exact import OutOfReachError, exact
from qmcbench.elimination.look_ahead import refuse_impossible
from qmcbench.model.library import NotDownloadedError, find_network, read_evidence_file
from qmcbench.model.network import Network
from qmcbench.model.query import Query, find_finding
from qmcbench.model.random_evidence import random_evidence
from qmcbench.model.readers.files import read_network, split_name
from qmcbench.samplers.base import ESTIMATORS, SAMPLERS
from qmcbench.samplers.combination import Method, papers_sampler
from qmcbench.sequences.base import SEQUENCES
from qmcbench.study.config.cases import CaseView
from qmcbench.study.curves import Labels, NetworkCurve
from qmcbench.study.design import Study
from qmcbench.study.problems import EXACT, FILE, SPREAD, Problem, read_reference


class NetworkCases:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._networks: dict[Path, Network] = {}
        self._hashes: dict[Path, str] = {}
        self._first_cases: dict[Problem, tuple[Query, CaseView]] = {}

    def add(self, case: CaseView) -> None:
        for label, path, query in self._queries(case):
            reference, findings = case.keys.reference, query.named_evidence()
            kind = reference.lower() if reference.lower() in (EXACT, SPREAD) else FILE
            record = {"network": path.name, "sha256": self._hashes[path], "nodes": len(query.network.nodes)}
            record |= {"evidence": findings, "reference": reference if kind == FILE else kind}
            listed = (
                ", ".join(map("=".join, findings.items())) if 0 < len(findings) < 3 else f"{len(findings)} findings"
            )
            problem = self._study.add_problem(Problem(label, query, kind, record), f" | {listed}")
            self._first_cases.setdefault(problem, (query, case))
            self._add_curves(case, problem, query)

    def find_references(self) -> None:
        for problem, (query, case) in self._first_cases.items():
            with case.at(case.evidence_key or "network"):
                if problem.reference_kind == EXACT:
                    _solve(problem, query, case.keys.memory_gib)
                else:
                    refuse_impossible(query)
            if problem.reference_kind == FILE:
                path = self._study.folder / case.keys.reference
                with case.at("reference"):
                    problem.reference = read_reference(path, query)
                problem.record["reference_sha256"] = file_hash(path)

    def _queries(self, case: CaseView) -> Iterator[tuple[str, Path, Query]]:
        entries, drawn = case.keys.network or [], case.keys.random_evidence
        seeds = drawn.seed if drawn else [0]
        for (index, entry), seed in product(enumerate(entries), seeds):
            label = case.label(entry.get("label") or split_name(Path(entry["name"]))[0], len(entries))
            label += f" #{seed}" if len(seeds) > 1 else ""
            with case.at("network", index):
                _refuse_options(entry)
                try:
                    path = find_network(entry["name"], self._study.folder)
                except NotDownloadedError as error:
                    if not case.keys.optional:
                        raise
                    self._study.problems[label] = self._study.missing[str(error)] = None
                    continue
                if path not in self._networks:
                    self._networks[path], self._hashes[path] = read_network(path), file_hash(path)
            yield label, path, self._query(case, self._networks[path], seed)

    def _query(self, case: CaseView, network: Network, seed: int) -> Query:
        keys = case.keys
        for node, state in (keys.evidence or {}).items():
            with case.at("evidence", node):  # one by one, so that a fault gets its own line
                find_finding(network, node, state)
        with case.at(case.evidence_key or "network"):
            if drawn := keys.random_evidence:
                return random_evidence(network, drawn.count, drawn.among, drawn.states, seed)
            if keys.evidence_file:
                return Query.from_names(network, read_evidence_file(self._study.folder / keys.evidence_file, network))
            return Query.from_names(network, (keys.evidence or {}).items())

    def _add_curves(self, case: CaseView, problem: Problem, query: Query) -> None:
        keys, folder = case.keys, self._study.folder
        samplers = case.components("sampler", SAMPLERS, folder) or [SAMPLERS.create(papers_sampler(query))]
        sequences = enumerate(case.components("sequence", SEQUENCES, folder))
        for sampler, (index, sequence), entry in product(samplers, sequences, keys.estimator or [{"name": None}]):
            with case.at("estimator"):
                _refuse_options(entry)
                estimator = entry["name"] and match_name(entry["name"], ESTIMATORS, "estimator")
            with case.at("sampler" if keys.sampler else "network"):
                method = Method.checked(query, sampler, sequence, estimator)
            labels = Labels(problem.label, sampler.label, sequence.label, entry.get("label") or method.estimator)
            repeats = keys.repeats if method.randomised else 1
            with case.at("sequence", index):
                for size in keys.schedule[-1:] if sequence.component.extensible else keys.schedule:
                    method.check_size(query, size)
                self._study.add_curve(NetworkCurve(labels, problem, keys.schedule, repeats, keys.seed, query, method))


def _solve(problem: Problem, query: Query, memory_gib: float) -> None:
    try:
        answer = exact(query, memory_gib)
    except OutOfReachError as error:
        raise InputError(f"{error} A study can set 'reference' to 'spread' or to a file.") from None
    problem.reference = answer.marginals
    problem.record["exact_seconds"] = round(answer.seconds, 4)
    if not math.isnan(answer.log_evidence):
        problem.record["log10_evidence"] = round(answer.log_evidence / math.log(10), 10)


def _refuse_options(entry: Mapping[str, Any]) -> None:
    for key in entry:
        match_name(key, ("name", "label"), "key")
