import math

import pytest

from qmcbench.estimation.round_sizes import FIRST_ROUND, RoundPlanner, RoundSize
from qmcbench.estimation.stopping import FinishedRound, Stop


def after(stop, total, seconds=1.0, half_width=math.inf, elapsed=0.0):
    return RoundPlanner(stop).next_size([FinishedRound(total, seconds, half_width)], elapsed)


def test_only_a_fixed_n_without_previews_starts_at_full_size():
    assert RoundPlanner(Stop(n=10**6)).first_size().total == 10**6
    assert RoundPlanner(Stop(n=10**6), previews=True).first_size().total == FIRST_ROUND
    assert RoundPlanner(Stop(seconds=1)).first_size().total == FIRST_ROUND
    assert RoundPlanner(Stop(n=10, seconds=1)).first_size().total == 10


def test_a_preview_is_small_beside_n():
    assert after(Stop(n=10**7), 4096).total == 32 * 4096
    assert after(Stop(n=10**6), 4096).total == 10**6


@pytest.mark.parametrize(("half_width", "growth"), [(0.011, 2), (0.03, 4), (5, 16), (math.inf, 8)])
def test_growth_follows_the_distance_to_the_tolerance(half_width, growth):
    assert after(Stop(tolerance=0.01), 8192, half_width=half_width) == RoundSize(growth * 8192)


@pytest.mark.parametrize(
    ("elapsed", "size"),
    [(0, RoundSize(8 * 8192)), (70, RoundSize(16 * 8192, True)), (98, RoundSize(8192, True)), (99, None)],
)
def test_the_last_round_takes_the_time_that_is_left(elapsed, size):
    assert after(Stop(seconds=100), 8192, elapsed=elapsed) == size


def test_a_slow_first_round_does_not_rule_out_a_second():
    assert after(Stop(seconds=1), FIRST_ROUND, seconds=0.9, elapsed=0.9) == RoundSize(2 * FIRST_ROUND)
    assert after(Stop(seconds=10), FIRST_ROUND, seconds=9, elapsed=9) is None


def test_a_shared_budget_is_not_left_too_small_to_use():
    stop = Stop(n=50_000, tolerance=0.01, n_counts_all_rounds=True)
    assert after(stop, 4096, half_width=0.02).total == 8192
    assert after(stop, 4096, half_width=0.04).total == 50_000 - 4096


def test_a_round_too_quick_for_the_clock():
    assert after(Stop(seconds=1), 8192, seconds=0.0) == RoundSize(8 * 8192)
