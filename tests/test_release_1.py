"""Everything that release 1 (commit 0e3a5c3) documents still works.

The data here is a record of that release. Later releases may offer more, and nothing here may be changed to suit them.
"""

import inspect
import json
import os
import re
import shlex
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import qmcbench
from qmcbench.cli import commands

SIGNATURES = {
    "load_network": "source",
    "exact_marginals": "network, evidence=None, *, evidence_file=None, nodes=None, memory_gib=4.0",
    "infer": "network, evidence=None, *, sampler=None, sequence=None, estimator=None, n=None, tolerance=None, "
    "seconds=None, seed=0, jobs=None, evidence_file=None, nodes=None",
    "integrate": "integrand, dimension=None, *, bounds=None, sampler=None, sequence=None, n=None, tolerance=None, "
    "relative=False, seed=0, jobs=1",
    "points": "sequence, n, d, seed=0, **options",
    "run": "config, out='results', *, jobs=None, scheduler=None, progress=None",
    "redraw": "results, *, pdf=False, latex=False",
    "load_results": "folder",
    "Marginals": "marginals, log10_evidence, evidence",
    "Marginals.rows": "self",
    "Inference": "marginals, log10_evidence, evidence, half_widths, samples, effective_samples, r_hat, sampler, "
    "sequence, estimator, stopped_by, trusted, warnings",
    "Inference.rows": "self",
    "Integral": "value, half_width, evaluations, reference, sampler, sequence, stopped_by, warnings",
    "Results": "folder, manifest, errors, mse, alpha, timings, weights",
    "Network": "name, nodes, states, factors, directed=True",
    "Network.parents": "self, node",
    "Network.ancestors": "self, nodes",
    "MarkovChain": "transitions, states=None",
    "MarkovChain.grasshopper": "reach=4",
    "MarkovChain.distribution": "self, steps, start",
    "MarkovChain.path": "self, steps, start, seed=0",
    "MarkovChain.stationary": "self",
}
ERRORS = {"InputError": ValueError, "RunError": RuntimeError, "InputWarning": UserWarning}

# The arguments in order, then the flags. A slash joins the spellings of one flag, and "=" gives its default.
COMMANDS = {
    "run": "configs --out=results --jobs/-j --scheduler",
    "check": "results --baseline --tolerance=0.01",
    "report": "results --pdf --latex",
    "scoreboard": "results",
    "exact": "network --evidence/-e --evidence-file --node --format=table --memory-gib=4.0",
    "infer": "network --evidence/-e --evidence-file --node --format=table --sampler --sequence --estimator "
    "--samples/-n --tolerance --seconds --seed=0 --jobs/-j",
    "integrate": "integrand --dimension/-d --bounds --sampler --sequence --samples/-n --tolerance --relative "
    "--seed=0 --jobs/-j=1 --format=table",
    "points": "sequence --samples/-n --dimension/-d --seed=0 --discrepancy --plot --axes=(1,2)",
    "list": "--options",
    "init": "file",
    "fetch": "name",
    "schema": "",
}
JSON_KEYS = {
    "exact coma": "marginals log10_evidence evidence",
    "infer coma --sampler logic -n 1024": "marginals log10_evidence evidence half_widths samples effective_samples "
    "r_hat sampler sequence estimator stopped_by trusted warnings",
    "integrate example-1 -n 1024": "value half_width evaluations reference sampler sequence stopped_by warnings",
}

CASE_KEYS = (
    "name network integrand evidence evidence_file random_evidence sampler sequence estimator schedule repeats seed "
    "reference memory_gib optional"
)
CONFIG_KEYS = {
    "": f"{CASE_KEYS} cases title description figures claims format",
    "cases": CASE_KEYS,
    "figures": "name title x problem sampler sequence",
    "random_evidence": "count among states seed",
    "schedule": "start stop factor step",
}

CURVE_COLUMNS = "problem sampler sequence estimator"
TABLE_COLUMNS = {
    "errors": "n repeat error reference",
    "mse": "n mse repeats reference",
    "alpha": "alpha alpha_low alpha_high c r2 sizes note reference",
    "weights": "n log10_evidence effective_samples",
    "timings": "n seconds setup_seconds point_seconds",
}
MANIFEST_KEYS = "format name source config problems plugins notes versions hardware files"

