"""AIS-BN, adaptive importance sampling (Cheng and Druzdzel, JAIR 13, 2000).

Stage k of K estimates P̂(x_i | parents, e) from weighted samples of Q, and moves each table toward that:
Q ← Q + η_k (P̂ − Q), at the rate η_k = a (b / a)^(k / K). The weight is w = P(x, e) / Q(x).
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval

from qmcbench.core.options import Count, Fraction
from qmcbench.core.seeds import derive_seed
from qmcbench.model.query import Query
from qmcbench.samplers.base import SAMPLERS
from qmcbench.samplers.forward.plan import ForwardSampler
from qmcbench.samplers.forward.program import Program
from qmcbench.samplers.forward.proposal import Proposal, importance_proposal, with_floor
from qmcbench.sequences.random import RandomPoints

Rate = Annotated[float, Interval(gt=0, lt=1)]

_FLOOR_BUDGET = 0.2
"""The paper's threshold of 0.04 is for nodes of up to five states. With more, floors take this share of a row."""


@SAMPLERS.register("ais-bn")
@dataclass(frozen=True)
class AisBn(ForwardSampler):
    """Learns the tables of the evidence's ancestors from weighted samples, then freezes them.

    Learning takes `stages` of `stage_samples` random samples, which do not count toward N. Its rate falls
    from `first_rate` toward `last_rate`. It starts with no entry below `threshold`. The defaults
    are the paper's.
    """

    stages: Annotated[int, Interval(ge=0, le=10_000)] = 10
    stage_samples: Count = 2500
    threshold: Fraction = 0.04
    first_rate: Rate = 0.4
    last_rate: Rate = 0.14

    def propose(self, query: Query, seed: int) -> Proposal:
        tables = self._starting_tables(query, seed)
        for stage in range(self.stages if tables else 0):
            rate = self.first_rate * (self.last_rate / self.first_rate) ** (stage / self.stages)
            scopes = [query.factors[node].scope for node in tables]
            counted = self._count(query, importance_proposal(query, tables), scopes, derive_seed(seed, stage))
            for table, counts in zip(tables.values(), counted):
                totals = counts.sum(axis=-1)
                visited = totals > 0
                table[visited] += rate * (counts[visited] / totals[visited][..., None] - table[visited])
        return importance_proposal(query, tables)

    def _starting_tables(self, query: Query, seed: int) -> dict[int, np.ndarray]:
        network = query.network
        prior = Proposal([network.factors[node] for node in query.relevant], [])
        counted = self._count(query, prior, [(node,) for node in query.evidence], derive_seed(seed, "prior"))
        # The paper's test for an unlikely finding: its prior is under half of a uniform one.
        flattened = {
            parent
            for (node, state), counts in zip(query.evidence.items(), counted)
            if counts[state] < self.stage_samples / (2 * len(counts))
            for parent in network.parents(node)
        }
        tables = {}
        for node in query.relevant:
            if node not in query.evidence:
                own = query.factors[node].table
                possible = own > 0  # a sample through a zero of the network would only be wasted
                table = possible / possible.sum(axis=-1, keepdims=True) if node in flattened else own
                tables[node] = with_floor(table, min(self.threshold, _FLOOR_BUDGET / network.sizes[node]), possible)
        return tables

    def _count(self, query: Query, proposal: Proposal, scopes: list[tuple[int, ...]], seed: int) -> list[np.ndarray]:
        """Return the weight that one stage puts on each cell of each scope."""
        sizes, relevant = query.network.sizes, set(query.relevant)
        drawn = [table for table in proposal.tables if table.scope[-1] in relevant]
        program = Program(sizes, drawn, proposal.log_weights, scopes)
        cells = program.run(RandomPoints(max(1, len(drawn)), seed), np.arange(len(drawn)), 0, self.stage_samples).sums
        parts = np.split(cells, program.scored.cells[1:-1])
        return [part.reshape([sizes[node] for node in scope]) for part, scope in zip(parts, scopes)]
