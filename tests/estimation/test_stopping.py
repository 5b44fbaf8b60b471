import math

import pytest

from qmcbench import InputError
from qmcbench.estimation.stopping import FinishedRound, Stop


def rounds(*totals, half_width=1.0):
    return [FinishedRound(total, 1.0, half_width) for total in totals]


@pytest.mark.parametrize(
    ("stop", "history", "elapsed", "reason"),
    [
        (Stop(n=100), rounds(99), 1e9, None),
        (Stop(n=100), rounds(10, 100), 0, "n"),
        (Stop(), rounds(2**18), 0, "n"),
        (Stop(n=100, n_counts_all_rounds=True), rounds(10, 40), 0, None),
        (Stop(n=100, n_counts_all_rounds=True), rounds(20, 40), 0, "n"),
        (Stop(tolerance=0.1), rounds(2**30, half_width=0.11), 0, None),
        (Stop(n=10, tolerance=0.1, seconds=1), rounds(10, half_width=0.1), 2, "tolerance"),
        (Stop(seconds=3), rounds(2**30), 2.9, None),
        (Stop(seconds=3), rounds(10), 3.1, "seconds"),
        (Stop(tolerance=0.1), rounds(2**23, half_width=math.inf), 0, None),
        (Stop(tolerance=0.1), rounds(2**24, half_width=math.inf), 0, "n"),
        (Stop(tolerance=0.1, seconds=9), rounds(2**24, half_width=math.inf), 0, None),
    ],
)
def test_the_reason_to_stop(stop, history, elapsed, reason):
    assert stop.reason(history, elapsed) == reason


@pytest.mark.parametrize("value", [0, -1, math.inf, math.nan])
@pytest.mark.parametrize("name", ["tolerance", "seconds"])
def test_a_limit_must_be_a_positive_number(name, value):
    with pytest.raises(InputError, match=name):
        Stop(**{name: value})
