"""Sobol indices against closed forms and SciPy, and what is refused or withheld."""

import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import qmcbench
from tests.estimation.sobol_problems import G_FUNCTION, ISHIGAMI, half_widths_of, indices_of, indices_of_product

PROBLEMS = pytest.mark.parametrize("problem", [ISHIGAMI, G_FUNCTION], ids=lambda problem: problem.name)


@pytest.fixture
def network(write):
    return lambda *nodes: str(write("made.yaml", "nodes:\n" + "".join(f"  {node}\n" for node in nodes)))


def assert_covers(answer, expected, widest=0.01):
    """Twice a 95 % half-width is missed about once in a thousand."""
    assert (np.abs(indices_of(answer) - expected) <= 2 * half_widths_of(answer)).all()
    assert half_widths_of(answer).max() < widest


@PROBLEMS
def test_the_intervals_cover_the_closed_form_and_not_by_far(problem):
    answers = [
        qmcbench.sensitivity(problem.function, dimension=problem.dimension, n=2048, seed=seed) for seed in range(100)
    ]
    errors = np.abs([indices_of(answer) - problem.indices for answer in answers])
    half_widths = np.array([half_widths_of(answer) for answer in answers])
    assert (errors <= half_widths).mean(axis=0).min() >= 0.93
    assert (errors[:, 0] <= half_widths[:, 0] / 5).mean() < 0.8
    truth = problem.indices[problem.dimension :].sum()
    assert np.mean([abs(each.mean_dimension - truth) <= each.mean_dimension_half_width for each in answers]) >= 0.93


def test_a_small_step_at_an_edge_gets_its_share():
    step = 0.2**2 * 0.005 * 0.995
    answer = qmcbench.sensitivity(lambda x: x[:, 0] + 0.2 * (x[:, 1] > 0.995), dimension=2, n=2**17)
    assert_covers(answer, np.tile([1 / 12, step], 2) / (1 / 12 + step), widest=2e-4)


def test_a_function_with_kinks_agrees_with_scipy():
    answer = qmcbench.sensitivity(lambda x: x.max(axis=1), dimension=4, bounds=[(0, 1), (0, 1), (0, 0.9), (-1, 1)])
    draws = [stats.uniform(), stats.uniform(), stats.uniform(0, 0.9), stats.uniform(-1, 2)]
    theirs = stats.sobol_indices(func=lambda x: x.max(axis=0), n=2**17, dists=draws, rng=0)
    assert not answer.has_control_variate
    assert_covers(answer, np.concatenate([theirs.first_order, theirs.total_order]))


@pytest.mark.parametrize(("name", "problem"), [("ishigami", ISHIGAMI), ("sobol-g", G_FUNCTION)])
def test_a_name_gives_the_same_inputs_as_a_network_and_as_an_integrand(name, problem):
    answers = [qmcbench.sensitivity(source, tolerance=1e-3) for source in (name, {"name": name})]
    assert [answer.of for answer in answers] == ["Y", name]
    assert list(answers[0].first) == list(answers[1].first)
    for answer in answers:
        assert answer.stopped_by == "tolerance"
        assert_covers(answer, problem.indices, widest=1e-3)


def test_the_inputs_are_the_nodes_own_draws(network):
    path = network("a: Normal(0, 1)", "twice: 2 * a", "aside: Normal(a, 1)", "b: twice + Normal(0, 1) * Normal(0, 3)")
    answer = qmcbench.sensitivity(path, "b")
    assert list(answer.first) == ["a", "aside", "b"]
    assert answer.total["aside"] == answer.total_half_widths["aside"] == 0
    assert_covers(answer, np.tile([4, 0, 9], 2) / 13)


