"""Findings, conditions and interventions on hybrid networks, and the rule of trust that covers them."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import qmcbench
from qmcbench import InputError, InputWarning, exact_marginals, infer, load_network
from qmcbench.model.query import Query
from qmcbench.samplers.hybrid import particles
from qmcbench.samplers.hybrid.fitting import Probe, Search
from qmcbench.samplers.hybrid.lowering import lower
from qmcbench.samplers.likelihood_weighting import LikelihoodWeighting
from qmcbench.sequences.random import Random
from tests.hybrid import problems, traps
from tests.hybrid.networks import compared, hybrid, random_gaussian
from tests.oracles import pyagrum_marginals, to_pyagrum

MIXING_AIR = """<smile version="1.0" id="air" rejectoutliers="true"><nodes>
<cpt id="season"><state id="Summer"/><state id="Winter"/><probabilities>0.4 0.6</probabilities></cpt>
<equation id="outside"><parents>season</parents>
<definition lower="0" upper="35">outside=If(season="Summer",Normal(24,4),Normal(3,7))</definition>
<discretization><interval label="cold" upper="15"/><interval label="warm" upper="35"/></discretization></equation>
<equation id="share"><definition>share=0.25+0.5*Bernoulli(0.3)</definition></equation>
<equation id="mixed"><parents>outside share</parents>
<definition>mixed=share*outside+(1-share)*21</definition></equation>
</nodes></smile>"""


def agrees(answer, node, statistic, truth):
    return abs(answer.summaries[node][statistic] - truth) <= 2 * answer.summary_half_widths[node][statistic] + 1e-9


def has_evidence(answer, truth):
    return answer.trusted and abs(10**answer.log10_evidence / truth - 1) <= 2 * answer.evidence_half_width + 1e-7


@pytest.mark.parametrize("sampler", [None, "fitted", "likelihood-weighting"])
def test_random_conditional_gaussian_networks(sampler):
    found, trusted = [], 0
    for seed in range(15):
        model = random_gaussian(seed)
        evidence = model.findings(np.random.default_rng(seed))
        marginals, summaries, log10_evidence = model.truth(evidence)
        answer = infer(model.network(), evidence, sampler=sampler, n=2**16, seed=seed, jobs=1)
        found += compared(answer, marginals, summaries)
        trusted += answer.trusted
        assert not answer.trusted or has_evidence(answer, 10**log10_evidence)
    assert trusted >= (7 if sampler == "likelihood-weighting" else 14)
    assert not any(each.is_confident_miss for each in found)
    assert np.mean([each.is_covered for each in found]) >= 0.9


@pytest.mark.parametrize("kind", traps.KINDS, ids=lambda kind: kind.__name__)
def test_no_confident_miss_and_no_blanket_refusal(kind):
    verdicts = [traps.verdict(kind, seed, n=2**16) for seed in range(4)]
    assert not any(each.is_confident_miss for each in verdicts)
    assert sum(each.trusted for each in verdicts) >= 3


def test_the_cross_check_is_what_catches_a_rare_state(monkeypatch):
    """No sample draws the state, and the others weigh alike. Yet it holds over half of the posterior."""
    network = hybrid(s=[1 - 1e-9, 1e-9], x="Normal(0, 1)", y="If(s = s1, Normal(1, 1e-9), Normal(x, 1))")
    truth = 1 / (1 + stats.norm.pdf(1, 0, math.sqrt(2)) / stats.norm.pdf(0))
    assert infer(network, {"y": 1}).marginals["s"]["s1"] == pytest.approx(truth, abs=1e-3)
    assert not infer(network, {"y": 1}, sampler="likelihood-weighting").trusted
    monkeypatch.setattr(Probe, "finds_unseen_mass", lambda *_: False)
    unchecked = infer(network, {"y": 1}, sampler="likelihood-weighting")
    assert (unchecked.trusted, unchecked.marginals["s"]["s1"]) == (True, 0)


@pytest.mark.parametrize(
    ("mass", "hits", "is_found"), [(1.1e-4, 0.29, True), (0.9e-4, 0.29, False), (1.1e-4, 0.31, False)]
)
def test_the_boundary_of_unseen_mass(mass, hits, is_found):
    probe = Probe(np.array([1 - mass, mass]), np.log([1, 10**5 * mass / hits]) + 7)
    assert probe.finds_unseen_mass(log_z=7, samples=10**5) == is_found


def test_a_failed_search_leaves_the_answer_untrusted(monkeypatch):
    monkeypatch.setattr(particles, "_MOST_LEVELS", 0)
    answer = infer(hybrid(x="Normal(0, 1)", y="Normal(x, 1)"), {"y": 1}, n=2**14)
    assert "the search for the posterior failed" in answer.warnings[-1]
    assert set(answer.summaries["x"].values()) == {None}


@pytest.mark.parametrize(("index", "is_sound"), [(0.6, True), (0.8, False)])
def test_the_tail_of_the_weights(index, is_sound):
    plan = LikelihoodWeighting().hybrid_plan(
        Query(hybrid(x="Normal(0, 1)", y="Normal(x, 1)"), {1: 1.0}), [0], "count", 0
    )
    (piece,) = plan.pieces(Random(), 8192, 0)
    run = replace(piece(), top_log_weights=-index * np.log(np.arange(129, 0, -1)))
    assert (plan.diagnose([run], [0]) is None) == is_sound


@pytest.mark.parametrize(
    ("equation", "finding", "roots"),
    [
        ("3 - 2 * x", 1, {1: 2}),
        ("Exp(x)", 2, {math.log(2): 2}),
        ("x^2 + x", 2, {1: 3, -2: 3}),
        ("x^3", -8, {-2: 12}),
        ("x^3", 8, {2: 12}),
        ("x^4", 16, {2: 32, -2: 32}),
        ("Abs(x - 1)", 0.5, {0.5: 1, 1.5: 1}),
        ("Logistic(x)", 0.5, {0: 0.25}),
        ("2^x", 4, {2: 4 * math.log(2)}),
        ("1 / x", -2, {-0.5: 4}),
        ("Log10(Abs(x))", 0, {1: 1 / math.log(10), -1: 1 / math.log(10)}),
        ("Sqrt(x * x + 3)", 2, {1: 0.5, -1: 0.5}),
        ("Tanh(x)", 0.6, {math.atanh(0.6): 0.64}),
        ("Atan(x)", math.pi / 4, {1: 0.5}),
        ("If(x < 0, -2 * x, x)", 1, {-0.5: 2, 1: 1}),
        ("Trim(x, -1, 1)", 0.5, {0.5: 1}),
        ("x + (x > 0)", 1.5, {0.5: 1}),
    ],
    ids=str,
)
def test_a_finding_on_a_deterministic_node_takes_every_root_with_its_jacobian(equation, finding, roots):
    weights = np.array([stats.norm.pdf(root, 0.3) / slope for root, slope in roots.items()])
    answer = infer(hybrid(x="Normal(0.3, 1)", y=equation), {"y": finding}, n=2**14)
    assert has_evidence(answer, weights.sum())
    assert agrees(answer, "x", "mean", weights @ list(roots) / weights.sum())


def test_two_findings_that_share_their_draws():
    network = hybrid(a="Normal(0, 1)", b="Normal(0, 2)", c="Normal(0, 3)", total="a + b + c", gap="a - b + 0.5 * c")
    evidence = {"total": 2.0, "gap": -1.0}
    truth, answer = exact_marginals(network, evidence), infer(network, evidence, exact=False)
    assert has_evidence(answer, 10**truth.log10_evidence)
    assert all(agrees(answer, node, key, value) for node in "abc" for key, value in truth.summaries[node].items())


def test_a_sum_of_two_losses_that_may_each_be_zero():
    network = hybrid(a="Bernoulli(0.3) * Exponential(1)", b="Bernoulli(0.6) * Exponential(2)", total="a + b")
    assert has_evidence(infer(network, {"total": 0}), 0.7 * 0.4)
    both = integrate.quad(lambda a: math.exp(-a) * 2 * math.exp(-2 * (1 - a)), 0, 1)[0]
    assert has_evidence(infer(network, {"total": 1}), 0.3 * 0.4 / math.e + 0.7 * 0.6 * 2 / math.e**2 + 0.18 * both)


def test_a_finding_that_cannot_be_solved_for_shows_its_window():
    network = hybrid(x="Normal(0, 1)", y="Sin(x)")
    with pytest.raises(InputError, match=r"--given '0\.499 < y < 0\.501'"):
        infer(network, {"y": 0.5})
    assert infer(network, given="0.499 < y < 0.501").trusted
    with pytest.raises(InputError, match="impossible"):
        infer(hybrid(x="Normal(0, 1)", y="Exp(x)"), {"y": -1})


def test_a_files_limits_reject_samples_and_its_intervals_are_findings(write):
    path = write("air.xdsl", MIXING_AIR)
    seasons = np.array([0.4, 0.6]), stats.norm([24, 3], [4, 7])
    kept = seasons[0] @ (seasons[1].cdf(35) - seasons[1].cdf(0))
    weights = np.array(
        [chance / share * seasons[0] * seasons[1].pdf(21 - 2 / share) for share, chance in ((0.25, 0.7), (0.75, 0.3))]
    )
    answer = infer(path, {"mixed": 19})
    assert answer.marginals["season"]["Summer"] == pytest.approx(weights[:, 0].sum() / weights.sum(), abs=2e-4)
    assert has_evidence(answer, weights.sum() / kept)
    assert infer(path).log10_evidence == 0
    assert has_evidence(infer(path, {"outside": "warm"}), seasons[0] @ (seasons[1].cdf(35) - seasons[1].cdf(15)) / kept)


def test_eight_schools():
    problem = problems.eight_schools()
    assert [round(mean, 5) for mean, _ in problem.moments.values()] == [4.39682, 3.59771]
    answer = problem.ask()
    assert answer.trusted
    assert all(agrees(answer, node, "mean", mean) for node, (mean, _) in problem.moments.items())


def test_the_fitted_sampler_wins_where_the_findings_are_many():
    problem = problems.ecoli70(25)
    default, plain = problem.ask(n=2**16), problem.ask(n=2**16, sampler="likelihood-weighting")
    assert default.sampler == "fitted"
    assert problem.error(default) < problem.error(plain) / 5


@pytest.mark.parametrize("evidence", [{}, {"x0": 1.0}], ids=str)
def test_a_rare_probability_to_a_relative_error(evidence):
    nodes = {f"x{each}": "Normal(0, 1)" for each in range(20)}
    network = hybrid(**nodes, total=f"Exp(({' + '.join(nodes)}) / 10)")
    truth = stats.norm.sf(26, sum(evidence.values()), math.sqrt(20 - len(evidence)))
    text = "total > Exp(2.6)"
    answer = infer(network, evidence, expect=text, tolerance=0.05, relative=True)
    assert (answer.trusted, answer.warnings) == (True, ())
    assert abs(answer.expectations[text] - truth) / 2 <= answer.expectation_half_widths[text] <= 0.052 * truth


def test_rows_with_findings():
    problem = problems.waste()
    rows = qmcbench.sample(problem.network, 2**13, problem.evidence, given="Dust > 3")
    truth = infer(problem.network, problem.evidence, given="Dust > 3").summaries["Dust"]
    assert (set(rows["Light"]), rows["Dust"].min() > 3, rows.attrs["exact"]) == ({1.1}, True, False)
    assert len(rows) / 2 < rows.attrs["effective_samples"] <= len(rows.drop_duplicates())
    assert rows["Dust"].mean() == pytest.approx(
        truth["mean"], abs=4 * truth["sd"] / rows.attrs["effective_samples"] ** 0.5
    )


def test_many_cases(cli, write):
    frame = pd.DataFrame({"Light": [1.1, None, -1, "dark"], "Type": ["industrial", "household", None, None]})
    with pytest.warns(InputWarning, match="1 of 4 cases"):
        answers = exact_marginals("waste", cases=frame, expect="Dust > 4")
    for case in range(3):
        alone = exact_marginals("waste", frame.iloc[case], expect="Dust > 4")
        assert (answers.summaries[case], answers.expectations[case]) == (alone.summaries, alone.expectations)
    question = ["waste", "--cases", write("cases.csv", "Light,Type\n1.1,industrial\n-1,\n"), "--node", "Dust"]
    sampled = cli.json("infer", *question, "-n", 2**15)["cases"]
    assert sampled[1]["summaries"]["Dust"]["mean"] == pytest.approx(answers.summaries[2]["Dust"]["mean"], abs=0.05)
    assert f"{answers.summaries[0]['Dust']['mean']:.6g}" in cli("exact", *question).stdout
    assert f"1,Dust,,mean,{answers.summaries[0]['Dust']['mean']}" in cli("exact", *question, "--format", "csv").stdout


def test_an_intervention_cuts_a_node_from_its_parents():
    asia = load_network("asia")
    model = to_pyagrum(asia)
    model.eraseArc("smoke", "lung")
    model.cpt("lung").fillWith([1, 0])
    truth, chance = pyagrum_marginals(model, {"lung": "yes", "dysp": "yes"})
    for answer in (
        exact_marginals(asia, {"dysp": "yes"}, do={"lung": "yes"}),
        infer(asia, {"dysp": "yes"}, do={"lung": "yes"}, n=2**16),
    ):
        assert answer.marginals == {node: pytest.approx(states, abs=1e-4) for node, states in truth.items()}
        assert (answer.do, answer.evidence) == ({"lung": "yes"}, {"dysp": "yes"})
        assert 10**answer.log10_evidence == pytest.approx(chance)
    set_dust = infer("waste", do={"Dust": 10}, exact=False)
    assert set_dust.marginals["Filter"]["defective"] == pytest.approx(0.05)
    assert (set_dust.summaries["Light"]["mean"], set_dust.log10_evidence) == pytest.approx((-2, 0))


@pytest.mark.parametrize("seed", range(3))
def test_expected_utilities_agree_with_pyagrum(seed):
    import pyagrum

    pyagrum.initRandom(seed + 1)
    diagram = pyagrum.fastID("weather{a|b|c}->forecast->*plan{x|y}->result<-weather->$comfort<-plan;result->$cost")
    with pytest.raises(InputError, match=r"--do NODE=CHOICE.*plan=x\|y"):
        infer(diagram)
    for choice in "xy":
        engine = pyagrum.ShaferShenoyLIMIDInference(diagram)
        engine.addEvidence("plan", choice)
        engine.makeInference()
        for exact in (True, False):
            answer = infer(diagram, do={"plan": choice}, exact=exact)
            assert agrees(answer, "Total utility", "mean", engine.MEU()["mean"])


def test_a_study_takes_findings_conditions_and_interventions():
    config = {"network": "levee", "reference": "sampled", "schedule": [1024, 4096], "repeats": 4, "sampler": "fitted"}
    cases = [{"evidence": {"Gauge": 6}}, {"given": "Level > 6", "do": {"Upkeep": "poor"}}]
    results = qmcbench.run(
        config | {"cases": [*cases, {"network": "waste", "reference": "exact", "random_evidence": {"count": 2}}]}
    )
    assert len(results.manifest["problems"]) == 3
    assert (results.mse["mse"] < 0.1).all()


@pytest.mark.parametrize(
    ("equation", "finding", "truth"),
    [
        ("(1 + k)^x", 1, 0),
        ("Exp(x)^k", 1, 0),
        ("If(k, Min(x, 0) / x, 1)", 1, 1 / 3),
        ("Xor(If(k, x, 1), 0)", 1, 1 / 2),
        ("((1 + k)^x - 1) * Normal(0, 1)", 0, 0),
        ("k * x / Exp(Normal(0, 1))", 0, 0),
        ("Uniform(x - k, x + k)", 1, 1 - stats.norm.pdf(1) / (stats.norm.pdf(1) + (stats.norm.cdf(2) - 0.5) / 2)),
        ("If(k, Gamma(1, 2), Exponential(1))", 0, 1 / 3),
        ("If(k, Weibull(2, 1), Beta(1, 3))", 0, 1 / 7),
        ("If(k, Abs(Poisson(2)), (Poisson(1) - 1)^2)", 0, 1 / (1 + math.e)),
        ("If(k, 1e8, Normal(1e8, 1))", 1e8 + 0.05, 0),
    ],
)
def test_findings_at_edges_and_where_a_parameter_hides_the_draw(equation, finding, truth):
    network = hybrid(k=[0.5, 0.5], x="Normal(0, 1)", y=equation)
    for exact in (True, False):
        assert infer(network, {"y": finding}, exact=exact).marginals["k"]["s1"] == pytest.approx(truth, abs=1e-3)


def test_a_root_that_is_only_tried_is_no_fault_of_the_network():
    """Where one part alone is above the total, the other's root is the logarithm of a negative number."""
    network = hybrid(x="Lognormal(0, 2)", y="Lognormal(0, 2)", total="x + y")
    assert infer(network, {"total": 300}, expect="x > y").expectations["x > y"] == pytest.approx(0.5, abs=2e-3)


