"""The verdict of trust on sampled marginals. docs/trust.md gives the rule in words.

First the runs must pass their method's own diagnostics. But runs that all miss the same mode agree with each other, so
their spread cannot show it. Either the bound on the weights rules that out, or a method of another kind has to answer
the same question: the *cross-check*.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qmcbench.core.seeds import derive_seed
from qmcbench.elimination.exact import Budget, OutOfReachError, solve_exactly
from qmcbench.estimation.intervals import Pooled
from qmcbench.estimation.networks import trust
from qmcbench.estimation.networks.choice import Choice, second_method
from qmcbench.estimation.networks.runs import Request, sample
from qmcbench.estimation.sequential import Stop, stopwatch
from qmcbench.samplers.diagnostics import Doubt
from qmcbench.sequences.base import SEQUENCES

INTERRUPTED = Doubt("the search for a mode that all runs missed was interrupted", "Let it run")
_CONFIRMING_TOLERANCE = 0.003
"""The second method's error and half-width together then stay within the 0.01 that any answer is allowed."""
_CONFIRMING_DRAWS = 2**26
"""Its samples times the nodes. With no limit on time, that holds it to a few seconds."""
_FEWEST_CONFIRMING_SAMPLES = 2**16
"""In a large network, fewer would be too rough to confirm anything."""
_PROBE_SAMPLES = 2**13
"""A method that only has to find more mass than the first one did needs few."""
_EXACT_SECONDS = 1.0
"""A second sampler would take about this long, once it is compiled."""


def find_doubt(
    request: Request, choice: Choice, pooled: Pooled, seconds: float | None, exact_may_check: bool = False
) -> Doubt | None:
    """Return why the answer cannot be trusted, or None if it can. A cross-check may take `seconds`."""
    plan, clock = choice.plan, stopwatch()
    if doubt := plan.diagnose(pooled.runs, request.nodes):
        return doubt
    if doubt := doubt_of_a_fixed_sequence(request, choice, pooled, seconds):
        return doubt
    if trust.is_proved(plan.log_bound, pooled, request.watched):
        return None
    if exact_may_check and (truth := _exact_if_quick(request, seconds)) is not None:
        if trust.is_confident_miss(pooled, truth, request.watched):
            return Doubt("exact inference gives another answer, so all runs missed the same mode", "Name no method")
        return None
    if plan.missed_mode:
        return plan.missed_mode
    seconds = Stop(seconds=seconds).after(clock()).seconds
    request = replace(request, seed=derive_seed(request.seed, "cross-check"))
    if plan.cross_check.unless_confirmed:
        return _seek_confirmation(request, choice, pooled, seconds)
    return _seek_contradiction(request, choice, pooled, seconds)


def _sample_or_interrupt(request: Request, choice: Choice, stop: Stop) -> Pooled:
    """A cross-check that Ctrl-C cut short proves nothing."""
    pooled, outcome = sample(request, choice, stop)
    if outcome.stopped_by == "interrupt":
        raise KeyboardInterrupt
    return pooled


def doubt_of_a_fixed_sequence(
    request: Request,
    choice: Choice,
    pooled: Pooled,
    seconds: float | None,
    differs_otherwise: Callable[[Pooled], bool] = lambda random: False,
) -> Doubt | None:
    """Fixed points can miss anything, as a lattice does in too many dimensions. So they are held to random ones."""
    if choice.method.sequence.component.randomised:
        return None
    with_random = choice._replace(method=replace(choice.method, sequence=SEQUENCES.create("random")))
    stop = Stop(n=min(pooled.tally.samples, _FEWEST_CONFIRMING_SAMPLES), seconds=seconds)
    random = _sample_or_interrupt(request, with_random, stop)
    if choice.plan.diagnose(random.runs, request.nodes):
        return None
    if trust.contradicts(random, pooled, request.watched) or differs_otherwise(random):
        cause = "random points give another answer, so this sequence is far from even for this network and N"
        return Doubt(cause, "Use the sequence 'scrambled-sobol'")
    return None


def _exact_if_quick(request: Request, seconds: float | None) -> np.ndarray | None:
    """A second sampler needs the rest of `seconds`, if this finds the problem out of reach."""
    allowed = _EXACT_SECONDS if seconds is None else min(_EXACT_SECONDS, seconds / 2)
    try:
        return solve_exactly(request.query, Budget(seconds=allowed), request.nodes, request.jobs).marginals
    except OutOfReachError:
        return None


def _seek_confirmation(request: Request, choice: Choice, pooled: Pooled, seconds: float | None) -> Doubt | None:
    """The second method must be trusted itself, and its whole intervals must lie within the error allowed."""
    clock = stopwatch()
    unconfirmed = choice.plan.cross_check.unless_confirmed
    most_samples = max(_FEWEST_CONFIRMING_SAMPLES, _CONFIRMING_DRAWS // len(request.query.free))
    stop = Stop(most_samples, _CONFIRMING_TOLERANCE + trust.narrowest(pooled, request.watched), seconds)
    second = second_method(request.query, choice, stop, request.seed)
    if second is None:
        return unconfirmed
    found = _sample_or_interrupt(request, second, stop.after(clock()))
    if find_doubt(request, second, found, stop.after(clock()).seconds):
        return unconfirmed
    if trust.contradicts(found, pooled, request.watched):
        name = second.method.sampler.name
        return Doubt(f"the sampler {name!r} gives another answer, so all runs missed the same mode", f"Use {name!r}")
    return None if trust.confirms(found, pooled, request.watched) else unconfirmed


def _seek_contradiction(request: Request, choice: Choice, pooled: Pooled, seconds: float | None) -> Doubt | None:
    """The second method must find no more mass and, where it is proved itself, no other answer."""
    clock = stopwatch()
    stop = Stop(n=_PROBE_SAMPLES, seconds=seconds)
    second = second_method(request.query, choice, stop, request.seed)
    if second is None:
        return None
    found = _sample_or_interrupt(request, second, stop.after(clock()))
    is_sound = not second.plan.diagnose(found.runs, request.nodes)
    is_proved = is_sound and trust.is_proved(second.plan.log_bound, found, request.watched)
    if trust.finds_more_mass(found, pooled) or (is_proved and trust.contradicts(found, pooled, request.watched)):
        cause = f"the sampler {second.method.sampler.name!r} found a mode that {choice.method.sampler.name} missed"
        return Doubt(cause, "Try it, or 'qmcbench exact'")
    return None
