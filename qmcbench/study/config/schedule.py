"""The sample sizes of a study."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from qmcbench.core import limits
from qmcbench.core.errors import InputError, located, match_name, quoted
from qmcbench.core.numbers import sample_size

# The schedule of Cheng and Druzdzel (UAI 2000): 250 samples, doubled ten times.
DEFAULT_START = 250
DEFAULT_STOP = 256_000
DEFAULT_FACTOR = 2

PROGRESSION_KEYS = ("start", "stop", "factor", "step")


def sizes_of(schedule: object) -> list[int]:
    """Expand a list, {start, stop, factor} or {start, stop, step} into rising sizes."""
    if isinstance(schedule, Mapping):
        return _progression({match_name(key, PROGRESSION_KEYS, "key"): value for key, value in schedule.items()})
    listed = schedule if isinstance(schedule, list | tuple) else [schedule]
    sizes = [sample_size(size) for size in listed]
    if not sizes:
        raise InputError("the schedule is empty. List at least one size.")
    limits.require_at_most(len(sizes), limits.SCHEDULE_SIZES, "sizes")
    for earlier, later in pairwise(sizes):
        if later <= earlier:
            raise InputError(f"sizes must rise, but {later:,} follows {earlier:,}.")
    return sizes


def _progression(fields: dict[str, object]) -> list[int]:
    def size(key: str, default: int) -> int:
        with located(key):
            return sample_size(fields.get(key, default))

    start = size("start", DEFAULT_START)
    stop = size("stop", DEFAULT_STOP)
    if stop < start:
        raise InputError(f"stop ({stop:,}) is below start ({start:,}).")
    if "step" in fields and "factor" in fields:
        raise InputError("give 'factor' or 'step', not both.")
    if "step" in fields:
        return _arithmetic(start, stop, size("step", 1))
    return _geometric(start, stop, _factor(fields.get("factor", DEFAULT_FACTOR)))


def _arithmetic(start: int, stop: int, step: int) -> list[int]:
    sizes = range(start, stop + 1, step)
    limits.require_at_most(len(sizes), limits.SCHEDULE_SIZES, "sizes")
    return list(sizes)


def _geometric(start: int, stop: int, factor: float) -> list[int]:
    # The half keeps a last size that rounds to `stop`.
    count = int(math.log((stop + 0.5) / start) / math.log(factor)) + 1
    limits.require_at_most(count, limits.SCHEDULE_SIZES, "sizes")
    return sorted({min(stop, round(start * factor**power)) for power in range(count)})


def _factor(given: Any) -> float:
    try:
        factor = float(given)
    except (TypeError, ValueError):
        factor = math.nan
    if not 1 < factor < math.inf:
        raise InputError(f"factor must be a number above 1, not {quoted(given)}.")
    return factor
