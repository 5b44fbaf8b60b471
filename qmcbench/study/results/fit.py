"""The convergence rate: α in error = c · n^(−α), by least squares on the logarithms."""

import math
from typing import NamedTuple

import numpy as np

from qmcbench.estimation.intervals import t_quantile


class Fit(NamedTuple):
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
    used, causes = means > 0, []
    if unanswered := int(np.isnan(means).sum()):
        causes.append(f"{unanswered} size(s) where a run had no sample that fits the evidence")
    if exact := int((means == 0).sum()):
        causes.append(f"{exact} size(s) with an error of zero")
    note, count = f"left out: {'; '.join(causes)}" if causes else "", int(used.sum())
    if count < 2:
        return Fit(sizes=count, note=note or "one size gives no rate")
    x, y = np.log(sizes[used]), np.log(means[used])
    leverage = (x - x.mean()) / ((x - x.mean()) ** 2).sum()
    slope = float((leverage * y).sum())
    residuals = y - y.mean() - slope * (x - x.mean())
    variation = ((y - y.mean()) ** 2).sum()
    by_residuals = (
        t_quantile(count - 1) * math.sqrt((residuals**2).sum() / (count - 2) * (leverage**2).sum())
        if count > 2
        else math.nan
    )
    half_width = float(np.fmax(by_residuals, _by_repeats(leverage, errors[:, used])))
    r2 = 1 - (residuals**2).sum() / variation if variation else 1.0
    c = math.exp(min(y.mean() - slope * x.mean(), 700))
    return Fit(-slope + 0.0, -slope - half_width, -slope + half_width, c, r2, count, note)


def _by_repeats(leverage: np.ndarray, errors: np.ndarray) -> float:
    """Return a half-width from how the repeats' slopes vary.

    One run serves every size, so its errors are correlated, and the residuals alone look too sure.
    """
    if len(errors) < 2:
        return math.nan
    pulls = (errors / errors.mean(axis=0) * leverage).sum(axis=1)
    return t_quantile(len(errors)) * float(pulls.std(ddof=1)) / math.sqrt(len(errors))
