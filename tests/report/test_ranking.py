import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qmcbench
from qmcbench.report.curves import CurveData
from qmcbench.report.ranking import rank
from qmcbench.report.ranking_page import ranking_page
from qmcbench.samplers.diagnostics import ExactWork
from qmcbench.study.labels import Labels
from tests.conftest import ROOT
from tests.generators import random_network
from tests.writers import write_ergo

SIZES = np.array([100, 400, 1600])
RANDOM = SIZES**-0.5
OWN = """import numpy as np

def points(indices, dimension):
    return np.outer(indices + 1, np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][:dimension])) % 1
"""


def curve(problem, sequence, errors, exact_work=None):
    errors = np.atleast_2d(errors)
    labels = Labels(problem, "logic", sequence, "count")
    return CurveData(labels, SIZES, errors, errors.mean(axis=0), SIZES, 0, 0, np.nan, (0, 0), "", exact_work)


def ranked(problems, *more, network_of=str):
    """`problems` has the errors of each sequence on each problem."""
    curves = [curve(label, *each) for label, own in problems.items() for each in ({"random": RANDOM} | own).items()]
    records = {label: {"network": "", "sha256": network_of(label)} for label in problems}
    return rank([*curves, *more], {"config": {"sequence": [{"name": "random"}]}, "problems": records})


def summary(*arguments, **options):
    return ranked(*arguments, **options).summary.set_index("sequence")


def test_gains_rates_and_wins():
    table = summary(
        {
            "p": {"a": RANDOM / 2, "b": RANDOM / 2},
            "q": {"a": RANDOM / 8, "b": RANDOM * 2},
            "r": {"a": RANDOM / 4, "b": 1 / SIZES},
        }
    )
    assert list(table.index) == ["a", "b", "random"]
    assert table["gain"].tolist() == pytest.approx([4, 20 ** (1 / 3), 1])
    assert table["alpha"].tolist() == pytest.approx([0.5, 2 / 3, 0.5])
    assert table["won"].tolist() == pytest.approx([0.5, 0.5, 0])
    assert table["ahead"].tolist() == pytest.approx([1, 2 / 3, 0])


def test_more_problems_on_the_same_networks_do_not_narrow_the_interval():
    gains = {"p": 2, "q": 3, "r": 9, "s": 4}
    expected = np.exp(stats.ttest_1samp(np.log(list(gains.values())), 0).confidence_interval())
    for copies in ("1", "123"):
        problems = {label + copy: {"a": RANDOM / gain} for label, gain in gains.items() for copy in copies}
        row = summary(problems, network_of=lambda label: label[0]).loc["a"]
        assert [row["gain_low"], row["gain_high"]] == pytest.approx(expected)


def test_a_run_with_no_answer_is_charged_the_worst_error_and_cannot_win():
    failing = np.array([RANDOM / 100, RANDOM / 100])
    failing[0, 0] = np.nan
    table = summary({label: {"a": failing, "b": [RANDOM / 4, RANDOM * 1.75]} for label in "pqr"})
    assert table.loc["a", "gain"] == pytest.approx((100 * 100 / 1.75) ** (1 / 3))
    assert table.loc["a", ["won", "unanswered", "alpha"]].tolist() == pytest.approx([0, 3, 0.5])


def test_a_failure_of_random_points_adds_nothing_to_a_gain():
    table = summary({label: {"random": RANDOM * [np.nan, 1, 1], "a": RANDOM / 8} for label in "pqr"})
    assert table.loc["a", "gain"] == pytest.approx(4)


def test_exact_work_and_rounding_count_for_no_method():
    plain = {label: {"a": RANDOM / 2, "b": RANDOM / 3} for label in "pqr"}
    odd = {
        "one size": {"a": RANDOM / 2 * [0, 1, 1], "b": RANDOM / 3 * [1e-6, 1, 1]},
        "no error": {"a": RANDOM * 0, "b": RANDOM / 1000},
        "no b": {"a": RANDOM / 1000},
        "exact": {"a": RANDOM / 1000},
    }
    ranking = ranked(plain | odd, curve("exact", "b", RANDOM / 1e9, ExactWork("exact look-ahead", 100)))
    assert list(ranking.left_out) == ["no error", "no b", "exact"]
    assert ranking.summary["gain"].tolist() == pytest.approx([3, 2, 1])
    assert ranked({label: plain[label] for label in "pq"} | {"no b": odd["no b"]}) is None