def test_a_ratio_of_zero_is_solved_for_its_numerator():
    answer = infer(hybrid(x="Normal(0, 1)", y="Normal(0, 1)", ratio="x / y"), {"ratio": 0})
    assert has_evidence(answer, stats.cauchy.pdf(0))


def test_a_finding_that_is_shared_among_draws_in_branches():
    """The two beta draws share a coordinate. A share that read the one whose branch is not taken would be biased."""
    network = hybrid(s=[0.5, 0.5], x="Choose(s, Beta(5, 1), Beta(1, 3))", y="Lognormal(-1, 0.5)", total="x + y")
    parts = np.linspace(0, 1, 200_001)
    densities = (stats.beta.pdf(parts, 5, 1) + stats.beta.pdf(parts, 1, 3)) / 2
    truth = np.trapezoid(densities * stats.lognorm.pdf(1 - parts, 0.5, scale=math.exp(-1)), parts)
    assert has_evidence(infer(network, {"total": 1}), truth)


def random_equation(generator, names, depth):
    draws = (
        "Normal(1, 2)|Lognormal(0, 1)|Uniform(-1, 2)|Beta(2, 1)|Beta(1, 3)|Gamma(2, 1)|StudentT(3, 0, 1)|Poisson(2)|0.5"
    )
    if not depth:
        return str(generator.choice([*names, *names, *draws.split("|")]))
    forms = "({} + {})|({} - {})|({} * {})|Min({}, {})|Max({}, {})|If({} < 1, {}, {})|Choose(s, {}, {})|Abs({})|({})^2"
    forms += "|({} / (1 + Abs({})))|Exp(Trim({}, -3, 2))|Normal({}, 0.3)|Triangular(0, 1, 3) * {}"
    form = generator.choice(forms.split("|"))
    parts = (random_equation(generator, names, generator.integers(depth)) for _ in range(form.count("{}")))
    return form.format(*parts)


