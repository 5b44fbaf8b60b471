"""One integral with a 95 % interval, up to a number of evaluations, a tolerance or a time."""

from qmcbench.core.errors import InputError, quoted
from qmcbench.core.registry import Named
from qmcbench.estimation.answers.integral import Integral
from qmcbench.estimation.integrals.runs import IntegralRuns, Task
from qmcbench.estimation.sequential import Driver, unmet_tolerance
from qmcbench.integrals.samplers.base import Integrator


def estimate_integral(task: Task, samplers: list[Named[Integrator]], jobs: int) -> Integral:
    """Start with the first of `samplers`. Toward a tolerance or a time, another takes over if it does better."""
    stop = task.stop
    sources = [IntegralRuns(task, sampler) for sampler in samplers]
    if sources[0].run_count == 1:
        if stop.tolerance:
            label = quoted(task.sequence.label)
            raise InputError(f"a tolerance needs error bars, and {label} gives none. Use 'scrambled-sobol'.")
        sources = sources[:1]  # there are no error bars to compare
    outcome = Driver(sources, stop, task.clock, jobs, repeats=True).run()
    winner = next(source for source in sources if source is outcome.best.source)
    estimate = winner.estimate(outcome.best)

    doubt = estimate.doubt
    if doubt is None and outcome.gave_up:
        doubt = "so few of the points matter that the tolerance is out of reach."
    advice = _advice(sources)
    warnings = []
    if doubt:
        warnings.append(f"{doubt} The answer cannot be trusted. {advice}")
    elif stop.tolerance and outcome.stopped_by != "tolerance":
        half_width = estimate.half_width_for(task.relative)
        if half_width > stop.tolerance:
            warnings.append(f"{unmet_tolerance('the integral', half_width, outcome.seconds_needed)} {advice}")
        else:
            warnings.append(
                "the half-width is within the tolerance, but no further round confirmed it. Raise -n or --seconds."
            )
    return Integral(
        value=estimate.value,
        half_width=estimate.half_width,
        evaluations=task.evaluations,
        reference=task.integrand.true_value,
        sampler=winner.sampler.label,
        sequence=task.sequence.label,
        stopped_by=outcome.stopped_by,
        warnings=tuple(warnings),
        trusted=doubt is None,
        estimator=task.estimator,
    )


def _advice(sources: list[IntegralRuns]) -> str:
    remedies = ["more evaluations (-n or --seconds)"]
    if not any(source.sampler.component.learns for source in sources):
        remedies.append("--sampler vegas")
    return f"Try {', '.join(remedies)}, or --bounds that fit closely around where the integrand is large."
