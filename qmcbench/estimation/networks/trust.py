"""The comparisons that the rule of trust is made of. `cross_check.py` applies them.

A *confident miss* is a trusted answer in which some state is off by more than three half-widths plus 0.01. Each test
here guards against one way of making it.
"""

import math

import numpy as np

from qmcbench.estimation.intervals import RULE_OF_THREE, Pooled

MOST_SAMPLES_FOR_PROOF = 2**22
"""Toward a tolerance alone: as many as a population draws in some seconds."""
_HALF_WIDTHS_OFF, _ALWAYS_ALLOWED = 3, 0.01
_STANDARD_ERRORS_APART = 4
"""Two sound estimates of Z from 16 runs each are this far apart once in some thousands of times."""
_LUCKIEST_ESTIMATE = 100
"""By Markov's inequality, an unbiased estimate is this many times too high at most once in as many times."""


def samples_for_proof(log_bound: float, log_z: float) -> float:
    """Return the N at which no part of the posterior that matters can have been missed by every run.

    If no sample can weigh more than U, a part of probability p gets at least N · p · Z ÷ U samples on average. So by
    the rule of three, a part that no run has seen has a probability below 3 U ÷ (N · Z).
    """
    with np.errstate(over="ignore"):
        return float(RULE_OF_THREE * np.exp(log_bound - log_z) / _ALWAYS_ALLOWED)


def is_proved(log_bound: float, pooled: Pooled, watched: np.ndarray) -> bool:
    """Whether the bound on the weights rules out a missed mode large enough for a confident miss."""
    unseen = _ALWAYS_ALLOWED * samples_for_proof(log_bound, pooled.tally.log_evidence) / pooled.tally.samples
    return bool(unseen <= _allowed_errors(pooled)[watched].min())


def is_confident_miss(answer: Pooled, truth: np.ndarray, watched: np.ndarray) -> bool:
    return bool((np.abs(truth - answer.marginals) > _allowed_errors(answer))[watched].any())


def confirms(second: Pooled, answer: Pooled, watched: np.ndarray) -> bool:
    """Whether the answer is no confident miss, wherever in the second method's intervals the truth lies."""
    farthest = np.abs(second.marginals - answer.marginals) + _half_widths(second)
    return bool((farthest <= _allowed_errors(answer))[watched].all())


def contradicts(second: Pooled, answer: Pooled, watched: np.ndarray) -> bool:
    """Whether the answer is a confident miss, wherever in the second method's intervals the truth lies."""
    nearest = np.abs(second.marginals - answer.marginals) - _half_widths(second)
    return bool((nearest > _allowed_errors(answer))[watched].any())


def finds_more_mass(second: Pooled, answer: Pooled) -> bool:
    """A missed mode can only lower an estimate of Z. So even a poor method convicts, if its estimate is higher."""
    log_excess = second.tally.log_evidence - answer.tally.log_evidence
    if log_excess > math.log(_LUCKIEST_ESTIMATE):
        return True
    at_least = math.exp(log_excess) * (1 - _STANDARD_ERRORS_APART * second.relative_error_of_z)
    return at_least > 1 + _ALWAYS_ALLOWED + _STANDARD_ERRORS_APART * answer.relative_error_of_z


def narrowest(pooled: Pooled, watched: np.ndarray) -> float:
    return float(_half_widths(pooled)[watched].min())


def allowed_error(half_widths: np.ndarray, scales: np.ndarray | float = 1.0) -> np.ndarray:
    """The scale of a summary is its node's standard deviation."""
    return _HALF_WIDTHS_OFF * half_widths + _ALWAYS_ALLOWED * scales


def _allowed_errors(pooled: Pooled) -> np.ndarray:
    return allowed_error(_half_widths(pooled))


def _half_widths(pooled: Pooled) -> np.ndarray:
    """A single run has no error bars, so it is held to those that independent samples would have."""
    if pooled.half_widths is not None:
        return pooled.half_widths
    effective = pooled.tally.effective_samples
    variances = np.maximum(pooled.marginals * (1 - pooled.marginals), 0) / effective
    return np.hypot(2 * np.sqrt(variances), RULE_OF_THREE / effective)
