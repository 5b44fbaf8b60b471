"""Everything that releases 0e3a5c3, e30eb2d and 38f5944 document still works, and the files that they stored open.

fixtures/releases has a record of each. Later releases may offer more, and nothing there or here may be changed to suit
them. A record has these parts:

- signatures: a default of "..." is one that is made anew for each object.
- commands: the arguments in order, then the flags. A slash joins the spellings of one flag, and "=" gives its default.
- choices, json_keys, config_keys: the values of a flag, the keys that a command writes, and those that a config takes.
- catalogue: each section of "qmcbench list --options", with its names, their options and their defaults.
- manual: the examples of each page. A block that starts with "# file: NAME" is saved under that name.
"""

import inspect
import json
import os
import re
import runpy
import shlex
import shutil
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib import import_module
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

import qmcbench
from qmcbench.cli import commands

FIXTURES = Path(__file__).parent / "fixtures"
RECORDS = {path.stem: yaml.safe_load(path.read_bytes()) for path in sorted(FIXTURES.glob("releases/*.yaml"))}

ERRORS = {"InputError": ValueError, "RunError": RuntimeError, "InputWarning": UserWarning}

CURVE_COLUMNS = "problem sampler sequence estimator"
TABLE_COLUMNS = {
    "errors": "n repeat error reference",
    "mse": "n mse repeats reference",
    "alpha": "alpha alpha_low alpha_high c r2 sizes note reference",
    "weights": "n log10_evidence effective_samples",
    "timings": "n seconds setup_seconds point_seconds",
}
MANIFEST_KEYS = "format name source config problems plugins notes versions hardware files"

PLUG_INS = """
import numpy as np

def plain(indices, dimension):
    return np.tile(indices[:, None] % 4 / 4, dimension)

def seeded(indices, dimension, seed):
    return (plain(indices, dimension) + np.random.default_rng(seed).random(dimension)) % 1

def centred(indices, dimension, total, offset=0.5):
    return np.tile((indices[:, None] + offset) / total, dimension)

def proposal(network, evidence):
    assert evidence == {network.nodes.index("Coma"): 0}
    return {network.order[0]: np.array([0.5, 0.5])}

def sampler(network, evidence, points):
    states = (points * network.sizes).astype(int)
    weights = np.prod([table[tuple(states[:, scope].T)] for scope, table in network.factors], axis=0)
    for node, state in evidence.items():
        weights = weights * (states[:, node] == state)
    return states, weights * np.prod(network.sizes)

def line(x):
    return x.sum(axis=1)

def antithetic(integrand, points):
    return (integrand(points) + integrand(1 - points)) / 2
"""
# For each group: a function of PLUG_INS, and a command that uses it under the name "installed".
ENTRY_POINTS = {
    "qmcbench.sequences": ("plain", "points installed -n 4 -d 2"),
    "qmcbench.samplers": ("sampler", "infer coma --sampler installed -n 4096"),
    "qmcbench.integrands": ("line", "integrate installed -d 2 -n 64"),
    "qmcbench.integrators": ("antithetic", "integrate example-1 --sampler installed -n 64"),
}

RAIN = """
network rain {}
variable rain { type discrete [2] { yes, no }; }
variable grass { type discrete [2] { wet, dry }; }
probability (rain) { table 0.25, 0.75; }
probability (grass | rain) { (yes) 1.0, 0.0; (no) 0.5, 0.5; }
"""


def for_each(part, among=None):
    """Run a test on each entry of one part of each record."""
    entries = [
        pytest.param(name, recorded, id=f"{release}-{name}")
        for release, record in RECORDS.items()
        for name, recorded in record.get(part, {}).items()
        if among is None or name in among
    ]
    assert entries, part
    return pytest.mark.parametrize(("name", "recorded"), entries)


def parameters_of(signature):
    return inspect.signature(eval(f"lambda {signature}: None")).parameters


def public(dotted_name):
    found = qmcbench
    for name in dotted_name.split("."):
        found = getattr(found, name)
    return found


