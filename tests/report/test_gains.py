import re

import pytest

import qmcbench
from qmcbench.report.figures.style import study_styles
from qmcbench.report.gains import findings
from qmcbench.report.selection import curves_of
from qmcbench.study.labels import Labels
from tests.conftest import ROOT


def table_of(cli, write, config):
    header, *rows = cli("run", write("s.yaml", f"figures: []\nschedule: [250, 1000]\n{config}")).stdout.splitlines()
    end = header.find("Gain") + len("Gain")
    return [re.split(r"  +", row[:end].ljust(end))[-1] for row in rows] if "Gain" in header else None


def test_the_gain_is_over_the_random_points_whatever_their_label(cli, write):
    gains = table_of(cli, write, "network: asia\nsequence: [{name: sobol, label: random}, {name: random, label: MC}]")
    sobol, random = qmcbench.load_results("results/s").mse.query("n == 1000")["mse"]
    assert (float(gains[0]), gains[1]) == (pytest.approx(random / sobol, rel=0.05), "1")


def test_no_gain_without_random_points(cli, write):
    assert table_of(cli, write, "network: asia\nsequence: [sobol, halton]") is None


def test_an_exact_answer_and_another_schedule(cli, write):
    cases = "[{sequence: random}, {sampler: population}, {sequence: sobol, schedule: [250, 500]}]"
    gains = table_of(cli, write, f"network: asia\ncases: {cases}")
    assert gains[1] == "exact"
    assert gains[2].endswith(" at 250")


def test_a_report_opens_with_its_findings():
    results = qmcbench.run({"network": "asia", "sequence": ["random", "sobol"], "schedule": [250, 4000]})
    random, sobol = results.mse.query("n == 4000")["mse"]
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    opening = page[: page.index("<img")]
    assert "On asia at N = 4,000, the error of sobol is" in opening
    assert f"{random / sobol:.2g} times lower" in opening


def test_curves_are_ranked_at_a_size_that_they_share():
    cases = [{"sequence": "random", "schedule": [64, 1024, 2**16]}, {"sequence": "sobol", "schedule": [64, 1024]}]
    results = qmcbench.run({"network": "asia", "cases": cases, "figures": []})
    (finding,) = findings(curves_of(results), results.manifest)
    assert finding.startswith("On asia at N = 1,024, the error of sobol")


def test_a_label_that_two_sequences_share_gives_no_gain(cli, write):
    cases = "[{network: asia, sequence: random}, {network: coma, sequence: [{name: halton, label: random}, sobol]}]"
    assert table_of(cli, write, f"cases: {cases}") is None


def test_runs_that_all_miss_the_same_state_are_not_called_exact(cli, write):
    """The finding makes a state of prior 1e-7 as likely as the other, and likelihood weighting never draws it."""
    write("rare.uai", "BAYES 2 2 2 2 1 0 2 0 1 2 0.9999999 0.0000001 4 0.9999999 0.0000001 0.1 0.9")
    config = "network: rare.uai\nevidence: {1: 1}\nreference: spread\nsampler: [likelihood-weighting, epis-bn]"
    assert table_of(cli, write, config) == ["", "1"]
    results = qmcbench.load_results("results/s")
    assert "the spread of epis-bn" in findings(curves_of(results), results.manifest)[0]


def test_a_sequence_keeps_its_colour_under_another_sampler():
    curves = [Labels(*names, "count") for names in ("pAr", "pAs", "qBs", "qBr", "qCs")]
    colours = {sampler + sequence: style["color"] for (sampler, sequence, _), style in study_styles(curves).items()}
    assert (colours["Br"], colours["Bs"]) == (colours["Ar"], colours["As"])
    assert len({colours["Br"], colours["Bs"], colours["Cs"]}) == 3


@pytest.mark.parametrize("folder", sorted(ROOT.glob("results/*/alpha.csv")), ids=lambda path: path.parent.name)
def test_no_two_curves_of_a_panel_look_alike(folder):
    curves = [curve.labels for curve in curves_of(qmcbench.load_results(folder.parent))]
    styles = study_styles(curves)
    assert len({(labels.problem, str(styles[labels.method])) for labels in curves}) == len(curves)
