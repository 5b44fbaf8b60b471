"""The sample sizes of a study."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from qmcbench.core import limits
from qmcbench.core.errors import InputError, located, match_name, quoted
from qmcbench.core.numbers import sample_size

DEFAULT_START, DEFAULT_STOP = 250, 256_000


def sizes_of(schedule: Any) -> list[int]:
    """Expand a list, {start, stop, factor} or {start, stop, step} into rising sizes."""
    if isinstance(schedule, Mapping):
        return _progression(
            {match_name(key, ("start", "stop", "factor", "step"), "key"): value for key, value in schedule.items()}
        )
    sizes = [sample_size(size) for size in (schedule if isinstance(schedule, list | tuple) else [schedule])]
    if not sizes:
        raise InputError("the schedule is empty. List at least one size.")
    limits.require_at_most(len(sizes), limits.SCHEDULE_SIZES, "sizes")
    for earlier, later in pairwise(sizes):
        if later <= earlier:
            raise InputError(f"sizes must rise, but {later:,} follows {earlier:,}.")
    return sizes


def _progression(fields: dict[str, Any]) -> list[int]:
    def size(key: str, default: int) -> int:
        with located(key):
            return sample_size(fields.get(key, default))

    start, stop = size("start", DEFAULT_START), size("stop", DEFAULT_STOP)
    if stop < start:
        raise InputError(f"stop ({stop:,}) is below start ({start:,}).")
    if "step" in fields:
        if "factor" in fields:
            raise InputError("give 'factor' or 'step', not both.")
        steps = range(start, stop + 1, size("step", 1))
        limits.require_at_most(len(steps), limits.SCHEDULE_SIZES, "sizes")
        return list(steps)
    try:
        factor = float(fields.get("factor", 2))
    except (TypeError, ValueError):
        factor = math.nan
    if not 1 < factor < math.inf:
        raise InputError(f"factor must be a number above 1, not {quoted(fields['factor'])}.")
    count = int(math.log((stop + 0.5) / start) / math.log(factor)) + 1
    limits.require_at_most(count, limits.SCHEDULE_SIZES, "sizes")
    return sorted({min(stop, round(start * factor**power)) for power in range(count)})