def disagreement_with_a_window(seed):
    """Return how many half-widths a finding's density and posterior are from those of the samples near it."""
    generator, nodes = np.random.default_rng(seed), {"s": [0.4, 0.6]}
    for name, depth in (("a", 1), ("b", 2), ("y", 3)):
        nodes[name] = random_equation(generator, list(nodes)[1:], depth)
    network = hybrid(**nodes)
    rows = qmcbench.sample(network, 2**18, sequence="random", seed=seed)
    finding = rows["y"].quantile(generator.uniform(0.1, 0.9), interpolation="nearest")
    distances = (rows["y"] - finding).abs()
    is_point_mass = (distances < 1e-12).sum() > 1
    reach = 1e-12 if is_point_mass else distances.quantile(0.015)
    near = rows[distances <= reach]
    if not is_point_mass and near["y"].duplicated().any():  # a point mass beside the finding spoils the window
        return None
    try:
        answer = infer(network, {"y": finding}, nodes=["s"], expect="a > b", n=2**16, exact=False, jobs=1)
    except InputError as error:
        assert "cannot be solved" in str(error)
        return None
    if not answer.trusted:
        return None
    density = len(near) / len(rows) / (1 if is_point_mass else 2 * reach)
    noise = 1 / math.sqrt(len(near))
    return max(
        abs(10**answer.log10_evidence / density - 1) / (2 * noise + answer.evidence_half_width),
        abs(answer.marginals["s"]["s1"] - (near["s"] == "s1").mean()) / (noise + answer.half_widths["s"]["s1"]),
        abs(answer.expectations["a > b"] - (near["a"] > near["b"]).mean())
        / (noise + answer.expectation_half_widths["a > b"]),
    )


