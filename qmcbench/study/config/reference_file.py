"""Reference marginals from a JSON file, as `qmcbench exact` and `qmcbench infer` write it."""

import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qmcbench.core.errors import InputError, located, quoted
from qmcbench.core.text import read_text
from qmcbench.model.query import Query, find_finding

_SUM_TOLERANCE = 0.01
"""Loose enough for probabilities that were copied with a few digits, at the price of missing a small mistake."""


class _Entry(NamedTuple):
    node: str
    state: str
    probability: float


def read_reference(path: Path, query: Query) -> np.ndarray:
    """Return the marginals as the query's flat vector."""
    with located(path):
        reference = np.full(query.length, np.nan)
        for entry in _entries(read_text(path), query):
            node, state = find_finding(query.network, entry.node, entry.state)
            if node in query.slots:
                reference[query.slots[node]][state] = entry.probability
        for node, slot in query.slots.items():
            if not _is_distribution(reference[slot]):
                name = quoted(query.network.nodes[node])
                raise InputError(f"the marginal of {name} is missing, or is no distribution.")
    return reference


def _entries(text: str, query: Query) -> list[_Entry]:
    try:
        stored = json.loads(text)
        entries = [
            _Entry(node, state, float(value))
            for node, marginal in stored["marginals"].items()
            for state, value in marginal.items()
        ]
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not JSON ({error.msg}). Write it with --format json.") from None
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError):
        raise InputError('expected {"marginals": {node: {state: probability}}}.') from None
    if "evidence" in stored and (
        stored["evidence"] != query.named_evidence() or stored.get("likelihood", {}) != query.named_likelihoods()
    ):
        raise InputError("its marginals are for other evidence than this study's.")
    return entries


def _is_distribution(marginal: np.ndarray) -> bool:
    return bool((marginal >= 0).all()) and math.isclose(marginal.sum(), 1, abs_tol=_SUM_TOLERANCE)
