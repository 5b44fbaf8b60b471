"""Names for the states of a node that stands for ranges of a number."""

from collections.abc import Sequence
from itertools import pairwise


def interval_names(bounds: Sequence[str]) -> list[str]:
    """Return names such as `0..18` and `18..inf`, which need no quoting in a shell, a config or a CSV file."""
    plain = [bound.lower().replace("infinity", "inf") for bound in bounds]
    return [f"{low}..{high}" for low, high in pairwise(plain)]
