"""The points of a sequence."""

from collections.abc import Iterator

import numpy as np

from qmcbench.core import limits
from qmcbench.core.errors import InputError
from qmcbench.core.numbers import sample_size, seed_number, whole_number
from qmcbench.core.registry import Entry, with_options
from qmcbench.integrals.samplers.base import block_size
from qmcbench.sequences.base import SEQUENCES, Points


def points(sequence: Entry, n: int | str, d: int, seed: int = 0, **options: object) -> np.ndarray:
    """Return the first `n` points of a sequence in `d` dimensions, one a row. `options` are the sequence's."""
    realisation, count = _realise(with_options(sequence, options), n, d, seed)
    limits.require_at_most(count * realisation.dimension, limits.POINT_COORDINATES, "coordinates to hold at once")
    return realisation.block(0, count).T


def point_blocks(sequence: Entry, n: int | str, d: int, seed: int = 0) -> Iterator[np.ndarray]:
    """The same points in blocks, for more of them than memory holds."""
    realisation, count = _realise(sequence, n, d, seed)
    block = block_size(realisation.dimension)
    return (realisation.block(start, min(block, count - start)).T for start in range(0, count, block))


def _realise(sequence: Entry, n: int | str, d: int, seed: int) -> tuple[Points, int]:
    count, dimension, family = sample_size(n), whole_number(d), SEQUENCES.create(sequence).component
    if dimension < 1:
        raise InputError(f"the dimension must be at least 1, not {dimension}.")
    limits.require_at_most(dimension, limits.DIMENSIONS, "dimensions")
    family.check(dimension, count)
    return family.points(dimension, count, seed_number(seed)), count
