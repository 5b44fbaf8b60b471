"""A pyAgrum network that is in memory. pyAgrum itself is never imported."""

from typing import Any

import numpy as np

from qmcbench.core.errors import InputError
from qmcbench.equations.tree import Equation
from qmcbench.model.readers.draft import Draft, DraftTable


def is_pyagrum_model(model: object) -> bool:
    return any(kind.__module__.lower().startswith("pyagrum") for kind in type(model).__mro__)


def read_model(model: Any) -> Draft:
    is_directed = hasattr(model, "cpt")
    if not is_directed and not hasattr(model, "factors"):
        raise InputError(f"a pyAgrum {type(model).__name__} is not a Bayesian or a Markov network.")
    draft = Draft(directed=is_directed)
    ids = sorted(model.nodes())
    is_diagram = hasattr(model, "utility")
    utilities = [node for node in ids if is_diagram and model.isUtilityNode(node)]
    decisions = [node for node in ids if is_diagram and model.isDecisionNode(node)]
    for node in ids:
        variable = model.variable(node)
        states = [variable.label(state) for state in range(variable.domainSize())]
        if node in utilities:
            draft.declare_utility(variable.name())
        else:
            declare = draft.declare_decision if node in decisions else draft.declare
            declare(variable.name(), states, _bounds(variable))
    for node in utilities:
        first, *rest = model.utility(node).names
        scope = draft.family(first, rest[::-1])
        draft.define(scope[-1], Equation(draft.lookup(scope, _entries(model.utility(node)))))
    chance_nodes = [node for node in ids if node not in utilities and node not in decisions]
    for tensor in map(model.cpt, chance_nodes) if is_directed else map(model.factor, model.factors()):
        # Its first variable, which in a conditional table is the node itself, varies fastest.
        first, *rest = tensor.names
        draft.tables.append(DraftTable(draft.family(first, rest[::-1]), _entries(tensor)))
    return draft


def _bounds(variable: Any) -> list[float]:
    """The outer intervals of an empirical variable take in all numbers beyond them."""
    if variable.stype() != "Discretized":
        return []
    ticks = list(variable.asDiscretizedVar().ticks())
    return [-np.inf, *ticks[1:-1], np.inf] if variable.isEmpirical() else ticks


def _entries(tensor: Any) -> np.ndarray:
    """A noisy, logit or aggregator node stores no entries, and its `toarray` returns unset memory. A copy has them."""
    copy = type(tensor)()
    for variable in tensor.variablesSequence():
        copy.add(variable)
    copy.fillWith(tensor)
    return np.array(copy.toarray()).ravel()
