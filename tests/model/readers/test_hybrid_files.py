import bz2
import gzip
import json
import lzma
import math
import random
import struct
import subprocess
import sys
import warnings
from contextlib import suppress

import numpy as np
import pytest

from qmcbench import InputError, InputWarning, load_network
from qmcbench.equations.operations import FUNCTIONS
from qmcbench.equations.tree import Number, Table, Variable
from qmcbench.model.library import available_networks, find_network


def at(network, name, score=0.0, **given):
    """Work a node out from its parents' values or states, with each normal draw `score` deviations above its mean."""

    def state(node):
        value = given[network.nodes[node]]
        if isinstance(value, str):
            return network.states[node].index(value)
        return np.searchsorted(network.bounds[node], value) - 1

    def value(tree):
        if isinstance(tree, Number):
            return tree.value
        if isinstance(tree, Variable):
            return given[network.nodes[tree.node]]
        if isinstance(tree, Table):
            return tree.values[tuple(map(state, tree.scope))]
        arguments = list(map(value, tree.arguments))
        if tree.function == "categorical":
            return list(map(float, arguments))
        if tree.function == "normal":
            return arguments[0] + score * arguments[1]
        return float(FUNCTIONS[tree.function].evaluate(*arguments))

    return value(network.equations[network.index[name]].tree)


def r_object(values, **attributes):
    """Serialise a vector as "R Internals" defines it. A dict is a list with names."""
    if isinstance(values, dict):
        values, attributes = list(values.values()), {"names": list(values), **attributes}
    if all(isinstance(value, str) for value in values):
        kind, body = 16, b"".join(map(r_string, values))
    elif all(isinstance(value, int | float) for value in values):
        kind, body = 14, struct.pack(f">{len(values)}d", *values)
    else:
        kind, body = 19, b"".join(value if isinstance(value, bytes) else r_object(value) for value in values)
    return (
        struct.pack(">ii", kind | 512 * bool(attributes), len(values)) + body + r_pairs(attributes) * bool(attributes)
    )


def r_string(text):
    return struct.pack(">ii", 9 | 8 << 12, len(text.encode())) + text.encode()


def r_pairs(pairs):
    cells = (
        struct.pack(">ii", 2 | 1024, 1)
        + r_string(name.rstrip("_"))
        + (value if isinstance(value, bytes) else r_object(value))
        for name, value in pairs.items()
    )
    return b"".join(cells) + struct.pack(">i", 254)


R_HEAD = b"X\n" + struct.pack(">iii", 2, 0x40000, 0x20300)
A, B = ["a0", "a1"], ["b0", "b1", "b2"]


def r_network(coefficients=(1, 2, 7, 8, 3, 4, 9, 10, 5, 6, 11, 12), sd=(1, 4, 2, 5, 3, 6), row=(0.1, 0.2, 0.7)):
    def discrete(values, **levels):
        table = r_object(values, dimnames=levels)
        return r_object({"parents": list(levels)[1:], "prob": table}, class_=["bn.fit.dnode"])

    mixed = {"parents": ["A", "X", "B"], "dlevels": {"A": A, "B": B}, "coefficients": coefficients, "sd": sd}
    nodes = {
        "A": discrete([0.3, 0.7], A=A),
        "B": discrete([*row, 0.5, 0.25, 0.25], B=B, A=A[::-1]),
        "X": r_object({"parents": [], "coefficients": [1], "sd": [2]}, class_=["bn.fit.gnode"]),
        "Y": r_object(mixed, class_=["bn.fit.cgnode"]),
    }
    return r_object(nodes, class_=["bn.fit", "bn.fit.cgnet"])


def states(names):
    return "".join(f'<state id="{name}"/>' for name in names)


