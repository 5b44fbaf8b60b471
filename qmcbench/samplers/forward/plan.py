"""A proposal and an estimator, compiled for the kernel."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from qmcbench.core.errors import InputError
from qmcbench.core.options import CountOrZero
from qmcbench.core.seeds import derive_seed
from qmcbench.core.shares import blocks, power_of_two_below
from qmcbench.model.query import Query
from qmcbench.samplers.base import RAO_BLACKWELL, Piece, Plan, Sampler, require_arcs
from qmcbench.samplers.forward import dimensions
from qmcbench.samplers.forward.kernel import BLOCK
from qmcbench.samplers.forward.program import Program
from qmcbench.samplers.forward.proposal import Proposal
from qmcbench.samplers.forward.readout import Readout, count_scores, rao_blackwell_scores
from qmcbench.samplers.tally import Tally
from qmcbench.sequences.base import Points, Sequence

_PIECE_DRAWS = 2**26
"""Node draws in one piece of work, or about 40 ms: enough to hide the hand-over between threads, and soon stopped."""
_SMALLEST_PIECE = 8 * BLOCK
"""Each piece clears and reads out its histograms, which a few blocks of samples must pay for."""


@dataclass(frozen=True)
class ForwardSampler(Sampler):
    """A sampler that differs from the others only in its `proposal`.

    `order` gives the coordinates to the nodes. By default that is depth first for the `count` estimator
    and by influence for `rao-blackwell`; `random` takes another topological order on each repeat.
    An `order_seed` fixes that order. With `depth-first`, it shuffles the nodes first.
    """

    order: Literal["auto", "depth-first", "file", "influence", "random"] = "auto"
    order_seed: CountOrZero | None = None

    rejects: ClassVar[bool] = False
    """Whether it draws the observed nodes too."""

    def propose(self, query: Query, seed: int) -> Proposal:
        raise NotImplementedError

    def check(self, query: Query, sequence: Sequence) -> None:
        require_arcs(query)
        if query.network.equations and self.order != "auto":
            raise InputError("'order' is for discrete networks. Leave it out.")
        if self.order_seed is not None and self.order not in ("depth-first", "random"):
            raise InputError("'order_seed' needs 'order: random' or 'order: depth-first'.")

    def randomised(self, sequence: Sequence) -> bool:
        return sequence.randomised or self.reorders_each_run

    @property
    def reorders_each_run(self) -> bool:
        return self.order == "random" and self.order_seed is None

    def drawn_nodes(self, query: Query, estimator: str) -> set[int]:
        """Return the nodes that take a coordinate. A leaf that is scored by its rows needs none."""
        if estimator == RAO_BLACKWELL:
            return {node for node in query.free if query.network.children[node]}
        return set(query.free)

    def dimension(self, query: Query, estimator: str) -> int:
        return max(1, len(self.drawn_nodes(query, estimator)))

    def plan(self, query: Query, estimator: str, seed: int) -> Plan:
        return ForwardPlan(self, query, estimator, self.propose(query, seed))

    def hybrid_plan(self, query: Query, nodes: list[int], estimator: str, seed: int) -> Plan:
        # Imported here, so that a discrete network never pays for it.
        from qmcbench.samplers.hybrid.lowering import lower
        from qmcbench.samplers.hybrid.plan import HybridPlan

        return HybridPlan(query, lower(query, nodes, rejects=self.rejects), nodes, estimator, seed)

    def order_for(self, estimator: str) -> str:
        if self.order != "auto":
            return self.order
        return "influence" if estimator == RAO_BLACKWELL else "depth-first"


class ForwardPlan(Plan):
    def __init__(self, sampler: ForwardSampler, query: Query, estimator: str, proposal: Proposal) -> None:
        drawn_nodes = sampler.drawn_nodes(query, estimator)
        scores = rao_blackwell_scores(query) if estimator == RAO_BLACKWELL else count_scores(query)
        self._drawn = [table for table in proposal.tables if table.scope[-1] in drawn_nodes]
        self._readout = Readout(query, scores, weighted=bool(proposal.log_weights))
        self._program = Program(query.network.sizes, self._drawn, proposal.log_weights, self._readout.scopes)
        self.log_bound = self._program.log_bound
        self._dimension = sampler.dimension(query, estimator)
        self._reorders_each_run = sampler.reorders_each_run
        self._coordinates = self._fixed_coordinates(proposal, sampler.order_for(estimator), sampler.order_seed)
        self._piece = max(_SMALLEST_PIECE, power_of_two_below(_PIECE_DRAWS // len(query.free)))

    def _fixed_coordinates(self, proposal: Proposal, order: str, seed: int | None) -> np.ndarray:
        if order == "influence":
            return dimensions.by_influence(proposal.tables, self._drawn)
        if order == "file":
            return dimensions.by_priority(self._drawn, [table.scope[-1] for table in self._drawn])
        if seed is None:
            return np.arange(len(self._drawn))
        number = dimensions.by_priority if order == "random" else dimensions.depth_first
        return number(self._drawn, self._random_priority(seed))

    def _random_priority(self, seed: int) -> np.ndarray:
        return np.random.default_rng(derive_seed(seed, "order")).random(len(self._drawn))

    def pieces(self, sequence: Sequence, size: int, seed: int, pauses: Iterable[int] = ()) -> Iterator[Piece]:
        points = sequence.points(self._dimension, size, seed)
        coordinates = self._coordinates
        if self._reorders_each_run:
            coordinates = dimensions.by_priority(self._drawn, self._random_priority(seed))
        for start, stop in blocks(size, self._piece, pauses):
            yield partial(self._tally, points, coordinates, start, stop)

    def _tally(self, points: Points, coordinates: np.ndarray, start: int, stop: int) -> Tally:
        of_cells = self._program.run(points, coordinates, start, stop)
        return replace(of_cells, sums=self._readout(of_cells.sums))
