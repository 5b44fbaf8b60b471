"""A mode is found however its equation is spelt, and a search that has to stop short says so."""

import math

import numpy as np
import pytest
from scipy import special, stats

from qmcbench import infer
from qmcbench.samplers.hybrid import fitting, particles
from tests.hybrid.networks import hybrid

BARRIERS, FAILS = 9, 0.02
NAMES = [f"b{each}" for each in range(BARRIERS)]
TOTAL = f"({' + '.join(NAMES)})"
ALL_FAIL = {
    "if": f"If({' and '.join(NAMES)}, 1, 0)",
    "max": f"Max(0, {TOTAL} - 8)",
    "min": f"Min({', '.join(NAMES)})",
    "trim": f"Trim({TOTAL}, 8, 9) - 8",
    "abs": f"({TOTAL} - 8 + Abs({TOTAL} - 8)) / 2",
    "product": " * ".join(NAMES),
    "comparison": f"{TOTAL} > 8.5",
    "equality": f"{TOTAL} = 9",
    "choose": f"Choose({TOTAL}, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1)",
    "truncate": f"Truncate({TOTAL} / 9)",
    "sign": f"(1 + Sign({TOTAL} - 8.5)) / 2",
    "power": f"({TOTAL} / 9)^400",
    "logistic": f"Logistic(100 * ({TOTAL} - 8.5))",
    "combinations": f"Combin({TOTAL}, 9)",
    "table": (NAMES, np.eye(2)[(np.arange(2**BARRIERS) == 2**BARRIERS - 1) * 1].reshape([2] * (BARRIERS + 1))),
}
A_BARRIER = {"bernoulli": f"Bernoulli({FAILS})", "table": [1 - FAILS, FAILS], "uniform": {f"Uniform(0, 1) < {FAILS}"}}


def is_near(answer, text, truth):
    return abs(answer.expectations[text] - truth) <= 3 * answer.expectation_half_widths[text] + 0.01


def barriers(spelling, barrier, seed=0, **options):
    """The finding is as likely with all barriers down as it is by noise alone."""
    nodes = dict.fromkeys(NAMES, A_BARRIER[barrier]) | {"down": ALL_FAIL[spelling], "y": "Normal(8 * down, 1)"}
    finding = 4 - BARRIERS * math.log(FAILS) / 8
    return infer(hybrid(**nodes), {"y": finding}, expect="down > 0.5", exact=False, seed=seed, jobs=1, **options)


@pytest.mark.parametrize("barrier", A_BARRIER)
def test_barriers_that_all_fail_at_once(barrier):
    """Each kind of barrier meets a third of the spellings. A Gaussian fits a corner poorly, so some are doubted."""
    spellings = list(ALL_FAIL)[list(A_BARRIER).index(barrier) :: len(A_BARRIER)]
    answers = {spelling: barriers(spelling, barrier) for spelling in spellings}
    trusted = {spelling: answer for spelling, answer in answers.items() if answer.trusted}
    assert [spelling for spelling, answer in trusted.items() if not is_near(answer, "down > 0.5", 0.5)] == []
    assert len(trusted) >= 2


def test_likelihood_weighting_is_told_that_it_missed_them():
    assert "tempering finds a part" in barriers("truncate", "bernoulli", sampler="likelihood-weighting").warnings[-1]


@pytest.mark.parametrize(
    "beyond", ["x > 20", "Truncate(Abs(x) / 20) * (x > 0)", "Round(Max(x, 0) / 40)", "Trim(1e6 * (x - 20), 0, 1)"]
)
def test_a_step_far_beyond_where_a_search_starts(beyond):
    finding = 15 - stats.norm.logsf(20) / 30
    network = hybrid(x="Normal(0, 1)", y=f"Normal(30 * ({beyond}), 1)")
    assert is_near(infer(network, {"y": finding}, expect="x > 10", n=2**16, jobs=1), "x > 10", 0.5)


@pytest.mark.parametrize(
    "equation", ["Normal(x, 1 - (1 - 1e-6) * s)", "x + Normal(0, 1) * Max(1e-6, 1 - s)", "x + Normal(0, 1) / 1e6^s"]
)
def test_a_sharp_gauge_beside_a_blunt_one(equation):
    network = hybrid(s="Bernoulli(0.5)", x="Uniform(0, 1)", y=equation)
    truth = 1 / (1 + stats.norm.cdf(0.3) - stats.norm.cdf(-0.7))
    assert is_near(infer(network, {"y": 0.3}, expect="s", n=2**16, jobs=1), "s", truth)


def test_a_draw_that_is_as_rare_as_a_table_can_be():
    network = hybrid(s="Bernoulli(1e-30)", y="Normal(20 * s, 1)")
    assert is_near(infer(network, {"y": 10 + 1.5 * math.log(10)}, expect="s", n=2**16, jobs=1), "s", 0.5)


