import shutil

import numpy as np
import pytest

import qmcbench
from qmcbench.report.claims.our_values import Measured, measure
from qmcbench.report.claims.rules import RULES
from qmcbench.report.selection import CurveData
from qmcbench.study.labels import Labels
from tests.conftest import ROOT

SIZES = 100 * 2 ** np.arange(11)


def curve(sequence, alpha, cost):
    errors = SIZES**-alpha
    return CurveData(
        Labels("p", "s", sequence, "e"), SIZES, errors[None], errors, cost * SIZES, 0, cost, alpha, (0, 1), ""
    )


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ({"measure": "gain", "at": 1600}, 40),
        ({"measure": "gain", "at": "all", "take": "min"}, 10),
        ({"measure": "saving"}, 320),
        ({"measure": "time saving"}, 160),
        ({"measure": "gain at equal time"}, 160),
        ({"measure": "alpha gap"}, 0.5),
        ({"measure": "point cost"}, 2),
    ],
)
def test_measures_on_exact_power_laws(spec, expected):
    question = spec | {"curve": {"problem": "p", "sequence": "fast"}, "against": {"sequence": "slow"}}
    assert measure([curve("fast", 1.0, 2), curve("slow", 0.5, 1)], {}, question).value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rule", "published", "ours", "verdict"),
    [
        ("in spread", 0.71, Measured(0.5, (0.6, 0.7)), "holds"),
        ("in spread", 0.73, Measured(0.73, (0.6, 0.7)), "does not hold"),
        ("single run", 1e-5, Measured(1e-3, (1e-4, 1e-2)), "ours is higher"),
        ("single run", 1e-1, Measured(1e-3), "ours is lower"),
        ("at least", 4, Measured(3), "close"),
        ("about", 4, Measured(10), "does not hold"),
        ("digits", 3.244, Measured(3.24454), "does not hold"),
    ],
)
def test_rules(rule, published, ours, verdict):
    assert RULES[rule].judge(published, ours) == verdict


def test_the_committed_scoreboard_follows_from_the_committed_tables(cli, tmp_path):
    shutil.copytree(ROOT / "results", "results")
    cli("scoreboard", "results")
    scoreboard = (tmp_path / "results" / "README.md").read_text(encoding="utf-8")
    assert scoreboard == (ROOT / "results" / "README.md").read_text(encoding="utf-8")
    assert "not run" not in scoreboard


def test_the_committed_results_agree_with_theory():
    """`make check` ties these tables to the code."""
    results = qmcbench.load_results(ROOT / "results" / "low-discrepancy")
    random = results.alpha.query("sequence == 'random'").set_index("problem")["alpha"]
    assert random[["Coma", "Asia", "ALARM", "Hailfinder", "CPCS"]].tolist() == pytest.approx([0.5] * 5, abs=0.04)
    assert results.mse.query("problem == 'CPCS/E' and sequence == 'random' and n == 256000")["mse"].item() < 2e-3
