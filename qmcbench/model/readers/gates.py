"""Nodes that a file defines by a rule, expanded into the numbers of a whole table."""

from collections.abc import Sequence

import numpy as np

from qmcbench.core.errors import InputError, match_name, quoted
from qmcbench.model.readers.draft import Draft
from qmcbench.model.readers.validate import ROUNDING_MISS


def deterministic(draft: Draft, scope: tuple[int, ...], results: Sequence[str | None]) -> list[str]:
    """`results` names the node's state for each row. None leaves the row empty."""
    states = draft.states[scope[-1]]
    draft.check_size(scope, len(results) * len(states))
    kind = f"state of {draft.nodes[scope[-1]]!r},"
    chosen = [result and match_name(result, states, kind) for result in results]
    return ["1" if state == result else "0" for result in chosen for state in states]


def noisy_max(draft: Draft, scope: tuple[int, ...], words: list[str], strengths: list[str]) -> list[str]:
    """Expand the gate as SMILE's manual defines it.

    `words` has a distribution for each state of each parent, then the leak. A parent's
    distributions come in the order of its `strengths`: entry i there is the state that has place i.
    Each cause acts alone, and the node takes the earliest state that any of them produces.
    """
    *parent_sizes, size = draft.shape(scope)
    draft.check_numbers(scope, words)
    gate = f"the noisy-MAX node {quoted(draft.nodes[scope[-1]])}"
    if len(words) != (sum(parent_sizes) + 1) * size or len(strengths) != sum(parent_sizes):
        raise InputError(
            f"{gate} needs {sum(parent_sizes)} strengths and {(sum(parent_sizes) + 1) * size} parameters, "
            f"and has {len(strengths)} and {len(words)}."
        )
    causes = np.array(words, float).reshape(-1, size)
    if not ((causes >= 0).all() and np.allclose(causes.sum(axis=1), 1, rtol=0, atol=ROUNDING_MISS)):
        raise InputError(f"{gate} has parameters that are not distributions.")
    # The chance of a state or a later one, which multiplies over causes that act alone.
    no_earlier = np.cumsum(causes[:, ::-1], axis=1)[:, ::-1]
    joint = no_earlier[-1]  # the leak
    start = 0
    for parent_size in parent_sizes:
        ranking = strengths[start : start + parent_size]
        if sorted(ranking) != sorted(map(str, range(parent_size))):
            raise InputError(f"{gate} has the strengths {quoted(' '.join(ranking))}, which are no order of states.")
        place_of_state = np.argsort(np.array(ranking, int))
        joint = joint[..., None, :] * no_earlier[start + place_of_state]
        start += parent_size
    return [repr(abs(value)) for value in np.diff(joint, append=0).ravel().tolist()]
