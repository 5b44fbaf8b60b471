"""Our own YAML format, for networks that are written by hand. docs/files.md describes it."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise, product
from typing import Any

import numpy as np

from qmcbench.core import yaml_tree
from qmcbench.core.errors import InputError, located, match_name, quoted
from qmcbench.core.yaml_tree import Document, Place
from qmcbench.equations.parser import Names, Role, parse, yes_first
from qmcbench.equations.tree import Equation, Number, Table, Tree, call, evaluate, is_random, nodes_in
from qmcbench.model.readers.draft import NUMBER, Draft, DraftTable
from qmcbench.model.readers.validate import ROUNDING_MISS

_KINDS = {
    "equation": ("parents", "intervals", "states"),
    "probabilities": ("parents", "states"),
    "condition": (),
    "decision": (),
}
"""The key that defines a node, with the keys that may stand beside it."""
_KEYS = (*_KINDS, "parents", "states", "intervals", "description")
_REST = "rest"
"""As a probability, it is 1 less the others in its row."""
_INFINITY = re.compile(r"([+-]?)\.?inf(inity)?", re.IGNORECASE)

Rows = list[tuple[Place, Any]]
"""What is written for each joint state of the parents, with its place. The last parent varies fastest."""


def read(text: str) -> Draft:
    document = yaml_tree.parse(text, "", holds_equations=True)
    if not isinstance(document.data, dict) or "nodes" not in document.data:
        raise InputError("is not a network, because it has no key 'nodes'. If it is a config, use 'qmcbench run'.")
    for key in document.data:
        with document.at(key):
            if key not in ("nodes", "description", "name"):
                raise InputError(f"unknown key {quoted(key)}. If it is a node, indent it under 'nodes'.")
    with document.at("nodes"):
        if not isinstance(document.data["nodes"], dict):
            raise InputError("under 'nodes', write each node as 'name: ...', with no dash before it.")
    return _Reader(document).read()


class _Reader:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._draft = Draft()
        nodes = document.data["nodes"]
        self._nodes = {name: keys if isinstance(keys, dict) else {"equation": keys} for name, keys in nodes.items()}
        for name, keys in self._nodes.items():
            self._declare(name, keys)
        states = self._draft.states
        self._names = Names(self._draft.index, states, frozenset(self._draft.continuous), yes_first=yes_first(states))

    def read(self) -> Draft:
        for node, (name, keys) in enumerate(self._nodes.items()):
            if "condition" in keys:
                condition = self._tree(("nodes", name, "condition"), keys["condition"], "truth")
                self._draft.define(node, Equation(call("if", condition, 1, 0), is_discrete=True))
            elif "equation" in keys:
                scope, rows = self._rows(name, "equation")
                role: Role = "number" if node in self._draft.continuous else "index"
                tree = self._chosen(scope, [self._tree(*row, role) for row in rows])
                self._draft.define(node, Equation(tree, is_discrete=node not in self._draft.continuous))
            elif "probabilities" in keys:
                self._add_probabilities(*self._rows(name, "probabilities"))
        return self._draft

    @contextmanager
    def _at(self, place: Place) -> Iterator[None]:
        with self._document.at(*place), located(f"node {quoted(place[1])}"):
            yield

    def _declare(self, name: str, keys: dict[str, Any]) -> None:
        kind = self._kind(name, keys)
        states = self._list(name, "decision" if kind == "decision" else "states")
        edges = self._edges(name)
        if kind == "probabilities" and not states and "parents" not in keys and isinstance(keys[kind], dict):
            states = list(keys[kind])
        with self._document.at("nodes", name):
            if kind == "decision":
                self._draft.declare_decision(name, states)
            elif kind == "condition":
                self._draft.declare(name, ["no", "yes"])
            elif kind == "probabilities" or (states and not edges):
                self._draft.declare(name, states)
            elif states and len(states) != len(edges) - 1:
                raise InputError(f"{quoted(name)} has {len(edges) - 1} interval(s), and {len(states)} states.")
            else:
                self._draft.declare_continuous(name, edges, states)

    def _kind(self, name: str, keys: dict[str, Any]) -> str:
        kind = next((key for key in keys if key in _KINDS), None)
        for key in keys:
            with self._at(("nodes", name, key)):
                if key.count(")") > key.count("("):
                    raise InputError("inside braces, YAML ends an equation at its first comma. Put it in quotes.")
                if (known := match_name(key, _KEYS, "key")) != key:
                    raise InputError(f"write {quoted(known)} in lower case.")
                if kind and key not in (kind, "description", *_KINDS[kind]):
                    raise InputError(f"{quoted(key)} cannot stand beside {quoted(kind)}.")
        if kind is None:
            with self._at(("nodes", name)):
                raise InputError(f"needs one of the keys {', '.join(_KINDS)}.")
        return kind

    def _list(self, name: str, key: str) -> list[str]:
        value = self._nodes[name].get(key, [])
        items = [item.strip() for item in value.split(",")] if isinstance(value, str) else value
        if not isinstance(items, list) or not all(item and isinstance(item, str) for item in items):
            with self._at(("nodes", name, key)):
                raise InputError(f"{quoted(key)} must be a list, as in [a, b].")
        return items

    def _edges(self, name: str) -> list[str]:
        edges = [_INFINITY.sub(r"\1inf", edge) for edge in self._list(name, "intervals")]
        are_numbers = all(NUMBER.fullmatch(edge) or _INFINITY.fullmatch(edge) for edge in edges)
        if not are_numbers or any(low >= high for low, high in pairwise(map(float, edges))):
            with self._at(("nodes", name, "intervals")):
                raise InputError("'intervals' must list rising edges, as in [-inf, 0, 2.5, inf].")
        return edges

    def _rows(self, name: str, key: str) -> tuple[tuple[int, ...], Rows]:
        parents = self._list(name, "parents")
        with self._document.at("nodes", name, "parents"):
            scope = self._draft.family(name, parents)
        place, value = ("nodes", name, key), self._nodes[name][key]
        if not parents:
            return scope, [(place, value)]
        shape = self._draft.shape(scope[:-1])
        if isinstance(value, dict):
            found: dict[tuple[int, ...], tuple[Place, Any]] = {}
            self._collect(scope[:-1], (), place, value, found)
            for row, states in enumerate(product(*map(range, shape))):
                if states not in found:
                    with self._at(place):
                        raise InputError(f"{self._draft.row_name(scope, row)} is missing.")
            return scope, [found[states] for states in sorted(found)]
        if not isinstance(value, list) or len(value) != math.prod(shape):
            with self._at(place):
                raise InputError(f"needs {math.prod(shape)} rows, one for each joint state of its 'parents'.")
        return scope, [((*place, row), item) for row, item in enumerate(value)]

    def _collect(
        self,
        parents: tuple[int, ...],
        given: tuple[int, ...],
        place: Place,
        value: Any,
        found: dict[tuple[int, ...], Any],
    ) -> None:
        """A key names the state of the next parent, or those of the next few with commas between them."""
        left = [self._draft.states[parent] for parent in parents[len(given) :]]
        with self._at(place):
            if given in found:
                raise InputError("this row is given twice.")
            if left and not isinstance(value, dict):
                raise InputError(f"this row lacks the state of {quoted(self._draft.nodes[parents[len(given)]])}.")
        if not left:
            found[given] = (place, value)
            return
        for key, inner in value.items():
            words = [key] if key in left[0] else [word.strip() for word in key.split(",")]
            with self._at((*place, key)):
                if len(words) > len(left):
                    raise InputError(f"{quoted(key)} names more states than there are parents.")
                states = [known.index(match_name(word, known, "state")) for word, known in zip(words, left)]
            self._collect(parents, (*given, *states), (*place, key), inner, found)

    def _tree(self, place: Place, text: object, role: Role = "number") -> Tree:
        with self._at(place):
            if not isinstance(text, str) or not text.strip():
                raise InputError("expected one equation. Put it in quotes if it holds ' : '. Rows need 'parents'.")
            return parse(_without_own_name(text, str(place[1])), self._names, role=role, notes=self._draft.notes)

    def _chosen(self, scope: tuple[int, ...], trees: list[Tree]) -> Tree:
        """Return the tree that is one of `trees` for each joint state of the parents."""
        if len(trees) == 1:
            return trees[0]
        shape = self._draft.shape(scope[:-1])
        if all(isinstance(tree, Number) for tree in trees):
            return Table(scope[:-1], np.reshape([_value(tree) for tree in trees], shape))
        return call("choose", Table(scope[:-1], np.arange(float(len(trees))).reshape(shape)), *trees)

    def _add_probabilities(self, scope: tuple[int, ...], rows: Rows) -> None:
        table = [self._probabilities(self._draft.states[scope[-1]], *row) for row in rows]
        if all(isinstance(entry, Number) for row in table for entry in row):
            self._draft.tables.append(DraftTable(scope, np.array([_value(entry) for row in table for entry in row])))
        else:
            columns = (self._chosen(scope, list(column)) for column in zip(*table))
            self._draft.define(scope[-1], Equation(call("categorical", *columns), is_discrete=True))

    def _probabilities(self, states: tuple[str, ...], place: Place, row: Any) -> list[Tree]:
        with self._at(place):
            texts = _in_order_of(states, row)
            if texts.count(_REST) > 1 or (_REST in texts and _REST in self._draft.index):
                raise InputError(f"{quoted(_REST)} may stand once in a row, and only if no node has that name.")
        given = [_folded(self._tree(place, text)) for text in texts if text != _REST]
        entries = list(given)
        if _REST in texts:
            rest = call("max", 0, call("sum", 1, *(call("-", entry) for entry in given)))
            entries.insert(texts.index(_REST), _folded(rest))
        numbers = [entry.value for entry in entries if isinstance(entry, Number)]
        with self._at(place):
            if any(map(is_random, given)):
                raise InputError("a probability cannot hold a random draw. Give the draw a node of its own.")
            if wrong := [number for number in numbers if not 0 <= number <= 1]:
                raise InputError(f"{wrong[0]:g} is no probability.")
            if len(numbers) == len(entries) and round(abs(sum(numbers) - 1), 12) > ROUNDING_MISS:
                raise InputError(f"the probabilities sum to {sum(numbers):.6g}, not 1.")
        return entries


def _without_own_name(text: str, node: str) -> str:
    """No node can read itself, so 'Y = ...' and 'Y ~ ...' can only define Y. Spaces keep each character's place."""
    start = re.match(r"([^=~]*)(=(?!=)|~)", text)
    if start and start[1].strip().strip("`") == node:
        return " " * start.end() + text[start.end() :]
    return text


def _in_order_of(states: tuple[str, ...], row: Any) -> list[Any]:
    if isinstance(row, dict):
        by_state = {match_name(state, states, "state"): text for state, text in row.items()}
        if len(row) == len(by_state) == len(states):
            return [by_state[state] for state in states]
    elif isinstance(row, list) and len(texts := _rejoined(row)) == len(states):
        return texts
    raise InputError(f"a row needs one probability for each of the {len(states)} states. Several rows need 'parents'.")


def _rejoined(items: list[Any]) -> list[Any]:
    """Inside square brackets, YAML cuts Max(a, b) at its comma."""
    joined: list[Any] = []
    open_brackets = 0
    for item in items:
        if open_brackets > 0 and isinstance(item, str):
            joined[-1] += f", {item}"
        else:
            joined.append(item)
        open_brackets = open_brackets + item.count("(") - item.count(")") if isinstance(item, str) else 0
    return joined


def _folded(tree: Tree) -> Tree:
    """Work out a constant such as 2/7."""
    return tree if nodes_in(tree) or is_random(tree) else Number(_value(tree))


def _value(constant: Tree) -> float:
    return float(evaluate(constant, lambda _: np.asarray(math.nan)))
