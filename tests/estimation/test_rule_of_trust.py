"""Each condition of docs/trust.md and docs/integrals.md, just inside its boundary and just outside it."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from qmcbench import load_network
from qmcbench.estimation.integrals.trust import Estimate
from qmcbench.estimation.intervals import Pooled, pool
from qmcbench.estimation.networks import cross_check, trust
from qmcbench.estimation.networks.choice import named_method
from qmcbench.estimation.sequential import Stop
from qmcbench.integrals.profile import Profile, Span
from qmcbench.model.query import Query
from qmcbench.samplers.base import Plan
from qmcbench.samplers.diagnostics import CrossCheck, Doubt
from qmcbench.samplers.gibbs import Gibbs
from qmcbench.samplers.tally import Tally
from tests.generators import network_of

BOTH = np.arange(2)


def run(heads=0.5, samples=1000, effective=None, log_z=0.0):
    """One run on a coin."""
    sums = samples * np.array([heads, 1 - heads])
    return Tally(sums, samples, samples**2 / (effective or samples), log_z, samples)


def answer(marginals=(0.5, 0.5), half_widths=(0.01, 0.01), samples=10**6, log_z=0.0, error_of_z=0.0):
    """Two runs, whose estimates of Z lie one standard error to either side."""
    runs = [run(samples=samples // 2, log_z=log_z + math.log(1 + side * error_of_z)) for side in (1, -1)]
    widths = None if half_widths is None else np.array(half_widths)
    return Pooled(runs, runs[0] + runs[1], np.array(marginals), widths)


def cause(doubt):
    return doubt.cause if doubt else ""


def test_some_sample_must_fit():
    empty = Tally.without_weight(2, 4)
    assert "none of 8 samples" in cause(Plan().diagnose([empty, empty], [0]))
    assert Plan().diagnose([empty, run(samples=4)], [0]) is None


@pytest.mark.parametrize(
    ("samples", "effective", "is_sound"),
    [(1000, 50.1, True), (1000, 49.9, False), (100, 25.1, True), (100, 24.9, False)],
)
def test_the_effective_samples(samples, effective, is_sound):
    assert (Plan().diagnose([run(samples=samples, effective=effective)], [0]) is None) == is_sound


@pytest.mark.parametrize(("heavy_runs", "is_sound"), [(7, True), (6, False)])
def test_the_runs_that_hold_the_weight(heavy_runs, is_sound):
    runs = [run(log_z=0 if number < heavy_runs else -50) for number in range(16)]
    assert ("one of 16 runs holds" not in cause(Plan().diagnose(runs, [0]))) == is_sound


@pytest.mark.parametrize(("r_hat", "is_sound"), [(1.049, True), (1.051, False)])
def test_r_hat(r_hat, is_sound):
    # Two chains at 1/2 ± d have the variances 2d² between them, and 1/4 − d² within.
    excess = r_hat**2 - 1
    offset = math.sqrt(excess / 4 / (2 + excess))
    chains = [run(0.5 + offset), run(0.5 - offset)]
    plan = Gibbs().plan(Query(load_network("coma")), "count", 0)
    assert plan.r_hat(chains) == pytest.approx(r_hat)
    assert (plan.diagnose(chains, [0]) is None) == is_sound


def test_a_trap_spoils_only_the_nodes_that_are_linked_to_it():
    asia = load_network("asia")
    plan = Gibbs().plan(Query.from_names(asia, [("smoke", "yes"), ("dysp", "yes")]), "count", 0)
    assert "trapped" in cause(plan.diagnose([run(), run()], [asia.index["xray"]]))
    plan = Gibbs().plan(Query.from_names(asia, [("smoke", "yes"), ("either", "no")]), "count", 0)
    assert plan.diagnose([run(), run()], [asia.index["bronc"]]) is None


def test_the_interval_is_students_with_the_rule_of_three():
    heads = np.linspace(0.4, 0.6, 16)
    expected = math.hypot(2.13145 * heads.std(ddof=1) / 4, 3 / 16_000)
    assert pool(Plan(), [run(each) for each in heads]).half_widths == pytest.approx([expected] * 2, rel=1e-5)


@pytest.mark.parametrize(("unseen", "is_proved"), [(0.0129, True), (0.0131, False)])
def test_a_bound_must_satisfy_the_state_with_the_narrowest_interval(unseen, is_proved):
    """3 U ÷ (N · Z) against 3 · 0.001 + 0.01."""
    pooled = answer(half_widths=(0.001, 0.1), log_z=-7)
    log_bound = math.log(unseen * 10**6 / 3) - 7
    assert trust.is_proved(log_bound, pooled, BOTH) == is_proved
    assert trust.is_proved(log_bound, pooled, BOTH[1:])
    assert not trust.is_proved(math.inf, pooled, BOTH)


@pytest.mark.parametrize(("error", "is_miss"), [(0.039, False), (0.041, True), (-0.041, True)])
def test_a_confident_miss(error, is_miss):
    truth = np.array([0.5 + error, 0.5])
    assert trust.is_confident_miss(answer(), truth, BOTH) == is_miss
    assert not trust.is_confident_miss(answer(), truth, BOTH[1:])


@pytest.mark.parametrize(("error", "is_miss"), [(0.0400, False), (0.0402, True)])
def test_a_single_run_is_held_to_the_interval_of_random_points(error, is_miss):
    """Two standard errors of 10,000 fair tosses are 0.01."""
    assert trust.is_confident_miss(answer(half_widths=None, samples=10**4), np.full(2, 0.5 + error), BOTH) == is_miss


@pytest.mark.parametrize(
    ("gap", "confirms", "contradicts"),
    [(0.019, True, False), (0.021, False, False), (-0.021, False, False), (0.059, False, False), (0.061, False, True)],
)
def test_a_second_method_confirms_or_contradicts_with_its_whole_interval(gap, confirms, contradicts):
    """The answer is allowed 0.04, and the second method's half-width is 0.02. The other state agrees."""
    second = answer((0.5 + gap, 0.5), (0.02, 0.02))
    assert trust.confirms(second, answer(), BOTH) == confirms
    assert trust.contradicts(second, answer(), BOTH) == contradicts


