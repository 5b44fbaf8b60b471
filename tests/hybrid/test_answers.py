"""Exact and sampled answers on hybrid networks, without findings on anything that is drawn."""

import csv
import io
import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats

import qmcbench
from qmcbench import InputError, InputWarning, exact_marginals, infer, load_network
from qmcbench.model.query import Query
from qmcbench.samplers.hybrid.lowering import Lowered
from tests.conftest import ROOT
from tests.generators import random_markov_network, random_network
from tests.hybrid.networks import compared, hybrid, random_gaussian

HYBRID_FILES = ROOT.parent / "shared" / "hybrid"
HUGINS_CASE = {"Type": "industrial", "Light": 1.1, "CO2": -0.9}


def test_the_waste_incinerator_matches_hugin():
    answer = exact_marginals("waste", HUGINS_CASE)
    assert answer.marginals["Burn"]["stable"] == pytest.approx(0.01225276, abs=5e-9)
    assert answer.marginals["Filter"]["defective"] == pytest.approx(0.0004737278, abs=5e-11)
    printed = {
        "Efficiency": (-3.8983382, 0.0058195),
        "Dust": (3.6076666, 0.1061789),
        "Emission": (4.1076666, 0.1181789),
    }
    for node, moments in printed.items():
        assert (answer.summaries[node]["mean"], answer.summaries[node]["sd"] ** 2) == pytest.approx(moments, abs=5e-8)
        assert set(answer.summary_half_widths[node].values()) == {0}


@pytest.mark.parametrize("seed", range(12))
def test_exact_answers_on_random_conditional_gaussian_networks(seed):
    model = random_gaussian(seed)
    for evidence in ({}, model.findings(np.random.default_rng(seed))):
        marginals, summaries, log10_evidence = model.truth(evidence)
        answer = exact_marginals(model.network(), evidence)
        assert answer.log10_evidence == pytest.approx(log10_evidence, abs=1e-9)
        for found, expected in ((answer.marginals, marginals), (answer.summaries, summaries)):
            assert found == {node: pytest.approx(numbers, abs=1e-7) for node, numbers in expected.items()}


def test_exact_inference_lets_a_point_mass_outweigh_a_density():
    network = hybrid(s=[0.999, 0.001], x="Normal(0, 1)", y="If(s = s1, 0, Normal(x, 1))", twice="2 * x")
    on_the_mass = exact_marginals(network, {"y": 0})
    assert (on_the_mass.marginals["s"]["s1"], on_the_mass.log10_evidence) == pytest.approx((1, -3))
    assert exact_marginals(network, {"y": 0.1}).marginals["s"]["s1"] == 0
    assert exact_marginals(network, {"twice": 3}).summaries["x"] == pytest.approx(
        {"mean": 1.5, "sd": 0, "q05": 1.5, "q50": 1.5, "q95": 1.5}
    )
    with pytest.raises(InputError, match="impossible"):
        exact_marginals(network, {"twice": 3, "x": 1})


@pytest.mark.parametrize(
    "equation", ["a * a", "Normal(0, Abs(a))", "Uniform(0, 1)", "If(a > 0, 1, 2)", {"a > 0"}], ids=str
)
def test_exact_inference_names_the_node_that_it_cannot_solve(equation):
    network = hybrid(a="Normal(0, 1)", odd=equation)
    with pytest.raises(InputError, match=r"node 'odd' .* not conditional Gaussian"):
        exact_marginals(network)
    assert exact_marginals(network, nodes=["a"]).summaries["a"]["sd"] == 1
    assert not infer(network).exact


def test_intervals_cover_and_are_not_wide():
    """A normal error has a median of 0.67 standard errors, so a sound half-width is about 3 times the error."""
    found = []
    for seed in range(40):
        model = random_gaussian(seed)
        answer = infer(model.network(), n=2**14, seed=seed, jobs=1)
        found += compared(answer, *model.truth({})[:2])
    assert not any(each.is_confident_miss for each in found)
    for kinds in (("mean",), ("sd",), ("q05", "q50", "q95")):
        sampled = [each for each in found if each.statistic in kinds and each.error > 1e-10 * each.scale]
        assert np.mean([each.is_covered for each in sampled]) >= 0.93
        assert np.median([each.half_width / each.error for each in sampled]) < 5


