"""A pyAgrum network that is in memory. pyAgrum itself is never imported."""

from typing import Any

import numpy as np

from qmcbench.core.errors import InputError
from qmcbench.model.readers.draft import Draft, DraftTable


def is_pyagrum_model(model: object) -> bool:
    return any(kind.__module__.lower().startswith("pyagrum") for kind in type(model).__mro__)


def read_model(model: Any) -> Draft:
    is_directed = hasattr(model, "cpt") and not hasattr(model, "utility")
    if not is_directed and not hasattr(model, "factors"):
        raise InputError(f"a pyAgrum {type(model).__name__} is not a Bayesian or a Markov network.")
    draft = Draft(directed=is_directed)
    ids = sorted(model.nodes())
    for variable in map(model.variable, ids):
        draft.declare(variable.name(), [variable.label(state) for state in range(variable.domainSize())])
    for tensor in map(model.cpt, ids) if is_directed else map(model.factor, model.factors()):
        # Its first variable, which in a conditional table is the node itself, varies fastest.
        first, *rest = tensor.names
        draft.tables.append(DraftTable(draft.family(first, rest[::-1]), np.ravel(tensor.toarray())))
    return draft
