"""Every claim of every definition, against SciPy, finite differences or brute force.

The tests read the definitions, so a new function or distribution is tested as soon as it is written.
"""

import math
import re
from itertools import product

import numpy as np
import pytest

from qmcbench import infer
from qmcbench.equations import distributions, operations
from qmcbench.equations.distributions import DISTRIBUTIONS
from qmcbench.equations.operations import FUNCTIONS, Choice, Interval
from qmcbench.equations.terms import OPERATIONS, Input, Moments, Term, constant
from tests.conftest import ROOT
from tests.equations.checks import in_scipy, on_rows, values_at
from tests.hybrid.networks import hybrid

AT_EXTREMES = {
    "TruncNormal(1, 2, 0)": "truncnorm(-0.5, inf, 1, 2)",
    "TruncNormal(0, 1, 9, 10)": "truncnorm(9, 10)",
    "TruncNormal(0, 1, -inf, -20)": "truncnorm(-inf, -20)",
    "Gamma(0.2, 1)": "gamma(0.2)",
    "Beta(1, 0.8)": "beta(1, 0.8)",
    "Binomial(1e9, 0.5)": "binom(10**9, 0.5)",
}
EXAMPLES = {each.example: each.in_scipy for each in DISTRIBUTIONS.values()} | AT_EXTREMES
TAILS = np.array([1e-13, 1e-10, 1e-7, 1e-4, 1e-3, 0.011, 0.101, 0.23, 0.37, 0.49])
NUMBERS = np.array([-3, -2, -1.3, -1, -0.6, -0.25, 0, 0.3, 0.7, 1, 1.9, 2, 3])
NUDGE = 1e-6


def check_quantiles(text, truth):
    """The second network has a first parameter that the sampler cannot know to be fixed."""
    shares = np.concatenate([TAILS, 1 - TAILS])
    expected = np.concatenate([truth.ppf(TAILS), truth.isf(1 - shares[len(TAILS) :])])
    for network in (hybrid(x=text), hybrid(one="1 + (Uniform(0, 1) > 2)", x=text.replace("(", "(one * ", 1))):
        np.testing.assert_allclose(values_at(network, shares), expected, rtol=2e-8, atol=1e-14)


def check_density(text, truth):
    for value in truth.ppf([1e-6, 0.4, 1 - 1e-6]):
        expected = truth.logpmf(value) if hasattr(getattr(truth, "dist", truth), "pmf") else truth.logpdf(value)
        answer = infer(hybrid(x=text, other="Uniform(0, 1)"), {"x": value}, n=64)
        assert answer.log10_evidence * math.log(10) == pytest.approx(expected, abs=1e-5)


def check_moments(text, truth):
    for estimator in ("count", "rao-blackwell") if np.isfinite(truth.std()) else ():
        answer = infer(hybrid(x=f"3 - 2 * {text} / 4"), n=2**15, estimator=estimator, jobs=1)
        for key, value in (("mean", 3 - truth.mean() / 2), ("sd", truth.std() / 2)):
            allowed = 2 * answer.summary_half_widths["x"][key] + 1e-6 * abs(value)
            assert abs(answer.summaries["x"][key] - value) <= allowed


def check_tails(text, truth):
    bound = float(truth.ppf(0.4))
    answer = infer(hybrid(x=text), expect=[f"x <= {bound!r}", f"x > {bound!r}"], n=2**14, exact=False, jobs=1)
    assert list(answer.expectations.values()) == pytest.approx([truth.cdf(bound), truth.sf(bound)], abs=2e-3)


CHECKS = [check_quantiles, check_density, check_moments, check_tails]


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("text", EXAMPLES)
def test_a_distribution_agrees_with_scipy(text, check):
    check(text, in_scipy(EXAMPLES[text]))


def claiming(claim):
    """Run a test on each operation that makes a claim, with a row of numbers for each of its arguments."""
    cases = [
        pytest.param(
            each, np.array(list(product(NUMBERS, repeat=2 if each.is_pairwise else each.counts[0]))).T, id=name
        )
        for name, each in OPERATIONS.items()
        if each.compute and getattr(each, claim)
    ]
    assert cases
    return pytest.mark.parametrize(("operation", "rows"), cases)


