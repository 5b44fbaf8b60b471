"""Published failure probabilities

The 26 problems of structural reliability in OpenTURNS's otbenchmark, each asked in 5 seeds with `--expect`,
`--relative` and `--tolerance 0.05`, on one thread. All are really sampled. An answer is wrong if it is further from the
reference than three half-widths plus three of the reference's standard errors. The networks and references are not part
of qmcbench, and this section is measured only where `QMCBENCH_OUTSIDE` names their folder.
"""

from collections.abc import Iterator

import qmcbench
from benchmarks.outside import problems_of
from benchmarks.rows import Figure, Row, at_least, at_most

SEEDS, TOLERANCE = 5, 0.05


def rows() -> Iterator[Row]:
    if not (problems := problems_of("reliability")):
        return
    reached, wrong, errors = 0, [], []
    for problem in problems:
        text, truth = problem["expect"], problem["reference"]
        options = {"expect": text, "relative": True, "tolerance": TOLERANCE, "exact": False, "jobs": 1}
        for seed in range(SEEDS):
            answer = qmcbench.infer(problem["network"], **options, seed=seed)
            if not answer.trusted:
                continue
            error = abs(answer.expectations[text] - truth["p"])
            reached += answer.stopped_by == "tolerance"
            errors.append(error / truth["p"])
            if error > 3 * (answer.expectation_half_widths[text] + truth["se"]) + 1e-6 * truth["p"]:
                wrong.append(problem["name"])
    runs = len(problems) * SEEDS
    yield Figure(f"Of {runs} runs, those that are trusted and met the tolerance", reached, "", at_least(runs))
    yield Figure("Wrong answers", len(wrong), "", at_most(0), ", ".join(dict.fromkeys(wrong)))
    yield Figure("The largest true error", 100 * max(errors), "%")