# In each of the first four, row k of Y, with B fastest, is Normal(2k + 1 + (2k + 2) X, k + 1).
FILES = {
    "mixed.yaml": """nodes:
  Y:
    parents: [A, B]
    equation:
      a1: {b2: "Normal(11 + 12*X, 6)", b0: "Normal(7 + 8*X, 4)", b1: "Normal(9 + 10*X, 5)"}
      a0, b0: Normal(1 + 2*X, 1)
      a0, b1: Normal(3 + 4*X, 2)
      a0, b2: Normal(5 + 6*X, 3)
  A:
    probabilities: {a0: 3/10, a1: rest}
  B:
    states: [b0, b1, b2]
    parents: [A]
    probabilities:
      - [0.5, 0.25, 0.25]
      - {b2: 0.7, b0: 1e-1, b1: 0.2}
  X: Normal(1, 2)
""",
    "mixed.xdsl": f"""<smile id="n"><nodes>
<cpt id="A">{states(A)}<probabilities>0.3 0.7</probabilities></cpt>
<cpt id="B">{states(B)}<parents>A</parents><probabilities>0.5 0.25 0.25 0.1 0.2 0.7</probabilities></cpt>
<equation id="X"><definition lower="-5" upper="9">X=Normal(1,2)</definition>
<discretization><interval upper="0" label="low"/><interval upper="9"/></discretization></equation>
<equation id="Y"><parents>A B X</parents><definition>Y=A=&quot;a0&quot; ? Normal(1+2*B+(2+2*B)*X,B+1) :
Choose(B,Normal(7+8*X,4),Normal(9+10*X,5),Normal(11+12*X,6))</definition></equation>
</nodes></smile>""",
    "mixed.net": """net {} node A { states = ("a0" "a1"); } node B { states = ("b0" "b1" "b2"); }
continuous node X {} continuous node Y {}
potential (A) { data = (0.3 0.7); } potential (B | A) { data = ((0.5 0.25 0.25) (0.1 0.2 0.7)); }
potential (X) { data = normal(1, 4); }
potential (Y | A X B) { data = ((normal ( 1 + 2 * X, 1 ) normal (4*X+3, 4) % a comment
  normal ( 5 - -6e+0 * X, 9 )) (normal (X*8+8-1, 16 ) normal ( 9 - X * -10, 25 ) normal(11+12*X,36))); }""",
    "mixed.rds": R_HEAD + r_network(),
    "linear.json": json.dumps(
        {
            "nodes": ["X", "Y"],
            "arcs": [["X", "Y"]],
            "cpds": {
                "Y": {"coefficients": {"X": [2], "(Intercept)": [1]}, "variance": [9], "parents": ["X"]},
                "X": {"coefficients": {"(Intercept)": [0.5]}, "variance": [4], "parents": []},
            },
        }
    ),
    "choice.xdsl": f"""<smile id="n"><nodes><cpt id="B">{states(B)}<probabilities>.2 .3 .5</probabilities></cpt>
<decision id="A">{states(A)}<parents>B</parents></decision>
<utility id="U"><parents>A B</parents><utilities>1 2 3 4 5 -6</utilities></utility>
<utility id="V"><utilities>10</utilities></utility>
</nodes></smile>""",
    "choice.net": """node B { states = ("b0" "b1" "b2"); } decision A { states = ("a0" "a1"); }
utility U {} utility V {}
potential (B) { data = (.2 .3 .5); } potential (A | B) {}
potential (U | A B) { data = ((1 2 3) (4 5 -6)); } potential (V) { data = 10; }""",
    "choice.dne": """bnet n { node B { states = (b0, b1, b2); probs = (.2, .3, .5); };
node A { kind = DECISION; states = (a0, a1); parents = (B); functable = (a0, a1, a1); };
node U { kind = UTILITY; discrete = FALSE; parents = (A, B); functable = ((1, 2, 3), (4, 5, -6)); };
node V { kind = UTILITY; discrete = FALSE; parents = (); functable = (10); }; };""",
}


