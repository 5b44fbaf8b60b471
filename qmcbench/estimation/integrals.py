"""One integral with a 95 % interval, up to a number of evaluations or a tolerance."""

import math
import statistics
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING

from qmcbench.core.errors import InputError, located, quoted
from qmcbench.core.registry import Named
from qmcbench.core.seeds import derive_seed
from qmcbench.estimation.intervals import RUNS, t_quantile
from qmcbench.estimation.one_round import PiecesOfRun, RoundRunner
from qmcbench.estimation.round_sizes import RoundPlanner
from qmcbench.estimation.rounds import refine, stopwatch
from qmcbench.estimation.stopping import Stop, StoppedBy
from qmcbench.integrals.functions.base import Integrand
from qmcbench.integrals.samplers.base import Integrator, Sum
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
        What ended the work. `integrate` has no time limit, so it never gives ``"seconds"``.
    warnings : tuple of str
        Each doubt about the answer, as a sentence.

    Notes
    -----
    `half_width` is in the units of `value`, even if the tolerance was relative. A half-width of 0 around a value of
    0 may only mean that the points missed where the integrand lives, and `warnings` then says so.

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


def check_method(integrand: Integrand, sampler: Named[Integrator], sequence: Named[Sequence], total: int) -> None:
    with located(f"sampler {quoted(sampler.label)} with sequence {quoted(sequence.label)}"):
        sampler.component.check(integrand, sequence.component, total)


def integrate(
    integrand: Integrand,
    sampler: Named[Integrator],
    sequence: Named[Sequence],
    stop: Stop,
    relative: bool,
    seed: int,
    jobs: int,
) -> Integral:
    run_count = min(RUNS, stop.most_samples) if sequence.component.randomised else 1
    if stop.tolerance and run_count == 1:
        raise InputError(
            f"a tolerance needs error bars, and {quoted(sequence.label)} gives none. Use 'scrambled-sobol'."
        )
    evaluations = 0

    def start_round(total: int) -> PiecesOfRun[Sum]:
        nonlocal evaluations
        check_method(integrand, sampler, sequence, total)
        rule = sampler.component.rule(integrand, total, run_count, derive_seed(seed, total))
        evaluations += rule.spent + rule.size * run_count
        return lambda number: rule.pieces(
            sequence.component.points(len(integrand.box), rule.size, derive_seed(seed, total, number)), 0, rule.size
        )

    def shortfall(runs: list[Sum]) -> float:
        value, half_width = _interval(runs)
        # Runs that all saw only zeros agree perfectly, and show nothing.
        if half_width is None or (value == 0 and half_width == 0):
            return math.inf
        return half_width / abs(value) if relative and value else half_width

    planner = RoundPlanner(replace(stop, n_counts_all_rounds=True))
    outcome = refine(planner, RoundRunner(start_round, run_count, jobs, stopwatch()), shortfall)
    runs, stopped_by = outcome.runs, outcome.stopped_by
    value, half_width = _interval(runs)
    warnings = []
    if not any(run.total for run in runs):
        warnings.append("every run gave exactly 0. If the integrand is not 0, the points missed where it lives.")
    elif stop.tolerance and shortfall(runs) > stop.tolerance:
        warnings.append(f"the tolerance was not reached: the half-width is {shortfall(runs):.2g}.")
    return Integral(
        value, half_width, evaluations, integrand.true_value, sampler.label, sequence.label, stopped_by, tuple(warnings)
    )


def _interval(runs: list[Sum]) -> tuple[float, float | None]:
    means = [run.mean for run in runs]
    value = statistics.fmean(means)
    if len(means) < 2:
        return value, None
    deviation, runs_root, quantile = statistics.stdev(means), math.sqrt(len(means)), t_quantile(len(means))
    # A peaked integrand skews the runs, and Student's interval then misses on one side. The next
    # Cornish-Fisher term says by how much, and is added to both sides. The runs that miss are those that
    # look tame, so their skewness is raised by its own standard error.
    skewness = statistics.fmean(((mean - value) / deviation) ** 3 for mean in means) if deviation else 0.0
    quantile += (abs(skewness) + math.sqrt(6) / runs_root) * (2 * quantile**2 + 1) / (6 * runs_root)
    # Rounding limits the sums even where every run agrees.
    return value, max(quantile * deviation / runs_root, 4 * math.ulp(value) * bool(value))
