"""The driver of rounds, on a clock that only the work moves."""

import math
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace

import pytest

from qmcbench import InputError
from qmcbench.core import progress
from qmcbench.core.shares import blocks, share_of
from qmcbench.estimation.intervals import RUNS
from qmcbench.estimation.networks.runs import NetworkRuns
from qmcbench.estimation.sequential import FIRST_ROUND, GIVE_UP_SAMPLES, Driver, Source, Stop, unmet_tolerance


@dataclass
class Work:
    """What all sources have done. A sample takes a microsecond."""

    done: int = 0
    rounds: list = field(default_factory=list)
    interrupt_after: float = math.inf
    loading_seconds: float = 0

    def clock(self):
        return self.done * 1e-6 + (self.loading_seconds if self.done else 0)

    def do(self, size):
        self.done += size
        if self.done > self.interrupt_after:
            raise KeyboardInterrupt
        return size


@dataclass(eq=False)
class Counting(Source):
    """A run comes to its own size, and the half-width is `noise` over the root of the samples."""

    work: Work
    noise: float = 1
    run_count: int = 16
    n_counts_all_rounds: bool = False

    def runs(self, total, repeat, deadline):
        self.work.rounds.append((self, total, repeat))
        count = min(self.run_count, total)
        for size in (share_of(total, count, number) for number in range(count)):
            yield [partial(self.work.do, stop - start) for start, stop in blocks(size, math.ceil(size / 3))]

    def half_width(self, latest):
        return self.noise / math.sqrt(sum(latest.runs))

    @property
    def spent(self):
        return self.work.done if self.n_counts_all_rounds else 0


def drive(stop, work=None, repeats=False, **options):
    work = work or Work()
    outcome = Driver([Counting(work, **options)], stop, work.clock, jobs=1, repeats=repeats).run()
    return SimpleNamespace(
        runs=outcome.best.runs,
        samples=sum(outcome.best.runs),
        reason=outcome.stopped_by,
        gave_up=outcome.gave_up,
        work=work.done,
        sizes=[total for _, total, _ in work.rounds],
    )


def test_n_is_met_exactly_with_little_waste():
    done = drive(Stop(n=10_000_019))
    assert (done.samples, done.reason, done.sizes) == (10_000_019, "n", [4096, 32 * 4096, 10_000_019])
    assert drive(Stop(n=10**6)).sizes == [4096, 10**6]
    assert drive(Stop()).samples == 2**18


def test_pieces_add_up_to_runs_and_none_is_empty():
    assert drive(Stop(n=403), run_count=4).runs == [100, 101, 101, 101]
    assert drive(Stop(n=3)).runs == [1, 1, 1]


@pytest.mark.parametrize(("over", "growth"), [(1.1, 2), (3, 4), (500, 16), (math.inf, 8)])
def test_growth_follows_the_distance_to_the_tolerance(over, growth):
    sizes = drive(Stop(n=2**20, tolerance=1 / 64), noise=over).sizes
    assert sizes[:2] == [FIRST_ROUND, growth * FIRST_ROUND]


def test_a_tolerance_stops_soon_after_it_is_met():
    done = drive(Stop(tolerance=1e-3))
    assert done.reason == "tolerance"
    assert 10**6 <= done.samples < 4 * 10**6
    assert drive(Stop(tolerance=1 / 64)).sizes == [FIRST_ROUND]


def test_a_tolerance_is_confirmed_by_an_independent_round():
    work = Work()
    done = drive(Stop(tolerance=0.1), work, repeats=True)
    assert (done.reason, len(done.runs)) == ("tolerance", 32)
    assert [repeat for *_, repeat in work.rounds] == [0, 1]
    for n, reason in ((2 * FIRST_ROUND, "tolerance"), (2 * FIRST_ROUND - 1, "n")):
        assert drive(Stop(n, tolerance=0.1), repeats=True, n_counts_all_rounds=True).reason == reason


def test_only_a_hopeless_tolerance_is_given_up():
    hopeless = drive(Stop(tolerance=0.1), noise=math.inf)
    assert (hopeless.samples, hopeless.reason, hopeless.gave_up) == (GIVE_UP_SAMPLES, "n", True)
    assert drive(Stop(n=2**26, tolerance=0.1), noise=math.inf).samples == 2**26
    assert drive(Stop(tolerance=1e-4)).reason == "tolerance"
    assert drive(Stop(tolerance=0.1, seconds=999), noise=math.inf).reason == "seconds"


def test_a_shared_budget_is_used_up_and_not_exceeded():
    done = drive(Stop(n=50_000, tolerance=1 / 256), n_counts_all_rounds=True)
    assert (done.sizes, done.work) == ([4096, 50_000 - 4096], 50_000)


@pytest.mark.parametrize("seconds", [0.3, 1, 2.5, 10, 47])
def test_most_of_the_time_allowed_ends_up_in_the_answer(seconds):
    done = drive(Stop(seconds=seconds))
    assert done.reason == "seconds"
    assert 0.6e6 * seconds < done.samples <= done.work < 1.03e6 * seconds
    assert len(set(done.runs)) == 1  # a run that the time cut short is left out


def test_an_n_that_fits_in_the_time_is_reached():
    done = drive(Stop(n=40_000, seconds=0.1))
    assert (done.samples, done.reason) == (40_000, "n")


def test_filling_the_time_exceeds_no_n_and_repeats_no_fixed_run():
    assert drive(Stop(n=600_000, seconds=0.9)).samples <= 600_000
    assert len(drive(Stop(seconds=0.9), run_count=1).runs) == 1


