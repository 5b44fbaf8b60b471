"""What exact inference and sampling return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from qmcbench.estimation.stopping import StoppedBy
from qmcbench.model.query import Query

if TYPE_CHECKING:
    import pandas as pd

ByState = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Marginals:
    """`marginals[node][state]`, for the nodes that are not evidence."""

    marginals: ByState
    log10_evidence: float | None
    """log10 Pr(e), or None where the method cannot give it."""
    evidence: dict[str, str]

    def rows(self) -> list[dict[str, str | float]]:
        return [
            {"node": node, "state": state, "probability": probability}
            for node, states in self.marginals.items()
            for state, probability in states.items()
        ]

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows())


@dataclass(frozen=True)
class Inference(Marginals):
    """Sampled marginals. If `trusted` is false they are NaN, and `warnings` says why."""

    half_widths: ByState | None
    samples: int
    effective_samples: float | None
    r_hat: float | None
    sampler: str
    sequence: str
    estimator: str
    stopped_by: StoppedBy
    trusted: bool
    warnings: tuple[str, ...]

    def rows(self) -> list[dict[str, str | float]]:
        rows = super().rows()
        if self.half_widths is not None:
            for row in rows:
                row["half_width"] = self.half_widths[str(row["node"])][str(row["state"])]
        return rows


def by_state(query: Query, values: np.ndarray, nodes: list[int]) -> ByState:
    network = query.network
    return {network.nodes[node]: dict(zip(network.states[node], values[query.slots[node]].tolist())) for node in nodes}
