"""Equations, findings and cases as people really type them are read rightly, or get a message that names the cause."""

import unicodedata
import warnings

import pytest

from qmcbench import InputError, InputWarning, exact_marginals, infer, load_network


@pytest.fixture
def network(write):
    return lambda *nodes: write("made.yaml", "nodes:\n" + "".join(f"  {node}\n" for node in nodes))


@pytest.fixture
def genie(write):
    return lambda nodes, root="": write(
        "made.xdsl", f'<smile version="1.0" id="n" {root}><nodes>{nodes}</nodes></smile>'
    )


def mean(path, node="Y", **question):
    with warnings.catch_warnings(action="error", category=InputWarning):
        return infer(path, nodes=node, **question).summaries[node]["mean"]


@pytest.mark.parametrize("equation", ["Y = Normal(X, 1)", "Y ~ Normal(X, 1)", "=IF(X>2,4,0)", "Y = X", "4 * (k = 0)"])
def test_an_equation_may_start_with_its_own_name_or_as_a_formula(network, equation):
    assert mean(network("X: Uniform(1, 3)", "k: Bernoulli(0.5)", f"Y: {equation}")) == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    ("equation", "advice"),
    [
        ("N(5, 1)", r"Write Normal\(mean, sd\)"),
        ("RAND()", r"Uniform\(0, 1\)"),
        ("pow(mu, 2)", r"x\^y"),
        ("5%", "0.05"),
        ("1,000 * mu", "Write 1000 without"),
        ("0,5 * mu", "as in 0.5"),
        ("mu & mu", "Write 'and'"),
        ("x ~ Normal(0, 1)", "the distribution alone"),
        ("IF(mu>1;1;0)", "commas between"),
        ("Rayleigh(1)", "distributions are normal, .*weibull"),
        ("Normal(mu=mu, sigma=sigma)", "'mu=' names a parameter"),
        ("Normal(mu=100, sigma=2)", "'mu=' names a parameter"),
        ("Normal(loc=mu, scale=1)", "'loc=' names a parameter"),
        ("Normal(0, width=width)", "'width=' names a parameter"),
    ],
)
def test_a_message_says_what_to_write(network, equation, advice):
    with pytest.raises(InputError, match=advice):
        load_network(network("mu: Normal(9, 1)", "sigma: 2", "width: 3", f"Y: {equation}"))


@pytest.mark.parametrize("parameter", ["a = yes", 'a = "yes"', "(n = 1)", "n == 1", "n = 1 or 0"])
def test_a_comparison_may_still_be_a_parameter(network, parameter):
    nodes = "a: {probabilities: {no: 0.75, yes: 0.25}}", "n: Bernoulli(0.25)"
    assert mean(network(*nodes, f"Y: Normal({parameter}, 1)")) == pytest.approx(0.25, abs=1e-3)


def test_a_name_that_could_be_a_parameters_or_a_nodes(network):
    with pytest.warns(InputWarning, match="'avg=' was read as a comparison"):
        load_network(network("avg: Normal(9, 1)", "Y: Normal(avg=3, 1)"))


def test_a_lognormal_given_by_its_own_mean(network):
    with pytest.warns(InputWarning, match="those of the logarithm") as caught:
        load_network(network("Y: Lognormal(100, 20)"))
    summary = infer(network(f"Y: {str(caught[0].message).rpartition('write ')[2][:-1]}")).summaries["Y"]
    assert (summary["mean"], summary["sd"]) == pytest.approx((100, 20), rel=1e-4)


@pytest.mark.parametrize("use", ["If(Fire, 9, 0)", "Fire * 9", "Not(Fire)", "Fire or 0", "{condition: Fire}"])
def test_a_first_state_that_may_not_mean_false(network, use):
    with pytest.warns(InputWarning, match="'Fire' counts as 0, or false, in its first state 'present'"):
        load_network(network("Fire: {probabilities: {present: 0.1, absent: 0.9}}", f"Y: {use}"))
    with warnings.catch_warnings(action="error"):
        load_network(network("Fire: {probabilities: {absent: 0.9, present: 0.1}}", f"Y: {use}"))


def test_a_first_state_in_a_question_and_where_it_is_plain(network):
    path = network("Fire: {probabilities: {present: 0.1, absent: 0.9}}", "Y: Choose(Fire, 9, 0) + (Fire = present)")
    assert mean(path) == pytest.approx(1)
    with pytest.warns(InputWarning, match="first state 'present'"):
        exact_marginals(path, given="Fire")