@pytest.fixture
def study(write, tmp_path):
    (tmp_path / "nets").mkdir()
    for seed in range(7):
        write(f"nets/{seed}.erg", write_ergo(random_network(seed, 6)))
    write("mine.py", OWN)
    lines = [
        "network: nets",
        "sequence: [scrambled-sobol, random, {name: 'mine.py:points', label: '=<b>mine'}]",
        "schedule: [500, 2000]",
        "repeats: 3",
        "mean_dimension: true",
        "cases: [{}, {random_evidence: {count: 1, states: sampled}}]",
    ]
    return write("study.yaml", "\n".join(lines))


def test_a_study_of_many_problems_ends_with_its_ranking(cli, study):
    printed = cli("run", study).stdout.splitlines()
    results = qmcbench.load_results("results/study")
    table = results.ranking.set_index("sequence")
    assert [line.split()[0] for line in printed] == ["Method", *table.index]
    assert set(table["sampler"]) == {"logic / likelihood-weighting"}

    errors = results.mse.pivot_table("mse", ["problem", "n"], "sequence")
    gains = errors.rdiv(errors["random"], axis=0).groupby("problem").agg(stats.gmean)
    assert len(gains) == 14
    assert table["gain"].to_dict() == pytest.approx(gains.agg(stats.gmean).to_dict(), rel=1e-5)
    dimensions = [results.manifest["problems"][label]["mean_dimension"] for label in gains.index]
    expected = stats.spearmanr(dimensions, gains["=<b>mine"]).statistic
    assert table.loc["=<b>mine", "dimension_correlation"] == pytest.approx(expected, abs=1e-5)

    assert {path.stem for path in (results.folder / "figures").iterdir()} == {"ranking", "mean-dimension"}
    assert "<b>" not in (results.folder / "report.html").read_text(encoding="utf-8")
    assert "'=<b>mine" in set(pd.read_csv(results.folder / "gains.csv")["sequence"])
    pd.testing.assert_frame_equal(qmcbench.redraw(results.folder, latex=True).ranking, results.ranking)


def test_the_committed_summary_is_kept_until_its_study_can_run(cli, write, tmp_path, monkeypatch):
    monkeypatch.delenv("QMCBENCH_PATH", raising=False)
    folder = tmp_path / "results" / "published"
    shutil.copytree(ROOT / "results" / "published", folder, ignore=shutil.ignore_patterns("*.csv"))
    shutil.copy(ROOT / "results" / "published" / "ranking.csv", folder)
    before = {path: path.read_bytes() for path in folder.glob("*.*")}
    assert "qmcbench fetch bnrep" in cli("run", "published").stderr
    assert {path: path.read_bytes() for path in folder.glob("*.*")} == before
    assert "only the summary" in cli.refusal("report", folder)

    copy = cli("init", "--from", "published").stdout.replace("network: bnrep", "network: asia")
    assert "optional" not in copy
    cli("run", write("published.yaml", copy))
    assert set(qmcbench.load_results(folder).mse["sequence"]) > {"random", "owen-sobol"}
    cli("run", "coma", "--out", "results")
    cli("run", "coma", "--out", "again")
    cli("check", "again", "--baseline", "results", status=1)
    cli("check", "again", "--baseline", "results", "--skip", "published")


def test_the_leader_is_told_apart_only_from_a_rival_that_it_always_beats():
    gains = {"p": (4, 8, 2), "q": (9, 4, 4.4), "r": (5, 5, 2.6), "s": (6, 5, 3)}
    names = "leader", "close", "behind"
    problems = {label: {name: RANDOM / gain for name, gain in zip(names, own)} for label, own in gains.items()}
    assert ranking_page(ranked(problems)).findings[0].endswith("cannot tell it apart from close.")