@pytest.mark.parametrize("sequence", ["random", "sobol", "halton", "faure", "lhs", "lattice", "scrambled-halton"])
def test_any_sequence_drives_it(sequence):
    truth = exact_marginals("waste").summaries["Emission"]
    answer = infer("waste", sampler="logic", sequence=sequence, estimator="count", n=2**14)
    assert answer.trusted
    assert answer.summaries["Emission"]["mean"] == pytest.approx(truth["mean"], abs=4 * truth["sd"] / 2**7)


def test_a_fixed_sequence_that_is_far_from_even_is_not_trusted():
    network = hybrid(a="Normal(0, 1)", b="Normal(0, 1)", gap="a - b")
    assert not infer(network, sequence={"name": "korobov", "multiplier": 1}, n=4096, estimator="count").trusted


@pytest.mark.parametrize("evidence", [{}, {"Gauge": 6.0}], ids=str)
def test_threads_change_no_byte(evidence):
    one, two, other = (
        infer("levee", evidence, n=100_003, jobs=jobs, seed=seed) for jobs, seed in ((1, 0), (2, 0), (1, 1))
    )
    assert one == two != other
    assert one.samples == 100_003


def test_memory_is_flat_in_n():
    def peak(n):
        tracemalloc.start()
        infer("waste", n=n, jobs=1)
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    peak(2**12)
    assert peak(2**23) < 1.5 * peak(2**18)


def test_branches_share_a_coordinate():
    network = hybrid(s=[0.2, 0.3, 0.5], x="Choose(s, Lognormal(0, 1), Beta(1, 2), Normal(0, 1) + Uniform(0, 1))")
    assert len(Lowered(Query(network), [1]).inputs) == 3
    assert infer(network).summaries["x"]["mean"] == pytest.approx(0.2 * math.exp(0.5) + 0.1 + 0.25, abs=1e-4)


def test_quantiles_of_point_masses_are_those_masses():
    answer = infer(hybrid(k="Binomial(1000, 0.7)", loss="Max(Normal(-1, 1), 0)"))
    assert [answer.summaries["k"][key] for key in ("q05", "q50", "q95")] == list(
        stats.binom.ppf([0.05, 0.5, 0.95], 1000, 0.7)
    )
    assert (answer.summaries["loss"]["q50"], answer.summary_half_widths["loss"]["q50"] < 1e-9) == (0, True)


def test_the_interval_of_a_quantile_in_a_gap_spans_it():
    answer = infer(hybrid(s=[0.5, 0.5], x="Normal(100 * s, 1)"), exact=False)
    assert answer.summary_half_widths["x"]["q50"] > 45


@pytest.mark.parametrize(
    ("equation", "withheld"),
    [
        ("Cauchy(0, 1)", {"mean", "sd"}),
        ("1 / Uniform(0, 1)", {"mean", "sd"}),
        ("Normal(0, Abs(Cauchy(0, 1)))", {"mean", "sd"}),
        ("Bernoulli(0.02) * Cauchy(0, 1)", {"mean", "sd"}),
        ("StudentT(2, 0, 1)", {"sd"}),
        ("Exp(Normal(0, 1))", set()),
        ("Lognormal(0, 3)", set()),
    ],
)
def test_a_moment_that_rests_on_a_heavy_tail_is_withheld(equation, withheld):
    for seed in range(5):
        answer = infer(hybrid(x=equation), seed=seed)
        assert {key for key, value in answer.summaries["x"].items() if value is None} == withheld
        assert answer.trusted
        assert any("tail" in warning for warning in answer.warnings) == bool(withheld)
    assert None not in infer(hybrid(x=equation), anyway=True).summaries["x"].values()


def test_a_tolerance_counts_in_standard_deviations_or_in_shares_of_the_value():
    network = hybrid(s=[0.47, 0.53], x="Normal(1000 + 50 * s, 0.01) + Uniform(0, 0.01)")
    answer = infer(network, tolerance=2e-4)
    assert answer.stopped_by == "tolerance"
    assert max(answer.summary_half_widths["x"].values()) <= 2e-4 * answer.summaries["x"]["sd"]
    relative = infer(network, tolerance=1e-4, relative=True, nodes=["x"])
    assert all(relative.summary_half_widths["x"][key] <= 1e-4 * value for key, value in relative.summaries["x"].items())
    rare = infer("asia", sampler="logic", nodes=["tub"], tolerance=0.01, relative=True)
    assert rare.half_widths["tub"]["yes"] <= 0.01 * rare.marginals["tub"]["yes"]


