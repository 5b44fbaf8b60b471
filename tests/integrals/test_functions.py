import math

import mpmath as mp
import numpy as np
import pytest

from qmcbench import InputError, integrate
from qmcbench.integrals.functions.base import INTEGRANDS


def example_1():
    return mp.quad(lambda x, y: x * y**2 * mp.exp(x * y), [0, 1], [0, 1]) * (1 - mp.cos(1)) * mp.sin(1)


def example_2(power):
    """The arcsine depends only on the sum of the coordinates, so expand it and take that sum's moments."""
    terms = range(14)
    weighted = [
        mp.quad(lambda x, k=k: x**k * mp.exp(-(mp.sin(mp.pi * x / 2) ** power)), [0, 1]) / mp.factorial(k)
        for k in terms
    ]
    plain, series = [1 / mp.factorial(k + 1) for k in terms], [1] + [0] * 13
    for factor in [weighted] * 3 + [plain] * 4:
        series = [sum(series[j] * factor[k - j] for j in range(k + 1)) for k in terms]
    return mp.e * sum(c * series[k] * mp.factorial(k) / 200**k for k, c in enumerate(mp.taylor(mp.asin, mp.sin(1), 13)))


def first_four_coordinates():
    return mp.quad(lambda x, z: 4 * x * z**2 * mp.exp(2 * x * z), [0, 1], [0, 1]) * mp.log(mp.mpf(4) / 3)


DERIVED = {
    "example-1": example_1,
    "example-2": lambda: example_2(2),
    "example-2-printed": lambda: example_2(1),
    "example-3": lambda: first_four_coordinates() * (mp.e - 1) ** 6,
    "example-4": lambda: first_four_coordinates() * (mp.e - 1) ** 16 / 2**10,
}


@pytest.mark.parametrize("name", DERIVED)
def test_reference_values_to_12_digits(name):
    assert INTEGRANDS.create(name).component.true_value == pytest.approx(float(DERIVED[name]()), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "name", [name for name in INTEGRANDS.built_in() if name not in ("laplace", "polynomial-product")]
)
def test_each_function_has_its_reference_value(name):
    answer = integrate(name, sampler="vegas", n=2**19)
    assert abs(answer.value - answer.reference) < 3 * answer.half_width < 3e-3 * abs(answer.reference)


@pytest.mark.parametrize(
    ("integrand", "value"),
    [
        ({"name": "polynomial-product", "polynomials": ["x1", "1 - x1"], "powers": [3, 2]}, 1 / 60),
        ({"name": "polynomial-product", "polynomials": ["x1*x2/2"], "powers": [1], "bounds": [[0, 2], [1, 3]]}, 4),
        (
            {"name": "polynomial-product", "polynomials": ["1 + x1**2"], "powers": [-1], "bounds": ["-inf", "inf"]},
            math.pi,
        ),
        (
            {"name": "laplace", "f": "x1^2 + x2^2", "phi": "x2", "n": 4, "bounds": [["-inf", "inf"], [0, "inf"]]},
            math.pi**0.5 / 16,
        ),
        ({"name": "laplace", "f": "-x1", "n": 2, "bounds": [["-inf", 1]]}, math.e**2 / 2),
    ],
)
def test_the_two_families_over_any_bounds(integrand, value):
    assert integrate(integrand).value == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("text", ["__import__('os')", "x1**x2", "1/x1", "y", "x1 +", "sin(x1)", "(" * 1000])
def test_a_polynomial_is_never_run_as_code(text):
    with pytest.raises(InputError, match="not a polynomial"):
        integrate({"name": "laplace", "f": text})


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x, r"shape \(\d+, 2\).*first of them \(0, 0\)"),
        (lambda x: 1 / x[:, 0], r"inf at the point \(0, 0\)"),
        (lambda x: np.sqrt(0.4 - x[:, 0]), r"nan at the point \(0.5, 0.5\)"),
        (lambda x: x[:, 0] * 1j, "not real numbers"),
    ],
)
def test_a_bad_function_is_shown_with_its_point(function, message):
    with pytest.raises(InputError, match=message):
        integrate(function, 2, sequence="sobol")
