"""The problems and curves of the cases that name an integrand."""

from itertools import product

import numpy as np

from qmcbench.core.errors import match_name
from qmcbench.core.registry import Named
from qmcbench.estimation.integrals import check_method
from qmcbench.integrals.functions.base import INTEGRANDS, Integrand
from qmcbench.integrals.samplers.base import INTEGRATORS
from qmcbench.sequences.base import SEQUENCES
from qmcbench.sequences.random import RandomPoints
from qmcbench.study.config.cases import CaseView
from qmcbench.study.curves import IntegralCurve, Labels
from qmcbench.study.design import Study
from qmcbench.study.problems import EXACT, SPREAD, Problem


def add_integral_case(study: Study, case: CaseView) -> None:
    with case.at("reference"):
        kind = match_name(case.keys.reference, (EXACT, SPREAD), "reference (give a value inside 'integrand')")
    integrands = case.components("integrand", INTEGRANDS, study.folder)
    for index, integrand in enumerate(integrands):
        dimension = len(integrand.component.box)
        with case.at("integrand", index):
            # A trial, on a number of points that cannot be mistaken for the dimension.
            integrand.component.on_cube(RandomPoints(dimension, 0).block(0, 5 + (dimension == 5)))
        problem = study.add_problem(_problem(case.label(integrand.label, len(integrands)), integrand, kind))
        _add_curves(study, case, problem, integrand.component)


def _problem(label: str, integrand: Named[Integrand], kind: str) -> Problem:
    value = integrand.component.true_value
    kind = SPREAD if value is None else kind
    record = {"integrand": integrand.name, "dimension": len(integrand.component.box), "value": value, "reference": kind}
    if code := getattr(integrand.component, "function", None):
        record["sha256"] = code.sha256
    return Problem(label, integrand, kind, record, None if kind == SPREAD else np.array([value]))


def _add_curves(study: Study, case: CaseView, problem: Problem, integrand: Integrand) -> None:
    keys, sequences = case.keys, enumerate(case.components("sequence", SEQUENCES, study.folder))
    samplers = case.components("sampler", INTEGRATORS, study.folder) or [INTEGRATORS.create("mean")]
    for sampler, (index, sequence) in product(samplers, sequences):
        labels = Labels(problem.label, sampler.label, sequence.label, "count")
        repeats = keys.repeats if sequence.component.randomised or sampler.component.learns else 1
        with case.at("sequence", index):
            for size in keys.schedule:
                check_method(integrand, sampler, sequence, size)
            study.add_curve(
                IntegralCurve(labels, problem, keys.schedule, repeats, keys.seed, integrand, sampler, sequence)
            )
