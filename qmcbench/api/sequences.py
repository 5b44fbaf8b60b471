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
    """Return the first points of a sequence in the unit cube.

    Parameters
    ----------
    sequence : str or mapping
        A name from ``qmcbench list``, such as ``"sobol"``, or a mapping with a name and options. It may also be
        your own ``"file.py:function"``, or a class such as ``"scipy.stats.qmc:Halton"``.
    n : int or str
        The number of points. Text such as ``"1,024"`` is read as a number.
    d : int
        The dimension, which is the number of coordinates of each point.
    seed : int, default 0
        The seed of a randomised sequence. A deterministic one ignores it.
    **options
        The options of the sequence, such as ``skip=1``. ``qmcbench list --options`` shows them all.

    Returns
    -------
    numpy.ndarray
        An array of shape (n, d), with one point a row.

    Raises
    ------
    InputError
        If the name or an option is wrong, the sequence has no set of this size or dimension, or there would be
        more than 2^28 coordinates in all.

    Notes
    -----
    The sequences ``"sobol"``, ``"halton"`` and ``"faure"`` start at the origin, which an inverse distribution
    function may send to infinity. A scrambled sequence avoids that, and so does ``skip=1``.

    Latin hypercubes and lattices are built for their `n`, so the first rows of a large one are not a small one.

    Examples
    --------
    >>> import qmcbench
    >>> qmcbench.points("halton", 4, 2).round(3).tolist()
    [[0.0, 0.0], [0.5, 0.333], [0.25, 0.667], [0.75, 0.111]]
    >>> qmcbench.points("halton", 2, 1, skip=1).tolist()
    [[0.5], [0.25]]
    """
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
