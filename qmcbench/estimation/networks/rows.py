"""Equally weighted samples from the posterior, in blocks: exact ones where that is in reach, or else resampled ones."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qmcbench.core.errors import InputWarning, RunError, quoted
from qmcbench.core.seeds import derive_seed
from qmcbench.core.shares import power_of_two_below, share_of
from qmcbench.elimination.mini_buckets import MiniBucketProposal, mini_bucket_proposal
from qmcbench.elimination.reduction import ReducedQuery
from qmcbench.estimation.networks.trust import samples_for_proof
from qmcbench.model.network import Network
from qmcbench.model.query import Query
from qmcbench.samplers.diagnostics import FEWEST_EFFECTIVE
from qmcbench.samplers.forward.program import Program
from qmcbench.samplers.posterior import posterior_network
from qmcbench.samplers.resampling import effective_eves, filter_particles, shuffled_parents
from qmcbench.samplers.tally import effective_size
from qmcbench.samplers.tempering import Tempering, TemperingPlan
from qmcbench.sequences.base import Sequence
from qmcbench.sequences.random import Random

if TYPE_CHECKING:
    from qmcbench.samplers.hybrid.plan import HybridPlan

_LARGEST_TABLE = 2**24
_PLANNING_SECONDS = 10.0
"""Exact rows are worth a longer wait than an estimate's proposal is."""
_SWEEPS = 2
_BLOCK_STATES = 2**22
"""Nodes times rows in one block: a few MiB, whatever N is."""
_FEWEST_PARTICLES = 2**14
"""A resampled block has at least this many behind it, since the bias of resampling falls as one over their number."""
_EFFECTIVE_POINTS_A_ROW, _MOST_POINTS_A_ROW = 2, 64
_TENTHS = np.arange(1, 10) / 10
"""The frequencies of a continuous node are those of the tenths of its random rows."""
_CHECKING_ROWS = 2**14
"""They show a frequency that is off by 0.03, and take milliseconds."""
_STANDARD_ERRORS, _ALWAYS_ALLOWED = 5, 0.01
"""Together they make a false alarm about a frequency rare, even among a million states."""


class Block(NamedTuple):
    states: list[np.ndarray]
    """For each node: its states, or its values if it is continuous."""
    effective: float | None
    """How many independent rows these are worth, if they were resampled."""


def sample_blocks(query: Query, sequence: Sequence, total: int, seed: int, is_checked: bool = False) -> Iterator[Block]:
    """If `is_checked`, the rows' frequencies are compared with those of random rows, after the last block."""
    if query.network.equations:
        from qmcbench.estimation.networks.hybrid import plan_for_rows

        draw = partial(_hybrid_blocks, query, *plan_for_rows(query, seed))
    else:
        draw = partial(_blocks, mini_bucket_proposal(ReducedQuery(query), _LARGEST_TABLE, _SWEEPS, _PLANNING_SECONDS))
    if not is_checked:
        yield from draw(sequence, total, seed)
        return
    random_blocks = list(draw(Random(), _CHECKING_ROWS, derive_seed(seed, "check")))
    tenths = {node: np.quantile(random_blocks[0].states[node], _TENTHS) for node in query.network.continuous}
    ours, random = _Frequencies(query.network, tenths), _Frequencies(query.network, tenths)
    for block in random_blocks:
        random.add(block)
    for block in draw(sequence, total, seed):
        ours.add(block)
        yield block
    ours.warn_if_unlike(random)