def test_a_discrete_network_with_an_intervention():
    """With the smoker set, `either` is no only if lung and tub both are. So it is a product."""
    answer = qmcbench.sensitivity("asia", 'either = "no"', do={"smoke": "yes", "asia": "yes"})
    assert not {"either", "smoke", "asia"} & set(answer.first)
    expected = indices_of_product([0.95, 0.9], [0.95 * 0.05, 0.9 * 0.1])
    found = [kind[name] for kind in (answer.first, answer.total) for name in ("tub", "lung")]
    assert found == pytest.approx(expected, abs=3e-3)
    by_name = qmcbench.sensitivity("asia", "either", do={"smoke": "yes", "asia": "yes"})
    assert by_name.total == pytest.approx(answer.total, abs=3e-3)


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e9)])
def test_units_change_nothing(scale, offset):
    answer = qmcbench.sensitivity(lambda x: scale * ISHIGAMI.function(x) + offset, dimension=3, n=1024)
    plain = qmcbench.sensitivity(ISHIGAMI.function, dimension=3, n=1024)
    assert indices_of(answer) == pytest.approx(indices_of(plain), abs=1e-6)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: np.zeros(len(x)), "constant"),
        (lambda x: np.sin(x[:, 0]) ** 2 + np.cos(x[:, 0]) ** 2, "constant"),
        (lambda x: np.tan(np.pi * (x[:, 0] - 0.5)) + x[:, 1], "heavy tail"),
        (lambda x: x[:, 0] ** -0.5 + x[:, 1], "heavy tail"),
        (lambda x: x[:, 0] < 1e-4, "rests on about"),
    ],
)
def test_what_has_no_sound_variance_is_withheld(function, cause):
    answer = qmcbench.sensitivity(function, dimension=2)
    assert not answer.trusted
    assert cause in answer.warnings[0]
    assert answer.first == answer.total_half_widths == {"X1": None, "X2": None}
    assert answer.mean_dimension is None


def test_a_file_that_rejects_samples_is_refused(network):
    model = qmcbench.load_network(network("x: Normal(0, 1)"))
    limited = replace(model, equations={0: replace(model.equations[0], limits=(0, 1))})
    with pytest.raises(qmcbench.InputError, match="rejects samples"):
        qmcbench.sensitivity(limited)


def test_threads_change_no_byte():
    assert qmcbench.sensitivity("levee", "Loss", jobs=1) == qmcbench.sensitivity("levee", "Loss", jobs=3)


def test_memory_is_flat_in_n():
    def peak(size):
        tracemalloc.start()
        qmcbench.sensitivity(lambda x: x.max(axis=1), dimension=3, n=size)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(2**16) * 1.2 > peak(2**20)


def test_a_limit_that_comes_before_the_tolerance_is_told():
    answer = qmcbench.sensitivity("levee", "Level", n=1000, tolerance=1e-5)
    assert (answer.samples, answer.stopped_by, answer.trusted) == (1000, "n", True)
    assert "not reached" in answer.warnings[0]


def test_the_command_in_each_format_and_its_chart(cli, network):
    path = network("$a$: Uniform(0, 1)", '"=b": Uniform(0, 2)', "y: '`$a$` + `=b`'")
    fields = cli.json("sensitivity", path, "--plot", "bars.svg")
    assert fields["first"] == pytest.approx({"$a$": 0.2, "=b": 0.8}, abs=1e-4)
    assert fields["total_half_widths"].keys() == fields["first"].keys()
    assert fields["mean_dimension"] == pytest.approx(1)
    assert Path("bars.svg").stat().st_size
    assert cli("sensitivity", path).stdout.splitlines()[1].startswith("=b     0.8000")
    assert cli("sensitivity", path, "--format", "csv").stdout.splitlines()[1].startswith("'=b,0.")