def test_expectations_and_the_gain_from_integrating_a_draw_out():
    texts = ["Dust > 4", "2 * Dust - Metal", "Filter = defective"]
    truth = exact_marginals("waste", expect=texts).expectations
    assert truth["Filter = defective"] == pytest.approx(0.05)
    smooth, counted = (infer("waste", expect=texts, estimator=name, n=2**16) for name in ("rao-blackwell", "count"))
    for answer in (smooth, counted):
        assert all(
            abs(answer.expectations[text] - truth[text]) <= 2 * answer.expectation_half_widths[text] for text in texts
        )
    many = hybrid(
        **{f"x{each}": "Normal(0, 0.1)" for each in range(8)},
        y=f"Normal({' + '.join(f'x{each}' for each in range(8))}, 1)",
    )
    widths = [
        infer(many, expect="y > 1", estimator=name).expectation_half_widths["y > 1"]
        for name in ("rao-blackwell", "count")
    ]
    assert widths[0] < widths[1] / 5
    assert exact_marginals(many, expect="y > 1").expectations["y > 1"] == pytest.approx(
        stats.norm.sf(1, 0, math.sqrt(1.08))
    )


@pytest.mark.parametrize("network", [random_network(1, 6), random_markov_network(1)], ids=["directed", "markov"])
@pytest.mark.parametrize("sampler", ["exact", "population", "gibbs"])
def test_expectations_and_conditions_on_discrete_networks(network, sampler):
    joint = exact_marginals(network, nodes=["n0", "n1", "n2"], joint=True).probabilities
    numbers = {tuple(int(state[1]) for state in states): chance for states, chance in joint.items()}
    kept = {states: chance for states, chance in numbers.items() if states[0] + states[2] >= 1}
    truth = sum(chance * (3 * a - b * c) for (a, b, c), chance in kept.items()) / sum(kept.values())
    question = {"expect": "3 * n0 - n1 * n2", "given": "n0 + n2 >= 1"}
    answer = exact_marginals(network, **question) if sampler == "exact" else infer(network, sampler=sampler, **question)
    assert set(answer.marginals) == set(network.nodes)
    assert (
        abs(answer.expectations[question["expect"]] - truth)
        <= 2 * answer.expectation_half_widths[question["expect"]] + 1e-12
    )
    if sampler == "exact":
        assert 10**answer.log10_evidence == pytest.approx(sum(kept.values()))


def test_an_expression_over_too_many_states_for_a_table():
    network = random_network(0, 40)
    truth = sum(states["s1"] for states in exact_marginals(network).marginals.values())
    text = " + ".join(f"({node} = s1)" for node in network.nodes)
    assert infer(network, expect=text).expectations[text] == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        ({"expect": "Dust +"}, "expected a number"),
        ({"expect": "Dusst"}, "Did you mean 'Dust'"),
        ({"expect": "Normal(0, 1)"}, "cannot draw"),
        ({"given": "Dust"}, "no comparison"),
        ({"given": "Dust = 4"}, "window"),
        ({"evidence": {"Dust": "high"}}, "no plain number"),
        ({"evidence": {"Dust": 1}, "do": {"Dust": 1}}, "both observed and set"),
        ({"likelihood": {"Dust": [1, 2]}}, "no states to weigh"),
        ({"nodes": ["Dust"], "joint": True}, "no joint table"),
        ({"sampler": "gibbs"}, "needs a discrete network"),
        ({"sampler": "logic", "evidence": {"Dust": 4}}, "no draw ever equals"),
        ({"plot": "picture.doc"}, "name a .png"),
    ],
    ids=str,
)
def test_a_faulty_question_is_refused(question, cause):
    with pytest.raises(InputError, match=cause):
        infer("waste", **question)


def test_rows_follow_the_network(cli):
    truth = exact_marginals("waste")
    rows = qmcbench.sample("waste", 2**14)
    assert rows.attrs["exact"]
    assert rows["Dust"].mean() == pytest.approx(truth.summaries["Dust"]["mean"], abs=2e-3)
    assert (rows["Filter"] == "defective").mean() == pytest.approx(0.05, abs=1e-3)
    printed = pd.read_csv(io.StringIO(cli("sample", "waste", "-n", 2**14).stdout), converters={"Light": float})
    assert (printed["Light"] == rows["Light"]).all()
    with pytest.warns(InputWarning, match="do not follow the network"):
        qmcbench.sample("waste", 4096, sequence={"name": "korobov", "multiplier": 1})