def where_defined(operation, rows):
    values = operation.evaluate(*rows)
    return rows[:, np.isfinite(values)], values[np.isfinite(values)]


@claiming("compute")
def test_the_kernel_computes_it_and_stays_in_its_image(operation, rows):
    rows, values = where_defined(operation, rows)
    (found,) = on_rows(lambda *terms: [operation(*terms)], rows)
    assert found == pytest.approx(values, rel=1e-12, abs=1e-15)
    assert ((operation.image.low <= values) & (values <= operation.image.high)).all()
    of_whole_numbers = values[(rows == np.abs(np.round(rows))).all(axis=0)]
    assert not operation.keeps_whole or (of_whole_numbers % 1 == 0).all()
    assert not operation.is_step or (values % 1 == 0).all()


@claiming("derivative")
def test_a_derivative_agrees_with_finite_differences(operation, rows):
    rows, values = where_defined(operation, rows)
    found = on_rows(lambda *terms: operation.derivatives(terms, operation(*terms)), rows)
    for derivative, nudge in zip(found, NUDGE * np.eye(len(rows))[:, :, None], strict=True):
        above, below = ((operation.evaluate(*rows + sign * nudge) - values) * sign / NUDGE for sign in (1, -1))
        is_smooth = np.isclose(above, below, rtol=1e-3, atol=1e-4)
        assert is_smooth.sum() >= 2
        assert derivative[is_smooth] == pytest.approx((above + below)[is_smooth] / 2, rel=1e-6, abs=1e-8)


@claiming("roots")
def test_the_roots_are_all_the_arguments_that_give_a_value(operation, rows):
    """Where a function is flat or has a pole, the solver takes other ways."""
    rows = rows[:, (rows != 0).all(axis=0) & (rows != 1).all(axis=0)]
    for place, roots_of in enumerate(operation.roots):

        def roots(*terms, roots_of=roots_of):
            for root in roots_of(*terms):
                yield operations.where(operations.minimum(1, *root.conditions), root.value, math.nan)

        arguments, values = where_defined(operation, rows[:, rows[0] > 0] if place else rows)
        found = on_rows(roots, [values, *np.delete(arguments, place, axis=0)])
        assert np.isclose(found, arguments[place], rtol=1e-9).any(axis=0).all()

        targets, *others = rows[:, rows[-1] > 0] if place else rows
        for root in on_rows(roots, [targets, *others]):
            again = operation.evaluate(*others[:place], root, *others[place:])
            assert again[~np.isnan(root)] == pytest.approx(targets[~np.isnan(root)], rel=1e-9)


@claiming("flats")
def test_it_is_flat_where_it_says_and_nowhere_else(operation, rows):
    found = set()
    for place, number in product(range(len(rows)), NUMBERS):
        values = where_defined(operation, rows[:, (rows[place] == number) & (rows[1 - place] > 0)])[1]
        if len(values) > 1 and not np.ptp(values):
            found.add((place, number, values[0]))
    assert found == set(operation.flats)


@claiming("cases")
def test_its_cases_give_its_value(operation, rows):
    condition, then, otherwise = on_rows(lambda *terms: operation.cases(*terms, operation(*terms)), rows)
    assert set(condition) == {0, 1}
    assert (np.where(condition, then, otherwise) == operation.evaluate(*rows)).all()


@pytest.mark.parametrize("name", ["round", "truncate"])
def test_a_staircase_jumps_at_its_edges_and_not_before(name):
    operation, values = OPERATIONS[name], np.arange(-3.0, 4)
    for edges, outward in zip(on_rows(operation.edges, [values]), (-NUDGE, NUDGE)):
        assert (operation.evaluate(edges - outward) == values).all()
        assert (operation.evaluate(edges + outward) != values).all()