def test_findings_on_random_equations_agree_with_narrow_windows():
    found = [each for seed in range(40) if (each := disagreement_with_a_window(seed)) is not None]
    assert len(found) >= 32
    assert max(found) < 2.5  # five standard errors


def test_two_findings_that_share_a_heavy_tail():
    network = hybrid(x="Lognormal(0, 1)", y="Lognormal(0, 1)", z="Lognormal(0, 1)", a="x + y", b="x + z")
    parts, density = np.linspace(0, 2, 200_001), stats.lognorm(1).pdf
    truth = np.trapezoid(density(parts) * density(3 - parts) * density(2 - parts), parts)
    assert has_evidence(infer(network, {"a": 3, "b": 2}), truth)


def test_a_point_mass_needs_no_solution_for_the_density_beside_it():
    network = hybrid(x="Lognormal(0, 1)", y="Lognormal(0, 1)", t="x + y", kept="Min(t, 2)", ceded="Max(t - 2, 0)")
    assert infer(network, {"kept": 1.5, "ceded": 0}).summaries["x"]["mean"] == pytest.approx(0.75, abs=2e-3)


def test_a_node_that_a_finding_puts_on_an_edge_is_in_the_interval_above(write):
    nodes = "x: Lognormal(0, 1)", "t: {equation: 'x * Lognormal(0, 1)', intervals: [0, 3, inf]}", "twice: 2 * t"
    write("edge.yaml", "nodes:\n  " + "\n  ".join(nodes))
    assert list(infer("edge.yaml", {"twice": 6}).marginals["t"].values()) == pytest.approx([0, 1])


