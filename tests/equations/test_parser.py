import math
import random
from contextlib import suppress

import numpy as np
import pytest

from qmcbench import InputError
from qmcbench.core import limits
from qmcbench.equations.operations import FUNCTIONS
from qmcbench.equations.parser import Names, parse
from qmcbench.equations.tree import Variable, evaluate, is_random

NODES = {
    "x": ((), 3.0),
    "y": ((), 2.0),
    "sky": (("clear", "rain", "snow"), 2),
    "dice": (("2", "4", "6"), 1),
    "kids": (("1", "2", "more"), 0),
    "Rain": ((), 0.5),
    "net worth": ((), 7.0),
}
STATES, VALUES = zip(*NODES.values())
NAMES = Names({name: node for node, name in enumerate(NODES)}, STATES, frozenset({0, 1, 5, 6}))


def value_of(part):
    if isinstance(part, Variable):
        return np.asarray(VALUES[part.node])
    return part.values[tuple(VALUES[node] for node in part.scope)]


def value(text, genie=False):
    return float(evaluate(parse(text, NAMES, genie), value_of))


ANGLES = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan")
DEFINITIONS = {
    "Sum(1, 2, 4)": 7, "SumSq(1, 2, 3)": 14, "Min(3, 1, 2)": 1, "Max(1, 3, 2)": 3, "Abs(-2)": 2, "Sign(-3)": -1,
    "If(-2, 5, 6)": 5, "If(0, 1/0, 6)": 6, "Choose(4, 1, 2, 3, 4, 5)": 5, "Choose(7, 1, 2)": 0, "Choose(0, 8, 1/0)": 8,
    "Switch(2, 1, 10, 2, 20)": 20, "Switch(3, 1, 10, 99)": 99, "Switch(3, 1, 10)": 0, "And(1, 2, 0)": 0, "Or(0, -1)": 1,
    "Xor(1, 2, 3)": 1, "Xor(1, 2)": 0, "Not(3)": 0, "Trim(5, 0, 2)": 2, "Trim(-5, 0, 2)": 0, "Round(2.5)": 3,
    "Round(-2.5)": -3, "Round(0.49999999999999994)": 0, "Truncate(-2.7)": -2, "Sqrt(9)": 3, "Pow10(-2)": 0.01,
    "Truncate(0.3 / 0.1)": 3,
    "SqrtPi(2)": math.sqrt(2 * math.pi), "Exp(1)": math.e, "Ln(2)": math.log(2), "Log10(1000)": 3, "Log2(8)": 3,
    "Log(81, 3)": 4, "Logistic(Ln(3))": 0.75, "Gammaln(5)": math.log(24), "Pi()": math.pi, "Fact(5)": 120,
    "Fact(-1)": 0, "FactDouble(5)": 15, "FactDouble(6)": 48, "FactDouble(-3)": 0, "Combin(10, 2)": 45,
    "Multinomial(2, 5, 3)": 2520, "GCD(12, 18, 8)": 2, "LCM(4, 6, 10)": 60,
    **{f"{name}(0.3)": getattr(math, name)(0.3) for name in ANGLES},
}  # fmt: skip


def test_each_function_meets_its_definition():
    assert {text: value(text) for text in DEFINITIONS} == pytest.approx(DEFINITIONS, rel=1e-13)
    assert {text.partition("(")[0].lower() for text in DEFINITIONS} == set(filter(str.isalnum, FUNCTIONS))


@pytest.mark.parametrize("text", ["1/0", "0^-1", "Sqrt(-1)", "Fact(1.5)", "Choose(0.5, 1, 2)", "1/0 > 1", "(1/0)^0"])
def test_what_is_undefined_is_nan(text):
    assert math.isnan(value(text))


@pytest.mark.parametrize(
    ("text", "genie", "expected"),
    [
        ("-2^2", True, 4),
        ("2^3^2", True, 64),
        ("2*((y+x)/(3-y)+1)", True, 12),
        ("3 > 2 > 1", True, 0),
        ("3 > y > 1", False, 1),
        ("Not(1) + 5", True, 5),
        ("not (x > 5) and y = 2", False, 1),
        ("dice", True, 1),
        ("dice", False, 4),
        ("sky = snow", False, 1),
        ('Switch(sky, "rain", 1, "snow", 5, 9) + `net worth`', False, 12),
        ("010 + 1e3", False, 1010),
    ],
)
def test_the_two_dialects(text, genie, expected):
    assert value(text, genie) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-x^2", "tools disagree"),
        ("+-x^2", "tools disagree"),
        ("Not(x) + 1", "how far 'not' reaches"),
        ("sky = rain", "a state and a node"),
        ("kids = 1", "numbers for only some"),
        ("Normal(1)", "mean, sd"),
        ("Nromal(1, 2)", "Did you mean 'normal'"),
        ("(" * 100 + "1" + ")" * 100, "too many levels"),
        ("Abs(" * 100 + "1" + ")" * 100, "too many levels"),
        ("x*" * 5000 + "x", "too many levels"),
        ("1+" * limits.EQUATION_CHARACTERS, "too many characters"),
    ],
    ids=lambda text: text[:16],
)
def test_what_could_be_misread_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, NAMES)


def random_equation(rng, depth):
    """Return one equation in our language and in Python's. Arithmetic has no brackets, so precedence decides."""
    if depth == 0:
        return (rng.choice(["x", "y", "1.5", "-2", ".25", "3e-1", "y**2"]),) * 2
    ours, python = rng.choice(
        [(f"{{}} {operator} {{}}",) * 2 for operator in "+-*/" * 2]
        + [
            ("({} - {})",) * 2,
            ("-({})",) * 2,
            ("MAX({}, {})", "max({}, {})"),
            ("({} >= {} ? {} : y < 1 ? 1 : 2)", "({2} if {0} >= {1} else 2)"),
            ("({} < 1 or {} > 2 and not 0 >= {})",) * 2,
            ("({} <> {})", "({} != {})"),
        ]
    )
    our_parts, python_parts = zip(*(random_equation(rng, depth - 1) for _ in range(3)))
    return ours.format(*our_parts), python.format(*python_parts)


def test_random_equations_agree_with_python():
    rng = random.Random(1)
    compared = 0
    for _ in range(400):
        ours, python = random_equation(rng, rng.randint(1, 3))
        found = value(ours)
        if not math.isnan(found):  # Python skips a division by zero after 'or'
            assert found == pytest.approx(float(eval(python, {"x": 3.0, "y": 2.0})), abs=1e-9), ours
            compared += 1
    assert compared > 350


def test_a_mutated_equation_is_parsed_or_refused():
    rng = random.Random(2)
    pieces = [*"()?:,^-=<\"'`.\0 é", "not ", "sky", "1e999", '"rain"', "Switch(", "Pi(", "inf", ""]
    refused = 2000
    for _ in range(refused):
        text = 'If(sky = "rain", Max(x, 2)^2, -y) + Switch(sky, "snow", 1, 2) * (1 < x < 4 ? GCD(4, dice) : Fact(y))'
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(text))
            text = text[:place] + rng.choice(pieces) + text[place + rng.randint(0, 4) :]
        with suppress(InputError):
            tree = parse(text, NAMES, genie=rng.random() < 0.5)
            assert is_random(tree) or evaluate(tree, value_of).shape == ()
            refused -= 1
    assert 1000 < refused < 2000