SOBOL_OPTIONS = (
    "directions=joe-kuo, skip=0, search_seed=0, search_tries=100, search_points=1024, search_grid=32, search_window=8"
)
# Each section of "qmcbench list --options": its names, with their options and defaults.
CATALOGUE = {
    "Networks": {
        "alarm": "",
        "andes": "",
        "asia": "",
        "coma": "",
        "hailfinder": "",
        "hepar2": "",
        "link": "",
        "munin1": "",
        "pathfinder": "",
        "cpcs54": "",
        "cpcs179": "",
        "cpcs360b": "",
        "cpcs422b": "",
    },
    "Sequences": {
        "cascaded-lhs": "jitter=True, blocks, block_size",
        "faure": "skip=0",
        "fibonacci": "steps",
        "halton": "skip=0",
        "korobov": "multiplier, candidates",
        "lattice": "shift=True, tent=True, candidates",
        "lhs": "jitter=True",
        "random": "",
        "scrambled-halton": "skip=0",
        "scrambled-sobol": SOBOL_OPTIONS,
        "sobol": SOBOL_OPTIONS,
    },
    "Samplers": {
        "ais-bn": "order=auto, stages=10, stage_samples=2500, threshold=0.04, first_rate=0.4, last_rate=0.14",
        "epis-bn": "order=auto, iterations=4, cutoff",
        "gibbs": "chains=8, burn_in=200",
        "importance": "order=auto, proposal=mutilated, normalised=True, log10_evidence",
        "likelihood-weighting": "order=auto",
        "logic": "order=auto",
        "population": "table_size=262144, sweeps=2, memory_mib=512",
    },
    "Estimators": {
        "count": "",
        "rao-blackwell": "",
    },
    "Integrands": {
        "example-1": "",
        "example-2": "",
        "example-2-printed": "",
        "example-3": "",
        "example-4": "",
        "genz-continuous": "dimension=6, difficulty, seed=0",
        "genz-corner-peak": "dimension=6, difficulty, seed=0",
        "genz-discontinuous": "dimension=6, difficulty, seed=0",
        "genz-gaussian": "dimension=6, difficulty, seed=0",
        "genz-oscillatory": "dimension=6, difficulty, seed=0",
        "genz-product-peak": "dimension=6, difficulty, seed=0",
        "laplace": "dimension, bounds, reference, f, phi=1, n=1",
        "marginal-likelihood": "counts=(7, 4, 2, 5, 3)",
        "polynomial-product": "dimension, bounds, reference, polynomials, powers",
    },
    "Samplers for integrals": {
        "adaptive": "epsilon=1e-10, delta=0.001, m=1, pilot=32",
        "mean": "",
        "vegas": "learning=0.125, bins=32",
    },
    "Configs": {
        "alarm": "",
        "asia": "",
        "beyond": "",
        "coma": "",
        "hailfinder": "",
        "integrals": "",
        "latin-hypercube": "",
        "low-discrepancy": "",
        "marginal-likelihood": "",
        "samplers": "",
    },
}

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

