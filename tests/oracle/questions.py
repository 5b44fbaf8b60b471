"""Every way of asking about a random network, each held against the simulator."""

import math
import tempfile
import traceback
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import qmcbench
from qmcbench.equations.tree import Call, is_random, walk
from qmcbench.study.config.load import load_study
from tests.oracle.generator import as_network, as_yaml, random_nodes
from tests.oracle.simulator import Samples, simulate, simulate_from_seeds
from tests.oracle.truth import (
    LEVELS,
    NO_EVIDENCE,
    STANDARD_ERRORS,
    Range,
    TooRareError,
    Truth,
    Weighted,
    claimed,
    simulated_truth,
)

SIMULATED, SAMPLED, ROWS = 2**17, 2**16, 2**13
_PILOT, _PICKED_AND_FROZEN = 2**12, 2**13
_ATTEMPTS = 20
"""At finding evidence that the simulator can judge."""
_SAMPLERS, _ESTIMATORS = ("logic", "likelihood-weighting", "fitted"), ("count", "rao-blackwell")


@dataclass
class Verdict:
    way: str
    refusal: str | None = None
    """Why there was no answer."""
    is_exact: bool = False
    compared: int = 0
    wrong: list = field(default_factory=list)

    def compare(self, what, ours, truth):
        self.compared += math.isfinite(truth.high - truth.low)
        if not ours.meets(truth):
            self.wrong.append(f"{what}: {ours}, and the simulator has {truth}")


class Subject:
    """A random network, with what it takes to make up questions about it."""

    def __init__(self, seed, nodes=None):
        self.seed, self.nodes = seed, nodes or random_nodes(seed)
        self.network = network = as_network(self.nodes)
        self.random = np.random.default_rng([seed, 1])
        self.pilot = simulate(network, _PILOT, self.random)
        self.continuous = [network.nodes[node] for node in sorted(network.continuous)]

    def pick(self, options):
        return options[self.random.integers(len(options))]

    def method(self, evidence):
        """Logic sampling cannot meet a finding that is a number."""
        samplers = _SAMPLERS[1:] if evidence.findings.keys() & self.continuous else _SAMPLERS
        named = [{"sampler": sampler, "estimator": each} for sampler, each in product(samplers, _ESTIMATORS)]
        return self.pick([{}, {}, {"n": SAMPLED}, *(each | {"n": SAMPLED} for each in named)])

    def point_masses(self, name):
        """Those that a user could type in full."""
        values, counts = np.unique(self.pilot.values[name], return_counts=True)
        return [value for value in values[counts > _PILOT / 100].tolist() if value == round(value, 4)]

    def comparison(self, name):
        """Half the time, the bound is the very edge of a point mass."""
        if name not in self.continuous:
            return f'{name} = "{self.pick(self.network.states[self.network.index[name]])}"'
        masses = self.point_masses(name)
        if masses and self.random.random() < 0.5:
            return f"{name} {self.pick(('<', '<=', '>', '>='))} {self.pick(masses)!r}"
        return f"{name} {self.pick('<>')} {self.pick(self.pilot.values[name]):.3g}"

    def expressions(self):
        """Each node alone, at the edge of a point mass if it has one, and in a pair."""
        names, texts = self.network.nodes, []
        for name in names:
            texts += [self.comparison(name), f"{self.comparison(name)} and {self.comparison(self.pick(names))}"]
        for name in self.continuous:
            other = self.pick(self.continuous)
            texts += [f"{name} {self.pick(('<', '<=', '>', '>='))} {other}", f"Atan({name}) * Atan({other})"]
            for mass in self.point_masses(name)[:2]:
                texts += [f"{name} {relation} {mass!r}" for relation in ("<", "<=", "=", ">=", ">")]
        return list(dict.fromkeys(texts))

    def evidence(self, findings=0, given=0, do=0):
        """Return evidence on so many nodes, with the truth given it. The values are those of one sample."""
        for _ in range(_ATTEMPTS):
            names = self.random.permutation(self.network.nodes).tolist()
            settings = {name: float(self.pick(self.pilot.values[name])) for name in names[:do]}
            seen = simulate(self.network, 1, self.random, settings).values
            evidence = NO_EVIDENCE._replace(
                findings={name: float(seen[name][0]) for name in names[do : do + findings]},
                given=tuple(self._condition(names[do + findings :]) for _ in range(given)),
                do=settings,
            )
            try:
                return evidence, self.truth(evidence)
            except TooRareError:
                continue
        return NO_EVIDENCE, self.truth(NO_EVIDENCE)

    def any_evidence(self):
        return self.evidence(*self.pick([(1, 0, 0), (2, 0, 0), (0, 1, 0), (0, 2, 0), (1, 1, 0), (1, 0, 1), (0, 1, 1)]))

    def truth(self, evidence):
        return simulated_truth(self.network, evidence, SIMULATED, self.random)

    def _condition(self, names):
        first, second = (self.comparison(self.pick(names)) for _ in range(2))
        return self.pick([first, first, f"{first} or {second}"])