def test_the_bound_on_the_weights_excuses_no_state_that_matters():
    """The state holds 0.5 % of the posterior, and 4,096 samples would draw it once in five times."""
    network = hybrid(s=[1 - 5e-5, 5e-5], x="Normal(0, 1)", alarm="Bernoulli(If(s = s1, 1, 0.01))")
    answer = infer(network, {"alarm": 1}, sampler="likelihood-weighting", n=2**12)
    assert "tempering finds a part" in answer.warnings[-1]


@pytest.mark.parametrize("sampler", ["logic", "likelihood-weighting", "fitted"])
def test_an_intervention_is_no_finding(sampler):
    answer = infer(hybrid(x="Normal(0, 1)", y="Normal(x, 1)", z="Uniform(0, y)"), do={"y": 4}, sampler=sampler, n=2**12)
    assert (answer.summaries["z"]["mean"], answer.log10_evidence) == pytest.approx((2, 0))


@pytest.mark.parametrize("sequence", [None, "halton", "lattice"])
def test_resampled_rows_leave_the_other_nodes_alone(sequence):
    """Every k-th of some even points lies in one part of the cube."""
    network = hybrid(**dict.fromkeys("xyzw", "Normal(0, 1)"))
    signs = np.sign(qmcbench.sample(network, 2**12, given="x > 0", sequence=sequence).to_numpy())
    moments = signs.T @ signs / len(signs)
    assert np.abs(moments - np.eye(4)).max() < 5 / math.sqrt(len(signs))


