"""The tests that an answer must pass to be trusted. docs/trust.md gives the rule in words.

A *confident miss* is a trusted answer in which some state is off by more than three half-widths plus 0.01. Each test
here guards against one way of making it.
"""

import math
from typing import NamedTuple

import numpy as np

from qmcbench.estimation.pooling import UNSEEN, Pooled, r_hat
from qmcbench.samplers.base import Plan, RunsChains

_HALF_WIDTHS_OFF, _ALWAYS_ALLOWED = 3, 0.01
FEWEST_EFFECTIVE = 50
_FEWEST_EFFECTIVE_SHARE = 0.25
"""Below 50 effective samples a mean is far from normal. A small N is let off if its weights are about even."""
_FEWEST_EFFECTIVE_RUNS_SHARE = 0.4
"""Student's t assumes runs of like weight. Exponentially distributed weights would still count as half the runs."""
_HIGHEST_R_HAT = 1.05
"""The usual bound for chains that have mixed, as in Stan's diagnostics."""
_STANDARD_ERRORS_APART = 4
"""Two sound estimates of Z from 16 runs each are this far apart once in some thousands of times."""
_LUCKIEST_ESTIMATE = 100
"""By Markov's inequality, an unbiased estimate is this many times too high at most once in as many times."""

MORE_SAMPLES = "Take more samples, or name no method"


class Doubt(NamedTuple):
    cause: str
    advice: str


def doubt_from_runs(plan: Plan, pooled: Pooled, nodes: list[int]) -> Doubt | None:
    """Return what the runs themselves show to be wrong with the marginals of `nodes`."""
    tally = pooled.tally
    if not tally.weight:
        return Doubt(
            f"none of {tally.samples:,} samples fits the evidence", "Check that it is possible, or name no method"
        )
    if isinstance(plan, RunsChains):
        if plan.trapped_nodes.intersection(nodes):
            return Doubt("the chains may be trapped", "Use the sampler 'population', or name no method")
        if (agreement := r_hat(pooled.runs) or 1) > _HIGHEST_R_HAT:
            cause = f"the chains disagree (R-hat is {agreement:.3g}), so they have not mixed"
            return Doubt(cause, "Use the sampler 'tempering', or name no method")
    effective = tally.effective_samples
    if effective < min(FEWEST_EFFECTIVE, _FEWEST_EFFECTIVE_SHARE * tally.samples):
        return Doubt(f"the weights have collapsed: {tally.samples:,} samples count as {effective:.1f}", MORE_SAMPLES)
    effective_runs = 1 / (pooled.shares**2).sum()
    if effective >= FEWEST_EFFECTIVE and effective_runs < _FEWEST_EFFECTIVE_RUNS_SHARE * len(pooled.runs):
        cause = f"the weights have collapsed: one of {len(pooled.runs)} runs holds {pooled.shares.max():.0%} of them"
        return Doubt(cause, MORE_SAMPLES)
    return None


def samples_for_proof(log_bound: float, log_z: float) -> float:
    """Return the N at which no part of the posterior that matters can have been missed by every run.

    If no sample can weigh more than U, a part of probability p gets at least N · p · Z ÷ U samples on average. So by
    the rule of three, a part that no run has seen has a probability below 3 U ÷ (N · Z).
    """
    with np.errstate(over="ignore"):
        return float(UNSEEN * np.exp(log_bound - log_z) / _ALWAYS_ALLOWED)


def is_proved(plan: Plan, pooled: Pooled, watched: np.ndarray) -> bool:
    """Whether the bound on the weights rules out a blind spot large enough for a confident miss."""
    unseen = _ALWAYS_ALLOWED * samples_for_proof(plan.log_bound, pooled.tally.log_evidence) / pooled.tally.samples
    return bool(unseen <= _allowed_errors(pooled)[watched].min())


def is_confident_miss(answer: Pooled, truth: np.ndarray, watched: np.ndarray) -> bool:
    return bool((np.abs(truth - answer.marginals) > _allowed_errors(answer))[watched].any())


def confirms(witness: Pooled, answer: Pooled, watched: np.ndarray) -> bool:
    """Whether the answer is no confident miss, wherever in the witness's intervals the truth lies."""
    farthest = np.abs(witness.marginals - answer.marginals) + _half_widths(witness)
    return bool((farthest <= _allowed_errors(answer))[watched].all())


def contradicts(witness: Pooled, answer: Pooled, watched: np.ndarray) -> bool:
    """Whether the answer is a confident miss, wherever in the witness's intervals the truth lies."""
    nearest = np.abs(witness.marginals - answer.marginals) - _half_widths(witness)
    return bool((nearest > _allowed_errors(answer))[watched].any())


def finds_more_mass(witness: Pooled, answer: Pooled) -> bool:
    """A blind spot can only lower an estimate of Z. So even a poor witness convicts, if its estimate is higher."""
    log_excess = witness.tally.log_evidence - answer.tally.log_evidence
    if log_excess > math.log(_LUCKIEST_ESTIMATE):
        return True
    at_least = math.exp(log_excess) * (1 - _STANDARD_ERRORS_APART * witness.relative_error_of_z)
    return at_least > 1 + _ALWAYS_ALLOWED + _STANDARD_ERRORS_APART * answer.relative_error_of_z


def narrowest(pooled: Pooled, watched: np.ndarray) -> float:
    return float(_half_widths(pooled)[watched].min())


def _allowed_errors(pooled: Pooled) -> np.ndarray:
    return _HALF_WIDTHS_OFF * _half_widths(pooled) + _ALWAYS_ALLOWED


def _half_widths(pooled: Pooled) -> np.ndarray:
    """A single run has no error bars, so it is held to those that independent samples would have."""
    if pooled.half_widths is not None:
        return pooled.half_widths
    effective = pooled.tally.effective_samples
    variances = np.maximum(pooled.marginals * (1 - pooled.marginals), 0) / effective
    return np.hypot(2 * np.sqrt(variances), UNSEEN / effective)
