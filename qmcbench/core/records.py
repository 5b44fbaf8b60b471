"""Lists of named tuples as record arrays, whose fields compiled code reads by name and at no cost."""

from collections.abc import Sequence

import numpy as np


def records(rows: Sequence[tuple[int, ...]], names: Sequence[str]) -> np.ndarray:
    return np.array(rows, np.dtype([(name, np.int64) for name in names], align=True))
