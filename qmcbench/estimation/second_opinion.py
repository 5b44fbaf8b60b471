"""Looking for a blind spot: a part of the posterior that every run of a method has missed.

Runs that share one agree with each other, so their spread cannot show it. Either the bound on the weights rules it
out, or a method of another kind, the *witness*, has to answer the same question.
"""

from dataclasses import replace

import numpy as np

from qmcbench.core.seeds import derive_seed
from qmcbench.elimination.exact import Budget, OutOfReachError, solve_exactly
from qmcbench.elimination.reduction import ReducedQuery
from qmcbench.elimination.traps import possible_traps
from qmcbench.estimation import trust
from qmcbench.estimation.choice import Choice, best_method, is_too_dense_to_look_ahead, named_method, population_choice
from qmcbench.estimation.method_runs import Task, sample
from qmcbench.estimation.pooling import Pooled
from qmcbench.estimation.rounds import stopwatch
from qmcbench.estimation.stopping import Stop
from qmcbench.estimation.trust import Doubt
from qmcbench.samplers.population.plan import PopulationPlan
from qmcbench.samplers.tempering.plan import TemperingPlan
from qmcbench.sequences.base import SEQUENCES

_WITNESS_TOLERANCE = 0.003
"""Its error and its half-width together then stay within the 0.01 that any answer is allowed."""
_WITNESS_DRAWS = 2**26
"""Its samples times the nodes. With no limit on time, that holds a witness to a few seconds."""
_FEWEST_WITNESS_SAMPLES = 2**16
"""In a large network, fewer would be too rough to confirm anything."""
_EXACT_SECONDS = 1.0
"""A sampler as witness would take about this long, once it is compiled."""
_PROBE_SAMPLES = 2**13
"""A population that only has to find more mass than tempering did needs few."""


def find_doubt(task: Task, choice: Choice, pooled: Pooled, seconds: float | None) -> Doubt | None:
    """Apply the whole rule of trust. A witness may take `seconds`."""
    if doubt := trust.doubt_from_runs(choice.plan, pooled, task.nodes):
        return doubt
    if not choice.method.sequence.component.randomised and _is_unlike_random_points(task, choice, pooled, seconds):
        cause = "random points give another answer, so this sequence is far from even for this network and N"
        return Doubt(cause, "Use the sequence 'scrambled-sobol'")
    if trust.is_proved(choice.plan, pooled, task.watched):
        return None
    if task.exact_may_witness and (truth := _exact_if_quick(task, seconds)) is not None:
        if trust.is_confident_miss(pooled, truth, task.watched):
            return Doubt("exact inference gives another answer, so all runs missed the same mode", "Name no method")
        return None
    # Exact inference was out of reach, so the witness does not try it again.
    task = replace(task, seed=derive_seed(task.seed, "witness"), exact_may_witness=False)
    if isinstance(choice.plan, TemperingPlan):
        if choice.plan.has_hidden_phase:
            return Doubt(
                "chains that are frozen and thawed stay in a mode that cooling does not reach", "Try 'qmcbench exact'"
            )
        return _probe_with_population(task, choice, pooled, seconds)
    return _ask_a_witness(task, choice, pooled, seconds)


def _exact_if_quick(task: Task, seconds: float | None) -> np.ndarray | None:
    """A sampler as witness needs the rest of `seconds`, if this finds the problem out of reach."""
    allowed = _EXACT_SECONDS if seconds is None else min(_EXACT_SECONDS, seconds / 2)
    try:
        return solve_exactly(task.query, Budget(seconds=allowed), task.nodes, task.jobs).marginals
    except OutOfReachError:
        return None


def _is_unlike_random_points(task: Task, choice: Choice, pooled: Pooled, seconds: float | None) -> bool:
    """The bound holds for random points. Fixed ones can miss anything, as a lattice does in too many dimensions."""
    with_random = choice._replace(method=replace(choice.method, sequence=SEQUENCES.create("random")))
    stop = Stop(n=min(pooled.tally.samples, _FEWEST_WITNESS_SAMPLES), seconds=seconds)
    found = sample(task, with_random, stop).pooled
    return not trust.doubt_from_runs(choice.plan, found, task.nodes) and trust.contradicts(found, pooled, task.watched)


def _probe_with_population(task: Task, choice: Choice, pooled: Pooled, seconds: float | None) -> Doubt | None:
    """Tempering favours no mode, but can miss one that is very narrow. The look-ahead heads for just such modes."""
    clock = stopwatch()
    stop = Stop(n=_PROBE_SAMPLES, seconds=seconds)
    if choice.passed_over is not None:
        probe = population_choice(task.query, choice.passed_over)
    elif is_too_dense_to_look_ahead(ReducedQuery(task.query)):
        return None
    else:
        probe = named_method(task.query, "population", None, None, stop, task.seed)
    found = sample(task, probe, stop.after(clock())).pooled
    is_sound = not trust.doubt_from_runs(probe.plan, found, task.nodes) and trust.is_proved(
        probe.plan, found, task.watched
    )
    if trust.finds_more_mass(found, pooled) or (is_sound and trust.contradicts(found, pooled, task.watched)):
        return Doubt("the sampler 'population' found a mode that tempering missed", "Try it, or 'qmcbench exact'")
    return None


def _ask_a_witness(task: Task, choice: Choice, pooled: Pooled, seconds: float | None) -> Doubt | None:
    clock = stopwatch()
    most_samples = max(_FEWEST_WITNESS_SAMPLES, _WITNESS_DRAWS // len(task.query.free))
    stop = Stop(most_samples, _WITNESS_TOLERANCE + trust.narrowest(pooled, task.watched), seconds)
    if isinstance(choice.plan, PopulationPlan):
        unproved = Doubt(
            "the look-ahead is too rough to rule out a mode that all runs missed, and no other method confirms them",
            "Allow more --seconds with no method named, or try 'qmcbench exact' with a higher --max-seconds",
        )
        if possible_traps(ReducedQuery(task.query).factors):
            return unproved
        witness = named_method(task.query, "tempering", None, None, stop, task.seed)._replace(passed_over=choice.plan)
    else:
        unproved = Doubt("all runs may have missed the same mode, and no other method confirms them", "Name no method")
        witness = best_method(task.query, None, stop, task.seed)
    found = sample(task, witness, stop.after(clock())).pooled
    if find_doubt(task, witness, found, stop.after(clock()).seconds):
        return unproved
    if trust.contradicts(found, pooled, task.watched):
        name = witness.method.sampler.name
        return Doubt(f"the sampler {name!r} gives another answer, so all runs missed the same mode", f"Use {name!r}")
    return None if trust.confirms(found, pooled, task.watched) else unproved
