"""Copying a table with its axes in another order.

NumPy's own copy loops over the last axis of the result. With axes of two or three states, starting that loop
costs several times as much as running it.
"""

from collections.abc import Sequence

import numpy as np

_LONG_RUN = 16
"""From this many entries on, an inner loop pays for its start."""
_CHUNK = 2**14
"""Two buffers and an index of this length stay in the second cache."""
_SMALL_TABLE = 4 * _CHUNK
"""Below this, making the index would cost as much as it saves."""


def rearranged(table: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """Return `table.transpose(axes)` in C order, without a copy if it is so already."""
    source = table.transpose(axes)
    if table.size < _SMALL_TABLE or _last_run(table.shape, axes) >= _LONG_RUN:
        return np.ascontiguousarray(source)
    inner = _chunk_axes(table.shape, axes)
    outer = [axis for axis in axes if axis not in inner]
    old_inner, new_inner = sorted(inner), [axis for axis in axes if axis in inner]
    buffer = np.empty([table.shape[axis] for axis in old_inner])
    if buffer.size > _SMALL_TABLE:  # an axis with very many states
        return np.ascontiguousarray(source)

    # Move a chunk at a time: copy it out in long runs, shuffle it within the cache, and copy it in in long runs.
    result = np.empty(source.shape)
    old_chunks = table.transpose(outer + old_inner)
    new_chunks = result.transpose([axes.index(axis) for axis in outer + new_inner])
    places = np.arange(buffer.size).reshape(buffer.shape)
    shuffle = np.ascontiguousarray(places.transpose([old_inner.index(axis) for axis in new_inner]))
    shuffled = np.empty(shuffle.shape)
    for chunk in np.ndindex(*(table.shape[axis] for axis in outer)):
        buffer[...] = old_chunks[chunk]
        new_chunks[chunk] = buffer.take(shuffle, out=shuffled, mode="wrap")  # "raise" would copy once more
    return result


def _last_run(shape: Sequence[int], axes: Sequence[int]) -> int:
    """Return the length of NumPy's inner loop: the last axes of the result that were neighbours before."""
    length = shape[axes[-1]]
    for place in range(len(axes) - 1, 0, -1):
        if axes[place - 1] != axes[place] - 1:
            break
        length *= shape[axes[place - 1]]
    return length


def _chunk_axes(shape: Sequence[int], axes: Sequence[int]) -> set[int]:
    """Take the last axes of the old order and of the new one in turn, until they make a chunk."""
    inner: set[int] = set()
    size = 1
    for pair in zip(reversed(range(len(axes))), reversed(axes)):
        for axis in pair:
            if 2 * size > _CHUNK:
                return inner
            if axis not in inner:
                inner.add(axis)
                size *= shape[axis]
    return inner
