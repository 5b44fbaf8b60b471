"""The whole stopping loop, on a clock that only the work moves."""

import pytest

from qmcbench.estimation.round_sizes import RoundPlanner
from qmcbench.estimation.rounds import refine
from qmcbench.estimation.stopping import Stop
from tests.estimation.fake_work import FakeWork


def run(stop, interrupt_after=None):
    work = FakeWork(interrupt_after)
    outcome = refine(RoundPlanner(stop, previews=True), work.runner(), lambda runs: sum(runs) ** -0.5)
    return sum(outcome.runs), outcome.stopped_by, work.done


def test_n_is_met_exactly_with_little_waste():
    samples, reason, work = run(Stop(n=10_000_019))
    assert (samples, reason) == (10_000_019, "n")
    assert work < 1.1 * samples


def test_a_tolerance_stops_soon_after_it_is_met():
    samples, reason, _ = run(Stop(tolerance=1e-3))
    assert reason == "tolerance"
    assert 10**6 <= samples < 4 * 10**6


@pytest.mark.parametrize("seconds", [0.3, 1, 2.5, 10, 47])
def test_most_of_the_time_allowed_ends_up_in_the_answer(seconds):
    samples, reason, work = run(Stop(seconds=seconds))
    assert reason == "seconds"
    assert 0.6e6 * seconds < samples <= work < 1.1e6 * seconds


def test_an_interrupt_gives_the_answer_so_far():
    samples, reason, _ = run(Stop(n=10**10), interrupt_after=10**6)
    assert reason == "interrupt"
    assert 10**5 < samples < 10**6
    with pytest.raises(KeyboardInterrupt):
        run(Stop(n=10**10), interrupt_after=1)