def test_each_output_format(cli):
    question = ["waste", "--node", "Dust", "--node", "Burn", "--expect", "Dust > 4"]
    truth = cli.json("exact", *question)
    assert set(truth["summary_half_widths"]["Dust"].values()) == {0}
    sampled = cli.json("infer", *question, "--no-exact")
    assert sampled["summaries"]["Dust"] == pytest.approx(truth["summaries"]["Dust"], abs=0.5)
    table = list(csv.DictReader(io.StringIO(cli("exact", *question, "--format", "csv").stdout)))
    values = {(row["node"], row["state"], row["statistic"]): float(row["value"]) for row in table}
    assert values["Burn", "stable", "probability"] == pytest.approx(0.85)
    assert values["Dust", "", "q50"] == truth["summaries"]["Dust"]["q50"]
    assert values["Dust > 4", "", "mean"] == truth["expectations"]["Dust > 4"]
    assert f"{truth['summaries']['Dust']['mean']:.6g}" in cli("exact", *question).stdout
    assert "only the probabilities" in cli.refusal("exact", "waste", "--format", "uai")
    cli("infer", *question, "--no-exact", "--plot", "picture.png")
    assert len(np.unique(np.asarray(Image.open("picture.png").convert("L")))) > 10


@pytest.mark.skipif(not HYBRID_FILES.is_dir(), reason="the phosphorus models are not ours to commit")
def test_the_phosphorus_model_agrees_with_genies_own_samples():
    theirs = pd.read_csv(HYBRID_FILES / "20230920_DiffusePtool_v4.csv").iloc[:, 0]
    ours = qmcbench.sample(load_network(HYBRID_FILES / "DiffusePtool_v4.xdsl"), 2**17)["PConcentration"]
    assert stats.ks_2samp(ours, theirs).pvalue > 0.001


def test_a_study_measures_means_in_standard_deviations(write):
    write("made.yaml", "nodes:\n  x: Normal(5, 1000)\n  y: Normal(x, 1)\n")
    config = {
        "network": "made.yaml",
        "sequence": ["random", "scrambled-sobol"],
        "schedule": [256, 1024, 4096],
        "repeats": 40,
    }
    for reference in ("exact", "sampled", "spread"):
        results = qmcbench.run(config | {"name": reference, "reference": reference})
        errors = results.mse.set_index(["sequence", "n"])["mse"]
        # A mean's variance is 1/N and a deviation's 1/2N. The mean size of two normal errors is 0.88 of their RMS.
        assert errors["random", 4096] == pytest.approx(0.88 * math.sqrt(0.75 / 4096), rel=0.3)
        assert errors["scrambled-sobol", 4096] < errors["random", 4096] / 20
        assert results.manifest["problems"]["made"]["measure"] == "standardised"
    with pytest.raises(InputError, match="'sampled'"):
        qmcbench.run({"network": "levee"})


def test_discrete_nodes_are_compared_by_the_names_of_their_states(write):
    nodes = "a: {probabilities: {lo: 0.2, hi: 0.8}}, b: {probabilities: {hi: 0.9, lo: 0.1}}"
    write("two.yaml", f"nodes: {{{nodes}}}")
    assert exact_marginals("two.yaml", expect="b = a").expectations["b = a"] == pytest.approx(0.8 * 0.9 + 0.2 * 0.1)
    with pytest.raises(InputError, match="another order"):
        exact_marginals("two.yaml", expect="a < b")


def test_a_thousands_comma_is_not_taken_for_two_arguments():
    with pytest.raises(InputError, match="1,000 reads as two numbers"):
        hybrid(x="Normal(0, 1)", y="Min(x, 1,000)")


def test_a_tolerance_is_not_met_before_a_rare_and_large_outcome_can_show():
    network = hybrid(x="Normal(100, 5) + 1e6 * (Bernoulli(5e-5) > 0)", y="Max(Normal(0, 1) - 4, 0)")
    for node, truth in (("x", 150), ("y", stats.norm.pdf(4) - 4 * stats.norm.sf(4))):
        answer = infer(network, expect=node, relative=True, tolerance=0.2)
        assert answer.expectations[node] == pytest.approx(truth, rel=0.2)
    assert "same value" in infer(hybrid(y="Max(Normal(0, 1) - 9, 0)")).warnings[0]


def test_sharp_findings_under_a_vague_prior():
    def solved(prior):
        network = hybrid(x=f"Normal(0, {prior})", a="Normal(x, 1e-4)", b="Normal(x, 1e-4)")
        return exact_marginals(network, {"a": 1, "b": 1.0002}).summaries["x"]

    assert (solved(1e6)["mean"], solved(1e6)["sd"]) == pytest.approx((1.0001, 1e-4 / math.sqrt(2)), rel=1e-5)
    with pytest.raises(InputError, match="less vague"):
        solved(1e12)


