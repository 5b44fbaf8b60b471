"""Whole commands, on all cores, with warm caches."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import yaml

from benchmarks.harness import Row, judged, python, seconds_of
from qmcbench.study.config.lookup import packaged_configs

_TABLE_1 = {
    "name": "table-1",
    "sequence": ["random", "halton", {"name": "sobol", "directions": "searched"}, "faure"],
    "optional": True,
    "cases": [
        {"network": ["coma", "asia", "alarm", "hailfinder", "cpcs179"]},
        {"name": "CPCS/E", "network": "cpcs179", "random_evidence": {"count": 20}, "sampler": "ais-bn"},
    ],
}


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        table_1 = Path(folder) / "table-1.yaml"
        table_1.write_text(yaml.safe_dump(_TABLE_1))
        for what, configs, rounds, limit in (
            ("The 24 curves of Table 1, with figures", [table_1], 2, 20),
            ("The integrals study", ["integrals"], 1, 90),
            ("Both Bayesian-network papers", ["low-discrepancy", "latin-hypercube"], 1, 120),
            ("Every study, as in make reproduce", list(packaged_configs()), 1, 240),
        ):
            run = partial(python, "-m", "qmcbench", "run", *configs, "--out", folder)
            seconds = min(seconds_of(run) for _ in range(rounds))
            yield judged(what, f"{seconds:.0f} s", "", seconds, limit, most=True)