# The examples of each page of the manual. A block that starts with "# file: NAME" is saved under that name.
MANUAL = {
    "README": """
```bash
qmcbench run alarm                          # tables, α, figures and report.html, in results/alarm/
qmcbench infer alarm -e BP=LOW --node CO    # sampled marginals, with 95 % half-widths
qmcbench exact alarm -e BP=LOW --node CO
qmcbench integrate example-3 --sampler vegas --tolerance 1e-4
qmcbench init my-study.yaml                 # a commented config to start from
```
""",
    "choosing": """
```bash
qmcbench infer andes -e SNode_151=true --sampler '{name: population, table_size: 1048576}' -n 20,000 --node GOAL_2
```
""",
    "commands": """
```bash
qmcbench exact coma -e SevHeadaches=present -e Coma=absent --format json
qmcbench infer hepar2 -e jaundice=present --node Cirrhosis --tolerance 1e-4
qmcbench infer alarm --sampler likelihood-weighting --sequence '{name: sobol, skip: 1}' -n 100,000 --format csv
```
```python
# file: bump.py
import numpy as np

def bump(x):  # x has one point a row
    return np.exp(-(x**2).sum(axis=1))
```
```bash
qmcbench integrate bump.py:bump --dimension 3 --bounds -inf inf --tolerance 1e-4 --relative
qmcbench integrate example-1 --sequence lattice -n 65536 --format json
qmcbench points halton -n 8 -d 3
qmcbench points sobol -n 1024 -d 2 --discrepancy --plot sobol.png
```
```bash
qmcbench run coma asia --out first --jobs 2
qmcbench run coma asia --out second
qmcbench check second --baseline first      # status 1 on drift in α, or on a missing curve
qmcbench report first/coma --pdf --latex    # redraws from the stored tables
qmcbench scoreboard first                   # judges the published claims, as first/README.md
qmcbench list --options
```
```python
import qmcbench

network = qmcbench.load_network("alarm")  # a name, a path or a pgmpy model
exact = qmcbench.exact_marginals(network, {"BP": "LOW"})
sampled = qmcbench.infer(network, {"BP": "LOW"}, tolerance=1e-4)
assert abs(sampled.marginals["CO"]["LOW"] - exact.marginals["CO"]["LOW"]) < 3e-4
print(sampled.table.head())

integral = qmcbench.integrate(lambda x: x.prod(axis=1), dimension=4)
points = qmcbench.points("sobol", 1024, 10, directions="searched")

results = qmcbench.run({"network": "asia", "sequence": ["random", "sobol"]}, out="results")
print(qmcbench.load_results(results.folder).alpha)
qmcbench.redraw(results.folder, pdf=True)
```
""",
    "configs": """
```yaml
# file: study.yaml
network: alarm
evidence: {HISTORY: TRUE}
sampler: [likelihood-weighting, {name: ais-bn, stages: 5}]
sequence:
  - random
  - {name: sobol, directions: searched, label: sobol-searched}
schedule: {start: 250, stop: 16000, factor: 2}
```
```bash
qmcbench run study.yaml
qmcbench schema > qmcbench.schema.json
```
```yaml
# file: integrals.yaml
sampler: [mean, vegas]
sequence: scrambled-sobol
schedule: [1024, 4096, 16384]
integrand:
  - example-1
  - {name: polynomial-product, polynomials: [x1, 1 - x1], powers: [3, 2], reference: 0.016666666666666666}
  - {name: laplace, f: x1^2 + x2^2, phi: x2, n: 4, bounds: [[-inf, inf], [0, inf]], label: half plane}
```
```bash
qmcbench run integrals.yaml
```
""",
    "extending": '''
```python
# file: mine.py
import numpy as np


def kronecker(indices, dimension, seed):
    """Multiples of the square roots of the primes, with a random shift."""
    primes = [p for p in range(2, 20 * dimension) if all(p % q for q in range(2, int(p**0.5) + 1))]
    shift = np.random.default_rng(seed).random(dimension)
    return (np.outer(indices, np.sqrt(primes[:dimension])) + shift) % 1


def tempered(network, evidence, power=0.8):
    """A proposal: flatten the tables of the findings' parents."""
    tables = {}
    for parent in {parent for node in evidence for parent in network.parents(node)}:
        table = network.factors[parent].table ** power
        tables[parent] = table / table.sum(axis=-1, keepdims=True)
    return tables
```
```yaml
# file: mine.yaml
network: asia
evidence: {xray: yes}
sampler: [likelihood-weighting, {name: "mine.py:tempered", power: 0.5}]
sequence: [sobol, "mine.py:kronecker", "scipy.stats.qmc:Halton", "qmcpy:Lattice"]
schedule: {stop: 8000}
```
```bash
qmcbench run mine.yaml
```
''',
    "methods": """
```python
from qmcbench import MarkovChain

grasshopper = MarkovChain.grasshopper()  # or MarkovChain(matrix, states)
assert grasshopper.distribution(2, start=0)[0] == 0.375
print(grasshopper.path(10, start=0, seed=1))
print(grasshopper.stationary())  # 1/9 everywhere
```
""",
}


def frozen_parameters(name):
    return inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters


def public(dotted_name):
    found = qmcbench
    for name in dotted_name.split("."):
        found = getattr(found, name)
    return found


def test_public_names():
    names = {"__version__", *ERRORS, *(name for name in SIGNATURES if "." not in name)}
    assert names <= set(qmcbench.__all__)
    assert isinstance(qmcbench.__version__, str)
    for name, base in ERRORS.items():
        assert issubclass(public(name), base)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    then, now = frozen_parameters(name), inspect.signature(public(name)).parameters
    for old in then.values():
        assert (now[old.name].kind, now[old.name].default) == (old.kind, old.default), old.name
    positional = [old.name for old in then.values() if old.kind is old.POSITIONAL_OR_KEYWORD]
    assert list(now)[: len(positional)] == positional
    for new in (now[added] for added in now.keys() - then.keys()):
        assert new.default is not new.empty or new.kind in (new.VAR_POSITIONAL, new.VAR_KEYWORD), new.name


