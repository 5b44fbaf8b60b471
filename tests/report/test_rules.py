"""The power of each rule: it must pass what is true, and must not pass what is ten times off."""

from collections import Counter

import numpy as np
import pytest

from qmcbench.report.claims.rules import CONTRADICTED, INCONCLUSIVE, NOT_AS_PRINTED, REPRODUCED, RULES, Printed
from qmcbench.report.claims.specs import paper_names
from tests.conftest import stored_paper

TRIALS = 1000
SPREADS = {
    "one run's error": lambda generator, count: abs(generator.normal(size=count)),
    "a gain": lambda generator, count: generator.lognormal(1, 0.3, count),
    "a rate": lambda generator, count: generator.normal(0.7, 0.05, count),
}


def verdict(rule, published, runs):
    return RULES[rule].judge(Printed(published, published, published), runs)


def shares(one_trial):
    generator = np.random.default_rng(0)
    counts = Counter(one_trial(generator) for _ in range(TRIALS))
    return {name: counts[name] / TRIALS for name in (REPRODUCED, CONTRADICTED)}


@pytest.mark.parametrize("rule", ["value", "at least"])
@pytest.mark.parametrize("spread", SPREADS)
def test_a_fresh_run_of_our_own_passes(rule, spread):
    """Theory gives 94 % passed and 2 % contradicted. The error of one run is also below a fifth of its median 11 % of
    the time, which leaves 86 %. Each bound allows three standard errors."""

    def one_trial(generator):
        published, *runs = SPREADS[spread](generator, 101)
        return verdict(rule, published, np.array(runs))

    found = shares(one_trial)
    assert found[REPRODUCED] > (0.825 if spread == "one run's error" else 0.915)
    assert found[CONTRADICTED] < 0.034


@pytest.mark.parametrize(("rule", "factor"), [("value", 10), ("value", 0.1), ("at least", 10)])
@pytest.mark.parametrize("spread", SPREADS)
def test_a_value_that_is_ten_times_off_never_passes(rule, factor, spread):
    def one_trial(generator):
        runs = SPREADS[spread](generator, 100)
        return verdict(rule, factor * np.median(runs), runs)

    assert shares(one_trial)[REPRODUCED] == 0


@pytest.mark.parametrize(
    ("rule", "true_ratio", "expected"),
    [
        ("above", 2, REPRODUCED),
        ("above", 1, INCONCLUSIVE),
        ("above", 0.2, CONTRADICTED),
        ("below", 0.5, REPRODUCED),
        ("below", 1, INCONCLUSIVE),
        ("below", 5, CONTRADICTED),
        ("similar", 1, REPRODUCED),
        ("similar", 1.5, INCONCLUSIVE),
        ("similar", 10, CONTRADICTED),
        ("similar", 0.1, CONTRADICTED),
        ("helps", 1.1, REPRODUCED),
        ("helps", 0.97, CONTRADICTED),
        ("helps", 0.11, CONTRADICTED),
    ],
)
def test_comparisons(rule, true_ratio, expected):
    generator = np.random.default_rng(0)
    assert {verdict(rule, 1, true_ratio * generator.lognormal(0, 0.1, 100)) for _ in range(200)} == {expected}


def test_no_effect_is_seldom_said_to_help():
    """One side of a 95 % interval is 2.5 %, with a standard error of 0.5 %."""
    assert shares(lambda generator: verdict("helps", 1, generator.lognormal(0, 0.3, 100)))[REPRODUCED] < 0.04


@pytest.mark.parametrize(("ours", "expected"), [(3.2445, REPRODUCED), (3.2451, NOT_AS_PRINTED), (0, NOT_AS_PRINTED)])
def test_a_fixed_value_must_have_the_printed_digits(ours, expected):
    assert RULES["value"].judge(Printed(3.244, 3.2435, 3.245), np.full(100, ours)) == expected


@pytest.mark.parametrize("name", paper_names())
def test_the_power_on_our_real_replications(name):
    passed = []
    for claim in stored_paper(name).counted:
        if claim.spec.rule == "value":
            assert verdict("value", claim.ours.centre, claim.runs) == REPRODUCED
            assert REPRODUCED not in {verdict("value", claim.ours.centre * off, claim.runs) for off in (0.1, 10)}
            own = [verdict("value", run, claim.runs) for run in claim.runs]
            assert CONTRADICTED not in own
            passed.append(own.count(REPRODUCED) / len(own))
    assert np.mean(passed) > 0.85