@pytest.mark.parametrize("name", [name for name in FILES if name.startswith("mixed")])
def test_each_format_gives_the_same_conditional_gaussian_network(write, name):
    network = load_network(write(name, FILES[name]))
    assert network.factors[network.index["B"]].table == pytest.approx(np.array([[0.5, 0.25, 0.25], [0.1, 0.2, 0.7]]))
    assert network.factors[network.index["A"]].table == pytest.approx([0.3, 0.7])
    assert at(network, "X", score=1) == 3
    for row, (a, b) in enumerate((a, b) for a in A for b in B):
        assert at(network, "Y", 0.5, A=a, B=b, X=100) == 2 * row + 1 + (2 * row + 2) * 100 + (row + 1) / 2


@pytest.mark.parametrize("name", [name for name in FILES if name.startswith("choice")])
def test_each_format_gives_the_same_influence_diagram(write, name):
    network = load_network(write(name, FILES[name]))
    assert network.nodes == ("B", "A", "U", "V", "Total utility")
    assert network.decisions == {1}
    assert network.parents(1) == ()
    assert [at(network, "U", A=a, B=b) for a in A for b in B] == [1, 2, 3, 4, 5, -6]
    assert at(network, "Total utility", U=3, V=at(network, "V")) == 13


def test_pyagrums_influence_diagram():
    diagram = pytest.importorskip("pyagrum.influence_diagram").fastID("*A{a0|a1}->$U<-B{b0|b1|b2}")
    network = load_network(diagram)
    assert network.decisions == {network.index["A"]}
    for a, b in ((a, b) for a in A for b in B):
        assert at(network, "U", A=a, B=b) == diagram.utility("U")[{"A": a, "B": b}][0]


def test_genies_nodes_that_combine_utilities(write):
    combined = """<mau id="M"><parents>V U</parents><weights>2 -1</weights></mau>
    <maux id="E"><parents>M</parents><expression>-M^2</expression></maux></nodes>"""
    network = load_network(write("a.xdsl", FILES["choice.xdsl"].replace("</nodes>", combined)))
    assert network.nodes[-1] == "E"
    assert (at(network, "M", U=3, V=10), at(network, "E", M=3)) == (17, 9)


def test_genies_bounds_reject_only_where_the_file_says_so(write):
    kept = load_network(write("a.xdsl", FILES["mixed.xdsl"]))
    rejected = load_network(write("b.xdsl", FILES["mixed.xdsl"].replace('id="n"', 'rejectoutliers="true"')))
    assert (kept.states[2], kept.bounds[2]) == (("low", "0..9"), (-5, 0, 9))
    assert (kept.equations[2].limits, rejected.equations[2].limits) == ((-math.inf, math.inf), (-5, 9))


def test_only_uneven_steps_are_warned_of(write):
    with warnings.catch_warnings(action="error", category=InputWarning):
        load_network(write("a.xdsl", FILES["mixed.xdsl"].replace("Normal(1,2)", "Steps(0,1,2,5,6)")))
    with pytest.warns(InputWarning, match="'X' has Steps"):
        load_network(write("a.xdsl", FILES["mixed.xdsl"].replace("Normal(1,2)", "Steps(0,1,3,5,6)")))


