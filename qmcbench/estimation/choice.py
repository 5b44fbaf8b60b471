"""The method that `infer` uses where the user names none. docs/choosing.md explains the choice."""

from typing import NamedTuple

from qmcbench.core.registry import Entry
from qmcbench.model.query import Query
from qmcbench.samplers.base import RAO_BLACKWELL, SAMPLERS, MapsPoints, Plan
from qmcbench.samplers.combination import Method, papers_sampler
from qmcbench.samplers.population.plan import Population, PopulationPlan
from qmcbench.sequences.base import SEQUENCES
from qmcbench.sequences.directions import MOST_DIMENSIONS

_POPULATION_NODES = 3000
"""Past this many nodes, even laying out a population takes seconds."""
_WIDEST, _WIDEST_WITH_EVIDENCE = 64, 256
"""With more bits alive, states hardly ever merge, and a population's sorting costs more than it gains.
With evidence it also looks ahead and resamples, which is worth more."""


class Choice(NamedTuple):
    method: Method
    plan: Plan | None = None
    """The method's plan, where choosing has already made it."""


def choose_method(query: Query, sampler: Entry | None, sequence: Entry | None, estimator: str | None) -> Choice:
    if sampler is not None or sequence is not None or not query.network.directed:
        return Choice(_completed(query, sampler or papers_sampler(query), sequence, estimator))
    plan = _narrow_population(query)
    if plan is None:
        forward = "epis-bn" if query.evidence else "logic"
        return Choice(_completed(query, forward, None, estimator or RAO_BLACKWELL))
    method = _completed(query, "population", None, estimator)
    is_the_same_plan = not query.evidence and method.estimator == RAO_BLACKWELL
    return Choice(method, plan if is_the_same_plan else None)


def _completed(query: Query, sampler: Entry, sequence: Entry | None, estimator: str | None) -> Method:
    chosen = SAMPLERS.create(sampler)
    takes_sobol = isinstance(chosen.component, MapsPoints) and len(query.network.nodes) <= MOST_DIMENSIONS
    default_sequence = "scrambled-sobol" if takes_sobol else "random"
    return Method.checked(query, chosen, SEQUENCES.create(sequence or default_sequence), estimator)


def _narrow_population(query: Query) -> PopulationPlan | None:
    """Judge by the network without its evidence, whose layout is quick to find."""
    if len(query.network.nodes) > _POPULATION_NODES:
        return None
    plan = PopulationPlan(Population(), Query(query.network), RAO_BLACKWELL)
    widest = _WIDEST_WITH_EVIDENCE if query.evidence else _WIDEST
    return plan if plan.width <= widest else None
