"""One integral with a 95 % interval, up to a number of evaluations, a tolerance or a time."""

from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING

from qmcbench.core.errors import InputError, quoted
from qmcbench.core.registry import Named
from qmcbench.estimation.integral_rounds import IntegralRounds
from qmcbench.estimation.integral_search import Search
from qmcbench.estimation.intervals import RUNS
from qmcbench.estimation.rounds import stopwatch
from qmcbench.estimation.stopping import Stop, StoppedBy
from qmcbench.integrals.functions.base import Integrand
from qmcbench.integrals.samplers.base import Integrator
from qmcbench.sequences.base import Sequence

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Integral:
    """The estimate of an integral, with its error bar. `integrate` returns it.

    Attributes
    ----------
    value : float
        The estimate.
    half_width : float or None
        Half the length of the 95 % interval around `value`. It is None if there was only one run, as with a
        sequence that is not randomised.
    evaluations : int
        The evaluations of the integrand, counting those for learning and those of earlier rounds toward a tolerance.
    reference : float or None
        The true value, where the integrand is built in and knows it, or was given one as an option.
    sampler : str
        The label of the sampler that was used.
    sequence : str
        The label of the sequence that was used.
    stopped_by : {"n", "tolerance", "seconds", "interrupt"}
        What ended the work. It is ``"tolerance"`` only if a second round confirmed a trusted answer.
    warnings : tuple of str
        Each doubt about the answer, as a sentence.
    trusted : bool
        False if the points give reason to doubt the error bar, as when a few of them carry the whole value.
        `warnings` then says why, and what to try.

    Notes
    -----
    `half_width` is in the units of `value`, even if the tolerance was relative. `value` is a number even if it is
    not trusted, so read `trusted` first.

    Examples
    --------
    >>> import qmcbench
    >>> answer = qmcbench.integrate("example-1", tolerance=1e-3)
    >>> answer.stopped_by, answer.half_width <= 1e-3
    ('tolerance', True)
    >>> abs(answer.value - answer.reference) < 0.01
    True
    """

    value: float
    half_width: float | None
    evaluations: int
    reference: float | None
    sampler: str
    sequence: str
    stopped_by: StoppedBy
    warnings: tuple[str, ...]
    trusted: bool = field(default=True, kw_only=True)

    @property
    def table(self) -> "pd.DataFrame":
        """The answer as a data frame, for joining several with `pandas.concat`.

        Returns
        -------
        pandas.DataFrame
            One row, with a column for each attribute except `warnings`.

        Notes
        -----
        The warnings are left out, so read them before you keep only the table.

        Examples
        --------
        >>> import qmcbench
        >>> table = qmcbench.integrate("example-1", n=1024).table
        >>> table[["evaluations", "sampler"]]
           evaluations sampler
        0         1024    mean
        """
        import pandas as pd

        return pd.DataFrame([asdict(self)]).drop(columns="warnings")


def integrate(
    integrand: Integrand,
    samplers: list[Named[Integrator]],
    sequence: Named[Sequence],
    stop: Stop,
    relative: bool,
    seed: int,
    jobs: int,
) -> Integral:
    """Start with the first of `samplers`. Toward a tolerance or a time, another takes over if it does better."""
    run_count = min(RUNS, stop.most_samples) if sequence.component.randomised else 1
    if run_count == 1:
        if stop.tolerance:
            raise InputError(
                f"a tolerance needs error bars, and {quoted(sequence.label)} gives none. Use 'scrambled-sobol'."
            )
        samplers = samplers[:1]  # there are no error bars to compare
    rounds = IntegralRounds(integrand, sequence, run_count, seed, jobs, stopwatch())
    search = Search(rounds, samplers, replace(stop, n_counts_all_rounds=True), relative)
    stopped_by = search.run()
    best = search.best
    doubt = search.doubt(best)
    if doubt is None and search.is_out_of_reach():
        doubt = "so few of the points matter that the tolerance is out of reach."
    warnings = []
    if doubt:
        warnings.append(f"{doubt} The answer cannot be trusted. {_advice(search)}")
    elif stop.tolerance and stopped_by != "tolerance":
        warnings.append(_missed_tolerance(search, stop.tolerance))
    return Integral(
        value=best.value,
        half_width=best.half_width if run_count > 1 else None,
        evaluations=rounds.evaluations,
        reference=integrand.true_value,
        sampler=best.sampler.label,
        sequence=sequence.label,
        stopped_by=stopped_by,
        warnings=tuple(warnings),
        trusted=doubt is None,
    )


def _advice(search: Search) -> str:
    remedies = ["more evaluations (-n or --seconds)"]
    if not any(sampler.component.learns for sampler in search.samplers):
        remedies.append("--sampler vegas")
    return f"Try {', '.join(remedies)}, or --bounds that fit closely around where the integrand is large."


def _missed_tolerance(search: Search, tolerance: float) -> str:
    shortfall = search.shortfall(search.best)
    if shortfall > tolerance:
        return f"the tolerance was not reached: the half-width is {shortfall:.2g}. {_advice(search)}"
    return "the half-width is within the tolerance, but no further round confirmed it. Raise -n or --seconds."