def compare_answer(verdict, answer, truth):
    if not answer.trusted:
        verdict.refusal = answer.warnings[-1]
        return
    verdict.is_exact = answer.exact
    for name, states in answer.marginals.items():
        for number, (state, value) in enumerate(states.items()):
            ours = claimed(value, answer.half_widths[name][state])
            verdict.compare(f"{name}={state}", ours, truth.state(name, number))
    _compare_summaries(verdict, vars(answer), truth)
    ours = 10**answer.log10_evidence
    verdict.compare("Pr(e)", claimed(ours, ours * answer.evidence_half_width), truth.evidence())


def _compare_summaries(verdict, fields, truth):
    for name, summary in fields["summaries"].items():
        for statistic, value in summary.items():
            if value is not None:
                ours = claimed(value, fields["summary_half_widths"][name][statistic])
                verdict.compare(f"the {statistic} of {name}", ours, truth.statistic(name, statistic))
    for text, value in fields["expectations"].items():
        if value is not None:
            verdict.compare(text, claimed(value, fields["expectation_half_widths"][text]), truth.expectation(text))


def _infer(subject, verdict, evidence, truth):
    question = evidence.arguments(subject.network) | subject.method(evidence)
    verdict.way += f" {question}"
    answer = qmcbench.infer(subject.network, **question, expect=subject.expressions(), seed=subject.seed, jobs=1)
    compare_answer(verdict, answer, truth)


def prior(subject, verdict):
    _infer(subject, verdict, *subject.evidence())


def findings(subject, verdict):
    _infer(subject, verdict, *subject.evidence(findings=subject.pick((1, 1, 2))))


def given(subject, verdict):
    _infer(subject, verdict, *subject.evidence(given=subject.pick((1, 2))))


def do(subject, verdict):
    _infer(subject, verdict, *subject.evidence(do=subject.pick((1, 2))))


def mixed_evidence(subject, verdict):
    _infer(subject, verdict, *subject.any_evidence())


def rows(subject, verdict):
    network = subject.network
    evidence, truth = subject.any_evidence() if subject.random.random() < 0.8 else subject.evidence()
    verdict.way += f" {evidence.arguments(network)}"
    frame = qmcbench.sample(network, ROWS, **evidence.arguments(network), seed=subject.seed)
    columns = {name: np.asarray(frame[name] if name in subject.continuous else frame[name].cat.codes) for name in frame}
    ours = Truth(Weighted(Samples(network, columns), np.ones(ROWS), frame.attrs["effective_samples"]))
    for name, states in zip(network.nodes, network.states):
        if name in evidence.findings:
            continue
        for state in range(len(states)):
            verdict.compare(f"{name}={states[state]}", ours.state(name, state), truth.state(name, state))
        for statistic in ("mean", "sd", *LEVELS) if name in subject.continuous else ():
            verdict.compare(f"the {statistic} of {name}", *(each.statistic(name, statistic) for each in (ours, truth)))
    for text in subject.expressions():
        verdict.compare(text, ours.expectation(text), truth.expectation(text))


def cases(subject, verdict):
    network = subject.network
    asked = [subject.evidence(findings=1) for _ in range(2)]
    frame = pd.DataFrame([evidence.arguments(network)["evidence"] for evidence, _ in asked], columns=network.nodes)
    verdict.way += f" {frame.to_dict('records')}"
    answers = qmcbench.infer(network, cases=frame, expect=subject.expressions(), n=SAMPLED, seed=subject.seed, jobs=1)
    for case, (_, truth) in enumerate(asked):
        if case in answers.errors:
            verdict.refusal = answers.errors[case]
            continue
        for (name, state), value, width in zip(answers.columns, answers.probabilities[case], answers.half_widths[case]):
            if not math.isnan(value):
                number = network.states[network.index[name]].index(state)
                verdict.compare(f"{name}={state}", claimed(value, width), truth.state(name, number))
        names = ("summaries", "summary_half_widths", "expectations", "expectation_half_widths")
        _compare_summaries(verdict, {name: getattr(answers, name)[case] for name in names}, truth)