def _hybrid_blocks(
    query: Query, plan: "HybridPlan", effective_share: float, sequence: Sequence, total: int, seed: int
) -> Iterator[Block]:
    """Weighted points are resampled, with enough of them for each row that few are copied."""
    points_a_row = math.ceil(_EFFECTIVE_POINTS_A_ROW / effective_share) if plan.is_weighted else 1
    points_a_row = min(points_a_row, _MOST_POINTS_A_ROW)
    size = power_of_two_below(max(1, _BLOCK_STATES // len(query.network.nodes)))
    count = total
    if plan.is_weighted:
        size = max(size, _FEWEST_PARTICLES)
        count = max(total * points_a_row, _FEWEST_PARTICLES)
        size = min(size, count)
        count = math.ceil(count / size) * size
    generator = np.random.default_rng(derive_seed(seed, "resampling"))
    for number, (values, log_weights) in enumerate(plan.rows(plan.points(sequence, count, seed), count, size)):
        effective = None
        if plan.is_weighted:
            rows = share_of(total, count // size, number)
            weights = np.exp(log_weights - log_weights.max())
            if not (worth := effective_size(weights)) >= FEWEST_EFFECTIVE:
                raise RunError(_untrusted(f"{size:,} of them count as {np.nan_to_num(worth):.1f}"))
            parents = shuffled_parents(weights, rows, generator)
            values, effective = values[:, generator.permutation(parents)], effective_eves(parents)
        columns = dict(zip(query.free, values))
        columns |= {node: np.full(values.shape[1], float(value)) for node, value in query.evidence.items()}
        continuous = query.network.continuous
        yield Block(
            [each if node in continuous else each.astype(np.int16) for node, each in sorted(columns.items())], effective
        )


def _blocks(proposal: MiniBucketProposal, sequence: Sequence, total: int, seed: int) -> Iterator[Block]:
    size = power_of_two_below(max(1, _BLOCK_STATES // len(proposal.reduced.sizes)))
    if proposal.is_exact:
        return _exact_blocks(proposal, sequence, total, size, seed)
    return _resampled_blocks(proposal, sequence, total, max(size, _FEWEST_PARTICLES), seed)


def _exact_blocks(
    proposal: MiniBucketProposal, sequence: Sequence, total: int, size: int, seed: int
) -> Iterator[Block]:
    if not proposal.steps:  # the evidence has settled every node
        for start in range(0, total, size):
            yield Block(proposal.reduced.original_states(np.empty((0, min(size, total - start)))), None)
        return
    network = posterior_network(proposal)
    sequence.check(len(network.nodes), total)
    points = sequence.points(len(network.nodes), total, seed)
    program = Program(network.sizes, [network.factors[node] for node in network.order], [], [])
    for start in range(0, total, size):
        drawn = program.draw(points, np.arange(len(network.nodes)), start, min(start + size, total))
        yield Block(proposal.reduced.original_states(drawn), None)


def _resampled_blocks(
    proposal: MiniBucketProposal, sequence: Sequence, total: int, size: int, seed: int
) -> Iterator[Block]:
    """The first block decides on the method, by the same bound as the rule of trust."""
    count = math.ceil(total / size)
    sequence.check(len(proposal.steps), count * size)
    points = sequence.points(len(proposal.steps), count * size, seed)
    generator = np.random.default_rng(derive_seed(seed, "resampling"))
    tempering = None
    for number in range(count):
        if tempering is None:
            states, log_z, effective = filter_particles(proposal, points.block(number * size, size), generator)
            if number == 0 and samples_for_proof(proposal.log_bound, log_z) > size:
                tempering = _tempering_plan(proposal.reduced, seed)
        if tempering is not None:
            cooling = tempering.cooled(size, derive_seed(seed, number))
            states, effective = cooling.final_states(), cooling.effective_eves
        if effective < FEWEST_EFFECTIVE:
            raise RunError(_untrusted(f"{size:,} of them count as {effective:.1f}"))
        # Copies of one particle are neighbours, so the rows are picked and ordered at random.
        rows = share_of(total, count, number)
        kept = generator.permutation(size)[:rows]
        yield Block(proposal.reduced.original_states(states[:, kept]), 1 / (1 / effective + 1 / rows - 1 / size))


def _tempering_plan(reduced: ReducedQuery, seed: int) -> TemperingPlan:
    if Tempering().suits(reduced.query):
        plan = TemperingPlan(reduced, Tempering().step, derive_seed(seed, "plan"))
        if not plan.missed_mode:
            return plan
    raise RunError(_untrusted("a mode that they all miss cannot be ruled out"))


def _untrusted(cause: str) -> str:
    return f"the samples cannot be trusted: {cause}. 'qmcbench infer' or 'qmcbench exact' may still give the marginals."


class _Frequencies:
    """A sequence can be far from even in many dimensions. A lattice may even repeat one value in a coordinate."""

    def __init__(self, network: Network, tenths: dict[int, np.ndarray]) -> None:
        self._network, self._tenths = network, tenths
        self._counts = [
            np.zeros(len(_TENTHS) + 1 if node in tenths else size) for node, size in enumerate(network.sizes)
        ]
        self._effective = 0.0

    def add(self, block: Block) -> None:
        for node, (counts, column) in enumerate(zip(self._counts, block.states)):
            states = self._tenths[node].searchsorted(column) if node in self._tenths else column
            counts += np.bincount(states, minlength=len(counts))
        self._effective += block.effective or len(block.states[0])

    def warn_if_unlike(self, random: "_Frequencies") -> None:
        for node, (counts, random_counts) in enumerate(zip(self._counts, random._counts)):
            ours, theirs = counts / counts.sum(), random_counts / random_counts.sum()
            middle = (ours + theirs) / 2
            variances = middle * (1 - middle) * (1 / self._effective + 1 / random._effective)
            excess = abs(ours - theirs) - _STANDARD_ERRORS * np.sqrt(variances) - _ALWAYS_ALLOWED
            state = excess.argmax()
            if excess[state] > 0:
                name = f"tenth number {state + 1}" if node in self._tenths else self._network.states[node][state]
                finding = quoted(f"{self._network.nodes[node]}={name}")
                message = (
                    f"these rows do not follow the network: {finding} is in {ours[state]:.1%} of them, and in "
                    f"{theirs[state]:.1%} of random rows. The sequence is far from even here. Use the default one."
                )
                warnings.warn(message, InputWarning, stacklevel=2)
                return
