import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qmcbench
from qmcbench.elimination.mini_buckets import WeightedBound
from qmcbench.samplers.combination import Method
from qmcbench.sequences import sobol
from qmcbench.study.config.load import load_study
from qmcbench.study.curves import network_curve
from tests.conftest import ROOT
from tests.generators import random_network
from tests.writers import write_ergo

SMALL = {"network": "asia", "schedule": [250, 1000, 4000], "repeats": 3, "figures": []}


def test_the_error_is_the_papers_root_mean_square(capsys):
    results = qmcbench.run({"network": "coma", "sequence": "sobol", "schedule": [100, 200]})
    sampled = qmcbench.infer("coma", sampler="logic", sequence="sobol", n=200).table["probability"]
    expected = np.sqrt(((sampled - qmcbench.exact_marginals("coma").table["probability"]) ** 2).mean())
    assert results.mse["mse"].iloc[-1] == pytest.approx(expected)
    assert tuple(capsys.readouterr()) == ("", "")
    files = {path.name for path in results.folder.rglob("*")}
    assert files >= {"errors.csv", "timings.csv", "manifest.json", "README.md", "report.html", "coma.png", "coma.svg"}
    assert [path.name for path in Path("results").iterdir()] == ["study"]


def test_the_tables_are_the_same_bytes_with_any_jobs(tables):
    cases = [
        {"evidence": {"xray": "yes"}, "sampler": ["ais-bn", "logic"], "sequence": ["random", "sobol", "lhs"]},
        {"network": "alarm", "sampler": ["population", "gibbs"]},
        {"integrand": "example-1", "sampler": ["mean", "adaptive", "vegas"]},
    ]
    one_long_task = {
        "network": "hepar2",
        "random_evidence": {"count": 3},
        "sequence": "sobol",
        "schedule": [10**5, 10**6],
    }
    for config in (SMALL | {"cases": cases}, SMALL | one_long_task):
        first, *others = (tables(qmcbench.run(config, f"out{jobs}", jobs=jobs).folder) for jobs in (1, 2, 5))
        assert others == [first, first]


def test_the_manifests_config_runs_the_study_again(tables):
    cases = [{"random_evidence": {"count": 1}, "sequence": {"name": "sobol", "skip": 3}}, {"integrand": "example-1"}]
    first = qmcbench.run(SMALL | {"cases": cases}).folder
    assert tables(qmcbench.run(qmcbench.load_results(first).manifest["config"], "again").folder) == tables(first)


def test_a_curve_does_not_depend_on_its_neighbours():
    alone = qmcbench.run(SMALL).errors
    among = qmcbench.run(SMALL | {"network": ["coma", "asia"], "sequence": ["lhs", "random"], "repeats": 4}).errors
    assert (
        among.query("problem == 'asia' and sequence == 'random' and repeat < 3")["error"].tolist()
        == alone["error"].tolist()
    )
    assert alone["error"].is_unique


def test_a_size_with_no_fitting_sample_is_reported_as_that():
    evidence = {"asia": "yes", "tub": "yes"}
    results = qmcbench.run(
        SMALL | {"evidence": evidence, "sampler": "logic", "schedule": [2, 50_000, 200_000], "figures": None}
    )
    assert results.mse["repeats"].tolist() == [0, 3, 3]
    assert results.alpha["sizes"].item() == 2
    assert "no sample" in results.alpha["note"].item()
    assert 10 ** results.weights["log10_evidence"].iloc[-1] == pytest.approx(5e-4, rel=0.25)


def test_an_exact_method_has_errors_of_zero_and_no_rate():
    results = qmcbench.run({"network": "coma", "sampler": "population", "schedule": [1000, 2000]})
    assert (results.errors["error"] == 0).all()
    assert results.alpha["alpha"].isna().all()


def test_references_from_a_file_and_from_the_spread(cli, write):
    write("truth.json", cli("exact", "asia", "--format", "json").stdout)
    exact, stored, spread = (
        qmcbench.run(SMALL | {"repeats": 60, "reference": kind}).mse for kind in ("exact", "truth.json", "spread")
    )
    np.testing.assert_allclose(stored["mse"], exact["mse"], rtol=1e-9)
    np.testing.assert_allclose(spread["mse"], exact["mse"], rtol=0.1)
    assert set(spread["reference"]) == {"spread"}
    with pytest.raises(qmcbench.InputError, match="other evidence"):
        qmcbench.run(SMALL | {"reference": "truth.json", "evidence": {"xray": "yes"}})


def test_a_missing_optional_network_keeps_its_rows(write, tmp_path, monkeypatch, tables, cli):
    config = SMALL | {"network": ["cpcs54", "asia"], "optional": True}
    write("cpcs54.erg", write_ergo(random_network(0)))
    monkeypatch.setenv("QMCBENCH_PATH", str(tmp_path))
    before = tables(qmcbench.run(config).folder)
    monkeypatch.delenv("QMCBENCH_PATH")
    with pytest.warns(qmcbench.InputWarning, match="qmcbench fetch cpcs54"):
        results = qmcbench.run(config)
    assert (tables(results.folder), results.not_rerun) == (before, ["cpcs54"])
    assert "not rerun" in (results.folder / "README.md").read_text(encoding="utf-8")
    assert "1 curves compared" in cli("check", "results", "--baseline", "results").stdout


