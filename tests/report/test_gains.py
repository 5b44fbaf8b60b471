import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats

import qmcbench
from qmcbench.report.curves import CurveData, curves_of
from qmcbench.report.figures.style import in_own_colours, study_styles
from qmcbench.report.gains import findings
from qmcbench.report.tables import alpha_table
from qmcbench.study.labels import Labels
from tests.conftest import ROOT

SIZES = 250 * 2 ** np.arange(11)
ALONE = "{name: population, look_back_size: 0}"


def column_of(config, name="Gain"):
    results = qmcbench.run({"name": "s", "figures": [], "schedule": [250, 1000]} | yaml.safe_load(config))
    table = alpha_table(curves_of(results), results.manifest)
    return [row[table.header.index(name)] for row in table.rows] if name in table.header else None


def finding_of(folder="results/s"):
    results = qmcbench.load_results(folder)
    (finding,) = findings(curves_of(results), results.manifest)
    return finding


def made_curve(sequence, errors):
    errors = np.atleast_2d(errors)
    return CurveData(Labels("p", "s", sequence, "e"), SIZES, errors, errors.mean(axis=0), SIZES, 0, 0, 0.5, (0, 1), "")


def made_finding(*curves):
    return findings(list(curves), {"config": {}, "problems": {"p": {}}})[0]


def random_errors(generator, repeats):
    """Of plain Monte Carlo on 10 means, with one run for all the sizes."""
    steps = generator.normal(size=(repeats, 10, len(SIZES))) * np.sqrt(np.diff(SIZES, prepend=0))
    return np.sqrt(((steps.cumsum(axis=-1) / SIZES) ** 2).mean(axis=1))


def test_the_gains_are_over_the_random_points_whatever_their_label():
    config = "network: asia\nsequence: [{name: sobol, label: random}, {name: random, label: MC}]"
    last, mean = column_of(config), column_of(config, "Mean gain")
    sobol, random = qmcbench.load_results("results/s").mse["mse"].to_numpy().reshape(2, 2)
    assert (last, mean) == ([f"{random[1] / sobol[1]:.2g}", "1"], [f"{stats.gmean(random / sobol):.2g}", "1"])


def test_no_gain_without_random_points():
    assert column_of("network: asia\nsequence: [sobol, halton]") is None


def test_a_gain_names_its_size_on_another_schedule():
    gains = column_of("network: asia\ncases: [{sequence: random}, {sequence: sobol, schedule: [250, 500]}]")
    assert gains[1].endswith(" at 250")


def test_a_report_opens_with_its_findings():
    results = qmcbench.run({"network": "asia", "sequence": ["random", "sobol"], "schedule": {"stop": 32000}})
    random, sobol = results.mse["mse"].to_numpy().reshape(2, -1)
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    opening = page[: page.index("<img")]
    assert "On asia, from N = 250 to 32,000, sobol has the lowest mean error" in opening
    assert f"Its mean gain over random is {stats.gmean(random / sobol):.2g}." in opening


def test_luck_at_the_last_size_wins_nothing():
    lucky = 2 / SIZES
    lucky[-1] /= 4
    finding = made_finding(made_curve("lucky", lucky), made_curve("steady", 1 / SIZES))
    assert "steady has the lowest mean error of 2 methods, and is lowest at 10 of the 11 sizes" in finding


@pytest.mark.parametrize("repeats", [(1, 1), (1, 10), (10, 10)], ids=str)
def test_like_methods_are_seldom_told_apart_and_unlike_ones_usually(repeats):
    """The test is at 5 %, so of 200 like pairs it parts about 10, and 20 is three standard deviations more."""
    generator = np.random.default_rng(0)

    def told_apart(gain):
        first, second = (random_errors(generator, count) for count in repeats)
        return "cannot tell" not in made_finding(made_curve("a", first / gain), made_curve("b", second))

    assert sum(told_apart(1) for _ in range(200)) <= 20
    assert sum(told_apart(2) for _ in range(200)) >= 160


@pytest.mark.parametrize(
    ("case", "note"),
    [
        ("network: asia, sampler: [logic, population]", "exact (look-back solves 6 of 8 nodes)"),
        ("network: asia, evidence: {xray: 'yes'}, sampler: [ais-bn, posterior]", "partly exact (exact look-ahead)"),
        (f"network: alarm, sampler: [logic, {ALONE}]", "partly exact (room for every state)"),
        (f"network: hepar2, sampler: [logic, {ALONE}]", "partly exact from N = 1,000 (room for every state)"),
    ],
)
def test_no_gain_or_finding_rests_on_exact_inference(case, note):
    assert column_of(f"{{{case}}}") == ["1", ""]
    assert re.match(r"On \w+, the error of (logic|ais-bn) .* Left out of this: ", finding_of())
    assert finding_of().endswith(f" is {note}.")
    assert f"| {note} |" in Path("results/s/README.md").read_text(encoding="utf-8")