def test_a_point_mass_that_rounding_has_spread_still_equals_its_bound():
    network = hybrid(x="Lognormal(0, 1)", kept="x - Max(x - 0.1, 0)")
    found = infer(network, expect=["kept > 0.1", "kept >= 0.1"]).expectations
    assert list(found.values()) == pytest.approx([0, stats.norm.sf(math.log(0.1))], abs=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("options", [{}, {"tolerance": 0.01}, {"n": 2**22}], ids=str)
def test_values_that_span_hundreds_of_powers_of_ten(sign, options):
    answer = infer(hybrid(x="Normal(0, 1)", y=f"{sign} * Exp(100 * x)"), **options)
    summary, half_widths = answer.summaries["y"], answer.summary_half_widths["y"]
    assert (summary["mean"], summary["sd"], answer.stopped_by) == (None, None, "n")
    for key, truth in zip(("q05", "q50", "q95"), np.sort(sign * np.exp(100 * stats.norm.ppf([0.05, 0.5, 0.95])))):
        assert abs(summary[key] - truth) <= 2 * half_widths[key] < 0.2 * abs(truth)
    assert ("not reached for the mean of the node 'y'" in answer.warnings[-1]) == ("tolerance" in options)


@pytest.mark.parametrize(
    ("lowest", "power", "withheld"), [(0, 0.4, []), (0, 0.6, ["sd"]), (0, 1.2, ["mean", "sd"]), (5, 1.2, [])]
)
def test_a_pole_at_the_far_end_of_a_draw(lowest, power, withheld):
    """No sample comes near 0, and yet a power of 1/2 makes the variance infinite, and one of 1 the mean."""
    summary = infer(hybrid(k=f"TruncNormal(30, 7.5, {lowest})", y=f"1 / k^{power}"), n=2**14).summaries["y"]
    assert [key for key, value in summary.items() if value is None] == withheld


def test_a_rare_outcome_that_was_seen_is_not_called_unseen():
    answer = infer(hybrid(x="Uniform(0, 1)", y="If(x < 1e-4, 1000, 0)"), n=2**16)
    assert [warning.split(",")[1][:24] for warning in answer.warnings] == [" the standard deviation "]


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(
    ("first", "second"),
    [("0.1 * x + 0.2 * x", "0.3 * x"), ("0.1 * k + 0.2 * k", "0.3 * k"), ("x / 3 * 7 / 7 * 3", "x")],
)
def test_what_is_equal_on_paper_is_equal(first, second, exact):
    network = hybrid(k=[0.5, 0.5], x="Normal(5, 1)", a=first, b=second)
    answer = infer(network, expect=["a < b", "a <= b", "a > b", "a >= b"], exact=exact)
    assert answer.exact == exact
    assert list(answer.expectations.values()) == pytest.approx([0, 1, 0, 1])


def test_large_whole_numbers_stay_apart():
    network = hybrid(t="1.7e15 + Bernoulli(0.5)", u="1.7e15 + Bernoulli(0.5)")
    assert infer(network, expect="t > u", n=2**12).expectations["t > u"] == pytest.approx(0.25, abs=0.01)


def test_the_deviation_of_two_even_humps_is_surer_than_their_mean():
    """An error in the share of one hump moves the mean, and to first order leaves the deviation alone."""
    network = hybrid(y="Bernoulli(0.5) + Normal(0, 0.01)")
    half_widths = infer(network, estimator="count", sequence="random", n=2**16).summary_half_widths["y"]
    assert half_widths["sd"] < half_widths["mean"] / 10


def test_an_interval_allows_for_a_sliver_that_every_run_misses():
    answer = infer(hybrid(x="Uniform(0, 1)", y="If(x < 0.50001, 1000, 0)"), n=2**12)
    assert answer.summaries["y"]["mean"] == pytest.approx(500)
    assert answer.summary_half_widths["y"]["mean"] > 0.01


def test_nodes_may_come_as_an_array_with_a_relative_tolerance():
    answer = infer(hybrid(a="Normal(5, 1)", b="a^2"), nodes=np.array(["a", "b"]), relative=True, tolerance=0.1)
    assert list(answer.summaries) == ["a", "b"]


def test_the_csv_of_a_joint_distribution_says_what_it_leaves_out(cli):
    asked = ("exact", "asia", "--node", "lung", "--joint", "--expect", 'smoke = "yes"')
    assert "no place for --expect" in cli(*asked, "--format", "csv").stderr
