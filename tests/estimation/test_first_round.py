"""The first round has no deadline, so its size must follow the time allowed."""

from types import SimpleNamespace

import pytest

from qmcbench.estimation.intervals import RUNS
from qmcbench.estimation.method_runs import _first_round
from qmcbench.estimation.stopping import Stop

SECONDS = 10


def forecast(seconds_a_run):
    plan = SimpleNamespace(seconds_a_sample=1e-4, seconds_a_run=seconds_a_run)
    return RUNS * seconds_a_run + _first_round(plan, Stop(seconds=SECONDS)) * plan.seconds_a_sample


def test_it_is_a_short_trial_where_runs_are_cheap():
    assert forecast(seconds_a_run=0.001) < SECONDS / 10


@pytest.mark.parametrize("seconds_a_run", [0.15, 0.3])
def test_it_takes_most_of_the_time_where_a_trial_would_be_slow(seconds_a_run):
    assert SECONDS / 2 < forecast(seconds_a_run) < SECONDS
