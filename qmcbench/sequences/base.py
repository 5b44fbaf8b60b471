"""What every sequence offers: the points of any index range, as a dimension-by-count array.

A sequence is two classes. A `Sequence` is the family with its options, and makes `Points` for a
dimension, a total and a seed. To add one, put both in a new file of this package. The registry imports
every file here, so the name then works in configs, on the command line and in the Python calls::

    from dataclasses import dataclass

    import numpy as np

    from qmcbench.core.options import CountOrZero
    from qmcbench.sequences.base import SEQUENCES, Points, Sequence, unit_of
    from qmcbench.sequences.primes import first_primes


    class KroneckerPoints(Points):
        def __init__(self, dimension: int, skip: int) -> None:
            self.dimension = dimension
            self._steps = np.sqrt(first_primes(dimension))
            self._skip = skip

        def fill(self, start: int, out: np.ndarray) -> None:
            indices = self._skip + start + np.arange(out.shape[1])
            out[:] = np.outer(self._steps, indices) % 1 * unit_of(out)


    @SEQUENCES.register("kronecker")
    @dataclass(frozen=True)
    class Kronecker(Sequence):
        '''Multiples of the square roots of the primes, modulo 1.'''

        skip: CountOrZero = 0

        def points(self, dimension: int, total: int, seed: int) -> Points:
            return KroneckerPoints(dimension, self.skip)
"""

from typing import NamedTuple

import numpy as np

from qmcbench.core.jit import inner_loop
from qmcbench.core.registry import Registry

FIXED_BITS = 31
"""Samplers compare points as int32 fractions of 2^31: a probability of 0 or 1 then has a threshold too."""

BELOW_ONE = 1 - 2.0**-53
"""The largest double below 1. Clip to it wherever a coordinate could be 1, which overflows fixed point."""

_TILE_COORDINATES = 2**18
"""1 MiB of int32. A larger tile takes fewer calls, but leaves the cache before the sampler has read it."""

_TILE_STEP = 1024
"""Tiles are multiples of this many points, so that even in many dimensions a row repays the cost of starting it."""


class Tiles(NamedTuple):
    """A run of fixed-point points, of which point i is `points[:, i % width] ^ masks[i // width]`.

    `width` is the number of columns of `points`, and i takes `length` values from `first` on. A digital
    net in base 2 repeats one tile under different masks. Any other sequence has one zero mask.
    """

    points: np.ndarray
    masks: np.ndarray
    first: int
    length: int


class Points:
    """One realisation of a sequence. A subclass sets `dimension` and defines `fill`.

    A point depends on its index alone, so work can split anywhere: `fill` is called for ranges in any
    order, from several threads at once, and must keep no state between calls.
    """

    dimension: int

    def fill(self, start: int, out: np.ndarray) -> None:
        """Write points `start`, `start` + 1, ... into the columns of `out`.

        Parameters
        ----------
        start
            The index of the first point, counted from 0.
        out
            A row for each coordinate and a column for each point. It is float64, or int32 fixed point
            for the samplers of networks. Storing `x * unit_of(out)` serves both.

        Notes
        -----
        Each x must be in [0, 1): see `BELOW_ONE`. Without `unit_of`, `qmcbench.points` looks right, but
        every fixed-point coordinate truncates to 0.
        """
        raise NotImplementedError

    def block(self, start: int, count: int) -> np.ndarray:
        """Return `count` points from index `start`, as the columns of a new float64 array."""
        out = np.empty((self.dimension, count))
        self.fill(start, out)
        return out

    def tiles(self, start: int, most: int) -> Tiles:
        """Return the next points from `start`: up to `most`, and no more than stay in the cache.

        Only a digital net in base 2 gains by overriding this.
        """
        steps = max(1, _TILE_COORDINATES // self.dimension // _TILE_STEP)
        width = min(most, steps * _TILE_STEP)
        points = np.empty((self.dimension, width), np.int32)
        self.fill(start, points)
        return Tiles(points, masks=np.zeros((1, self.dimension), np.int32), first=0, length=width)


class Sequence:
    """A family of points with its options. A subclass is a frozen dataclass that defines `points`.

    Its fields are its options, which are checked against their annotations (see `core.options`). Seeds
    derive from the options that differ from their defaults, so renaming one changes results. The first
    line of its docstring is what `qmcbench list` shows.

    The three flags default to those of a fixed, endless sequence such as Halton's. Set one as
    `randomised = True`, without an annotation, which would make it an option. Use a property where it
    depends on an option.
    """

    @property
    def randomised(self) -> bool:
        """Whether the seed matters. Each point must then be uniform, because repeats give the error bars."""
        return False

    @property
    def extensible(self) -> bool:
        """Whether the first points stay the same as the total grows. If not, each size starts anew."""
        return True

    @property
    def independent(self) -> bool:
        """Whether successive points are independent, as a Markov chain needs."""
        return False

    def check(self, dimension: int, total: int) -> None:
        """Raise `InputError` for a dimension or a total that the family does not have, before any sampling."""

    def points(self, dimension: int, total: int, seed: int) -> Points:
        """Return one realisation, which is the same whenever the arguments are.

        Parameters
        ----------
        dimension
            The number of coordinates of a point.
        total
            How many points will be drawn. An extensible sequence ignores it.
        seed
            The only source of randomness. A sequence that is not randomised ignores it.
        """
        raise NotImplementedError


SEQUENCES: Registry[Sequence] = Registry("sequence", package="qmcbench.sequences", entry_points="qmcbench.sequences")


@inner_loop
def unit_of(out: np.ndarray) -> float:
    """Return what the number 1 is in `out`: 1.0 in float64, and 2^31 in int32.

    Storing a product with it truncates to fixed point. It works in plain Python and in kernels.
    """
    return 2.0**FIXED_BITS if out.itemsize == 4 else 1.0