@pytest.fixture
def downloads(write, tmp_path, monkeypatch):
    """A config with two problems of one label on an optional network, and a switch for whether that is here."""
    write("cpcs54.erg", write_ergo(random_network(0, zeros=0.5)))  # the zeros give Gibbs sampling a note
    cases = [{"network": "asia"}, {}, {"random_evidence": {"count": 3, "states": "sampled"}, "sampler": "gibbs"}]
    config = SMALL | {"network": "cpcs54", "optional": True, "measure": "hellinger", "cases": cases}

    def run(out, *, downloaded):
        monkeypatch.setenv("QMCBENCH_PATH", str(tmp_path) if downloaded else "")
        with warnings.catch_warnings(action="ignore", category=qmcbench.InputWarning):
            return qmcbench.run(config, out)

    return run


def test_a_run_without_the_downloads_loses_no_row_and_no_note(downloads, tables):
    whole = downloads("results", downloaded=True)
    before = tables(whole.folder)
    assert len(whole.manifest["problems"]) == 3
    assert whole.manifest["notes"]
    for _ in range(2):
        partial = downloads("results", downloaded=False)
        assert tables(partial.folder) == before
        assert partial.manifest["notes"] == whole.manifest["notes"]
        assert partial.not_rerun == list(whole.manifest["problems"])[1:]


def test_check_compares_what_both_sides_could_run(downloads, cli):
    downloads("whole", downloaded=True)
    downloads("partial", downloaded=False)
    for results, baseline in (("partial", "whole"), ("whole", "partial")):
        checked = cli("check", results, "--baseline", baseline)
        assert "1 curves compared, 0 failed" in checked.stdout
        assert "not compared: study: cpcs54" in checked.stderr
    shutil.copytree("whole", "kept")
    downloads("kept", downloaded=False)
    assert "3 curves compared, 0 failed" in cli("check", "whole", "--baseline", "kept").stdout


def test_check_fails_for_a_changed_sampler(cli, monkeypatch):
    """Without moment matching the population is still unbiased, and only its proposal is worse."""
    sampler = {"name": "population", "table_size": 64, "look_back_size": 0}
    findings = {"count": 10, "among": "leaves", "states": "sampled"}
    config = SMALL | {"network": "hailfinder", "random_evidence": findings, "sampler": sampler}
    qmcbench.run(config, "baseline")
    qmcbench.run(config)
    assert "The largest drift is 0." in cli("check", "results", "--baseline", "baseline").stdout
    monkeypatch.setattr(WeightedBound, "_match_moments", lambda self, bucket: None)
    monkeypatch.setattr(network_curve, "_shared_plan", lambda key: network_curve._SharedPlan())  # no plan is reused
    qmcbench.run(config)
    assert "alpha is" in cli("check", "results", "--baseline", "baseline", status=1).stdout


def test_a_plan_is_made_again_only_for_its_timing(monkeypatch):
    made, make = [], Method.plan
    monkeypatch.setattr(Method, "plan", lambda *arguments: made.append(1) or make(*arguments))
    (curve,) = load_study({"network": "coma", "sequence": "random", "schedule": [64], "seed": 8765}).curves.values()
    made.clear()
    curve.estimates(0)
    assert len(made) == 1
    for repeat in range(3):
        curve.measure(repeat)
    assert len(made) == 2


def test_the_same_network_twice_is_not_taken_for_a_resumed_run(cli, write):
    for name in ("a.bif", "b.bif"):
        shutil.copy(ROOT / "networks/asia.bif", name)
    assert "resuming" not in cli("run", write("twice.yaml", "network: '*.bif'\nschedule: [64, 128]")).stderr


def test_check_fails_for_a_broken_sequence_and_a_missing_curve(cli, monkeypatch):
    config = SMALL | {"sequence": ["random", "sobol"]}
    qmcbench.run(config, "baseline")
    qmcbench.run(config)
    assert "2 curves compared, 0 failed" in cli("check", "results", "--baseline", "baseline").stdout
    qmcbench.run(SMALL)
    assert "sobol, count: missing" in cli("check", "results/study", "--baseline", "baseline/study", status=1).stdout
    whole = sobol.directions.joe_kuo
    monkeypatch.setattr(sobol.directions, "joe_kuo", lambda dimension: whole(dimension)[[0, *range(dimension - 1)]])
    qmcbench.run(config)
    assert "sobol, count: alpha is" in cli("check", "results", "--baseline", "baseline", status=1).stdout
    cli("check", "results", "--baseline", "baseline", "--tolerance", 5)


FIXTURE = Path(__file__).parent.parent / "fixtures" / "format-1"


def test_a_results_folder_of_format_1_opens_whole(cli, tables):
    shutil.copytree(FIXTURE, "stored")
    results = qmcbench.load_results("stored")
    assert len(results.errors) == len(pd.read_csv(FIXTURE / "errors.csv")) == 27
    assert results.alpha["problem"].tolist() == ["=Asia", "=Asia", "example-1", "example-1"]
    cli("report", "stored")
    assert tables("stored") == tables(FIXTURE)
    assert (Path("stored") / "figures" / "asia.png").exists()


def test_the_config_of_format_1_still_gives_its_results(cli):
    cli("run", FIXTURE / "config.yaml")
    cli("check", "results/format-1", "--baseline", FIXTURE, "--tolerance", 1e-6)


def test_a_later_format_is_refused_by_name(cli):
    shutil.copytree(FIXTURE, "stored")
    manifest = Path("stored/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_bytes()) | {"format": 2}))
    assert "format 2" in cli.refusal("report", "stored")
