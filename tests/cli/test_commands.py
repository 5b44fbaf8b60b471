import dataclasses
import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from click.shell_completion import ShellComplete

import qmcbench
from qmcbench.cli import commands
from tests.generators import random_network
from tests.writers import write_bif

MARKS_A_LARGE_ROUND = """
import pathlib, numpy
def marked(indices, dimension, seed, total):
    if total > 1000:
        pathlib.Path("running").touch()
    return numpy.random.default_rng([seed, indices[0]]).random((len(indices), dimension))
"""


def imported_by(*arguments):
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "qmcbench", *arguments], capture_output=True, text=True, check=True
    )
    return {line.rpartition("|")[2].strip() for line in trace.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    imported = imported_by("--help")
    assert "click" in imported
    assert not imported & {"numba", "pandas", "pgmpy", "numpy"}


def test_a_rerun_does_not_import_pgmpy(cli):
    cli("run", "coma")
    assert "pgmpy" not in imported_by("run", "coma")


def test_every_public_name_resolves():
    assert all(getattr(qmcbench, name) for name in qmcbench.__all__)


def test_the_starter_config_runs_and_is_never_overwritten(cli):
    cli("init", "first.yaml")
    assert "sobol-searched" in cli("run", "first.yaml").stdout
    assert "exists" in cli.refusal("init", "first.yaml")


def test_list_names_everything(cli):
    assert {"munin1", "cascaded-lhs", "epis-bn", "rao-blackwell", "example-4", "vegas", "beyond"} <= set(
        cli("list").stdout.split()
    )
    assert "directions=joe-kuo" in cli("list", "--options").stdout


def test_exact_in_each_format(cli):
    question = "exact", "coma", "-e", "SevHeadaches=present", "-e", "coma=ABSENT"
    answer = cli.json(*question)
    assert list(answer["marginals"]) == ["MetastCancer", "BrainTumor", "IncrSerCal"]
    assert answer["log10_evidence"] == pytest.approx(np.log10(0.4112))
    assert cli(*question, "--format", "csv").stdout.startswith(
        "node,state,probability\nMetastCancer,present,0.09727626"
    )
    assert "Pr(e) = 4.1120e-1" in cli(*question).stdout


def test_infer_says_its_method_and_keeps_data_apart(cli):
    result = cli("infer", "alarm", "--node", "history", "-n", "1,000")
    assert "Sampler population" in result.stderr
    assert len(result.stdout.splitlines()) == 3
    answer = cli.json("infer", "coma", "--sequence", "{name: sobol, skip: 1}", "-n", "1e3")
    assert (answer["samples"], "half_widths" in answer) == (1000, False)


def test_an_answer_that_cannot_be_trusted_has_status_1_and_no_number(cli):
    question = "infer", "asia", "-e", "asia=yes", "-e", "tub=yes", "--sampler", "logic", "-n", 20
    result = cli(*question, status=1)
    assert result.stdout == ""
    assert "cannot be trusted" in result.stderr
    assert cli.json(*question, status=1)["marginals"]["lung"] == {"yes": None, "no": None}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
def test_ctrl_c_prints_the_answer_so_far(cli, write):
    write("mine.py", MARKS_A_LARGE_ROUND)
    process = cli.process("infer", "coma", "--sequence", "mine.py:marked", "-n", "1e10")
    while not Path("running").exists() and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    output, messages = process.communicate(timeout=60)
    assert "interrupted" in messages
    assert ("MetastCancer" in output, process.returncode) == (True, 0)


def test_any_names_in_an_ascii_locale(cli, write):
    network = dataclasses.replace(
        random_network(0, 2, (2, 2)), nodes=("温度", "=b"), states=(("a=1", "é"), ("-x", "1"))
    )
    write("net.bif", write_bif(network))
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    output, messages = cli.process(
        "exact", "net.bif", "-e", "温度=a=1", "--format", "csv", env=environment
    ).communicate()
    assert ([line.rpartition(",")[0] for line in output.splitlines()], messages) == (
        ["node,state", "'=b,'-x", "'=b,1"],
        "",
    )


def test_points_as_csv_a_plot_and_discrepancies(cli):
    assert np.array_equal(
        np.loadtxt(io.StringIO(cli("points", "lhs", "-n", 300, "-d", 2000, "--seed", 3).stdout), delimiter=","),
        qmcbench.points("lhs", 300, 2000, 3),
    )
    output = cli("points", "sobol", "-n", 1024, "-d", 2, "--discrepancy", "--plot", "points.png").stdout
    assert "grid,0.0,exact" in output
    assert Path("points.png").read_bytes().startswith(b"\x89PNG")


def test_integrate_a_users_function(cli, write):
    write("f.py", "import numpy\ndef f(x):\n    return numpy.exp(-x.sum(axis=1))")
    answer = cli.json("integrate", "f.py:f", "--dimension", 2, "--bounds", 0, "inf", "--tolerance", 1e-5)
    assert abs(answer["value"] - 1) < 3 * answer["half_width"] <= 3e-5
    assert "reference" in cli("integrate", "example-1", "--dimension", 4, "-n", 100).stdout


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("exact alarn", "Did you mean 'alarm'"),
        ("exact missing.bif", "no file 'missing.bif'"),
        ("exact asia -e xray", "NODE=STATE"),
        ("exact asia -e xray=yes -e xray=no", "two different states"),
        ("exact asia -e xray=yes --node xray", "is evidence"),
        ("exact alarm --memory-gib 1e-9", "qmcbench infer"),
        ("infer asia -n 0", "at least 1"),
        ("infer asia --seconds -1", "above 0"),
        ("infer asia --jobs 0", "jobs must be"),
        ("infer asia --seed -1", "seed must be"),
        ("infer asia --estimator rao", "unknown estimator"),
        ("infer asia --sampler population --sequence sobol", "takes no points"),
        ("points sobol -n 4 -d 30000", "too many dimensions"),
        ("points sobol -n 4 -d 1 --plot p.png", "--axes"),
        ("integrate example-1 --dimension 5", "has 4 dimensions"),
        ("integrate laplace", "'f' is missing"),
        ("integrate example-1 --sampler vegas --sequence fibonacci", "not a size of this lattice"),
        ("run alarn", "Did you mean 'alarm'"),
        ("run coma coma", "both write"),
        ("report .", "holds no results"),
        ("fetch cpcs197", "Did you mean 'cpcs179'"),
    ],
)
def test_bad_input_gets_one_message(cli, command, message):
    assert message in cli.refusal(*command.split())


@pytest.mark.parametrize(
    ("words", "typed", "offered"),
    [
        (["infer"], "hai", "hailfinder"),
        (["infer", "asia", "--sampler"], "ep", "epis-bn"),
        (["run"], "bey", "beyond"),
        (["points"], "fau", "faure"),
    ],
)
def test_shell_completion(words, typed, offered):
    completions = ShellComplete(commands, {}, "qmcbench", "_QMCBENCH_COMPLETE").get_completions(words, typed)
    assert [item.value for item in completions] == [offered]


@pytest.mark.parametrize(
    ("command", "hint"),
    [
        ("run compare", "write 'compare.yaml'"),
        ("infer pump", "write 'pump.bif'"),
        ("points mine.py -n 2 -d 1", "'mine.py:my_function'"),
        ("points mine:f -n 2 -d 1", "write 'mine.py:f'"),
        ("infer asia -e xray=yes,dysp=no", "its own -e"),
        ("infer asia --case-column id", "Give that file too"),
    ],
)
def test_a_beginners_slip_gets_a_hint(cli, write, command, hint):
    for name in ("compare.yaml", "pump.bif", "mine.py"):
        write(name, "")
    assert hint in cli.refusal(*command.split())