def test_a_population_has_a_rate_only_while_it_samples():
    config = f"network: hepar2\nsampler: {ALONE}\nschedule: "
    assert float(column_of(config + "[16, 64, 250]", "α")[0]) > 0.5
    assert column_of(config + "[16, 64, 250, 1000]", "α") == ["–"]


def test_an_error_that_vanishes_shows_exact_work_in_a_folder_that_does_not_record_it():
    column_of(f"network: coma\nsampler: [logic, {ALONE}]\nschedule: [2, 4, 4000, 8000]")
    results = qmcbench.load_results("results/s")
    del results.manifest["problems"]["coma"]["exact_work"]
    (finding,) = findings(curves_of(results), results.manifest)
    assert finding.endswith("is exact from N = 4,000 (no error beyond rounding).")


def test_sequences_that_draw_from_the_same_exact_posterior_are_compared():
    config = "network: alarm\nevidence: {BP: LOW}\nsampler: posterior\nsequence: [random, scrambled-sobol]"
    assert float(column_of(config)[1]) > 1
    assert column_of(config, "Note") == ["exact look-ahead"] * 2


def test_curves_are_ranked_at_the_sizes_that_they_share():
    cases = [{"sequence": "random", "schedule": [64, 1024, 2**16]}, {"sequence": "sobol", "schedule": [64, 1024]}]
    results = qmcbench.run({"network": "asia", "cases": cases, "figures": []})
    (finding,) = findings(curves_of(results), results.manifest)
    assert finding.startswith("On asia, from N = 64 to 1,024, sobol has the lowest")
    assert "cannot tell it apart from random" in finding  # one run at two sizes shows nothing of its luck


def test_a_label_that_two_sequences_share_gives_no_gain():
    cases = "[{network: asia, sequence: random}, {network: coma, sequence: [{name: halton, label: random}, sobol]}]"
    assert column_of(f"cases: {cases}") is None


def test_runs_that_all_miss_the_same_state_are_not_called_exact(write):
    """The finding makes a state of prior 1e-7 as likely as the other, and likelihood weighting never draws it."""
    write("rare.uai", "BAYES 2 2 2 2 1 0 2 0 1 2 0.9999999 0.0000001 4 0.9999999 0.0000001 0.1 0.9")
    config = "network: rare.uai\nevidence: {1: 1}\nreference: spread\nsampler: [likelihood-weighting, epis-bn]"
    assert column_of(config) == ["", "1"]
    assert "the spread of epis-bn" in finding_of()
    assert "exact" not in finding_of()


def test_a_sequence_keeps_its_colour_under_another_sampler():
    curves = [Labels(*names, "count") for names in ("pAr", "pAs", "qBs", "qBr", "qCs")]
    colours = {sampler + sequence: style["color"] for (sampler, sequence, _), style in study_styles(curves).items()}
    assert (colours["Br"], colours["Bs"]) == (colours["Ar"], colours["As"])
    assert len({colours["Br"], colours["Bs"], colours["Cs"]}) == 3


def test_a_panel_has_no_colour_twice_though_its_study_has():
    curves = [Labels("p", sampler, "random", "count") for sampler in "abcdefghij"]
    styles = list(study_styles(curves).values())
    assert styles[0]["color"] == styles[8]["color"]
    assert len({style["color"] for style in in_own_colours(styles[:3] + styles[8:])}) == 5


def test_a_sequence_keeps_its_colour_in_any_company():
    def colours(sampler, *sequences):
        styles = study_styles([Labels("p", sampler, sequence, "count") for sequence in sequences])
        return {sequence: style["color"] for (_, sequence, _), style in styles.items()}

    few = colours("logic", "random", "sobol", "faure")
    many = colours("ais-bn", "mine", "faure", "sobol-searched", "halton", "sobol", "random")
    assert few.items() <= many.items()
    assert len(set(many.values())) == len(many)


@pytest.mark.parametrize("folder", sorted(ROOT.glob("results/*/alpha.csv")), ids=lambda path: path.parent.name)
def test_no_two_curves_of_a_panel_look_alike(folder):
    curves = [curve.labels for curve in curves_of(qmcbench.load_results(folder.parent))]
    styles = study_styles(curves)
    assert len({(labels.problem, str(styles[labels.method])) for labels in curves}) == len(curves)
