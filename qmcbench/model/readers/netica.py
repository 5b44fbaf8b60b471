"""Netica's DNET format (`.dne`), for utilities and for nodes that are discrete or have been cut into levels.

In `probs` and `functable` the last parent varies fastest.
"""

import codecs
import math
import re

from qmcbench.core import limits
from qmcbench.core.errors import InputError, located, quoted
from qmcbench.core.text import decode
from qmcbench.model.intervals import between
from qmcbench.model.readers import gates
from qmcbench.model.readers.draft import Draft, interval_names, made_distinct
from qmcbench.model.readers.tokens import Block, read_only_block, tokens_of, unquote

_UNDEFINED = ("*", "@undef", "@imposs")
"""A row of these counts as empty, which is allowed where it cannot be reached."""
_STATE_NUMBER = re.compile(r"#([0-9]{1,9})")
# A backslash at the end of a line joins it to the next. Netica indents that with tabs, and a space after them is text.
_ESCAPE = re.compile(rb"\\(?:(?P<byte>[0-9A-F]{2})|\n(?:\t+| *)|(?P<letter>.))")
_ESCAPED_LETTERS = {b"n": b"\n", b"r": b"\r", b"t": b"\t", b'"': b'"', b"\\": b"\\"}


def read(text: str) -> Draft:
    draft = Draft()
    tokens = tokens_of(text)
    with tokens.placing_errors():
        nodes = {}
        utilities = []
        classes: dict[str, Block] = {}
        for block in read_only_block(tokens, "bnet").blocks:
            tokens.position = block.position
            if block.kind == "define" and len(block.head) > 2:
                classes[block.head[2]] = _with_inherited_fields(block, block.head[3:], classes)
            elif block.kind in ("node", "param") and len(block.head) > 1:
                node = _with_inherited_fields(block, block.head[2:], classes)
                kind = _kind(node)
                bounds = node.words("levels") if _is_continuous(node) else []
                if kind == "DECISION":
                    draft.declare_decision(node.head[1], _states(node, draft), bounds)
                elif kind == "UTILITY":
                    draft.declare_utility(node.head[1])
                    utilities.append(node)
                elif kind == "NATURE":
                    draft.declare(node.head[1], _states(node, draft), bounds)
                    nodes[node.head[1]] = node
        for name, node in nodes.items():
            tokens.position = node.position
            scope = draft.family(name, node.words("parents"))
            draft.add_words(scope, _table(node, draft, scope))
        for node in utilities:
            tokens.position = node.position
            draft.add_utilities(draft.family(node.head[1], node.words("parents")), _utilities(node))
    if uniform := [name for name, node in nodes.items() if _is_root_without_table(node)]:
        draft.notes.append(
            f"has {len(uniform)} node(s) with no parents and no table, the first {quoted(uniform[0])}. "
            "Their states were taken as equally likely, as in Netica."
        )
    if observed := [name for name, node in nodes.items() if {"evidence", "value", "likelihood"} & node.fields.keys()]:
        draft.notes.append(f"holds findings, the first at {quoted(observed[0])}. They are not used: give them with -e.")
    return draft


def _with_inherited_fields(block: Block, bracketed: list[str], classes: dict[str, Block]) -> Block:
    """`node B (A) { ... }` takes from the class A each field that it does not set itself."""
    for name in (word for word in bracketed if word not in "(),"):
        if name not in classes:
            raise InputError(f"the class {quoted(name)} is not defined before it is used.")
        block.fields = classes[name].fields | block.fields
    return block


def _kind(node: Block) -> str:
    """A constant is a title or a parameter of equations. It is in no table, so leaving it out changes nothing."""
    kind, name = node.word("kind") or "NATURE", quoted(node.head[1])
    if kind in ("CONSTANT", "ASSUME"):
        return kind
    if kind not in ("NATURE", "DECISION", "UTILITY"):
        raise InputError(f"{name} is a {kind} node. Only nature, decision and utility nodes can be read.")
    if any(word.strip("0.") for word in node.words("delays")):
        raise InputError(f"{name} has a time delay, so this is a dynamic network. Expand it in Netica, and save that.")
    return kind


