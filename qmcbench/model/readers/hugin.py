"""Hugin's NET language, for discrete chance nodes. pgmpy's grammar does not cover real files."""

from qmcbench.core.errors import InputError, match_name, quoted
from qmcbench.model.readers.draft import Draft
from qmcbench.model.readers.tokens import STRING, Tokens, unquote

_UNSUPPORTED = ("continuous", "decision", "utility", "function", "class", "instance", "temporal")


def read(text: str) -> Draft:
    # Hugin itself normalises each row, so its files may hold counts.
    draft = Draft(rows_are_weights=True)
    tokens = Tokens(text, r"%[^\n]*|//[^\n]*", rf'{STRING}|[^\s{{}}()=;|%"]+')
    potentials = []
    with tokens.placing_errors():
        while tokens.next:
            tokens.take_if("discrete")
            if tokens.next.lower() in _UNSUPPORTED:
                kind = tokens.take()
                name = " ".join(tokens.take_until("{", ":"))
                raise InputError(f"{quoted(f'{kind} {name}')} is not supported: only discrete chance nodes are.")
            keyword = match_name(tokens.take(), ("net", "node", "potential"), "keyword")
            position = tokens.position
            head = tokens.take_until("{")
            attributes = _attributes(tokens)
            if keyword == "node":
                states = [unquote(state) for state in attributes.get("states", attributes.get("state_values", []))]
                # Numbered and interval nodes leave their labels empty.
                labels = states if any(states) else [str(state) for state in range(len(states))]
                draft.declare(unquote(" ".join(head)), labels)
            elif keyword == "potential":
                potentials.append((position, head, attributes))
        for position, head, attributes in potentials:
            tokens.position = position
            _add_potential(draft, head, attributes)
    return draft


def _attributes(tokens: Tokens) -> dict[str, list[str]]:
    """Read `{ name = value; ... }`, leaving out the brackets in each value."""
    tokens.expect("{")
    attributes: dict[str, list[str]] = {}
    while not tokens.take_if("}"):
        name = tokens.take()
        if name in ("data", "states") and name in attributes:
            raise InputError(f"{quoted(name)} is given twice.")
        tokens.expect("=")
        attributes[name] = tokens.take_values("()", ";", "}", "=")
        tokens.expect(";")
    return attributes


def _add_potential(draft: Draft, head: list[str], attributes: dict[str, list[str]]) -> None:
    names = [word for word in head if word not in "()"]
    if not names or names[1:2] not in ([], ["|"]):
        raise InputError(f"expected 'potential (node | parents)', and found {quoted(' '.join(head))}.")
    scope = draft.family(unquote(names[0]), [unquote(name) for name in names[2:]])
    if "data" not in attributes:
        raise InputError(f"{draft.title(scope)} has no data. Save the network with its tables, not only expressions.")
    draft.add_words(scope, attributes["data"])
