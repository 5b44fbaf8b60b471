import dataclasses
import json

import jsonschema
import pytest
import yaml

from qmcbench import InputError
from qmcbench.study.config.document import packaged_configs
from qmcbench.study.config.load import load_study
from tests.generators import random_network
from tests.writers import write_ergo


@pytest.fixture
def study(write):
    return lambda text: load_study(write("study.yaml", text))


@pytest.mark.parametrize(
    ("schedule", "sizes"),
    [
        ("{}", [250 * 2**power for power in range(11)]),
        ("{start: 64,000, stop: 256,000, factor: 2}", [64_000, 128_000, 256_000]),
        ("{start: 1e3, stop: 3_000, step: 1,000}", [1000, 2000, 3000]),
        ("{start: 512,000, stop: 1,024,000}", [512_000, 1_024_000]),
        ("[500, 1,500, 256,000]", [500, 1500, 256_000]),
        ("[250,500,1000]", [250, 500, 1000]),
        ("[1,000,2,000]", [1000, 2000]),
        ("\n  - 1,000\n  - 2.56e5", [1000, 256_000]),
    ],
)
def test_schedules(study, schedule, sizes):
    (curve,) = study(f"network: coma\nschedule: {schedule}").curves.values()
    assert curve.sizes == sizes


@pytest.mark.parametrize("name", ["yes", "TRUE", "010", "1.50", "None", "null", "~", "1e4"])
def test_names_stay_as_typed(study, write, name):
    states = (name, "true", "10", "1.5")
    write(
        "net.erg",
        write_ergo(dataclasses.replace(random_network(0, 2, (4, 4)), nodes=(name, "other"), states=(states, states))),
    )
    (problem,) = study(f"network: net.erg\nevidence: {{{name}: {name}}}").problems.values()
    assert problem.record["evidence"] == {name: name}


def test_a_utf_16_config_in_any_case(study):
    loaded = study("Network: Asia\r\nEvidence: {XRAY: Yes}\r\nSequence: SOBOL".encode("utf-16"))
    assert list(loaded.curves) == [("Asia", "likelihood-weighting", "sobol", "count")]


def test_cases_override_and_lists_cross(study):
    loaded = study(
        "network: coma\nevidence: {Coma: absent}\nsequence: [random, {name: sobol, skip: 1}]\nrepeats: 3\n"
        "cases:\n- {}\n- {evidence: null, sequence: halton, estimator: [count, rao-blackwell]}\n"
        "- {name: drawn, random_evidence: {count: 1, seed: [4, 5]}, sequence: random, sampler: population}"
    )
    assert {labels: curve.repeats for labels, curve in loaded.curves.items()} == {
        ("coma", "likelihood-weighting", "random", "count"): 3,
        ("coma", "likelihood-weighting", "sobol(skip=1)", "count"): 1,
        ("coma | 0 findings", "logic", "halton", "count"): 1,
        ("coma | 0 findings", "logic", "halton", "rao-blackwell"): 1,
        ("drawn #4", "population", "random", "rao-blackwell"): 3,
        ("drawn #5", "population", "random", "rao-blackwell"): 3,
    }


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("sequense: sobol", "line 2: unknown key 'sequense'. Did you mean 'sequence'"),
        ("sequence:\n- halton\n- sobel", "line 4: unknown sequence 'sobel'. Did you mean 'sobol'"),
        (
            "sequence:\n- name: sobol\n  direction: searched",
            "line 4: unknown option 'direction'. Did you mean 'directions'",
        ),
        ("sequence: {name: sobol, skip: -1}", "line 2: option 'skip'"),
        ("sequence: [sobol, sobol]", "line 2: two curves"),
        ("evidence:\n  xray: yes\n  smok: no", "line 4: unknown node 'smok'. Did you mean 'smoke'"),
        ("evidence: {xray: yess}", "line 2: node 'xray': unknown state 'yess'. Did you mean 'yes'"),
        ("evidence: {either: no, lung: yes}", "line 2: the evidence is impossible"),
        ("evidence: {xray: yes}\nrandom_evidence: {count: 1}", "line 3: give 'evidence' or 'random_evidence'"),
        ("random_evidence: {count: 9}", "line 2: 9 findings are too many"),
        ("random_evidence: {seed: 9}", "line 2: the key 'count' is missing"),
        ("seed: 1\nseed: 2", r"line 3: the key 'seed' is repeated \(first on line 2\)"),
        ("seed: 1\nSeed: 2", "line 3: the key 'seed' is repeated"),
        ("schedule: [500, 250]", "line 2: schedule: sizes must rise"),
        ("schedule: {factor: 1}", "line 2: schedule: factor must be"),
        ("schedule: {start: 0}", "line 2: schedule: start: a sample size must be at least 1"),
        ("schedule: {stop: 1e30}", "line 2: .*too many samples"),
        ("schedule: {step: 1}", "line 2: .*too many sizes"),
        ("repeats: 0", "line 2: repeats"),
        ("repeats: 90000\nsequence: [random, lhs]", "line 3: too many tasks"),
        ("sampler: gibbs\nsequence: sobol", "line 2: .*bias the chain"),
        ("sequence: fibonacci", "line 2: 250 is not a 8-step Fibonacci number"),
        ("reference: spread\nsequence: sobol", "line 3: .*must be randomised"),
        ("name: ../outside", "line 2: name: .*cannot name a folder"),
        ("cases:\n- {}\n- {sampler: lojic}", "line 4: unknown sampler 'lojic'"),
        ("cases:\n- {network: nowhere.bif}", "line 3: there is no file"),
        ("figures:\n- {name: f, problem: azia}", "line 3: unknown problem 'azia'"),
        ("sequence: [sobol\n", "line 3: not valid YAML"),
        ("seed:\xa01\nrepeats: 2", "line 3: .*Line 2 has a no-break space"),
        ("\tseed: 1", "line 2: .*tabs"),
        ("seed: " + "[" * 10_000, "line 2: the limits are 64 levels"),
        ("seed: &a [*a]", "line 2: its aliases expand"),
        (
            "k0: &k0 [x]\n" + "".join(f"k{i + 1}: &k{i + 1} [{f'*k{i}, ' * 9}]\n" for i in range(12)),
            r"line \d+: its aliases expand",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_each_fault_gives_its_line(study, rest, message):
    with pytest.raises(InputError, match=f"study.yaml: {message}"):
        study(f"network: asia\n{rest}")


def test_the_schema_accepts_our_configs_and_catches_slips(cli):
    validator = jsonschema.Draft202012Validator(json.loads(cli("schema").stdout))
    validator.check_schema(validator.schema)
    for text in (cli("init").stdout, *(path.read_text(encoding="utf-8") for path in packaged_configs().values())):
        validator.validate(yaml.safe_load(text))
    validator.validate({"network": "waste", "do": {"Filter": 2.5}})
    for slip in (
        {"sequense": "sobol"},
        {"sequence": {"name": "sobol", "directions": "best"}},
        {"schedule": {"end": 5}},
    ):
        assert not validator.is_valid(slip)
