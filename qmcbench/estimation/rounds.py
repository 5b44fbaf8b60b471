"""The stopping loop: rounds of growing size, until the stopping rule is met.

Three parts share the work. The planner sizes each round, the runner runs it, and the rule says when to stop.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

from qmcbench.core.compiling import clock_without_compiling
from qmcbench.estimation.one_round import Clock, Round, RoundRunner, Sum
from qmcbench.estimation.round_sizes import RoundPlanner
from qmcbench.estimation.stopping import FinishedRound, StoppedBy


@dataclass(frozen=True)
class Outcome(Generic[Sum]):
    runs: list[Sum]
    """The runs of one round, which make the answer."""
    stopped_by: StoppedBy


def refine(planner: RoundPlanner, runner: RoundRunner[Sum], half_width: Callable[[list[Sum]], float]) -> Outcome[Sum]:
    """`half_width` gives the figure of a round's runs that a tolerance is compared with."""
    stop = planner.stop
    history: list[FinishedRound] = []
    # The first round has no deadline, so that there is always an answer.
    latest = earlier = runner.run(planner.first_size())
    while latest.cut_short_by is None:
        width = half_width(latest.runs) if stop.tolerance else math.inf
        history.append(FinishedRound(latest.total, latest.seconds, width))
        elapsed = runner.clock()
        if reason := stop.reason(history, elapsed):
            return Outcome(latest.runs, reason)
        size = planner.next_size(history, elapsed)
        if size is None:
            return Outcome(latest.runs, "seconds")
        earlier = latest
        latest = runner.run(size, deadline=stop.seconds or math.inf)

    best = latest if _improves_on(earlier, latest, runner.runs) else earlier
    if not best.runs:
        raise KeyboardInterrupt
    return Outcome(best.runs, latest.cut_short_by)


def _improves_on(whole: Round[Sum], cut_short: Round[Sum], usual_runs: int) -> bool:
    """A round that was cut short needs half its runs for an error bar, and more samples than the whole one."""
    ended = len(cut_short.runs)
    return 2 * ended >= usual_runs and ended * cut_short.total > usual_runs * whole.total


def stopwatch() -> Clock:
    began = clock_without_compiling()
    return lambda: clock_without_compiling() - began