@pytest.mark.parametrize(
    ("text", "deviation", "finding"),
    [
        ("1 + 0.1 * n", lambda n: 1 + 0.1 * n, 7),
        ("Sqrt(n)", np.sqrt, 7.3),
        ("(n + 1)^2 / 8", lambda n: (n + 1) ** 2 / 8, 7),
    ],
)
def test_noise_that_grows_with_a_count_has_no_point_mass_at_the_finding(text, deviation, finding):
    counts = np.arange(int(text == "Sqrt(n)"), 60)
    truth = stats.poisson.pmf(counts, 5) @ stats.norm.pdf(finding, counts, deviation(counts))
    assert has_evidence(infer(hybrid(n="Poisson(5)", y=f"Normal(n, {text})"), {"y": finding}, n=2**14), truth)


def test_evidence_that_always_holds_changes_nothing():
    """Its log weight is the constant 0, whose register the rest of the program reads too."""
    network = hybrid(s=[0.5, 0.5], x="Bernoulli(0.6) * Uniform(0, 1)", y="x")
    answer = infer(network, given="s = s0 or 1 > 0", sampler="fitted", expect="y = 0", n=2**14)
    assert answer.expectations["y = 0"] == pytest.approx(0.4, abs=0.01)
    assert agrees(answer, "y", "sd", math.sqrt(0.2 - 0.09))


