"""Continuous nodes: random networks against a plain simulator

Each network has 5 to 9 nodes, made at random from every function and distribution, with steps, point masses, tables
and discrete children (`tests/oracle/`). It is asked about twice: once with no evidence, and once in one other way. The
ways are findings, `--given`, `--do`, `--cases`, `sample`, `sensitivity` and a study's reference, with a sampler and an
estimator picked at random. Every node is compared, and so are pairs of nodes and both sides of each point mass.
A value is wrong if it is further from that of 131,072 simulated samples than three of its half-widths plus six of the
simulator's standard errors. That is about 0.02 standard deviations without evidence, and up to 0.3 with it.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

from benchmarks.harness import empty_cache
from benchmarks.rows import Figure, Row, at_least, at_most
from tests.oracle.questions import verdicts

FIRST_SEED, NETWORKS = 400_000, 3000
"""A seed that showed a fault is a test from then on, and no evidence. So move on to fresh ones after a fix."""
_CAUSES = {
    "cannot be solved": "a finding whose equation cannot be solved",
    "so heavy a tail": "a study of a node that has no mean",
    "indices are withheld": "Sobol indices that are withheld",
    "cannot be trusted|could be sampled": "samples that are not trusted",
}


def rows() -> Iterator[Row]:
    seeds = range(FIRST_SEED, FIRST_SEED + NETWORKS)
    with empty_cache(), ProcessPoolExecutor() as pool:
        by_network = list(pool.map(verdicts, seeds, chunksize=10))
    asked = [each for pair in by_network for each in pair]
    wrong = [seed for seed, pair in zip(seeds, by_network) if any(each.wrong for each in pair)]
    note = f"Their seeds are {', '.join(map(str, wrong))}." if wrong else ""
    compared = sum(each.compared for each in asked)
    yield Figure(
        f"Of {NETWORKS:,} networks, those with a crash or a wrong value among {compared:,}",
        len(wrong),
        "",
        at_most(0),
        note,
    )

    answered = [pair for pair in by_network if not any(each.refusal for each in pair)]
    causes = Counter(_cause(each.refusal) for each in asked if each.refusal)
    note = f"The refusals were {'; '.join(f'{count} for {cause}' for cause, count in causes.most_common())}."
    share = math.floor(1000 * len(answered) / NETWORKS) / 10
    yield Figure("Those on which both questions were answered", share, "%", at_least(95), note)
    exact = sum(each.is_exact for each in asked)
    yield Figure(f"Of the {len(asked):,} questions, those that exact inference answered, and not sampling", exact)


def _cause(refusal: str) -> str:
    return next((cause for words, cause in _CAUSES.items() if re.search(words, refusal)), "another cause")