def test_public_names():
    names = {name for record in RECORDS.values() for name in record["signatures"] if "." not in name}
    assert {"__version__", *ERRORS, *names} <= set(qmcbench.__all__)
    assert isinstance(qmcbench.__version__, str)
    for name, base in ERRORS.items():
        assert issubclass(public(name), base)


@for_each("signatures")
def test_signatures(name, recorded):
    then, now = parameters_of(recorded), inspect.signature(public(name)).parameters
    for old in then.values():
        new = now[old.name]
        assert new.kind == old.kind, old.name
        if old.default is ...:
            assert new.default is not new.empty, old.name
        else:
            assert new.default == old.default, old.name
    positional = [old.name for old in then.values() if old.kind is old.POSITIONAL_OR_KEYWORD]
    assert list(now)[: len(positional)] == positional
    for new in (now[added] for added in now.keys() - then.keys()):
        assert new.default is not new.empty or new.kind in (new.VAR_POSITIONAL, new.VAR_KEYWORD), new.name


@for_each("signatures", among=["Marginals", "Inference", "Joint", "CaseAnswers", "Integral", "Results", "Network"])
def test_construction(name, recorded):
    fields = parameters_of(recorded).values()
    positional = {field.name: object() for field in fields if field.kind is not field.KEYWORD_ONLY}
    named = {field.name: object() for field in fields if field.kind is field.KEYWORD_ONLY}
    made, values = public(name)(*positional.values(), **named), positional | named
    assert {field: getattr(made, field) for field in values} == values


def test_attributes_of_a_network_and_its_factors(write):
    network = qmcbench.load_network(write("rain.bif", RAIN))
    assert isinstance(network, qmcbench.Network)
    assert (network.name, network.directed) == ("rain", True)
    assert network.nodes == ("rain", "grass")
    assert network.states == (("yes", "no"), ("wet", "dry"))
    assert network.index == {"rain": 0, "grass": 1}
    assert network.sizes == [2, 2]
    assert network.parents(1) == (0,)
    assert network.children == [[1], []]
    assert network.order == network.ancestors([1]) == [0, 1]
    assert re.fullmatch("[0-9a-f]{64}", network.digest)
    scope, table = factor = network.factors[1]
    assert scope == factor.scope == (0, 1)
    assert table.tolist() == factor.table.tolist() == [[1, 0], [0.5, 0.5]]
    assert factor.spread_over((1, 0)).tolist() == [[1, 0.5], [0, 0.5]]
    rebuilt = qmcbench.Network("copy", network.nodes, network.states, (network.factors[0], type(factor)(scope, table)))
    assert qmcbench.load_network(rebuilt).digest == network.digest


def test_a_pgmpy_model_is_a_network():
    from pgmpy.readwrite import BIFReader

    model = BIFReader(string=RAIN.replace("{ ", "{\n").replace("; ", ";\n")).get_model()
    assert qmcbench.exact_marginals(model).marginals["grass"]["wet"] == pytest.approx(0.625)


def test_attributes_of_a_markov_chain():
    chain = qmcbench.MarkovChain([[0, 1], [1, 0]], ["a", "b"])
    assert (chain.transitions.tolist(), chain.states) == ([[0, 1], [1, 0]], ["a", "b"])
    assert chain.distribution(1, "a").to_dict() == {"a": 0, "b": 1}
    assert chain.path(2, "a", 1) == ["a", "b", "a"]
    assert chain.stationary().to_dict() == pytest.approx({"a": 0.5, "b": 0.5})
    assert qmcbench.MarkovChain.grasshopper(1).states == [-1, 0, 1]


def test_attributes_of_marginals(write):
    answer = qmcbench.exact_marginals(write("rain.bif", RAIN), {"grass": "wet"})
    assert isinstance(answer, qmcbench.Marginals)
    assert answer.marginals == {"rain": pytest.approx({"yes": 0.4, "no": 0.6})}
    assert 10**answer.log10_evidence == pytest.approx(0.625)
    assert answer.evidence == {"grass": "wet"}
    assert answer.rows()[0] == {"node": "rain", "state": "yes", "probability": pytest.approx(0.4)}
    assert answer.table.to_dict("records") == answer.rows()