def test_rare_draws_in_branches_that_share_a_coordinate():
    """The search makes rare states commoner. Here one weight could not make up for that in both branches."""
    network = hybrid(s=[0.5, 0.5], k="If(s, Bernoulli(0.001), Bernoulli(0.004))", y="Normal(6 * k, 1)")
    truth = 0.0025 * stats.norm.pdf(0) + 0.9975 * stats.norm.pdf(6)
    assert has_evidence(infer(network, {"y": 6}, sampler="fitted", n=2**15), truth)


def test_a_table_reads_the_interval_that_a_later_finding_has_decided(write):
    rows = "states: [a, b], parents: [x], probabilities: [[0.9, 0.1], [0.2, 0.8]]"
    nodes = (
        "x: {equation: 'Normal(0, 1)', intervals: [-inf, 0, inf]}",
        f"seen: {{{rows}}}",
        "t: 2 * x",
        f"c: {{{rows}}}",
    )
    answer = infer(write("made.yaml", "nodes:\n  " + "\n  ".join(nodes)), {"seen": "a", "t": 1}, n=2**12)
    assert answer.marginals["c"]["b"] == pytest.approx(0.8, abs=1e-3)


def test_the_masses_of_a_cloud_add_up_to_the_evidence():
    """The share of a branch rests on that. A thousand particles give it to within about a quarter."""
    query = Query(hybrid(a="Normal(0, 1)", b="Normal(0, 1)", y="Normal(a + b, 0.5)"), {2: 4.0})
    cloud = Search(lower(query, [], is_fitted=True)).fit(seed=0).check
    assert np.logaddexp.reduce(cloud.log_masses) == pytest.approx(stats.norm.logpdf(4, 0, 1.5), abs=0.7)


def test_logic_sampling_with_a_rare_finding_on_a_root():
    """Nothing is drawn above the finding, so the cross-check has no dimension to search in."""
    answer = infer(hybrid(s=[0.99, 0.01], x="Normal(3 * s, 1)"), {"s": "s1"}, sampler="logic", n=2**14)
    assert has_evidence(answer, 0.01)
    assert agrees(answer, "x", "mean", 3)
