"""Error bars from independent runs.

Low-discrepancy points are not independent, so their own spread says nothing about the error. Several
randomised copies of the whole estimate are, and Student's t turns their spread into an interval.
"""

RUNS = 16
"""Student's 95 % quantile is then within 9 % of the normal one. More runs would leave each too few points to
gain from their evenness."""
_UPPER_TAIL = 0.975


def t_quantile(runs: int) -> float:
    """Return how many standard errors make a 95 % half-width."""
    from scipy.special import stdtrit

    return float(stdtrit(runs - 1, _UPPER_TAIL))