def reference(subject, verdict):
    evidence, truth = subject.any_evidence()
    config = evidence.arguments(subject.network) | {"reference": "sampled", "schedule": [256, 1024]}
    verdict.way += f" {config}"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "random.yaml"
        path.write_text(as_yaml(subject.nodes), encoding="utf-8")
        (problem,) = load_study(
            {"network": str(path), **{key: each for key, each in config.items() if each}}
        ).problems.values()
    network, free = subject.network, [subject.network.nodes[node] for node in problem.subject.free]
    truths = [truth.state(name, state) for name in free for state in range(network.sizes[network.index[name]])]
    truths += [truth.statistic(name, each) for each in ("mean", "sd") for name in free if name in subject.continuous]
    # The record has the root mean square of the half-widths, and no one of them is above their root sum of squares.
    widest = problem.record["reference_half_width"] * math.sqrt(len(truths))
    for place, (value, scale, each) in enumerate(zip(problem.reference, problem.scales, truths, strict=True)):
        if scale < math.inf:
            verdict.compare(f"value {place}", Range.around(value, widest * scale), each)


def sensitivity(subject, verdict):
    """Saltelli's and Jansen's estimates, from runs that share the seeds of some nodes."""
    network = subject.network
    moved = [name for name in subject.continuous if np.arctan(subject.pilot.values[name]).std() > 0.01]
    output = f"Atan({(moved or subject.continuous)[-1]})"
    verdict.way += f" {output}"
    answer = qmcbench.sensitivity(network, output, n=_PICKED_AND_FROZEN, seed=subject.seed)
    if not answer.trusted:
        verdict.refusal = answer.warnings[-1]
        return

    def run(seeds):
        return simulate_from_seeds(network, _PICKED_AND_FROZEN, seeds).expression(output)

    first_seeds, second_seeds = ({name: subject.random.integers(2**62) for name in network.nodes} for _ in range(2))
    first, second = run(first_seeds), run(second_seeds)
    halved_squares = (first - second) ** 2 / 2

    def share(parts):
        index = parts.mean() / halved_squares.mean()
        errors = (parts - index * halved_squares) / halved_squares.mean()
        unseen = STANDARD_ERRORS * halved_squares.max() / halved_squares.sum()
        return Range.around(index, STANDARD_ERRORS * errors.std() / math.sqrt(len(parts)) + unseen)

    # Which draws of two branches go together is a convention. It does not touch the first-order index of a root.
    is_plain = not any(map(_draws_in_two_branches, network.equations.values()))
    for name in network.nodes:
        swapped = run(first_seeds | {name: second_seeds[name]})
        if is_plain or not network.parents(network.index[name]):
            ours = claimed(answer.first.get(name, 0), answer.first_half_widths.get(name, 0))
            verdict.compare(
                f"the first-order index of {name}", ours, share((second - second.mean()) * (swapped - first))
            )
        if is_plain:
            ours = claimed(answer.total.get(name, 0), answer.total_half_widths.get(name, 0))
            verdict.compare(f"the total index of {name}", ours, share((swapped - first) ** 2 / 2))


def _draws_in_two_branches(equation):
    calls = (part for part in walk(equation.tree) if isinstance(part, Call))
    choices = (call for call in calls if call.function in ("if", "choose", "switch"))
    return any(sum(map(is_random, choice.arguments[1:])) > 1 for choice in choices)


WAYS = (findings, given, rows, do, mixed_evidence, cases, findings, reference, rows, sensitivity, mixed_evidence)
"""Their number has no factor in common with that of the sizes of network, so each way meets every size."""


def ask(subject, way):
    verdict = Verdict(way.__name__)
    try:
        way(subject, verdict)
    except (qmcbench.InputError, qmcbench.RunError) as error:
        verdict.refusal = str(error)
        if "impossible" in verdict.refusal or "not a number" in verdict.refusal or "its equation" in verdict.refusal:
            verdict.wrong.append(f"the simulator has an answer, and the product says: {error}")
    except Exception:  # one crash must not hide what the other networks show
        verdict.wrong.append(traceback.format_exc())
    return verdict


def verdicts(seed):
    """Ask about one network without evidence, and in one other way."""
    subject = Subject(seed)
    return [ask(subject, prior), ask(subject, WAYS[seed % len(WAYS)])]