def _states(node: Block, draft: Draft) -> list[str]:
    levels = node.words("levels")
    names, titles = ([_text(word, draft) for word in node.words(field)] for field in ("states", "statetitles"))
    if any(names):
        return [name or str(state) for state, name in enumerate(names)]
    is_whole = node.word("numstates") in ("", str(len(titles))) and len(set(titles)) == len(titles)
    if titles and all(titles) and is_whole:
        return titles
    if levels:
        return interval_names(levels) if _is_continuous(node) else made_distinct(levels)
    count = node.word("numstates") or str(len(titles))
    if not re.fullmatch(r"[1-9][0-9]{0,8}", count):
        raise InputError(f"{quoted(node.head[1])} has no states. If it is continuous, discretise it in Netica.")
    limits.require_at_most(int(count), limits.STATES, "states")
    return [str(state) for state in range(int(count))]


def _text(word: str, draft: Draft) -> str:
    """Netica escapes each byte that is not ASCII. The bytes are UTF-8, UTF-16 after its mark, or a code page."""
    if not word.startswith('"') or "\\" not in word:
        return unquote(word)
    content = _ESCAPE.sub(_unescaped, word[1:-1].encode())
    if not content.removeprefix(codecs.BOM_UTF16_LE).strip(b"\0 \t\r\n"):
        return ""
    with located(f"the name {quoted(word)}"):
        text, notes = decode(content)
    for note in (f"has a name that {note}" for note in notes):
        if note not in draft.notes:
            draft.notes.append(note)
    return text


def _unescaped(escape: re.Match[bytes]) -> bytes:
    if escape["byte"]:
        return bytes([int(escape["byte"], 16)])
    if escape["letter"]:
        return _ESCAPED_LETTERS.get(escape["letter"], escape[0])
    return b""


def _is_root_without_table(node: Block) -> bool:
    return not any(node.fields.get(name) for name in ("parents", "probs", "functable", "equation"))


def _is_continuous(node: Block) -> bool:
    return node.word("discrete") == "FALSE"


def _table(node: Block, draft: Draft, scope: tuple[int, ...]) -> list[str]:
    states = draft.states[scope[-1]]
    if node.words("probs"):
        return _probabilities(node, draft, scope)
    if _is_root_without_table(node):
        return [repr(1 / len(states))] * len(states)
    values = _function_values(node)
    with located(draft.title(scope)):
        results = [_state_of(value, node, states) for value in values]
    return gates.deterministic(draft, scope, results)


def _function_values(node: Block) -> list[str]:
    if not node.words("functable"):
        advice = "In Netica, choose Equation to Table, and save again." if "equation" in node.fields else "Give it one."
        raise InputError(f"{quoted(node.head[1])} has no table. {advice}")
    return node.words("functable")


def _utilities(node: Block) -> list[str]:
    """A discrete utility has a level for each state, and its table may name the state, or give its number after #."""
    values, levels = _function_values(node), node.words("levels")
    if _is_continuous(node) or not levels:
        return values
    by_state = {f"#{state}": level for state, level in enumerate(levels)}
    by_state |= dict(zip(node.words("states"), levels))
    return [by_state.get(value, value) for value in values]


def _probabilities(node: Block, draft: Draft, scope: tuple[int, ...]) -> list[str]:
    """A row that is sure of one state may be written as that state's number, after #."""
    states = draft.states[scope[-1]]
    size = math.prod(draft.shape(scope))
    numbers: list[str] = []
    for word in node.words("probs"):
        if not _STATE_NUMBER.fullmatch(word):
            numbers.append("0" if word.lower() in _UNDEFINED else word)
            continue
        with located(draft.title(scope)):
            if len(numbers) % len(states) or len(numbers) >= size:
                raise InputError(f"{quoted(word)} stands for a whole row, and no row starts there.")
            sure = _state_of(word, node, states)
        numbers += ["1" if state == sure else "0" for state in states]
    return numbers


def _state_of(value: str, node: Block, states: tuple[str, ...]) -> str | None:
    """A function's value is a state's name, its number after #, or a number that one of the levels holds."""
    if value.lower() in _UNDEFINED:
        return None
    if value in states and not _is_continuous(node):
        return value
    if numbered := _STATE_NUMBER.fullmatch(value):
        state = int(numbered[1])
    else:
        try:
            state = _level_of(float(value), [float(level) for level in node.words("levels")], _is_continuous(node))
        except ValueError:
            return unquote(value)  # a name, which may be unknown
    if not 0 <= state < len(states):
        raise InputError(f"the value {quoted(value)} belongs to no state.")
    return states[state]


def _level_of(number: float, levels: list[float], are_bounds: bool) -> int:
    """Return the first state that holds the number, or -1."""
    if not are_bounds:
        return levels.index(number)
    return next((state for state, interval in enumerate(between(tuple(levels))) if interval.holds(number)), -1)