@pytest.mark.parametrize("place", [0, 20])
def test_a_branch_among_many(place):
    """Twenty other thin branches come before it, or after."""
    gauges = [{f"k{each}": [0.97, 0.03], f"z{each}": f"Normal(If(k{each}, 0.1, 0), 1)"} for each in range(20)]
    gauges.insert(place, {"s": [0.5, 0.5], "x": "Uniform(0, 1)", "y": "If(s, Normal(x, 1e-6), Normal(x, 1))"})
    network = hybrid(**{name: each for nodes in gauges for name, each in nodes.items()})
    answer = infer(network, {"y": 0.3} | {f"z{each}": 0 for each in range(20)}, expect="s", n=2**16, jobs=1)
    assert is_near(answer, "s", 1 / (1 + stats.norm.cdf(0.3) - stats.norm.cdf(-0.7)))


@pytest.mark.parametrize("others", ["Normal(0, 1)", "Normal(Ln(a), 1000)", "Lognormal(0, 1) + Lognormal(0, 1)"])
def test_either_of_two_heavy_tails_explains_a_sum_whatever_else_is_seen(others):
    nodes = {"a": "Lognormal(0, 1)", "b": "Lognormal(0, 1)", "total": "a + b"} | {f"e{n}": others for n in range(5)}
    evidence = {"total": 1000} | {f"e{each}": 1 for each in range(5)}
    assert is_near(infer(hybrid(**nodes), evidence, expect="a > b", n=2**16, seed=1, jobs=1), "a > b", 0.5)


def many_sums(findings, shared_sd, own_sd, seed=0):
    """The findings share one heavy tail. Either it is large, or all their own draws are."""
    nodes = {"a": f"Lognormal(0, {shared_sd})"} | {
        f"y{each}": f"a + Lognormal(0, {own_sd})" for each in range(len(findings))
    }
    text = f"a > {findings[0] / 2}"
    answer = infer(hybrid(**nodes), dict(zip(list(nodes)[1:], findings)), expect=text, n=2**15, seed=seed, jobs=1)
    shares = special.expit(np.linspace(-25, 25, 100_001))
    a, density = findings[0] * shares, stats.lognorm(own_sd).logpdf
    logs = stats.lognorm(shared_sd).logpdf(a) + density(np.c_[findings] - a).sum(axis=0) + np.log(shares * (1 - shares))
    return answer, text, special.softmax(logs)[shares > 1 / 2].sum()


@pytest.mark.parametrize(
    ("findings", "shared_sd", "own_sd"),
    [([300, 480, 700, 1000, 1500, 2000], 0.705, 1), ([854.3, 854.5, 854.7], 0.986, 2.831)],
    ids=["broad", "spike"],
)
def test_a_heavy_tail_that_many_findings_share(findings, shared_sd, own_sd):
    for seed in range(3):
        answer, text, truth = many_sums(findings, shared_sd, own_sd, seed)
        assert 0.2 < truth < 0.99
        assert is_near(answer, text, truth)


def test_modes_that_lie_apart_along_a_sum_of_many_draws():
    nodes = {f"x{each}": "Normal(0.2, 1)" for each in range(20)}
    total = " + ".join(nodes)
    network = hybrid(**nodes, y=f"Normal(({total})^2, 0.5)")
    for seed in range(3):
        answer = infer(network, {"y": 80}, expect=f"{total} < 0", n=2**15, seed=seed, jobs=1)
        assert is_near(answer, f"{total} < 0", special.expit(-0.4 * math.sqrt(80)))


def test_a_far_tail_or_a_narrow_window():
    """The window is always the nearer, so only a search of its own finds the tail."""
    window = f"Abs(w - 1) < {stats.norm.sf(5) / stats.norm.pdf(1) / 2}"
    answer = infer(hybrid(x="Normal(0, 1)", w="Normal(0, 1)"), given=f"x > 5 or {window}", expect="x > 4", n=2**15)
    assert is_near(answer, "x > 4", 0.5)


def test_a_condition_that_is_near_but_never_holds_does_not_stall_the_search():
    network = hybrid(x="Normal(0, 1)", w="Normal(0, 1)")
    assert is_near(infer(network, given="x > 18 or Min(w, -3) > -2.9", expect="x > 4", n=2**15), "x > 4", 1)


def test_conditions_in_very_different_units_count_alike():
    given = ["Abs(1e18 * x - 12e18) < 1e15", "Abs(y / 1e18 - 12e-18) < 1e-21", "w > 12"]
    for seed in range(3):
        answer = infer(hybrid(**dict.fromkeys("xyw", "Normal(0, 1)")), given=given, expect="x > y", n=2**15, seed=seed)
        assert is_near(answer, "x > y", 0.5)


