"""The population sampler.

Its relatives are array-RQMC (L'Ecuyer, Lécot and Tuffin, 2008) and sequential quasi-Monte Carlo (Gerber
and Chopin, 2015), which also sort a population before each step, and the discrete particle filter
(Fearnhead and Clifford, 2003), which also keeps heavy states exact.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from annotated_types import Interval

from qmcbench.core.seeds import derive_seed
from qmcbench.core.shares import share_of
from qmcbench.elimination.look_ahead import Step, look_ahead
from qmcbench.model.query import Query
from qmcbench.samplers.base import (
    COUNT,
    RAO_BLACKWELL,
    SAMPLERS,
    Piece,
    Plan,
    Run,
    Sampler,
    require_arcs,
    require_random_points,
)
from qmcbench.samplers.population.kernel import propagate
from qmcbench.samplers.population.layout import lay_out
from qmcbench.samplers.tally import Tally
from qmcbench.sequences.base import Sequence

_LARGEST_BATCH = 2**28
_SMALLEST_BATCH = 16


@SAMPLERS.register("population")
@dataclass(frozen=True)
class Population(Sampler):
    """Moves all N samples through the network at once, as distinct partial states with masses.

    With evidence, it looks ahead through tables of at most `table_size` entries, refined in `sweeps`.
    A population that could need more than `memory_mib` runs as independent batches.
    """

    table_size: Annotated[int, Interval(ge=1, le=2**24)] = 2**18
    sweeps: Annotated[int, Interval(ge=0, le=100)] = 2
    memory_mib: Annotated[float, Interval(gt=0, le=2**20)] = 512

    estimators = (RAO_BLACKWELL, COUNT)

    def check(self, query: Query, sequence: Sequence) -> None:
        require_arcs(query)
        require_random_points(
            sequence, "the population sampler spreads its samples by sorting them, and takes no points."
        )

    def plan(self, query: Query, estimator: str, seed: int) -> Plan:
        return PopulationPlan(self, query, estimator)


class PopulationPlan(Plan):
    extensible = False

    def __init__(self, sampler: Population, query: Query, estimator: str) -> None:
        steps, self._log_constant = look_ahead(query, sampler.table_size, sampler.sweeps)
        steps += [Step(node, [query.factors[node]]) for node in query.barren]
        self._layout, self.log2_states = lay_out(query, steps, draw_leaves=estimator == COUNT)
        self.width = max(self.log2_states)
        self._length = query.length
        self._batch = _LARGEST_BATCH
        while self._batch > _SMALLEST_BATCH and self._bytes(self._batch) > sampler.memory_mib * 2**20:
            self._batch //= 2

    def _bytes(self, batch: int) -> float:
        """Bound a batch's memory: the layers kept for the way back, and the work arrays of the widest."""
        layout = self._layout
        states = np.exp2(np.minimum(self.log2_states, math.log2(batch * (2 if layout.smoothed else 1))))
        words, tables = layout.kept.shape[1], (layout.layers[:, 3] - layout.layers[:, 2]).max()
        return float(
            states[: layout.smoothed].sum() * (8 * words + 16) + states.max() * (24 * words + 4 * tables + 100)
        )

    def start(self, sequence: Sequence, total: int, seed: int) -> Run:
        def pieces(start: int, stop: int) -> Iterator[Piece]:
            batches = -(-total // self._batch)
            for batch in range(batches):
                yield partial(self._tally, share_of(total, batches, batch), derive_seed(seed, total, batch))

        return pieces

    def _tally(self, total: int, seed: int) -> Tally:
        sums = np.zeros(self._length)
        log_weight, effective = propagate(self._layout, total, np.uint64(seed), sums)
        if log_weight == -math.inf:
            return Tally(np.zeros(self._length), 0.0, 0.0, 0.0, total)
        return Tally(sums, total, total**2 / effective, log_weight + self._log_constant, total)
