"""Hugin's NET language. pgmpy's grammar does not cover real files."""

import math
import re

import numpy as np

from qmcbench.core.errors import InputError, located, match_name, quoted
from qmcbench.model.readers.draft import NUMBER, Draft, interval_names, made_distinct
from qmcbench.model.readers.tokens import STRING, Tokens, unquote

_KEYWORDS = ("net", "node", "decision", "utility", "potential")
_UNSUPPORTED = ("function", "instance", "temporal")
_NAME_WITH_ARGUMENTS = r'(?!(?i:potential)\()[^\W\d]\w*\([^\n{}()=;|%"]*\)'
"""UnBBayes names a node like Late(bus1,day1)."""
_TOKEN = rf'{STRING}|{_NAME_WITH_ARGUMENTS}|[^\s{{}}()=;|%"]+'
_NORMAL = re.compile(r"normal ?\(([^(),]*),([^(),]*)\)", re.IGNORECASE)
_NAME = r"[^\W\d]\w*"
_FACTOR = rf"{_NAME}|{NUMBER.pattern}"
_TERM = re.compile(rf"(?P<signs>[+\- ]*)(?P<first>{_FACTOR})(?: ?\* ?(?P<second>{_FACTOR}))? ?")


def read(text: str) -> Draft:
    # Hugin itself normalises each row, so its files may hold counts.
    draft = Draft(rows_are_weights=True)
    tokens = Tokens(text, r"%[^\n]*|//[^\n]*", _TOKEN)
    potentials = []
    with tokens.placing_errors():
        # A class that holds no instance of another is a plain network.
        is_class = tokens.take_if("class")
        if is_class:
            tokens.take_until("{")
            tokens.take()
        while tokens.next and not (is_class and tokens.next == "}"):
            is_continuous = tokens.take_if("continuous")
            tokens.take_if("discrete")
            if tokens.next.lower() in _UNSUPPORTED:
                kind = tokens.take()
                name = " ".join(tokens.take_until("{", ":"))
                raise InputError(f"{quoted(f'{kind} {name}')} is not a chance, decision or utility node.")
            word = tokens.take()
            if is_class and tokens.take_if("="):  # an attribute of the class
                tokens.take_until(";")
                tokens.take()
                continue
            keyword = match_name(word, ("node",) if is_continuous else _KEYWORDS, "keyword")
            position = tokens.position
            head = tokens.take_until("{")
            attributes = _attributes(tokens)
            name = unquote(" ".join(head))
            if is_continuous:
                draft.declare_continuous(name)
            elif keyword == "utility":
                draft.declare_utility(name)
            elif keyword in ("node", "decision"):
                declare = draft.declare if keyword == "node" else draft.declare_decision
                declare(name, _states(attributes), attributes.get("state_values", []))
            elif keyword == "potential":
                potentials.append((position, head, attributes))
        if is_class:
            tokens.expect("}")
            tokens.expect_end()
        for position, head, attributes in potentials:
            tokens.position = position
            _add_potential(draft, head, attributes)
    return draft


def _states(attributes: dict[str, list[str]]) -> list[str]:
    """Numbered and interval nodes leave their labels empty, and give their values or bounds."""
    labels = [unquote(state) for state in attributes.get("states", [])]
    if any(labels):
        return labels
    values = attributes.get("state_values", [])
    is_interval = attributes.get("subtype") == ["interval"] or (labels and len(values) == len(labels) + 1)
    names = interval_names(values) if is_interval else made_distinct(values)
    if labels and names and len(names) != len(labels):
        raise InputError(f"the node has {len(labels)} states, and state_values for {len(names)}.")
    return names or [str(state) for state in range(len(labels))]


def _attributes(tokens: Tokens) -> dict[str, list[str]]:
    """Read `{ name = value; ... }`, leaving out the brackets in each value but those of a normal distribution."""
    tokens.expect("{")
    attributes: dict[str, list[str]] = {}
    while not tokens.take_if("}"):
        name = tokens.take()
        if name in ("data", "states") and name in attributes:
            raise InputError(f"{quoted(name)} is given twice.")
        tokens.expect("=")
        # An expression may hold "==". Anywhere else, "=" shows that a semicolon is missing.
        ends = (";", "}") if name == "model_data" else (";", "}", "=")
        while tokens.take_if("("):
            pass
        is_normal = name == "data" and tokens.next.lower().startswith("normal")
        attributes[name] = tokens.take_until(*ends) if is_normal else tokens.take_values("()", *ends)
        tokens.expect(";")
    return attributes


def _add_potential(draft: Draft, head: list[str], attributes: dict[str, list[str]]) -> None:
    names = [word for word in head if word not in "()"]
    if not names or names[1:2] not in ([], ["|"]):
        raise InputError(f"expected 'potential (node | parents)', and found {quoted(' '.join(head))}.")
    child, parents = unquote(names[0]), [unquote(name) for name in names[2:]]
    node = draft.index[match_name(child, draft.index, "node")]
    if node in draft.decisions:
        return
    is_gaussian = node in draft.continuous and node not in draft.utilities
    in_mean = {name: draft.index[name] for name in parents if is_gaussian and draft.index.get(name) in draft.continuous}
    scope = draft.family(child, [name for name in parents if name not in in_mean])
    if "data" not in attributes:
        raise InputError(f"{draft.title(scope)} has no data. Save the network with its tables, not only expressions.")
    if is_gaussian:
        _add_normals(draft, scope, in_mean, " ".join(" ".join(attributes["data"]).split()))
    elif node in draft.utilities:
        draft.add_utilities(scope, attributes["data"])
    else:
        draft.add_words(scope, attributes["data"])


def _add_normals(draft: Draft, scope: tuple[int, ...], parents: dict[str, int], text: str) -> None:
    """There is one `normal (mean, variance)` for each joint state of the discrete parents."""
    if stray := _NORMAL.sub("", text).strip("() "):
        raise InputError(f"{draft.title(scope)} holds {quoted(stray)}, where 'normal (mean, variance)' should be.")
    normals = _NORMAL.findall(text)
    draft.check_size(scope, len(normals))
    variances = [variance.strip() for _, variance in normals]
    draft.check_numbers(scope, variances)
    with located(draft.title(scope)):
        means = [_coefficients(mean, parents) for mean, _ in normals]
    slopes = {parent: [mean[name] for mean in means] for name, parent in parents.items()}
    draft.add_gaussian(scope, [mean[""] for mean in means], slopes, np.array(variances, float))


def _coefficients(mean: str, parents: dict[str, int]) -> dict[str, float]:
    """Return the slope on each parent, and the intercept under the empty name."""
    coefficients = dict.fromkeys(["", *parents], 0.0)
    position = 0
    while position == 0 or position < len(mean):
        term = _TERM.match(mean, position)
        factors = list(filter(None, term.group("first", "second"))) if term else []
        names = [each for each in factors if re.fullmatch(_NAME, each)]
        if not term or len(names) > 1 or (position and not term["signs"].strip()):
            raise InputError(f"the mean {quoted(mean.strip())} is not of the form 1 + 2 * parent.")
        parent = match_name(names[0], parents, "continuous parent") if names else ""
        size = math.prod(float(each) for each in factors if each not in names)
        coefficients[parent] += (-1) ** term["signs"].count("-") * size
        position = term.end()
    return coefficients