def test_attributes_of_an_inference(write):
    answer = qmcbench.infer(write("rain.bif", RAIN), [("grass", "wet")], sampler="likelihood-weighting", n="4,096")
    assert isinstance(answer, qmcbench.Inference)
    assert isinstance(answer, qmcbench.Marginals)
    assert answer.marginals["rain"]["yes"] == pytest.approx(0.4, abs=0.02)
    assert 10**answer.log10_evidence == pytest.approx(0.625, abs=0.02)
    assert answer.evidence == {"grass": "wet"}
    assert 0 < answer.half_widths["rain"]["yes"] < 0.02
    assert 0 < answer.effective_samples < answer.samples == 4096
    assert (answer.sampler, answer.sequence, answer.estimator) == ("likelihood-weighting", "scrambled-sobol", "count")
    assert (answer.r_hat, answer.stopped_by, answer.trusted, answer.warnings) == (None, "n", True, ())
    assert {"node", "state", "probability", "half_width"} <= set(answer.rows()[0])
    assert answer.table.to_dict("records") == answer.rows()


def test_attributes_of_an_exact_inference_with_soft_evidence(write):
    answer = qmcbench.infer(write("rain.bif", RAIN), likelihood={"grass": {"dry": 1, "wet": 4}})
    assert answer.marginals["rain"]["yes"] == pytest.approx(1 / 2.875)  # 0.25 × 4, of that and 0.75 × 2.5
    assert answer.log10_z == answer.log10_evidence == pytest.approx(np.log10(2.875))
    assert answer.likelihood == {"grass": [4, 1]}
    assert (answer.exact, answer.samples, answer.sampler, answer.stopped_by) == (True, 0, "exact", "tolerance")
    assert answer.half_widths["rain"]["yes"] == 0


def test_attributes_of_a_joint_distribution(write):
    joint = qmcbench.exact_marginals(write("rain.bif", RAIN), nodes=["grass", "rain"], joint=True)
    assert isinstance(joint, qmcbench.Joint)
    assert (joint.nodes, joint.half_widths, joint.summary.marginals) == (("grass", "rain"), None, {})
    assert joint.probabilities["wet", "no"] == pytest.approx(0.375)
    assert list(joint.table) == ["grass", "rain", "probability"]


@pytest.mark.filterwarnings("ignore::qmcbench.InputWarning")
def test_attributes_of_the_answers_to_cases(write):
    cases = pd.DataFrame({"grass": ["wet", "misspelt"]}, index=["first", "second"])
    answers = qmcbench.exact_marginals(write("rain.bif", RAIN), cases=cases, nodes=["rain"])
    assert isinstance(answers, qmcbench.CaseAnswers)
    assert (list(answers.cases), list(answers.errors), answers.half_widths) == (["first", "second"], [1], None)
    assert (answers.header, answers.columns) == (("node", "state"), [("rain", "yes"), ("rain", "no")])
    np.testing.assert_allclose(answers.probabilities, [[0.4, 0.6], [np.nan, np.nan]])
    np.testing.assert_allclose(10**answers.log10_evidence, [0.625, np.nan])
    assert answers.table[["case", "node", "state"]].values.tolist() == [
        ["first", "rain", "yes"],
        ["first", "rain", "no"],
    ]


def test_samples_are_a_data_frame_of_categoricals(write):
    rows = qmcbench.sample(write("rain.bif", RAIN), 1024, {"grass": "wet"})
    assert list(rows["rain"].cat.categories) == ["yes", "no"]
    assert (rows["grass"] == "wet").sum() == 1024
    assert (rows["rain"] == "yes").mean() == pytest.approx(0.4, abs=0.01)


def test_attributes_of_an_integral():
    answer = qmcbench.integrate("example-1", n=4096)
    assert isinstance(answer, qmcbench.Integral)
    assert abs(answer.value - answer.reference) < 3 * answer.half_width
    assert (answer.evaluations, answer.stopped_by, answer.warnings) == (4096, "n", ())
    assert (answer.sampler, answer.sequence) == ("mean", "scrambled-sobol")
    assert answer.trusted is True
    for record in RECORDS.values():
        assert set(parameters_of(record["signatures"]["Integral"])) - {"warnings"} <= set(answer.table)


