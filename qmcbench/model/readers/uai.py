"""The format of the UAI competitions, and its evidence files. Nodes and states are named 0, 1, ...

pgmpy's reader arranges these tables wrongly. The last node of a scope varies fastest, and is the child.
"""

import re

from qmcbench.core import limits
from qmcbench.core.errors import InputError, match_name
from qmcbench.model.readers.draft import Draft
from qmcbench.model.readers.tokens import BLOCK_COMMENT, Tokens

_MOST_TABLES = 10 * limits.NODES
"""A Markov network may have several factors for each node."""


def _tokens(text: str) -> Tokens:
    return Tokens(text, r"#[^\n]*", r"[^\s#]+")


def read(text: str) -> Draft:
    tokens = _tokens(text)
    with tokens.placing_errors():
        draft = Draft(directed=match_name(tokens.take(), ("BAYES", "MARKOV"), "kind of network") == "BAYES")
        draft.tables_may_hold_evidence = True
        declare_numbered_nodes(tokens, draft)
        scopes = []
        for _ in range(tokens.count("the number of tables", _MOST_TABLES)):
            width = tokens.count("the size of a scope", limits.PARENTS + 1, least=int(draft.directed))
            scope = tuple(tokens.count("a node", len(draft.nodes) - 1) for _ in range(width))
            scopes.append(draft.reserve(scope))
        if draft.directed and _is_from_agrum(text, scopes):
            scopes = [(*reversed(parents), child) for *parents, child in scopes]
            draft.notes.append(
                "has aGrUM's comments, so its rows were read in aGrUM's order, with the first parent fastest. "
                "If it follows the standard, remove the comments."
            )
        read_counted_tables(tokens, draft, scopes)
        tokens.expect_end()
    return draft


def _is_from_agrum(text: str, scopes: list[tuple[int, ...]]) -> bool:
    """aGrUM (as of 3.3.1) departs from the standard order. It signs a file only by a name after each scope."""
    named = len(re.findall(r"\d   # ", text))
    return named == len(scopes) and any(len(scope) > 2 for scope in scopes)


def declare_numbered_nodes(tokens: Tokens, draft: Draft) -> None:
    for node in range(tokens.count("the number of nodes", limits.NODES)):
        size = tokens.count("a number of states", limits.STATES, least=1)
        draft.declare(str(node), [str(state) for state in range(size)])


def read_counted_tables(tokens: Tokens, draft: Draft, scopes: list[tuple[int, ...]]) -> None:
    for scope in scopes:
        size = tokens.count("the size of a table", limits.TABLE_ENTRIES)
        draft.check_size(scope, size)
        draft.add_words(scope, tokens.take_exactly(size))


def read_evidence(text: str) -> list[tuple[int, int]]:
    """Read a count and that many pairs of node and state. Some files start with a count of cases."""
    tokens = Tokens(text, rf"#[^\n]*|{BLOCK_COMMENT}", r"[^\s#/]+")  # ERGO's start with /* Evidence */
    numbers = []
    with tokens.placing_errors():
        while tokens.next:
            numbers.append(tokens.count("a node or a state", limits.NODES))
    # One case makes an odd count of numbers, so a leading count of cases cannot be mistaken for it.
    if len(numbers) % 2 == 0 and numbers[:1] == [1]:
        numbers = numbers[1:]
    if not numbers or len(numbers) != 1 + 2 * numbers[0]:
        raise InputError("expected one case: a count of findings, then a node and a state for each.")
    return list(zip(numbers[1::2], numbers[2::2]))
