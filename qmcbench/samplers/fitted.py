"""Importance sampling from a mixture that is fitted to the posterior of a hybrid network.

Write each draw as a function of a standard normal score z. The posterior is then φ(z) · w(z), where w is the weight of
the evidence. Points are sent through a mixture q of Gaussians, and weigh φ(z) · w(z) ÷ q(z). The prior is one of its
components, which bounds that weight by 32 w: a defensive mixture (Hesterberg, 1995). One coordinate picks the
component, so each gets even points of its own (Owen and Zhou, 2000).
"""

from dataclasses import dataclass, replace
from typing import Self

from qmcbench.core.errors import InputError
from qmcbench.core.options import loaded_field
from qmcbench.model.query import Query
from qmcbench.samplers.base import COUNT, RAO_BLACKWELL, SAMPLERS, Plan, Sampler
from qmcbench.sequences.base import Sequence

_PLANNING_FACTOR = 2.5
"""Without the search no answer is trusted, so it may take most of the time, where other plans take about a third."""


@SAMPLERS.register("fitted")
@dataclass(frozen=True)
class Fitted(Sampler):
    """Fits a mixture of Gaussians to the posterior of a hybrid network, and sends the points through it."""

    planning_seconds: float | None = loaded_field()

    estimators = (RAO_BLACKWELL, COUNT)
    takes_equations = True

    def check(self, query: Query, sequence: Sequence) -> None:
        if not query.network.equations:
            raise InputError("it is for networks with continuous nodes. Use 'population', or name no method.")

    def dimension(self, query: Query, estimator: str) -> int:
        return 1 + len(query.free)

    def within(self, seconds: float) -> Self:
        return replace(self, planning_seconds=_PLANNING_FACTOR * seconds)

    def hybrid_plan(self, query: Query, nodes: list[int], estimator: str, seed: int) -> Plan:
        # Imported here, so that a discrete network never loads SciPy's special functions for it.
        from qmcbench.samplers.hybrid.fitting import Search
        from qmcbench.samplers.hybrid.lowering import lower
        from qmcbench.samplers.hybrid.plan import HybridPlan

        lowered = lower(query, nodes, is_fitted=True)
        if not any(each.is_score for each in lowered.inputs):
            return HybridPlan(query, lowered, nodes, estimator, seed)
        search = Search(lowered, self.planning_seconds)
        fit = search.fit(seed)
        return HybridPlan(query, lowered, nodes, estimator, seed, fit, search.evaluations)