def test_attributes_and_files_of_results():
    config = {"name": "small", "network": "coma", "evidence": {"Coma": "present"}, "schedule": [250, 500]}
    calls = []
    ran = qmcbench.run(config, "out", progress=lambda done, total: calls.append((done, total)))
    assert calls[-1][0] == calls[-1][1] > 0
    for results in (ran, qmcbench.load_results("out/small")):
        assert isinstance(results, qmcbench.Results)
        assert (results.name, results.folder, results.not_rerun) == ("small", Path("out/small"), [])
        assert set(MANIFEST_KEYS.split()) <= set(results.manifest)
        for table, further in TABLE_COLUMNS.items():
            columns = f"{CURVE_COLUMNS} {further}".split()
            assert list(getattr(results, table))[: len(columns)] == columns
    files = {"manifest.json", "README.md", "report.html", "figures", *(f"{table}.csv" for table in TABLE_COLUMNS)}
    assert files <= {path.name for path in ran.folder.iterdir()}


@pytest.fixture
def stored():
    """A copy of what release e30eb2d wrote: a results folder, and the replications of one paper."""
    return Path(shutil.copytree(FIXTURES / "e30eb2d", "stored"))


STUDY = FIXTURES / "e30eb2d" / "study"

EACH_STUDY = pytest.mark.parametrize("study", sorted(FIXTURES.glob("*/study")), ids=lambda path: path.parent.name)


@EACH_STUDY
def test_a_stored_results_folder_opens_whole(study):
    results = qmcbench.load_results(study)
    for table in ("errors", "mse", "alpha", "weights", "timings"):
        opened, written = getattr(results, table), pd.read_csv(study / f"{table}.csv").dropna(axis=1, how="all")
        pd.testing.assert_frame_equal(opened[list(written)], written, check_dtype=False)
    assert results.manifest == json.loads((study / "manifest.json").read_bytes())


def test_a_stored_results_folder_is_redrawn(stored, cli, tables):
    drawn = [stored / "study" / name for name in ("README.md", "report.html", "figures/soft.png", "figures/soft.svg")]
    for path in drawn:
        path.unlink()
    cli("report", stored / "study")
    assert all(path.exists() for path in drawn)
    assert "hellinger" in drawn[0].read_text(encoding="utf-8")
    assert tables(stored / "study") == tables(STUDY)


@EACH_STUDY
def test_a_stored_config_still_gives_its_results(study, cli):
    cli("run", study / "config.yaml")
    cli("check", "results/study", "--baseline", study, "--tolerance", 1e-6)


def test_stored_replications_are_judged(stored, cli):
    replications = stored / "replications" / "latin-hypercube.csv"
    qmcbench.run({"network": "coma", "schedule": [250], "claims": "latin-hypercube", "figures": []}, stored)
    cli("scoreboard", stored)
    assert "Coma: the largest gain" in (stored / "README.md").read_text(encoding="utf-8")
    # A row that is taken out is missed, so it was this file that was judged, and not the packaged one.
    missed = cli("scoreboard", stored).stderr
    replications.write_bytes(b"".join(replications.read_bytes().splitlines(keepends=True)[:-1]))
    assert replications.name in cli("scoreboard", stored).stderr != missed


def flags_of(command):
    parameters = commands.commands[command].params
    return {spelling: option for option in parameters for spelling in (*option.opts, *option.secondary_opts)}


@for_each("commands")
def test_commands_and_flags(name, recorded, cli):
    parameters, by_spelling = commands.commands[name].params, flags_of(name)
    arguments = [word for word in recorded.split() if not word.startswith("-")]
    assert len([parameter for parameter in parameters if parameter.param_type_name == "argument"]) >= len(arguments)
    for flag in recorded.split()[len(arguments) :]:
        spellings, _, default = flag.partition("=")
        (option,) = {by_spelling[spelling] for spelling in spellings.split("/")}
        if default:
            assert str(option.default).replace(" ", "") == default, flag
    assert cli(name, "-h").output == cli(name, "--help").output