def test_yaml_keeps_what_was_typed(write):
    text = """nodes:
  no: {probabilities: {no: 0.25, yes: 0.75}}
  010: 010 + 1e3
  x: {equation: "no = yes ? `010` : 0", intervals: [-.inf, 5, inf], states: [on, off]}
  act: {decision: [1, 5]}
  over: {condition: x * act}
  alarm:
    states: [quiet, loud]
    parents: [x]
    probabilities: {on: [1, 0], off: [rest, Min(1, x / 40)]}
"""
    network = load_network(write("a.yml", text))
    assert network.states == (("no", "yes"), (), ("on", "off"), ("1", "5"), ("no", "yes"), ("quiet", "loud"))
    assert (network.continuous, network.decisions, network.bounds) == ({1, 2}, {3}, {2: (-math.inf, 5, math.inf)})
    assert at(network, "x", no="yes", **{"010": at(network, "010")}) == 1010
    assert [at(network, "over", x=x, act="5") for x in (0, 2)] == [0, 1]
    assert [at(network, "alarm", x=x) for x in (4, 10)] == [[1, 0], [0.75, 0.25]]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("mixed.yaml", "X: Normal(1, 2)", "X: Normal(Z, 2)", "yaml: line 17: node 'X': unknown node 'Z'"),
        ("mixed.yaml", "X: Normal(1, 2)", "X: 1 ? 2 : 3", "line 17: .*needs quotes"),
        ("mixed.yaml", "X: Normal(1, 2)", "X: ! 0", "line 17: YAML takes '!'"),
        ("mixed.yaml", "X: Normal(1, 2)", "X: {equation: Normal(1, 2)}", "line 17: .*inside braces"),
        ("mixed.yaml", "X: Normal(1, 2)", "X: Y", "cycle"),
        ("mixed.yaml", "X: Normal(1, 2)", "X: 1\n  X: 2", "line 18: the key 'X' is repeated"),
        ("mixed.yaml", "X: Normal(1, 2)", "X: 5 * Z\n  Z: {decision: [yes, no]}", "line 17: .*count 'yes' as 0"),
        ("mixed.yaml", "      a0, b1: Normal(3 + 4*X, 2)\n", "", "line 4: .*'A=a0, B=b1' is missing"),
        ("mixed.yaml", "a0, b1", "a1, b1", "line 7: .*given twice"),
        ("mixed.yaml", "0.5, 0.25", "0.6, 0.25", "line 15: .*sum to 1.1"),
        ("mixed.yaml", "3/10", "'Beta(1, 1)'", "line 10: .*random draw"),
        ("mixed.yaml", "[A]", "[X]", "line 13: .*'X' is continuous"),
        ("mixed.yaml", "states:", "state:", "line 12: .*Did you mean 'states'"),
        ("mixed.yaml", "nodes:", "networks:", "If it is a config"),
        ("mixed.xdsl", "X=Normal", "2*X=Normal", "line 4: node 'X': an implicit equation"),
        ("mixed.xdsl", "Normal(1,2)", "Mine(1)", "'Mine'.*custom functions"),
        ("mixed.xdsl", "Normal(1,2)", "Logistic(1)", "could not be checked"),
        ("mixed.xdsl", "A B X", "A B", "line 6: node 'Y': unknown parent 'X'"),
        ("mixed.xdsl", "<parents>A<", "<intervals>0 1 2 3</intervals><parents>A<", "only known by its interval"),
        ("mixed.xdsl", 'upper="0"', 'upper="10"', "numbers that rise"),
        ("mixed.net", "4*X+3", "X*X", "line 5: .*not of the form"),
        ("mixed.net", "4*X+3", "4*X*X", "line 5: .*not of the form"),
        ("mixed.net", "4*X+3", "4*(X+3)", "line 5: .*should be"),
        ("mixed.net", "(1, 4)", "(1, -4)", "line 4: 'X' has a negative variance"),
        ("choice.dne", "5, -6", "5, *", "line 3: .*not a number"),
        ("linear.json", "[9]", "[NaN]", "not a finite number"),
        ("linear.json", '[["X", "Y"]]', '[["Y", "X"]]', "disagree"),
    ],
)
def test_faults_are_named(write, name, old, new, message):
    assert old in FILES[name]
    with pytest.raises(InputError, match=message):
        load_network(write(name, FILES[name].replace(old, new)))


@pytest.mark.filterwarnings("ignore::qmcbench.InputWarning")
@pytest.mark.parametrize("name", FILES)
def test_a_mutated_file_is_read_or_refused(write, name):
    rng = random.Random(name)
    whole = FILES[name] if isinstance(FILES[name], bytes) else FILES[name].encode()
    refused = 100
    for _ in range(refused):
        place, source = rng.randrange(len(whole)), rng.randrange(len(whole))
        content = whole[:place] + whole[source : source + rng.randint(0, 4)] + whole[place + rng.randint(0, 4) :]
        with suppress(InputError):
            load_network(write(name, content))
            refused -= 1
    assert refused > 30


