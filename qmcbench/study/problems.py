"""What a study estimates, and what it measures errors from."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from qmcbench.core.cache import content_hash
from qmcbench.core.errors import InputError, located, quoted
from qmcbench.core.registry import Named
from qmcbench.core.text import read_text
from qmcbench.integrals.functions.base import Integrand
from qmcbench.model.query import Query, find_finding

EXACT, FILE, SPREAD = "exact", "file", "spread"
_ROUNDING = 1e-14
"""An error below this is floating-point noise around an exact answer, and is reported as 0."""


@dataclass(eq=False)
class Problem:
    label: str
    subject: Query | Named[Integrand]
    reference_kind: str
    record: dict[str, Any] = field(default_factory=dict)
    """What the manifest says of it."""
    reference: np.ndarray | None = None

    @property
    def identity(self) -> str:
        """What seeds derive from: neither a label nor a path, nor the last digits of a table."""
        if isinstance(self.subject, Query):
            network = self.subject.network
            return content_hash(network.nodes, network.states, sorted(self.subject.evidence.items()))
        return self.subject.identity

    def errors(self, estimates: np.ndarray) -> np.ndarray:
        """Return the papers' error for each estimate along the last axis. NaN stays NaN.

        With no reference, the first axis holds the repeats, and their mean stands in for it.
        """
        reference, correction = self.reference, np.ones(())
        if reference is None:
            answered = np.isfinite(estimates[..., 0]).sum(axis=0)
            with np.errstate(divide="ignore", invalid="ignore"):
                reference = np.nansum(estimates, axis=0) / answered[..., None]
                # An estimate lies nearer to a mean that it is part of than to the truth.
                correction = np.where(answered > 1, np.sqrt(answered / (answered - 1)), np.nan)
        scale = 1.0 if isinstance(self.subject, Query) else np.where(reference == 0, 1, np.abs(reference))
        errors = np.sqrt((((estimates - reference) / scale) ** 2).mean(axis=-1)) * correction
        return np.where(errors < _ROUNDING, 0, errors)


def read_reference(path: Path, query: Query) -> np.ndarray:
    """Read marginals from JSON, as `qmcbench exact` and `qmcbench infer` write it."""
    with located(path):
        try:
            stored = json.loads(read_text(path))
            entries = [
                (node, state, float(value)) for node, row in stored["marginals"].items() for state, value in row.items()
            ]
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno}: not JSON ({error.msg}). Write it with --format json.") from None
        except (KeyError, TypeError, AttributeError, ValueError, RecursionError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError('expected {"marginals": {node: {state: probability}}}.') from None
        if stored.get("evidence", query.named_evidence()) != query.named_evidence():
            raise InputError("its marginals are for other evidence than this study's.")
        reference = np.full(query.length, np.nan)
        for name, value, probability in entries:
            node, state = find_finding(query.network, name, value)
            if node in query.slots:
                reference[query.slots[node]][state] = probability
        for node, slot in query.slots.items():
            if not ((reference[slot] >= 0).all() and math.isclose(reference[slot].sum(), 1, abs_tol=0.01)):
                raise InputError(
                    f"the marginal of {quoted(query.network.nodes[node])} is missing, or is no distribution."
                )
    return reference
