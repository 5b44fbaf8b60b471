"""Latin hypercubes (McKay, Beckman and Conover, 1979), whole or cascaded (Cheng and Druzdzel, 2000).

Ranks come from keyed permutations, so the N × d matrix that the paper works to shrink is never stored.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qmcbench.core import limits
from qmcbench.core.errors import InputError
from qmcbench.core.jit import inner_loop, kernel
from qmcbench.core.options import Count
from qmcbench.sequences import permutations
from qmcbench.sequences.base import BELOW_ONE, SEQUENCES, Points, Sequence, unit_of
from qmcbench.sequences.permutations import SHUFFLED_UP_TO, permute, rectangle_width, scratch_for, shuffle
from qmcbench.sequences.random import paired_keys, random_bits, random_fraction

_JUST_SHORT = 2.0**-30
"""The paper takes a state when rank ≤ probability × n, so its point is just short of rank / n: by two steps of
fixed point, which rounding cannot undo."""

_JITTER_STEP = 2.0**-31
"""What the lowest of a jitter's 31 bits is worth, as a share of one interval."""

_USUAL_BLOCKS = 5
"""More cubes let a run stop at more sizes, and fewer stratify more finely."""


class Cascade(NamedTuple):
    """Every `span` points make `cubes` Latin hypercubes, whose sizes differ by at most 1."""

    span: int
    cubes: int

    def start_of(self, cube: int) -> int:
        return cube * self.span // self.cubes

    def cube_of(self, point: int) -> int:
        return ((point + 1) * self.cubes - 1) // self.span


@inner_loop
def _jitters(key: np.uint64, first: int, ramp: np.ndarray, out: np.ndarray) -> None:
    """Write 31 random bits for each index. A 32-bit hash (Wellons's lowbias32) fills twice the vector lanes."""
    offset = np.uint32(first + np.uint32(key))
    salt = np.uint32(key >> np.uint64(32))
    for column in range(len(out)):
        bits = np.uint32(ramp[column] + offset)
        bits = np.uint32(np.uint32(bits ^ (bits >> np.uint32(16))) * np.uint32(0x7FEB352D))
        bits = np.uint32(np.uint32(bits ^ (bits >> np.uint32(15)) ^ salt) * np.uint32(0x846CA68B))
        out[column] = bits >> np.uint32(1)


@kernel
def _fill(
    rank_keys: np.ndarray, jitter_keys: np.ndarray, edges: np.ndarray, jitter: bool, start: int, out: np.ndarray
) -> None:
    """A coordinate is (rank + jitter) / size. Cube k holds the points from `edges[k]` up to `edges[k + 1]`."""
    count = out.shape[1]
    unit = unit_of(out)
    cubes = len(edges) - 1
    ranks = np.empty(max(count, SHUFFLED_UP_TO), np.int32)
    jitters = np.zeros(count, np.int32)
    ramp = np.arange(count, dtype=np.uint32)
    scratch = scratch_for(count)
    widths = [rectangle_width(edges[cube + 1] - edges[cube]) for cube in range(cubes)]
    for axis in range(len(rank_keys)):
        if jitter:
            _jitters(jitter_keys[axis], start, ramp, jitters)
        for cube in range(cubes):
            edge = edges[cube]
            size = edges[cube + 1] - edge
            first = max(start, edge)
            stop = min(start + count, edge + size)

            key = random_bits(rank_keys[axis], edge)
            if size <= SHUFFLED_UP_TO:
                shuffle(key, ranks[:size])
                its_ranks = ranks[first - edge : stop - edge]
            else:
                its_ranks = ranks[: stop - first]
                permute(key, size, widths[cube], first - edge, scratch, its_ranks)

            # The bits below the jitter's own are shared, and make each point exactly uniform.
            rest = random_fraction(jitter_keys[axis], 1) * _JITTER_STEP if jitter else 1 - size * _JUST_SHORT
            target = out[axis, first - start : stop - start]
            its_jitters = jitters[first - start :]
            scale = unit / size
            for column in range(len(target)):
                place = its_ranks[column] + (its_jitters[column] * _JITTER_STEP + rest)
                target[column] = min(place * scale, BELOW_ONE * unit)


class LatinPoints(Points):
    """The cubes of `cascade`, of which the last ends at `total`."""

    def __init__(self, dimension: int, total: int, cascade: Cascade, jitter: bool, seed: int) -> None:
        self.dimension = dimension
        self._total = total
        self._cascade = cascade
        self._jitter = jitter
        self._rank_keys, self._jitter_keys = paired_keys(seed, dimension)

    def fill(self, start: int, out: np.ndarray) -> None:
        first = self._cascade.cube_of(start)
        last = self._cascade.cube_of(start + out.shape[1] - 1)
        edges = [min(self._cascade.start_of(cube), self._total) for cube in range(first, last + 2)]
        _fill(self._rank_keys, self._jitter_keys, np.array(edges), self._jitter, start, out)


@SEQUENCES.register("lhs")
@dataclass(frozen=True)
class LatinHypercube(Sequence):
    """A Latin hypercube: each coordinate has one point in each of N equal intervals.

    `jitter: false` is the paper's form, which is biased by up to 1/N.
    """

    jitter: bool = True

    randomised = True
    extensible = False

    def check(self, dimension: int, total: int) -> None:
        span, cubes = self._cascade(total)
        largest_cube = (min(span, total) + cubes - 1) // cubes
        limits.require_at_most(largest_cube, permutations.LARGEST, "points in one Latin hypercube")

    def points(self, dimension: int, total: int, seed: int) -> Points:
        return LatinPoints(dimension, total, self._cascade(total), self.jitter, seed)

    def _cascade(self, total: int) -> Cascade:
        return Cascade(span=total, cubes=1)


@SEQUENCES.register("cascaded-lhs")
@dataclass(frozen=True)
class CascadedLatinHypercube(LatinHypercube):
    """Independent Latin hypercubes in a row: `blocks` of them (5 by default), or each of `block_size`."""

    blocks: Count | None = None
    block_size: Count | None = None

    def __post_init__(self) -> None:
        if self.blocks and self.block_size:
            raise InputError("cascaded-lhs takes 'blocks' or 'block_size', not both.")

    def _cascade(self, total: int) -> Cascade:
        if self.block_size:
            return Cascade(span=self.block_size, cubes=1)
        return Cascade(span=total, cubes=min(self.blocks or _USUAL_BLOCKS, total))
