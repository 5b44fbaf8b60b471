"""The convergence rate: α in error = c · n^(−α), by least squares on the logarithms."""

import math
from typing import NamedTuple

import numpy as np

from qmcbench.estimation.intervals import t_quantile

_LARGEST_LOG_C = 700
"""exp overflows a double just above 709."""


class Fit(NamedTuple):
    """The fields are the columns of `alpha.csv`, in their order."""

    alpha: float = math.nan
    alpha_low: float = math.nan
    alpha_high: float = math.nan
    c: float = math.nan
    r2: float = math.nan
    sizes: int = 0
    """How many sizes the fit used."""
    note: str = ""


def fit_rate(sizes: np.ndarray, errors: np.ndarray) -> Fit:
    """Fit the mean over the rows of `errors`, one a repeat.

    A size is left out if its error is 0, which has no logarithm, or if some repeat had no answer, since the
    others are then the lucky ones.
    """
    means = errors.mean(axis=0)
    used = means > 0
    count = int(used.sum())
    note = _left_out(means)
    if count < 2:
        return Fit(sizes=count, note=note or "one size gives no rate")

    x = np.log(sizes[used])
    y = np.log(means[used])
    leverage = (x - x.mean()) / ((x - x.mean()) ** 2).sum()  # how far each y moves the slope
    slope = float((leverage * y).sum())
    intercept = y.mean() - slope * x.mean()
    residuals = y - y.mean() - slope * (x - x.mean())
    variation = ((y - y.mean()) ** 2).sum()

    # The wider of two intervals counts. Either may be NaN, which fmax passes over.
    half_width = float(np.fmax(_by_residuals(leverage, residuals), _by_repeats(leverage, errors[:, used])))
    return Fit(
        alpha=-slope + 0.0,  # adding 0 turns −0 into 0
        alpha_low=-slope - half_width,
        alpha_high=-slope + half_width,
        c=math.exp(min(intercept, _LARGEST_LOG_C)),
        r2=1 - (residuals**2).sum() / variation if variation else 1.0,
        sizes=count,
        note=note,
    )


def _left_out(means: np.ndarray) -> str:
    causes = []
    if unanswered := int(np.isnan(means).sum()):
        causes.append(f"{unanswered} size(s) where a run had no sample that fits the evidence")
    if exact := int((means == 0).sum()):
        causes.append(f"{exact} size(s) with an error of zero")
    return f"left out: {'; '.join(causes)}" if causes else ""


def _by_residuals(leverage: np.ndarray, residuals: np.ndarray) -> float:
    """Return the usual half-width of a least-squares slope."""
    freedom = len(residuals) - 2
    if freedom < 1:
        return math.nan
    standard_error = math.sqrt((residuals**2).sum() / freedom * (leverage**2).sum())
    return t_quantile(freedom + 1) * standard_error  # it takes a number of runs, one more than their freedom


def _by_repeats(leverage: np.ndarray, errors: np.ndarray) -> float:
    """Return a half-width from how the repeats' slopes vary.

    One run serves every size, so its errors are correlated, and the residuals alone look too sure.
    """
    if len(errors) < 2:
        return math.nan
    pulls = (errors / errors.mean(axis=0) * leverage).sum(axis=1)
    return t_quantile(len(errors)) * float(pulls.std(ddof=1)) / math.sqrt(len(errors))