@pytest.mark.parametrize(("declared", "used"), [("NFC", "NFD"), ("NFD", "NFC"), ("NFD", "NFD")])
@pytest.mark.parametrize("name", ["लागत", "débit", "ค่าใช้จ่าย"])
def test_a_name_may_hold_combining_marks(network, write, name, declared, used):
    declared, used = (unicodedata.normalize(form, name) for form in (declared, used))
    path = network(f"{declared}: Normal(2, 1)", f"Y: {used} * 2")
    assert (mean(path), mean(path, evidence={used: 3})) == (4, 6)
    assert exact_marginals(path, cases=write("cases.csv", f"{used}\n5\n")).summaries[0]["Y"]["mean"] == 10


@pytest.mark.parametrize(
    ("finding", "given"), [("Rain>=90", "Rain>=90"), ("Rain<90", "Rain<90"), ("Rain=>90", "Rain>90")]
)
def test_a_comparison_as_a_finding(cli, finding, given):
    assert f"use --given '{given}'" in cli.refusal("infer", "levee", "-e", finding)


def read_as(network, write, text):
    """Return what each case makes of its second cell, or None if it is refused."""
    path = network("A: Normal(0, 1e4)", "B: Normal(0, 1e4)", "Y: B")
    answers = exact_marginals(path, cases=write("cases.csv", text), nodes="Y")
    return [each["Y"]["mean"] if each else None for each in answers.summaries]


@pytest.mark.filterwarnings("ignore::qmcbench.InputWarning")
@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("A;B\n7,5;1.207", [None]),
        ('A,B\n"1,2","2,500"\n1,"1,250,000"', [None, None]),
        ("A;B\n1;0,125\n1;1204,125", [0.125, 1204.125]),
        ("A;B\n1;7,5\n1;10,125", [7.5, 10.125]),
        ("A;B\n7,5;10,125\n1;1.207,5", [10.125, 1207.5]),
        ("A;B\n1;10,125", [None]),
        ("note;B\n1,2;10,125", [None]),
        ("A;B\n7,5;10,125\n7.25;1", [None, 1]),
        ("A,B\n7.5,1.207", [1.207]),
    ],
)
def test_one_cell_settles_the_decimal_mark_of_all(network, write, text, values):
    assert read_as(network, write, text) == values


@pytest.mark.parametrize("text", ["A;B\n7;1.207", 'note,B\n"7,5",1.207'])
def test_a_sign_that_points_may_group_thousands(network, write, text):
    with pytest.warns(InputWarning, match=r"'1\.207' was read as a decimal"):
        assert read_as(network, write, text) == [1.207]


@pytest.mark.parametrize("table", ["#1, #0", "high, low", "60, -20"])
def test_neticas_utility_with_levels(write, table):
    sky = "node Sky { kind = NATURE; discrete = TRUE; states = (a, b); parents = (); probs = (0.75, 0.25); };"
    levels = "kind = UTILITY; discrete = TRUE; states = (low, high); levels = (-20, 60); parents = (Sky);"
    assert mean(write("made.dne", f"bnet n {{ {sky} node Y {{ {levels} functable = ({table}); }}; }};")) == 40


def test_genies_point_values_are_named_as_the_cause(genie):
    grade = '<state id="a"/><state id="b"/><pointvalues>3 1</pointvalues><probabilities>0.5 0.5</probabilities>'
    life = '<equation id="Y"><parents>G</parents><definition>Y=10*G</definition></equation>'
    with pytest.raises(InputError, match="'G' has point values"):
        load_network(genie(f'<cpt id="G">{grade}</cpt>{life}'))


@pytest.mark.parametrize("index", ["Uniform(2, 6)", "Uniform(-9, -1)", "2.5"])
def test_an_index_out_of_range_chooses_0(network, index):
    assert mean(network(f"x: {index}", "Y: Choose(x, 10, 20)")) == 0


def test_an_index_between_two_choices_is_a_fault(network):
    with pytest.raises(InputError, match="whole number"):
        mean(network("x: Uniform(0, 2)", "Y: Choose(x, 10, 20)"))


def test_genie_keeps_to_bounds_once_there_is_evidence(genie, write):
    nodes = """<equation id="Y"><definition lower="0" upper="2">Y=Normal(0,1)</definition>
    <discretization><interval label="low" upper="1"/><interval label="high" upper="2"/></discretization></equation>
    <cpt id="c"><state id="a"/><state id="b"/><parents>Y</parents>
    <probabilities>0.9 0.1 0.1 0.9</probabilities></cpt>"""
    for question in ({"evidence": {"c": "a"}}, {"cases": write("cases.csv", "c\na\n")}):
        with pytest.warns(InputWarning, match="GeNIe's answer may differ"):
            infer(genie(nodes), n=2**10, **question)
    assert mean(genie(nodes)) == 0
    assert mean(genie(nodes, 'rejectoutliers="true"'), evidence={"c": "a"}) > 0
