"""From the tallies of independent runs to marginals with 95 % half-widths."""

import math
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from qmcbench.estimation.intervals import t_quantile
from qmcbench.samplers.base import Plan
from qmcbench.samplers.tally import Tally

UNSEEN = 3.0
"""The rule of three: what n samples never showed may have a probability of up to 3 / n."""


class Pooled(NamedTuple):
    runs: list[Tally]
    tally: Tally
    """Their sum."""
    shares: np.ndarray
    """Each run's share of the weight."""
    marginals: np.ndarray
    half_widths: np.ndarray | None
    """None if there was one run, or no weight."""

    @property
    def relative_error_of_z(self) -> float:
        """The standard error of the estimate of Z, as a share of it."""
        return float(self.shares.std(ddof=1) * math.sqrt(len(self.runs))) if len(self.runs) > 1 else 0.0


def pool(plan: Plan, runs: list[Tally]) -> Pooled:
    whole = reduce(add, runs)
    marginals = plan.marginals(whole)
    shares = np.array([run.weight * run.share(whole.log_scale) for run in runs]) / (whole.weight or 1)
    if len(runs) < 2 or not whole.weight:
        return Pooled(runs, whole, shares, marginals, None)
    if plan.log_normaliser is None:
        # The marginals are ratios of sums, so each run's pull on them is its share times its own deviation.
        pulls = [share * (run.marginals - marginals) for share, run in zip(shares, runs) if run.weight]
    else:
        pulls = [(np.nan_to_num(plan.marginals(run)) - marginals) / len(runs) for run in runs]
    half_widths = np.hypot(t_quantile(len(runs)) * standard_errors(pulls, len(runs)), UNSEEN / whole.effective_samples)
    return Pooled(runs, whole, shares, marginals, np.minimum(half_widths, 1))


def standard_errors(pulls: list[np.ndarray], runs: int) -> np.ndarray:
    return np.sqrt(sum(pull**2 for pull in pulls) * runs / (runs - 1))


def r_hat(chains: list[Tally]) -> float | None:
    """Return Gelman and Rubin's statistic for the worst state. Near 1, the chains agree."""
    means = np.array([chain.marginals for chain in chains if chain.weight])
    if len(means) < 2:
        return None
    length = min(chain.samples for chain in chains)
    # A state's indicator has variance p(1 − p). One visit is the least that a chain could have shown.
    within = np.maximum((means * (1 - means)).mean(axis=0), 1 / length)
    return math.sqrt(1 + (means.var(axis=0, ddof=1) / within).max())
