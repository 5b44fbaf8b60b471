"""One integral with a 95 % interval, up to a number of evaluations, a tolerance or a time."""

from qmcbench.core.errors import InputError, quoted
from qmcbench.core.registry import Named
from qmcbench.estimation.answers.integral import Integral
from qmcbench.estimation.integrals.runs import IntegralRuns, Integration
from qmcbench.estimation.sequential import Driver, unmet_tolerance
from qmcbench.integrals.samplers.base import Integrator


def estimate_integral(integration: Integration, samplers: list[Named[Integrator]], jobs: int) -> Integral:
    """Start with the first of `samplers`. Toward a tolerance or a time, another takes over if it does better."""
    stop = integration.stop
    sources = [IntegralRuns(integration, sampler) for sampler in samplers]
    if sources[0].run_count == 1:
        if stop.tolerance:
            label = quoted(integration.sequence.label)
            raise InputError(f"a tolerance needs error bars, and {label} gives none. Use 'scrambled-sobol'.")
        sources = sources[:1]  # there are no error bars to compare
    outcome = Driver(sources, stop, integration.clock, jobs, repeats=True).run()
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
        half_width = estimate.half_width_for(integration.relative)
        if half_width > stop.tolerance:
            warnings.append(f"{unmet_tolerance(half_width, 'the integral', outcome.seconds_needed)} {advice}")
        else:
            warnings.append(
                "the half-width is within the tolerance, but no further round confirmed it. Raise -n or --seconds."
            )
    return Integral(
        value=estimate.value,
        half_width=estimate.half_width,
        evaluations=integration.evaluations,
        reference=integration.integrand.true_value,
        sampler=winner.sampler.label,
        sequence=integration.sequence.label,
        stopped_by=outcome.stopped_by,
        warnings=tuple(warnings),
        trusted=doubt is None,
        estimator=integration.estimator,
    )


def _advice(sources: list[IntegralRuns]) -> str:
    remedies = ["more evaluations (-n or --seconds)"]
    if not any(source.sampler.component.learns for source in sources):
        remedies.append("--sampler vegas")
    return f"Try {', '.join(remedies)}, or --bounds that fit closely around where the integrand is large."
