"""From the tallies of independent runs to marginals with 95 % half-widths, and whether to believe them."""

import math
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from qmcbench.estimation.intervals import t_quantile
from qmcbench.samplers.base import Plan, RunsChains
from qmcbench.samplers.tally import Tally

_UNSEEN = 3.0
"""The rule of three: what n samples never showed may have a probability of up to 3 / n."""
_FEWEST_EFFECTIVE = 50
_FEWEST_EFFECTIVE_SHARE = 0.25
"""Below 50 effective samples a mean is far from normal. A small N is let off if its weights are about even."""
_FEWEST_EFFECTIVE_RUNS_SHARE = 0.4
"""Student's t assumes runs of like weight. Exponentially distributed weights would still count as half the runs."""


class Pooled(NamedTuple):
    tally: Tally
    marginals: np.ndarray
    half_widths: np.ndarray | None
    distrust: str
    """Why the answer cannot be trusted, if it cannot."""


def pool(plan: Plan, runs: list[Tally]) -> Pooled:
    whole = reduce(add, runs)
    marginals, effective = plan.marginals(whole), whole.effective_samples
    if not whole.weight:
        return Pooled(whole, marginals, None, f"none of {whole.samples:,} samples fits the evidence")
    shares = np.array([run.weight * run.share(whole.log_scale) / whole.weight for run in runs])
    if effective < min(_FEWEST_EFFECTIVE, _FEWEST_EFFECTIVE_SHARE * whole.samples):
        return Pooled(
            whole, marginals, None, f"the weights have collapsed: {whole.samples:,} samples count as {effective:.1f}"
        )
    if effective >= _FEWEST_EFFECTIVE and 1 / (shares**2).sum() < _FEWEST_EFFECTIVE_RUNS_SHARE * len(runs):
        return Pooled(
            whole,
            marginals,
            None,
            f"the weights have collapsed: one of {len(runs)} runs holds {shares.max():.0%} of them",
        )
    if len(runs) < 2:
        return Pooled(whole, marginals, None, "")
    if plan.log_normaliser is None:
        # The marginals are ratios of sums, so each run's pull on them is its share times its own deviation.
        pulls = [share * (run.marginals - marginals) for share, run in zip(shares, runs) if run.weight]
    else:
        pulls = [(np.nan_to_num(plan.marginals(run)) - marginals) / len(runs) for run in runs]
    standard_errors = np.sqrt(sum(pull**2 for pull in pulls) * len(runs) / (len(runs) - 1))
    # A run that can be trapped may miss a state altogether, and then it shows no more than one sample would.
    can_be_trapped = isinstance(plan, RunsChains) and plan.can_be_trapped
    unseen = can_be_trapped & ((marginals == 0) | (marginals == 1))
    half_widths = np.hypot(t_quantile(len(runs)) * standard_errors, _UNSEEN / np.where(unseen, len(runs), effective))
    return Pooled(whole, marginals, np.minimum(half_widths, 1), "")


def r_hat(chains: list[Tally]) -> float | None:
    """Return Gelman and Rubin's statistic for the worst state. Near 1, the chains agree."""
    means = np.array([chain.marginals for chain in chains if chain.weight])
    if len(means) < 2:
        return None
    length = min(chain.samples for chain in chains)
    # A state's indicator has variance p(1 − p). One visit is the least that a chain could have shown.
    within = np.maximum((means * (1 - means)).mean(axis=0), 1 / length)
    return math.sqrt(1 + (means.var(axis=0, ddof=1) / within).max())