@pytest.mark.parametrize(
    ("ratio", "own_error", "second_error", "finds_more"),
    [
        (1.009, 0, 0, False),
        (1.011, 0, 0, True),
        (1.40, 0.1, 0, False),
        (1.42, 0.1, 0, True),
        (1.68, 0, 0.1, False),
        (1.69, 0, 0.1, True),
        (99, 0, 0.9, False),
        (101, 0, 0.9, True),
        (0.001, 0, 0, False),
    ],
)
def test_more_mass(ratio, own_error, second_error, finds_more):
    second = answer(log_z=math.log(ratio), error_of_z=second_error)
    assert trust.finds_more_mass(second, answer(error_of_z=own_error)) == finds_more


UNCONFIRMED = Doubt("unconfirmed", "")
PROVED, UNPROVED = 0.0, math.inf


def method(found, log_bound=UNPROVED, doubt=None, must_be_confirmed=True, missed_mode=None, randomised=True):
    plan = Plan()
    plan.log_bound, plan.missed_mode, plan.diagnose = log_bound, missed_mode, lambda *_: doubt
    plan.cross_check = CrossCheck(None, UNCONFIRMED if must_be_confirmed else None)
    names = SimpleNamespace(sampler=SimpleNamespace(name="made"))
    names.sequence = SimpleNamespace(component=SimpleNamespace(randomised=randomised))
    return SimpleNamespace(plan=plan, method=names, found=found)


@pytest.fixture
def verdict(monkeypatch):
    """The whole rule, on methods whose answers are given."""
    request = cross_check.Request(Query(load_network("coma")), [0], seed=0, jobs=1)
    monkeypatch.setattr(
        cross_check, "sample", lambda request, choice, stop: (choice.found, SimpleNamespace(stopped_by="n"))
    )

    def judge(first, second=None, truth=None):
        monkeypatch.setattr(cross_check, "second_method", lambda _, asker, *rest: second if asker is first else None)
        monkeypatch.setattr(cross_check, "_exact_if_quick", lambda *_: truth)
        return cause(cross_check.find_doubt(request, first, first.found, None, exact_may_check=True))

    return judge


SAME, NEAR, FAR = answer(), answer((0.535, 0.465)), answer((0.6, 0.4))


def test_a_proof_does_not_excuse_unsound_runs(verdict):
    assert verdict(method(SAME, PROVED)) == ""
    assert verdict(method(SAME, PROVED, doubt=Doubt("unsound", ""))) == "unsound"


def test_exact_inference_has_the_last_word(verdict):
    assert verdict(method(SAME, missed_mode=UNCONFIRMED), truth=NEAR.marginals) == ""
    assert "exact inference" in verdict(method(SAME), method(SAME, PROVED), truth=FAR.marginals)