def test_pgmpys_linear_gaussian_network_has_the_spread_that_pgmpy_samples(write):
    from pgmpy.models import LinearGaussianBayesianNetwork

    path = write("linear.json", FILES["linear.json"])
    model = LinearGaussianBayesianNetwork.load(str(path))
    network = load_network(path)
    assert load_network(model).digest == network.digest
    samples = model.simulate(4000, seed=1)
    residuals = samples["Y"] - [at(network, "Y", X=x) for x in samples["X"]]
    # The sd of 4,000 samples has a standard error of 1.1 %.
    assert residuals.std() == pytest.approx(at(network, "Y", 1, X=0) - at(network, "Y", X=0), rel=0.05)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_rs_workspace_may_hold_other_things(write, compress):
    content = compress(b"RDX2\n" + R_HEAD + r_pairs({"data": [1, 2], "fits": {"best": r_network()}}))
    assert load_network(write("a.RData", content)).digest == load_network(write("a.rds", FILES["mixed.rds"])).digest


def test_several_networks_in_r_are_refused_with_their_names(write):
    with pytest.raises(InputError, match="2 networks: 'old', 'new'"):
        load_network(write("a.rds", R_HEAD + r_object({"old": r_network(), "new": r_network()})))


def test_rows_that_the_data_never_showed(write):
    nan = math.nan
    content = r_network([nan, nan, 7, nan, 3, 4, 9, 10, 5, 6, 11, 10], [nan, 1, 1, 1, 1, 11], [nan] * 3)
    with pytest.warns(
        InputWarning, match="equal probabilities.*average of its other rows.*slope became 0.*A=a1, B=b0"
    ) as caught:
        network = load_network(write("a.rds", R_HEAD + content))
    assert len(caught) == 1
    assert network.factors[1].table[1] == pytest.approx([1 / 3] * 3)
    assert at(network, "Y", 1, A="a0", B="b0", X=100) == 7 + 6 * 100 + 5
    assert at(network, "Y", A="a1", B="b0", X=100) == 7


def test_only_networks_are_listed(write, tmp_path, monkeypatch):
    monkeypatch.setenv("QMCBENCH_PATH", str(tmp_path))
    for name, content in {
        "study.yaml": "networks: [asia]",
        "other.json": "{}",
        "asia.yaml": "seed: 1",
        **FILES,
    }.items():
        write(name, content)
    write("own.yaml", FILES["mixed.yaml"])
    listed = {path.name for path in available_networks().values()}
    assert {"own.yaml", "linear.json", "asia.bif"} <= listed
    assert not {"study.yaml", "other.json"} & listed
    assert find_network("mixed.xdsl", tmp_path / "elsewhere") == tmp_path / "mixed.xdsl"


def test_the_named_hybrid_networks_load_without_pgmpy():
    names = ["waste", "levee", "ecoli70", "magic-niab", "magic-irri", "arth150"]
    sizes = f"[len(qmcbench.load_network(name).nodes) for name in {names}]"
    code = f"import sys, qmcbench; print({sizes}, {{'pgmpy', 'rdata'}} & set(sys.modules))"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.strip() == "[9, 17, 46, 44, 64, 107] set()"


@pytest.mark.parametrize(
    ("deviation", "words"), [(0, "a standard deviation of 0"), (math.nan, "no standard deviation")]
)
def test_a_row_with_too_few_cases_for_a_deviation_is_named(write, deviation, words):
    content = r_network(list(range(12)), [1, deviation, 1, 1, 1, 1], [0.2, 0.3, 0.5])
    with pytest.warns(InputWarning, match=f"1 row.* with {words}.*'A=a1, B=b0' in 'Y'"):
        load_network(write("a.rds", R_HEAD + content))