def test_a_slow_first_round_does_not_rule_out_a_second():
    assert drive(Stop(seconds=1), Work(loading_seconds=0.9)).sizes[1] == 2 * FIRST_ROUND
    assert drive(Stop(seconds=10), Work(loading_seconds=9)).sizes[1] == FIRST_ROUND


def test_a_round_too_quick_for_the_clock():
    work = Work()
    Driver([Counting(work)], Stop(n=10**5, seconds=1), lambda: 0.0, jobs=1).run()
    assert [total for _, total, _ in work.rounds] == [4096, 8 * 4096, 10**5]


@pytest.mark.parametrize(("runs_ended", "samples"), [(7, 4096), (8, 8 * 8192)])
def test_an_interrupt_keeps_a_round_with_half_its_runs(runs_ended, samples):
    done = drive(Stop(n=10**10), Work(interrupt_after=4096 + runs_ended * 8192 + 1))
    assert (done.reason, done.samples) == ("interrupt", samples)


def test_an_interrupt_before_any_answer_is_passed_on():
    with pytest.raises(KeyboardInterrupt):
        drive(Stop(n=10**10), Work(interrupt_after=1000))


@pytest.mark.parametrize(("noise", "takes_over"), [(0.9, True), (1.1, False)])
def test_the_better_source_wins_a_contest(noise, takes_over):
    work = Work()
    first, rival = Counting(work), Counting(work, noise)
    outcome = Driver([first, rival], Stop(tolerance=1e-3), work.clock, jobs=1).run()
    assert outcome.best.source is (rival if takes_over else first)
    assert work.rounds[:2] == [(first, 4096, 0), (rival, 4096, 1)]


@pytest.mark.parametrize("value", [0, -1, math.inf, math.nan])
@pytest.mark.parametrize("name", ["tolerance", "seconds"])
def test_a_limit_must_be_a_positive_number(name, value):
    with pytest.raises(InputError, match=name):
        Stop(**{name: value})


@pytest.mark.parametrize(("seconds_a_run", "least", "most"), [(0.001, 0, 1), (0.15, 5, 10), (0.3, 5, 10)])
def test_a_networks_first_round_is_a_short_trial_unless_that_would_be_slow(seconds_a_run, least, most):
    plan = SimpleNamespace(seconds_a_sample=1e-4, seconds_a_run=seconds_a_run, chains=None, one_chain=lambda: plan)
    sequence = SimpleNamespace(component=SimpleNamespace(randomised=True, extensible=True))
    source = NetworkRuns(None, SimpleNamespace(plan=plan, method=SimpleNamespace(sequence=sequence)))
    assert least < RUNS * seconds_a_run + source.first_size(Stop(seconds=10)) * plan.seconds_a_sample < most


def outcome_of(stop, repeats=False, **options):
    work = Work()
    return Driver([Counting(work, **options)], stop, work.clock, jobs=1, repeats=repeats).run(), work


@pytest.mark.parametrize("repeats", [False, True])
def test_a_tolerance_that_would_take_long_ends_early_and_says_how_long(repeats):
    early, work = outcome_of(Stop(tolerance=3e-5), repeats)  # it needs 1,111 seconds of samples
    assert (early.stopped_by, early.gave_up) == ("n", False)
    assert work.clock() < 5
    assert 1111 < early.seconds_needed < 10 * 1111
    assert outcome_of(Stop(tolerance=3e-5, seconds=early.seconds_needed), repeats)[0].stopped_by == "tolerance"


def test_the_forecast_follows_the_rate_that_was_seen(monkeypatch):
    """At the rate of random points this would take hours."""
    monkeypatch.setattr(Counting, "half_width", lambda self, latest: 1 / sum(latest.runs))
    assert outcome_of(Stop(tolerance=1e-8))[0].stopped_by == "tolerance"


def test_what_is_needed_is_said_only_where_time_is_the_cause():
    assert outcome_of(Stop(tolerance=1e-4, seconds=1))[0].seconds_needed > 100
    assert outcome_of(Stop(tolerance=1e-4, n=10**6))[0].seconds_needed is None
    assert outcome_of(Stop(tolerance=1e-9))[0].seconds_needed == math.inf
    assert unmet_tolerance(0.012, "x", 1234).endswith("about 22 minutes: add --seconds 1300, or loosen it.")


def test_a_source_leaves_time_for_the_work_after_it(monkeypatch):
    monkeypatch.setattr(Counting, "share_of_time", lambda self, latest: 1 / 4)
    assert 1.5 < outcome_of(Stop(seconds=10))[1].clock() < 2.6
    assert Stop(seconds=10).shared(elapsed=4, parts=3).seconds == 6


@pytest.mark.parametrize("first_size", [FIRST_ROUND, 2**23])
def test_progress_has_the_half_width_so_far_and_a_true_forecast(first_size, monkeypatch):
    monkeypatch.setattr(Counting, "first_size", lambda self, stop: first_size)
    work, seen = Work(), []
    with progress.watching(lambda status: seen.append((work.clock(), status))):
        Driver([Counting(work)], Stop(n=2**23), work.clock, jobs=1).run()
    now, halfway = next(each for each in seen if each[0] > 4)
    assert now + halfway.seconds_left == pytest.approx(work.clock(), rel=0.01)
    assert 2**-11.5 < halfway.half_width <= 2**-6