def test_only_a_trusted_second_method_confirms(verdict):
    assert verdict(method(SAME), method(SAME, PROVED)) == ""
    assert verdict(method(SAME), method(SAME, UNPROVED)) == "unconfirmed"
    assert verdict(method(SAME), method(NEAR, PROVED)) == "unconfirmed"
    assert verdict(method(SAME), None) == "unconfirmed"
    assert "another answer" in verdict(method(SAME), method(FAR, PROVED))


def test_tempering_only_must_not_be_contradicted(verdict):
    first = method(SAME, must_be_confirmed=False)
    assert verdict(first, None) == ""
    assert verdict(first, method(FAR, UNPROVED)) == ""
    assert verdict(first, method(FAR, PROVED, doubt=UNCONFIRMED)) == ""
    assert "found a mode" in verdict(first, method(FAR, PROVED))
    assert "found a mode" in verdict(first, method(answer(log_z=1), UNPROVED))
    assert verdict(method(SAME, must_be_confirmed=False, missed_mode=Doubt("hysteresis", ""))) == "hysteresis"


@pytest.mark.parametrize(("heads", "is_trusted"), [(0.5, True), (0.7, False)])
def test_a_fixed_sequence_must_agree_with_random_points(heads, is_trusted):
    query = Query(network_of([((0,), [0.5, 0.5])]))
    choice = named_method(query, "logic", "sobol", None, Stop(), 0)
    doubt = cross_check.find_doubt(
        cross_check.Request(query, [0], 0, 1), choice, pool(choice.plan, [run(heads, 10**4)]), None
    )
    assert (doubt is None) == is_trusted


def integral(values, rounds=1, ever_seen=None):
    """Deal the values out to 16 runs a round."""
    runs = [
        Profile.of(np.ascontiguousarray(part[number::16])) for part in np.split(values, rounds) for number in range(16)
    ]
    return Estimate(runs, 16, Span.of(values), ever_seen or Span.of(values), jumps=None)


EVEN = np.random.default_rng(0).permutation(np.linspace(1, 2, 4096))


def test_an_integral_must_have_seen_something():
    assert "exactly 0" in integral(np.zeros(4096)).doubt
    assert integral(np.full(4096, 1e-300)).doubt is None


@pytest.mark.parametrize(
    ("size", "ones", "is_sound"), [(2000, 51, True), (2000, 49, False), (160, 17, True), (160, 15, False)]
)
def test_the_effective_points(size, ones, is_sound):
    assert (integral(1.0 * (np.arange(size) < ones)).doubt is None) == is_sound


@pytest.mark.parametrize(("beyond", "is_sound"), [(0.45, True), (0.51, False)])
def test_a_value_beyond_a_usual_run(beyond, is_sound):
    """Even values span 3.46 deviations, so one may lie (3.46 ÷ 5)² = 0.48 spans further out."""
    assert (integral(np.append(EVEN[1:], 2 + beyond)).doubt is None) == is_sound


@pytest.mark.parametrize(("share", "is_sound"), [(0.49, True), (0.51, False)])
def test_one_value_with_half_the_variance(share, is_sound):
    """Each run has a long tail of its own, so only the variance tells."""
    values = np.append(np.full(16, 30.0), np.zeros(4080))
    values[-1] = math.sqrt(share / (1 - share) * (values**2).sum())
    assert (integral(1000 + values).doubt is None) == is_sound


@pytest.mark.parametrize(("peak", "is_sound"), [(2.99, True), (3.01, False)])
def test_a_peak_that_was_lost(peak, is_sound):
    assert (integral(EVEN, ever_seen=Span(1, peak)).doubt is None) == is_sound


@pytest.mark.parametrize(("index", "tip", "is_sound"), [(0.84, 1, True), (0.86, 0.61, False), (0.86, 0.59, True)])
def test_the_tail_index(index, tip, is_sound, monkeypatch):
    monkeypatch.setattr("qmcbench.core.tails.tail_index", lambda _, count: {128: index, 32: tip}[count])
    assert (integral(EVEN).doubt is None) == is_sound


@pytest.mark.parametrize(("half_widths", "is_sound"), [(1.49, True), (1.51, False)])
def test_two_rounds_must_agree(half_widths, is_sound):
    gap = half_widths * math.sqrt(2) * integral(EVEN).half_width
    assert (integral(np.concatenate([EVEN, EVEN + gap]), rounds=2).doubt is None) == is_sound
    assert replace(integral(np.concatenate([EVEN, EVEN + 9 * gap]), rounds=2), runs_a_round=32).doubt is None
