import pytest

from qmcbench.estimation.round_sizes import RoundSize
from tests.estimation.fake_work import FakeWork


def test_pieces_add_up_to_runs():
    done = FakeWork(pieces=3).runner(runs=4).run(RoundSize(403))
    assert (done.runs, done.cut_short_by) == ([100, 101, 101, 101], None)
    assert done.seconds == pytest.approx(403e-6)


def test_no_run_is_empty():
    assert FakeWork().runner().run(RoundSize(3)).runs == [1, 1, 1]


def test_a_deadline_keeps_only_whole_runs():
    work = FakeWork(pieces=4)
    done = work.runner(runs=4).run(RoundSize(400), deadline=260e-6)
    assert (done.runs, done.cut_short_by, work.done) == ([100, 100], "seconds", 275)


def test_an_interrupt_keeps_only_whole_runs():
    done = FakeWork(interrupt_after=150, pieces=4).runner(runs=4).run(RoundSize(400))
    assert (done.runs, done.cut_short_by) == ([100], "interrupt")


def test_the_last_round_adds_runs_until_the_deadline():
    size = RoundSize(400, fills_the_time=True)
    assert len(FakeWork().runner(runs=4).run(size, deadline=750e-6).runs) == 7
    assert len(FakeWork().runner(runs=1).run(size, deadline=1).runs) == 1