def test_the_command_withholds_with_the_status_1(cli, write):
    write("model.py", "def pole(x):\n    return 1 / x[:, 0]\n")
    result = cli("sensitivity", "model.py:pole", "-d", 2, "--plot", "bars.png", status=1)
    assert result.stdout == ""
    assert "withheld" in result.stderr
    assert not Path("bars.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["levee"], "Gauge, Payout"),
        (["levee", "--of", "Los"], "Loss"),
        (["levee", "--of", "1 + 1"], "is constant"),
        (["levee", "--of", "Flow", "--do", "Flow=3"], "is constant"),
        (["levee", "--of", "Ln(Level - 4)"], "not a number"),
        (["levee", "--of", "Normal(Loss, 1)"], "cannot draw"),
        (["levee", "--of", "Loss", "-d", 3], "Leave out --dimension"),
        (["levee", "--of", "Loss", "-n", 100], "at least 256"),
        (["levee", "--of", "Loss", "--sequence", "sobol"], "error bars"),
        (["levee", "--of", "Loss", "--plot", "bars.txt"], ".png"),
        (["example-1", "--of", "X1"], "Leave out --of"),
        (["model.py"], "name the function"),
        (["model.py:f", "--bounds", 0, "inf"], "must be finite"),
        (["three.yaml"], """--of 'x = "a"'"""),
        (["markov.uai"], "Markov"),
    ],
)
def test_bad_input_is_refused(cli, write, arguments, message):
    write("model.py", "def f(x):\n    return x[:, 0]\n")
    write("three.yaml", "nodes:\n  x:\n    probabilities: {a: 0.2, b: 0.3, c: 0.5}\n")
    write("markov.uai", "MARKOV\n1\n2\n1\n1 0\n2\n1 2\n")
    assert message in cli.refusal("sensitivity", *arguments)


@pytest.mark.parametrize("rare", ["F: Bernoulli(1e-6)", "F: {probabilities: {ok: rest, failed: 1e-6}}"])
def test_a_rare_state_that_no_point_meets_withholds_the_indices_only_if_it_matters(network, rare):
    assert (
        "state of 'F' matters" in qmcbench.sensitivity(network("A: Normal(0, 1)", rare, "Y: A + 1000 * F")).warnings[0]
    )
    assert qmcbench.sensitivity(network("A: Normal(0, 1)", rare, "Y: A + F")).trusted


def test_a_tolerance_waits_for_a_rare_outcome():
    def with_a_spike(x):
        return x[:, 0] + 10 * (x[:, 1] > 0.999)

    for seed in range(5):
        answer = qmcbench.sensitivity(with_a_spike, dimension=2, tolerance=0.02, seed=seed)
        assert answer.first["X2"] == pytest.approx(0.0999 / (0.0999 + 1 / 12), abs=0.04)


def test_named_states_are_not_taken_for_numbers():
    with pytest.raises(qmcbench.InputError, match="Choose a state"):
        qmcbench.sensitivity("alarm", of="BP")


@pytest.mark.parametrize(("lowest", "is_trusted"), [(0, False), (5, True)])
def test_a_pole_that_no_point_comes_near_withholds_the_indices(network, lowest, is_trusted):
    path = network(f"k: TruncNormal(30, 7.5, {lowest})", "z: Normal(0, 1)", "g: 20 / k^0.6 + z")
    for seed in range(3):
        answer = qmcbench.sensitivity(path, n=2**10, seed=seed)
        assert answer.trusted == is_trusted
        assert is_trusted or "a tail of 'k'" in answer.warnings[0]


def test_a_model_that_is_undefined_far_out_keeps_its_indices(network):
    assert qmcbench.sensitivity(network("x: Normal(7, 1)", "z: Normal(0, 1)", "g: Sqrt(x) + z"), n=2**10).trusted


def test_the_intervals_allow_for_a_long_tail(network):
    """The variance of U^-k is 1 / (1 - 2k) - 1 / (1 - k)², and most runs fall short of it alike."""
    power = 0.21
    variance = 1 / (1 - 2 * power) - 1 / (1 - power) ** 2
    path = network(f"x: Uniform(0, 1)^(-{power})", f"z: Normal(0, {variance**0.5})", "g: x + z")
    answers = [each for seed in range(60) if (each := qmcbench.sensitivity(path, n=2**12, seed=seed)).trusted]
    covered = [abs(each.total["x"] - 0.5) <= each.total_half_widths["x"] for each in answers]
    assert len(answers) >= 15
    assert np.mean(covered) >= 0.93