@claiming("is_monotone")
def test_it_is_monotone_in_the_ranges_that_it_says(operation, rows):
    for ranges in product([Interval(), Interval(0, 3), Interval(0.3, 3), Interval(-3, 0)], repeat=len(rows)):
        if not operation.is_monotone(*ranges):
            continue
        axes = [NUMBERS[(low <= NUMBERS) & (high >= NUMBERS)] for low, high in ranges]
        values = operation.evaluate(*np.meshgrid(*axes, indexing="ij"))
        for axis in range(len(rows)):
            with np.errstate(invalid="ignore"):
                steps = np.diff(values, axis=axis)
            assert not ((steps > 0).any(axis=axis) & (steps < 0).any(axis=axis)).any(), ranges


@pytest.mark.parametrize("name", [name for name, each in FUNCTIONS.items() if each.moments])
def test_the_moments_of_a_function_of_independent_arguments(name):
    function, compared = FUNCTIONS[name], 0
    for second in ([2.0], [1.0, 2.0, 7.0]):
        arguments = [NUMBERS + 1, np.array(second)][: 2 if 2 in function.counts else 1]
        if found := function.moments(*(Moments(constant(each.mean()), constant(each.var())) for each in arguments)):
            values = function.evaluate(*np.meshgrid(*arguments))
            assert [found.mean.data, found.variance.data] == pytest.approx([values.mean(), values.var()])
            compared += 1
    assert compared


def kind_of(function):
    if isinstance(function, Choice):
        return "Choices"
    count = min(count for count in range(4) if count in function.counts and (count >= 2 or 2 not in function.counts))
    term = function(*(Term("input", (), Input(row, is_score=False)) for row in range(count)))
    return "With steps" if term.has_steps else "With kinks" if term.has_kinks else "Smooth"


def test_the_manuals_tables_are_those_of_the_definitions(pytestconfig):
    """`--update-docs` writes them."""
    kinds = {"Smooth": [], "With kinks": [], "With steps": [], "Choices": []}
    for function in (each for name, each in FUNCTIONS.items() if name.isalnum()):
        kinds[kind_of(function)].append(f"`{function.usage}`")
    tables = {
        "| Kind | Functions |": [f"| {kind} | {', '.join(usages)} |" for kind, usages in kinds.items()],
        "| Distribution | Needs | Example | The same in `scipy.stats` |": [
            f"| `{each.usage}` | {each.needs} | `{each.example}` | `{each.in_scipy}` |"
            for each in DISTRIBUTIONS.values()
        ],
    }
    page = ROOT / "docs/continuous.md"
    current = page.read_text(encoding="utf-8")
    for header, rows in tables.items():
        before, table = current.split(header)
        current = (
            f"{before}{header}\n{'|---' * (header.count('|') - 1)}|\n" + "\n".join(rows) + table[table.index("\n\n") :]
        )
    if pytestconfig.getoption("--update-docs"):
        page.write_text(current, encoding="utf-8")
    assert page.read_text(encoding="utf-8") == current, "run this test with --update-docs"


def test_the_manuals_new_definitions_are_all_that_it_takes(cli):
    manual = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    function, distribution = re.findall(r"^```py\n(.*?)^```", manual, re.DOTALL | re.MULTILINE)
    registers = [(each, dict(each)) for each in (OPERATIONS, FUNCTIONS, DISTRIBUTIONS)]
    try:
        exec(function, dict(vars(operations)))
        exec(distribution, dict(vars(distributions)))
        laplace = DISTRIBUTIONS["laplace"]
        for check in CHECKS:
            check(laplace.example, in_scipy(laplace.in_scipy))
        assert laplace.usage in cli("list").stdout
        found = infer(hybrid(x="Uniform(0, 10)", y="Asinh(x)"), {"y": 2}, n=4096)
        assert found.summaries["x"]["mean"] == pytest.approx(math.sinh(2))
        assert 10**found.log10_evidence == pytest.approx(math.cosh(2) / 10, abs=3 * found.evidence_half_width)
    finally:
        for register, before in registers:
            register.clear()
            register.update(before)