def test_a_switch_that_turns_a_sharp_gauge_on():
    on, off = stats.norm.pdf(0), stats.norm.pdf(5e-6, scale=1e-6)
    network = hybrid(k="Bernoulli(0.5)", x="Normal(0, 1)", y="Normal(k * x, 1e-6)")
    assert is_near(infer(network, {"y": 5e-6}, expect="k", n=2**15), "k", on / (on + off))


@pytest.mark.parametrize("count", ["Poisson(0.01)", "Binomial(1, 0.01)"])
def test_rare_counts_that_coincide(count):
    nodes = dict.fromkeys(NAMES[:6], count) | {
        "x": "Normal(0, 1)",
        "y": f"Normal(x + 30 * Min({', '.join(NAMES[:6])}), 1)",
    }
    answers = [infer(hybrid(**nodes), {"y": 30}, expect="x > 7", seed=seed, jobs=1) for seed in range(2)]
    assert {is_near(answer, "x > 7", 0) for answer in answers if answer.trusted} == {True}


@pytest.mark.parametrize("findings", [(0, 0.5, 40, 40.3), (0.3, 700), (-1, 90, 90.4)], ids=str)
def test_sharp_gauges_with_heavy_tails_that_disagree(findings):
    nodes = {"x": "Cauchy(0, 1)"} | {f"y{each}": "x + Cauchy(0, 0.01)" for each in range(len(findings))}
    answer = infer(hybrid(**nodes), dict(zip(list(nodes)[1:], findings)), expect="x > 20", n=2**16, jobs=1)
    x = np.unique(np.add.outer(findings, np.sinh(np.linspace(-16, 16, 20_001)) / 1000))
    weights = stats.cauchy.pdf(x) * stats.cauchy.pdf(np.c_[list(findings)], x, 0.01).prod(axis=0) * np.gradient(x)
    truth = weights[x > 20].sum() / weights.sum()
    assert abs(answer.expectations["x > 20"] - truth) <= 3 * answer.expectation_half_widths["x > 20"] + 0.01 * truth


def test_a_mode_that_only_the_check_reaches_is_weighed_anew(monkeypatch):
    """The first search is made to lose one of two even modes, and the check to give it next to no mass."""
    whole_posterior = fitting.Search._whole_posterior

    def lopsided(search, seed, extra_spread):
        cloud = whole_posterior(search, seed, extra_spread)
        if extra_spread == fitting._EXTRA_SPREAD:
            return cloud.taken(np.flatnonzero(cloud.scores[0] > 0))
        cloud.log_masses[cloud.scores[0] < 0] -= 15
        return cloud

    monkeypatch.setattr(fitting.Search, "_whole_posterior", lopsided)
    answer = infer(hybrid(x="Normal(0, 1)", y="Normal(x^2, 0.5)"), {"y": 36}, expect="x > 0", n=2**14)
    assert is_near(answer, "x > 0", 0.5)


def test_a_narrow_interval_that_a_table_reads(write):
    nodes = (
        "x: {equation: 'Normal(0, 1)', intervals: [-inf, 4.5, 4.51, inf], states: [a, b, c]}",
        "d: {states: [no, yes], parents: [x], probabilities: [[rest, 1e-9], [0.1, 0.9], [rest, 1e-9]]}",
    )
    inside = 0.9 * (stats.norm.sf(4.5) - stats.norm.sf(4.51))
    answer = infer(write("made.yaml", "nodes:\n  " + "\n  ".join(nodes)), {"d": "yes"}, expect="x > 4.4", n=2**16)
    assert is_near(answer, "x > 4.4", inside / (inside + 1e-9))


def test_too_many_draws_for_a_search(monkeypatch):
    monkeypatch.setattr(fitting, "_PARTICLES", {2: 1024})
    network = hybrid(a="Normal(0, 1)", b="Normal(0, 1)", c="Normal(0, 1)", y="Normal(a + b + c, 1e-4)")
    (warning,) = infer(network, {"y": 1}, n=2**12).warnings
    assert "depends on 3 draws" in warning
    assert "More time will not help" in warning


def test_a_cloud_that_does_not_settle(monkeypatch):
    monkeypatch.setattr(particles, "_MOST_LEVELS", 40)
    monkeypatch.setattr(particles, "_is_unsettled", lambda *_: True)
    assert "failed to settle" in infer(hybrid(x="Normal(0, 1)", y="Normal(x, 1)"), {"y": 1}, n=2**12).warnings[-1]


@pytest.mark.parametrize("sampler", [None, "likelihood-weighting"])
def test_the_search_keeps_to_the_time(sampler, monkeypatch):
    """On this clock each step of the search takes a second."""
    ticks = iter(range(10**6))
    monkeypatch.setattr(fitting, "clock_without_compiling", lambda: next(ticks))
    network = hybrid(x="Normal(0, 1)", y="Normal(x, 1)")
    answer = infer(network, {"y": 1}, sampler=sampler, n=2**12, seconds=5)
    assert "ran out of time" in answer.warnings[-1]
    assert next(ticks) <= 7