@for_each("choices")
def test_choices_of_flags(name, recorded):
    command, flag = name.split()
    assert set(recorded.split()) <= set(flags_of(command)[flag].type.choices)


def test_version_and_exit_statuses(cli):
    assert qmcbench.__version__ in cli("--version").output
    cli("exact", "no-such-network", status=2)
    untrusted = cli.json("infer", "asia", "-e", "asia=yes", "-e", "tub=yes", "--sampler", "logic", "-n", 64, status=1)
    assert untrusted["trusted"] is False
    assert untrusted["marginals"]["smoke"]["yes"] is None


@for_each("json_keys")
def test_json_keys(name, recorded, cli):
    assert set(recorded.split()) <= set(cli.json(*name.split()))


def keys_allowed_by(part, schema):
    if "$ref" in part:
        return keys_allowed_by(schema["$defs"][part["$ref"].rpartition("/")[2]], schema)
    keys = set(part.get("properties", ()))
    for alternative in part.get("anyOf", ()):
        keys |= keys_allowed_by(alternative, schema)
    if "items" in part:
        keys |= keys_allowed_by(part["items"], schema)
    return keys


@for_each("config_keys")
def test_config_keys(name, recorded, cli):
    schema = json.loads(cli("schema").stdout)
    part = schema["properties"][name] if name else schema
    assert set(recorded.split()) <= keys_allowed_by(part, schema)


def options_in(text):
    """Split at the commas between options, and not at those inside a default."""
    return set(re.split(r", (?=[a-z])", text.strip())) - {""}


@for_each("catalogue")
def test_built_in_names_and_options(name, recorded, cli, monkeypatch):
    monkeypatch.delenv("QMCBENCH_PATH", raising=False)  # a download that is at hand is listed by its networks
    paragraphs = [paragraph.splitlines() for paragraph in cli("list", "--options").stdout.strip().split("\n\n")]
    lines = {title.strip(): lines for title, *lines in paragraphs}[name]
    listed = {entry: text for entry, _, text in (line.strip().partition(" ") for line in lines)}
    for entry, options in recorded.items():
        assert options_in(options) <= options_in(listed[entry]), entry


def test_path_variable(write, tmp_path, monkeypatch):
    (tmp_path / "mine").mkdir()
    write("mine/alarm.bif", RAIN)
    monkeypatch.setenv("QMCBENCH_PATH", os.pathsep.join([str(tmp_path / "absent"), str(tmp_path / "mine")]))
    assert qmcbench.load_network("alarm").nodes == ("rain", "grass")


def test_cache_variable(write, tmp_path, monkeypatch):
    monkeypatch.setenv("QMCBENCH_CACHE", str(tmp_path / "cache"))
    qmcbench.load_network(write("cached.bif", RAIN.replace("grass", "lawn")))
    assert any((tmp_path / "cache").iterdir())


@pytest.mark.filterwarnings("ignore::qmcbench.InputWarning")
@pytest.mark.parametrize(("encoding", "name"), [("cp1250", "d\u0119szcz"), ("cp1252", "d\u00easzcz")])
def test_encoding_variable(encoding, name, write, monkeypatch):
    monkeypatch.setenv("QMCBENCH_ENCODING", encoding)
    path = write("rain.bif", RAIN.encode().replace(b"grass", b"d\xeaszcz"))
    assert qmcbench.load_network(path).nodes[1] == name


@pytest.fixture
def mirror(monkeypatch):
    """A server on this machine that sends a wrong file. No other host can be looked up while it runs."""
    asked, look_up = [], socket.getaddrinfo

    class WrongFile(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"not a network")

    def only_this_machine(host, *arguments, **options):
        assert host == "127.0.0.1"
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_this_machine)
    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), WrongFile) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