@pytest.mark.parametrize("name", ["Marginals", "Inference", "Integral", "Results", "Network"])
def test_positional_construction(name):
    values = {field: object() for field in frozen_parameters(name)}
    made = public(name)(*values.values())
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


def test_attributes_of_an_integral():
    answer = qmcbench.integrate("example-1", n=4096)
    assert isinstance(answer, qmcbench.Integral)
    assert abs(answer.value - answer.reference) < 3 * answer.half_width
    assert (answer.evaluations, answer.stopped_by, answer.warnings) == (4096, "n", ())
    assert (answer.sampler, answer.sequence) == ("mean", "scrambled-sobol")
    assert set(frozen_parameters("Integral")) - {"warnings"} <= set(answer.table)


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


@pytest.mark.parametrize("name", COMMANDS)
def test_commands_and_flags(name, cli):
    parameters = commands.commands[name].params
    arguments = [word for word in COMMANDS[name].split() if not word.startswith("-")]
    assert len([parameter for parameter in parameters if parameter.param_type_name == "argument"]) >= len(arguments)
    by_spelling = {spelling: parameter for parameter in parameters for spelling in parameter.opts}
    for flag in COMMANDS[name].split()[len(arguments) :]:
        spellings, _, default = flag.partition("=")
        (option,) = {by_spelling[spelling] for spelling in spellings.split("/")}
        if default:
            assert str(option.default).replace(" ", "") == default, flag
    assert cli(name, "-h").output == cli(name, "--help").output


def test_version_and_exit_statuses(cli):
    assert qmcbench.__version__ in cli("--version").output
    cli("exact", "no-such-network", status=2)
    untrusted = cli.json("infer", "asia", "-e", "asia=yes", "-e", "tub=yes", "--sampler", "logic", "-n", 64, status=1)
    assert untrusted["trusted"] is False
    assert untrusted["marginals"]["smoke"]["yes"] is None


@pytest.mark.parametrize("command", JSON_KEYS)
def test_json_keys(command, cli):
    assert set(JSON_KEYS[command].split()) <= set(cli.json(*command.split()))


def keys_allowed_by(part, schema):
    if "$ref" in part:
        return keys_allowed_by(schema["$defs"][part["$ref"].rpartition("/")[2]], schema)
    keys = set(part.get("properties", ()))
    for alternative in part.get("anyOf", ()):
        keys |= keys_allowed_by(alternative, schema)
    if "items" in part:
        keys |= keys_allowed_by(part["items"], schema)
    return keys


@pytest.mark.parametrize("under", CONFIG_KEYS)
def test_config_keys(under, cli):
    schema = json.loads(cli("schema").stdout)
    part = schema["properties"][under] if under else schema
    assert set(CONFIG_KEYS[under].split()) <= keys_allowed_by(part, schema)


def options_in(text):
    """Split at the commas between options, and not at those inside a default."""
    return set(re.split(r", (?=[a-z])", text.strip())) - {""}


@pytest.mark.parametrize("section", CATALOGUE)
def test_built_in_names_and_options(section, cli):
    paragraphs = [paragraph.splitlines() for paragraph in cli("list", "--options").stdout.strip().split("\n\n")]
    lines = {title.strip(): lines for title, *lines in paragraphs}[section]
    listed = {name: text for name, _, text in (line.strip().partition(" ") for line in lines)}
    for name, options in CATALOGUE[section].items():
        assert options_in(options) <= options_in(listed[name]), name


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
    module = f"release_1_{function}"
    write(f"{module}.py", PLUG_INS)
    (tmp_path / "mine-1.dist-info").mkdir()
    write("mine-1.dist-info/METADATA", "Name: mine\nVersion: 1\n")
    write("mine-1.dist-info/entry_points.txt", f"[{group}]\ninstalled = {module}:{function}\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert f"{module}:{function}" in cli("list").stdout
    assert cli(*command.split()).stdout


def test_the_installed_script_finds_its_function():
    assert callable(import_module("qmcbench.cli").main)


@pytest.mark.parametrize("page", MANUAL)
def test_examples_of_the_manual(page, cli, write):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", MANUAL[page], re.DOTALL | re.MULTILINE)
    assert blocks
    for language, code in blocks:
        if named := re.match(r"# file: (\S+)", code):
            write(named[1], code)
        elif language == "python":
            exec(code, {})
        else:
            for line in code.splitlines():
                _, *arguments = shlex.split(line.partition(" > ")[0], comments=True)
                assert cli(*arguments).output