def test_mirror_variable(mirror, cli, tmp_path, monkeypatch):
    address, asked = mirror
    monkeypatch.setenv("QMCBENCH_CACHE", str(tmp_path))
    monkeypatch.setenv("QMCBENCH_MIRROR", address)
    cli("fetch", "cpcs54", status=1)
    assert asked[0] == "/cpcs54.erg.gz"  # retries may follow


def test_completion_variable():
    typed = {"_QMCBENCH_COMPLETE": "bash_complete", "COMP_WORDS": "qmcbench infer ala", "COMP_CWORD": "2"}
    assert "alarm" in CliRunner().invoke(commands, prog_name="qmcbench", env=typed).output


@pytest.fixture
def plug_ins(write):
    write("plug_ins.py", PLUG_INS)


@pytest.mark.usefixtures("plug_ins")
class TestPlugInSignatures:
    def test_a_sequence_function(self):
        assert qmcbench.points("plug_ins.py:plain", 2, 2).tolist() == [[0, 0], [0.25, 0.25]]
        assert qmcbench.points("plug_ins.py:centred", 2, 1).tolist() == [[0.25], [0.75]]
        assert qmcbench.points("plug_ins.py:centred", 2, 1, offset=0).tolist() == [[0], [0.5]]
        first, again, other = (qmcbench.points("plug_ins.py:seeded", 2, 2, seed).tolist() for seed in (1, 1, 2))
        assert first == again != other

    @pytest.mark.parametrize("engine", ["scipy.stats.qmc:Halton", "qmcpy:Lattice"])
    def test_a_sequence_class(self, engine):
        points = qmcbench.points(engine, 256, 3)
        assert points.shape == (256, 3)
        assert np.allclose(points.mean(axis=0), 0.5, atol=0.02)

    @pytest.mark.parametrize("function", ["proposal", "sampler"])
    def test_a_proposal_and_a_sampler(self, function):
        exact = qmcbench.exact_marginals("coma", {"Coma": "present"})
        sampled = qmcbench.infer("coma", {"Coma": "present"}, sampler=f"plug_ins.py:{function}", n=2**14)
        assert sampled.sampler == function
        assert np.allclose(sampled.table["probability"], exact.table["probability"], atol=0.02)
        assert sampled.log10_evidence == pytest.approx(exact.log10_evidence, abs=0.02)

    def test_an_integrand(self):
        assert qmcbench.integrate("plug_ins.py:line", 2, bounds=(0, 2), n=4096).value == pytest.approx(8, abs=0.05)

    def test_a_sampler_for_integrals(self):
        answer = qmcbench.integrate("plug_ins.py:line", 3, sampler="plug_ins.py:antithetic", sequence="random", n=64)
        assert answer.value == pytest.approx(1.5, abs=1e-12)


@pytest.mark.parametrize("group", ENTRY_POINTS)
def test_entry_point_groups(group, cli, write, tmp_path, monkeypatch):
    function, command = ENTRY_POINTS[group]
    module = f"released_{function}"
    write(f"{module}.py", PLUG_INS)
    (tmp_path / "mine-1.dist-info").mkdir()
    write("mine-1.dist-info/METADATA", "Name: mine\nVersion: 1\n")
    write("mine-1.dist-info/entry_points.txt", f"[{group}]\ninstalled = {module}:{function}\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert f"{module}:{function}" in cli("list").stdout
    assert cli(*command.split()).stdout


def test_the_installed_script_finds_its_function():
    assert callable(import_module("qmcbench.cli").main)


def run_line(line, cli):
    program, *arguments = takewhile(lambda word: word != ">", shlex.split(line, comments=True))
    if program == "python":
        runpy.run_path(*arguments)
    else:
        assert cli(*arguments, status=int(line.endswith("ends with status 1"))).output


@for_each("manual")
def test_examples_of_the_manual(name, recorded, cli, write):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", recorded, re.DOTALL | re.MULTILINE)
    assert blocks
    for language, code in blocks:
        if named := re.match(r"# file: (\S+)\n", code):
            write(named[1], code[named.end() :])
        elif language == "python":
            exec(code, {})
        else:
            for line in code.splitlines():
                run_line(line, cli)
